//! Looks at the write log and the flush socket, and says when a `write_delay` would pay.

use std::io::ErrorKind;
use std::os::unix::fs::FileTypeExt;
use std::time::Duration;

use super::Report;
use super::setup::LONGEST_WAIT;
use crate::base::error::FileError;
use crate::base::folder::Folder;
use crate::base::names::INTERNAL_FOLDER;
use crate::base::{clock, net, text};
use crate::config::{DataSettings, Settings};
use crate::pending::{self, PendingKind};
use crate::rrd::cached::CachedClient;

const TIMEOUT: Duration = Duration::from_secs(3);

/// With fewer data sources than this, no disk notices the writes.
const FEWEST_TO_GAIN: u64 = 1000;

/// What waits in the log, and whether readers can have it written.
pub fn examine(settings: &Settings, report: &mut Report) {
    let data = &settings.data;
    if let Err(error) = waiting_lines(data, report) {
        report.fault(error, "give that folder to perfspool's user");
    }
    damaged_files(data, report);

    if data.write_delay.is_zero() || !settings.store.is_on {
        return;
    }
    if !has_daemon_input(settings) {
        report.warning(
            "write_delay has no effect, as only a daemon delays, and none has input to store",
            "have the core hand over files, and set perfdata_spool_dir",
        );
        return;
    }

    socket(data, report);
    if data.rrdcached.is_some() {
        report.warning(
            "with write_delay, rrdcached saves no further writes, and it can lose samples",
            "unset RRD_DAEMON_OPTS; docs/write-delay.md has the steps",
        );
    }
}

/// Names the key to a site that has this many data sources in use, if it would gain.
pub fn suggest(settings: &Settings, sources: u64, report: &mut Report) {
    if !settings.data.write_delay.is_zero() || !settings.store.is_on {
        return;
    }

    let way = if has_daemon_input(settings) {
        "write_delay = 30m"
    } else {
        "a daemon with write_delay = 30m"
    };
    if settings.data.rrdcached.is_some() {
        report.fine(format!(
            "{way} would do rrdcached's job, and lose nothing in a crash; see docs/write-delay.md"
        ));
    } else if sources >= FEWEST_TO_GAIN {
        report.fine(format!(
            "{} are written at each check; {way} would save up to nine tenths of those disk \
             writes; see docs/write-delay.md",
            text::count(sources, "data source")
        ));
    }
}

fn has_daemon_input(settings: &Settings) -> bool {
    let stores_spool = settings.input.spool_dir.is_some() && settings.external.program().is_none();
    stores_spool || settings.names_gearman()
}

fn waiting_lines(data: &DataSettings, report: &mut Report) -> Result<(), FileError> {
    let path = data.pending_dir();
    let deferred = pending::backlog(&path, &[PendingKind::Deferred])?;
    let delayed = pending::backlog(&path, &[PendingKind::Delayed])?;

    if deferred.files > 0 {
        report.warning(
            format!("lines wait in {} for a lock or a repair", path.display()),
            "`perfspool flush` names the cause; they are stored once it is gone",
        );
    }
    if delayed.files == 0 {
        return Ok(());
    }

    let size = text::size(delayed.bytes);
    let age = clock::span(delayed.age());
    let finding = format!("{size} wait in the write log, the oldest line for {age}");
    if delayed.age() > data.write_delay.as_secs() as i64 + LONGEST_WAIT {
        report.warning(finding, "start the daemon, or run `perfspool flush`");
    } else {
        report.fine(finding);
    }
    Ok(())
}

fn damaged_files(data: &DataSettings, report: &mut Report) {
    let folder = data.pending_dir();
    let files = Folder::open(&folder).and_then(|folder| folder.files());

    for file in files.unwrap_or_default() {
        if file.contains(".damaged-") {
            report.warning(
                format!(
                    "{} was moved out of the write log",
                    folder.join(file).display()
                ),
                "`perfspool ingest --delete FILE` stores what it can, and rejects the rest",
            );
        }
    }
}

fn socket(data: &DataSettings, report: &mut Report) {
    let path = data.flush_socket();
    if !net::fits_an_address(&path) {
        report.warning(
            format!(
                "{} is too long a path for rrdtool's --daemon",
                path.display()
            ),
            "if PNP's pages or scripts read the files, name a shorter one in flush_socket",
        );
    }

    if path
        .symlink_metadata()
        .is_ok_and(|status| !status.file_type().is_socket())
    {
        let finding = format!("flush_socket names {}, which is no socket", path.display());
        report.fault(finding, "name a path at which the daemon can make one");
        return;
    }

    let client = CachedClient::connect_to_own(&path, Some(TIMEOUT));
    let answer = client.and_then(|mut client| client.flush_host(INTERNAL_FOLDER));
    let path = path.display();
    match answer {
        Ok(_) => report.fine(format!("readers can flush at unix:{path}")),
        Err(error) if error.kind() == ErrorKind::PermissionDenied => report.warning(
            format!("cannot use the flush socket {path}: {error}"),
            "add each user that reads the files to the socket's group",
        ),
        Err(error) if error.to_string().starts_with("Unknown command") => report.fault(
            format!("another server listens on the flush socket {path}"),
            "stop rrdcached, or change flush_socket",
        ),
        Err(error) => report.warning(
            format!("no daemon of ours answers at the flush socket {path}: {error}"),
            "start the daemon, or have it reload its settings",
        ),
    }
}
