//! The elements that are allowed, and the mending of those that only RRDtool 1.4 took.
//!
//! librrd cuts an element into fields at its colons. Since 1.5 any field can be `key=value`, and
//! some keys say what kind of element it is, or name a file or a server.

use super::{ArgumentError, excerpt};
use crate::query::catalog::{Column, is_ds_name};
use crate::query::engine;

/// Beside DEF. None of them names a file.
const KINDS: [&str; 13] = [
    "CDEF",
    "VDEF",
    "LINE",
    "AREA",
    "STACK",
    "TICK",
    "HRULE",
    "VRULE",
    "GPRINT",
    "PRINT",
    "COMMENT",
    "SHIFT",
    "TEXTALIGN",
];
/// A field with one of these keys would turn any element into a DEF.
const KEYS_OF_KIND: [&str; 2] = ["cmd=", "pos0="];
/// In `DEF:debug=...`, librrd sees a key and no variable.
const RESERVED_NAMES: [&str; 10] = [
    "cf", "cmd", "colour", "daemon", "debug", "ds", "label", "pos0", "rpn", "vname",
];
const VARIABLE_ENDS: [char; 5] = ['=', ',', '#', '(', ')'];
/// What may follow a DEF's function.
const DEF_KEYS: [&str; 4] = ["step=", "start=", "end=", "reduce="];

/// An element's fields, with their escapes.
pub fn fields(element: &str) -> Vec<&str> {
    let mut fields = Vec::new();
    let mut start = 0;

    for (position, _) in element.match_indices(':') {
        if !element[..position].ends_with('\\') {
            fields.push(&element[start..position]);
            start = position + 1;
        }
    }
    fields.push(&element[start..]);
    fields
}

/// `LINE` for `LINE1.5`.
pub fn kind(first_field: &str) -> &str {
    match first_field.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.') {
        "LINE" => "LINE",
        _ => first_field,
    }
}

/// Checks any element but a DEF. `None` if it is to be left out.
pub fn check(element: &str) -> Result<Option<String>, ArgumentError> {
    let mut fields = fields(element);
    let kind = kind(fields[0]);

    let changes_kind = |field: &&str| KEYS_OF_KIND.iter().any(|key| field.starts_with(key));
    if !KINDS.contains(&kind) || fields.iter().any(changes_kind) {
        return Err(ArgumentError::Element(excerpt(element)));
    }

    match (kind, fields.as_slice()) {
        // A rule at a limit that the check lacks.
        ("HRULE" | "LINE", [_, value, ..]) if value.starts_with('#') => return Ok(None),
        // A colon after the last field.
        (
            "LINE" | "AREA" | "STACK" | "HRULE" | "VRULE",
            [_, _, _, last] | [_, _, _, "STACK", last],
        )
        | ("GPRINT" | "TICK", [_, _, _, _, last])
        | ("COMMENT", [_, _, last])
            if is_blank(last) =>
        {
            fields.pop();
        }
        _ => {}
    }

    let element = fields.join(":");
    Ok(Some(match kind {
        "GPRINT" | "PRINT" => with_precision(&element),
        "CDEF" => with_unknown_limits(&with_small_exponents(&element, ',')),
        _ => element,
    }))
}

/// PHP prints `1.0E-5`, and librrd wants `1.0e-5`. `separator` stands between the numbers.
pub fn with_small_exponents(text: &str, separator: char) -> String {
    let mut mended = String::new();

    for piece in text.split_inclusive([separator, '=']) {
        let number = piece.trim_end_matches(separator);
        if number.parse::<f64>().is_ok_and(f64::is_finite) {
            mended += &piece.replace('E', "e");
        } else {
            mended += piece;
        }
    }
    mended
}

