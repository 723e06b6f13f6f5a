//! Every setting, with its default.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{ConfigError, Pattern, Secret};
use crate::base::error::At;
use crate::base::names::INTERNAL_FOLDER;

#[derive(Debug, Clone)]
pub struct Settings {
    pub user: Option<String>,
    pub group: Option<String>,
    pub pid_file: Option<PathBuf>,
    pub log_type: LogType,
    pub log_file: Option<PathBuf>,
    pub log_max_size: u64,
    pub log_level: i8,
    pub syslog_socket: PathBuf,
    pub metrics_listen: Option<SocketAddr>,

    pub spool_dir: Option<PathBuf>,
    pub run_command: Option<PathBuf>,
    pub run_arguments: Vec<String>,
    pub(super) run_timeout: Option<Duration>,
    pub identify_npcd: bool,
    pub workers: usize,
    pub rescan_interval: Duration,
    pub load_threshold: f64,
    pub use_load_threshold: bool,
    pub timeout: Duration,

    pub ignore_hosts: Option<Pattern>,
    pub ignore_services: Option<Pattern>,
    pub ignore_labels: Option<Pattern>,

    pub data_dir: PathBuf,
    pub config_dir: Option<PathBuf>,
    pub archives_file: Option<PathBuf>,
    pub step: u32,
    pub storage: Storage,
    pub heartbeat: u32,
    pub rrdcached: Option<String>,
    pub store_rrd: bool,
    pub use_librrd: bool,
    pub xml_encoding: String,
    pub xml_update_delay: u32,
    pub(super) stats_dir: Option<PathBuf>,
    pub(super) reject_dir: Option<PathBuf>,
    pub reject_max_size: u64,

    pub gearman: Gearman,
    pub remote_write: Endpoint,
    pub influx: Endpoint,
    pub forward_ca_file: Option<PathBuf>,
    pub forward_timeout: Duration,
    pub forward_batch_size: usize,
    pub forward_max_size: u64,

    pub web: Web,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LogType {
    Stderr,
    Syslog,
    File,
}

/// Whether a service's data sources share one RRD file or have one each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Storage {
    Single,
    #[default]
    Multiple,
}

impl Storage {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Single => "SINGLE",
            Self::Multiple => "MULTIPLE",
        }
    }
}

#[derive(Debug, Clone)]
pub struct Gearman {
    pub servers: Vec<String>,
    pub queue: String,
    pub prefork: usize,
    pub encryption: bool,
    pub key: Secret,
    pub key_file: Option<PathBuf>,
}

impl Gearman {
    pub const STOCK_SERVER: &str = "localhost:4730";
    pub const STOCK_KEY: &str = "should_be_changed";
}

#[derive(Debug, Clone, Default)]
pub struct Endpoint {
    pub url: Option<Secret>,
    pub auth_file: Option<PathBuf>,
}

#[derive(Debug, Clone)]
pub struct Web {
    pub listen: SocketAddr,
    pub prefix: String,
    pub htpasswd: Option<PathBuf>,
    pub proxy_login: bool,
    pub views: Vec<View>,
    pub overview_view: usize,
    pub graph_size: (u32, u32),
    pub zoom_size: (u32, u32),
    pub refresh: u32,
    pub max_age: u32,
    pub workers: usize,
    pub timeout: Duration,
    pub(super) template_dirs: Vec<PathBuf>,
    pub(super) page_dir: Option<PathBuf>,
}

/// A standard time range that ends now.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct View {
    pub title: String,
    pub seconds: i64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            user: None,
            group: None,
            pid_file: None,
            log_type: LogType::Stderr,
            log_file: None,
            log_max_size: 10 << 20,
            log_level: 0,
            syslog_socket: "/dev/log".into(),
            metrics_listen: None,
            spool_dir: None,
            run_command: None,
            run_arguments: Vec::new(),
            run_timeout: None,
            identify_npcd: true,
            workers: 5,
            rescan_interval: Duration::from_secs(15),
            load_threshold: 0.0,
            use_load_threshold: true,
            timeout: Duration::from_secs(15),
            ignore_hosts: None,
            ignore_services: None,
            ignore_labels: None,
            data_dir: "/var/lib/perfspool/rrd".into(),
            config_dir: None,
            archives_file: None,
            step: 60,
            storage: Storage::Multiple,
            heartbeat: 8460,
            rrdcached: None,
            store_rrd: true,
            use_librrd: false,
            xml_encoding: "UTF-8".into(),
            xml_update_delay: 0,
            stats_dir: None,
            reject_dir: None,
            reject_max_size: 256 << 20,
            gearman: Gearman {
                servers: Vec::new(),
                queue: "perfdata".into(),
                prefork: 1,
                encryption: true,
                key: Secret(Gearman::STOCK_KEY.into()),
                key_file: None,
            },
            remote_write: Endpoint::default(),
            influx: Endpoint::default(),
            forward_ca_file: None,
            forward_timeout: Duration::from_secs(10),
            forward_batch_size: 2000,
            forward_max_size: 1 << 30,
            web: Web::default(),
        }
    }
}

