//! The steps of an edit, on disk from before the first until after the last.
//!
//! Whoever locks a host's folder looks for an intent before anything else, and carries it out. So
//! no writer ever sees half an edit. docs/storage.md has the format.
//!
//! Any of the steps may have been taken already, in any order. That is harmless as long as no step
//! moves or deletes a name that another step gives.

use std::io;

use compact_str::CompactString;
use serde::{Deserialize, Serialize};

use crate::base::error::{FileError, if_present};
use crate::base::failpoint;
use crate::base::folder::Folder;
use crate::base::names;

const FILE: &str = ".intent";
const VERSION: u32 = 1;

/// A change to the names in one folder.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum EditStep {
    Move {
        from: CompactString,
        to: CompactString,
    },
    Delete(CompactString),
}

impl EditStep {
    /// The names that it changes.
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Move { from, to } => vec![from, to],
            Self::Delete(name) => vec![name],
        }
    }

    pub fn take(&self, folder: &Folder) -> Result<(), FileError> {
        match self {
            Self::Move { from, to } => if_present(folder.rename(from, to)).map(|_| ())?,
            Self::Delete(name) => folder.remove(name)?,
        }
        failpoint::reach("edit-step");
        Ok(())
    }
}

#[derive(Debug, Serialize, Deserialize)]
struct Intent {
    version: u32,
    /// The name that the folder is to get. Until it has that, the intent does not count.
    host: Option<CompactString>,
    steps: Vec<EditStep>,
}

impl Intent {
    fn parse(bytes: &[u8]) -> io::Result<Self> {
        let intent: Self = serde_json::from_slice(bytes)?;
        if intent.version != VERSION {
            return Err(io::Error::other("a later release of perfspool wrote it"));
        }

        // Root may carry it out in a folder that others can write to.
        let mut names = intent.steps.iter().flat_map(EditStep::names);
        if names.any(|name| name.contains('/') || matches!(name, "" | "." | "..")) {
            return Err(io::Error::other("it names a file outside its folder"));
        }
        Ok(intent)
    }
}

/// Returns once the intent is on disk. The drafts that it names must be synced.
pub fn write(folder: &Folder, steps: &[EditStep], host: Option<&str>) -> Result<(), FileError> {
    let intent = Intent {
        version: VERSION,
        host: host.map(Into::into),
        steps: steps.to_vec(),
    };
    let bytes = folder.context(serde_json::to_vec(&intent), "write", FILE)?;

    let draft = names::with_suffix(FILE, super::rewrite::DRAFT_PURPOSE);
    let handle = folder.write(&draft, &bytes)?;
    folder.context(handle.sync_all(), "sync", &draft)?;

    // The names of the drafts must be on disk before the intent's is.
    folder.sync()?;
    folder.rename(draft, FILE)?;
    folder.sync()?;
    failpoint::reach("intent-written");
    Ok(())
}

/// Takes the steps of the folder's intent, and deletes it.
pub fn carry_out(folder: &Folder, steps: &[EditStep]) -> Result<(), FileError> {
    for step in steps {
        step.take(folder)?;
    }
    folder.sync()?;
    withdraw(folder)
}

/// If it came back after a power cut, its steps would hit files that have been made since.
pub fn withdraw(folder: &Folder) -> Result<(), FileError> {
    folder.remove(FILE)?;
    folder.sync()
}

/// Carries out what an interrupted edit has left. `true` if there was any.
pub fn finish(folder: &Folder) -> Result<bool, FileError> {
    let Some((bytes, _)) = if_present(folder.read(FILE))? else {
        return Ok(false);
    };
    let intent = folder.context(Intent::parse(&bytes), "read", FILE)?;

    let own_name = folder.path().file_name().unwrap_or_default();
    if intent.host.is_some_and(|host| *host != *own_name) {
        withdraw(folder)?;
        return Ok(false);
    }

    carry_out(folder, &intent.steps)?;
    let path = folder.path().display();
    tracing::info!(%path, "finished an interrupted change to {path}");
    Ok(true)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn the_format_of_version_1_is_read() {
        let text =
            r#"{"version":1,"host":null,"steps":[{"move":{"from":"a","to":"b"}},{"delete":"c"}]}"#;

        let intent = Intent::parse(text.as_bytes()).unwrap();

        let moved = EditStep::Move {
            from: "a".into(),
            to: "b".into(),
        };
        assert_eq!(intent.steps, [moved, EditStep::Delete("c".into())]);
    }

    proptest! {
        #[test]
        fn no_intent_leads_out_of_its_folder(name in "[a./]{0,5}") {
            let text = format!(r#"{{"version":1,"steps":[{{"delete":"{name}"}}]}}"#);
            let folder = std::path::Path::new("/data/host");

            if Intent::parse(text.as_bytes()).is_ok() {
                let path = folder.join(&name);
                prop_assert_eq!(path.parent(), Some(folder));
                prop_assert!(path.file_name().is_some());
            }
        }
    }
}
