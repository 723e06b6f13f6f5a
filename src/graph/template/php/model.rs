//! The methods of `$this`, by which a template finds other services.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use super::helpers::Helpers;
use super::shown::ShownFiles;
use crate::base::names::HostFolder;
use crate::config::TemplateSite;
use crate::php::{self, Array, Bytes, Evaluated, Halt, Screen, Surroundings, Value};
use crate::pnp::xml::Field;
use crate::query::catalog::{Catalog, CatalogError};

/// All that a template can call beside PHP's own functions.
pub struct DataModel {
    pub shown: ShownFiles,
    helpers: Helpers,
    max_age: i64,
}

impl Surroundings for DataModel {
    fn call(&mut self, name: &str, arguments: &[Value]) -> Option<Evaluated> {
        let text = |position: usize| {
            arguments
                .get(position)
                .cloned()
                .unwrap_or_default()
                .to_text()
        };

        let result = match name {
            "->tplgetdata" => self
                .data(&text(0).decoded(), &text(1).decoded())
                .map_err(thrown),
            "->tplgetservices" => self.matching_services(&text(0), &text(1)),
            "->gethosts" => self.hosts(),
            "->getservices" | "->getrawservices" => self.services(&text(0).decoded()),
            _ => return self.helpers.call(name, arguments),
        };
        Some(result.map(Value::Array))
    }

    fn file_behind(&self, shown: &Path) -> Option<PathBuf> {
        self.shown.file_behind(shown)
    }
}

fn thrown(error: impl ToString) -> Halt {
    Halt::Thrown(error.to_string())
}

impl DataModel {
    pub fn new(catalog: Catalog, screen: Option<Rc<dyn Screen>>, site: &TemplateSite) -> Self {
        Self {
            shown: ShownFiles::new(catalog, screen, &site.data_dir),
            helpers: Helpers::default(),
            max_age: site.max_age.into(),
        }
    }

    /// A service's XML file, as the elements `MACRO` and `DS`.
    pub fn data(&mut self, host: &str, name: &str) -> Result<Array, CatalogError> {
        let shown = self.shown.show(host, name)?;
        let service = &shown.service;

        let mut macros = Array::default();
        for (key, value) in &service.document.macros {
            macros.set(&**key, &**value);
        }
        // The paths in the XML are outdated once a site has moved its data.
        macros.set(
            "XMLFILE",
            service.folder.join(service.stem.xml_file()).as_path(),
        );
        macros.set("RRDFILE", shown.single_file().as_path());

        let mut sources = Array::default();
        for (position, source) in service.document.sources.iter().enumerate() {
            let mut row = Array::default();
            for (tag, text) in source.fields() {
                row.set(tag, text);
            }
            row.set(Field::RrdFile.tag(), shown.paths[position].as_path());
            row.set(Field::Ds.tag(), (position + 1).to_string());
            sources.push(row);
        }

        let mut data = Array::default();
        data.set("MACRO", macros);
        data.set("DS", sources);
        Ok(data)
    }

    /// In PNP's order, which is that of the names in upper case.
    fn host_folders(&self) -> Evaluated<Vec<HostFolder>> {
        let mut hosts = self.shown.catalog.host_folders().map_err(thrown)?;
        hosts.sort_by_cached_key(|host| host.to_ascii_uppercase());
        Ok(hosts)
    }

    fn state(&self, age: i64) -> &'static str {
        if age > self.max_age {
            "inactive"
        } else {
            "active"
        }
    }

    fn hosts(&self) -> Evaluated<Array> {
        let mut rows = Array::default();
        for host in self.host_folders()? {
            let mut row = Array::default();
            row.set("name", host.as_str());
            row.set("sort", host.to_ascii_uppercase());
            row.set("state", self.state(self.shown.catalog.host_age(&host)));
            rows.push(row);
        }
        Ok(rows)
    }

    fn services(&self, host: &str) -> Evaluated<Array> {
        let host = self.shown.catalog.host(host).map_err(thrown)?;

        let mut rows = Array::default();
        for service in host.services().map_err(thrown)? {
            let mut row = Array::default();
            row.set("name", service.stem.as_str());
            row.set("sort", service.stem.to_ascii_uppercase());
            row.set(
                "is_multi",
                service
                    .document
                    .sources
                    .first()
                    .map_or("", |source| &source[Field::IsMulti]),
            );
            row.set("state", self.state(service.age()));
            row.set("hostname", service.host_title());
            row.set("servicedesc", service.title());
            rows.push(row);
        }
        Ok(rows)
    }

    /// The patterns are matched against the names of folders and files.
    fn matching_services(&self, hosts: &Bytes, services: &Bytes) -> Evaluated<Array> {
        let mut rows = Array::default();
        for host in self.host_folders()? {
            if !php::is_found(hosts, host.as_bytes())? {
                continue;
            }

            // One folder that cannot be read must not cost the graphs of all others.
            let Ok(folder) = self.shown.catalog.host(&host) else {
                continue;
            };
            let mut stems = folder.stems().unwrap_or_default();
            stems.sort();

            for stem in stems {
                if php::is_found(services, stem.as_bytes())? && folder.shows(&stem) {
                    rows.push(service_row(&host, &stem));
                }
            }
        }

        if rows.is_empty() {
            return Err(thrown(format!(
                "no service matches /{}/ on a host that matches /{}/",
                services.excerpt(),
                hosts.excerpt()
            )));
        }
        Ok(rows)
    }
}

fn service_row(host: &str, stem: &str) -> Array {
    let mut row = Array::default();
    row.set("hostname", host);
    row.set("host", host);
    row.set("service_description", stem);
    row.set("service", stem);
    row
}
