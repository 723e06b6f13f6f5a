//! A data folder on an ext4 image that loses power, fills up, or turns read-only.

use std::fs::{self, File};
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use nix::libc;

use crate::support::*;
use crate::turns::{self, DiskTurn};

/// A mounted ext4 image.
struct Disk {
    image: PathBuf,
    mount_point: PathBuf,
    _turn: DiskTurn,
}

/// Which of a site's folders are on the image.
#[derive(Clone, Copy, PartialEq)]
enum Folders {
    Data,
    DataAndSpool,
}

/// What becomes of the journal in a power cut. The values are the flags of `EXT4_IOC_SHUTDOWN`.
#[derive(Clone, Copy)]
enum Journal {
    Committed = 1,
    Lost = 2,
}

impl Disk {
    /// Moves some of the site's folders onto a new image.
    fn under(site: &mut Site, megabytes: u64, folders: Folders) -> Self {
        let disk = Self {
            image: site.path("image"),
            mount_point: site.path("disk"),
            _turn: turns::for_a_disk(),
        };
        disk.format(megabytes);
        fs::create_dir(&disk.mount_point).unwrap();
        disk.mount("loop");

        site.data = disk.mount_point.join("data");
        if folders == Folders::DataAndSpool {
            site.spool = disk.mount_point.join("spool");
        }
        fs::create_dir_all(&site.data).unwrap();
        fs::create_dir_all(&site.spool).unwrap();
        site.configure("");

        disk.sync();
        disk
    }

    fn format(&self, megabytes: u64) {
        File::create(&self.image)
            .unwrap()
            .set_len(megabytes << 20)
            .unwrap();

        let mut mkfs = Command::new("/sbin/mkfs.ext4");
        mkfs.args(["-q", "-b", "4096", "-m", "0", "-E", "lazy_itable_init=0"])
            .arg(&self.image);
        run(&mut mkfs, b"").exits(0);
    }

    fn mount(&self, options: &str) {
        let mut mount = Command::new("mount");
        mount.args(["-o", options]);
        if !options.starts_with("remount") {
            mount.arg(&self.image);
        }
        mount.arg(&self.mount_point);

        wait_until("it is mounted", || run(&mut mount, b"").code == Some(0));
    }

    fn sync(&self) {
        rustix::fs::syncfs(File::open(&self.mount_point).unwrap()).unwrap();
    }

