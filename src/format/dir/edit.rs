//! Adding, removing and mending one entry. Each edit is a list of bytes to store, because an entry
//! may cross into another block, which only the caller can find.

use super::{DirFormat, Entry, TAIL_HEAD};
use crate::base::{Result, refuse, text};
use crate::layout::{Ino, Slot};

/// Bytes, and their offset from the start of an entry.
pub type Store = (usize, Vec<u8>);

#[derive(Clone, Copy)]
pub struct NewEntry<'a> {
    pub ino: Ino,
    /// The top four bits of the file's mode.
    pub kind: u8,
    pub name: &'a [u8],
}

fn store(slot: Slot, value: u64) -> Store {
    (slot.at, slot.order.encode(slot.width, value))
}

impl DirFormat {
    /// The bytes of an entry that is `len` long; they stop after the name's padding.
    pub fn encode(&self, len: usize, NewEntry { ino, kind, name }: NewEntry) -> Vec<u8> {
        let mut bytes = vec![0; self.needs(name.len())];
        for (slot, value) in [
            (self.ino, ino.number()),
            (self.reclen, len.min(0xffff) as u64),
            (self.kind, self.stored_kind(kind)),
            (self.namlen, name.len() as u64),
        ] {
            slot.put(&mut bytes, value);
        }
        bytes[self.name_at..][..name.len()].copy_from_slice(name);
        bytes.truncate(len);
        bytes
    }

    /// How many slots or records a name takes.
    pub fn slots_for(&self, name: &[u8]) -> usize {
        if self.chained {
            name.len().div_ceil(self.slot_name).max(1)
        } else {
            1
        }
    }

    /// The slots of a name that takes several.
    pub fn encode_chain(&self, new: NewEntry) -> Vec<u8> {
        let last = self.slots_for(new.name) - 1;
        let slot = |(n, name)| {
            self.encode(
                self.chunk,
                NewEntry {
                    ino: if n == last { new.ino } else { super::CONTINUED },
                    name,
                    ..new
                },
            )
        };
        new.name
            .chunks(self.slot_name)
            .enumerate()
            .flat_map(slot)
            .collect()
    }

    /// `len` bytes of a directory with no names in it.
    pub fn blank(&self, len: usize) -> Vec<u8> {
        let mut bytes = vec![0; len];
        for chunk in bytes.chunks_mut(self.chunk) {
            self.reclen.put(chunk, self.chunk.min(0xffff) as u64);
        }
        bytes
    }

    /// The bytes at the end of an entry that a new one could take: all of them, if it is unused.
    #[inline]
    pub fn slack(&self, entry: &Entry) -> usize {
        entry.len.saturating_sub(if entry.ino.0 == 0 {
            // The last bytes of a leaf are its checksum, and no room.
            if entry.len == self.tail && (entry.offset + entry.len).is_multiple_of(self.chunk) {
                self.tail
            } else {
                0
            }
        } else {
            self.needs(entry.name.len())
        })
    }

    /// Puts `new` in the slack of `host`, if it fits there. The first store is the new entry.
    pub fn insert(&self, host: &Entry, new: NewEntry) -> Option<Vec<Store>> {
        let (slack, keep) = (self.slack(host), host.len - self.slack(host));
        (host.fault.is_none() && slack >= self.needs(new.name.len())).then(|| {
            let shortened = (keep > 0).then(|| store(self.reclen, keep as u64));
            [(keep, self.encode(slack, new))]
                .into_iter()
                .chain(shortened)
                .collect()
        })
    }

    /// Removes the entry of `len` bytes at `offset` of a chunk, as the kernel would. The store's offset
    /// counts from the start of the chunk.
    pub fn remove(&self, chunk: &[u8], offset: usize, len: usize) -> Store {
        let before = self
            .list(chunk)
            .into_iter()
            .find(|before| before.offset + before.len == offset);
        let (base, (at, bytes)) = match before {
            _ if self.wipes_names => (offset, (0, self.blank(len))),
            Some(before) => (
                before.offset,
                store(self.reclen, (before.len + len).min(0xffff) as u64),
            ),
            None => (offset, self.clear()),
        };
        (base + at, bytes)
    }

