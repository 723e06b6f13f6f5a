//! Forwarding to real receivers.

use std::collections::BTreeSet;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::ops::Range;

use nix::sys::signal::Signal;
use perfspool::perfdata;
use serde_json::{Value, json};

use crate::support::*;

/// A service name with the characters that the protocols have to escape.
const AWKWARD: &str = "Disk C:\\ \"ü\", a=b";

/// The workload's samples, without those of web1.
const WORKLOAD_SELECTOR: &str = "perfdata_value{host=~\"node.*\"}";

/// A minute that is recent enough for Prometheus, counted from the workload's epoch.
fn recent() -> i64 {
    (now() - EPOCH) / 60 - 40
}

/// The workload of two hosts, for minutes that are counted from `first`.
fn workload_lines(first: i64, minutes: Range<i64>) -> String {
    let checks = workload::checks(EPOCH, 2, first + minutes.start..first + minutes.end);
    workload::files(checks).into_values().collect()
}

/// `host|service|label|time|value` for each sample of the workload.
pub fn wanted(hosts: i64, minutes: Range<i64>) -> BTreeSet<String> {
    let mut samples = BTreeSet::new();
    for check in workload::checks(EPOCH, hosts, minutes) {
        for metric in perfdata::parse(&check.perfdata).metrics {
            let value = metric.value.as_ref().unwrap().to_f64();
            samples.insert(format!(
                "{}|{}|{}|{}|{value:.6}",
                check.host, check.service, metric.label, check.time
            ));
        }
    }
    samples
}

/// The samples that VictoriaMetrics or Prometheus holds, spelled as by [`wanted`].
pub fn found(receiver: &Receiver, selector: &str) -> BTreeSet<String> {
    let reply = query_last_two_hours(receiver, selector);

    let mut samples = BTreeSet::new();
    for series in reply["data"]["result"].as_array().unwrap() {
        let host = series["metric"]["host"].as_str().unwrap();
        let service = series["metric"]["service"].as_str().unwrap();
        let label = series["metric"]["label"].as_str().unwrap();

        for point in series["values"].as_array().unwrap() {
            let time = point[0].as_f64().unwrap();
            let value: f64 = point[1].as_str().unwrap().parse().unwrap();
            samples.insert(format!("{host}|{service}|{label}|{time}|{value:.6}"));
        }
    }
    samples
}

fn query_last_two_hours(receiver: &Receiver, selector: &str) -> Value {
    receiver.ask("GET", "/internal/force_flush", &[]);

    let query = format!("{selector}[2h]");
    let parameters = [("query", query.as_str()), ("nocache", "1")];
    receiver.ask("GET", "/api/v1/query", &parameters).json()
}

/// The workload's samples that InfluxDB holds, spelled as by [`wanted`].
fn found_in_influxdb(receiver: &Receiver) -> BTreeSet<String> {
    let query = "SELECT host, service, performanceLabel, value FROM metrics WHERE host != 'web1'";

    let mut samples = BTreeSet::new();
    for row in influx_rows(receiver, query).as_array().unwrap() {
        let time = &row[0];
        let host = row[1].as_str().unwrap();
        let service = row[2].as_str().unwrap();
        let label = row[3].as_str().unwrap();
        let value = row[4].as_f64().unwrap();
        samples.insert(format!("{host}|{service}|{label}|{time}|{value:.6}"));
    }
    samples
}

fn influx_rows(receiver: &Receiver, query: &str) -> Value {
    let parameters = [("db", "nagflux"), ("epoch", "s"), ("q", query)];
    let mut reply = receiver.ask("GET", "/query", &parameters).json();
    reply["results"][0]["series"][0]["values"].take()
}

fn create_nagflux_database(receiver: &Receiver) {
    receiver.ask("POST", "/query", &[("q", "CREATE DATABASE nagflux")]);
}

/// The files that wait to be sent.
fn queue(site: &Site) -> Vec<String> {
    files_under(&site.data.join(".pnp-internal/forward"))
}

