//! Reading directories, and namei: from a path to an inode.

use super::{Problems, Volume};
use crate::base::{Result, damage, refuse, text};
use crate::disk::Offset;
use crate::format::{DirFormat, Entry, FileType, Inode, Place, Pointer, Shape};
use crate::layout::Ino;
use std::collections::BTreeSet;
use std::ops::Range;

/// How many symbolic links one path may pass through.
const MAX_SYMLINKS: usize = 32;

/// An entry of a directory, with its place.
#[derive(Clone)]
pub struct Name {
    pub name: Vec<u8>,
    pub ino: Ino,
    pub at: Offset,
    /// Where it lies in the directory, and how long it is.
    pub offset: u64,
    pub len: usize,
    /// Its position among the directory's entries. A remnant in another's slack has none.
    pub slot: Option<u64>,
    pub live: bool,
    pub fault: Option<&'static str>,
    /// Where the slots lie that hold the start of its name, if that takes several.
    pub earlier_slots: Vec<Offset>,
}

impl Name {
    pub fn new(entry: &Entry, at: Offset, offset: u64, slot: Option<u64>) -> Name {
        let Entry {
            ino, len, fault, ..
        } = *entry;
        let at = at + entry.offset as u64;
        let offset = offset + entry.offset as u64;
        Name {
            name: entry.name.to_vec(),
            live: entry.is_live() && slot.is_some(),
            ino,
            at,
            offset,
            len,
            slot,
            fault,
            earlier_slots: Vec::new(),
        }
    }

    pub fn is_deleted(&self) -> bool {
        !self.live && !self.name.is_empty()
    }

    pub fn is_dot(&self) -> bool {
        matches!(&self.name[..], b"." | b"..")
    }

    /// The name, or if no system would take it, one close to it that any would.
    pub fn legal(&self) -> Vec<u8> {
        if self.name.is_empty() {
            return self.ino.to_string().into_bytes();
        }
        self.name
            .iter()
            .map(|&byte| {
                if byte == b'/' || byte == 0 {
                    b'_'
                } else {
                    byte
                }
            })
            .collect()
    }
}

/// A name that is not simply the bytes of its entry: it takes several slots, or has been escaped.
#[derive(Default)]
struct LongName {
    /// Where its last slot lies among the bytes of a [`Stretch`].
    offset: usize,
    name: Vec<u8>,
    earlier_slots: Vec<Offset>,
}

/// The entries that start in one block of a directory.
pub struct Stretch<'a> {
    pub format: &'a DirFormat,
    long_names: &'a [LongName],
    pub pointer: &'a Pointer,
    pub bytes: &'a [u8],
    /// Where the first of them lies, in the image and in the directory.
    pub at: Offset,
    pub offset: u64,
}

