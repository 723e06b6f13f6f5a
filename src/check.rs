//! From a record to the checks in it: one, or one per check_multi block, less what is ignored.

use std::borrow::Cow;

use compact_str::CompactString;
use perfspool::perfdata::{self, Metric, Problem};

use crate::config::Settings;
use crate::identity::Identity;
use crate::names;
use crate::record::Record;
use crate::verdict::{Reason, Rejection};

pub const MOST_SOURCES: usize = 5000;
const MOST_SECONDS_AHEAD: i64 = 3600;

/// The metrics of one service at one time.
#[derive(Debug)]
pub struct Check<'a> {
    pub record: &'a Record<'a>,
    /// The service as the core names it, or `_HOST_`.
    pub service: Cow<'a, str>,
    pub command: &'a str,
    pub multi: Multi,
    pub metrics: Vec<Metric<'a>>,
    /// Each metric's NAME, where that does not follow from its label.
    names: Vec<CompactString>,
}

/// A check's part in a check_multi line. The text is the block's plugin.
#[derive(Debug, PartialEq, Eq)]
pub enum Multi {
    No,
    Parent(CompactString),
    Child(CompactString),
}

impl Check<'_> {
    pub fn name(&self, metric: usize) -> CompactString {
        self.names.get(metric).cloned().unwrap_or_else(|| names::source_name(&self.metrics[metric].label))
    }

    /// What selects the check's template and settings.
    pub fn template_command(&self) -> &str {
        match &self.multi {
            Multi::No => self.command,
            Multi::Parent(plugin) | Multi::Child(plugin) => plugin,
        }
    }

    pub fn identity(&self) -> Identity<'_> {
        let is_child = matches!(self.multi, Multi::Child(_));
        Identity { host: self.record.host, service: &self.service, is_child }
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
        self.record.service.is_none() && !matches!(self.multi, Multi::Child(_))
    }
}

/// Adds a record's checks to `checks`, none if all is ignored, and returns what was wrong with
/// its perfdata.
pub fn read<'a>(
    record: &'a Record<'a>,
    settings: &Settings,
    now: i64,
    checks: &mut Vec<Check<'a>>,
) -> Result<Vec<Problem<'a>>, Rejection> {
    let service = record.service.unwrap_or(names::HOST_SERVICE);
    let is_ignored_service = |name: &str| {
        settings.ignore_services.as_ref().is_some_and(|pattern| pattern.matches(&names::clean(name)))
    };
    if settings.ignore_hosts.as_ref().is_some_and(|pattern| pattern.matches(&names::clean(record.host)))
        || is_ignored_service(service)
    {
        return Ok(Vec::new());
    }
    if record.time > now + MOST_SECONDS_AHEAD {
        let detail = format!("TIMET {} is more than the limit of one hour ahead of the clock", record.time);
        return Err(Rejection::new(Reason::Future, detail));
    }
    let perfdata = perfdata::parse(record.perfdata);
    if perfdata.metrics.is_empty() {
        let cause = perfdata.problems.first().map(|problem| format!(": {problem}")).unwrap_or_default();
        return Err(Rejection::new(Reason::Invalid, format!("the perfdata has no metric{cause}")));
    }

    let first_new = checks.len();
    let command = perfdata.command.unwrap_or(record.command);
    let whole = Check {
        record,
        service: service.into(),
        command,
        multi: Multi::No,
        metrics: perfdata.metrics,
        names: Vec::new(),
    };
    match split_multi_label(&whole.metrics[0].label) {
        Some(_) => split_blocks(whole, checks),
        None => checks.push(whole),
    }
    if checks[first_new..].iter().any(|check| check.metrics.len() > MOST_SOURCES) {
        checks.truncate(first_new);
        return Err(too_many_sources());
    }
    let is_left_out = |check: &mut Check<'_>| {
        drop_ignored_labels(check, settings);
        check.metrics.is_empty()
            || (matches!(check.multi, Multi::Child(_)) && is_ignored_service(&check.service))
    };
    checks.extract_if(first_new.., is_left_out).for_each(drop);
    Ok(perfdata.problems)
}

pub fn too_many_sources() -> Rejection {
    Rejection::new(
        Reason::Oversize,
        format!("the service has more than the limit of {MOST_SOURCES} data sources"),
    )
}

fn drop_ignored_labels(check: &mut Check<'_>, settings: &Settings) {
    let Some(pattern) = &settings.ignore_labels else { return };
    let is_kept: Vec<bool> =
        check.metrics.iter().map(|metric| !pattern.matches(&names::source_label(&metric.label))).collect();
    let (mut for_metrics, mut for_names) = (is_kept.iter(), is_kept.iter());
    check.metrics.retain(|_| for_metrics.next() == Some(&true));
    check.names.retain(|_| for_names.next() == Some(&true));
}

/// Splits `service::plugin::label`. PNP's rule for the first two parts tells it from a MIB name.
fn split_multi_label(label: &str) -> Option<(&str, &str, &str)> {
    if !label.contains(':') {
        return None;
    }
    let (service, rest) = label.split_once("::")?;
    let (plugin, label) = rest.split_once("::")?;
    let is_made_of = |text: &str, extra: &str| {
        !text.trim().is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || extra.contains(c))
    };
    (is_made_of(service, ".-_ /#") && is_made_of(plugin, ".-_ ") && !label.is_empty())
        .then_some((service, plugin, label))
}

/// The first block stays with the service, and each later one becomes a service of its own.
fn split_blocks<'a>(whole: Check<'a>, checks: &mut Vec<Check<'a>>) {
    let mut blocks: foldhash::HashMap<String, usize> = foldhash::HashMap::default();
    let mut current = checks.len();
    for mut metric in whole.metrics {
        let mut name = names::source_name(&metric.label);
        if let Some((service, plugin, label)) = split_multi_label(&metric.label) {
            let mut label = label.to_owned();
            let is_first_block = blocks.is_empty();
            current = *blocks.entry(service.into()).or_insert_with(|| {
                // As in PNP, a block's first NAME loses the prefix, and later ones keep it.
                name = names::source_name(&label);
                label = name.to_string();
                let (service, multi) = match is_first_block {
                    true => (whole.service.clone(), Multi::Parent(plugin.into())),
                    false => (service.to_owned().into(), Multi::Child(plugin.into())),
                };
                let (record, command) = (whole.record, whole.command);
                checks.push(Check {
                    record,
                    service,
                    command,
                    multi,
                    metrics: Vec::new(),
                    names: Vec::new(),
                });
                checks.len() - 1
            });
            metric.label = label.into();
        }
        checks[current].metrics.push(metric);
        checks[current].names.push(name);
    }
}
