//! Loads the settings for a command, sets up its log, and goes into the background.

use std::error::Error;
use std::io;

use super::{FAILED, SUCCESS};
use crate::config::{ConfigFiles, Settings};
use crate::process::logging::{self, Audience};
use crate::process::{detach, privileges};
use crate::query::catalog::Catalog;
use crate::query::flusher::Flusher;

/// Loads the settings of a command that does not reload them, and logs their warnings.
pub fn load(config_files: &ConfigFiles, audience: Audience) -> Result<Settings, Box<dyn Error>> {
    let loaded = config_files.load()?;
    logging::configure(&loaded.settings.log, audience)?;

    // The log file is opened when first needed, which must not be as root.
    if audience == Audience::Core {
        privileges::drop_if_configured(&loaded.settings.account)?;
    }

    for warning in &loaded.warnings {
        tracing::warn!("{warning}");
    }
    Ok(loaded.settings)
}

/// What a command needs to read the data folder.
pub struct ForReading {
    pub settings: Settings,
    /// It has each host written before it reads the services.
    pub catalog: Catalog,
    pub flusher: Flusher,
}

/// Loads the settings of such a command, and opens the data folder.
pub fn load_for_reading(config_files: &ConfigFiles) -> Result<ForReading, Box<dyn Error>> {
    let settings = load(config_files, Audience::Terminal)?;
    settings.data.require_dir()?;

    let flusher = Flusher::new(settings.data.flush_places());
    let catalog = Catalog::open(&settings.data.dir)?.flushing(&flusher);
    Ok(ForReading {
        settings,
        catalog,
        flusher,
    })
}

/// For a command that reads all hosts unless it is given one. All hosts are written at once, and
/// not one by one as they are read.
pub fn load_for_reading_hosts(
    config_files: &ConfigFiles,
    has_host: bool,
) -> Result<ForReading, Box<dyn Error>> {
    let loaded = load_for_reading(config_files)?;
    if !has_host {
        loaded.flusher.all_hosts();
    }
    Ok(loaded)
}

/// Starts the program again. The first process gets the code to exit with, and the second goes on.
pub fn detach() -> io::Result<Option<u8>> {
    let is_up = detach::detach()?;
    Ok(is_up.map(|is_up| if is_up { SUCCESS } else { FAILED }))
}
