//! The command line: parses it, runs a command, and turns the outcome into an exit code.
//!
//! Each command has a module with its arguments and a `run` function. They share `args`,
//! `choices`, `editing`, `loading`, `output`, `progress` and `streams`.
//!
//! The doc comments on clap's structs and fields are the help text and the man pages.

mod args;
mod backfill;
mod check;
mod choices;
mod convert;
mod daemon;
mod editing;
mod erase;
mod export;
mod flush;
mod graph;
mod ingest;
mod late;
mod list;
mod loading;
mod manuals;
mod migrate;
mod output;
mod parse;
mod pnp;
mod progress;
mod prune;
mod rename;
mod reshape;
mod serve;
mod streams;
mod top;
mod verify;

use std::error::Error;
use std::process::ExitCode;
use std::{env, panic};

use clap::{CommandFactory, Parser, Subcommand};

use self::args::{ConfigArgs, Native};
use self::loading::{ForReading, detach, load, load_for_reading, load_for_reading_hosts};
use self::output::{print, table};
use crate::config::ConfigFiles;
use crate::process::logging;
use crate::web;

/// All went well.
const SUCCESS: u8 = 0;
/// Some input was rejected, or some fault was found.
const PARTLY: u8 = 1;
/// The job could not be done.
const FAILED: u8 = 2;

/// The exit code, or the error that ends the program.
type Outcome = Result<u8, Box<dyn Error>>;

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
    Flush(Native<flush::FlushArgs>),
    Parse(Native<parse::ParseArgs>),
    List(Native<list::ListArgs>),
    Export(Native<export::ExportArgs>),
    Graph(Native<graph::GraphArgs>),
    Top(Box<Native<top::TopArgs>>),
    Serve(Native<serve::ServeArgs>),
    Verify(Native<verify::VerifyArgs>),
    Check(Native<check::CheckArgs>),
    Rename(Native<rename::RenameArgs>),
    Prune(Native<prune::PruneArgs>),
    Reshape(Native<reshape::ReshapeArgs>),
    Erase(Native<erase::EraseArgs>),
    Convert(Native<convert::ConvertArgs>),
    Backfill(Native<backfill::BackfillArgs>),
    Migrate(Native<migrate::MigrateArgs>),
    Npcd(pnp::NpcdArgs),
    ProcessPerfdata(pnp::ProcessPerfdataArgs),
    #[command(hide = true)]
    Manuals(manuals::ManualsArgs),
    #[command(hide = true)]
    RenderWorker,
    // For the test that tries each route against the permissions.
    #[command(hide = true)]
    Routes,
}

pub fn main() -> ExitCode {
    logging::start();
    panic::set_hook(Box::new(|panic| logging::fatal(panic)));

    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        // clap would exit with 2, which a core takes for CRITICAL.
        Err(error) if error.use_stderr() && is_for_check() => {
            let _ = error.print();
            return check::UNKNOWN.into();
        }
        Err(error) => error.exit(),
    };

    match run(cli) {
        Ok(code) => code.into(),
        Err(error) => {
            logging::fatal(&error);
            FAILED.into()
        }
    }
}

fn run(cli: Cli) -> Outcome {
    let config_files = cli.config.add_to(ConfigFiles::default());

    match cli.command {
        Command::Daemon(command) => command.run(config_files, daemon::run),
        Command::Ingest(command) => command.run(config_files, ingest::run),
        Command::Flush(command) => command.run(config_files, flush::run),
        Command::Parse(command) => parse::run(command.args),
        Command::List(command) => command.run(config_files, list::run),
        Command::Export(command) => command.run(config_files, export::run),
        Command::Graph(command) => command.run(config_files, graph::run),
        Command::Top(command) => command.run(config_files, top::run),
        Command::Serve(command) => command.run(config_files, serve::run),
        Command::Verify(command) => command.run(config_files, verify::run),
        Command::Check(command) => command.run(config_files, check::run),
        Command::Rename(command) => command.run(config_files, rename::run),
        Command::Prune(command) => command.run(config_files, prune::run),
        Command::Reshape(command) => command.run(config_files, reshape::run),
        Command::Erase(command) => command.run(config_files, erase::run),
        Command::Convert(command) => command.run(config_files, convert::run),
        Command::Backfill(command) => command.run(config_files, backfill::run),
        Command::Migrate(command) => command.run(config_files, migrate::run),
        Command::Npcd(args) => pnp::npcd(args, config_files),
        Command::ProcessPerfdata(args) => pnp::process_perfdata(args, config_files),
        Command::Manuals(args) => manuals::run(args),
        Command::RenderWorker => {
            web::run_render_worker()?;
            Ok(SUCCESS)
        }
        Command::Routes => {
            for pattern in web::route_patterns() {
                print(format!("{pattern}\n"))?;
            }
            Ok(SUCCESS)
        }
    }
}

/// Whether a command line that has a mistake is one for the monitoring plugin.
fn is_for_check() -> bool {
    let cli = Cli::command();

    for argument in env::args_os().skip(1) {
        if cli.find_subcommand(&argument).is_some() {
            return argument == "check";
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_command_is_sound_and_has_an_example() {
        let cli = Cli::command();
        cli.clone().debug_assert();

        for command in cli.get_subcommands() {
            if command.is_hide_set() {
                continue;
            }

            let after_help = command.get_after_help().cloned().unwrap_or_default();
            assert!(command.get_about().is_some(), "{command}");
            assert!(after_help.to_string().contains("Example"), "{command}");
        }
    }
}
