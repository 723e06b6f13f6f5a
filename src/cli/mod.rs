//! The command line: one module per group of commands.

mod backfill;
mod check;
mod choices;
mod convert;
mod daemon;
mod export;
mod graph;
mod ingest;
mod list;
mod manuals;
mod parse;
mod pnp;
mod progress;
mod serve;
mod verify;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::config::{ConfigFiles, Loaded, Settings};
use crate::process::logging::{self, Audience};
use crate::process::privileges;

/// Some input was rejected, or some fault was found.
const PARTLY: u8 = 1;
/// The job could not be done.
const FAILED: u8 = 2;

/// The exit code, or the error that ends the program.
type Outcome = Result<u8, Box<dyn std::error::Error>>;

/// Stores and graphs the performance data of Nagios, Naemon and Icinga
#[derive(Parser)]
#[command(
    name = "perfspool",
    version,
    propagate_version = true,
    max_term_width = 100,
    after_help = "\
Examples:
  perfspool daemon --spool /var/spool/perfspool --data /var/lib/perfspool/rrd
  perfspool -c /etc/pnp4nagios/npcd.cfg verify
  perfspool serve

Exit status: 0 when all went well, 1 when some input was rejected, 2 when the job could not be done."
)]
struct Cli {
    #[command(flatten)]
    config: ConfigArgs,
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Daemon(Native<daemon::DaemonArgs>),
    Ingest(Native<ingest::IngestArgs>),
    Parse(Native<parse::ParseArgs>),
    List(Native<list::ListArgs>),
    Export(Native<export::ExportArgs>),
    Graph(Native<graph::GraphArgs>),
    Serve(Native<serve::ServeArgs>),
    Verify(Native<verify::VerifyArgs>),
    Check(Native<check::CheckArgs>),
    Convert(Native<convert::ConvertArgs>),
    Backfill(Native<backfill::BackfillArgs>),
    Npcd(pnp::NpcdArgs),
    ProcessPerfdata(pnp::ProcessPerfdataArgs),
    #[command(hide = true)]
    Manuals(manuals::ManualsArgs),
    #[command(hide = true)]
    RenderWorker,
}

// A global argument would not do: given on both sides of the command, one side would be lost.
#[derive(Args)]
struct Native<T: Args> {
    #[command(flatten)]
    args: T,
    #[command(flatten)]
    config: ConfigArgs,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Settings")]
struct ConfigArgs {
    /// Read settings from FILE [default: /etc/perfspool/perfspool.cfg if it exists]
    #[arg(short, long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Override a setting; may be repeated
    #[arg(long, value_name = "KEY=VALUE", value_parser = key_and_value)]
    set: Vec<(String, String)>,
    /// The folder with the RRD and XML files (RRDPATH)
    #[arg(long, value_name = "DIR")]
    data: Option<String>,
}

fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    let (key, value) = text
        .split_once('=')
        .filter(|(key, _)| !key.trim().is_empty())
        .ok_or("expected a name, `=` and a value")?;
    Ok((key.trim().into(), value.trim().into()))
}

impl ConfigArgs {
    fn add_to(self, mut config_files: ConfigFiles) -> ConfigFiles {
        config_files.file = self.config.or(config_files.file);
        config_files.overrides.extend(self.set);
        self.data
            .into_iter()
            .for_each(|data| config_files.set("RRDPATH", data));
        config_files
    }
}

impl<T: Args> Native<T> {
    fn run(self, before: ConfigFiles, run: fn(T, ConfigFiles) -> Outcome) -> Outcome {
        run(self.args, self.config.add_to(before).or_installed(None))
    }
}

