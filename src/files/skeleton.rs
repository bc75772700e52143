//! A volume's structure without its contents, to send with a question.
//!
//! Whatever is not known to be structure is left out. Damage can put a file's bytes where structure
//! should be, so a sector of plain text is left out wherever it lies.

use crate::base::{Bits, Result, text};
use crate::disk::{Image, Offset, SECTOR};
use crate::format::{FileType, Inode, Pointer, Shape, WHOLE_FILE};
use crate::layout::{Block, Ino};
use crate::view;
use crate::volume::{Problems, Volume};
use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;

/// Gives each name another of the same length, always the same one, and never that of another.
pub struct Scrambler {
    rng: fastrand::Rng,
    given: HashMap<Vec<u8>, Vec<u8>>,
    taken: HashSet<Vec<u8>>,
}

impl Scrambler {
    /// The new names are drawn at random, so nothing in them leads back to the old.
    pub fn new() -> Scrambler {
        let seed = RandomState::new().hash_one(0);
        Scrambler {
            rng: fastrand::Rng::with_seed(seed),
            given: HashMap::new(),
            taken: HashSet::new(),
        }
    }

    /// Slashes and NULs stay, so that a path is still a path and a bad name is still bad.
    fn path(&mut self, path: &mut [u8]) {
        for name in path.split_mut(|&byte| byte == b'/' || byte == 0) {
            if matches!(&*name, b"" | b"." | b".." | b"lost+found") {
                continue;
            }
            if !self.given.contains_key(name) {
                // Short names can use up the letters, and then any byte will do.
                let mut tries = (0..).map(|n| -> Vec<u8> {
                    name.iter()
                        .map(|_| {
                            if n < 64 {
                                self.rng.alphanumeric() as u8
                            } else {
                                self.rng.u8(1..)
                            }
                        })
                        .collect()
                });
                let usable = |new: &Vec<u8>| {
                    !new.contains(&b'/')
                        && !matches!(&new[..], b"." | b"..")
                        && !self.taken.contains(new)
                };
                let new = tries.find(usable).unwrap_or_default();
                self.taken.insert(new.clone());
                self.given.insert(name.to_vec(), new);
            }
            name.copy_from_slice(&self.given[&*name]);
        }
    }
}

pub struct Skeleton<'a> {
    pub copy: &'a mut Image,
    pub scrambler: Option<Scrambler>,
}

