//! A file's block map.
//!
//! An inode has room for only a few addresses. The first name data blocks. A later one names an
//! indirect block, which is an array of addresses; these name data (single indirection) or further
//! indirect blocks (double and triple). So an address of *depth* d stands for nindir^d blocks of
//! the file. Address 0 at any depth is a hole: nothing is stored, and it reads as zeros.

use super::{Format, Inode};
use crate::base::{Result, damage, refuse};
use crate::disk::{Image, Offset};
use crate::layout::{Block, Lbn};
use std::collections::BTreeSet;
use std::ops::Range;

pub const WHOLE_FILE: Range<Lbn> = 0..Lbn::MAX;

/// FFS: only the blocks named in the inode itself may be cut down to fragments.
const NDADDR: Lbn = 12;
/// Solaris: IFALLOCATE is 2. The next flag up is taken too, as a negative address can mean nothing
/// else there.
const PREALLOCATED: u32 = 0x2 | 0x4;

/// One address in a file's map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pointer {
    /// Where the address itself is stored, and in how many bytes.
    pub at: Offset,
    pub width: u8,
    /// Its place among the inode's addresses, or in its indirect block.
    pub index: u16,
    pub in_inode: bool,
    pub block: Block,
    /// 0 for data, 1 for a single indirect block, and so on.
    pub depth: u8,
    /// The first block of the file that it stands for.
    pub lbn: Lbn,
    /// How many units it names.
    pub units: u8,
    /// Whether it belongs to the extended attributes and not to the contents.
    pub attribute: bool,
    /// Solaris: whether the file may have negative addresses, and whether this is one. Such a block
    /// is allocated but was never written, and reads as zeros.
    pub signed: bool,
    pub unwritten: bool,
    pub fault: Option<Fault>,
}

/// Why an address cannot be followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    OutOfRange,
    /// It names an indirect block that leads to it.
    Loop,
    /// It names an indirect block that this file has named already.
    Repeated,
    Unreadable,
}

impl Fault {
    pub fn text(self) -> &'static str {
        match self {
            Fault::OutOfRange => "lies outside the data area",
            Fault::Loop => "leads back to itself",
            Fault::Repeated => "is named twice by this file",
            Fault::Unreadable => "is unreadable",
        }
    }
}

impl Pointer {
    pub fn run(&self) -> Range<u64> {
        self.block.run(self.units.into())
    }
}

impl Format {
    /// How many blocks of a file one address of this depth stands for.
    pub fn span(&self, depth: u8) -> Lbn {
        self.nindir().saturating_pow(depth.into())
    }

    /// The largest size that this inode's addresses can reach.
    pub fn reach(&self, depths: &[u8]) -> u64 {
        let blocks: Lbn = depths.iter().map(|&depth| self.span(depth)).sum();
        blocks
            .saturating_mul(self.block_size)
            .min(self.inode.max_size)
    }

    /// The largest size that any file can have.
    pub fn max_file_size(&self) -> u64 {
        self.reach(self.inode.large_depths.unwrap_or(self.inode.depths))
    }

    /// How many units block `lbn` of a file of `size` bytes takes. Only the last block of a small
    /// FFS file is less than whole.
    #[inline]
    pub fn units_at(&self, size: u64, lbn: Lbn) -> u8 {
        let tail = if lbn < NDADDR {
            size.saturating_sub(lbn * self.block_size)
        } else {
            0
        };
        let bytes = if tail == 0 {
            self.block_size
        } else {
            tail.min(self.block_size)
        };
        ((bytes + self.unit - 1) >> self.unit.trailing_zeros()) as u8
    }

