//! What a template's calls do. Each function in docs/templates.md that looks at the service or
//! adds to a graph is a method of [`Canvas`].

use std::collections::{BTreeMap, HashSet};
use std::mem;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use minijinja::value::{Kwargs, Rest};
use minijinja::{Error, ErrorKind, Value};

use crate::base::threads::lock;
use crate::config::Pattern;
use crate::graph::figure::{Checked, Figure, Paint};
use crate::graph::legend::Legend;
use crate::graph::plot::{self, Plot, Style};
use crate::graph::scale::Scale;
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::Service;
use crate::rrd::Function;

/// The key by which an item of `DS` leads back to its data source.
const POSITION: &str = "position";

const DEFAULT_LINE_WIDTH: f64 = 1.4;
const WIDEST_LINE: f64 = 20.0;

/// What the functions of one run of a template share.
pub struct Canvas {
    service: Arc<Service>,
    /// The service's data sources as the template sees them in `DS`.
    pub source_values: Vec<Value>,
    /// Calls add to the last one.
    figures: Mutex<Vec<Figure>>,
    /// The positions of the data sources that some graph shows.
    shown: Mutex<HashSet<usize>>,
    legend: Legend,
    /// The characters of the longest label that has been put into a legend.
    longest_label: AtomicUsize,
}

/// An error that ends a template because it does not fit the service, or has a mistake.
pub fn misfit(complaint: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidOperation, complaint.into())
}

impl Canvas {
    pub fn new(service: Arc<Service>, legend: Legend) -> Self {
        let mut source_values = Vec::new();
        for (position, source) in service.document.sources.iter().enumerate() {
            source_values.push(source_value(position, source));
        }

        Self {
            service,
            source_values,
            figures: Mutex::default(),
            shown: Mutex::default(),
            legend,
            longest_label: AtomicUsize::new(0),
        }
    }

    pub fn longest_label(&self) -> usize {
        self.longest_label.load(Ordering::Relaxed)
    }

    /// The filter `pad`.
    pub fn pad(&self, label: &str) -> String {
        self.note_label(label);
        self.legend.pad(label)
    }

    fn note_label(&self, label: &str) {
        let length = label.chars().count();
        self.longest_label.fetch_max(length, Ordering::Relaxed);
    }

    /// The figures that the calls have built, in order.
    pub fn take_figures(&self) -> Vec<Figure> {
        mem::take(&mut *lock(&self.figures))
    }

    fn start_figure(&self, name: String, title: Option<String>) {
        let mut figure = Figure::default();
        figure.title = title.unwrap_or_else(|| self.default_title(&name));
        figure.name = name;
        lock(&self.figures).push(figure);
    }

    fn default_title(&self, name: &str) -> String {
        let host = self.service.host_title();
        let service = self.service.title();

        if name.eq_ignore_ascii_case(&service) {
            format!("{host} / {service}")
        } else {
            format!("{host} / {service}: {name}")
        }
    }

    /// Changes the figure that was started last.
    fn with_figure<T>(&self, change: impl FnOnce(&mut Figure) -> Checked<T>) -> Result<T, Error> {
        match lock(&self.figures).last_mut() {
            Some(figure) => change(figure).map_err(misfit),
            None => Err(misfit("graph() must come first")),
        }
    }

    fn source_elements(&self) -> &[SourceElement<'static>] {
        &self.service.document.sources
    }

    /// A data source is given as an item of `DS`, or by its NAME or LABEL.
    fn position(&self, source: &Value) -> Result<usize, Error> {
        let position = match source.as_str() {
            Some(name) => self.position_of_name(name),
            None => self.position_of_item(source),
        };

        position.ok_or_else(|| {
            let name = source.as_str().unwrap_or("like that");
            misfit(format!("the service has no data source {name:?}"))
        })
    }

    fn position_of_name(&self, name: &str) -> Option<usize> {
        self.source_elements()
            .iter()
            .position(|source| source[Field::Name] == name || source.label() == name)
    }

    fn position_of_item(&self, item: &Value) -> Option<usize> {
        let position = item.get_attr(POSITION).ok()?.as_usize()?;
        // A template can make up an item of its own.
        if position >= self.source_values.len() {
            return None;
        }
        Some(position)
    }

    /// Finds a data source for a graph, and notes that [`Self::others`] is to leave it out.
    fn show(&self, source: &Value) -> Result<&SourceElement<'_>, Error> {
        let position = self.position(source)?;
        lock(&self.shown).insert(position);
        Ok(&self.source_elements()[position])
    }
}

