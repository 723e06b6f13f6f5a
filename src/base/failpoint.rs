//! The faults that the tests can ask of a debug build. Release builds have none.

use std::env;
use std::ffi::OsString;

#[cfg(debug_assertions)]
pub use armed::{panic_on, reach};

#[cfg(not(debug_assertions))]
pub fn reach(_: &str) {}

#[cfg(not(debug_assertions))]
pub fn panic_on(_: &str) {}

/// `PERFSPOOL_LOADAVG=file` stands in for /proc/loadavg.
pub fn load_file() -> Option<OsString> {
    if cfg!(debug_assertions) {
        env::var_os("PERFSPOOL_LOADAVG")
    } else {
        None
    }
}

/// `PERFSPOOL_FILL_BATCH=n` has `ingest --fill` split input of more than this weight.
pub fn fill_batch_weight() -> Option<usize> {
    if !cfg!(debug_assertions) {
        return None;
    }
    env::var("PERFSPOOL_FILL_BATCH").ok()?.parse().ok()
}

#[cfg(debug_assertions)]
mod armed {
    use std::env;
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicU32, Ordering};

    use nix::sys::signal::{SIGKILL, raise};

    static KILL_AT: LazyLock<Option<KillPoint>> = LazyLock::new(KillPoint::from_environment);
    static PANIC_ON: LazyLock<Option<String>> =
        LazyLock::new(|| env::var("PERFSPOOL_PANIC_ON").ok());

    /// Where the process is to be killed.
    struct KillPoint {
        name: String,
        visits_left: AtomicU32,
    }

    impl KillPoint {
        fn from_environment() -> Option<Self> {
            let setting = env::var("PERFSPOOL_KILL_AT").ok()?;
            let (name, visits) = setting.split_once(':')?;

            Some(Self {
                name: name.into(),
                visits_left: AtomicU32::new(visits.parse().ok()?),
            })
        }
    }

    /// `PERFSPOOL_KILL_AT=name:n` sends SIGKILL the n-th time that `name` is reached.
    pub fn reach(name: &str) {
        let Some(point) = &*KILL_AT else {
            return;
        };
        if point.name != name {
            return;
        }

        let left_before = point.visits_left.fetch_sub(1, Ordering::Relaxed);
        if left_before == 1 {
            let _ = raise(SIGKILL);
        }
    }

    /// `PERFSPOOL_PANIC_ON=name` makes the worker panic that stores a service of this name.
    pub fn panic_on(service: &str) {
        assert!(
            PANIC_ON.as_deref() != Some(service),
            "PERFSPOOL_PANIC_ON names this service"
        );
    }
}
