//! InfluxDB's line protocol, in the schema of nagflux that Histou's dashboards expect.

use std::fmt::Write;

use perfspool::perfdata::Threshold;

use super::point::Point;

const SEPARATORS: [char; 3] = [',', ' ', '='];

/// They differ in a backslash before a separator. InfluxDB takes it as it is, and VictoriaMetrics
/// wants it doubled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    InfluxDb,
    VictoriaMetrics,
}

pub fn encode(points: &[Point<'_>], dialect: Dialect) -> Vec<u8> {
    let mut text = String::new();
    for point in points {
        let [
            value,
            warn,
            warn_min,
            warn_max,
            crit,
            crit_min,
            crit_max,
            min,
            max,
        ] = point.fields();
        let (warn_fill, [warn, warn_min, warn_max]) = threshold(
            point.metric.and_then(|metric| metric.warn.as_ref()),
            warn,
            warn_min,
            warn_max,
        );
        let (crit_fill, [crit, crit_min, crit_max]) = threshold(
            point.metric.and_then(|metric| metric.crit.as_ref()),
            crit,
            crit_min,
            crit_max,
        );
        let series = &point.series;
        let (service, command, label) = match &series.unsplit {
            Some(unsplit) => (unsplit.service, unsplit.command, unsplit.label.as_str()),
            None => (series.service, series.command, series.label.as_ref()),
        };
        let tags = [
            ("command", command),
            ("crit-fill", crit_fill),
            ("host", series.host),
            ("performanceLabel", label),
            ("service", service.unwrap_or("hostcheck")),
            ("unit", series.unit),
            ("warn-fill", warn_fill),
        ];
        text += "metrics";
        for (key, value) in tags.into_iter().filter(|(_, value)| !value.is_empty()) {
            text.extend([",", key, "="]);
            push_tag_value(&mut text, value, dialect);
        }
        let _ = match value {
            Some(value) => write!(text, " value={value}"),
            None => write!(text, " unknown=true"),
        };
        let keys = [
            "warn", "warn-min", "warn-max", "crit", "crit-min", "crit-max", "min", "max",
        ];
        for (key, limit) in keys
            .into_iter()
            .zip([warn, warn_min, warn_max, crit, crit_min, crit_max, min, max])
        {
            let _ = limit.map(|limit| write!(text, ",{key}={limit}"));
        }
        let _ = writeln!(text, " {}000", point.time);
    }
    text.into_bytes()
}

/// The fill, and the fields. A range with one number counts as a lone limit.
fn threshold(
    threshold: Option<&Threshold<'_>>,
    limit: Option<f64>,
    min: Option<f64>,
    max: Option<f64>,
) -> (&'static str, [Option<f64>; 3]) {
    match (threshold, limit.or(min.xor(max))) {
        (_, Some(limit)) => ("none", [Some(limit), None, None]),
        (Some(Threshold::Range { inside, .. }), None) if min.is_some() => {
            (if *inside { "inner" } else { "outer" }, [None, min, max])
        }
        _ => ("", [None; 3]),
    }
}

fn push_tag_value(text: &mut String, value: &str, dialect: Dialect) {
    // The protocol cannot spell a closing backslash: it would escape the comma that follows.
    let (value, end) = value
        .strip_suffix('\\')
        .map_or((value, ""), |value| (value, "/"));
    for c in value.chars().map(|c| if c.is_control() { ' ' } else { c }) {
        if SEPARATORS.contains(&c) {
            if dialect == Dialect::VictoriaMetrics {
                let backslashes = text.len() - text.trim_end_matches('\\').len();
                text.push_str(&"\\".repeat(backslashes));
            }
            text.push('\\');
        }
        text.push(c);
    }
    text.push_str(end);
}

/// Whether lines in InfluxDB's dialect would be spelled otherwise for VictoriaMetrics.
pub fn depends_on_dialect(lines: &[u8]) -> bool {
    memchr::memmem::find_iter(lines, b"\\\\").any(|at| {
        let after = lines[at..].iter().find(|byte| **byte != b'\\');
        after.is_some_and(|&byte| SEPARATORS.contains(&byte.into()))
    })
}
