//! Adding and removing directory entries. Link counts are the caller's business.

use crate::base::{Result, refuse, text};
use crate::files;
use crate::format::{Inode, NewEntry, Store};
use crate::layout::Ino;
use crate::volume::{Name, Problems, Stretch, Volume};

pub fn check_name(volume: &Volume, name: &[u8]) -> Result<()> {
    if name.is_empty() || name.contains(&b'/') || name.contains(&0) {
        refuse!(
            Usage,
            "`{}` cannot be a name: it is empty, or holds a slash or a NUL",
            text::shown(name)
        );
    }
    if name.len() > volume.format.dir.max_name {
        refuse!(
            NameTooLong {
                len: name.len(),
                max: volume.format.dir.max_name
            },
            "the name `{}` is too long: it has {} bytes, and {} allows {}",
            text::shown(name),
            name.len(),
            volume.format.name,
            volume.format.dir.max_name
        );
    }
    Ok(())
}

/// The type that a 4.4BSD entry repeats from its inode.
pub fn entry_kind(volume: &Volume, ino: Ino) -> u8 {
    volume
        .inode(ino)
        .map_or(0, |inode| (inode.mode >> 12) as u8)
}

/// Stores an edit of the entry at `entry_at`.
pub fn edit_entry(
    volume: &mut Volume,
    entry_at: u64,
    stores: impl IntoIterator<Item = Store>,
) -> Result<()> {
    let format = volume.format.clone();
    if let Some(ino) = format
        .inode
        .extension
        .and_then(|_| format.inode_of(entry_at))
    {
        refuse!(
            Unsupported,
            "directory {ino} keeps its entries in its inode, and inumber does not change those"
        );
    }
    for (from, bytes) in stores {
        for (at, part) in volume.slot_pieces(entry_at, from + bytes.len())? {
            let start = part.start.max(from);
            if start < part.end {
                format.store(
                    &mut volume.image,
                    at + (start - part.start) as u64,
                    &bytes[start - from..part.end - from],
                )?;
            }
        }
    }
    Ok(())
}

/// Makes an entry name another inode.
pub fn repoint(volume: &mut Volume, entry_at: u64, ino: Ino) -> Result<()> {
    let stores = volume.format.dir.repoint(ino, entry_kind(volume, ino))?;
    edit_entry(volume, entry_at, stores)
}

/// Changes the name in an entry, which must have room for it.
pub fn rename_in_place(volume: &mut Volume, entry_at: u64, name: &[u8]) -> Result<()> {
    let head = volume.image.bytes(entry_at, volume.format.dir.name_at)?;
    let stores = volume.format.dir.rename(&head, name)?;
    edit_entry(volume, entry_at, stores)
}

