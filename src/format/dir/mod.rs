//! The bytes of a directory: a list of names, each with an i-number.
//!
//! The old formats use slots of 16 bytes, and delete a name by zeroing its i-number. BSD uses
//! records of any length that exactly fill chunks of 512 bytes, and deletes a name by adding its
//! record's length to that of the one before. Either way the name itself stays readable.

pub mod edit;
pub mod fields;
pub mod hash;
pub mod index;
pub mod short_records;
pub mod size;
pub mod straddle;

use super::inode::flags::ENCRYPTED;
use super::{Format, Inode};
use crate::base::text::until_nul;
use crate::layout::{Ino, Order, Slot};
use short_records::slash_or_nul;

const WHITEOUT: u8 = 14;
/// The i-number of a slot whose bytes go in front of the next slot's name.
pub const CONTINUED: Ino = Ino(0xffff);
/// The [`Entry::kind`] of such a slot.
const NAME_PART: u8 = 0xff;
/// Linux numbers the types in its own way. These are the top four bits of the mode for each number.
const LINUX_TYPES: [u8; 8] = [0, 8, 4, 2, 6, 1, 12, 10];
/// The record that holds a leaf's checksum: no inode, 12 bytes, no name, and an impossible type.
const TAIL_HEAD: [u8; 8] = [0, 0, 0, 0, 12, 0, 0, 0xde];

#[derive(Clone, Copy, Default)]
pub struct DirFormat {
    pub ino: Slot,
    /// Absent where entries are fixed slots.
    pub reclen: Slot,
    /// Absent before 4.4BSD.
    pub kind: Slot,
    pub namlen: Slot,
    pub name_at: usize,
    pub max_name: usize,
    /// The bytes of a name that one slot holds.
    pub slot_name: usize,
    /// SCO: whether a longer name takes several slots, all but the last marked [`CONTINUED`].
    pub chained: bool,
    /// Whether directories have no "." and "..".
    pub dotless: bool,
    /// No entry crosses a multiple of this in its directory, and a directory's size is one.
    pub chunk: usize,
    /// Whether a new directory has ".." before ".".
    pub dotdot_first: bool,
    /// Whether "." must be the first entry and ".." the second.
    pub dots_in_order: bool,
    /// Whether the rest of a slot must be zeros after its name.
    pub padded_names: bool,
    /// Whether removing an entry clears its name too.
    pub wipes_names: bool,
    pub sizes: size::DirSizes,
    /// Whether mkfs may make a directory one block longer than the blocks that it gives it.
    pub padded_dirs: bool,
    /// Whether mkfs may give a directory empty blocks beyond its size.
    pub roomy_dirs: bool,
    /// Whether a directory's "." is left out of its link count.
    pub uncounted_dot: bool,
    /// Whether mkfs may leave every directory with a link count of 1.
    pub flat_dir_links: bool,
    /// Whether the super-user could give a directory a second name.
    pub linked_dirs: bool,
    /// Linux's records: no NUL ends a name, the type follows the length, and types have their own numbers.
    pub linux_records: bool,
    /// The bytes at the end of each block that hold its checksum.
    pub tail: usize,
    /// How names are hashed, where a directory may have an index.
    pub index: Option<hash::Hasher>,
    /// From so many links on, a directory has a link count of 1.
    pub uncounted_from: Option<u32>,
    /// Whether the names are encrypted, and so may hold any byte.
    pub raw_names: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    /// Where it starts in the bytes that were parsed.
    pub offset: usize,
    /// Bytes to the next entry. In a faulty one, what that should be.
    pub len: usize,
    pub ino: Ino,
    /// The top four bits of the file's mode, where the format repeats them here.
    pub kind: u8,
    pub name: &'a [u8],
    pub fault: Option<&'static str>,
}

impl Entry<'_> {
    /// Whether it names an inode. A whiteout only hides a name in a union mount.
    pub fn is_live(&self) -> bool {
        self.ino.0 != 0 && !(self.kind == WHITEOUT && self.ino.0 == 1) && !self.is_name_part()
    }

    pub fn is_name_part(&self) -> bool {
        self.kind == NAME_PART && self.ino == CONTINUED
    }

    pub fn is_dot(&self) -> bool {
        matches!(self.name, b"." | b"..")
    }
}

/// Whether a record ends with the `room` that is left in its chunk, or leaves enough for another.
#[inline(always)]
pub(super) fn is_possible_length(len: usize, room: usize) -> bool {
    len.is_multiple_of(4) && len >= 8 && (len + 8 <= room || len == room)
}

