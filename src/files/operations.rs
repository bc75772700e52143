//! The system calls: creat, mkdir, link, unlink, rmdir, rename, symlink, mknod and truncate.
//!
//! Writes come in an order that makes a crash lose only space: an inode is ready before a name
//! leads to it, a name is counted before it is made and is gone before its inode is freed, and an
//! inode lets go of a block before that is marked free. mkdir counts its parent's new link last, as V7's did.

use crate::base::{Result, damage, refuse, text};
use crate::files::{self, Flagged, need_unflagged};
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
                Exists,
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
                NotFound,
                "there is no `{}` in directory {}",
                text::shown(&self.name),
                self.dir
            )
        };
        Ok(entry)
    }
}

/// Splits a typed path into its directory and its last name.
pub fn destination(volume: &Volume, here: Ino, path: &str) -> Result<Destination> {
    let (start, rest) = volume.path_start(here, path);
    let (parents, name) = rest
        .trim_end_matches('/')
        .rsplit_once('/')
        .unwrap_or(("", rest.trim_end_matches('/')));
    if matches!(name, "" | "." | "..") {
        refuse!(
            Usage,
            "`{path}` does not end in a name that can be added or removed"
        );
    }
    let dir = volume.namei(here, &format!("<{start}>/{parents}/"))?;
    destination_in(volume, &dir, text::unescape(name))
}

pub fn destination_in(volume: &Volume, dir: &Inode, name: Vec<u8>) -> Result<Destination> {
    if !dir.is_dir() {
        refuse!(
            NotDirectory,
            "`{}` cannot go in inode {}, which is not a directory",
            text::shown(&name),
            dir.ino
        );
    }
    let mut problems = Problems::default();
    let existing = volume.find_name(dir, &name, &mut problems)?;
    problems.none()?;
    Ok(Destination {
        existing,
        ..Destination::unused(dir.ino, name)
    })
}

/// Writes an inode that has changed, and says why for a trace.
pub fn update(volume: &mut Volume, inode: &mut Inode, why: &str) -> Result<()> {
    inode.ctime = volume.now();
    put_inode(volume, inode)?;
    volume
        .image
        .milestone(format_args!("inode {} is written: {why}", inode.ino));
    Ok(())
}

/// Stamps a directory whose names have changed, and changes its link count by `links`.
fn touch(volume: &mut Volume, dir: Ino, links: i16) -> Result<()> {
    let mut dir = volume.inode(dir)?;
    count_link(volume, &mut dir, links)?;
    dir.mtime = volume.now();
    update(
        volume,
        &mut dir,
        [
            "it loses the link from a child's \"..\"",
            "its names have changed",
            "it gains a link from a child's \"..\"",
        ][(links + 1) as usize],
    )
}

fn count_link(volume: &Volume, inode: &mut Inode, change: i16) -> Result<()> {
    if volume.format.quirks.nameless.contains(&inode.ino)
        || inode.is_dir()
            && (!volume.format.inode.nlink.exists()
                || inode.nlink == 1 && volume.format.dir.uncounted_from.is_some())
    {
        return Ok(());
    }
    if change > 0 && inode.nlink >= volume.format.inode.max_links {
        refuse!(
            TooManyLinks {
                max: volume.format.inode.max_links
            },
            "inode {} has too many links: {} allows {}",
            inode.ino,
            volume.format.name,
            volume.format.inode.max_links
        );
    }
    // A directory that mkfs left with too few links must not reach 0, or the kernel would free it.
    inode.nlink = inode
        .nlink
        .saturating_add_signed(change)
        .max(volume.format.dir.flat_dir_links.into());
    Ok(())
}

