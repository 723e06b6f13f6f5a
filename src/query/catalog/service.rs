//! One stored service, as its XML file describes it.

use std::fs;
use std::path::PathBuf;

use super::column::is_ds_name;
use super::{CatalogError, Column};
use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError};
use crate::base::names::{self, HostFolder, Stem};
use crate::pnp::identity::CoreObject;
use crate::pnp::xml::{Document, Field, SourceElement};
use crate::rights::Rights;
use crate::rrd::{SourceKind, UNKNOWN};

/// A service's XML file, or that of a host's own check, and where it was found.
pub struct Service {
    pub host: HostFolder,
    pub stem: Stem,
    /// The path of the host's folder.
    pub folder: PathBuf,
    pub document: Document<'static>,
    /// When the XML file was last written.
    pub modified: Epoch,
    /// Those with which it was found.
    pub(super) rights: Rights,
}

impl Service {
    /// The service's name in the core.
    pub fn title(&self) -> String {
        if self.is_host_check() {
            return names::HOST_SERVICE_TITLE.into();
        }

        let title = self.document.name("DISP_SERVICEDESC");
        if title.is_empty() {
            return self.stem.to_string();
        }
        title
    }

    /// The host's name in the core.
    pub fn host_title(&self) -> String {
        let title = self.document.name("DISP_HOSTNAME");
        if title.is_empty() {
            return self.host.to_string();
        }
        title
    }

    /// What the core has checked. For a block of check_multi that is its parent.
    pub fn core_object(&self) -> CoreObject {
        CoreObject::of(&self.document, &self.host, &self.stem)
    }

    /// The host for a link to this service: its folder, unless that could lead to a namesake.
    pub fn host_address(&self) -> String {
        let title = self.host_title();
        if title == self.host.as_str() {
            return title;
        }

        let leads_to_folder = HostFolder::of(&title) == self.host;
        if leads_to_folder && self.has_namesake() {
            return title;
        }
        self.host.to_string()
    }

    fn has_namesake(&self) -> bool {
        let second = Stem::listed(&names::numbered(&self.stem, 2));
        let path = self.folder.join(second.xml_file());
        if self.rights.is_unlimited() {
            return path.exists();
        }

        let xml = fs::read(path).unwrap_or_default();
        Document::parse(&xml)
            .is_ok_and(|document| self.rights.covers(&self.host, &second, &document))
    }

    /// Its XML file, as it is on disk.
    pub fn read_xml(&self) -> Result<Vec<u8>, FileError> {
        let path = self.folder.join(self.stem.xml_file());
        fs::read(&path).at("read", &path)
    }

    pub fn is_host_check(&self) -> bool {
        self.stem.is_host_check()
    }

    /// The name of its graph template, which is empty if it has no data source.
    pub fn template(&self) -> &str {
        match self.document.sources.first() {
            Some(source) => &source[Field::Template],
            None => "",
        }
    }

    /// The check command without its arguments.
    pub fn command(&self) -> &str {
        let command = self.document.get("CHECK_COMMAND");
        match command.split_once('!') {
            Some((name, _arguments)) => name,
            None => command,
        }
    }

    /// The state in its last check result, as the core spelled it.
    pub fn state(&self) -> &str {
        if self.is_host_check() {
            self.document.get("HOSTSTATE")
        } else {
            self.document.get("SERVICESTATE")
        }
    }

    /// The seconds since the XML file was written.
    pub fn age(&self) -> i64 {
        self.modified.age()
    }

    /// Whether the data source's RRD file can be read, and has it as a GAUGE.
    pub fn is_gauge(&self, source: &SourceElement<'_>) -> bool {
        let Ok(column) = self.column(source) else {
            return false;
        };
        let Ok((rrd, position)) = column.look() else {
            return false;
        };
        rrd.definition.sources[position].kind == Some(SourceKind::Gauge)
    }

    /// The heartbeat, if the last check result came too long after the one before. One label that
    /// has come back after a pause is no fault of the schedule, so all must have missed it.
    pub fn missed_heartbeat(&self) -> Result<Option<u64>, CatalogError> {
        let mut shortest = None;
        for source in &self.document.sources {
            if source[Field::Act] == UNKNOWN {
                continue;
            }

            let (rrd, position) = self.column(source)?.look()?;
            if !rrd.missed_heartbeat(position) {
                return Ok(None);
            }

            let heartbeat = rrd.definition.sources[position].heartbeat;
            if shortest.is_none_or(|shortest| heartbeat < shortest) {
                shortest = Some(heartbeat);
            }
        }
        Ok(shortest)
    }

    /// Where the values of one of its data sources are.
    pub fn column(&self, source: &SourceElement<'_>) -> Result<Column, CatalogError> {
        let mut column = self.written_column(source)?;
        column.follow_rename();
        Ok(column)
    }

    /// The same as the XML has it, without a look at the file. See [`Column::look_past_rename`].
    pub fn written_column(&self, source: &SourceElement<'_>) -> Result<Column, CatalogError> {
        let unplaced = || CatalogError::Unplaced(source[Field::Name].to_string());
        let ds = &source[Field::Ds];
        let file = source.file_name().ok_or_else(unplaced)?;

        // Both become part of an argument for librrd, in which a backslash is an escape.
        if !is_ds_name(ds) || file.contains('\\') {
            return Err(unplaced());
        }

        Ok(Column {
            path: self.folder.join(file),
            ds: ds.to_string(),
        })
    }
}
