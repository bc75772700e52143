//! The system calls: creat, mkdir, link, unlink, rmdir, rename, symlink, mknod and truncate.
//!
//! Writes come in an order that makes a crash lose only space: an inode is ready before a name
//! leads to it, and a name is gone before its inode is freed.

use crate::base::{Result, damage, refuse, text};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{Name, Problems, Volume};

/// A name in a directory, which may or may not exist yet.
#[derive(Clone)]
pub struct Destination {
    pub dir: Ino,
    pub name: Vec<u8>,
    pub existing: Option<Name>,
    /// From which byte of the directory to look for room; moved on as names are added.
    pub from: u64,
}

#[derive(Clone, Copy, Default)]
pub struct NewFile<'a> {
    pub kind: FileType,
    pub perm: u16,
    pub uid: u32,
    pub gid: u32,
    /// A file's bytes, or a symbolic link's target.
    pub contents: &'a [u8],
    pub rdev: (u64, u64),
}

impl NewFile<'_> {
    pub fn of(kind: FileType, perm: u16) -> Self {
        NewFile {
            kind,
            perm,
            ..NewFile::default()
        }
    }
}

impl Destination {
    pub fn unused(dir: Ino, name: Vec<u8>) -> Destination {
        Destination {
            dir,
            name,
            existing: None,
            from: 0,
        }
    }

    fn need_new(&self) -> Result<()> {
        if self.existing.is_some() {
            refuse!(
                "`{}` already exists in directory {}",
                text::shown(&self.name),
                self.dir
            );
        }
        Ok(())
    }

    fn entry(&self) -> Result<&Name> {
        let Some(entry) = &self.existing else {
            refuse!(
                "there is no `{}` in directory {}",
                text::shown(&self.name),
                self.dir
            )
        };
        Ok(entry)
    }
}

impl Volume {
    /// Splits a typed path into its directory and its last name.
    pub fn destination(&self, here: Ino, path: &str) -> Result<Destination> {
        let (start, rest) = self.path_start(here, path);
        let (parents, name) = rest
            .trim_end_matches('/')
            .rsplit_once('/')
            .unwrap_or(("", rest.trim_end_matches('/')));
        if matches!(name, "" | "." | "..") {
            refuse!("`{path}` does not end in a name that can be added or removed");
        }
        let dir = self.namei(here, &format!("<{start}>/{parents}/"))?;
        self.destination_in(&dir, text::unescape(name))
    }

    pub fn destination_in(&self, dir: &Inode, name: Vec<u8>) -> Result<Destination> {
        if !dir.is_dir() {
            refuse!(
                "`{}` cannot go in inode {}, which is not a directory",
                text::shown(&name),
                dir.ino
            );
        }
        let mut problems = Problems::default();
        let existing = self.find_name(dir, &name, &mut problems)?;
        problems.none()?;
        Ok(Destination {
            existing,
            ..Destination::unused(dir.ino, name)
        })
    }

    /// Writes an inode that has changed, and says why for a trace.
    pub(super) fn update(&mut self, inode: &mut Inode, why: &str) -> Result<()> {
        inode.ctime = self.now();
        self.put_inode(inode)?;
        self.image
            .milestone(|| format!("inode {} is written: {why}", inode.ino));
        Ok(())
    }

    /// Stamps a directory whose names have changed, and changes its link count by `links`.
    fn touch(&mut self, dir: Ino, links: i16) -> Result<()> {
        let mut dir = self.inode(dir)?;
        self.count_link(&mut dir, links)?;
        dir.mtime = self.now();
        self.update(
            &mut dir,
            [
                "it loses the link from a child's \"..\"",
                "its names have changed",
                "it gains a link from a child's \"..\"",
            ][(links + 1) as usize],
        )
    }

    fn count_link(&self, inode: &mut Inode, change: i16) -> Result<()> {
        if change > 0 && inode.nlink >= self.format.inode.max_links {
            refuse!(
                "inode {} has too many links: {} allows {}",
                inode.ino,
                self.format.name,
                self.format.inode.max_links
            );
        }
        inode.nlink = inode.nlink.saturating_add_signed(change);
        Ok(())
    }

