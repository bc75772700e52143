//! The way up: what points at a place.

use crate::base::{Result, refuse};
use crate::format::{Inode, Place, Shape, Spot};
use crate::layout::{Block, Ino};
use crate::view;
use crate::volume::{Problems, Volume};

/// No more than these are listed.
const MOST: usize = 1000;

/// The fields that lead to `place`: the entries that name an inode, the addresses of a block, or
/// the record that a block is free. It is an error if there are none.
pub fn referrers(volume: &Volume, place: &Place) -> Result<Vec<Spot>> {
    let format = &volume.format;
    let found = match (place.shape, place.owner, format.block_of(place.at)) {
        (Shape::Inode, Some(ino), _) => entries_of(volume, ino)?,
        (.., Some(block)) if view::fixed_place(volume, place.at).is_none() => {
            let atlas = volume.atlas()?;
            let mut owners: Vec<Place> = atlas.owners(volume, block);
            // The file by which the cursor came is the one that is most wanted.
            owners.sort_by_key(|other| other.owner != place.owner);
            let mut found: Vec<Spot> = owners
                .iter()
                .filter_map(|owned| address_of(volume, &volume.inode(owned.owner?).ok()?, owned))
                .collect();
            let mark = atlas.space.free.has(block.0).then(|| {
                format
                    .allocator()
                    .free_mark_at(format, &volume.image, &atlas.space, block)
            });
            found.extend(mark.flatten().map(|at| {
                view::bit_spot(
                    volume,
                    view::place_in(volume, at, Some(&atlas)),
                    at,
                    |_, cell| cell.subscript() == Some(block.0),
                )
            }));
            found
        }
        _ => refuse!(
            Inapplicable,
            "nothing points here: the format or the super-block's sizes give this place"
        ),
    };
    match place.owner {
        _ if !found.is_empty() => Ok(found),
        Some(ino) if place.shape == Shape::Inode && ino == format.root => refuse!(
            Inapplicable,
            "this is the root, which the kernel finds by its i-number"
        ),
        Some(ino) if place.shape == Shape::Inode => {
            refuse!(NotFound, "no directory has a name for inode {ino}")
        }
        _ => refuse!(
            NotFound,
            "nothing points here: no file has this block, and it is not recorded as free"
        ),
    }
}

fn entries_of(volume: &Volume, ino: Ino) -> Result<Vec<Spot>> {
    let mut parents: Vec<Ino> = volume.names()?.parents(ino).take(MOST).collect();
    parents.dedup();
    let mut found = Vec::new();
    for parent in parents {
        let dir = volume.inode(parent)?;
        let names = volume.list(&dir, false, &mut Problems::default())?;
        let own = names
            .iter()
            .filter(|name| name.ino == ino && name.live && !name.is_dot());
        found.extend(
            own.take(MOST - found.len())
                .filter_map(|name| view::byte_spot(volume, &dir, Some(name.offset)).ok()),
        );
    }
    Ok(found)
}

/// Where a file keeps the address of one of its blocks.
fn address_of(volume: &Volume, inode: &Inode, owned: &Place) -> Option<Spot> {
    let format = &volume.format;
    let block: Block = format.block_of(owned.at)?;
    let mut way = match owned.shape {
        Shape::Attributes => format
            .attribute_pointers(inode)
            .filter(|pointer| pointer.block == block)
            .take(1)
            .collect(),
        _ => format.bmap(&volume.image, inode, owned.lbn).ok()?,
    };
    way.truncate(way.iter().position(|pointer| pointer.block == block)? + 1);
    Some(view::pointer_spot(volume, inode.ino, &way))
}
