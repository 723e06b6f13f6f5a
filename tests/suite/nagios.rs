//! A real Nagios, set up by the snippets in contrib/.

use std::process::Command;

use crate::support::*;

#[test]
fn nagios_fills_the_spool_and_every_metric_is_stored() {
    let site = Site::new("");
    let root = site.root.path().to_str().unwrap();
    let adapt = |text: &str| {
        text.replace("/var/lib/nagios4", root)
            .replace("/var/spool/perfspool", site.spool.to_str().unwrap())
            .replace("interval=15", "interval=2")
    };
    let (uid, gid) = (nix::unistd::getuid(), nix::unistd::getgid());
    let own = format!(
        "cfg_file={root}/objects.cfg\ninterval_length=1\nnagios_user={uid}\nnagios_group={gid}\nuse_syslog=0\ncheck_for_updates=0\n\
         check_external_commands=0\nretain_state_information=0\ncheck_workers=2\ncheck_result_path={root}/results\ntemp_path={root}\n\
         illegal_macro_output_chars=`~$&|'\"<>\n"
    );
    let files = [
        "log_file",
        "lock_file",
        "status_file",
        "object_cache_file",
        "temp_file",
        "query_socket",
    ]
    .map(|key| format!("{key}={root}/{key}\n"));
    let core_config = site.write(
        "nagios.cfg",
        own + &files.concat() + &adapt(include_str!("../../contrib/nagios/nagios.cfg")),
    );
    std::fs::create_dir(site.path("results")).unwrap();

    let plugins = [
        ("load", "check_load -w 900 -c 999"),
        ("users", "check_users -w 900 -c 999"),
        ("disk", "check_disk -w 1 -c 1 -p /"),
        ("answer", "check_dummy 0 'fine|rta=42ms;50;60'"),
    ];
    let mut objects = adapt(include_str!("../../contrib/nagios/commands.cfg"));
    objects += "define host {\n host_name web1\n use graphed-host\n check_command check_answer\n max_check_attempts 1\n check_interval 2\n}\n";
    objects += "define contact {\n contact_name nobody\n host_notification_commands check_answer\n service_notification_commands check_answer\n}\n";
    for (name, plugin) in plugins {
        objects += &format!(
            "define command {{\n command_name check_{name}\n command_line /usr/lib/nagios/plugins/{}\n}}\n",
            plugin.replace(';', "\\;")
        );
        objects += &format!(
            "define service {{\n host_name web1\n use graphed-service\n service_description Local {name}\n check_command check_{name}\n max_check_attempts 1\n check_interval 2\n}}\n"
        );
    }
    site.write("objects.cfg", objects);

    let daemon = site.daemon();
    let nagios = Process::start(Command::new("/usr/sbin/nagios4").arg(&core_config));
    let services = [
        "Local_load",
        "Local_users",
        "Local_disk",
        "Local_answer",
        "_HOST_",
    ];
    wait_until("all are stored", || {
        services
            .iter()
            .all(|service| site.data.join(format!("web1/{service}.xml")).exists())
    });
    let first = site.xml("Local_load").fields["NAGIOS_TIMET"].clone();
    wait_until("a later check is stored", || {
        site.xml("Local_load").fields["NAGIOS_TIMET"] != first
    });
    nagios.stop();
    site.wait_until_drained();
    site.run("verify --core-config nagios.cfg")
        .exits(0)
        .says("0 faults");
    daemon.stop();

    for service in services {
        let xml = site.xml(service);
        let printed = perfspool::perfdata::parse(&xml.fields["NAGIOS_PERFDATA"]).metrics;
        assert_eq!(printed.len(), xml.sources.len());
        for (metric, source) in printed.iter().zip(&xml.sources) {
            let wanted = format!(
                "{}: {}",
                xml.fields["NAGIOS_TIMET"],
                metric.value.as_ref().unwrap()
            );
            assert_eq!(last_update(source["RRDFILE"].as_ref()), wanted);
        }
    }
    assert_eq!(
        site.xml("Local_load").summary(&["NAME"]),
        "load1 load5 load15"
    );
    assert_eq!(
        (site.last("_HOST__rta.rrd"), site.rejects("")),
        ("42".into(), vec![])
    );
}
