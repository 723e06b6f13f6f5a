//! Forwarding to real receivers.

use std::collections::BTreeSet;

use serde_json::json;

use crate::support::*;

const AWKWARD: &str = "Disk C:\\ \"ü\", a=b";

/// A minute that is recent enough for Prometheus, counted from the workload's epoch.
fn recent() -> i64 {
    (now() - EPOCH) / 60 - 40
}

fn workload_lines(first: i64, minutes: std::ops::Range<i64>) -> String {
    workload::files(workload::checks(
        EPOCH,
        2,
        first + minutes.start..first + minutes.end,
    ))
    .into_values()
    .collect()
}

/// `host|service|label|time|value` for each sample of the workload.
pub fn wanted(hosts: i64, minutes: std::ops::Range<i64>) -> BTreeSet<String> {
    let of_check = |check: workload::Check| {
        let metrics = perfspool::perfdata::parse(&check.perfdata).metrics;
        let sample = |metric: &perfspool::perfdata::Metric<'_>| {
            format!(
                "{}|{}|{}|{}|{:.6}",
                check.host,
                check.service,
                metric.label,
                check.time,
                metric.value.as_ref().unwrap().to_f64()
            )
        };
        metrics.iter().map(sample).collect::<Vec<_>>()
    };
    workload::checks(EPOCH, hosts, minutes)
        .flat_map(of_check)
        .collect()
}

/// The same, from VictoriaMetrics or Prometheus.
pub fn found(receiver: &Receiver, selector: &str) -> BTreeSet<String> {
    receiver.ask("GET", "/internal/force_flush", &[]);
    let reply = receiver
        .ask(
            "GET",
            "/api/v1/query",
            &[("query", &format!("{selector}[2h]")), ("nocache", "1")],
        )
        .json();
    let of_series = |series: &serde_json::Value| {
        let names = ["host", "service", "label"]
            .map(|key| series["metric"][key].as_str().unwrap())
            .join("|");
        let sample = |point: &serde_json::Value| {
            format!(
                "{names}|{}|{:.6}",
                point[0].as_f64().unwrap(),
                point[1].as_str().unwrap().parse::<f64>().unwrap()
            )
        };
        series["values"]
            .as_array()
            .unwrap()
            .iter()
            .map(sample)
            .collect::<Vec<_>>()
    };
    reply["data"]["result"]
        .as_array()
        .unwrap()
        .iter()
        .flat_map(of_series)
        .collect()
}

fn queue(site: &Site) -> Vec<String> {
    files_under(&site.data.join(".pnp-internal/forward"))
}

