//! Bounds the steps, time, depth and memory of a script.
//!
//! A script has a thread to itself, and the counts are that thread's. So strings and arrays report
//! their own memory, and no library function can forget to.
//!
//! An overrun sticks. Code that cannot fail, such as adding to an array, just leaves its work
//! undone, and the next [`step`] stops the script before it can use the result.

use std::cell::Cell;
use std::thread;
use std::time::{Duration, Instant};

use rustix::time::{ClockId, clock_gettime};

use super::Halt;

const MOST_STEPS: u32 = 5_000_000;
/// For scripts whose steps are few but costly.
const MOST_SECONDS: u64 = 3;
const STEPS_BETWEEN_CLOCKS: u32 = 16;
const MOST_LEVELS: u32 = 1000;
const MOST_MEBIBYTES: usize = 64;
const MOST_STRING_MEBIBYTES: usize = 8;
/// Has room for [`MOST_LEVELS`] in a build without optimisation. Only what is used takes memory.
const STACK_SIZE: usize = 32 << 20;

/// The limit that a script has passed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum Overrun {
    #[error("it runs too long (over {MOST_STEPS} steps or {MOST_SECONDS} s); is a loop endless?")]
    Work,
    #[error("it nests too deeply (over {MOST_LEVELS} levels); is a recursion endless?")]
    Depth,
    #[error("it needs more than {MOST_MEBIBYTES} MiB of memory")]
    Memory,
    #[error("it makes a string of more than {MOST_STRING_MEBIBYTES} MiB")]
    String,
    #[error("a regular expression needs too much backtracking")]
    Backtracking,
}

thread_local! {
    static STEPS: Cell<u32> = const { Cell::new(0) };
    static LEVELS: Cell<u32> = const { Cell::new(0) };
    static MEMORY: Cell<usize> = const { Cell::new(0) };
    static OVERRUN: Cell<Option<Overrun>> = const { Cell::new(None) };
    static STARTED: Instant = Instant::now();
}

/// Does `work`, which runs scripts, with fresh limits.
pub fn confined<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Halt> {
    thread::scope(|scope| {
        let builder = thread::Builder::new().stack_size(STACK_SIZE);
        let thread = builder
            .spawn_scoped(scope, work)
            .map_err(|error| Halt::Fatal(format!("cannot start a thread: {error}")))?;

        let failed = |_| Halt::Fatal("the interpreter has failed".into());
        thread.join().map_err(failed)
    })
}

/// Counts a piece of work. Fails if any limit has been passed.
pub fn step() -> Result<(), Overrun> {
    let steps = STEPS.get().saturating_add(1);
    STEPS.set(steps);

    if steps > MOST_STEPS || (steps.is_multiple_of(STEPS_BETWEEN_CLOCKS) && is_out_of_time()) {
        record(Overrun::Work);
    }
    match OVERRUN.get() {
        Some(overrun) => Err(overrun),
        None => Ok(()),
    }
}

/// Processor time counts, so that a busy machine or a slow disk fails no script. That clock is
/// costly to read, and cannot be ahead of the other.
fn is_out_of_time() -> bool {
    if STARTED.with(Instant::elapsed) < Duration::from_secs(MOST_SECONDS) {
        return false;
    }
    clock_gettime(ClockId::ThreadCPUTime).tv_sec.unsigned_abs() >= MOST_SECONDS
}

fn record(overrun: Overrun) {
    if OVERRUN.get().is_none() {
        OVERRUN.set(Some(overrun));
    }
}

/// One level of recursion, for as long as it lives.
pub struct Descent(());

/// A [`step`] into a level of recursion. All recursion over a script or its values calls this.
pub fn descend() -> Result<Descent, Overrun> {
    if LEVELS.get() >= MOST_LEVELS {
        record(Overrun::Depth);
    }
    step()?;

    LEVELS.set(LEVELS.get() + 1);
    Ok(Descent(()))
}

impl Drop for Descent {
    fn drop(&mut self) {
        LEVELS.set(LEVELS.get() - 1);
    }
}

/// Whether a string may grow to this length.
pub fn allows_string(length: usize) -> bool {
    if length > MOST_STRING_MEBIBYTES << 20 {
        record(Overrun::String);
    }
    has_room()
}

/// Whether values may still grow.
pub fn has_room() -> bool {
    OVERRUN.get().is_none()
}

/// Counts memory that a value has taken.
pub fn take(bytes: usize) {
    MEMORY.set(MEMORY.get() + bytes);
    if MEMORY.get() > MOST_MEBIBYTES << 20 {
        record(Overrun::Memory);
    }
}

/// Undoes [`take`].
pub fn give_back(bytes: usize) {
    MEMORY.set(MEMORY.get().saturating_sub(bytes));
}
