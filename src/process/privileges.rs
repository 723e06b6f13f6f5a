//! Dropping root, and telling which paths root may safely open before that.

use std::ffi::CString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use nix::unistd::{self, Gid, Group, Uid, User};

use crate::base::error::{At, FileError};
use crate::config::AccountSettings;

#[derive(Debug, thiserror::Error)]
pub enum PrivilegeError {
    #[error("there is no {kind} {name:?}; create it, or change the setting `{kind}`")]
    Unknown { kind: &'static str, name: String },
    #[error("cannot switch to user {0}: {1}")]
    Refused(String, nix::Error),
}

pub struct Account {
    name: String,
    uid: Uid,
    gid: Gid,
}

impl Account {
    /// The account to switch to: none unless `user` is set and we are root.
    pub fn wanted(settings: &AccountSettings) -> Result<Option<Self>, PrivilegeError> {
        let Some(name) = settings
            .user
            .as_ref()
            .filter(|_| unistd::geteuid().is_root())
        else {
            return Ok(None);
        };
        let unknown = |kind, name: &str| PrivilegeError::Unknown {
            kind,
            name: name.into(),
        };
        let by_number = || User::from_uid(Uid::from_raw(name.parse().ok()?)).ok()?;
        let user = User::from_name(name)
            .ok()
            .flatten()
            .or_else(by_number)
            .ok_or_else(|| unknown("user", name))?;
        let group = |name: &String| {
            let gid = Group::from_name(name).ok().flatten().map(|group| group.gid);
            gid.or_else(|| name.parse().ok().map(Gid::from_raw))
                .ok_or_else(|| unknown("group", name))
        };
        let gid = settings.group.as_ref().map_or(Ok(user.gid), group)?;
        Ok(Some(Self {
            name: user.name,
            uid: user.uid,
            gid,
        }))
    }

    /// Trades root's groups for the user's too. There is no way back.
    pub fn switch_to(&self) -> Result<(), PrivilegeError> {
        unistd::initgroups(
            &CString::new(self.name.as_str()).unwrap_or_default(),
            self.gid,
        )
        .and_then(|()| unistd::setresgid(self.gid, self.gid, self.gid))
        .and_then(|()| unistd::setresuid(self.uid, self.uid, self.uid))
        .map_err(|errno| PrivilegeError::Refused(self.name.clone(), errno))
    }

    pub fn take_over(&self, path: &Path) -> Result<(), FileError> {
        std::os::unix::fs::lchown(path, Some(self.uid.as_raw()), Some(self.gid.as_raw()))
            .at("hand over", path)
    }

    /// Whoever can edit a file that root reads can name the user, and the command, of the next start.
    pub fn warn_about_writable(&self, config_files: &[PathBuf]) {
        for path in config_files.iter().filter(|path| is_open_to_user(path)) {
            tracing::warn!(
                "user {} can change {}, which is read as root; make it root's with chown",
                self.name,
                path.display()
            );
        }
    }
}

/// Whether the user that we have switched to can write to a file.
pub fn is_open_to_user(path: &Path) -> bool {
    !unistd::geteuid().is_root() && rustix::fs::access(path, rustix::fs::Access::WRITE_OK).is_ok()
}

/// Switches to the configured user, if there is one.
pub fn drop_if_configured(settings: &AccountSettings) -> Result<(), PrivilegeError> {
    Account::wanted(settings)?
        .as_ref()
        .map_or(Ok(()), Account::switch_to)
}

/// Whether nobody but root can have put a link anywhere on the way to `path`.
pub fn is_controlled_by_root(path: &Path) -> bool {
    const OTHERS_WRITE: u32 = 0o022;
    const STICKY: u32 = 0o1000;
    let is_safe = |folder: &Path| {
        folder.ancestors().all(|ancestor| {
            ancestor.symlink_metadata().is_ok_and(|metadata| {
                // In a sticky folder such as /tmp others can add names, but not replace root's.
                let is_sticky_on_the_way = metadata.mode() & STICKY != 0 && ancestor != folder;
                metadata.uid() == 0
                    && (metadata.is_symlink()
                        || metadata.mode() & OTHERS_WRITE == 0
                        || is_sticky_on_the_way)
            })
        })
    };
    path.parent().is_some_and(|folder| {
        is_safe(folder) && folder.canonicalize().is_ok_and(|real| is_safe(&real))
    })
}

/// The name of the user with this id.
pub fn user_name(uid: u32) -> Option<String> {
    let user = User::from_uid(uid.into()).ok()??;
    Some(user.name)
}

/// By the folder's mode alone. `None` if the user or the folder is unknown.
pub fn can_write(user: &str, folder: &Path) -> Option<bool> {
    let (user, folder) = (User::from_name(user).ok()??, folder.metadata().ok()?);
    let groups = unistd::getgrouplist(&CString::new(user.name).ok()?, user.gid).ok()?;
    let bit = match user.uid.as_raw() {
        0 => return Some(true),
        uid if uid == folder.uid() => 0o200,
        _ if groups.contains(&folder.gid().into()) => 0o020,
        _ => 0o002,
    };
    Some(folder.mode() & bit != 0)
}
