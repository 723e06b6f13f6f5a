//! One graph's rrdgraph options and elements. Text gets in only through the escaping here, and
//! only inside an argument whose start we wrote.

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
const LONGEST_TEXT: usize = 120;

#[derive(Debug, Clone, Default)]
pub struct Figure {
    /// What PNP calls `ds_name`.
    pub name: String,
    pub title: String,
    pub(super) options: Vec<String>,
    pub(super) elements: Vec<String>,
    /// The DEFs, which are spelled out only for the graph that is drawn.
    pub(super) defs: Vec<(String, Column, Function)>,
    variables: usize,
    /// How many series it shows, which picks the next colour.
    pub(super) series: usize,
    pub(super) has_legend_heading: bool,
}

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
    pub fn option(&mut self, name: &str, value: Option<&str>) -> Checked<()> {
        let name = name.trim_start_matches('-');
        if !OPTIONS.contains(&name) {
            return Err(format!(
                "a template cannot set --{name}; it can set {}",
                OPTIONS.join(", ")
            ));
        }
        let option = value.map_or_else(
            || format!("--{name}"),
            |value| format!("--{name}={}", plain(value)),
        );
        self.options
            .retain(|old| old.split('=').next() != option.split('=').next());
        self.options.push(option);
        Ok(())
    }

    pub fn has_option(&self, name: &str) -> bool {
        self.options
            .iter()
            .any(|option| option[2..].split('=').next() == Some(name))
    }

    fn new_variable(&mut self) -> String {
        self.variables += 1;
        format!("v{}", self.variables)
    }

    pub fn def(&mut self, column: Column, function: Function) -> String {
        let variable = self.new_variable();
        self.defs.push((variable.clone(), column, function));
        variable
    }

    /// `kind` is CDEF or VDEF.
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
        let mut element = format!(
            "{kind}:{}{}",
            self.operand(what)?,
            paint.color.map(color).transpose()?.unwrap_or_default()
        );
        element.extend(
            paint
                .legend
                .filter(|legend| !legend.is_empty())
                .map(|legend| format!(":legend={}", escape(legend))),
        );
        let flags = [
            (paint.is_stacked, ":STACK"),
            (paint.is_dashed, ":dashes=5,3"),
            (paint.skips_scale, ":skipscale"),
        ];
        element.extend(
            flags
                .into_iter()
                .filter_map(|(is_set, flag)| is_set.then_some(flag)),
        );
        self.elements.push(element);
        Ok(())
    }

    /// Prints a VDEF by a printf `format`, which is followed by `text`.
    pub fn print(&mut self, variable: &str, format: &str, text: &str) -> Checked<()> {
        let element = format!(
            "GPRINT:{}:format={}{}",
            self.operand(variable)?,
            escape(format),
            escape(text).replace('%', "%%")
        );
        self.elements.push(element);
        Ok(())
    }

    pub fn comment(&mut self, text: &str) {
        self.elements.push(format!(
            "COMMENT:legend={}",
            escape(if text.is_empty() { " " } else { text })
        ));
    }

    /// Ends a line of the legend.
    pub fn newline(&mut self) {
        self.elements.push("COMMENT:legend=\\l".into());
    }

    fn operand<'t>(&self, text: &'t str) -> Checked<&'t str> {
        let is_variable = text
            .strip_prefix('v')
            .and_then(|number| number.parse().ok())
            .is_some_and(|number: usize| number <= self.variables);
        match is_variable || text.parse().is_ok_and(f64::is_finite) {
            true => Ok(text),
            false => Err(format!(
                "{text:?} is neither a number nor a variable of this graph"
            )),
        }
    }
}

fn color(text: &str) -> Checked<&str> {
    let is_color = text.strip_prefix('#').is_some_and(|hex| {
        matches!(hex.len(), 6 | 8) && hex.bytes().all(|byte| byte.is_ascii_hexdigit())
    });
    is_color
        .then_some(text)
        .ok_or_else(|| format!("{text:?} is not a colour such as #2f7ed8"))
}

/// Shortens text, and puts an invisible character after each backslash so that it is no escape.
pub(super) fn plain(text: &str) -> String {
    let mut plain = String::new();
    for c in text.chars().filter(|c| !c.is_control()) {
        if plain.len() >= LONGEST_TEXT {
            return plain + "…";
        }
        plain.push(c);
        plain.extend((c == '\\').then_some('\u{2060}'));
    }
    plain
}

fn escape(text: &str) -> String {
    plain(text).replace(':', "\\:")
}