fn is_prose(sector: &[u8]) -> bool {
    let body = text::until_nul(sector);
    body.len() >= 32
        && text::is_zero(&sector[body.len()..])
        && body
            .iter()
            .all(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
}

impl Skeleton<'_> {
    /// Copies `range`, after `edit` has had its way with it.
    pub fn keep(
        &mut self,
        volume: &Volume,
        range: Range<Offset>,
        edit: impl FnOnce(&mut Self, &mut [u8]),
    ) -> Result<()> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        volume.image.salvage(range.start, &mut bytes);
        bytes
            .chunks_exact_mut(SECTOR as usize)
            .filter(|sector| is_prose(sector))
            .for_each(|sector| sector.fill(0));
        edit(self, &mut bytes);
        volume.progress.advance(0)?;
        self.copy.write(range.start, &bytes)
    }

    pub fn add(&mut self, volume: &Volume) -> Result<()> {
        let format = &volume.format;
        let atlas = volume.atlas()?;
        for range in format.family.metadata_bytes(
            format,
            &volume.image,
            &atlas.space,
            self.scrambler.is_none(),
        ) {
            for start in range.clone().step_by(1 << 20) {
                self.keep(volume, start..range.end.min(start + (1 << 20)), |_, _| ())?;
            }
        }
        for chunk in volume.inode_chunks(Ino(0)) {
            let at = format.inode_at(Ino(chunk.start));
            let range = at..at + chunk.len() as u64 * format.inode.len();
            if at < volume.image.len() && !volume.image.is_hole(range.clone()) {
                self.keep(volume, range, |_, _| ())?;
            }
        }
        let mut entered = Bits::default();
        volume.each_inode("copying the structure", |inode| {
            self.link(volume, inode)?;
            self.attributes(volume, inode)?;
            format.walk_map(&volume.image, inode, WHOLE_FILE, &mut |pointer| {
                // A block that is some file's contents as well is not structure for certain.
                let contents = atlas.shared.has(pointer.block.0)
                    && atlas
                        .owners(volume, pointer.block)
                        .iter()
                        .any(|place| place.shape == Shape::Data);
                let wanted = pointer.fault.is_none()
                    && !contents
                    && (pointer.depth > 0
                        || inode.is_dir()
                        || inode.kind == FileType::AttrDir
                        || format.is_reserved(inode.ino)
                            && inode.mode != 0
                            && format.quirks.log_inode != Some(inode.ino));
                let first_time = wanted && entered.insert(pointer.block.0);
                if first_time {
                    self.block(volume, inode, pointer)?;
                }
                Ok(first_time)
            })?;
            // Clearing the slack has cleared any index, and no checksum matches any longer.
            if inode.is_dir() && format.inode.extension.is_some() && format.has_map(inode) {
                let _ = format
                    .drop_index(self.copy, &mut inode.clone())
                    .and_then(|()| {
                        format.reseal_file(self.copy, &format.read_inode(self.copy, inode.ino)?)
                    });
            }
            Ok(())
        })?;
        // What is left of a cleared inode's structure is what a helper will want most.
        let unowned = view::unowned(volume, &atlas);
        let lost = unowned.combine(&atlas.space.free, 0..format.size, |unowned, free| {
            unowned & !free
        });
        for stray in view::strays(volume, &lost, usize::MAX)? {
            let is_dir = stray.place.shape == Shape::Directory;
            self.keep(volume, stray.place.range(), |skeleton, bytes| {
                if is_dir {
                    skeleton.entries(volume, volume.format.likely_first_entry(bytes), bytes);
                }
            })?;
        }
        Ok(())
    }

    fn block(&mut self, volume: &Volume, inode: &Inode, pointer: &Pointer) -> Result<()> {
        let format = &volume.format;
        let at = format.block_at(pointer.block);
        let room = u64::from(pointer.units) * format.unit;
        if pointer.depth > 0 || format.is_reserved(inode.ino) {
            return self.keep(volume, at..at + room, |_, _| ());
        }
        let used = inode
            .size
            .saturating_sub(volume.covered(pointer).start)
            .min(room)
            .next_multiple_of(format.dir.chunk as u64);
        self.keep(volume, at..at + used.min(room), |skeleton, bytes| {
            skeleton.entries(volume, format.first_entry_in(pointer.lbn), bytes)
        })
    }

    /// The slack between records holds whatever was in the kernel's buffer, and is cleared.
    fn entries(&mut self, volume: &Volume, skip: usize, bytes: &mut [u8]) {
        let codec = volume.format.dir;
        // An entry that crosses the edge of the block is kept in two pieces.
        let (head, bytes) = bytes.split_at_mut(skip.min(bytes.len()));
        let (bytes, tail) = bytes.split_at_mut(bytes.len() - bytes.len() % codec.chunk);
        if let Some(scrambler) = &mut self.scrambler {
            scrambler.path(head);
            scrambler.path(tail.get_mut(codec.name_at..).unwrap_or_default());
        }
        let old = bytes.to_vec();
        bytes.fill(0);
        for entry in codec.list(&old) {
            for entry in std::iter::once(entry).chain(codec.remnants(&old, &entry)) {
                let len = codec
                    .needs(entry.name.len())
                    .min(entry.len)
                    .max(codec.name_at);
                let record = entry.offset..(entry.offset + len).min(old.len());
                let name = (record.start + codec.name_at).min(record.end);
                let end = if codec.is_fixed() {
                    record.end
                } else {
                    (name + entry.name.len()).min(record.end)
                };
                bytes[record.start..end].copy_from_slice(&old[record.start..end]);
                if let Some(scrambler) = &mut self.scrambler {
                    scrambler.path(&mut bytes[name..end]);
                }
            }
        }
    }

    /// A link's target is a name, and is treated as one.
    fn link(&mut self, volume: &Volume, inode: &Inode) -> Result<()> {
        if inode.kind != FileType::Symlink || inode.size > 1024 {
            return Ok(());
        }
        let mut target = volume.link_target(inode, &mut Problems::default())?;
        if let Some(scrambler) = &mut self.scrambler {
            scrambler.path(&mut target);
        }
        volume.extents(
            inode,
            0..target.len() as u64,
            &mut Problems::default(),
            |extent| {
                self.copy.write(
                    extent.at,
                    &target[extent.offset as usize..][..extent.len as usize],
                )
            },
        )?;
        self.reseal(volume, inode)
    }

    /// An inode whose checksum was right keeps a right one.
    fn reseal(&mut self, volume: &Volume, inode: &Inode) -> Result<()> {
        let format = &volume.format;
        let bytes = volume
            .image
            .bytes(inode.at, format.inode.len())
            .unwrap_or_default();
        if format.inode_seal(inode.ino, &bytes).matches(&bytes) {
            format.reseal(self.copy, inode.at)
        } else {
            Ok(())
        }
    }

    /// Linux keeps values, and a small file's contents, in the inode too. A hash of a value is cleared with it.
    fn tables(&mut self, volume: &Volume, inode: &Inode) -> Result<()> {
        let format = &volume.format;
        let (stored, [_, is_sound]) = format.stored_attributes(&volume.image, inode);
        let block = Some(inode.extb[0]).filter(|&block| is_sound && block != Block::HOLE);
        if let Some(block) = block {
            self.keep(volume, format.bytes_of(block.run(1)), |_, _| ())?;
        }
        for stored in stored.iter().filter(|stored| !stored.is_contents()) {
            self.copy
                .write(stored.value_at, &vec![0; stored.value.len()])?;
            let mut name = volume.image.bytes(
                stored.name_at.start,
                stored.name_at.end - stored.name_at.start,
            )?;
            self.scrambler
                .iter_mut()
                .for_each(|scrambler| scrambler.path(&mut name));
            self.copy
                .write(stored.name_at.start - 4, &[&[0; 4], &name[..]].concat())?;
        }
        for part in format
            .inline_parts(&volume.image, inode)
            .into_iter()
            .filter(|_| inode.kind == FileType::File)
        {
            self.copy
                .write(part.start, &vec![0; (part.end - part.start) as usize])?;
        }
        let has_inline_names = inode.is_dir() && format.inode.is_inline(inode);
        if let Some(scrambler) = self.scrambler.as_mut().filter(|_| has_inline_names) {
            for mut entry in volume
                .list(inode, true, &mut Problems::default())?
                .into_iter()
                .filter(|entry| !entry.is_dot())
            {
                scrambler.path(&mut entry.name);
                self.copy
                    .write(entry.at + format.dir.name_at as u64, &entry.name)?;
            }
        }
        block.map_or(Ok(()), |block| {
            format.reseal_block(self.copy, inode, Shape::Attributes, block)
        })?;
        self.reseal(volume, inode)
    }

    /// Attributes keep their names and their lengths; their values are contents.
    fn attributes(&mut self, volume: &Volume, inode: &Inode) -> Result<()> {
        let format = &volume.format;
        if format.inode.extension.is_some() {
            return self.tables(volume, inode);
        }
        let (attributes, old) = volume.attributes(inode, &mut Problems::default());
        let mut area = vec![0; old.len()];
        for attribute in attributes {
            let header = attribute.record.start..attribute.value.start;
            area[header.clone()].copy_from_slice(&old[header]);
            if let Some(scrambler) = &mut self.scrambler {
                scrambler.path(&mut area[attribute.name_range()]);
            }
        }
        let mut blocks = format
            .attribute_pointers(inode)
            .zip(area.chunks(format.block_size as usize));
        blocks
            .try_for_each(|(pointer, bytes)| self.copy.write(format.block_at(pointer.block), bytes))
    }
}
