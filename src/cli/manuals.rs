//! The hidden command with which `make install` writes man pages and shell completions.

use std::fs;
use std::path::{Path, PathBuf};

use clap::CommandFactory;
use clap_complete::Shell;

use super::{Cli, Outcome, SUCCESS};
use crate::base::error::{At, FileError};

#[derive(clap::Args)]
pub struct ManualsArgs {
    /// The `share` folder of an installation
    share: PathBuf,
}

pub fn run(args: ManualsArgs) -> Outcome {
    let man = make_folder(&args.share, "man/man1")?;
    clap_mangen::generate_to(Cli::command(), &man).at("write to", &man)?;

    for (shell, folder, file) in [
        (Shell::Bash, "bash-completion/completions", "perfspool"),
        (Shell::Zsh, "zsh/vendor-completions", "_perfspool"),
        (Shell::Fish, "fish/vendor_completions.d", "perfspool.fish"),
    ] {
        let path = make_folder(&args.share, folder)?.join(file);

        let mut script = Vec::new();
        clap_complete::generate(shell, &mut Cli::command(), "perfspool", &mut script);
        fs::write(&path, script).at("write", &path)?;
    }
    Ok(SUCCESS)
}

fn make_folder(share: &Path, folder: &str) -> Result<PathBuf, FileError> {
    let path = share.join(folder);
    fs::create_dir_all(&path).at("create the folder", &path)?;
    Ok(path)
}
