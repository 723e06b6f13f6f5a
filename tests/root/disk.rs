//! A data folder on an ext4 image that loses power, fills up, or turns read-only.

use std::fs::{
    File, {self},
};
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use crate::support::*;

struct Disk {
    image: PathBuf,
    mount_point: PathBuf,
}

impl Disk {
    /// Moves the site's data folder, and if asked its spool, onto a new image.
    fn under(site: &mut Site, megabytes: u64, with_spool: bool) -> Self {
        let disk = Self {
            image: site.path("image"),
            mount_point: site.path("disk"),
        };
        File::create(&disk.image)
            .unwrap()
            .set_len(megabytes << 20)
            .unwrap();
        run(
            Command::new("/sbin/mkfs.ext4")
                .args(["-q", "-b", "4096", "-m", "0", "-E", "lazy_itable_init=0"])
                .arg(&disk.image),
            b"",
        )
        .exits(0);
        fs::create_dir(&disk.mount_point).unwrap();
        disk.mount("loop");
        site.data = disk.mount_point.join("data");
        site.spool = if with_spool {
            disk.mount_point.join("spool")
        } else {
            site.spool.clone()
        };
        [&site.data, &site.spool]
            .iter()
            .for_each(|folder| fs::create_dir_all(folder).unwrap());
        site.configure("");
        disk.sync();
        disk
    }

    fn mount(&self, options: &str) {
        let source = (!options.starts_with("remount")).then_some(&self.image);
        wait_until("it is mounted", || {
            run(
                Command::new("mount")
                    .args(["-o", options])
                    .args(source)
                    .arg(&self.mount_point),
                b"",
            )
            .code
                == Some(0)
        });
    }

    fn sync(&self) {
        rustix::fs::syncfs(File::open(&self.mount_point).unwrap()).unwrap();
    }

    /// Stops all writing. With flag 1 the journal is committed first, with flag 2 not even that.
    #[allow(unsafe_code)]
    fn cut_power(&self, flag: u32) {
        const EXT4_IOC_SHUTDOWN: u64 = 0x8004_587D;
        let root = File::open(&self.mount_point).unwrap();
        // SAFETY: the call reads one u32 through the pointer.
        assert_eq!(
            unsafe { nix::libc::ioctl(root.as_raw_fd(), EXT4_IOC_SHUTDOWN, &flag) },
            0
        );
    }

    fn reboot(&self) {
        wait_until("it is unmounted", || {
            run(Command::new("umount").arg(&self.mount_point), b"").code == Some(0)
        });
        self.mount("loop");
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = Command::new("umount")
            .arg("--lazy")
            .arg(&self.mount_point)
            .status();
    }
}

fn assert_undisturbed(site: &Site, hosts: i64, minutes: i64) {
    // A new file whose pages never reached the disk is moved aside, and made again.
    for file in files_under(&site.data)
        .iter()
        .filter(|file| file.contains(".rrd.damaged-"))
    {
        fs::remove_file(site.data.join(file)).unwrap();
    }
    site.assert_holds(&Site::undisturbed(hosts, minutes));
    assert_eq!(
        (files_under(&site.spool), site.rejects("")),
        (vec![], vec![])
    );
}

#[test]
fn power_cuts_at_random_moments_lose_nothing() {
    for (seed, with_spool) in [(1, true), (2, false)] {
        let (mut site, mut rng) = (Site::new(""), fastrand::Rng::with_seed(seed));
        let disk = Disk::under(&mut site, 64, with_spool);
        for round in 0..12 {
            site.hand_over_workload(3, round * 5..round * 5 + 5);
            disk.sync();
            let daemon = site.daemon();
            match round % 3 {
                // The moment is the test's input, not a wait for anything.
                0 | 1 => std::thread::sleep(Duration::from_micros(rng.u64(..60_000))),
                _ => site.wait_until_drained(),
            }
            disk.cut_power(1 + round as u32 % 2);
            drop(daemon);
            disk.reboot();
            files_under(&site.data)
                .iter()
                .filter(|file| file.ends_with(".xml"))
                .for_each(|file| drop(Xml::read(&site.data.join(file))));
        }
        site.run("daemon --once").exits(0);
        assert_undisturbed(&site, 3, 60);
    }
}

#[test]
fn an_xml_file_that_readers_can_see_is_whole_after_a_power_cut() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 64, false);
    site.hand_over_workload(3, 0..5);
    assert_eq!(
        run(
            site.command("daemon --once")
                .env("PERFSPOOL_KILL_AT", "stored:1"),
            b""
        )
        .code,
        None
    );
    disk.cut_power(1);
    disk.reboot();
    let files = files_under(&site.data)
        .into_iter()
        .filter(|file| file.ends_with(".xml"));
    assert_eq!(
        files
            .map(|file| Xml::read(&site.data.join(file)).sources.len())
            .sum::<usize>(),
        72
    );
}

