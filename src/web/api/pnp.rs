//! The routes that programs read: `json`, `xml` and `xport`.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::base::error::At;
use crate::pnp::xml::Field;
use crate::query::catalog::Service;
use crate::query::export::Export;
use crate::query::formats::CsvStyle;
use crate::rrd::Function;
use crate::web::error::WebError;
use crate::web::period::Period;
use crate::web::request::Request;
use crate::web::response::{self, Answer, reply};

pub const MOST_ROWS: u32 = 2000;
/// A service with many data sources gets fewer rows.
const MOST_VALUES: u32 = 600_000;
const MOST_EXPORTED_SOURCES: usize = 1000;

pub fn json(request: &Request<'_>) -> Answer {
    let entries: Vec<Value> = match (request.get("host"), request.get("srv")) {
        (None, _) => request
            .active_hosts(&request.catalog()?)?
            .iter()
            .map(|host| json!({ "hostname": host }))
            .collect(),
        (Some(_), Some(_)) => graph_entries(request, &request.service()?, &request.periods()?),
        (Some(host), None) => {
            let (period, mut entries) = ([request.overview_period()?], Vec::new());
            for service in request
                .catalog()?
                .host(host)?
                .services()?
                .into_iter()
                .filter(|service| request.is_active(service.age()))
            {
                request.check_time()?;
                let service = Arc::new(service);
                for mut entry in graph_entries(request, &service, &period) {
                    entry["servicedesc"] = service.stem.as_str().into();
                    entries.push(entry);
                }
            }
            entries
        }
    };
    // Thruk breaks on a JSON content type.
    Ok(reply(
        "text/html; charset=utf-8",
        response::inert_json(&entries.into()),
    ))
}

fn graph_entries(request: &Request<'_>, service: &Arc<Service>, periods: &[Period]) -> Vec<Value> {
    let (figures, mut entries) = (request.figures(service), Vec::new());
    for period in periods {
        let time: String = period
            .parameters()
            .iter()
            .map(|(key, value)| format!("&{key}={value}"))
            .collect();
        for (source, figure) in figures.list.iter().enumerate() {
            let image_url = format!(
                "host={}&srv={}&source={source}{time}",
                lightly_encoded(&service.host_address()),
                lightly_encoded(&service.stem)
            );
            entries.push(json!({
                "image_url": image_url,
                "ds_name": figure.name,
                "start": period.range.start,
                "end": period.range.end,
                "title": period.title,
            }));
        }
    }
    entries
}

/// Clients look for PNP's unencoded names, so only what would break the URL is encoded.
fn lightly_encoded(name: &str) -> String {
    name.replace('%', "%25")
        .replace('+', "%2B")
        .replace('#', "%23")
        .replace('&', "%26")
        .replace(' ', "%20")
}

pub fn xml(request: &Request<'_>) -> Answer {
    let service = request.service()?;
    let path = service.folder.join(service.stem.xml_file());
    Ok(reply(
        "application/xml",
        std::fs::read(&path).at("read", &path)?,
    ))
}

pub fn xport(request: &Request<'_>, format: &str) -> Answer {
    if !["xml", "json", "csv"].contains(&format) {
        return Err(WebError::NotFound(
            "the formats are xport/xml, xport/json and xport/csv".into(),
        ));
    }
    let (range, service) = (request.period()?.range, request.service()?);
    if service.document.sources.len() > MOST_EXPORTED_SOURCES {
        return Err(WebError::BadRequest(format!(
            "the service has more than {MOST_EXPORTED_SOURCES} data sources; use `perfspool export`"
        )));
    }
    let most_rows =
        (MOST_VALUES / (3 * service.document.sources.len().max(1) as u32)).min(MOST_ROWS);
    let mut export = Export {
        most_rows: Some(most_rows),
        ..Export::default()
    };
    for source in &service.document.sources {
        let column = service.column(source)?;
        for function in [Function::Min, Function::Max, Function::Average] {
            export.stored.push((
                format!("{}_{}", source[Field::Name], function.name()),
                column.clone(),
                column.kept_or_other(function),
            ));
        }
    }
    let table = export.run(range, &request.site.data, &request.librrd)?;
    Ok(match format {
        "xml" => reply("application/xml", table.to_xport_xml()),
        "json" => response::json(&table.to_xport_json()),
        _ => reply(
            "text/plain; charset=utf-8",
            table.to_csv(&CsvStyle {
                time_heading: "timestamp",
                separator: ';',
                unknown: "0",
            }),
        ),
    })
}
