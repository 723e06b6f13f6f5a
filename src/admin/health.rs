//! The monitoring plugin. It judges by what is on disk, so it needs no running daemon.

use std::fmt;

use super::verify::findings;
use super::verify::survey::{MOST_NAMED, survey};
use crate::base::backlog::Backlog;
use crate::base::clock;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::text::{self, count};
use crate::config::{DataSettings, ForwardSettings, Settings};
use crate::forward::{Protocol, Queue};
use crate::ingest::spool::scan;
use crate::line::check_result::CHURN_REMEDY;
use crate::line::reader::LONGEST_LINE;
use crate::line::record;
use crate::line::rejects::{self, RejectFile};
use crate::pending::{self, PendingKind};
use crate::query::catalog::{CatalogError, Service};

/// The ages at which the plugin's judgement changes, all in seconds.
#[derive(Debug, Clone, Copy)]
pub struct Thresholds {
    /// A file that has waited this long, in the spool or to be forwarded, gives WARNING.
    pub warning: i64,
    /// One that has waited this long gives CRITICAL.
    pub critical: i64,
    /// A service without an update for this long is stale.
    pub stale: i64,
    /// One without an update for this long is taken to be removed, and no longer counts.
    pub removed: i64,
    /// A reject file counts for this long.
    pub recent: i64,
}

/// What the plugin has found. It is displayed as the plugin's output.
pub struct Status {
    thresholds: Thresholds,
    /// What waits in the spool.
    backlog: Backlog,
    has_spool: bool,
    write_log: WriteLogStatus,
    /// The seconds that the oldest file in any forwarding queue has waited.
    forward_lag: i64,
    /// How many services there are, without the removed ones.
    services: usize,
    // Each has a line of output for each such service.
    failed: Vec<String>,
    stale: Vec<String>,
    churning: Vec<String>,
    recent_rejects: usize,
}

/// What waits in the write log.
struct WriteLogStatus {
    lines: Backlog,
    max_size: u64,
    /// The seconds for which a line may wait with nothing being wrong.
    delay: i64,
}

impl WriteLogStatus {
    fn gather(data: &DataSettings) -> Result<Self, FileError> {
        Ok(Self {
            lines: pending::backlog(&data.pending_dir(), &PendingKind::LINES)?,
            max_size: data.write_log_max_size,
            delay: data.write_delay.as_secs() as i64,
        })
    }

    /// The seconds by which its oldest line has waited too long.
    fn overdue(&self) -> i64 {
        self.lines.age() - self.delay
    }

    /// The daemon empties a full log at once, so a plugin would seldom see it quite full.
    fn nearly_full_size(&self) -> u64 {
        self.max_size - self.max_size / 10
    }

    fn is_nearly_full(&self) -> bool {
        self.lines.bytes >= self.nearly_full_size()
    }
}

/// A plugin's result, with its exit code.
#[derive(Clone, Copy)]
enum PluginState {
    Ok = 0,
    Warning = 1,
    Critical = 2,
}

impl PluginState {
    fn name(self) -> &'static str {
        match self {
            Self::Ok => "OK",
            Self::Warning => "WARNING",
            Self::Critical => "CRITICAL",
        }
    }
}

/// How one service is doing.
enum Condition {
    Fine,
    Failed { reason: String },
    Stale { age: i64 },
    Churning,
}

impl Condition {
    /// `None` for a service that is taken to be removed.
    fn of(service: Result<Service, CatalogError>, thresholds: Thresholds) -> Option<Self> {
        let service = match service {
            Ok(service) => service,
            Err(error) => {
                let reason = error.to_string();
                return Some(Self::Failed { reason });
            }
        };

        let age = service.age();
        if age >= thresholds.removed {
            None
        } else if age >= thresholds.stale {
            Some(Self::Stale { age })
        } else if let Some(failure) = &service.document.failure {
            let reason = failure.to_string();
            Some(Self::Failed { reason })
        } else if findings::is_churning(&service) {
            Some(Self::Churning)
        } else {
            Some(Self::Fine)
        }
    }
}

impl Status {
    /// Reads every XML file, and looks at the rejects, the forwarding queues and the spool.
    pub fn gather(settings: &Settings, thresholds: Thresholds) -> Result<Self, CatalogError> {
        let write_log = WriteLogStatus::gather(&settings.data)?;

        // The XML files lag by up to the delay. Having them all written would undo its saving.
        let for_services = Thresholds {
            stale: thresholds.stale + write_log.delay,
            ..thresholds
        };
        let services = survey(settings, |service| Condition::of(service, for_services))?;
        let recent_rejects = count_rejects(&settings.data, thresholds.recent)?;
        let forward_lag = forward_lag(&settings.forward, &settings.data)?;
        let spool = settings.input.spool_dir.as_deref();
        let backlog = scan::backlog(spool, &settings.data)?;

        let mut status = Self {
            thresholds,
            backlog,
            has_spool: spool.is_some(),
            write_log,
            forward_lag,
            services: services.len(),
            failed: Vec::new(),
            stale: Vec::new(),
            churning: Vec::new(),
            recent_rejects,
        };
        for (name, condition) in services {
            status.note(&name, condition);
        }
        Ok(status)
    }

    fn note(&mut self, name: &str, condition: Condition) {
        match condition {
            Condition::Fine => {}
            Condition::Failed { reason } => self.failed.push(format!("failed: {name}: {reason}")),
            Condition::Stale { age } => {
                let line = format!("stale: {name}: no update for {}", clock::span(age));
                self.stale.push(line);
            }
            Condition::Churning => {
                let line = format!("keeps gaining labels: {name}: {CHURN_REMEDY}");
                self.churning.push(line);
            }
        }
    }

