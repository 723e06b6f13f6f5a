//! `ingest`

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use perfspool::perfdata;

use super::{Outcome, PARTLY, load, print, progress};
use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::base::text;
use crate::config::{ConfigFiles, Settings};
use crate::forward;
use crate::ingest::gearman::Cipher;
use crate::ingest::oneshot::OneShot;
use crate::ingest::pipeline::Pipeline;
use crate::ingest::spool::InputSpec;
use crate::ingest::spool::name_time::{self, NameTime};
use crate::line::reader::{LONGEST_KEPT, Reader};
use crate::line::verdict::Reason;
use crate::line::{record, rejects};
use crate::process::logging::Audience;
use crate::process::privileges;

/// Store files, stdin or one check from the environment now, then exit
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  perfspool ingest --data /var/lib/perfspool/rrd service-perfdata.1760000000
  perfspool ingest --delete /var/lib/perfspool/rrd/.pnp-internal/rejected
  check_load -w 5 -c 10 | perfspool ingest --host web1 --service Load --command check_load")]
pub struct IngestArgs {
    /// Files of spool lines, or folders of them; - is stdin, which is also the default
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Delete each file once it is stored and synced
    #[arg(long, requires = "files")]
    delete: bool,
    /// Take one check from the NAGIOS_* or ICINGA_* variables
    #[arg(long, conflicts_with_all = ["files", "host"])]
    env: bool,
    /// Read a plugin's whole output from stdin, and store it for this host
    #[arg(long)]
    host: Option<String>,
    /// The service that the output belongs to [default: the host's own check]
    #[arg(long, requires = "host")]
    service: Option<String>,
    /// The check command, which selects the graph template
    #[arg(long, requires = "host")]
    command: Option<String>,
}

#[derive(Debug, thiserror::Error)]
pub enum InputError {
    #[error("there is nothing to store; name a file, pipe lines in, or use --env")]
    Nothing,
    #[error("with --host the plugin's output comes from stdin, not from a file")]
    FileWithHost,
    #[error(
        "neither NAGIOS_HOSTNAME nor ICINGA_HOSTNAME is set; the core needs enable_environment_macros=1"
    )]
    NoEnvironment,
}

pub fn run(args: IngestArgs, config_files: ConfigFiles) -> Outcome {
    let settings = load(&config_files, Audience::Terminal)?;
    privileges::drop_if_configured(&settings.account)?;
    settings.data.require_writable_dir()?;
    let pipeline = Pipeline::new(Arc::new(settings))?;
    pipeline.store.commands.check_all()?;

    let mut inputs = IngestInputs::default();
    match &args.host {
        Some(_) if args.files.iter().any(|file| file != "-") => {
            return Err(InputError::FileWithHost.into());
        }
        Some(host) => inputs.streams.push(plugin_output(host, &args)?),
        None if args.env => inputs.streams.push(environment(None)?),
        None if args.files.is_empty() && io::stdin().is_terminal() => {
            return Err(InputError::Nothing.into());
        }
        None if args.files.is_empty() => inputs.add("-".as_ref(), false, &pipeline.settings)?,
        None => args
            .files
            .iter()
            .try_for_each(|path| inputs.add(path, args.delete, &pipeline.settings))?,
    }
    let undecryptable = inputs.undecryptable;
    let is_durable = !args.env && args.host.is_none();
    let patience = pipeline.settings.input.timeout;
    let one_shot = OneShot {
        pipeline: &pipeline,
        is_durable,
        patience,
        is_for_core: false,
        progress: progress::for_bytes(inputs.size),
    };
    let result = one_shot.run(inputs.into_sorted());
    let tally = pipeline.tally();
    if result.is_ok() || tally.read() > 0 {
        print(format!("{tally}\n"))?;
    }
    result?;
    if tally.rejected + forward::refused_lines() + undecryptable == 0 {
        return Ok(0);
    }
    tracing::info!(
        "the rejected lines are kept in {}",
        pipeline.settings.data.reject_dir().display()
    );
    Ok(PARTLY)
}

#[derive(Default)]
struct IngestInputs {
    streams: Vec<InputSpec>,
    /// Files with the time that orders them.
    files: Vec<(NameTime, InputSpec)>,
    size: u64,
    undecryptable: u64,
}

