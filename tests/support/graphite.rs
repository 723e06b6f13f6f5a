//! Debian's graphite-web, reading a site's RRD files.

use std::fs;
use std::os::unix::fs::symlink;
use std::process::Command;

use super::{Process, Reply, Site, free_port, request, run, wait_until};

const SETTINGS: &str = "
SECRET_KEY = 'for a test'
ALLOWED_HOSTS = ['*']
TIME_ZONE = 'UTC'
STORAGE_DIR = CONF_DIR = LOG_DIR = STATIC_ROOT = '$HOME'
WHISPER_DIR = '$HOME/whisper'
RRD_DIR = '$HOME/rrd'
INDEX_FILE = '$HOME/index'
CARBONLINK_HOSTS = []
FETCH_TIMEOUT = FIND_TIMEOUT = 600
DATABASES = {'default': {'ENGINE': 'django.db.backends.sqlite3', 'NAME': '$HOME/db'}}
";

/// Parameters as a query string or a form's body.
pub fn form(parameters: &[(&str, &str)]) -> String {
    let mut form = form_urlencoded::Serializer::new(String::new());
    form.extend_pairs(parameters).finish()
}

/// It calls the source `1` in `web1/load.rrd` `perfdata.web1.load.1`. So does perfspool, if the site
/// stores SINGLE files and the labels are `1`, `2` and so on.
pub struct GraphiteWeb {
    _server: Process,
    url: String,
}

impl GraphiteWeb {
    pub fn start(site: &Site) -> Self {
        let home = site.path("graphite");
        let settings = SETTINGS.replace("$HOME", home.to_str().unwrap());
        site.write("graphite/own_settings.py", settings);

        fs::create_dir(home.join("whisper")).unwrap();
        fs::create_dir(home.join("rrd")).unwrap();
        symlink(&site.data, home.join("rrd/perfdata")).unwrap();

        let manage = |arguments: &[&str]| {
            let mut command = Command::new("/usr/bin/graphite-manage");
            command.env("GRAPHITE_SETTINGS_MODULE", "own_settings");
            command.env("PYTHONPATH", &home).args(arguments);
            command
        };
        run(&mut manage(&["migrate"]), b"").exits(0);

        let address = format!("127.0.0.1:{}", free_port());
        let server = Process::start(&mut manage(&["runserver", "--noreload", &address]));
        let url = format!("http://{address}/");
        wait_until("graphite-web answers", || {
            request("GET", &format!("{url}version"), &[], "").is_ok()
        });

        Self {
            _server: server,
            url,
        }
    }

    pub fn get(&self, route: &str) -> Reply {
        request("GET", &format!("{}{route}", self.url), &[], "").unwrap()
    }
}
