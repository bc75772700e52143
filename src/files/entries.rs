//! Adding and removing directory entries. Link counts are the caller's business.

use crate::base::{Result, refuse, text};
use crate::files;
use crate::format::Inode;
use crate::layout::{Ino, Slot};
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

pub fn set_entry_field(volume: &mut Volume, entry_at: u64, slot: Slot, value: u64) -> Result<()> {
    volume.image.write(
        entry_at + slot.at as u64,
        &slot.order.encode(slot.width, value),
    )
}

/// Writes into the entry at `entry_at`, from its byte `from` on.
pub fn write_entry(volume: &mut Volume, entry_at: u64, from: usize, bytes: &[u8]) -> Result<()> {
    for (at, part) in volume.slot_pieces(entry_at, from + bytes.len())? {
        let start = part.start.max(from);
        if start < part.end {
            volume.image.write(
                at + (start - part.start) as u64,
                &bytes[start - from..part.end - from],
            )?;
        }
    }
    Ok(())
}

/// Makes an entry name another inode.
pub fn repoint(volume: &mut Volume, entry_at: u64, ino: Ino) -> Result<()> {
    let codec = volume.format.dir;
    if ino.number() > codec.ino.max() {
        refuse!(
            OutOfRange,
            "{ino} does not fit in a directory entry, which holds 0 to {}",
            codec.ino.max()
        );
    }
    set_entry_field(volume, entry_at, codec.ino, ino.number())?;
    set_entry_field(volume, entry_at, codec.kind, entry_kind(volume, ino).into())
}

/// Changes the name in an entry, which must have room for it.
pub fn rename_in_place(volume: &mut Volume, entry_at: u64, name: &[u8]) -> Result<()> {
    let codec = volume.format.dir;
    let len = if codec.is_fixed() {
        codec.chunk
    } else {
        codec
            .reclen
            .get(&volume.image.bytes(entry_at, codec.name_at)?) as usize
    };
    if name.len() > codec.max_name || codec.needs(name.len()) > len {
        let room = if codec.is_fixed() {
            codec.max_name
        } else {
            (len & !3)
                .saturating_sub(codec.name_at + 1)
                .min(codec.max_name)
        };
        refuse!(
            NameTooLong {
                len: name.len(),
                max: room
            },
            "name too long: this entry has room for {}; `rename` can move it",
            text::count(room, "byte")
        );
    }
    set_entry_field(volume, entry_at, codec.namlen, name.len() as u64)?;
    write_entry(
        volume,
        entry_at,
        codec.name_at,
        &codec.encode(len, Ino(0), 0, name)[codec.name_at..],
    )
}

/// Puts a name in the first place with room, looking from byte `from` of the directory on.
/// Returns where it went, so that filling a directory need not search it again and again.
pub fn enter(volume: &mut Volume, dir: Ino, name: &[u8], ino: Ino, from: u64) -> Result<u64> {
    check_name(volume, name)?;
    let format = volume.format.clone();
    let mut dir = volume.inode(dir)?;
    let codec = format.dir;
    let kind = entry_kind(volume, ino);
    let mut room = None;
    let from = if from == 0 {
        volume.room_lies_from(&dir, codec.needs(name.len()))?
    } else {
        from
    };
    let used = |live: bool, name: &[u8]| if live { codec.needs(name.len()) } else { 0 };
    volume.directory_blocks(
        &dir,
        from,
        &mut Problems::default(),
        |Stretch {
             bytes, at, offset, ..
         }| {
            codec.entries(bytes, |entry| {
                if room.is_none()
                    && entry.fault.is_none()
                    && entry.len >= used(entry.ino.0 != 0, entry.name) + codec.needs(name.len())
                {
                    room = Some(Name::new(&entry, at, offset, Some(0)));
                }
            });
            Ok(room.is_none())
        },
    )?;
    let offset = match room {
        Some(host) => {
            // A record with slack is cut down to its needs, and the new one takes the rest.
            let keep = used(host.ino.0 != 0, &host.name);
            write_entry(
                volume,
                host.at + keep as u64,
                0,
                &codec.encode(host.len - keep, ino, kind, name),
            )?;
            if keep > 0 {
                set_entry_field(volume, host.at, codec.reclen, keep as u64)?;
            }
            host.offset + keep as u64
        }
        None => {
            if format.customs.padded_dirs {
                dir.size = dir.size.min(volume.allocated_end(&dir));
            }
            let end = dir.size.next_multiple_of(codec.chunk as u64);
            dir.size = end;
            files::resize(volume, &mut dir, end + codec.chunk as u64)?;
            files::write_at(
                volume,
                &mut dir,
                end,
                &codec.encode(codec.chunk, ino, kind, name),
            )?;
            dir.size = end;
            end
        }
    };
    let size = format.dir_size_for(offset + codec.needs(name.len()) as u64);
    if size > dir.size {
        files::put_inode(volume, &Inode { size, ..dir })?;
    }
    volume.image.milestone(|| {
        format!(
            "the entry `{}`, for inode {ino}, is written at byte {offset} of directory {}",
            text::shown(name),
            dir.ino
        )
    });
    Ok(offset)
}

/// Removes an entry as the kernel would. Most leave its name readable.
pub fn erase(volume: &mut Volume, entry: &Name) -> Result<()> {
    let codec = volume.format.dir;
    if volume.format.customs.wipes_names {
        write_entry(volume, entry.at, 0, &codec.blank(entry.len))?;
        volume.image.milestone(|| {
            format!(
                "the entry `{}` is cleared, name and all",
                text::shown(&entry.name)
            )
        });
        return Ok(());
    }
    let within = (entry.offset % codec.chunk as u64) as usize;
    let start = entry.at - within as u64;
    let chunk = volume.image.bytes(entry.at - within as u64, codec.chunk)?;
    match codec
        .list(&chunk)
        .into_iter()
        .find(|before| before.offset + before.len == within)
    {
        Some(before) => set_entry_field(
            volume,
            start + before.offset as u64,
            codec.reclen,
            (before.len + entry.len) as u64,
        )?,
        None => set_entry_field(volume, entry.at, codec.ino, 0)?,
    }
    volume.image.milestone(|| {
        format!(
            "the entry `{}` is removed, though its name stays readable",
            text::shown(&entry.name)
        )
    });
    Ok(())
}

/// The first bytes of a new directory: "." and "..".
pub fn dot_entries(volume: &Volume, dir: &Inode, parent: Ino) -> Vec<u8> {
    let codec = volume.format.dir;
    let kind = (dir.mode >> 12) as u8;
    let first = codec.needs(1);
    let len = if codec.is_fixed() {
        2 * first
    } else {
        codec.chunk
    };
    let mut dots = [
        codec.encode(first, dir.ino, kind, b"."),
        codec.encode(len - first, parent, kind, b".."),
    ];
    if codec.dotdot_first {
        dots.reverse();
    }
    let mut bytes = dots.concat();
    bytes.resize(len, 0);
    bytes
}
