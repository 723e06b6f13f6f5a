//! Frees a site of PNP's files: copies the settings, templates and pages to our folder, and goes
//! on with the copies.

mod copy;

use std::fs;
use std::path::{Path, PathBuf};

use self::copy::{Copier, Relocation, relocated};
use super::own_settings::{copies_folder, load};
use super::{MigrateError, MovePlan, Steps};
use crate::base::epoch::Epoch;
use crate::base::error::{At, FileError};
use crate::base::folder::{Folder, Unsynced};
use crate::base::names;
use crate::config::{Archives, OwnFile, Settings};
use crate::process::npcd;

pub fn retire(plan: &MovePlan, steps: &mut Steps<'_>) -> Result<(), MigrateError> {
    let settings = &plan.loaded.settings;
    let pnp_folder = match &settings.templates.pnp_config_dir {
        Some(folder) if plan.is_config_moved => folder,
        _ => return Err(MigrateError::NotMoved),
    };
    if let Some(spool) = &settings.input.spool_dir {
        npcd::require_none(spool, settings.daemon.pid_file.as_deref())?;
    }

    let copies = copies_folder(&plan.config);
    if pnp_folder.starts_with(&copies) {
        steps.note(&format!(
            "the copies in {} are in use already",
            copies.display()
        ));
    } else {
        switch_to_copies(plan, pnp_folder, &copies, steps)?;
    }

    let setup = plan.service_setup()?;
    for service in plan.services() {
        steps.take(&format!("restart {}", service.name()), || {
            if let Some(init) = plan.init {
                service.install(init, &setup)?;
            }
            service.restart(plan, &setup)
        })?;
    }

    tell_what_must_stay(plan, steps);
    Ok(())
}

fn switch_to_copies(
    plan: &MovePlan,
    pnp_folder: &Path,
    copies: &Path,
    steps: &Steps<'_>,
) -> Result<(), MigrateError> {
    let settings = &plan.loaded.settings;
    let relocations = relocations(settings, pnp_folder, copies);
    let mut left_out = settings.written_folders();
    left_out.push(copies.into());
    let copier = Copier {
        relocations: &relocations,
        left_out: &left_out,
    };

    if copies.exists() {
        let aside = copies.with_added_extension(format!("old-{}", Epoch::now()));
        let what = format!("move {} aside, to {}", copies.display(), aside.display());
        steps.take(&what, || Ok(fs::rename(copies, &aside).at("move", copies)?))?;
    }
    for Relocation { from, to } in &relocations {
        let what = format!("copy {} to {}", from.display(), to.display());
        steps.take(&what, || Ok(copier.copy_folder(from, to)?))?;
    }

    steps.take(
        &format!("name the copies in {}", plan.config.display()),
        || {
            let own_file = with_copies(plan, &relocations)?;
            require_same_site(settings, &load(&plan.config, &own_file)?.settings)?;

            sync_all(copies)?;
            Ok(plan.write_config(&own_file)?)
        },
    )
}

/// PNP's settings, and each folder of templates or pages that lies elsewhere and is not ours.
fn relocations(settings: &Settings, pnp_folder: &Path, copies: &Path) -> Vec<Relocation> {
    let own_folder = copies.with_file_name("");
    let mut relocations = vec![Relocation {
        from: pnp_folder.into(),
        to: copies.join("etc"),
    }];

    let mut folders = settings.template_site().settings.folders;
    folders.extend(settings.templates.special_folder.clone());
    folders.extend(settings.page_dir());

    for from in folders {
        let is_covered = relocations
            .iter()
            .any(|known| from.starts_with(&known.from));
        if is_covered || from.starts_with(&own_folder) || !from.is_dir() {
            continue;
        }

        // They keep their names, since templates include one another as `templates.dist/x.php`.
        let name = from.file_name().unwrap_or_default().to_string_lossy();
        let mut places =
            (1..).map(|number| copies.join("share").join(names::numbered(&name, number)));
        let free = places.find(|place| !relocations.iter().any(|known| known.to == *place));
        relocations.extend(free.map(|to| Relocation {
            from: from.clone(),
            to,
        }));
    }
    relocations
}

/// Our main file, with each of the folders named. config.php may work one out in any way.
fn with_copies(plan: &MovePlan, relocations: &[Relocation]) -> Result<OwnFile, MigrateError> {
    let settings = &plan.loaded.settings;
    let spelled = |path: &PathBuf| relocated(path, relocations).to_string_lossy().into_owned();
    let mut own_file = plan.own_file.clone();

    let mut template_dirs = settings.template_site().settings.folders;
    template_dirs.retain(|folder| folder.is_dir());
    let template_dirs: Vec<String> = template_dirs.iter().map(spelled).collect();
    own_file.set("template_dirs", &template_dirs.join(", "))?;

    for (key, path) in [
        ("pnp_config_dir", settings.templates.pnp_config_dir.clone()),
        ("pnp_npcd_file", settings.templates.pnp_npcd_file.clone()),
        ("CFG_DIR", settings.new_files.config_dir.clone()),
        ("RRA_CFG", settings.new_files.archives_file.clone()),
        ("KEY_FILE", settings.gearman.key_file.clone()),
        (
            "special_template_dir",
            settings.templates.special_folder.clone(),
        ),
        ("page_dir", settings.page_dir()),
    ] {
        if let Some(path) = path.filter(|path| path.exists()) {
            own_file.set(key, &spelled(&path))?;
        }
    }
    Ok(own_file)
}

/// config.php is a program, and may well depend on where it lies.
fn require_same_site(old: &Settings, new: &Settings) -> Result<(), MigrateError> {
    let archives = |settings: &Settings| Archives::general(&settings.new_files).ok();

    for (what, is_same) in [
        (
            "the folders that are written",
            old.written_folders() == new.written_folders(),
        ),
        ("the archives", archives(old) == archives(new)),
        ("the permissions", old.permissions == new.permissions),
        ("the views", old.web.views == new.web.views),
        (
            "the result of config.php",
            old.web.pnp_config_fault.is_some() == new.web.pnp_config_fault.is_some(),
        ),
    ] {
        if !is_same {
            return Err(MigrateError::CopyDiffers(what));
        }
    }
    Ok(())
}

/// The originals may be removed right away.
fn sync_all(folder: &Path) -> Result<(), FileError> {
    let unsynced = Unsynced::default();
    unsynced.note(&Folder::open(folder)?)?;
    unsynced.sync()
}

fn tell_what_must_stay(plan: &MovePlan, steps: &mut Steps<'_>) {
    let settings = &plan.loaded.settings;

    for tie in plan.core_ties() {
        steps.leave_open(&format!(
            "before PNP4Nagios is removed: {}; {}",
            tie.finding, tie.remedy
        ));
    }
    if plan.core_config.is_none() {
        steps.note(
            "the core must not call PNP's script or load npcdmod; --core-config has that checked",
        );
    }
    if let Some(program) = settings.external.program() {
        steps.note(&format!("{} must not need PNP's files", program.display()));
    }

    let folders: Vec<String> = settings
        .written_folders()
        .iter()
        .map(|folder| folder.display().to_string())
        .collect();
    steps.note(&format!(
        "when you remove PNP4Nagios, these must stay, and purging its package may delete them: {}",
        folders.join(", ")
    ));
}
