//! Which of the root tests may run at the same time.
//!
//! A container starts with a copy of every mount. That keeps a disk's file system alive when its
//! test unmounts it, so that after a power cut the test would mount the same dead one again. And
//! two containers would share their control groups.

use std::sync::{PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

static MACHINE: RwLock<()> = RwLock::new(());

pub type DiskTurn = RwLockReadGuard<'static, ()>;
pub type ContainerTurn = RwLockWriteGuard<'static, ()>;

/// Waits until no container runs.
///
/// Two disks at once in one test can deadlock: a container waits for the first to be unmounted,
/// and the second waits behind that container.
pub fn for_a_disk() -> DiskTurn {
    MACHINE.read().unwrap_or_else(PoisonError::into_inner)
}

/// Waits until no disk is mounted and no other container runs.
pub fn for_a_container() -> ContainerTurn {
    MACHINE.write().unwrap_or_else(PoisonError::into_inner)
}
