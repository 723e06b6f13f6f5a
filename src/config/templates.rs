//! The settings of graph templates.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::{FlushPlaces, View};
use crate::php::Portable;

/// Where templates are found, and what they are given.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TemplateSettings {
    /// In the order in which they are searched. Here are those of `template_dirs`, and in a
    /// [`TemplateSite`] all.
    pub folders: Vec<PathBuf>,
    /// The one beside our main file, where `CFG_DIR` is another.
    pub(super) own_folder: Option<PathBuf>,
    /// Those that PNP searches, which count unless `template_dirs` names any.
    pub(super) pnp_folders: Vec<PathBuf>,
    /// Those that config.php names in vain.
    pub missing_pnp_folders: Vec<PathBuf>,
    pub special_folder: Option<PathBuf>,
    pub runs_php: bool,
    /// Whether `check_a` also serves `check_a_b`.
    pub takes_prefixes: bool,
    /// rrdgraph's options for every graph, as PNP would split them.
    pub graph_options: String,
    /// The same for the graphs of a PDF.
    pub pdf_graph_options: String,
    pub pnp_config_dir: Option<PathBuf>,
    /// NPCD's settings, where they are not the npcd.cfg of `pnp_config_dir`.
    pub pnp_npcd_file: Option<PathBuf>,
    /// `$conf` and `$scheme`, as config.php has left them.
    pub php_conf: Portable,
    pub php_schemes: Portable,
}

impl Default for TemplateSettings {
    fn default() -> Self {
        Self {
            folders: Vec::new(),
            own_folder: None,
            pnp_folders: Vec::new(),
            missing_pnp_folders: Vec::new(),
            special_folder: None,
            runs_php: true,
            takes_prefixes: true,
            graph_options: String::new(),
            pdf_graph_options: String::new(),
            pnp_config_dir: None,
            pnp_npcd_file: None,
            php_conf: Portable::Null,
            php_schemes: Portable::Null,
        }
    }
}

/// All of the settings that bear on a template's result.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TemplateSite {
    pub settings: TemplateSettings,
    /// It has no `..`, so a path within it can be told by its start.
    pub data_dir: PathBuf,
    pub flush_places: FlushPlaces,
    pub views: Vec<View>,
    pub max_age: u32,
}
