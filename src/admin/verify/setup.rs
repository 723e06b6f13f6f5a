//! Checks the settings, and the folders and files that they name.

use std::fs;
use std::path::Path;
use std::time::Duration;

use rustix::fs::{Access, FsWord, NFS_SUPER_MAGIC, StatVfsMountFlags, access, statfs, statvfs};

use super::{Report, servers, write_log};
use crate::base::error::At;
use crate::base::folder::{Folder, has_files, is_same_path};
use crate::base::{clock, text};
use crate::config::{
    self, Commands, DataSettings, ExternalSettings, Loaded, NPCD_FILE, OWN_FILE, Settings,
};
use crate::ingest::spool::{CLAIM_FOLDER, scan};
use crate::process::npcd;

/// The seconds that a file may wait in the spool or in a forwarding queue without a finding.
pub const LONGEST_WAIT: i64 = 300;

const MIB: u64 = 1 << 20;
const LEAST_FREE: u64 = 64 * MIB;
const COMFORTABLY_FREE: u64 = 1024 * MIB;
const LEAST_FREE_INODES: u64 = 1000;

/// How many host folders that cannot be written to are named.
const MOST_CLOSED_FOLDERS: usize = 20;

/// Which files were read, and what is doubtful about them.
pub fn settings(loaded: &Loaded, report: &mut Report) {
    for path in &loaded.files {
        report.fine(format!("read {}", path.display()));
    }
    for warning in &loaded.warnings {
        report.warning(warning, "correct the setting, or delete its line");
    }

    linked_main_file(loaded, report);
    unread_config_php(loaded, report);
    unread_commands(loaded, report);
}

/// All that it takes to store a sample.
pub fn storing(settings: &Settings, report: &mut Report) {
    if let Err(error) = Commands::new(settings.new_files.clone()).check_all() {
        report.fault(error, "correct that file; docs/settings.md has its keys");
    }
    folders(&settings.data, report);
    spool(settings, report);
    servers::examine(settings, report);
    waiting_lines(&settings.data, report);
    write_log::examine(settings, report);
}

fn linked_main_file(loaded: &Loaded, report: &mut Report) {
    if let Some(file) = &loaded.main_file
        && let Ok(target) = file.read_link()
        && file.ends_with(OWN_FILE)
        && target.ends_with(NPCD_FILE)
    {
        report.warning(
            format!(
                "{} is a link, so whatever changes or purges it does so to PNP's {}",
                file.display(),
                target.display()
            ),
            "run `perfspool migrate`, which puts a file in its place",
        );
    }
}

/// With PNP's settings, it is PNP's `check_commands` that counts.
fn unread_commands(loaded: &Loaded, report: &mut Report) {
    let Some(file) = &loaded.main_file else {
        return;
    };
    let Some(config_dir) = &loaded.settings.new_files.config_dir else {
        return;
    };

    let own = file.with_file_name("check_commands");
    let used = config_dir.join("check_commands");

    if file.ends_with(OWN_FILE) && !is_same_path(&own, &used) && has_files(&own) {
        report.warning(
            format!("the files in {} are not read", own.display()),
            format!("move them to {}", used.display()),
        );
    }
}

/// A site that names PNP's npcd.cfg alone lacks its templates, and is not told of its permissions.
fn unread_config_php(loaded: &Loaded, report: &mut Report) {
    let mut folders = loaded.files.iter().filter_map(|file| file.parent());

    if loaded.settings.templates.pnp_config_dir.is_none()
        && let Some(folder) = folders.find(|folder| folder.join("config.php").exists())
    {
        let folder = folder.display();
        report.warning(
            format!("{folder}/config.php is not read, with its views, templates and auth_enabled"),
            format!("run `perfspool migrate {folder}`, or set pnp_config_dir"),
        );
    }
}

fn folders(data: &DataSettings, report: &mut Report) {
    if let Err(error) = data.require_writable_dir() {
        let remedy = format!(
            "install -d -o USER {}, for the user that perfspool runs as",
            data.dir.display()
        );
        report.fault(error, remedy);
        return;
    }
    file_system(&data.dir, "data folder", report);
    free_space(&data.dir, "data folder", report);

    for (key, path) in [
        ("reject_dir", data.reject_dir()),
        ("STATS_DIR", data.stats_dir()),
    ] {
        if let Err(error) = config::require_room_for(&path) {
            let remedy = format!("change its owner, or set {key} to another folder");
            report.fault(error, remedy);
        }
    }

    closed_host_folders(&data.dir, report);
}

fn closed_host_folders(data_dir: &Path, report: &mut Report) {
    let Ok(entries) = fs::read_dir(data_dir) else {
        return;
    };
    let closed = entries
        .flatten()
        .map(|entry| entry.path())
        .filter(|path| path.is_dir() && !path.ends_with("lost+found"))
        .filter(|path| access(path, Access::WRITE_OK).is_err());

    for path in closed.take(MOST_CLOSED_FOLDERS) {
        report.fault(
            format!("{} cannot be written to", path.display()),
            "give it to perfspool's user with chown -R; its lines wait until then",
        );
    }
}

