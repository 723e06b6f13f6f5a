//! From a record to its check results: one, or one per check_multi block, less what is ignored.

use std::borrow::Cow;

use compact_str::CompactString;
use perfspool::perfdata::{self, Metric, Problem};

use super::multi::{self, Block, OwnBlocks, Part};
use super::record::Record;
use super::verdict::{Reason, Rejection};
use crate::base::epoch::Epoch;
use crate::base::names;
use crate::config::{IgnoreSettings, Pattern};
use crate::pnp::identity::Identity;

/// The most data sources that one service may have.
pub const MOST_SOURCES: usize = 5000;
/// The advice for a service that [`is_churning`].
pub const CHURN_REMEDY: &str = "leave the labels that keep changing out with IGNORE_LABEL_PATTERN";
/// A line that is dated further ahead of the clock is rejected.
pub const MOST_SECONDS_AHEAD: i64 = 3600;
/// A service that lacks fewer labels than this is not churning.
const LEAST_CHURN: usize = 50;

/// The metrics of one service at one time.
#[derive(Debug)]
pub struct CheckResult<'a> {
    pub record: &'a Record<'a>,
    /// The service as the core names it, or `_HOST_`.
    pub service: Cow<'a, str>,
    /// The check command: the one that closes the perfdata, or else that of the record.
    pub command: &'a str,
    /// The check_multi block that the metrics are from, if any.
    pub block: Option<Block>,
    pub metrics: Vec<Metric<'a>>,
    /// Each metric's NAME, where that does not follow from its label.
    names: Vec<CompactString>,
}

impl<'a> CheckResult<'a> {
    /// For a record whose perfdata has no check_multi blocks.
    fn from_metrics(record: &'a Record<'a>, command: &'a str, metrics: Vec<Metric<'a>>) -> Self {
        Self {
            record,
            service: service_of(record).into(),
            command,
            block: None,
            metrics,
            names: Vec::new(),
        }
    }

    /// For one check_multi block.
    fn from_part(record: &'a Record<'a>, command: &'a str, part: Part<'a>) -> Self {
        let service = if part.block.is_own {
            Cow::Borrowed(service_of(record))
        } else {
            Cow::Owned(part.block.name.to_string())
        };

        Self {
            record,
            service,
            command,
            block: Some(part.block),
            metrics: part.metrics,
            names: part.names,
        }
    }

    /// The NAME of the metric at this index.
    pub fn name(&self, metric: usize) -> CompactString {
        match self.names.get(metric) {
            Some(name) => name.clone(),
            None => names::source_name(&self.metrics[metric].label),
        }
    }

    /// The command that selects the template and the settings. For a block, that is its plugin.
    pub fn template_command(&self) -> &str {
        match &self.block {
            Some(block) => &block.plugin,
            None => self.command,
        }
    }

    /// What finds the XML file of its service.
    pub fn identity(&self) -> Identity<'_> {
        Identity {
            host: self.record.host,
            service: &self.service,
            is_child: self.is_child(),
        }
    }

    /// Whether it is a block that has become a service of its own.
    fn is_child(&self) -> bool {
        self.block.as_ref().is_some_and(|block| !block.is_own)
    }

    /// Whether it gives the same labels of the same service for the same second.
    pub fn is_repeat_of(&self, other: &Self) -> bool {
        self.record.time == other.record.time
            && self.record.host == other.record.host
            && self.service == other.service
            && self.labels().eq(other.labels())
    }

    fn labels(&self) -> impl Iterator<Item = &str> {
        self.metrics.iter().map(|metric| metric.label.as_ref())
    }

    /// Whether it is stored as the host's own check.
    pub fn is_host_check(&self) -> bool {
        self.record.service.is_none() && !self.is_child()
    }

    /// Drops the metrics whose LABEL matches `pattern`, along with their names.
    fn drop_labels(&mut self, pattern: &Pattern) {
        let is_kept: Vec<bool> = self
            .labels()
            .map(|label| !pattern.matches(&names::source_label(label)))
            .collect();

        retain_marked(&mut self.metrics, &is_kept);
        retain_marked(&mut self.names, &is_kept);
    }
}

