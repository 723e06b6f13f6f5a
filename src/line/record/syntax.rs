//! Splits a line into its fields, and joins fields into a line.

/// What stands between a key and its value.
const KEY_END: &str = "::";

/// nagflux has sites add fields of its own to their templates. They are no macros of the core.
pub const NAGFLUX_PREFIX: &str = "NAGFLUX:";
/// What follows that prefix in their keys.
const NAGFLUX_NAMES: [&str; 3] = ["TAG", "FIELD", "TARGET"];

/// The fields of the core's default template for services, which has no keys.
const POSITIONAL_SERVICE: &[&str] = &[
    "DATATYPE",
    "TIMET",
    "HOSTNAME",
    "SERVICEDESC",
    "SERVICEEXECUTIONTIME",
    "SERVICELATENCY",
    "SERVICEOUTPUT",
    "SERVICEPERFDATA",
];
/// The same for hosts.
const POSITIONAL_HOST: &[&str] = &[
    "DATATYPE",
    "TIMET",
    "HOSTNAME",
    "HOSTEXECUTIONTIME",
    "HOSTOUTPUT",
    "HOSTPERFDATA",
];

/// The keys and values of a line, in the order written.
pub fn fields(line: &str) -> Fields<'_> {
    let positional = if line.starts_with("[SERVICEPERFDATA]\t") {
        POSITIONAL_SERVICE
    } else if line.starts_with("[HOSTPERFDATA]\t") {
        POSITIONAL_HOST
    } else {
        &[]
    };

    Fields {
        rest: line.trim_start_matches([' ', '\t']),
        positional,
    }
}

/// The iterator that [`fields`] returns.
pub struct Fields<'a> {
    rest: &'a str,
    /// The keys still to come in a positional line.
    positional: &'static [&'static str],
}

impl<'a> Iterator for Fields<'a> {
    type Item = (&'a str, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        if let Some((&key, later_keys)) = self.positional.split_first() {
            self.positional = later_keys;
            return Some((key, self.take_positional_value(key)));
        }

        while !self.rest.is_empty() {
            if let Some(length) = key_length(self.rest) {
                let key = &self.rest[..length];
                self.rest = &self.rest[length + KEY_END.len()..];
                return Some((key, self.take_value()));
            }

            // Text before the first key belongs to no field.
            self.take_value();
        }
        None
    }
}

impl<'a> Fields<'a> {
    fn take_positional_value(&mut self, key: &str) -> &'a str {
        // The last field is the perfdata, which may have tabs in it.
        let is_last = self.positional.is_empty();
        if is_last {
            return self.take_value();
        }

        let (value, rest) = self.rest.split_once('\t').unwrap_or((self.rest, ""));
        self.rest = rest;

        if key == "DATATYPE" {
            value.trim_matches(['[', ']'])
        } else {
            value
        }
    }

    /// Takes the text up to the next tab that a key follows, less the tabs and returns at its end.
    fn take_value(&mut self) -> &'a str {
        let text = self.rest;
        let end = memchr::memchr_iter(b'\t', text.as_bytes())
            .find(|&tab| starts_with_key(text[tab + 1..].trim_start_matches(' ')))
            .unwrap_or(text.len());
        self.rest = text.get(end + 1..).unwrap_or("").trim_start_matches(' ');

        let padding = text[..end]
            .bytes()
            .rev()
            .take_while(|byte| matches!(byte, b'\t' | b'\r'))
            .count();
        &text[..end - padding]
    }
}

/// Whether `text` starts with `KEY::`.
pub(super) fn starts_with_key(text: &str) -> bool {
    key_length(text).is_some()
}

/// The length of the `KEY` in a text that starts with `KEY::`.
fn key_length(text: &str) -> Option<usize> {
    let length = nagflux_name_length(text).or_else(|| macro_name_length(text))?;
    if !text[length..].starts_with(KEY_END) {
        return None;
    }
    Some(length)
}

/// The length of the name such as `NAGFLUX:TAG` that `text` starts with.
fn nagflux_name_length(text: &str) -> Option<usize> {
    let rest = text.strip_prefix(NAGFLUX_PREFIX)?;
    let name = NAGFLUX_NAMES.iter().find(|&name| rest.starts_with(name))?;
    Some(NAGFLUX_PREFIX.len() + name.len())
}

/// The length of the name such as `HOSTNAME` or `_HOSTsite` that `text` starts with, if more text
/// follows it.
fn macro_name_length(text: &str) -> Option<usize> {
    let is_custom_variable = text.starts_with('_');
    let is_name_byte = |byte: u8| {
        matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_')
            || (is_custom_variable && byte.is_ascii_lowercase())
    };

    let length = text.bytes().position(|byte| !is_name_byte(byte))?;
    if length == 0 || text.as_bytes()[0].is_ascii_digit() {
        return None;
    }
    Some(length)
}

/// Writes fields as one line, with its newline. Tabs and line ends in a value become spaces.
///
/// A field is left out if its value is empty, or if its key would not be read back as one.
pub fn format_line<'a>(fields: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let mut written = Vec::new();

    for (key, value) in fields {
        // A line with empty perfdata is skipped, but one without the field would be rejected.
        if value.is_empty() && !key.ends_with("PERFDATA") {
            continue;
        }
        if key_length(&format!("{key}{KEY_END}")) != Some(key.len()) {
            continue;
        }

        let value = value.replace(['\t', '\r', '\n'], " ");
        written.push(format!("{key}{KEY_END}{value}"));
    }

    written.join("\t") + "\n"
}
