//! Finds the host that a client's path belongs to. No other file is read for a client.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use foldhash::HashMap;

use crate::base::error::{At, FileError};
use crate::base::folder::Folder;
use crate::base::names::HostFolder;
use crate::base::threads::lock;

/// Finding the links takes a listing of the data folder, so they are kept for this long.
const LINKS_LIFETIME: Duration = Duration::from_secs(10);

/// Why a path is not served.
#[derive(Debug, thiserror::Error)]
pub enum PathError {
    /// Clients know rrdcached's words.
    #[error("No such file: {}.", .0.display())]
    Missing(PathBuf),
    #[error("{}: Permission denied, as it is no RRD file of a host in RRDPATH", .0.display())]
    Outside(PathBuf),
    #[error(transparent)]
    File(#[from] FileError),
}

/// Knows the data folder, and the host folders in it that are links.
pub struct HostPaths {
    data_dir: PathBuf,
    links: Mutex<Option<HostLinks>>,
}

struct HostLinks {
    /// By the folder that they lead to.
    hosts: HashMap<PathBuf, Vec<HostFolder>>,
    found: Instant,
}

impl HostPaths {
    pub fn new(data_dir: &Path) -> Self {
        Self {
            data_dir: data_dir.into(),
            links: Mutex::default(),
        }
    }

    /// The hosts whose lines go to the folder of a file. A relative path starts at the data folder.
    /// The file need not exist, since it may be for a label that waits.
    pub fn hosts_of_file(&self, path: &Path) -> Result<Vec<HostFolder>, PathError> {
        let outside = || PathError::Outside(path.into());
        if path.extension().is_none_or(|extension| extension != "rrd") {
            return Err(outside());
        }

        let whole = self.data_dir.join(path);
        let folder = whole.parent().ok_or_else(outside)?;
        let Ok(real_folder) = folder.canonicalize() else {
            // Whether something exists elsewhere is none of the client's business.
            let is_within = folder.parent() == Some(&self.data_dir);
            return Err(if is_within {
                PathError::Missing(path.into())
            } else {
                outside()
            });
        };

        let hosts = self.hosts_at(&real_folder)?;
        if hosts.is_empty() {
            return Err(outside());
        }
        Ok(hosts)
    }

    /// The whole path of a file that [`Self::hosts_of_file`] has accepted.
    pub fn existing(&self, path: &Path) -> Result<PathBuf, PathError> {
        let whole = self.data_dir.join(path);
        if !whole.is_file() {
            return Err(PathError::Missing(path.into()));
        }
        Ok(whole)
    }

    /// A host, and those that share its folder by a link, as after a change of name.
    pub fn with_aliases(&self, host: HostFolder) -> Result<Vec<HostFolder>, FileError> {
        let mut hosts = match self.data_dir.join(host.as_str()).canonicalize() {
            Ok(real_folder) => self.hosts_at(&real_folder)?,
            Err(_) => Vec::new(),
        };

        if !hosts.contains(&host) {
            hosts.push(host);
        }
        Ok(hosts)
    }

    /// Clients of a Unix socket resolve all links before they send a path.
    fn hosts_at(&self, real_folder: &Path) -> Result<Vec<HostFolder>, FileError> {
        let real_data_dir = self.data_dir.canonicalize().at("look at", &self.data_dir)?;

        let mut hosts = Vec::new();
        if real_folder.parent() == Some(&real_data_dir)
            && let Some(name) = real_folder.file_name()
        {
            hosts.push(HostFolder::listed(&name.to_string_lossy()));
        }

        let mut known = lock(&self.links);
        let links = match known.take() {
            Some(links) if links.found.elapsed() < LINKS_LIFETIME => links,
            _ => self.find_links()?,
        };
        let links = known.insert(links);

        hosts.extend(links.hosts.get(real_folder).into_iter().flatten().cloned());
        Ok(hosts)
    }

    fn find_links(&self) -> Result<HostLinks, FileError> {
        let mut hosts: HashMap<PathBuf, Vec<HostFolder>> = HashMap::default();

        Folder::open(&self.data_dir)?.list(|name, kind| {
            if kind.is_symlink()
                && let Ok(real_folder) = self.data_dir.join(name).canonicalize()
            {
                let host = HostFolder::listed(&name.to_string_lossy());
                hosts.entry(real_folder).or_default().push(host);
            }
        })?;

        let found = Instant::now();
        Ok(HostLinks { hosts, found })
    }
}