/// What a daemon serves at its `metrics_listen` address.
fn metrics_page(address: &str) -> String {
    let url = format!("http://{address}/metrics");
    request("GET", &url, &[], "").unwrap().text()
}

/// Writes cert.pem and key.pem for 127.0.0.1 into the site's folder.
fn make_certificate(site: &Site, constraints: &str) {
    site.shell(&format!(
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes \
         -keyout key.pem -out cert.pem -subj /CN=test -addext subjectAltName=IP:127.0.0.1 \
         -addext basicConstraints=critical,{constraints}"
    ));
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

    // The RRD files do not wait for the receiver.
    let last_time = EPOCH + (first + 19) * 60;
    let update = last_update(&site.data.join("node00000.example.org/PING_pl.rrd"));
    assert!(update.starts_with(&last_time.to_string()));

    // Dropping it kills it.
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
        let site = Site::new(&format!(
            "remote_write_url = {}/api/v1/write\nforward_batch_size = 100",
            receiver.url
        ));
        let first = recent();
        let last_line = line(first + 30, AWKWARD, "'it''s {a}\\'=1.5ms;@2:3;9;0 gone=U");

        stream_with_restarts(&site, &mut receiver, first, &last_line);

        wait_until("all have arrived", || {
            found(&receiver, WORKLOAD_SELECTOR) == wanted(2, first..first + 30)
        });

        let time = EPOCH + (first + 30) * 60;
        for (name, value) in [
            ("value", 1.5),
            ("warn_min", 2.0),
            ("warn_max", 3.0),
            ("crit", 9.0),
            ("min", 0.0),
        ] {
            let selector =
                format!("perfdata_{name}{{host=\"web1\",command=\"check_probe\",unit=\"ms\"}}");
            let sample = format!("web1|{AWKWARD}|it's {{a}}\\|{time}|{value:.6}");
            let wanted = BTreeSet::from([sample]);
            wait_until(name, || found(&receiver, &selector) == wanted);
        }
    }
}

