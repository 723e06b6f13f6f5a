//! The input that comes from no named file: stdin, a core's environment, and a plugin's output.

use std::collections::BTreeMap;
use std::env;
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;

use perfspool::perfdata;

use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError};
use crate::base::text;
use crate::ingest::spool::InputSpec;
use crate::line::reader::{LONGEST_KEPT, Reader};
use crate::line::record;

/// What a core puts before the name of each macro in the environment.
const MACRO_PREFIXES: [&str; 2] = ["NAGIOS_", "ICINGA_"];

/// The environment holds no check result.
#[derive(Debug, thiserror::Error)]
#[error(
    "neither NAGIOS_HOSTNAME nor ICINGA_HOSTNAME is set; \
     the core needs enable_environment_macros=1"
)]
pub struct NoEnvironment;

/// The lines on stdin.
pub fn stdin() -> Result<InputSpec, FileError> {
    // Without the standard library's buffer, which `poll` cannot see into.
    let descriptor = io::stdin().as_fd().try_clone_to_owned();
    let file = File::from(descriptor.at("read", "stdin")?);

    Ok(InputSpec::Stream(Reader::from_file("stdin".into(), file)))
}

/// All of stdin, up to the length of the longest line that is kept.
pub fn read_stdin() -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    io::stdin()
        .take(LONGEST_KEPT as u64)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// The core's macros as one line. `datatype` overrides the one among them.
pub fn environment(datatype: Option<&str>) -> Result<InputSpec, NoEnvironment> {
    let mut fields = macros_in_environment();
    if !fields.contains_key("HOSTNAME") {
        return Err(NoEnvironment);
    }

    fields
        .entry("TIMET".into())
        .or_insert_with(|| Epoch::now().to_string());
    // A core may leave a macro out of the environment when it is empty.
    for key in ["HOSTPERFDATA", "SERVICEPERFDATA"] {
        fields.entry(key.into()).or_default();
    }
    if let Some(datatype) = datatype {
        fields.insert("DATATYPE".into(), datatype.into());
    }

    let pairs = fields
        .iter()
        .map(|(key, value)| (key.as_str(), value.as_str()));
    let line = record::format_line(pairs);
    Ok(InputSpec::Stream(Reader::from_bytes(
        "environment",
        line.into(),
    )))
}

/// Those that are not empty, by their names without the prefix.
fn macros_in_environment() -> BTreeMap<String, String> {
    let mut macros = BTreeMap::new();
    for (variable, value) in env::vars_os() {
        if !value.is_empty()
            && let Some(name) = variable.to_str().and_then(macro_name)
        {
            let value = text::decode(value.as_bytes());
            macros.insert(name.to_owned(), value.into_owned());
        }
    }
    macros
}

fn macro_name(variable: &str) -> Option<&str> {
    MACRO_PREFIXES
        .iter()
        .find_map(|prefix| variable.strip_prefix(prefix))
}

/// The plugin's output on stdin as one line. Without a `service` it is the host's check result.
pub fn plugin_output(
    host: &str,
    service: Option<&str>,
    command: Option<&str>,
) -> Result<InputSpec, FileError> {
    let bytes = read_stdin().at("read", "stdin")?;
    let time = Epoch::now().to_string();

    let output = text::decode_file(&bytes);
    let summary = output.split(['|', '\n']).next().unwrap_or("").trim();
    let perfdata = perfdata::extract(&output);
    if perfdata.is_empty() {
        tracing::info!(
            host,
            service,
            "the output has no perfdata, which would follow a `|`"
        );
    }

    let kind = if service.is_some() { "SERVICE" } else { "HOST" };
    let perfdata_key = format!("{kind}PERFDATA");
    let command_key = format!("{kind}CHECKCOMMAND");
    let output_key = format!("{kind}OUTPUT");
    let line = record::format_line([
        ("DATATYPE", perfdata_key.as_str()),
        ("TIMET", &time),
        ("HOSTNAME", host),
        ("SERVICEDESC", service.unwrap_or("")),
        (&perfdata_key, &perfdata),
        (&command_key, command.unwrap_or("")),
        (&output_key, summary),
    ]);

    Ok(InputSpec::Stream(Reader::from_bytes("stdin", line.into())))
}
