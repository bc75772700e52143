//! The contents of a file.

use super::{Problems, Volume};
use crate::base::{Buffer, Result, text};
use crate::disk::{Offset, Unread};
use crate::format::{FileType, Inode, Pointer, WHOLE_FILE, xattr};
use crate::layout::{Block, Ino};
use std::ops::Range;

/// A stretch of a file that lies in one piece on the disk.
#[derive(Clone, Copy)]
pub struct Extent {
    pub offset: u64,
    pub len: u64,
    pub at: Offset,
}

/// No system follows a longer symbolic link.
const MAX_TARGET: u64 = 65536;
/// Linux gives no longer value of an attribute to a program.
const MAX_ATTRIBUTE: u64 = 65536;

impl Volume {
    /// The bytes of a file that an address stands for.
    pub fn covered(&self, pointer: &Pointer) -> Range<u64> {
        let [start, end] =
            [pointer.lbn, pointer.lbns().end].map(|lbn| lbn.saturating_mul(self.format.block_size));
        start..end
    }

    pub fn fault_text(&self, pointer: &Pointer) -> String {
        let why = pointer.fault.map_or("", |fault| fault.text());
        let from = text::grouped(self.covered(pointer).start);
        format!(
            "block {}, for the bytes from {from} on, {why} (the address is at byte {})",
            pointer.block, pointer.at
        )
    }

    /// How many bytes can be read from a file: its size, unless that is impossible.
    pub fn readable_size(&self, inode: &Inode, problems: &mut Problems) -> u64 {
        if !self.format.has_map(inode) {
            return if self.format.inode.is_inline(inode) && !inode.is_free() {
                inode.size.min(u32::MAX.into())
            } else {
                0
            };
        }
        if inode.size <= self.format.reach(inode) {
            return inode.size;
        }
        let end = self.allocated_end(inode);
        problems.add(|| {
            format!(
                "its size, {}, is more than its addresses can reach; the blocks that it has end \
                 at byte {end}",
                inode.size
            )
        });
        end
    }

    /// Where the last block that a file has ends.
    pub fn allocated_end(&self, inode: &Inode) -> u64 {
        let mut end = 0;
        let _ = self
            .format
            .walk_map(&self.image, inode, WHOLE_FILE, &mut |pointer| {
                if pointer.depth == 0 && pointer.fault.is_none() {
                    end = self.covered(pointer).start + u64::from(pointer.units) * self.format.unit;
                }
                Ok(true)
            });
        end.min(self.format.max_file_size())
    }

    /// Reports the stored parts of `range`, in order. Holes are left out.
    pub fn extents(
        &self,
        inode: &Inode,
        range: Range<u64>,
        problems: &mut Problems,
        mut each: impl FnMut(Extent) -> Result<()>,
    ) -> Result<()> {
        let format = &self.format;
        if range.is_empty() {
            return Ok(());
        }
        if format.inode.is_inline(inode) {
            let mut offset = 0;
            for part in format.inline_parts(&self.image, inode) {
                let (start, end) = (
                    range.start.max(offset),
                    range.end.min(offset + part.end - part.start),
                );
                if start < end {
                    each(Extent {
                        offset: start,
                        len: end - start,
                        at: part.start + start - offset,
                    })?;
                }
                offset += part.end - part.start;
            }
            return Ok(());
        }
        let mut run: Option<Extent> = None;
        format.walk_runs(
            &self.image,
            inode,
            range.start / format.block_size..range.end.div_ceil(format.block_size),
            &mut |pointer| {
                if pointer.fault.is_some() {
                    problems.add(|| self.fault_text(pointer));
                } else if pointer.depth == 0 && !pointer.unwritten {
                    let block = self.covered(pointer);
                    let offset = block.start.max(range.start);
                    let next = Extent {
                        offset,
                        len: block.end.min(range.end) - offset,
                        at: format.block_at(pointer.block) + offset - block.start,
                    };
                    match &mut run {
                        Some(run)
                            if run.offset + run.len == next.offset
                                && run.at + run.len == next.at =>
                        {
                            run.len += next.len;
                        }
                        _ => run.replace(next).map_or(Ok(()), &mut each)?,
                    }
                }
                Ok(true)
            },
        )?;
        run.map_or(Ok(()), each)
    }

