//! Giving a file blocks, and taking them away.

use crate::base::{Result, damage, refuse, text};
use crate::disk::Offset;
use crate::files;
use crate::format::attribute_table::Stored;
use crate::format::{FileType, Inode, Pointer, Shape, WHOLE_FILE, xattr};
use crate::layout::{Block, Ino, Lbn};
use crate::volume::{Problems, Volume};
use std::ops::Range;

fn sectors(volume: &Volume, units: u8) -> u64 {
    volume.format.sectors(units.into())
}

/// Allocates `units` units for a file and fills them with `bytes`, then zeros.
pub fn new_block(
    volume: &mut Volume,
    inode: &mut Inode,
    want: Option<Block>,
    units: u8,
    bytes: &[u8],
) -> Result<Block> {
    let next = if volume.rotor.0 == inode.ino {
        volume.rotor.1
    } else {
        volume.format.allocator().home_of(inode.ino)
    };
    let block = volume
        .format
        .alloc(&mut volume.image, want.unwrap_or(next), units.into())?;
    volume.rotor = (inode.ino, Block(block.run(units.into()).end));
    inode.blocks = inode.blocks.wrapping_add(sectors(volume, units));
    let mut whole = bytes.to_vec();
    whole.resize((u64::from(units) * volume.format.unit) as usize, 0);
    volume.image.write(volume.format.block_at(block), &whole)?;
    Ok(block)
}

/// What a file has given up. Its inode must reach the disk first, or a crash could leave a block both
/// in the file and free.
#[must_use]
#[derive(Default)]
pub struct GivenUp {
    runs: Vec<(Block, u8)>,
    /// The addresses past its end in the indirect blocks that it keeps.
    addresses: Option<(Inode, Vec<Pointer>)>,
    /// The bytes of its last block that now lie past its end.
    slack: Range<Offset>,
    /// A block of attributes, which other inodes may share.
    attributes: Option<Block>,
}

impl GivenUp {
    fn add(&mut self, volume: &Volume, inode: &mut Inode, block: Block, units: u8) {
        inode.blocks = inode.blocks.saturating_sub(sectors(volume, units));
        self.runs.push((block, units));
    }

    pub fn release(self, volume: &mut Volume) -> Result<()> {
        let GivenUp {
            runs,
            addresses,
            slack,
            attributes,
        } = self;
        if let Some((mut inode, pointers)) = addresses.filter(|(_, pointers)| !pointers.is_empty())
        {
            pointers
                .iter()
                .try_for_each(|pointer| point(volume, &mut inode, pointer, Block::HOLE))?;
            volume.image.milestone(
                "the addresses past the file's new end are cleared in its indirect blocks",
            );
        }
        if !slack.is_empty() {
            // The kernels clear it now, and trust it to be zeros when the file grows again.
            volume
                .image
                .write(slack.start, &vec![0; (slack.end - slack.start) as usize])?;
            volume
                .image
                .milestone("the last block is zeroed past the file's new end");
        }
        for (block, units) in runs {
            volume.format.free(&mut volume.image, block, units.into())?;
        }
        attributes.map_or(Ok(()), |block| {
            volume
                .format
                .leave_attribute_block(&mut volume.image, block)
        })
    }
}

pub fn point(volume: &mut Volume, inode: &mut Inode, at: &Pointer, block: Block) -> Result<()> {
    volume.format.point(&mut volume.image, inode, at, block)
}

/// Writes into one block of a file, allocating it and the indirect blocks on the way. A block
/// is filled before anything points to it.
fn write_block(
    volume: &mut Volume,
    inode: &mut Inode,
    lbn: Lbn,
    within: u64,
    bytes: &[u8],
) -> Result<()> {
    loop {
        let Some(pointer) = volume.format.bmap(&volume.image, inode, lbn)?.pop() else {
            return Ok(());
        };
        if pointer.fault.is_some() {
            damage!("inode {}: {}", inode.ino, volume.fault_text(&pointer));
        }
        if pointer.block != Block::HOLE {
            let at = volume.format.block_at(pointer.block);
            if pointer.extent && pointer.unwritten {
                volume
                    .image
                    .write(at, &vec![0; volume.format.block_size as usize])?;
                point(volume, inode, &pointer, pointer.block)?;
            }
            volume.image.write(at + within, bytes)?;
            seal_entries(volume, inode, &pointer, pointer.block)?;
            if !inode.is_dir() {
                volume.image.milestone(format_args!(
                    "block {}, which is block {lbn} of inode {}, is written where it lies",
                    pointer.block, inode.ino
                ));
            }
            return Ok(());
        }
        let contents = if pointer.depth == 0 {
            [&vec![0; within as usize], bytes].concat()
        } else {
            Vec::new()
        };
        let block = new_block(volume, inode, None, pointer.units, &contents)?;
        seal_entries(volume, inode, &pointer, block)?;
        volume.image.milestone(match pointer.depth {
            0 => format!(
                "block {block} is filled: it is to be block {lbn} of inode {}",
                inode.ino
            ),
            depth => format!(
                "block {block} is zeroed: it is to be a {} block",
                Shape::Indirect(depth).name()
            ),
        });
        point(volume, inode, &pointer, block)?;
        if pointer.extent {
            volume
                .image
                .milestone(format_args!("the extent tree now names block {block}"));
        } else if !pointer.in_inode {
            volume.image.milestone(format_args!(
                "entry {} of the indirect block now names block {block}",
                pointer.index
            ));
        }
        if pointer.depth == 0 {
            return Ok(());
        }
    }
}