impl IngestInputs {
    fn add(
        &mut self,
        path: &Path,
        delete: bool,
        settings: &Settings,
    ) -> Result<(), Box<dyn std::error::Error>> {
        if path == "-" {
            self.streams.push(stdin()?);
            self.size += rustix::fs::fstat(io::stdin()).map_or(0, |stat| stat.st_size as u64);
            return Ok(());
        }
        let metadata = path.metadata().at("read", path)?;
        if metadata.is_dir() {
            return Folder::open(path)?
                .files()?
                .iter()
                .try_for_each(|name| self.add(&path.join(name), delete, settings));
        }
        // The hash in a reject file's name can look like an epoch.
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        let time = name_time::read(rejects::origin_of(&name).unwrap_or(&name).as_ref());
        let time = time.unwrap_or((
            Epoch::from_seconds(metadata.mtime()),
            metadata.mtime_nsec() as u64,
        ));
        let input = if path
            .extension()
            .is_some_and(|extension| extension == Reason::Undecryptable.extension())
        {
            self.decrypt(path, &Cipher::new(&settings.gearman)?, delete)?
        } else if !metadata.is_file() {
            InputSpec::Stream(Reader::from_file(
                path.into(),
                File::open(path).at("read", path)?,
            ))
        } else if delete {
            InputSpec::Consumed(path.into())
        } else {
            InputSpec::Kept(path.into())
        };
        self.files.push((time, input));
        self.size += metadata.len();
        Ok(())
    }

    /// Gearman jobs that were rejected under a wrong key. Their file stays while one still fails.
    fn decrypt(
        &mut self,
        path: &Path,
        cipher: &Cipher,
        delete: bool,
    ) -> Result<InputSpec, FileError> {
        let jobs = std::fs::read(path).at("read", path)?;
        let lines: Vec<_> = jobs
            .split_inclusive(|&byte| byte == b'\n')
            .map(|job| cipher.decode(job))
            .collect();
        let failed = lines.iter().filter(|line| line.is_none()).count() as u64;
        if failed > 0 {
            tracing::warn!(
                "{}: the key does not fit {}; set KEY or KEY_FILE to mod_gearman's",
                path.display(),
                text::count(failed, "job")
            );
        }
        self.undecryptable += failed;
        let reader = Reader::from_bytes(path, lines.into_iter().flatten().flatten().collect());
        Ok(InputSpec::Decoded {
            reader,
            to_delete: (delete && failed == 0).then(|| path.into()),
        })
    }

    /// Oldest first, as a daemon would take them.
    fn into_sorted(mut self) -> Vec<InputSpec> {
        self.files.sort_by_key(|(time, _)| *time);
        self.files
            .into_iter()
            .map(|(_, input)| input)
            .chain(self.streams)
            .collect()
    }
}

pub fn stdin() -> Result<InputSpec, FileError> {
    // Without the standard library's buffer, which `poll` cannot see into.
    let stdin = File::from(
        io::stdin()
            .as_fd()
            .try_clone_to_owned()
            .at("read", "stdin")?,
    );
    Ok(InputSpec::Stream(Reader::from_file("stdin".into(), stdin)))
}

/// The core's macros as one line. `datatype` overrides the one among them.
pub fn environment(datatype: Option<&str>) -> Result<InputSpec, InputError> {
    let mut fields =
        std::collections::BTreeMap::from([("TIMET".to_owned(), Epoch::now().to_string())]);
    for (name, value) in std::env::vars_os().filter(|(_, value)| !value.is_empty()) {
        let key = name.to_str().and_then(|name| {
            name.strip_prefix("NAGIOS_")
                .or_else(|| name.strip_prefix("ICINGA_"))
        });
        fields.extend(key.map(|key| (key.into(), text::decode(value.as_bytes()).into_owned())));
    }
    // A core may leave a macro out of the environment when it is empty.
    for key in ["HOSTPERFDATA", "SERVICEPERFDATA"] {
        fields.entry(key.into()).or_default();
    }
    fields.extend(datatype.map(|datatype| ("DATATYPE".into(), datatype.into())));
    let line = record::format_line(
        fields
            .iter()
            .map(|(key, value)| (key.as_str(), value.as_str())),
    );
    fields
        .contains_key("HOSTNAME")
        .then(|| InputSpec::Stream(Reader::from_bytes("environment", line.into())))
        .ok_or(InputError::NoEnvironment)
}

fn plugin_output(host: &str, args: &IngestArgs) -> Result<InputSpec, FileError> {
    let mut output = Vec::new();
    io::stdin()
        .take(LONGEST_KEPT as u64)
        .read_to_end(&mut output)
        .at("read", "stdin")?;
    let output = text::decode_file(&output);
    let (perfdata, time) = (perfdata::extract(&output), Epoch::now().to_string());
    if perfdata.is_empty() {
        tracing::info!("the output has no perfdata, which would follow a `|`");
    }
    let kind = if args.service.is_some() {
        "SERVICE"
    } else {
        "HOST"
    };
    let keys = ["PERFDATA", "CHECKCOMMAND", "OUTPUT"].map(|name| format!("{kind}{name}"));
    let line = record::format_line([
        ("DATATYPE", keys[0].as_str()),
        ("TIMET", &time),
        ("HOSTNAME", host),
        ("SERVICEDESC", args.service.as_deref().unwrap_or("")),
        (&keys[0], &perfdata),
        (&keys[1], args.command.as_deref().unwrap_or("")),
        (
            &keys[2],
            output.split(['|', '\n']).next().unwrap_or("").trim(),
        ),
    ]);
    Ok(InputSpec::Stream(Reader::from_bytes("stdin", line.into())))
}
