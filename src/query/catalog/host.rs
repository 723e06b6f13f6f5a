//! One host's folder, and how a service is found in it.

use std::io::ErrorKind;

use compact_str::CompactString;
use rustix::fs::OFlags;

use super::{CatalogError, Service};
use crate::base::error::{FileError, if_present};
use crate::base::folder::Folder;
use crate::base::names::{self, HostFolder, Stem};
use crate::base::warnings::warn_once;
use crate::pnp::identity::{self, Identity, MOST_FREE_STEMS};
use crate::pnp::xml::Document;
use crate::query::flusher::Flusher;
use crate::rights::Rights;

/// A host's folder, open for reading.
pub struct Host {
    /// The name of its folder.
    pub name: HostFolder,
    /// The name by which it was asked for. Several hosts can share a folder.
    asked: CompactString,
    folder: Folder,
    rights: Rights,
    flusher: Option<Flusher>,
}

/// Which of the names that were asked for a stored service has, from worst to best.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    StemOnly,
    Service,
    ServiceAndHost,
}

impl Host {
    pub(super) fn open(
        data_folder: &Folder,
        name: &str,
        rights: &Rights,
        flusher: Option<Flusher>,
    ) -> Result<Self, CatalogError> {
        let folder_name = if name == names::INTERNAL_FOLDER {
            HostFolder::internal()
        } else {
            HostFolder::of(name)
        };

        if !rights.covers_folder(&folder_name) {
            return Err(CatalogError::NoHost(name.into()));
        }

        match data_folder.child(folder_name.as_str(), OFlags::empty()) {
            Ok(folder) => Ok(Self {
                name: folder_name,
                asked: name.into(),
                folder,
                rights: rights.clone(),
                flusher,
            }),
            Err(error) if error.is_missing() || error.source.kind() == ErrorKind::NotADirectory => {
                Err(CatalogError::NoHost(name.into()))
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Names need none of this, since a new service gets its files at once. So a list of names over
    /// all hosts does not have them all written.
    fn flush(&self) {
        if let Some(flusher) = &self.flusher {
            flusher.host(&self.name);
        }
    }

    /// The stems of its services, sorted, with the host's own check first.
    pub fn stems(&self) -> Result<Vec<Stem>, FileError> {
        let all = self.all_stems()?;
        if self.rights.is_unlimited() {
            return Ok(all);
        }

        let mut visible = all.clone();
        visible.retain(|stem| {
            is_plainly_covered(&self.rights, &self.name, stem, &all) || self.shows(stem)
        });
        Ok(visible)
    }

    /// Whether the rights cover the service with one of [`Self::stems`]. That list goes by names
    /// where it can, so it may have a hidden namesake of a service for which nothing is stored.
    pub fn shows(&self, stem: &Stem) -> bool {
        self.rights.is_unlimited() || matches!(self.read_visible(stem), Ok(Some(_)))
    }

    /// With those that the rights do not cover.
    fn all_stems(&self) -> Result<Vec<Stem>, FileError> {
        let mut stems = Vec::new();
        self.folder.list(|name, _| {
            if let Some(name) = name.to_str()
                && let Some(stem) = name.strip_suffix(".xml")
            {
                stems.push(Stem::listed(stem));
            }
        })?;

        // `rrdtool dump` leaves `*.rrd.xml`, and macOS `._*.xml`. A service could have such a name
        // too, so the content decides.
        stems.retain(|stem| {
            let may_be_stray = stem.ends_with(".rrd") || stem.starts_with("._");
            !may_be_stray || self.read(stem).is_ok()
        });

        stems.sort_by_cached_key(|stem| (!stem.is_host_check(), stem.to_lowercase(), stem.clone()));
        Ok(stems)
    }

    /// Reads all its services. Leaves out, with a warning, those that cannot be read.
    pub fn services(&self) -> Result<Vec<Service>, FileError> {
        self.flush();

        let mut services = Vec::new();
        for stem in self.all_stems()? {
            match self.read_visible(&stem) {
                Ok(Some(service)) => services.push(service),
                Ok(None) => {}
                Err(error) => warn_once!(host = %self.name, service = %stem, %error, "{error}"),
            }
        }
        Ok(services)
    }

    /// Finds a service by its name in the core, or by its stem.
    ///
    /// Several names can come down to one stem. Such namesakes are stored under numbered stems,
    /// and the core's names in their XML files pick one.
    pub fn service(&self, name: &str) -> Result<Service, CatalogError> {
        self.flush();

        let mut first = self.read_discreetly(&Stem::of(name))?;
        if first.is_none() && name == names::HOST_SERVICE_TITLE {
            first = self.read_discreetly(&Stem::of(names::HOST_SERVICE))?;
        }

        let best = self.best_namesake(first, name);
        best.ok_or_else(|| CatalogError::NoService(self.name.to_string(), name.into()))
    }

    /// The service with exactly this stem, or `None` if it is missing or hidden.
    pub fn by_stem(&self, stem: &Stem) -> Result<Option<Service>, CatalogError> {
        self.flush();
        self.read_visible(stem)
    }

    /// The service with exactly this stem, or else the one with this name in the core.
    pub fn by_stem_or_name(&self, name: &str) -> Result<Service, CatalogError> {
        self.flush();

        let stem = Stem::of(name);
        if stem.as_str() == name
            && let Some(service) = self.read_visible(&stem)?
        {
            return Ok(service);
        }
        self.service(name)
    }

    /// Of `first` and the services with numbered stems after it, the earliest that fits best.
    /// Those that are hidden are passed over.
    fn best_namesake(&self, first: Option<Service>, name: &str) -> Option<Service> {
        // A stem stands for the title of the service that has it.
        let stem_title = match &first {
            Some(first) if first.stem.as_str() == name => Some(first.title()),
            _ => None,
        };
        let fit = |service: &Service| self.fit(service, name, stem_title.as_deref());
        let identity = Identity {
            host: &self.asked,
            service: name,
            is_child: false,
        };

        let mut free_stems = usize::from(first.is_none());
        let mut best = first.filter(|first| self.is_covered(first));
        for stem in identity.stems().skip(1) {
            let best_fit = best.as_ref().map_or(Fit::StemOnly, fit);
            if best_fit == Fit::ServiceAndHost || free_stems > MOST_FREE_STEMS {
                break;
            }

            match self.read(&stem) {
                Ok(Some(namesake)) if fit(&namesake) > best_fit && self.is_covered(&namesake) => {
                    best = Some(namesake);
                }
                Ok(Some(_)) => {}
                Ok(None) | Err(_) => free_stems += 1,
            }
        }
        best
    }

    fn fit(&self, service: &Service, name: &str, stem_title: Option<&str>) -> Fit {
        let is_service = identity::is_of_service(&service.document, name)
            || stem_title == Some(service.title().as_str());

        if !is_service {
            Fit::StemOnly
        } else if identity::is_named(&service.document, "DISP_HOSTNAME", &self.asked) {
            Fit::ServiceAndHost
        } else {
            Fit::Service
        }
    }

    fn is_covered(&self, service: &Service) -> bool {
        self.rights
            .covers(&self.name, &service.stem, &service.document)
    }

    /// As [`Self::by_stem`], for those who want only its names, and so need nothing written.
    pub fn read_visible(&self, stem: &Stem) -> Result<Option<Service>, CatalogError> {
        let service = self.read_discreetly(stem)?;
        Ok(service.filter(|service| self.is_covered(service)))
    }

    /// An error would tell of a hidden service, so a broken one of those counts as missing.
    fn read_discreetly(&self, stem: &Stem) -> Result<Option<Service>, CatalogError> {
        match self.read(stem) {
            Err(_) if !self.rights.covers_stem(&self.name, stem) => Ok(None),
            result => result,
        }
    }

    /// The service with exactly this stem, whatever the rights. `None` if it has no XML file.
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
            rights: self.rights.clone(),
        }))
    }
}

/// Whether the name alone shows that a stem may be listed. That spares a large site's lists the
/// reading of each XML file.
pub(super) fn is_plainly_covered(
    rights: &Rights,
    folder: &HostFolder,
    stem: &Stem,
    siblings: &[Stem],
) -> bool {
    if rights.is_unlimited() {
        return true;
    }

    let is_namesake = |sibling: &Stem| sibling.strip_prefix(stem.as_str()) == Some("_2");
    rights.covers_stem(folder, stem) && !siblings.iter().any(is_namesake)
}
