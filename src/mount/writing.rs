//! The requests that change the volume. Each is staged whole or not at all, so the volume is sound
//! between any two, and a sync can write it as it stands.

use super::serve::{Failure, Outcome, Served, need};
use crate::base::time::Seconds;
use crate::base::{Error, Result};
use crate::command::Session;
use crate::files::{self, Destination, NewFile};
use crate::format::{FileType, Inode};
use crate::layout::{Ino, Slot};
use crate::volume::{Problems, Volume};
use fuser::Errno;

/// What chmod, chown, truncate and utimes ask for.
pub struct Settings {
    pub perm: Option<u16>,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    pub size: Option<u64>,
    pub atime: Option<Seconds>,
    pub mtime: Option<Seconds>,
}

fn destination(volume: &Volume, dir: Ino, name: &[u8]) -> Outcome<Destination> {
    need(name.len() <= volume.format.dir.max_name, Errno::ENAMETOOLONG)?;
    let dir = volume.inode(dir)?;
    need(dir.is_dir(), Errno::ENOENT)?;
    Ok(files::destination_in(volume, &dir, name.into())?)
}

fn new_destination(volume: &Volume, dir: Ino, name: &[u8]) -> Outcome<Destination> {
    let to = destination(volume, dir, name)?;
    need(to.existing.is_none(), Errno::EEXIST).map(|()| to)
}

fn named(volume: &Volume, place: &Destination) -> Outcome<Inode> {
    Ok(volume.inode(place.existing.as_ref().ok_or(Failure(Errno::ENOENT))?.ino)?)
}

fn need_another_link(volume: &Volume, ino: Ino) -> Outcome<()> {
    need(volume.inode(ino)?.nlink < volume.format.inode.max_links, Errno::EMLINK)
}

/// Tests that a name of `inode` may go. If it is a file's last, the file is given a link to
/// outlive it by, since a program may have it open; that file is returned.
fn prepare_removal(volume: &mut Volume, inode: &Inode, as_directory: bool) -> Outcome<Option<Ino>> {
    need(inode.is_dir() == as_directory, if as_directory { Errno::ENOTDIR } else { Errno::EISDIR })?;
    if as_directory {
        let names = volume.list(inode, false, &mut Problems::default())?;
        return need(names.iter().all(|name| !name.live || name.is_dot()), Errno::ENOTEMPTY).map(|()| None);
    }
    if inode.nlink > 1 || volume.format.customs.nameless.contains(&inode.ino) {
        return Ok(None);
    }
    files::put_inode(volume, &Inode { nlink: 2, ..*inode })?;
    Ok(Some(inode.ino))
}

impl Served {
    fn change<T>(&mut self, work: impl FnOnce(&mut Volume) -> Outcome<T>) -> Outcome<T> {
        need(self.is_writable, Errno::EROFS)?;
        let volume = &mut self.session.volume;
        let mark = volume.image.mark();
        let outcome = work(volume);
        if outcome.is_err() {
            volume.image.rewind(mark);
        }
        volume.image.forget_marks();
        outcome
    }

    pub fn create(&mut self, dir: Ino, name: &[u8], new: NewFile) -> Outcome<Inode> {
        let inode = self.change(|volume| {
            let (mut to, format) = (new_destination(volume, dir, name)?, volume.format.clone());
            need(format.inode.mode_for(new.kind, 0).is_some(), Errno::EPERM)?;
            need((new.contents.len() as u64) < format.block_size.min(1024), Errno::ENAMETOOLONG)?;
            need(!new.kind.is_device() || format.inode.set_rdev(&mut Inode::default(), new.rdev.0, new.rdev.1).is_ok(), Errno::EINVAL)?;
            if new.kind == FileType::Dir {
                need_another_link(volume, dir)?;
            }
            // The host's numbers are often too large for the old formats.
            let held = |id: u32, slot: Slot| if u64::from(id) <= slot.max() { id } else { 0 };
            let new = NewFile { uid: held(new.uid, format.inode.uid), gid: held(new.gid, format.inode.gid), ..new };
            Ok(files::create(volume, &mut to, &new)?)
        })?;
        *self.generations.entry(inode.ino).or_default() += 1;
        Ok(inode)
    }

    pub fn link(&mut self, ino: Ino, dir: Ino, name: &[u8]) -> Outcome<Inode> {
        need(!self.orphans.contains(&ino), Errno::ENOENT)?;
        self.change(|volume| {
            let mut to = new_destination(volume, dir, name)?;
            need_another_link(volume, ino)?;
            files::link(volume, volume.inode(ino)?, &mut to)?;
            Ok(volume.inode(ino)?)
        })
    }

    pub fn remove(&mut self, dir: Ino, name: &[u8], as_directory: bool) -> Outcome<()> {
        let orphan = self.change(|volume| {
            let from = destination(volume, dir, name)?;
            let orphan = prepare_removal(volume, &named(volume, &from)?, as_directory)?;
            files::remove(volume, &from, as_directory)?;
            Ok(orphan)
        })?;
        self.keep(orphan);
        Ok(())
    }

