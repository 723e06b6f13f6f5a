//! A real Icinga 2 fills the spool, and sends the same results through its GraphiteWriter.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::*;

const HOST: &str = "web:1.example.org";
const MINUTES: i64 = 170;
/// For the module's script, which logs in as `icinga` with `secret`.
const PASSWORDS: &str = "icinga:{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=\n";
const LOGIN: (&str, &str) = ("Authorization", "Basic aWNpbmdhOnNlY3JldA==");

/// Each service with its command. The one without a name is the host's own check.
const CHECKS: [(&str, &str); 8] = [
    ("", "hostalive"),
    ("ping4", "ping4"),
    ("load", "load"),
    ("Disk /var (Größe)", "disk"),
    ("MySQL", "mysql"),
    ("HTTP: a.example.org", "my.own check"),
    ("Units", "units"),
    ("Multi", "multi"),
];

const UNITS: &str = "s ms US ns m h d B kB KB MB mb GiB Tib % c C V mA kW Wh kWs mAh kg t ml hl \
    packets dBm K fathoms";

/// In the last two minutes nothing changes but counters, so the last row is the last value.
fn perfdata(command: &str, minute: i64) -> String {
    let wave = 2.0 + (minute.min(MINUTES - 2) as f64 / 11.0).sin();
    let count = 1_000_000 + minute * 600 + (wave * 2000.0) as i64;

    match command {
        "hostalive" | "ping4" => format!("rta={:.3}ms;100;200;0 pl=0%;5;15;0", wave * 6.0),
        "load" => format!(
            "load1={wave:.2};5;10;0 load5={:.2};4;6;0 load15=1.5;3;4;0",
            wave / 2.0 + 1.0
        ),
        "disk" => format!(
            "/var={:.0}MB;16000;18000;0;20000 /=900MB;1600;1800;0;2000",
            wave * 4000.0
        ),
        "mysql" => format!("Connections={count}c;;; Open_files=18;;;"),
        "units" => {
            let metric = |(number, unit)| format!("v{number}=3{unit};4;5:6");
            let metrics: Vec<String> = UNITS.split_whitespace().enumerate().map(metric).collect();
            metrics.join(" ")
        }
        "multi" => {
            "Multi::check_multi::plugins=2 time=0.5s root::check_disk::/=5MB;7 /boot=6MB".into()
        }
        _ => format!(
            "time={:.5}s;@1:2 'used (%)'={wave:.1}% 'C:\\ a.b'=7 'R&D'=1",
            wave / 1000.0
        ),
    }
}

fn objects(site: &Site, carbon_port: u16) -> String {
    let mut objects = include_str!("../../contrib/icinga2/perfspool.conf")
        .replace("/var/spool/perfspool", site.spool.to_str().unwrap())
        .replace("15s", "1s");
    objects += &format!(
        r#"
        object ExternalCommandListener "commands" {{ command_path = "{}" }}
        object GraphiteWriter "carbon" {{
          host = "127.0.0.1"
          port = {carbon_port}
          enable_send_thresholds = true
        }}
        object Host "{HOST}" {{ check_command = "hostalive" }}
        "#,
        site.path("commands").display()
    );

    for (service, command) in CHECKS {
        objects +=
            &format!("object CheckCommand \"{command}\" {{ command = [ \"/bin/true\" ] }}\n");
        if !service.is_empty() {
            objects += &format!(
                "object Service \"{service}\" {{ host_name = \"{HOST}\", check_command = \"{command}\" }}\n"
            );
        }
    }
    objects
}

/// Passive results of the last hours. A stretch of them is missing.
fn results(last_check: i64) -> String {
    let mut commands = String::new();

    for minute in (0..=MINUTES).filter(|minute| !(60..85).contains(minute)) {
        let time = last_check - (MINUTES - minute) * 60;
        for (service, command) in CHECKS {
            let object = match service {
                "" => format!("HOST_CHECK_RESULT;{HOST}"),
                _ => format!("SERVICE_CHECK_RESULT;{HOST};{service}"),
            };
            commands += &format!(
                "[{time}] PROCESS_{object};0;fine|{}\n",
                perfdata(command, minute)
            );
        }
    }
    commands
}