impl<'a> Stretch<'a> {
    fn long_name(&self, entry: &Entry) -> Option<&'a LongName> {
        self.long_names
            .iter()
            .find(|long| long.offset == entry.offset)
    }

    /// `entry` with all of its name.
    #[inline(always)]
    pub fn whole(&self, entry: Entry<'a>) -> Entry<'a> {
        self.long_name(&entry).map_or(entry, |long| Entry {
            name: &long.name,
            ..entry
        })
    }

    /// Calls `each` with every entry, empty ones included, under its whole name.
    #[inline(always)]
    pub fn entries(&self, mut each: impl FnMut(Entry<'a>)) {
        self.format.entries(self.bytes, |entry| {
            if !entry.is_name_part() {
                each(self.whole(entry));
            }
        });
    }

    fn name(&self, entry: &Entry, slot: Option<u64>) -> Name {
        Name {
            earlier_slots: self
                .long_name(entry)
                .map_or(Vec::new(), |long| long.earlier_slots.clone()),
            ..Name::new(entry, self.at, self.offset, slot)
        }
    }
}

/// The long names that end in `bytes`. `begun` holds the start of one, from block to block.
fn long_names(format: &DirFormat, bytes: &[u8], at: Offset, begun: &mut LongName) -> Vec<LongName> {
    let mut names = Vec::new();
    format.entries(bytes, |entry| {
        if entry.is_name_part() && begun.name.len() + entry.name.len() < format.max_name {
            begun.name.extend(entry.name);
            begun.earlier_slots.push(at + entry.offset as u64);
        } else if !entry.is_name_part() && !begun.earlier_slots.is_empty() {
            begun.name.extend(entry.name);
            begun.name.truncate(format.max_name);
            names.push(LongName {
                offset: entry.offset,
                ..std::mem::take(begun)
            });
        }
    });
    names
}

/// An encrypted name may hold a slash or a NUL, which no path can. Those become `%2f` and `%00`.
fn escaped_names(format: &DirFormat, bytes: &[u8]) -> Vec<LongName> {
    let escape = |&byte: &u8| match byte {
        b'/' | 0 => format!("%{byte:02x}").into_bytes(),
        _ => vec![byte],
    };
    let escaped = |entry: Entry| LongName {
        offset: entry.offset,
        name: entry
            .name
            .iter()
            .flat_map(escape)
            .take(format.max_name)
            .collect(),
        earlier_slots: Vec::new(),
    };
    format.list(bytes).into_iter().map(escaped).collect()
}

impl Volume {
    /// Calls `each` with the blocks of a directory from byte `from` on, cut to its size, until
    /// `each` returns false.
    pub fn directory_blocks(
        &self,
        dir: &Inode,
        from: u64,
        problems: &mut Problems,
        mut each: impl FnMut(Stretch) -> Result<bool>,
    ) -> Result<()> {
        let (format, codec) = (&self.format, self.format.dir_format(dir));
        if format.inode.is_inline(dir) {
            return self.inline_entries(dir, each);
        }
        let mut seen = BTreeSet::new();
        let mut bytes = Vec::new();
        let (mut going, mut begun) = (true, LongName::default());
        let size = dir
            .size
            .min(format.max_file_size())
            .next_multiple_of(format.dir.chunk as u64);
        format.walk_map(
            &self.image,
            dir,
            from / format.block_size..size.div_ceil(format.block_size),
            &mut |pointer| {
                if !going {
                    return Ok(false);
                }
                if pointer.fault.is_some() {
                    problems.add(|| self.fault_text(pointer));
                    if pointer.fault == Some(crate::format::BadAddress::Unreadable) {
                        problems
                            .unreadable
                            .get_or_insert_with(|| self.fault_text(pointer));
                    }
                } else if pointer.depth == 0 && !seen.insert(pointer.block) {
                    problems.add(|| format!("it names block {} twice", pointer.block));
                } else if pointer.depth == 0 {
                    bytes.resize(
                        (size - self.covered(pointer).start)
                            .min(u64::from(pointer.units) * format.unit)
                            as usize,
                        0,
                    );
                    for lost in self
                        .image
                        .salvage(format.block_at(pointer.block), &mut bytes)
                    {
                        let problem = format!(
                            "{} bytes of its block {} are unreadable",
                            lost.len(),
                            pointer.block
                        );
                        problems.add(|| problem.clone());
                        problems.unreadable.get_or_insert(problem);
                        bytes[lost.clone()].copy_from_slice(&format.dir.blank(lost.len()));
                    }
                    let skip = format.first_entry_in(pointer.lbn).min(bytes.len());
                    if format.entries_straddle() {
                        bytes.drain(..skip);
                        format.complete_last_entry(&self.image, Some(dir), pointer.lbn, &mut bytes);
                    }
                    let at = format.block_at(pointer.block) + skip as u64;
                    let long_names = match codec.raw_names {
                        true => escaped_names(&codec, &bytes),
                        false if codec.chained => long_names(&codec, &bytes, at, &mut begun),
                        false => Vec::new(),
                    };
                    going = each(Stretch {
                        format: &codec,
                        long_names: &long_names,
                        pointer,
                        bytes: &bytes,
                        at,
                        offset: self.covered(pointer).start + skip as u64,
                    })?;
                }
                Ok(true)
            },
        )
    }

    /// A directory that lies in its inode has only its parent's i-number in place of the dots. Those are
    /// made up here, and each part is filled to a block, so that it reads as any other.
    fn inline_entries(
        &self,
        dir: &Inode,
        mut each: impl FnMut(Stretch) -> Result<bool>,
    ) -> Result<()> {
        let (format, codec) = (&self.format, &self.format.dir);
        let mut parts = format.inline_parts(&self.image, dir);
        let Some(first) = parts.first_mut() else {
            return Ok(());
        };
        let parent = Ino(codec
            .ino
            .get(&self.image.bytes(first.start, codec.ino.width)?) as u32);
        let dots = codec.dot_entries(dir.ino, parent, (dir.mode >> 12) as u8);
        let (mut stretches, mut offset) = (
            vec![(dots, first.start - codec.needs(1) as u64, 0)],
            codec.ino.width as u64,
        );
        first.start += offset;
        for part in parts.into_iter().filter(|part| !part.is_empty()) {
            stretches.push((
                codec.filled(self.image.bytes(part.start, part.end - part.start)?),
                part.start,
                offset,
            ));
            offset += part.end - part.start;
        }
        for (lbn, (bytes, at, offset)) in (0..).zip(stretches) {
            let pointer = Pointer {
                lbn,
                in_inode: true,
                ..Pointer::default()
            };
            if !each(Stretch {
                format: codec,
                long_names: &[],
                pointer: &pointer,
                bytes: &bytes,
                at,
                offset,
            })? {
                break;
            }
        }
        Ok(())
    }

    /// Appends the entries in one block. With `remnants`, deleted records are dug out too.
    pub fn list_block(
        &self,
        bytes: &[u8],
        at: Offset,
        offset: u64,
        remnants: bool,
        names: &mut Vec<Name>,
    ) {
        let mut slot = names
            .iter()
            .rev()
            .find_map(|name| name.slot)
            .map_or(0, |last| last + 1);
        self.format.dir.entries(bytes, |entry| {
            names.push(Name::new(&entry, at, offset, Some(slot)));
            slot += 1;
            if remnants {
                names.extend(
                    self.format
                        .dir
                        .remnants(bytes, &entry)
                        .iter()
                        .map(|old| Name::new(old, at, offset, None)),
                );
            }
        });
    }

    /// Every entry of a directory in disk order, unused ones included.
    pub fn list(&self, dir: &Inode, remnants: bool, problems: &mut Problems) -> Result<Vec<Name>> {
        let mut names = Vec::new();
        self.directory_blocks(dir, 0, problems, |stretch| {
            let Stretch {
                bytes, at, offset, ..
            } = stretch;
            let known = names.len();
            self.list_block(bytes, at, offset, remnants, &mut names);
            if stretch.format.raw_names {
                let first = names.get(known).and_then(|name| name.slot).unwrap_or(0);
                names.truncate(known);
                stretch.entries(|entry| {
                    names.push(stretch.name(&entry, Some(first + (names.len() - known) as u64)))
                });
            } else if self.format.dir.chained {
                let first = names.get(known).and_then(|name| name.slot).unwrap_or(0);
                names.truncate(known);
                stretch.entries(|entry| {
                    names
                        .push(stretch.name(&entry, Some(first + (entry.offset / entry.len) as u64)))
                });
            }
            Ok(true)
        })?;
        for name in &names {
            if let Some(fault) = name.fault {
                problems.add(|| format!("the entry at byte {} has {fault}", name.at));
            }
        }
        Ok(names)
    }

    /// Where the `len` bytes of a slot lie that start at `at`: in one piece, or in two blocks.
    pub fn slot_pieces(&self, at: Offset, len: usize) -> Result<Vec<(Offset, Range<usize>)>> {
        let format = &self.format;
        let Some(block) = format.block_of(at).filter(|_| format.entries_straddle()) else {
            return Ok(vec![(at, 0..len)]);
        };
        let room = (format.block_at(block) + format.block_size - at) as usize;
        if len <= room {
            return Ok(vec![(at, 0..len)]);
        }
        let owners = self.atlas()?.owners(self, block);
        let next = |place: &Place| {
            format.next_dir_block(&self.image, &self.inode(place.owner?).ok()?, place.lbn)
        };
        let Some(rest) = owners
            .iter()
            .filter(|place| place.shape == Shape::Directory)
            .find_map(next)
        else {
            damage!(
                "the entry at byte {at} goes on in the next block of its directory, and there is none"
            );
        };
        Ok(vec![(at, 0..room), (rest, room..len)])
    }

    /// Searches one directory for a name.
    pub fn find_name(
        &self,
        dir: &Inode,
        name: &[u8],
        problems: &mut Problems,
    ) -> Result<Option<Name>> {
        let mut found = None;
        self.directory_blocks(dir, self.name_lies_from(dir, name)?, problems, |stretch| {
            stretch.entries(|entry| {
                if found.is_none() && entry.is_live() && entry.name == name {
                    found = Some(stretch.name(&entry, Some(0)));
                }
            });
            Ok(found.is_none())
        })?;
        Ok(found)
    }

    /// One step of namei: the inode that `name` stands for in `dir`, which is called `dir_path`.
    pub fn lookup(&self, dir: &Inode, dir_path: &str, name: &[u8]) -> Result<Inode> {
        if !dir.is_dir() {
            refuse!(
                NotDirectory,
                "{dir_path} is not a directory; inode {} is of type {}",
                dir.ino,
                dir.kind.name()
            );
        }
        let mut problems = Problems::default();
        let found = self.find_name(dir, name, &mut problems)?;
        let shown = text::shown(name);
        match (found, problems.first.first()) {
            (Some(entry), _) if self.format.has_inode(entry.ino) => self.inode(entry.ino),
            (Some(entry), _) => damage!(
                "`{shown}` in {dir_path} names inode {}, which does not exist (the entry is at \
                 byte {})",
                entry.ino,
                entry.at
            ),
            (None, Some(problem)) => {
                damage!("`{shown}` is not in what can be read of {dir_path}: {problem}")
            }
            (None, None) => {
                let names = self
                    .list(dir, false, &mut problems)?
                    .into_iter()
                    .filter(|name| name.live && !name.is_dot());
                refuse!(
                    NotFound,
                    "there is no `{shown}` in {dir_path}{}",
                    text::suggestion(&shown, names.take(5000).map(|name| text::shown(&name.name)))
                )
            }
        }
    }

    /// Where a typed path starts, and the rest of it. `<89>` starts at inode 89.
    pub fn path_start<'a>(&self, here: Ino, path: &'a str) -> (Ino, &'a str) {
        let (head, rest) = path.split_once('/').unwrap_or((path, ""));
        match head
            .strip_prefix('<')
            .and_then(|head| text::number(head.strip_suffix('>')?))
        {
            Some(number) => (Ino::clamped(number), rest),
            None if path.starts_with('/') => (self.format.root, rest),
            None => (here, path),
        }
    }

    /// The inode at a typed path. Symbolic links on the way are followed, but not one at the end.
    pub fn namei(&self, here: Ino, path: &str) -> Result<Inode> {
        self.namei_watched(here, path, |_, _, _| Ok(()))
    }

    /// As [`Volume::namei`], telling `watch` of each directory searched, the name, and its inode.
    pub fn namei_watched(
        &self,
        here: Ino,
        path: &str,
        mut watch: impl FnMut(&Inode, &[u8], &Inode) -> Result<()>,
    ) -> Result<Inode> {
        let parts = |path: &[u8]| -> Vec<Vec<u8>> {
            path.rsplit(|&byte| byte == b'/')
                .filter(|part| !part.is_empty())
                .map(<[u8]>::to_vec)
                .collect()
        };
        let (start, rest) = self.path_start(here, path);
        let mut walked = if start == self.format.root {
            String::new()
        } else {
            format!("<{start}>")
        };
        let mut inode = self.inode(start)?;
        let mut pending = parts(&text::unescape(rest));
        let mut links = 0;
        while let Some(name) = pending.pop() {
            let next = self.lookup(&inode, if walked.is_empty() { "/" } else { &walked }, &name)?;
            watch(&inode, &name, &next)?;
            walked = format!("{walked}/{}", text::shown(&name));
            if next.kind != FileType::Symlink || pending.is_empty() && !path.ends_with('/') {
                inode = next;
                continue;
            }
            links += 1;
            if links > MAX_SYMLINKS {
                refuse!(
                    SymlinkLoop,
                    "{path} passes through more than {MAX_SYMLINKS} symbolic links; they may form \
                     a loop"
                );
            }
            let target = self.link_target(&next, &mut Problems::default())?;
            if target.starts_with(b"/") {
                inode = self.inode(self.format.root)?;
            }
            pending.extend(parts(&target[..target.len().min(1024)]));
        }
        Ok(inode)
    }

    /// The first bytes of an inode's contents, whatever its type claims to be.
    pub fn head(&self, inode: &Inode) -> Vec<u8> {
        let pointer = self
            .format
            .retyped(inode, FileType::File)
            .and_then(|file| self.format.data_pointer(&self.image, &file, 0).ok()?);
        pointer
            .and_then(|pointer| {
                self.image
                    .bytes(
                        self.format.block_at(pointer.block),
                        self.format.dir.head_len(),
                    )
                    .ok()
            })
            .unwrap_or_default()
    }

    /// Whether an inode's contents begin as its own directory would.
    pub fn looks_like_directory(&self, inode: &Inode) -> bool {
        matches!(self.format.dir.dots(&self.head(inode)), [Some(dot), Some(_)] if dot == inode.ino)
    }
}
