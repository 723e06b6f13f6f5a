//! The route `api/metrics`: for each target, the series that it selects.

use serde_json::{Value, json};

use super::fields::TargetFields;
use super::selector::{Selector, each_service};
use crate::base::epoch::Epoch;
use crate::base::warnings::warn_once;
use crate::pnp::xml::{Field, SourceElement, ThresholdElements};
use crate::query::catalog::Service;
use crate::query::engine::LibrrdError;
use crate::query::export::Export;
use crate::query::formats::rounded;
use crate::query::range::Range;
use crate::rrd::Function;
use crate::web::api::MOST_ROWS;
use crate::web::error::WebError;
use crate::web::request::Request;
use crate::web::response::{self, Answer};

/// For all targets of a request together.
const MOST_SERIES: usize = 1000;
/// The length of a range that has no start.
const DEFAULT_SECONDS: i64 = 24 * 3600;
const DEFAULT_TYPE: &str = "AVERAGE";

/// A body without a list of targets is itself the one target.
pub fn answer(request: &Request<'_>, body: &Value) -> Answer {
    let fields = TargetFields::new(request, body);
    let start = fields.time("start");
    let end = fields.time("end");
    let range = Range::parse(start.as_deref(), end.as_deref(), DEFAULT_SECONDS)?;

    let targets = match body["targets"].as_array() {
        Some(targets) => targets.as_slice(),
        None => std::slice::from_ref(body),
    };

    let mut writer = TargetsWriter::new(request, range);
    for target in targets {
        writer.add_target(&TargetFields::new(request, target))?;
    }
    Ok(response::reply(response::JSON, writer.finish()))
}

/// Writes `{"targets":[[series, ...], ...]}`.
///
/// Each series becomes text at once, since as a tree the answer takes many times its size.
struct TargetsWriter<'a> {
    request: &'a Request<'a>,
    range: Range,
    json: String,
    series_count: usize,
}

impl<'a> TargetsWriter<'a> {
    fn new(request: &'a Request<'a>, range: Range) -> Self {
        Self {
            request,
            range,
            json: String::from(r#"{"targets":["#),
            series_count: 0,
        }
    }

    fn add_target(&mut self, target: &TargetFields<'_>) -> Result<(), WebError> {
        let labels = target.selector("perflabel")?;
        let services = target.selector("service")?;
        let type_name = target.get("type");
        let type_name = type_name.as_deref().unwrap_or(DEFAULT_TYPE);

        self.push_item("[");
        each_service(self.request, target, &services, |service| {
            for source in &service.document.sources {
                if is_selected(source, &labels)? {
                    self.add_series(service, source, type_name)?;
                }
            }
            Ok(())
        })?;
        self.json.push(']');
        Ok(())
    }

    fn add_series(
        &mut self,
        service: &Service,
        source: &SourceElement<'_>,
        type_name: &str,
    ) -> Result<(), WebError> {
        self.series_count += 1;
        if self.series_count > MOST_SERIES {
            return Err(WebError::BadRequest(format!(
                "the request selects more than {MOST_SERIES} series"
            )));
        }

        match self.read_series(service, source, type_name) {
            Ok(series) => self.push_item(&response::inert_json(&series)),
            // One file that is missing or broken must not empty a whole panel.
            Err(error @ (WebError::Catalog(_) | WebError::Librrd(LibrrdError::Refused(_)))) => {
                warn_once!(host = %service.host, service = %service.stem, %error, "{error}");
            }
            Err(error) => return Err(error),
        }
        Ok(())
    }

    fn read_series(
        &self,
        service: &Service,
        source: &SourceElement<'_>,
        type_name: &str,
    ) -> Result<Value, WebError> {
        let series_type = SeriesType::parse(type_name, source)?;
        let column = service.column(source)?;
        let function = column.kept_or_other(series_type.function());

        let export = Export {
            stored: vec![(String::new(), column, function)],
            most_rows: Some(MOST_ROWS),
            ..Export::default()
        };
        let table = export.run(self.range, &self.request.flusher, &self.request.librrd)?;

        let mut points = Vec::new();
        for (time, row) in table.rows() {
            let value = match series_type {
                SeriesType::Stored(_) => rounded(row[0]),
                SeriesType::Threshold(value) => value,
            };
            points.push(json!([value, milliseconds(time)]));
        }

        Ok(json!({
            "start": milliseconds(table.start),
            "end": milliseconds(table.end()),
            "host": service.host,
            "service": service.stem,
            "perflabel": source[Field::Name],
            "type": type_name,
            "datapoints": points,
        }))
    }

    /// Adds to the array that is open at the end of the text.
    fn push_item(&mut self, item: &str) {
        if !self.json.ends_with('[') {
            self.json.push(',');
        }
        self.json.push_str(item);
    }

    fn finish(self) -> String {
        self.json + "]}"
    }
}

/// An exact name may be the label or the NAME. A pattern is tried on the label alone.
fn is_selected(source: &SourceElement<'_>, labels: &Selector) -> Result<bool, WebError> {
    if let Selector::Exact(name) = labels
        && *name == source[Field::Name]
    {
        return Ok(true);
    }
    labels.matches(source.label())
}

/// What a target's `type` asks for.
#[derive(Clone, Copy)]
enum SeriesType {
    Stored(Function),
    /// This value, at each time that the averages have.
    Threshold(f64),
}

impl SeriesType {
    fn parse(name: &str, source: &SourceElement<'_>) -> Result<Self, WebError> {
        match name.to_uppercase().as_str() {
            "WARNING" => Ok(Self::threshold(source, ThresholdElements::WARN)),
            "CRITICAL" => Ok(Self::threshold(source, ThresholdElements::CRIT)),
            name => match Function::from_name(name) {
                Some(function) => Ok(Self::Stored(function)),
                None => Err(WebError::BadRequest(
                    "type must be AVERAGE, MIN, MAX, WARNING or CRITICAL".into(),
                )),
            },
        }
    }

    /// The plain limit, or else the upper or the lower end of the range, or else 0.
    fn threshold(source: &SourceElement<'_>, elements: ThresholdElements) -> Self {
        for field in [elements.limit, elements.max, elements.min] {
            if let Ok(value) = source[field].parse() {
                return Self::Threshold(value);
            }
        }
        Self::Threshold(0.0)
    }

    /// The archive to export.
    fn function(self) -> Function {
        match self {
            Self::Stored(function) => function,
            Self::Threshold(_) => Function::Average,
        }
    }
}

fn milliseconds(time: Epoch) -> i64 {
    time.seconds() * 1000
}
