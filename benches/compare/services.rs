//! The rows about the web server, forwarding and Gearman.

use std::io::{BufReader, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Instant;

use crate::Target::{AtLeast, AtMost};
use crate::support::{EPOCH, Gearmand, Receiver, Web, now, run, workload};
use crate::{median, report, site, timed};

/// The default template's graph, against rrdtool with the same elements and fonts.
pub fn image() {
    let web = Web::with_data(site(""));
    let mut arguments: Vec<String> = ["AVERAGE", "MIN", "MAX"]
        .map(|function| format!("DEF:{function}_=Sensors_cpu.rrd:1:{function}"))
        .into();
    let rest = "-s|-4h|-w|500|-h|100|-E|-t|web1 / Sensors: cpu|-n|TITLE:8.5:DejaVu Sans Bold|-n|AXIS:7:DejaVu Sans|-n|LEGEND:7.5:DejaVu Sans Mono|\
                CDEF:height=MAX_,MIN_,-|AREA:AVERAGE_#2f7ed826|LINE1:MIN_|AREA:height#2f7ed840:STACK|COMMENT:last average max\\l|\
                LINE1.4:AVERAGE_#2f7ed8:cpu|GPRINT:AVERAGE_:LAST:%7.2lf|GPRINT:AVERAGE_:AVERAGE:%7.2lf|GPRINT:MAX_:MAX:%7.2lf\\l|\
                HRULE:85#e0a000:warning 85|HRULE:95#e03c3c:critical 95";
    arguments.extend(rest.split('|').map(String::from));
    let milliseconds = |work: &dyn Fn()| {
        let once = |_| {
            let started = Instant::now();
            work();
            started.elapsed().as_secs_f64() * 1e3
        };
        median((0..41).map(once).collect())
    };
    let own = milliseconds(&|| {
        assert_eq!(
            web.get("image?host=web1&srv=Sensors&source=1&view=0")
                .status,
            200
        )
    });
    let peer = milliseconds(&|| {
        drop(
            run(
                Command::new("rrdtool")
                    .current_dir(web.site.data.join("web1"))
                    .args(["graph", "-"])
                    .args(&arguments),
                b"",
            )
            .exits(0),
        )
    });
    report(
        "an image, time against rrdtool graph",
        own / peer,
        "x",
        Some(AtMost(1.0)),
        &format!("{own:.1} ms, {peer:.1} ms"),
    );
}

pub fn forward() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let site = site(&format!(
        "store_rrd = 0\nremote_write_url = {}/api/v1/write",
        receiver.url
    ));
    let first = (now() - EPOCH) / 60 - 240;
    site.hand_over_workload(100, first..first + 240);
    let seconds = timed(|| drop(site.run("daemon --once").exits(0).says("576000 samples")));
    report(
        "forwarding to VictoriaMetrics",
        576_000.0 / seconds,
        "samples/s",
        Some(AtLeast(100_000.0)),
        "each with its limits",
    );
}

pub fn gearman() {
    const JOBS: usize = 60_000;
    let (server, site) = (Gearmand::start(), site("KEY = benchmark"));
    site.hand_over_workload(100, 0..1);
    site.run("daemon --once").exits(0);
    let jobs: String = workload::files(workload::checks(EPOCH, 100, 1..61))
        .into_values()
        .collect();
    server.submit(Some("benchmark"), jobs.lines());
    let own = JOBS as f64
        / timed(|| {
            drop(
                site.run(&format!("daemon --once --gearman={}", server.address))
                    .exits(0)
                    .says("60000 stored"),
            )
        });

    // A worker that does nothing but complete them.
    server.submit(Some("benchmark"), jobs.lines());
    let started = Instant::now();
    let mut stream = BufReader::new(TcpStream::connect(&server.address).unwrap());
    stream.get_ref().set_nodelay(true).unwrap();
    let mut requests = Gearmand::packet(1, b"perfdata");
    for _ in 0..JOBS / 100 {
        stream
            .get_mut()
            .write_all(&[requests, Gearmand::packet(9, b"").repeat(100)].concat())
            .unwrap();
        let complete = |(_, job): (u32, Vec<u8>)| {
            Gearmand::packet(13, &job[..=job.iter().position(|byte| *byte == 0).unwrap()])
        };
        requests = (0..100)
            .flat_map(|_| complete(Gearmand::read_packet(&mut stream)))
            .collect();
    }
    let most = JOBS as f64 / started.elapsed().as_secs_f64();
    report(
        "Gearman jobs into RRD files",
        own,
        "jobs/s",
        Some(AtLeast((0.8 * most).min(5000.0).round())),
        &format!("gearmand hands out {most:.0}"),
    );
}
