//! `rename`

use super::editing::{self, done_or_would_be, say, say_way_back};
use super::{Outcome, SUCCESS, progress};
use crate::admin::history::rename::{Renamed, Renaming};
use crate::base::text::printable;
use crate::config::ConfigFiles;

/// Move the history of a host, a service or a label to a new name
#[derive(clap::Args)]
#[command(after_help = "\
It is safe beside a running perfspool daemon. Change the name in the core first, since a sample \
under the old name starts a new series.

Examples:
  perfspool rename web1 --to web1.example.org --merge
  perfspool rename web1 'Disk /' --to 'Root disk'
  perfspool rename web1 PING rta --to round_trip --dry-run")]
pub struct RenameArgs {
    /// The host
    host: String,
    /// Rename this service of the host
    service: Option<String>,
    /// Rename this label of the service
    label: Option<String>,
    /// The new name, as the core or the plugin spells it
    #[arg(long, value_name = "NAME", value_parser = new_name)]
    to: String,
    /// Join the history with any that the new name has; the newer one's unit and rows win
    #[arg(long)]
    merge: bool,
    /// Say what would be done, and change nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
}

pub fn run(args: RenameArgs, config_files: ConfigFiles) -> Outcome {
    let workshop = editing::open(&config_files, args.dry_run)?;
    let renaming = Renaming {
        host: &args.host,
        service: args.service.as_deref(),
        label: args.label.as_deref(),
        to: &args.to,
        may_merge: args.merge,
        progress: progress::for_services(0),
    };

    let mut renamed = Renamed::default();
    let result = workshop.rename(&renaming, &mut renamed);
    renaming.progress.finish_and_clear();

    // A run that failed partway still says how far it got.
    for change in &renamed.moves {
        let verb = if change.is_merged {
            "merged into"
        } else {
            "renamed to"
        };
        let verb = done_or_would_be(verb, args.dry_run);
        say(&format!("{} {verb} {}", change.from, change.to))?;
    }
    for warning in &renamed.warnings {
        tracing::warn!("{}", printable(warning));
    }
    say_way_back(&renamed.copies)?;

    result?;
    Ok(SUCCESS)
}

fn new_name(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() {
        return Err("the name is empty");
    }
    if text.contains(char::is_control) {
        return Err("a name has no tabs, line ends or other control characters");
    }
    Ok(text.into())
}
