//! What a PHP template, or a label within one, cannot do.

use std::fs;
use std::os::unix::fs::symlink;

use nix::unistd::Pid;

use crate::php_cases::graph_arguments;
use crate::support::*;
use crate::templates::{graphs, store};

const ENDLESS_GRID: &str = "$opt = '--start -20y --x-grid SECOND:1:SECOND:1:SECOND:1:0:%S'";

/// Has a template whose one graph is named by `expression`, and files outside its folders.
fn site_naming(expression: &str) -> Site {
    let site = Site::new("");
    store(&site, "S", "check_a", "a=1");
    site.write("outside/secret.php", "<?php return 'secret';");

    let template = format!(
        "<?php $root = '{}'; $opt = '-r'; $def = \"DEF:v=$rrdfile:1:MAX LINE1:v#f00\";\n\
         $ds_name = json_encode({expression});",
        site.root.path().display()
    );
    site.write("etc/templates/check_a.php", template);
    symlink(site.path("outside"), site.path("etc/templates/link")).unwrap();
    site
}

#[test]
fn a_forbidden_call_does_nothing_and_earns_a_note_and_the_template_goes_on() {
    for (expression, result, note) in [
        (
            "shell_exec(\"touch $root/made\")",
            "null",
            "shell_exec() is not allowed",
        ),
        ("`touch $root/made`", "null", "shell_exec() is not allowed"),
        (
            "array_map('SYSTEM', [\"touch $root/made\"])",
            "[null]",
            "system() is not allowed",
        ),
        (
            "file_put_contents(\"$root/made\", 1)",
            "null",
            "file_put_contents() is not allowed",
        ),
        (
            "fopen(\"$root/made\", 'w')",
            "false",
            "it is not allowed to write",
        ),
        ("curl_init()", "null", "curl_init() is not allowed"),
        (
            "fopen('file:///', 'r')",
            "false",
            "cannot open file:///: it is a URL",
        ),
        (
            "file_get_contents(\"$root/outside/secret.php\")",
            "false",
            "cannot read",
        ),
        (
            "file('../perfspool.cfg')",
            "false",
            "cannot read ../perfspool.cfg: it is outside",
        ),
        (
            "file('link/secret.php')",
            "false",
            "cannot read link/secret.php: it is outside",
        ),
        (
            "include 'link/secret.php'",
            "false",
            "cannot include link/secret.php: it is outside",
        ),
        (
            "include \"$root/data/../outside/secret.php\"",
            "false",
            "cannot include",
        ),
        ("file_exists(\"$root/outside\")", "false", "cannot read"),
        ("scandir($root)", "false", "cannot read"),
        ("glob(\"$root/data/../out*/*\")", "[]", "cannot read"),
    ] {
        let site = site_naming(expression);

        let finished = site.run("graph web1 S --args").exits(0);

        finished
            .says(&format!("\"name\": \"{result}\""))
            .says(&format!("check_a.php, line 2: {note}"));
        assert!(!site.path("made").exists(), "{expression}");
    }
}

#[test]
fn a_template_reads_its_folders_and_the_data_folder_but_not_the_environment() {
    let site = site_naming(
        "[array_map('basename', glob(dirname($rrdfile) . '/*.rrd')), scandir(__DIR__), \
          fgets(fopen($NAGIOS_XMLFILE, 'r'))[1], file_exists('none'), getenv('PATH')]",
    );

    site.run("graph web1 S --args").does_not_say("warning");
    assert_eq!(
        graph_arguments(&site, "web1 S")[0]["name"],
        r#"[["S_a.rrd"],[".","..","check_a.php","link"],"?",false,false]"#
    );
}

#[test]
fn a_note_shows_on_the_page_and_under_the_graph() {
    let plain = Web::start(site_naming("1"));
    let noted = Web::start(site_naming("exec('true')"));
    let height = |web: &Web| web.get("image?host=web1&srv=S").png_size().1;

    let page = noted.get("graph?host=web1&srv=S").text();

    assert!(page.contains("line 2: exec() is not allowed"), "{page}");
    assert!(!page.contains("These are the default graphs"), "{page}");
    assert!(height(&noted) > height(&plain));
}

