//! Who asks, and what they may see.
//!
//! A route gets at stored data only through its [`Request`](super::request::Request), which holds
//! the [`Visitor`] that the [`Guard`] has made. So whatever a route finds has passed the visitor's
//! rights, and what is hidden is missing to it.

mod basic;

use std::net::IpAddr;

use hyper::HeaderMap;
use hyper::header::HeaderName;

use self::basic::Credentials;
use crate::base::error::FileError;
use crate::base::{installed, text};
use crate::config::{PermissionSettings, TrustedProxies, WebSettings};
use crate::rights::{Authority, Passwords, Rights, RightsError, UserName};

/// What Apache puts into a header for a variable that is not set.
const UNSET_IN_APACHE: &str = "(null)";

/// Whoever has sent a request. The default is one who may see no host.
#[derive(Default)]
pub struct Visitor {
    pub user: Option<UserName>,
    pub rights: Rights,
}

/// A request's user, or why it has none. That is no refusal yet: many sites need no name.
type NamedUser = Result<UserName, Namelessness>;

/// The password file wants a login, and has not got one.
pub struct LoginNeeded;

/// Why a visitor is shown nothing.
#[derive(Debug, thiserror::Error)]
pub enum Unadmitted {
    #[error("{}: {}", RightsError::NoUser, .0)]
    Nameless(Namelessness),
    #[error("nothing is shown while the users' rights are unknown: {0}")]
    Rights(RightsError),
}

/// Why a request has no user.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Namelessness {
    #[error("set web_htpasswd, or behind a proxy web_proxy_login and web_user_header")]
    NoLogin,
    #[error("it has come from {0}, which is not in web_trusted_proxies")]
    Untrusted(IpAddr),
    #[error("the proxy has sent no header {0}; it needs the lines in {folder}", folder = installed::contrib("proxy").display())]
    NoHeader(HeaderName),
    #[error("the header {0} does not hold one plain name; the proxy must overwrite it")]
    BadHeader(HeaderName),
}

/// Lets requests in.
pub struct Guard {
    passwords: Option<Passwords>,
    user_header: Option<HeaderName>,
    trusted_proxies: TrustedProxies,
    authority: Authority,
}

impl Guard {
    /// Fails if the password file cannot be read. The source of rights may come up later.
    pub fn open(web: &WebSettings, permissions: &PermissionSettings) -> Result<Self, FileError> {
        let guard = Self {
            passwords: web.htpasswd.as_deref().map(Passwords::open).transpose()?,
            user_header: web.believed_header().cloned(),
            trusted_proxies: web.trusted_proxies.clone(),
            authority: Authority::new(permissions),
        };

        if permissions.is_on {
            guard.log_source();
        }
        if let Some(doubt) = permissions.doubt() {
            tracing::warn!("{doubt}");
        }
        Ok(guard)
    }

    fn log_source(&self) {
        match self.authority.try_source() {
            Ok(trial) => {
                tracing::info!("users' rights come from {}", trial.description);
                if let Some(reason) = trial.openness {
                    tracing::warn!(reason, "every user sees everything, since {reason}");
                }
            }
            Err(error) => tracing::warn!(%error, "nothing is shown for now: {error}"),
        }
    }

    /// A name from a trusted proxy comes before the password file.
    pub fn identify(&self, headers: &HeaderMap, peer: IpAddr) -> Result<NamedUser, LoginNeeded> {
        let named = self.named_by_proxy(headers, peer);

        if named.is_err()
            && let Some(passwords) = &self.passwords
        {
            let sent = Credentials::from_headers(headers).ok_or(LoginNeeded)?;
            let user = passwords
                .admit(&sent.user, &sent.password)
                .ok_or(LoginNeeded)?;
            return Ok(Ok(user));
        }
        Ok(named)
    }

    /// Finds the rights of the user that [`Self::identify`] has given.
    pub fn admit(&self, user: NamedUser) -> Result<Visitor, Unadmitted> {
        match (self.authority.rights_of(user.as_ref().ok()), user) {
            (Ok(rights), user) => Ok(Visitor {
                user: user.ok(),
                rights,
            }),
            (Err(RightsError::NoUser), Err(reason)) => Err(Unadmitted::Nameless(reason)),
            (Err(error), _) => Err(Unadmitted::Rights(error)),
        }
    }

    fn named_by_proxy(&self, headers: &HeaderMap, peer: IpAddr) -> NamedUser {
        let header = self.user_header.as_ref().ok_or(Namelessness::NoLogin)?;
        if !self.trusted_proxies.has(peer) {
            return Err(Namelessness::Untrusted(peer));
        }

        let mut names = Vec::new();
        for value in headers.get_all(header) {
            names.push(text::decode(value.as_bytes()));
        }

        // Of two, one is the client's own.
        let bad_header = || Namelessness::BadHeader(header.clone());
        match &names[..] {
            [name] if !name.is_empty() && name != UNSET_IN_APACHE => {
                UserName::new(name).ok_or_else(bad_header)
            }
            [] | [_] => Err(Namelessness::NoHeader(header.clone())),
            _ => Err(bad_header()),
        }
    }
}