/// Sends 30 minutes, with the receiver and then the daemon restarted in mid-stream.
fn stream_with_restarts(site: &Site, receiver: &mut Receiver, first: i64, last_lines: &str) {
    let daemon = site.daemon();
    site.hand_over("perfdata.1", &workload_lines(first, 0..10));
    site.wait_until_drained();
    wait_until("the queue is empty", || queue(site).is_empty());
    receiver.stop();
    site.hand_over("perfdata.2", &workload_lines(first, 10..20));
    site.wait_until_drained();
    daemon.wait_for("its samples wait");
    assert!(
        last_update(&site.data.join("node00000.example.org/PING_pl.rrd"))
            .starts_with(&(EPOCH + (first + 19) * 60).to_string())
    );
    drop(daemon);

    let daemon = site.daemon();
    site.hand_over("perfdata.3", &(workload_lines(first, 20..30) + last_lines));
    site.wait_until_drained();
    receiver.start();
    wait_until("the queue is empty", || queue(site).is_empty());
    daemon.stop();
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn every_sample_reaches_victoriametrics_and_prometheus_across_restarts() {
    for mut receiver in [Receiver::victoria_metrics(&[]), Receiver::prometheus()] {
        receiver.start();
        let (site, first) = (
            Site::new(&format!(
                "remote_write_url = {}/api/v1/write\nforward_batch_size = 100",
                receiver.url
            )),
            recent(),
        );
        stream_with_restarts(
            &site,
            &mut receiver,
            first,
            &line(first + 30, AWKWARD, "'it''s {a}\\'=1.5ms;@2:3;9;0 gone=U"),
        );
        wait_until("all have arrived", || {
            found(&receiver, "perfdata_value{host=~\"node.*\"}") == wanted(2, first..first + 30)
        });
        for (name, value) in [
            ("value", 1.5),
            ("warn_min", 2.0),
            ("warn_max", 3.0),
            ("crit", 9.0),
            ("min", 0.0),
        ] {
            let wanted = BTreeSet::from([format!(
                "web1|{AWKWARD}|it's {{a}}\\|{}|{value:.6}",
                EPOCH + (first + 30) * 60
            )]);
            wait_until(name, || {
                found(
                    &receiver,
                    &format!(
                        "perfdata_{name}{{host=\"web1\",command=\"check_probe\",unit=\"ms\"}}"
                    ),
                ) == wanted
            });
        }
    }
}

#[test]
fn every_sample_reaches_influxdb_in_nagfluxs_schema_across_restarts() {
    let mut receiver = Receiver::influxdb();
    receiver.start();
    receiver.ask("POST", "/query", &[("q", "CREATE DATABASE nagflux")]);
    let (site, first) = (
        Site::new(&format!("influx_url = {}/write?db=nagflux", receiver.url)),
        recent(),
    );
    let host_check =
        format!("TIMET::{EPOCH}\tHOSTNAME::web1\tHOSTPERFDATA::rta=U\tHOSTCHECKCOMMAND::alive!1\n");
    stream_with_restarts(
        &site,
        &mut receiver,
        first,
        &(line(0, AWKWARD, "'D:\\'=1.5ms;@2:3;9;0;20") + &host_check),
    );

    let rows = |query: &str| influx_rows(&receiver, query);
    let sample = |row: &serde_json::Value| {
        format!(
            "{}|{}|{:.6}",
            [1, 2, 3]
                .map(|column| row[column].as_str().unwrap())
                .join("|"),
            row[0],
            row[4].as_f64().unwrap()
        )
    };
    let found: BTreeSet<String> =
        rows("SELECT host, service, performanceLabel, value FROM metrics WHERE host != 'web1'")
            .as_array()
            .unwrap()
            .iter()
            .map(sample)
            .collect();
    assert!(found == wanted(2, first..first + 30));
    let columns = r#"service, command, performanceLabel, unit, value, "warn-fill", "warn-min", "warn-max", "crit-fill", crit, "min", "max""#;
    assert_eq!(
        rows(&format!(
            "SELECT {columns} FROM metrics WHERE host = 'web1'"
        )),
        json!([[
            EPOCH,
            AWKWARD,
            "check_probe",
            "D:/",
            "ms",
            1.5,
            "inner",
            2,
            3,
            "none",
            9,
            0,
            20
        ]])
    );
    assert_eq!(
        rows("SELECT command, unknown FROM metrics WHERE service = 'hostcheck'"),
        json!([[EPOCH, "alive", true]])
    );
}

#[test]
fn only_the_line_that_a_receiver_refuses_for_good_is_rejected() {
    let mut receiver = Receiver::prometheus();
    receiver.start();
    let (site, first) = (
        Site::new(&format!(
            "remote_write_url = {}/api/v1/write\nstore_rrd = 0",
            receiver.url
        )),
        recent(),
    );
    site.ingest(line(first + 1, "S", "a=1")).exits(0);
    site.ingest(workload_lines(first, 0..3) + &line(first, "S", "a=1"))
        .exits(1)
        .says("answers 400");
    assert_eq!(
        (site.rejects(".refused"), site.contents().len()),
        (line(first, "S", "a=1").into(), 0)
    );
    assert!(found(&receiver, "perfdata_value{host=~\"node.*\"}") == wanted(2, first..first + 3));
}

#[test]
fn tls_and_credentials_come_from_files_and_stay_out_of_the_log() {
    let site = Site::new("");
    make_certificate(&site, "CA:FALSE");
    let root = site.root.path().display();
    let flags = format!(
        "-tls -tlsCertFile={root}/cert.pem -tlsKeyFile={root}/key.pem -httpAuth.username=me -httpAuth.password=sesame"
    );
    let mut receiver =
        Receiver::victoria_metrics(&flags.split(' ').map(String::from).collect::<Vec<_>>());
    receiver.start();
    site.configure(&format!(
        "remote_write_url = {}/api/v1/write\nremote_write_auth_file = $ROOT/auth\nstore_rrd = 0",
        receiver.url.replace("http", "https")
    ));

    site.write("auth", "me:wrong-password\n");
    site.ingest(line(recent(), "S", "a=1"))
        .exits(2)
        .says("certificate");
    let refused = site
        .run("ingest --set forward_ca_file=cert.pem")
        .exits(2)
        .says("401");
    assert!(!refused.stderr.contains("wrong-password"));
    let daemon = Process::start(&mut site.command("daemon --set forward_ca_file=cert.pem"));
    daemon.wait_for("401");
    assert_eq!(queue(&site).len(), 1);

    site.write("auth", "me:sesame\n");
    daemon.wait_for("takes samples again");
    assert_eq!((queue(&site), site.rejects("")), (vec![], vec![]));
}

#[test]
fn a_busy_influxdb_2_is_asked_again_with_the_same_token_and_body() {
    use std::io::{BufRead, BufReader, Read, Write};
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new(&format!(
        "influx_url = http://{}/api/v2/write?org=o&bucket=b\ninflux_auth_file = $ROOT/auth",
        listener.local_addr().unwrap()
    ));
    site.write("auth", "abc==\n");
    let daemon = site.daemon();
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));
    let body = format!(
        "metrics,command=check_probe,host=web1,performanceLabel=a,service=S value=1 {EPOCH}000\n"
    );
    for status in [
        "503 Busy\r\nRetry-After: 1",
        "429 Slow Down",
        "204 No Content",
    ] {
        let mut stream = BufReader::new(listener.accept().unwrap().0);
        let head: Vec<String> = stream
            .by_ref()
            .lines()
            .map(|line| line.unwrap().to_lowercase())
            .take_while(|line| !line.is_empty())
            .collect();
        assert!(
            head[0].starts_with("post /api/v2/write?org=o&bucket=b&precision=ms ")
                && head.contains(&"authorization: token abc==".into()),
            "{head:?}"
        );
        assert_eq!(
            std::io::read_to_string(stream.by_ref().take(body.len() as u64)).unwrap(),
            body
        );
        write!(
            stream.get_mut(),
            "HTTP/1.1 {status}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
        )
        .unwrap();
    }
    daemon.wait_for("takes samples again");
    assert_eq!((queue(&site), site.rejects("")), (vec![], vec![]));
}

