//! Following a block map: to one block (bmap), or through all of them.

use super::{BadAddress, Pointer, WHOLE_FILE};
use crate::base::{Result, damage, refuse};
use crate::disk::Image;
use crate::format::{Format, Inode};
use crate::layout::{Block, Lbn};
use std::collections::BTreeSet;
use std::ops::Range;

impl Format {
    /// The addresses that lead to block `lbn` of a file, outermost first. The last names the data,
    /// or is the hole or the fault that ends the way.
    pub fn bmap(&self, image: &Image, inode: &Inode, lbn: Lbn) -> Result<Vec<Pointer>> {
        if self.has_extents(inode) && lbn < super::extents::MAX_BLOCKS {
            return Ok(self.extent_bmap(image, inode, lbn));
        }
        let Some(first) = self
            .array_pointers(inode)
            .find(|pointer| lbn < pointer.lbns().end)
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
            let at = self.block_at(parent.block) + index * self.map.entry.width as u64;
            way.push(self.entry_below(
                &parent,
                index,
                Block(self.order.get(&image.bytes(at, self.map.entry.width)?)),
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
        if !self.has_extents(inode) {
            return self.walk_array(image, inode, wanted, visit);
        }
        self.walk_extents(image, inode, wanted.clone(), &mut |pointer| {
            if pointer.depth > 0 || pointer.fault.is_some() {
                return visit(pointer);
            }
            let mut lbns = pointer.lbn.max(wanted.start)..pointer.lbns().end.min(wanted.end);
            lbns.try_for_each(|lbn| visit(&pointer.part(lbn..lbn + 1)).map(drop))
                .map(|()| true)
        })
    }

    /// As [`Format::walk_map`], but an extent is visited whole, and not a block at a time.
    #[inline]
    pub fn walk_runs(
        &self,
        image: &Image,
        inode: &Inode,
        wanted: Range<Lbn>,
        visit: &mut impl FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
        match self.has_extents(inode) {
            true => self.walk_extents(image, inode, wanted, visit),
            false => self.walk_array(image, inode, wanted, visit),
        }
    }

    #[inline]
    fn walk_array(
        &self,
        image: &Image,
        inode: &Inode,
        wanted: Range<Lbn>,
        visit: &mut impl FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
        if self.map.reserve == Some(inode.ino) {
            let mut own = self
                .array_pointers(inode)
                .filter(|pointer| pointer.block != Block::HOLE);
            return own.try_for_each(|pointer| visit(&self.judged(pointer)).map(drop));
        }
        // In a snapshot, addresses 1 and 2 are markers and name nothing.
        let least = if inode.flags & self.map.snapshot_flag != 0 {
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
        // Most files are small, and one look shows that all their later addresses are 0.
        let words = inode.addr.0.as_chunks::<8>().0;
        let bytes = words
            .iter()
            .rposition(|word| *word != [0; 8])
            .map_or(0, |last| 8 * last + 8);
        let used = bytes.div_ceil(self.inode.addr.width.max(1));
        self.array_pointers(inode)
            .take(used)
            .try_for_each(|pointer| walk.step(self.judged(pointer), visit))
    }

    /// As [`Format::walk_map`], from one address down.
    pub fn walk_below(
        &self,
        image: &Image,
        pointer: &Pointer,
        visit: &mut impl FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
        Walk {
            format: self,
            image,
            wanted: WHOLE_FILE,
            least: 1,
            entered: BTreeSet::new(),
            above: [Block::HOLE; 4],
        }
        .step(*pointer, visit)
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
        self.walk_attributes(inode, visit)
    }

    #[inline]
    pub fn walk_attributes(
        &self,
        inode: &Inode,
        visit: &mut impl FnMut(&Pointer) -> Result<bool>,
    ) -> Result<()> {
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
        let end = pointer.lbns().end;
        if pointer.block.0 < self.least
            || pointer.lbn >= self.wanted.end
            || end <= self.wanted.start
        {
            Ok(())
        } else if !pointer.in_inode && self.above.contains(&pointer.block) {
            visit(&Pointer {
                fault: Some(BadAddress::Loop),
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
            Err(BadAddress::Repeated)
        } else {
            self.image
                .bytes(format.block_at(pointer.block), format.block_size)
                .map_err(|_| BadAddress::Unreadable)
        };
        let wanted = visit(&Pointer {
            fault: read.as_ref().err().copied(),
            ..pointer
        })?;
        let (true, Ok(bytes)) = (wanted, read) else {
            return Ok(());
        };
        self.above[depth] = pointer.block;
        for (index, block) in format.map.entries(&bytes) {
            if block != Block::HOLE {
                self.step(format.entry_below(&pointer, index, block), visit)?;
            }
        }
        self.above[depth] = Block::HOLE;
        Ok(())
    }
}