    /// The exit code: 0 for OK, 1 for WARNING, 2 for CRITICAL.
    pub fn code(&self) -> u8 {
        self.state() as u8
    }

    fn state(&self) -> PluginState {
        let longest_wait = self
            .backlog
            .age()
            .max(self.forward_lag)
            .max(self.write_log.overdue());
        let troubled_services = self.failed.len() + self.stale.len() + self.churning.len();

        if longest_wait >= self.thresholds.critical {
            PluginState::Critical
        } else if longest_wait >= self.thresholds.warning
            || troubled_services > 0
            || self.recent_rejects > 0
            || self.write_log.is_nearly_full()
        {
            PluginState::Warning
        } else {
            PluginState::Ok
        }
    }

    fn write_summary(&self, f: &mut fmt::Formatter<'_>, backlog_age: i64) -> fmt::Result {
        let files = count(self.backlog.files, "file");
        write!(f, "PERFSPOOL {} - {files} waiting", self.state().name())?;
        if !self.has_spool {
            write!(f, " (no spool is set)")?;
        }
        if self.backlog.files > 0 {
            write!(f, ", the oldest for {}", clock::span(backlog_age))?;
        }

        let logged = &self.write_log.lines;
        if logged.files > 0 {
            let size = text::size(logged.bytes);
            let age = clock::span(logged.age());
            write!(f, "; {size} in the write log, the oldest line for {age}")?;
        }
        if self.write_log.is_nearly_full() {
            write!(f, ", near write_log_max_size")?;
        }

        if self.forward_lag >= self.thresholds.warning {
            let lag = clock::span(self.forward_lag);
            write!(f, "; forwarding is {lag} behind")?;
        }

        write!(f, "; {}", count(self.services, "service"))?;
        write!(f, ", {} failed", self.failed.len())?;
        write!(f, ", {} stale", self.stale.len())?;
        write!(f, "; {}", count(self.recent_rejects, "recent reject file"))?;
        if !self.churning.is_empty() {
            let churning = count(self.churning.len(), "service");
            write!(f, "; {churning} gaining labels")?;
        }
        Ok(())
    }

    fn write_perfdata(&self, f: &mut fmt::Formatter<'_>, backlog_age: i64) -> fmt::Result {
        let limits = format!("{};{}", self.thresholds.warning, self.thresholds.critical);

        write!(f, "backlog_age={backlog_age}s;{limits};0")?;
        write!(f, " backlog_files={};;;0", self.backlog.files)?;
        write!(f, " forward_lag={}s;{limits};0", self.forward_lag)?;
        write!(f, " services={};;;0", self.services)?;
        write!(f, " failed={};0;;0", self.failed.len())?;
        write!(f, " stale={};0;;0", self.stale.len())?;
        write!(f, " rejects={};0;;0", self.recent_rejects)?;

        // The output stays as it is for a site that does not use the log.
        if self.write_log.delay > 0 || self.write_log.lines.files > 0 {
            self.write_log_perfdata(f)?;
        }
        Ok(())
    }

    fn write_log_perfdata(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let log = &self.write_log;
        let warning = log.delay + self.thresholds.warning;
        let critical = log.delay + self.thresholds.critical;

        write!(
            f,
            " write_log_age={}s;{warning};{critical};0",
            log.lines.age()
        )?;
        write!(f, " write_log_size={}B", log.lines.bytes)?;
        write!(f, ";{};;0;{}", log.nearly_full_size(), log.max_size)
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let backlog_age = self.backlog.age();
        self.write_summary(f, backlog_age)?;
        write!(f, " | ")?;
        self.write_perfdata(f, backlog_age)?;
        writeln!(f)?;

        for lines in [&self.failed, &self.stale, &self.churning] {
            for line in lines.iter().take(MOST_NAMED) {
                writeln!(f, "{}", as_plugin_text(line))?;
            }
        }
        Ok(())
    }
}

/// How many reject files were written to in the last `seconds`.
fn count_rejects(data: &DataSettings, seconds: i64) -> Result<usize, FileError> {
    let Some(folder) = if_present(Folder::open(&data.reject_dir()))? else {
        return Ok(0);
    };

    let files = rejects::list(&folder)?;
    let recent = files.iter().filter(|file| file.stamp.age() < seconds);
    Ok(recent.filter(|file| !is_slip(&folder, file)).count())
}

/// Whether someone has piped a plugin's output into `ingest` without `--host`. They were told, and
/// nothing is wrong with the site.
fn is_slip(folder: &Folder, file: &RejectFile) -> bool {
    if rejects::origin_of(&file.name) != Some("stdin") || file.stamp.size > LONGEST_LINE as u64 {
        return false;
    }
    folder
        .read(&file.name)
        .is_ok_and(|(bytes, _)| record::is_plugin_output(&text::decode(&bytes)))
}

fn forward_lag(forward: &ForwardSettings, data: &DataSettings) -> Result<i64, FileError> {
    let mut lag = 0;
    for (protocol, _) in Protocol::configured(forward) {
        let queue = Queue::new(protocol, forward, data);
        lag = lag.max(queue.backlog()?.age());
    }
    Ok(lag)
}

/// Makes text fit for a plugin's output, in which a pipe would start perfdata.
pub fn as_plugin_text(text: &str) -> String {
    text::printable(text).replace('|', "¦")
}
