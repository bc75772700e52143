//! Deleted files whose inodes were freed with their sizes and addresses still in them.
//!
//! Nothing has to be pieced together. The only question is whether another file has had the blocks since.

use super::runs::Pieced;
use crate::base::{Bits, Buffer, Result};
use crate::disk::Image;
use crate::format::{FileType, Inode, WHOLE_FILE};
use crate::layout::Ino;
use crate::recover::draft::Draft;
use crate::recover::draft::Part;
use crate::recover::pool::Pool;
use crate::recover::score::{Evidence, those};
use crate::volume::Volume;

fn freed_inodes(volume: &Volume) -> Result<Vec<Inode>> {
    let codec = &volume.format.inode;
    let (mut found, mut buffer) = (Vec::new(), Buffer::default());
    for chunk in volume.inode_chunks(Ino(0)) {
        volume.scan_chunk(chunk, &mut buffer, |ino, at, bytes| {
            let inode = codec.decode(ino, at, bytes);
            let freed = inode.is_free() || volume.is_leftover(&inode);
            if freed && inode.size > 0 && !volume.looks_like_directory(&inode) {
                found.extend(
                    volume
                        .format
                        .retyped(&inode, FileType::File)
                        .filter(|file| file.size <= volume.format.max_file_size()),
                );
            }
            Ok(())
        })?;
    }
    Ok(found)
}

/// What is left of a file among the `unowned` blocks. Its map is read from `image`.
pub fn remains(
    pool: &Pool,
    image: &Image,
    unowned: &mut Bits,
    file: &Inode,
    source: Evidence,
) -> Result<Option<Pieced>> {
    let (volume, format) = (pool.volume, &pool.volume.format);
    let (mut parts, mut indirect, mut whole) = (Vec::new(), Vec::new(), true);
    format.walk_map(image, file, WHOLE_FILE, &mut |pointer| {
        if pointer.extent && pointer.unwritten {
            return Ok(true);
        }
        let there = pointer.fault.is_none()
            && unowned.has(pointer.block.0)
            && volume.covered(pointer).start < file.size;
        whole &= there;
        match (there, pointer.depth) {
            (false, _) => return Ok(false),
            (true, 0) => parts.push(Part {
                lbn: pointer.lbn,
                block: pointer.block,
                units: pointer.units,
            }),
            (true, _) => indirect.extend((!pointer.extent).then_some(pointer.block)),
        }
        unowned.remove_all(pointer.run());
        Ok(true)
    })?;
    // A later file that has come and gone shows only in bytes past this one's end.
    let last = parts
        .last()
        .map(|last| last.lbn * format.block_size + pool.content(last.block, 1).used as u64);
    let intact =
        whole && last.is_some_and(|end| end <= file.size && file.size - end <= format.block_size);
    let pieced = Pieced::of(
        pool,
        parts,
        if whole { indirect } else { Vec::new() },
        Vec::new(),
    );
    Ok(pieced.map(|pieced| Pieced {
        draft: Draft {
            size: file.size,
            former: Some(*file),
            ..pieced.draft
        },
        evidence: those([(true, source), (!intact, Evidence::Incomplete)]),
        ..pieced
    }))
}

/// Takes the files' blocks out of `unowned`. Of two that name a block, the newer had it last.
pub fn files(pool: &Pool, unowned: &mut Bits) -> Result<Vec<Pieced>> {
    if !pool.volume.format.inode.freed_by_map {
        return Ok(Vec::new());
    }
    let mut inodes = freed_inodes(pool.volume)?;
    inodes.sort_by_key(|inode| std::cmp::Reverse(inode.mtime));
    let mut found = Vec::new();
    for inode in inodes {
        pool.volume.progress.advance(0)?;
        found.extend(remains(
            pool,
            &pool.volume.image,
            unowned,
            &inode,
            Evidence::FreedInode,
        )?);
    }
    Ok(found)
}