#[test]
fn a_full_queue_drops_its_oldest_if_the_rrds_have_them_and_otherwise_stops_the_input() {
    let metrics = format!("127.0.0.1:{}", free_port());
    let settings = format!(
        "remote_write_url = http://127.0.0.1:{}/\nforward_max_size = 10K\nforward_batch_size = 24\n",
        free_port()
    );
    let site = Site::new(&format!("{settings}metrics_listen = {metrics}"));
    let daemon = site.daemon();
    site.hand_over("perfdata.1", &workload_lines(0, 0..2));
    site.wait_until_drained();
    daemon.wait_for("has reached forward_max_size: dropped its oldest 29 lines");
    assert!(
        request("GET", &format!("http://{metrics}/metrics"), &[], "")
            .unwrap()
            .text()
            .contains("outcome=\"dropped\"} 29\n")
    );

    let site = Site::new(&format!("{settings}store_rrd = 0"));
    let daemon = site.daemon();
    site.hand_over("perfdata.1", &workload_lines(0, 0..2));
    site.wait_until_drained();
    site.hand_over("perfdata.2", &workload_lines(0, 2..3));
    daemon.wait_for("has reached forward_max_size; the input waits");
    assert_eq!((queue(&site).len(), files_under(&site.spool).len()), (5, 1));
}

#[test]
fn backfill_sends_each_stretch_of_history_at_its_finest() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let site = Site::new("");
    site.write(
        "etc/rra.cfg",
        "RRA:AVERAGE:0.5:1:10\nRRA:AVERAGE:0.5:10:100\nRRA:MAX:0.5:10:100",
    );
    let first = ((now() - 3600) / 600 * 600 - EPOCH) / 60;
    site.ingest(
        (0..=30)
            .map(|minute| {
                line(
                    first + minute,
                    "My S",
                    &format!("'R&D'={minute} n={}c", minute * 120),
                )
            })
            .collect::<String>(),
    )
    .exits(0);
    site.run("backfill").exits(2).says("set remote_write_url");
    site.run(&format!(
        "backfill --set remote_write_url={}/api/v1/write",
        receiver.url
    ))
    .exits(0)
    .says("24 samples of 1 service sent");
    let rows = [(10, 5.5), (20, 15.5)]
        .into_iter()
        .chain((21..=30).map(|minute| (minute, minute as f64)));
    let wanted: BTreeSet<String> = rows
        .map(|(minute, value)| {
            format!("web1|My S|R&D|{}|{value:.6}", EPOCH + (first + minute) * 60)
        })
        .collect();
    wait_until("the gauge has arrived", || {
        found(
            &receiver,
            "perfdata_value{unit=\"\",command=\"check_probe\"}",
        ) == wanted
    });
    wait_until("the rate has arrived", || {
        found(&receiver, "perfdata_value{unit=\"c/s\"}")
            .iter()
            .filter(|sample| sample.ends_with("|2.000000"))
            .count()
            == 12
    });
}

