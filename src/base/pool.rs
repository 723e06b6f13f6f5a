//! A bounded pool of plain threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

/// The work on an item panicked. The panic itself has been logged.
#[derive(Debug, PartialEq, Eq)]
pub struct Panicked;

/// Runs `work`, and turns a panic into an error.
pub fn contain<R>(work: impl FnOnce() -> R) -> Result<R, Panicked> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| Panicked)
}

/// Works on the items in order, on at most `workers` threads at a time, the caller's included.
/// The results are in the order of the items.
pub fn map<T: Sync, R: Send>(
    items: &[T],
    workers: usize,
    work: impl Fn(&T) -> R + Sync,
) -> Vec<Result<R, Panicked>> {
    let (sender, queue) = crossbeam_channel::bounded(items.len());
    for numbered_item in items.iter().enumerate() {
        // The queue has room for all, and its receiver is alive.
        let _ = sender.send(numbered_item);
    }

    let work_off_queue = || {
        let mut results = Vec::new();
        for (index, item) in queue.try_iter() {
            results.push((index, contain(|| work(item))));
        }
        results
    };

    let mut results = thread::scope(|scope| {
        let mut threads = Vec::new();
        for _ in 1..workers.min(items.len()) {
            // If the system has no thread to spare, the others take over its share.
            let builder = thread::Builder::new().name("worker".into());
            if let Ok(thread) = builder.spawn_scoped(scope, work_off_queue) {
                threads.push(thread);
            }
        }

        let mut results = work_off_queue();
        for thread in threads {
            results.extend(thread.join().unwrap_or_default());
        }
        results
    });

    results.sort_unstable_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn uses_all_its_workers_and_no_more() {
        let together = Barrier::new(3);

        let threads = map(&[(); 30], 3, |()| {
            together.wait();
            thread::current().id()
        });

        let distinct: HashSet<_> = threads.into_iter().flatten().collect();
        assert_eq!(distinct.len(), 3);
    }

    #[test]
    fn a_panic_costs_one_item() {
        let results = map(&[2, 0, 5], 2, |n| 10 / n);

        assert_eq!(results, [Ok(5), Err(Panicked), Ok(2)]);
    }
}