/// Allocates and fills an inode that has no name yet. With no parent, the root.
pub fn new_inode(volume: &mut Volume, parent: Option<Ino>, new: &NewFile) -> Result<Inode> {
    let format = volume.format.clone();
    let now = volume.now();
    let is_dir = new.kind == FileType::Dir;
    let Some(mode) = format.inode.mode_for(new.kind, new.perm) else {
        refuse!(
            NoSuchType,
            "{} has no files of type {}",
            format.name,
            new.kind.name()
        )
    };
    for (what, id, slot) in [
        ("uid", new.uid, format.inode.uid),
        ("gid", new.gid, format.inode.gid),
    ] {
        if u64::from(id) > format.inode.max_id(slot) {
            refuse!(
                OutOfRange,
                "{what} {id} is too large: {} holds 0 to {}",
                format.name,
                format.inode.max_id(slot)
            );
        }
    }
    let ino = format.ialloc(&mut volume.image, parent, is_dir)?;
    let old = volume.inode(ino)?;
    if !old.is_free() {
        damage!("inode {ino} is marked free but is in use; `repair` mends that");
    }
    let NewFile { kind, uid, gid, .. } = *new;
    let mut inode = Inode {
        mode,
        uid,
        gid,
        nlink: if is_dir { format.dir.leaf_links() } else { 1 },
        ..format.blank_inode(&mut volume.image, ino, kind, now)?
    };
    if matches!(kind, FileType::File | FileType::Dir) {
        format.start_map(&mut inode);
    }
    if kind.is_device() {
        format.inode.set_rdev(&mut inode, new.rdev.0, new.rdev.1)?;
    }

    let mut contents = if is_dir {
        format
            .dir
            .dot_entries(ino, parent.unwrap_or(ino), (mode >> 12) as u8)
    } else {
        new.contents.to_vec()
    };
    let (len, max) = (
        contents.len(),
        format.inode.longest_link.min(format.block_size - 1) as usize,
    );
    if kind == FileType::Symlink && !(1..=max).contains(&len) {
        refuse!(
            NameTooLong { len, max },
            "the target of a symbolic link has 1 to {max} bytes here, not {len}"
        );
    }
    if let Some(form) = format.inode.link_form.filter(|_| kind == FileType::Symlink) {
        let (len, max) = (
            contents.len(),
            form.padded_to
                .unwrap_or(0)
                .saturating_sub(form.counted.map_or(1, |_| 5)),
        );
        let Some(stored) = form.encode(&contents) else {
            refuse!(
                NameTooLong { len, max },
                "the links of this volume have room for {max} bytes, and this target has {len}"
            );
        };
        contents = stored;
    }
    // A link with no target must never reach the disk.
    if kind != FileType::Symlink {
        update(
            volume,
            &mut inode,
            "it is in use, with no blocks and no name yet",
        )?;
    }
    if kind == FileType::Symlink && (contents.len() as u64) < format.inode.short_links {
        put_inode(volume, &inode)?;
        volume.image.write(
            inode.at + format.inode.address_bytes().start as u64,
            &contents,
        )?;
        inode = Inode {
            size: contents.len() as u64,
            ..volume.inode(ino)?
        };
        update(
            volume,
            &mut inode,
            "it is in use, and its target takes the place of its addresses",
        )?;
    } else if !contents.is_empty() {
        if kind == FileType::Symlink {
            // Meanwhile the inode is still free, and its checksum must say so.
            put_inode(
                volume,
                &Inode {
                    mode: 0,
                    nlink: 0,
                    ..volume.inode(ino)?
                },
            )?;

            // Until it has its size, it would be taken for a link that lies in its inode.
            inode.size = if format.map.new_extents {
                contents.len() as u64
            } else {
                0
            };
            format.start_map(&mut inode);
        }
        files::resize(volume, &mut inode, contents.len() as u64)?.release(volume)?;
        files::write_at(volume, &mut inode, 0, &contents)?;
        if is_dir {
            inode.size = format.dir_size_for((format.dir.needs(1) + format.dir.needs(2)) as u64);
        }
        update(volume, &mut inode, "it now has its size and addresses")?;
    }
    Ok(inode)
}

/// Gives a new inode its name.
fn attach(volume: &mut Volume, to: &mut Destination, inode: &Inode) -> Result<()> {
    need_unflagged(volume, &volume.inode(to.dir)?, Flagged::End)?;
    to.from = files::enter(volume, to.dir, &to.name, inode.ino, to.from)?;
    touch(volume, to.dir, inode.is_dir().into())
}

pub fn create(volume: &mut Volume, to: &mut Destination, new: &NewFile) -> Result<Inode> {
    to.need_new()?;
    files::check_name(volume, &to.name)?;

    let inode = new_inode(volume, Some(to.dir), new)?;
    attach(volume, to, &inode)?;
    Ok(inode)
}

