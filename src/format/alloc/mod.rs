//! Free space, as the layers above see it: take and give back blocks and inodes, read what is
//! said to be free, and write it all anew. Each family has its own way, in its own folder.

pub mod bitmap;
pub mod placement;

use super::{Format, Place};
use crate::base::{Bits, Progress, Result, refuse};
use crate::disk::{Image, Offset};
use crate::fault::Faults;
use crate::layout::{Block, Ino};

/// What the free list or the maps say.
#[derive(Clone, Default)]
pub struct FreeSpace {
    pub free: Bits,
    /// The blocks that hold the free list itself, in order. They are free too.
    pub chain: Vec<Block>,
    /// The blocks of the list in the order in which they would be given out, if that was asked for.
    pub order: Option<Vec<Block>>,
    pub faults: Vec<ListFault>,
    /// Whether some of the list or of the maps could not be read.
    pub incomplete: bool,
    /// The blocks whose map is gone, where the others still have theirs.
    pub unmapped: Bits,
    /// How many inodes are free, where a map of them has the last word.
    pub free_inodes: Option<u64>,
}

#[derive(Clone)]
pub struct ListFault {
    pub at: Offset,
    pub block: Block,
    /// Whether the fault is only that a block is listed twice.
    pub duplicate: bool,
    pub message: String,
}

/// What is really in use, from which free space can be worked out.
#[derive(Clone, Default)]
pub struct Usage {
    /// Units that files or the file system itself hold.
    pub blocks: Bits,
    pub inodes: Bits,
    pub dirs: Bits,
    /// Solaris counts these among its directories, though they are no part of the tree.
    pub attribute_dirs: Bits,
}

/// What the free list or the maps show about the blocks that are neither in use nor free.
#[derive(Default)]
pub struct Verdict {
    /// Those that are free after all, by a count or by a piece of the list that was cut off.
    pub free: Bits,
    /// Whether the list or the maps are so damaged that the other blocks may be free too.
    pub broken: bool,
}

/// What is said to be free, beside what is really in use.
pub struct Audit<'a> {
    pub format: &'a Format,
    pub image: &'a Image,
    pub progress: &'a Progress,
    pub space: &'a FreeSpace,
    pub usage: &'a Usage,
    /// The blocks that are neither.
    pub missing: &'a Bits,
}

/// What was allocated, or `None` if nothing is free.
pub type Taken<T> = Result<Option<T>>;

pub trait Allocator {
    /// Takes `units` free units that lie together, near `want` where the format cares.
    fn alloc(&self, format: &Format, image: &mut Image, want: Block, units: u64) -> Taken<Block>;

    fn free(&self, format: &Format, image: &mut Image, block: Block, units: u64) -> Result<()>;

    /// Whether a tail that ends before `next` can take the `units` from there on.
    fn can_extend(&self, _image: &Image, _next: Block, _units: u64) -> bool {
        false
    }

    /// Takes a free inode for a file in `parent`. With no parent it takes the root's.
    fn ialloc(
        &self,
        format: &Format,
        image: &mut Image,
        parent: Option<Ino>,
        dir: bool,
    ) -> Taken<Ino>;

    fn ifree(&self, format: &Format, image: &mut Image, ino: Ino, dir: bool) -> Result<()>;

    /// Where a map has the last word on which inodes are free, takes this very inode.
    fn mark_in_use(&self, _image: &mut Image, _ino: Ino) -> Result<()> {
        Ok(())
    }

    fn free_space(&self, format: &Format, image: &Image) -> FreeSpace;

    /// Makes the list or the maps, and every total, agree with `free` and `usage`.
    fn rebuild(&self, format: &Format, image: &mut Image, free: &Bits, usage: &Usage)
    -> Result<()>;

    /// The byte that says, or would say, that `block` is free: its bit, or its entry in the list.
    fn free_mark_at(
        &self,
        format: &Format,
        image: &Image,
        space: &FreeSpace,
        block: Block,
    ) -> Option<Offset>;

