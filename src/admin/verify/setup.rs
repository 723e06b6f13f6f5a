//! Checks the settings, the folders, and the servers that they name.

use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

use rustix::fs::{Access, access};

use super::Report;
use crate::base::error::At;
use crate::base::folder::Folder;
use crate::base::{clock, net, text};
use crate::config::pages::PageFile;
use crate::config::{Commands, Loaded, Settings};
use crate::forward::{OutputClient, Queue, SendError};
use crate::ingest::gearman::Cipher;
use crate::ingest::spool::{CLAIM_FOLDER, scan};
use crate::process::privileges::{self, Account};
use crate::rrd::cached;

const LONGEST_WAIT: i64 = 300;
const LEAST_FREE: u64 = 64 << 20;
const COMFORTABLY_FREE: u64 = 1 << 30;

pub fn examine(loaded: &Loaded, report: &mut Report) {
    let settings = &loaded.settings;
    loaded
        .files
        .iter()
        .for_each(|path| report.fine(format!("read {}", path.display())));
    loaded
        .warnings
        .iter()
        .for_each(|warning| report.warning(warning, "correct the setting, or delete its line"));
    switch_user(loaded, report);
    if let Err(error) = Commands::new(settings.new_files.clone()).check_all() {
        report.fault(error, "correct that file; docs/settings.md has its keys");
    }
    folders(settings, report);
    spool(settings, report);
    servers(settings, report);
    waiting_lines(settings, report);
    web(settings, report);
}

/// Permissions are tried as the user that the daemon will be: the one that is set, or else the
/// owner of the data folder.
fn switch_user(loaded: &Loaded, report: &mut Report) {
    let owner = loaded
        .settings
        .data
        .dir
        .metadata()
        .ok()
        .map(|folder| folder.uid())
        .filter(|uid| *uid != 0);
    let owner = owner.and_then(privileges::user_name);
    let mut settings = loaded.settings.clone();
    settings.account.user = settings.account.user.or(owner);
    match Account::wanted(&settings.account)
        .and_then(|account| account.as_ref().map(Account::switch_to).transpose())
    {
        Err(error) => report.fault(
            error,
            "set `user` and `group` to the account that the core runs as",
        ),
        Ok(Some(())) => {
            for path in loaded.files.iter().filter(|path| {
                loaded.settings.account.user.is_some() && privileges::is_open_to_user(path)
            }) {
                report.warning(
                    format!(
                        "the daemon's user can change {}, which root reads",
                        path.display()
                    ),
                    format!("chown root {}", path.display()),
                );
            }
        }
        Ok(None) => {}
    }
}

fn folders(settings: &Settings, report: &mut Report) {
    match settings.data.require_writable_dir() {
        Ok(()) => free_space(&settings.data.dir, "data folder", report),
        Err(error) => {
            return report.fault(
                error,
                format!(
                    "install -d -o USER {}, for the user that perfspool runs as",
                    settings.data.dir.display()
                ),
            );
        }
    }
    for (key, path) in [
        ("reject_dir", settings.data.reject_dir()),
        ("STATS_DIR", settings.data.stats_dir()),
    ] {
        if let Err(error) = crate::config::require_room_for(&path) {
            report.fault(
                error,
                format!("change its owner, or set {key} to another folder"),
            );
        }
    }
    let hosts = std::fs::read_dir(&settings.data.dir)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    let is_closed = |path: &std::path::PathBuf| {
        path.is_dir() && !path.ends_with("lost+found") && access(path, Access::WRITE_OK).is_err()
    };
    for path in hosts.filter(is_closed).take(20) {
        report.fault(
            format!("{} cannot be written to", path.display()),
            "give it to perfspool's user with chown -R; its lines wait until then",
        );
    }
}

