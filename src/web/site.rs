//! What all requests share.

use std::path::PathBuf;

use super::ServeError;
use super::access::Guard;
use super::admission::Admission;
use super::pages::html::Html;
use super::renderers::Renderers;
use crate::config::{DataSettings, PermissionSettings, Settings, TemplateSite, WebSettings};
use crate::query::catalog::SearchIndex;
use crate::query::tree::HostNames;

/// The server's state, which lasts as long as the server runs.
pub struct Site {
    pub settings: WebSettings,
    pub data: DataSettings,
    pub templates: TemplateSite,
    /// The folder with the page files.
    pub page_dir: Option<PathBuf>,
    pub permissions: PermissionSettings,
    pub guard: Guard,
    pub renderers: Renderers,
    pub html: Html,
    pub index: SearchIndex,
    pub host_names: HostNames,
    pub admission: Admission,
}

impl Site {
    /// Keeps the part of the settings that requests need.
    pub fn open(settings: Settings) -> Result<Self, ServeError> {
        let templates = settings.template_site();
        let page_dir = settings.page_dir();
        let Settings {
            web,
            data,
            permissions,
            ..
        } = settings;

        Ok(Self {
            data,
            templates,
            page_dir,
            guard: Guard::open(&web, &permissions)?,
            permissions,
            renderers: Renderers::new(web.workers),
            html: Html::new()?,
            index: SearchIndex::default(),
            host_names: HostNames::default(),
            admission: Admission::new(web.workers, web.timeout),
            settings: web,
        })
    }
}
