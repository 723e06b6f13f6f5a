//! The functions and variables that a template sees. They are described in docs/templates.md.

use std::collections::{BTreeMap, HashSet};
use std::sync::{Arc, Mutex};

use minijinja::value::{Kwargs, Rest, Serde};
use minijinja::{Environment, Error, ErrorKind, UndefinedBehavior, Value};

use crate::base::threads::lock;
use crate::config::Pattern;
use crate::graph::figure::{Checked, Figure, Paint};
use crate::graph::plot::{self, Plot, Scale, Style};
use crate::pnp::xml::{Field, SourceElement};
use crate::query::catalog::Service;
use crate::rrd::Function;

/// Bounds the work of a template, with room for the default one on the largest service.
const FUEL: u64 = 2_000_000;
const POSITION: &str = "position";

/// What the functions of one run share.
#[derive(Clone)]
struct Canvas {
    service: Arc<Service>,
    sources: Arc<Vec<Value>>,
    figures: Arc<Mutex<Vec<Figure>>>,
    /// The positions of the data sources that some graph shows.
    shown: Arc<Mutex<HashSet<usize>>>,
}

fn misfit(complaint: impl Into<String>) -> Error {
    Error::new(ErrorKind::InvalidOperation, complaint.into())
}

/// Runs a template, and returns the graphs that its calls have built.
pub fn run(name: &str, template: &str, service: &Arc<Service>) -> Result<Vec<Figure>, Error> {
    let describe = |(position, source): (usize, &SourceElement<'_>)| {
        let fields = source.fields().map(|(tag, text)| {
            (
                tag,
                Value::from(if tag == "UNIT" { source.unit() } else { text }),
            )
        });
        Value::from(
            fields
                .chain([(POSITION, position.into())])
                .collect::<BTreeMap<_, _>>(),
        )
    };
    let sources: Vec<Value> = service
        .document
        .sources
        .iter()
        .enumerate()
        .map(describe)
        .collect();
    let canvas = Canvas {
        service: service.clone(),
        sources: Arc::new(sources.clone()),
        figures: Arc::default(),
        shown: Arc::default(),
    };
    let mut environment = Environment::new();
    environment.set_fuel(Some(FUEL));
    environment.set_undefined_behavior(UndefinedBehavior::SemiStrict);
    add_lookups(&mut environment, &canvas);
    add_elements(&mut environment, &canvas);
    add_plots(&mut environment, &canvas);
    let context = minijinja::context! {
        DS => sources,
        MACRO => Serde(&service.document.macros),
        host => service.host_title(),
        service => service.title(),
    };
    environment.render_named_str(name, template, context)?;
    let mut figures = std::mem::take(&mut *lock(&canvas.figures));
    figures.retain(|figure| !figure.elements.is_empty());
    if figures.is_empty() {
        Err(misfit("it draws nothing"))
    } else {
        Ok(figures)
    }
}

impl Canvas {
    fn with_figure<T>(&self, change: impl FnOnce(&mut Figure) -> Checked<T>) -> Result<T, Error> {
        lock(&self.figures)
            .last_mut()
            .ok_or_else(|| "graph() must come first".into())
            .and_then(change)
            .map_err(misfit)
    }

    fn change_figure(&self, change: impl FnOnce(&mut Figure)) -> Result<(), Error> {
        self.with_figure(|figure| {
            change(figure);
            Ok(())
        })
    }

    fn find(&self, name: &str) -> Option<usize> {
        self.service
            .document
            .sources
            .iter()
            .position(|source| source[Field::Name] == name || source.label() == name)
    }

    /// A data source is given as an item of `DS`, or by its NAME or LABEL.
    fn position(&self, source: &Value) -> Result<usize, Error> {
        let position = match source.as_str() {
            Some(name) => self.find(name),
            None => source
                .get_attr(POSITION)
                .ok()
                .and_then(|position| position.as_usize())
                .filter(|position| *position < self.sources.len()),
        };
        position.ok_or_else(|| {
            misfit(format!(
                "the service has no data source {:?}",
                source.as_str().unwrap_or("like that")
            ))
        })
    }

