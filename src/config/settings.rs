//! All settings, and the questions that take more than one section to answer.

use std::path::{Component, Path, PathBuf};

use super::sections::{
    AccountSettings, DaemonSettings, ExternalSettings, ForwardSettings, GearmanSettings,
    IgnoreSettings, InputSettings, LogSettings, NewFileSettings, StoreSettings, WebSettings,
};
use super::{DataSettings, LogType, PermissionSettings, TemplateSettings, TemplateSite};

/// The settings of one run, by section.
///
/// Only the code that puts a program together holds all of them. Any other module takes the
/// sections that it needs, so that its signature shows what can change its behaviour.
#[derive(Debug, Clone, Default)]
pub struct Settings {
    pub account: AccountSettings,
    pub log: LogSettings,
    pub daemon: DaemonSettings,
    pub input: InputSettings,
    pub external: ExternalSettings,
    pub gearman: GearmanSettings,
    pub ignore: IgnoreSettings,
    pub data: DataSettings,
    pub store: StoreSettings,
    pub new_files: NewFileSettings,
    pub forward: ForwardSettings,
    pub web: WebSettings,
    pub permissions: PermissionSettings,
    pub templates: TemplateSettings,
}

impl Settings {
    /// What graph templates need.
    pub fn template_site(&self) -> TemplateSite {
        let mut data_dir = self.data.dir.clone();
        if data_dir
            .components()
            .any(|part| part == Component::ParentDir)
        {
            data_dir = data_dir.canonicalize().unwrap_or(data_dir);
        }

        TemplateSite {
            settings: TemplateSettings {
                folders: self.template_dirs(),
                ..self.templates.clone()
            },
            data_dir,
            flush_places: self.data.flush_places(),
            views: self.web.views.clone(),
            max_age: self.web.max_age,
        }
    }

    /// The folders with graph templates, in the order in which they are searched.
    fn template_dirs(&self) -> Vec<PathBuf> {
        let mut folders = self.templates.folders.clone();
        let mut pnp_folders = self.templates.pnp_folders.clone();
        if !folders.is_empty() {
            pnp_folders.clear();
        }

        folders.extend(self.templates.own_folder.clone());

        // PNP's folders end in its stock templates, which must not hide the site's own.
        if let Some(config_dir) = &self.new_files.config_dir
            && !pnp_folders.contains(&config_dir.join("templates"))
            && !folders.contains(&config_dir.join("templates"))
        {
            folders.push(config_dir.join("templates"));
        }
        folders.extend(pnp_folders);
        folders
    }

    /// The folder with the page files.
    pub fn page_dir(&self) -> Option<PathBuf> {
        if let Some(page_dir) = &self.web.page_dir {
            return Some(page_dir.clone());
        }

        let config_dir = self.new_files.config_dir.as_ref()?;
        Some(config_dir.join("pages"))
    }

    /// The folders that the daemon writes to, without those that lie within another.
    pub fn written_folders(&self) -> Vec<PathBuf> {
        let mut wanted = vec![self.data.dir.clone()];
        wanted.extend(self.input.spool_dir.clone());
        wanted.extend([self.data.reject_dir(), self.data.stats_dir()]);
        if !self.data.write_delay.is_zero() {
            wanted.extend(self.data.flush_socket().parent().map(PathBuf::from));
        }
        if self.log.target == LogType::File {
            wanted.extend(
                self.log
                    .file
                    .as_deref()
                    .and_then(Path::parent)
                    .map(PathBuf::from),
            );
        }

        let mut folders: Vec<PathBuf> = Vec::new();
        for folder in wanted {
            if !folders.iter().any(|outer| folder.starts_with(outer)) {
                folders.push(folder);
            }
        }
        folders
    }

    /// Whether the site takes jobs from Gearman.
    pub fn names_gearman(&self) -> bool {
        let servers = &self.gearman.servers;
        if servers.is_empty() {
            return false;
        }

        // PNP's sample file names the stock server on sites that have never used Gearman.
        self.input.spool_dir.is_none() || *servers != [GearmanSettings::STOCK_SERVER]
    }
}
