//! The requests that change nothing. What damage hides is EIO, and the rest works.

use super::serve::{Failure, Outcome, Served, need};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{Name, Problems};
use fuser::Errno;
use std::collections::HashMap;
use std::sync::Arc;

/// How many directories are kept listed.
const MAX_LISTINGS: usize = 256;

/// A directory's live entries in disk order, each with a name that the kernel takes.
pub struct Listing {
    pub names: Vec<Name>,
    by_name: HashMap<Vec<u8>, Ino>,
    /// Whether some of the directory could not be read.
    pub is_partial: bool,
}

impl Served {
    pub fn inode(&self, ino: Ino) -> Outcome<Inode> {
        // What the kernel remembers of names and i-numbers is void once another program has written.
        need(
            self.is_writable || !self.session.disk.has_changed(),
            Errno::EIO,
        )?;
        let inode = self.session.volume.inode(ino).ok();
        inode
            .filter(|inode| !matches!(inode.kind, FileType::Free | FileType::Invalid))
            .ok_or(Failure(Errno::EIO))
    }

    pub fn listing(&mut self, dir: Ino) -> Outcome<Arc<Listing>> {
        let version = self.session.volume.image.version();
        if self.listings.0 != version || self.listings.1.len() > MAX_LISTINGS {
            self.listings = (version, HashMap::new());
        }
        if let Some(listing) = self.listings.1.get(&dir) {
            return Ok(listing.clone());
        }
        let (volume, inode) = (&self.session.volume, self.inode(dir)?);
        need(inode.is_dir(), Errno::ENOTDIR)?;
        let mut problems = Problems::default();
        let mut names = volume.list(&inode, false, &mut problems)?;
        let is_partial =
            problems.total > names.iter().filter(|name| name.fault.is_some()).count() as u64;
        let parent = names
            .iter()
            .find(|name| name.live && name.name == b"..")
            .map(|name| name.ino);
        volume.make_distinct(
            &mut names,
            &parent.into_iter().chain([dir]).collect(),
            &mut problems,
        );
        if problems.total == 0 {
            self.plain_dirs.insert(dir);
        }
        names.retain(|name| name.live);
        names.iter_mut().for_each(|name| name.name = name.legal());
        let by_name = names
            .iter()
            .map(|name| (name.name.clone(), name.ino))
            .collect();
        let listing = Arc::new(Listing {
            names,
            by_name,
            is_partial,
        });
        self.listings.1.insert(dir, listing.clone());
        Ok(listing)
    }

    pub fn lookup(&mut self, dir: Ino, name: &[u8]) -> Outcome<Inode> {
        // Every write drops the listings, so there it is cheaper to search. Only a listing knows
        // the names that stand in for bad ones.
        if self.is_writable && self.plain_dirs.contains(&dir) {
            let entry =
                self.session
                    .volume
                    .find_name(&self.inode(dir)?, name, &mut Problems::default())?;
            return self.inode(entry.ok_or(Failure(self.missing(name)))?.ino);
        }
        let listing = self.listing(dir)?;
        match listing.by_name.get(name) {
            Some(&ino) => self.inode(ino),
            None => Err(Failure(if listing.is_partial {
                Errno::EIO
            } else {
                self.missing(name)
            })),
        }
    }

    fn missing(&self, name: &[u8]) -> Errno {
        if name.len() > self.session.volume.format.dir.max_name {
            Errno::ENAMETOOLONG
        } else {
            Errno::ENOENT
        }
    }

    pub fn size(&self, inode: &Inode) -> u64 {
        let volume = &self.session.volume;
        if inode.kind == FileType::Symlink && volume.format.inode.link_form.is_some() {
            return self
                .link_target(inode.ino)
                .map_or(0, |target| target.len() as u64);
        }
        volume
            .readable_size(inode, &mut Problems::default())
            .min(i64::MAX as u64)
    }

    pub fn read(&self, ino: Ino, offset: u64, len: u64) -> Outcome<Vec<u8>> {
        let (volume, inode) = (&self.session.volume, self.inode(ino)?);
        let end = offset
            .saturating_add(len)
            .min(self.size(&inode))
            .max(offset);
        let mut problems = Problems::default();
        let mut bytes = vec![0; (end - offset) as usize];
        volume.read_stored(&inode, offset..end, &mut problems, |from, piece| {
            bytes[(from - offset) as usize..][..piece.len()].copy_from_slice(piece);
            Ok(())
        })?;
        problems.none()?;
        Ok(bytes)
    }

    pub fn link_target(&self, ino: Ino) -> Outcome<Vec<u8>> {
        let mut problems = Problems::default();
        let target = self
            .session
            .volume
            .link_target(&self.inode(ino)?, &mut problems)?;
        need(problems.total == 0 && target.len() < 4096, Errno::EIO).map(|()| target)
    }

    /// The name and the value of each extended attribute.
    pub fn attributes(&self, ino: Ino) -> Outcome<Vec<(Vec<u8>, Vec<u8>)>> {
        // Told this, the kernel stops asking.
        need(
            self.session.volume.format.inode.extb.exists(),
            Errno::ENOSYS,
        )?;
        let mut problems = Problems::default();
        let (attributes, area) = self
            .session
            .volume
            .attributes(&self.inode(ino)?, &mut problems);
        need(problems.total == 0 || !attributes.is_empty(), Errno::EIO)?;
        Ok(attributes
            .into_iter()
            .map(|attribute| (attribute.name, area[attribute.value].to_vec()))
            .collect())
    }

    /// How many units and how many inodes are free.
    pub fn room(&self) -> Outcome<(u64, u64)> {
        let (volume, format) = (&self.session.volume, &self.session.volume.format);
        let space = format.free_space(&volume.image);
        let mut inodes = u64::from(format.inodes.end - format.first_inode().0);
        if space.free_inodes.is_none() {
            volume.each_inode("counting inodes", |_| {
                inodes = inodes.saturating_sub(1);
                Ok(())
            })?;
        }
        Ok((
            space.free.count_in(0..format.size),
            space.free_inodes.unwrap_or(inodes),
        ))
    }
}
