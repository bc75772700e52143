//! The structures of a new, empty volume. The root directory is added a layer above.

use super::classic::{Free, Geometry, Inodes, variants::VARIANTS};
use super::{Addr7, Format, Hints, detect, ffs};
use crate::base::{Result, refuse, text, time::Seconds};
use crate::disk::Image;
use crate::layout::Order;

/// The classic drives, with their sizes in sectors.
pub const PRESETS: &[(&str, u64)] = &[
    ("rk05", 4872),
    ("rl01", 10240),
    ("rl02", 20480),
    ("rp03", 81200),
    ("rm03", 131_680),
    ("rp04", 171_798),
    ("rp06", 340_670),
    ("rx50", 800),
    ("floppy360", 720),
    ("floppy720", 1440),
    ("floppy1200", 2400),
    ("floppy1440", 2880),
];

#[derive(Clone, Default)]
pub struct Recipe {
    pub format: String,
    pub bytes: u64,
    pub order: Option<Order>,
    pub block_size: Option<u64>,
    pub fragment_size: Option<u64>,
    pub inodes: Option<u64>,
    /// Asks for the System V layout with 32-bit numbers aligned to 2 bytes.
    pub packed: bool,
    pub check_hashes: bool,
    pub now: Seconds,
}

pub fn make(image: &mut Image, recipe: &Recipe) -> Result<Format> {
    match recipe.format.as_str() {
        "ufs1" | "ufs2" => ffs::newfs::make(image, recipe, recipe.format == "ufs2"),
        _ if recipe.fragment_size.is_some() => refuse!("only ufs1 and ufs2 have fragments"),
        _ => make_classic(image, recipe),
    }
}

fn make_classic(image: &mut Image, recipe: &Recipe) -> Result<Format> {
    let name = &recipe.format;
    let hints = Hints {
        format: Some(recipe.format.clone()),
        ..Hints::default()
    };
    let mut rows = VARIANTS
        .iter()
        .filter(|variant| hints.allows(variant.id, variant.name))
        .peekable();
    if rows.peek().is_none() {
        refuse!(
            "there is no format `{name}`; choose from {}",
            detect::names().join(", ")
        );
    }
    let row = rows.find(|row| {
        recipe
            .order
            .is_none_or(|order| row.orders.iter().any(|own| own.plain() == order))
            && (!recipe.packed || row.align == 2)
    });
    let Some(variant) = row else {
        refuse!("{name} never had that byte order or alignment")
    };
    let block_size = recipe.block_size.unwrap_or(variant.block_sizes[0]);
    if !variant.block_sizes.contains(&block_size) {
        refuse!(
            "{name} has blocks of {:?} bytes, not {block_size}",
            variant.block_sizes
        );
    }
    let fsize = recipe.bytes / block_size;
    if fsize > variant.max_blocks() {
        refuse!(
            "{name} holds at most {} blocks, which is {} bytes",
            variant.max_blocks(),
            variant.max_blocks() * block_size
        );
    }
    let per_block = block_size / if variant.inodes == Inodes::V6 { 32 } else { 64 };
    let most = 65500 / per_block * per_block;
    let inodes = recipe
        .inodes
        .unwrap_or((recipe.bytes / block_size.max(1024) / 4).clamp(32, most));
    if !(3..=most).contains(&inodes) {
        refuse!("{name} can have 3 to {most} inodes, not {inodes}");
    }
    let first_data = 2 + inodes.div_ceil(per_block);
    if fsize < first_data + 4 {
        refuse!(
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
        ..Geometry::new(
            variant,
            recipe
                .order
                .filter(|order| variant.orders.contains(order))
                .unwrap_or(variant.orders[0]),
            block_size,
            0,
        )
    }
    .format();
    if let Some(classic) = format.classic() {
        classic.write_geometry(&format, image, Some(recipe.now))?;
        format.rebuild_free_space(image, &format.empty_usage())?;
        format.set_clean(image, true)?;
        if !variant.keeps_totals && variant.free != Free::Bitmap {
            // V7's mkfs writes the totals once, and nothing updates them.
            format.edit_super(image, |bytes| {
                format.sb.slot("tfree").put(bytes, fsize - first_data - 1);
                format
                    .sb
                    .slot("tinode")
                    .put(bytes, format.inodes.len() as u64 - 2);
            })?;
        }
    }
    Ok(format)
}
