//! PHP templates: which one is taken, what it draws, and where that shows.

use std::os::unix::fs::symlink;

use crate::php_cases::graph_arguments;
use crate::support::*;
use crate::templates::{example, graphs, store};

/// Two graphs whose keys, names and data sources are each in another order.
const TWO_GRAPHS: &str = r##"<?php
$opt[7] = "--title 'Sent by $hostname'";
$ds_name[7] = "Out";
$def[7] = rrd::def("v", $RRDFILE[2], $DS[2]) . rrd::line1("v", "#000000", "sent");
$opt[3] = "--width 200 --lower=0";
$ds_name[3] = "In";
$def[3] = rrd::def("v", $RRDFILE[1], $DS[1]) . rrd::gradient("v") . rrd::gprint("v", "MAX", "%6.lf");
"##;

/// A template with one graph of this name.
fn named(name: &str) -> String {
    format!("<?php $ds_name = '{name}'; $opt = '-r'; $def = \"DEF:v=$rrdfile:1:MAX LINE1:v#f00\";")
}

fn site_with_two_graphs(settings: &str) -> Site {
    let site = Site::new(settings);
    store(&site, "S", "check_net", "in=1 out=2");
    site.write("etc/templates/check_net.php", TWO_GRAPHS);
    site
}

/// An image whose colours can be read.
fn svg(web: &Web, parameters: &str) -> String {
    let image = web.get(&format!("image?format=svg&{parameters}"));
    assert_eq!(image.status, 200, "{}", web.server.log());
    image.text()
}

#[test]
fn lookup_goes_by_folder_then_prefix_then_kind() {
    let web = Web::start(Site::new("template_dirs = $ROOT/first"));
    store(&web.site, "S", "check_load_avg", "load1=1 load5=1 load15=1");
    assert_eq!(graphs(&web, "S"), "Load average");

    // Each file takes precedence over those before it.
    for file in [
        "etc/templates/default.php",
        "etc/templates/check_load.jinja",
        "etc/templates/check_load_avg.php",
        "etc/templates/check_load_avg.jinja",
        "first/check.php",
    ] {
        let jinja = format!("{{{{ graph('{file}') }}}}{{{{ plot(DS[0]) }}}}");
        web.site.write(
            file,
            if file.ends_with("php") {
                named(file)
            } else {
                jinja
            },
        );

        assert_eq!(graphs(&web, "S"), file);
    }
}

#[test]
fn settings_turn_off_php_and_prefixes() {
    let site = Site::new("");
    store(&site, "S", "check_a_b", "a=1");
    site.write("etc/templates/check_a.php", named("prefix"));
    site.write("etc/templates/default.php", named("default"));

    for (setting, wanted) in [
        ("php_templates=1", "prefix"),
        ("enable_recursive_template_search=0", "default"),
        ("php_templates=0", "a"),
    ] {
        let graphs = graph_arguments(&site, &format!("web1 S --set {setting}"));

        assert_eq!(graphs[0]["name"], wanted, "{setting}");
    }
}

#[test]
fn a_linked_template_runs_and_includes_what_lies_beside_the_link_or_the_file() {
    let site = Site::new("");
    store(&site, "S", "check_a", "a=1");
    let real = site.write(
        "plugins/real.php",
        "<?php require 'here.php'; require __DIR__ . '/there.php';",
    );
    site.write("plugins/there.php", "<?php $ds_name .= ' and there';");
    site.write("etc/templates/here.php", named("here"));
    symlink(real, site.path("etc/templates/check_a.php")).unwrap();

    assert_eq!(
        graph_arguments(&site, "web1 S")[0]["name"],
        "here and there"
    );
}

#[test]
fn an_include_by_an_old_path_is_found_in_the_moved_folder() {
    let site = site_with_two_graphs("template_dirs = $ROOT/etc/templates.dist");
    site.write("etc/templates.dist/stock.php", named("stock"));
    site.write(
        "etc/templates/check_net.php",
        "<?php require '/old/pnp/templates.dist/stock.php';",
    );

    assert_eq!(graph_arguments(&site, "web1 S")[0]["name"], "stock");
}

