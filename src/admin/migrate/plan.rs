//! What a move consists of on this machine. Making the plan changes nothing.

use std::env;
use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener};
use std::path::{self, Path, PathBuf};
use std::time::Duration;

use rustix::process::geteuid;

use super::find::{PnpPlace, linked_pnp_file};
use super::init_system::InitSystem;
use super::own_services::{OwnService, config_of};
use super::own_settings::{self, load};
use super::pnp_daemons::{PnpDaemon, PnpDaemonKind};
use super::service_files::ServiceSetup;
use super::web_server::{PnpApache, USER_HEADER};
use super::{MigrateError, MigrationRecord, files};
use crate::admin::verify::{CoreTie, core_ties_to, daemon_account, find_core_config};
use crate::base::error::{At, FileError};
use crate::base::folder::{Folder, is_same_path};
use crate::config::{self, ConfigFiles, GearmanSettings, Loaded, OWN_PATH, OwnFile};
use crate::process::privileges::AccountNames;

/// How many ports after the usual one are tried for the web server.
const SPARE_PORTS: u16 = 20;

pub struct MovePlan {
    /// Our main file.
    pub(super) config: PathBuf,
    /// What that is to hold.
    pub(super) own_file: OwnFile,
    /// The settings that result.
    pub loaded: Loaded,
    /// Whether our main file refers to PNP's settings already.
    pub(super) is_config_moved: bool,
    /// `None` for a site that the machine's services have nothing to do with.
    pub(super) init: Option<InitSystem>,
    pub(super) record: MigrationRecord,
    pub(super) apache: Option<PnpApache>,
    pub core_config: Option<PathBuf>,
}

impl MovePlan {
    /// The settings on the command line become part of our main file.
    pub fn make(
        given: &ConfigFiles,
        pnp_folder: Option<&Path>,
        core_config: Option<&Path>,
    ) -> Result<Self, MigrateError> {
        let config = given.file.as_deref().unwrap_or(Path::new(OWN_PATH));
        let config = path::absolute(config).at("open", config)?;

        let in_overrides = given
            .overrides
            .iter()
            .rfind(|(key, _)| key == "pnp_config_dir");
        let named = pnp_folder.or(in_overrides.map(|(_, folder)| Path::new(folder)));
        own_settings::require_not_pnps(&config, None)?;
        let place = PnpPlace::find(named, &config)?;
        own_settings::require_not_pnps(&config, Some(&place))?;

        let own_file = own_settings::after_move(&config, &place, &given.overrides)?;
        let loaded = load(&config, &own_file)?;
        own_settings::require_pnps_folders(&loaded.settings, &place)?;

        let mut plan = Self {
            is_config_moved: PnpPlace::in_config(&config).is_some(),
            init: init_system_for(&config, &place.folder),
            record: recorded(&config, &place)?,
            apache: PnpApache::find(&place.folder),
            core_config: match core_config {
                Some(path) => Some(path.into()),
                None => find_core_config(&loaded.settings, &place.folder),
            },
            config,
            own_file,
            loaded,
        };
        plan.require_no_other_move()?;
        plan.find_daemons();
        plan.fit_storing()?;
        plan.fit_pages()?;

        plan.loaded = load(&plan.config, &plan.own_file)?;
        Ok(plan)
    }

    /// One who has moved the site with `-c` may forget it the next time.
    fn require_no_other_move(&self) -> Result<(), MigrateError> {
        for daemon in OwnService::Daemon.processes(&self.config, &self.loaded.settings) {
            let its_config = config_of(&daemon);

            if !is_same_path(&its_config, &self.config)
                && MigrationRecord::path(&its_config).exists()
            {
                return Err(MigrateError::OtherConfig(its_config));
            }
        }
        Ok(())
    }

    /// What the record says of a daemon stands, since a first run may have stopped it.
    fn find_daemons(&mut self) {
        let settings = &self.loaded.settings;
        let folder = &self.record.pnp_folder;
        let was_moved_by_hand = !self.has_record() && self.is_daemon_running();

        for kind in PnpDaemonKind::ALL {
            if self.record.daemons.iter().any(|daemon| daemon.kind == kind) {
                continue;
            }

            let mut daemon = PnpDaemon::find(kind, self.init, settings, folder);

            // A site that was moved by hand has turned NPCD off, and may want it back.
            if kind == PnpDaemonKind::Npcd && was_moved_by_hand && !daemon.is_in_use() {
                daemon.started_at_boot = daemon.has_service;
            }
            if daemon.is_in_use() {
                self.record.daemons.push(daemon);
            }
        }
    }