/// Warns of deferred lines, and of early ones.
fn waiting_lines(data: &DataSettings, report: &mut Report) {
    let claims = data.internal_dir().join(CLAIM_FOLDER);
    if has_files(&claims) {
        report.warning(
            format!("lines wait in {} for an outage to end", claims.display()),
            "the log names the cause; they are stored once it is gone",
        );
    }

    let early = data.early_dir();
    if has_files(&early) {
        report.warning(
            format!(
                "lines wait in {} for their time, as they are dated ahead of the clock",
                early.display()
            ),
            "set the clock of the core, or of this machine",
        );
    }
}

/// Warns of a file system on which locks or syncs do less than we rely on.
fn file_system(path: &Path, what: &str, report: &mut Report) {
    const FUSE_SUPER_MAGIC: FsWord = 0x6573_5546;

    let Ok(disk) = statfs(path) else {
        return;
    };
    let weakness = match disk.f_type {
        FUSE_SUPER_MAGIC => {
            "FUSE, where a sync may not reach the disk and other mounts do not see our locks"
        }
        NFS_SUPER_MAGIC => "NFS, where other machines do not see our locks",
        _ => return,
    };

    report.warning(
        format!("the {what} {} is on {weakness}", path.display()),
        "use a local file system, or see the limits in docs/reliability.md",
    );
}

fn free_space(path: &Path, what: &str, report: &mut Report) {
    let Ok(disk) = statvfs(path) else {
        return;
    };
    let path = path.display();
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
    let finding = format!("the {what} {path} has {} MiB free", free / MIB);
    let counts_inodes = disk.f_files > 0;

    if disk.f_flag.contains(StatVfsMountFlags::RDONLY) {
        report.fault(format!("{path} is read-only"), "mount it read-write");
    } else if counts_inodes && disk.f_favail < LEAST_FREE_INODES {
        report.fault(format!("{path} is out of inodes"), "delete some files");
    } else if free < LEAST_FREE {
        report.fault(
            finding,
            "free some space; a data source takes 376 KiB with the default archives",
        );
    } else if free < COMFORTABLY_FREE {
        report.warning(finding, "free some space before new services need it");
    } else {
        report.fine(finding);
    }
}

fn spool(settings: &Settings, report: &mut Report) {
    let Some(path) = &settings.input.spool_dir else {
        report.fine("no spool is set, so only one-shot calls and Gearman can feed it");
        return;
    };
    if let Err(error) = settings.input.require_writable_spool_dir() {
        report.fault(
            error,
            "the core's user and perfspool's must both be able to write there",
        );
        return;
    }

    file_system(path, "spool", report);
    free_space(path, "spool", report);
    external_command(&settings.external, report);
}

/// Which daemon takes the spool's files, and whether it keeps up. Ours shows by its lock.
pub fn daemons(settings: &Settings, report: &mut Report) {
    let Some(spool) = &settings.input.spool_dir else {
        return;
    };
    if settings.input.require_writable_spool_dir().is_err() {
        return;
    }

    let got_lock = Folder::open(spool).and_then(|folder| folder.lock(Duration::ZERO));
    let is_ours_running = matches!(got_lock, Ok(false));

    match npcd::require_none(spool, settings.daemon.pid_file.as_deref()) {
        Ok(()) if is_ours_running => report.fine("a daemon is running on the spool"),
        Ok(()) => report.warning(
            "no daemon is running on the spool",
            "start `perfspool daemon`, or `systemctl start perfspool`",
        ),
        Err(npcd) if is_ours_running => report.fault(
            format!("{npcd}, beside our daemon, so samples come out of order"),
            "run `perfspool migrate`, which stops NPCD for good",
        ),
        Err(npcd) => report.warning(
            npcd,
            "run `perfspool migrate`, which swaps it for our daemon",
        ),
    }
    spool_backlog(spool, &settings.data, report);
}

fn spool_backlog(spool: &Path, data: &DataSettings, report: &mut Report) {
    match scan::backlog(Some(spool), data) {
        Ok(backlog) if backlog.age() > LONGEST_WAIT => {
            let files = text::count(backlog.files, "file");
            let age = clock::span(backlog.age());
            report.warning(
                format!("the spool holds {files}, the oldest for {age}"),
                "see whether the daemon runs, and what its log says",
            );
        }
        Ok(_) => {}
        Err(error) => report.fault(
            error,
            "give the spool and its .perfspool folder to perfspool's user",
        ),
    }
}

fn external_command(external: &ExternalSettings, report: &mut Report) {
    let Some(command) = external.program() else {
        return;
    };
    if !command.is_absolute() {
        return;
    }

    match access(command, Access::EXEC_OK).at("run", command) {
        Ok(()) => report.fine(format!("each spool file goes to {}", command.display())),
        Err(error) => report.fault(
            error,
            "correct perfdata_file_run_cmd, or delete it to have perfspool store the files",
        ),
    }
}