    /// Allocates and fills an inode that has no name yet. With no parent, the root.
    pub fn new_inode(&mut self, parent: Option<Ino>, new: &NewFile) -> Result<Inode> {
        let format = self.format.clone();
        let now = self.now();
        let is_dir = new.kind == FileType::Dir;
        let Some(mode) = format.inode.mode_for(new.kind, new.perm) else {
            refuse!("{} has no files of type {}", format.name, new.kind.name())
        };
        for (what, id, slot) in [
            ("uid", new.uid, format.inode.uid),
            ("gid", new.gid, format.inode.gid),
        ] {
            if u64::from(id) > slot.max() {
                refuse!(
                    "{what} {id} is too large: {} holds 0 to {}",
                    format.name,
                    slot.max()
                );
            }
        }
        let ino = format.ialloc(&mut self.image, parent, is_dir)?;
        let old = self.inode(ino)?;
        if !old.is_free() {
            damage!("inode {ino} is marked free but is in use; `repair` mends that");
        }
        let generation = format.inode.layout.slot("gen");
        let mut bytes = vec![0; format.inode.layout.len];
        generation.put(
            &mut bytes,
            generation.get(&self.image.bytes(old.at, format.inode.len())?) + 1,
        );
        self.image.write(old.at, &bytes)?;
        let NewFile { kind, uid, gid, .. } = *new;
        let mut inode = Inode {
            ino,
            at: old.at,
            kind,
            mode,
            uid,
            gid,
            nlink: 1 + u16::from(is_dir),
            atime: now,
            mtime: now,
            ..Inode::default()
        };
        if kind.is_device() {
            format.inode.set_rdev(&mut inode, new.rdev.0, new.rdev.1)?;
        }
        self.update(&mut inode, "it is in use, with no blocks and no name yet")?;
        let contents = if is_dir {
            self.dot_entries(&inode, parent.unwrap_or(ino))
        } else {
            new.contents.to_vec()
        };
        if kind == FileType::Symlink
            && !(1..format.block_size.min(1024) as usize).contains(&contents.len())
        {
            refuse!(
                "the target of a symbolic link has 1 to {} bytes here, not {}",
                format.block_size.min(1024) - 1,
                contents.len()
            );
        }
        if kind == FileType::Symlink && (contents.len() as u64) < format.inode.short_links {
            self.image
                .write(inode.at + format.inode.addr.at as u64, &contents)?;
            inode = Inode {
                size: contents.len() as u64,
                ..self.inode(ino)?
            };
            self.update(&mut inode, "the target takes the place of its addresses")?;
        } else if !contents.is_empty() {
            self.resize(&mut inode, contents.len() as u64)?;
            self.write_at(&mut inode, 0, &contents)?;
            if is_dir {
                inode.size =
                    format.dir_size_for((format.dir.needs(1) + format.dir.needs(2)) as u64);
            }
            self.update(&mut inode, "it now has its size and addresses")?;
        }
        Ok(inode)
    }

    /// Gives a new inode its name.
    pub(super) fn attach(&mut self, to: &mut Destination, inode: &Inode) -> Result<()> {
        to.from = self.enter(to.dir, &to.name, inode.ino, to.from)?;
        self.touch(to.dir, inode.is_dir().into())
    }

    pub fn create(&mut self, to: &mut Destination, new: &NewFile) -> Result<Inode> {
        to.need_new()?;
        self.check_name(&to.name)?;
        let inode = self.new_inode(Some(to.dir), new)?;
        self.attach(to, &inode)?;
        Ok(inode)
    }

    pub fn link(&mut self, mut inode: Inode, to: &mut Destination) -> Result<()> {
        to.need_new()?;
        if inode.is_dir() || inode.is_free() {
            refuse!(
                "inode {} is {}, and cannot be given another name",
                inode.ino,
                if inode.is_dir() {
                    "a directory"
                } else {
                    "free"
                }
            );
        }
        self.count_link(&mut inode, 1)?;
        self.update(
            &mut inode,
            "its link count goes up before the new name exists",
        )?;
        self.attach(to, &inode)
    }

    /// unlink(), or with `directory` rmdir().
    pub fn remove(&mut self, from: &Destination, directory: bool) -> Result<()> {
        let entry = from.entry()?;
        let inode = self.removable(entry, directory)?;
        self.erase(entry)?;
        self.touch(from.dir, -i16::from(directory))?;
        self.drop_link(inode)
    }