#[test]
fn a_def_draws_the_source_that_it_means_under_either_storage_type() {
    // With each, DEFs that work under PNP only because half of each does not count.
    for (storage, careless) in [
        ("SINGLE", ("$RRDFILE[2]:$DS[1] $RRDFILE[2]:$DS[2]", "1 2")),
        ("MULTIPLE", ("$RRDFILE[2]:$DS[2] $RRDFILE[3]:$DS[2]", "2 3")),
    ] {
        let site = Site::new(&format!(
            "RRD_STORAGE_TYPE = {storage}\nRRDPATH = $ROOT/a b:c"
        ));
        std::fs::create_dir(site.path("a b:c")).unwrap();
        store(&site, "Bob's", "check_a", "a=1 b=2 c=3");
        store(&site, "Other_one", "check_b", "a=4 b_c=5");

        for (places, wanted) in [
            ("$RRDFILE[3]:$DS[3] $RRDFILE[1]:$DS[1]", "3 1"),
            ("$rrdfile:$DS[2] $rrdfile:3 $NAGIOS_RRDFILE:2", "2 3 2"),
            ("$RRDFILE[2]:1 $RRDFILE[3]:$DS[1]", "2 3"),
            careless,
            (
                "{$base}web1/Other_one.rrd:2 {$base}web1/Other_one_b_c.rrd:1",
                "5 5",
            ),
        ] {
            let defs = places.split(' ').map(|place| format!("DEF:v={place}:MAX "));
            let template = format!(
                "<?php $base = $this->config->conf['rrdbase']; $opt = ' '; $def = \"{}\";",
                String::from_iter(defs)
            );
            site.write("etc/templates/check_a.php", template);

            let graphs = graph_arguments(&site, "web1 \"Bob's\"");

            let defs = graphs[0]["args"].as_array().unwrap().iter();
            let values = defs.map(|def| last_value(&site, def.as_str().unwrap()));
            assert_eq!(
                Vec::from_iter(values).join(" "),
                wanted,
                "{storage}: {places}"
            );
        }
    }
}

/// The last sample in the column that a DEF names.
fn last_value(site: &Site, def: &str) -> String {
    let place = def
        .strip_prefix("DEF:v=")
        .unwrap()
        .strip_suffix(":MAX")
        .unwrap();
    let (file, column) = place.rsplit_once(':').unwrap();

    let info = site.shell(&format!("rrdtool info \"{}\"", file.replace("\\:", ":")));
    let (_, from_value) = info
        .stdout
        .split_once(&format!("ds[{column}].last_ds = \""))
        .unwrap();
    from_value.split('"').next().unwrap().into()
}

#[test]
fn its_graphs_are_in_pages_popups_and_pdfs() {
    let web = Web::start(site_with_two_graphs(""));

    for route in [
        "graph?host=web1&srv=S",
        "graph?host=web1",
        "popup?host=web1&srv=S",
        "zoom?host=web1&srv=S",
    ] {
        let page = web.get(route).text();

        assert!(page.contains("alt=\"Sent by web1, "), "{route}: {page}");
        assert!(!page.contains("class=\"notice"), "{route}: {page}");
    }

    let entries = web.get("json?host=web1&srv=S&view=0").json();
    assert_eq!(
        [&entries[0]["ds_name"], &entries[1]["ds_name"]],
        ["Out", "In"]
    );
    assert_eq!(images_in_pdf(&web, "pdf?host=web1&srv=S"), 10);
    assert!(
        !web.server.log().contains("template"),
        "{}",
        web.server.log()
    );
}

fn images_in_pdf(web: &Web, route: &str) -> usize {
    let pdf = web.get(route);
    assert_eq!(pdf.status, 200, "{}", pdf.text());
    web.site.write("graphs.pdf", pdf.body);

    let list = web.site.shell("pdfimages -list graphs.pdf").exits(0).stdout;
    list.lines().filter(|line| line.contains(" rgb ")).count()
}

