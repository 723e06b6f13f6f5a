//! How PNP's daemons were run before the move. The file lies beside our main file, from before the
//! first change until the end of an undo.

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::pnp_daemons::PnpDaemon;
use super::{MigrateError, files};
use crate::base::error::if_present;
use crate::base::text;
use crate::config::Loaded;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct MigrationRecord {
    pub(super) pnp_folder: PathBuf,
    pub(super) daemons: Vec<PnpDaemon>,
}

impl MigrationRecord {
    pub(super) fn path(config: &Path) -> PathBuf {
        config.with_added_extension("migration")
    }

    /// Whether `migrate` has moved this site over.
    pub fn exists_for(loaded: &Loaded) -> bool {
        loaded
            .main_file
            .as_ref()
            .is_some_and(|file| Self::path(file).exists())
    }

    pub(super) fn read(config: &Path) -> Result<Option<Self>, MigrateError> {
        let path = Self::path(config);
        let Some(text) = if_present(text::read(&path))? else {
            return Ok(None);
        };

        serde_json::from_str(&text).map_err(|error| MigrateError::Record {
            path,
            complaint: format!("{error}; without this file, migrate looks at the machine afresh"),
        })
    }

    pub(super) fn write(&self, config: &Path) -> Result<(), MigrateError> {
        let path = Self::path(config);
        let text = serde_json::to_string_pretty(self).map_err(|error| MigrateError::Record {
            path: path.clone(),
            complaint: error.to_string(),
        })?;
        Ok(files::write(&path, &(text + "\n"), files::READABLE)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A later release must be able to undo what this one has done.
    #[test]
    fn the_stored_form_stays_readable() {
        let stored = r#"{"pnp_folder": "/etc/pnp4nagios", "daemons": [
            {"kind": "npcd", "has_service": true, "started_at_boot": true, "command": []},
            {"kind": "pnp_gearman_worker", "has_service": false, "started_at_boot": false, "command": ["w"]}
        ]}"#;

        let record: MigrationRecord = serde_json::from_str(stored).unwrap();

        assert_eq!(record.daemons[1].command, ["w"]);
    }
}
