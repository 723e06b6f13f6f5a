//! What goes with the graphs: time zones, links to the core, pop-ups, PDF files and the basket.

use std::process::Command;

use crate::support::*;

fn pdf_text(web: &Web, reply: &Reply) -> String {
    assert_eq!(reply.status, 200, "{}", reply.text());
    let pdf = web.site.write("graphs.pdf", &reply.body);
    run(Command::new("pdftotext").arg(&pdf).arg("-"), b"")
        .exits(0)
        .stdout
}

fn with_cookie(web: &Web, method: &str, route: &str, cookie: &str, body: &str) -> Reply {
    request(
        method,
        &format!("{}{route}", web.url),
        &[("cookie", cookie)],
        body,
    )
    .unwrap()
}

/// The `name=value` that a reply sets.
fn cookie(reply: &Reply) -> &str {
    reply.header("set-cookie").split(';').next().unwrap()
}

#[test]
fn a_viewer_gets_dates_and_axes_in_the_zone_that_they_pick() {
    let site = Site::new("web_workers = 1");
    site.ingest(line(0, "S", "v=1")).exits(0);
    let in_tokyo = Site::new(&format!("RRDPATH = {}", site.data.display()));
    let in_tokyo = Web::start_with(in_tokyo, &[("TZ", "Asia/Tokyo")]);
    let web = Web::start_with(site, &[("TZ", "Europe/Berlin")]);

    let page = web.get("graph?host=web1&srv=S&start=2025-10-09T10:00&end=2025-10-09T12:00");
    let picker = &page.links("Europe/Berlin, UTC+02:00")[0];
    web.get(picker).reads("Asia/Tokyo");

    let (_, back) = picker.split_once('?').unwrap();
    let picked = web.post("zone", &format!("tz=asia/tokyo&{back}"));
    let back = picked.header("location").trim_start_matches("/pnp4nagios/");
    with_cookie(&web, "GET", back, cookie(&picked), "")
        .reads("Asia/Tokyo, UTC+09:00 2025-10-09 17:00 to 2025-10-09 19:00");

    let image = "image?host=web1&srv=S&start=2025-10-09T17:00&end=2025-10-09T19:00";
    let expected = in_tokyo.get(image).body;
    assert_eq!(
        with_cookie(&web, "GET", image, cookie(&picked), "").body,
        expected
    );
    let by_epoch = "image?host=web1&srv=S&start=1759996800&end=1760004000";
    assert_eq!(in_tokyo.get(by_epoch).body, expected);
    assert_ne!(web.get(by_epoch).body, expected);
    assert_eq!(web.get(&format!("{image}&tz=Asia/Tokyo")).body, expected);

    for name in ["Mars/Olympus", "../../etc/passwd", "Etc/Unknown"] {
        assert_eq!(web.get(&format!("{image}&tz={name}")).status, 200, "{name}");
        assert_eq!(
            web.post("zone", &format!("tz={name}")).status,
            400,
            "{name}"
        );
    }
    assert_eq!(
        with_cookie(&web, "GET", back, "perfspool-zone=Mars", "").status,
        200
    );
}

#[test]
fn nagioss_own_cgis_answer_the_links_to_the_core() {
    let site = Site::new("nagios_base = /nagios4/cgi-bin/");
    site.write(
        "objects.cfg",
        "define command {\n command_name true\n command_line /bin/true\n}\n\
         define contact {\n contact_name ann\n host_notification_commands true\n \
         service_notification_commands true\n}\n\
         define host {\n host_name web1\n max_check_attempts 1\n}\n\
         define service {\n host_name web1\n service_description Disk / #1+\n \
         check_command true\n max_check_attempts 1\n}\n",
    );
    let main_file = write_nagios_config(&site, "date_format=iso8601\nstatus_update_interval=2\n");
    let cgi_config = format!(
        "main_config_file={}\nuse_authentication=0\n",
        main_file.display()
    );
    let cgi_config = site.write("cgi.cfg", cgi_config);
    let _nagios = start_nagios(&site);
    wait_until("Nagios has written its status", || {
        site.read("status_file").contains("servicestatus")
    });

    site.ingest(line(0, "Disk / #1+", "v=1") + &check_of("web1", ""))
        .exits(0);
    let web = Web::start(site);
    let page = web.get(&format!(
        "graph?host=web1&start={EPOCH}&end={}",
        EPOCH + 3600
    ));
    let times = "2025-10-09 08:54:00 to 2025-10-09 09:54:00";

    for (title, position, expected) in [
        ("Status", 0, vec!["Host State Information"]),
        ("Status", 1, vec!["Service State Information", "Disk / #1+"]),
        ("Alerts", 1, vec!["Most Recent Alerts", "web1", times]),
        ("Availability", 0, vec!["Host Availability Report", times]),
        (
            "Availability",
            1,
            vec!["Service Availability Report", "Disk / #1+", times],
        ),
    ] {
        let link = &page.links(title)[position];
        let (program, query) = link
            .strip_prefix("/nagios4/cgi-bin/")
            .unwrap()
            .split_once('?')
            .unwrap();

        let mut command = Command::new(format!("/usr/lib/cgi-bin/nagios4/{program}"));
        command
            .env("NAGIOS_CGI_CONFIG", &cgi_config)
            .env("TZ", "UTC");
        command
            .env("REQUEST_METHOD", "GET")
            .env("QUERY_STRING", query);
        let answer = run(&mut command, b"").stdout;

        for text in expected {
            assert!(answer.contains(text), "{link} lacks {text}: {answer}");
        }
    }
}

