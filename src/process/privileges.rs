//! Dropping root, and telling which paths root may safely open before that.

use std::ffi::CString;
use std::os::unix::fs::{MetadataExt, lchown};
use std::path::{Path, PathBuf};

use nix::unistd::{self, Gid, Group, Uid, User};
use rustix::fs::{Access, access};

use crate::base::error::{At, FileError};
use crate::config::AccountSettings;

// Bits of a file's mode.
const STICKY: u32 = 0o1000;
const OWNER_WRITES: u32 = 0o200;
const GROUP_WRITES: u32 = 0o020;
const OTHERS_WRITE: u32 = 0o002;

/// Why the process cannot become the configured user.
#[derive(Debug, thiserror::Error)]
pub enum PrivilegeError {
    #[error("there is no {kind} {name:?}; create it, or change the setting `{kind}`")]
    Unknown { kind: &'static str, name: String },
    #[error("cannot switch to user {0}: {1}")]
    Refused(String, nix::Error),
}

/// The user and the group that root switches to.
pub struct Account {
    name: String,
    uid: Uid,
    gid: Gid,
}

impl Account {
    /// The account to switch to: none unless `user` is set and we are root.
    pub fn wanted(settings: &AccountSettings) -> Result<Option<Self>, PrivilegeError> {
        let Some(user_name) = &settings.user else {
            return Ok(None);
        };
        if !unistd::geteuid().is_root() {
            return Ok(None);
        }

        let user = find_user(user_name).ok_or_else(|| unknown("user", user_name))?;
        let gid = match &settings.group {
            Some(name) => find_group(name).ok_or_else(|| unknown("group", name))?,
            None => user.gid,
        };

        Ok(Some(Self {
            name: user.name,
            uid: user.uid,
            gid,
        }))
    }

    /// Becomes the user, and trades root's groups for the user's. There is no way back.
    pub fn switch_to(&self) -> Result<(), PrivilegeError> {
        self.set_ids()
            .map_err(|errno| PrivilegeError::Refused(self.name.clone(), errno))
    }

    fn set_ids(&self) -> nix::Result<()> {
        let name = CString::new(self.name.as_str()).unwrap_or_default();

        // The user goes last, since only root may change its groups.
        unistd::initgroups(&name, self.gid)?;
        unistd::setresgid(self.gid, self.gid, self.gid)?;
        unistd::setresuid(self.uid, self.uid, self.uid)
    }

    /// Makes the account the owner of a file. A link is not followed.
    pub fn take_over(&self, path: &Path) -> Result<(), FileError> {
        lchown(path, Some(self.uid.as_raw()), Some(self.gid.as_raw())).at("hand over", path)
    }

