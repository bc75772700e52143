//! How well a block suits a place in a file. This is what decides whose a shared block is.

use super::{directories, indirect};
use crate::format::{Inode, Pointer};
use crate::layout::Block;
use crate::recover::content::{Class, Ending};
use crate::recover::pool::Pool;
use crate::recover::score::Evidence::{self, *};
use crate::recover::score::those;

/// An address, with those that a walk of the file meets just before and after it.
#[derive(Clone, Copy)]
pub struct Setting {
    pub inode: Inode,
    pub pointer: Pointer,
    pub before: Option<Pointer>,
    pub after: Option<Pointer>,
}

impl Setting {
    pub fn fit(&self, pool: &Pool, block: Block) -> Vec<Evidence> {
        let mut evidence = match self.pointer.depth {
            0 if self.pointer.attribute => Vec::new(),
            0 if self.inode.is_dir() => vec![self.as_directory(pool, block)],
            0 => self.as_data(pool, block),
            _ => self.as_indirect(pool, block),
        };
        evidence.extend(
            self.before
                .iter()
                .flat_map(|before| pool.order(before.block, block)),
        );
        evidence.extend(
            self.after
                .iter()
                .flat_map(|after| pool.order(block, after.block)),
        );
        evidence
    }

    fn as_indirect(&self, pool: &Pool, block: Block) -> Vec<Evidence> {
        let format = &*pool.volume.format;
        let Some(entries) = indirect::entries(format, &pool.read(block, format.frag())) else {
            return vec![NoAddresses];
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
        those([
            (true, HoldsAddresses),
            (last == slots, RightCount),
            (last > slots, TooManyAddresses),
        ])
    }

    fn as_directory(&self, pool: &Pool, block: Block) -> Evidence {
        let (format, bytes) = (&pool.volume.format, pool.read(block, 1));
        match (format.dir.dots(&bytes)[0], self.pointer.lbn) {
            (Some(dot), 0) if dot == self.inode.ino => OwnDot,
            (None, 1..) if directories::holds_entries(format, &bytes) => HoldsEntries,
            _ => NoEntries,
        }
    }

    fn as_data(&self, pool: &Pool, block: Block) -> Vec<Evidence> {
        let room = u64::from(self.pointer.units) * pool.volume.format.unit;
        let len = self
            .inode
            .size
            .saturating_sub(pool.volume.covered(&self.pointer).start);
        let content = pool.content(block, self.pointer.units.into());
        let neighbour = [self.before, self.after]
            .into_iter()
            .flatten()
            .find(|pointer| pointer.depth == 0 && pointer.fault.is_none());
        let alike = neighbour.map(|pointer| {
            pool.content(pointer.block, pointer.units.into())
                .class
                .likeness(content.class)
        });
        let end = match (
            content.ends_at(len.min(room) as usize, room as usize),
            content.ending,
        ) {
            _ if len == 0 => return vec![PastSize],
            _ if content.class == Class::Zeros => return vec![Zeros],
            (Some(true), _) => Some(EndsAtSize),
            (Some(false), _) if len < room => Some(EndsElsewhere),
            (_, Ending::Sure) => Some(PastProbableEnd),
            (_, Ending::Probable) => Some(PastFaintEnd),
            _ => None,
        };
        alike.into_iter().chain(end).collect()
    }
}
