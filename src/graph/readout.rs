//! The values behind a graph, for a page to show under its cursor.

use serde::Serialize;

use super::arguments::fields;
use super::earlier;
use super::outline::{Outline, OutlinedSeries};
use super::{Figure, Look};
use crate::base::epoch::Epoch;
use crate::pnp::units;
use crate::pnp::xml::SourceElement;
use crate::query::catalog::Service;
use crate::query::engine::{Librrd, LibrrdError};
use crate::query::range::Range;

/// More than the usual archives have for any range, so that the rows are those of `export`.
const MOST_ROWS: i64 = 6000;

/// One series of a graph.
#[derive(Serialize)]
pub struct Readout {
    label: String,
    color: String,
    unit: String,
    /// The factor from one prefix to the next. 0 if the numbers get none.
    base: u32,
    /// The start of the first row.
    start: Epoch,
    step: i64,
    /// JSON has null for an unknown one.
    values: Vec<f64>,
}

/// One for each series of a figure. `service` names those that have no legend.
pub fn readouts(
    figure: &Figure,
    service: Option<&Service>,
    range: Range,
    look: &Look,
    librrd: &dyn Librrd,
) -> Result<Vec<Readout>, LibrrdError> {
    let elements = figure.elements(look.theme);
    let outline = Outline::of(figure, &elements);
    let reader = SeriesReader {
        outline: &outline,
        elements: &elements,
        librrd,
    };

    let mut readouts = Vec::new();
    for series in &outline.series {
        let source = service.and_then(|service| only_source(figure, &outline, series, service));
        let Some(mut readout) = reader.read(series, source, range)? else {
            continue;
        };

        let mut before = None;
        if let Some(earlier) = look.earlier
            && let Some(range) = earlier.range_before(range)
            && earlier::can_shift(&outline, series)
            && let Some(found) = reader.read(series, source, range)?
        {
            before = Some(Readout {
                label: earlier.label(series, outline.series.len() == 1),
                color: earlier::color(series, look.theme).spelled(),
                start: found.start + earlier.seconds(),
                ..found
            });
        }

        if readout.label.is_empty() {
            let variable = outline.variables[series.printed].name;
            readout.label = source.map_or(variable, SourceElement::label).into();
        }
        readouts.push(readout);
        readouts.extend(before);
    }
    Ok(readouts)
}

/// The data source of a series that is computed from no other.
fn only_source<'s>(
    figure: &Figure,
    outline: &Outline<'_>,
    series: &OutlinedSeries,
    service: &'s Service,
) -> Option<&'s SourceElement<'s>> {
    let [def] = Vec::from_iter(outline.stored_for(series.printed))[..] else {
        return None;
    };
    let defs_before = outline.variables[..def]
        .iter()
        .filter(|other| other.kind == "DEF");
    let column = figure.columns().nth(defs_before.count())?;

    let mut sources = service.document.sources.iter();
    sources.find(|source| {
        service
            .written_column(source)
            .is_ok_and(|own| own == *column)
    })
}

struct SeriesReader<'a> {
    outline: &'a Outline<'a>,
    elements: &'a [String],
    librrd: &'a dyn Librrd,
}

impl SeriesReader<'_> {
    /// Each series is exported alone, as they may have different steps and ranges.
    fn read(
        &self,
        series: &OutlinedSeries,
        source: Option<&SourceElement<'_>>,
        range: Range,
    ) -> Result<Option<Readout>, LibrrdError> {
        let Some(arguments) = self.arguments(series.printed, range) else {
            return Ok(None);
        };
        let exported = match self.librrd.export(&arguments) {
            Ok(exported) => exported,
            Err(LibrrdError::Refused(_)) => return Ok(None),
            Err(error) => return Err(error),
        };

        let mut unit = series.unit.as_str();
        let mut has_prefix = series.has_prefix;
        if let Some(source) = source
            && unit.is_empty()
            && self.outline.variables[series.printed].kind == "DEF"
        {
            unit = source.unit();
            if unit == units::COUNTER {
                unit = units::RATE;
            }
            has_prefix &= units::takes_prefix(unit);
        }

        Ok(Some(Readout {
            label: series.label.clone(),
            color: series.color.spelled(),
            unit: unit.into(),
            base: if has_prefix { self.outline.base } else { 0 },
            start: exported.start,
            step: exported.step,
            values: exported.values,
        }))
    }

    /// Those of `rrdtool xport`. `None` if the variable has no rows within the range.
    fn arguments(&self, variable: usize, range: Range) -> Option<Vec<String>> {
        let step = (range.seconds() + MOST_ROWS - 1) / MOST_ROWS;
        let mut covered = range;
        let mut definitions = Vec::new();

        for position in self.outline.needed_for(variable) {
            let variable = &self.outline.variables[position];
            let mut definition =
                format!("{}:{}={}", variable.kind, variable.name, variable.formula);

            let shift = self.shift_of(variable.name)?;
            if variable.kind == "DEF" {
                let own = own_range(variable.formula, range)?;
                definition = with_range(&definition, own);
                // RRDtool 1.7 reads past the end of its rows when it is asked for more.
                covered.start = covered.start.max(own.start + shift);
                covered.end = covered.end.min(own.end + shift);
            } else if shift != 0 {
                return None;
            }

            definitions.push(definition);
            if shift != 0 {
                definitions.push(format!("SHIFT:{}:{shift}", variable.name));
            }
        }
        if covered.start >= covered.end {
            return None;
        }

        let mut arguments = Vec::from(covered.arguments());
        arguments.push(format!("--step={step}"));
        arguments.push(format!("--maxrows={MOST_ROWS}"));
        arguments.extend(definitions);
        arguments.push(format!("XPORT:{}", self.outline.variables[variable].name));
        Some(arguments)
    }

    /// The seconds by which a variable is shifted. `None` if librrd computes them.
    fn shift_of(&self, name: &str) -> Option<i64> {
        let start = format!("SHIFT:{name}:");
        let mut elements = self.elements.iter().rev();

        match elements.find_map(|element| element.strip_prefix(&start)) {
            Some(seconds) => seconds.parse().ok(),
            None => Some(0),
        }
    }
}

/// The range that a DEF reads in a graph of `range`.
fn own_range(formula: &str, range: Range) -> Option<Range> {
    let fields = fields(formula);
    let time = |key: &str, of_graph: Epoch| {
        let given = fields.iter().find_map(|field| field.strip_prefix(key));
        given.map_or(of_graph.to_string(), |time| time.replace("\\:", ":"))
    };

    let start = time("start=", range.start);
    let end = time("end=", range.end);
    Range::parse(Some(&start), Some(&end), 0).ok()
}

fn with_range(def: &str, range: Range) -> String {
    let mut fields = fields(def);
    fields.retain(|field| !field.starts_with("start=") && !field.starts_with("end="));
    format!(
        "{}:start={}:end={}",
        fields.join(":"),
        range.start,
        range.end
    )
}
