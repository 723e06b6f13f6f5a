//! The condition of every service, and what it adds up to for one user.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::condition::{CheckState, ServiceCondition, SilenceRule};
use super::{Catalog, CatalogError};
use crate::base::epoch::Epoch;
use crate::base::error::FileError;
use crate::base::names::{self, HostFolder, Stem};
use crate::base::pool;
use crate::pnp::identity::CoreObject;
use crate::rights::Rights;

/// A service without a check for this many days is taken to be removed from the core.
pub const DAYS_UNTIL_REMOVED: i64 = 30;

/// A reason to look at a service. One can have several.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trouble {
    OverThreshold,
    /// By the core's word, although no value has passed a threshold.
    NotOk,
    Silent,
    Failed,
}

impl Trouble {
    pub const ALL: [Self; 4] = [Self::OverThreshold, Self::NotOk, Self::Silent, Self::Failed];

    /// A silent service's last values and state say nothing about now.
    pub fn befalls(self, condition: &ServiceCondition, is_silent: bool) -> bool {
        let is_fine = condition.state.is_none_or(CheckState::is_fine);

        match self {
            Self::OverThreshold => !is_silent && condition.breach.is_some(),
            Self::NotOk => !is_silent && condition.breach.is_none() && !is_fine,
            Self::Silent => is_silent,
            Self::Failed => condition.has_failed,
        }
    }
}

/// All users share it, so it holds every service.
pub struct Census {
    pub taken: Epoch,
    hosts: Vec<(HostFolder, Vec<CountedService>)>,
}

struct CountedService {
    stem: Stem,
    /// `None` if its XML file cannot be read.
    object: Option<CoreObject>,
    series: usize,
    condition: ServiceCondition,
}

/// A service in trouble.
pub struct Troubled<'c> {
    pub host: &'c HostFolder,
    pub stem: &'c Stem,
    condition: &'c ServiceCondition,
}

/// The part of a census that one user may see. Only `removed` counts removed services.
#[derive(Default)]
pub struct SiteTally<'c> {
    pub hosts: usize,
    /// Without the hosts' own checks.
    pub services: usize,
    pub series: usize,
    pub removed: usize,
    /// Of those services that are not silent.
    pub by_state: BTreeMap<CheckState, usize>,
    pub newest_check: Option<Epoch>,
    /// For each of [`Trouble::ALL`], with the most urgent first.
    pub troubled: [Vec<Troubled<'c>>; Trouble::ALL.len()],
}

impl Census {
    /// Reads every XML file.
    pub(super) fn take(whole: &Catalog, workers: usize) -> Result<Self, FileError> {
        let taken = Epoch::now();
        let folders = whole.host_folders()?;
        let counted = pool::map(&folders, workers, |folder| {
            count_services(whole, folder, taken)
        });

        let mut hosts = Vec::new();
        for (folder, services) in folders.into_iter().zip(counted) {
            hosts.push((folder, services.unwrap_or_default()));
        }
        Ok(Self { taken, hosts })
    }

    pub(super) fn size(&self) -> usize {
        self.hosts.iter().map(|(_, services)| services.len()).sum()
    }

    /// Adds up what the catalog's rights cover.
    pub fn tally(&self, catalog: &Catalog, rule: SilenceRule) -> SiteTally<'_> {
        let removed_before = self.taken - DAYS_UNTIL_REMOVED * 86_400;
        let mut tally = SiteTally::default();

        for (host, services) in &self.hosts {
            let mut is_counted = false;

            for service in services {
                if !service.is_covered(host, &catalog.rights) {
                    continue;
                }
                if service.condition.checked < removed_before {
                    tally.removed += 1;
                    continue;
                }

                is_counted = true;
                tally.add(host, service, service.condition.is_silent(rule, self.taken));
            }
            tally.hosts += usize::from(is_counted);
        }

        for (trouble, troubled) in Trouble::ALL.into_iter().zip(&mut tally.troubled) {
            if trouble == Trouble::Silent {
                troubled.sort_by_key(|service| Reverse(service.condition.checked));
            } else {
                troubled.sort_by_key(|service| Reverse(service.condition.severity()));
            }
        }
        tally
    }
}

impl CountedService {
    fn is_covered(&self, host: &HostFolder, rights: &Rights) -> bool {
        match &self.object {
            Some(object) => rights.covers_object(host, object),
            None => rights.covers_stem(host, &self.stem),
        }
    }
}

impl<'c> SiteTally<'c> {
    fn add(&mut self, host: &'c HostFolder, service: &'c CountedService, is_silent: bool) {
        let CountedService {
            stem, condition, ..
        } = service;

        self.series += service.series;
        if service.object.is_some() {
            self.newest_check = self.newest_check.max(Some(condition.checked));
        }
        if !stem.is_host_check() {
            self.services += 1;
            if let Some(state) = condition.state
                && !is_silent
            {
                *self.by_state.entry(state).or_default() += 1;
            }
        }

        for (trouble, troubled) in Trouble::ALL.into_iter().zip(&mut self.troubled) {
            if trouble.befalls(condition, is_silent) {
                troubled.push(Troubled {
                    host,
                    stem,
                    condition,
                });
            }
        }
    }
}

/// A folder that cannot be read counts as a host's check that has failed.
fn count_services(whole: &Catalog, folder: &HostFolder, now: Epoch) -> Vec<CountedService> {
    let unreadable = |stem| CountedService {
        stem,
        object: None,
        series: 0,
        condition: ServiceCondition::unreadable(now),
    };

    let (stems, host) = match whole
        .host(folder)
        .and_then(|host| Ok((host.stems()?, host)))
    {
        Ok(listed) => listed,
        Err(CatalogError::NoHost(_)) => return Vec::new(),
        Err(_) => return vec![unreadable(Stem::of(names::HOST_SERVICE))],
    };

    let mut services = Vec::with_capacity(stems.len());
    for stem in stems {
        match host.read_visible(&stem) {
            Ok(Some(service)) => services.push(CountedService {
                stem,
                object: Some(service.core_object()),
                series: service.document.sources.len(),
                condition: ServiceCondition::of(&service),
            }),
            Ok(None) => {}
            Err(_) => services.push(unreadable(stem)),
        }
    }
    services
}