    /// Hands the stored bytes of `range` to `sink`, each piece with its offset in the file.
    pub fn read_stored(
        &self,
        inode: &Inode,
        range: Range<u64>,
        problems: &mut Problems,
        sink: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.read_each(problems, sink, |problems, each| {
            self.extents(inode, range, problems, each)
        })
    }

    /// The same for a file that no inode describes.
    pub fn read_extents(
        &self,
        extents: &[Extent],
        problems: &mut Problems,
        sink: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        self.read_each(problems, sink, |_, each| {
            extents.iter().copied().try_for_each(each)
        })
    }

    fn read_each(
        &self,
        problems: &mut Problems,
        mut sink: impl FnMut(u64, &[u8]) -> Result<()>,
        extents: impl FnOnce(&mut Problems, &mut dyn FnMut(Extent) -> Result<()>) -> Result<()>,
    ) -> Result<()> {
        const PIECE: u64 = 128 << 10;
        let mut buffer = Buffer::default();
        let (mut unreadable, mut doubtful) = (Vec::<(u64, u64, Unread)>::new(), Vec::new());
        extents(problems, &mut |extent| {
            let suspect = self
                .image
                .rescue_map()
                .doubtful(extent.at..extent.at + extent.len);
            doubtful.extend(suspect.map(|part| {
                (
                    extent.offset + part.start - extent.at,
                    part.end - part.start,
                )
            }));
            for done in (0..extent.len).step_by(PIECE as usize) {
                let len = PIECE.min(extent.len - done) as usize;
                let bytes = buffer.take(len);
                let lost = self.image.read_marked(extent.at + done, bytes);
                for (part, cause) in lost {
                    let start = extent.offset + done + part.start as u64;
                    match unreadable.last_mut() {
                        Some((from, len, same)) if *same == cause && *from + *len == start => {
                            *len += part.len() as u64
                        }
                        _ => unreadable.push((start, part.len() as u64, cause)),
                    }
                }
                self.progress.advance(0)?;
                sink(extent.offset + done, bytes)?;
            }
            Ok(())
        })?;
        for (offset, len) in doubtful {
            problems.add(|| format!("{len} bytes from byte {offset} on were read from the floppy with an error, or are doubtful for another reason, and may be wrong"));
        }
        for (offset, len, cause) in unreadable {
            let fate = match cause {
                Unread::PastEnd => "lie past the end of the image; zeros stand in for them",
                Unread::Filler => {
                    "are unreadable; the program that copied the floppy put `-=[BAD SECTOR]=-` in their place"
                }
                _ => "are unreadable; zeros stand in for them",
            };
            problems.add(|| format!("{len} bytes from byte {offset} on {fate}"));
        }
        Ok(())
    }

    /// Hands every byte of `range` to `sink`, with zeros for the holes.
    pub fn read(
        &self,
        inode: &Inode,
        range: Range<u64>,
        problems: &mut Problems,
        mut sink: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        static ZEROS: [u8; 1 << 16] = [0; 1 << 16];
        let end = range.end.min(self.readable_size(inode, problems));
        let mut done = range.start;
        let mut emit = |offset: u64, bytes: &[u8]| {
            while done < offset {
                let len = (offset - done).min(ZEROS.len() as u64);
                self.progress.advance(0)?;
                sink(&ZEROS[..len as usize])?;
                done += len;
            }
            done += bytes.len() as u64;
            sink(bytes)
        };
        self.read_stored(inode, range.start..end, problems, &mut emit)?;
        emit(end, &[])
    }

