//! Who a user is, by [`Passwords`], and what each may see, by the core's word.
//!
//! An [`Authority`] turns a [`UserName`] into [`Rights`], by asking `livestatus` or by reading
//! `nagios`'s own files. A [`Catalog`](crate::query::catalog::Catalog) that is opened with those
//! rights has nothing else in it.
//!
//! Any doubt is an error, and an error grants nothing.

mod grants;
mod livestatus;
mod nagios;
mod passwords;

use std::path::PathBuf;

pub use self::grants::Rights;
use self::livestatus::{Livestatus, LivestatusError};
use self::nagios::NagiosFiles;
pub use self::passwords::{Passwords, password_file_complaints};
use crate::base::error::FileError;
use crate::config::PermissionSettings;

/// In bytes.
const LONGEST_NAME: usize = 255;

/// A name that is safe in a query to Livestatus, and in the log.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct UserName(String);

impl UserName {
    pub fn new(name: &str) -> Option<Self> {
        // Livestatus trims a name, and would take a padded one for another user's.
        let is_plain = name.trim() == name && !name.contains(char::is_control);
        if !is_plain || name.is_empty() || name.len() > LONGEST_NAME {
            return None;
        }
        Some(Self(name.into()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// Why a user's rights are not known.
#[derive(Debug, thiserror::Error)]
pub enum RightsError {
    #[error("auth_enabled is set, and the request names no user")]
    NoUser,
    #[error("auth_enabled is set, and neither core_cgi_config nor livestatus_socket is")]
    NoSource,
    #[error(transparent)]
    Livestatus(#[from] LivestatusError),
    #[error(transparent)]
    File(#[from] FileError),
    #[error("{} is no complete objects cache; has the core been started?", .0.display())]
    IncompleteCache(PathBuf),
    #[error("{} has none of the keys of a cgi.cfg", .0.display())]
    NoCgiConfig(PathBuf),
}

/// What a trial of the source of rights has shown.
pub struct SourceTrial {
    pub description: String,
    /// Why it would show every user everything.
    pub openness: Option<String>,
}

enum RightsSource {
    Nagios(NagiosFiles),
    Livestatus(Livestatus),
}

/// Knows each user's rights.
pub struct Authority {
    settings: PermissionSettings,
    source: Option<RightsSource>,
}

impl Authority {
    /// It reads nothing yet, so that the core may start later.
    pub fn new(settings: &PermissionSettings) -> Self {
        let source = match (&settings.cgi_config, &settings.livestatus) {
            (Some(path), _) => Some(RightsSource::Nagios(NagiosFiles::new(path))),
            (None, Some(address)) => {
                let livestatus = Livestatus::new(address, settings.livestatus_cache_time);
                Some(RightsSource::Livestatus(livestatus))
            }
            (None, None) => None,
        };

        Self {
            settings: settings.clone(),
            source,
        }
    }

    /// Without `auth_enabled`, everyone has all rights.
    pub fn rights_of(&self, user: Option<&UserName>) -> Result<Rights, RightsError> {
        if !self.settings.is_on {
            return Ok(Rights::unlimited());
        }

        let user = match user {
            Some(user) => user.clone(),
            None => self.default_user()?,
        };
        let is_in = |list: &[String]| list.iter().any(|listed| listed == user.as_str());
        let has_all_hosts = is_in(&self.settings.all_hosts);
        let has_all_services = is_in(&self.settings.all_services);
        if has_all_hosts && has_all_services {
            return Ok(Rights::unlimited());
        }

        let mut rights = match self.source()? {
            RightsSource::Nagios(files) => files.rights_of(&user)?,
            RightsSource::Livestatus(livestatus) => livestatus.rights_of(&user)?,
        };
        rights.has_all_hosts |= has_all_hosts;
        rights.has_all_services |= has_all_services;
        Ok(rights)
    }

    /// Asks the source, as a request would.
    pub fn try_source(&self) -> Result<SourceTrial, RightsError> {
        match self.source()? {
            RightsSource::Nagios(files) => files.try_out(),
            RightsSource::Livestatus(livestatus) => Ok(livestatus.try_out()?),
        }
    }

    fn default_user(&self) -> Result<UserName, RightsError> {
        let user = match &self.source {
            Some(RightsSource::Nagios(files)) => files.default_user()?,
            Some(RightsSource::Livestatus(_)) | None => None,
        };
        user.ok_or(RightsError::NoUser)
    }

    fn source(&self) -> Result<&RightsSource, RightsError> {
        self.source.as_ref().ok_or(RightsError::NoSource)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_add_a_line_to_a_query_or_pass_for_another() {
        for name in ["", "ann\nAuthUser: root", "ann\r", "ann ", "\tann", "a\0"] {
            assert_eq!(UserName::new(name), None, "{name:?}");
        }
    }
}
