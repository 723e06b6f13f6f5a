//! The files and columns that a template is shown, and the stored ones that its DEFs then mean.
//!
//! Many templates work under one storage type only. One for SINGLE takes the first source's file
//! with any source's column, and one for MULTIPLE takes any source's file with column 1. Under
//! the other type, PNP draws the first source in the place of all.
//!
//! So whatever the storage, each source is shown with a file of its own, and with its position as
//! its column. A DEF thus names a source twice, and a [`DefReading`] says which of the two counts.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::base::names;
use crate::graph::arguments::{ArgumentError, WrittenDef};
use crate::php::{Screen, normalized};
use crate::pnp::xml::Field;
use crate::query::catalog::{Catalog, CatalogError, Column, Service};

/// The position of a service's first data source.
const FIRST: usize = 0;

/// The services whose files a template has been shown.
pub struct ShownFiles {
    pub catalog: Catalog,
    screen: Option<Rc<dyn Screen>>,
    data_dir: PathBuf,
    /// The same with its links resolved.
    real_data_dir: PathBuf,
    services: Vec<ShownService>,
    /// Their numbers, by the paths of their XML files.
    by_xml: HashMap<PathBuf, usize>,
    by_path: HashMap<PathBuf, SourceAddress>,
}

pub struct ShownService {
    pub service: Service,
    /// The file shown for each data source. Of those that share one, the first gets the real one.
    pub paths: Vec<PathBuf>,
}

/// A data source, by the number of its service and its position there.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct SourceAddress {
    service: usize,
    position: usize,
}

/// Which source a DEF means whose file is one's, and whose column is another's.
#[derive(Clone, Copy, PartialEq)]
pub enum DefReading {
    /// If one of the two is the first source, the other. Else as under PNP.
    Usual,
    /// As under PNP: that of the column if the two share a file, and else that of the file.
    AsStored,
}

impl ShownService {
    fn new(service: Service) -> Self {
        let mut shown = Self {
            service,
            paths: Vec::new(),
        };

        let mut taken = HashSet::new();
        for (position, source) in shown.service.document.sources.iter().enumerate() {
            let real = source
                .file_name()
                .map(|file| shown.service.folder.join(file));
            let mut path = real.unwrap_or_else(|| shown.single_file());

            if taken.contains(&path) {
                path = shown.multiple_file(&source[Field::Name]);
            }
            if taken.contains(&path) {
                path = shown.multiple_file(&format!("source-{}", position + 1));
            }
            taken.insert(path.clone());
            shown.paths.push(path);
        }
        shown
    }

    /// The file that it has, or would have, under SINGLE.
    pub fn single_file(&self) -> PathBuf {
        self.service
            .folder
            .join(self.service.stem.shared_rrd_file())
    }

    fn multiple_file(&self, name: &str) -> PathBuf {
        let file = self.service.stem.own_rrd_file(&names::clean(name));
        self.service.folder.join(file)
    }

    /// The source whose file this would be under the other storage type.
    fn position_by_name(&self, path: &Path) -> Option<usize> {
        let sources = &self.service.document.sources;
        if path == self.single_file() && !sources.is_empty() {
            return Some(0);
        }

        let mut source_names = sources.iter().map(|source| &source[Field::Name]);
        source_names.position(|name| self.multiple_file(name) == path)
    }
}

impl ShownFiles {
    pub fn new(catalog: Catalog, screen: Option<Rc<dyn Screen>>, data_dir: &Path) -> Self {
        Self {
            catalog,
            screen,
            data_dir: data_dir.into(),
            real_data_dir: data_dir.canonicalize().unwrap_or(data_dir.into()),
            services: Vec::new(),
            by_xml: HashMap::new(),
            by_path: HashMap::new(),
        }
    }

    pub fn show(&mut self, host: &str, name: &str) -> Result<&ShownService, CatalogError> {
        let number = self.number_of(host, name)?;
        Ok(&self.services[number])
    }

    fn number_of(&mut self, host: &str, name: &str) -> Result<usize, CatalogError> {
        let host = self.catalog.host(host)?;
        let service = host.by_stem_or_name(name)?;

        let xml = service.folder.join(service.stem.xml_file());
        if let Some(number) = self.by_xml.get(&xml) {
            return Ok(*number);
        }
        let number = self.services.len();
        self.by_xml.insert(xml, number);

        let shown = ShownService::new(service);
        for (position, path) in shown.paths.iter().enumerate() {
            let address = SourceAddress {
                service: number,
                position,
            };
            self.by_path.entry(path.clone()).or_insert(address);
        }
        self.services.push(shown);
        Ok(number)
    }

    /// The real file of the source that was shown with this one.
    pub fn file_behind(&self, shown: &Path) -> Option<PathBuf> {
        let address = self.by_path.get(shown)?;
        let service = &self.services[address.service].service;
        let file = service.document.sources[address.position].file_name()?;
        Some(service.folder.join(file))
    }