pub fn link(volume: &mut Volume, mut inode: Inode, to: &mut Destination) -> Result<()> {
    to.need_new()?;
    if inode.is_dir() || inode.is_free() {
        refuse!(
            Protected,
            "inode {} is {}, and cannot be given another name",
            inode.ino,
            if inode.is_dir() {
                "a directory"
            } else {
                "free"
            }
        );
    }
    count_link(volume, &mut inode, 1)?;
    update(
        volume,
        &mut inode,
        "its link count goes up before the new name exists",
    )?;
    attach(volume, to, &inode)
}

/// unlink(), or with `directory` rmdir().
pub fn remove(volume: &mut Volume, from: &Destination, directory: bool) -> Result<()> {
    let removed = erase_name(volume, from, directory)?;
    removed.map_or(Ok(()), |inode| drop_child(volume, from.dir, inode))
}

/// A directory's ".." counts as a link of its parent until the directory is free.
fn drop_child(volume: &mut Volume, parent: Ino, child: Inode) -> Result<()> {
    drop_link(volume, child)?;
    uncount_dotdot(volume, parent, &child)
}

fn uncount_dotdot(volume: &mut Volume, parent: Ino, child: &Inode) -> Result<()> {
    if child.is_dir() {
        touch(volume, parent, -1)
    } else {
        Ok(())
    }
}

/// The first half of [`remove`]. Returns the inode that has still to lose its link.
pub fn remove_name(
    volume: &mut Volume,
    from: &Destination,
    directory: bool,
) -> Result<Option<Inode>> {
    let removed = erase_name(volume, from, directory)?;
    removed
        .iter()
        .try_for_each(|inode| uncount_dotdot(volume, from.dir, inode))?;
    Ok(removed)
}

fn erase_name(volume: &mut Volume, from: &Destination, directory: bool) -> Result<Option<Inode>> {
    let entry = from.entry()?;
    need_unflagged(volume, &volume.inode(from.dir)?, Flagged::Contents)?;
    if drop_second_name(volume, from.dir, entry)? {
        return Ok(None);
    }
    let inode = removable(volume, entry, directory)?;
    files::erase(volume, entry)?;
    touch(volume, from.dir, 0).map(|()| Some(inode))
}

pub fn is_last_link(volume: &Volume, inode: &Inode) -> bool {
    // Where inodes count no links, the names that are left decide.
    let is_named = || {
        volume
            .names()
            .map_or(true, |names| names.parents(inode.ino).next().is_some())
    };
    (inode.nlink <= 1 || matches!(inode.kind, FileType::Dir | FileType::AttrDir))
        && (volume.format.inode.nlink.exists() || !is_named())
        && !volume.format.quirks.nameless.contains(&inode.ino)
}

/// If `entry` is one of several names of a directory, removes that name and leaves the directory.
fn drop_second_name(volume: &mut Volume, dir: Ino, entry: &Name) -> Result<bool> {
    let leaf = volume.format.dir.leaf_links();
    let Some(inode) = volume
        .inode(entry.ino)
        .ok()
        .filter(|inode| inode.is_dir() && inode.nlink > leaf)
    else {
        return Ok(false);
    };
    let mut others: Vec<Ino> = volume.names()?.parents(inode.ino).collect();
    others
        .iter()
        .position(|&parent| parent == dir)
        .map(|own| others.remove(own));
    others.retain(|&parent| need_outside(volume, parent, inode.ino).is_ok());
    if others.is_empty() && inode.ino != volume.format.root {
        return Ok(false);
    }
    let names = volume.list(&inode, false, &mut Problems::default())?;
    files::erase(volume, entry)?;
    // If its ".." led back through this name, it must now lead through another.
    let dotdot = names
        .iter()
        .find(|name| name.live && name.name == b".." && name.ino == dir && !others.contains(&dir));
    let moved = dotdot.zip(others.first());
    if let Some((dotdot, &parent)) = moved {
        files::repoint(volume, dotdot.at, parent)?;
        touch(volume, parent, 1)?;
    }
    touch(volume, dir, -i16::from(moved.is_some()))?;
    let is_subdirectory = |name: &&Name| {
        name.live && !name.is_dot() && volume.inode(name.ino).is_ok_and(|child| child.is_dir())
    };
    let due = usize::from(leaf) + names.iter().filter(is_subdirectory).count();
    let mut inode = volume.inode(inode.ino)?;
    inode.nlink -= u16::from(usize::from(inode.nlink) > due);
    update(
        volume,
        &mut inode,
        "its link count goes down, but it has another name",
    )
    .map(|()| true)
}