/// The functions that find data sources.
impl Canvas {
    pub fn has(&self, name: &str) -> bool {
        self.position_of_name(name).is_some()
    }

    pub fn source(&self, name: Value) -> Result<Value, Error> {
        let position = self.position(&name)?;
        Ok(self.source_values[position].clone())
    }

    /// The data sources whose labels match.
    pub fn sources(&self, pattern: &str) -> Result<Vec<Value>, Error> {
        let pattern = Pattern::new(pattern)
            .map_err(|expected| misfit(format!("sources() takes {expected}")))?;

        let mut matching = Vec::new();
        for (source, value) in self.source_elements().iter().zip(&self.source_values) {
            if pattern.matches(source.label()) {
                matching.push(value.clone());
            }
        }
        Ok(matching)
    }

    /// A data source's MAX in the scale of its plot, if that is above zero.
    pub fn size(&self, source: Value) -> Result<Option<f64>, Error> {
        let source = &self.source_elements()[self.position(&source)?];
        let scale = Scale::new(&self.service, source, None, None);
        Ok(scale.limit(source, Field::Max).filter(|max| *max > 0.0))
    }
}

/// The functions for rrdgraph's own options and elements.
impl Canvas {
    /// Starts the next figure.
    pub fn graph(&self, name: String, options: Kwargs) -> Result<(), Error> {
        self.start_figure(name, options.get("title")?);

        for (key, option) in [
            ("unit", "vertical-label"),
            ("min", "lower-limit"),
            ("max", "upper-limit"),
        ] {
            let Some(value) = options.get::<Option<Value>>(key)? else {
                continue;
            };
            let value = value.to_string();
            if !value.is_empty() {
                self.with_figure(|figure| figure.option(option, Some(&value)))?;
            }
        }
        options.assert_all_used()
    }

    pub fn option(&self, name: &str, value: Option<Value>) -> Result<(), Error> {
        let value = value.map(|value| value.to_string());
        self.with_figure(|figure| figure.option(name, value.as_deref()))
    }

    pub fn def(&self, source: Value, function: Option<&str>) -> Result<String, Error> {
        let function = Function::from_name(function.unwrap_or("AVERAGE"))
            .ok_or_else(|| misfit("def() takes AVERAGE, MIN, MAX or LAST"))?;
        let column = self.service.column(self.show(&source)?);

        self.with_figure(|figure| match column {
            Ok(column) => Ok(figure.def(column, function)),
            Err(error) => Err(error.to_string()),
        })
    }

    pub fn cdef(&self, tokens: Rest<Value>) -> Result<String, Error> {
        self.with_figure(|figure| figure.compute("CDEF", &rpn(&tokens)))
    }

    pub fn vdef(&self, tokens: Rest<Value>) -> Result<String, Error> {
        self.with_figure(|figure| figure.compute("VDEF", &rpn(&tokens)))
    }

    pub fn line(
        &self,
        what: Value,
        color: Option<&str>,
        legend: Option<&str>,
        options: Kwargs,
    ) -> Result<(), Error> {
        let paint = read_paint(color, legend, &options)?;
        let width: Option<f64> = options.get("width")?;
        let width = width.unwrap_or(DEFAULT_LINE_WIDTH).clamp(0.0, WIDEST_LINE);
        options.assert_all_used()?;

        self.paint(&format!("LINE{width}"), &what, &paint)
    }

    pub fn area(
        &self,
        what: Value,
        color: Option<&str>,
        legend: Option<&str>,
        options: Kwargs,
    ) -> Result<(), Error> {
        let paint = read_paint(color, legend, &options)?;
        options.assert_all_used()?;
        self.paint("AREA", &what, &paint)
    }

    pub fn hrule(
        &self,
        what: Value,
        color: Option<&str>,
        legend: Option<&str>,
        options: Kwargs,
    ) -> Result<(), Error> {
        let paint = read_paint(color, legend, &options)?;
        options.assert_all_used()?;
        self.paint("HRULE", &what, &paint)
    }

    fn paint(&self, kind: &str, what: &Value, paint: &Paint<'_>) -> Result<(), Error> {
        self.with_figure(|figure| figure.paint(kind, &what.to_string(), paint))
    }

    pub fn gprint(&self, variable: &str, format: &str, text: Option<&str>) -> Result<(), Error> {
        self.with_figure(|figure| figure.print(variable, format, text.unwrap_or("")))
    }

