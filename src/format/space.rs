//! Free space, as the layers above see it: take and give back blocks and inodes, read what is
//! said to be free, and write it all anew. Each family has its own way, in its own folder.

use super::{Family, Format};
use crate::base::{Bits, Result, refuse};
use crate::disk::{Image, Offset};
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

/// What the record of free space has to say of the blocks that it leaves out.
#[derive(Default)]
pub struct Verdict {
    /// Those that are free after all, by a count or by a piece of the list that was cut off.
    pub free: Bits,
    /// Whether it is too broken to vouch for the others.
    pub broken: bool,
}

/// What a volume's clean flag says.
pub struct Cleanliness {
    pub clean: bool,
    pub text: &'static str,
    pub at: Offset,
}

impl Format {
    /// Takes `units` free units that lie together, near `want` where the format cares.
    pub fn alloc(&self, image: &mut Image, want: Block, units: u64) -> Result<Block> {
        let found = match &self.family {
            Family::Classic(classic) => classic.alloc(self, image, want)?,
            Family::Ffs(ffs) => ffs.alloc(self, image, want, units)?,
            Family::Raw => None,
        };
        let Some(block) = found else {
            refuse!("the volume is full: no free block is left")
        };
        Ok(block)
    }

    pub fn free(&self, image: &mut Image, block: Block, units: u64) -> Result<()> {
        match &self.family {
            Family::Classic(classic) => classic.free(self, image, block),
            Family::Ffs(ffs) => ffs.free(self, image, block, units),
            Family::Raw => Ok(()),
        }
    }

    /// Takes a free inode for a file in `parent`. With no parent it takes the root's.
    pub fn ialloc(&self, image: &mut Image, parent: Option<Ino>, dir: bool) -> Result<Ino> {
        let found = match &self.family {
            Family::Classic(classic) => classic.ialloc(self, image, parent.is_none())?,
            Family::Ffs(ffs) => ffs.ialloc(self, image, parent, dir)?,
            Family::Raw => None,
        };
        let Some(ino) = found else {
            refuse!("the volume is full: no free inode is left")
        };
        Ok(ino)
    }

    pub fn ifree(&self, image: &mut Image, ino: Ino, dir: bool) -> Result<()> {
        match &self.family {
            Family::Classic(classic) => classic.ifree(self, image, ino),
            Family::Ffs(ffs) => ffs.ifree(self, image, ino, dir),
            Family::Raw => Ok(()),
        }
    }

    /// Where the first block of a file is best put.
    pub fn home_of(&self, ino: Ino) -> Block {
        self.ffs()
            .map_or(Block::HOLE, |ffs| Block(ffs.metadata(ino.0 / ffs.ipg).end))
    }

    /// Whether two blocks lie in one cylinder group, or the volume has no groups.
    pub fn same_group(&self, a: Block, b: Block) -> bool {
        self.ffs()
            .is_none_or(|ffs| ffs.group_of(a) == ffs.group_of(b))
    }

    pub fn free_space(&self, image: &Image) -> FreeSpace {
        match &self.family {
            Family::Classic(classic) => classic.free_space(self, image),
            Family::Ffs(ffs) => ffs.free_space(image),
            Family::Raw => FreeSpace::default(),
        }
    }

    /// The free blocks in the order in which they would be given out; none where there is no list.
    pub fn free_list(&self, image: &Image) -> Vec<Block> {
        self.classic()
            .map_or(Vec::new(), |classic| classic.list_in_order(self, image))
    }

    /// Whether a block is, or once was, a link of the free chain.
    pub fn has_held_list(&self, image: &Image, block: Block) -> bool {
        self.classic().is_some_and(|classic| {
            let bytes = image.bytes(self.block_at(block), classic.chain.len);
            bytes.is_ok_and(|bytes| classic.list_in(&bytes).is_some())
        })
    }

    /// The byte that says, or would say, that `block` is free: its bit, or its entry in the list.
    pub fn free_mark_at(&self, image: &Image, space: &FreeSpace, block: Block) -> Option<Offset> {
        match &self.family {
            Family::Ffs(ffs) => Some(
                ffs.group_at(ffs.group_of(block)) + ffs.maps.free as u64 + block.0 % ffs.fpg / 8,
            ),
            Family::Classic(classic) if classic.nicfree() > 0 => {
                classic.entry_at(self, image, space, block)
            }
            Family::Classic(classic) => Some(classic.bitmap(self))
                .and_then(|(at, first, _)| Some(at + block.0.checked_sub(first)? / 8)),
            Family::Raw => None,
        }
    }

    /// The blocks that are neither in use nor free, where there is a map to say so.
    pub fn missing(&self, image: &Image, space: &FreeSpace, usage: &Usage) -> Bits {
        let mut missing = usage
            .blocks
            .combine(&space.free, 0..self.size, |used, free| !used & !free);
        if let Some(ffs) = self.ffs().filter(|_| space.incomplete) {
            for dead in (0..ffs.ncg).filter(|&index| ffs.sound_group(image, index).is_err()) {
                missing.remove_all(ffs.fragments(dead));
            }
            missing = missing.combine(&missing, 0..self.size, |bits, _| bits);
        }
        missing
    }

    /// Of the `missing` blocks, only those in `written` are read.
    pub fn judge_missing(
        &self,
        image: &Image,
        space: &FreeSpace,
        usage: &Usage,
        missing: &Bits,
        written: &Bits,
    ) -> Verdict {
        match &self.family {
            Family::Classic(classic) => {
                classic.judge_missing(self, image, space, usage, missing, written)
            }
            Family::Ffs(ffs) => ffs.judge_missing(image, space, usage, missing),
            Family::Raw => Verdict::default(),
        }
    }

    /// The usage of a volume that holds no file.
    pub fn empty_usage(&self) -> Usage {
        let mut usage = Usage::default();
        for run in self.metadata() {
            usage.blocks.insert_all(run);
        }
        if self.ffs().is_some() {
            usage.inodes.insert_all(0..self.root.number());
        }
        usage
    }

    /// Makes the free list or the maps, and every total, agree with `usage`.
    pub fn rebuild_free_space(&self, image: &mut Image, usage: &Usage) -> Result<()> {
        let free = usage
            .blocks
            .combine(&Bits::default(), 0..self.size, |used, _| !used);
        match &self.family {
            Family::Classic(classic) => classic.rebuild(self, image, &free, usage),
            Family::Ffs(ffs) => ffs.rebuild(self, image, &free, usage),
            Family::Raw => Ok(()),
        }
    }

    /// The clean flag, if the format has one.
    pub fn cleanliness(&self, image: &Image) -> Option<Cleanliness> {
        let sb = self.super_block(image).ok()?;
        match &self.family {
            Family::Classic(classic) => classic.cleanliness(&sb),
            Family::Ffs(ffs) => ffs.cleanliness(&sb),
            Family::Raw => None,
        }
    }

    pub fn set_clean(&self, image: &mut Image, clean: bool) -> Result<()> {
        self.edit_super(image, |bytes| match &self.family {
            Family::Classic(classic) => classic.set_clean(&self.sb, bytes, clean),
            Family::Ffs(ffs) => ffs.set_clean(&self.sb, bytes, clean),
            Family::Raw => {}
        })
    }
}
