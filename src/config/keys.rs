//! The table of keys: how each is parsed, and which field of the settings it sets.

use std::path::PathBuf;
use std::time::Duration;

use super::Settings;
use super::permissions::{self, LivestatusAddress, TrustedProxies, UserList};
use super::values::{self as v, Pattern, Secret, ValueResult};

/// A key of the main config file.
pub struct Key {
    pub name: &'static str,
    set: fn(&mut Settings, &str) -> ValueResult<()>,
}

impl Key {
    /// Case does not matter.
    pub fn find(name: &str) -> Option<&'static Self> {
        KEYS.iter().find(|key| key.name.eq_ignore_ascii_case(name))
    }

    /// Parses `value` into this key's field. The error is a complaint for the user.
    pub fn set(&self, settings: &mut Settings, value: &str) -> Result<(), String> {
        let Err(expected) = (self.set)(settings, value) else {
            return Ok(());
        };

        // A URL may hold a password, so it is not repeated.
        if self.name.ends_with("_url") {
            Err(format!("{} must be {expected}", self.name))
        } else {
            Err(format!("{} must be {expected}, not {value:?}", self.name))
        }
    }
}

/// Makes a [`Key`] of each `"name" => section.field = parser(text)`. The first argument is the
/// name by which the parsers know the value's text.
macro_rules! keys {
    ($text:ident; $($name:literal => $($field:tt).+ = $value:expr,)*) => {
        &[$(Key {
            name: $name,
            set: |settings, $text| {
                settings.$($field).+ = $value?;
                Ok(())
            },
        },)*]
    };
}

