//! A new volume of the classic family.

use super::variants::VARIANTS;
use super::{Free, Geometry};
use crate::base::{Result, refuse, text};
use crate::disk::Image;
use crate::format::{Addr7, Format, Hints, Recipe};

pub fn make(image: &mut Image, recipe: &Recipe) -> Result<Format> {
    let name = &recipe.format;
    let hints = Hints {
        format: Some(recipe.format.clone()),
        ..Hints::default()
    };
    let mut rows = VARIANTS
        .iter()
        .filter(|variant| hints.allows(variant.id, variant.name));
    let row = rows.find(|row| {
        recipe
            .order
            .is_none_or(|order| row.orders.iter().any(|own| own.plain() == order))
            && (!recipe.packed || row.align == 2)
    });
    let Some(variant) = row else {
        refuse!(Unsupported, "{name} never had that byte order or alignment")
    };
    let block_size = recipe.block_size.unwrap_or(variant.block_sizes[0]);
    if !variant.block_sizes.contains(&block_size) {
        refuse!(
            Unsupported,
            "{name} has blocks of {:?} bytes, not {block_size}",
            variant.block_sizes
        );
    }
    let order = recipe
        .order
        .filter(|order| variant.orders.contains(order))
        .unwrap_or(variant.orders[0]);
    let Some(geometry) = Geometry::new(variant, order, block_size, 0).with(recipe.constants) else {
        refuse!(
            Unsupported,
            "under those constants, {name}'s super-block, inode or free list does not fit its room"
        );
    };
    let block_size = geometry.block_size;
    let fsize = recipe.bytes / block_size;
    if fsize > geometry.max_blocks() {
        refuse!(
            OutOfRange,
            "{name} holds at most {} blocks, which is {} bytes",
            geometry.max_blocks(),
            geometry.max_blocks() * block_size
        );
    }
    let per_block = block_size / geometry.format().inode.len();
    let most = 65500 / per_block * per_block;
    let inodes = recipe
        .inodes
        .unwrap_or((recipe.bytes / block_size.max(1024) / 4).clamp(32, most));
    if !(u64::from(geometry.root()).max(2) + 1..=most).contains(&inodes) {
        refuse!(
            OutOfRange,
            "{name} can have 3 to {most} inodes, not {inodes}"
        );
    }
    let first_data = geometry.ilist() + inodes.div_ceil(per_block);
    if fsize < first_data + 4 {
        refuse!(
            OutOfRange,
            "{} is too small for {inodes} inodes and a root directory",
            text::size(recipe.bytes)
        );
    }
    let addr7 = (
        if variant.keeps_totals {
            Addr7::Single
        } else {
            Addr7::Double
        },
        true,
    );
    let format = Geometry {
        first_data,
        fsize,
        addr7,
        ..geometry
    }
    .format();
    if let Some(classic) = format.classic() {
        classic.write_geometry(&format, image, Some(recipe.now))?;
        format.rebuild_free_space(image, &format.empty_usage())?;
        format.set_clean(image, true)?;
        if !variant.keeps_totals && variant.free != Free::Bitmap {
            // V7's mkfs writes the totals once, and nothing updates them.
            format.edit_super(image, |bytes| {
                format
                    .sb
                    .optional("tfree")
                    .put(bytes, fsize - first_data - 1);
                format
                    .sb
                    .optional("tinode")
                    .put(bytes, format.inodes.len() as u64 - 2);
            })?;
        }
    }
    Ok(format)
}
