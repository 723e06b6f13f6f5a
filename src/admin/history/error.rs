//! Why history stays as it is.

use std::path::PathBuf;

use crate::base::error::FileError;
use crate::base::text;
use crate::config::ConfigError;
use crate::ingest::flush::FlushError;
use crate::query::catalog::CatalogError;
use crate::rrd::Loss;
use crate::store::EditError;

#[derive(Debug, thiserror::Error)]
pub enum WorkshopError {
    #[error(transparent)]
    Edit(#[from] EditError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error(transparent)]
    Catalog(#[from] CatalogError),
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Flush(#[from] FlushError),
    #[error("{missing}{}", suggestion(nearest.as_deref()))]
    NoSuchName {
        missing: String,
        nearest: Option<String>,
    },
    #[error(
        "nothing says which column of {} is which, since it matches neither an XML file nor the file that it is to join",
        .0.display()
    )]
    Mismatch(PathBuf),
    #[error("{0} has that name already")]
    SameName(String),
    #[error("{} and the old name are one folder, by a link; remove the link first", .0.display())]
    SameFolder(PathBuf),
    #[error("the hosts {0:?} and {1:?} share that folder; name one of them")]
    SharedFolder(String, String),
    #[error("{0} and another service would both become {1}; merge those two first")]
    SameTarget(String, String),
    #[error("RRA_CFG names {}, which does not exist", .0.display())]
    NoArchivesFile(PathBuf),
    #[error("perfspool's own statistics keep their names")]
    Internal,
    #[error("{0} has files already; add --merge to join the two histories")]
    NameInUse(String),
    #[error("{} is in the way; move it, or choose another name", .0.display())]
    InTheWay(PathBuf),
    #[error(
        "{series} is {older} in the older history and {newer} in the newer, which cannot be \
         joined; rename one of the two labels first, and both are kept"
    )]
    Unlike {
        series: String,
        older: String,
        newer: String,
    },
    #[error("{} would lose its {loss}; add --discard to allow that", path.display())]
    WouldLose { path: PathBuf, loss: Loss },
    #[error(
        "the rra.cfg for {0} has forecasting archives, or a length that is no whole number of rows, \
         which reshape cannot make"
    )]
    UnusualArchives(String),
    #[error(
        "the disk of {} has {} free, and the new files need {}; free some space, or name fewer hosts",
        path.display(),
        text::size(*free),
        text::size(*needed)
    )]
    NoRoom {
        path: PathBuf,
        free: u64,
        needed: u64,
    },
    #[error("a worker panicked; this is a bug in perfspool")]
    Panic,
}

fn suggestion(nearest: Option<&str>) -> String {
    match nearest {
        Some(name) => format!("; did you mean {name:?}?"),
        None => String::new(),
    }
}