/// Adds a record's check results to `results`, and returns what was wrong with its perfdata.
///
/// None is added if the record is rejected, or if all of it is ignored.
pub fn read<'a>(
    record: &'a Record<'a>,
    settings: &IgnoreSettings,
    now: Epoch,
    own_blocks: &mut dyn OwnBlocks,
    results: &mut Vec<CheckResult<'a>>,
) -> Result<Vec<Problem<'a>>, Rejection> {
    if is_ignored(record.host, settings.hosts.as_ref())
        || is_ignored(service_of(record), settings.services.as_ref())
    {
        return Ok(Vec::new());
    }
    if record.time > now + MOST_SECONDS_AHEAD {
        return Err(too_far_ahead(record.time));
    }

    let perfdata = perfdata::parse(record.perfdata);
    let Some(first_metric) = perfdata.metrics.first() else {
        return Err(no_metric(&perfdata.problems));
    };
    let command = perfdata.command.unwrap_or(record.command);

    if multi::starts_block(&first_metric.label) {
        let parts = multi::split(record, perfdata.metrics, own_blocks);
        if parts.iter().any(|part| part.metrics.len() > MOST_SOURCES) {
            return Err(too_many_sources());
        }

        for part in parts {
            let result = CheckResult::from_part(record, command, part);
            push_unless_ignored(results, result, settings);
        }
    } else {
        if perfdata.metrics.len() > MOST_SOURCES {
            return Err(too_many_sources());
        }

        let result = CheckResult::from_metrics(record, command, perfdata.metrics);
        push_unless_ignored(results, result, settings);
    }

    Ok(perfdata.problems)
}

/// The service as the core names it, or `_HOST_`.
fn service_of<'a>(record: &Record<'a>) -> &'a str {
    record.service.unwrap_or(names::HOST_SERVICE)
}

/// Whether the name of a host or service matches its `IGNORE_` pattern, once it is cleaned.
fn is_ignored(name: &str, pattern: Option<&Pattern>) -> bool {
    pattern.is_some_and(|pattern| pattern.matches(&names::clean(name)))
}

/// Adds what the `IGNORE_` patterns leave of `result`, if that is anything.
fn push_unless_ignored<'a>(
    results: &mut Vec<CheckResult<'a>>,
    mut result: CheckResult<'a>,
    settings: &IgnoreSettings,
) {
    if let Some(pattern) = &settings.labels {
        result.drop_labels(pattern);
    }
    if result.metrics.is_empty() {
        return;
    }

    // The name of any other service has been tested with its record.
    if result.is_child() && is_ignored(&result.service, settings.services.as_ref()) {
        return;
    }
    results.push(result);
}

/// Keeps the items for which `is_kept` is true at the same index.
fn retain_marked<T>(items: &mut Vec<T>, is_kept: &[bool]) {
    let mut marks = is_kept.iter();
    items.retain(|_| marks.next() == Some(&true));
}

/// Whether a service keeps gaining files, going by how many of its labels are `present` in its
/// last check result, and how many are `absent`.
pub fn is_churning(present: usize, absent: usize) -> bool {
    absent >= LEAST_CHURN && absent > present
}

/// The rejection of a line that takes its service beyond [`MOST_SOURCES`].
pub fn too_many_sources() -> Rejection {
    let detail = format!("the service has more than the limit of {MOST_SOURCES} data sources");
    Rejection::new(Reason::Oversize, detail)
}

fn too_far_ahead(time: Epoch) -> Rejection {
    let detail = format!("TIMET {time} is more than the limit of one hour ahead of the clock");
    Rejection::new(Reason::Future, detail)
}

fn no_metric(problems: &[Problem<'_>]) -> Rejection {
    let detail = match problems.first() {
        Some(problem) => format!("the perfdata has no metric: {problem}"),
        None => "the perfdata has no metric".to_owned(),
    };
    Rejection::new(Reason::Invalid, detail)
}