#[test]
fn source_takes_a_number_a_graphs_name_or_a_data_sources_name() {
    let web = Web::start(site_with_two_graphs(""));
    let width = |source: &str| {
        web.get(&format!("image?host=web1&srv=S&source={source}"))
            .png_size()
            .0
    };

    assert!(
        width("1") < width("0"),
        "the second graph sets its own width"
    );
    for (name, number) in [("Out", "0"), ("In", "1"), ("out", "0"), ("in", "1")] {
        assert_eq!(width(name), width(number), "{name}");
    }
    assert_eq!(width("2"), 1);
    assert_eq!(web.get("image?host=web1&srv=S&source=other").status, 400);
    web.site.run("graph web1 S --source in -o in.png").exits(0);
}

#[test]
fn a_name_that_is_a_number_counts_unless_a_graph_could_have_that_number() {
    let web = Web::start(Site::new(""));
    store(&web.site, "S", "check_ports", "443=1 2=2");
    let width = |source: u32| {
        web.get(&format!("image?host=web1&srv=S&source={source}"))
            .png_size()
            .0
    };

    assert!(width(443) > 1);
    assert_eq!(width(2), 1);
}

#[test]
fn in_the_dark_theme_a_black_line_is_light_on_a_dark_background() {
    const LIGHT_GREY: &str = "rgb(80%,80%,80%)";
    const WHITE: &str = "rgb(100%,100%,100%)";

    let web = Web::start(site_with_two_graphs("graph_opt = '--color BACK#ffffff'"));
    let image = |theme: &str| svg(&web, &format!("host=web1&srv=S&theme={theme}")).replace(' ', "");

    assert!(!image("light").contains(LIGHT_GREY));
    assert!(image("light").contains(WHITE));
    assert!(image("dark").contains(LIGHT_GREY));
    assert!(!image("dark").contains(WHITE));
}

#[test]
fn a_graph_without_a_name_goes_by_the_sources_as_the_template_has_sorted_them() {
    let site = site_with_two_graphs("");
    let template = named("") + "$this->DS = array_reverse($this->DS);";
    site.write("etc/templates/check_net.php", template);

    assert_eq!(graph_arguments(&site, "web1 S")[0]["name"], "out");
}

#[test]
fn a_template_can_ask_which_helpers_there_are() {
    let site = site_with_two_graphs("");
    let name = "$ds_name = json_encode([method_exists('rrd', 'gradient'), \
        method_exists('rrd', 'other'), method_exists($this, 'getHosts')]);";
    site.write("etc/templates/check_net.php", named("") + name);

    assert_eq!(
        graph_arguments(&site, "web1 S")[0]["name"],
        "[true,false,true]"
    );
}

#[test]
fn a_template_sees_the_range_that_is_drawn() {
    let web = Web::start(Site::new(""));
    store(&web.site, "S", "check_a", "a=1");
    let name = "$ds_name = $TIMERANGE['type'] . ($this->TIMERANGE['end'] - $TIMERANGE['start']);";
    web.site
        .write("etc/templates/check_a.php", named("") + name);

    for (parameters, wanted) in [
        ("view=1", "views90000"),
        ("start=1760000000&end=1760000060", "start-end60"),
    ] {
        let entries = web
            .get(&format!("json?host=web1&srv=S&{parameters}"))
            .json();

        assert_eq!(entries[0]["ds_name"], wanted);
    }
}