    /// Stops all writing.
    #[allow(unsafe_code)]
    fn cut_power(&self, journal: Journal) {
        const EXT4_IOC_SHUTDOWN: u64 = 0x8004_587D;
        let root = File::open(&self.mount_point).unwrap();
        let flag = journal as u32;

        // SAFETY: the call reads one u32 through the pointer.
        let status = unsafe { libc::ioctl(root.as_raw_fd(), EXT4_IOC_SHUTDOWN, &flag) };
        assert_eq!(status, 0);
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

/// The paths of the files in the data folder whose names end like this.
fn data_files(site: &Site, ending: &str) -> Vec<PathBuf> {
    files_under(&site.data)
        .iter()
        .filter(|file| file.ends_with(ending))
        .map(|file| site.data.join(file))
        .collect()
}

/// Runs the daemon until it is killed at the failpoint `stored`.
fn store_and_get_killed(site: &Site) {
    let mut daemon = site.command("daemon --once");
    daemon.env("PERFSPOOL_KILL_AT", "stored:1");
    assert_eq!(run(&mut daemon, b"").code, None);
}

#[allow(unsafe_code)]
fn sync_first_page(file: &File) {
    let flags = libc::SYNC_FILE_RANGE_WAIT_BEFORE
        | libc::SYNC_FILE_RANGE_WRITE
        | libc::SYNC_FILE_RANGE_WAIT_AFTER;

    // SAFETY: the call takes only integers.
    let status = unsafe { libc::sync_file_range(file.as_raw_fd(), 0, 4096, flags) };
    assert_eq!(status, 0);
}

fn assert_undisturbed(site: &Site, hosts: i64, minutes: i64) {
    // A new file whose pages never reached the disk is moved aside, and made again.
    for file in files_under(&site.data) {
        if file.contains(".rrd.damaged-") {
            fs::remove_file(site.data.join(file)).unwrap();
        }
    }

    site.assert_holds(&Site::undisturbed(hosts, minutes));
    assert_eq!(files_under(&site.spool), [""; 0]);
    assert_eq!(site.rejects(""), b"");
}

#[test]
fn power_cuts_at_random_moments_lose_nothing() {
    for (seed, folders) in [(1, Folders::DataAndSpool), (2, Folders::Data)] {
        let mut site = Site::new("");
        let mut rng = fastrand::Rng::with_seed(seed);
        let disk = Disk::under(&mut site, 64, folders);

        for round in 0..12 {
            site.hand_over_workload(3, round * 5..round * 5 + 5);
            disk.sync();
            let daemon = site.daemon();
            if round % 3 == 2 {
                site.wait_until_drained();
            } else {
                // The moment is the test's input, not a wait for anything.
                std::thread::sleep(Duration::from_micros(rng.u64(..60_000)));
            }

            if round % 2 == 0 {
                disk.cut_power(Journal::Committed);
            } else {
                disk.cut_power(Journal::Lost);
            }
            drop(daemon);
            disk.reboot();

            // Reading fails on a file that is not whole.
            for path in data_files(&site, ".xml") {
                Xml::read(&path);
            }
        }

        site.run("daemon --once").exits(0);
        assert_undisturbed(&site, 3, 60);
    }
}

#[test]
fn an_xml_file_that_readers_can_see_is_whole_after_a_power_cut() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 64, Folders::Data);
    site.hand_over_workload(3, 0..5);

    store_and_get_killed(&site);
    disk.cut_power(Journal::Committed);
    disk.reboot();

    let sources: usize = data_files(&site, ".xml")
        .iter()
        .map(|path| Xml::read(path).sources.len())
        .sum();
    assert_eq!(sources, 72);
}

#[test]
fn rows_that_a_power_cut_took_from_under_their_header_are_written_again() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 64, Folders::DataAndSpool);
    site.hand_over_workload(3, 0..5);
    site.run("daemon --once").exits(0);
    site.hand_over_workload(3, 5..60);
    disk.sync();

    store_and_get_killed(&site);
    sync_headers_alone(&site);
    disk.cut_power(Journal::Lost);
    disk.reboot();

    site.run("daemon --once").exits(0).says("0 rejected");
    assert_undisturbed(&site, 3, 60);
}

/// Leaves no room on the disk until the file that it returns is deleted.
fn fill(disk: &Disk) -> PathBuf {
    let path = disk.mount_point.join("filler");
    if let Ok(mut filler) = File::create(&path) {
        while filler.write_all(&[1; 1 << 16]).is_ok() {}
        while filler.write_all(&[1; 1 << 10]).is_ok() {}
    }
    path
}

/// The kernel may write a file's pages in any order: here the first one, and no other.
fn sync_headers_alone(site: &Site) {
    for path in data_files(site, ".rrd") {
        sync_first_page(&File::open(path).unwrap());
    }
}