/// Looks at the first `len` of `bytes`, eight at a time.
#[inline(always)]
fn holds_slash_or_nul(bytes: &[u8], len: usize) -> bool {
    let first_bad =
        |eight: &[u8; 8]| slash_or_nul(u64::from_le_bytes(*eight)).trailing_zeros() as usize / 8;
    match bytes.as_chunks().0 {
        [low, high, ..] if len <= 16 => first_bad(low) < len.min(8) || first_bad(high) + 8 < len,
        _ => bytes[..len].iter().any(|&byte| byte == 0 || byte == b'/'),
    }
}

impl Format {
    /// The form of one directory's entries.
    pub fn dir_format(&self, dir: &Inode) -> DirFormat {
        DirFormat {
            raw_names: self.inode.has_flag(dir, ENCRYPTED),
            ..self.dir
        }
    }
}

#[inline(always)]
fn linux_type(stored: u8) -> u8 {
    LINUX_TYPES.get(usize::from(stored)).copied().unwrap_or(15)
}

impl DirFormat {
    pub const TAIL: usize = 12;

    pub fn fixed(order: Order) -> DirFormat {
        DirFormat::slots(order, 2, 14)
    }

    /// Slots of an i-number that is `width` bytes wide, and a name.
    pub fn slots(order: Order, width: usize, max_name: usize) -> DirFormat {
        DirFormat {
            ino: Slot {
                at: 0,
                width,
                order,
            },
            name_at: width,
            max_name,
            slot_name: max_name,
            chunk: width + max_name,
            ..DirFormat::default()
        }
    }

    /// Records whose three numbers have 16 bits each.
    pub fn narrow_records() -> DirFormat {
        let [ino, reclen, namlen] = [0, 2, 4].map(|at| Slot {
            at,
            width: 2,
            order: Order::Pdp,
        });
        DirFormat {
            ino,
            reclen,
            namlen,
            name_at: 6,
            max_name: 63,
            chunk: 512,
            dots_in_order: true,
            ..DirFormat::default()
        }
    }

    pub fn records(order: Order, typed: bool, chunk: usize) -> DirFormat {
        let slot = |at, width| Slot { at, width, order };
        let (kind, namlen) = if typed {
            (slot(6, 1), slot(7, 1))
        } else {
            (Slot::default(), slot(6, 2))
        };
        DirFormat {
            ino: slot(0, 4),
            reclen: slot(4, 2),
            kind,
            namlen,
            name_at: 8,
            max_name: 255,
            chunk,
            dots_in_order: true,
            ..DirFormat::default()
        }
    }

    pub fn unterminated_records(typed: bool, chunk: usize) -> DirFormat {
        let bsd = DirFormat::records(Order::Little, typed, chunk);
        let (kind, namlen) = if typed {
            (bsd.namlen, bsd.kind)
        } else {
            (bsd.kind, bsd.namlen)
        };
        DirFormat {
            kind,
            namlen,
            linux_records: true,
            ..bsd
        }
    }

    /// What an entry stores for the type whose top four bits of the mode are `bits`.
    pub fn stored_kind(&self, bits: u8) -> u64 {
        match self.linux_records {
            true => LINUX_TYPES
                .iter()
                .position(|&known| known == bits)
                .unwrap_or(0) as u64,
            false => bits.into(),
        }
    }

    /// The length that a record states. 16 bits cannot hold that of a whole block of 64 KiB.
    #[inline(always)]
    fn length(&self, record: &[u8]) -> usize {
        match self.reclen.get(record) as usize {
            0 | 0xffff if self.chunk > 0xffff => self.chunk,
            len => len,
        }
    }

    /// A block that has become a node of an index may still end in the bytes of its old tail.
    pub fn has_tail(&self, block: &[u8]) -> bool {
        self.tail > 0
            && block.len() == self.chunk
            && block[self.chunk - self.tail..].starts_with(&TAIL_HEAD)
            && self.index_table(block).is_none()
    }

    /// Reads the first two slots of a root directory whose form is not known. Gives the root's
    /// i-number, and the form.
    pub fn of_root(bytes: &[u8], order: Order) -> Option<(Ino, DirFormat)> {
        let widths = [2, 4]
            .into_iter()
            .filter(|&width| bytes.get(width) == Some(&b'.'));
        let mut forms = widths.flat_map(|width| {
            (8..=256)
                .step_by(width)
                .map(move |chunk| DirFormat::slots(order, width, chunk - width))
        });
        forms.find_map(|form| match form.dots(bytes.get(..2 * form.chunk)?) {
            [Some(dot), Some(dotdot)] if dot == dotdot => Some((dot, form)),
            _ => None,
        })
    }

    pub fn is_fixed(&self) -> bool {
        !self.reclen.exists()
    }

    /// The link count of a directory with no subdirectories.
    pub fn leaf_links(&self) -> u16 {
        2 - u16::from(self.uncounted_dot)
    }

