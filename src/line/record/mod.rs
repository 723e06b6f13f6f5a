//! One line of a spool file: `KEY::value` fields, or the core's default positional template.
//!
//! The fuzzer includes this folder by its path, so it may use nothing of the crate but `Epoch`.

mod syntax;
#[cfg(test)]
mod tests;

pub use syntax::{NAGFLUX_PREFIX, fields, format_line};

use crate::base::epoch::Epoch;

/// RRD files cannot start before 1980.
const EARLIEST_TIME: i64 = 315_360_001;
/// From here on, a TIMET is taken to be in a smaller unit than seconds.
const EARLIEST_TIME_IN_MILLISECONDS: i64 = EARLIEST_TIME * 1000;
/// How many characters of a bad TIMET its message shows.
const SHOWN_CHARACTERS: usize = 40;

/// The fields of a line that has perfdata, as far as storing it needs them.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Record<'a> {
    pub time: Epoch,
    pub host: &'a str,
    /// `None` for a host check.
    pub service: Option<&'a str>,
    pub perfdata: &'a str,
    /// The check command, or an empty string.
    pub command: &'a str,
    /// The whole line, for its other [`fields`].
    pub line: &'a str,
}

/// Whether text has perfdata behind a `|`, and nothing of a core's line.
pub fn is_plugin_output(text: &str) -> bool {
    let has_perfdata = text
        .split_once('|')
        .is_some_and(|(_, rest)| rest.contains('='));
    has_perfdata && !text.contains("HOSTNAME::")
}

/// Why a line is no [`Record`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Malformed {
    #[error("the line has no KEY::value fields; check the core's perfdata file template")]
    NoFields,
    #[error(
        "the line looks like a plugin's output; store that with `perfspool ingest --host HOST`"
    )]
    PluginOutput,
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
            if line.trim().is_empty() {
                return Ok(None);
            }
            if is_plugin_output(line) {
                return Err(Malformed::PluginOutput);
            }
            return Err(Malformed::NoFields);
        }

        let is_host = found.is_host_check();
        let check = if is_host {
            found.host_check
        } else {
            found.service_check
        };
        if check.perfdata.trim().is_empty() {
            require_perfdata_field(line, &found)?;
            return Ok(None);
        }

        let has_literal_tabs = has_literal_tab(check.perfdata)
            || has_literal_tab(found.host)
            || has_literal_tab(found.service);
        if has_literal_tabs {
            return Err(Malformed::NoTabs);
        }

        let time = parse_time(required("TIMET", found.time)?)?;
        let host = required("HOSTNAME", found.host)?;
        let service = if is_host {
            None
        } else {
            Some(required("SERVICEDESC", found.service)?)
        };

        Ok(Some(Self {
            time,
            host,
            service,
            perfdata: check.perfdata,
            command: check.command,
            line,
        }))
    }
}

/// The values of the fields that a [`Record`] is made from. A missing one is empty.
#[derive(Default)]
struct Found<'a> {
    datatype: &'a str,
    time: &'a str,
    host: &'a str,
    service: &'a str,
    host_check: CheckFields<'a>,
    service_check: CheckFields<'a>,
}

/// The fields that have one key for hosts and another for services. A line may have both.
#[derive(Clone, Copy, Default)]
struct CheckFields<'a> {
    perfdata: &'a str,
    command: &'a str,
}

impl<'a> Found<'a> {
    /// Takes in one field. A key may come again, but not with another value.
    fn note(&mut self, key: &str, value: &'a str) -> Result<(), Malformed> {
        // The error needs a key that outlives the line.
        let (key, field) = match key {
            "DATATYPE" => ("DATATYPE", &mut self.datatype),
            "TIMET" => ("TIMET", &mut self.time),
            "HOSTNAME" => ("HOSTNAME", &mut self.host),
            "SERVICEDESC" => ("SERVICEDESC", &mut self.service),
            "HOSTPERFDATA" => ("HOSTPERFDATA", &mut self.host_check.perfdata),
            "SERVICEPERFDATA" => ("SERVICEPERFDATA", &mut self.service_check.perfdata),
            "HOSTCHECKCOMMAND" => ("HOSTCHECKCOMMAND", &mut self.host_check.command),
            "SERVICECHECKCOMMAND" => ("SERVICECHECKCOMMAND", &mut self.service_check.command),
            _ => return Ok(()),
        };

        if field.is_empty() {
            *field = value;
        } else if !value.is_empty() && *field != value {
            return Err(Malformed::Twice(key));
        }
        Ok(())
    }

    /// DATATYPE decides. Without it, a line is a host's unless it has a service's name or perfdata.
    fn is_host_check(&self) -> bool {
        match self.datatype {
            "HOSTPERFDATA" => true,
            "SERVICEPERFDATA" => false,
            _ => self.service.is_empty() && self.service_check.perfdata.is_empty(),
        }
    }
}

/// The `value` of the field `key`, unless it is blank.
fn required<'a>(key: &'static str, value: &'a str) -> Result<&'a str, Malformed> {
    if value.trim().is_empty() {
        return Err(Malformed::Missing(key));
    }
    Ok(value)
}

/// Reads a TIMET, and drops its fraction of a second.
fn parse_time(text: &str) -> Result<Epoch, Malformed> {
    let bad_time = || Malformed::BadTime(text.chars().take(SHOWN_CHARACTERS).collect());

    let trimmed = text.trim();
    let (seconds, fraction) = trimmed.split_once('.').unwrap_or((trimmed, ""));
    let Ok(seconds) = seconds.parse::<i64>() else {
        return Err(bad_time());
    };

    if seconds >= EARLIEST_TIME_IN_MILLISECONDS {
        return Err(Malformed::NotSeconds(seconds));
    }
    if seconds < EARLIEST_TIME || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(bad_time());
    }
    Ok(Epoch::from_seconds(seconds))
}

/// Whether a backslash and a `t` stand before a key, where a tab was meant.
fn has_literal_tab(value: &str) -> bool {
    for backslash in memchr::memchr_iter(b'\\', value.as_bytes()) {
        if let Some(after) = value[backslash + 1..].strip_prefix('t')
            && syntax::starts_with_key(after)
        {
            return true;
        }
    }
    false
}

/// For a line without perfdata. A plugin may print none, but a template without a field for it is
/// a mistake.
fn require_perfdata_field(line: &str, found: &Found<'_>) -> Result<(), Malformed> {
    let is_inside_another_field = fields(line).any(|(_, value)| value.contains("PERFDATA::"));
    if is_inside_another_field {
        return Err(Malformed::NoTabs);
    }

    let is_host = found.is_host_check();
    let wanted = if is_host {
        "HOSTPERFDATA"
    } else {
        "SERVICEPERFDATA"
    };

    // Without DATATYPE, a service's line whose fields are empty looks like a host's.
    let may_be_service = is_host && found.datatype.is_empty();
    let is_wanted = |key: &str| key == wanted || (may_be_service && key == "SERVICEPERFDATA");
    if !fields(line).any(|(key, _)| is_wanted(key)) {
        return Err(Malformed::Missing(wanted));
    }
    Ok(())
}
