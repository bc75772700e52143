//! Which of the missing blocks have been lost by a file, and which by the free list.
//!
//! A block that is neither in use nor free was a file's only if the record of free space is right.
//! When that record is what broke, the missing blocks hold what deleted files left, and keeping
//! them would fill the volume with it.

use super::PassResults;
use crate::base::Bits;

pub fn trusted(passes: &PassResults, missing: &Bits) -> Bits {
    let PassResults {
        volume,
        format,
        survey,
        space,
        ..
    } = *passes;
    if missing.is_empty() {
        return Bits::default();
    }
    let verdict = format
        .allocator()
        .judge_missing(&volume.audit(space, &survey.usage, passes.missing), missing);
    let lost = missing.combine(&verdict.free, 0..format.size, |missing, free| {
        missing & !free
    });
    // A name that dangles shows that a file has been lost, whatever else is wrong.
    let file_is_lost = !passes.graph.dangling.is_empty();
    if verdict.broken && !file_is_lost {
        Bits::default()
    } else {
        lost
    }
}