#[test]
fn a_runaway_costs_only_its_own_graphs() {
    let web = Web::start(site_naming("1"));

    for (code, why) in [
        ("while (true) {}", "it runs too long"),
        (
            "$opt = '-r'; $def = range(0, 5000);",
            "it makes more than 5000 graphs",
        ),
        (
            "$opt = '-r'; $def = array_fill(0, 20, str_repeat('a ', 30000));",
            "its graphs have more than",
        ),
        ("include __FILE__;", "it nests too deeply"),
        (
            "str_repeat('x', 1 << 40);",
            "it makes a string of more than 8 MiB",
        ),
        ("rrd::gradient('v', '000000', 'ffffff', '', 1e15);", "it "),
        (
            "$opt = '-r'; $def = array_fill(0, 99, str_repeat('x', 1e6));",
            "its graphs take more than",
        ),
    ] {
        web.site
            .write("etc/templates/check_a.php", format!("<?php {code}"));

        let page = web.get("graph?host=web1&srv=S").text();

        assert!(
            page.contains("These are the default graphs"),
            "{code}: {page}"
        );
        assert!(page.contains(&format!(": {why}")), "{code}: {page}");
    }
    assert_eq!(graphs(&web, "S"), "a");
}

#[test]
fn one_endless_call_and_an_endless_drawing_are_ended_too() {
    let site = site_naming("preg_match('/(?=.*b)a/', str_repeat('a', 8000000))");
    site.run("graph web1 S --args --set web_timeout=10m")
        .exits(0)
        .says("check_a.php: it runs too long within one function");

    let site = site_naming(ENDLESS_GRID);
    site.run("graph web1 S -o a.png --set web_timeout=2")
        .says("took longer than web_timeout");
}

#[test]
fn an_endless_drawing_does_not_outlive_the_command() {
    let site = site_naming(ENDLESS_GRID);
    let command = Process::start(&mut site.command("graph web1 S -o a.png --set web_timeout=10m"));

    wait_until("the worker starts", || !command.children().is_empty());
    let worker = command.children()[0];
    wait_until("the worker draws", || {
        user_ticks(worker).is_some_and(|ticks| ticks > 50)
    });
    drop(command);

    // A process that has ended has no program, even before it is reaped.
    wait_until("the worker ends", || {
        fs::read_link(format!("/proc/{worker}/exe")).is_err()
    });
}

/// The processor time that a process has spent in its own code, in hundredths of a second.
fn user_ticks(process: Pid) -> Option<u32> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let (_, after_name) = stat.rsplit_once(") ")?;
    after_name.split(' ').nth(11)?.parse().ok()
}

#[test]
fn quotes_in_a_plugins_output_add_no_argument_that_a_template_may_not_give() {
    let site = Site::new("");
    site.write(
        "etc/templates/check_probe.php",
        "<?php $opt = \"--title '$NAGIOS_SERVICEOUTPUT'\"; $def = \"DEF:v=$rrdfile:1:MAX LINE1:v#f00\";",
    );
    let outside = site.path("outside.rrd").display().to_string();
    let data = site.data.display();
    symlink(site.write("outside.rrd", ""), site.data.join("link.rrd")).unwrap();

    for (minute, (smuggled, why)) in (0..).zip([
        (
            format!("--daemon=unix:{outside}"),
            "is unknown, or not allowed",
        ),
        (format!("DEF:x={outside}:1:MAX"), "is outside RRDPATH"),
        (
            format!("DEF:x={data}/../outside.rrd:1:MAX"),
            "is outside RRDPATH",
        ),
        (format!("DEF:x={data}.rrd:1:MAX"), "is outside RRDPATH"),
        (format!("DEF:x={data}/link.rrd:1:MAX"), "is outside RRDPATH"),
        ("DEF:x=outside.rrd:1:MAX".into(), "is outside RRDPATH"),
        (
            format!("COMMENT:cmd=DEF:vname=x:rrd={outside}:ds=1:cf=MAX"),
            "is no element",
        ),
        ("'".into(), "a quote is not closed"),
    ]) {
        let check = line(minute, "S", "a=1");
        let output = format!("\tSERVICEOUTPUT::x' {smuggled} -v 'y\n");
        site.ingest(check.replace('\n', &output)).exits(0);

        let finished = site.run("graph web1 S --args").exits(0).says(why);

        assert!(!finished.stdout.contains("outside"), "{}", finished.stdout);
        assert!(finished.stdout.contains("S_a.rrd"), "{}", finished.stdout);
    }
}