    /// To be called after the switch. Whoever can edit a file that root reads can name the user,
    /// and the command, of the next start.
    pub fn warn_about_writable(&self, config_files: &[PathBuf]) {
        for path in open_to_user(config_files) {
            tracing::warn!(
                user = %self.name,
                path = %path.display(),
                "user {} can change {}, which is read as root; make it root's with chown",
                self.name,
                path.display()
            );
        }
    }
}

/// An account, for another program to switch to.
pub struct AccountNames {
    pub user: String,
    pub group: String,
    /// The groups that have the user as a member.
    pub more_groups: Vec<String>,
}

impl AccountNames {
    /// Without `user` it is our own.
    pub fn of(settings: &AccountSettings) -> Result<Self, PrivilegeError> {
        let name = settings
            .user
            .clone()
            .unwrap_or(unistd::geteuid().to_string());
        let user = find_user(&name).ok_or_else(|| unknown("user", &name))?;

        let groups = groups_of(&user).unwrap_or_default();
        Ok(Self {
            group: settings.group.clone().unwrap_or(group_name(user.gid)),
            more_groups: groups.into_iter().map(group_name).collect(),
            user: user.name,
        })
    }
}

fn groups_of(user: &User) -> Option<Vec<Gid>> {
    let name = CString::new(user.name.as_str()).ok()?;
    unistd::getgrouplist(&name, user.gid).ok()
}

/// Or else its number.
fn group_name(gid: Gid) -> String {
    match Group::from_gid(gid) {
        Ok(Some(group)) => group.name,
        Ok(None) | Err(_) => gid.to_string(),
    }
}

/// By name, or else by number.
fn find_user(name: &str) -> Option<User> {
    if let Ok(Some(user)) = User::from_name(name) {
        return Some(user);
    }

    let uid = Uid::from_raw(name.parse().ok()?);
    User::from_uid(uid).ok()?
}

/// By name, or else as a number, which need not be that of a known group.
fn find_group(name: &str) -> Option<Gid> {
    if let Ok(Some(group)) = Group::from_name(name) {
        return Some(group.gid);
    }
    name.parse().ok().map(Gid::from_raw)
}

fn unknown(kind: &'static str, name: &str) -> PrivilegeError {
    PrivilegeError::Unknown {
        kind,
        name: name.into(),
    }
}

/// Those of these files and of their folders that the user that we have switched to can write to.
/// Whoever can write to a folder can replace any file in it.
pub fn open_to_user(files: &[PathBuf]) -> Vec<&Path> {
    if unistd::geteuid().is_root() {
        return Vec::new();
    }

    let mut open = Vec::new();
    for file in files.iter().filter(|file| file.is_file()) {
        for path in file.ancestors().take(2) {
            // In a sticky folder such as /tmp, nobody can replace the file of another.
            let is_sticky = path
                .metadata()
                .is_ok_and(|found| found.mode() & STICKY != 0);
            if !is_sticky && !open.contains(&path) && access(path, Access::WRITE_OK).is_ok() {
                open.push(path);
            }
        }
    }
    open
}

/// Switches to the configured user, if there is one.
pub fn drop_if_configured(settings: &AccountSettings) -> Result<(), PrivilegeError> {
    if let Some(account) = Account::wanted(settings)? {
        account.switch_to()?;
    }
    Ok(())
}

/// Whether nobody but root can have put a link anywhere on the way to `path`.
pub fn is_controlled_by_root(path: &Path) -> bool {
    let Some(folder) = path.parent() else {
        return false;
    };
    if !only_root_can_change(folder) {
        return false;
    }

    // A link of root's own may lead through folders that others can change.
    match folder.canonicalize() {
        Ok(real_folder) => only_root_can_change(&real_folder),
        Err(_) => false,
    }
}

/// Whether `folder` and each folder above it are root's, and closed to changes by others.
fn only_root_can_change(folder: &Path) -> bool {
    for ancestor in folder.ancestors() {
        let Ok(metadata) = ancestor.symlink_metadata() else {
            return false;
        };
        if metadata.uid() != 0 {
            return false;
        }
        // The mode of a link means nothing.
        if metadata.is_symlink() {
            continue;
        }

        let is_shared = metadata.mode() & (GROUP_WRITES | OTHERS_WRITE) != 0;
        // In a sticky folder such as /tmp others can add names, but not replace root's.
        let is_sticky_on_the_way = metadata.mode() & STICKY != 0 && ancestor != folder;
        if is_shared && !is_sticky_on_the_way {
            return false;
        }
    }
    true
}

/// The name of the user with this id.
pub fn user_name(uid: u32) -> Option<String> {
    let user = User::from_uid(uid.into()).ok()??;
    Some(user.name)
}

/// Whether a user can write to a folder, by its mode alone. `None` if either is unknown.
pub fn can_write(user: &str, folder: &Path) -> Option<bool> {
    let user = User::from_name(user).ok()??;
    let folder = folder.metadata().ok()?;
    let groups = groups_of(&user)?;

    if user.uid.is_root() {
        return Some(true);
    }

    let permission = if user.uid.as_raw() == folder.uid() {
        OWNER_WRITES
    } else if groups.contains(&folder.gid().into()) {
        GROUP_WRITES
    } else {
        OTHERS_WRITE
    };
    Some(folder.mode() & permission != 0)
}
