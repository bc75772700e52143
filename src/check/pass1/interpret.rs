//! What an inode was meant to be.
//!
//! Type, size and V6's large flag decide how the addresses are read. If one of those is wrong,
//! good addresses look bad, and mending them would destroy the file. So every pass first
//! interprets an inode, and sees its blocks as they will be once that is put right.

use super::flipped_bit;
use super::retype::truer_type;
use crate::base::{Bits, text};
use crate::fault::{Fix, Kind, Mention, Phase};
use crate::format::{Format, Inode, Pointer};
use crate::layout::Block;
use crate::volume::Volume;

/// Takes a fault's kind, its fix, and a way to make its message.
type Reporter<'a> = &'a mut dyn FnMut(Kind, Fix, &dyn Fn() -> String);

/// An inode as it must have been meant, or `None` if it is only garbage. Tells `report` what is
/// wrong wherever that differs from what is stored.
#[inline]
pub fn interpret(volume: &Volume, free: &Bits, inode: Inode, report: Reporter) -> Option<Inode> {
    let format = &*volume.format;
    let ino = inode.ino;
    let mut inode = inode;
    if let Some((kind, why)) = truer_type(volume, &inode) {
        let meant = kind.and_then(|kind| format.retyped(&inode, kind));
        report(
            Kind::BadInode,
            meant.as_ref().map_or(Fix::ClearInode(ino), |meant| {
                volume.format.inode.mode_fix(meant)
            }),
            &|| {
                format!(
                    "inode {ino}, with {}, {why}",
                    inode.style.describe(inode.mode),
                    ino = Mention(ino)
                )
            },
        );
        inode = meant?;
    }
    if format.map.large.is_some()
        && format.map.is_large(&inode) != format.needs_large(inode.size)
        && !inode.kind.is_device()
    {
        let large = format.map.is_large(&inode);
        let indirect = looks_indirect(volume, format.first_block(&inode));
        if indirect == Some(!large) {
            format.map.set_large(&mut inode, !large);
            let what = if large {
                "is flagged large, but its size is small and its first block holds no addresses"
            } else {
                "is not flagged large, but its size is large and its first block holds addresses"
            };
            report(Kind::BadSize, volume.format.inode.mode_fix(&inode), &|| {
                format!("inode {ino} {what}", ino = Mention(ino))
            });
        }
    }
    if let Some((last, held)) = tail_by_count(format, &inode) {
        // Size and block count disagree about the last block. The count wins if the size is
        // implausible.
        let extra = last.block.0.saturating_add(held.into())..last.run().end;
        let misplaced = inode.size.div_ceil(format.block_size) != last.lbn + 1;
        if held < last.units
            && format.is_data(last.block, held.into())
            && (misplaced
                || !format.is_data(last.block, last.units.into())
                || free.count_in(extra) > 0)
        {
            let stated = inode.size;
            let end = last.lbn * format.block_size + u64::from(held) * format.unit;
            let exact = flipped_bit::one_bit_away(volume, &inode, true);
            let size = exact
                .filter(|size| size.next_multiple_of(format.unit) == end)
                .unwrap_or(end);
            let fix = Fix::set(Phase::Inodes, "the size", inode.at, format.inode.size, size);
            report(Kind::BadSize, fix, &|| {
                format!(
                    "inode {ino} has size {stated}, but its last block ends at byte {size}",
                    ino = Mention(ino)
                )
            });
            inode.size = size;
        }
    }
    Some(inode)
}

/// FFS: a small file's last address, and how many fragments its block count leaves for that, where
/// this is not what its size says.
#[inline]
pub fn tail_by_count(format: &Format, inode: &Inode) -> Option<(Pointer, u8)> {
    let usual = inode.blocks.checked_mul(format.inode.sector)
        == inode.size.checked_next_multiple_of(format.unit);
    if usual
        || format.frag() == 1
        || format
            .inode_pointers(inode)
            .any(|pointer| pointer.depth > 0 && pointer.block != Block::HOLE)
    {
        return None;
    }
    let held = |pointer: &Pointer| pointer.block != Block::HOLE;
    let last = format.inode_pointers(inode).filter(held).last()?;
    let whole = (format.inode_pointers(inode).filter(held).count() as u64 - 1) * format.frag();
    let attributes: u64 = format
        .attribute_pointers(inode)
        .filter(held)
        .map(|pointer| u64::from(pointer.units))
        .sum();
    let left = (inode.blocks / format.sectors(1)).checked_sub(whole + attributes)?;
    ((1..=format.frag()).contains(&left) && left != u64::from(last.units))
        .then_some((last, left as u8))
}

/// Whether a block holds addresses, if it holds anything.
fn looks_indirect(volume: &Volume, block: Block) -> Option<bool> {
    let format = &volume.format;
    let bytes = volume
        .image
        .bytes(format.block_at(block), format.block_size)
        .ok()
        .filter(|bytes| format.is_data(block, 1) && !text::is_zero(bytes))?;
    let mut addresses: Vec<u64> = format
        .map
        .entries(&bytes)
        .map(|(_, block)| block.0)
        .filter(|&n| n != 0)
        .collect();
    let count = addresses.len();
    addresses.sort_unstable();
    addresses.dedup();
    Some(
        addresses
            .iter()
            .filter(|&&n| format.is_data(Block(n), 1))
            .count()
            * 4
            > count * 3,
    )
}
