//! A table as CSV, JSON, or rrdtool's xport XML.

use std::fmt::Write;

use serde_json::{Value, json};

use super::export::Table;
use crate::base::text::{csv_cell, with_c_exponent};
use crate::pnp::xml;

/// What differs between the kinds of CSV.
pub struct CsvStyle {
    /// The heading of the first column.
    pub time_heading: &'static str,
    pub separator: char,
    /// What stands for an unknown value.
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
    /// A line of headings, and then a line for each row, with its time first.
    pub fn to_csv(&self, style: &CsvStyle) -> String {
        let mut csv = String::from(style.time_heading);
        for name in &self.names {
            csv.push(style.separator);
            csv += &csv_cell(name);
        }

        for (time, row) in self.rows() {
            let _ = write!(csv, "\n{time}");
            for value in row {
                csv.push(style.separator);
                if value.is_finite() {
                    let _ = write!(csv, "{}", rounded(*value));
                } else {
                    csv += style.unknown;
                }
            }
        }
        csv + "\n"
    }

    /// Our own JSON. Each row is an array with its time first, and `null` for an unknown value.
    pub fn to_json(&self) -> Value {
        let mut columns = vec!["time"];
        columns.extend(self.names.iter().map(String::as_str));

        let mut rows = Vec::new();
        for (time, row) in self.rows() {
            let mut cells = Vec::with_capacity(1 + row.len());
            cells.push(json!(time));
            cells.extend(row.iter().map(|value| json!(rounded(*value))));
            rows.push(Value::Array(cells));
        }

        json!({
            "start": self.start,
            "end": self.end(),
            "step": self.step,
            "columns": columns,
            "rows": rows,
        })
    }

    /// What `rrdtool xport` prints.
    pub fn to_xport_xml(&self) -> String {
        let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n\n");
        xml += "<xport>\n  <meta>\n";
        for (tag, value) in self.meta() {
            let _ = writeln!(xml, "    <{tag}>{value}</{tag}>");
        }

        xml += "    <legend>\n";
        for name in &self.names {
            let _ = writeln!(xml, "      <entry>{}</entry>", xml::escape(name));
        }

        xml += "    </legend>\n  </meta>\n  <data>\n";
        for (_, row) in self.rows() {
            xml += "    <row>";
            for value in row {
                let _ = write!(xml, "<v>{}</v>", scientific(*value));
            }
            xml += "</row>\n";
        }
        xml + "  </data>\n</xport>\n"
    }

    /// The xport XML's tree, every scalar a string, as PNP's PHP made it.
    pub fn to_xport_json(&self) -> Value {
        let mut meta = json!({});
        for (tag, value) in self.meta() {
            meta[tag] = value.to_string().into();
        }
        meta["legend"] = json!({ "entry": self.names });

        let mut rows = Vec::new();
        for (_, row) in self.rows() {
            let values: Vec<String> = row.iter().copied().map(scientific).collect();
            rows.push(json!({ "v": values }));
        }

        json!({ "meta": meta, "data": { "row": rows } })
    }

    /// The tags and the numbers in xport's `<meta>`.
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

/// Spells a number as C's `%.10e` does.
fn scientific(value: f64) -> String {
    with_c_exponent(&format!("{value:.10e}"))
}
