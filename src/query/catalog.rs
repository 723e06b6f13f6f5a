//! The hosts and services in the data folder. No name given here leads out of it.

use std::path::{Path, PathBuf};

use compact_str::CompactString;
use rustix::fs::OFlags;

use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError, if_present};
use crate::base::folder::Folder;
use crate::base::names;
use crate::base::names::{HostFolder, Stem};
use crate::base::warnings::warn_once;
use crate::pnp::identity::{self, Identity};
use crate::pnp::xml::{Broken, Document, Field, SourceElement};
use crate::rrd::{Access, Function, OpenError, RrdFile, SourceKind, UNKNOWN};

#[derive(Debug, thiserror::Error)]
pub enum CatalogError {
    #[error("there is no data for host {0:?}")]
    NoHost(String),
    #[error("host {0:?} has no data for service {1:?}")]
    NoService(String, String),
    #[error("{} {}", .0.display(), .1)]
    BrokenXml(PathBuf, Broken),
    #[error("{} {}", .0.display(), .1)]
    BrokenRrd(PathBuf, OpenError),
    #[error("data source {0:?} does not name an RRD file and a column in its service's XML")]
    Unplaced(String),
    #[error(transparent)]
    File(#[from] FileError),
}

pub struct Catalog {
    root: Folder,
}

pub struct Host {
    /// The name of its folder.
    pub name: HostFolder,
    /// The name by which it was asked for. Several hosts can share a folder.
    asked: CompactString,
    folder: Folder,
}

pub struct Service {
    pub host: HostFolder,
    pub stem: Stem,
    pub folder: PathBuf,
    pub document: Document<'static>,
    /// When the XML file was last written.
    pub modified: Epoch,
}

/// Which of the names that were asked for a stored service has, from worst to best.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    StemOnly,
    Service,
    ServiceAndHost,
}

/// Where a data source's values are.
#[derive(Debug, Clone)]
pub struct Column {
    pub path: PathBuf,
    pub ds: String,
}

impl Catalog {
    pub fn open(data_dir: &Path) -> Result<Self, FileError> {
        Folder::open(data_dir).map(|root| Self { root })
    }

    /// Sorted, and without our own statistics.
    pub fn host_folders(&self) -> Result<Vec<HostFolder>, FileError> {
        let mut hosts = Vec::new();
        self.root.list(|name, kind| {
            let is_folder =
                kind.is_dir() || (kind.is_symlink() && self.root.path().join(name).is_dir());
            hosts.extend(
                name.to_str()
                    .filter(|name| is_folder && !name.starts_with('.') && *name != "lost+found")
                    .map(HostFolder::listed),
            );
        })?;
        hosts.sort_by_cached_key(|name| (name.to_lowercase(), name.clone()));
        Ok(hosts)
    }

    /// The seconds since anything was stored for a listed host.
    pub fn host_age(&self, name: &HostFolder) -> i64 {
        Epoch::now()
            - self
                .root
                .stamp(name.as_str())
                .ok()
                .flatten()
                .map_or(Epoch::ZERO, |stamp| stamp.written())
    }

    /// `name` is the core's, or the folder's.
    pub fn host(&self, name: &str) -> Result<Host, CatalogError> {
        let folder_name = if name == names::INTERNAL_FOLDER {
            HostFolder::internal()
        } else {
            HostFolder::of(name)
        };
        match self.root.child(folder_name.as_str(), OFlags::empty()) {
            Err(error)
                if error.is_missing()
                    || error.source.kind() == std::io::ErrorKind::NotADirectory =>
            {
                Err(CatalogError::NoHost(name.into()))
            }
            folder => Ok(Host {
                name: folder_name,
                asked: name.into(),
                folder: folder?,
            }),
        }
    }

    pub fn service(&self, host: &str, service: &str) -> Result<Service, CatalogError> {
        self.host(host)?.service(service)
    }

    /// The service of one of the pairs that [`Self::select`] gives.
    pub fn selected(&self, host: &HostFolder, stem: &Stem) -> Result<Service, CatalogError> {
        self.host(host)?
            .read(stem)?
            .ok_or_else(|| CatalogError::NoService(host.to_string(), stem.to_string()))
    }

