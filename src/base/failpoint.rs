//! The faults that the tests can ask of a debug build. Release builds have none.

/// `PERFSPOOL_KILL_AT=name:n` sends SIGKILL the n-th time that `name` is reached.
#[cfg(debug_assertions)]
pub fn reach(name: &str) {
    use std::sync::LazyLock;
    use std::sync::atomic::{AtomicU32, Ordering};

    static ARMED: LazyLock<Option<(String, AtomicU32)>> = LazyLock::new(|| {
        let setting = std::env::var("PERFSPOOL_KILL_AT").ok()?;
        let (name, count) = setting.split_once(':')?;
        Some((name.into(), AtomicU32::new(count.parse().ok()?)))
    });
    if ARMED
        .as_ref()
        .is_some_and(|(armed, count)| armed == name && count.fetch_sub(1, Ordering::Relaxed) == 1)
    {
        let _ = nix::sys::signal::raise(nix::sys::signal::SIGKILL);
    }
}

/// `PERFSPOOL_PANIC_ON=name` makes the worker panic that stores a service of this name.
#[cfg(debug_assertions)]
pub fn panic_on(service: &str) {
    static ARMED: std::sync::LazyLock<Option<String>> =
        std::sync::LazyLock::new(|| std::env::var("PERFSPOOL_PANIC_ON").ok());
    assert!(
        ARMED.as_deref() != Some(service),
        "PERFSPOOL_PANIC_ON names this service"
    );
}

/// `PERFSPOOL_LOADAVG=file` stands in for /proc/loadavg.
pub fn load_file() -> Option<std::ffi::OsString> {
    cfg!(debug_assertions).then(|| std::env::var_os("PERFSPOOL_LOADAVG"))?
}

#[cfg(not(debug_assertions))]
pub fn reach(_: &str) {}

#[cfg(not(debug_assertions))]
pub fn panic_on(_: &str) {}