    /// The addresses in the inode itself, holes included.
    #[inline]
    pub fn inode_pointers<'a>(&'a self, inode: &'a Inode) -> impl Iterator<Item = Pointer> + 'a {
        let mut next = 0;
        self.inode
            .depths_of(inode)
            .iter()
            .enumerate()
            .map(move |(index, &depth)| {
                let lbn = next;
                next += self.span(depth);
                let slot = self.inode.addr.nth(index);
                let units = if depth == 0 {
                    self.units_at(inode.size, lbn)
                } else {
                    self.frag() as u8
                };
                let at = inode.at + slot.at as u64;
                let width = slot.width as u8;
                let block = inode.addr[index];
                Pointer {
                    at,
                    width,
                    index: index as u16,
                    in_inode: true,
                    block,
                    depth,
                    lbn,
                    units,
                    signed: self.inode.preallocates && inode.flags & PREALLOCATED != 0,
                    ..Pointer::default()
                }
            })
    }

    /// The addresses of the extended attributes, holes included.
    pub fn attribute_pointers<'a>(
        &'a self,
        inode: &'a Inode,
    ) -> impl Iterator<Item = Pointer> + 'a {
        (0..if self.inode.extb.exists() && !inode.is_free() {
            2
        } else {
            0
        })
            .map(move |index: u16| {
                let slot = self.inode.extb.nth(index.into());
                let lbn = index.into();
                let block = inode.extb[usize::from(index)];
                let at = inode.at + slot.at as u64;
                let width = slot.width as u8;
                let units = self.units_at(inode.extsize, lbn);
                self.judged(Pointer {
                    at,
                    width,
                    index,
                    in_inode: true,
                    block,
                    lbn,
                    units,
                    attribute: true,
                    ..Pointer::default()
                })
            })
    }

    #[inline]
    fn judged(&self, mut pointer: Pointer) -> Pointer {
        if pointer.signed && pointer.depth == 0 && (pointer.block.0 as i32) < 0 {
            pointer.block = Block((pointer.block.0 as i32).unsigned_abs().into());
            pointer.unwritten = true;
        }
        let bad =
            pointer.block != Block::HOLE && !self.is_data(pointer.block, pointer.units.into());
        Pointer {
            fault: bad.then_some(Fault::OutOfRange),
            ..pointer
        }
    }

    /// Entry `index` of the indirect block that `parent` names.
    pub fn entry_below(&self, parent: &Pointer, index: u64, block: Block) -> Pointer {
        let depth = parent.depth - 1;
        let width = self.indirect.width as u8;
        let at = self.block_at(parent.block) + index * u64::from(width);
        let lbn = parent.lbn + index * self.span(depth);
        self.judged(Pointer {
            at,
            width,
            index: index as u16,
            block,
            depth,
            lbn,
            units: self.frag() as u8,
            signed: parent.signed,
            ..Pointer::default()
        })
    }

    /// The addresses that lead to block `lbn` of a file, outermost first. The last names the data,
    /// or is the hole or the fault that ends the way.
    pub fn bmap(&self, image: &Image, inode: &Inode, lbn: Lbn) -> Result<Vec<Pointer>> {
        let Some(first) = self
            .inode_pointers(inode)
            .find(|pointer| lbn < pointer.lbn + self.span(pointer.depth))
        else {
            refuse!(
                OutOfRange,
                "inode {} has no address for block {lbn} of its contents",
                inode.ino
            );
        };
        let mut way = vec![self.judged(first)];
        while let Some(&parent) = way
            .last()
            .filter(|last| last.depth > 0 && last.block != Block::HOLE && last.fault.is_none())
        {
            let index = (lbn - parent.lbn) / self.span(parent.depth - 1);
            let at = self.block_at(parent.block) + index * self.indirect.width as u64;
            way.push(self.entry_below(
                &parent,
                index,
                Block(self.order.get(&image.bytes(at, self.indirect.width)?)),
            ));
        }
        Ok(way)
    }

    /// The address of block `lbn` of a file, or `None` in a hole.
    pub fn data_pointer(&self, image: &Image, inode: &Inode, lbn: Lbn) -> Result<Option<Pointer>> {
        match self.bmap(image, inode, lbn)?.pop() {
            Some(Pointer {
                fault: Some(fault),
                block,
                ..
            }) => damage!("block {block} of inode {} {}", inode.ino, fault.text()),
            last => Ok(last.filter(|pointer| pointer.block != Block::HOLE)),
        }
    }

    /// Visits, in file order, every address that stands for one of the blocks `wanted`. Holes cost
    /// nothing, so a sparse file of any size is quick. For an indirect block, `visit` says whether
    /// to go in; none is entered twice, which bounds the walk whatever the disk holds.
    #[inline]
    pub fn walk_map(
        &self,
        image: &Image,
        inode: &Inode,
        wanted: Range<Lbn>,
        visit: &mut impl FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
        // In a snapshot, addresses 1 and 2 are markers and name nothing.
        let least = if inode.flags & self.customs.snapshot_flag != 0 {
            3
        } else {
            1
        };
        let mut walk = Walk {
            format: self,
            image,
            wanted,
            least,
            entered: BTreeSet::new(),
            above: [Block::HOLE; 4],
        };
        let used = inode
            .addr
            .iter()
            .rposition(|&block| block != Block::HOLE)
            .map_or(0, |last| last + 1);
        self.inode_pointers(inode)
            .take(used)
            .try_for_each(|pointer| walk.step(self.judged(pointer), visit))
    }

    /// As [`Format::walk_map`], over everything that the inode holds, attributes included.
    #[inline]
    pub fn walk_holdings(
        &self,
        image: &Image,
        inode: &Inode,
        visit: &mut impl FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
        self.walk_map(image, inode, WHOLE_FILE, visit)?;
        if inode.extb == [Block::HOLE; 2] {
            return Ok(());
        }
        let mut held = self
            .attribute_pointers(inode)
            .filter(|pointer| pointer.block != Block::HOLE);
        held.try_for_each(|pointer| visit(&pointer).map(drop))
    }
}

