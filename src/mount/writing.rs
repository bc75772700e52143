//! The requests that change the volume. Each is staged whole or not at all, so the volume is sound
//! between any two, and a sync can write it as it stands.

use super::serve::{Outcome, Served, need};
use crate::base::Result;
use crate::base::time::Seconds;
use crate::command::Session;
use crate::files::{self, Destination, Flagged, NewFile};
use crate::format::{FileType, Inode};
use crate::layout::{Ino, Slot};
use crate::volume::Volume;
use fuser::Errno;

const SETGID: u16 = 0o2000;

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
    files::check_name(volume, name)?;
    let dir = volume.inode(dir)?;
    need(dir.is_dir(), Errno::ENOENT)?;
    Ok(files::destination_in(volume, &dir, name.into())?)
}

/// Takes a link from a file that has lost a name. After its last name a program may still have it
/// open, so that file is left as it is, and returned.
fn release(volume: &mut Volume, unnamed: Option<Inode>) -> Outcome<Option<Ino>> {
    match unnamed {
        Some(inode) if files::is_last_link(volume, &inode) => Ok(Some(inode.ino)),
        Some(inode) => Ok(files::drop_link(volume, inode).map(|()| None)?),
        None => Ok(None),
    }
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

    pub fn create(&mut self, dir: Ino, name: &[u8], mut new: NewFile) -> Outcome<Inode> {
        let inode = self.change(|volume| {
            let (mut to, parent) = (destination(volume, dir, name)?, volume.inode(dir)?);
            let codec = &volume.format.inode;
            // FUSE leaves this to the file system.
            let setgid = parent.perm().unwrap_or(0) & SETGID;
            if setgid != 0 || codec.bsd_flags {
                new.gid = parent.gid;
            }
            if new.kind == FileType::Dir {
                new.perm |= setgid;
            }
            // The host's numbers are often too large for the old formats.
            let held = |id: u32, slot: Slot| {
                if u64::from(id) <= codec.max_id(slot) {
                    id
                } else {
                    0
                }
            };
            (new.uid, new.gid) = (held(new.uid, codec.uid), held(new.gid, codec.gid));
            Ok(files::create(volume, &mut to, &new)?)
        })?;
        *self.generations.entry(inode.ino).or_default() += 1;
        Ok(inode)
    }

    pub fn link(&mut self, ino: Ino, dir: Ino, name: &[u8]) -> Outcome<Inode> {
        need(!self.orphans.contains(&ino), Errno::ENOENT)?;
        self.change(|volume| {
            let mut to = destination(volume, dir, name)?;
            files::link(volume, volume.inode(ino)?, &mut to)?;
            Ok(volume.inode(ino)?)
        })
    }

    pub fn remove(&mut self, dir: Ino, name: &[u8], as_directory: bool) -> Outcome<()> {
        let orphan = self.change(|volume| {
            let from = destination(volume, dir, name)?;
            let unnamed = files::remove_name(volume, &from, as_directory)?;
            release(volume, unnamed)
        })?;
        self.keep(orphan);
        Ok(())
    }

    pub fn rename(&mut self, from: (Ino, &[u8]), to: (Ino, &[u8])) -> Outcome<()> {
        let orphan = self.change(|volume| {
            let (from, to) = (
                destination(volume, from.0, from.1)?,
                destination(volume, to.0, to.1)?,
            );
            let replaced = files::move_name(volume, &from, &to)?;
            release(volume, replaced)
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
        } else if self.orphans.contains(&ino)
            && self
                .change(|volume| Ok(files::drop_link(volume, volume.inode(ino)?)?))
                .is_ok()
        {
            self.orphans.remove(&ino);
        }
    }

    pub fn write(&mut self, ino: Ino, offset: u64, bytes: &[u8]) -> Outcome<()> {
        let inode = self.inode(ino)?;
        self.change(|volume| Ok(files::write(volume, inode, offset, bytes)?))
    }

    /// What the format has no field for is passed over, so that `cp -a` works on all of them.
    pub fn set(&mut self, ino: Ino, settings: &Settings) -> Outcome<Inode> {
        let inode = self.inode(ino)?;
        self.change(|volume| {
            files::need_unflagged(volume, &inode, Flagged::Contents)?;
            let format = volume.format.clone();
            if let Some(size) = settings.size {
                files::rewrite(volume, inode, size, &[])?;
            }
            let mut inode = volume.inode(ino)?;
            for (field, id, slot) in [
                (&mut inode.uid, settings.uid, format.inode.uid),
                (&mut inode.gid, settings.gid, format.inode.gid),
            ] {
                *field = id.filter(|_| slot.exists()).unwrap_or(*field);
                need(
                    id.is_none_or(|id| {
                        !slot.exists() || u64::from(id) <= volume.format.inode.max_id(slot)
                    }),
                    Errno::EINVAL,
                )?;
            }
            let held = |time: Seconds| {
                if format.inode.times[1].width == 4 {
                    time.clamp(0, u32::MAX.into())
                } else {
                    time
                }
            };
            inode.atime = settings.atime.map_or(inode.atime, held);
            inode.mtime = settings.mtime.map_or(inode.mtime, held);
            inode.mode = settings
                .perm
                .map_or(inode.mode, |perm| inode.style.with_perm(inode.mode, perm));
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
        let Served {
            session, orphans, ..
        } = self;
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
            files::recount_quotas(&mut session.volume)?;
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
        freeing
            .iter()
            .try_for_each(|(at, bytes)| session.volume.image.write(*at, bytes))
    }

    /// The last write. If it fails, the edits are kept as the editor's would be.
    pub fn finish(&mut self) -> Result<()> {
        std::mem::take(&mut self.lookups);
        self.orphans
            .clone()
            .into_iter()
            .for_each(|ino| self.forget(ino, 0));
        let written = self.sync();
        self.is_writable = false;
        let Session { disk, volume, .. } = &mut self.session;
        written.map_err(|error| {
            let fate = match disk
                .keep_draft(&volume.image)
                .and_then(|()| disk.drafts.sync())
            {
                Ok(()) => "is kept; `resume` stages it again".into(),
                Err(why) => format!("is lost, because no draft of it could be kept: {why}"),
            };
            error.reworded(|error| format!("{error}\nwhat was not written {fate}"))
        })
    }
}
