//! Runs a template with its functions and variables, which docs/templates.md describes.

use std::sync::Arc;

use minijinja::value::{Kwargs, Rest, Serde};
use minijinja::{Environment, Error, UndefinedBehavior, Value};

use super::canvas::{Canvas, misfit};
use crate::graph::figure::{Checked, Figure};
use crate::graph::legend::Legend;
use crate::query::catalog::Service;

/// Bounds the work of a template, with room for the default one on the largest service.
const FUEL: u64 = 2_000_000;

/// Runs a template, and returns the graphs that its calls have built for plots of this `width`.
pub fn run(name: &str, template: &str, service: &Arc<Service>, width: u32) -> Checked<Vec<Figure>> {
    let run_with = |legend: Legend| {
        let canvas = Arc::new(Canvas::new(service.clone(), legend));
        let figures = render(name, template, service, &canvas);
        figures
            .map(|figures| (figures, Legend::new(width, canvas.longest_label())))
            .map_err(|error| complaint(name, &error))
    };

    // Only a run tells how long the labels are.
    let narrowest = Legend::new(width, 0);
    let (mut figures, fitting) = run_with(narrowest)?;
    if fitting != narrowest {
        (figures, _) = run_with(fitting)?;
    }
    Ok(figures)
}

fn complaint(name: &str, error: &Error) -> String {
    let reason = match error.detail() {
        Some(detail) => detail.to_owned(),
        None => error.kind().to_string(),
    };

    match error.line() {
        Some(line) => format!("template {name} does not fit: {reason} (line {line})"),
        None => format!("template {name} does not fit: {reason}"),
    }
}

fn render(
    name: &str,
    template: &str,
    service: &Service,
    canvas: &Arc<Canvas>,
) -> Result<Vec<Figure>, Error> {
    let mut environment = Environment::new();
    environment.set_fuel(Some(FUEL));
    environment.set_undefined_behavior(UndefinedBehavior::SemiStrict);
    add_methods(&mut environment, canvas);
    environment.add_function("require", require);
    let for_filter = canvas.clone();
    environment.add_filter("pad", move |label: &str| for_filter.pad(label));

    let context = minijinja::context! {
        DS => canvas.source_values.clone(),
        MACRO => Serde(&service.document.macros),
        host => service.host_title(),
        service => service.title(),
    };
    environment.render_named_str(name, template, context)?;

    let mut figures = canvas.take_figures();
    figures.retain(|figure| !figure.elements.is_empty());
    if figures.is_empty() {
        return Err(misfit("it draws nothing"));
    }
    Ok(figures)
}

/// Lets the template call methods of the canvas, each as a function of the same name.
fn add_methods(environment: &mut Environment<'_>, canvas: &Arc<Canvas>) {
    macro_rules! add {
        ($($method:ident($($argument:ident: $type:ty),*);)*) => {$({
            let canvas = Arc::clone(canvas);
            let function = move |$($argument: $type),*| canvas.$method($($argument),*);
            environment.add_function(stringify!($method), function);
        })*};
    }

    add! {
        has(name: &str);
        source(name: Value);
        sources(pattern: &str);
        size(source: Value);

        graph(name: String, options: Kwargs);
        option(name: &str, value: Option<Value>);
        def(source: Value, function: Option<&str>);
        cdef(tokens: Rest<Value>);
        vdef(tokens: Rest<Value>);
        line(what: Value, color: Option<&str>, legend: Option<&str>, options: Kwargs);
        area(what: Value, color: Option<&str>, legend: Option<&str>, options: Kwargs);
        hrule(what: Value, color: Option<&str>, legend: Option<&str>, options: Kwargs);
        gprint(variable: &str, format: &str, text: Option<&str>);
        comment(text: String);
        newline();

        plot(source: Value, options: Kwargs);
        limits(source: Value, options: Kwargs);
        band(low: &str, high: &str, color: &str);
        stats(variable: &str, unit: Option<&str>);
        others();
    }
}

/// Ends the template unless the condition holds, so that the default one takes over.
fn require(condition: Value, why: &str) -> Result<&'static str, Error> {
    if !condition.is_true() {
        return Err(misfit(why));
    }
    Ok("")
}