/// Puts a name in the first place with room, looking from byte `from` of the directory on.
/// Returns where it went, so that filling a directory need not search it again and again.
pub fn enter(volume: &mut Volume, dir: Ino, name: &[u8], ino: Ino, from: u64) -> Result<u64> {
    check_name(volume, name)?;
    let format = volume.format.clone();
    let mut dir = volume.inode(dir)?;
    let codec = format.dir;
    let new = NewEntry {
        ino,
        kind: entry_kind(volume, ino),
        name,
    };
    if codec.chained {
        return enter_chain(volume, dir, new);
    }
    if let Some(what) = format.inode.unwritable(&dir) {
        refuse!(
            Unsupported,
            "directory {} {what}, so inumber cannot add a name to it",
            dir.ino
        );
    }
    let mut room = None;
    let is_indexed = format.is_indexed(&dir);
    let from = match from {
        _ if is_indexed => format
            .leaf_for(&volume.image, &dir, name)
            .map_or(dir.size, |lbn| lbn * format.block_size),
        0 => volume.room_lies_from(&dir, codec.needs(name.len()))?,
        _ => from,
    };
    volume.directory_blocks(&dir, from, &mut Problems::default(), |stretch| {
        let Stretch {
            bytes, at, offset, ..
        } = stretch;
        codec.entries(bytes, |entry| {
            if room.is_none()
                && let Some(stores) = codec.insert(&entry, new)
            {
                room = Some((
                    at + entry.offset as u64,
                    offset + (entry.offset + stores[0].0) as u64,
                    stores,
                ));
            }
        });
        Ok(room.is_none() && !is_indexed)
    })?;
    let mut given_up = files::GivenUp::default();
    let offset = match room {
        // Linux would split the leaf. Without the index, any block will do.
        None if is_indexed => {
            format.drop_index(&mut volume.image, &mut dir)?;
            volume.image.milestone(format_args!(
                "directory {} loses its index, whose leaf for the name is full",
                dir.ino
            ));
            return enter(volume, dir.ino, name, ino, 0);
        }
        Some((at, offset, stores)) => edit_entry(volume, at, stores).map(|()| offset)?,
        None => {
            if format.dir.padded_dirs {
                dir.size = dir.size.min(volume.allocated_end(&dir));
            }
            let end = dir.size.next_multiple_of(codec.chunk as u64);
            dir.size = end;
            given_up = files::resize(volume, &mut dir, end + codec.chunk as u64)?;
            files::write_at(volume, &mut dir, end, &codec.encode(codec.chunk, new))?;
            dir.size = end;
            end
        }
    };
    let size = format.dir_size_for(offset + codec.needs(name.len()) as u64);
    if size > dir.size {
        files::put_inode(volume, &Inode { size, ..dir })?;
    }
    volume.image.milestone(format_args!(
        "the entry `{}`, for inode {ino}, is written at byte {offset} of directory {}",
        text::shown(name),
        dir.ino
    ));
    given_up.release(volume).map(|()| offset)
}

/// As [`enter`], where a name may take several slots. They are put together in one block.
fn enter_chain(volume: &mut Volume, mut dir: Inode, new: NewEntry) -> Result<u64> {
    let (codec, block_size) = (volume.format.dir, volume.format.block_size);
    let slots = codec.encode_chain(new);
    let len = slots.len() as u64;
    // A free slot that follows the start of a deleted name would give the new name that start.
    let (mut free_from, mut follows_part, mut room) = (None, false, None);
    volume.directory_blocks(&dir, 0, &mut Problems::default(), |stretch| {
        free_from = None;
        codec.entries(stretch.bytes, |entry| {
            let here = stretch.offset + entry.offset as u64;
            free_from = (entry.ino.0 == 0 && !follows_part).then(|| free_from.unwrap_or(here));
            follows_part = entry.is_name_part();
            room = room.or(free_from.filter(|start| here + entry.len as u64 - start >= len));
        });
        Ok(room.is_none())
    })?;
    let end = dir.size.next_multiple_of(codec.chunk as u64);
    let last = end + if follows_part { codec.chunk as u64 } else { 0 };
    let offset = room.unwrap_or(match last % block_size + len <= block_size {
        true => last,
        false => last.next_multiple_of(block_size),
    });
    if offset + len > dir.size {
        files::resize(volume, &mut dir, offset + len)?.release(volume)?;
        files::write_at(
            volume,
            &mut dir,
            end.min(offset),
            &codec.blank(offset.saturating_sub(end) as usize),
        )?;
    }
    files::write_at(volume, &mut dir, offset, &slots)?;
    files::put_inode(volume, &dir)?;
    volume.image.milestone(format_args!(
        "the entry `{}`, for inode {}, is written at byte {offset} of directory {}",
        text::shown(new.name),
        new.ino,
        dir.ino
    ));
    Ok(offset)
}

/// Removes an entry as the kernel would. Most leave its name readable.
pub fn erase(volume: &mut Volume, entry: &Name) -> Result<()> {
    let dir = volume.format.dir;
    let within = entry.offset % dir.chunk as u64;
    let chunk = volume.image.bytes(entry.at - within, dir.chunk)?;
    edit_entry(
        volume,
        entry.at - within,
        [dir.remove(&chunk, within as usize, entry.len)],
    )?;
    for &at in &entry.earlier_slots {
        edit_entry(volume, at, [dir.clear()])?;
    }
    let fate = if dir.wipes_names {
        "cleared, name and all"
    } else {
        "removed, though its name stays readable"
    };
    volume.image.milestone(format_args!(
        "the entry `{}` is {fate}",
        text::shown(&entry.name)
    ));
    Ok(())
}
