//! What all requests share.

use std::path::PathBuf;

use super::ServeError;
use super::access::Guard;
use super::admission::Admission;
use super::pages::html::Html;
use super::renderers::Renderers;
use crate::config::{
    DataSettings, ForwardSettings, PermissionSettings, Settings, TemplateSite, WebSettings,
};
use crate::query::catalog::{KeptCensus, SearchIndex, SilenceRule};
use crate::query::tree::HostNames;

/// The server's state, which lasts as long as the server runs.
pub struct Site {
    pub settings: WebSettings,
    pub data: DataSettings,
    pub spool_dir: Option<PathBuf>,
    pub forward: ForwardSettings,
    pub silence: SilenceRule,
    pub templates: TemplateSite,
    /// The folder with the page files.
    pub page_dir: Option<PathBuf>,
    pub permissions: PermissionSettings,
    pub guard: Guard,
    pub renderers: Renderers,
    pub html: Html,
    pub index: SearchIndex,
    pub census: KeptCensus,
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
            input,
            store,
            forward,
            ..
        } = settings;

        let silence = SilenceRule {
            after: web.silent_after,
            usual_heartbeat: web.max_age,
            lag: data.write_delay.as_secs() as i64 + i64::from(store.xml_update_delay),
        };

        Ok(Self {
            data,
            spool_dir: input.spool_dir,
            forward,
            silence,
            templates,
            page_dir,
            guard: Guard::open(&web, &permissions)?,
            permissions,
            renderers: Renderers::new(web.workers),
            html: Html::new()?,
            index: SearchIndex::default(),
            census: KeptCensus::default(),
            host_names: HostNames::default(),
            admission: Admission::new(web.workers, web.timeout),
            settings: web,
        })
    }
}
