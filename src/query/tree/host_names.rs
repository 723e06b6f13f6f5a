//! The hosts' names in the core, which Icinga's tree needs.
//!
//! A folder's name has `_` for a colon and some other signs. So only for a folder with a `_` must
//! XML files be read, and such a folder may serve several hosts.

use std::collections::HashMap;
use std::slice;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use compact_str::CompactString;

use super::{MetricTree, readable};
use crate::base::names::{HostFolder, Stem};
use crate::base::threads::lock;
use crate::graphite::icinga::name_node;
use crate::graphite::{Computed, NodeGlob, nodes};

/// With more folders in doubt, only some files of each are read, and the names are kept.
const MOST_FOLDERS_TO_READ_WHOLE: usize = 50;
/// A folder gets another name only when a host is renamed from `a b` to `a:b`, or the like.
const LIFETIME: Duration = Duration::from_secs(600);

/// Those of the hosts in one folder.
type CoreNames = Arc<[CompactString]>;

/// The names of a large site's hosts, kept from one request to the next for users who see all.
#[derive(Default)]
pub struct HostNames(Mutex<Option<KeptNames>>);

struct KeptNames {
    by_folder: HashMap<HostFolder, CoreNames>,
    expiry: Instant,
}

/// One of the core's hosts.
pub struct NamedHost<'t> {
    pub folder: &'t HostFolder,
    pub name: CompactString,
    /// Those of all hosts in the folder, if there are several.
    sharing: Option<CoreNames>,
}

impl NamedHost<'_> {
    /// Whether a service in its folder is its own.
    pub fn has(&self, host_in_xml: &str) -> bool {
        let siblings = self
            .sharing
            .as_deref()
            .unwrap_or(slice::from_ref(&self.name));
        if siblings.iter().any(|name| name == host_in_xml) {
            return host_in_xml == self.name;
        }

        // A sample of the files can miss a host. Icinga's writer would join it with one that it
        // spells alike. Any other name is from before the folder was renamed by hand.
        let is_missed = HostFolder::of(host_in_xml) == *self.folder;
        if is_missed {
            let is_alike = |name: &&CompactString| name_node(name) == name_node(host_in_xml);
            return siblings.iter().find(is_alike) == Some(&self.name);
        }
        siblings[0] == self.name
    }
}

impl MetricTree<'_> {
    /// At least those that the glob matches, and all that could clash with them.
    pub(super) fn named_hosts(&self, glob: &NodeGlob) -> Computed<Vec<NamedHost<'_>>> {
        let mut hosts = Vec::new();
        let mut in_doubt = Vec::new();

        for folder in self.folders()? {
            // A `~` marks a name that was too long, and has been cut.
            if !folder.contains(['_', '~']) {
                hosts.extend(shared_by(folder, CoreNames::default()));
            } else if let Some(granted) = self.catalog.granted_hosts(folder) {
                hosts.extend(shared_by(folder, granted.into()));
            } else if nodes::may_mean(glob, folder) {
                in_doubt.push(folder);
            }
        }

        let is_many = in_doubt.len() > MOST_FOLDERS_TO_READ_WHOLE;
        if is_many && self.catalog.is_whole() {
            hosts.extend(self.kept_hosts(&in_doubt)?);
            return Ok(hosts);
        }

        for folder in in_doubt {
            hosts.extend(shared_by(folder, self.read_names(folder, is_many)?));
        }
        Ok(hosts)
    }

    /// What has been read stays when the time is up, so the next request gets further.
    fn kept_hosts<'t>(&self, folders: &[&'t HostFolder]) -> Computed<Vec<NamedHost<'t>>> {
        let mut slot = lock(&self.host_names.0);
        slot.take_if(|kept| kept.expiry <= Instant::now());
        let kept = slot.get_or_insert_with(|| KeptNames {
            by_folder: HashMap::new(),
            expiry: Instant::now() + LIFETIME,
        });

        let mut hosts = Vec::with_capacity(folders.len());
        for &folder in folders {
            let names = match kept.by_folder.get(folder) {
                Some(names) => names.clone(),
                None => {
                    let names = self.read_names(folder, true)?;
                    kept.by_folder.insert(folder.clone(), names.clone());
                    names
                }
            };
            hosts.extend(shared_by(folder, names));
        }
        Ok(hosts)
    }

    /// A `sample` is the first service, and those with a number, which a second host's would get.
    fn read_names(&self, folder: &HostFolder, is_sample: bool) -> Computed<CoreNames> {
        let Some(host) = self.open_host(folder)? else {
            return Ok(CoreNames::default());
        };
        let is_numbered = |stem: &Stem| stem.ends_with("_2") || stem.ends_with("_3");

        let mut names = Vec::new();
        for stem in readable(host.stems()).unwrap_or_default() {
            if (!is_sample || names.is_empty() || is_numbered(&stem))
                && let Some(service) = readable(host.read_visible(&stem)).flatten()
            {
                names.push(service.core_object().host);
            }
        }

        // A folder that was renamed by hand still has the old name in its files.
        names.retain(|name| HostFolder::of(name) == *folder);
        names.sort();
        names.dedup();
        Ok(names.into())
    }
}

/// The hosts with these names. A folder without any goes by its own.
fn shared_by(folder: &HostFolder, names: CoreNames) -> impl Iterator<Item = NamedHost<'_>> {
    (0..names.len().max(1)).map(move |position| NamedHost {
        folder,
        name: names
            .get(position)
            .cloned()
            .unwrap_or_else(|| folder.as_str().into()),
        sharing: (names.len() > 1).then(|| names.clone()),
    })
}