pub fn main() -> ExitCode {
    logging::start();
    std::panic::set_hook(Box::new(|panic| logging::fatal(panic)));
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) if error.use_stderr() && is_for_check() => {
            let _ = error.print();
            return check::UNKNOWN.into();
        }
        Err(error) => error.exit(),
    };
    let config_files = cli.config.add_to(ConfigFiles::default());
    let outcome = match cli.command {
        Command::Daemon(command) => command.run(config_files, daemon::run),
        Command::Ingest(command) => command.run(config_files, ingest::run),
        Command::Parse(command) => parse::run(command.args),
        Command::List(command) => command.run(config_files, list::run),
        Command::Export(command) => command.run(config_files, export::run),
        Command::Graph(command) => command.run(config_files, graph::run),
        Command::Serve(command) => command.run(config_files, serve::run),
        Command::Verify(command) => command.run(config_files, verify::run),
        Command::Check(command) => command.run(config_files, check::run),
        Command::Convert(command) => command.run(config_files, convert::run),
        Command::Backfill(command) => command.run(config_files, backfill::run),
        Command::Npcd(args) => pnp::npcd(args, config_files),
        Command::ProcessPerfdata(args) => pnp::process_perfdata(args, config_files),
        Command::Manuals(args) => manuals::run(args),
        Command::RenderWorker => crate::web::run_render_worker()
            .map(|()| 0)
            .map_err(Into::into),
    };
    outcome
        .inspect_err(|error| logging::fatal(error))
        .unwrap_or(FAILED)
        .into()
}

/// Whether a command line that has a mistake is one for the monitoring plugin.
fn is_for_check() -> bool {
    let command = <Cli as clap::CommandFactory>::command();
    let arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let is_command = |argument: &&std::ffi::OsString| command.find_subcommand(argument).is_some();
    arguments
        .iter()
        .find(is_command)
        .is_some_and(|name| name == "check")
}

/// Loads the settings of a command that does its job and ends.
fn load(
    config_files: &ConfigFiles,
    audience: Audience,
) -> Result<Settings, Box<dyn std::error::Error>> {
    let Loaded {
        settings, warnings, ..
    } = config_files.load()?;
    logging::configure(&settings.log, audience)?;
    // The log file is opened when first needed, which must not be as root.
    if audience == Audience::Core {
        privileges::drop_if_configured(&settings.account)?;
    }
    warnings
        .iter()
        .for_each(|warning| tracing::warn!("{warning}"));
    Ok(settings)
}

/// For a command that only reads the data folder.
fn load_for_reading(
    config_files: &ConfigFiles,
) -> Result<(Settings, crate::query::catalog::Catalog), Box<dyn std::error::Error>> {
    let settings = load(config_files, Audience::Terminal)?;
    settings.data.require_dir()?;
    let catalog = crate::query::catalog::Catalog::open(&settings.data.dir)?;
    Ok((settings, catalog))
}

/// A reader that has seen enough, such as `head`, is no error.
fn print(output: impl AsRef<[u8]>) -> io::Result<()> {
    let mut stdout = io::stdout().lock();
    match stdout
        .write_all(output.as_ref())
        .and_then(|()| stdout.flush())
    {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}

/// Lines up the cells of some rows.
fn table<const COLUMNS: usize>(rows: &[[String; COLUMNS]]) -> String {
    const WIDEST_PADDED: usize = 48;
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
            .min(WIDEST_PADDED)
    });
    let line = |row: &[String; COLUMNS]| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{:width$}", crate::base::text::printable(cell)));
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

#[derive(Args)]
struct RangeArgs {
    /// The start: -2days, end-3weeks, "noon yesterday", 2025-10-09T14:00, 2025W41, epoch seconds
    #[arg(short, long, value_name = "TIME", allow_hyphen_values = true)]
    start: Option<String>,
    /// The end, in the same forms [default: now]
    #[arg(short, long, value_name = "TIME", allow_hyphen_values = true)]
    end: Option<String>,
}

impl RangeArgs {
    fn range(
        &self,
        default_seconds: i64,
    ) -> Result<crate::query::range::Range, crate::query::range::RangeError> {
        crate::query::range::Range::parse(
            self.start.as_deref(),
            self.end.as_deref(),
            default_seconds,
        )
    }
}

#[test]
fn every_command_is_sound_and_has_an_example() {
    let cli = <Cli as clap::CommandFactory>::command();
    cli.clone().debug_assert();
    for command in cli
        .get_subcommands()
        .filter(|command| !command.is_hide_set())
    {
        assert!(command.get_about().is_some(), "{command}");
        assert!(
            command
                .get_after_help()
                .is_some_and(|help| help.to_string().contains("Example")),
            "{command}"
        );
    }
}