    pub fn rename(&mut self, from: (Ino, &[u8]), to: (Ino, &[u8])) -> Outcome<()> {
        let orphan = self.change(|volume| {
            let (from, to) = (destination(volume, from.0, from.1)?, destination(volume, to.0, to.1)?);
            let inode = named(volume, &from)?;
            let replaced = named(volume, &to).ok().filter(|other| other.ino != inode.ino);
            if inode.is_dir() && from.dir != to.dir && replaced.is_none() {
                need_another_link(volume, to.dir)?;
            }
            let orphan = replaced.map(|other| prepare_removal(volume, &other, inode.is_dir())).transpose()?;
            files::rename(volume, &from, &to)?;
            Ok(orphan.flatten())
        })?;
        self.keep(orphan);
        Ok(())
    }

    fn keep(&mut self, orphan: Option<Ino>) {
        self.orphans.extend(orphan);
        orphan.into_iter().for_each(|ino| self.forget(ino, 0));
    }

    /// The kernel forgets an inode once no program has it open and no name leads to it.
    pub fn forget(&mut self, ino: Ino, times: u64) {
        let left = self.lookups.remove(&ino).unwrap_or(0).saturating_sub(times);
        if left > 0 {
            self.lookups.insert(ino, left);
        } else if self.orphans.contains(&ino) && self.change(|volume| Ok(files::drop_link(volume, volume.inode(ino)?)?)).is_ok() {
            self.orphans.remove(&ino);
        }
    }

    pub fn write(&mut self, ino: Ino, offset: u64, bytes: &[u8]) -> Outcome<()> {
        let inode = self.inode(ino)?;
        self.change(|volume| {
            need(offset.saturating_add(bytes.len() as u64) <= volume.format.max_file_size(), Errno::EFBIG)?;
            Ok(files::write(volume, inode, offset, bytes)?)
        })
    }

    /// What the format has no field for is passed over, so that `cp -a` works on all of them.
    pub fn set(&mut self, ino: Ino, settings: &Settings) -> Outcome<Inode> {
        let inode = self.inode(ino)?;
        self.change(|volume| {
            let format = volume.format.clone();
            if let Some(size) = settings.size {
                need(size <= format.max_file_size(), Errno::EFBIG)?;
                files::rewrite(volume, inode, size, &[])?;
            }
            let mut inode = volume.inode(ino)?;
            for (field, id, slot) in [(&mut inode.uid, settings.uid, format.inode.uid), (&mut inode.gid, settings.gid, format.inode.gid)] {
                *field = id.filter(|_| slot.exists()).unwrap_or(*field);
                need(id.is_none_or(|id| !slot.exists() || u64::from(id) <= slot.max()), Errno::EINVAL)?;
            }
            let held = |time: Seconds| if format.inode.times[1].width == 4 { time.clamp(0, u32::MAX.into()) } else { time };
            inode.atime = settings.atime.map_or(inode.atime, held);
            inode.mtime = settings.mtime.map_or(inode.mtime, held);
            inode.mode = settings.perm.map_or(inode.mode, |perm| inode.style.with_perm(inode.mode, perm));
            files::update(volume, &mut inode, "its mode, owner or times have changed")?;
            Ok(volume.inode(ino)?)
        })
    }

    /// Linux's other name spaces, and its ACLs, mean nothing to the systems that use the disk.
    pub fn set_attribute(&mut self, ino: Ino, name: &[u8], value: Option<&[u8]>) -> Outcome<()> {
        need(name.starts_with(b"user."), Errno::EOPNOTSUPP)?;
        let inode = self.inode(ino)?;
        self.change(|volume| Ok(files::set_attribute(volume, inode, name, value)?))
    }

    /// Writes all that is staged as one step. On the disk the orphans are free, so that it is sound
    /// if nothing follows; then they are staged anew.
    pub fn sync(&mut self) -> Result<()> {
        let Served { session, orphans, .. } = self;
        if !self.is_writable || !session.volume.image.is_edited() {
            return Ok(());
        }
        let (before, mark) = (session.volume.image.snapshot(), session.volume.image.mark());
        let mut freeing = Vec::new();
        let freed = orphans.iter().try_for_each(|&ino| {
            let inode = session.volume.inode(ino)?;
            files::drop_link(&mut session.volume, inode)
        });
        let written = freed.and_then(|()| {
            session.volume.image.changes_since(&before, |change| {
                freeing.push((change.at, change.old.to_vec()));
                Ok(())
            })?;
            let steps = session.disk.steps_applied();
            session.disk.record_all(&self.label);
            session.write()?;
            self.steps += session.disk.steps_applied() - steps;
            Ok(())
        });
        if written.is_err() {
            session.volume.image.rewind(mark);
            return written;
        }
        freeing.iter().try_for_each(|(at, bytes)| session.volume.image.write(*at, bytes))
    }

    /// The last write. If it fails, the edits are kept as the editor's would be.
    pub fn finish(&mut self) -> Result<()> {
        std::mem::take(&mut self.lookups);
        self.orphans.clone().into_iter().for_each(|ino| self.forget(ino, 0));
        let written = self.sync();
        self.is_writable = false;
        let Session { disk, volume, .. } = &mut self.session;
        written.map_err(|error| match disk.keep_draft(&volume.image) {
            Ok(()) => Error::Refused(format!("{error}\nwhat was not written is kept; `resume` stages it again")),
            Err(_) => error,
        })
    }
}
