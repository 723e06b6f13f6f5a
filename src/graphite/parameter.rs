//! A function's parameter: what it takes, and how it is described to Grafana's editor.

use serde_json::{Value, json};

use super::aggregation::Aggregation;
use super::target::Literal;
use super::time::parse_offset;

/// One parameter of a function. Its name is graphite-web's, as a call may use it.
#[derive(Debug, Clone, Copy)]
pub struct Parameter {
    pub name: &'static str,
    pub kind: ParameterKind,
    pub is_required: bool,
    /// Whether it takes all further arguments.
    pub is_repeated: bool,
    pub default: Preset,
}

/// What a parameter takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ParameterKind {
    Series,
    SeriesOrNumber,
    Float,
    Integer,
    /// A whole number, or `INF`.
    Count,
    Boolean,
    Text,
    Interval,
    /// A number of points, or an interval.
    Window,
    Node,
    NodeOrTag,
    Aggregation,
    /// An aggregation, which may be called `sumSeries` as well as `sum`.
    Combiner,
    Consolidation,
}

/// What holds for a parameter that is not given.
#[derive(Debug, Clone, Copy)]
pub enum Preset {
    Nothing,
    Integer(i64),
    Boolean(bool),
    Text(&'static str),
}

impl Preset {
    pub fn literal(self) -> Option<Literal> {
        match self {
            Self::Nothing => None,
            Self::Integer(number) => Some(Literal::Integer(number)),
            Self::Boolean(flag) => Some(Literal::Boolean(flag)),
            Self::Text(text) => Some(Literal::Text(text.into())),
        }
    }

    fn to_json(self) -> Option<Value> {
        match self {
            Self::Nothing => None,
            Self::Integer(number) => Some(json!(number)),
            Self::Boolean(flag) => Some(json!(flag)),
            Self::Text(text) => Some(json!(text)),
        }
    }
}

pub const fn required(name: &'static str, kind: ParameterKind) -> Parameter {
    Parameter {
        is_required: true,
        ..optional(name, kind)
    }
}

pub const fn optional(name: &'static str, kind: ParameterKind) -> Parameter {
    Parameter {
        name,
        kind,
        is_required: false,
        is_repeated: false,
        default: Preset::Nothing,
    }
}

/// A boolean that is false unless it is given.
pub const fn flag(name: &'static str) -> Parameter {
    optional(name, ParameterKind::Boolean).or(Preset::Boolean(false))
}

/// What most functions start with.
pub const SERIES: Parameter = required("seriesList", ParameterKind::Series);

impl Parameter {
    pub const fn or(self, default: Preset) -> Self {
        Self { default, ..self }
    }

    pub const fn repeated(self) -> Self {
        Self {
            is_repeated: true,
            ..self
        }
    }

    /// Its entry in the answer of the route `functions`.
    pub fn describe(&self) -> Value {
        let mut entry = json!({ "name": self.name, "type": self.kind.graphite_name() });

        if self.is_required {
            entry["required"] = json!(true);
        }
        if self.is_repeated {
            entry["multiple"] = json!(true);
        }
        if let Some(default) = self.default.to_json() {
            entry["default"] = default;
        }
        if !self.kind.options().is_empty() {
            entry["options"] = json!(self.kind.options());
        }
        if matches!(self.kind, ParameterKind::Interval | ParameterKind::Window) {
            entry["suggestions"] = json!(["10min", "1h", "1d", "7d"]);
        }
        entry
    }
}

impl ParameterKind {
    /// Grafana decides by it whether to put an argument in quotes.
    fn graphite_name(self) -> &'static str {
        match self {
            Self::Series => "seriesList",
            Self::SeriesOrNumber => "any",
            Self::Float => "float",
            Self::Integer => "integer",
            Self::Count => "intOrInf",
            Self::Boolean => "boolean",
            Self::Text | Self::Consolidation => "string",
            Self::Interval => "interval",
            Self::Window => "intOrInterval",
            Self::Node => "node",
            Self::NodeOrTag => "nodeOrTag",
            Self::Aggregation => "aggFunc",
            Self::Combiner => "aggOrSeriesFunc",
        }
    }

    fn options(self) -> &'static [&'static str] {
        match self {
            Self::Aggregation | Self::Combiner => Aggregation::NAMES,
            Self::Consolidation => Aggregation::CONSOLIDATIONS,
            _ => &[],
        }
    }

    /// Completes "it must be".
    pub fn expectation(self) -> String {
        let text = match self {
            Self::Series => "a path or a function's call",
            Self::SeriesOrNumber => "a number, a path or a function's call",
            Self::Float => "a number",
            Self::Integer | Self::Node => "a whole number",
            Self::Count => "a whole number or INF",
            Self::Boolean => "true or false",
            Self::Text => "a text in quotes",
            Self::Interval => "an interval such as \"5min\", in s, min, h, d, w, mon or y",
            Self::Window => "a number of points, or an interval in quotes such as \"5min\"",
            Self::NodeOrTag => "a node's number, or a tag in quotes",
            Self::Aggregation | Self::Combiner | Self::Consolidation => {
                return format!("one of these, in quotes: {}", self.options().join(", "));
            }
        };
        text.into()
    }

    /// The value in the form that this kind has, or `None` if it does not fit.
    ///
    /// A number or a boolean may come in quotes, as Grafana's variables often do.
    pub fn take(self, given: Literal) -> Option<Literal> {
        let Literal::Text(text) = &given else {
            return self.take_bare(given);
        };

        let is_wanted = match self {
            Self::Text | Self::NodeOrTag => true,
            Self::Interval | Self::Window => parse_offset(text).is_some(),
            Self::Combiner => Aggregation::NAMES.contains(&text.trim_end_matches("Series")),
            _ => self.options().contains(&text.as_str()),
        };
        if is_wanted {
            return Some(given);
        }
        self.take_bare(Literal::bare(text.trim())?)
    }

    fn take_bare(self, given: Literal) -> Option<Literal> {
        match (self, &given) {
            (Self::Float, Literal::Integer(number)) => Some(Literal::Float(*number as f64)),
            (Self::Boolean, Literal::Integer(bit @ (0 | 1))) => Some(Literal::Boolean(*bit == 1)),
            (Self::Text, Literal::Integer(number)) => Some(Literal::Text(number.to_string())),
            (Self::Count, Literal::Float(f64::INFINITY))
            | (Self::Window, Literal::Integer(0..))
            | (Self::Boolean, Literal::Boolean(_))
            | (Self::Float | Self::SeriesOrNumber, Literal::Float(_))
            | (
                Self::SeriesOrNumber | Self::Integer | Self::Count | Self::Node | Self::NodeOrTag,
                Literal::Integer(_),
            ) => Some(given),
            _ => None,
        }
    }
}
