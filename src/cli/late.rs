//! `ingest --fill` and `--overwrite`

use std::error::Error;

use super::editing::{self, say, say_touched, say_way_back};
use super::progress;
use crate::admin::history::take_up_log_if_possible;
use crate::base::text::count;
use crate::ingest::fill::FillInput;
use crate::ingest::pipeline::Pipeline;
use crate::ingest::spool::InputSpec;
use crate::rrd::FillMode;
use crate::store::Filling;

// The flags that have late samples stored.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("late").args(["fill", "overwrite"]).multiple(true))]
pub struct LateArgs {
    /// Put late samples into the rows that are unknown
    #[arg(long)]
    fill: bool,
    /// Put them also into known rows that they cover wholly, and keep the earlier files
    #[arg(long)]
    overwrite: bool,
    /// With one of these: say which files' history would change, and store nothing
    #[arg(short = 'n', long, requires = "late")]
    pub dry_run: bool,
}

impl LateArgs {
    /// `None` if late samples are rejected.
    pub fn filling(&self) -> Option<Filling> {
        let mode = match (self.overwrite, self.fill) {
            (true, _) => FillMode::Overwrite,
            (false, true) => FillMode::Fill,
            (false, false) => return None,
        };
        Some(Filling::new(mode, progress::for_lines(0)))
    }

    /// Stores the inputs, and says what has changed in history. `filling` is the pipeline's.
    pub fn run(
        &self,
        pipeline: &Pipeline,
        filling: &Filling,
        inputs: Vec<InputSpec>,
    ) -> Result<(), Box<dyn Error>> {
        let input = FillInput::read(inputs)?;
        let line_count = input.line_count;
        filling.progress.set_length(line_count);

        // What waits decides which samples are late, and which rows are unknown.
        take_up_log_if_possible(&pipeline.settings, editing::mode(self.dry_run), None)?;
        let result = if self.dry_run {
            input.preview(pipeline)
        } else {
            input.store(pipeline)
        };
        filling.progress.finish_and_clear();

        let filled = filling.take_results();
        for (path, touched) in &filled.files {
            say_touched(path, *touched, self.dry_run)?;
        }
        if self.dry_run {
            say(&format!(
                "{} read: {} would go into history, and {} would find no row; \
                 newer samples and new series would be stored as always",
                count(line_count, "line"),
                count(filled.used_values, "late sample"),
                filled.unused_values
            ))?;
        }
        say_way_back(&filled.copies)?;
        Ok(result?)
    }
}
