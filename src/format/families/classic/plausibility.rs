//! How far a super-block is to be believed.
//!
//! Any sector that lands on the super-block has *some* numbers where the sizes belong, and they
//! are often possible ones. Believing them makes good addresses look bad. So sizes that no magic
//! number and no orderly free list vouch for must be borne out by the files.

use super::{Geometry, Variant, chain, infer};
use crate::disk::Image;
use crate::format::Format;
use crate::format::probe::fit::PLAUSIBLE_TIMES;
use crate::layout::{Block, Record};

/// Whether the inodes, and the blocks that they name, lie where `stated` says they do.
pub fn sizes_fit_files(image: &Image, stated: Geometry, sb: &Record) -> bool {
    let format = stated.format();
    let (first_data, inodes) = infer::ilist(image, &infer::widest(image, stated));
    let strays = inodes.iter().filter(|inode| {
        let mut blocks = format.inode_pointers(inode).map(|pointer| pointer.block);
        !format.has_inode(inode.ino)
            || blocks.any(|block| block != Block::HOLE && !format.is_data(block, 1))
    });
    let nicfree = format
        .classic()
        .map_or(0, |classic| classic.nicfree() as u64);
    let signs_of_life = [
        sb.optional("nfree") <= nicfree,
        sb.get("ninode") <= stated.variant.nicinod as u64,
        PLAUSIBLE_TIMES.contains(&sb.get("time")),
    ];
    // Sizes that neither the i-list nor the image confirms exactly need more of the other fields.
    let exact = [stated.first_data == first_data, format.end() == image.len()];
    let support = signs_of_life
        .into_iter()
        .chain(exact)
        .filter(|&sign| sign)
        .count();
    strays.count() * 20 <= inodes.len() && support >= 3
}

/// Whether a super-block whose sizes are wrong is still more than zeros, noise or another sector.
pub fn shows_life(variant: &Variant, format: &Format, sb: &Record) -> bool {
    let list = chain::read_list(&sb.layout, &sb.bytes).unwrap_or_default();
    let listed = list
        .iter()
        .filter(|&&block| format.is_data(Block(block), 1))
        .count();
    let ninode = sb.get("ninode");
    let sizes = format
        .classic()
        .map_or(Vec::new(), |classic| classic.defining_fields(format));
    let a_size_is_right = sizes
        .iter()
        .take(2)
        .any(|&(name, value)| sb.get(name) == value);
    let dated = PLAUSIBLE_TIMES.contains(&sb.get("time"));
    let cached = (1..=variant.nicinod as u64).contains(&ninode) && {
        let slot = sb.layout.slot("inode");
        (0..ninode as usize)
            .all(|n| (1..u64::from(format.inodes.end)).contains(&slot.nth(n).get(&sb.bytes)))
    };
    variant.magics.contains(&sb.optional("magic"))
        || listed > 1 && listed * 4 >= list.len() * 3
        || dated && (cached || a_size_is_right)
        || cached && ninode >= 8
}
