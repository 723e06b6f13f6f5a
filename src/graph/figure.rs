//! One graph's rrdgraph options and elements. Text gets in only through the escaping here, and
//! only inside an argument whose start we wrote, or else as [`CheckedArguments`].

use super::Theme;
use super::arguments::CheckedArguments;
use super::retouch::AxisHint;
use crate::query::catalog::Column;
use crate::query::engine;
use crate::rrd::Function;

/// The rrdgraph options that a template may set. None of them names a file or a server.
const OPTIONS: [&str; 24] = [
    "alt-autoscale",
    "alt-autoscale-max",
    "alt-autoscale-min",
    "alt-y-grid",
    "base",
    "force-rules-legend",
    "left-axis-format",
    "left-axis-formatter",
    "legend-direction",
    "logarithmic",
    "lower-limit",
    "no-legend",
    "right-axis",
    "right-axis-format",
    "right-axis-label",
    "rigid",
    "slope-mode",
    "units",
    "units-exponent",
    "units-length",
    "upper-limit",
    "vertical-label",
    "x-grid",
    "y-grid",
];
/// The bytes after which a text is cut.
const LONGEST_TEXT: usize = 120;
/// A character that takes no room.
pub(super) const WORD_JOINER: char = '\u{2060}';

/// What one graph shows, whatever its size and its range of time.
#[derive(Debug, Clone, Default)]
pub struct Figure {
    /// What PNP calls `ds_name`.
    pub name: String,
    pub title: String,
    /// Each is `--name` or `--name=value`, and no name comes twice.
    pub(super) options: Vec<String>,
    /// The arguments that compute, paint and print, in order.
    pub(super) elements: Vec<String>,
    /// The DEFs, which are spelled out only for the graph that is drawn.
    pub(super) defs: Vec<Def>,
    /// How many variables it has. They are called `v1`, `v2` and so on.
    variables: usize,
    /// How many series it shows, which picks the next colour.
    pub(super) series: usize,
    pub(super) has_legend_heading: bool,
    /// That of its first plot.
    pub(super) axis: Option<AxisHint>,
    pub(super) captions: Vec<PlotCaption>,
    /// What a PHP template has written. Such a figure has no other options, DEFs or elements.
    pub(super) written: Option<CheckedArguments>,
    /// What is printed under the legend about its template.
    pub notes: Vec<String>,
}

/// A variable that holds stored values.
#[derive(Debug, Clone)]
pub(super) struct Def {
    pub variable: String,
    pub column: Column,
    pub function: Function,
}

/// What a plot's row of the legend would say if it had the room.
#[derive(Debug, Clone)]
pub(super) struct PlotCaption {
    pub variable: String,
    pub label: String,
    pub unit: String,
    pub has_prefix: bool,
}

/// The error is a complaint for the author of the template.
pub type Checked<T> = Result<T, String>;

/// How a line or an area is painted.
#[derive(Default)]
pub struct Paint<'a> {
    pub color: Option<&'a str>,
    pub legend: Option<&'a str>,
    pub is_stacked: bool,
    pub is_dashed: bool,
    /// Whether it stays out of the choice of scale.
    pub skips_scale: bool,
}

impl Figure {
    /// One of a PHP template's. Without a title of its own it goes by `name`.
    pub(super) fn of_written(written: CheckedArguments, name: &str, note: Option<&String>) -> Self {
        let title = if written.title.is_empty() {
            name
        } else {
            &written.title
        };

        Self {
            title: title.into(),
            notes: Vec::from_iter(note.cloned()),
            written: Some(written),
            ..Self::default()
        }
    }

    /// Whether a PHP template has written its arguments.
    pub fn is_written(&self) -> bool {
        self.written.is_some()
    }

    /// What its template gives librrd.
    pub fn arguments(&self, theme: Theme) -> Vec<String> {
        if let Some(written) = &self.written {
            return written.words(theme);
        }

        [self.options(), self.elements(theme)].concat()
    }

    /// The options among those.
    pub(super) fn options(&self) -> Vec<String> {
        if let Some(written) = &self.written {
            return written.options();
        }

        let mut options = vec![format!("--title={}", plain(&self.title))];
        options.extend(self.options.iter().cloned());
        options
    }

    /// The others.
    pub(super) fn elements(&self, theme: Theme) -> Vec<String> {
        if let Some(written) = &self.written {
            return written.elements(theme);
        }

        let mut elements = Vec::new();
        for def in &self.defs {
            let function = def.column.kept_or_other(def.function);
            elements.push(engine::def(&def.variable, &def.column, function));
        }
        elements.extend(self.elements.iter().cloned());
        elements
    }

    pub fn shows(&self, column: &Column) -> bool {
        self.columns().any(|shown| shown == column)
    }

    /// The stored values that it reads.
    pub fn columns(&self) -> impl Iterator<Item = &Column> {
        let written = self.written.iter().flat_map(|written| &written.columns);
        self.defs.iter().map(|def| &def.column).chain(written)
    }

