//! The sections of the settings, with their defaults. That of the data folder is in `data`.
//!
//! `keys` maps each key to a field here, and docs/settings.md says what the keys mean.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use hyper::header::HeaderName;

use super::folders::{require_folder, require_write_access};
use super::{ConfigError, PNP_SCRIPT, Pattern, Secret, TrustedProxies};

/// Whom a process that starts as root becomes.
#[derive(Debug, Clone, Default)]
pub struct AccountSettings {
    pub user: Option<String>,
    pub group: Option<String>,
}

/// Where the log goes, and how much it says.
#[derive(Debug, Clone)]
pub struct LogSettings {
    pub target: LogType,
    pub file: Option<PathBuf>,
    /// The size at which the file is rotated. 0 is never.
    pub max_size: u64,
    /// NPCD's number: 0 is the least, and -1 is everything.
    pub level: i8,
    /// Whether an event's fields follow its message.
    pub shows_fields: bool,
    pub syslog_socket: PathBuf,
}

/// The places that a log can go to.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LogType {
    Stderr,
    Syslog,
    File,
}

impl Default for LogSettings {
    fn default() -> Self {
        Self {
            target: LogType::Stderr,
            file: None,
            max_size: 10 << 20,
            level: 0,
            shows_fields: false,
            syslog_socket: "/dev/log".into(),
        }
    }
}

/// What only a daemon has.
#[derive(Debug, Clone)]
pub struct DaemonSettings {
    pub pid_file: Option<PathBuf>,
    pub metrics_listen: Option<SocketAddr>,
    /// How often the spool is scanned although the watcher has seen nothing.
    pub rescan_interval: Duration,
    pub(super) load_threshold: f64,
    pub(super) use_load_threshold: bool,
}

impl Default for DaemonSettings {
    fn default() -> Self {
        Self {
            pid_file: None,
            metrics_listen: None,
            rescan_interval: Duration::from_secs(15),
            load_threshold: 0.0,
            use_load_threshold: true,
        }
    }
}

impl DaemonSettings {
    /// The load above which no new work starts, if there is one.
    pub fn load_limit(&self) -> Option<f64> {
        if self.use_load_threshold && self.load_threshold > 0.0 {
            Some(self.load_threshold)
        } else {
            None
        }
    }
}

/// Where input comes from, and what may be spent on it.
#[derive(Debug, Clone)]
pub struct InputSettings {
    pub spool_dir: Option<PathBuf>,
    /// How many threads, or external commands, work at once.
    pub workers: usize,
    /// How long a run that ends may go on. Zero is no limit.
    pub timeout: Duration,
}

impl Default for InputSettings {
    fn default() -> Self {
        Self {
            spool_dir: None,
            workers: 5,
            timeout: Duration::from_secs(15),
        }
    }
}

impl InputSettings {
    /// Fails if a spool is named that does not exist.
    pub fn require_spool_dir(&self) -> Result<(), ConfigError> {
        match &self.spool_dir {
            Some(spool) => require_folder(spool, "spool folder", "--spool or perfdata_spool_dir"),
            None => Ok(()),
        }
    }

    /// Fails if a spool is named from which we cannot take files.
    pub fn require_writable_spool_dir(&self) -> Result<(), ConfigError> {
        self.require_spool_dir()?;

        match &self.spool_dir {
            Some(spool) => require_write_access(spool),
            None => Ok(()),
        }
    }
}

/// NPCD's `perfdata_file_run_cmd`, which can hand the spool's files to another program.
#[derive(Debug, Clone)]
pub struct ExternalSettings {
    pub command: Option<PathBuf>,
    pub arguments: Vec<String>,
    pub(super) timeout: Option<Duration>,
    /// Whether the program gets `-n` as its first argument.
    pub identify_npcd: bool,
}

impl Default for ExternalSettings {
    fn default() -> Self {
        Self {
            command: None,
            arguments: Vec::new(),
            timeout: None,
            identify_npcd: true,
        }
    }
}

impl ExternalSettings {
    /// The program that gets each spool file. `None` if we store them ourselves, which we also do
    /// in place of PNP's script.
    pub fn program(&self) -> Option<&Path> {
        let command = self.command.as_deref();
        command.filter(|command| !command.ends_with(PNP_SCRIPT))
    }

    /// How long that program may take over a file, if there is a limit.
    pub fn time_limit(&self, input: &InputSettings) -> Option<Duration> {
        let limit = self.timeout.unwrap_or(input.timeout * 10);
        if limit.is_zero() { None } else { Some(limit) }
    }
}

/// Where mod_gearman's jobs come from, and how they are encrypted.
#[derive(Debug, Clone)]
pub struct GearmanSettings {
    pub servers: Vec<String>,
    pub queue: String,
    /// The number of workers when Gearman is the only input.
    pub prefork: usize,
    pub encryption: bool,
    pub key: Secret,
    pub key_file: Option<PathBuf>,
}

impl GearmanSettings {
    /// The server in PNP's sample settings.
    pub const STOCK_SERVER: &str = "localhost:4730";
    /// The key in PNP's and mod_gearman's sample settings.
    pub const STOCK_KEY: &str = "should_be_changed";
}

impl Default for GearmanSettings {
    fn default() -> Self {
        Self {
            servers: Vec::new(),
            queue: "perfdata".into(),
            prefork: 1,
            encryption: true,
            key: Secret(Self::STOCK_KEY.into()),
            key_file: None,
        }
    }
}

/// The names whose samples are neither stored nor forwarded.
#[derive(Debug, Clone, Default)]
pub struct IgnoreSettings {
    pub hosts: Option<Pattern>,
    pub services: Option<Pattern>,
    pub labels: Option<Pattern>,
}

