//! What the file-system lab changes. Nothing records it, so it is read from the files.

use super::geometry::{Generation, Geometry};
use super::{LAB, log};
use crate::disk::Image;
use crate::format::probe::inode_scan;
use crate::format::{FileType, Format, Inode, LinkForm};
use crate::layout::Block;

#[derive(Clone, Copy, Default)]
pub struct Habits {
    /// Whether the last two addresses are a single and a double indirect one.
    pub double: bool,
    /// Whether a file or the user has settled that.
    pub settled: bool,
    /// Whether the user has.
    pub named: bool,
    /// The form of a symbolic link, if type 4 is one.
    pub links: Option<LinkForm>,
    /// uCore: whether inodes have no link count, and whether directories have no dots.
    pub uncounted: bool,
    pub dotless: bool,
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
fn link_form(format: &Format, image: &Image, inode: &Inode) -> Option<LinkForm> {
    if inode.kind != FileType::Symlink
        || inode.size > 260
        || !format.is_data(format.first_block(inode), 1)
    {
        return None;
    }
    let bytes = image
        .bytes(
            format.block_at(format.first_block(inode)),
            inode.size.min(format.block_size),
        )
        .unwrap_or_default();
    let (form, target) = LinkForm::of(&bytes);
    (!target.is_empty() && target.iter().all(u8::is_ascii_graphic)).then_some(form)
}

/// The habits of a volume, and whether its files agree with the dialect that the user named.
pub fn learn(geometry: Geometry, image: &Image, dialect: Option<&str>) -> (Habits, bool) {
    let format = geometry.format(
        Habits {
            links: Some(LinkForm::TERMINATED),
            ..Habits::default()
        },
        log::Header::default(),
    );
    let is_stated = geometry.changes.states_depths();
    let (mut votes, mut forms) = ([0u32; 2], Vec::new());
    for inode in inode_scan::in_use(&format, image) {
        if let Some(double) = (!is_stated).then(|| vote(&format, image, &inode)).flatten() {
            votes[usize::from(double)] += 1;
        }
        if forms.len() < 64 {
            forms.extend(link_form(&format, image, &inode));
        }
    }
    let double = !is_stated && dialect.map_or(votes[1] > votes[0], |id| id == LAB);
    let commonest = forms
        .iter()
        .max_by_key(|&form| forms.iter().filter(|&other| other == form).count());
    let has_links = double
        || geometry
            .changes
            .0
            .header
            .is_some_and(|header| header.has_symlinks);
    let root = format.read_inode(image, format.root).unwrap_or_default();
    let is_ucore = geometry.generation == Generation::NoLog;
    let habits = Habits {
        double,
        settled: is_stated || dialect.is_some() || votes != [0, 0],
        named: dialect.is_some(),
        links: commonest
            .copied()
            .or(has_links.then_some(LinkForm::TERMINATED)),
        uncounted: is_ucore && root.nlink == 0,
        dotless: is_ucore && crate::format::probe::dots_of(&format, image, &root) == [None, None],
    };
    (
        habits,
        votes[usize::from(double)] >= votes[usize::from(!double)],
    )
}
