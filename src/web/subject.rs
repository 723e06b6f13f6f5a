//! What a request wants graphs of: a service, a special template, or some series together.

use std::sync::Arc;

use super::error::WebError;
use super::period::Period;
use super::request::Request;
use crate::graph::{Comparison, Figure, Figures, MOST_COMPARED, Occasion, SPECIAL_HOST};
use crate::query::catalog::{Catalog, CatalogError, FoundSource, SeriesAddress, Service};

/// What the address of a comparison's graph starts with.
const LINES: &str = "__lines";
const STACKED: &str = "__stacked";

/// The parameters that hold for every graph of a page.
pub const PAGE_WIDE_KEYS: [&str; 2] = ["before", "tz"];

pub enum Subject {
    Service(Arc<Service>),
    /// With the template's name.
    Special(String),
    Compared(Comparison),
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
        if let Some(name) = self.special_name() {
            return Ok(Subject::Special(name.into()));
        }
        if self.get("host").is_none() && self.get("series").is_some() {
            return compared(self.named_series(&self.catalog()?)?, self.flag("stack"));
        }
        Ok(Subject::Service(self.service()?))
    }

    /// Those that the parameters `series` name, and why some are missing.
    pub fn named_series(&self, catalog: &Catalog) -> Result<FoundSeries, WebError> {
        find_series(catalog, self.all("series"))
    }

    /// The subject, the figures and the number of the graph with a [`Subject::graph_address`].
    pub fn graph_at(
        &self,
        address: &str,
        occasion: Occasion,
    ) -> Result<(Subject, Figures, usize), WebError> {
        let malformed = || WebError::BadRequest("a graph is named as HOST/SERVICE/SOURCE".into());
        let (names, source) = address.rsplit_once('/').ok_or_else(malformed)?;

        let subject = match names.split_once('/').ok_or_else(malformed)? {
            (SPECIAL_HOST, name) => Subject::Special(name.into()),
            (style @ (LINES | STACKED), addresses) => compared(
                find_series(&self.catalog()?, addresses.split(':'))?,
                style == STACKED,
            )?,
            (host, service) => {
                let service = self.catalog()?.host(host)?.by_stem_or_name(service)?;
                Subject::Service(Arc::new(service))
            }
        };

        let figures = subject.figures(self, occasion)?;
        match figures.number_of(source) {
            Some(number) => Ok((subject, figures, number)),
            None => Err(subject.lacks(&figures, source)),
        }
    }
}

/// The series that were found, and the errors of the others.
type FoundSeries = (Vec<FoundSource>, Vec<CatalogError>);

fn find_series<'t>(
    catalog: &Catalog,
    texts: impl Iterator<Item = &'t str>,
) -> Result<FoundSeries, WebError> {
    let mut addresses = Vec::new();
    for text in texts {
        let Some(address) = SeriesAddress::parse(text) else {
            return Err(WebError::BadRequest(
                "a series is named as HOST/SERVICE/NAME".into(),
            ));
        };
        if !addresses.contains(&address) {
            addresses.push(address);
        }
        if addresses.len() > MOST_COMPARED {
            return Err(WebError::BadRequest(format!(
                "at most {MOST_COMPARED} series can be compared"
            )));
        }
    }

    let (mut found, mut missing) = FoundSeries::default();
    for address in addresses {
        match address.find(catalog) {
            Ok(series) => found.push(series),
            Err(error) => missing.push(error),
        }
    }
    Ok((found, missing))
}

/// It takes one series that can be found.
fn compared((series, mut missing): FoundSeries, is_stacked: bool) -> Result<Subject, WebError> {
    if series.is_empty()
        && let Some(error) = missing.pop()
    {
        return Err(error.into());
    }
    Ok(Subject::Compared(Comparison { series, is_stacked }))
}

impl Subject {
    pub fn service(&self) -> Option<&Service> {
        match self {
            Self::Service(service) => Some(service),
            Self::Special(_) | Self::Compared(_) => None,
        }
    }