    /// The data source for a DEF.
    fn show(&self, source: &Value) -> Result<&SourceElement<'_>, Error> {
        let position = self.position(source)?;
        lock(&self.shown).insert(position);
        Ok(&self.service.document.sources[position])
    }

    fn start_figure(&self, name: String, title: Option<String>) {
        let (host, service) = (self.service.host_title(), self.service.title());
        let detail = if name.eq_ignore_ascii_case(&service) {
            String::new()
        } else {
            format!(": {name}")
        };
        let mut figure = Figure::default();
        (figure.name, figure.title) = (
            name,
            title.unwrap_or_else(|| format!("{host} / {service}{detail}")),
        );
        lock(&self.figures).push(figure);
    }

    fn plot(&self, source: &Value, options: &Kwargs) -> Result<Plot<'_>, Error> {
        let source = self.show(source)?;
        Ok(Plot {
            service: &self.service,
            source,
            scale: Scale::new(
                &self.service,
                source,
                options.get("unit")?,
                options.get("factor")?,
            ),
        })
    }
}

/// Adds a function whose closure has its own handle on the canvas.
macro_rules! function {
    ($environment:ident, $canvas:ident, $name:expr, $closure:expr) => {{
        let $canvas = $canvas.clone();
        $environment.add_function($name, $closure);
    }};
}

fn add_lookups(environment: &mut Environment<'_>, canvas: &Canvas) {
    function!(environment, canvas, "has", move |name: &str| canvas
        .find(name)
        .is_some());
    function!(environment, canvas, "source", move |name: Value| Ok(canvas
        .sources[canvas.position(&name)?]
    .clone()));
    function!(environment, canvas, "sources", move |pattern: &str| {
        let pattern = Pattern::new(pattern)
            .map_err(|expected| misfit(format!("sources() takes {expected}")))?;
        let all = canvas
            .service
            .document
            .sources
            .iter()
            .zip(canvas.sources.iter());
        Ok(all
            .filter(|(source, _)| pattern.matches(source.label()))
            .map(|(_, value)| value.clone())
            .collect::<Vec<_>>())
    });
    function!(environment, canvas, "size", move |source: Value| {
        let source = &canvas.service.document.sources[canvas.position(&source)?];
        Ok(Scale::new(&canvas.service, source, None, None)
            .of(source, Field::Max)
            .filter(|max| *max > 0.0))
    });
    environment.add_function("require", |condition: Value, why: &str| {
        if condition.is_true() {
            Ok("")
        } else {
            Err(misfit(why))
        }
    });
}

/// rrdgraph's own elements.
fn add_elements(environment: &mut Environment<'_>, canvas: &Canvas) {
    function!(
        environment,
        canvas,
        "graph",
        move |name: String, options: Kwargs| {
            canvas.start_figure(name, options.get("title")?);
            for (key, option) in [
                ("unit", "vertical-label"),
                ("min", "lower-limit"),
                ("max", "upper-limit"),
            ] {
                if let Some(value) = options
                    .get::<Option<Value>>(key)?
                    .map(|value| value.to_string())
                    .filter(|value| !value.is_empty())
                {
                    canvas.with_figure(|figure| figure.option(option, Some(&value)))?;
                }
            }
            options.assert_all_used()
        }
    );
    function!(environment, canvas, "option", move |name: &str,
                                                   value: Option<
        Value,
    >| {
        canvas.with_figure(|figure| {
            figure.option(name, value.map(|value| value.to_string()).as_deref())
        })
    });
    function!(
        environment,
        canvas,
        "def",
        move |source: Value, function: Option<&str>| {
            let function = Function::from_name(function.unwrap_or("AVERAGE"))
                .ok_or_else(|| misfit("def() takes AVERAGE, MIN, MAX or LAST"))?;
            let column = canvas.service.column(canvas.show(&source)?);
            canvas.with_figure(|figure| {
                Ok(figure.def(column.map_err(|error| error.to_string())?, function))
            })
        }
    );
    for (name, kind) in [("cdef", "CDEF"), ("vdef", "VDEF")] {
        function!(environment, canvas, name, move |tokens: Rest<Value>| {
            canvas.with_figure(|figure| {
                figure.compute(
                    kind,
                    &tokens
                        .iter()
                        .map(Value::to_string)
                        .collect::<Vec<_>>()
                        .join(","),
                )
            })
        });
    }
    for (name, kind) in [("line", "LINE"), ("area", "AREA"), ("hrule", "HRULE")] {
        function!(
            environment,
            canvas,
            name,
            move |what: Value, color: Option<&str>, legend: Option<&str>, options: Kwargs| {
                let flag = |key| {
                    options
                        .get::<Option<bool>>(key)
                        .map(Option::unwrap_or_default)
                };
                let paint = Paint {
                    color,
                    legend,
                    is_stacked: flag("stack")?,
                    is_dashed: flag("dashed")?,
                    skips_scale: false,
                };
                let kind = if kind == "LINE" {
                    format!(
                        "LINE{}",
                        options
                            .get::<Option<f64>>("width")?
                            .unwrap_or(1.4)
                            .clamp(0.0, 20.0)
                    )
                } else {
                    kind.into()
                };
                options.assert_all_used()?;
                canvas.with_figure(|figure| figure.paint(&kind, &what.to_string(), &paint))
            }
        );
    }
    function!(
        environment,
        canvas,
        "gprint",
        move |variable: &str, format: &str, text: Option<&str>| {
            canvas.with_figure(|figure| figure.print(variable, format, text.unwrap_or("")))
        }
    );
    function!(environment, canvas, "comment", move |text: String| canvas
        .change_figure(|figure| figure.comment(&text)));
    function!(environment, canvas, "newline", move || canvas
        .change_figure(Figure::newline));
}