/// A directory's block may have a checksum.
fn seal_entries(volume: &mut Volume, inode: &Inode, pointer: &Pointer, block: Block) -> Result<()> {
    match volume.format.shape_of(inode, pointer) {
        Shape::Directory => {
            volume
                .format
                .reseal_block(&mut volume.image, inode, Shape::Directory, block)
        }
        _ => Ok(()),
    }
}

/// Writes bytes that lie within the file's size.
pub fn write_at(
    volume: &mut Volume,
    inode: &mut Inode,
    mut offset: u64,
    mut bytes: &[u8],
) -> Result<()> {
    let block_size = volume.format.block_size;
    while !bytes.is_empty() {
        let (part, rest) =
            bytes.split_at(bytes.len().min((block_size - offset % block_size) as usize));
        write_block(
            volume,
            inode,
            offset / block_size,
            offset % block_size,
            part,
        )?;
        offset += part.len() as u64;
        bytes = rest;
    }
    Ok(())
}

/// Gives a file a block of zeros for each of its holes.
pub fn fill_holes(volume: &mut Volume, inode: &mut Inode) -> Result<()> {
    (0..inode.size.div_ceil(volume.format.block_size))
        .try_for_each(|lbn| write_block(volume, inode, lbn, 0, &[]))
}

/// xv6 has no holes. FFS and V6 never let a file end in a hole; their checkers rely on that.
pub fn hold_last_block(volume: &mut Volume, inode: &mut Inode) -> Result<()> {
    if volume.format.map.no_holes {
        fill_holes(volume, inode)
    } else if volume.format.map.writes_last_block && inode.size > 0 {
        write_block(
            volume,
            inode,
            (inode.size - 1) / volume.format.block_size,
            0,
            &[],
        )
    } else {
        Ok(())
    }
}

/// Drops the indirect blocks at the end of a file that name nothing, where fsck trips over them.
pub fn drop_empty_indirect(volume: &mut Volume, inode: &mut Inode) -> Result<GivenUp> {
    let mut given_up = GivenUp::default();
    let format = volume.format.clone();
    if !format.map.no_empty_last_indirect {
        return Ok(given_up);
    }
    loop {
        let mut last = None;
        format.walk_map(&volume.image, inode, WHOLE_FILE, &mut |pointer| {
            last = Some(*pointer);
            Ok(true)
        })?;
        let Some(empty) = last.filter(|last| last.depth > 0 && last.fault.is_none()) else {
            return Ok(given_up);
        };
        point(volume, inode, &empty, Block::HOLE)?;
        given_up.add(volume, inode, empty.block, empty.units);
    }
}