/// A comparison with a limit that the check lacks never holds. Other gaps in RPN stay faults, as
/// they would leave the graph empty without a word.
fn with_unknown_limits(element: &str) -> String {
    const COMPARISONS: [&str; 6] = ["LT", "LE", "GT", "GE", "EQ", "NE"];

    let Some((variable, rpn)) = element.split_once('=') else {
        return element.into();
    };
    let mut tokens: Vec<&str> = rpn.split(',').collect();

    for position in 0..tokens.len() {
        if COMPARISONS.contains(&tokens[position]) {
            let operands = &mut tokens[position.saturating_sub(2)..position];
            for operand in operands.iter_mut().filter(|operand| operand.is_empty()) {
                *operand = "UNKN";
            }
        }
    }
    format!("{variable}={}", tokens.join(","))
}

/// Gives a new name to each variable that librrd would take for one of its keys.
pub fn with_plain_variables(element: &str) -> String {
    let mut fields = fields(element);
    if fields.len() < 2 || fields[0] == "COMMENT" {
        return element.into();
    }
    let field = fields[1];

    // The rest of a DEF's first field is a path.
    let length = match fields[0] {
        "DEF" => field.find('=').unwrap_or(0),
        _ => field.len(),
    };
    let (variables, rest) = field.split_at(length);

    let mut renamed = String::new();
    for word in variables.split_inclusive(VARIABLE_ENDS) {
        if RESERVED_NAMES.contains(&word.trim_end_matches(VARIABLE_ENDS)) {
            renamed += "my_";
        }
        renamed += word;
    }

    renamed += rest;
    fields[1] = &renamed;
    fields.join(":")
}

fn is_blank(field: &str) -> bool {
    field.bytes().all(|byte| byte == b' ')
}

/// Turns `%6.lf` into `%6.0lf`.
fn with_precision(element: &str) -> String {
    let mut mended = String::new();

    for (index, part) in element.split('%').enumerate() {
        let after_width =
            part.trim_start_matches(|c: char| c.is_ascii_digit() || "+- ".contains(c));
        let lacks_precision = [".lf", ".le", ".lg"]
            .iter()
            .any(|end| after_width.starts_with(end));

        if index > 0 {
            mended.push('%');
        }
        if index > 0 && lacks_precision {
            mended += &part.replacen('.', ".0", 1);
        } else {
            mended += part;
        }
    }
    mended
}

/// A DEF as a template has written it.
pub struct WrittenDef {
    variable: String,
    pub file: String,
    pub ds: String,
    /// The function, and what follows it.
    rest: Vec<String>,
}

impl WrittenDef {
    /// `None` for any other word.
    pub fn read(word: &str) -> Option<Self> {
        let fields = fields(word.strip_suffix(':').unwrap_or(word));
        let ["DEF", source, ds, rest @ ..] = fields.as_slice() else {
            return None;
        };
        let (variable, file) = source.split_once('=')?;

        Some(Self {
            variable: variable.into(),
            file: file.replace("\\:", ":"),
            ds: (*ds).into(),
            rest: rest.iter().copied().map(String::from).collect(),
        })
    }

    /// The DEF, with `column` in the place of what it has named.
    pub(super) fn spelled(&self, column: &Column) -> Result<String, ArgumentError> {
        let def = engine::def_ending_in(&self.variable, column, &self.rest.join(":"));

        // It would escape the colon after the path.
        let ends_in_backslash = column.path.to_string_lossy().ends_with('\\');
        if !self.has_plain_fields() || !is_ds_name(&column.ds) || ends_in_backslash {
            return Err(ArgumentError::Element(excerpt(&def)));
        }
        Ok(def)
    }

    /// librrd uses its complaint about a DEF as a C format, so no `%` is let into one.
    fn has_plain_fields(&self) -> bool {
        let Some((function, others)) = self.rest.split_first() else {
            return false;
        };
        let is_known = |field: &String| DEF_KEYS.iter().any(|key| field.starts_with(key));

        !RESERVED_NAMES.contains(&self.variable.as_str())
            && !self.variable.contains('%')
            && function.bytes().all(|byte| byte.is_ascii_alphabetic())
            && others
                .iter()
                .all(|field| is_known(field) && !field.contains('%'))
    }
}