#[test]
fn nagios_base_comes_from_pnps_config_and_is_never_a_script() {
    let site = Site::new("pnp_config_dir = $ROOT/pnp");
    site.write(
        "pnp/config.php",
        "<?php $conf['nagios_base'] = '/thruk/cgi-bin';",
    );
    site.ingest(line(0, "S", "v=1")).exits(0);
    site.run("list --set nagios_base=javascript:alert(1)")
        .exits(2)
        .says("nagios_base");

    let links = Web::start(site)
        .get("graph?host=web1&srv=S")
        .links("Status");

    assert_eq!(
        links,
        ["/thruk/cgi-bin/extinfo.cgi?type=2&host=web1&service=S"]
    );
}

fn volumes(count: usize) -> String {
    (0..count)
        .map(|number| format!("volume{number}=1 "))
        .collect()
}

#[test]
fn a_pop_up_is_drawn_at_its_own_width_and_stays_short() {
    let site = Site::new("");
    site.ingest(line(0, "Disks", &volumes(30))).exits(0);
    let web = Web::start(site);

    let popup = web.get("popup?host=web1&srv=Disks").text();

    assert_eq!(popup.matches("<img").count(), 3);
    assert!(popup.contains("and 27 more"), "{popup}");
    let url = popup.split('"').nth(1).unwrap().replace("&amp;", "&");
    assert_eq!(
        web.get(url.trim_start_matches("/pnp4nagios/")).png_size().0,
        300
    );
}

#[test]
fn a_new_sites_first_graphs_start_with_its_data() {
    let site = Site::standard("");
    for age in [1200, 600, 0] {
        site.ingest(line_at(now() - age, "S", "v=1")).exits(0);
    }
    let web = Web::start(site);
    let seconds_shown = |route: &str| {
        let zoom = web
            .get(route)
            .links("⤢")
            .remove(0)
            .replace("zoom", "values");
        let plot = web.get(&zoom).json()["plot"].take();
        plot["graph_end"].as_i64().unwrap() - plot["graph_start"].as_i64().unwrap()
    };

    for route in [
        "graph?host=web1",
        "graph?host=web1&srv=S",
        "compare?label=v",
    ] {
        assert!((1200..1800).contains(&seconds_shown(route)), "{route}");
    }
    assert!(web.get("top").text().contains("v, Since the first sample"));
    assert_eq!(seconds_shown("graph?host=web1&view=1"), 90_000);

    web.site
        .ingest(
            line_at(now() - 30_000, "Old", "never=U v=1")
                + &line_at(now() - 29_400, "Old", "never=U v=1"),
        )
        .exits(0);
    assert_eq!(seconds_shown("graph?host=web1"), 90_000);
}

