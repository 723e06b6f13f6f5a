//! `reshape --all` beside copying the same files.

use std::fs;

use crate::support::{EPOCH, Site, files_under};
use crate::{Target, median, report, site, timed};

const HOSTS: usize = 500;
const FILES_PER_HOST: usize = 20;
const ROUNDS: usize = 3;

const DEFAULT_ARCHIVES: &str = include_str!("../../etc/rra.cfg");

pub fn whole_site() {
    let site = full_site();

    // Most rows stay as they are, or none does.
    let more_rows = DEFAULT_ARCHIVES.replace(":1:2880", ":1:4320");
    let other_step = DEFAULT_ARCHIVES.replace("RRA_STEP=60", "RRA_STEP=120");

    for (what, archives) in [("longer archives", more_rows), ("another step", other_step)] {
        site.write("etc/rra.cfg", archives);
        let mut ratios = Vec::new();
        let mut ours = Vec::new();
        let mut copying = Vec::new();

        for _ in 0..ROUNDS {
            site.shell("rm -r data");
            let copy = timed(|| drop(site.shell("cp -a --reflink=never pristine data")));
            let reshape = timed(|| {
                site.run("reshape --all --discard")
                    .exits(0)
                    .says("10000 files reshaped");
            });

            ratios.push(reshape / copy);
            ours.push(reshape);
            copying.push(copy);
        }

        report(
            &format!("reshape 10,000 files: {what}"),
            median(ratios),
            "x copying",
            Some(Target::AtMost(3.0)),
            &format!(
                "{:.1} s, and cp with a sync {:.1} s",
                median(ours),
                median(copying)
            ),
        );
    }
}

/// With default files in `pristine`, in which each row of each archive has a value.
fn full_site() -> Site {
    const FOUR_YEARS: i64 = 4 * 366 * 86400;
    let site = site("");

    let mut history = String::new();
    for time in (EPOCH - FOUR_YEARS..EPOCH).step_by(600) {
        history += &line_of("model", "S", time, "a");
    }
    site.ingest(history).exits(0);

    // An hour before the model's last sample, so that the XML is not ahead of the files.
    let mut lines = String::new();
    for host in 0..HOSTS {
        for service in 0..FILES_PER_HOST / 2 {
            for label in ["a", "b"] {
                lines += &line_of(
                    &format!("h{host}"),
                    &format!("S{service}"),
                    EPOCH - 3600,
                    label,
                );
            }
        }
    }
    site.ingest(lines).exits(0);

    let model = fs::read(site.data.join("model/S_a.rrd")).unwrap();
    site.shell("rm -r data/model data/.pnp-internal; mv data pristine; mkdir data");
    for file in files_under(&site.path("pristine")) {
        if file.ends_with(".rrd") {
            site.write(&format!("pristine/{file}"), &model);
        }
    }
    site
}

fn line_of(host: &str, service: &str, time: i64, label: &str) -> String {
    let value = time % 977;
    format!(
        "TIMET::{time}\tHOSTNAME::{host}\tSERVICEDESC::{service}\tSERVICEPERFDATA::{label}={value}\n"
    )
}
