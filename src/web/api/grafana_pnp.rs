//! The API of Grafana's PNP data source.

use std::collections::HashSet;

use serde_json::{Value, json};

use super::pnp::MOST_ROWS;
use crate::base::names::HostFolder;
use crate::base::warnings::warn_once;
use crate::config::Pattern;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::{CatalogError, Service};
use crate::query::engine::LibrrdError;
use crate::query::export::Export;
use crate::query::formats::rounded;
use crate::query::range::Range;
use crate::rrd::Function;
use crate::web::error::WebError;
use crate::web::request::{self, Request};
use crate::web::response::{self, Answer};

const MOST_SERIES: usize = 1000;

/// An exact name, or `/regex/`.
enum Selector {
    Exact(String),
    Pattern(Pattern),
}

impl Selector {
    fn new(text: &str) -> Result<Self, WebError> {
        match text
            .strip_prefix('/')
            .and_then(|text| text.strip_suffix('/'))
        {
            Some(pattern) => request::pattern(pattern).map(Self::Pattern),
            None => Ok(Self::Exact(text.into())),
        }
    }

    fn matches(&self, names: &[&str]) -> Result<bool, WebError> {
        match self {
            Self::Exact(wanted) => Ok(names.contains(&wanted.as_str())),
            Self::Pattern(pattern) => names.iter().try_fold(false, |found, name| {
                Ok(found || request::is_match(pattern, name)?)
            }),
        }
    }
}

/// The fields of a request or a target: from its JSON, else from the query string.
struct TargetFields<'a>(&'a Request<'a>, &'a Value);

impl TargetFields<'_> {
    fn get(&self, key: &str) -> Option<String> {
        let text = match &self.1[key] {
            Value::String(text) => Some(text.clone()),
            Value::Number(number) => number.as_f64().map(|number| (number as i64).to_string()),
            _ => self.0.get(key).map(String::from),
        };
        text.filter(|text| !text.is_empty())
    }

    fn selector(&self, key: &str) -> Result<Selector, WebError> {
        Selector::new(
            &self
                .get(key)
                .ok_or_else(|| WebError::BadRequest(format!("no {key} was given")))?,
        )
    }

    /// Calls `visit` for each service of the selected hosts that `selector` takes.
    fn each_service(
        &self,
        selector: Option<&Selector>,
        mut visit: impl FnMut(&Service) -> Result<(), WebError>,
    ) -> Result<(), WebError> {
        let catalog = self.0.catalog()?;
        for name in hosts(self.0, Some(&self.selector("host")?))? {
            self.0.check_time()?;
            let services = catalog.host(&name).and_then(|host| match selector {
                Some(Selector::Exact(name)) => Ok(vec![host.service(name)?]),
                _ => Ok(host.services()?),
            });
            let services = match services {
                Err(CatalogError::NoHost(_) | CatalogError::NoService(..)) => continue,
                services => services
                    .inspect_err(|error| warn_once!("{error}"))
                    .unwrap_or_default(),
            };
            for service in services {
                if selector.map_or(Ok(true), |selector| {
                    selector.matches(&[&service.stem, &service.title()])
                })? {
                    visit(&service)?;
                }
            }
        }
        Ok(())
    }
}

/// A host that is named exactly need not be active.
fn hosts(request: &Request<'_>, selector: Option<&Selector>) -> Result<Vec<HostFolder>, WebError> {
    let catalog = request.catalog()?;
    if let Some(Selector::Exact(name)) = selector {
        return Ok(catalog
            .host(name)
            .into_iter()
            .map(|host| host.name)
            .collect());
    }
    let mut hosts = Vec::new();
    for host in request.active_hosts(&catalog)? {
        request.check_time()?;
        hosts.extend(
            selector
                .map_or(Ok(true), |selector| selector.matches(&[&host]))?
                .then_some(host),
        );
    }
    Ok(hosts)
}

pub fn answer(request: &Request<'_>, route: &[&str]) -> Answer {
    let body = || match request.body.trim_ascii() {
        [] => Ok(Value::Null),
        body => serde_json::from_slice(body)
            .map_err(|error| WebError::BadRequest(format!("the body is not JSON: {error}"))),
    };
    let list = |key: &str, items: Vec<Value>| {
        if items.is_empty() {
            json!([])
        } else {
            json!({ key: items })
        }
    };
    Ok(response::json(&match route {
        [] | ["index"] => {
            json!({
                "pnp_version": "0.6.26",
                "pnp_rel_date": "08-21-2017",
                "perfspool_version": env!("CARGO_PKG_VERSION"),
                "error": "",
            })
        }
        ["hosts", name @ ..] => {
            let selector = name.first().map(|name| Selector::new(name)).transpose()?;
            list(
                "hosts",
                hosts(request, selector.as_ref())?
                    .iter()
                    .map(|name| json!({ "name": name }))
                    .collect(),
            )
        }
        ["services"] => list("services", services(&TargetFields(request, &body()?))?),
        ["labels"] => list("labels", labels(&TargetFields(request, &body()?))?),
        ["metrics"] => {
            return Ok(response::reply(
                "application/json",
                metrics(&TargetFields(request, &body()?))?,
            ));
        }
        _ => {
            return Err(WebError::NotFound(
                "the API has hosts, services, labels and metrics".into(),
            ));
        }
    }))
}