/// How RRD and XML files are written.
#[derive(Debug, Clone)]
pub struct StoreSettings {
    /// If not, samples are only forwarded.
    pub is_on: bool,
    pub use_librrd: bool,
    pub xml_encoding: String,
    /// The seconds for which an XML file may go on showing an older check.
    pub xml_update_delay: u32,
}

impl Default for StoreSettings {
    fn default() -> Self {
        Self {
            is_on: true,
            use_librrd: false,
            xml_encoding: "UTF-8".into(),
            xml_update_delay: 0,
        }
    }
}

/// What a new RRD file is made of, unless the files of its check command say otherwise.
#[derive(Debug, Clone)]
pub struct NewFileSettings {
    /// The folder with those files.
    pub config_dir: Option<PathBuf>,
    pub archives_file: Option<PathBuf>,
    pub step: u32,
    pub storage: Storage,
    pub heartbeat: u32,
}

impl Default for NewFileSettings {
    fn default() -> Self {
        Self {
            config_dir: None,
            archives_file: None,
            step: 60,
            storage: Storage::Multiple,
            heartbeat: 8460,
        }
    }
}

impl NewFileSettings {
    pub(super) fn default_archives_file(&self) -> Option<PathBuf> {
        let config_dir = self.config_dir.as_ref()?;
        Some(config_dir.join("rra.cfg"))
    }
}

/// Whether a service's data sources share one RRD file or have one each.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub enum Storage {
    Single,
    #[default]
    Multiple,
}

impl Storage {
    /// As config files and the XML spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Single => "SINGLE",
            Self::Multiple => "MULTIPLE",
        }
    }
}

/// The outputs beside the RRD files.
#[derive(Debug, Clone)]
pub struct ForwardSettings {
    pub remote_write: Endpoint,
    pub influx: Endpoint,
    pub ca_file: Option<PathBuf>,
    pub timeout: Duration,
    /// The most samples in one request.
    pub batch_size: usize,
    /// The most bytes in each output's queue.
    pub max_size: u64,
}

/// Where one output sends its samples. It is off without a URL.
#[derive(Debug, Clone, Default)]
pub struct Endpoint {
    pub url: Option<Secret>,
    pub auth_file: Option<PathBuf>,
}

impl Default for ForwardSettings {
    fn default() -> Self {
        Self {
            remote_write: Endpoint::default(),
            influx: Endpoint::default(),
            ca_file: None,
            timeout: Duration::from_secs(10),
            batch_size: 2000,
            max_size: 1 << 30,
        }
    }
}

/// The web front end.
#[derive(Debug, Clone)]
pub struct WebSettings {
    pub listen: SocketAddr,
    pub pid_file: Option<PathBuf>,
    /// The start of every URL's path, without a closing slash.
    pub prefix: String,
    pub htpasswd: Option<PathBuf>,
    /// Whether a proxy in front asks for the login.
    pub proxy_login: bool,
    /// The header in which that proxy names the user.
    pub(super) user_header: Option<HeaderName>,
    pub trusted_proxies: TrustedProxies,
    pub views: Vec<View>,
    /// The view in which a page shows many services.
    pub overview_view: usize,
    /// The width and height of a plot area, in pixels.
    pub graph_size: (u32, u32),
    pub zoom_size: (u32, u32),
    pub pdf_size: (u32, u32),
    /// The width at which a popup shows its images.
    pub popup_width: u32,
    /// The seconds after which a page loads its graphs again.
    pub refresh: u32,
    /// The seconds without a sample after which a host or a service counts as inactive.
    pub max_age: u32,
    /// The seconds without a check after which a service counts as silent, if not its heartbeat.
    pub silent_after: Option<u32>,
    /// The URL of the core's CGIs, without a closing slash.
    pub nagios_base: Option<String>,
    /// How many processes draw at once.
    pub workers: usize,
    pub timeout: Duration,
    /// Why PNP's config.php files could not be run. They might have asked for permissions.
    pub pnp_config_fault: Option<String>,
    pub(super) page_dir: Option<PathBuf>,
}

impl WebSettings {
    /// The header that names the user, if a proxy is said to do the login.
    pub fn believed_header(&self) -> Option<&HeaderName> {
        self.user_header.as_ref().filter(|_| self.proxy_login)
    }

    /// Whether a request can have a user.
    pub fn learns_user(&self) -> bool {
        self.htpasswd.is_some() || self.believed_header().is_some()
    }
}

/// A standard time range that ends now.
#[derive(Debug, Clone, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct View {
    pub title: String,
    pub seconds: i64,
    /// More of rrdgraph's options, which only config.php can give.
    pub extra_args: String,
}

impl Default for WebSettings {
    fn default() -> Self {
        let view = |title: &str, hours: i64| View {
            title: title.into(),
            seconds: hours * 3600,
            extra_args: String::new(),
        };

        Self {
            listen: (Ipv4Addr::LOCALHOST, 8080).into(),
            pid_file: None,
            prefix: "/pnp4nagios".into(),
            htpasswd: None,
            proxy_login: false,
            user_header: None,
            trusted_proxies: TrustedProxies::default(),
            views: vec![
                view("4 Hours", 4),
                view("25 Hours", 25),
                view("One Week", 175),
                view("One Month", 768),
                view("One Year", 9120),
            ],
            overview_view: 1,
            graph_size: (500, 100),
            zoom_size: (900, 300),
            pdf_size: (600, 120),
            popup_width: 300,
            refresh: 90,
            max_age: 21600,
            silent_after: None,
            nagios_base: None,
            workers: 4,
            timeout: Duration::from_secs(20),
            pnp_config_fault: None,
            page_dir: None,
        }
    }
}
