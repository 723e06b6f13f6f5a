//! A spool folder that a daemon takes files from.

use std::collections::{HashMap, HashSet, VecDeque};
use std::ffi::{OsStr, OsString};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::fs::OFlags;

use super::claims::Claim;
use super::{Claimer, CloseEvents, Input, Readiness, afterwrites, scan};
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::warnings::warn_once;

/// After this long, a file that holds newer ones back is logged, and then they go ahead.
const NOTABLE_HOLD: Duration = Duration::from_secs(6);
const LONGEST_HOLD: Duration = Duration::from_secs(30);

pub struct Inbox {
    claimer: Claimer,
    close_events: Arc<CloseEvents>,
    orphans: VecDeque<Claim>,
    waiting: VecDeque<OsString>,

    /// The files that could not be taken. They stay out of scans until the next timed one, so
    /// that they cannot crowd out the others.
    pub set_aside: HashSet<OsString>,
    /// The least ready of the files that were passed over since the last scan.
    pub held_back: Readiness,
    /// When each of those files was first found unfinished.
    unfinished_since: HashMap<OsString, Instant>,
}

impl Inbox {
    pub fn new(claimer: Claimer, close_events: Arc<CloseEvents>) -> Result<Self, FileError> {
        let orphans = claimer.adopt_orphans()?.into();
        Ok(Self {
            claimer,
            close_events,
            orphans,
            waiting: VecDeque::new(),

            set_aside: HashSet::new(),
            held_back: Readiness::Whole,
            unfinished_since: HashMap::new(),
        })
    }

    pub fn is_in_place(&self) -> bool {
        self.claimer.is_in_place()
    }

    pub fn folder(&self) -> &Folder {
        &self.claimer.folder
    }

    /// Picks up what a one-shot call on this spool has left behind.
    pub fn adopt_orphans(&mut self) -> Result<(), FileError> {
        self.claimer
            .adopt_orphans()
            .map(|orphans| self.orphans.extend(orphans))
    }

    /// Whether scans are needed although no file arrives.
    pub fn is_watching(&self) -> bool {
        afterwrites::is_watching()
    }

    pub fn scan(&mut self) -> Result<(), FileError> {
        // The file stays open, so the next scan tries again.
        if let Err(error) = afterwrites::collect(&self.claimer.folder) {
            warn_once!("{error}");
        }
        self.held_back = Readiness::Whole;
        let folder = &self.claimer.folder;
        self.unfinished_since
            .retain(|name, _| folder.has(name).unwrap_or(false));
        self.waiting = if_present(scan::oldest(self.folder(), &self.set_aside))?
            .unwrap_or_default()
            .into();
        Ok(())
    }

    /// Claims the oldest file of the last scan that is whole.
    pub fn next_input(&mut self) -> Result<Option<Input>, FileError> {
        loop {
            let claim = match self.orphans.pop_front() {
                Some(orphan) => Some(orphan),
                None => match self.next_whole_file()? {
                    Some(name) => self.claim(&name)?,
                    None => return Ok(None),
                },
            };
            if let Some(input) = claim.map(Claim::open).transpose()?.flatten() {
                return Ok(Some(input));
            }
        }
    }

    pub fn next_whole_file(&mut self) -> Result<Option<OsString>, FileError> {
        while let Some(name) = self.waiting.pop_front() {
            let opened = self
                .folder()
                .open_file(&name, OFlags::RDONLY | OFlags::NOFOLLOW);
            let Some(file) = self.unless_its_own_fault(&name, opened)? else {
                continue;
            };
            let metadata = self.folder().context(file.metadata(), "read", &name)?;
            match self.close_events.readiness(&name, &file, &metadata) {
                readiness @ (Readiness::Whole | Readiness::Presumed) => {
                    if readiness == Readiness::Presumed {
                        afterwrites::watch(self.folder(), name.clone(), file, metadata.len());
                    }
                    self.close_events.forget(&name);
                    self.unfinished_since.remove(&name);
                    return Ok(Some(name));
                }
                unfinished => self.pass_over(name, unfinished),
            }
        }
        Ok(None)
    }

    /// Newer files would make its lines late, so they wait for it as long as that is reasonable.
    fn pass_over(&mut self, name: OsString, readiness: Readiness) {
        let path = self.folder().path().join(&name);
        let held = self
            .unfinished_since
            .entry(name)
            .or_insert_with(Instant::now)
            .elapsed();
        let has_newer = !self.waiting.is_empty();

        if readiness == Readiness::Growing && held < LONGEST_HOLD {
            if has_newer && held >= NOTABLE_HOLD {
                warn_once!(
                    "{} is still being written; newer files wait for it",
                    path.display()
                );
            }
            self.held_back = Readiness::Growing;
            self.waiting.clear();
            return;
        }

        if has_newer {
            warn_once!(
                "{} stays open for writing; newer files go ahead, which may make its lines late. Have its writer move whole files into the spool",
                path.display()
            );
        }
        self.held_back = Readiness::Unfinished;
    }

    fn claim(&mut self, name: &OsStr) -> Result<Option<Claim>, FileError> {
        let claimed = self.claimer.claim(name);
        self.unless_its_own_fault(name, claimed)
            .map(Option::flatten)
    }

    /// A file that we may not read or move stays where it is, and does not stop the others.
    fn unless_its_own_fault<T>(
        &mut self,
        name: &OsStr,
        result: Result<T, FileError>,
    ) -> Result<Option<T>, FileError> {
        match if_present(result) {
            Err(error) if !error.is_outage() => {
                warn_once!("{error}; it stays in the spool");
                self.set_aside.insert(name.into());
                Ok(None)
            }
            other => other,
        }
    }
}
