//! A setting that was given and cannot work is named.

use crate::support::*;

#[test]
fn dot_files_in_check_commands_are_passed_over() {
    let site = Site::new("");
    site.write(
        "etc/check_commands/._check_nrpe.cfg",
        b"\0\x05\x16\x07Mac OS X",
    );

    site.ingest(line(0, "S", "a=1")).exits(0);
}

#[test]
fn doubtful_settings_are_logged_and_reported() {
    for (setting, warning) in [
        ("RRA_CFG = $ROOT/etc/rra-typo.cfg", "RRA_CFG names"),
        ("CFG_DIR = $ROOT/ect", "CFG_DIR names"),
        ("page_dir = $ROOT/nowhere", "page_dir names"),
        (
            "template_dirs = $ROOT/etc, $ROOT/nowhere",
            "template_dirs names",
        ),
        (
            "IGNORE_SERVICE_PATTERN = ^Backup|#old",
            "IGNORE_SERVICE_PATTERN matches every name",
        ),
        (
            "IGNORE_HOST_PATTERN = ^test- ; lab",
            "IGNORE_HOST_PATTERN has ` ;`",
        ),
        (
            "IGNORE_HOST_PATTERN = /^test-/",
            "IGNORE_HOST_PATTERN has slashes",
        ),
        (
            "IGNORE_LABEL_PATTERN = “^pid”",
            "IGNORE_LABEL_PATTERN starts with a curly quote",
        ),
        ("views = One Day:1d, One Month:1M", "views has a capital M"),
        ("RRA_STEP = 86400", "is below RRA_STEP"),
        ("influx_auth_file = $ROOT/auth", "without influx_url"),
        ("overview_view = 5", "there are 5 views"),
    ] {
        let site = Site::new(setting);

        site.ingest(line(0, "S", "a=1")).exits(0).says(warning);
        site.run("verify").says(warning);
    }
}

#[test]
fn sound_settings_that_look_like_those_get_no_warning() {
    let site = Site::standard(
        "RRA_CFG = $ROOT/etc/rra.cfg\n\
         IGNORE_HOST_PATTERN = ^(?!web)\n\
         IGNORE_LABEL_PATTERN = /run/\n\
         reject_max_size = 1M",
    );

    site.ingest(line(0, "S", "a=1"))
        .exits(0)
        .does_not_say("warning");
}

#[test]
fn a_mistake_in_a_page_file_is_shown_and_costs_no_other_page() {
    let site = Site::new("");
    site.ingest(line(0, "S", "a=1")).exits(0);
    site.write(
        "etc/pages/good.cfg",
        "define graph { host_name = web1 service_desc \"S\" }",
    );
    site.write(
        "etc/pages/typo.cfg",
        "define page {\nuse_regex 1\n}\ndefine graph {\nhostname db\nservice_desc .\n}",
    );
    site.shell(
        "cd etc/pages; ln -s nowhere .#good.cfg; ln -s nowhere dangling.cfg; echo x >._good.cfg",
    );

    site.run("verify")
        .says("typo.cfg: unknown key \"hostname\"");

    let web = Web::start(site);
    assert!(web.get("page").text().contains("srv=S"));

    let typo = web.get("page?page=typo").text();
    assert!(typo.contains("did you mean host_name?"));
    assert!(!typo.contains("srv=S"));
}

#[test]
fn a_capital_m_in_a_command_file_and_a_missing_key_file_are_named() {
    let site = Site::new("KEY = k\nKEY_FILE = $ROOT/missing");
    site.write("etc/check_commands/check_probe.cfg", "RRD_HEARTBEAT = 1M");

    site.run("verify")
        .says("check_probe.cfg:1: RRD_HEARTBEAT has a capital M")
        .says("correct KEY_FILE");
}
