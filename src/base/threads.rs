//! How threads share data, and wake and stop each other.

use std::convert::Infallible;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, TryRecvError, select};

/// Locks a mutex whose data stays sound when a holder panics.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Tells every [`Stop`] made with it to stop, by being dropped.
pub struct Stopper(#[expect(dead_code, reason = "dropping it is the message")] Sender<Infallible>);

/// Tells a thread that it is to stop, which is when the [`Stopper`] has been dropped.
#[derive(Clone)]
pub struct Stop(Receiver<Infallible>);

impl Stop {
    /// Both ends. Clone the `Stop` for each thread.
    pub fn new() -> (Stopper, Self) {
        let (sender, receiver) = crossbeam_channel::bounded(0);
        (Stopper(sender), Self(receiver))
    }

    /// Whether it is time to stop.
    pub fn is_set(&self) -> bool {
        self.0.try_recv() == Err(TryRecvError::Disconnected)
    }

    /// Returns early when told to stop.
    pub fn sleep(&self, duration: Duration) {
        let _ = self.0.recv_timeout(duration);
    }
}

/// Wakes a thread. Wakeups that come while it is busy count as one.
#[derive(Clone)]
pub struct Wakeup {
    sender: Sender<()>,
    receiver: Receiver<()>,
}

impl Wakeup {
    pub fn new() -> Self {
        let (sender, receiver) = crossbeam_channel::bounded(1);
        Self { sender, receiver }
    }

    /// Ends the current [wait](Self::wait), or else the next one.
    pub fn wake(&self) {
        // A full channel holds a wakeup already.
        let _ = self.sender.try_send(());
    }

    /// Sleeps until it is woken or told to stop, or until the time is up.
    pub fn wait(&self, stop: &Stop, at_most: Duration) {
        select! {
            recv(self.receiver) -> _ => {}
            recv(stop.0) -> _ => {}
            default(at_most) => {}
        }
    }
}