    /// The host and stem of one service, of a host's services, or of all.
    pub fn select(
        &self,
        host: Option<&str>,
        service: Option<&str>,
    ) -> Result<Vec<(HostFolder, Stem)>, CatalogError> {
        if let Some((host, service)) = host.zip(service) {
            return self
                .service(host, service)
                .map(|service| vec![(service.host, service.stem)]);
        }
        if let Some(host) = host {
            return self.select_host(host);
        }

        let mut selected = Vec::new();
        for host in self.host_folders()? {
            match self.select_host(&host) {
                Ok(services) => selected.extend(services),
                Err(error) => warn_once!(%host, %error, "{error}"),
            }
        }
        Ok(selected)
    }

    fn select_host(&self, name: &str) -> Result<Vec<(HostFolder, Stem)>, CatalogError> {
        let host = self.host(name)?;
        let stems = host.stems()?;
        Ok(stems
            .into_iter()
            .map(|stem| (host.name.clone(), stem))
            .collect())
    }
}

impl Host {
    /// Sorted, with the host's own check first.
    pub fn stems(&self) -> Result<Vec<Stem>, FileError> {
        let mut stems = Vec::new();
        self.folder.list(|name, _| {
            stems.extend(
                name.to_str()
                    .and_then(|name| name.strip_suffix(".xml"))
                    .map(Stem::listed),
            )
        })?;
        // What `rrdtool dump` and macOS leave. A service could have such a name too.
        stems.retain(|stem| {
            !(stem.ends_with(".rrd") || stem.starts_with("._")) || self.read(stem).is_ok()
        });
        stems.sort_by_cached_key(|stem| (!stem.is_host_check(), stem.to_lowercase(), stem.clone()));
        Ok(stems)
    }

    /// Leaves out, with a warning, those that cannot be read.
    pub fn services(&self) -> Result<Vec<Service>, FileError> {
        let read = |stem: &Stem| {
            self.read(stem)
                .inspect_err(|error| warn_once!("{error}"))
                .ok()?
        };
        Ok(self.stems()?.iter().filter_map(read).collect())
    }

    /// `name` is the core's, or the stem. Of services that share a stem, the core's names pick one.
    pub fn service(&self, name: &str) -> Result<Service, CatalogError> {
        let missing = || CatalogError::NoService(self.name.to_string(), name.into());
        let first = match self.read(&Stem::of(name))? {
            None if name == names::HOST_SERVICE_TITLE => {
                self.read(&Stem::of(names::HOST_SERVICE))?
            }
            found => found,
        };
        let first = first.ok_or_else(missing)?;
        let stem_title = (first.stem.as_str() == name).then(|| first.title());
        let fit = |service: &Service| {
            if !identity::is_named(&service.document, "DISP_SERVICEDESC", name)
                && stem_title != Some(service.title())
            {
                Fit::StemOnly
            } else if identity::is_named(&service.document, "DISP_HOSTNAME", &self.asked) {
                Fit::ServiceAndHost
            } else {
                Fit::Service
            }
        };

        let mut best = first;
        let identity = Identity {
            host: &self.asked,
            service: name,
            is_child: false,
        };
        for stem in identity.stems().skip(1) {
            if fit(&best) == Fit::ServiceAndHost {
                break;
            }
            let Ok(Some(namesake)) = self.read(&stem) else {
                break;
            };
            if fit(&namesake) > fit(&best) {
                best = namesake;
            }
        }
        Ok(best)
    }

    fn read(&self, stem: &Stem) -> Result<Option<Service>, CatalogError> {
        let file = stem.xml_file();
        let Some((bytes, stamp)) = if_present(self.folder.read(&file))? else {
            return Ok(None);
        };
        let folder = self.folder.path().to_owned();
        let mut document = Document::parse(&bytes)
            .map_err(|broken| CatalogError::BrokenXml(folder.join(file), broken))?;
        identity::follow_file_name(&mut document, stem);
        Ok(Some(Service {
            host: self.name.clone(),
            stem: stem.clone(),
            folder,
            document,
            modified: stamp.written(),
        }))
    }
}

impl Service {
    /// The service's name in the core.
    pub fn title(&self) -> String {
        match self.document.name("DISP_SERVICEDESC") {
            _ if self.is_host_check() => names::HOST_SERVICE_TITLE.into(),
            title if title.is_empty() => self.stem.to_string(),
            title => title,
        }
    }

    pub fn host_title(&self) -> String {
        Some(self.document.name("DISP_HOSTNAME"))
            .filter(|title| !title.is_empty())
            .unwrap_or_else(|| self.host.to_string())
    }

