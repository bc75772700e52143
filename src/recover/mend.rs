//! Carrying out one fix.

use super::Draft;
use super::install::{self, install};
use super::lost_found::{LostFound, unused_name};
use super::repair::Rebuilt;
use super::resolve::Work;
use crate::base::{Result, refuse};
use crate::disk::Offset;
use crate::fault::{Fix, Phase};
use crate::files::{self, NewFile};
use crate::format::{self, FileType, Inode, NewEntry, xattr};
use crate::layout::Ino;
use crate::recover::Report;
use crate::volume::{Name, Problems, Stretch, Volume};

/// Applies fixes that come from one report.
pub struct Mender<'a> {
    volume: &'a mut Volume,
    report: &'a Report,
    lost_found: Option<LostFound>,
    pub rebuilt: Vec<Rebuilt>,
}

impl<'a> Mender<'a> {
    pub fn new(volume: &'a mut Volume, report: &'a Report) -> Self {
        Mender {
            volume,
            report,
            lost_found: None,
            rebuilt: Vec::new(),
        }
    }

    pub fn version(&self) -> u64 {
        self.volume.image.version()
    }

    /// Fails if byte `at` also belongs to another file, which an edit there would damage.
    fn need_unshared(&self, at: Offset) -> Result<()> {
        if let Some(block) = self
            .volume
            .format
            .block_of(at)
            .filter(|block| self.report.shared.has(block.0))
        {
            refuse!(
                Unmendable,
                "block {block} has two owners, and must be copied before it is edited; mend its \
                 dup-block first"
            );
        }
        Ok(())
    }

    pub fn apply(&mut self, fix: &Fix) -> Result<()> {
        let format = self.volume.format.clone();
        self.volume.progress.advance(1)?;
        if let Fix::Set { at, .. }
        | Fix::Unshare { at, .. }
        | Fix::MendEntry { at }
        | Fix::RenameEntry { at, .. }
        | Fix::RemoveEntry { at } = *fix
        {
            self.need_unshared(at)?;
        }
        let now = self.volume.now();
        let image = &mut self.volume.image;
        match *fix {
            // The byte is put back to agree with the checksum, which must therefore stay.
            Fix::Set {
                phase: Phase::Hashes,
                at,
                width,
                value,
                ..
            } if format.checksums.seed.is_some() => {
                image.write(at, &format.order.encode(width.into(), value))
            }
            Fix::Set {
                at, width, value, ..
            } => format.put_number(image, at, width.into(), value),
            // Where the super-block is usable, this fix came from the reading that does without it.
            Fix::Geometry { .. }
                if format.bad_superblock.is_none()
                    && let Some(other) = format.family.second_reading(&format, image) =>
            {
                other.family.mend(&other, image, *fix, now)
            }
            Fix::Geometry { .. }
            | Fix::CopySuper { .. }
            | Fix::Replay
            | Fix::RetireLog
            | Fix::Descriptors
            | Fix::Initialise(_)
            | Fix::AddFeature { .. }
            | Fix::ForgetOrphans => format.family.mend(&format, image, *fix, now),
            Fix::Mode { ino, mode } => {
                let slots = [format.inode.mode, format.inode.long_mode];
                slots.iter().try_for_each(|slot| {
                    format.put_number(
                        image,
                        format.inode_at(ino) + slot.at as u64,
                        slot.width,
                        mode.into(),
                    )
                })
            }
            Fix::RenameEntry { dir, at } => self.rename_entry(dir, at),
            Fix::ClearInode(ino) => {
                image.write(format.inode_at(ino), &vec![0; format.inode.layout.len])
            }
            Fix::Wipe { at, len } => image.write(at, &vec![0; len.into()]),
            Fix::Rebuild(_) => self.rebuild(fix),

            Fix::NewRoot => {
                files::new_inode(self.volume, None, &NewFile::of(FileType::Dir, 0o755)).map(drop)
            }
            Fix::FreeSpace => format.rebuild_free_space(image, &self.report.usage),
            Fix::Unshare {
                ino,
                at,
                width,
                block,
                units,
            } => {
                let bytes = image.bytes(format.block_at(block), u64::from(units) * format.unit)?;
                let copy = files::new_block(
                    self.volume,
                    &mut self.volume.inode(ino)?,
                    None,
                    units,
                    &bytes,
                )?;
                format.put_number(&mut self.volume.image, at, width.into(), copy.0)
            }
            Fix::DropBadAddresses(ino) => self.drop_bad_addresses(ino),
            Fix::TrimAttributes(ino) => self.trim_attributes(ino),
            Fix::FillHoles(ino) => self.fill_holes(ino),
            Fix::ZeroHoles(ino) => self.zero_holes(ino),
            Fix::MendEntry { at } => self.mend_entry(at),
            Fix::RemoveEntry { at } => files::edit_entry(self.volume, at, [format.dir.clear()]),
            Fix::Dots { dir, parent } => self.dots(dir, parent),
            Fix::Reconnect(ino) => self.reconnect(ino),
            Fix::Reseal { at } => format.reseal(image, at),
            Fix::ResealFile(ino) => format.reseal_file(image, &format.read_inode(image, ino)?),
            Fix::DropIndex(ino) => {
                let mut dir = format.read_inode(image, ino)?;
                format.drop_index(image, &mut dir)
            }
            Fix::MakeLostFound => self.lost_found().map(drop),
            Fix::MarkClean if self.report.is_sound() => format.set_clean(image, true),
            Fix::MarkClean => refuse!(
                Unmendable,
                "the volume is not marked clean while it has errors"
            ),
        }
    }

