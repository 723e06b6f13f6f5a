//! PNP's own routes for programs: `json`, `xml` and `xport`.

use serde_json::{Value, json};

use super::MOST_ROWS;
use crate::pnp::xml::Field;
use crate::query::export::{Export, Table};
use crate::query::formats::CsvStyle;
use crate::rrd::Function;
use crate::web::error::WebError;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::response::{self, Answer, reply};
use crate::web::subject::Subject;

/// A service with many data sources gets fewer rows.
const MOST_VALUES: u32 = 600_000;
const MOST_EXPORTED_SOURCES: usize = 1000;
/// An export has a column of each, for each data source.
const EXPORTED_FUNCTIONS: [Function; 3] = [Function::Min, Function::Max, Function::Average];

const PNP_CSV: CsvStyle = CsvStyle {
    time_heading: "timestamp",
    separator: ';',
    unknown: "0",
};

/// Lists the active hosts, the graphs of one host, or those of a service or special template.
pub fn json(request: &Request<'_>) -> Answer {
    let is_special = request.special_name().is_some();
    let entries = match (request.get("host"), request.get("srv")) {
        (None, _) if !is_special => host_entries(request)?,
        (Some(host), None) if !is_special => overview_entries(request, host)?,
        _ => graph_entries(request, &request.subject()?, &request.periods()?)?,
    };

    // Thruk breaks on a JSON content type.
    let json = response::inert_json(&Value::Array(entries));
    Ok(reply(response::HTML, json))
}

fn host_entries(request: &Request<'_>) -> Result<Vec<Value>, WebError> {
    let mut entries = Vec::new();
    for host in request.active_hosts(&request.catalog()?)? {
        entries.push(json!({ "hostname": host }));
    }
    Ok(entries)
}

/// The graphs of a host's active services.
fn overview_entries(request: &Request<'_>, host: &str) -> Result<Vec<Value>, WebError> {
    let periods = [request.overview_period()?];
    let services = request.catalog()?.host(host)?.services()?;

    let mut entries = Vec::new();
    for service in services {
        if !request.is_active(service.age()) {
            continue;
        }
        request.check_time()?;

        let stem = service.stem.to_string();
        for mut entry in graph_entries(request, &Subject::Service(service.into()), &periods)? {
            entry["servicedesc"] = stem.as_str().into();
            entries.push(entry);
        }
    }
    Ok(entries)
}

fn graph_entries(
    request: &Request<'_>,
    subject: &Subject,
    periods: &[Period],
) -> Result<Vec<Value>, WebError> {
    let figures = subject.figures(request, periods[0].occasion(request.settings.graph_size))?;

    let mut entries = Vec::new();
    for period in periods {
        for (figure_number, figure) in figures.list.iter().enumerate() {
            entries.push(json!({
                "image_url": image_query(subject, figure_number, period),
                "ds_name": figure.name,
                "start": period.range.start,
                "end": period.range.end,
                "title": period.title,
            }));
        }
    }
    Ok(entries)
}

fn image_query(subject: &Subject, figure_number: usize, period: &Period) -> String {
    let mut parameters = subject.parameters();
    parameters.push(("source", figure_number.to_string()));
    parameters.extend(period.parameters());

    let mut pairs = Vec::new();
    for (key, value) in parameters {
        pairs.push(format!("{key}={}", lightly_encoded(&value)));
    }
    pairs.join("&")
}

/// Clients look for PNP's unencoded names, so only what would break the URL is encoded.
fn lightly_encoded(name: &str) -> String {
    name.replace('%', "%25")
        .replace('+', "%2B")
        .replace('#', "%23")
        .replace('&', "%26")
        .replace(' ', "%20")
}

/// A service's XML file, as it is.
pub fn xml(request: &Request<'_>) -> Answer {
    let file = request.service()?.read_xml()?;
    Ok(reply(response::XML, file))
}

/// A service's values, in one of three formats.
pub fn xport(request: &Request<'_>, format: &str) -> Answer {
    match format {
        "xml" => Ok(reply(response::XML, export(request)?.to_xport_xml())),
        "json" => Ok(response::json(&export(request)?.to_xport_json())),
        "csv" => {
            let csv = export(request)?.to_csv(&PNP_CSV);
            Ok(reply(response::PLAIN_TEXT, csv))
        }
        _ => Err(WebError::NotFound(
            "the formats are xport/xml, xport/json and xport/csv".into(),
        )),
    }
}

fn export(request: &Request<'_>) -> Result<Table, WebError> {
    let range = request.period()?.range;
    let service = request.service()?;

    let sources = &service.document.sources;
    if sources.len() > MOST_EXPORTED_SOURCES {
        return Err(WebError::BadRequest(format!(
            "the service has more than {MOST_EXPORTED_SOURCES} data sources; use `perfspool export`"
        )));
    }

    let mut stored = Vec::new();
    for source in sources {
        let column = service.column(source)?;
        for function in EXPORTED_FUNCTIONS {
            let name = format!("{}_{}", source[Field::Name], function.name());
            stored.push((name, column.clone(), column.kept_or_other(function)));
        }
    }

    let column_count = stored.len().max(1) as u32;
    let export = Export {
        stored,
        most_rows: Some(MOST_ROWS.min(MOST_VALUES / column_count)),
        ..Export::default()
    };
    Ok(export.run(range, &request.flusher, &request.librrd)?)
}
