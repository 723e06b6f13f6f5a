//! `ingest`: stores the input that the command line names, and ends.

use std::error::Error;
use std::fs::{self, File, Metadata};
use std::io::{self, IsTerminal};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::late::LateArgs;
use super::{Outcome, PARTLY, SUCCESS, load, print, progress, streams};
use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::base::text;
use crate::config::{ConfigFiles, GearmanSettings};
use crate::forward;
use crate::ingest::gearman::Cipher;
use crate::ingest::oneshot::OneShot;
use crate::ingest::pipeline::Pipeline;
use crate::ingest::spool::InputSpec;
use crate::ingest::spool::name_time::{self, NameTime};
use crate::line::reader::Reader;
use crate::line::rejects;
use crate::line::verdict::Reason;
use crate::process::logging::Audience;
use crate::process::privileges;

/// Store files, stdin or one check from the environment now, then exit
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  perfspool ingest --data /var/lib/perfspool/rrd service-perfdata.1760000000
  perfspool ingest --delete /var/lib/perfspool/rrd/.pnp-internal/rejected
  perfspool ingest --fill --delete /var/lib/perfspool/rrd/.pnp-internal/rejected
  check_load -w 5 -c 10 | perfspool ingest --host web1 --service Load --command check_load")]
pub struct IngestArgs {
    /// Files of spool lines, or folders of them; - is stdin, which is also the default
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Delete each file once it is stored and synced
    #[arg(long, requires = "files")]
    delete: bool,
    #[command(flatten)]
    late: LateArgs,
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

/// The arguments name no input that can be used.
#[derive(Debug, thiserror::Error)]
enum InputError {
    #[error("there is nothing to store; name a file, pipe lines in, or use --env")]
    Nothing,
    #[error("with --host the plugin's output comes from stdin, not from a file")]
    FileWithHost,
}

pub fn run(args: IngestArgs, config_files: ConfigFiles) -> Outcome {
    let settings = load(&config_files, Audience::Terminal)?;
    privileges::drop_if_configured(&settings.account)?;
    if args.late.dry_run {
        settings.data.require_dir()?;
    } else {
        settings.data.require_writable_dir()?;
    }

    let mut pipeline = Pipeline::new(Arc::new(settings))?;
    pipeline.filling = args.late.filling();
    pipeline.store.commands.check_all()?;

    let inputs = IngestInputs::gather(&args, &pipeline.settings.gearman)?;
    let undecryptable = inputs.undecryptable;
    let result = match &pipeline.filling {
        Some(filling) => args.late.run(&pipeline, filling, inputs.into_sorted()),
        None => store(&args, &pipeline, inputs),
    };
    if args.late.dry_run {
        return result.map(|()| SUCCESS);
    }

    // A run that failed partway still says how far it got.
    let tally = pipeline.tally();
    if result.is_ok() || tally.read() > 0 {
        print(format!("{tally}\n"))?;
    }
    result?;

    let rejected = tally.rejected + forward::refused_lines() + undecryptable;
    if rejected == 0 {
        return Ok(SUCCESS);
    }

    let reject_dir = pipeline.settings.data.reject_dir();
    let path = reject_dir.display();
    tracing::info!(%path, count = rejected, "the rejected lines are kept in {path}");
    Ok(PARTLY)
}

fn store(
    args: &IngestArgs,
    pipeline: &Pipeline,
    inputs: IngestInputs,
) -> Result<(), Box<dyn Error>> {
    let is_one_check_result = args.env || args.host.is_some();
    let one_shot = OneShot {
        pipeline,
        is_durable: !is_one_check_result,
        patience: pipeline.settings.input.timeout,
        is_for_core: false,
        progress: progress::for_bytes(inputs.size),
    };
    Ok(one_shot.run(inputs.into_sorted())?)
}

/// All the input of one call.
#[derive(Default)]
struct IngestInputs {
    /// Files with the time that orders them.
    files: Vec<(NameTime, InputSpec)>,
    streams: Vec<InputSpec>,
    /// In bytes, as far as it is known. For the progress bar.
    size: u64,
    /// The number of Gearman jobs that the key does not fit.
    undecryptable: u64,
}

impl IngestInputs {
    fn gather(args: &IngestArgs, gearman: &GearmanSettings) -> Result<Self, Box<dyn Error>> {
        let mut inputs = Self::default();

        if let Some(host) = &args.host {
            if args.files.iter().any(|file| file != "-") {
                return Err(InputError::FileWithHost.into());
            }
            let service = args.service.as_deref();
            let command = args.command.as_deref();
            inputs
                .streams
                .push(streams::plugin_output(host, service, command)?);
        } else if args.env {
            inputs.streams.push(streams::environment(None)?);
        } else if args.files.is_empty() {
            if io::stdin().is_terminal() {
                return Err(InputError::Nothing.into());
            }
            inputs.add_stdin()?;
        } else {
            for path in &args.files {
                inputs.add_path(path, args.delete, gearman)?;
            }
        }

        Ok(inputs)
    }

