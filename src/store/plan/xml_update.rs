//! Decides whether a service's XML file is written, and which check result it shows.

use std::cmp::Reverse;

use super::Plan;
use super::xml_content::XmlContent;
use crate::base::epoch::Epoch;
use crate::config::CommandSettings;
use crate::line::check_result::CheckResult;
use crate::line::verdict::Verdict;
use crate::pnp::xml::Document;

/// What the XML is to say.
pub struct XmlUpdate<'p> {
    plan: &'p Plan<'p>,
    /// The entry that it is made from.
    entry: usize,
    /// Whether that is newer than what the XML shows. If not, the XML keeps its values, and only
    /// follows the layout and tells of the failure.
    pub has_news: bool,
    /// Why the newest entry was not stored.
    failure: Option<&'p str>,
    /// Whether the XML tells of a late sample, and a fill has now stored such a one.
    is_mended: bool,
}

impl Plan<'_> {
    /// `None` if the XML stays as it is. `delay` is XML_UPDATE_DELAY. Each file must be settled.
    pub fn xml_update(&self, now: Epoch, delay: u32) -> Option<XmlUpdate<'_>> {
        if self.layout.slots.is_empty() {
            return None;
        }

        // Of several checks in one second the first is the one that was stored.
        let last = self.entries.len() - 1;
        let news = (0..=last).filter(|&entry| self.is_news(entry));
        let shown = news.max_by_key(|&entry| (self.time_of(entry), Reverse(entry)));
        let newest = match shown {
            Some(shown) if self.time_of(shown) == self.time_of(last) => shown,
            _ => last,
        };
        let failure = lasting_failure(&self.verdicts[newest]);

        // The delay holds back values alone. Without its layout the next run would not know which
        // file is whose, and monitoring reads the failure.
        let is_mended = self.layout.shown.was_late && self.verdicts[newest] == Verdict::Stored;
        let has_recovered = is_mended || (self.layout.shown.has_failed && shown.is_some());
        let is_urgent = self.layout.is_changed || failure.is_some() || has_recovered;
        let is_due = shown.is_some() && !self.is_xml_recent(now, delay);
        if !is_urgent && !is_due {
            return None;
        }

        Some(XmlUpdate {
            plan: self,
            entry: shown.unwrap_or(newest),
            has_news: shown.is_some(),
            failure,
            is_mended,
        })
    }

    /// Whether an entry may take the place of what the XML shows.
    fn is_news(&self, entry: usize) -> bool {
        if self.slots[entry].is_empty() {
            return false;
        }

        let shown = &self.layout.shown;
        let is_stored = match self.verdicts[entry] {
            Verdict::Stored => true,
            // It was deferred, and its files were written by an earlier try.
            Verdict::Skipped => shown.has_failed && self.entries[entry].is_replay,
            _ => false,
        };

        // The XML may show this very second as failed, which only a success can put right.
        let time = self.time_of(entry);
        time > shown.time || (time == shown.time && is_stored)
    }

    /// A file that is dated ahead of the clock is not, or it would stay until then.
    fn is_xml_recent(&self, now: Epoch, delay: u32) -> bool {
        let Some(stamp) = self.layout.stamp else {
            return false;
        };
        (0..i64::from(delay)).contains(&(now - stamp.written()))
    }
}

impl<'p> XmlUpdate<'p> {
    /// The check result whose command picks the template.
    pub fn check(&self) -> &'p CheckResult<'p> {
        &self.plan.entries[self.entry].check
    }

    /// The new XML. `old` is the one on disk, which is needed only without [`Self::has_news`].
    pub fn document(
        &self,
        command_settings: &'p CommandSettings,
        old: Option<Document<'p>>,
    ) -> Document<'p> {
        let content = XmlContent {
            folder: self.plan.folder,
            layout: &self.plan.layout,
            check: self.check(),
            command_settings,
        };

        let mut document = match old {
            Some(old) if !self.has_news => content.amend(old),
            _ => content.document(&self.plan.slots[self.entry]),
        };
        if let Some(failure) = self.failure {
            document.failure = Some(failure.into());
        } else if self.is_mended {
            document.failure = None;
        }
        document
    }
}

/// A lock is gone in a moment, and is not worth an alarm.
fn lasting_failure(verdict: &Verdict) -> Option<&str> {
    match verdict {
        Verdict::Deferred { is_brief: true, .. } => None,
        other => other.cause(),
    }
}
