//! The last pass: what is said to be free, against what nothing claimed.

use super::groups;
use crate::base::{Bits, Result, text};
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::format::{Format, FreeSpace, Usage};
use crate::layout::Block;
use crate::volume::Volume;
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

/// `missing` are the blocks that are neither in use nor free, and that nothing wants kept.
pub fn examine(
    volume: &Volume,
    usage: &Usage,
    space: &FreeSpace,
    missing: &Bits,
    faults: &mut Faults,
) -> Result<()> {
    let format = &volume.format;
    match format.ffs() {
        _ if format.barrier.is_some() => return Ok(()),
        Some(ffs) => groups::examine(volume, ffs, usage, &space.free, faults)?,
        // A super-block that is gone has no free list to speak of.
        None if format.wound.is_some() => return Ok(()),
        None => list(volume, usage, space, faults)?,
    }
    // A free list that is empty while much is unaccounted for has been lost as a whole.
    if format.ffs().is_none()
        && (space.incomplete || space.free.is_empty())
        && missing.runs().nth(1).is_some()
    {
        let fault = Fault {
            count: Some(missing.count()),
            ..Fault::error(
                Kind::MissingBlock,
                format.sb_at + format.sb.slot("nfree").at as u64,
                Fix::FreeSpace,
            )
        };
        faults.add(fault, || {
            format!(
                "{} are neither in use nor free, because the free list breaks off",
                text::count(missing.count(), "block")
            )
        });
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

/// The classic family's list or bitmap, and its totals.
fn list(volume: &Volume, usage: &Usage, space: &FreeSpace, faults: &mut Faults) -> Result<()> {
    let format = &volume.format;
    let (Some(classic), Ok(sb)) = (format.classic(), format.super_block(&volume.image)) else {
        return Ok(());
    };
    for fault in &space.faults {
        let kind = if fault.duplicate {
            Kind::DupFree
        } else {
            Kind::BadFreeList
        };
        faults.add(
            Fault::error(kind, fault.at, Fix::FreeSpace).blocks(fault.block, 1),
            || fault.message.clone(),
        );
    }
    let totals = [
        (
            Kind::FreeBlockCount,
            "tfree",
            "block",
            if space.incomplete {
                None
            } else {
                Some(space.free.count())
            },
            format.size - usage.blocks.count(),
        ),
        (
            Kind::FreeInodeCount,
            "tinode",
            "inode",
            Some(format.inodes.len() as u64 - usage.inodes.count()),
            format.inodes.len() as u64 - usage.inodes.count(),
        ),
    ];
    for (kind, name, what, counted, truth) in totals {
        let slot = classic.total(format, name);
        let stored = sb.get(name);
        let Some(counted) = counted.filter(|&counted| slot.exists() && stored != counted) else {
            continue;
        };
        let fix = if counted == truth {
            Fix::set(Phase::Counts, name, sb.at, slot, truth)
        } else {
            Fix::FreeSpace
        };
        faults.add(Fault::error(kind, sb.at + slot.at as u64, fix), || {
            format!(
                "the super-block's {name} says {}, but there are {counted}",
                text::count(stored, &format!("free {what}"))
            )
        });
    }
    let cache = classic.cached_inodes(format, &volume.image)?;
    let stale = cache
        .iter()
        .filter(|ino| usage.inodes.has(ino.number()) || ino.0 >= format.inodes.end)
        .count();
    if stale > 0 {
        let slot = format.sb.slot("ninode");
        let fault = Fault::note(
            Kind::StaleInodeCache,
            sb.at + slot.at as u64,
            Fix::set(Phase::Counts, "ninode", sb.at, slot, 0),
        );
        faults.add(fault, || {
            format!(
                "the super-block's cache of free inodes names {stale} that are not free; the \
                 kernel tests each before use"
            )
        });
    }
    Ok(())
}
