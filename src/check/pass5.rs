//! Pass 5, free space: what is said to be free is compared with what nothing claimed.

use crate::base::Result;
use crate::fault::{Fault, Faults, Fix, Kind};
use crate::format::{Audit, Format};
use crate::layout::Block;
use std::ops::Range;

/// `block 7 is`, or `blocks 7 to 9 are`.
pub fn blocks_are(format: &Format, run: &Range<u64>) -> String {
    let unit = format.unit_name();
    if run.end - run.start == 1 {
        format!("{unit} {} is", run.start)
    } else {
        format!("{unit}s {} to {} are", run.start, run.end - 1)
    }
}

/// The missing blocks are those that nothing wants kept.
pub fn run(audit: &Audit, faults: &mut Faults) -> Result<()> {
    let Audit {
        format, missing, ..
    } = *audit;
    if format.barrier.is_some() || !format.allocator().check(audit, faults)? {
        return Ok(());
    }
    for run in missing.runs() {
        let fault = Fault::error(
            Kind::MissingBlock,
            format.block_at(Block(run.start)),
            Fix::FreeSpace,
        )
        .blocks(Block(run.start), run.end - run.start);
        faults.add(fault, || {
            format!("{} neither in use nor free", blocks_are(format, &run))
        });
    }
    Ok(())
}