#[test]
fn lines_wait_for_a_database_that_is_not_made_yet() {
    let mut receiver = Receiver::influxdb();
    receiver.start();
    let site = Site::new(&format!(
        "influx_url = {}/write?db=nagflux\nstore_rrd = 0",
        receiver.url
    ));
    site.run("verify").exits(1).says("database not found");
    site.ingest(line(0, "S", "a=1")).exits(2).says("404");

    receiver.ask("POST", "/query", &[("q", "CREATE DATABASE nagflux")]);
    site.ingest("").exits(0);

    assert_eq!(
        influx_rows(&receiver, "SELECT value FROM metrics"),
        json!([[EPOCH, 1]])
    );
    assert_eq!(site.rejects(""), b"");
}

fn influx_rows(receiver: &Receiver, query: &str) -> serde_json::Value {
    let mut reply = receiver
        .ask(
            "GET",
            "/query",
            &[("db", "nagflux"), ("epoch", "s"), ("q", query)],
        )
        .json();
    reply["results"][0]["series"][0]["values"].take()
}

#[test]
fn lines_wait_while_the_receiver_refuses_even_an_empty_request() {
    let mut receiver = Receiver::influxdb();
    receiver.start();
    let site = Site::new(&format!(
        "influx_url = {}/write\nstore_rrd = 0",
        receiver.url
    ));

    site.ingest(workload_lines(0, 0..10))
        .exits(2)
        .says("database is required");

    assert_eq!(queue(&site).len(), 1);
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn what_is_too_old_for_prometheus_is_rejected_at_once_and_blocks_nothing() {
    for config in ["", "storage: { tsdb: { out_of_order_time_window: 30m } }"] {
        let mut receiver = Receiver::prometheus_with(config);
        receiver.start();
        let site = Site::new(&format!(
            "remote_write_url = {}/api/v1/write\nstore_rrd = 0",
            receiver.url
        ));
        let minute = (now() - EPOCH) / 60;
        site.ingest(line(minute - 3, "S", "a=1")).exits(0);
        let old = workload_lines(minute - 180, 0..10);

        site.ingest(old.clone() + &line(minute - 2, "S", "a=2"))
            .exits(1)
            .says("200 lines rejected");

        assert_eq!(site.rejects(".refused").len(), old.len());
        assert_eq!(found(&receiver, "perfdata_value").len(), 2);
    }
}

#[test]
fn synchronous_calls_leave_a_silent_receiver_alone_for_a_while() {
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new(&format!(
        "influx_url = http://{}/write",
        silent.local_addr().unwrap()
    ));

    for minute in 0..3 {
        site.write("bulk", line(minute, "S", "a=1"));
        site.run("process-perfdata --bulk=bulk").exits(0);
    }

    silent.set_nonblocking(true).unwrap();
    assert_eq!(silent.incoming().map_while(Result::ok).count(), 1);
    assert_eq!(queue(&site).len(), 3);
}

#[test]
fn refused_lines_show_in_the_exit_status_and_counters_outlast_a_reload() {
    let mut receiver = Receiver::prometheus();
    receiver.start();
    let metrics = format!("127.0.0.1:{}", free_port());
    let site = Site::new(&format!(
        "remote_write_url = {}/api/v1/write\nstore_rrd = 0\nmetrics_listen = {metrics}",
        receiver.url
    ));
    let has_sent_one = || {
        request("GET", &format!("http://{metrics}/metrics"), &[], "")
            .unwrap()
            .text()
            .contains("\"sent\"} 1\n")
    };
    let daemon = site.daemon();
    site.hand_over("perfdata.1", &line(recent(), "S", "a=1"));
    wait_until("it is sent", has_sent_one);

    daemon.signal(nix::sys::signal::Signal::SIGHUP);
    daemon.wait_for("reloaded");
    assert!(has_sent_one());
    daemon.stop();

    site.hand_over("perfdata.2", &line(recent() - 5, "S", "a=1"));
    site.run("daemon --once").exits(1);
}

#[test]
fn a_password_in_the_url_is_percent_decoded() {
    let mut receiver = Receiver::victoria_metrics(&[
        "-httpAuth.username=me".into(),
        "-httpAuth.password=p@ss/".into(),
    ]);
    receiver.start();
    let url = receiver.url.replace("//", "//me:p%40ss%2F@");

    Site::new(&format!(
        "remote_write_url = {url}/api/v1/write\nstore_rrd = 0"
    ))
    .ingest(line(recent(), "S", "a=1"))
    .exits(0);
}

fn make_certificate(site: &Site, constraints: &str) {
    site.shell(&format!(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem \
         -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,{constraints}"
    ));
}

#[test]
fn a_server_certificate_that_is_marked_as_a_ca_is_explained() {
    let site = Site::new("");
    make_certificate(&site, "CA:TRUE");
    let root = site.root.path().display();
    let mut receiver = Receiver::victoria_metrics(&[
        "-tls".into(),
        format!("-tlsCertFile={root}/cert.pem"),
        format!("-tlsKeyFile={root}/key.pem"),
    ]);
    receiver.start();
    site.configure(&format!(
        "influx_url = {}/write\nforward_ca_file = $ROOT/cert.pem",
        receiver.url.replace("http", "https")
    ));

    site.ingest(line(0, "S", "a=1"))
        .exits(0)
        .says("basicConstraints=CA:FALSE");
}

#[test]
fn windows_drives_reach_victoriametrics_through_the_line_protocol() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let site = Site::new(&format!("influx_url = {}/write", receiver.url));

    site.ingest(line(recent(), AWKWARD, "'C:\\ Used Space'=1"))
        .exits(0);

    let selector = r#"metrics_value{performanceLabel="C:\\ Used Space"}[2h]"#;
    wait_until("it has arrived", || {
        receiver.ask("GET", "/internal/force_flush", &[]);
        let reply = receiver
            .ask(
                "GET",
                "/api/v1/query",
                &[("query", selector), ("nocache", "1")],
            )
            .json();
        reply["data"]["result"][0]["metric"]["service"] == AWKWARD
    });
}

