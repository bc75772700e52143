//! What the file-system lab changes. Nothing records it, so it is read from the files.

use super::geometry::Geometry;
use super::{LAB, log};
use crate::disk::Image;
use crate::format::probe::inode_scan;
use crate::format::{FileType, Format, Inode};
use crate::layout::Block;

#[derive(Clone, Copy, Default)]
pub struct Habits {
    /// Whether the last two addresses are a single and a double indirect one.
    pub double: bool,
    /// Whether a file or the user has settled that.
    pub settled: bool,
    /// Whether the user has.
    pub named: bool,
    /// Whether type 4 is a symbolic link.
    pub symlinks: bool,
}

/// Whether `block` begins with `count` addresses, and holds nothing else.
fn lists(format: &Format, image: &Image, block: Block, count: u64) -> bool {
    let bytes = image
        .bytes(format.block_at(block), format.block_size)
        .unwrap_or_default();
    let mut entries = format.map.entries(&bytes);
    format.is_data(block, 1)
        && count <= format.nindir()
        && !bytes.is_empty()
        && entries.all(|(n, entry)| {
            if n < count {
                format.is_data(entry, 1)
            } else {
                entry == Block::HOLE
            }
        })
}

/// Whether a file is laid out as in the lab, if it shows. Files have no holes, so the size says how
/// many addresses the first indirect block must hold, and only one of the two candidates does.
fn vote(format: &Format, image: &Image, inode: &Inode) -> Option<bool> {
    let past_eleven = inode
        .size
        .div_ceil(format.block_size)
        .checked_sub(11)
        .filter(|&blocks| blocks > 0)?;
    if lists(
        format,
        image,
        format.inode.address(inode, 11),
        past_eleven.min(format.nindir()),
    ) {
        return Some(true);
    }
    let standard = match past_eleven - 1 {
        0 => format.is_data(format.inode.address(inode, 11), 1),
        rest => lists(format, image, format.inode.address(inode, 12), rest),
    };
    standard.then_some(false)
}

/// A link holds one short path. A file whose type has been damaged seldom does.
fn is_link(format: &Format, image: &Image, inode: &Inode) -> bool {
    let bytes = image
        .bytes(
            format.block_at(format.first_block(&inode)),
            inode.size.min(format.block_size),
        )
        .unwrap_or_default();
    // Some put its length first, and some store a whole buffer.
    let path = |bytes: &[u8]| {
        let path = crate::base::text::until_nul(bytes);
        !path.is_empty() && path.iter().all(u8::is_ascii_graphic)
    };
    inode.kind == FileType::Symlink
        && inode.size <= 260
        && format.is_data(format.first_block(&inode), 1)
        && (path(&bytes) || bytes.get(1..4) == Some(&[0; 3]) && path(&bytes[4..]))
}

/// The habits of a volume, and whether its files agree with the dialect that the user named.
pub fn learn(geometry: Geometry, image: &Image, dialect: Option<&str>) -> (Habits, bool) {
    let format = geometry.format(
        Habits {
            symlinks: true,
            ..Habits::default()
        },
        log::Header::default(),
    );
    let (mut votes, mut symlinks) = ([0u32; 2], false);
    for inode in inode_scan::in_use(&format, image) {
        if let Some(double) = vote(&format, image, &inode) {
            votes[usize::from(double)] += 1;
        }
        symlinks = symlinks || is_link(&format, image, &inode);
    }
    let double = dialect.map_or(votes[1] > votes[0], |id| id == LAB);
    let habits = Habits {
        double,
        settled: dialect.is_some() || votes != [0, 0],
        named: dialect.is_some(),
        symlinks: symlinks || double,
    };
    (
        habits,
        votes[usize::from(double)] >= votes[usize::from(!double)],
    )
}
