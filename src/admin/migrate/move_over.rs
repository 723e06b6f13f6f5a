//! The swap: our services in the place of PNP's daemons.

use std::thread;
use std::time::{Duration, Instant};

use super::init_system::InitSystem;
use super::own_services::{OwnService, drop_in_path};
use super::service_files::{self, ServiceSetup};
use super::{
    MigrateError, MigrationRecord, MovePlan, Steps, files, own_settings, undo, web_server,
};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::text;
use crate::config::{OwnFile, Settings};
use crate::ingest::pipeline::Statistics;
use crate::pending::{self, PendingKind};
use crate::query::catalog::Catalog;
use crate::query::flusher::Flusher;

const LOOK_INTERVAL: Duration = Duration::from_millis(200);

/// `patience` is how long to wait for a sample.
pub fn move_over(
    plan: &MovePlan,
    patience: Duration,
    steps: &mut Steps<'_>,
) -> Result<(), MigrateError> {
    if plan.is_port_taken() {
        return Err(MigrateError::PortTaken(plan.loaded.settings.web.listen));
    }
    let setup = plan.service_setup()?;
    let was_moved = plan.has_record() || plan.is_daemon_running();
    let old_text = own_settings::present_text(&plan.config)?;

    steps.take(&format!("write {}", plan.config.display()), || {
        plan.record.write(&plan.config)?;
        Ok(plan.write_config(&plan.own_file)?)
    })?;

    let started = match swap(plan, &setup, steps) {
        Ok(started) => started,
        // A site that has been running on perfspool must not be sent back by a second run.
        Err(error) if was_moved => {
            steps.note("mend what has failed and run this again, or bring NPCD back with --undo");
            return Err(error);
        }
        Err(error) => {
            steps.tell("FAILED", &text::printable(&error.to_string()));
            steps.note("so PNP4Nagios is put back");
            if let Err(second_error) = roll_back(plan, old_text.as_deref(), steps) {
                steps.leave_open(&second_error.to_string());
            }
            return Err(error);
        }
    };

    let mut ties = plan.core_ties();
    ties.retain(|tie| tie.bypasses_us);
    if ties.is_empty() || !plan.record.daemons.is_empty() {
        see_sample(plan, started, patience, steps)?;
    }
    for tie in ties {
        steps.leave_open(&format!("{}; {}", tie.finding, tie.remedy));
    }

    if plan.init.is_none() {
        steps.note("nothing starts perfspool at boot; where PNP was started, run these instead:");
        for service in plan.services() {
            let command = service.detached_command(&setup);
            let words = command.iter().map(String::as_str);
            steps.tell(
                "",
                &format!("  {}", shlex::try_join(words).unwrap_or_default()),
            );
        }
    }

    let web = &plan.loaded.settings.web;
    if let Some(header) = web.believed_header() {
        steps.note(&format!(
            "a proxy that does not set {header} as below lets a client name any user"
        ));
    }
    (steps.say)(&format!(
        "\nPNP's own pages go on working until the web server leads to http://{}{}/ instead.\n{}",
        web.listen,
        web.prefix,
        web_server::instructions(web, plan.apache.as_ref()).trim_end()
    ));
    Ok(())
}

/// Our main file is put back too, since what has failed may be a setting from the command line.
fn roll_back(
    plan: &MovePlan,
    old_text: Option<&str>,
    steps: &mut Steps<'_>,
) -> Result<(), MigrateError> {
    undo::hand_back(plan, steps)?;

    if let Some(text) = old_text {
        plan.write_config(&OwnFile::new(text))?;
    }
    Ok(())
}

/// Returns the time from which all that is stored is ours.
pub fn swap(
    plan: &MovePlan,
    setup: &ServiceSetup,
    steps: &Steps<'_>,
) -> Result<Epoch, MigrateError> {
    if let Some(init) = plan.init {
        for service in plan.services() {
            let what = format!("set {} up to run as {}", service.name(), setup.account.user);
            steps.take(&what, || service.install(init, setup))?;
        }
    }

    // The web server shows whether our services can start at all, while PNP is still at work.
    let web = &plan.loaded.settings.web;
    let what = format!("start perfspool-web on {}", web.listen);
    steps.take(&what, || OwnService::Web.restart(plan, setup))?;

    for daemon in &plan.record.daemons {
        steps.take(&format!("stop {} for good", daemon.kind.title()), || {
            daemon.stop(plan.init, &plan.loaded.settings, &plan.record.pnp_folder)?;

            if daemon.service_in(plan.init) == Some(InitSystem::Systemd) {
                let text = service_files::pnp_drop_in(&MigrationRecord::path(&plan.config));
                files::write(&drop_in_path(daemon.kind.service()), &text, files::READABLE)?;
                InitSystem::Systemd.reload()?;
            }
            Ok(())
        })?;
    }

    let started = Epoch::now();
    if plan.needs_daemon() {
        steps.take("start perfspool", || {
            OwnService::Daemon.restart(plan, setup)
        })?;
    }
    Ok(started)
}

fn see_sample(
    plan: &MovePlan,
    since: Epoch,
    patience: Duration,
    steps: &mut Steps<'_>,
) -> Result<(), MigrateError> {
    let settings = &plan.loaded.settings;
    if patience.is_zero() || !settings.store.is_on {
        return Ok(());
    }
    if steps.is_dry {
        steps.tell("would", "wait until a sample is stored");
        return Ok(());
    }

    let seconds = patience.as_secs();
    steps.note(&format!("waiting up to {seconds} s for a sample"));
    let deadline = Instant::now() + patience;

    while Instant::now() < deadline {
        if let Some(what) = stored_since(settings, since)? {
            steps.tell(
                "done",
                &format!("store {what} in {}", settings.data.dir.display()),
            );
            return Ok(());
        }
        thread::sleep(LOOK_INTERVAL);
    }

    steps.leave_open(&format!(
        "no sample has come within {seconds} s; after the core's next check, see `perfspool list`, \
         and if it is not there, `perfspool verify --core-config FILE`"
    ));
    Ok(())
}

/// Says what has been stored, if anything has.
fn stored_since(settings: &Settings, since: Epoch) -> Result<Option<String>, FileError> {
    // Another program keeps no statistics of ours.
    if settings.external.program().is_some() {
        let catalog = Catalog::open(&settings.data.dir)?;
        let hosts = catalog.host_folders()?;
        let fresh = hosts
            .iter()
            .find(|host| catalog.host_age(host) < since.age());
        return Ok(fresh.map(|host| format!("a check of {host}")));
    }

    // With a write_delay, the first sample would take longer than anyone waits.
    let delayed = pending::backlog(&settings.data.pending_dir(), &[PendingKind::Delayed])?;
    if delayed.files > 0 {
        Flusher::new(settings.data.flush_places()).all_hosts();
    }

    match Statistics::new(&settings.data, &settings.store).stored_since(since)? {
        0 => Ok(None),
        count => Ok(Some(format!(
            "the samples of {}",
            text::count(count, "check")
        ))),
    }
}