#[test]
fn any_mix_of_flushes_reads_kills_power_cuts_and_a_full_disk_loses_nothing_of_the_write_log() {
    let seeds = std::env::var("PERFSPOOL_TEST_SEEDS").map_or(3, |count| count.parse().unwrap());

    for seed in 0..seeds {
        // The spool is on another disk, so that a power cut brings back nothing that was deleted.
        let mut site = Site::new("");
        let disk = Disk::under(&mut site, 24, Folders::Data);
        let mut run = DelayedRun::start(&site, seed);

        for _ in 0..50 {
            match run.rng.u8(..16) {
                0..5 => run.hand_over(),
                5..7 => site.wait_until_drained(),
                7..11 => run.read(),
                11 => {
                    run.pass_a_moment();
                    run.restart();
                }
                12 => {
                    let filler = fill(&disk);
                    run.hand_over();
                    run.read();
                    run.pass_a_moment();
                    fs::remove_file(filler).unwrap();
                }
                _ => {
                    run.pass_a_moment();
                    if run.rng.bool() {
                        sync_headers_alone(&site);
                    }
                    disk.cut_power(run.rng.choice([Journal::Committed, Journal::Lost]).unwrap());
                    run.daemon = None;
                    disk.reboot();

                    // The cut may have undone its deletion.
                    let _ = fs::remove_file(disk.mount_point.join("filler"));
                    run.restart();
                }
            }
        }

        let (hosts, minutes) = run.finish();
        assert_undisturbed(&site, hosts, minutes);
    }
}

#[test]
fn lines_that_have_left_the_spool_or_the_write_log_outlast_a_power_cut() {
    for (journal, is_flushed) in [
        (Journal::Lost, false),
        (Journal::Committed, false),
        (Journal::Lost, true),
        (Journal::Committed, true),
    ] {
        let mut site = Site::new("");
        let disk = Disk::under(&mut site, 64, Folders::Data);
        site.configure(DELAYED);
        site.hand_over_workload(3, 0..5);
        site.run("daemon --once").exits(0);

        let daemon = site.daemon();
        site.hand_over_workload(3, 5..60);
        site.wait_until_drained();
        if is_flushed {
            site.run("flush").exits(0);
        }
        disk.cut_power(journal);
        drop(daemon);
        disk.reboot();

        site.run("daemon --once").exits(0);
        assert_undisturbed(&site, 3, 60);
    }
}

#[test]
fn a_period_whose_rows_were_lost_is_written_again_with_the_lines_that_have_come_since() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 64, Folders::Data);
    site.configure(DELAYED);
    site.hand_over_workload(3, 0..5);
    site.run("daemon --once").exits(0);

    let kill = ("PERFSPOOL_KILL_AT", "stored-from-log:1");
    let mut daemon = Process::start(site.command("daemon").envs([kill]));
    site.hand_over_workload(3, 5..30);
    site.hand_over_workload(3, 31..60);
    site.wait_until_drained();
    let _ = site.ask("FLUSHALL\n");
    daemon.wait();

    sync_headers_alone(&site);
    disk.cut_power(Journal::Lost);
    disk.reboot();

    let daemon = site.daemon();
    site.hand_over_workload(3, 30..31);
    site.wait_until_drained();
    site.run("flush").exits(0);
    daemon.stop();
    assert_undisturbed(&site, 3, 60);
}

#[test]
fn readers_are_served_on_a_full_disk_and_the_write_log_gives_its_room_back() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 16, Folders::Data);
    site.configure(DELAYED);
    site.hand_over_workload(3, 0..1);
    site.run("daemon --once").exits(0);
    let daemon = site.daemon();
    site.hand_over_workload(3, 1..40);
    site.wait_until_drained();

    let filler = fill(&disk);
    site.hand_over_workload(3, 40..42);
    daemon.wait_for("No space left on device");
    site.run("list node00001.example.org --json")
        .says(&format!("\"time\":{}", EPOCH + 39 * 60 + 7))
        .does_not_say("waiting");

    site.run("flush").exits(0);
    site.wait_until_drained();
    fs::remove_file(filler).unwrap();
    site.run("flush").exits(0);
    daemon.stop();
    assert_undisturbed(&site, 3, 42);
}

