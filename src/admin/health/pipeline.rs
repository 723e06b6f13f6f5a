//! What waits on its way to the RRD files and the outputs, and what was rejected.

use std::path::Path;

use super::{PluginState, Thresholds};
use crate::base::backlog::Backlog;
use crate::base::clock;
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::text::{self, count};
use crate::config::{DataSettings, ForwardSettings};
use crate::forward::{Protocol, Queue};
use crate::ingest::spool::scan;
use crate::line::reader::LONGEST_LINE;
use crate::line::record;
use crate::line::rejects::{self, RejectFile};
use crate::pending::{self, PendingKind};

/// It takes no XML file to find, and so is quick on any site.
pub struct PipelineStatus {
    pub(super) thresholds: Thresholds,
    /// What waits in the spool.
    pub(super) backlog: Backlog,
    pub(super) has_spool: bool,
    pub(super) write_log: WriteLogStatus,
    has_outputs: bool,
    /// The seconds that the oldest file in any forwarding queue has waited.
    pub(super) forward_lag: i64,
    pub(super) recent_rejects: usize,
}

/// How one stage is doing.
#[derive(serde::Serialize)]
pub struct PipelineVital {
    stage: &'static str,
    text: String,
    pub(super) state: PluginState,
}

impl PipelineStatus {
    pub fn gather(
        spool: Option<&Path>,
        data: &DataSettings,
        forward: &ForwardSettings,
        thresholds: Thresholds,
    ) -> Result<Self, FileError> {
        Ok(Self {
            thresholds,
            backlog: scan::backlog(spool, data)?,
            has_spool: spool.is_some(),
            write_log: WriteLogStatus::gather(data)?,
            has_outputs: Protocol::configured(forward).next().is_some(),
            forward_lag: forward_lag(forward, data)?,
            recent_rejects: count_rejects(data, thresholds.recent)?,
        })
    }

    /// One for each stage that the site uses.
    pub fn vitals(&self) -> Vec<PipelineVital> {
        let mut vitals = Vec::new();
        let mut add = |stage, text, state| vitals.push(PipelineVital { stage, text, state });

        if self.has_spool || self.backlog.files > 0 {
            let files = count(self.backlog.files, "file");
            add(
                "Spool",
                waiting(&files, &self.backlog),
                self.judge(self.backlog.age()),
            );
        }

        let log = &self.write_log;
        if log.delay > 0 || log.lines.files > 0 {
            let by_size = PluginState::warning_if(log.is_nearly_full());
            let text = waiting(&text::size(log.lines.bytes), &log.lines);
            add("Write log", text, self.judge(log.overdue()).max(by_size));
        }

        if self.has_outputs {
            let text = format!("{} behind", clock::span(self.forward_lag));
            add("Forwarding", text, self.judge(self.forward_lag));
        }

        let files = count(self.recent_rejects, "file");
        let text = format!(
            "{files} in the last {}",
            clock::span(self.thresholds.recent)
        );
        add(
            "Rejects",
            text,
            PluginState::warning_if(self.recent_rejects > 0),
        );
        vitals
    }

    fn judge(&self, seconds_waited: i64) -> PluginState {
        if seconds_waited >= self.thresholds.critical {
            return PluginState::Critical;
        }
        PluginState::warning_if(seconds_waited >= self.thresholds.warning)
    }
}

fn waiting(amount: &str, backlog: &Backlog) -> String {
    if backlog.files == 0 {
        return "nothing waiting".into();
    }
    format!(
        "{amount} waiting, the oldest for {}",
        clock::span(backlog.age())
    )
}

/// What waits in the write log.
pub(super) struct WriteLogStatus {
    pub lines: Backlog,
    pub max_size: u64,
    /// The seconds for which a line may wait with nothing being wrong.
    pub delay: i64,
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
    pub fn nearly_full_size(&self) -> u64 {
        self.max_size - self.max_size / 10
    }

    pub fn is_nearly_full(&self) -> bool {
        self.lines.bytes >= self.nearly_full_size()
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
