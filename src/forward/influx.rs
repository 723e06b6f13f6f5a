//! InfluxDB's line protocol, in the schema of nagflux that Histou's dashboards expect.
//!
//! A point is one line: the measurement and its tags, the fields, and the time.
//!
//! ```text
//! metrics,command=check_ping,host=web,performanceLabel=rta,service=Ping value=0.5 1760000000000
//! ```

use std::fmt::Write;

use super::point::{Point, Series, ThresholdFields};

/// The characters that need a backslash in a tag's value.
const SEPARATORS: [char; 3] = [',', ' ', '='];
/// The service of a host check.
const HOST_SERVICE: &str = "hostcheck";

/// They differ in a backslash before a separator. InfluxDB takes it as it is, and VictoriaMetrics
/// wants it doubled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    InfluxDb,
    VictoriaMetrics,
}

/// A threshold as nagflux has it.
struct NagfluxThreshold {
    /// The value of the tag `warn-fill` or `crit-fill`. Empty if there are no numbers.
    fill: &'static str,
    fields: ThresholdFields,
}

impl NagfluxThreshold {
    fn new(fields: ThresholdFields) -> Self {
        // A range with one number counts as a lone limit.
        let only_end = fields.min.xor(fields.max);
        if let Some(limit) = fields.limit.or(only_end) {
            return Self {
                fill: "none",
                fields: ThresholdFields::lone_limit(limit),
            };
        }

        let has_both_ends = fields.min.is_some() && fields.max.is_some();
        let fill = if !has_both_ends {
            ""
        } else if fields.alerts_inside {
            "inner"
        } else {
            "outer"
        };
        Self { fill, fields }
    }
}

/// The body of a request to a URL from [`with_millisecond_precision`].
pub fn encode(points: &[Point<'_>], dialect: Dialect) -> Vec<u8> {
    let mut encoder = InfluxEncoder {
        text: String::new(),
        dialect,
    };
    for point in points {
        encoder.push_point(point);
    }
    encoder.text.into_bytes()
}

struct InfluxEncoder {
    text: String,
    dialect: Dialect,
}

impl InfluxEncoder {
    fn push_point(&mut self, point: &Point<'_>) {
        let fields = point.fields();
        let warn = NagfluxThreshold::new(fields.warn);
        let crit = NagfluxThreshold::new(fields.crit);

        self.text.push_str("metrics");
        self.push_tags(&point.series, &warn, &crit);

        // Writing to a string cannot fail.
        let _ = match fields.value {
            Some(value) => write!(self.text, " value={value}"),
            None => write!(self.text, " unknown=true"),
        };
        self.push_field("warn", warn.fields.limit);
        self.push_field("warn-min", warn.fields.min);
        self.push_field("warn-max", warn.fields.max);
        self.push_field("crit", crit.fields.limit);
        self.push_field("crit-min", crit.fields.min);
        self.push_field("crit-max", crit.fields.max);
        self.push_field("min", fields.min);
        self.push_field("max", fields.max);

        // In milliseconds.
        let _ = writeln!(self.text, " {}000", point.time);
    }

    fn push_tags(&mut self, series: &Series<'_>, warn: &NagfluxThreshold, crit: &NagfluxThreshold) {
        // check_multi's output stays with its service.
        let unsplit = series.unsplit.as_ref();
        let service = unsplit.map_or(series.service, |unsplit| unsplit.service);
        let command = unsplit.map_or(series.command, |unsplit| unsplit.command);
        let label = unsplit.map_or(series.label.as_ref(), |unsplit| unsplit.label.as_str());

        self.push_tag("command", command);
        self.push_tag("crit-fill", crit.fill);
        self.push_tag("host", series.host);
        self.push_tag("performanceLabel", label);
        self.push_tag("service", service.unwrap_or(HOST_SERVICE));
        self.push_tag("unit", series.unit);
        self.push_tag("warn-fill", warn.fill);
    }

    /// Leaves out a tag whose value is empty.
    fn push_tag(&mut self, key: &str, value: &str) {
        if value.is_empty() {
            return;
        }
        self.text.extend([",", key, "="]);

        // The protocol cannot spell a closing backslash: it would escape the comma that follows.
        if let Some(before_backslash) = value.strip_suffix('\\') {
            self.push_escaped(before_backslash);
            self.text.push('/');
        } else {
            self.push_escaped(value);
        }
    }

    fn push_escaped(&mut self, value: &str) {
        for c in value.chars() {
            let c = if c.is_control() { ' ' } else { c };

            if SEPARATORS.contains(&c) {
                if self.dialect == Dialect::VictoriaMetrics {
                    self.double_last_backslashes();
                }
                self.text.push('\\');
            }
            self.text.push(c);
        }
    }

    fn double_last_backslashes(&mut self) {
        let count = self.text.len() - self.text.trim_end_matches('\\').len();
        self.text.push_str(&"\\".repeat(count));
    }

    /// For any field but the first.
    fn push_field(&mut self, key: &str, number: Option<f64>) {
        if let Some(number) = number {
            let _ = write!(self.text, ",{key}={number}");
        }
    }
}

/// Whether lines in InfluxDB's dialect would be spelled otherwise for VictoriaMetrics.
///
/// That is so where a separator follows two backslashes: one from a name, and its own escape.
pub fn depends_on_dialect(lines: &[u8]) -> bool {
    memchr::memmem::find_iter(lines, br"\\").any(|at| {
        let after = lines[at..].iter().find(|byte| **byte != b'\\');
        after.is_some_and(|&byte| SEPARATORS.contains(&byte.into()))
    })
}

/// The URL with `precision=ms` in place of any precision that it has.
pub fn with_millisecond_precision(url: &str) -> String {
    let (path, query) = url.split_once('?').unwrap_or((url, ""));

    let mut parameters: Vec<&str> = query
        .split('&')
        .filter(|parameter| !parameter.is_empty() && !parameter.starts_with("precision="))
        .collect();
    parameters.push("precision=ms");

    format!("{path}?{}", parameters.join("&"))
}