    /// How much of the start of a directory holds its dots: a sector, or a chunk if that is longer.
    pub fn head_len(&self) -> usize {
        self.chunk.max(512)
    }

    /// The least room that an entry with a name of this length takes.
    #[inline]
    pub fn needs(&self, name_len: usize) -> usize {
        if self.is_fixed() {
            self.chunk
        } else {
            (self.name_at + name_len + 3 + usize::from(!self.linux_records)) & !3
        }
    }

    /// Calls `each` with every entry, empty ones included. A faulty record is reported with its
    /// fault, and the records after it are found again.
    #[inline(always)]
    pub fn entries<'a>(&self, bytes: &'a [u8], mut each: impl FnMut(Entry<'a>)) {
        let size = self.chunk.max(1);
        for (n, chunk) in bytes.chunks_exact(size).enumerate() {
            let mut offset = 0;
            while offset < size {
                // A call of its own keeps the usual entry in registers.
                if let Some(entry) = self.plain_record(chunk, offset) {
                    offset += entry.len;
                    each(Entry {
                        offset: entry.offset + n * size,
                        ..entry
                    });
                    continue;
                }
                let mut entry = match self.is_fixed() {
                    true => self.slot(chunk),
                    false => self.careful_record(chunk, offset),
                };
                entry.offset += n * size;
                offset += entry.len;
                each(entry);
            }
        }
    }

