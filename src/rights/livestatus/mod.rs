//! Rights from a core's Livestatus.
//!
//! A user's hosts and services are fetched as two whole lists, and kept for a short time. So no
//! name from a request reaches a query, and a page costs the same however many graphs it has.

mod client;
mod protocol;

use std::io::{self, ErrorKind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use compact_str::CompactString;
use foldhash::HashMap;

use self::protocol::{ReplyError, UserFilter};
use super::grants::HostGrant;
use super::{Rights, SourceTrial, UserName};
use crate::base::threads::lock;
use crate::config::LivestatusAddress;

/// Requests that each waited for a hung server would take up all the turns, those of users who
/// need no answer too. So after a silence it is not asked for this long.
const PAUSE_AFTER_SILENCE: Duration = Duration::from_secs(10);

#[derive(Debug, thiserror::Error)]
#[error("cannot get rights from Livestatus at {address}: {fault}")]
pub struct LivestatusError {
    address: LivestatusAddress,
    fault: LivestatusFault,
}

#[derive(Debug, thiserror::Error)]
enum LivestatusFault {
    #[error("it does not answer in time")]
    Silent,
    #[error("it has closed the connection before its reply was whole")]
    HungUp,
    #[error(transparent)]
    System(io::Error),
    #[error(transparent)]
    Reply(#[from] ReplyError),
    #[error("it ignores both AuthUser and filters by contact, and so would show everything")]
    Unfiltered,
}

impl From<io::Error> for LivestatusFault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => Self::Silent,
            ErrorKind::UnexpectedEof => Self::HungUp,
            _ => Self::System(error),
        }
    }
}

/// The last answer about one user. It is locked while the next is fetched.
type UserEntry = Arc<Mutex<Option<FetchedRights>>>;

struct FetchedRights {
    started: Instant,
    rights: Rights,
}

pub struct Livestatus {
    address: LivestatusAddress,
    cache_time: Duration,
    by_user: Mutex<HashMap<UserName, UserEntry>>,
    /// When it last failed to answer in time.
    last_silence: Mutex<Option<Instant>>,
}

impl Livestatus {
    pub fn new(address: &LivestatusAddress, cache_time: Duration) -> Self {
        Self {
            address: address.clone(),
            cache_time,
            by_user: Mutex::default(),
            last_silence: Mutex::default(),
        }
    }

    pub fn rights_of(&self, user: &UserName) -> Result<Rights, LivestatusError> {
        let entry = self.entry_of(user);
        let mut last = lock(&entry);
        if let Some(fetched) = last.as_ref().filter(|fetched| self.is_fresh(fetched)) {
            return Ok(fetched.rights.clone());
        }
        if lock(&self.last_silence).is_some_and(|time| time.elapsed() < PAUSE_AFTER_SILENCE) {
            return Err(self.error(LivestatusFault::Silent));
        }

        let started = Instant::now();
        match self.fetch(user) {
            Ok(rights) => {
                let fetched = last.insert(FetchedRights { started, rights });
                Ok(fetched.rights.clone())
            }
            Err(fault) => {
                if matches!(fault, LivestatusFault::Silent) {
                    *lock(&self.last_silence) = Some(Instant::now());
                }
                Err(self.error(fault))
            }
        }
    }

    pub fn try_out(&self) -> Result<SourceTrial, LivestatusError> {
        let way = match self.choose_filter().map_err(|fault| self.error(fault))? {
            UserFilter::AuthUser => "which honours AuthUser",
            UserFilter::Contacts => "which ignores AuthUser, so each user sees what notifies them",
        };

        Ok(SourceTrial {
            description: format!("Livestatus at {}, {way}", self.address),
            openness: None,
        })
    }

    /// Each new user's entry clears out those that are neither fresh nor in use.
    fn entry_of(&self, user: &UserName) -> UserEntry {
        let mut by_user = lock(&self.by_user);
        if let Some(entry) = by_user.get(user) {
            return entry.clone();
        }

        by_user.retain(|_, entry| {
            let is_in_use = Arc::strong_count(entry) > 1;
            is_in_use || lock(entry).as_ref().is_some_and(|last| self.is_fresh(last))
        });
        by_user.entry(user.clone()).or_default().clone()
    }

    fn is_fresh(&self, fetched: &FetchedRights) -> bool {
        fetched.started.elapsed() < self.cache_time
    }

    fn fetch(&self, user: &UserName) -> Result<Rights, LivestatusFault> {
        let filter = self.choose_filter()?;
        let hosts: Vec<[CompactString; 1]> = client::ask(&self.address, &filter.hosts(user))?;
        let services: Vec<[CompactString; 2]> = client::ask(&self.address, &filter.services(user))?;

        let mut grants = HashMap::default();
        for [host] in &hosts {
            let grant = grants.entry(host).or_insert_with(|| HostGrant::new(host));
            grant.add_host();
        }
        for [host, service] in &services {
            let grant = grants.entry(host).or_insert_with(|| HostGrant::new(host));
            grant.add_service(service);
        }
        Ok(Rights::of(grants.into_values().map(Arc::new)))
    }

    /// It is tried anew each time, since a site may put another core behind the same socket.
    fn choose_filter(&self) -> Result<UserFilter, LivestatusFault> {
        for filter in [UserFilter::AuthUser, UserFilter::Contacts] {
            let rows: Vec<[CompactString; 1]> = client::ask(&self.address, &filter.probe())?;
            if rows.is_empty() {
                return Ok(filter);
            }
        }
        Err(LivestatusFault::Unfiltered)
    }

    fn error(&self, fault: LivestatusFault) -> LivestatusError {
        LivestatusError {
            address: self.address.clone(),
            fault,
        }
    }
}
