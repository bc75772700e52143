//! Judging one inode: its blocks, its size and its counts.

use super::interpret::interpret;
use super::ordinary::Ordinary;
use super::states::{State, States};
use super::{Survey, size, special};
use crate::base::{Bits, Result, text};
use crate::check::checksums::check_block;
use crate::disk::Offset;
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Phase};
use crate::format::{self, FileType, Inode, Pointer, WHOLE_FILE, checksum};
use crate::layout::{Block, Ino, Lbn, Record};
use crate::volume::{Problems, Volume};
use std::collections::HashSet;

/// A file with more bad addresses than this gets one finding for them all.
const MAX_BAD_LISTED: usize = 4;

/// What a walk of one file's map found.
#[derive(Default)]
pub struct Holdings {
    sectors: u64,
    pub data_blocks: u64,
    /// One past the last block of data, and the first such block that lies past the size.
    pub end: Lbn,
    pub past_size: Option<Pointer>,
    /// An indirect block that stands for nothing within the size.
    pub idle: Option<Pointer>,
    /// The last indirect block, if it names nothing.
    pub empty: Option<Pointer>,
    bad: Vec<Pointer>,
    bad_count: u64,
    /// Whether part of the map was left to another file that shares it.
    partial: bool,
}

pub struct InodeChecker<'a> {
    volume: &'a Volume,
    free: &'a Bits,
    entered: HashSet<(Block, u8)>,
    ordinary: &'a Ordinary<'a>,
    pub survey: Survey,
    pub faults: Faults,
}

impl<'a> InodeChecker<'a> {
    pub fn new(volume: &'a Volume, free: &'a Bits, ordinary: &'a Ordinary) -> Self {
        InodeChecker {
            volume,
            free,
            entered: HashSet::new(),
            ordinary,
            survey: Survey {
                states: States::new(ordinary.mode),
                ..Survey::default()
            },
            faults: Faults::default(),
        }
    }

    /// Examines a stretch of inodes, from the one at `at` on.
    pub fn table(&mut self, first: Ino, at: Offset, table: &[u8]) -> Result<()> {
        let format = &*self.volume.format;
        let len = format.inode.layout.len;
        let (mut n, mut claims) = (0, Vec::new());
        // The quick way knows nothing of a map, so it stops before each inode that the map frees.
        let marked_free = self.volume.marked_free();
        let is_leftover = |n: &usize| {
            marked_free.has(first.number() + *n as u64)
                && format.inode.mode.get(&table[n * len..]) != 0
        };
        let count = table.len() / len;
        let mut leftovers = (0..if marked_free.is_empty() { 0 } else { count })
            .filter(is_leftover)
            .peekable();
        loop {
            while leftovers.next_if(|&passed| passed < n).is_some() {}
            if first.0 + n as u32 > format.root.0 {
                let end = leftovers.peek().map_or(count, |&next| next);
                let (free, files) = self.ordinary.leading(
                    Ino(first.0 + n as u32),
                    &table[n * len..end * len],
                    &mut claims,
                );
                let start = first.number() + (n + free) as u64;
                self.survey
                    .usage
                    .inodes
                    .insert_all(start..start + files as u64);
                self.survey.states.set_ordinary(start..start + files as u64);
                n += free + files;
            }
            let Some(bytes) = table.get(n * len..(n + 1) * len) else {
                break;
            };
            self.inode(Ino(first.0 + n as u32), at + (n * len) as u64, bytes)?;
            n += 1;
        }
        claims.into_iter().for_each(|run| self.survey.claim(run));
        Ok(())
    }

    fn inode(&mut self, ino: Ino, at: Offset, bytes: &[u8]) -> Result<()> {
        let codec = &self.volume.format.inode;
        if codec.is_used(ino, bytes) {
            return self.in_use(codec.decode(ino, at, bytes), bytes);
        }
        if codec.extension.is_some() {
            self.own_rules(&codec.decode(ino, at, bytes), bytes);
            // A deleted inode is no suspect, whatever it remembers.
            if codec.mode.get(bytes) != 0 || codec.nlink.get(bytes) == 0 {
                return Ok(());
            }
        }
        if codec.size.get(bytes) != 0 || codec.address_slot(0).get(bytes) != 0 {
            self.survey.suspects.push(ino);
        }
        Ok(())
    }

    /// The inode's checksum, and what only its family asks of it.
    #[inline]
    fn own_rules(&mut self, inode: &Inode, bytes: &[u8]) {
        let Volume { format, image, .. } = self.volume;
        let seal = format.inode_seal(inode.ino, bytes);
        if !seal.matches(bytes) {
            let record = Record {
                layout: format.inode_fields(bytes),
                at: inode.at,
                bytes: bytes.to_vec(),
            };
            let whose = || format!("inode {}", Mention(inode.ino));
            let fix = Fix::Reseal { at: inode.at };
            checksum::report(
                &record,
                &seal,
                fix,
                Some(inode.ino),
                &whose,
                &mut self.faults,
            );
        }
        format
            .family
            .check_inode(format, image, inode, bytes, &mut self.faults);
    }