    pub fn read_to_vec(
        &self,
        inode: &Inode,
        range: Range<u64>,
        problems: &mut Problems,
    ) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        self.read(inode, range, problems, |piece| {
            bytes.extend_from_slice(piece);
            Ok(())
        })?;
        Ok(bytes)
    }

    pub fn link_target(&self, inode: &Inode, problems: &mut Problems) -> Result<Vec<u8>> {
        let stored = self.read_to_vec(inode, 0..MAX_TARGET, problems)?;
        Ok(match self.format.inode.link_form {
            Some(_) => crate::format::LinkForm::of(&stored).1.to_vec(),
            None => stored,
        })
    }

    /// Solaris: the nameless inodes that hold this one's ACL and its attributes.
    pub fn companions(&self, inode: &Inode) -> Result<Vec<Ino>> {
        let codec = &self.format.inode;
        let mut found = Vec::new();
        for (slot, kind) in [
            (codec.shadow, FileType::Shadow),
            (codec.attribute_dir, FileType::AttrDir),
        ] {
            if slot.exists() {
                let ino = Ino::clamped(slot.get(&self.image.bytes(inode.at, codec.len())?));
                found.extend(
                    self.inode(ino)
                        .ok()
                        .filter(|other| other.kind == kind)
                        .map(|_| ino),
                );
            }
        }
        Ok(found)
    }

    /// The area that holds an inode's extended attributes.
    pub fn attribute_area(&self, inode: &Inode, problems: &mut Problems) -> Vec<u8> {
        let mut area = Vec::new();
        for pointer in self
            .format
            .attribute_pointers(inode)
            .filter(|pointer| self.covered(pointer).start < inode.extsize)
        {
            let len = (inode.extsize - area.len() as u64).min(self.format.block_size);
            let usable = pointer.fault.is_none() && pointer.block != Block::HOLE;
            let Some(bytes) = self
                .image
                .bytes(self.format.block_at(pointer.block), len)
                .ok()
                .filter(|_| usable)
            else {
                problems.add(|| {
                    format!(
                        "block {} of its attributes cannot be read (the address is at byte {})",
                        pointer.block, pointer.at
                    )
                });
                break;
            };
            area.extend(bytes);
        }
        area
    }

    /// Linux's attributes, with their values gathered into one area.
    fn table_attributes(
        &self,
        inode: &Inode,
        problems: &mut Problems,
    ) -> (Vec<xattr::Attribute>, Vec<u8>) {
        let (stored, is_sound) = self.format.stored_attributes(&self.image, inode);
        if is_sound != [true; 2] {
            problems.add(|| "some of its attributes are damaged".into());
        }
        let (mut attributes, mut area) = (Vec::new(), Vec::new());
        for stored in stored.iter().filter(|stored| !stored.is_contents()) {
            let start = area.len();
            let held = stored
                .holder
                .map(|ino| self.read_to_vec(&self.inode(ino)?, 0..MAX_ATTRIBUTE, problems));
            match held.unwrap_or_else(|| Ok(stored.shown_value())) {
                Ok(value) => area.extend(value),
                Err(error) => {
                    problems.add(|| format!("the value of an attribute cannot be read: {error}"))
                }
            }
            attributes.push(xattr::Attribute::listed(stored.name(), start..area.len()));
        }
        (attributes, area)
    }

    /// The extended attributes, and the area that they refer to.
    pub fn attributes(
        &self,
        inode: &Inode,
        problems: &mut Problems,
    ) -> (Vec<xattr::Attribute>, Vec<u8>) {
        if self.format.inode.extension.is_some() {
            return self.table_attributes(inode, problems);
        }
        let area = self.attribute_area(inode, problems);
        let (attributes, fault) = xattr::parse(self.format.order, &area);
        if let Some(offset) = fault {
            problems.add(|| format!("its attributes make no sense from their byte {offset} on"));
        }
        (attributes, area)
    }
}