#[test]
fn a_special_template_has_a_page_a_menu_images_and_a_pdf() {
    let site = Site::new("special_template_dir = $ROOT/special");
    site.write("special/README", "");
    let web = Web::with_data(site);
    assert!(!web.get("search").text().contains(">Special<"));

    let template = example(include_str!("../../docs/php-templates.md"), "php");
    let comment = "$this->MACRO['COMMENT'] = '<script>a</script> &uuml;&#33; &lt;<b>b</b>';";
    web.site
        .write("special/rta.php", format!("{template}{comment}"));
    web.site
        .write("special/unfit.php", "<?php\n$this->tplGetServices('^db');");

    assert!(web.get("search").text().contains(">Special<"));
    assert!(
        web.get("special")
            .header("location")
            .ends_with("special?tpl=rta")
    );

    let page = web.get("special?tpl=rta").text();
    for text in [
        "Round trip times",
        ">a ü! &lt;b<",
        "image?tpl=rta&amp;source=0&amp;view=4",
        "special?tpl=unfit",
    ] {
        assert!(page.contains(text), "{text}: {page}");
    }

    let defs = graph_arguments(&web.site, "__special rta")[0].to_string();
    assert!(
        defs.contains("web0/PING_rta.rrd") && defs.contains("web1/PING_rta.rrd"),
        "{defs}"
    );
    for route in [
        "image?tpl=rta&source=0",
        "zoom?tpl=rta",
        "json?tpl=rta",
        "popup?tpl=rta",
    ] {
        assert_eq!(web.get(route).status, 200, "{route}");
    }
    assert_eq!(images_in_pdf(&web, "pdf?tpl=rta&view=0"), 1);
    assert!(
        !web.server.log().contains("template"),
        "{}",
        web.server.log()
    );

    let failed = web.get("special?tpl=unfit");
    assert_eq!(failed.status, 500);
    assert!(
        failed
            .text()
            .contains("unfit.php, line 2: no service matches")
    );
    assert_eq!(web.get("special?tpl=../special/rta").status, 404);
}

#[test]
fn a_template_that_fails_gives_way_to_the_default_and_the_page_says_where_and_why() {
    let web = Web::start(site_with_two_graphs(""));
    web.site
        .write("etc/templates/part.php", "<?php\n\nrrd::area('v');");

    for (template, why) in [
        ("<?php\n$def = ;", "check_net.php, line 2: syntax error"),
        (
            "<?php include 'part.php';",
            "part.php, line 3: rrd::area() lacks its colour",
        ),
        ("<?php $opt = '-r';", "check_net.php: it leaves $def empty"),
    ] {
        web.site.write("etc/templates/check_net.php", template);

        assert_eq!(graphs(&web, "S"), "in|out");
        let page = web.get("graph?host=web1&srv=S").text();
        assert!(page.contains("These are the default graphs"), "{page}");
        assert!(page.contains(why), "{why}: {page}");
    }
}

#[test]
fn a_graph_that_librrd_refuses_gives_way_alone() {
    let web = Web::start(site_with_two_graphs(""));
    let template = format!("{TWO_GRAPHS} $def[3] .= 'CDEF:w=nothing,+';");
    web.site.write("etc/templates/check_net.php", template);

    assert_eq!(graphs(&web, "S"), "Out|In");
    web.server
        .wait_for("check_net.php, graph 1: it cannot be drawn");
}

#[test]
fn the_graph_in_the_place_of_a_refused_one_shows_the_same_data_source() {
    let site = site_with_two_graphs("");
    site.write(
        "etc/templates/check_net.php",
        format!("{TWO_GRAPHS} $opt[7] = '--nothing';"),
    );

    let graphs = graph_arguments(&site, "web1 S");

    assert_eq!(graphs[0]["args"][0], "--title=web1 / S: out");
}

#[test]
fn verify_lists_the_templates_in_use_that_will_not_run() {
    let site = site_with_two_graphs("special_template_dir = $ROOT/special");
    for (name, template) in [
        ("syntax", "<?php\nif (".into()),
        ("process", named("a") + "\nsystem('true');"),
        ("rpn", named("a") + "$def .= ' CDEF:w=+';"),
    ] {
        store(&site, name, name, "a=1");
        site.write(&format!("etc/templates/{name}.php"), template);
    }
    site.write("etc/templates/unused.php", "<?php if (");
    site.write("special/all.php", "<?php nothing();");

    site.run("verify")
        .says("for web1/syntax, template ")
        .says("syntax.php, line 2: syntax error")
        .says("process.php, line 2: system() is not allowed")
        .says("rpn.php, graph 0: it cannot be drawn")
        .says("all.php, line 1: there is no function nothing()")
        .says("tried 5 templates: 4 with a fault")
        .does_not_say("check_net.php")
        .does_not_say("unused.php");
}
