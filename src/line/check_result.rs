//! From a record to the checks in it: one, or one per check_multi block, less what is ignored.

use std::borrow::Cow;

use compact_str::CompactString;
use perfspool::perfdata::{self, Metric, Problem};

use super::multi::{self, Block, OwnBlocks, Part};
use super::record::Record;
use super::verdict::{Reason, Rejection};
use crate::base::epoch::Epoch;
use crate::base::names;
use crate::config::IgnoreSettings;
use crate::pnp::identity::Identity;

pub const MOST_SOURCES: usize = 5000;
pub const CHURN_REMEDY: &str = "leave the labels that keep changing out with IGNORE_LABEL_PATTERN";
pub const MOST_SECONDS_AHEAD: i64 = 3600;

/// The metrics of one service at one time.
#[derive(Debug)]
pub struct CheckResult<'a> {
    pub record: &'a Record<'a>,
    /// The service as the core names it, or `_HOST_`.
    pub service: Cow<'a, str>,
    pub command: &'a str,
    pub block: Option<Block>,
    pub metrics: Vec<Metric<'a>>,
    /// Each metric's NAME, where that does not follow from its label.
    names: Vec<CompactString>,
}

impl CheckResult<'_> {
    pub fn name(&self, metric: usize) -> CompactString {
        self.names
            .get(metric)
            .cloned()
            .unwrap_or_else(|| names::source_name(&self.metrics[metric].label))
    }

    /// What selects the check's template and settings.
    pub fn template_command(&self) -> &str {
        self.block
            .as_ref()
            .map_or(self.command, |block| &block.plugin)
    }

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
        (self.record.time, self.record.host, &self.service)
            == (other.record.time, other.record.host, &other.service)
            && self
                .metrics
                .iter()
                .map(|metric| &metric.label)
                .eq(other.metrics.iter().map(|metric| &metric.label))
    }

    pub fn is_host_check(&self) -> bool {
        self.record.service.is_none() && !self.is_child()
    }
}

/// Adds a record's checks to `checks`, none if all is ignored, and returns what was wrong with
/// its perfdata.
pub fn read<'a>(
    record: &'a Record<'a>,
    settings: &IgnoreSettings,
    now: Epoch,
    own_blocks: &mut dyn OwnBlocks,
    checks: &mut Vec<CheckResult<'a>>,
) -> Result<Vec<Problem<'a>>, Rejection> {
    let service = record.service.unwrap_or(names::HOST_SERVICE);
    let is_ignored_service = |name: &str| {
        settings
            .services
            .as_ref()
            .is_some_and(|pattern| pattern.matches(&names::clean(name)))
    };
    if settings
        .hosts
        .as_ref()
        .is_some_and(|pattern| pattern.matches(&names::clean(record.host)))
        || is_ignored_service(service)
    {
        return Ok(Vec::new());
    }
    if record.time > now + MOST_SECONDS_AHEAD {
        let detail = format!(
            "TIMET {} is more than the limit of one hour ahead of the clock",
            record.time
        );
        return Err(Rejection::new(Reason::Future, detail));
    }
    let perfdata = perfdata::parse(record.perfdata);
    if perfdata.metrics.is_empty() {
        let cause = perfdata
            .problems
            .first()
            .map(|problem| format!(": {problem}"))
            .unwrap_or_default();
        return Err(Rejection::new(
            Reason::Invalid,
            format!("the perfdata has no metric{cause}"),
        ));
    }

    let first_new = checks.len();
    let command = perfdata.command.unwrap_or(record.command);
    if multi::split_label(&perfdata.metrics[0].label).is_some() {
        for Part {
            block,
            metrics,
            names,
        } in multi::split(record, perfdata.metrics, own_blocks)
        {
            let service = if block.is_own {
                service.into()
            } else {
                block.name.to_string().into()
            };
            checks.push(CheckResult {
                record,
                service,
                command,
                block: Some(block),
                metrics,
                names,
            });
        }
    } else {
        let metrics = perfdata.metrics;
        checks.push(CheckResult {
            record,
            service: service.into(),
            command,
            block: None,
            metrics,
            names: Vec::new(),
        });
    }
    if checks[first_new..]
        .iter()
        .any(|check| check.metrics.len() > MOST_SOURCES)
    {
        checks.truncate(first_new);
        return Err(too_many_sources());
    }
    let is_left_out = |check: &mut CheckResult<'_>| {
        drop_ignored_labels(check, settings);
        check.metrics.is_empty() || (check.is_child() && is_ignored_service(&check.service))
    };
    checks.extract_if(first_new.., is_left_out).for_each(drop);
    Ok(perfdata.problems)
}

/// Whether a service with this many labels in and missing from its last check keeps gaining files.
pub fn is_churning(present: usize, absent: usize) -> bool {
    absent >= 50 && absent > present
}

pub fn too_many_sources() -> Rejection {
    Rejection::new(
        Reason::Oversize,
        format!("the service has more than the limit of {MOST_SOURCES} data sources"),
    )
}

fn drop_ignored_labels(check: &mut CheckResult<'_>, settings: &IgnoreSettings) {
    let Some(pattern) = &settings.labels else {
        return;
    };
    let is_kept: Vec<bool> = check
        .metrics
        .iter()
        .map(|metric| !pattern.matches(&names::source_label(&metric.label)))
        .collect();
    let (mut for_metrics, mut for_names) = (is_kept.iter(), is_kept.iter());
    check.metrics.retain(|_| for_metrics.next() == Some(&true));
    check.names.retain(|_| for_names.next() == Some(&true));
}
