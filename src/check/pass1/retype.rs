//! Inodes that are not what their type bits say. The first rule that speaks decides.

use crate::format::FileType::{self, AttrDir, Char, Dir, File, Invalid, Symlink};
use crate::format::{Format, Inode};
use crate::layout::Block;
use crate::volume::Volume;

/// What an inode is instead, or `None` for garbage; and the rest of the sentence "inode N ...".
type Truth = Option<(Option<FileType>, &'static str)>;

#[inline]
pub fn truer_type(volume: &Volume, inode: &Inode) -> Truth {
    let format = &volume.format;
    if format.family.is_noise(format, &volume.image, inode) {
        return Some((None, "holds garbage, like the rest of its block"));
    }
    if inode.ino == format.root && inode.is_dir() {
        return None;
    }
    root_is_a_directory(volume, inode)
        .or_else(|| odd_inode_is_garbage(format, inode))
        .or_else(|| directory_holds_entries(volume, inode))
        .or_else(|| own_dots_make_a_directory(volume, inode))
        .or_else(|| unknown_type_by_its_addresses(format, inode))
}

fn root_is_a_directory(volume: &Volume, inode: &Inode) -> Truth {
    let real = || volume.looks_like_directory(inode) || !is_garbage(&volume.format, inode);
    (inode.ino == volume.format.root && real())
        .then_some((Some(Dir), "is the root, and so must be a directory"))
}

fn odd_inode_is_garbage(format: &Format, inode: &Inode) -> Truth {
    let odd = !(1..=1000).contains(&inode.nlink)
        || inode.kind == Invalid
        || inode.size > format.inode.max_size
        || inode.ino == format.root;
    (odd && is_garbage(format, inode) && !is_fast_link(format, inode))
        .then_some((None, "holds garbage: most of its addresses are impossible"))
}

fn directory_holds_entries(volume: &Volume, inode: &Inode) -> Truth {
    (inode.is_dir() && inode.nlink < 2 && holds_no_entries(volume, inode)).then_some((
        Some(File),
        "claims to be a directory, but has one link and holds no entries",
    ))
}

fn own_dots_make_a_directory(volume: &Volume, inode: &Inode) -> Truth {
    let shaped = inode.nlink >= volume.format.dir.leaf_links()
        && inode.size > 0
        && inode.size.is_multiple_of(volume.format.dir.chunk as u64);
    let suspect = !matches!(inode.kind, Dir | AttrDir) && (shaped || inode.kind == Invalid);
    (suspect && volume.looks_like_directory(inode)).then_some((
        Some(Dir),
        "is not typed as a directory, but its contents begin with its own \".\" and \"..\"",
    ))
}

fn unknown_type_by_its_addresses(format: &Format, inode: &Inode) -> Truth {
    let device = inode.size == 0
        && (format.first_block(inode) != Block::HOLE || inode.device != [0, 0])
        && inode.blocks == 0
        && format.inode.mode_for(Char, 0).is_some();
    (inode.kind == Invalid).then(|| {
        if is_fast_link(format, inode) {
            (
                Some(Symlink),
                "has no known type, and looks like a symbolic link",
            )
        } else if device {
            (Some(Char), "has no known type, and looks like a device")
        } else {
            (
                Some(File),
                "has no known type; its addresses suit a plain file",
            )
        }
    })
}

fn is_fast_link(format: &Format, inode: &Inode) -> bool {
    (1..format.inode.maxsymlinklen).contains(&inode.size) && inode.blocks == 0
}

#[cold]
fn is_garbage(format: &Format, inode: &Inode) -> bool {
    let used = format
        .inode
        .addresses(inode)
        .filter(|&block| block != Block::HOLE);
    let (good, bad): (Vec<Block>, Vec<Block>) = used.partition(|&block| format.is_data(block, 1));
    let rubbish_is_normal = inode.kind.is_device() && inode.size == 0;
    bad.len() >= 3
        && bad.len() > good.len()
        && !rubbish_is_normal
        && !format.declares_other_map(inode)
}

#[cold]
fn holds_no_entries(volume: &Volume, inode: &Inode) -> bool {
    let format = &volume.format;
    let head = volume.head(inode);
    let live: Vec<_> = format
        .dir
        .list(&head)
        .into_iter()
        .filter(|entry| entry.is_live())
        .collect();
    let sound = live
        .iter()
        .filter(|entry| entry.fault.is_none() && format.has_inode(entry.ino))
        .count();
    format.dir.dots(&head) == [None, None]
        && (sound * 2 < live.len() || !inode.size.is_multiple_of(format.dir.chunk as u64))
}
