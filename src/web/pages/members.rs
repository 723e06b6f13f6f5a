//! The services and graphs that a page or a PDF shows.

use std::sync::Arc;

use crate::base::names::{HostFolder, Stem};
use crate::base::warnings::warn_once;
use crate::graph::{Figure, Figures};
use crate::query::catalog::{Catalog, Service};
use crate::web::request::Request;

pub const MEMBERS_PER_PAGE: usize = 100;

/// A service that is read only if it is shown.
pub struct Member {
    pub host: HostFolder,
    pub stem: Stem,
    /// The one graph of it that is wanted. `None` is all of them.
    pub figure_number: Option<usize>,
}

impl Member {
    pub fn of(service: &Service, figure_number: Option<usize>) -> Self {
        Self {
            host: service.host.clone(),
            stem: service.stem.clone(),
            figure_number,
        }
    }

    /// Logs a failure and gives nothing, so that one broken service does not cost the whole page.
    pub fn read(&self, catalog: &Catalog) -> Option<Arc<Service>> {
        match catalog.selected(&self.host, &self.stem) {
            Ok(service) => Some(Arc::new(service)),
            Err(error) => {
                warn_once!(host = %self.host, service = %self.stem, %error, "{error}");
                None
            }
        }
    }
}

/// A host's active services, or all of them if none is.
pub fn overview_members(request: &Request<'_>, services: Vec<Service>) -> Vec<Member> {
    let is_active = |service: &Service| request.is_active(service.age());
    let has_active = services.iter().any(is_active);

    let mut members = Vec::new();
    for service in services {
        if is_active(&service) || !has_active {
            members.push(Member::of(&service, None));
        }
    }
    members
}

/// One of a service's graphs.
#[derive(Clone, Copy)]
pub struct NumberedFigure<'a> {
    /// Its number, as the parameter `source` counts.
    pub number: usize,
    pub figure: &'a Figure,
}

/// The graph with this number if there is one, or else all.
pub fn choose(figures: &Figures, figure_number: Option<usize>) -> Vec<NumberedFigure<'_>> {
    if let Some(number) = figure_number
        && let Some(figure) = figures.list.get(number)
    {
        return vec![NumberedFigure { number, figure }];
    }

    let mut all = Vec::new();
    for (number, figure) in figures.list.iter().enumerate() {
        all.push(NumberedFigure { number, figure });
    }
    all
}
