//! Wakes the worker when a file arrives. The timed rescan covers what inotify misses.

use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::Arc;

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{
    Config, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _,
};

use crate::base::folder::Folder;
use crate::base::threads::Wakeup;
use crate::base::warnings::warn_once;
use crate::ingest::spool::CloseEvents;

pub struct Watcher {
    path: PathBuf,
    close_events: Arc<CloseEvents>,
    wakeup: Wakeup,
    /// Keeping the folder open stops a new one from getting its inode number.
    watching: Option<(Folder, Option<RecommendedWatcher>)>,
}

impl Watcher {
    pub fn start(path: PathBuf, close_events: Arc<CloseEvents>, wakeup: Wakeup) -> Self {
        let mut watcher = Self {
            path,
            close_events,
            wakeup,
            watching: None,
        };
        watcher.follow_folder();
        watcher
    }

    /// Watches anew if the folder has been replaced.
    pub fn follow_folder(&mut self) {
        if self
            .watching
            .as_ref()
            .is_some_and(|(folder, _)| folder.is_in_place())
        {
            return;
        }
        let was_watching = self.watching.take().is_some();
        self.watching = Folder::open(&self.path).ok().map(|folder| {
            let complain = |error: &_| {
                warn_once!(
                    "cannot watch {}: {error}; it is scanned every sleep_time",
                    self.path.display()
                )
            };
            (folder, self.watch().inspect_err(complain).ok())
        });
        if was_watching || self.watching.is_some() {
            self.wakeup.wake();
        }
    }

    fn watch(&self) -> notify::Result<RecommendedWatcher> {
        let (close_events, wakeup) = (self.close_events.clone(), self.wakeup.clone());
        let handle = move |event: notify::Result<Event>| {
            if event.map_or(true, |event| is_arrival(&event, &close_events)) {
                wakeup.wake();
            }
        };
        let kinds =
            EventKindMask::MODIFY_NAME | EventKindMask::ACCESS_CLOSE | EventKindMask::CREATE;
        let mut watcher =
            RecommendedWatcher::new(handle, Config::default().with_event_kinds(kinds))?;
        watcher
            .watch(&self.path, RecursiveMode::NonRecursive)
            .map(|()| watcher)
    }
}

fn is_arrival(event: &Event, close_events: &CloseEvents) -> bool {
    let is_closed = match event.kind {
        EventKind::Create(_) => false,
        EventKind::Modify(ModifyKind::Name(RenameMode::To))
        | EventKind::Access(AccessKind::Close(AccessMode::Write)) => true,
        _ => return event.need_rescan(),
    };
    let name = event
        .paths
        .last()
        .and_then(|path| path.file_name())
        .filter(|name| !name.as_bytes().starts_with(b"."));
    name.inspect(|name| close_events.note(name, is_closed))
        .is_some()
}