    /// Sets one of the allowed rrdgraph options, in place of any earlier value.
    pub fn option(&mut self, name: &str, value: Option<&str>) -> Checked<()> {
        let name = name.trim_start_matches('-');
        if !OPTIONS.contains(&name) {
            return Err(format!(
                "a template cannot set --{name}; it can set {}",
                OPTIONS.join(", ")
            ));
        }

        let option = match value {
            Some(value) => format!("--{name}={}", plain(value)),
            None => format!("--{name}"),
        };
        self.options.retain(|old| option_name(old) != name);
        self.options.push(option);
        Ok(())
    }

    /// Sets an option unless it is set already.
    pub fn default_option(&mut self, name: &str, value: &str) -> Checked<()> {
        if self.options.iter().any(|old| option_name(old) == name) {
            return Ok(());
        }
        self.option(name, Some(value))
    }

    fn new_variable(&mut self) -> String {
        self.variables += 1;
        format!("v{}", self.variables)
    }

    /// Returns a new variable with a column's stored values.
    pub fn def(&mut self, column: Column, function: Function) -> String {
        let variable = self.new_variable();
        self.defs.push(Def {
            variable: variable.clone(),
            column,
            function,
        });
        variable
    }

    /// Returns a new variable with the result of `rpn`. `kind` is CDEF or VDEF.
    pub fn compute(&mut self, kind: &'static str, rpn: &str) -> Checked<String> {
        if !engine::is_rpn(rpn) {
            return Err(format!("{rpn:?} is not RPN"));
        }

        let variable = self.new_variable();
        self.elements.push(format!("{kind}:{variable}={rpn}"));
        Ok(variable)
    }

    /// `kind` is LINE with a width, AREA or HRULE. `what` is a variable or a number.
    pub fn paint(&mut self, kind: &str, what: &str, paint: &Paint<'_>) -> Checked<()> {
        self.require_operand(what)?;
        let mut element = format!("{kind}:{what}");

        if let Some(color) = paint.color {
            require_color(color)?;
            element += color;
        }
        if let Some(legend) = paint.legend
            && !legend.is_empty()
        {
            element += ":legend=";
            element += &escape(legend);
        }
        if paint.is_stacked {
            element += ":STACK";
        }
        if paint.is_dashed {
            element += ":dashes=5,3";
        }
        if paint.skips_scale {
            element += ":skipscale";
        }

        self.elements.push(element);
        Ok(())
    }

    /// Prints a VDEF by a printf `format`, which is followed by `text`.
    pub fn print(&mut self, variable: &str, format: &str, text: &str) -> Checked<()> {
        self.require_operand(variable)?;

        let format = escape(format);
        let text = escape(text).replace('%', "%%");
        let element = format!("GPRINT:{variable}:format={format}{text}");
        self.elements.push(element);
        Ok(())
    }

    /// Adds text to the legend.
    pub fn comment(&mut self, text: &str) {
        let text = escape(if text.is_empty() { " " } else { text });
        self.elements.push(format!("COMMENT:legend={text}"));
    }

    /// Ends a line of the legend.
    pub fn newline(&mut self) {
        self.elements.push("COMMENT:legend=\\l".into());
    }

    fn require_operand(&self, text: &str) -> Checked<()> {
        if self.has_variable(text) || text.parse().is_ok_and(f64::is_finite) {
            return Ok(());
        }
        Err(format!(
            "{text:?} is neither a number nor a variable of this graph"
        ))
    }

    fn has_variable(&self, name: &str) -> bool {
        let Some(digits) = name.strip_prefix('v') else {
            return false;
        };
        let number = digits.parse::<usize>();
        number.is_ok_and(|number| number <= self.variables)
    }
}

/// The `name` in `--name` or `--name=value`.
fn option_name(option: &str) -> &str {
    let option = option.trim_start_matches('-');
    match option.split_once('=') {
        Some((name, _value)) => name,
        None => option,
    }
}

/// A colour is `#rrggbb` or `#rrggbbaa`.
fn require_color(text: &str) -> Checked<()> {
    if let Some(hex) = text.strip_prefix('#')
        && matches!(hex.len(), 6 | 8)
        && hex.bytes().all(|byte| byte.is_ascii_hexdigit())
    {
        return Ok(());
    }
    Err(format!("{text:?} is not a colour such as #2f7ed8"))
}

/// Shortens text, and puts an invisible character after each backslash so that it is no escape.
pub(super) fn plain(text: &str) -> String {
    let mut plain = String::new();
    for c in text.chars().filter(|c| !c.is_control()) {
        if plain.len() >= LONGEST_TEXT {
            return plain + "…";
        }

        plain.push(c);
        if c == '\\' {
            plain.push(WORD_JOINER);
        }
    }
    plain
}

/// Makes text fit for an element, in which a colon would start the next field.
pub(super) fn escape(text: &str) -> String {
    plain(text).replace(':', "\\:")
}