    pub fn comment(&self, text: String) -> Result<(), Error> {
        self.with_figure(|figure| {
            figure.comment(&text);
            Ok(())
        })
    }

    pub fn newline(&self) -> Result<(), Error> {
        self.with_figure(|figure| {
            figure.newline();
            Ok(())
        })
    }
}

/// The functions that keep a typical template short.
impl Canvas {
    /// Returns the variable with the scaled averages.
    pub fn plot(&self, source: Value, options: Kwargs) -> Result<String, Error> {
        let style = read_style(&options)?;
        let plot = self.new_plot(&source, &options)?;
        let color = options.get("color")?;
        let legend: Option<&str> = options.get("legend")?;
        let has_limits = read_flag(&options, "limits")?;
        options.assert_all_used()?;

        self.note_label(legend.unwrap_or(plot.source.label()));
        let variable = self.with_figure(|figure| plot.draw(figure, style, color, legend))?;
        if has_limits {
            self.with_figure(|figure| plot.limits(figure))?;
        }
        Ok(variable)
    }

    pub fn limits(&self, source: Value, options: Kwargs) -> Result<(), Error> {
        let plot = self.new_plot(&source, &options)?;
        options.assert_all_used()?;
        self.with_figure(|figure| plot.limits(figure))
    }

    fn new_plot(&self, source: &Value, options: &Kwargs) -> Result<Plot<'_>, Error> {
        let source = self.show(source)?;
        let unit = options.get("unit")?;
        let factor = options.get("factor")?;

        Ok(Plot {
            service: &self.service,
            source,
            scale: Scale::new(&self.service, source, unit, factor),
            legend: self.legend,
        })
    }

    pub fn band(&self, low: &str, high: &str, color: &str) -> Result<(), Error> {
        self.with_figure(|figure| plot::band(figure, low, high, color))
    }

    /// Ends a row of the legend with a variable's last, average and highest value.
    pub fn stats(&self, variable: &str, unit: Option<&str>) -> Result<(), Error> {
        let scale = Scale::plain(unit.unwrap_or(""));
        self.with_figure(|figure| self.legend.end_row(figure, variable, variable, &scale))
    }

    /// Adds the default graph for each data source that no graph shows so far.
    pub fn others(&self) -> Result<(), Error> {
        let shown = lock(&self.shown).clone();
        for (position, source) in self.source_elements().iter().enumerate() {
            if shown.contains(&position) {
                continue;
            }

            let plot = Plot {
                service: &self.service,
                source,
                scale: Scale::new(&self.service, source, None, None),
                legend: self.legend,
            };
            self.note_label(source.label());
            self.start_figure(source.label().into(), None);
            self.with_figure(|figure| plot.draw(figure, Style::Area, None, None))?;
            self.with_figure(|figure| plot.limits(figure))?;
        }
        Ok(())
    }
}

/// An item of `DS`: the XML's fields as text, and the position.
fn source_value(position: usize, source: &SourceElement<'_>) -> Value {
    let mut fields = BTreeMap::new();
    for (tag, text) in source.fields() {
        let text = if tag == "UNIT" { source.unit() } else { text };
        fields.insert(tag, Value::from(text));
    }
    fields.insert(POSITION, Value::from(position));
    Value::from(fields)
}

fn rpn(tokens: &[Value]) -> String {
    let tokens: Vec<String> = tokens.iter().map(Value::to_string).collect();
    tokens.join(",")
}

fn read_flag(options: &Kwargs, key: &str) -> Result<bool, Error> {
    let flag: Option<bool> = options.get(key)?;
    Ok(flag.unwrap_or(false))
}

fn read_paint<'a>(
    color: Option<&'a str>,
    legend: Option<&'a str>,
    options: &Kwargs,
) -> Result<Paint<'a>, Error> {
    Ok(Paint {
        color,
        legend,
        is_stacked: read_flag(options, "stack")?,
        is_dashed: read_flag(options, "dashed")?,
        skips_scale: false,
    })
}

fn read_style(options: &Kwargs) -> Result<Style, Error> {
    match options.get::<Option<&str>>("style")? {
        None | Some("area") => Ok(Style::Area),
        Some("line") => Ok(Style::Line),
        Some("stack") => Ok(Style::Stack),
        Some("mirror") => Ok(Style::Mirror),
        Some(other) => Err(misfit(format!(
            "style is area, line, stack or mirror, not {other:?}"
        ))),
    }
}
