//! Sharing work between two threads.

use super::Result;

/// The number is fixed, so that the same volume gives the same findings on every machine.
const THREADS: usize = 2;

/// Runs `work` on alternate items in two threads, and returns what each made.
pub fn in_parallel<T: Sync, R: Send>(
    items: &[T],
    work: impl Fn(&mut dyn Iterator<Item = &T>) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let share = |n| work(&mut items.iter().skip(n).step_by(THREADS));
    std::thread::scope(|scope| {
        // A thread is not worth starting for a floppy, and the work gets done without one.
        let helper = (items.len() > 8)
            .then(|| {
                std::thread::Builder::new()
                    .spawn_scoped(scope, || share(1))
                    .ok()
            })
            .flatten();
        let first = share(0);
        let second = helper.map_or_else(
            || share(1),
            |helper| {
                helper
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            },
        );
        Ok(vec![first?, second?])
    })
}
