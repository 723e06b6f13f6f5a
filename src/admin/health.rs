//! The monitoring plugin. It judges by what is on disk, so it needs no running daemon.

use std::fmt;

use super::verify::findings;
use super::verify::survey::{MOST_NAMED, survey};
use crate::base::backlog::Backlog;
use crate::base::clock;
use crate::base::error::if_present;
use crate::base::folder::Folder;
use crate::base::text::{self, count};
use crate::config::Settings;
use crate::forward::{Protocol, Queue};
use crate::ingest::spool::scan;
use crate::line::check_result::CHURN_REMEDY;
use crate::line::rejects;
use crate::query::catalog::CatalogError;

/// All in seconds.
#[derive(Debug, Clone, Copy)]
pub struct Thresholds {
    pub warning: i64,
    pub critical: i64,
    /// A service is stale from the first age on, and taken to be removed from the second.
    pub stale: (i64, i64),
    pub recent: i64,
}

pub struct Status {
    thresholds: Thresholds,
    backlog: Backlog,
    has_spool: bool,
    forward_lag: i64,
    services: usize,
    failed: Vec<String>,
    stale: Vec<String>,
    churning: Vec<String>,
    recent_rejects: usize,
}

enum Condition {
    Fine,
    Failed(String),
    Stale(i64),
    Churning,
}

impl Status {
    pub fn gather(settings: &Settings, thresholds: Thresholds) -> Result<Self, CatalogError> {
        let services = survey(settings, |service| match service {
            Ok(service) if service.age() >= thresholds.stale.1 => None,
            Ok(service) if service.age() >= thresholds.stale.0 => {
                Some(Condition::Stale(service.age()))
            }
            Ok(service)
                if service.document.failure.is_none() && findings::is_churning(&service) =>
            {
                Some(Condition::Churning)
            }
            Ok(service) => Some(
                service
                    .document
                    .failure
                    .map_or(Condition::Fine, |why| Condition::Failed(why.into())),
            ),
            Err(error) => Some(Condition::Failed(error.to_string())),
        })?;
        let mut failed = Vec::new();
        let mut stale = Vec::new();
        let mut churning = Vec::new();
        for (name, condition) in &services {
            match condition {
                Condition::Fine => {}
                Condition::Churning => {
                    churning.push(format!("keeps gaining labels: {name}: {CHURN_REMEDY}"))
                }
                Condition::Failed(why) => failed.push(format!("failed: {name}: {why}")),
                Condition::Stale(age) => stale.push(format!(
                    "stale: {name}: no update for {}",
                    clock::span(*age)
                )),
            }
        }
        let rejects = if_present(Folder::open(&settings.data.reject_dir()))?
            .map(|folder| rejects::list(&folder))
            .transpose()?
            .unwrap_or_default();
        let is_recent = |file: &&rejects::RejectFile| file.stamp.age() < thresholds.recent;
        let mut forward_lag = 0;
        for (protocol, _) in Protocol::configured(&settings.forward) {
            forward_lag = forward_lag.max(
                Queue::new(protocol, &settings.forward, &settings.data)
                    .backlog()?
                    .age(),
            );
        }
        let (backlog, recent_rejects) = (
            scan::backlog(settings.input.spool_dir.as_deref(), &settings.data)?,
            rejects.iter().filter(is_recent).count(),
        );
        Ok(Self {
            thresholds,
            backlog,
            has_spool: settings.input.spool_dir.is_some(),
            forward_lag,
            services: services.len(),
            failed,
            stale,
            churning,
            recent_rejects,
        })
    }

    /// 0 for OK, 1 for WARNING, 2 for CRITICAL.
    pub fn code(&self) -> u8 {
        match self.backlog.age().max(self.forward_lag) {
            age if age >= self.thresholds.critical => 2,
            age if age >= self.thresholds.warning => 1,
            _ => u8::from(
                self.failed.len() + self.stale.len() + self.churning.len() + self.recent_rejects
                    > 0,
            ),
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            thresholds: Thresholds {
                warning, critical, ..
            },
            backlog,
            forward_lag,
            services,
            recent_rejects,
            ..
        } = self;
        let (age, failed, stale) = (backlog.age(), self.failed.len(), self.stale.len());
        write!(
            f,
            "PERFSPOOL {} - {} waiting",
            ["OK", "WARNING", "CRITICAL"][usize::from(self.code())],
            count(backlog.files, "file")
        )?;
        if !self.has_spool {
            write!(f, " (no spool is set)")?;
        }
        if backlog.files > 0 {
            write!(f, ", the oldest for {}", clock::span(age))?;
        }
        if forward_lag >= warning {
            write!(f, "; forwarding is {} behind", clock::span(*forward_lag))?;
        }
        write!(
            f,
            "; {}, {failed} failed, {stale} stale; {}",
            count(*services, "service"),
            count(*recent_rejects, "recent reject file")
        )?;
        if !self.churning.is_empty() {
            write!(
                f,
                "; {} gaining labels",
                count(self.churning.len(), "service")
            )?;
        }
        write!(
            f,
            " | backlog_age={age}s;{warning};{critical};0 backlog_files={};;;0",
            backlog.files
        )?;
        write!(
            f,
            " forward_lag={forward_lag}s;{warning};{critical};0 services={services};;;0"
        )?;
        writeln!(
            f,
            " failed={failed};0;;0 stale={stale};0;;0 rejects={recent_rejects};0;;0"
        )?;
        let mut named = [&self.failed, &self.stale, &self.churning]
            .into_iter()
            .flat_map(|lines| lines.iter().take(MOST_NAMED));
        named.try_for_each(|line| writeln!(f, "{}", as_plugin_text(line)))
    }
}

/// A pipe would start perfdata.
pub fn as_plugin_text(text: &str) -> String {
    text::printable(text).replace('|', "¦")
}