#[test]
fn the_pdf_links_of_a_large_page_lead_to_all_its_graphs_on_numbered_sheets() {
    let site = Site::new("pdf_width = 50\npdf_height = 20\nweb_timeout = 100");
    site.write(
        "etc/pages/all.cfg",
        "define page {\n page_name All \"disks\"\n use_regex 1\n}\n\
         define graph {\n host_name .\n service_desc .\n}\n",
    );
    let mut lines = line(0, "A", &volumes(105));
    for number in 0..101 {
        lines += &line(0, &format!("B{number}"), "v=1");
    }
    site.ingest(lines).exits(0);
    let web = Web::start(site);

    let first_page = web.get("page");
    let second_page = web.get(&first_page.links("Next")[0]);
    let mut files = Vec::new();
    for link in [first_page.links("PDF"), second_page.links("PDF")].concat() {
        let reply = web.get(&link);
        let text = pdf_text(&web, &reply);
        let list = web.site.shell("pdfimages -list graphs.pdf").stdout;

        assert!(text.contains("Page 1 of "), "{text}");
        let name = reply
            .header("content-disposition")
            .replace("inline; filename=", "");
        files.push(format!("{name} {}", list.matches(" rgb ").count()));
    }

    assert_eq!(
        files.join(", ").replace('"', ""),
        "All_disks_part_1.pdf 200, All_disks_part_2.pdf 4, All_disks.pdf 2"
    );
    assert_eq!(web.get("pdf/page/all?part=3").status, 404);
}

#[test]
fn a_basket_outlives_a_graph_and_is_printed_in_its_order() {
    let web = Web::with_data(Site::new(""));
    let filled = web.post(
        "basket",
        "add=web1/NTP/0&add=gone/NTP/0&add=web0/PING/1&add=web0/PING/9",
    );
    let get = |route| with_cookie(&web, "GET", route, cookie(&filled), "");

    for route in ["basket", "page/basket"] {
        get(route)
            .reads("no data for host")
            .reads("web0 / PING has no graph 9");
    }
    assert!(pdf_text(&web, &get("pdf/basket")).contains("Basket"));
    assert_eq!(
        web.site
            .shell("pdfimages -list graphs.pdf")
            .stdout
            .matches(" rgb ")
            .count(),
        2
    );

    let removed = with_cookie(
        &web,
        "POST",
        "basket",
        cookie(&filled),
        "remove=gone/NTP/0&back=//other",
    );
    assert_eq!(
        cookie(&removed),
        "perfspool-basket=web1/NTP/0&web0/PING/1&web0/PING/9"
    );
    assert_eq!(removed.header("location"), "/pnp4nagios/basket");
}

#[test]
fn a_basket_is_not_changed_by_too_many_graphs_a_link_or_another_site() {
    let web = Web::start(Site::new(""));
    let too_many: String = (0..51)
        .map(|number| format!("add=web1/S/{number}&"))
        .collect();
    let foreign = [("sec-fetch-site", "cross-site")];

    let full = web.post("basket", &too_many);
    let by_link = web.get("basket?add=web1/S/0");
    let from_elsewhere =
        request("POST", &format!("{}basket", web.url), &foreign, "clear=1").unwrap();

    full.reads("the basket is full");
    for reply in [full, by_link, from_elsewhere] {
        assert_eq!(reply.header("set-cookie"), "");
    }
}

#[test]
fn a_php_legend_wraps_in_a_narrow_image() {
    let site = Site::new("");
    site.write(
        "etc/templates/default.php",
        r##"<?php $opt[1] = "--title t";
        $def[1] = "DEF:a=$RRDFILE[1]:1:AVERAGE LINE1:a#000000:'a label of some length' "
            . "GPRINT:a:LAST:'%6.2lf Last' GPRINT:a:MAX:'%6.2lf at the highest\\n'";"##,
    );
    site.ingest(line(0, "S", "v=1")).exits(0);
    let web = Web::start(site);

    let [narrow, wide] = [219, 500].map(|w| {
        web.get(&format!("image?host=web1&srv=S&w={w}"))
            .png_size()
            .1
    });

    assert!(narrow > wide, "{narrow} {wide}");
}

#[test]
fn a_graph_in_a_basket_stays_the_same_when_its_service_gains_a_label() {
    let web = Web::start(Site::new(""));
    web.site.ingest(line(0, "Disk", "/=1 /var=2")).exits(0);
    assert!(
        web.get("graph?host=web1&srv=Disk")
            .text()
            .contains("value=\"web1/Disk/_var\"")
    );

    web.site
        .ingest(line(1, "Disk", "/=1 /home=3 /var=2"))
        .exits(0);

    assert!(
        web.get("basket?graph=web1/Disk/_var")
            .text()
            .contains("alt=\"web1 / Disk: /var,")
    );
}
