//! Moves all of a host's services to a new name.
//!
//! Where that name has a folder, each service is first made whole there, and the old files go last.
//! After a crash both hosts exist, and merging them again changes nothing that was done.

use std::collections::BTreeSet;

use compact_str::CompactString;

use super::carry::Carrier;
use super::plan::{Joining, NewFile, OldFile, Side};
use super::service::{OpenHost, ServiceMove};
use super::{NameChange, Renamed, Renaming, names};
use crate::admin::history::inventory::ServiceFiles;
use crate::admin::history::{Inventory, Workshop, WorkshopError};
use crate::base::failpoint;
use crate::base::folder::is_same_path;
use crate::base::names::HostFolder;
use crate::pnp::identity::{self, Identity};
use crate::store::{Edit, EditMode, KeptFor};

impl Workshop {
    pub(super) fn rename_host(
        &self,
        renaming: &Renaming<'_>,
        renamed: &mut Renamed,
    ) -> Result<(), WorkshopError> {
        let old = self.find_host(renaming.host)?;
        let new = HostFolder::of(renaming.to);

        if renaming.host == renaming.to {
            return Err(WorkshopError::SameName(renaming.host.into()));
        }
        if old == new {
            let edit = self.edit(&old)?;
            let inventory = Inventory::take(&edit, &old)?;
            let host = OpenHost {
                edit: &edit,
                inventory: &inventory,
            };
            return move_services(&host, &host, renaming, renamed);
        }

        if !self.has_folder(&new) {
            match self.rename_folder(&old, &new, renaming) {
                Ok(Some(change)) => {
                    renamed.moves.push(change);
                    return Ok(());
                }
                Ok(None) => {}
                // The first sample under the new name has come in between.
                Err(_) if self.has_folder(&old) && self.has_folder(&new) => {}
                Err(error) => return Err(error),
            }
        }
        self.move_to_folder(&old, &new, renaming, renamed)
    }

    /// `None` if another host has services in the folder. The new one has been made then.
    fn rename_folder(
        &self,
        old: &HostFolder,
        new: &HostFolder,
        renaming: &Renaming<'_>,
    ) -> Result<Option<NameChange>, WorkshopError> {
        let edit = self.edit(old)?;
        let inventory = Inventory::take(&edit, old)?;

        let services = services_of(&inventory, renaming.host)?;
        if services.len() < inventory.services.len() && self.mode == EditMode::Real {
            self.store.make_host(new, &edit)?;
            return Ok(None);
        }

        let new_path = self.settings.data.dir.join(new.as_str());
        let mut rewrite = edit.rewrite();
        for service in services {
            let mut document = service.document.clone();
            names::set_place(&mut document, &new_path, &service.stem);
            names::set_host(&mut document, renaming.to);

            let model = edit.model(&service.stem.xml_file())?;
            rewrite.put_xml(&service.stem, &document, &model)?;
        }
        rewrite.commit_as(new)?;

        Ok(Some(NameChange {
            from: old.to_string(),
            to: new.to_string(),
            is_merged: false,
        }))
    }

    fn move_to_folder(
        &self,
        old: &HostFolder,
        new: &HostFolder,
        renaming: &Renaming<'_>,
        renamed: &mut Renamed,
    ) -> Result<(), WorkshopError> {
        // A link from the one name to the other is a common way to keep old graphs.
        let new_path = self.settings.data.dir.join(new.as_str());
        if is_same_path(&self.settings.data.dir.join(old.as_str()), &new_path) {
            return Err(WorkshopError::SameFolder(new_path));
        }

        let (from_edit, to_edit) = self.edit_both(old, new)?;
        let from_inventory = Inventory::take(&from_edit, old)?;
        let to_inventory = Inventory::take(&to_edit, new)?;

        let from = OpenHost {
            edit: &from_edit,
            inventory: &from_inventory,
        };
        let to = OpenHost {
            edit: &to_edit,
            inventory: &to_inventory,
        };
        move_services(&from, &to, renaming, renamed)
    }

    /// Locks them in the order of their names, so that two renames cannot wait for each other.
    fn edit_both(
        &self,
        one: &HostFolder,
        other: &HostFolder,
    ) -> Result<(Edit<'_>, Edit<'_>), WorkshopError> {
        if one < other {
            return Ok((self.edit(one)?, self.edit(other)?));
        }

        let second = self.edit(other)?;
        Ok((self.edit(one)?, second))
    }
}

