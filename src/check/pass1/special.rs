//! Devices, fifos and short links hold no blocks, and BSD's checkers clear one that seems to.

use crate::base::text;
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Phase};
use crate::format::{FileType, Format, Inode};
use crate::layout::{Block, Slot};

/// Tells whether the inode may be a file that has had its type changed. That is looked into, and
/// mended, before any of these fixes.
#[inline]
pub fn check(format: &Format, inode: &Inode, bytes: &[u8], faults: &mut Faults) -> bool {
    let blockless = !format.has_map(inode);
    if format.inode.bare_specials && (blockless || inode.kind == FileType::Fifo) {
        nothing_to_spare(format, inode, bytes, faults);
    }
    if format.inode.is_expanded(bytes) && format.inode.mode.get(bytes) != u64::from(inode.mode) {
        let fault =
            Fault::error(Kind::BadInode, inode.at, format.inode.mode_fix(inode)).ino(inode.ino);
        faults.add(fault, || {
            format!(
                "inode {} has two modes that differ; SVR4 reads lmode",
                Mention(inode.ino)
            )
        });
    }
    let drive = format.inode.sized_devices
        && inode.kind.is_device()
        && inode.size > format.block_size
        && format.inode.uses_only(bytes, 1);
    blockless
        && inode.size > 0
        && inode.kind != FileType::Symlink
        && !drive
        && !format.inode.is_inline(inode)
}

#[cold]
fn nothing_to_spare(format: &Format, inode: &Inode, bytes: &[u8], faults: &mut Faults) {
    let codec = &format.inode;
    let mut report = |kind, what, slot: Slot, value, why: &str| {
        let fault = Fault::error(
            kind,
            inode.at + slot.at as u64,
            Fix::set(Phase::Sizes, what, inode.at, slot, value),
        );
        faults.add(fault.ino(inode.ino), || {
            format!(
                "inode {}, a {}, {why}",
                Mention(inode.ino),
                inode.kind.name()
            )
        });
    };
    let used = match inode.kind {
        FileType::Symlink => {
            let target = text::until_nul(&bytes[codec.address_bytes()]);
            let len = target.len() as u64;
            // Text that runs on for whole addresses is the target, and the size is what is wrong.
            let words = |len: u64| len.div_ceil(codec.address_slot(0).width as u64) as usize;
            if (1..codec.short_links).contains(&len)
                && (len < inode.size || words(len) > words(inode.size) && target.is_ascii())
            {
                return report(
                    Kind::BadSize,
                    "the size",
                    codec.size,
                    len,
                    &format!("has size {}, but a target of {len} bytes", inode.size),
                );
            }
            words(inode.size)
        }
        // Some systems keep what is in a fifo in its blocks.
        FileType::Fifo if inode.blocks > 0 => return,
        FileType::Fifo => format.map.depths.len(),
        _ => codec.device_addresses(),
    };
    if inode.kind != FileType::Symlink && inode.size != 0 {
        report(
            Kind::BadSize,
            "the size",
            codec.size,
            0,
            &format!("has the size {}", inode.size),
        );
    }
    for (n, block) in codec
        .addresses(inode)
        .enumerate()
        .skip(used)
        .filter(|(_, block)| *block != Block::HOLE)
    {
        report(
            Kind::BadInode,
            "that address",
            codec.address_slot(n),
            0,
            &format!("has the stray address {block}"),
        );
    }
}
