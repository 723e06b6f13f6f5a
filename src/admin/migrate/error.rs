//! Why a site cannot be moved.

use std::io;
use std::net::SocketAddr;
use std::path::PathBuf;

use crate::base::error::FileError;
use crate::config::{ConfigError, PNP_FOLDERS, UnspellableValue};
use crate::process::npcd::NpcdAtWork;
use crate::process::privileges::PrivilegeError;
use crate::process::programs::ProgramError;

#[derive(Debug, thiserror::Error)]
pub enum MigrateError {
    #[error(
        "PNP4Nagios is not in {}, and no NPCD runs; name the folder that has its npcd.cfg",
        PNP_FOLDERS.join(" or ")
    )]
    NotFound,
    #[error("{} has none of PNP's settings; name the folder that has its npcd.cfg", .0.display())]
    NotPnps(PathBuf),
    #[error("both {} and {} have PNP's settings; name the one to move", .0.display(), .1.display())]
    Ambiguous(PathBuf, PathBuf),
    #[error(
        "{} would become perfspool's own settings, and must be a file outside PNP's folder; \
         leave out -c, and name PNP's folder after `migrate`",
        .0.display()
    )]
    UnfitConfig(PathBuf),
    #[error(
        "{key} would be {}, and PNP's is {}, so the history would be split; \
         take it off the command line, or out of perfspool's own settings",
        own.display(),
        pnps.display()
    )]
    OtherFolder {
        key: &'static str,
        own: PathBuf,
        pnps: PathBuf,
    },
    #[error("the site in {} has been moved over already; undo that first", .0.display())]
    OtherSite(PathBuf),
    #[error("the site has been moved over with -c {}; give that again", .0.display())]
    OtherConfig(PathBuf),
    #[error("another program listens on {0}; choose another address with --set web_listen=")]
    PortTaken(SocketAddr),
    #[error("this takes root, since it changes {0}; use sudo")]
    NeedsRoot(String),
    #[error("another `perfspool migrate` is at work")]
    Busy,
    #[error("nothing was changed, since perfspool could not store samples; mend the faults above")]
    CannotStore,
    #[error("the site has not been moved over; run `perfspool migrate` first")]
    NotMoved,
    #[error("PNP4Nagios is gone from {}, so there is no way back", .0.display())]
    PnpGone(PathBuf),
    #[error("{0}; run `perfspool migrate` first")]
    Npcd(#[from] NpcdAtWork),
    #[error("{}: {complaint}", path.display())]
    Record { path: PathBuf, complaint: String },
    #[error("{name} (process {id}) does not end; stop it, and run this again")]
    StillRunning { name: String, id: u32 },
    #[error("something starts {0} again; turn that off, and run this again")]
    Restarted(&'static str),
    #[error("{name} has not come up by `{command}`; its log may say why")]
    NotStarted { name: &'static str, command: String },
    #[error("{name} does not start: {log}")]
    UnitFailed { name: String, log: String },
    #[error("neither update-rc.d nor chkconfig is there to change what starts at boot")]
    NoBootTool,
    #[error("with the copies, {0} would change; PNP's files stay in use")]
    CopyDiffers(&'static str),
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Value(#[from] UnspellableValue),
    #[error(transparent)]
    Privileges(#[from] PrivilegeError),
    #[error(transparent)]
    Program(#[from] ProgramError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    System(#[from] io::Error),
}