/// Every key that has an effect. docs/settings.md says what they mean.
pub const KEYS: &[Key] = keys! { text;
    "user" => account.user = v::optional(text, v::string),
    "group" => account.group = v::optional(text, v::string),
    "pid_file" => daemon.pid_file = v::optional(text, v::path),
    "log_type" => log.target = v::log_type(text),
    "log_file" => log.file = v::optional(text, v::path),
    "max_logfile_size" => log.max_size = v::size(text),
    "LOG_FILE_MAX_SIZE" => log.max_size = v::size(text),
    "log_level" => log.level = v::number(text, -1..=2),
    "log_fields" => log.shows_fields = v::switch(text),
    "syslog_socket" => log.syslog_socket = v::path(text),
    "metrics_listen" => daemon.metrics_listen = v::optional(text, v::socket_address),

    "perfdata_spool_dir" => input.spool_dir = v::optional(text, v::path),
    "perfdata_file_run_cmd" => external.command = v::optional(text, program),
    "perfdata_file_run_cmd_args" => external.arguments = v::words(text),
    "perfdata_file_run_cmd_timeout" => external.timeout = v::optional(text, time_limit),
    "identify_npcd" => external.identify_npcd = v::switch(text),
    "npcd_max_threads" => input.workers = v::number(text, 1..=1024),
    "sleep_time" => daemon.rescan_interval = v::duration(text, 0),
    "load_threshold" => daemon.load_threshold = load_average(text),
    "use_load_threshold" => daemon.use_load_threshold = v::switch(text),
    "TIMEOUT" => input.timeout = v::duration(text, 0),

    "IGNORE_HOST_PATTERN" => ignore.hosts = v::optional(text, name_pattern),
    "IGNORE_SERVICE_PATTERN" => ignore.services = v::optional(text, name_pattern),
    "IGNORE_LABEL_PATTERN" => ignore.labels = v::optional(text, Pattern::new),

    "RRDPATH" => data.dir = v::path(text),
    "CFG_DIR" => new_files.config_dir = v::optional(text, v::path),
    "RRA_CFG" => new_files.archives_file = v::optional(text, v::path),
    "RRA_STEP" => new_files.step = v::seconds(text, 1),
    "RRD_STORAGE_TYPE" => new_files.storage = v::storage(text),
    "RRD_HEARTBEAT" => new_files.heartbeat = v::seconds(text, 1),
    "RRD_DAEMON_OPTS" => data.rrdcached = v::optional(text, v::string),
    "store_rrd" => store.is_on = v::switch(text),
    "write_delay" => data.write_delay = write_delay(text),
    "write_log_max_size" => data.write_log_max_size = write_log_size(text),
    "flush_socket" => data.flush_socket = v::optional(text, socket_path),
    "use_librrd" => store.use_librrd = v::switch(text),
    "XML_ENC" => store.xml_encoding = v::xml_encoding(text),
    "XML_UPDATE_DELAY" => store.xml_update_delay = v::seconds(text, 0),
    "STATS_DIR" => data.stats_dir = v::optional(text, v::path),
    "reject_dir" => data.reject_dir = v::optional(text, v::path),
    "reject_max_size" => data.reject_max_size = v::size(text),

    "GEARMAN_HOST" => gearman.servers = v::list(text, v::string),
    "gearman_queue" => gearman.queue = v::string(text),
    "PREFORK" => gearman.prefork = prefork(text),
    "ENCRYPTION" => gearman.encryption = v::switch(text),
    "KEY" => gearman.key = v::string(text).map(Secret),
    "KEY_FILE" => gearman.key_file = v::optional(text, v::path),

    "remote_write_url" => forward.remote_write.url = v::optional(text, secret_url),
    "remote_write_auth_file" => forward.remote_write.auth_file = v::optional(text, v::path),
    "influx_url" => forward.influx.url = v::optional(text, secret_url),
    "influx_auth_file" => forward.influx.auth_file = v::optional(text, v::path),
    "forward_ca_file" => forward.ca_file = v::optional(text, v::path),
    "forward_timeout" => forward.timeout = v::duration(text, 1),
    "forward_batch_size" => forward.batch_size = v::number(text, 1..=100_000),
    "forward_max_size" => forward.max_size = v::size(text),

    "web_listen" => web.listen = v::socket_address(text),
    "web_pid_file" => web.pid_file = v::optional(text, v::path),
    "web_prefix" => web.prefix = v::url_prefix(text),
    "web_htpasswd" => web.htpasswd = v::optional(text, v::path),
    "web_proxy_login" => web.proxy_login = v::switch(text),
    "web_user_header" => web.user_header = v::optional(text, permissions::header_name),
    "web_trusted_proxies" => web.trusted_proxies = TrustedProxies::parse(text),
    "web_workers" => web.workers = v::number(text, 1..=256),
    "web_timeout" => web.timeout = v::duration(text, 1),
    "views" => web.views = v::views(text),
    "overview_view" => web.overview_view = v::number(text, 0..=100),
    "graph_width" => web.graph_size.0 = v::number(text, 10..=4000),
    "graph_height" => web.graph_size.1 = v::number(text, 10..=2000),
    "zoom_width" => web.zoom_size.0 = v::number(text, 10..=4000),
    "zoom_height" => web.zoom_size.1 = v::number(text, 10..=2000),
    "pdf_width" => web.pdf_size.0 = v::number(text, 10..=2000),
    "pdf_height" => web.pdf_size.1 = v::number(text, 10..=1000),
    "popup_width" => web.popup_width = v::number(text.trim_end_matches("px"), 10..=4000),
    "refresh" => web.refresh = v::seconds(text, 0),
    "max_age" => web.max_age = v::seconds(text, 1),
    "silent_after" => web.silent_after = v::optional(text, |text| v::seconds(text, 1)),
    "nagios_base" => web.nagios_base = v::optional(text, v::link_base),
    "page_dir" => web.page_dir = v::optional(text, v::path),

    "auth_enabled" => permissions.is_on = v::switch(text),
    "livestatus_socket" => permissions.livestatus = v::optional(text, LivestatusAddress::parse),
    "livestatus_cache_time" => permissions.livestatus_cache_time = permissions::cache_time(text),
    "core_cgi_config" => permissions.cgi_config = v::optional(text, v::path),
    "allowed_for_all_hosts" => permissions.all_hosts = v::list(text, v::string),
    "allowed_for_all_services" => permissions.all_services = v::list(text, v::string),
    "allowed_for_pages" => permissions.pages = UserList::parse(text),
    "allowed_for_host_search" => permissions.host_search = UserList::parse(text),
    "allowed_for_host_overview" => permissions.host_overview = UserList::parse(text),
    "allowed_for_service_links" => permissions.service_links = UserList::parse(text),

    "pnp_config_dir" => templates.pnp_config_dir = v::optional(text, v::path),
    "pnp_npcd_file" => templates.pnp_npcd_file = v::optional(text, v::path),
    "template_dirs" => templates.folders = v::list(text, v::path),
    "special_template_dir" => templates.special_folder = v::optional(text, v::path),
    "php_templates" => templates.runs_php = v::switch(text),
    "enable_recursive_template_search" => templates.takes_prefixes = v::switch(text),
    "graph_opt" => templates.graph_options = v::string(text),
    "pdf_graph_opt" => templates.pdf_graph_options = v::string(text),
};

