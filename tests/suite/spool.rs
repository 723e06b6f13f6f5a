//! What is handed over in a spool, under which name and in which state.

use std::fs;
use std::io::Write;
use std::os::unix::fs::symlink;

use crate::support::*;

#[test]
fn a_backlog_of_several_batches_with_nanoseconds_in_its_names_is_read_in_order() {
    let site = Site::new("");
    let mut rng = fastrand::Rng::with_seed(1);
    for minute in 0..4500 {
        let name = format!(
            "service-perfdata.{}.{:09}",
            EPOCH + minute * 60,
            rng.u32(..1_000_000_000)
        );
        fs::write(site.spool.join(name), line(minute, "S", "a=1")).unwrap();
    }

    site.run("daemon --once").exits(0).says("4500 stored");
}

#[test]
fn compressed_files_are_unpacked_with_all_their_members() {
    for tool in ["gzip", "bzip2", "xz", "zstd"] {
        let site = Site::new("");
        for minute in 0..4 {
            site.write(
                &format!("line{minute}"),
                line(minute, "S", &format!("a={minute}")),
            );
        }
        site.shell(&format!(
            "{tool} <line0 >spool/packed; \
             {tool} <line1 >>spool/packed; \
             {tool} <line2 >kept; \
             {tool} <line3 >piped"
        ));

        site.run("daemon --once").exits(0).says("2 stored");
        site.run("ingest kept").exits(0);
        site.ingest(fs::read(site.path("piped")).unwrap()).exits(0);

        assert_eq!(site.rows("S_a.rrd", 1..=3), "1 2 3");
    }
}

#[test]
fn binary_files_and_damaged_archives_stay_whole_and_the_others_go_on() {
    let site = Site::new("");
    let lines: String = (0..500).map(|minute| line(minute, "S", "a=1")).collect();
    site.write("lines", lines);
    site.shell(
        "mkdir in; \
         gzip <lines | head -c 900 >in/cut.gz; \
         tar cf in/all.tar lines; \
         tar czf in/all.tgz lines; \
         cp /bin/sh in; \
         cp in/* spool",
    );
    site.hand_over("sound", &line(0, "Other", "a=1"));

    site.run("daemon --once")
        .exits(2)
        .says("it is a tar archive")
        .says("failed on 4 files");
    site.run("ingest --delete spool")
        .exits(2)
        .says("it is a binary file");

    site.shell("diff -r -x .perfspool in spool");
    assert_eq!(site.last("Other_a.rrd"), "1");
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn bulk_mode_moves_neither_a_folder_nor_a_pipe() {
    let site = Site::new("");
    site.shell("mkdir folder; mkfifo pipe");

    for name in ["folder", "pipe"] {
        site.run(&format!("process-perfdata --bulk={name}"))
            .exits(2)
            .says("a folder, pipe or device");
        assert!(site.path(name).exists());
    }
}

#[test]
fn ingest_deletes_only_the_files_that_it_is_given() {
    let site = Site::new("");
    site.write("in/wanted", line(0, "S", "a=1"));
    let other = site.write("in/other-PID-99999999", line(0, "Other", "a=1"));

    site.run("ingest --delete in/wanted")
        .exits(0)
        .says("1 line read");

    assert!(other.exists());
}

#[test]
fn a_copy_that_pauses_is_not_overtaken_by_newer_lines_of_its_service() {
    let site = Site::new("");
    let daemon = site.daemon();
    let mut copy = fs::File::create(site.spool.join("service-perfdata.1760000100")).unwrap();
    copy.write_all(line(0, "S", "a=0").as_bytes()).unwrap();
    site.hand_over("service-perfdata.1760000200", &line(2, "S", "a=2"));

    daemon.wait_for("newer files wait for it");
    copy.write_all(line(1, "S", "a=1").as_bytes()).unwrap();
    drop(copy);
    site.wait_until_drained();

    assert_eq!(site.rows("S_a.rrd", 1..=2), "1 2");
}

/// Hands over a line that has to wait for a repair, and starts to copy in a newer file.
fn copy_behind_a_deferred_line(site: &Site) -> fs::File {
    symlink(site.path("nowhere"), site.data.join("unmounted")).unwrap();
    let deferred = line(0, "S", "a=1").replace("web1", "unmounted");
    site.hand_over("service-perfdata.1760000100", &deferred);

    let mut copy = fs::File::create(site.spool.join("service-perfdata.1760000200")).unwrap();
    copy.write_all(line(0, "Copied", "a=1").as_bytes()).unwrap();
    copy
}

#[test]
fn a_single_run_waits_for_a_copy_although_other_lines_wait_for_a_repair() {
    let site = Site::new("TIMEOUT = 600");
    let copy = copy_behind_a_deferred_line(&site);
    site.hand_over("service-perfdata.1760000300", &line(0, "Newer", "a=2"));

    let mut once = Process::start(&mut site.command("daemon --once"));
    wait_until("it has waited for the copy, or ended", || {
        once.log().contains("newer files") || !once.is_running()
    });
    drop(copy);

    assert_eq!(once.wait().code(), Some(2));
    assert_eq!(site.last("Copied_a.rrd"), "1");
    assert_eq!(site.last("Newer_a.rrd"), "2");
}

#[test]
fn a_single_run_names_each_kind_of_input_that_it_leaves() {
    let site = Site::new("TIMEOUT = 1");
    let _copy = copy_behind_a_deferred_line(&site);
    site.shell("cp /bin/sh spool/service-perfdata.1760000000");

    site.run("daemon --once")
        .exits(2)
        .says("the next run takes them up")
        .says("a file in the spool is still being written")
        .says("it failed on 1 file");
}

#[test]
fn ingest_stores_the_files_beside_a_binary_one() {
    let site = Site::new("");
    site.write("in/lines", line(0, "S", "a=1"));
    site.shell("cp /bin/sh in");

    site.run("ingest in")
        .exits(2)
        .says("1 stored")
        .says("it is a binary file");
}

#[test]
fn a_file_that_keeps_growing_does_not_hold_newer_ones_back_for_ever() {
    let site = Site::new("");
    let daemon = site.daemon();
    let mut growing = fs::File::create(site.spool.join("service-perfdata.1760000100")).unwrap();
    site.hand_over("service-perfdata.1760000200", &line(0, "Other", "a=1"));

    wait_until("the newer file is stored", || {
        growing.write_all(b"\n").unwrap();
        site.data.join("web1/Other.xml").exists()
    });

    assert!(daemon.log().contains("stays open for writing"));
}