    pub fn figures(&self, request: &Request<'_>, occasion: Occasion) -> Result<Figures, WebError> {
        match self {
            Self::Service(service) => Ok(request.studio().figures(service, occasion)),
            Self::Special(name) => Ok(request.studio().special(name, occasion)?),
            Self::Compared(comparison) => {
                Figures::compared(comparison, occasion.size.0).map_err(WebError::Broken)
            }
        }
    }

    /// One of its `figures`.
    pub fn figure<'f>(&self, figures: &'f Figures, number: usize) -> Result<&'f Figure, WebError> {
        let missing = || self.lacks(figures, &number.to_string());
        figures.list.get(number).ok_or_else(missing)
    }

    fn lacks(&self, figures: &Figures, source: &str) -> WebError {
        WebError::NotFound(format!("{} has no graph {source}", self.title(figures)))
    }

    /// The route of its own page.
    pub fn route(&self) -> &'static str {
        match self {
            Self::Service(_) => "graph",
            Self::Special(_) => "special",
            Self::Compared(_) => "compare",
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
            Self::Compared(comparison) => {
                let mut parameters = Vec::new();
                for series in &comparison.series {
                    parameters.push(("series", series.address().to_string()));
                }
                if comparison.is_stacked {
                    parameters.push(("stack", "1".into()));
                }
                parameters
            }
        }
    }

    /// Such as `web1/PING/rta`. It has the names of files, in which is no slash and no colon.
    pub fn graph_address(&self, figures: &Figures, number: usize) -> String {
        match self {
            Self::Service(service) => format!(
                "{}/{}/{}",
                service.host,
                service.stem,
                figures.lasting_name(number)
            ),
            Self::Special(name) => format!("{SPECIAL_HOST}/{name}/{number}"),
            // It has this graph's series alone, as the numbers shift when another is hidden or gone.
            Self::Compared(comparison) => {
                let style = if comparison.is_stacked {
                    STACKED
                } else {
                    LINES
                };
                let series = comparison.in_figure(number).into_iter();
                let addresses = Vec::from_iter(series.map(|one| one.address().to_string()));
                format!("{style}/{}/0", addresses.join(":"))
            }
        }
    }

    /// The URL of one of its pages in a period. A tiny page leads to a tiny one.
    pub fn page_url(
        &self,
        request: &Request<'_>,
        route: &str,
        period: &Period,
        figure_number: Option<usize>,
    ) -> String {
        let mut others = period.parameters();
        if request.is_tiny() {
            others.push(("version", "tiny".into()));
        }
        self.url(request, route, others, figure_number)
    }

    pub fn url(
        &self,
        request: &Request<'_>,
        route: &str,
        others: Vec<(&'static str, String)>,
        figure_number: Option<usize>,
    ) -> String {
        let mut parameters = self.parameters();
        parameters.extend(figure_number.map(|number| ("source", number.to_string())));
        parameters.extend(others);
        for key in PAGE_WIDE_KEYS {
            parameters.extend(request.get(key).map(|value| (key, value.into())));
        }

        let borrowed: Vec<(&str, &str)> = parameters
            .iter()
            .map(|(key, value)| (*key, value.as_str()))
            .collect();
        request.url(route, &borrowed)
    }

    /// Such as `web1 / Load`, or what a special template calls its page.
    pub fn title(&self, figures: &Figures) -> String {
        match self {
            Self::Service(service) => full_title(service),
            Self::Special(name) if figures.title.is_empty() => name.clone(),
            Self::Special(_) => figures.title.clone(),
            Self::Compared(comparison) => match &comparison.series[..] {
                [only] => only.names().join(" / "),
                _ => "Comparison".into(),
            },
        }
    }
}

/// Such as `web1 / Load`.
pub fn full_title(service: &Service) -> String {
    format!("{} / {}", service.host_title(), service.title())
}
