//! A table as CSV, JSON, or rrdtool's xport XML.

use std::fmt::Write;

use serde_json::{Value, json};

use super::export::Table;
use crate::base::epoch::Epoch;
use crate::pnp::xml;

pub struct CsvStyle {
    pub time_heading: &'static str,
    pub separator: char,
    pub unknown: &'static str,
}

impl CsvStyle {
    pub const PLAIN: Self = Self {
        time_heading: "time",
        separator: ',',
        unknown: "",
    };
}

impl Table {
    pub fn to_csv(&self, style: &CsvStyle) -> String {
        let mut csv = String::from(style.time_heading);
        for name in &self.names {
            // A spreadsheet would run a cell that starts like a formula.
            let name = if name.starts_with(['=', '+', '-', '@']) {
                format!("'{name}")
            } else {
                name.clone()
            };
            let _ = match name.contains([',', ';', '"', '\n', '\r']) {
                true => write!(csv, "{}\"{}\"", style.separator, name.replace('"', "\"\"")),
                false => write!(csv, "{}{name}", style.separator),
            };
        }
        for (time, row) in self.rows() {
            let _ = write!(csv, "\n{time}");
            for value in row {
                let _ = match value.is_finite() {
                    true => write!(csv, "{}{}", style.separator, rounded(*value)),
                    false => write!(csv, "{}{}", style.separator, style.unknown),
                };
            }
        }
        csv + "\n"
    }

    pub fn to_json(&self) -> Value {
        let row = |(time, row): (Epoch, &[f64])| {
            [json!(time)]
                .into_iter()
                .chain(row.iter().map(|value| json!(rounded(*value))))
                .collect()
        };
        let columns: Vec<&str> = ["time"]
            .into_iter()
            .chain(self.names.iter().map(String::as_str))
            .collect();
        json!({
            "start": self.start,
            "end": self.end(),
            "step": self.step,
            "columns": columns,
            "rows": self.rows().map(row).collect::<Vec<Value>>(),
        })
    }

    pub fn to_xport_xml(&self) -> String {
        let mut xml =
            String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\n<xport>\n  <meta>\n");
        xml.extend(
            self.meta()
                .map(|(tag, value)| format!("    <{tag}>{value}</{tag}>\n")),
        );
        xml += "    <legend>\n";
        xml.extend(
            self.names
                .iter()
                .map(|name| format!("      <entry>{}</entry>\n", xml::escape(name))),
        );
        xml += "    </legend>\n  </meta>\n  <data>\n";
        for (_, row) in self.rows() {
            let values: String = row
                .iter()
                .map(|value| format!("<v>{}</v>", scientific(*value)))
                .collect();
            let _ = writeln!(xml, "    <row>{values}</row>");
        }
        xml + "  </data>\n</xport>\n"
    }

    /// The xport XML's tree, every scalar a string, as PNP's PHP made it.
    pub fn to_xport_json(&self) -> Value {
        let mut meta: Value = self
            .meta()
            .into_iter()
            .map(|(tag, value)| (tag, value.to_string()))
            .collect();
        meta["legend"] = json!({ "entry": self.names });
        let row = |(_, row): (Epoch, &[f64])| json!({ "v": row.iter().copied().map(scientific).collect::<Vec<_>>() });
        json!({ "meta": meta, "data": { "row": self.rows().map(row).collect::<Vec<_>>() } })
    }

    fn meta(&self) -> [(&'static str, i64); 5] {
        [
            ("start", self.start.seconds()),
            ("end", self.end().seconds()),
            ("step", self.step),
            ("rows", self.rows().len() as i64),
            ("columns", self.names.len() as i64),
        ]
    }
}

/// Drops the noise that averaging leaves in the last digits.
pub fn rounded(value: f64) -> f64 {
    format!("{value:.14e}").parse().unwrap_or(value)
}

/// C's `%.10e`.
fn scientific(value: f64) -> String {
    let text = format!("{value:.10e}");
    match text
        .split_once('e')
        .and_then(|(digits, exponent)| Some((digits, exponent.parse::<i32>().ok()?)))
    {
        Some((digits, exponent)) => format!("{digits}e{exponent:+03}"),
        None => text,
    }
}