fn services(fields: &TargetFields<'_>) -> Result<Vec<Value>, WebError> {
    let (mut seen, mut services) = (HashSet::new(), Vec::new());
    fields.each_service(None, |service| {
        let entry = || {
            json!({
                "name": service.stem.as_str(),
                "servicedesc": service.title(),
                "hostname": service.host.as_str(),
            })
        };
        services.extend(seen.insert(service.title()).then(entry));
        Ok(())
    })?;
    Ok(services)
}

fn labels(fields: &TargetFields<'_>) -> Result<Vec<Value>, WebError> {
    let (mut seen, mut labels) = (HashSet::new(), Vec::new());
    fields.each_service(Some(&fields.selector("service")?), |service| {
        for source in service
            .document
            .sources
            .iter()
            .filter(|source| seen.insert(source.label().to_owned()))
        {
            labels.push(json!({
                "name": source[Field::Name],
                "label": source.label(),
                "service": service.stem.as_str(),
                "hostname": service.host.as_str(),
            }));
        }
        Ok(())
    })?;
    Ok(labels)
}

/// Each series becomes text at once, since as a tree the answer takes many times its size.
fn metrics(fields: &TargetFields<'_>) -> Result<String, WebError> {
    let request = fields.0;
    let [start, end] = ["start", "end"].map(|key| fields.get(key).filter(|time| time != "0"));
    let range = Range::parse(start.as_deref(), end.as_deref(), 86400)?;
    let mut answer = String::from(r#"{"targets":["#);
    let mut series_count = 0;
    for target in fields.1["targets"]
        .as_array()
        .map_or(std::slice::from_ref(fields.1), Vec::as_slice)
    {
        let target = TargetFields(request, target);
        let (labels, kind) = (
            target.selector("perflabel")?,
            target.get("type").unwrap_or_else(|| "AVERAGE".into()),
        );
        push_item(&mut answer, "[");
        target.each_service(Some(&target.selector("service")?), |service| {
            for source in &service.document.sources {
                let is_named =
                    matches!(&labels, Selector::Exact(name) if *name == source[Field::Name]);
                if is_named || labels.matches(&[source.label()])? {
                    series_count += 1;
                    if series_count > MOST_SERIES {
                        return Err(WebError::BadRequest(format!(
                            "the request selects more than {MOST_SERIES} series"
                        )));
                    }
                    match series(request, service, source, &kind, range) {
                        // One file that is missing or broken must not empty a whole panel.
                        Err(
                            error @ (WebError::Catalog(_)
                            | WebError::Librrd(LibrrdError::Refused(_))),
                        ) => warn_once!("{error}"),
                        series => push_item(&mut answer, &response::inert_json(&series?)),
                    }
                }
            }
            Ok(())
        })?;
        answer += "]";
    }
    Ok(answer + "]}")
}

/// Adds to the JSON array that is open at the end of `json`.
fn push_item(json: &mut String, item: &str) {
    if !json.ends_with('[') {
        json.push(',');
    }
    json.push_str(item);
}

fn series(
    request: &Request<'_>,
    service: &Service,
    source: &SourceElement<'_>,
    kind: &str,
    range: Range,
) -> Result<Value, WebError> {
    let threshold = |fields: [Field; 3]| {
        Some(
            fields
                .iter()
                .find_map(|field| source[*field].parse::<f64>().ok())
                .unwrap_or(0.0),
        )
    };
    let (function, constant) = match kind.to_uppercase().as_str() {
        "WARNING" => (
            Some(Function::Average),
            threshold([Field::Warn, Field::WarnMax, Field::WarnMin]),
        ),
        "CRITICAL" => (
            Some(Function::Average),
            threshold([Field::Crit, Field::CritMax, Field::CritMin]),
        ),
        name => (Function::from_name(name), None),
    };
    let function = function.ok_or_else(|| {
        WebError::BadRequest("type must be AVERAGE, MIN, MAX, WARNING or CRITICAL".into())
    })?;
    let column = service.column(source)?;
    let stored = vec![(
        String::new(),
        column.clone(),
        column.kept_or_other(function),
    )];
    let table = Export {
        stored,
        most_rows: Some(MOST_ROWS),
        ..Export::default()
    }
    .run(range, &request.site.data, &request.librrd)?;
    let points: Value = table
        .rows()
        .map(|(time, row)| json!([constant.unwrap_or(rounded(row[0])), time.seconds() * 1000]))
        .collect();
    Ok(json!({
        "start": table.start.seconds() * 1000,
        "end": table.end().seconds() * 1000,
        "host": service.host.as_str(),
        "service": service.stem.as_str(),
        "perflabel": source[Field::Name],
        "type": kind,
        "datapoints": points,
    }))
}