#[test]
fn a_full_or_read_only_disk_is_waited_out() {
    for settings in ["", "use_librrd = 1"] {
        let mut site = Site::new("");
        let disk = Disk::under(&mut site, 16, Folders::Data);
        // On another disk, so that a line that is wrongly rejected shows.
        site.configure(&format!("{settings}\nreject_dir = $ROOT/rejects"));

        let filler = disk.mount_point.join("filler");
        let space = rustix::fs::statvfs(&disk.mount_point).unwrap();
        let free = space.f_bavail * space.f_frsize;
        fs::write(&filler, vec![1; free as usize - 200_000]).unwrap();
        let daemon = site.daemon();

        site.hand_over_workload(3, 0..10);
        daemon.wait_for("No space left on device");
        site.wait_until_spool_holds(40);
        // Dumping fails on a file that is not whole.
        for path in data_files(&site, ".rrd") {
            dump(&path);
        }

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
        let _disk = Disk::under(&mut site, 16, Folders::DataAndSpool);
        site.data = site.path("data");
        site.configure("");

        for minute in 0..300 {
            let name = format!("service-perfdata.{}", EPOCH + minute * 60);
            site.hand_over(&name, &line(minute, "S", "a=1"));
        }
        site.shell(
            "cat /dev/zero >disk/filler || true; sync -f disk; \
             while mkdir disk/$((n += 1)); do :; done",
        );

        site.run(command).exits(0).says("300 stored");

        assert_eq!(files_under(&site.spool), [""; 0]);
    }
}

#[test]
fn an_open_pipe_waits_for_a_read_only_disk_and_a_closed_one_counts_its_loss() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 16, Folders::Data);
    disk.mount("remount,ro");

    site.ingest(line(0, "S", "a=1") + &line(1, "S", "a=2"))
        .exits(2)
        .says("2 lines that had been read could not be kept");

    let (ingest, mut pipe) = Process::start_piped(&mut site.command("ingest"));
    pipe.write_all(line(0, "S", "a=1").as_bytes()).unwrap();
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
        let text = line(minute, "S", &format!("a={minute}"));
        pipe.write_all(text.as_bytes()).unwrap();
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

#[test]
fn a_power_cut_at_any_step_of_a_change_to_history_loses_nothing() {
    for job in jobs() {
        let wanted = Site::new("");
        Job::prepare(&wanted);
        wanted.run(&job.arguments()).exits(0);
        let wanted = wanted.history();

        let mut site = Site::new("");
        let disk = Disk::under(&mut site, 64, Folders::Data);
        Job::prepare(&site);
        site.shell("cp -a disk/data pristine");

        // The last is never reached, so there the power goes just after the job has ended.
        let points = Job::KILL_POINTS.into_iter().chain(["ended"]);
        for (point, count) in points.flat_map(|point| [(point, 1), (point, 4)]) {
            site.shell("rm -r disk/data; cp -a pristine disk/data");
            disk.sync();

            let mut doomed = site.command(&job.arguments());
            doomed.env("PERFSPOOL_KILL_AT", format!("{point}:{count}"));
            let was_killed = run(&mut doomed, b"").code.is_none();
            if !was_killed && point != "ended" {
                continue;
            }

            println!("{}, power cut at {point}:{count}", job.command);
            disk.cut_power(if count == 1 {
                Journal::Lost
            } else {
                Journal::Committed
            });
            disk.reboot();
            if was_killed {
                job.run_again(&site);
            }
            assert_eq!(site.history().first_difference(&wanted), None);
        }
    }
}

#[test]
fn a_change_to_history_that_does_not_fit_on_the_disk_changes_nothing() {
    let mut site = Site::new("");
    let disk = Disk::under(&mut site, 16, Folders::Data);
    Job::prepare(&site);
    let before = site.contents();

    for job in jobs() {
        if !job.command.starts_with("prune") {
            fill(&disk);
            site.run(&job.arguments()).exits(2).says("free some space");
            site.assert_holds(&before);
        }
    }

    // It is the way to get room back, so it must need none.
    fill(&disk);
    site.run("prune --older-than 1d web1 Dead --yes").exits(0);
    assert!(!site.data.join("web1/Dead.xml").exists());
}
