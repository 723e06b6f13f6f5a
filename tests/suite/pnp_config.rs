//! `pnp_config_dir`: PNP's own settings, those in its PHP files too.

use std::fs;
use std::os::unix::fs::symlink;

use crate::php_cases::graph_arguments;
use crate::support::*;
use crate::templates::store;

const CONFIG_PHP: &str = r##"<?php
$conf['rrdbase'] = "/nowhere/";
$conf['graph_width'] = "320";
$conf['graph_height'] = 90;
$conf['popup-width'] = "250px";
$conf['auth_enabled'] = FALSE;
$conf['page_dir'] = "/nowhere/pages/";
$views[] = array('title' => 'Stock', 'start' => 60 * 60);
$scheme['Own'] = array('#123456');

foreach (glob(dirname(__DIR__) . "/graphs.d/*", GLOB_ONLYDIR) as $folder) {
    $conf['template_dirs'][] = $folder;
}
"##;

/// A site whose own file has nothing but `pnp_config_dir`, and these settings.
fn pnp_site(settings: &str) -> Site {
    let site = Site::new("");
    let root = site.root.path().display();

    site.write(
        "etc/perfspool.cfg",
        format!("pnp_config_dir = {root}/pnp\n{settings}"),
    );
    site.write("pnp/npcd.cfg", format!("perfdata_spool_dir = {root}/spool"));
    site.write(
        "pnp/process_perfdata.cfg",
        format!("RRDPATH = {root}/data\nRRD_STORAGE_TYPE = SINGLE"),
    );
    site.write("pnp/config.php", CONFIG_PHP);
    site
}

fn name_template(site: &Site, file: &str, name: &str) {
    site.write(
        file,
        format!("<?php $ds_name = {name}; $opt = '-r'; $def = 'COMMENT:a';"),
    );
}

#[test]
fn the_daemon_takes_its_folders_from_pnps_files() {
    let site = pnp_site("");
    site.write(
        "pnp/check_commands/check_probe.cfg",
        "RRD_STORAGE_TYPE = MULTIPLE",
    );
    site.hand_over("service-perfdata.1", &line(0, "S", "a=1"));

    site.run("daemon --once").exits(0).does_not_say("warning");

    assert!(site.data.join("web1/S_a.rrd").exists());
}

#[test]
fn later_php_files_and_then_our_own_settings_win() {
    let site = pnp_site("graph_height = 150");
    site.write(
        "pnp/config_local.php",
        "<?php $conf['graph_width'] += 10; $conf['refresh'] = 'soon';",
    );
    site.write(
        "pnp/config.d/views.php",
        "<?php $views[] = array('title' => 'One, two', 'start' => 60);
         $views[] = array('title' => 'Bare', 'start' => 120, 'extra_args' => '--only-graph');",
    );
    site.write("pnp/config.d/.hidden.php", "<?php broken(");
    store(&site, "S", "check_a", "a=1");
    let web = Web::start(site);

    let entries = web.get("json?host=web1&srv=S").json();

    assert_eq!(entries.as_array().unwrap().len(), 2);
    assert_eq!(entries[0]["title"], "One, two");
    assert_eq!(
        web.get("image?host=web1&srv=S&view=1").png_size(),
        (330, 150)
    );
    assert!(
        web.get("popup?host=web1&srv=S")
            .text()
            .contains("width=\"250\"")
    );
    web.server
        .wait_for("$conf['refresh'] is ignored, as refresh must be a number");
}

#[test]
fn graph_opt_bears_on_every_graph_unless_it_oversteps() {
    let site = pnp_site("");
    store(&site, "S", "check_a", "a=1");

    site.write(
        "pnp/config_local.php",
        "<?php $conf['graph_opt'] = '--color BACK#cc0000';",
    );
    site.run("graph web1 S -o a.svg").exits(0);
    assert!(
        site.read("a.svg")
            .replace(' ', "")
            .contains("rgb(80%,0%,0%)")
    );

    site.write(
        "pnp/config_local.php",
        "<?php $conf['graph_opt'] = '--imginfo x';",
    );
    site.run("graph web1 S -o a.svg")
        .exits(0)
        .says("is ignored");
    site.run("verify").says("graph_opt is ignored");

    site.write(
        "pnp/config_local.php",
        "<?php $conf['graph_opt'] = '--color BACK#zzz';",
    );
    site.run("verify")
        .exits(1)
        .says("no graph can be drawn with graph_opt");
}

