//! `reshape`

use crate::support::*;

const RICHER_ARCHIVES: &str = "RRA:AVERAGE:0.5:1:900\nRRA:AVERAGE:0.1:10m:1d\nRRA:MAX:0.5:5:200\n\
    RRA:MIN:0.5:15:100\nRRA:LAST:0.5:1h:1M\n";

#[test]
fn reshaped_files_have_rrdtools_rows_and_go_on_as_its_would() {
    for (storage, gauge, counter) in [
        ("MULTIPLE", ("S_a.rrd", 0), ("S_n.rrd", 0)),
        ("SINGLE", ("S.rrd", 0), ("S.rrd", 1)),
    ] {
        let site = Site::new(&format!("RRD_STORAGE_TYPE = {storage}"));
        let minutes = || (0..150).chain(320..473);
        site.ingest(lines_of("S", "a=# n=#c", minutes())).exits(0);
        site.run("reshape --all").exits(0).says("0 files reshaped");

        site.write("etc/rra.cfg", RICHER_ARCHIVES);
        site.configure("RRD_HEARTBEAT=600");
        let before = site.contents();
        site.run("verify")
            .says("other archives than rra.cfg gives")
            .says("`perfspool reshape --all`");
        site.run("reshape").exits(2);
        site.run("reshape web1 --dry-run")
            .exits(0)
            .says(".rrd would be reshaped");
        site.assert_holds(&before);

        site.run("reshape web1 S").exits(0).says("0 failed");
        site.run("verify").does_not_say("reshape");
        site.ingest(lines_of("S", "a=# n=#c", 473..560)).exits(0);

        for (kind, (file, column)) in [("GAUGE", gauge), ("DERIVE", counter)] {
            RowsOf::rrdtools(&site, kind, minutes().chain(473..560)).are_in(
                &site,
                &format!("web1/{file}"),
                column,
            );
        }
    }
}

#[test]
fn stored_time_or_resolution_goes_only_with_discard() {
    for (archives, loss) in [
        (
            "RRA:AVERAGE:0.5:1:100\nRRA:MAX:0.5:5:20\n",
            "AVERAGE rows of 60 s that are older than 100 min",
        ),
        (
            "RRA_STEP=300\nRRA:AVERAGE:0.5:1:600\nRRA:MAX:0.5:3:100\n",
            "AVERAGE rows of 60 s, of which it has 4 h",
        ),
    ] {
        let site = Site::new("");
        site.ingest(lines_of("S", "a=#", 0..298)).exits(0);
        site.write("etc/rra.cfg", archives);
        let before = site.contents();

        site.run("reshape --all")
            .exits(2)
            .says(loss)
            .says("--discard");
        site.run("reshape --all --discard --set RRA_CFG=slip.cfg")
            .exits(2)
            .says("slip.cfg, which does not exist");
        site.run("reshape --all --discard --dry-run")
            .exits(0)
            .says(loss);
        site.assert_holds(&before);

        site.run("reshape --all --discard").exits(0);
        site.ingest(lines_of("S", "a=#", 298..330)).exits(0);
        RowsOf::rrdtools(&site, "GAUGE", 0..330).are_in(&site, "web1/S_a.rrd", 0);
    }
}

#[test]
fn with_the_default_archives_weeks_of_history_fill_new_ones_from_the_best_rows() {
    let site = Site::standard("");
    let minutes = || (0..15 * 24 * 60).step_by(2);
    site.ingest(lines_of("S", "a=#", minutes())).exits(0);
    let mut archives = include_str!("../../etc/rra.cfg").to_owned();
    archives += "RRA:AVERAGE:0.5:60:1000\nRRA:MAX:0.5:60:1000\nRRA:MIN:0.5:1440:100\n";
    site.write("etc/rra.cfg", archives.replace(":5840", ":9000"));

    site.run("reshape --all").exits(0);

    // Where the history begins, the coarse rows do not say how many steps they have.
    RowsOf::rrdtools(&site, "GAUGE", minutes())
        .since(1440)
        .are_in(&site, "web1/S_a.rrd", 0);
}

#[test]
fn each_template_gets_its_own_shape_and_what_cannot_be_reshaped_stops_nothing_else() {
    let site = Site::new("");
    site.ingest(lines_of(
        "S",
        "S::check_multi::n=# kid::check_x::k=#",
        0..50,
    ))
    .exits(0);
    site.write(
        "etc/rra.cfg",
        "RRA:AVERAGE:0.5:1:60\nRRA:HWPREDICT:50:0.1:0.1:10\n",
    );
    site.ingest(lines_of("Forecast", "a=#", 0..50)).exits(0);
    site.write("etc/rra.cfg", SHORT_ARCHIVES);
    site.write("etc/check_x.rra.cfg", RICHER_ARCHIVES);

    site.run("reshape --all")
        .exits(1)
        .says("Forecast_a.rrd has computed sources or forecasting archives")
        .says("1 file reshaped")
        .says("1 right already, 1 failed");

    site.write("etc/rra.cfg", RICHER_ARCHIVES);
    RowsOf::rrdtools(&site, "GAUGE", 0..50).are_in(&site, "web1/kid_k.rrd", 0);
}

#[test]
fn files_that_the_disk_cannot_take_are_not_begun() {
    let site = Site::new("");
    let labels: Vec<String> = (0..200).map(|number| format!("l{number}=1")).collect();
    site.ingest(line(0, "S", &labels.join(" "))).exits(0);
    site.write("etc/rra.cfg", "RRA:AVERAGE:0.5:1:2000000000\n".repeat(400));
    let files = files_under(&site.data);

    site.run("reshape --all").exits(2).says("free some space");

    assert_eq!(files_under(&site.data), files);
}