    fn in_use(&mut self, stored: Inode, bytes: &[u8]) -> Result<()> {
        let format = &*self.volume.format;
        let ino = stored.ino;
        if self.volume.is_leftover(&stored) {
            let fault = Fault::note(Kind::BadInode, stored.at, Fix::Mode { ino, mode: 0 }).ino(ino);
            self.faults.add(fault, || {
                format!("inode {ino} is free, but its mode was not cleared")
            });
            return Ok(());
        }
        self.survey.usage.inodes.insert(ino.number());
        self.own_rules(&stored, bytes);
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
        if inode.kind == FileType::AttrDir {
            self.survey.usage.attribute_dirs.insert(ino.number());
        }
        if matches!(inode.kind, FileType::Shadow | FileType::AttrDir)
            || inode.flags & format.inode.log_flag != 0
        {
            self.survey.nameless.push(ino);
        }
        let snapshot = inode.flags & format.map.snapshot_flag != 0
            && inode.kind == FileType::File
            && inode.size >= format.size * format.unit;
        self.survey.snapshots |= snapshot;
        let holdings = self.claim(&inode)?;
        // Linux's list of bad blocks may name any block, and has no size or count to speak of.
        if ino < format.root
            && format.is_reserved(ino)
            && holdings.bad.iter().all(|bad| bad.block.0 < format.size)
        {
            return Ok(());
        }
        if holdings.bad_count > 0 {
            self.bad_addresses(&inode, &holdings);
            // Many wild addresses mean that the block which holds them is not the file's own.
            if holdings.bad_count <= 4 {
                self.survey.gappy.push(ino);
            }
        } else if !holdings.partial && format.map.reserve != Some(ino) {
            // The bad-block file holds blocks, not bytes.
            if !snapshot
                && ino >= format.root
                && !format.is_reserved(ino)
                && !format.inode.has_trailer(&inode)
            {
                size::check(self.volume, self.free, &inode, &holdings, &mut self.faults);
            }
            if holdings.data_blocks < inode.size.div_ceil(format.block_size)
                && !snapshot
                && format.has_map(&inode)
                && !format.has_extents(&inode)
            {
                self.survey.gappy.push(ino);
            }
            if special::check(format, &inode, bytes, &mut self.faults) {
                self.survey.suspects.push(ino);
            }
            self.block_count(&inode, &holdings);
            self.attributes(&inode);
        }
        Ok(())
    }

    #[inline]
    fn claim(&mut self, inode: &Inode) -> Result<Holdings> {
        let (volume, format) = (self.volume, &*self.volume.format);
        let mut found = Holdings::default();
        let blocks =
            inode.size.saturating_add(format.block_size - 1) >> format.block_size.trailing_zeros();
        let mut visit = |pointer: &Pointer| {
            if pointer
                .fault
                .is_some_and(|fault| fault != format::BadAddress::Repeated || pointer.extent)
            {
                found.bad_count += 1;
                found
                    .bad
                    .extend((found.bad.len() < MAX_BAD_LISTED).then_some(*pointer));
                self.survey.unreadable |= pointer.fault == Some(format::BadAddress::Unreadable);
                if pointer.fault != Some(format::BadAddress::Unreadable) {
                    return Ok(false);
                }
            }
            let run = pointer.run();
            found.sectors += format.sectors(run.end - run.start);
            if pointer.attribute && format.inode.extension.is_some() {
                self.survey
                    .attribute_users
                    .entry(pointer.block)
                    .or_insert((inode.ino, 0))
                    .1 += 1;
                return Ok(false);
            }
            self.survey.claim(run);
            if pointer.depth > 0 {
                if pointer.extent {
                    self.node(inode, pointer);
                }
                found.idle = found.idle.or((pointer.lbn >= blocks).then_some(*pointer));
                found.empty = Some(*pointer);
                // However many files name an indirect block, what is below it is claimed once.
                let first = self.entered.insert((pointer.block, pointer.depth));
                found.partial |= !first || pointer.fault.is_some();
                return Ok(first);
            }
            // An unwritten extent may lie past the size.
            if !(pointer.attribute || pointer.extent && pointer.unwritten) {
                found.data_blocks += pointer.span;
                found.empty = None;
                found.end = pointer.lbns().end;
                if found.end > blocks && found.past_size.is_none() {
                    found.past_size = Some(*pointer);
                }
            }
            Ok(false)
        };
        format.walk_runs(&volume.image, inode, WHOLE_FILE, &mut visit)?;
        format.walk_attributes(inode, &mut visit)?;
        Ok(found)
    }

    /// A node of an extent tree has a checksum, and starts where its parent says.
    #[cold]
    fn node(&mut self, inode: &Inode, pointer: &Pointer) {
        let Volume { format, image, .. } = self.volume;
        let Ok(node) = image.bytes(format.block_at(pointer.block), format.block_size) else {
            return;
        };
        check_block(
            format,
            inode,
            format.shape_of(inode, pointer),
            pointer.block,
            &node,
            &mut self.faults,
        );
        if let Some(fix) = format.misplaced_node(pointer, &node) {
            self.faults.add(Fault::error(Kind::BadBlock, pointer.at, fix).ino(inode.ino), || format!(
            "inode {} says that the node in block {} starts with its block {}, but it does not", Mention(inode.ino), pointer.block, pointer.lbn));
        }
    }

    #[cold]
    fn bad_addresses(&mut self, inode: &Inode, holdings: &Holdings) {
        let ino = inode.ino;
        let many = holdings.bad_count > MAX_BAD_LISTED as u64;
        for pointer in holdings
            .bad
            .iter()
            .take(if many { 1 } else { MAX_BAD_LISTED })
        {
            let fix = (pointer.fault != Some(format::BadAddress::Unreadable) && !pointer.extent)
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
                    pointer.fault.map_or("", format::BadAddress::text),
                    ino = Mention(ino)
                )
            });
        }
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
                    Mention(inode.ino),
                    inode.blocks,
                    holdings.sectors
                )
            });
        }
    }

    #[inline]
    fn attributes(&mut self, inode: &Inode) {
        if inode.extsize == 0 && inode.extb == [Block::HOLE; 2]
            || self.volume.format.inode.extension.is_some()
        {
            return;
        }
        let mut problems = Problems::default();
        let block_size = self.volume.format.block_size;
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
                format!("inode {}: {problem}", Mention(inode.ino))
            });
        }
    }
}

#[cfg(test)]
mod tests;
