//! The hidden command with which `make install` writes man pages and shell completions.

use std::path::PathBuf;

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Outcome};
use crate::base::error::At;

#[derive(clap::Args)]
pub struct ManualsArgs {
    /// The `share` folder of an installation
    share: PathBuf,
}

pub fn run(args: ManualsArgs) -> Outcome {
    let make = |folder: &str| {
        let path = args.share.join(folder);
        std::fs::create_dir_all(&path)
            .at("create the folder", &path)
            .map(|()| path)
    };
    let man = make("man/man1")?;
    clap_mangen::generate_to(Cli::command(), &man).at("write to", &man)?;
    for (shell, folder, file) in [
        (Shell::Bash, "bash-completion/completions", "perfspool"),
        (Shell::Zsh, "zsh/vendor-completions", "_perfspool"),
        (Shell::Fish, "fish/vendor_completions.d", "perfspool.fish"),
    ] {
        let (mut script, path) = (Vec::new(), make(folder)?.join(file));
        clap_complete::generate(shell, &mut Cli::command(), "perfspool", &mut script);
        std::fs::write(&path, script).at("write", &path)?;
    }
    Ok(0)
}