fn waiting_lines(settings: &Settings, report: &mut Report) {
    let places = [
        (
            settings.data.internal_dir().join(CLAIM_FOLDER),
            "for a lock or a repair",
            "the log names the cause; they are stored once it is gone",
        ),
        (
            settings.data.early_dir(),
            "for their time, as they are dated ahead of the clock",
            "set the clock of the core, or of this machine",
        ),
    ];

    for (path, reason, remedy) in places {
        if Folder::open(&path)
            .and_then(|folder| folder.files())
            .is_ok_and(|files| !files.is_empty())
        {
            report.warning(format!("lines wait in {} {reason}", path.display()), remedy);
        }
    }
}

fn file_system(path: &Path, what: &str, report: &mut Report) {
    const FUSE_SUPER_MAGIC: rustix::fs::FsWord = 0x6573_5546;

    let weakness = match rustix::fs::statfs(path).map(|disk| disk.f_type) {
        Ok(FUSE_SUPER_MAGIC) => {
            "FUSE, where a sync may not reach the disk and other mounts do not see our locks"
        }
        Ok(rustix::fs::NFS_SUPER_MAGIC) => "NFS, where other machines do not see our locks",
        _ => return,
    };
    report.warning(
        format!("the {what} {} is on {weakness}", path.display()),
        "use a local file system, or see the limits in docs/reliability.md",
    );
}

fn free_space(path: &Path, what: &str, report: &mut Report) {
    file_system(path, what, report);
    let Ok(disk) = rustix::fs::statvfs(path) else {
        return;
    };
    let free = disk.f_bavail.saturating_mul(disk.f_frsize);
    let finding = format!("the {what} {} has {} MiB free", path.display(), free >> 20);
    match free {
        _ if disk.f_flag.contains(rustix::fs::StatVfsMountFlags::RDONLY) => report.fault(
            format!("{} is read-only", path.display()),
            "mount it read-write",
        ),
        _ if disk.f_files > 0 && disk.f_favail < 1000 => report.fault(
            format!("{} is out of inodes", path.display()),
            "delete some files",
        ),
        ..LEAST_FREE => report.fault(
            finding,
            "free some space; a data source takes 376 KiB with the default archives",
        ),
        LEAST_FREE..COMFORTABLY_FREE => {
            report.warning(finding, "free some space before new services need it")
        }
        _ => report.fine(finding),
    }
}

fn spool(settings: &Settings, report: &mut Report) {
    let Some(path) = &settings.input.spool_dir else {
        return report.fine("no spool is set, so only one-shot calls and Gearman can feed it");
    };
    if let Err(error) = settings.input.require_writable_spool_dir() {
        return report.fault(
            error,
            "the core's user and perfspool's must both be able to write there",
        );
    }
    free_space(path, "spool", report);
    match Folder::open(path).and_then(|folder| folder.lock(Duration::ZERO)) {
        Ok(false) => report.fine("a daemon is running on the spool"),
        _ => report.warning(
            "no daemon is running on the spool",
            "start `perfspool daemon`, or `systemctl start perfspool`",
        ),
    }
    match scan::backlog(settings.input.spool_dir.as_deref(), &settings.data) {
        Ok(backlog) if backlog.age() > LONGEST_WAIT => report.warning(
            format!(
                "the spool holds {}, the oldest for {}",
                text::count(backlog.files, "file"),
                clock::span(backlog.age())
            ),
            "see whether the daemon runs, and what its log says",
        ),
        Ok(_) => {}
        Err(error) => report.fault(
            error,
            "give the spool and its .perfspool folder to perfspool's user",
        ),
    }
    if let Some(command) = settings
        .external
        .program()
        .filter(|command| command.is_absolute())
    {
        match access(command, Access::EXEC_OK).at("run", command) {
            Ok(()) => report.fine(format!("each spool file goes to {}", command.display())),
            Err(error) => report.fault(
                error,
                "correct perfdata_file_run_cmd, or delete it to have perfspool store the files",
            ),
        }
    }
}

