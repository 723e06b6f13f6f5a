//! The route `render`.

use jiff::tz::TimeZone;

use super::chart;
use crate::base::epoch::Epoch;
use crate::graphite::time::{DAY, parse_time};
use crate::graphite::{Budget, Curve, Demand, Evaluator, Formula, formats};
use crate::query::range::Range;
use crate::rrd::Function;
use crate::web::error::WebError;
use crate::web::parameters::Parameters;
use crate::web::request::Request;
use crate::web::response::{self, Answer};

/// What a request asks for, whatever the format.
struct Rendering {
    formulas: Vec<Formula>,
    range: Range,
    zone: TimeZone,
    x_files_factor: f64,
}

pub fn render(request: &Request<'_>) -> Answer {
    let form = request.form()?;
    let rendering = Rendering::read(&form)?;

    match form.get("format") {
        Some("json") => {
            let curves = rendering.compute(request, most_points(&form))?;
            let has_nulls = !form.has("noNullPoints");
            Ok(response::json(&formats::json(&curves, has_nulls)))
        }
        Some("csv") => {
            let curves = rendering.compute(request, most_points(&form))?;
            Ok(response::reply(
                response::CSV,
                formats::csv(&curves, &rendering.zone)?,
            ))
        }
        Some("png") | None => {
            let style = chart::style(&form, &rendering.zone)?;
            let curves = rendering.compute(request, Some(style.size.0))?;
            chart::draw(request, &curves, rendering.range, &style)
        }
        Some(_) => Err(WebError::BadRequest(
            "format must be json, csv or png".into(),
        )),
    }
}

/// A client that does not know its width sends all sorts of things, which Graphite ignores.
fn most_points(form: &Parameters) -> Option<u32> {
    form.number("maxDataPoints", 1..=u32::MAX).ok()?
}

impl Rendering {
    fn read(form: &Parameters) -> Result<Self, WebError> {
        let zone = match form.get("tz") {
            None => TimeZone::system(),
            Some(name) => TimeZone::get(name).map_err(|_| {
                WebError::BadRequest("tz must be a time zone such as Europe/Berlin".into())
            })?,
        };

        Ok(Self {
            formulas: formulas(form)?,
            range: range(form, &zone)?,
            x_files_factor: form.float("xFilesFactor", 0.0..=1.0)?.unwrap_or(0.0),
            zone,
        })
    }

    fn compute(
        &self,
        request: &Request<'_>,
        most_points: Option<u32>,
    ) -> Result<Vec<Curve>, WebError> {
        let evaluator = Evaluator {
            source: &request.tree(request.catalog()?),
            budget: Budget::default(),
            zone: self.zone.clone(),
            x_files_factor: self.x_files_factor,
        };
        let demand = Demand {
            from: self.range.start,
            until: self.range.end,
            most_points,
            function: Function::Average,
        };
        Ok(evaluator.answer(&self.formulas, demand)?)
    }
}

fn formulas(form: &Parameters) -> Result<Vec<Formula>, WebError> {
    let mut variables = Vec::new();
    for (key, value) in form.pairs() {
        if let Some(name) = key
            .strip_prefix("template[")
            .and_then(|rest| rest.strip_suffix(']'))
        {
            variables.push((name.to_owned(), value.to_owned()));
        }
    }

    let budget = Budget::default();
    let mut formulas = Vec::new();
    for target in form.all("target").chain(form.all("target[]")) {
        if !target.trim().is_empty() {
            formulas.push(Formula::new(target, &variables, &budget)?);
        }
    }
    Ok(formulas)
}

fn range(form: &Parameters, zone: &TimeZone) -> Result<Range, WebError> {
    let clock = Epoch::now();
    let now = time(form, "now", clock, zone)?.unwrap_or(clock);
    let from = time(form, "from", now, zone)?.unwrap_or((now - DAY).max(Epoch::ZERO));
    let until = time(form, "until", now, zone)?.unwrap_or(now);
    if from == until {
        return Err(WebError::BadRequest(
            "from and until are the same time".into(),
        ));
    }

    Ok(Range {
        start: from.min(until),
        end: from.max(until),
    })
}

fn time(
    form: &Parameters,
    key: &str,
    now: Epoch,
    zone: &TimeZone,
) -> Result<Option<Epoch>, WebError> {
    const EXAMPLES: &str = "now, -5min, -6h, 1760000000 (in seconds) or 04:00_20260110";

    let Some(text) = form.get(key) else {
        return Ok(None);
    };
    match parse_time(text, now, zone) {
        Some(time) => Ok(Some(time)),
        None => Err(WebError::BadRequest(format!(
            "{key} must be a time before 2100, such as {EXAMPLES}"
        ))),
    }
}
