//! One line of a spool file: `KEY::value` fields, or the core's default positional template.

use crate::base::epoch::Epoch;

#[cfg(test)]
mod tests;

/// RRD files cannot start before 1980.
const EARLIEST_TIME: i64 = 315_360_001;
/// nagflux has sites add fields of its own to their templates. They are no macros of the core.
pub const NAGFLUX_PREFIX: &str = "NAGFLUX:";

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
const POSITIONAL_HOST: &[&str] = &[
    "DATATYPE",
    "TIMET",
    "HOSTNAME",
    "HOSTEXECUTIONTIME",
    "HOSTOUTPUT",
    "HOSTPERFDATA",
];

/// A check result that has perfdata.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Record<'a> {
    pub time: Epoch,
    pub host: &'a str,
    /// `None` for a host check.
    pub service: Option<&'a str>,
    pub perfdata: &'a str,
    pub command: &'a str,
    pub line: &'a str,
}

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("the line has no KEY::value fields; check the core's perfdata file template")]
    NoFields,
    #[error("the line's fields are not separated by tabs; check the core's perfdata file template")]
    NoTabs,
    #[error("the line has no {0} field; check the core's perfdata file template")]
    Missing(&'static str),
    #[error("the line has two different {0} fields; is a newline missing?")]
    Twice(&'static str),
    #[error("TIMET {0:?} is not a time in epoch seconds after 1980")]
    BadTime(String),
    #[error("TIMET {0} looks like milliseconds or less; it must be in seconds")]
    NotSeconds(i64),
}

impl<'a> Record<'a> {
    /// Reads a line. A blank one, or one whose perfdata is empty, is `None`.
    pub fn parse(line: &'a str) -> Result<Option<Self>, Malformed> {
        let mut found = Found::default();
        let mut has_fields = false;
        for (key, value) in fields(line) {
            has_fields = true;
            found.note(key, value)?;
        }
        if !has_fields {
            return if line.trim().is_empty() {
                Ok(None)
            } else {
                Err(Malformed::NoFields)
            };
        }
        let is_host = match found.datatype {
            "HOSTPERFDATA" => true,
            "SERVICEPERFDATA" => false,
            _ => found.service.is_empty() && found.service_perfdata.is_empty(),
        };
        let (perfdata, command) = match is_host {
            true => (found.host_perfdata, found.host_command),
            false => (found.service_perfdata, found.service_command),
        };
        if perfdata.trim().is_empty() {
            return check_empty_perfdata(line, is_host, found.datatype).map(|()| None);
        }
        if [perfdata, found.host, found.service]
            .into_iter()
            .any(has_literal_tab)
        {
            return Err(Malformed::NoTabs);
        }

        let required = |key, value: &'a str| match value.trim().is_empty() {
            true => Err(Malformed::Missing(key)),
            false => Ok(value),
        };
        Ok(Some(Self {
            time: parse_time(required("TIMET", found.time)?)?,
            host: required("HOSTNAME", found.host)?,
            service: (!is_host)
                .then(|| required("SERVICEDESC", found.service))
                .transpose()?,
            perfdata,
            command,
            line,
        }))
    }
}

#[derive(Default)]
struct Found<'a> {
    datatype: &'a str,
    time: &'a str,
    host: &'a str,
    service: &'a str,
    host_perfdata: &'a str,
    service_perfdata: &'a str,
    host_command: &'a str,
    service_command: &'a str,
}

impl<'a> Found<'a> {
    fn note(&mut self, key: &str, value: &'a str) -> Result<(), Malformed> {
        let (key, field) = match key {
            "DATATYPE" => ("DATATYPE", &mut self.datatype),
            "TIMET" => ("TIMET", &mut self.time),
            "HOSTNAME" => ("HOSTNAME", &mut self.host),
            "SERVICEDESC" => ("SERVICEDESC", &mut self.service),
            "HOSTPERFDATA" => ("HOSTPERFDATA", &mut self.host_perfdata),
            "SERVICEPERFDATA" => ("SERVICEPERFDATA", &mut self.service_perfdata),
            "HOSTCHECKCOMMAND" => ("HOSTCHECKCOMMAND", &mut self.host_command),
            "SERVICECHECKCOMMAND" => ("SERVICECHECKCOMMAND", &mut self.service_command),
            _ => return Ok(()),
        };
        if field.is_empty() {
            *field = value;
        } else if !value.is_empty() && *field != value {
            return Err(Malformed::Twice(key));
        }
        Ok(())
    }
}