struct Walk<'a> {
    format: &'a Format,
    image: &'a Image,
    wanted: Range<Lbn>,
    least: u64,
    entered: BTreeSet<Block>,
    /// By depth, the indirect blocks that the walk is now inside.
    above: [Block; 4],
}

impl Walk<'_> {
    #[inline]
    fn step(
        &mut self,
        pointer: Pointer,
        visit: &mut impl FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
        let end = pointer.lbn + self.format.span(pointer.depth);
        if pointer.block.0 < self.least
            || pointer.lbn >= self.wanted.end
            || end <= self.wanted.start
        {
            Ok(())
        } else if !pointer.in_inode && self.above.contains(&pointer.block) {
            visit(&Pointer {
                fault: Some(Fault::Loop),
                ..pointer
            })
            .map(drop)
        } else if pointer.depth == 0 || pointer.fault.is_some() {
            visit(&pointer).map(drop)
        } else {
            self.enter(pointer, visit)
        }
    }

    fn enter(
        &mut self,
        pointer: Pointer,
        visit: &mut impl FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
        let format = self.format;
        let depth = usize::from(pointer.depth);
        let read = if !self.entered.insert(pointer.block) {
            Err(Fault::Repeated)
        } else {
            self.image
                .bytes(format.block_at(pointer.block), format.block_size)
                .map_err(|_| Fault::Unreadable)
        };
        let wanted = visit(&Pointer {
            fault: read.as_ref().err().copied(),
            ..pointer
        })?;
        let (true, Ok(bytes)) = (wanted, read) else {
            return Ok(());
        };
        self.above[depth] = pointer.block;
        for (index, entry) in (0..).zip(bytes.chunks_exact(format.indirect.width)) {
            let block = Block(format.order.get(entry));
            if block != Block::HOLE {
                self.step(format.entry_below(&pointer, index, block), visit)?;
            }
        }
        self.above[depth] = Block::HOLE;
        Ok(())
    }
}