#[test]
fn every_sample_reaches_influxdb_in_nagfluxs_schema_across_restarts() {
    let mut receiver = Receiver::influxdb();
    receiver.start();
    create_nagflux_database(&receiver);

    let site = Site::new(&format!("influx_url = {}/write?db=nagflux", receiver.url));
    let first = recent();
    let host_check =
        format!("TIMET::{EPOCH}\tHOSTNAME::web1\tHOSTPERFDATA::rta=U\tHOSTCHECKCOMMAND::alive!1\n");
    let last_lines = line(0, AWKWARD, "'D:\\'=1.5ms;@2:3;9;0;20") + &host_check;

    stream_with_restarts(&site, &mut receiver, first, &last_lines);

    assert!(found_in_influxdb(&receiver) == wanted(2, first..first + 30));

    let service_query = concat!(
        "SELECT service, command, performanceLabel, unit, value, ",
        r#""warn-fill", "warn-min", "warn-max", "crit-fill", crit, "min", "max" "#,
        "FROM metrics WHERE host = 'web1'",
    );
    assert_eq!(
        influx_rows(&receiver, service_query),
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

    let host_query = "SELECT command, unknown FROM metrics WHERE service = 'hostcheck'";
    assert_eq!(
        influx_rows(&receiver, host_query),
        json!([[EPOCH, "alive", true]])
    );
}

#[test]
fn only_the_line_that_a_receiver_refuses_for_good_is_rejected() {
    let mut receiver = Receiver::prometheus();
    receiver.start();
    let site = Site::new(&format!(
        "remote_write_url = {}/api/v1/write\nstore_rrd = 0",
        receiver.url
    ));
    let first = recent();
    site.ingest(line(first + 1, "S", "a=1")).exits(0);
    let out_of_order = line(first, "S", "a=1");

    site.ingest(workload_lines(first, 0..3) + &out_of_order)
        .exits(1)
        .says("answers 400");

    assert_eq!(site.rejects(".refused"), out_of_order.as_bytes());
    assert_eq!(site.contents().len(), 0);
    assert!(found(&receiver, WORKLOAD_SELECTOR) == wanted(2, first..first + 3));
}

#[test]
fn tls_and_credentials_come_from_files_and_stay_out_of_the_log() {
    let site = Site::new("");
    make_certificate(&site, "CA:FALSE");
    let root = site.root.path().display();
    let mut receiver = Receiver::victoria_metrics(&[
        "-tls".into(),
        format!("-tlsCertFile={root}/cert.pem"),
        format!("-tlsKeyFile={root}/key.pem"),
        "-httpAuth.username=me".into(),
        "-httpAuth.password=sesame".into(),
    ]);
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
    assert_eq!(queue(&site), [""; 0]);
    assert_eq!(site.rejects(""), b"");
}

/// The request line and the headers of an HTTP request, in lower case.
fn read_head(stream: &mut BufReader<TcpStream>) -> Vec<String> {
    stream
        .lines()
        .map(|line| line.unwrap().to_lowercase())
        .take_while(|line| !line.is_empty())
        .collect()
}

#[test]
fn a_busy_influxdb_2_is_asked_again_with_the_same_token_and_body() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let site = Site::new(&format!(
        "influx_url = http://{}/api/v2/write?org=o&bucket=b\ninflux_auth_file = $ROOT/auth",
        listener.local_addr().unwrap()
    ));
    site.write("auth", "abc==\n");
    let daemon = site.daemon();

    site.hand_over("perfdata.1", &line(0, "S", "a=1"));

    let request_line = "post /api/v2/write?org=o&bucket=b&precision=ms ";
    let authorization = "authorization: token abc==".to_owned();
    let body = format!(
        "metrics,command=check_probe,host=web1,performanceLabel=a,service=S value=1 {EPOCH}000\n"
    );
    for status in [
        "503 Busy\r\nRetry-After: 1",
        "429 Slow Down",
        "204 No Content",
    ] {
        let (stream, _) = listener.accept().unwrap();
        let mut stream = BufReader::new(stream);

        let head = read_head(&mut stream);
        assert!(head[0].starts_with(request_line), "{head:?}");
        assert!(head.contains(&authorization), "{head:?}");

        let sent = io::read_to_string(stream.by_ref().take(body.len() as u64)).unwrap();
        assert_eq!(sent, body);

        let reply = format!("HTTP/1.1 {status}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n");
        stream.get_mut().write_all(reply.as_bytes()).unwrap();
    }

    daemon.wait_for("takes samples again");
    assert_eq!(queue(&site), [""; 0]);
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn a_full_queue_drops_its_oldest_if_the_rrds_have_them_and_otherwise_stops_the_input() {
    let metrics = format!("127.0.0.1:{}", free_port());
    let closed_port = free_port();
    let settings = format!(
        "remote_write_url = http://127.0.0.1:{closed_port}/\n\
         forward_max_size = 10K\n\
         forward_batch_size = 24\n"
    );

    let site = Site::new(&format!("{settings}metrics_listen = {metrics}"));
    let daemon = site.daemon();
    site.hand_over("perfdata.1", &workload_lines(0, 0..2));
    site.wait_until_drained();

    daemon.wait_for("has reached forward_max_size: dropped its oldest 29 lines");
    assert!(metrics_page(&metrics).contains("outcome=\"dropped\"} 29\n"));

    let site = Site::new(&format!("{settings}store_rrd = 0"));
    let daemon = site.daemon();
    site.hand_over("perfdata.1", &workload_lines(0, 0..2));
    site.wait_until_drained();
    site.hand_over("perfdata.2", &workload_lines(0, 2..3));

    daemon.wait_for("has reached forward_max_size; the input waits");
    assert_eq!(queue(&site).len(), 5);
    site.wait_until_spool_holds(1);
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

    // About an hour ago, where a row of ten minutes starts.
    let start = (now() - 3600) / 600 * 600;
    let mut lines = String::new();
    for minute in 0..=30 {
        let perfdata = format!("'R&D'={minute} n={}c", minute * 120);
        lines += &line_at(start + minute * 60, "My S", &perfdata);
    }
    site.ingest(lines).exits(0);

    site.run("backfill").exits(2).says("set remote_write_url");
    let url = format!("{}/api/v1/write", receiver.url);
    site.run(&format!("backfill --set remote_write_url={url}"))
        .exits(0)
        .says("24 samples of 1 service sent");

    // Two averages of ten minutes, and then the ten rows of the finest archive.
    let sample = |minute: i64, value: f64| {
        let time = start + minute * 60;
        format!("web1|My S|R&D|{time}|{value:.6}")
    };
    let mut wanted = BTreeSet::from([sample(10, 5.5), sample(20, 15.5)]);
    for minute in 21..=30 {
        wanted.insert(sample(minute, minute as f64));
    }
    let gauge = "perfdata_value{unit=\"\",command=\"check_probe\"}";
    wait_until("the gauge has arrived", || {
        found(&receiver, gauge) == wanted
    });

    wait_until("the rate has arrived", || {
        let rates = found(&receiver, "perfdata_value{unit=\"c/s\"}");
        let right_rates = rates.iter().filter(|rate| rate.ends_with("|2.000000"));
        right_rates.count() == 12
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

    create_nagflux_database(&receiver);
    site.ingest("").exits(0);

    let rows = influx_rows(&receiver, "SELECT value FROM metrics");
    assert_eq!(rows, json!([[EPOCH, 1]]));
    assert_eq!(site.rejects(""), b"");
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
    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = silent.local_addr().unwrap();
    let site = Site::new(&format!("influx_url = http://{address}/write"));

    for minute in 0..3 {
        site.write("bulk", line(minute, "S", "a=1"));
        site.run("process-perfdata --bulk=bulk").exits(0);
    }

    silent.set_nonblocking(true).unwrap();
    let connections = silent.incoming().map_while(Result::ok).count();
    assert_eq!(connections, 1);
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
    let has_sent_one = || metrics_page(&metrics).contains("\"sent\"} 1\n");

    let daemon = site.daemon();
    site.hand_over("perfdata.1", &line(recent(), "S", "a=1"));
    wait_until("it is sent", has_sent_one);

    daemon.signal(Signal::SIGHUP);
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
    let site = Site::new(&format!(
        "remote_write_url = {url}/api/v1/write\nstore_rrd = 0"
    ));

    site.ingest(line(recent(), "S", "a=1")).exits(0);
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

    let selector = r#"metrics_value{performanceLabel="C:\\ Used Space"}"#;
    wait_until("it has arrived", || {
        let reply = query_last_two_hours(&receiver, selector);
        reply["data"]["result"][0]["metric"]["service"] == AWKWARD
    });
}

#[test]
fn check_multi_stays_whole_for_influxdb_in_new_samples_and_in_history() {
    let mut receiver = Receiver::influxdb();
    receiver.start();
    create_nagflux_database(&receiver);

    let site = Site::new("");
    let perfdata = "S::check_multi::plugins=1 'root::check_disk::/ used'=2 free=3";
    site.ingest(line(0, "S", perfdata) + &line(1, "S", perfdata))
        .exits(0);

    let to_influxdb = format!("--set influx_url={}/write?db=nagflux", receiver.url);
    site.run(&format!("backfill {to_influxdb}")).exits(0);
    let mut ingest = site.command(&format!("ingest {to_influxdb}"));
    run(&mut ingest, line(2, "S", perfdata).as_bytes()).exits(0);

    for (label, value) in [
        ("S::check_multi::plugins", 1),
        ("root::check_disk::/ used", 2),
        ("root::check_disk::free", 3),
    ] {
        let query = format!(
            "SELECT value FROM metrics WHERE service = 'S' AND command = 'check_probe' \
             AND performanceLabel = '{label}' AND time > {EPOCH}s"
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
