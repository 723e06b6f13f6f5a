//! `perfspool serve` on a site.

use super::{EPOCH, Process, Reply, Site, now, request, workload};

/// The settings with which [`Web::get_as`] is believed.
pub const BY_PROXY: &str = "web_proxy_login = 1\nweb_user_header = X-Remote-User\n";
pub const USER_HEADER: &str = "X-Remote-User";

/// A running web server, and the site that it serves.
pub struct Web {
    pub server: Process,
    pub site: Site,
    /// Up to the prefix's closing slash.
    pub url: String,
}

impl Web {
    pub fn start(site: Site) -> Self {
        Self::start_with(site, &[])
    }

    pub fn start_with(site: Site, environment: &[(&str, &str)]) -> Self {
        let mut command = site.command("serve --listen 127.0.0.1:0");
        command.envs(environment.iter().copied());
        let server = Process::start(&mut command);
        server.wait_for("serving http");

        let log = server.log();
        let (_, from_url) = log.split_once("serving ").unwrap();
        let url = from_url.lines().next().unwrap().into();
        Self { server, site, url }
    }

    /// With five hours of the workload that end now, for hosts web0 and web1.
    pub fn with_data(site: Site) -> Self {
        let minute = (now() - EPOCH) / 60;
        let checks = workload::checks(EPOCH, 2, minute - 300..minute);
        let lines: String = workload::files(checks).into_values().collect();
        let lines = lines.replace("node0000", "web").replace(".example.org", "");
        let host_check = format!(
            "TIMET::{}\tHOSTNAME::web1\tHOSTPERFDATA::rta=1ms pl=0%\tHOSTCHECKCOMMAND::hostalive\n",
            now()
        );

        site.ingest(lines + &host_check).exits(0);
        Self::start(site)
    }

    pub fn get(&self, route: &str) -> Reply {
        request("GET", &format!("{}{route}", self.url), &[], "").unwrap()
    }

    /// As a proxy would ask for this user.
    pub fn get_as(&self, user: &str, route: &str) -> Reply {
        let url = format!("{}{route}", self.url);
        request("GET", &url, &[(USER_HEADER, user)], "").unwrap()
    }

    pub fn post(&self, route: &str, body: &str) -> Reply {
        request("POST", &format!("{}{route}", self.url), &[], body).unwrap()
    }
}