/// A site that Icinga has filled, and the last value that its GraphiteWriter has sent for each path.
fn filled_by_icinga(last_check: i64) -> (Web, BTreeMap<String, f64>) {
    let site = Site::standard("RRD_HEARTBEAT = 300\nweb_htpasswd = $ROOT/passwords");
    site.write("passwords", PASSWORDS);
    let daemon = site.daemon();

    let carbon = TcpListener::bind("127.0.0.1:0").unwrap();
    let icinga = Icinga::start(&site, &objects(&site, carbon.local_addr().unwrap().port()));
    icinga.wait_for("Finished reconnecting to Graphite");
    let (stream, _) = carbon.accept().unwrap();
    let receiving = std::thread::spawn(|| {
        let mut last_values = BTreeMap::new();
        for line in BufReader::new(stream).lines().map_while(Result::ok) {
            let fields: Vec<&str> = line.split(' ').collect();
            last_values.insert(fields[0].to_owned(), fields[1].parse().unwrap());
        }
        last_values
    });

    wait_until("Icinga takes commands", || site.path("commands").exists());
    fs::write(site.path("commands"), results(last_check)).unwrap();

    let folder = site.data.join(HOST.replace(':', "_"));
    for stem in ["_HOST_", "Multi"] {
        wait_until("the last results are stored", || {
            let xml = fs::read_to_string(folder.join(format!("{stem}.xml")));
            xml.is_ok_and(|xml| xml.contains(&format!("<NAGIOS_TIMET>{last_check}<")))
        });
    }

    drop(icinga);
    site.wait_until_drained();
    daemon.stop();
    (Web::start(site), receiving.join().unwrap())
}

#[test]
fn the_tree_has_the_paths_and_values_of_icingas_own_writer() {
    let last_check = now() / 60 * 60;
    let (web, sent) = filled_by_icinga(last_check);

    let mut ours = BTreeMap::new();
    for depth in 6..=10 {
        let url = format!(
            "{}render?format=json&from={}&until={last_check}&target=icinga2{}",
            web.url,
            last_check - 60,
            ".*".repeat(depth)
        );
        for series in request("GET", &url, &[LOGIN], "")
            .unwrap()
            .json()
            .as_array()
            .unwrap()
        {
            let path = series["target"].as_str().unwrap().to_owned();
            ours.insert(path, series["datapoints"][0][0].as_f64().unwrap());
        }
    }

    let missing: Vec<&String> = sent
        .keys()
        .filter(|path| !ours.contains_key(*path))
        .collect();
    let extra: Vec<&String> = ours
        .keys()
        .filter(|path| !sent.contains_key(*path))
        .collect();
    assert_eq!((missing, extra), (vec![], vec![]));
    assert!(sent.len() > 100);

    for (path, value) in sent {
        // The writer sends six decimals.
        let tolerance = 1e-6 + value.abs() * 1e-12;
        assert!(
            (ours[&path] - value).abs() <= tolerance,
            "{path}: {}, not {value}",
            ours[&path]
        );
    }
}

#[test]
fn the_module_finds_its_templates_and_gets_their_images() {
    let (web, _) = filled_by_icinga(now() / 60 * 60);
    let folder = match std::env::var("IMAGES") {
        Ok(folder) if !folder.is_empty() => PathBuf::from(folder),
        _ => web.site.path("images"),
    };
    fs::create_dir_all(&folder).unwrap();

    let mut graphs = String::new();
    for (service, command) in &CHECKS[..6] {
        let mut php = Command::new("php");
        php.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/graphite/module.php"));
        php.arg(&web.url)
            .arg(&folder)
            .args([HOST, service, command]);
        graphs += &run(php.env("no_proxy", "127.0.0.1"), b"").exits(0).stdout;
    }

    assert_eq!(
        graphs,
        "hostalive-rta rta.value\nhostalive-pl pl.value\nping-rta rta.value\nping-pl pl.value\n\
         load load15.value load5.value load1.value\n\
         disk value max crit warn\ndisk value max crit warn\n\
         mysql-Connections value\nmysql-Open_files value\n\
         default-service value\ndefault-service value\ndefault-service value\n"
    );
    let images = files_under(&folder);
    assert_eq!(images.len(), graphs.lines().count());
    for name in images {
        let image = fs::read(folder.join(&name)).unwrap();
        let width = u32::from_be_bytes(image[16..20].try_into().unwrap());

        assert!(image.starts_with(b"\x89PNG"), "{name}");
        assert_eq!(
            width,
            if name.starts_with("hostalive") {
                300
            } else {
                600
            }
        );
    }
}