    fn removable(&self, entry: &Name, directory: bool) -> Result<Inode> {
        let inode = self.inode(entry.ino)?;
        let name = text::shown(&entry.name);
        match (inode.is_dir(), directory) {
            _ if inode.is_free() => damage!(
                "`{name}` names inode {}, which is free; `repair` removes such entries",
                inode.ino
            ),
            (true, false) => refuse!("`{name}` is a directory; `rmdir` removes those"),
            (false, true) => refuse!("`{name}` is not a directory; `unlink` removes it"),
            (true, true) => {
                let mut problems = Problems::default();
                if self
                    .list(&inode, false, &mut problems)?
                    .iter()
                    .any(|name| name.live && !name.is_dot())
                {
                    refuse!("the directory `{name}` is not empty");
                }
                if inode.nlink > 2 {
                    refuse!(
                        "the directory `{name}` has {} links, so it has another name; `check` \
                         tells more",
                        inode.nlink
                    );
                }
                problems.none()?;
            }
            (false, false) => {}
        }
        Ok(inode)
    }

    /// iput(): one name fewer, and when none is left the file goes.
    fn drop_link(&mut self, mut inode: Inode) -> Result<()> {
        if inode.nlink > 1 && !inode.is_dir() {
            inode.nlink -= 1;
            return self.update(
                &mut inode,
                "its link count goes down, but it has other names",
            );
        }
        // Owner and times stay, as the kernels leave them; the addresses do not.
        let mut gone = Inode {
            mode: 0,
            nlink: 0,
            size: 0,
            flags: 0,
            addr: Default::default(),
            blocks: 0,
            extsize: 0,
            extb: Default::default(),
            ..inode
        };
        let dir = inode.is_dir();
        self.update(
            &mut gone,
            "that was its last name, so its mode, size and addresses become 0",
        )?;
        self.resize(&mut inode, 0)?;
        self.set_attribute_area(&mut inode, &[])?;
        self.format
            .family
            .allocator()
            .ifree(&self.format, &mut self.image, inode.ino, dir)
    }

    pub fn rename(&mut self, from: &Destination, to: &Destination) -> Result<()> {
        let mut inode = self.inode(from.entry()?.ino)?;
        if to
            .existing
            .as_ref()
            .is_some_and(|entry| entry.ino == inode.ino)
        {
            return Ok(());
        }
        let moves = i16::from(inode.is_dir() && from.dir != to.dir);
        if moves == 1 {
            self.need_outside(to.dir, inode.ino)?;
        }
        let replaced = to
            .existing
            .as_ref()
            .map(|entry| self.removable(entry, inode.is_dir()))
            .transpose()?;
        match &to.existing {
            Some(entry) => {
                self.repoint(entry.at, inode.ino)?;
                self.image.milestone(|| {
                    format!(
                        "the entry `{}` now names inode {}",
                        text::shown(&entry.name),
                        inode.ino
                    )
                });
            }
            None => drop(self.enter(to.dir, &to.name, inode.ino, 0)?),
        }
        self.touch(
            to.dir,
            moves - i16::from(replaced.is_some_and(|inode| inode.is_dir())),
        )?;
        if moves == 1
            && let Some(dotdot) = self.find_name(&inode, b"..", &mut Problems::default())?
        {
            self.repoint(dotdot.at, to.dir)?;
            self.image.milestone(|| {
                format!(
                    "\"..\" of directory {} now names its new parent, {}",
                    inode.ino, to.dir
                )
            });
        }
        // Entering the new name may have split the old one's record, or moved its block.
        let old = self.destination_in(&self.inode(from.dir)?, from.name.clone())?;
        self.erase(old.entry()?)?;
        self.touch(from.dir, -moves)?;
        self.update(&mut inode, "a rename counts as a change")?;
        replaced.map_or(Ok(()), |inode| self.drop_link(inode))
    }

    /// Fails if `dir` is `top` or lies below it.
    fn need_outside(&self, mut dir: Ino, top: Ino) -> Result<()> {
        let mut passed = std::collections::HashSet::new();
        while dir != top {
            if dir == self.format.root || !passed.insert(dir) {
                return Ok(());
            }
            dir = self
                .lookup(&self.inode(dir)?, &format!("<{dir}>"), b"..")?
                .ino;
        }
        refuse!("a directory cannot be moved into itself")
    }

    /// Sets a file's size, then writes `pieces` into it.
    pub fn rewrite(&mut self, mut inode: Inode, size: u64, pieces: &[(u64, &[u8])]) -> Result<()> {
        if inode.kind != FileType::File {
            refuse!(
                "inode {} is of type {}, not a plain file",
                inode.ino,
                inode.kind.name()
            );
        }
        self.resize(&mut inode, size)?;
        pieces
            .iter()
            .try_for_each(|(offset, bytes)| self.write_at(&mut inode, *offset, bytes))?;
        self.hold_last_block(&mut inode)?;
        self.drop_empty_indirect(&mut inode)?;
        inode.mtime = self.now();
        self.update(&mut inode, "it has its new size and addresses")
    }
}