    /// The host for a link to this service: its folder, unless that could lead to a namesake.
    pub fn host_address(&self) -> String {
        let title = self.host_title();
        let namesake = || {
            self.folder
                .join(Stem::listed(&names::numbered(&self.stem, 2)).xml_file())
        };
        if title != self.host.as_str() && HostFolder::of(&title) == self.host && namesake().exists()
        {
            return title;
        }
        self.host.to_string()
    }

    pub fn is_host_check(&self) -> bool {
        self.stem.is_host_check()
    }

    pub fn template(&self) -> &str {
        self.document
            .sources
            .first()
            .map_or("", |source| &source[Field::Template])
    }

    /// The check command without its arguments.
    pub fn command(&self) -> &str {
        self.document
            .get("CHECK_COMMAND")
            .split('!')
            .next()
            .unwrap_or("")
    }

    pub fn state(&self) -> &str {
        self.document.get(if self.is_host_check() {
            "HOSTSTATE"
        } else {
            "SERVICESTATE"
        })
    }

    /// The seconds since the XML file was written.
    pub fn age(&self) -> i64 {
        Epoch::now() - self.modified
    }

    pub fn is_gauge(&self, source: &SourceElement<'_>) -> bool {
        let stored = self.column(source).and_then(|column| column.look());
        stored.is_ok_and(|(rrd, position)| {
            rrd.definition.sources[position].kind == Some(SourceKind::Gauge)
        })
    }

    /// The heartbeat, if the last check came too late for it. One label that has come back after
    /// a pause is no fault of the schedule, so all must have missed it.
    pub fn missed_heartbeat(&self) -> Result<Option<u64>, CatalogError> {
        let mut shortest = None;
        for source in self
            .document
            .sources
            .iter()
            .filter(|source| source[Field::Act] != UNKNOWN)
        {
            let (rrd, position) = self.column(source)?.look()?;
            if !rrd.missed_heartbeat(position) {
                return Ok(None);
            }
            shortest = Some(
                rrd.definition.sources[position]
                    .heartbeat
                    .min(shortest.unwrap_or(u64::MAX)),
            );
        }
        Ok(shortest)
    }

    pub fn column(&self, source: &SourceElement<'_>) -> Result<Column, CatalogError> {
        let ds = &source[Field::Ds];

        let file = source
            .file_name()
            .filter(|file| is_ds_name(ds) && !file.contains('\\'));
        let file = file.ok_or_else(|| CatalogError::Unplaced(source[Field::Name].to_string()))?;
        let mut column = Column {
            path: self.folder.join(file),
            ds: ds.to_string(),
        };
        column.follow_rename();
        Ok(column)
    }
}

/// What librrd allows. Nothing else may reach its arguments.
fn is_ds_name(text: &str) -> bool {
    (1..20).contains(&text.len())
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
}

impl Column {
    /// After `rrdtool tune -r`, the XML's number for a data source only gives its position.
    fn follow_rename(&mut self) {
        let Ok(rrd) = self.open() else { return };
        let names = rrd.definition.column_names();
        if names.iter().any(|name| *name == self.ds) {
            return;
        }

        let position = if names.len() == 1 {
            Some(0)
        } else {
            self.ds
                .parse::<usize>()
                .ok()
                .and_then(|number| number.checked_sub(1))
        };
        // Another number in that place means that a column was deleted, not renamed.
        if let Some(name) = position.and_then(|position| names.get(position))
            && is_ds_name(name)
            && (names.len() == 1 || name.parse::<usize>().is_err())
        {
            self.ds = name.to_string();
        }
    }

    fn open(&self) -> Result<RrdFile, CatalogError> {
        let file = std::fs::File::open(&self.path).at("open", &self.path)?;
        RrdFile::open(file, Access::Look)
            .map_err(|error| CatalogError::BrokenRrd(self.path.clone(), error))
    }
    /// `wanted` if the file has an archive for it, or else the function of its first archive.
    pub fn kept_or_other(&self, wanted: Function) -> Function {
        let kept: Vec<Function> = self
            .look()
            .iter()
            .flat_map(|(rrd, _)| rrd.spans())
            .map(|span| span.function)
            .collect();
        if kept.contains(&wanted) {
            wanted
        } else {
            kept.first().copied().unwrap_or(wanted)
        }
    }

    /// The file's header, and the column's position in it.
    pub fn look(&self) -> Result<(RrdFile, usize), CatalogError> {
        let rrd = self.open()?;
        let position = rrd
            .definition
            .sources
            .iter()
            .position(|source| source.name == self.ds);
        Ok((
            rrd,
            position.ok_or_else(|| CatalogError::Unplaced(self.ds.clone()))?,
        ))
    }
}
