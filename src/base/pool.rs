//! A bounded pool of plain threads.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;

/// The work on an item panicked. The panic itself has been logged.
#[derive(Debug, PartialEq, Eq)]
pub struct Panicked;

pub fn contain<R>(work: impl FnOnce() -> R) -> Result<R, Panicked> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|_| Panicked)
}

/// Works on the items in order, on at most `workers` threads at a time, the caller's included.
pub fn map<T: Sync, R: Send>(
    items: &[T],
    workers: usize,
    work: impl Fn(&T) -> R + Sync,
) -> Vec<Result<R, Panicked>> {
    let (sender, queue) = crossbeam_channel::bounded(items.len());
    // The queue has room for all, and its receiver is alive.
    let _ = items
        .iter()
        .enumerate()
        .try_for_each(|item| sender.send(item));
    let run = || {
        queue
            .try_iter()
            .map(|(index, item)| (index, contain(|| work(item))))
            .collect::<Vec<_>>()
    };
    let mut results = thread::scope(|scope| {
        // If the system has no thread to spare, the others take over its share.
        let spawn = |_| {
            thread::Builder::new()
                .name("worker".into())
                .spawn_scoped(scope, run)
                .ok()
        };
        let helpers: Vec<_> = (1..workers.min(items.len())).filter_map(spawn).collect();
        let mut results = run();
        results.extend(
            helpers
                .into_iter()
                .flat_map(|helper| helper.join().unwrap_or_default()),
        );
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
        assert_eq!(
            threads.into_iter().flatten().collect::<HashSet<_>>().len(),
            3
        );
    }

    #[test]
    fn a_panic_costs_one_item() {
        assert_eq!(
            map(&[2, 0, 5], 2, |n| 10 / n),
            [Ok(5), Err(Panicked), Ok(2)]
        );
    }
}
