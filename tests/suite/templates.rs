//! Graph templates: the shipped ones, the user's, and hostile labels.

use crate::support::*;

/// Stores one check of this minute.
pub fn store(site: &Site, service: &str, command: &str, perfdata: &str) {
    let minute = (now() - EPOCH) / 60;
    let check = line(minute, service, perfdata).replace("check_probe", command);
    site.ingest(check).exits(0);
}

/// The names of a service's graphs, each of which must draw.
pub fn graphs(web: &Web, service: &str) -> String {
    let route = format!("json?host=web1&srv={service}&view=0");
    let entries = web.get(&route).json();

    let mut names = Vec::new();
    for entry in entries.as_array().unwrap() {
        let image = web.get(&format!("image?{}", entry["image_url"].as_str().unwrap()));
        assert_eq!(image.status, 200, "{entry}: {}", web.server.log());
        let (width, _) = image.png_size();
        assert!(width > 500, "{entry}: {}", web.server.log());

        names.push(entry["ds_name"].as_str().unwrap());
    }
    names.join("|")
}

/// The first block of code in this language on a page of the docs.
pub fn example<'p>(page: &'p str, language: &str) -> &'p str {
    let (_, from_example) = page.split_once(&format!("```{language}\n")).unwrap();
    from_example.split("```").next().unwrap()
}

#[test]
fn each_shipped_template_draws_under_nagios_and_icinga_names() {
    let web = Web::start(Site::new(""));
    // The commands, the perfdata of each, and the names of its graphs.
    let cases = [
        (
            "check_ping hostalive check-host-alive ping4",
            "rta=1ms;100;500;0 pl=0%;20;60;0",
            "Round trip time|Packet loss",
        ),
        (
            "check_icmp icmp",
            "rta=1ms;200;500;0 pl=0%;40;80 rtmax=2ms rtmin=0.5ms jitter=1ms",
            "Round trip time|Packet loss|jitter",
        ),
        (
            "check_local_load load",
            "load1=1;5;10;0 load5=1 load15=1",
            "Load average",
        ),
        (
            "check_all_disks disk",
            "/=26MB;80;90;0;100 /boot=1MB",
            "/|/boot",
        ),
        ("check_swap swap", "swap=900MB;200;100;0;1024", "Free swap"),
        (
            "check_http http",
            "time=0.1s;1;2;0 size=900B;;;0 time_connect=0.01s",
            "Response time|Response size",
        ),
        ("check_tcp tcp", "time=0.1s;;;0;10", "Response time"),
        ("check_dns dig", "time=0.1s;;;0", "Lookup time"),
        ("check_users users", "users=2;20;50;0", "Users"),
        ("check_procs procs", "procs=200;250;400;0", "Processes"),
        (
            "check_ntp_time ntp_peer",
            "offset=-0.01s;60;120 stratum=2",
            "Clock offset|stratum",
        ),
        (
            "check_snmp_int iftraffic",
            "eth0_in_octet=1c eth0_out_octet=2c in_errors=0c out_errors=0c speed=10",
            "Traffic|in_errors, out_errors|speed",
        ),
        ("check_nwc_health", "cpu_usage=5%;80;90", "cpu_usage"),
        ("check_procs_perf", "procs=1 cpu=2%", "Processes|cpu"),
        ("check_other", "a=1;@1:5;~:9 b=2c", "a|b"),
        (
            "pnp-runtime",
            "runtime=1s rows=1 errors=0 skipped=0 update=1 create=0",
            "Time spent|Lines|RRD files",
        ),
    ];

    for (commands, perfdata, wanted) in cases {
        for command in commands.split(' ') {
            store(&web.site, command, command, perfdata);

            assert_eq!(graphs(&web, command), wanted, "{command}");
            let page = web.get(&format!("graph?host=web1&srv={command}")).text();
            assert!(!page.contains("does not fit"), "{command}");
        }
    }
}

#[test]
fn the_users_folders_come_first_and_in_each_the_longest_prefix() {
    let web = Web::start(Site::new("template_dirs = $ROOT/first"));
    store(&web.site, "S", "check_load_avg", "load1=1 load5=1 load15=1");

    // Each file takes precedence over those before it.
    for file in [
        "etc/templates/check_load",
        "etc/templates/check_load_avg",
        "first/check",
    ] {
        let template = format!("{{{{ graph('{file}') }}}}{{{{ plot(DS[0]) }}}}");
        web.site.write(&format!("{file}.jinja"), template);
        assert_eq!(graphs(&web, "S"), file);
    }
}

#[test]
fn the_template_in_the_docs_draws() {
    let web = Web::start(Site::new(""));
    let template = example(include_str!("../../docs/templates.md"), "jinja");
    web.site.write("etc/templates/check_mine.jinja", template);

    store(&web.site, "S", "check_mine", "load1=3;10;20;0 load5=1");

    assert_eq!(graphs(&web, "S"), "Load average");
}

#[test]
fn a_template_that_does_not_fit_or_oversteps_falls_back_and_says_why() {
    let web = Web::start(Site::new(""));
    store(&web.site, "S", "check_load", "a=1");
    web.site
        .run("graph web1 S -o x.png")
        .exits(0)
        .says("template load does not fit: the service has no data source \"load1\" (line 2)");

    for (template, why) in [
        (
            "{{ graph('x') }}{{ option('imginfo', '%s') }}",
            "cannot set --imginfo",
        ),
        ("{{ graph('x') }}{{ def('/etc/passwd') }}", "no data source"),
        (
            "{{ graph('x') }}{{ cdef('1 DEF:x=/etc/x.rrd:1:MAX') }}",
            "is not RPN",
        ),
        ("{% include '/etc/passwd' %}", "non-existing template"),
        (
            "{% for a in range(9999) %}{% for b in range(9999) %}{% endfor %}{% endfor %}",
            "fuel",
        ),
        ("{{ graph('x' }}", "unexpected"),
    ] {
        web.site.write("etc/templates/check_load.jinja", template);

        assert_eq!(graphs(&web, "S"), "a");
        let page = web.get("graph?host=web1&srv=S").text();
        assert!(
            page.contains("These are the default graphs"),
            "{why}: {page}"
        );
        assert!(page.contains(why), "{why}: {page}");
    }
}

#[test]
fn no_label_or_unit_becomes_an_argument_or_breaks_a_graph() {
    let site = Site::new("RRDPATH = $ROOT/a:b c=%d");
    std::fs::create_dir(site.path("a:b c=%d")).unwrap();
    let web = Web::start(site);

    let labels = [
        "--imginfo=%s",
        "a:STACK",
        "x=y:dashes",
        "C:\\",
        "\\l",
        "%s%n%lf",
        "<b>&",
        "DEF:x=/etc/passwd:1:MAX",
        "a\\:b",
        &"long".repeat(200),
    ];
    let units = ["%s", "%", "\\", "a:b", "%%"];
    let mut perfdata = String::new();
    for (label, unit) in labels.iter().zip(units.iter().cycle()) {
        perfdata += &format!("'{label}'=1{unit};2;3 ");
    }

    store(&web.site, "-S: \\", "check_other", &perfdata);

    // Past the last graph comes an image of one pixel.
    let draws = |source: &usize| {
        let image = web.get(&format!("image?host=web1&srv=-S___&source={source}"));
        assert_eq!(image.status, 200, "{}", web.server.log());
        image.png_size() != (1, 1)
    };
    assert_eq!((0..).take_while(draws).count(), labels.len());
}
