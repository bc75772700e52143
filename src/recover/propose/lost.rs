//! Which of the missing blocks have been lost by a file, and which by the free list.
//!
//! A block that is neither in use nor free was a file's only if the record of free space is right.
//! When that record is what broke, the missing blocks hold what deleted files left, and keeping
//! them would fill the volume with it.

use crate::base::Bits;
use crate::check::PassResults;

/// `a_file_lacks_blocks` is whether any name or inode shows that, whatever else is wrong.
pub fn trusted(passes: &PassResults, missing: &Bits, a_file_lacks_blocks: bool) -> Bits {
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
    if verdict.broken && !a_file_lacks_blocks {
        Bits::default()
    } else {
        lost
    }
}