/// All are planned before the first is moved, so that a refusal changes nothing.
fn move_services<'h>(
    from: &'h OpenHost<'h>,
    to: &'h OpenHost<'h>,
    renaming: &Renaming<'_>,
    renamed: &mut Renamed,
) -> Result<(), WorkshopError> {
    let is_within_folder = from.inventory.host == to.inventory.host;
    let services = services_of(from.inventory, renaming.host)?;

    let mut taken = to.taken_names();
    let mut stems = BTreeSet::new();
    let mut moves = Vec::new();
    for &service in &services {
        let identity = Identity {
            host: renaming.to,
            service: &service.name(),
            is_child: service.is_child(),
        };
        let mut moving = ServiceMove::plan(from, to, service, identity, &mut taken)?;
        names::set_host(&mut moving.plan.document, renaming.to);

        // The second plan would go by the columns from before the first.
        if !stems.insert(moving.plan.stem.clone()) {
            let NameChange { from, to, .. } = moving.change();
            return Err(WorkshopError::SameTarget(from, to));
        }
        moves.push(moving);
    }

    let is_in_use = moves.iter().any(|moving| moving.plan.is_merge)
        || (!is_within_folder && has_history(to.inventory, renaming.to));
    let job = format!("from-{}", from.inventory.host);
    let has_begun = to.edit.has_begun(&job)?;
    if is_in_use && !renaming.may_merge && !has_begun {
        return Err(WorkshopError::NameInUse(format!("host {}", renaming.to)));
    }

    to.edit.begin(&job)?;
    renaming.progress.set_length(moves.len() as u64);
    for moving in renaming.progress.wrap_iter(moves.iter()) {
        let result = moving.carry_out(renamed, |_| Ok(()));

        // With nothing moved there is nothing to go on with, and no leave to merge.
        if result.is_err() && renamed.moves.is_empty() && !has_begun {
            to.edit.end(&job)?;
        }
        result?;
    }
    failpoint::reach("host-copied");

    if !is_within_folder {
        retire(from, to, &services, renamed)?;
    }
    Ok(to.edit.end(&job)?)
}

/// Takes the old files of services out of use, and their folder if it has no others.
fn retire(
    from: &OpenHost<'_>,
    to: &OpenHost<'_>,
    services: &[&ServiceFiles],
    renamed: &mut Renamed,
) -> Result<(), WorkshopError> {
    let mut retirement = from.edit.rewrite();

    if services.len() == from.inventory.services.len() {
        carry_orphans(from, to, renamed)?;

        // It is brought back first. That fails if the old name has got a new folder, and then the
        // merged files are all that is in use of the old history.
        let folder = retirement.retire_folder(KeptFor::Merged)?;
        renamed.copies.splice(..0, folder);
        return Ok(());
    }

    for service in services {
        for file in service.files() {
            retirement.keep(file, KeptFor::Merged);
            retirement.delete(file);
        }
        retirement.keep(&service.stem.xml_file(), KeptFor::Merged);
        retirement.delete_xml(&service.stem);
    }
    renamed.copies.extend(retirement.commit()?);
    Ok(())
}

/// Takes along the RRD files that belong to no service.
fn carry_orphans(
    from: &OpenHost<'_>,
    to: &OpenHost<'_>,
    renamed: &mut Renamed,
) -> Result<(), WorkshopError> {
    let old_file = |side, name: &CompactString| OldFile {
        side,
        name: name.clone(),
    };

    let mut carrier = Carrier::new(from.edit, to.edit);
    for name in &from.inventory.orphaned {
        let mut file = NewFile::copy_of(old_file(Side::From, name), name.clone());
        if to.edit.folder().has(name)? {
            file.base = old_file(Side::To, name);
            file.joins
                .push(Joining::ByPosition(old_file(Side::From, name)));
        }
        carrier.make(&file)?;
    }

    renamed.warnings.extend(carrier.warnings);
    renamed.copies.extend(carrier.rewrite.commit()?);
    Ok(())
}

/// Several hosts can share a folder. Its own name means all that is in it, if that is one host's.
fn services_of<'i>(
    inventory: &'i Inventory,
    host: &str,
) -> Result<Vec<&'i ServiceFiles>, WorkshopError> {
    let mut services: Vec<&ServiceFiles> = inventory.services.values().collect();
    let is_named =
        |service: &&ServiceFiles| identity::is_named(&service.document, "DISP_HOSTNAME", host);
    if services.iter().any(is_named) {
        services.retain(|service| !identity::is_other_host(&service.document, host));
        return Ok(services);
    }

    let mut hosts = BTreeSet::new();
    for service in &services {
        if identity::is_other_host(&service.document, host) {
            hosts.insert(identity::comparable(
                &service.document.name("DISP_HOSTNAME"),
            ));
        }
    }
    match (hosts.pop_first(), hosts.pop_first()) {
        (Some(one), Some(other)) => Err(WorkshopError::SharedFolder(one.into(), other.into())),
        _ => Ok(services),
    }
}

/// Whether a folder has any files of this host.
fn has_history(inventory: &Inventory, host: &str) -> bool {
    let mut services = inventory.services.values();
    !inventory.orphaned.is_empty()
        || services.any(|service| !identity::is_other_host(&service.document, host))
}
