//! Rights from Nagios's own files: cgi.cfg, and the objects cache that it leads to.
//!
//! Each request looks whether one of the files has changed, so a change counts at once.

mod cgi_config;
mod objects_cache;
mod rules;

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::thread;
use std::time::{Duration, SystemTime};

use foldhash::HashMap;
use rustix::fs::stat;

use self::cgi_config::CgiConfig;
use self::objects_cache::{CacheParser, CachedObjects};
use self::rules::CgiRules;
use super::{Rights, RightsError, SourceTrial, UserName};
use crate::base::error::{At, FileError};
use crate::base::folder::{Stamp, keep_trying};
use crate::base::text;
use crate::base::threads::lock;

/// What the CGIs take where a key is missing.
const DEFAULT_MAIN_FILE: &str = "nagios.cfg";
const DEFAULT_CACHE: &str = "/usr/local/nagios/var/objects.cache";

/// Nagios rewrites its cache in place. One that has rested this long is taken to be written.
const SETTLING_TIME: Duration = Duration::from_millis(200);
const PATIENCE: Duration = Duration::from_secs(5);
const MOST_REMEMBERED_USERS: usize = 200;

pub struct NagiosFiles {
    cgi_config: PathBuf,
    loaded: Mutex<Option<Box<LoadedRules>>>,
}

struct LoadedRules {
    /// The files, each as it was before it was read.
    stamps: Vec<(PathBuf, Stamp)>,
    cache: PathBuf,
    rules: CgiRules,
    by_user: HashMap<UserName, Rights>,
}

impl NagiosFiles {
    pub fn new(cgi_config: &Path) -> Self {
        Self {
            cgi_config: cgi_config.into(),
            loaded: Mutex::default(),
        }
    }

    pub fn rights_of(&self, user: &UserName) -> Result<Rights, RightsError> {
        self.with_current(|loaded| loaded.rights_of(user))
    }

    /// Whom the CGIs take a request without a user for.
    pub fn default_user(&self) -> Result<Option<UserName>, RightsError> {
        self.with_current(|loaded| loaded.rules.config.default_user.clone())
    }

    pub fn try_out(&self) -> Result<SourceTrial, RightsError> {
        let path = self.cgi_config.display();

        self.with_current(|loaded| {
            let hosts = text::count(loaded.rules.host_count(), "host");
            let mut trial = SourceTrial {
                description: format!("{path} and {}, with {hosts}", loaded.cache.display()),
                openness: None,
            };
            if !loaded.rules.config.uses_authentication {
                trial.openness = Some(format!("{path} has use_authentication=0"));
            }
            trial
        })
    }

    fn with_current<T>(&self, read: impl FnOnce(&mut LoadedRules) -> T) -> Result<T, RightsError> {
        // The lock is held while they are loaded, or each image of a page would load them again.
        let mut slot = lock(&self.loaded);

        let loaded = match slot.take() {
            Some(loaded) if loaded.is_current() => loaded,
            _ => Box::new(LoadedRules::read(&self.cgi_config)?),
        };
        Ok(read(slot.insert(loaded)))
    }
}

impl LoadedRules {
    fn read(cgi_file: &Path) -> Result<Self, RightsError> {
        let mut stamps = vec![(cgi_file.to_owned(), stamp(cgi_file)?)];
        let config = CgiConfig::parse(&text::read(cgi_file)?)
            .ok_or_else(|| RightsError::NoCgiConfig(cgi_file.into()))?;

        let main_file = config.main_config_file.as_deref();
        let main_file = beside(cgi_file, main_file.unwrap_or(DEFAULT_MAIN_FILE));
        stamps.push((main_file.clone(), stamp(&main_file)?));

        let assignments = cgi_config::assignments(&text::read(&main_file)?);
        let named = assignments
            .iter()
            .rfind(|(key, _)| key.trim() == "object_cache_file");
        let cache = named.map_or(DEFAULT_CACHE, |(_, path)| path.trim());
        let cache = beside(&main_file, cache);

        let (cache_stamp, objects) = read_settled_cache(&cache)?;
        stamps.push((cache.clone(), cache_stamp));

        Ok(Self {
            stamps,
            cache,
            rules: CgiRules::new(config, objects),
            by_user: HashMap::default(),
        })
    }

    fn is_current(&self) -> bool {
        let is_unchanged =
            |(path, then): &(PathBuf, Stamp)| stamp(path).is_ok_and(|now| now == *then);
        self.stamps.iter().all(is_unchanged)
    }

    fn rights_of(&mut self, user: &UserName) -> Rights {
        if let Some(rights) = self.by_user.get(user) {
            return rights.clone();
        }
        if self.by_user.len() >= MOST_REMEMBERED_USERS {
            self.by_user.clear();
        }

        let rights = self.rules.rights_of(user);
        self.by_user.insert(user.clone(), rights.clone());
        rights
    }
}

/// A relative path starts at the folder of the file that has it.
fn beside(file: &Path, path: &str) -> PathBuf {
    file.with_file_name("").join(path)
}

fn stamp(path: &Path) -> Result<Stamp, FileError> {
    Ok(stat(path).at("read", path)?.into())
}

/// Waits for a core that is writing its cache.
fn read_settled_cache(path: &Path) -> Result<(Stamp, CachedObjects), RightsError> {
    let mut settled = None;

    keep_trying(PATIENCE, || -> Result<bool, FileError> {
        let before = stamp(path)?;
        let age = age_of(before);
        thread::sleep(SETTLING_TIME.saturating_sub(age));

        let objects = read_cache(path)?;
        if stamp(path)? != before {
            return Ok(false);
        }

        settled = objects.map(|objects| (before, objects));
        let is_abandoned = age > PATIENCE;
        Ok(settled.is_some() || is_abandoned)
    })?;

    settled.ok_or_else(|| RightsError::IncompleteCache(path.into()))
}

fn age_of(stamp: Stamp) -> Duration {
    let written = SystemTime::UNIX_EPOCH + stamp.modified;
    written.elapsed().unwrap_or_default()
}

fn read_cache(path: &Path) -> Result<Option<CachedObjects>, FileError> {
    let mut file = BufReader::new(File::open(path).at("read", path)?);
    let mut parser = CacheParser::default();

    let mut line = Vec::new();
    while file.read_until(b'\n', &mut line).at("read", path)? > 0 {
        parser.add_line(&line);
        line.clear();
    }
    Ok(parser.finish())
}