    /// Makes an entry unused, and changes nothing else.
    pub fn clear(&self) -> Store {
        store(self.ino, 0)
    }

    /// Makes a faulty entry, which should be `len` bytes long, into a sound unused one.
    pub fn abandon(&self, len: usize) -> Vec<Store> {
        if self.padded_names {
            vec![(0, self.blank(len))]
        } else {
            vec![self.clear(), store(self.reclen, len.min(0xffff) as u64)]
        }
    }

    /// Makes an entry name another inode.
    pub fn repoint(&self, ino: Ino, kind: u8) -> Result<[Store; 2]> {
        if ino.number() > self.ino.max() {
            refuse!(
                OutOfRange,
                "{ino} does not fit in a directory entry, which holds 0 to {}",
                self.ino.max()
            );
        }
        Ok([
            store(self.ino, ino.number()),
            store(self.kind, self.stored_kind(kind)),
        ])
    }

    /// Changes the name in the entry that starts with `head`, which must have room for it.
    pub fn rename(&self, head: &[u8], name: &[u8]) -> Result<[Store; 2]> {
        let len = if self.is_fixed() {
            self.chunk
        } else {
            self.length(head)
        };
        if name.len() > self.max_name || self.needs(name.len()) > len || self.slots_for(name) > 1 {
            let room = if self.is_fixed() {
                self.slot_name
            } else {
                (len & !3).saturating_sub(self.name_at + usize::from(!self.linux_records))
            };
            let max = room.min(self.max_name);
            refuse!(
                NameTooLong {
                    len: name.len(),
                    max
                },
                "name too long: this entry has room for {}; `rename` can move it",
                text::count(max, "byte")
            );
        }
        let bytes = self.encode(
            len,
            NewEntry {
                ino: Ino(0),
                kind: 0,
                name,
            },
        );
        Ok([
            store(self.namlen, name.len() as u64),
            (self.name_at, bytes[self.name_at..].to_vec()),
        ])
    }

    /// Makes room for a checksum at the end of a block, if the last entry can spare it.
    pub fn add_tail(&self, block: &mut [u8]) {
        let has_room = |last: &Entry| {
            last.fault.is_none() && last.len >= self.needs(last.name.len().max(1)) + self.tail
        };
        let last = self
            .list(block)
            .pop()
            .filter(|last| self.tail > 0 && has_room(last));
        if let Some((offset, len)) = last.map(|last| (last.offset, last.len)) {
            self.reclen
                .after(offset)
                .put(block, (len - self.tail) as u64);
            block[self.chunk - self.tail..][..TAIL_HEAD.len()].copy_from_slice(&TAIL_HEAD);
        }
    }

    /// Entries that take less than a chunk, with an unused one after them that fills it.
    pub fn filled(&self, mut entries: Vec<u8>) -> Vec<u8> {
        let used = entries.len();
        entries.resize(self.chunk, 0);
        self.reclen
            .after(used)
            .put(&mut entries, self.chunk.saturating_sub(used) as u64);
        entries
    }

    /// The first bytes of a new directory: "." and "..".
    pub fn dot_entries(&self, dir: Ino, parent: Ino, kind: u8) -> Vec<u8> {
        if self.dotless {
            return Vec::new();
        }
        let first = self.needs(1);
        let len = if self.is_fixed() {
            2 * first
        } else {
            self.chunk
        };
        let mut dots = [(first, dir, &b"."[..]), (len - first, parent, b"..")]
            .map(|(len, ino, name)| self.encode(len, NewEntry { ino, kind, name }));
        if self.dotdot_first {
            dots.reverse();
        }
        let mut bytes = dots.concat();
        bytes.resize(len, 0);
        bytes
    }
}