/// Changes a file's size. What it gains is a hole.
pub fn resize(volume: &mut Volume, inode: &mut Inode, size: u64) -> Result<GivenUp> {
    let format = volume.format.clone();
    // A file that has an array of addresses keeps it, although new files get extents.
    let is_mixed = format.map.new_extents && format.has_map(inode);
    let max = if is_mixed {
        format.reach(inode)
    } else {
        format.max_file_size()
    };
    let max = format
        .quirks
        .largest_new_file
        .map_or(max, |most| max.min(most.max(inode.size)));
    if size > max {
        refuse!(
            FileTooBig { size, max },
            "a file of {} bytes is too big: {} holds at most {} here",
            text::grouped(size),
            format.name,
            text::grouped(max)
        );
    }
    if let Some(max) = format
        .worked_out
        .as_ref()
        .and_then(|it| it.confirmed_size)
        .filter(|&max| size > max.max(inode.size))
    {
        refuse!(
            FileTooBig { size, max },
            "no file on this volume is longer than {} bytes, so nothing shows how its system stores one of {}; if you know, say so with --addresses (now {})",
            text::grouped(max),
            text::grouped(size),
            format.map.depths
        );
    }
    if format.needs_large(size) && !format.map.is_large(inode) {
        make_large(volume, inode)?;
    }
    let mut given_up = match size < inode.size || size == 0 {
        true => trim(volume, inode, size.div_ceil(format.block_size))?,
        false => GivenUp::default(),
    };
    let kept = size.min(inode.size);
    let lbn = kept / format.block_size;
    let used = kept % format.block_size;
    if used > 0
        && let Some(tail) = format.data_pointer(&volume.image, inode, lbn)?
    {
        let units = format.units_at(size, lbn);
        let at = format.block_at(tail.block);
        if size < inode.size {
            given_up.slack = at + used..at + u64::from(units.min(tail.units)) * format.unit;
        }
        if units < tail.units {
            let spare = Block(tail.block.0 + u64::from(units));
            given_up.add(volume, inode, spare, tail.units - units);
        } else if units > tail.units {
            // An FFS tail grows where it is if it can, and moves if it cannot.
            let (next, more) = (
                Block(tail.block.0 + u64::from(tail.units)),
                units - tail.units,
            );
            if format
                .allocator()
                .can_extend(&volume.image, next, more.into())
            {
                new_block(volume, inode, Some(next), more, &[])?;
                volume.image.write(
                    at + used,
                    &vec![0; (u64::from(tail.units) * format.unit - used) as usize],
                )?;
                volume.image.milestone(format_args!(
                    "the file's tail grows where it is, to {units} fragments"
                ));
            } else {
                let bytes = volume.image.bytes(at, used)?;
                let block = new_block(volume, inode, Some(tail.block), units, &bytes)?;
                point(volume, inode, &tail, block)?;
                given_up.add(volume, inode, tail.block, tail.units);
                volume.image.milestone(format_args!(
                    "the file's tail is copied to {units} fragments, from {block} on"
                ));
            }
        } else if size > kept {
            volume.image.write(
                at + used,
                &vec![0; (u64::from(units) * format.unit - used).min(size - kept) as usize],
            )?;
        }
    }
    inode.size = size;
    if size == 0 {
        format.map.set_large(inode, false);
    }
    Ok(given_up)
}

/// V6: the eight direct addresses move into an indirect block, which address 0 then names.
fn make_large(volume: &mut Volume, inode: &mut Inode) -> Result<()> {
    let (format, small) = (volume.format.clone(), *inode);
    let direct: Vec<u8> = format
        .inode
        .addresses(&small)
        .flat_map(|block| format.order.encode(format.map.entry.width, block.0))
        .collect();
    inode.addr = Default::default();
    format.map.set_large(inode, true);
    if let Some(first) = format
        .inode_pointers(&small)
        .next()
        .filter(|_| !text::is_zero(&direct))
    {
        let block = new_block(volume, inode, None, 1, &direct)?;
        format.point(&mut volume.image, inode, &first, block)?;
        volume.image.milestone(format_args!(
            "the file becomes large: its eight addresses move into block {block}"
        ));
    }
    Ok(())
}

/// itrunc(): takes from a file all its blocks from block `keep` on.
fn trim(volume: &mut Volume, inode: &mut Inode, keep: Lbn) -> Result<GivenUp> {
    let (mut cut, mut freed) = (Vec::new(), Vec::new());
    let format = volume.format.clone();
    format.walk_map(&volume.image, inode, keep..Lbn::MAX, &mut |pointer| {
        if pointer.fault.is_some() {
            damage!(
                "inode {}: {}; `repair` mends it",
                inode.ino,
                volume.fault_text(pointer)
            );
        }
        if pointer.extent {
            freed.extend((pointer.depth == 0).then_some((pointer.block, 1)));
        } else if pointer.lbn >= keep {
            if pointer.in_inode || pointer.lbn - u64::from(pointer.index) * pointer.span < keep {
                cut.push(*pointer);
            }
            freed.push((pointer.block, pointer.units));
        }
        Ok(true)
    })?;
    let (own, indirect): (Vec<Pointer>, _) = cut.into_iter().partition(|pointer| pointer.in_inode);
    own.iter()
        .try_for_each(|pointer| point(volume, inode, pointer, Block::HOLE))?;
    if format.has_extents(inode) {
        format.remap(&mut volume.image, inode, keep..Lbn::MAX, Block::HOLE)?;
    }
    // From last to first, as the kernels do, so that the next file gets them in order.
    let mut given_up = GivenUp {
        addresses: Some((*inode, indirect)),
        ..GivenUp::default()
    };
    for (block, units) in freed.into_iter().rev() {
        given_up.add(volume, inode, block, units);
    }
    Ok(given_up)
}