fn removable(volume: &Volume, entry: &Name, directory: bool) -> Result<Inode> {
    let inode = volume.inode(entry.ino)?;
    need_unflagged(volume, &inode, Flagged::Name)?;
    let name = text::shown(&entry.name);
    match (inode.is_dir(), directory) {
        _ if inode.is_free() => damage!(
            "`{name}` names inode {}, which is free; `repair` removes such entries",
            inode.ino
        ),
        (true, false) => refuse!(
            IsDirectory,
            "`{name}` is a directory; `rmdir` removes those"
        ),
        (false, true) => refuse!(
            NotDirectory,
            "`{name}` is not a directory; `unlink` removes it"
        ),
        (true, true) => {
            let mut problems = Problems::default();
            if volume
                .list(&inode, false, &mut problems)?
                .iter()
                .any(|name| name.live && !name.is_dot())
            {
                refuse!(NotEmpty, "the directory `{name}` is not empty");
            }
            if inode.nlink > volume.format.dir.leaf_links() {
                refuse!(
                    NotEmpty,
                    "the directory `{name}` has {} links, which its names do not explain; `repair` mends that",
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
pub fn drop_link(volume: &mut Volume, mut inode: Inode) -> Result<()> {
    if volume.format.quirks.nameless.contains(&inode.ino) {
        return Ok(());
    }
    if !is_last_link(volume, &inode) {
        inode.nlink -= 1;
        return update(
            volume,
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
    let dependents = files::dependents(volume, &inode)?;
    let dir = inode.is_dir() || inode.kind == FileType::AttrDir;
    let why = if let Some(extension) = &volume.format.inode.extension {
        (gone.mode, gone.dtime) = (
            inode.mode,
            (volume.now() as u32).max(extension.last_ino + 1),
        );
        "that was its last name, so it gets a time of deletion, and its size and addresses become 0"
    } else if volume.format.inode.freed_by_map {
        (gone.size, gone.addr) = (inode.size, inode.addr);
        "that was its last name, so its mode becomes 0; its size and addresses stay"
    } else {
        "that was its last name, so its mode, size and addresses become 0"
    };
    update(volume, &mut gone, why)?;
    files::resize(volume, &mut inode, 0)?.release(volume)?;
    files::drop_attributes(volume, &mut inode)?.release(volume)?;
    volume
        .format
        .allocator()
        .ifree(&volume.format, &mut volume.image, inode.ino, dir)?;
    dependents
        .into_iter()
        .try_for_each(|ino| match volume.inode(ino)? {
            inode if inode.is_free() => Ok(()),
            inode => drop_link(volume, inode),
        })
}

pub fn rename(volume: &mut Volume, from: &Destination, to: &Destination) -> Result<()> {
    move_entry(volume, from, to)?.map_or(Ok(()), |inode| drop_child(volume, to.dir, inode))
}

/// The first half of [`rename`]. Returns the inode that was replaced, and has still to lose its link.
pub fn move_name(
    volume: &mut Volume,
    from: &Destination,
    to: &Destination,
) -> Result<Option<Inode>> {
    let replaced = move_entry(volume, from, to)?;
    replaced
        .iter()
        .try_for_each(|inode| uncount_dotdot(volume, to.dir, inode))?;
    Ok(replaced)
}

fn move_entry(volume: &mut Volume, from: &Destination, to: &Destination) -> Result<Option<Inode>> {
    let mut inode = volume.inode(from.entry()?.ino)?;
    need_unflagged(volume, &inode, Flagged::Name)?;
    need_unflagged(volume, &volume.inode(from.dir)?, Flagged::Contents)?;
    need_unflagged(volume, &volume.inode(to.dir)?, Flagged::End)?;
    if to
        .existing
        .as_ref()
        .is_some_and(|entry| entry.ino == inode.ino)
    {
        return Ok(None);
    }
    let moves = i16::from(inode.is_dir() && from.dir != to.dir);
    if moves == 1 {
        need_outside(volume, to.dir, inode.ino)?;
    }
    let replaced = to
        .existing
        .as_ref()
        .map(|entry| removable(volume, entry, inode.is_dir()))
        .transpose()?;
    // For a moment it has both names. A count that is at its limit cannot say so.
    let nlink = inode.nlink;
    if nlink < volume.format.inode.max_links {
        count_link(volume, &mut inode, 1)?;
        update(
            volume,
            &mut inode,
            "its link count goes up before the new name exists",
        )?;
    }
    if moves == 1 {
        touch(volume, to.dir, 1)?;
    }
    match &to.existing {
        Some(entry) => {
            files::repoint(volume, entry.at, inode.ino)?;
            volume.image.milestone(format_args!(
                "the entry `{}` now names inode {}",
                text::shown(&entry.name),
                inode.ino
            ));
        }
        None => drop(files::enter(volume, to.dir, &to.name, inode.ino, 0)?),
    }
    touch(volume, to.dir, 0)?;
    if moves == 1
        && let Some(dotdot) = volume.find_name(&inode, b"..", &mut Problems::default())?
    {
        files::repoint(volume, dotdot.at, to.dir)?;
        volume.image.milestone(format_args!(
            "\"..\" of directory {} now names its new parent, {}",
            inode.ino, to.dir
        ));
    }
    // Entering the new name may have split the old one's record, or moved its block.
    let old = destination_in(volume, &volume.inode(from.dir)?, from.name.clone())?;
    files::erase(volume, old.entry()?)?;
    touch(volume, from.dir, -moves)?;
    inode.nlink = nlink;
    update(
        volume,
        &mut inode,
        "its link count goes down again, now that the old name is gone",
    )?;
    Ok(replaced)
}

/// Fails if `dir` is `top` or lies below it.
fn need_outside(volume: &Volume, mut dir: Ino, top: Ino) -> Result<()> {
    let mut passed = std::collections::HashSet::new();
    while dir != top {
        if dir == volume.format.root || !passed.insert(dir) {
            return Ok(());
        }
        dir = volume
            .lookup(&volume.inode(dir)?, &format!("<{dir}>"), b"..")?
            .ino;
    }
    refuse!(Usage, "a directory cannot be moved into itself")
}

/// Sets a file's size, then writes `pieces` into it.
pub fn rewrite(
    volume: &mut Volume,
    mut inode: Inode,
    size: u64,
    pieces: &[(u64, &[u8])],
) -> Result<()> {
    if inode.kind != FileType::File {
        refuse!(
            Inapplicable,
            "inode {} is of type {}, not a plain file",
            inode.ino,
            inode.kind.name()
        );
    }
    need_unflagged(volume, &inode, Flagged::Contents)?;
    let shrinks = size < inode.size;
    inode.mtime = volume.now();
    let mut given_up = files::resize(volume, &mut inode, size)?;
    if shrinks {
        // Its blocks are freed at once, since a full volume may need one of them below.
        update(
            volume,
            &mut inode,
            "it has its new size, and no longer names the blocks past that",
        )?;
        std::mem::take(&mut given_up).release(volume)?;
    }
    pieces
        .iter()
        .try_for_each(|(offset, bytes)| files::write_at(volume, &mut inode, *offset, bytes))?;
    files::hold_last_block(volume, &mut inode)?;
    let empty = files::drop_empty_indirect(volume, &mut inode)?;
    update(volume, &mut inode, "it has its new size and addresses")?;
    given_up.release(volume)?;
    empty.release(volume)
}

/// write(): the file grows if it must.
pub fn write(volume: &mut Volume, mut inode: Inode, offset: u64, bytes: &[u8]) -> Result<()> {
    let (old_size, end) = (inode.size, offset.saturating_add(bytes.len() as u64));
    need_unflagged(
        volume,
        &inode,
        if offset < old_size {
            Flagged::Contents
        } else {
            Flagged::End
        },
    )?;
    let given_up = (end > old_size)
        .then(|| files::resize(volume, &mut inode, end))
        .transpose()?;
    files::write_at(volume, &mut inode, offset, bytes)?;
    if offset > old_size {
        files::hold_last_block(volume, &mut inode)?;
    }
    inode.mtime = volume.now();
    update(
        volume,
        &mut inode,
        if end > old_size {
            "it has its new size and addresses"
        } else {
            "it has its new time, and any new addresses"
        },
    )?;
    given_up.unwrap_or_default().release(volume)
}

pub fn put_inode(volume: &mut Volume, inode: &Inode) -> Result<()> {
    volume.format.write_inode(&mut volume.image, inode)
}
