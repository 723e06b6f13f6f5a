//! Real Apache and nginx in front of `serve`, set up by the snippets in contrib/.
#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

#[path = "../support/mod.rs"]
mod support;

use std::net::TcpStream;
use std::process::Command;

use md5::{Digest, Md5};
use support::*;

const APACHE_MODULES: [&str; 10] = [
    "mpm_event",
    "authn_core",
    "authn_file",
    "authz_core",
    "authz_user",
    "auth_digest",
    "auth_basic",
    "headers",
    "proxy",
    "proxy_http",
];

/// `serve`, behind a proxy. `ann` may see the host `web1`, and `Jörg B` the host `db1`.
struct Proxied {
    proxy: Process,
    port: u16,
    _web: Web,
}

impl Proxied {
    /// `command` writes the proxy's files around the snippet, for a port.
    fn start(snippet: &str, command: fn(&Site, &str, u16) -> Command) -> Self {
        let livestatus = Livestatus::start(&[["ann", "web1", ""], ["Jörg B", "db1", ""]]);
        let site = Site::new(&format!(
            "{BY_PROXY}auth_enabled = 1\nlivestatus_socket = {}",
            livestatus.address
        ));
        site.ingest(check_of("web1", "") + &check_of("db1", ""))
            .exits(0);
        let web = Web::start(site);

        let snippet = snippet
            .replace(
                "http://127.0.0.1:8080",
                web.url.trim_end_matches("/pnp4nagios/"),
            )
            .replace("/etc/nagios4", web.site.root.path().to_str().unwrap());
        let port = free_port();
        let proxy = Process::start(&mut command(&web.site, &snippet, port));
        wait_until("the proxy listens", || {
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });

        Self {
            proxy,
            port,
            _web: web,
        }
    }

    /// The hosts that curl gets with these arguments, or else the status.
    fn hosts(&self, arguments: &[&str]) -> String {
        let mut curl = Command::new("curl");
        curl.args([
            "--silent",
            "--noproxy",
            "*",
            "--fail",
            "--write-out",
            "%{http_code}",
        ])
        .args(arguments)
        .arg(format!(
            "http://127.0.0.1:{}/pnp4nagios/ajax/search",
            self.port
        ));
        run(&mut curl, b"").stdout.trim_end_matches("200").into()
    }

    /// `scheme` is curl's flag for the kind of login.
    fn assert_passes_only_checked_names(&self, scheme: &str) {
        let log = || self.proxy.log();
        assert_eq!(
            self.hosts(&[scheme, "-u", "ann:secret"]),
            r#"["web1"]"#,
            "{}",
            log()
        );
        assert_eq!(
            self.hosts(&[scheme, "-u", "Jörg B:secret"]),
            r#"["db1"]"#,
            "{}",
            log()
        );
        assert_eq!(self.hosts(&[scheme, "-u", "ann:guess"]), "401");

        for forged in [
            &["-H", "X-Remote-User: Jörg B"][..],
            &["-H", "x-remote-user: Jörg B", "-H", "X-REMOTE-USER: Jörg B"],
            &["-H", "X_Remote_User: Jörg B"],
        ] {
            let with_login = [&[scheme, "-u", "ann:secret"], forged].concat();

            assert_eq!(self.hosts(forged), "401");
            assert_eq!(self.hosts(&with_login), r#"["web1"]"#, "{forged:?}");
        }
    }
}

fn apache(site: &Site, snippet: &str, port: u16) -> Command {
    let mut users = String::new();
    for user in ["ann", "Jörg B"] {
        let digest = Md5::digest(format!("{user}:Nagios4:secret"));
        let digits: Vec<String> = digest.iter().map(|byte| format!("{byte:02x}")).collect();
        users += &format!("{user}:Nagios4:{}\n", digits.concat());
    }
    site.write("htdigest.users", users);

    let root = site.root.path().display();
    let mut config = format!(
        "ServerName localhost\nListen 127.0.0.1:{port}\nUser nobody\nGroup nogroup\n\
         DefaultRuntimeDir {root}\nPidFile {root}/apache.pid\nErrorLog {root}/apache.log\n"
    );
    for module in APACHE_MODULES {
        config += &format!("LoadModule {module}_module /usr/lib/apache2/modules/mod_{module}.so\n");
    }

    // As one process, which a kill ends whole.
    let mut command = Command::new("/usr/sbin/apache2");
    command
        .args(["-X", "-f"])
        .arg(site.write("apache.conf", config + snippet));
    command
}

fn nginx(site: &Site, snippet: &str, port: u16) -> Command {
    site.write(
        "htpasswd.users",
        "ann:{PLAIN}secret\nJörg B:{PLAIN}secret\n",
    );

    let root = site.root.path().display();
    let mut folders = String::new();
    for kind in ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"] {
        folders += &format!("{kind}_temp_path {root}/{kind};\n");
    }
    let config = format!(
        "daemon off;\nmaster_process off;\npid {root}/nginx.pid;\nevents {{}}\n\
         http {{\naccess_log off;\n{folders}server {{\nlisten 127.0.0.1:{port};\n{snippet}}}\n}}\n"
    );

    let mut command = Command::new("/usr/sbin/nginx");
    command
        .args(["-e", "stderr", "-c"])
        .arg(site.write("nginx.conf", config));
    command
}

#[test]
fn apache_passes_on_the_user_of_a_digest_login_and_no_forged_one() {
    let proxied = Proxied::start(include_str!("../../contrib/proxy/apache.conf"), apache);

    proxied.assert_passes_only_checked_names("--digest");
}

#[test]
fn nginx_passes_on_the_user_of_a_basic_login_and_no_forged_one() {
    let proxied = Proxied::start(include_str!("../../contrib/proxy/nginx.conf"), nginx);

    proxied.assert_passes_only_checked_names("--basic");
}
