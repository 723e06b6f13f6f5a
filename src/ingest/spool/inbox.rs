//! A spool folder that a daemon takes files from.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::fs::OFlags;

use super::{Claim, Claimer, CloseEvents, Input, Readiness, afterwrites, scan};
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::warnings::warn_once;

/// After this long, a file that holds newer ones back is logged.
const NOTABLE_HOLD: Duration = Duration::from_secs(6);
/// After this long, the newer ones go ahead.
const LONGEST_HOLD: Duration = Duration::from_secs(30);

/// Hands out the files of one spool, oldest first, each once it is whole.
pub struct Inbox {
    claimer: Claimer,
    close_events: Arc<CloseEvents>,
    /// They were claimed before any file that waits, and so go first.
    orphans: VecDeque<Claim>,
    /// What is left of the last scan.
    waiting: VecDeque<OsString>,
    /// The files that could not be taken. They stay out of scans until the next timed one, so
    /// that they cannot crowd out the others.
    pub set_aside: HashSet<OsString>,
    /// The state of the last file that was passed over since the last scan, or `Whole` if none was.
    /// A file that has been growing for too long counts as `Unfinished`.
    pub passed_over: Readiness,
    /// When each of those files was first found unfinished.
    unfinished_since: HashMap<OsString, Instant>,
}

impl Inbox {
    /// Adopts the spool's orphans. Other files are not seen before the first scan.
    pub fn new(claimer: Claimer, close_events: Arc<CloseEvents>) -> Result<Self, FileError> {
        let orphans = claimer.adopt_orphans()?.into();

        Ok(Self {
            claimer,
            close_events,
            orphans,
            waiting: VecDeque::new(),
            set_aside: HashSet::new(),
            passed_over: Readiness::Whole,
            unfinished_since: HashMap::new(),
        })
    }

    /// Whether neither the spool nor its claim folder has been removed or replaced.
    pub fn is_in_place(&self) -> bool {
        self.claimer.is_in_place()
    }

    pub fn folder(&self) -> &Folder {
        &self.claimer.folder
    }

    /// Picks up what a one-shot call on this spool has left behind.
    pub fn adopt_orphans(&mut self) -> Result<(), FileError> {
        let orphans = self.claimer.adopt_orphans()?;
        self.orphans.extend(orphans);
        Ok(())
    }

    /// Whether scans are needed although no file arrives.
    pub fn is_watching(&self) -> bool {
        afterwrites::is_watching()
    }

    /// Lists the oldest files afresh.
    pub fn scan(&mut self) -> Result<(), FileError> {
        let folder = &self.claimer.folder;

        if let Err(error) = afterwrites::collect(folder) {
            // The file stays open, so the next scan tries again.
            warn_once!(%error, "{error}");
        }

        self.passed_over = Readiness::Whole;
        self.unfinished_since
            .retain(|name, _| folder.has(name).unwrap_or(false));

        let oldest = if_present(scan::oldest(folder, &self.set_aside))?;
        self.waiting = oldest.unwrap_or_default().into();
        Ok(())
    }

    /// Opens the next orphan, or else claims the oldest file of the last scan that is whole.
    pub fn next_input(&mut self) -> Result<Option<Input>, FileError> {
        while let Some(orphan) = self.orphans.pop_front() {
            if let Some(input) = orphan.open()? {
                return Ok(Some(input));
            }
        }

        while let Some(name) = self.next_whole_file()? {
            if let Some(claim) = self.claim(&name)?
                && let Some(input) = claim.open()?
            {
                return Ok(Some(input));
            }
        }
        Ok(None)
    }

    /// The name of the oldest file of the last scan that is whole. It is not claimed.
    pub fn next_whole_file(&mut self) -> Result<Option<OsString>, FileError> {
        while let Some(name) = self.waiting.pop_front() {
            let flags = OFlags::RDONLY | OFlags::NOFOLLOW;
            let opened = self.folder().open_file(&name, flags);
            let Some(file) = self.unless_its_own_fault(&name, opened)? else {
                continue;
            };
            let metadata = self.folder().context(file.metadata(), "read", &name)?;

            let readiness = self.close_events.readiness(&name, &file, &metadata);
            match readiness {
                Readiness::Whole => {}
                // Its writer may go on after the file is deleted.
                Readiness::Presumed => {
                    afterwrites::watch(self.folder(), name.clone(), file, metadata.len());
                }
                Readiness::Growing | Readiness::Unfinished => {
                    self.pass_over(name, readiness);
                    continue;
                }
            }

            self.close_events.forget(&name);
            self.unfinished_since.remove(&name);
            return Ok(Some(name));
        }
        Ok(None)
    }

    /// Newer files would make its lines late, so they wait for it as long as that is reasonable.
    fn pass_over(&mut self, name: OsString, readiness: Readiness) {
        let path = self.folder().path().join(&name);
        let path = path.display();
        let since = self.unfinished_since.entry(name);
        let held = since.or_insert_with(Instant::now).elapsed();
        let has_newer = !self.waiting.is_empty();

        if readiness == Readiness::Growing && held < LONGEST_HOLD {
            if has_newer && held >= NOTABLE_HOLD {
                warn_once!(%path, "{path} is still being written; newer files wait for it");
            }
            self.passed_over = Readiness::Growing;
            self.waiting.clear();
            return;
        }

        if has_newer {
            warn_once!(
                %path,
                "{path} stays open for writing; newer files go ahead, which may make its lines \
                 late. Have its writer move whole files into the spool"
            );
        }
        self.passed_over = Readiness::Unfinished;
    }

    /// `None` if the file has gone, or is set aside.
    fn claim(&mut self, name: &OsStr) -> Result<Option<Claim>, FileError> {
        let claimed = self.claimer.claim(name);
        let claim = self.unless_its_own_fault(name, claimed)?;
        Ok(claim.flatten())
    }

    /// A file that we may not read or move stays where it is, and does not stop the others.
    fn unless_its_own_fault<T>(
        &mut self,
        name: &OsStr,
        result: Result<T, FileError>,
    ) -> Result<Option<T>, FileError> {
        match if_present(result) {
            Err(error) if !error.is_outage() => {
                warn_once!(%error, "{error}; it stays in the spool");
                self.set_aside.insert(name.into());
                Ok(None)
            }
            other => other,
        }
    }
}
