//! The monitoring plugin. It judges by what is on disk, so it needs no running daemon.

mod pipeline;

use std::fmt;

pub use self::pipeline::{PipelineStatus, PipelineVital};
use super::verify::findings;
use super::verify::survey::{MOST_NAMED, survey};
use crate::base::clock;
use crate::base::text::{self, count};
use crate::config::{Settings, WebSettings};
use crate::line::check_result::CHURN_REMEDY;
use crate::query::catalog::{CatalogError, DAYS_UNTIL_REMOVED, Service};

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

impl Thresholds {
    /// The defaults of the plugin's flags.
    pub fn usual(web: &WebSettings) -> Self {
        Self {
            warning: 5 * 60,
            critical: 30 * 60,
            stale: web.max_age.into(),
            removed: DAYS_UNTIL_REMOVED * 86_400,
            recent: 3600,
        }
    }
}

/// What the plugin has found. It is displayed as the plugin's output.
pub struct Status {
    pipeline: PipelineStatus,
    /// How many services there are, without the removed ones.
    services: usize,
    // Each has a line of output for each such service.
    failed: Vec<String>,
    stale: Vec<String>,
    churning: Vec<String>,
}

/// A plugin's result, with its exit code.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "UPPERCASE")]
enum PluginState {
    Ok = 0,
    Warning = 1,
    Critical = 2,
}

impl PluginState {
    fn warning_if(is_amiss: bool) -> Self {
        if is_amiss { Self::Warning } else { Self::Ok }
    }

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
        let spool = settings.input.spool_dir.as_deref();
        let pipeline =
            PipelineStatus::gather(spool, &settings.data, &settings.forward, thresholds)?;

        // The XML files lag by up to the delay. Having them all written would undo its saving.
        let for_services = Thresholds {
            stale: thresholds.stale + pipeline.write_log.delay,
            ..thresholds
        };
        let services = survey(settings, |service| Condition::of(service, for_services))?;

        let mut status = Self {
            pipeline,
            services: services.len(),
            failed: Vec::new(),
            stale: Vec::new(),
            churning: Vec::new(),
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
        let troubled_services = self.failed.len() + self.stale.len() + self.churning.len();
        let of_services = PluginState::warning_if(troubled_services > 0);

        let vitals = self.pipeline.vitals().into_iter();
        vitals.map(|vital| vital.state).fold(of_services, Ord::max)
    }

    fn write_summary(&self, f: &mut fmt::Formatter<'_>, backlog_age: i64) -> fmt::Result {
        let files = count(self.pipeline.backlog.files, "file");
        write!(f, "PERFSPOOL {} - {files} waiting", self.state().name())?;
        if !self.pipeline.has_spool {
            write!(f, " (no spool is set)")?;
        }
        if self.pipeline.backlog.files > 0 {
            write!(f, ", the oldest for {}", clock::span(backlog_age))?;
        }

        let logged = &self.pipeline.write_log.lines;
        if logged.files > 0 {
            let size = text::size(logged.bytes);
            let age = clock::span(logged.age());
            write!(f, "; {size} in the write log, the oldest line for {age}")?;
        }
        if self.pipeline.write_log.is_nearly_full() {
            write!(f, ", near write_log_max_size")?;
        }

        if self.pipeline.forward_lag >= self.pipeline.thresholds.warning {
            let lag = clock::span(self.pipeline.forward_lag);
            write!(f, "; forwarding is {lag} behind")?;
        }

        write!(f, "; {}", count(self.services, "service"))?;
        write!(f, ", {} failed", self.failed.len())?;
        write!(f, ", {} stale", self.stale.len())?;
        write!(
            f,
            "; {}",
            count(self.pipeline.recent_rejects, "recent reject file")
        )?;
        if !self.churning.is_empty() {
            let churning = count(self.churning.len(), "service");
            write!(f, "; {churning} gaining labels")?;
        }
        Ok(())
    }

    fn write_perfdata(&self, f: &mut fmt::Formatter<'_>, backlog_age: i64) -> fmt::Result {
        let limits = format!(
            "{};{}",
            self.pipeline.thresholds.warning, self.pipeline.thresholds.critical
        );

        write!(f, "backlog_age={backlog_age}s;{limits};0")?;
        write!(f, " backlog_files={};;;0", self.pipeline.backlog.files)?;
        write!(f, " forward_lag={}s;{limits};0", self.pipeline.forward_lag)?;
        write!(f, " services={};;;0", self.services)?;
        write!(f, " failed={};0;;0", self.failed.len())?;
        write!(f, " stale={};0;;0", self.stale.len())?;
        write!(f, " rejects={};0;;0", self.pipeline.recent_rejects)?;

        // The output stays as it is for a site that does not use the log.
        if self.pipeline.write_log.delay > 0 || self.pipeline.write_log.lines.files > 0 {
            self.write_log_perfdata(f)?;
        }
        Ok(())
    }

    fn write_log_perfdata(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let log = &self.pipeline.write_log;
        let warning = log.delay + self.pipeline.thresholds.warning;
        let critical = log.delay + self.pipeline.thresholds.critical;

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
        let backlog_age = self.pipeline.backlog.age();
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

/// Makes text fit for a plugin's output, in which a pipe would start perfdata.
pub fn as_plugin_text(text: &str) -> String {
    text::printable(text).replace('|', "¦")
}
