//! What a request wants graphs of: a service, or a special template.

use std::sync::Arc;

use super::error::WebError;
use super::request::Request;
use crate::graph::{Figures, Occasion, SPECIAL_HOST};
use crate::query::catalog::Service;

pub enum Subject {
    Service(Arc<Service>),
    /// With the template's name.
    Special(String),
}

impl Request<'_> {
    /// The name of the special template that is asked for.
    pub fn special_name(&self) -> Option<&str> {
        match self.get("host") {
            Some(SPECIAL_HOST) => self.get("tpl").or(self.get("srv")),
            _ => self.get("tpl"),
        }
    }

    pub fn subject(&self) -> Result<Subject, WebError> {
        match self.special_name() {
            Some(name) => Ok(Subject::Special(name.into())),
            None => Ok(Subject::Service(self.service()?)),
        }
    }
}

impl Subject {
    pub fn figures(&self, request: &Request<'_>, occasion: Occasion) -> Result<Figures, WebError> {
        match self {
            Self::Service(service) => Ok(request.studio().figures(service, occasion)),
            Self::Special(name) => Ok(request.studio().special(name, occasion)?),
        }
    }

    /// The parameters that ask for it.
    pub fn parameters(&self) -> Vec<(&'static str, String)> {
        match self {
            Self::Service(service) => vec![
                ("host", service.host_address()),
                ("srv", service.stem.to_string()),
            ],
            Self::Special(name) => vec![("tpl", name.clone())],
        }
    }

    /// Such as `web1 / Load`, or what a special template calls its page.
    pub fn title(&self, figures: &Figures) -> String {
        match self {
            Self::Service(service) => full_title(service),
            Self::Special(name) if figures.title.is_empty() => name.clone(),
            Self::Special(_) => figures.title.clone(),
        }
    }
}

/// Such as `web1 / Load`.
pub fn full_title(service: &Service) -> String {
    format!("{} / {}", service.host_title(), service.title())
}