#[test]
fn check_multi_stays_whole_for_influxdb_in_new_samples_and_in_history() {
    let mut receiver = Receiver::influxdb();
    receiver.start();
    receiver.ask("POST", "/query", &[("q", "CREATE DATABASE nagflux")]);
    let site = Site::new("");
    let output = format!("--set influx_url={}/write?db=nagflux", receiver.url);
    let check = |minute| {
        line(
            minute,
            "S",
            "S::check_multi::plugins=1 'root::check_disk::/ used'=2 free=3",
        )
    };
    site.ingest(check(0) + &check(1)).exits(0);

    site.run(&format!("backfill {output}")).exits(0);
    run(
        &mut site.command(&format!("ingest {output}")),
        check(2).as_bytes(),
    )
    .exits(0);

    for (label, value) in [
        ("S::check_multi::plugins", 1),
        ("root::check_disk::/ used", 2),
        ("root::check_disk::free", 3),
    ] {
        let query = format!(
            "SELECT value FROM metrics WHERE service = 'S' AND command = 'check_probe' AND performanceLabel = '{label}' AND time > {EPOCH}s"
        );
        assert_eq!(
            influx_rows(&receiver, &query),
            json!([[EPOCH + 60, value], [EPOCH + 120, value]])
        );
    }
}

#[test]
fn lines_wait_when_the_url_is_that_of_the_other_protocol() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let site = Site::new(&format!(
        "influx_url = {}/api/v1/write\nstore_rrd = 0",
        receiver.url
    ));

    site.run("verify").exits(1).says("answers 400");
    site.ingest(workload_lines(recent(), 0..2))
        .exits(2)
        .says("its samples wait");

    assert_eq!(site.rejects(""), b"");
    site.run(&format!("verify --set influx_url={}/write", receiver.url))
        .exits(0);
}