    fn rebuild(&mut self, fix: &Fix) -> Result<()> {
        let Some(plan) = self.report.plans.get(fix) else {
            return Ok(());
        };
        let format = self.volume.format.clone();
        // Half a file would be worse than none.
        let mark = self.volume.image.mark();
        let done = match &plan.work {
            Work::Store(ino, stores) => stores
                .iter()
                .try_for_each(|&(at, width, value)| {
                    format.put_number(&mut self.volume.image, at, width.into(), value)
                })
                .map(|()| *ino),
            Work::Revive(ino, draft) => install(self.volume, *ino, draft).map(|()| *ino),
            Work::Keep(name, draft) => self.keep(name, draft),
        };
        if done.is_err() {
            self.volume.image.rewind(mark);
            self.lost_found = None;
        }
        self.rebuilt.push(Rebuilt {
            ino: done?,
            contents: plan.contents,
            name: plan.name,
            why: plan.why.clone(),
        });
        Ok(())
    }

    fn keep(&mut self, name: &[u8], draft: &Draft) -> Result<Ino> {
        let home = self.lost_found()?.dir();
        let ino = install::anew(self.volume, home, draft)?;
        self.adopt(name, ino).map(|_| ino)
    }

    fn lost_found(&mut self) -> Result<&mut LostFound> {
        let open = self
            .lost_found
            .take()
            .map_or_else(|| LostFound::open(self.volume), Ok)?;
        Ok(self.lost_found.insert(open))
    }

    /// Enters an inode in lost+found, and returns that directory.
    fn adopt(&mut self, name: &[u8], ino: Ino) -> Result<Ino> {
        let mut home = self
            .lost_found
            .take()
            .map_or_else(|| LostFound::open(self.volume), Ok)?;
        let entered = home.enter(self.volume, name, ino);
        let dir = self.lost_found.insert(home).dir();
        entered.map(|_| dir)
    }

    fn drop_bad_addresses(&mut self, ino: Ino) -> Result<()> {
        let format = self.volume.format.clone();
        let before = self.volume.image.snapshot();
        let inode = self.volume.inode(ino)?;
        format.walk_holdings(&before, &inode, &mut |pointer| {
            let unreachable = self.volume.covered(pointer).start >= format.max_file_size();
            if pointer.extent {
                return Ok(true);
            }
            if unreachable
                || matches!(
                    pointer.fault,
                    Some(format::BadAddress::OutOfRange | format::BadAddress::Loop)
                )
            {
                self.need_unshared(pointer.at)?;
                format.put_number(&mut self.volume.image, pointer.at, pointer.width.into(), 0)?;
            }
            Ok(!unreachable)
        })
    }

    fn trim_attributes(&mut self, ino: Ino) -> Result<()> {
        let mut inode = self.volume.inode(ino)?;
        let area = self.volume.attribute_area(&inode, &mut Problems::default());
        let end = xattr::parse(self.volume.format.order, &area)
            .0
            .last()
            .map_or(0, |last| last.record.end);
        files::set_attribute_area(self.volume, &mut inode, &area[..end])?.release(self.volume)?;
        files::put_inode(self.volume, &inode)
    }

    fn zero_holes(&mut self, ino: Ino) -> Result<()> {
        let mut inode = self.volume.inode(ino)?;
        let mark = self.volume.image.mark();
        files::fill_holes(self.volume, &mut inode)
            .inspect_err(|_| drop(self.volume.image.rewind(mark)))?;
        files::put_inode(self.volume, &inode)
    }

    fn fill_holes(&mut self, ino: Ino) -> Result<()> {
        let format = self.volume.format.clone();
        let mut dir = self.volume.inode(ino)?;
        // A directory needs no particular order, so one stray block far out is moved up, not padded
        // to.
        let mut blocks = Vec::new();
        self.volume.directory_blocks(
            &dir,
            0,
            &mut Problems::default(),
            |Stretch { pointer, bytes, .. }| {
                blocks.push((
                    pointer.lbn,
                    [
                        bytes,
                        &format.dir.blank(format.block_size as usize - bytes.len()),
                    ]
                    .concat(),
                ));
                Ok(true)
            },
        )?;
        let keep = (0..)
            .zip(&blocks)
            .take_while(|(n, (lbn, _))| n == lbn)
            .count();
        let mut rest: Vec<u8> = if keep == 0 {
            format.dir.blank(format.block_size as usize)
        } else {
            Vec::new()
        };
        rest.extend(blocks.drain(keep..).flat_map(|(_, bytes)| bytes));
        let start = keep as u64 * format.block_size;
        if self.report.free_blocks * format.unit < rest.len() as u64 + 3 * format.block_size {
            refuse!(NoSpace, "the volume is too full to rewrite directory {ino}");
        }
        files::resize(self.volume, &mut dir, start)?.release(self.volume)?;
        files::resize(self.volume, &mut dir, start + rest.len() as u64)?.release(self.volume)?;
        files::write_at(self.volume, &mut dir, start, &rest)?;
        files::put_inode(self.volume, &dir)
    }

