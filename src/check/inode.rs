//! Judging one inode.
//!
//! Type, size and V6's large flag decide how the addresses are read. If one of those is wrong,
//! good addresses look bad, and mending them would destroy the file. So the inode is first
//! [interpreted](interpret), and its blocks are claimed as they will be once that is put right.

use super::finding::{Fault, Faults, Kind};
use super::fix::{Fix, Phase};
use super::survey::{State, Survey};
use crate::base::{Bits, Result, text};
use crate::disk::Offset;
use crate::format::{self, FileType, Format, Inode, Pointer, ffs};
use crate::layout::{Block, Ino, Lbn};
use crate::volume::{Problems, Volume};
use std::collections::HashSet;

/// A file with more bad addresses than this gets one finding for them all.
const MAX_BAD_LISTED: usize = 4;

/// An inode as it must have been meant, or `None` if it is only garbage. Tells `report` what is
/// wrong wherever that differs from what is stored.
#[inline]
pub fn interpret(
    volume: &Volume,
    free: &Bits,
    inode: Inode,
    report: &mut dyn FnMut(Kind, Fix, &dyn Fn() -> String),
) -> Option<Inode> {
    let (format, ino) = (&*volume.format, inode.ino);
    let mut inode = inode;
    if let Some((kind, why)) = truer_type(volume, &inode) {
        let meant = kind.and_then(|kind| format.inode.retyped(&inode, kind));
        report(
            Kind::BadInode,
            meant.as_ref().map_or(Fix::ClearInode(ino), Fix::mode),
            &|| format!("inode {ino}, with mode 0{:o}, {why}", inode.mode),
        );
        inode = meant?;
    }
    if format.inode.large_depths.is_some()
        && format.inode.is_large(&inode) != (inode.size > 4096)
        && !inode.kind.is_device()
    {
        let (large, indirect) = (
            format.inode.is_large(&inode),
            looks_indirect(volume, inode.addr[0]),
        );
        if indirect == Some(!large) {
            format.inode.set_large(&mut inode, !large);
            let what = if large {
                "is flagged large, but its size is small and its first block holds no addresses"
            } else {
                "is not flagged large, but its size is large and its first block holds addresses"
            };
            report(Kind::BadSize, Fix::mode(&inode), &|| {
                format!("inode {ino} {what}")
            });
        }
    }
    if let Some((last, held)) = tail_by_count(format, &inode) {
        // Size and block count disagree about the last block. The count wins if the size is implausible.
        let extra = last.block.0.saturating_add(held.into())..last.run().end;
        let misplaced = inode.size.div_ceil(format.block_size) != last.lbn + 1;
        if held < last.units
            && format.is_data(last.block, held.into())
            && (misplaced
                || !format.is_data(last.block, last.units.into())
                || free.count_in(extra) > 0)
        {
            let (stated, size) = (
                inode.size,
                last.lbn * format.block_size + u64::from(held) * format.unit,
            );
            let fix = Fix::set(Phase::Inodes, "the size", inode.at, format.inode.size, size);
            report(Kind::BadSize, fix, &|| {
                format!("inode {ino} has size {stated}, but its last block ends at byte {size}")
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
    let usual = inode.blocks.checked_mul(512) == inode.size.checked_next_multiple_of(format.unit);
    if usual || format.frag() == 1 || inode.addr[12..] != [Block::HOLE; 3] {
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
    let left = (inode.blocks / (format.unit / 512)).checked_sub(whole + attributes)?;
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
    let mut addresses: Vec<u64> = bytes
        .chunks(format.indirect.width)
        .map(|entry| format.order.get(entry))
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

/// If an inode is not what its type bits say: what it is instead, or that it is garbage, and why.
#[inline]
fn truer_type(volume: &Volume, inode: &Inode) -> Option<(Option<FileType>, &'static str)> {
    let format = &volume.format;
    let as_directory =
        inode.nlink >= 2 && inode.size > 0 && inode.size.is_multiple_of(format.dir.chunk as u64);
    let odd_links = inode.nlink == 0 || inode.nlink > 1000;
    match inode.kind {
        FileType::Dir if inode.ino == format.root => None,
        _ if inode.ino == format.root
            && (volume.looks_like_directory(inode) || !is_garbage(format, inode)) =>
        {
            Some((
                Some(FileType::Dir),
                "is the root, and so must be a directory",
            ))
        }
        _ if (odd_links
            || inode.kind == FileType::Invalid
            || inode.size > format.inode.max_size
            || inode.ino == format.root)
            && is_garbage(format, inode)
            && !is_fast_link(format, inode) =>
        {
            Some((None, "holds garbage: most of its addresses are impossible"))
        }
        FileType::Dir => (inode.nlink < 2 && holds_no_entries(volume, inode)).then_some((
            Some(FileType::File),
            "claims to be a directory, but has one link and holds no entries",
        )),
        FileType::AttrDir => None,
        _ if (as_directory || inode.kind == FileType::Invalid)
            && volume.looks_like_directory(inode) =>
        {
            Some((
                Some(FileType::Dir),
                "is not typed as a directory, but its contents begin with its own \".\" and \"..\"",
            ))
        }
        FileType::Invalid if is_fast_link(format, inode) => Some((
            Some(FileType::Symlink),
            "has no known type, and looks like a symbolic link",
        )),
        FileType::Invalid
            if inode.size == 0 && inode.addr[0] != Block::HOLE && inode.blocks == 0 =>
        {
            Some((
                Some(FileType::Char),
                "has no known type, and looks like a device",
            ))
        }
        FileType::Invalid => Some((
            Some(FileType::File),
            "has no known type; its addresses suit a plain file",
        )),
        _ => None,
    }
}

fn is_fast_link(format: &Format, inode: &Inode) -> bool {
    (1..format.inode.maxsymlinklen).contains(&inode.size) && inode.blocks == 0
}

#[cold]
fn is_garbage(format: &Format, inode: &Inode) -> bool {
    let used = inode.addr.iter().filter(|&&block| block != Block::HOLE);
    let (good, bad): (Vec<&Block>, Vec<&Block>) =
        used.partition(|&&block| format.is_data(block, 1));
    let rubbish_is_normal = inode.kind.is_device() && inode.size == 0;
    bad.len() >= 3 && bad.len() > good.len() && !rubbish_is_normal
}

#[cold]
fn holds_no_entries(volume: &Volume, inode: &Inode) -> bool {
    let (format, head) = (&volume.format, volume.head(inode));
    let live: Vec<_> = format
        .dir
        .list(&head)
        .into_iter()
        .filter(|entry| entry.is_live())
        .collect();
    let sound = live
        .iter()
        .filter(|entry| entry.fault.is_none() && format.has_inode(entry.ino))
        .count();
    format.dir.dots(&head) == [None, None]
        && (sound * 2 < live.len() || !inode.size.is_multiple_of(format.dir.chunk as u64))
}

/// What a walk of one file's map found.
#[derive(Default)]
struct Holdings {
    sectors: u64,
    data_blocks: u64,
    /// One past the last block of data, and the first such block that lies past the size.
    end: Lbn,
    past_size: Option<Pointer>,
    /// An indirect block that stands for nothing within the size.
    idle: Option<Pointer>,
    bad: Vec<Pointer>,
    bad_count: u64,
    /// Whether part of the map was left to another file that shares it.
    partial: bool,
}

pub struct Examiner<'a> {
    volume: &'a Volume,
    free: &'a Bits,
    entered: HashSet<(Block, u8)>,
    pub survey: Survey,
    pub faults: Faults,
}

impl<'a> Examiner<'a> {
    pub fn new(volume: &'a Volume, free: &'a Bits) -> Self {
        Examiner {
            volume,
            free,
            entered: HashSet::new(),
            survey: Survey::default(),
            faults: Faults::default(),
        }
    }

    #[inline]
    pub fn examine(&mut self, ino: Ino, at: Offset, bytes: &[u8]) -> Result<()> {
        let codec = &self.volume.format.inode;
        if codec.mode.get(bytes) != 0 {
            return self.in_use(codec.decode(ino, at, bytes), bytes);
        }
        if codec.size.get(bytes) != 0 || codec.addr.get(bytes) != 0 {
            self.survey.suspects.push(ino);
        }
        Ok(())
    }

    fn in_use(&mut self, stored: Inode, bytes: &[u8]) -> Result<()> {
        let (format, ino) = (&*self.volume.format, stored.ino);
        self.survey.usage.inodes.insert(ino.number());
        if !ffs::is_sealed(format.inode.ckhash, bytes) {
            let fault = Fault::error(
                Kind::BadChecksum,
                stored.at + format.inode.ckhash.at as u64,
                Fix::Reseal { at: stored.at },
            );
            self.faults.add(fault.ino(ino), || format!("the check-hash of inode {ino} does not match its bytes, so one of its fields may be wrong"));
        }
        let mut report = |kind, fix: Fix, message: &dyn Fn() -> String| {
            let at = if let Fix::Set { at, .. } = fix {
                at
            } else {
                stored.at
            };
            self.faults
                .add(Fault::error(kind, at, fix).ino(ino), message);
        };
        let Some(inode) = interpret(self.volume, self.free, stored, &mut report) else {
            self.survey
                .states
                .set(ino, State::new(FileType::Invalid, 0, 0));
            return Ok(());
        };
        self.survey
            .states
            .set(ino, State::new(inode.kind, inode.mode, inode.nlink));
        if inode.is_dir() {
            self.survey.usage.dirs.insert(ino.number());
        }
        if matches!(inode.kind, FileType::Shadow | FileType::AttrDir)
            || format.ffs().is_some() && inode.flags & ffs::LOG != 0
        {
            self.survey.nameless.push(ino);
        }
        let snapshot = inode.flags & ffs::SNAPSHOT != 0
            && inode.kind == FileType::File
            && inode.size >= format.size * format.unit;
        self.survey.snapshots |= snapshot;
        let holdings = self.claim(&inode)?;
        if holdings.bad_count > 0 {
            self.bad_addresses(&inode, &holdings);
        } else if !holdings.partial {
            if !snapshot {
                self.size(&inode, &holdings);
            }
            self.block_count(&inode, &holdings);
            self.attributes(&inode);
        }
        Ok(())
    }

    #[inline]
    fn claim(&mut self, inode: &Inode) -> Result<Holdings> {
        let (format, mut found) = (&*self.volume.format, Holdings::default());
        let blocks =
            inode.size.saturating_add(format.block_size - 1) >> format.block_size.trailing_zeros();
        format.walk_holdings(&self.volume.image, inode, &mut |pointer| {
            if matches!(
                pointer.fault,
                Some(format::Fault::OutOfRange | format::Fault::Loop | format::Fault::Unreadable)
            ) {
                found.bad_count += 1;
                found
                    .bad
                    .extend((found.bad.len() < MAX_BAD_LISTED).then_some(*pointer));
                self.survey.unreadable |= pointer.fault == Some(format::Fault::Unreadable);
                if pointer.fault != Some(format::Fault::Unreadable) {
                    return Ok(false);
                }
            }
            for n in pointer.run() {
                if !self.survey.usage.blocks.insert(n) {
                    self.survey.shared.insert(n);
                }
            }
            found.sectors += u64::from(pointer.units) * (format.unit / 512);
            if pointer.depth > 0 {
                found.idle = found.idle.or((pointer.lbn >= blocks).then_some(*pointer));
                // However many files name an indirect block, what is below it is claimed once.
                let first = self.entered.insert((pointer.block, pointer.depth));
                found.partial |= !first || pointer.fault.is_some();
                return Ok(first);
            }
            if !pointer.attribute {
                (found.data_blocks, found.end) = (found.data_blocks + 1, pointer.lbn + 1);
                if pointer.lbn >= blocks && found.past_size.is_none() {
                    found.past_size = Some(*pointer);
                }
            }
            Ok(false)
        })?;
        Ok(found)
    }

    #[cold]
    fn bad_addresses(&mut self, inode: &Inode, holdings: &Holdings) {
        let (ino, many) = (inode.ino, holdings.bad_count > MAX_BAD_LISTED as u64);
        for pointer in holdings
            .bad
            .iter()
            .take(if many { 1 } else { MAX_BAD_LISTED })
        {
            let fix = (pointer.fault != Some(format::Fault::Unreadable))
                .then_some(Fix::DropBadAddresses(ino));
            let fault = Fault::error(Kind::BadBlock, pointer.at, fix)
                .ino(ino)
                .blocks(pointer.block, if many { holdings.bad_count } else { 1 });
            self.faults.add(fault, || {
                let what = if pointer.attribute {
                    "its attributes".into()
                } else {
                    format!(
                        "its bytes from {} on",
                        text::grouped(self.volume.covered(pointer).start)
                    )
                };
                let more = if many {
                    format!(
                        ", and it has {} more such addresses",
                        holdings.bad_count - 1
                    )
                } else {
                    String::new()
                };
                format!(
                    "inode {ino} names block {} for {what}, but that block {}{more}",
                    pointer.block,
                    pointer.fault.map_or("", format::Fault::text)
                )
            });
        }
    }

    #[inline]
    fn size(&mut self, inode: &Inode, holdings: &Holdings) {
        let (format, ino, size) = (&*self.volume.format, inode.ino, inode.size);
        let depths = format.inode.depths_of(inode);
        if depths.is_empty() || inode.kind == FileType::Fifo {
            self.survey
                .suspects
                .extend((size > 0 && inode.kind != FileType::Symlink).then_some(ino));
            return;
        }
        let (end, chunk) = (holdings.end * format.block_size, format.dir.chunk as u64);
        if size <= end
            && holdings.past_size.is_none()
            && holdings.idle.is_none()
            && !inode.is_dir()
            && size <= format.inode.max_size
        {
            return;
        }
        let resize = |size: u64| {
            Fix::set(
                Phase::Sizes,
                "the size",
                inode.at,
                format.inode.size,
                size.min(format.reach(depths)),
            )
        };
        let cut = |pointer: Pointer| Fix::Set {
            phase: Phase::Inodes,
            what: "that address",
            at: pointer.at,
            width: pointer.width,
            value: 0,
        };
        let (fix, why) = match (holdings.past_size, holdings.idle) {
            _ if size > format.reach(depths) => (
                resize(end),
                "which is more than its addresses can reach".into(),
            ),
            // A block that is free as well was never part of the file. Any other may be.
            (Some(pointer), _) if pointer.in_inode && self.free.has(pointer.block.0) => (
                cut(pointer),
                format!("yet names the free block {} beyond that", pointer.block),
            ),
            (Some(pointer), _)
                if end > format.reach(depths)
                    && pointer.lbn * format.block_size >= format.reach(depths) =>
            {
                (
                    Fix::DropBadAddresses(ino),
                    "yet has blocks beyond the largest size that there is".into(),
                )
            }
            (Some(_), _) => (resize(end), format!("but it has data up to byte {end}")),
            (_, Some(pointer)) if format.ffs().is_some() => (
                Fix::Set {
                    phase: Phase::Sizes,
                    what: "that address",
                    at: pointer.at,
                    width: pointer.width,
                    value: 0,
                },
                format!(
                    "yet has the empty indirect block {} beyond that",
                    pointer.block
                ),
            ),
            _ if size > end
                && (inode.is_dir()
                    || format.ffs().is_some()
                        && (size > 12 * format.block_size || inode.kind == FileType::Symlink)) =>
            {
                (
                    resize(end),
                    format!("but its last block ends at byte {end}"),
                )
            }
            _ if inode.is_dir() && !size.is_multiple_of(chunk) => (
                resize(size.next_multiple_of(chunk)),
                format!("but a directory's size is a multiple of {chunk}"),
            ),
            _ if inode.is_dir() && holdings.data_blocks < holdings.end => (
                Fix::FillHoles(ino),
                "and is a directory with holes in it".into(),
            ),
            _ => return,
        };
        let fault = Fault::error(Kind::BadSize, inode.at + format.inode.size.at as u64, fix);
        self.faults.add(fault.ino(ino), || {
            format!("inode {ino} has size {size}, {why}")
        });
    }

    #[inline]
    fn block_count(&mut self, inode: &Inode, holdings: &Holdings) {
        let slot = self.volume.format.inode.blocks;
        if slot.exists() && inode.blocks != holdings.sectors {
            self.survey.suspects.push(inode.ino);
            let fix = Fix::set(
                Phase::Counts,
                "the block count",
                inode.at,
                slot,
                holdings.sectors,
            );
            let fault = Fault::error(Kind::BadInode, inode.at + slot.at as u64, fix).ino(inode.ino);
            self.faults.add(fault, || {
                format!(
                    "inode {} says that it holds {} sectors, but it holds {}",
                    inode.ino, inode.blocks, holdings.sectors
                )
            });
        }
    }

    #[inline]
    fn attributes(&mut self, inode: &Inode) {
        if inode.extsize == 0 && inode.extb == [Block::HOLE; 2] {
            return;
        }
        let (mut problems, block_size) = (Problems::default(), self.volume.format.block_size);
        self.volume.attributes(inode, &mut problems);
        if inode.extsize.div_ceil(block_size)
            != inode
                .extb
                .iter()
                .filter(|&&block| block != Block::HOLE)
                .count() as u64
        {
            problems.add(|| {
                format!(
                    "its {} bytes of attributes do not suit the blocks that it has for them",
                    inode.extsize
                )
            });
        }
        if let Some(problem) = problems.first.first() {
            let fault = Fault::error(
                Kind::BadInode,
                inode.at + self.volume.format.inode.extb.at as u64,
                Fix::TrimAttributes(inode.ino),
            );
            self.faults.add(fault.ino(inode.ino), || {
                format!("inode {}: {problem}", inode.ino)
            });
        }
    }
}