/// The helpers that keep a typical template short.
fn add_plots(environment: &mut Environment<'_>, canvas: &Canvas) {
    function!(
        environment,
        canvas,
        "plot",
        move |source: Value, options: Kwargs| {
            let style = match options.get::<Option<&str>>("style")?.unwrap_or("area") {
                "area" => Style::Area,
                "line" => Style::Line,
                "stack" => Style::Stack,
                "mirror" => Style::Mirror,
                other => {
                    return Err(misfit(format!(
                        "style is area, line, stack or mirror, not {other:?}"
                    )));
                }
            };
            let (plot, color, legend) = (
                canvas.plot(&source, &options)?,
                options.get("color")?,
                options.get("legend")?,
            );
            let has_limits = options.get::<Option<bool>>("limits")?.unwrap_or(false);
            options.assert_all_used()?;
            canvas.with_figure(|figure| {
                let variable = plot.draw(figure, style, color, legend)?;
                has_limits
                    .then(|| plot.limits(figure))
                    .transpose()
                    .map(|_| variable)
            })
        }
    );
    function!(
        environment,
        canvas,
        "limits",
        move |source: Value, options: Kwargs| {
            let plot = canvas.plot(&source, &options)?;
            options.assert_all_used()?;
            canvas.with_figure(|figure| plot.limits(figure))
        }
    );
    function!(
        environment,
        canvas,
        "band",
        move |low: &str, high: &str, color: &str| canvas
            .with_figure(|figure| plot::band(figure, low, high, color))
    );
    function!(
        environment,
        canvas,
        "stats",
        move |variable: &str, unit: Option<&str>| {
            canvas.with_figure(|figure| {
                plot::statistics(
                    figure,
                    variable,
                    variable,
                    &Scale::plain(unit.unwrap_or("")),
                )
            })
        }
    );
    function!(environment, canvas, "others", move || {
        let shown = lock(&canvas.shown).clone();
        for (_, source) in canvas
            .service
            .document
            .sources
            .iter()
            .enumerate()
            .filter(|(position, _)| !shown.contains(position))
        {
            let plot = Plot {
                service: &canvas.service,
                source,
                scale: Scale::new(&canvas.service, source, None, None),
            };
            canvas.start_figure(source.label().into(), None);
            canvas.with_figure(|figure| {
                plot.draw(figure, Style::Area, None, None)
                    .and_then(|_| plot.limits(figure))
            })?;
        }
        Ok::<(), Error>(())
    });
    environment.add_filter("pad", |label: &str| plot::pad(label));
}