#[test]
fn rows_that_a_power_cut_took_from_under_their_header_are_written_again() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 64, true);
    site.hand_over_workload(3, 0..5);
    site.run("daemon --once").exits(0);
    site.hand_over_workload(3, 5..60);
    disk.sync();
    assert_eq!(
        run(
            site.command("daemon --once")
                .env("PERFSPOOL_KILL_AT", "stored:1"),
            b""
        )
        .code,
        None
    );
    // The kernel may write a file's pages in any order: here the first one, and no other.
    for file in files_under(&site.data)
        .iter()
        .filter(|file| file.ends_with(".rrd"))
    {
        let file = File::open(site.data.join(file)).unwrap();
        #[allow(unsafe_code)]
        // SAFETY: the call takes only integers.
        let status = unsafe { nix::libc::sync_file_range(file.as_raw_fd(), 0, 4096, 7) };
        assert_eq!(status, 0);
    }
    disk.cut_power(2);
    disk.reboot();
    site.run("daemon --once").exits(0).says("0 rejected");
    assert_undisturbed(&site, 3, 60);
}

#[test]
fn a_full_or_read_only_disk_is_waited_out() {
    for settings in ["", "use_librrd = 1"] {
        let mut site = Site::new("");
        let disk = Disk::under(&mut site, 16, false);
        // On another disk, so that a line that is wrongly rejected shows.
        site.configure(&format!("{settings}\nreject_dir = $ROOT/rejects"));
        let filler = disk.mount_point.join("filler");
        let free = rustix::fs::statvfs(&disk.mount_point)
            .map(|disk| disk.f_bavail * disk.f_frsize)
            .unwrap();
        fs::write(&filler, vec![1; free as usize - 200_000]).unwrap();
        let daemon = site.daemon();

        site.hand_over_workload(3, 0..10);
        daemon.wait_for("No space left on device");
        assert_eq!(files_under(&site.spool).len(), 40);
        files_under(&site.data)
            .iter()
            .filter(|file| file.ends_with(".rrd"))
            .for_each(|file| drop(dump(&site.data.join(file))));
        fs::remove_file(filler).unwrap();
        site.wait_until_drained();
        daemon.wait_for("storing again");

        disk.mount("remount,ro");
        site.hand_over_workload(3, 10..20);
        daemon.wait_for("Read-only file system");
        disk.mount("remount,rw");
        site.wait_until_drained();
        assert_eq!(daemon.stop().matches(" error: ").count(), 2);
        assert_undisturbed(&site, 3, 20);
        assert!(!site.path("rejects").exists());
    }
}

#[test]
fn a_spool_on_a_full_disk_is_worked_off() {
    for command in ["daemon --once", "ingest --delete disk/spool"] {
        let mut site = Site::new("");
        let _disk = Disk::under(&mut site, 16, true);
        site.data = site.path("data");
        site.configure("");
        for minute in 0..300 {
            site.hand_over(
                &format!("service-perfdata.{}", EPOCH + minute * 60),
                &line(minute, "S", "a=1"),
            );
        }
        site.shell(
            "cat /dev/zero >disk/filler || true; sync -f disk; while mkdir disk/$((n += 1)); do :; done",
        );

        site.run(command).exits(0).says("300 stored");

        assert_eq!(files_under(&site.spool), [""; 0]);
    }
}

#[test]
fn an_open_pipe_waits_for_a_read_only_disk_and_a_closed_one_counts_its_loss() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 16, false);
    disk.mount("remount,ro");
    site.ingest(line(0, "S", "a=1") + &line(1, "S", "a=2"))
        .exits(2)
        .says("2 lines that had been read could not be kept");

    let (ingest, mut pipe) = Process::start_piped(&mut site.command("ingest"));
    std::io::Write::write_all(&mut pipe, line(0, "S", "a=1").as_bytes()).unwrap();
    ingest.wait_for("Read-only file system");
    disk.mount("remount,rw");

    wait_until("it is stored", || site.last("S_a.rrd") == "1");
}

#[test]
fn an_open_pipe_waits_while_the_data_folder_is_unmounted() {
    let site = Site::new("");
    site.shell("mkdir disk data/web1; mount --bind disk data");
    let (ingest, mut pipe) = Process::start_piped(&mut site.command("ingest"));
    let mut feed = |minute| {
        std::io::Write::write_all(
            &mut pipe,
            line(minute, "S", &format!("a={minute}")).as_bytes(),
        )
        .unwrap()
    };
    feed(0);
    wait_until("it is at work", || site.last("S_a.rrd") == "0");

    site.shell("umount --lazy data");
    feed(1);
    ingest.wait_for("mount its disk again");
    assert_eq!(files_under(&site.data), [""; 0]);

    site.shell("mount --bind disk data");
    wait_until("it is stored", || site.last("S_a.rrd") == "1");
    site.shell("umount --lazy data");
}