fn parse_time(text: &str) -> Result<Epoch, Malformed> {
    let (seconds, fraction) = text.trim().split_once('.').unwrap_or((text.trim(), ""));
    let time = seconds.parse().ok().filter(|time| *time >= EARLIEST_TIME);
    if let Some(time) = time.filter(|time| *time >= EARLIEST_TIME * 1000) {
        return Err(Malformed::NotSeconds(time));
    }
    time.filter(|_| fraction.bytes().all(|byte| byte.is_ascii_digit()))
        .map(Epoch::from_seconds)
        .ok_or_else(|| Malformed::BadTime(text.chars().take(40).collect()))
}

/// Whether a backslash and a `t` stand before a key, where a tab was meant.
fn has_literal_tab(value: &str) -> bool {
    let mut after_backslashes =
        memchr::memchr_iter(b'\\', value.as_bytes()).map(|at| &value[at + 1..]);
    after_backslashes.any(|after| after.strip_prefix('t').and_then(key_length).is_some())
}

/// A plugin may print no perfdata. A template without a field for it is a mistake.
fn check_empty_perfdata(line: &str, is_host: bool, datatype: &str) -> Result<(), Malformed> {
    if fields(line).any(|(_, value)| value.contains("PERFDATA::")) {
        return Err(Malformed::NoTabs);
    }

    let wanted = if is_host {
        "HOSTPERFDATA"
    } else {
        "SERVICEPERFDATA"
    };
    let is_kind_a_guess = is_host && datatype.is_empty();
    if fields(line).any(|(key, _)| key == wanted || (is_kind_a_guess && key == "SERVICEPERFDATA")) {
        return Ok(());
    }
    Err(Malformed::Missing(wanted))
}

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

pub struct Fields<'a> {
    rest: &'a str,
    /// The keys still to come in a positional line.
    positional: &'static [&'static str],
}

impl<'a> Iterator for Fields<'a> {
    type Item = (&'a str, &'a str);

    fn next(&mut self) -> Option<Self::Item> {
        if let Some((&key, later)) = self.positional.split_first() {
            self.positional = later;
            if later.is_empty() {
                return Some((key, self.take_value()));
            }
            let (value, rest) = self.rest.split_once('\t').unwrap_or((self.rest, ""));
            self.rest = rest;
            return Some((
                key,
                if key == "DATATYPE" {
                    value.trim_matches(['[', ']'])
                } else {
                    value
                },
            ));
        }
        while !self.rest.is_empty() {
            if let Some(length) = key_length(self.rest) {
                let key = &self.rest[..length];
                self.rest = &self.rest[length + 2..];
                return Some((key, self.take_value()));
            }
            self.take_value();
        }
        None
    }
}

impl<'a> Fields<'a> {
    /// Takes the text up to the next tab that a key follows.
    fn take_value(&mut self) -> &'a str {
        let text = self.rest;
        let end = memchr::memchr_iter(b'\t', text.as_bytes())
            .find(|&tab| key_length(text[tab + 1..].trim_start_matches(' ')).is_some())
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

/// The length of the `KEY` in a text that starts with `KEY::`.
fn key_length(text: &str) -> Option<usize> {
    if let Some(rest) = text.strip_prefix(NAGFLUX_PREFIX)
        && let Some(name) = ["TAG", "FIELD", "TARGET"]
            .into_iter()
            .find(|name| rest.starts_with(name))
    {
        return rest[name.len()..]
            .starts_with("::")
            .then_some(NAGFLUX_PREFIX.len() + name.len());
    }

    let is_custom_variable = text.starts_with('_');
    let is_key_byte = |byte: u8| {
        matches!(byte, b'A'..=b'Z' | b'0'..=b'9' | b'_')
            || (is_custom_variable && byte.is_ascii_lowercase())
    };
    let length = text.bytes().position(|byte| !is_key_byte(byte))?;
    (length > 0 && !text.as_bytes()[0].is_ascii_digit() && text[length..].starts_with("::"))
        .then_some(length)
}

/// Writes fields as one line, with its newline. Tabs and line ends in a value become spaces.
pub fn format_line<'a>(fields: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let fields: Vec<String> = fields
        .into_iter()
        .filter(|(key, value)| !value.is_empty() || key.ends_with("PERFDATA"))
        .filter(|(key, _)| key_length(&format!("{key}::")) == Some(key.len()))
        .map(|(key, value)| format!("{key}::{}", value.replace(['\t', '\r', '\n'], " ")))
        .collect();
    fields.join("\t") + "\n"
}
