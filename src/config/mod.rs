//! Settings: PNP's `key = value` files, and the per-command files beside them.
//!
//! [`ConfigFiles::load`] reads the main files into [`Settings`]. It splits them into lines with
//! `syntax`, looks each key up in `keys`, parses its value with `values`, and asks `doubts` for
//! warnings. With `pnp_config_dir` it also has `pnp_php` run PNP's config.php files.
//!
//! The other files are read when they are needed: those of check commands through
//! [`Commands`], and page files through [`pages`].

mod archives;
mod commands;
mod data;
mod doubts;
mod folders;
mod keys;
mod load;
mod locate;
mod own_file;
pub mod pages;
mod permissions;
mod pnp_folder;
mod pnp_php;
mod sections;
mod settings;
mod syntax;
mod templates;
#[cfg(test)]
mod tests;
mod values;

use std::path::PathBuf;

pub use archives::Archives;
pub use commands::{CommandSettings, Commands};
pub use data::{DataSettings, FlushPlaces};
pub use folders::require_room_for;
pub use load::{COMPANION, ConfigFiles, Loaded, OWN_FILE, PNP_SCRIPT, require_valid};
pub use locate::{OWN_PATH, PNP_FOLDERS, path_named_in, pnp_folder_named_in, spool_named_in};
pub use own_file::{OwnFile, UnspellableValue};
pub use permissions::{LivestatusAddress, PermissionSettings, TrustedProxies};
pub use pnp_folder::{NPCD_FILE, keys_unknown_to_npcd, require_pnp_folder};
pub use pnp_php::{define_pnp_constants, omd_site};
pub use sections::{
    AccountSettings, Endpoint, ExternalSettings, ForwardSettings, GearmanSettings, IgnoreSettings,
    InputSettings, LogSettings, LogType, NewFileSettings, Storage, StoreSettings, View,
    WebSettings,
};
pub use settings::Settings;
pub use templates::{TemplateSettings, TemplateSite};
pub use values::{Pattern, Secret, seconds};

use crate::base::error::FileError;

/// Why the settings cannot be used.
#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    #[error(transparent)]
    File(#[from] FileError),
    /// `place` is a file and line, or a command-line flag.
    #[error("{place}: {complaint}")]
    Invalid { place: String, complaint: String },
    /// `named_by` is the flag or key with which the folder is chosen.
    #[error(
        "the {what} {} does not exist; create it, or name another with {named_by}",
        path.display()
    )]
    NoFolder {
        what: &'static str,
        path: PathBuf,
        named_by: &'static str,
    },
}
