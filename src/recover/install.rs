//! Giving a draft an inode. Its blocks stay where they are, and only a checksum in them may change.

use super::draft::Draft;
use crate::base::{Result, damage};
use crate::files;
use crate::format::{FileType, Inode};
use crate::layout::{Block, Ino};
use crate::volume::Volume;

/// Gives `draft` an inode, for a name in directory `parent`. Its former one must be marked used.
pub fn anew(volume: &mut Volume, parent: Ino, draft: &Draft) -> Result<Ino> {
    if let Some(former) = draft.former {
        return install(volume, former.ino, draft).map(|()| former.ino);
    }
    let ino = volume
        .format
        .clone()
        .ialloc(&mut volume.image, Some(parent), false)?;
    if !volume.inode(ino)?.is_free() {
        damage!("inode {ino} is marked free but is in use; `repair` mends that");
    }
    install(volume, ino, draft).map(|()| ino)
}

/// Makes inode `ino` hold `draft`, whose blocks must not be free. The old permissions are not known, so
/// only the owner may read it, and that is root unless a freed inode says otherwise.
pub fn install(volume: &mut Volume, ino: Ino, draft: &Draft) -> Result<()> {
    let format = volume.format.clone();
    let now = volume.now();
    let (perm, nlink) = match draft.kind {
        FileType::Dir => (0o700, format.dir.leaf_links()),
        FileType::Symlink => (0o777, 1),
        _ => (0o600, 1),
    };
    let Some(mode) = format.inode.mode_for(draft.kind, perm) else {
        damage!("{} has no files of type {}", format.name, draft.kind.name());
    };
    let mut inode = Inode {
        kind: draft.kind,
        mode,
        nlink,
        size: draft.size,
        atime: now,
        mtime: now,
        ctime: now,
        ..format.clear_inode(&mut volume.image, ino)?
    };
    if draft.indirect.is_empty() {
        format.start_map(&mut inode);
    }
    if let Some(Inode {
        uid,
        gid,
        atime,
        mtime,
        ..
    }) = draft.former
    {
        inode = Inode {
            uid,
            gid,
            atime,
            mtime,
            ..inode
        };
    }
    format
        .map
        .set_large(&mut inode, format.needs_large(draft.size));
    let blank = vec![0; format.block_size as usize];
    for block in &draft.indirect {
        volume.image.write(format.block_at(*block), &blank)?;
    }
    let mut spare = draft.indirect.iter().copied();
    for part in &draft.parts {
        while let Some(hole) = format
            .bmap(&volume.image, &inode, part.lbn)?
            .pop()
            .filter(|last| last.block == Block::HOLE)
        {
            let own = if hole.depth == 0 {
                Some(part.block)
            } else {
                spare.next()
            };
            inode.blocks += own.map_or(0, |_| format.sectors(hole.units.into()));
            let block = own.map_or_else(
                || files::new_block(volume, &mut inode, None, hole.units, &[]),
                Ok,
            )?;
            files::point(volume, &mut inode, &hole, block)?;
        }
    }
    if format.map.no_holes {
        files::fill_holes(volume, &mut inode)?;
    }
    if format.inode.freed_by_map {
        format.allocator().mark_in_use(&mut volume.image, ino)?;
    }
    files::put_inode(volume, &inode)?;
    format.reseal_file(&mut volume.image, &inode)
}
