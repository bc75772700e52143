//! Hints for large directories: which block may hold a name, and which has room for one.
//!
//! Without them, a script that puts n files in one directory reads it n times. A hint only narrows
//! the search, which still reads the block itself. The image tells which blocks have been written
//! since, so no file operation needs to know of this.

use super::{Problems, Stretch, Volume};
use crate::base::Result;
use crate::disk::{Moment, Offset};
use crate::format::{Inode, WHOLE_FILE};
use crate::layout::{Ino, Lbn};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::BuildHasher;
use std::sync::{Mutex, PoisonError};

/// A smaller directory is searched as quickly as it is indexed.
const LEAST_SIZE: u64 = 8192;
const MAX_DIRECTORIES: usize = 64;

#[derive(Default)]
pub struct DirIndexes(Mutex<HashMap<Ino, DirIndex>>);

#[derive(Default)]
struct DirIndex {
    /// When it was last right, and the inode as it was then.
    moment: Moment,
    dir: Inode,
    /// By where they lie, the directory's blocks; an indirect one has no number.
    blocks: BTreeMap<Offset, Option<Lbn>>,
    /// By a name's hash, the first block that has ever been seen to hold it.
    first_seen: HashMap<u64, Lbn>,
    /// For each block, the longest entry that it has room for.
    room: Vec<u16>,
}

impl DirIndex {
    /// Tells whether the hints can be used. A damaged directory gets none.
    fn catch_up(&mut self, volume: &Volume, dir: &Inode) -> Result<bool> {
        let format = &volume.format;
        let writes = volume
            .image
            .recent
            .since(self.moment)
            .filter(|_| dir.size >= self.dir.size && dir.mode >> 12 == self.dir.mode >> 12);
        if writes.is_none() {
            *self = DirIndex::default();
        }
        let (mut stale, mut remap) = (
            BTreeSet::new(),
            writes.is_none() || dir.addr != self.dir.addr,
        );
        for write in writes.unwrap_or_default() {
            for (_, lbn) in self
                .blocks
                .range(write.start.saturating_sub(format.block_size - 1)..write.end)
            {
                stale.extend(*lbn);
                remap |= lbn.is_none();
            }
        }
        if remap {
            let (mut blocks, mut is_sound) = (Vec::new(), true);
            format.walk_map(&volume.image, dir, WHOLE_FILE, &mut |pointer| {
                is_sound &= pointer.fault.is_none() && pointer.lbn <= blocks.len() as u64;
                blocks.push((
                    format.block_at(pointer.block),
                    (pointer.depth == 0).then_some(pointer.lbn),
                ));
                Ok(is_sound)
            })?;
            stale.extend(
                blocks
                    .iter()
                    .filter(|(at, lbn)| self.blocks.get(at) != Some(lbn))
                    .filter_map(|(_, lbn)| *lbn),
            );
            let count = blocks.len();
            self.blocks = blocks.into_iter().collect();
            if !is_sound || self.blocks.len() < count {
                return Ok(false);
            }
        }
        let end = dir.size.div_ceil(format.block_size);
        if end > self.blocks.len() as u64 {
            return Ok(false);
        }
        if dir.size > self.dir.size {
            stale.extend(self.dir.size / format.block_size..end);
        }
        self.room.resize(end as usize, 0);
        let mut problems = Problems::default();
        let mut stale = stale.range(..end).copied().peekable();
        while let Some(first) = stale.next() {
            volume.directory_blocks(
                dir,
                first * format.block_size,
                &mut problems,
                |Stretch { pointer, bytes, .. }| {
                    self.read_block(volume, pointer.lbn, bytes);
                    Ok(stale.next_if_eq(&(pointer.lbn + 1)).is_some())
                },
            )?;
        }
        (self.moment, self.dir) = (volume.image.recent.now(), *dir);
        Ok(problems.total == 0)
    }

    fn read_block(&mut self, volume: &Volume, lbn: Lbn, bytes: &[u8]) {
        let (codec, mut room) = (volume.format.dir, 0);
        codec.entries(bytes, |entry| {
            room = room.max(codec.slack(&entry));
            if entry.ino.0 != 0 {
                let first = self
                    .first_seen
                    .entry(self.first_seen.hasher().hash_one(entry.name))
                    .or_insert(lbn);
                *first = lbn.min(*first);
            }
        });
        if let Some(known) = self.room.get_mut(lbn as usize) {
            *known = room.min(0xffff) as u16;
        }
    }
}

impl Volume {
    /// The first block that `ask` names, or else the directory's end, as a byte of the directory.
    fn hint(&self, dir: &Inode, ask: impl FnOnce(&DirIndex) -> Option<Lbn>) -> Result<u64> {
        if dir.size < LEAST_SIZE
            || self.format.entries_straddle()
            || self.format.dir.chained
            || self.format.inode.unwritable(dir).is_some()
        {
            return Ok(0);
        }
        let mut indexes = self
            .dir_indexes
            .0
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        if indexes.len() > MAX_DIRECTORIES {
            indexes.clear();
        }
        // One search, as in most runs, is not worth an index.
        let (is_wanted, mut index) = indexes
            .insert(dir.ino, DirIndex::default())
            .map_or((false, DirIndex::default()), |index| (true, index));
        if !is_wanted || !index.catch_up(self, dir)? {
            return Ok(0);
        }
        let lbn = ask(&index).unwrap_or(index.room.len() as Lbn);
        indexes.insert(dir.ino, index);
        Ok(lbn * self.format.block_size)
    }

    /// A byte of the directory before which `name` is not.
    pub(super) fn name_lies_from(&self, dir: &Inode, name: &[u8]) -> Result<u64> {
        self.hint(dir, |index| {
            index
                .first_seen
                .get(&index.first_seen.hasher().hash_one(name))
                .copied()
        })
    }

    /// A byte of the directory before which no entry of `len` bytes fits.
    pub fn room_lies_from(&self, dir: &Inode, len: usize) -> Result<u64> {
        self.hint(dir, |index| {
            Some(
                index
                    .room
                    .iter()
                    .position(|&room| usize::from(room) >= len)? as Lbn,
            )
        })
    }
}