    /// Tells which missing blocks were dropped by the free list, and not by a file. Only the blocks
    /// in `written` are read.
    fn judge_missing(&self, audit: &Audit, written: &Bits) -> Verdict;

    /// Checks the list or the maps themselves. Tells whether the missing blocks are still to be
    /// reported.
    fn check(&self, audit: &Audit, faults: &mut Faults) -> Result<bool>;

    /// Renews the checksum of a map that has been edited, where that is kept elsewhere.
    fn reseal_map(&self, _format: &Format, _image: &mut Image, _place: &Place) -> Result<()> {
        Ok(())
    }

    /// Where the first block of a file is best put.
    fn home_of(&self, _ino: Ino) -> Block {
        Block::HOLE
    }

    /// The inodes that a map calls free, where the map and not the mode has the last word.
    fn marked_free(&self, _format: &Format, _image: &Image) -> Bits {
        Bits::default()
    }

    /// Whether free space is a chain of lists, which mkfs may have interleaved.
    fn is_chain(&self) -> bool {
        false
    }

    /// The free blocks in the order in which they would be given out; none where there is no list.
    fn free_list(&self, _format: &Format, _image: &Image) -> Vec<Block> {
        Vec::new()
    }

    /// The list in a block that is, or once was, a link of the free chain.
    fn list_in(&self, _bytes: &[u8]) -> Option<Vec<u64>> {
        None
    }

    /// For an exercise: marks a block free without writing into it.
    fn mark_free(&self, format: &Format, image: &mut Image, block: Block) -> Result<()> {
        self.free(format, image, block, 1)
    }
}

impl Format {
    pub fn allocator(&self) -> &dyn Allocator {
        self.family.allocator()
    }

    pub fn alloc(&self, image: &mut Image, want: Block, units: u64) -> Result<Block> {
        let found = self.allocator().alloc(self, image, want, units)?;
        found.map_or_else(
            || refuse!(NoSpace, "the volume is full: no free block is left"),
            Ok,
        )
    }

    pub fn free(&self, image: &mut Image, block: Block, units: u64) -> Result<()> {
        self.allocator().free(self, image, block, units)
    }

    pub fn ialloc(&self, image: &mut Image, parent: Option<Ino>, dir: bool) -> Result<Ino> {
        let found = self.allocator().ialloc(self, image, parent, dir)?;
        found.map_or_else(
            || refuse!(NoInodes, "the volume is full: no free inode is left"),
            Ok,
        )
    }

    pub fn free_space(&self, image: &Image) -> FreeSpace {
        self.allocator().free_space(self, image)
    }

    /// The blocks that are neither in use nor free, where there is a map to say so.
    pub fn missing(&self, space: &FreeSpace, usage: &Usage) -> Bits {
        let missing = usage
            .blocks
            .combine(&space.free, 0..self.size, |used, free| !used & !free);
        if space.unmapped.is_empty() {
            return missing;
        }
        missing.combine(&space.unmapped, 0..self.size, |missing, unmapped| {
            missing & !unmapped
        })
    }

    /// The usage of a volume that holds no file.
    pub fn empty_usage(&self) -> Usage {
        let mut usage = Usage::default();
        for run in self.family.metadata(self) {
            usage.blocks.insert_all(run);
        }
        usage
            .inodes
            .insert_all(self.inodes.start.into()..self.first_inode().number());
        let reserved = &self.quirks.reserved;
        usage
            .inodes
            .insert_all(reserved.start.into()..reserved.end.into());
        usage
    }

    pub fn rebuild_free_space(&self, image: &mut Image, usage: &Usage) -> Result<()> {
        let free = usage
            .blocks
            .combine(&Bits::default(), 0..self.size, |used, _| !used);
        self.allocator().rebuild(self, image, &free, usage)
    }
}
