//! A real Icinga 2, set up by the snippet in contrib/.

use crate::support::*;

const OBJECTS: &str = r#"
include <itl>

object CheckerComponent "checker" {}

object CheckCommand "answer" {
  command = [ "/usr/lib/nagios/plugins/check_dummy", "0", "fine|rta=42ms;50;60 'in use'=7%" ]
}

object Host "web1" {
  import "graphed-host"
  check_command = "answer"
  check_interval = 1s
}

object Service "Local answer" {
  import "graphed-service"
  host_name = "web1"
  check_command = "answer"
  check_interval = 1s
}
"#;

fn start_icinga(site: &Site) -> Icinga {
    let snippet = include_str!("../../contrib/icinga2/perfspool.conf")
        .replace("/var/spool/perfspool", site.spool.to_str().unwrap())
        .replace("15s", "2s");
    Icinga::start(site, &(snippet + OBJECTS))
}

#[test]
fn icinga_2_fills_the_spool_and_every_metric_is_stored() {
    let site = Site::new("");
    let services = ["Local_answer", "_HOST_"];

    let daemon = site.daemon();
    let icinga = start_icinga(&site);
    let is_stored = |service| site.data.join(format!("web1/{service}.xml")).exists();
    wait_until("all are stored", || services.into_iter().all(is_stored));

    let last_check = || site.xml("Local_answer").fields["NAGIOS_TIMET"].clone();
    let first_check = last_check();
    wait_until("a later check is stored", || last_check() != first_check);

    drop(icinga);
    site.wait_until_drained();
    daemon.stop();

    for service in services {
        assert_eq!(site.xml(service).summary(&["NAME"]), "rta in_use");
        assert_eq!(site.last(&format!("{service}_rta.rrd")), "42");
        assert_eq!(site.last(&format!("{service}_in_use.rrd")), "7");
    }
    assert_eq!(site.rejects(""), b"");
}
