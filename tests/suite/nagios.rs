//! A real Nagios, set up by the snippets in contrib/.

use perfspool::perfdata;

use crate::support::*;

/// The name of each service, and its plugin with arguments.
const PLUGINS: [(&str, &str); 4] = [
    ("load", "check_load -w 900 -c 999"),
    ("users", "check_users -w 900 -c 999"),
    ("disk", "check_disk -w 1 -c 1 -p /"),
    ("answer", "check_dummy 0 'fine|rta=42ms;50;60'"),
];

const HOST_AND_CONTACT: &str = "\
define host {
 host_name web1
 use graphed-host
 check_command check_answer
 max_check_attempts 1
 check_interval 2
}
define contact {
 contact_name nobody
 host_notification_commands check_answer
 service_notification_commands check_answer
}
";

/// Points a snippet at the site's folders, and has it hand over its perfdata sooner.
fn adapt(site: &Site, snippet: &str) -> String {
    snippet
        .replace("/var/lib/nagios4", site.root.path().to_str().unwrap())
        .replace("/var/spool/perfspool", site.spool.to_str().unwrap())
        .replace("interval=15", "interval=2")
}

/// Defines the host web1, with a service for each of the plugins.
fn write_objects(site: &Site) {
    let mut objects = adapt(site, include_str!("../../contrib/nagios/commands.cfg"));
    objects += HOST_AND_CONTACT;

    for (name, plugin) in PLUGINS {
        let plugin = plugin.replace(';', "\\;");
        objects += &format!(
            "\
define command {{
 command_name check_{name}
 command_line /usr/lib/nagios/plugins/{plugin}
}}
define service {{
 host_name web1
 use graphed-service
 service_description Local {name}
 check_command check_{name}
 max_check_attempts 1
 check_interval 2
}}
"
        );
    }

    site.write("objects.cfg", objects);
}

/// Asserts that each metric of a service's last check is the last update of its RRD file.
fn assert_last_check_is_stored(site: &Site, service: &str) {
    let xml = site.xml(service);
    let time = &xml.fields["NAGIOS_TIMET"];
    let printed = perfdata::parse(&xml.fields["NAGIOS_PERFDATA"]).metrics;
    assert_eq!(printed.len(), xml.sources.len());

    for (metric, source) in printed.iter().zip(&xml.sources) {
        let value = metric.value.as_ref().unwrap();
        let stored = last_update(source["RRDFILE"].as_ref());
        assert_eq!(stored, format!("{time}: {value}"));
    }
}

#[test]
fn nagios_fills_the_spool_and_every_metric_is_stored() {
    let site = Site::new("");
    let snippet = adapt(&site, include_str!("../../contrib/nagios/nagios.cfg"));
    write_nagios_config(&site, &snippet);
    write_objects(&site);
    let services = [
        "Local_load",
        "Local_users",
        "Local_disk",
        "Local_answer",
        "_HOST_",
    ];

    let daemon = site.daemon();
    let nagios = start_nagios(&site);
    let is_stored = |service| site.data.join(format!("web1/{service}.xml")).exists();
    wait_until("all are stored", || services.into_iter().all(is_stored));

    let last_check = || site.xml("Local_load").fields["NAGIOS_TIMET"].clone();
    let first_check = last_check();
    wait_until("a later check is stored", || last_check() != first_check);

    nagios.stop();
    site.wait_until_drained();
    site.run("verify --core-config nagios.cfg")
        .exits(0)
        .says("0 faults");
    daemon.stop();

    for service in services {
        assert_last_check_is_stored(&site, service);
    }
    let load_names = site.xml("Local_load").summary(&["NAME"]);
    assert_eq!(load_names, "load1 load5 load15");
    assert_eq!(site.last("_HOST__rta.rrd"), "42");
    assert_eq!(site.rejects(""), b"");
}