    fn mend_entry(&mut self, at: Offset) -> Result<()> {
        let format = self.volume.format.clone();
        let codec = self.volume.format.dir;
        let start = if codec.is_fixed() {
            at
        } else {
            at - (at - format.start) % codec.chunk as u64
        };
        let mut chunk = vec![0; codec.chunk];
        for (at, part) in self.volume.slot_pieces(start, codec.chunk)? {
            self.volume.image.read(at, &mut chunk[part])?;
        }
        let Some(entry) = codec
            .list(&chunk)
            .into_iter()
            .find(|entry| start + entry.offset as u64 == at)
        else {
            return Ok(());
        };
        let mut name = Name::new(&entry, start, 0, Some(0)).legal();
        while codec.needs(name.len()) > entry.len && name.pop().is_some() {}
        let keep = self.report.usage.inodes.has(entry.ino.number())
            && entry.ino.0 != 0
            && !name.is_empty();
        let new = NewEntry {
            ino: entry.ino,
            kind: files::entry_kind(self.volume, entry.ino),
            name: &name,
        };
        let stores = if keep {
            vec![(0, codec.encode(entry.len, new))]
        } else {
            codec.abandon(entry.len)
        };
        files::edit_entry(self.volume, at, stores)
    }

    fn rename_entry(&mut self, dir: Ino, at: Offset) -> Result<()> {
        let names = self
            .volume
            .list(&self.volume.inode(dir)?, false, &mut Problems::default())?;
        let Some(entry) = names.iter().find(|name| name.at == at && name.live) else {
            return Ok(());
        };
        let taken = |new: &[u8]| names.iter().any(|name| name.live && name.name == new);
        let name = unused_name(
            &entry.legal(),
            &format!(".{}", entry.ino),
            self.volume.format.dir.max_name,
            taken,
        );
        files::erase(self.volume, entry)?;
        files::enter(self.volume, dir, &name, entry.ino, 0).map(drop)
    }

    fn dots(&mut self, ino: Ino, parent: Ino) -> Result<()> {
        let mut dir = self.volume.inode(ino)?;
        let names = self.volume.list(&dir, false, &mut Problems::default())?;
        let dots = self
            .volume
            .format
            .dir
            .dot_entries(ino, parent, (dir.mode >> 12) as u8);
        names
            .first()
            .map_or(Ok(()), |first| self.need_unshared(first.at))?;
        let find = |dot: &[u8]| {
            names
                .iter()
                .filter(|name| {
                    !self.volume.format.dir.dots_in_order || name.slot == Some(dot.len() as u64 - 1)
                })
                .find(|name| name.live && name.name == dot)
        };
        if let (Some(dot), Some(dotdot)) = (find(b"."), find(b"..")) {
            files::repoint(self.volume, dot.at, ino)?;
            return files::repoint(self.volume, dotdot.at, parent);
        }
        if self.volume.format.is_indexed(&dir) {
            self.volume
                .format
                .clone()
                .drop_index(&mut self.volume.image, &mut dir)?;
        }
        // The two go at the start, and the names that were there are entered again.
        if dir.size < dots.len() as u64 {
            files::resize(self.volume, &mut dir, dots.len() as u64)?.release(self.volume)?;
        }
        files::write_at(self.volume, &mut dir, 0, &dots)?;
        files::put_inode(self.volume, &dir)?;
        let displaced = names.iter().filter(|name| {
            name.offset < dots.len() as u64
                && name.live
                && !name.is_dot()
                && name.ino != ino
                && name.ino != parent
        });
        displaced.into_iter().try_for_each(|name| {
            files::enter(self.volume, ino, &name.legal(), name.ino, 0).map(drop)
        })
    }

    fn reconnect(&mut self, ino: Ino) -> Result<()> {
        let dir = self.adopt(ino.to_string().as_bytes(), ino)?;
        let orphan = self.volume.inode(ino)?;
        if !orphan.is_dir() {
            return files::put_inode(self.volume, &Inode { nlink: 1, ..orphan });
        }
        let old = self
            .volume
            .find_name(&orphan, b"..", &mut Problems::default())?
            .map(|entry| entry.ino);
        for (parent, change) in [
            (
                old.filter(|old| self.report.usage.dirs.has(old.number()) && *old != ino),
                -1,
            ),
            (Some(dir), 1),
        ] {
            if let Some(parent) = parent.map(|parent| self.volume.inode(parent)).transpose()? {
                files::put_inode(
                    self.volume,
                    &Inode {
                        nlink: parent.nlink.saturating_add_signed(change),
                        ..parent
                    },
                )?;
            }
        }
        self.dots(ino, dir)
    }
}