    /// Whether an earlier run has begun to move the site over.
    pub(super) fn has_record(&self) -> bool {
        MigrationRecord::path(&self.config).exists()
    }

    pub(super) fn is_daemon_running(&self) -> bool {
        self.is_config_moved
            && !OwnService::Daemon
                .processes(&self.config, &self.loaded.settings)
                .is_empty()
    }

    pub(super) fn pnp_daemon(&self, kind: PnpDaemonKind) -> Option<&PnpDaemon> {
        self.record
            .daemons
            .iter()
            .find(|daemon| daemon.kind == kind)
    }

    /// Adds the keys without which our daemon would not do what PNP's have done.
    fn fit_storing(&mut self) -> Result<(), MigrateError> {
        let settings = &self.loaded.settings;
        let mut keys = Vec::new();

        if settings.account.user.is_none() {
            keys.extend(daemon_account(settings).user.map(|user| ("user", user)));
        }

        // A site in synchronous mode has PNP's sample npcd.cfg, and never made its spool.
        let has_spool = settings
            .input
            .spool_dir
            .as_ref()
            .is_none_or(|spool| spool.exists());
        let drops_spool = !has_spool && self.pnp_daemon(PnpDaemonKind::Npcd).is_none();
        if drops_spool {
            keys.push(("perfdata_spool_dir", String::new()));
        }

        if let Some(worker) = self.pnp_daemon(PnpDaemonKind::GearmanWorker) {
            keys.push(("GEARMAN_HOST", gearman_servers(worker, &settings.gearman)));
        } else if (drops_spool || settings.input.spool_dir.is_none())
            && settings.gearman.servers == [GearmanSettings::STOCK_SERVER]
        {
            // Without a spool, the server in PNP's sample file would count as meant.
            keys.push(("GEARMAN_HOST", String::new()));
        }
        self.add_missing(keys)
    }

    /// The same for the web server.
    fn fit_pages(&mut self) -> Result<(), MigrateError> {
        let settings = &self.loaded.settings;
        let web = &settings.web;
        let mut keys = Vec::new();

        if settings.permissions.needs_user() && !web.learns_user() {
            keys.push(("web_proxy_login", "1".into()));
            keys.push(("web_user_header", USER_HEADER.into()));
        }

        let of_omd =
            config::omd_site(&self.record.pnp_folder).map(|site| format!("/{site}/pnp4nagios"));
        let prefix = of_omd.or_else(|| self.apache.as_ref()?.prefix.clone());
        if let Some(prefix) = prefix
            && prefix != web.prefix
        {
            keys.push(("web_prefix", prefix));
        }

        if self.is_port_taken() {
            let mut address = web.listen;
            let last = address.port().saturating_add(SPARE_PORTS);
            while is_taken(address) && address.port() < last {
                address.set_port(address.port() + 1);
            }
            keys.push(("web_listen", address.to_string()));
        }
        self.add_missing(keys)
    }

    /// Whether another program listens where our web server is to.
    pub(super) fn is_port_taken(&self) -> bool {
        let settings = &self.loaded.settings;
        is_taken(settings.web.listen)
            && OwnService::Web.processes(&self.config, settings).is_empty()
    }

    /// What the admin has set stays.
    fn add_missing(&mut self, keys: Vec<(&str, String)>) -> Result<(), MigrateError> {
        for (key, value) in keys {
            if !self.own_file.has(key) {
                self.own_file.set(key, &value)?;
            }
        }
        Ok(())
    }

    /// What would break in the core if PNP were removed, as far as that is known.
    pub(super) fn core_ties(&self) -> Vec<CoreTie> {
        match &self.core_config {
            Some(core_config) => core_ties_to(core_config, &self.record.pnp_folder),
            None => Vec::new(),
        }
    }

    /// Whether our daemon has anything to take input from.
    pub(super) fn needs_daemon(&self) -> bool {
        let settings = &self.loaded.settings;
        settings.input.spool_dir.is_some()
            || self.pnp_daemon(PnpDaemonKind::GearmanWorker).is_some()
    }