/// PNP's keys that have nothing to do here.
pub const WITHOUT_EFFECT: &[&str] = &[
    "USE_RRDs",
    "RRDTOOL",
    "REQUESTS_PER_CHILD",
    "perfdata_file",
    "perfdata_spool_filename",
    "perfdata_file_processing_interval",
];

/// Whether `name`, in any case, is one of [`WITHOUT_EFFECT`].
pub fn is_without_effect(name: &str) -> bool {
    WITHOUT_EFFECT
        .iter()
        .any(|key| key.eq_ignore_ascii_case(name))
}

/// The names of all keys that a file may have, with an effect or without.
pub fn names() -> impl Iterator<Item = &'static str> {
    let with_effect = KEYS.iter().map(|key| key.name);
    with_effect.chain(WITHOUT_EFFECT.iter().copied())
}

/// Unlike other paths, it is not made absolute.
fn program(text: &str) -> ValueResult<PathBuf> {
    Ok(text.into())
}

fn time_limit(text: &str) -> ValueResult<Duration> {
    v::duration(text, 0)
}

fn write_delay(text: &str) -> ValueResult<Duration> {
    const LONGEST: Duration = Duration::from_secs(24 * 3600);

    match v::duration(text, 0) {
        Ok(delay) if delay <= LONGEST => Ok(delay),
        _ => Err("a time of up to a day, such as 30m, or 0".into()),
    }
}

/// 0 is refused, since it could be meant as no limit.
fn write_log_size(text: &str) -> ValueResult<u64> {
    match v::size(text) {
        Ok(size) if size > 0 => Ok(size),
        _ => Err("a size above 0, in bytes or with K, M or G".into()),
    }
}

/// It may be spelled as rrdtool's `--daemon` takes it. Readers must find it from any folder.
fn socket_path(text: &str) -> ValueResult<PathBuf> {
    let path = text.strip_prefix("unix:").unwrap_or(text);
    if !path.starts_with('/') {
        return Err("the whole path of a Unix socket".into());
    }
    Ok(path.into())
}

/// It may have a decimal comma.
fn load_average(text: &str) -> ValueResult<f64> {
    v::number(&text.replace(',', "."), 0.0..=1e6)
}

/// 0 counts as 1.
fn prefork(text: &str) -> ValueResult<usize> {
    let count: usize = v::number(text, 0..=256)?;
    Ok(count.max(1))
}

fn secret_url(text: &str) -> ValueResult<Secret> {
    v::url(text).map(Secret)
}

/// Spaces are dropped, as PNP drops them: the cleaned names that it is matched against have none.
fn name_pattern(text: &str) -> ValueResult<Pattern> {
    Pattern::new(&text.replace(' ', ""))
}
