//! Where the files lie that are installed with the program.

use std::env;
use std::path::{Path, PathBuf};

const PACKAGE_PREFIX: &str = "/usr";

/// A folder of `contrib`, such as `nagios`.
pub fn contrib(name: &str) -> PathBuf {
    under_prefix(&format!("share/doc/perfspool/contrib/{name}"))
}

/// The script that stands in for this one of PNP's programs.
pub fn wrapper(name: &str) -> PathBuf {
    under_prefix(&format!("libexec/perfspool/{name}"))
}

/// A program that was not installed with them names the package's.
fn under_prefix(path: &str) -> PathBuf {
    let program = env::current_exe().unwrap_or_default();

    if let Some(prefix) = program.ancestors().nth(2)
        && prefix.join(path).exists()
    {
        return prefix.join(path);
    }
    Path::new(PACKAGE_PREFIX).join(path)
}