    /// Those that the site needs, in the order in which they are started.
    pub(super) fn services(&self) -> Vec<OwnService> {
        let mut services = vec![OwnService::Web];
        if self.needs_daemon() {
            services.push(OwnService::Daemon);
        }
        services
    }

    pub(super) fn service_setup(&self) -> Result<ServiceSetup, MigrateError> {
        let settings = &self.loaded.settings;
        let mut read_folders = settings.template_site().settings.folders;
        read_folders.extend(self.loaded.files.iter().cloned());
        read_folders.extend(settings.permissions.cgi_config.clone());

        Ok(ServiceSetup {
            account: AccountNames::of(&settings.account)?,
            program: env::current_exe()?,
            config: self.config.clone(),
            written_folders: settings.written_folders(),
            read_folders,
            runs_external_command: settings.external.program().is_some(),
        })
    }

    /// A link to a file of PNP's is replaced, and any other is followed.
    pub(super) fn write_config(&self, own_file: &OwnFile) -> Result<(), FileError> {
        let mut path = self.config.clone();
        if linked_pnp_file(&path).is_none() {
            path = path.canonicalize().unwrap_or(path);
        }
        files::write(&path, &own_file.text(), files::READABLE)
    }

    pub fn lacks_root(&self) -> bool {
        self.init.is_some() && !geteuid().is_root()
    }

    /// Makes sure that the plan can be carried out, and keeps other runs away until the result is
    /// dropped.
    pub fn lock(&self) -> Result<Folder, MigrateError> {
        if self.lacks_root() {
            return Err(MigrateError::NeedsRoot("this machine's services".into()));
        }
        if self.config.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(MigrateError::UnfitConfig(self.config.clone()));
        }

        let path = self.config.with_file_name("");
        files::make_folder(&path)?;
        let folder = Folder::open(&path)?;
        if !folder.lock(Duration::ZERO)? {
            return Err(MigrateError::Busy);
        }
        Ok(folder)
    }
}

fn is_taken(address: SocketAddr) -> bool {
    TcpListener::bind(address).is_err_and(|error| error.kind() == ErrorKind::AddrInUse)
}

/// The init system, if the site is one of its services: the default site, one whose folder PNP's
/// service names, or one whose main file our service names.
fn init_system_for(config: &Path, pnp_folder: &Path) -> Option<InitSystem> {
    let init = InitSystem::of_this_machine()?;

    // PNP's init script spells the folder as `${prefix}/etc`.
    let named = match pnp_folder.parent() {
        Some(prefix) if pnp_folder.ends_with("etc") => prefix,
        _ => pnp_folder,
    };
    let names = |service: &str, path: &Path| {
        init.definition(service)
            .is_some_and(|text| text.contains(&*path.to_string_lossy()))
    };

    // A source install leaves the Gearman worker's script on every machine.
    let worker = PnpDaemonKind::GearmanWorker.service();
    let is_named = names(PnpDaemonKind::Npcd.service(), named)
        || (names(worker, named) && init.starts_at_boot(worker))
        || names(OwnService::Web.name(), config);
    if !is_named && config != Path::new(OWN_PATH) {
        return None;
    }
    Some(init)
}

/// That of an earlier run, or else an empty one.
fn recorded(config: &Path, place: &PnpPlace) -> Result<MigrationRecord, MigrateError> {
    let Some(record) = MigrationRecord::read(config)? else {
        return Ok(MigrationRecord {
            pnp_folder: place.folder.clone(),
            daemons: Vec::new(),
        });
    };

    // After `--retire` our file refers to a copy.
    let is_in_config = PnpPlace::in_config(config).is_some_and(|known| known.is_in(&place.folder));
    if !place.is_in(&record.pnp_folder) && !is_in_config {
        return Err(MigrateError::OtherSite(record.pnp_folder));
    }
    Ok(record)
}

fn gearman_servers(worker: &PnpDaemon, settings: &GearmanSettings) -> String {
    let configured = settings.servers.join(",");
    let servers = worker.gearman_servers().unwrap_or(&configured);

    // Beside a spool the stock value counts as a leftover. This is the same server.
    if servers.is_empty() || servers == GearmanSettings::STOCK_SERVER {
        return "localhost".into();
    }
    servers.into()
}
