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

/// Watches whichever folder is at the spool's path.
pub struct Watcher {
    path: PathBuf,
    close_events: Arc<CloseEvents>,
    wakeup: Wakeup,
    /// `None` while the folder cannot be opened.
    watched: Option<WatchedFolder>,
}

struct WatchedFolder {
    /// Keeping the folder open stops a new one from getting its inode number.
    folder: Folder,
    /// Delivers events until it is dropped. `None` if the watch could not be set up.
    _inotify: Option<RecommendedWatcher>,
}

impl Watcher {
    pub fn start(path: PathBuf, close_events: Arc<CloseEvents>, wakeup: Wakeup) -> Self {
        let mut watcher = Self {
            path,
            close_events,
            wakeup,
            watched: None,
        };
        watcher.follow_folder();
        watcher
    }

    /// Watches anew if the folder has been replaced.
    pub fn follow_folder(&mut self) {
        if let Some(watched) = &self.watched
            && watched.folder.is_in_place()
        {
            return;
        }

        let has_gone = self.watched.take().is_some();
        self.watched = self.watch_folder();
        let has_come = self.watched.is_some();

        if has_gone || has_come {
            self.wakeup.wake();
        }
    }

    fn watch_folder(&self) -> Option<WatchedFolder> {
        let folder = Folder::open(&self.path).ok()?;

        let inotify = self.start_inotify();
        if let Err(error) = &inotify {
            let path = self.path.display();
            warn_once!(
                %path,
                %error,
                "cannot watch {path}: {error}; it is scanned every sleep_time"
            );
        }

        Some(WatchedFolder {
            folder,
            _inotify: inotify.ok(),
        })
    }

    fn start_inotify(&self) -> notify::Result<RecommendedWatcher> {
        let close_events = self.close_events.clone();
        let wakeup = self.wakeup.clone();
        let handle = move |event: notify::Result<Event>| match event {
            Ok(event) => handle_event(&event, &close_events, &wakeup),
            // A file may have arrived unseen.
            Err(_) => wakeup.wake(),
        };

        let kinds =
            EventKindMask::MODIFY_NAME | EventKindMask::ACCESS_CLOSE | EventKindMask::CREATE;
        let config = Config::default().with_event_kinds(kinds);
        let mut inotify = RecommendedWatcher::new(handle, config)?;
        inotify.watch(&self.path, RecursiveMode::NonRecursive)?;
        Ok(inotify)
    }
}

/// If a file has arrived, notes whether its writer is done with it, and wakes the worker.
fn handle_event(event: &Event, close_events: &CloseEvents, wakeup: &Wakeup) {
    let is_closed = match event.kind {
        EventKind::Create(_) => false,
        EventKind::Modify(ModifyKind::Name(RenameMode::To))
        | EventKind::Access(AccessKind::Close(AccessMode::Write)) => true,
        _ => {
            // inotify's queue has overflowed, and events are lost.
            if event.need_rescan() {
                wakeup.wake();
            }
            return;
        }
    };

    let Some(name) = event.paths.last().and_then(|path| path.file_name()) else {
        return;
    };
    // Dot files are not input.
    if name.as_bytes().starts_with(b".") {
        return;
    }

    close_events.note(name, is_closed);
    wakeup.wake();
}
