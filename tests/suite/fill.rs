//! `ingest --fill` and `--overwrite`

use crate::support::*;

const REJECTS: &str = "data/.pnp-internal/rejected";

#[test]
fn the_rejects_of_an_outage_give_rrdtools_rows_and_leave_the_xml_alone() {
    for (storage, gauge, counter) in [
        ("MULTIPLE", ("web1/S_a.rrd", 0), ("web1/S_n.rrd", 0)),
        ("SINGLE", ("web1/S.rrd", 0), ("web1/S.rrd", 1)),
    ] {
        let site = Site::new(&format!("RRD_STORAGE_TYPE = {storage}"));
        let lines = |minutes: std::ops::Range<i64>| lines_of("S", "a=#ms n=#c", minutes);
        site.ingest(lines(50..100) + &lines(300..350)).exits(0);
        site.ingest(lines(0..50)).exits(1);
        site.ingest(lines(100..200)).exits(1);
        site.ingest(lines_of("S", "a=#000us n=#c", 200..300))
            .exits(1);
        site.ingest(lines(350..400)).exits(0);
        // The stored samples at the edges are the counter's base, or made no row of their own.
        site.write("edges", lines(50..51) + &lines(99..100) + &lines(300..301));
        let before = site.contents();

        site.run(&format!("ingest --fill --dry-run --delete {REJECTS} edges"))
            .exits(0)
            .says("would be changed");
        site.assert_holds(&before);

        site.run(&format!("ingest --fill --delete {REJECTS} edges"))
            .exits(0)
            .says("253 lines read: 252 stored, 1 skipped")
            .does_not_say("mv ");
        assert_eq!(site.rejects(""), b"");
        assert_eq!(site.contents()["web1/S.xml"], before["web1/S.xml"]);

        site.ingest(lines(400..450)).exits(0);
        RowsOf::rrdtools(&site, "GAUGE", 0..450).are_in(&site, gauge.0, gauge.1);
        RowsOf::rrdtools(&site, "DERIVE", 0..450).are_in(&site, counter.0, counter.1);
    }
}

#[test]
fn a_second_pollers_files_in_any_order_and_of_any_size_complete_a_site() {
    for batch in ["1000000000", "200000"] {
        let site = Site::new("");
        site.hand_over_workload(1, 0..20);
        site.hand_over_workload(1, 180..200);
        site.run("daemon --once").exits(0);

        let mut checks: Vec<String> = workload::checks(EPOCH, 2, 0..220)
            .map(|check| format!("{check}\n"))
            .collect();
        fastrand::Rng::with_seed(1).shuffle(&mut checks);
        for (number, lines) in checks.chunks(1000).enumerate() {
            site.write(&format!("poller/{number}"), lines.concat() + "nonsense\n");
        }

        let mut command = site.command("ingest --overwrite poller");
        command.env("PERFSPOOL_FILL_BATCH", batch);
        run(&mut command, b"")
            .exits(1)
            .says("poller/2:1001: rejected")
            .says("5 rejected");

        let whole = Site::new("");
        whole.hand_over_workload(2, 0..220);
        whole.run("daemon --once").exits(0);
        for file in whole
            .contents()
            .keys()
            .filter(|file| file.ends_with(".rrd"))
        {
            RowsOf::file(&whole.data.join(file), 0).are_in(&site, file, 0);
        }
    }
}

#[test]
fn a_short_gap_is_known_so_it_takes_overwrite_and_its_rejects_stay_until_then() {
    let site = Site::new("");
    let multi = "S::check_multi::n=1 kid::check_x::k=#";
    site.ingest(lines_of("S", multi, (0..40).chain(70..100)))
        .exits(0);
    let late = lines_of("S", multi, 40..70);
    site.ingest(&late).exits(1);
    let before = site.contents_in_use();

    site.run(&format!("ingest --fill --dry-run {REJECTS}"))
        .says("0 late samples would go into history, and 30 would find no row");
    site.run(&format!("ingest --fill --delete {REJECTS}"))
        .exits(1)
        .says("keep other values");
    assert_eq!(site.rejects(".late"), late.as_bytes());

    let overwritten = site
        .run(&format!("ingest --overwrite --delete {REJECTS}"))
        .exits(0)
        .says("30 stored");
    assert_eq!(site.rejects(""), b"");
    RowsOf::rrdtools(&site, "GAUGE", 0..100).are_in(&site, "web1/kid_k.rrd", 0);

    run(&mut site.command("ingest --overwrite"), late.as_bytes())
        .exits(0)
        .says("30 skipped");
    site.bring_back(&overwritten.stdout);
    assert_eq!(site.contents()["web1/kid_k.rrd"], before["web1/kid_k.rrd"]);
}