    fn add_stdin(&mut self) -> Result<(), FileError> {
        self.streams.push(streams::stdin()?);

        if let Ok(stat) = rustix::fs::fstat(io::stdin()) {
            self.size += stat.st_size as u64;
        }
        Ok(())
    }

    /// Adds a file, the files of a folder, or stdin for `-`.
    fn add_path(
        &mut self,
        path: &Path,
        delete: bool,
        gearman: &GearmanSettings,
    ) -> Result<(), Box<dyn Error>> {
        if path == "-" {
            self.add_stdin()?;
            return Ok(());
        }

        let metadata = path.metadata().at("read", path)?;
        if metadata.is_dir() {
            let names = Folder::open(path)?.files()?;
            for name in &names {
                self.add_path(&path.join(name), delete, gearman)?;
            }
            return Ok(());
        }

        let time = time_of(path, &metadata);
        let input = if holds_undecryptable_jobs(path) {
            self.decrypt(path, &Cipher::new(gearman)?, delete)?
        } else if !metadata.is_file() {
            // Such as a named pipe, which can be read only once.
            let file = File::open(path).at("read", path)?;
            InputSpec::Stream(Reader::from_file(path.into(), file))
        } else if delete {
            InputSpec::Consumed(path.into())
        } else {
            InputSpec::Kept(path.into())
        };

        self.files.push((time, input));
        self.size += metadata.len();
        Ok(())
    }

    /// Decrypts the Gearman jobs that were rejected under a wrong key.
    fn decrypt(
        &mut self,
        path: &Path,
        cipher: &Cipher,
        delete: bool,
    ) -> Result<InputSpec, FileError> {
        let jobs = fs::read(path).at("read", path)?;

        let mut lines = Vec::new();
        let mut failed: u64 = 0;
        for job in jobs.split_inclusive(|&byte| byte == b'\n') {
            match cipher.decode(job) {
                Some(line) => lines.extend(line),
                None => failed += 1,
            }
        }

        self.undecryptable += failed;
        if failed > 0 {
            tracing::warn!(
                path = %path.display(),
                count = failed,
                "{}: the key does not fit {}; set KEY or KEY_FILE to mod_gearman's",
                path.display(),
                text::count(failed, "job")
            );
        }

        // The file stays while one of its jobs still fails.
        let to_delete = if delete && failed == 0 {
            Some(path.into())
        } else {
            None
        };
        Ok(InputSpec::Decoded {
            reader: Reader::from_bytes(path, lines),
            to_delete,
        })
    }

    /// The files oldest first, as a daemon would take them, and then the streams.
    fn into_sorted(mut self) -> Vec<InputSpec> {
        self.files.sort_by_key(|(time, _)| *time);

        let files = self.files.into_iter().map(|(_, input)| input);
        files.chain(self.streams).collect()
    }
}

/// The time in a file's name, or else that of its last change.
fn time_of(path: &Path, metadata: &Metadata) -> NameTime {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    // The hash in a reject file's name can look like an epoch.
    let name = rejects::origin_of(&name).unwrap_or(&name);
    if let Some(time) = name_time::read(name.as_ref()) {
        return time;
    }

    let modified = Epoch::from_seconds(metadata.mtime());
    (modified, metadata.mtime_nsec() as u64)
}

fn holds_undecryptable_jobs(path: &Path) -> bool {
    path.extension()
        .is_some_and(|extension| extension == Reason::Undecryptable.extension())
}