impl Default for Web {
    fn default() -> Self {
        let hours = [
            ("4 Hours", 4),
            ("25 Hours", 25),
            ("One Week", 175),
            ("One Month", 768),
            ("One Year", 9120),
        ];
        Self {
            listen: (Ipv4Addr::LOCALHOST, 8080).into(),
            prefix: "/pnp4nagios".into(),
            htpasswd: None,
            proxy_login: false,
            views: hours
                .map(|(title, hours)| View {
                    title: title.into(),
                    seconds: hours * 3600,
                })
                .into(),
            overview_view: 1,
            graph_size: (500, 100),
            zoom_size: (900, 300),
            refresh: 90,
            max_age: 21600,
            workers: 4,
            timeout: Duration::from_secs(20),
            template_dirs: Vec::new(),
            page_dir: None,
        }
    }
}

impl Settings {
    pub fn internal_dir(&self) -> PathBuf {
        self.data_dir.join(INTERNAL_FOLDER)
    }

    pub fn reject_dir(&self) -> PathBuf {
        self.reject_dir
            .clone()
            .unwrap_or_else(|| self.internal_dir().join("rejected"))
    }

    pub fn stats_dir(&self) -> PathBuf {
        self.stats_dir
            .clone()
            .unwrap_or_else(|| self.internal_dir().join(".stats"))
    }

    /// The spool into which Gearman jobs are written.
    pub fn gearman_dir(&self) -> PathBuf {
        self.internal_dir().join("gearman")
    }

    /// Where lines wait that are dated ahead of the clock.
    pub fn early_dir(&self) -> PathBuf {
        self.internal_dir().join("future")
    }

    pub(super) fn default_archives_file(&self) -> Option<PathBuf> {
        self.config_dir
            .as_ref()
            .map(|folder| folder.join("rra.cfg"))
    }

    pub fn template_dirs(&self) -> Vec<PathBuf> {
        let beside_config = self
            .config_dir
            .iter()
            .map(|folder| folder.join("templates"));
        self.web
            .template_dirs
            .iter()
            .cloned()
            .chain(beside_config)
            .collect()
    }

    pub fn page_dir(&self) -> Option<PathBuf> {
        self.web
            .page_dir
            .clone()
            .or_else(|| Some(self.config_dir.as_ref()?.join("pages")))
    }

    /// PNP's sample file names the stock server on sites that have never used Gearman.
    pub fn names_gearman(&self) -> bool {
        let servers = &self.gearman.servers;
        !servers.is_empty() && (self.spool_dir.is_none() || *servers != [Gearman::STOCK_SERVER])
    }

    /// The load above which no new work starts, when the gate is on.
    pub fn load_limit(&self) -> Option<f64> {
        (self.use_load_threshold && self.load_threshold > 0.0).then_some(self.load_threshold)
    }

    /// The program that gets each spool file, when they are not stored in-process.
    pub fn external_command(&self) -> Option<&Path> {
        self.run_command
            .as_deref()
            .filter(|command| !command.ends_with("process_perfdata.pl"))
    }

    /// How long that program may take over a file, if there is a limit.
    pub fn external_time_limit(&self) -> Option<Duration> {
        Some(self.run_timeout.unwrap_or(self.timeout * 10)).filter(|limit| !limit.is_zero())
    }

    pub fn require_data_dir(&self) -> Result<(), ConfigError> {
        require_folder(&self.data_dir, "data folder", "--data or RRDPATH")
    }

    pub fn require_writable_data_dir(&self) -> Result<(), ConfigError> {
        self.require_data_dir()?;
        require_write_access(&self.data_dir)
    }

    /// For a folder that is made when it is first needed.
    pub fn require_room_for(folder: &Path) -> Result<(), ConfigError> {
        require_write_access(
            folder
                .ancestors()
                .find(|path| path.exists())
                .unwrap_or(folder),
        )
    }

    pub fn require_spool_dir(&self) -> Result<(), ConfigError> {
        self.spool_dir.iter().try_for_each(|spool| {
            require_folder(spool, "spool folder", "--spool or perfdata_spool_dir")
        })
    }

    pub fn require_writable_spool_dir(&self) -> Result<(), ConfigError> {
        self.require_spool_dir()?;
        self.spool_dir
            .iter()
            .try_for_each(|spool| require_write_access(spool))
    }
}

fn require_folder(
    path: &Path,
    what: &'static str,
    named_by: &'static str,
) -> Result<(), ConfigError> {
    match std::fs::metadata(path.join(".")).at("open the folder", path) {
        Err(error) if error.is_missing() => Err(ConfigError::NoFolder {
            what,
            path: path.into(),
            named_by,
        }),
        other => Ok(other.map(drop)?),
    }
}

/// A disk that is read-only for now is no mistake in the set-up: the input waits for it.
fn require_write_access(path: &Path) -> Result<(), ConfigError> {
    use rustix::fs::{Access, access};
    match access(path, Access::WRITE_OK | Access::EXEC_OK).at("write to the folder", path) {
        Err(error) if !error.is_outage() => Err(error.into()),
        _ => Ok(()),
    }
}