#[test]
fn history_beyond_the_finest_archive_is_filled_and_that_beyond_all_is_kept_as_a_reject() {
    let site = Site::new("");
    site.write(
        "etc/rra.cfg",
        "RRA:AVERAGE:0.5:1:100\nRRA:AVERAGE:0.5:5:200\nRRA:MAX:0.5:30:40\n",
    );
    // The first coarse row to begin after the epoch does so at minute 6.
    let gap = 97..=366;
    site.ingest(lines_of(
        "S",
        "a=#",
        (0..900).filter(|minute| !gap.contains(minute) || *minute == 366),
    ))
    .exits(0);

    let ancient = line(-2000, "S", "a=1");
    let late = lines_of("S", "a=#", gap) + &ancient;
    run(&mut site.command("ingest --fill"), late.as_bytes())
        .exits(1)
        .says("goes back that far");

    assert_eq!(site.rejects(".late"), ancient.as_bytes());
    RowsOf::rrdtools(&site, "GAUGE", 0..900).are_in(&site, "web1/S_a.rrd", 0);
}

#[test]
fn a_replay_of_a_new_files_first_input_keeps_what_was_filled() {
    let site = Site::new("");
    site.ingest(lines_of("S", "a=#", 100..150)).exits(0);
    run(
        &mut site.command("ingest --fill"),
        lines_of("S", "a=#", 0..=100).as_bytes(),
    )
    .exits(0);

    site.ingest(lines_of("S", "a=#", 100..150)).exits(0);

    RowsOf::rrdtools(&site, "GAUGE", 0..150).are_in(&site, "web1/S_a.rrd", 0);
}

#[test]
fn a_line_that_is_used_in_part_is_kept() {
    let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
    site.ingest(
        lines_of("S", "a=# b=1", 0..10)
            + &lines_of("S", "a=U b=1", 10..20)
            + &lines_of("S", "a=# b=1", 20..30),
    )
    .exits(0);

    let late = lines_of("S", "a=# b=2", 10..20);
    run(&mut site.command("ingest --fill"), late.as_bytes()).exits(1);

    assert_eq!(site.rejects(".late"), late.as_bytes());
    RowsOf::rrdtools(&site, "GAUGE", 0..30).are_in(&site, "web1/S.rrd", 0);
    assert_eq!(
        RowsOf::file(&site.data.join("web1/S.rrd"), 1).highest(),
        1.0
    );
    site.run("ingest --dry-run nothing").exits(2).says("--fill");
}

#[test]
fn rejects_near_their_cap_are_not_pushed_out_by_those_that_are_rejected_again() {
    let site = Site::new("");
    let services = ["A", "B", "C", "D", "E", "F"];
    let of_all = |perfdata, minutes: std::ops::Range<i64>| {
        services
            .map(|service| lines_of(service, perfdata, minutes.clone()))
            .concat()
    };
    site.ingest(of_all("a=#", 0..100) + &of_all("a=#", 299..560))
        .exits(0);
    site.ingest(of_all("a=#", 100..299) + &of_all("a=1", 450..548))
        .exits(1);
    site.configure(&format!(
        "reject_max_size = {}",
        site.rejects("").len() + 8192
    ));

    let mut command = site.command(&format!("ingest --fill --delete {REJECTS}"));
    command.env("PERFSPOOL_FILL_BATCH", "100000");
    run(&mut command, b"").exits(1).says("1194 stored");

    assert_eq!(site.rejects("").len(), of_all("a=1", 450..548).len());
}

#[test]
fn a_fill_clears_the_failure_that_its_lines_had_left_in_the_xml() {
    let site = Site::new("");
    site.ingest(lines_of("S", "a=#", (0..9).chain(200..209)))
        .exits(0);
    let before = site.contents();
    site.ingest(lines_of("S", "a=#", 9..200)).exits(1);
    assert_eq!(site.xml("S").fields["RC"], "1");

    site.run(&format!("ingest --fill {REJECTS}")).exits(0);

    assert_eq!(site.contents()["web1/S.xml"], before["web1/S.xml"]);
}