    /// The one entry at `offset`, which is where another has ended. After the last there is none.
    pub fn entry_at<'a>(&self, bytes: &'a [u8], offset: usize) -> Option<Entry<'a>> {
        let within = offset % self.chunk.max(1);
        let chunk = bytes.get(offset - within..)?.get(..self.chunk.max(1))?;
        let entry = match self.is_fixed() {
            true => self.slot(chunk),
            false => self
                .plain_record(chunk, within)
                .unwrap_or_else(|| self.careful_record(chunk, within)),
        };
        Some(Entry { offset, ..entry })
    }

    /// The usual record, read quickly: one of 4.4BSD's that is in use and sound, as is the length of
    /// the next.
    #[inline(always)]
    fn plain_record<'a>(&self, chunk: &'a [u8], offset: usize) -> Option<Entry<'a>> {
        let is_big = self.ino.order == Order::Big;
        let reclen = |pair| {
            usize::from(if is_big {
                u16::from_be_bytes(pair)
            } else {
                u16::from_le_bytes(pair)
            })
        };

        let rest = chunk.get(offset..).filter(|_| self.kind.exists())?;
        let (&[a, b, c, d, e, f, kind, namlen], text) = rest.split_first_chunk()?;
        let (kind, namlen) = if self.linux_records {
            (linux_type(namlen), kind)
        } else {
            (kind, namlen)
        };
        let (len, namlen) = (reclen([e, f]), usize::from(namlen));
        let ino = Ino(if is_big {
            u32::from_be_bytes([a, b, c, d])
        } else {
            u32::from_le_bytes([a, b, c, d])
        });
        let leads_on = match *rest.get(len..)? {
            [] => true,
            [_, _, _, _, e, f, ..] => is_possible_length(reclen([e, f]), rest.len() - len),
            _ => false,
        };
        let is_sound = leads_on
            && is_possible_length(len, rest.len())
            && ino.0 != 0
            && namlen > 0
            && match self.linux_records {
                true => namlen + 8 <= len && (namlen > 2 || text[0] != b'.'),
                false => namlen + 8 < len && *text.get(namlen)? == 0,
            }
            && !holds_slash_or_nul(text, namlen);
        is_sound.then(|| Entry {
            offset,
            len,
            ino,
            kind,
            name: &text[..namlen],
            fault: None,
        })
    }

    #[inline(never)]
    fn careful_record<'a>(&self, chunk: &'a [u8], offset: usize) -> Entry<'a> {
        let entry = self.record(chunk, offset);
        let end = offset + entry.len;
        // A wrong length shows only in the record that it leads to.
        if entry.fault.is_some() || end < chunk.len() && !self.has_possible_length(&chunk[end..]) {
            self.salvage(chunk, entry)
        } else {
            entry
        }
    }

    fn slot<'a>(&self, bytes: &'a [u8]) -> Entry<'a> {
        let ino = Ino(self.ino.get(bytes) as u32);
        let name = until_nul(&bytes[self.name_at..][..self.slot_name]);
        let fault = (ino.0 != 0 && (name.is_empty() || name.contains(&b'/')))
            .then_some("a name that is empty or holds a slash");
        Entry {
            offset: 0,
            len: self.chunk,
            ino,
            kind: if self.chained && ino == CONTINUED {
                NAME_PART
            } else {
                0
            },
            name,
            fault,
        }
    }

    #[inline(always)]
    fn has_possible_length(&self, rest: &[u8]) -> bool {
        is_possible_length(self.length(rest), rest.len())
    }

    pub fn list<'a>(&self, bytes: &'a [u8]) -> Vec<Entry<'a>> {
        let mut list = Vec::new();
        self.entries(bytes, |entry| list.push(entry));
        list
    }

    /// The record at `offset` of a chunk, taken at its word.
    #[inline(always)]
    fn record<'a>(&self, chunk: &'a [u8], offset: usize) -> Entry<'a> {
        let bytes = &chunk[offset..];
        let ino = Ino(self.ino.get(bytes) as u32);
        let len = self.length(bytes);
        let namlen = self.namlen.get(bytes) as usize;
        let name = bytes
            .get(self.name_at..self.name_at + namlen)
            .unwrap_or_default();
        let fault = if !self.has_possible_length(bytes) {
            Some("an impossible record length")
        } else if ino.0 == 0 {
            None
        } else if namlen == 0 || namlen > self.max_name || self.needs(namlen) > len {
            Some("a name length that does not fit its record")
        } else if (!self.linux_records || matches!(name, b"." | b".."))
            && bytes[self.name_at + namlen] != 0
            || !self.raw_names && holds_slash_or_nul(&bytes[self.name_at..], namlen)
        {
            Some("a name that holds a slash or is not as long as it says")
        } else {
            None
        };
        Entry {
            offset,
            len,
            ino,
            kind: match self.kind.get(bytes) as u8 {
                stored if self.linux_records => linux_type(stored),
                stored => stored,
            },
            name,
            fault,
        }
    }

    /// Works out where a suspect record really ends, by looking for the next sound one.
    #[cold]
    fn salvage<'a>(&self, chunk: &'a [u8], entry: Entry<'a>) -> Entry<'a> {
        let starts = (entry.offset + 8..chunk.len() - 4)
            .step_by(4)
            .map(|at| self.record(chunk, at));
        let mut sound = starts.filter(|next| next.fault.is_none() && next.ino.0 != 0);
        let claimed = entry.offset + entry.len;
        if entry.fault.is_none() {
            // The next record is bad, or this one's length leads into the middle of a good one.
            return match sound
                .find(|next| next.offset < claimed && claimed < next.offset + next.len)
            {
                Some(next) => Entry {
                    len: next.offset - entry.offset,
                    fault: Some("a record length that leads into another record"),
                    ..entry
                },
                None => entry,
            };
        }
        let believable = entry.len >= self.needs(1)
            && entry.len.is_multiple_of(4)
            && (claimed == chunk.len()
                || claimed + 8 <= chunk.len() && self.record(chunk, claimed).fault.is_none());
        let end = if believable {
            claimed
        } else {
            let tail = Some(chunk.len() - self.tail)
                .filter(|&tail| self.has_tail(chunk) && entry.offset + 8 <= tail);
            sound
                .next()
                .map(|next| next.offset)
                .or(tail)
                .unwrap_or(chunk.len())
        };
        let room = &chunk[entry.offset + self.name_at..end];
        let stated = usize::from(chunk[entry.offset + self.namlen.at]);
        let longest = match self.linux_records {
            true if stated > 0 => stated.min(room.len()),
            true => room.len(),
            false => room.len().saturating_sub(1),
        };
        let name = until_nul(&room[..longest.min(self.max_name)]);
        Entry {
            len: end - entry.offset,
            name,
            ..entry
        }
    }

    /// The deleted records that survive in the slack after `entry`.
    pub fn remnants<'a>(&self, bytes: &'a [u8], entry: &Entry) -> Vec<Entry<'a>> {
        let base = entry.offset - entry.offset % self.chunk;
        let chunk = &bytes[base..base + self.chunk];
        let mut at = entry.offset + self.needs(entry.name.len());
        let end = entry.offset + entry.len;
        let mut found = Vec::new();
        while !self.is_fixed() && at + self.needs(1) <= end && self.index_table(chunk).is_none() {
            let old = self.record(chunk, at - base);
            let whole =
                old.fault.is_none() && old.ino.0 != 0 && at + self.needs(old.name.len()) <= end;
            let len = if whole { self.needs(old.name.len()) } else { 4 };
            found.extend(whole.then_some(Entry {
                offset: at,
                len,
                ..old
            }));
            at += len;
        }
        found
    }

    /// The i-numbers of "." and "..", found by name: V6 puts them in either order.
    pub fn dots(&self, bytes: &[u8]) -> [Option<Ino>; 2] {
        let list = self.list(&bytes[..bytes.len().min(self.head_len())]);
        [&b"."[..], b".."].map(|dot| {
            list.iter()
                .take(2)
                .find(|entry| entry.is_live() && entry.name == dot)
                .map(|entry| entry.ino)
        })
    }
}
