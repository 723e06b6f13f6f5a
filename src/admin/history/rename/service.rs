//! Moves one service to a new name, in its own folder or in another host's.

use compact_str::CompactString;
use foldhash::HashSet;

use super::carry::Carrier;
use super::plan::{FreeNames, RenamePlan, Side, SideOfMove};
use super::{NameChange, Renamed, Renaming, names};
use crate::admin::history::inventory::ServiceFiles;
use crate::admin::history::{Inventory, Workshop, WorkshopError};
use crate::base::names::{HOST_SERVICE, HOST_SERVICE_TITLE, Stem};
use crate::pnp::identity::{self, Identity, MOST_FREE_STEMS};
use crate::store::{Edit, KeptFor, Rewrite};

/// A locked folder, and what is in it.
pub struct OpenHost<'h> {
    pub edit: &'h Edit<'h>,
    pub inventory: &'h Inventory,
}

impl<'h> OpenHost<'h> {
    fn side(&self, side: Side, files: &'h ServiceFiles) -> Result<SideOfMove<'h>, WorkshopError> {
        Ok(SideOfMove {
            side,
            files,
            series: files.series(self.edit)?,
            folder: self.edit.folder().path(),
        })
    }

    /// The names that no new file may get, unless it replaces one of the same service.
    pub fn taken_names(&self) -> HashSet<CompactString> {
        let mut taken = self.inventory.names.clone();
        for service in self.inventory.services.values() {
            taken.extend(service.listed.iter().cloned());
        }
        for file in &self.inventory.orphaned {
            taken.remove(file);
        }
        taken
    }
}

/// A service's way to its new name.
pub struct ServiceMove<'m> {
    from: &'m OpenHost<'m>,
    to: &'m OpenHost<'m>,
    source: &'m ServiceFiles,
    target: Option<&'m ServiceFiles>,
    pub plan: RenamePlan,
}

impl Workshop {
    pub(super) fn rename_service(
        &self,
        renaming: &Renaming<'_>,
        service: &str,
        renamed: &mut Renamed,
    ) -> Result<(), WorkshopError> {
        let found = self.find_service(renaming.host, service)?;
        let edit = self.edit(&found.host)?;
        let inventory = Inventory::take(&edit, &found.host)?;
        let host = OpenHost {
            edit: &edit,
            inventory: &inventory,
        };

        let source = inventory.service(&found.stem)?;
        let identity = Identity {
            host: &found.host_title(),
            service: match renaming.to {
                HOST_SERVICE_TITLE => HOST_SERVICE,
                name => name,
            },
            is_child: source.is_child(),
        };
        if identity.service == source.name() {
            return Err(WorkshopError::SameName(inventory.name_of(&source.stem)));
        }

        let mut taken = host.taken_names();
        let mut moving = ServiceMove::plan(&host, &host, source, identity, &mut taken)?;
        if moving.plan.is_merge && !renaming.may_merge {
            return Err(WorkshopError::NameInUse(moving.change().to));
        }
        if moving.plan.newer == Side::From {
            names::set_service(
                &mut moving.plan.document,
                identity.service,
                identity.is_child,
            );
        }

        for file in &source.unlisted {
            let path = edit.path(file);
            let warning = "no XML lists it, and it goes along because of its name";
            renamed
                .warnings
                .push(format!("{}: {warning}", path.display()));
        }
        moving.carry_out(renamed, |rewrite| {
            adopt_children(&host, source, moving.target, identity, rewrite)
        })
    }
}

impl<'m> ServiceMove<'m> {
    /// `taken` is from [`OpenHost::taken_names`] of `to`, and gets the names that are handed out.
    pub fn plan(
        from: &'m OpenHost<'m>,
        to: &'m OpenHost<'m>,
        source: &'m ServiceFiles,
        identity: Identity<'_>,
        taken: &mut HashSet<CompactString>,
    ) -> Result<Self, WorkshopError> {
        let leaving = Some(&source.stem).filter(|_| from.inventory.host == to.inventory.host);
        let (stem, target) = place_for(identity, to, leaving, taken)?;

        // Its files can stay where they are, if only the names in the XML change.
        if leaving == Some(&stem) {
            for file in source.files() {
                taken.remove(file);
            }
        }
        taken.insert(stem.xml_file());

        let source_side = from.side(Side::From, source)?;
        let target_side = target.map(|target| to.side(Side::To, target)).transpose()?;
        let free_names = FreeNames {
            taken,
            orphaned: &to.inventory.orphaned,
        };
        let mut plan = RenamePlan::new(&source_side, target_side.as_ref(), &stem, free_names)?;
        names::set_place(&mut plan.document, to.edit.folder().path(), &stem);

        Ok(Self {
            from,
            to,
            source,
            target,
            plan,
        })
    }

