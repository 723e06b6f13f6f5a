//! The way back: PNP's daemons in the place of our services.

use std::path::{Path, PathBuf};

use rustix::fs::{AtFlags, OFlags, linkat};

use super::find::PnpPlace;
use super::own_services::{OwnService, remove_drop_in};
use super::pnp_daemons::PnpDaemonKind;
use super::{MigrateError, MigrationRecord, MovePlan, Steps, files, move_over, own_settings};
use crate::base::error::{At, if_present};
use crate::base::folder::{Folder, has_files, is_same_path};
use crate::base::text;
use crate::config::{self, Settings};
use crate::ingest::spool::CLAIM_FOLDER;
use crate::process::programs::{self, ProgramError};

/// Our main file goes on referring to PNP's settings, so that the commands still read the site.
pub fn undo(plan: &MovePlan, steps: &mut Steps<'_>) -> Result<(), MigrateError> {
    if !plan.has_record() && !plan.is_config_moved {
        return Err(MigrateError::NotMoved);
    }
    // Otherwise our daemon would be stopped with nothing to take its place.
    if config::require_pnp_folder(&plan.record.pnp_folder).is_err() {
        return Err(MigrateError::PnpGone(plan.record.pnp_folder.clone()));
    }

    if let Err(error) = hand_back(plan, steps) {
        steps.tell("FAILED", &text::printable(&error.to_string()));
        steps.note("so perfspool goes on storing");
        if let Err(second_error) = resume(plan, steps) {
            steps.leave_open(&format!(
                "{second_error}; the spool waits until `perfspool migrate` has run"
            ));
        }
        return Err(error);
    }

    steps.note(
        "if the web server or a command of the core leads to perfspool, put PNP's lines back",
    );
    Ok(())
}

fn resume(plan: &MovePlan, steps: &Steps<'_>) -> Result<(), MigrateError> {
    plan.record.write(&plan.config)?;
    move_over::swap(plan, &plan.service_setup()?, steps)?;
    Ok(())
}

/// Stops our services, and has PNP's daemons run.
pub fn hand_back(plan: &MovePlan, steps: &mut Steps<'_>) -> Result<(), MigrateError> {
    let settings = &plan.loaded.settings;
    steps.take("stop perfspool for good", || {
        OwnService::Daemon.remove(plan)
    })?;

    let is_npcd_back = !PnpDaemonKind::Npcd
        .processes(settings, &plan.record.pnp_folder)
        .is_empty();
    if plan.needs_daemon() && !is_npcd_back {
        finish_claims(plan, steps)?;
    }

    for daemon in &plan.record.daemons {
        steps.take(&format!("have {} run", daemon.kind.title()), || {
            if let Some(init) = plan.init {
                remove_drop_in(daemon.kind.service())?;
                init.reload()?;
            }
            daemon.start(plan.init, settings, &plan.record.pnp_folder)
        })?;
    }
    if plan.record.daemons.is_empty() && settings.input.spool_dir.is_some() && !is_npcd_back {
        steps.leave_open(
            "how NPCD was started is not known; if the site used it, start it yourself",
        );
    }

    leave_copies(plan, steps)?;
    steps.take("stop perfspool-web for good", || {
        OwnService::Web.remove(plan)?;
        Ok(files::remove(&MigrationRecord::path(&plan.config))?)
    })
}

/// PNP's own files are the ones that get edited from here on, and a later move must read those.
fn leave_copies(plan: &MovePlan, steps: &Steps<'_>) -> Result<(), MigrateError> {
    let folder = &plan.record.pnp_folder;
    let templates = &plan.loaded.settings.templates;
    if templates
        .pnp_config_dir
        .as_ref()
        .is_none_or(|used| is_same_path(used, folder))
    {
        return Ok(());
    }

    let npcd_name = templates
        .pnp_npcd_file
        .as_ref()
        .and_then(|file| file.file_name());
    let place = PnpPlace {
        folder: folder.clone(),
        npcd_file: npcd_name.map(|name| folder.join(name)),
    };
    steps.take(
        &format!("go back from the copies to {}", folder.display()),
        || {
            let mut own_file = plan.own_file.clone();
            own_settings::refer_to(&plan.config, &place, &mut own_file)?;
            Ok(plan.write_config(&own_file)?)
        },
    )
}

/// NPCD does not look among our claims, and after its first newer sample they would be too late.
fn finish_claims(plan: &MovePlan, steps: &mut Steps<'_>) -> Result<(), MigrateError> {
    let settings = &plan.loaded.settings;
    let mut command = plan.service_setup()?.command(OwnService::Daemon);
    command.extend(["--once", "--set", "pid_file="].map(String::from));

    let mut failure = None;
    steps.take("store what perfspool has taken from the spool", || {
        match programs::run(&command) {
            Ok(_) => {}
            // Some lines were rejected, and are kept.
            Err(ProgramError::Failed { status, .. }) if status.code() == Some(1) => {}
            Err(error) => failure = Some(error),
        }
        Ok(())
    })?;
    if steps.is_dry {
        return Ok(());
    }

    if let Some(error) = failure {
        steps.note(&error.to_string());
    }
    if let Some(spool) = &settings.input.spool_dir {
        offer_claims(spool)?;
    }
    for folder in folders_with_lines(settings) {
        steps.leave_open(&format!(
            "lines that could not be stored are kept in {}; once the cause is gone, \
             `perfspool ingest` stores those that no newer sample has overtaken",
            folder.display()
        ));
    }
    Ok(())
}

/// Gives each claim a second name in the spool. PNP drops what it cannot store, so the first stays.
fn offer_claims(spool: &Path) -> Result<(), MigrateError> {
    // Root must not be led out of the spool by a link of its user's.
    let spool = Folder::open(spool)?;
    let Some(claims) = if_present(spool.child(CLAIM_FOLDER, OFlags::NOFOLLOW))? else {
        return Ok(());
    };

    for name in claims.files()? {
        // NPCD goes by the order of names.
        let offered = format!("0-{name}");
        if !spool.has(&offered)? {
            let linked = linkat(
                claims.handle(),
                &name,
                spool.handle(),
                &offered,
                AtFlags::empty(),
            );
            linked.at("create", spool.path().join(offered))?;
        }
    }
    Ok(())
}

fn folders_with_lines(settings: &Settings) -> Vec<PathBuf> {
    let data = &settings.data;
    let mut folders = vec![
        data.early_dir(),
        data.pending_dir(),
        data.internal_dir().join(CLAIM_FOLDER),
    ];
    for spool in settings.input.spool_dir.iter().chain([&data.gearman_dir()]) {
        folders.push(spool.join(CLAIM_FOLDER));
    }

    folders.retain(|folder| has_files(folder));
    folders
}
