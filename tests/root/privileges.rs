//! A daemon that root starts for an unprivileged user.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};
use std::process::Command;

use nix::sys::signal::Signal;
use nix::unistd::User;

use crate::support::*;

/// A site that runs as `nobody`, who owns its folders `data`, `spool` and `home`.
fn site_of_nobody(settings: &str) -> (Site, User) {
    let site = Site::new(&format!("user = nobody\n{settings}"));
    let nobody = User::from_name("nobody").unwrap().unwrap();

    fs::create_dir(site.path("home")).unwrap();
    for folder in ["data", "spool", "home"] {
        chown(site.path(folder), Some(nobody.uid.as_raw()), None).unwrap();
    }
    (site, nobody)
}

#[test]
fn it_drops_root_and_roots_groups_and_keeps_roots_pid_file_and_log() {
    let (site, nobody) = site_of_nobody("pid_file = $ROOT/pid\nlog_file = $ROOT/log");
    let mut command = Command::new("setpriv");
    command
        .args(["--groups=0,4", program(), "daemon", "-c"])
        .arg(&site.config);

    let daemon = Process::start(&mut command);
    wait_until("it has started", || site.read("log").contains("started"));
    site.hand_over("perfdata.1", &line(0, "S", "a=1"));
    site.wait_until_drained();

    let status = fs::read_to_string(format!("/proc/{}/status", daemon.id())).unwrap();
    let uid = nobody.uid;
    let gid = nobody.gid;
    for wanted in [
        format!("Uid:\t{uid}\t{uid}\t{uid}\t{uid}\n"),
        format!("Gid:\t{gid}\t{gid}\t{gid}\t{gid}\n"),
        format!("Groups:\t{gid} \n"),
    ] {
        assert!(status.contains(&wanted), "{status}");
    }
    assert_eq!(site.read("pid"), format!("{}\n", daemon.id()));
    let owner = site.data.join("web1/S_a.rrd").metadata().unwrap().uid();
    assert_eq!(owner, uid.as_raw());

    daemon.stop();
    assert_eq!(site.read("pid"), "");
}

#[test]
fn a_link_that_the_user_has_planted_does_not_lead_root_anywhere() {
    for key in ["pid_file", "log_file"] {
        for path in ["home/file", "home/folder/precious", "home/folder/new"] {
            let (site, _) = site_of_nobody(&format!("{key} = $ROOT/{path}"));
            let precious = site.write("roots/precious", "root's");
            symlink(precious, site.path("home/file")).unwrap();
            symlink(site.path("roots"), site.path("home/folder")).unwrap();

            site.run("daemon --once").exits(2).says("cannot open the");

            assert_eq!(site.read("roots/precious"), "root's");
            assert_eq!(files_under(&site.path("roots")).len(), 1);
        }
    }
}

#[test]
fn an_unwritable_host_folder_holds_up_only_its_own_lines() {
    let (site, _) = site_of_nobody("");
    let closed = site.data.join("node00001.example.org");
    fs::create_dir(&closed).unwrap();
    site.hand_over_workload(3, 0..5);

    site.run("daemon --once")
        .exits(2)
        .says("the next run takes them up")
        .says("give user nobody access");
    site.run("verify")
        .exits(1)
        .says("node00001.example.org cannot be written to");

    fs::set_permissions(closed, Permissions::from_mode(0o777)).unwrap();
    site.run("daemon --once").exits(0).says("50 stored");

    site.assert_holds(&Site::undisturbed(3, 5));
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn an_unwritable_data_folder_is_named() {
    let (site, _) = site_of_nobody("RRDPATH = $ROOT/etc");

    site.run("daemon")
        .exits(2)
        .says("etc: Permission denied")
        .says("give user nobody access");
    site.run("daemon --data data --set reject_dir=etc/rejects")
        .exits(2)
        .says("etc: Permission denied");
}

#[test]
fn what_root_stores_in_a_users_folder_is_the_users() {
    let (site, nobody) = site_of_nobody("user =");

    site.ingest(line(0, "S", "a=1") + "nonsense\n").exits(1);

    for file in files_under(&site.data) {
        let owner = site.data.join(&file).metadata().unwrap().uid();
        assert_eq!(owner, nobody.uid.as_raw(), "{file}");
    }
}

#[test]
fn another_users_file_that_is_being_copied_in_is_not_taken_half_written() {
    let (site, _) = site_of_nobody("");
    let daemon = site.daemon();
    let text = line(1, "Copied", "a=12345");
    let (first, rest) = text.split_at(text.find("345").unwrap());

    let mut file = File::create(site.spool.join("perfdata.1760000100")).unwrap();
    file.write_all(first.as_bytes()).unwrap();
    site.hand_over("perfdata.1760000200", &line(1, "Other", "a=1"));
    wait_until("the newer file is stored", || {
        site.last("Other_a.rrd") == "1"
    });

    file.write_all(rest.as_bytes()).unwrap();
    drop(file);
    site.wait_until_drained();
    daemon.stop();

    assert_eq!(site.last("Copied_a.rrd"), "12345");
}

#[test]
fn more_unreadable_files_than_a_batch_holds_do_not_hide_the_newer_ones() {
    let (site, _) = site_of_nobody("");
    for number in 0..5000 {
        let path = site.write(&format!("spool/perfdata.{}", EPOCH + number), "");
        fs::set_permissions(path, Permissions::from_mode(0o600)).unwrap();
    }
    site.hand_over(&format!("perfdata.{}", EPOCH + 5000), &line(0, "S", "a=1"));

    site.run("daemon --once")
        .exits(2)
        .says("failed on 5000 files");

    assert_eq!(site.last("S_a.rrd"), "1");
}

#[test]
fn what_another_user_adds_to_a_file_that_was_taken_for_whole_is_stored() {
    let (site, _) = site_of_nobody("");
    let mut roots_file = File::create(site.spool.join("service-perfdata.1760000100")).unwrap();
    roots_file
        .write_all(line(0, "S", "a=1").as_bytes())
        .unwrap();
    let daemon = site.daemon();
    site.wait_until_drained();

    daemon.signal(Signal::SIGHUP);
    daemon.wait_for("reloaded");
    roots_file
        .write_all(line(1, "S", "a=2").as_bytes())
        .unwrap();

    wait_until("the addition is stored", || site.last("S_a.rrd") == "2");
    assert!(daemon.stop().contains("2 lines read: 2 stored"));
}

#[test]
fn files_whose_history_root_changes_keep_their_owner_and_mode() {
    const OWNER: (u32, u32, u32) = (4321, 8765, 0o640);

    for job in jobs() {
        let site = Site::new("RRD_STORAGE_TYPE = SINGLE");
        Job::prepare(&site);
        site.shell("chown 4321:8765 data/web*/*; chmod 640 data/web*/*");

        site.run(&job.arguments()).exits(0);
        site.run("convert --all").exits(0);

        for file in site.contents().keys() {
            let found = site.data.join(file).metadata().unwrap();
            let owner = (found.uid(), found.gid(), found.mode() & 0o7777);
            assert_eq!(owner, OWNER, "{file} after {}", job.command);
        }
    }
}