    pub fn change(&self) -> NameChange {
        NameChange {
            from: self.from.inventory.name_of(&self.source.stem),
            to: self.to.inventory.name_of(&self.plan.stem),
            is_merged: self.plan.is_merge,
        }
    }

    /// Makes its files under the new name, along with what `also` adds to that rewrite. In another
    /// host's folder they are copies, and the old ones stay.
    pub fn carry_out(
        &self,
        renamed: &mut Renamed,
        also: impl FnOnce(&mut Rewrite<'_>) -> Result<(), WorkshopError>,
    ) -> Result<(), WorkshopError> {
        let plan = &self.plan;
        let mut carrier = Carrier::new(self.from.edit, self.to.edit);

        // A merge keeps the old files, so it has to copy them.
        for file in &plan.files {
            if plan.is_merge || !self.is_within_folder() {
                carrier.make(file)?;
            } else if file.name != file.base.name {
                carrier.rewrite.rename(&file.base.name, &file.name);
            }
        }

        let old_xml = match (plan.newer, self.target) {
            (Side::To, Some(target)) => target.stem.xml_file(),
            _ => self.source.stem.xml_file(),
        };
        let model = carrier.edit(plan.newer).model(&old_xml)?;

        let mut rewrite = carrier.rewrite;
        rewrite.put_xml(&plan.stem, &plan.document, &model)?;
        also(&mut rewrite)?;
        if self.is_within_folder() && self.source.stem != plan.stem {
            rewrite.delete_xml(&self.source.stem);
        }
        if plan.is_merge {
            self.retire_merged(&mut rewrite);
        }

        renamed.copies.extend(rewrite.commit()?);
        renamed.warnings.extend_from_slice(&plan.warnings);
        renamed.warnings.extend(carrier.warnings);
        renamed.moves.push(self.change());
        Ok(())
    }

    fn is_within_folder(&self) -> bool {
        self.from.inventory.host == self.to.inventory.host
    }

    /// Keeps the XML files in the new folder, and takes its RRD files that are left over out of use.
    fn retire_merged(&self, rewrite: &mut Rewrite<'_>) {
        let source = Some(self.source).filter(|_| self.is_within_folder());
        let files = self.plan.files.iter();
        let in_use: HashSet<&CompactString> = files.map(|file| &file.name).collect();

        for service in source.into_iter().chain(self.target) {
            rewrite.keep(&service.stem.xml_file(), KeptFor::Merged);

            for file in service.files().filter(|file| !in_use.contains(file)) {
                rewrite.keep(file, KeptFor::Merged);
                rewrite.delete(file);
            }
        }
    }
}

/// The stem at which a writer would look for a service, and what it would find there. The service
/// with the stem `leaving` does not count.
fn place_for<'h>(
    identity: Identity<'_>,
    host: &OpenHost<'h>,
    leaving: Option<&Stem>,
    taken: &HashSet<CompactString>,
) -> Result<(Stem, Option<&'h ServiceFiles>), WorkshopError> {
    let mut free = Vec::new();

    for stem in identity.stems() {
        let xml_file = stem.xml_file();
        match host.inventory.services.get(&stem) {
            _ if leaving == Some(&stem) => free.insert(0, stem),
            Some(service) if free.is_empty() && service.is_stored_for(identity) => {
                return Ok((stem, Some(service)));
            }
            Some(service) if identity.is_named_in(&service.document) => {
                return Ok((stem, Some(service)));
            }
            Some(_) => {}
            None if host.inventory.names.contains(&xml_file) => {
                return Err(WorkshopError::InTheWay(host.edit.path(&xml_file)));
            }
            None if taken.contains(&xml_file) => {}
            None => free.push(stem),
        }

        if free.len() > MOST_FREE_STEMS {
            break;
        }
    }
    Ok((free.swap_remove(0), None))
}

/// Has the check_multi children of a service name it by its new name.
fn adopt_children(
    host: &OpenHost<'_>,
    parent: &ServiceFiles,
    target: Option<&ServiceFiles>,
    identity: Identity<'_>,
    rewrite: &mut Rewrite<'_>,
) -> Result<(), WorkshopError> {
    let old_name = Stem::of(&parent.name());
    let host_name = parent.document.name("DISP_HOSTNAME");

    for child in host.inventory.services.values() {
        let is_moving = child.stem == parent.stem || target.is_some_and(|it| it.stem == child.stem);
        let is_its_child = child.is_child()
            && Stem::of(&child.document.name("MULTI_PARENT")) == old_name
            && identity::is_named(&child.document, "DISP_HOSTNAME", &host_name);
        if is_moving || !is_its_child || parent.is_child() {
            continue;
        }

        let mut document = child.document.clone();
        names::set_core_service(&mut document, identity.service);

        let model = host.edit.model(&child.stem.xml_file())?;
        rewrite.put_xml(&child.stem, &document, &model)?;
    }
    Ok(())
}
