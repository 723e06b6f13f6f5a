//! The settings that say who a user is, and what each may see.

use std::fmt;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;
use std::time::Duration;

use hyper::header::HeaderName;
use ipnet::{IpNet, Ipv4Net};

use super::values::{self, ValueResult};

/// Where users' rights come from.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PermissionSettings {
    /// Whether each user sees only what the core shows them.
    pub is_on: bool,
    pub livestatus: Option<LivestatusAddress>,
    /// How long a user's rights from Livestatus are kept.
    pub livestatus_cache_time: Duration,
    /// It wins over Livestatus.
    pub cgi_config: Option<PathBuf>,
    pub all_hosts: Vec<String>,
    pub all_services: Vec<String>,
    pub pages: UserList,
    pub host_search: UserList,
    pub host_overview: UserList,
    pub service_links: UserList,
}

impl Default for PermissionSettings {
    fn default() -> Self {
        Self {
            is_on: false,
            livestatus: None,
            livestatus_cache_time: Duration::from_secs(30),
            cgi_config: None,
            all_hosts: Vec::new(),
            all_services: Vec::new(),
            pages: UserList::Everyone,
            host_search: UserList::Everyone,
            host_overview: UserList::Everyone,
            service_links: UserList::Everyone,
        }
    }
}

impl PermissionSettings {
    /// For a site that has named its source of rights, and forgotten to turn them on.
    pub fn doubt(&self) -> Option<&'static str> {
        if self.is_on || self.cgi_config.is_none() {
            return None;
        }
        Some("core_cgi_config is set without auth_enabled, so every user sees every host")
    }

    /// Whether it matters who asks.
    pub fn needs_user(&self) -> bool {
        let lists = [
            &self.pages,
            &self.host_search,
            &self.host_overview,
            &self.service_links,
        ];
        let names_users =
            |list: &&UserList| matches!(list, UserList::Only(users) if !users.is_empty());
        self.is_on || lists.iter().any(names_users)
    }
}

/// Who may use a part of the pages.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum UserList {
    Everyone,
    Only(Vec<String>),
}

impl UserList {
    /// As in PNP, `EVERYONE` wins over `NONE`, and that over any name.
    pub(super) fn parse(text: &str) -> ValueResult<Self> {
        let mut users = values::list(text, values::string)?;

        if users.iter().any(|user| user == "EVERYONE") {
            return Ok(Self::Everyone);
        }
        if users.iter().any(|user| user == "NONE") {
            users.clear();
        }
        Ok(Self::Only(users))
    }

    pub fn has(&self, user: Option<&str>) -> bool {
        match self {
            Self::Everyone => true,
            Self::Only(users) => users.iter().any(|listed| Some(listed.as_str()) == user),
        }
    }
}

/// Where a core's Livestatus listens.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum LivestatusAddress {
    Unix(PathBuf),
    /// `host:port`
    Tcp(String),
}

impl LivestatusAddress {
    pub(super) fn parse(text: &str) -> ValueResult<Self> {
        let path = text.strip_prefix("unix:").unwrap_or(text);
        if path.starts_with('/') {
            return values::path(path).map(Self::Unix);
        }

        if let Some(address) = text.strip_prefix("tcp:")
            && let Some((host, port)) = address.rsplit_once(':')
            && !host.is_empty()
            && port.parse::<u16>().is_ok()
        {
            return Ok(Self::Tcp(address.into()));
        }
        Err("unix:/path, /path or tcp:host:port".into())
    }
}

impl fmt::Display for LivestatusAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
            Self::Tcp(address) => write!(f, "tcp:{address}"),
        }
    }
}

/// The addresses from which a user's name in a header is believed.
#[derive(Debug, Clone)]
pub struct TrustedProxies(Vec<IpNet>);

impl Default for TrustedProxies {
    fn default() -> Self {
        const LOOPBACK_NET: Ipv4Net = Ipv4Net::new_assert(Ipv4Addr::LOCALHOST, 8);

        Self(vec![
            LOOPBACK_NET.into(),
            IpAddr::from(Ipv6Addr::LOCALHOST).into(),
        ])
    }
}

impl TrustedProxies {
    pub(super) fn parse(text: &str) -> ValueResult<Self> {
        let network = |item: &str| match item.parse::<IpAddr>() {
            Ok(address) => Ok(address.to_canonical().into()),
            Err(_) => item
                .parse()
                .map_err(|_| "addresses or networks, such as 192.0.2.7, 2001:db8::/32".into()),
        };
        values::list(text, network).map(Self)
    }

    pub fn has(&self, peer: IpAddr) -> bool {
        // On a socket for both kinds, an IPv4 peer has an IPv6 address.
        let peer = peer.to_canonical();
        self.0.iter().any(|network| network.contains(&peer))
    }
}

pub(super) fn header_name(text: &str) -> ValueResult<HeaderName> {
    HeaderName::try_from(text).map_err(|_| "a header's name, such as X-Remote-User".into())
}

/// A change in the core must take effect within a minute, and asking it takes time too.
pub(super) fn cache_time(text: &str) -> ValueResult<Duration> {
    const LONGEST: Duration = Duration::from_secs(50);

    let time = values::duration(text, 0)?;
    if time > LONGEST {
        return Err(format!("at most {} seconds", LONGEST.as_secs()));
    }
    Ok(time)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_users_is_read_as_pnp_reads_it() {
        for (text, has_ann) in [
            ("EVERYONE", true),
            ("NONE,EVERYONE", true),
            ("bob,ann", true),
            ("NONE,ann", false),
            ("Ann", false),
            ("", false),
        ] {
            let list = UserList::parse(text).unwrap();

            assert_eq!(list.has(Some("ann")), has_ann, "{text}");
        }
    }

    #[test]
    fn only_loopback_is_trusted_unless_others_are_named() {
        let named = TrustedProxies::parse("192.0.2.0/24, 2001:db8::1").unwrap();

        for (peer, by_default, by_name) in [
            ("127.0.0.9", true, false),
            ("::1", true, false),
            ("::ffff:127.0.0.1", true, false),
            ("::ffff:192.0.2.7", false, true),
            ("2001:db8::1", false, true),
            ("2001:db8::2", false, false),
        ] {
            let peer = peer.parse().unwrap();

            assert_eq!(TrustedProxies::default().has(peer), by_default, "{peer}");
            assert_eq!(named.has(peer), by_name, "{peer}");
        }
    }
}