/// Replaces the area that holds a file's extended attributes.
pub fn set_attribute_area(volume: &mut Volume, inode: &mut Inode, area: &[u8]) -> Result<GivenUp> {
    let format = volume.format.clone();
    if area.len() as u64 > 2 * format.block_size {
        refuse!(
            NoSpace,
            "a file's attributes have room for {} bytes here, and these take {}",
            2 * format.block_size,
            area.len()
        );
    }
    let (original, mut given_up) = (*inode, GivenUp::default());
    for pointer in format
        .attribute_pointers(&original)
        .filter(|pointer| pointer.block != Block::HOLE && pointer.fault.is_none())
    {
        given_up.add(volume, inode, pointer.block, pointer.units);
    }
    inode.extsize = area.len() as u64;
    inode.extb = Default::default();
    for (n, bytes) in area.chunks(format.block_size as usize).enumerate() {
        inode.extb[n] = new_block(
            volume,
            inode,
            None,
            format.units_at(inode.extsize, n as u64),
            bytes,
        )?;
        volume.image.milestone(format_args!(
            "block {} is filled with the attributes",
            inode.extb[n]
        ));
    }
    Ok(given_up)
}

fn set_attribute_table(
    volume: &mut Volume,
    inode: &mut Inode,
    all: Vec<Stored>,
) -> Result<GivenUp> {
    Ok(GivenUp {
        attributes: volume
            .format
            .store_attributes(&mut volume.image, inode, all)?,
        ..GivenUp::default()
    })
}

pub fn drop_attributes(volume: &mut Volume, inode: &mut Inode) -> Result<GivenUp> {
    match volume.format.inode.extension {
        Some(_) => set_attribute_table(volume, inode, Vec::new()),
        None => set_attribute_area(volume, inode, &[]),
    }
}

/// Sets an extended attribute, or with no value removes it.
pub fn set_attribute(
    volume: &mut Volume,
    mut inode: Inode,
    name: &[u8],
    value: Option<&[u8]>,
) -> Result<()> {
    if !volume.format.inode.extb.exists() {
        refuse!(
            Unsupported,
            "{} has no extended attributes; only UFS2, ext2, ext3 and ext4 do",
            volume.format.name
        );
    }
    let has_tables = volume.format.inode.extension.is_some();
    if value.is_some() && !volume.format.inode.takes_attributes && has_tables {
        refuse!(
            Unsupported,
            "this volume lacks the feature ext_attr, and so has no extended attributes"
        );
    } else if value.is_some() && !volume.format.inode.takes_attributes {
        refuse!(
            Unsupported,
            "NetBSD keeps attributes only on a UFS2 made for them (`newfs -O 2ea`), and its fsck would free their blocks on this one"
        );
    }
    if inode.kind == FileType::Free {
        refuse!(Inapplicable, "inode {} is free", inode.ino);
    }
    let mut problems = Problems::default();
    let (attributes, old) = volume.attributes(&inode, &mut problems);
    problems.none()?;
    if value.is_none() && attributes.iter().all(|attribute| attribute.name != name) {
        refuse!(
            NotFound,
            "inode {} has no attribute {}",
            inode.ino,
            text::shown(name)
        );
    }
    let given_up = if has_tables {
        let mut all = volume.format.stored_attributes(&volume.image, &inode).0;
        all.retain(|stored| stored.name() != name);
        all.extend(value.map(|value| Stored::new(name, value)).transpose()?);
        set_attribute_table(volume, &mut inode, all)?
    } else {
        let others = attributes
            .into_iter()
            .filter(|attribute| attribute.name != name);
        let mut area: Vec<u8> = others
            .flat_map(|attribute| old[attribute.record].to_vec())
            .collect();
        if let Some(value) = value {
            area.extend(xattr::encode(volume.format.order, name, value)?);
        }
        set_attribute_area(volume, &mut inode, &area)?
    };
    files::update(volume, &mut inode, "its attributes have changed")?;
    given_up.release(volume)
}

/// Solaris: the inodes that lose a link when this one goes. A file has its ACL and its directory of
/// attributes, and that directory has the attributes.
pub fn dependents(volume: &Volume, inode: &Inode) -> Result<Vec<Ino>> {
    let mut inos = volume.companions(inode)?;
    if inode.kind == FileType::AttrDir {
        let names = volume
            .list(inode, false, &mut Problems::default())?
            .into_iter();
        let is_file = |ino| {
            volume
                .inode(ino)
                .is_ok_and(|inode| inode.kind == FileType::File)
        };
        inos.extend(
            names
                .filter(|name| name.live && !name.is_dot() && is_file(name.ino))
                .map(|name| name.ino),
        );
    }
    Ok(inos)
}
