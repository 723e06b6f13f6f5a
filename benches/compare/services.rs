//! The rows about the web server, forwarding and Gearman.

use std::io::{BufReader, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Instant;

use crate::Target::{AtLeast, AtMost};
use crate::support::{EPOCH, Gearmand, Receiver, Web, now, run, workload};
use crate::{median, milliseconds, report, site, timed};

/// The default template's graph for `rrdtool graph`, with `|` between the arguments.
const GRAPH_ARGUMENTS: &str = "\
    DEF:AVERAGE_=Sensors_cpu.rrd:1:AVERAGE|\
    DEF:MIN_=Sensors_cpu.rrd:1:MIN|\
    DEF:MAX_=Sensors_cpu.rrd:1:MAX|\
    -s|-4h|-w|500|-h|100|-E|-t|web1 / Sensors: cpu|\
    -n|TITLE:8.5:DejaVu Sans Bold|\
    -n|AXIS:7:DejaVu Sans|\
    -n|LEGEND:7.5:DejaVu Sans Mono|\
    CDEF:height=MAX_,MIN_,-|\
    AREA:AVERAGE_#2f7ed826|\
    LINE1:MIN_|\
    AREA:height#2f7ed840:STACK|\
    COMMENT:last average max\\l|\
    LINE1.4:AVERAGE_#2f7ed8:cpu|\
    GPRINT:AVERAGE_:LAST:%7.2lf|\
    GPRINT:AVERAGE_:AVERAGE:%7.2lf|\
    GPRINT:MAX_:MAX:%7.2lf\\l|\
    HRULE:85#e0a000:warning 85|\
    HRULE:95#e03c3c:critical 95";

/// The default template's graphs as a PHP template, with its helpers, loops and patterns.
const PHP_TEMPLATE: &str = r##"<?php
foreach ($this->DS as $key => $source) {
    $name = preg_replace('/[^\w-]/', '_', $source['NAME']);
    $ds_name[$key] = $source['LABEL'];
    $opt[$key] = "-E --vertical-label '{$source['UNIT']}' --title \"$hostname / $servicedesc: $name\"";

    $def[$key] = "";
    foreach (array("AVERAGE", "MIN", "MAX") as $function) {
        $def[$key] .= rrd::def("{$function}_", $source['RRDFILE'], $source['DS'], $function);
    }
    $def[$key] .= rrd::cdef("height", "MAX_,MIN_,-") . rrd::area("AVERAGE_", "#2f7ed826");
    $def[$key] .= "LINE1:MIN_ " . rrd::area("height", "#2f7ed840", "", "STACK");
    $def[$key] .= rrd::comment(sprintf("%16s%9s%9s%9s\\l", "", "last", "average", "max"));
    $def[$key] .= rrd::line(1.4, "AVERAGE_", "#2f7ed8", rrd::cut($name, 14));
    $def[$key] .= rrd::gprint("AVERAGE_", "LAST", "%7.2lf") . rrd::gprint("AVERAGE_", "AVERAGE", "%7.2lf");
    $def[$key] .= rrd::gprint("MAX_", "MAX", "%7.2lf\\l");

    foreach (array("WARN" => "#e0a000", "CRIT" => "#e03c3c") as $limit => $color) {
        if (is_numeric($source[$limit])) {
            $def[$key] .= rrd::hrule($source[$limit], $color, strtolower($limit) . " $source[$limit]");
        }
    }
}
"##;

const GEARMAN_JOBS: usize = 60_000;

fn median_milliseconds(work: impl Fn()) -> f64 {
    median((0..41).map(|_| milliseconds(&work)).collect())
}

/// The default template's graph, against rrdtool with the same elements and fonts.
pub fn image() {
    let web = Web::with_data(site(""));
    let arguments: Vec<&str> = GRAPH_ARGUMENTS.split('|').collect();

    let own = median_milliseconds(|| {
        let reply = web.get("image?host=web1&srv=Sensors&source=1&view=0");
        assert_eq!(reply.status, 200);
    });
    let peer = median_milliseconds(|| {
        let mut rrdtool = Command::new("rrdtool");
        rrdtool
            .current_dir(web.site.data.join("web1"))
            .args(["graph", "-"])
            .args(&arguments);
        run(&mut rrdtool, b"").exits(0);
    });

    report(
        "an image, time against rrdtool graph",
        own / peer,
        "x",
        Some(AtMost(1.0)),
        &format!("{own:.1} ms, {peer:.1} ms"),
    );
}

/// The same graph by a PHP template, against the built-in one.
pub fn php_image() {
    let built_in = Web::with_data(site(""));
    let php = Web::with_data(site(""));
    php.site.write("etc/templates/default.php", PHP_TEMPLATE);
    php.site
        .run("graph web1 Sensors --args")
        .says("DEF:AVERAGE_=")
        .does_not_say("warning");

    // In turns, so that a change in the machine's speed bears on both.
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..201 {
        for (web, times) in [&php, &built_in].into_iter().zip(&mut times) {
            times.push(milliseconds(|| {
                let reply = web.get("image?host=web1&srv=Sensors&source=1&view=0");
                assert_eq!(reply.status, 200);
            }));
        }
    }
    let [own, peer] = times.map(median);

    report(
        "an image by PHP, time against a built-in one",
        own / peer,
        "x",
        Some(AtMost(1.2)),
        &format!("{own:.1} ms, {peer:.1} ms"),
    );
}

/// Four hours of the workload to VictoriaMetrics, without RRD files.
pub fn forward() {
    let mut receiver = Receiver::victoria_metrics(&[]);
    receiver.start();
    let site = site(&format!(
        "store_rrd = 0\nremote_write_url = {}/api/v1/write",
        receiver.url
    ));
    let first = (now() - EPOCH) / 60 - 240;
    site.hand_over_workload(100, first..first + 240);

    let seconds = timed(|| {
        site.run("daemon --once").exits(0).says("576000 samples");
    });

    report(
        "forwarding to VictoriaMetrics",
        576_000.0 / seconds,
        "samples/s",
        Some(AtLeast(100_000.0)),
        "each with its limits",
    );
}

/// An hour of the workload as Gearman jobs, against the most that gearmand can hand out.
pub fn gearman() {
    let server = Gearmand::start();
    let site = site("KEY = benchmark");
    site.hand_over_workload(100, 0..1);
    site.run("daemon --once").exits(0);
    let checks = workload::checks(EPOCH, 100, 1..61);
    let jobs: String = workload::files(checks).into_values().collect();

    server.submit(Some("benchmark"), jobs.lines());
    let seconds = timed(|| {
        site.run(&format!("daemon --once --gearman={}", server.address))
            .exits(0)
            .says("60000 stored");
    });
    let own = GEARMAN_JOBS as f64 / seconds;

    server.submit(Some("benchmark"), jobs.lines());
    let most = rate_of_an_idle_worker(&server);

    report(
        "Gearman jobs into RRD files",
        own,
        "jobs/s",
        Some(AtLeast((0.8 * most).min(5000.0).round())),
        &format!("gearmand hands out {most:.0}"),
    );
}

/// The jobs a second of a worker that does nothing but complete them.
fn rate_of_an_idle_worker(server: &Gearmand) -> f64 {
    const CAN_DO: u32 = 1;
    const GRAB_JOB: u32 = 9;
    const WORK_COMPLETE: u32 = 13;
    const JOBS_AT_ONCE: usize = 100;

    let started = Instant::now();
    let mut stream = BufReader::new(TcpStream::connect(&server.address).unwrap());
    stream.get_ref().set_nodelay(true).unwrap();

    // Each write completes the jobs of the one before, and asks for the next.
    let mut requests = Gearmand::packet(CAN_DO, b"perfdata");
    for _ in 0..GEARMAN_JOBS / JOBS_AT_ONCE {
        requests.extend(Gearmand::packet(GRAB_JOB, b"").repeat(JOBS_AT_ONCE));
        stream.get_mut().write_all(&requests).unwrap();
        requests.clear();

        for _ in 0..JOBS_AT_ONCE {
            let (_, job) = Gearmand::read_packet(&mut stream);
            let end_of_handle = job.iter().position(|byte| *byte == 0).unwrap();
            requests.extend(Gearmand::packet(WORK_COMPLETE, &job[..=end_of_handle]));
        }
    }

    GEARMAN_JOBS as f64 / started.elapsed().as_secs_f64()
}
