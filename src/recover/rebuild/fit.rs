//! How well a block suits a place in a file. This is what decides whose a shared block is.

use super::content::{Class, Ending};
use super::indirect;
use super::pool::Pool;
use crate::format::{Inode, Pointer};
use crate::layout::Block;

/// An address, with those that a walk of the file meets just before and after it.
#[derive(Clone, Copy)]
pub struct Setting {
    pub inode: Inode,
    pub pointer: Pointer,
    pub before: Option<Pointer>,
    pub after: Option<Pointer>,
}

/// Above 0 for a block that belongs, below for one that does not.
pub type Score = i32;

impl Setting {
    pub fn fit(&self, pool: &Pool, block: Block) -> Score {
        self.by_order(pool, block)
            + match self.pointer.depth {
                0 if self.pointer.attribute => 0,
                0 if self.inode.is_dir() => self.as_directory(pool, block),
                0 => self.as_data(pool, block),
                _ => self.as_indirect(pool, block),
            }
    }

    fn by_order(&self, pool: &Pool, block: Block) -> Score {
        let step = |a, b| Score::from(pool.follows(a, b)) + Score::from(pool.is_near(a, b));
        self.before.map_or(0, |before| step(before.block, block))
            + self.after.map_or(0, |after| step(block, after.block))
    }

    fn as_indirect(&self, pool: &Pool, block: Block) -> Score {
        let format = &*pool.volume.format;
        let Some(entries) = indirect::entries(format, &pool.read(block, format.frag())) else {
            return -4;
        };
        // Its last entry should be for the file's last block, or fill it.
        let wanted = self
            .inode
            .size
            .div_ceil(format.block_size)
            .saturating_sub(self.pointer.lbn);
        let slots = wanted
            .div_ceil(format.span(self.pointer.depth - 1))
            .min(format.nindir());
        let last = entries.last().map_or(0, |(slot, _)| slot + 1);
        3 + if last == slots {
            2
        } else if last > slots {
            -3
        } else {
            0
        }
    }

    fn as_directory(&self, pool: &Pool, block: Block) -> Score {
        let format = &pool.volume.format;
        let bytes = pool.read(block, 1);
        match (format.dir.dots(&bytes)[0], self.pointer.lbn) {
            (Some(dot), 0) if dot == self.inode.ino => 8,
            (None, 1..) if super::directories::holds_entries(format, &bytes) => 3,
            _ => -4,
        }
    }

    fn as_data(&self, pool: &Pool, block: Block) -> Score {
        let format = &pool.volume.format;
        let room = u64::from(self.pointer.units) * format.unit;
        let len = self
            .inode
            .size
            .saturating_sub(pool.volume.covered(&self.pointer).start);
        let content = pool.content(block, self.pointer.units.into());
        let neighbour = [self.before, self.after]
            .into_iter()
            .flatten()
            .find(|pointer| pointer.depth == 0 && pointer.fault.is_none());
        let alike = neighbour.map_or(0, |pointer| {
            if pool
                .content(pointer.block, pointer.units.into())
                .class
                .suits(content.class)
            {
                1
            } else {
                -2
            }
        });
        match (
            content.ends_at(len.min(room) as usize, room as usize),
            content.ending,
        ) {
            _ if len == 0 => -4,
            _ if content.class == Class::Zeros => -3,
            (Some(true), _) => alike + 3,
            (Some(false), _) if len < room => alike - 2,
            (_, Ending::Sure) => alike - 3,
            (_, Ending::Probable) => alike - 1,
            _ => alike,
        }
    }
}