#[test]
fn verify_names_the_templates_that_cannot_be_reached() {
    let site = pnp_site("");
    site.write(
        "pnp/config_local.php",
        "<?php $conf['template_dirs'][] = '/nowhere/graphs';",
    );
    site.write("pnp/templates/README", "");
    symlink("gone.php", site.path("pnp/templates/check_a.php")).unwrap();

    site.run("verify")
        .says("the templates in /nowhere/graphs, which is missing")
        .says("check_a.php is a link to nothing");
}

#[test]
fn templates_come_from_its_folders_and_see_its_schemes() {
    let site = pnp_site("");
    store(&site, "S", "check_a", "a=1");
    let name = |site: &Site| graph_arguments(site, "web1 S")[0]["name"].clone();

    name_template(&site, "share/templates.dist/check_a.php", "'stock'");
    assert_eq!(name(&site), "stock");

    name_template(
        &site,
        "graphs.d/plugin/check_a.php",
        "$this->config->scheme['Own'][0]",
    );
    assert_eq!(name(&site), "#123456");

    name_template(
        &site,
        "pnp/templates/check_a.php",
        "$this->config->conf['popup-width']",
    );
    assert_eq!(name(&site), "250px");
}

#[test]
fn a_link_to_npcd_cfg_goes_on_without_the_php_files() {
    let site = pnp_site("");
    site.write("pnp/config.php", "<?php broken(");
    fs::remove_file(&site.config).unwrap();
    symlink(site.path("pnp/npcd.cfg"), &site.config).unwrap();

    site.ingest(line(0, "S", "a=1"))
        .exits(0)
        .does_not_say("config.php");

    assert!(site.data.join("web1/S.rrd").exists());
    site.run("verify").says("pnp/config.php is not read");
}

#[test]
fn serve_does_not_start_where_it_might_show_too_much_but_samples_are_stored() {
    for (code, why) in [
        ("\n$conf['a'] = ;", "more.php, line 2: syntax error"),
        ("include '../../auth.php';", "cannot include ../../auth.php"),
        ("while (1) {}", "it runs too long"),
        (
            "require '../../etc/perfspool.cfg';",
            "it is outside the folders",
        ),
    ] {
        let site = pnp_site("");
        site.write("pnp/config.d/more.php", format!("<?php {code}"));

        site.ingest(line(0, "S", "a=1")).exits(0);
        site.run("serve --listen 127.0.0.1:0").exits(2).says(why);
        site.run("verify").exits(1).says("`serve` will not start");
    }
}

#[test]
fn pnps_permissions_come_along() {
    let livestatus = Livestatus::start(&[["ann", "web1", "S"]]);
    let site = pnp_site(BY_PROXY);
    let config = format!(
        "<?php $conf['auth_enabled'] = isset($_SERVER['REMOTE_USER']);
        $conf['livestatus_socket'] = '{}';
        $conf['allowed_for_all_services'] = 'root,eve'; $conf['allowed_for_host_search'] = 'NONE';",
        livestatus.address
    );
    site.write("pnp/config_local.php", config);
    site.ingest(line(0, "S", "a=1")).exits(0);
    let web = Web::start(site);

    for (user, status) in [("ann", 200), ("eve", 200), ("bob", 404), ("", 403)] {
        assert_eq!(
            web.get_as(user, "graph?host=web1&srv=S").status,
            status,
            "{user}"
        );
    }
    assert_eq!(web.get_as("ann", "search?q=S").status, 403);
}

#[test]
fn our_own_file_can_do_without_pnps_permissions() {
    let site = pnp_site("auth_enabled = 0");
    site.write(
        "pnp/config_local.php",
        "<?php $conf['auth_enabled'] = TRUE;",
    );

    assert_eq!(Web::start(site).get("search").status, 200);
}

#[test]
fn an_omd_site_is_known_by_its_real_path() {
    let site = Site::new("");
    let config = site.write(
        "sites/prod/etc/pnp4nagios/config.php",
        "<?php $conf['rrdbase'] = OMD_SITE_ROOT . '/rrd';",
    );
    symlink(config.parent().unwrap(), site.path("link")).unwrap();
    site.write("etc/perfspool.cfg", "pnp_config_dir = link");

    site.run("list")
        .exits(2)
        .says("/sites/prod/rrd does not exist");
}

#[test]
fn a_wrong_folder_and_the_packaged_files_own_folders_are_pointed_out() {
    let site = pnp_site("RRDPATH = /var/lib/perfspool/rrd");

    site.run("list --data data")
        .says("perfspool.cfg:2: RRDPATH wins over the one in pnp_config_dir");
    site.run("list --set pnp_config_dir=spool")
        .exits(2)
        .says("has none of npcd.cfg");
    site.run("list --set pnp_config_dir=none")
        .exits(2)
        .says("cannot open pnp_config_dir");
}