    /// The paths, and the starts of paths, that a template may have put into its arguments.
    pub fn paths(&self) -> Vec<String> {
        let mut paths = vec![self.data_dir.clone()];
        for ShownService {
            service,
            paths: files,
        } in &self.services
        {
            paths.push(service.folder.clone());
            paths.push(service.folder.join(service.stem.as_str()));
            paths.extend(files.iter().cloned());
        }
        paths
            .iter()
            .map(|path| path.to_string_lossy().into_owned())
            .collect()
    }

    /// The usual reading, unless PNP's draws more sources by these DEFs. To read one source under
    /// two names is the mark of a wrong one.
    pub fn best_reading(&mut self, defs: &[WrittenDef]) -> DefReading {
        let mut count = |reading: DefReading| {
            let sources = defs.iter().filter_map(|def| self.source_of(def, reading));
            HashSet::<SourceAddress>::from_iter(sources).len()
        };

        if count(DefReading::AsStored) > count(DefReading::Usual) {
            return DefReading::AsStored;
        }
        DefReading::Usual
    }

    /// The stored column that a DEF means.
    pub fn locate(
        &mut self,
        def: &WrittenDef,
        reading: DefReading,
    ) -> Result<Column, ArgumentError> {
        if def.file.is_empty() {
            return Err(ArgumentError::NoFile);
        }

        let outside = || ArgumentError::Outside(def.file.clone().into());
        let path = self.within_data_dir(&def.file).ok_or_else(outside)?;

        if let Some(address) = self.source_of(def, reading)
            && let service = &self.services[address.service].service
            && let Ok(column) = service.column(&service.document.sources[address.position])
        {
            return Ok(column);
        }

        let path = match self.file_behind(&path) {
            Some(stored) => stored,
            None if self.is_hidden(&path) => return Err(ArgumentError::Unknown(path)),
            None if self.is_linked_out(&path) => return Err(outside()),
            None => path,
        };
        let ds = def.ds.clone();
        Ok(Column { path, ds })
    }

    /// For a user who may not see everything, that is so of a missing file too.
    fn is_hidden(&self, path: &Path) -> bool {
        self.screen
            .as_ref()
            .is_some_and(|screen| screen.hides(path))
    }

    /// The folder of a service that has been shown may be a link to another disk.
    fn is_linked_out(&self, path: &Path) -> bool {
        let Ok(real) = path.canonicalize() else {
            return false;
        };

        let folders = self.services.iter().map(|shown| &shown.service.folder);
        let mut real_folders = folders.filter_map(|folder| folder.canonicalize().ok());
        !real.starts_with(&self.real_data_dir)
            && !real_folders.any(|folder| real.starts_with(folder))
    }

    /// The path as it is spelled from the data folder on. `None` if it leads out of there.
    fn within_data_dir(&self, file: &str) -> Option<PathBuf> {
        let path = normalized(Path::new(file));

        let below = path.strip_prefix(&self.data_dir);
        let below = below.or(path.strip_prefix(&self.real_data_dir)).ok()?;
        Some(self.data_dir.join(below))
    }

    /// `None` for a DEF that is to be taken as it stands.
    fn source_of(&mut self, def: &WrittenDef, reading: DefReading) -> Option<SourceAddress> {
        let path = self.within_data_dir(&def.file)?;
        let by_column = def.ds.parse::<usize>().ok()?.checked_sub(1)?;
        let by_file = self.owner_of(&path)?;
        let sources = &self.services[by_file.service].service.document.sources;
        let share_file =
            sources.get(by_column)?.file_name() == sources[by_file.position].file_name();

        // PNP draws nothing from a file that does not exist.
        let is_as_stored = reading == DefReading::AsStored && self.by_path.contains_key(&path);
        let position = match (by_file.position, by_column) {
            (FIRST, other) | (other, FIRST) if !is_as_stored => other,
            _ if share_file => by_column,
            _ => by_file.position,
        };
        Some(SourceAddress {
            position,
            ..by_file
        })
    }

    /// A template may also make up a file's name, as the other storage type would have it.
    fn owner_of(&mut self, path: &Path) -> Option<SourceAddress> {
        if let Some(address) = self.by_path.get(path) {
            return Some(*address);
        }
        if path.exists() && !self.is_hidden(path) {
            return None;
        }

        let host = path.parent()?.file_name()?.to_str()?;
        let mut stem = path.file_name()?.to_str()?.strip_suffix(".rrd")?;
        // No file has such a name, and each of its underscores would cost a look at the disk.
        if stem.len() > names::LONGEST_FILE_NAME {
            return None;
        }

        loop {
            if let Ok(service) = self.number_of(host, stem)
                && let Some(position) = self.services[service].position_by_name(path)
            {
                return Some(SourceAddress { service, position });
            }
            (stem, _) = stem.rsplit_once('_')?;
        }
    }
}