fn servers(settings: &Settings, report: &mut Report) {
    if let Some(address) = &settings.data.rrdcached {
        let folder = settings
            .data
            .dir
            .canonicalize()
            .unwrap_or_else(|_| settings.data.dir.clone());
        match cached::CachedClient::connect(address).and_then(|mut client| client.probe(&folder)) {
            Ok(()) => report.fine(format!("rrdcached answers at {address}")),
            Err(error @ cached::CachedError::Refused { .. }) => {
                report.fault(error, "change rrdcached's options")
            }
            Err(error) => report.fault(
                error,
                "start rrdcached with a socket that perfspool's user may use",
            ),
        }
    }
    for server in settings
        .gearman
        .servers
        .iter()
        .filter(|_| settings.names_gearman())
    {
        match net::connect(
            server,
            crate::ingest::gearman::DEFAULT_PORT,
            Duration::from_secs(3),
        ) {
            Ok(_) => report.fine(format!("gearmand answers at {server}")),
            Err(error) => report.warning(
                format!("cannot reach gearmand at {server}: {error}"),
                "start it, or correct or delete GEARMAN_HOST",
            ),
        }
    }
    if let Some(error) = settings
        .names_gearman()
        .then(|| Cipher::new(&settings.gearman).err())
        .flatten()
    {
        report.fault(error, "let perfspool's user read KEY_FILE");
    } else if let Some(error) = settings
        .gearman
        .key_file
        .as_ref()
        .and_then(|path| text::read(path).err())
    {
        report.warning(
            error,
            "correct KEY_FILE, or delete it; KEY is used meanwhile",
        );
    }
    match OutputClient::configured(&settings.forward) {
        Err(error) => report.fault(error, "docs/scaling.md describes the forwarding settings"),
        Ok(clients) => {
            for client in clients {
                probe(&client, report);
                match Queue::new(client.protocol, &settings.forward, &settings.data)
                    .backlog()
                    .map_or(0, |backlog| backlog.age())
                {
                    ..LONGEST_WAIT => {
                        report.fine(format!("nothing has waited long for {}", client.receiver))
                    }
                    age => report.fault(
                        format!(
                            "samples have waited {} for {}",
                            clock::span(age),
                            client.receiver
                        ),
                        "see whether the receiver is up; the log says what it answers",
                    ),
                }
            }
        }
    }
}

fn web(settings: &Settings, report: &mut Report) {
    if let Some(error) = settings
        .web
        .htpasswd
        .as_ref()
        .and_then(|path| text::read(path).err())
    {
        // The web server may run as another user than the one that we try.
        if error.is_missing() {
            report.fault(error, "correct web_htpasswd");
        } else {
            report.warning(error, "let the web server's user read web_htpasswd");
        }
    }

    match PageFile::all(settings.page_dir().as_deref()) {
        Ok(pages) => {
            for complaint in pages.iter().flat_map(|page| &page.complaints) {
                report.warning(
                    complaint,
                    "correct that page file; docs/web.md has its keys",
                );
            }
        }
        Err(error) => report.fault(error, "correct page_dir"),
    }
}

fn probe(client: &OutputClient, report: &mut Report) {
    client.set_timeout(Duration::from_secs(3));
    match client.send(&[]) {
        // InfluxDB 2 and 3 take no request without points.
        Err(SendError::Refused { message })
            if message.contains("requires points") || message.contains("empty") =>
        {
            report.fine(format!("{} answers", client.receiver))
        }
        Err(error @ (SendError::Misconfigured { .. } | SendError::Refused { .. })) => report.fault(
            error,
            "correct the URL or the auth file, or set the receiver up; its samples wait until then",
        ),
        Err(error @ SendError::Unavailable { .. }) => {
            report.warning(error, "start the receiver, or correct its URL")
        }
        Ok(()) => report.fine(format!("{} answers", client.receiver)),
    }
}

pub fn is_on_same_file_system(one: &Path, other: &Path) -> Option<bool> {
    Some(one.metadata().ok()?.dev() == other.metadata().ok()?.dev())
}
