//! Scans of the inodes, for a probe that cannot rely on the super-block.

use super::{dots_of, root_evidence};
use crate::base::Bits;
use crate::disk::Image;
use crate::format::{Doubt, Evidence, FileType, Format, Inode, WHOLE_FILE};
use crate::layout::{Block, Ino};

/// How many inodes are searched for a directory, when the root is none.
const FIRST_INODES: usize = 1024;

/// The inodes in use. Detection scans the i-list under each of many readings, so this reads many at a
/// time and decodes only those that have a mode.
pub fn in_use<'a>(format: &'a Format, image: &'a Image) -> impl Iterator<Item = Inode> + 'a {
    const AT_ONCE: u32 = 256;
    let (codec, mut next, mut table) = (&format.inode, format.inodes.start, Vec::new());
    let runs = std::iter::from_fn(move || {
        let (first, (at, run)) = (next, format.inode_run(Ino(next)));
        if first >= format.inodes.end || at >= image.len() {
            return None;
        }
        next += run.clamp(1, AT_ONCE).min(format.inodes.end - first);
        table.resize((next - first) as usize * codec.layout.len, 0);
        image.salvage(at, &mut table);
        let numbered = (first..)
            .zip(table.chunks_exact(codec.layout.len))
            .filter(|(_, bytes)| codec.mode.get(bytes) != 0);
        let inodes = numbered
            .map(|(n, bytes)| codec.decode(Ino(n), at + u64::from(n - first) * codec.len(), bytes));
        Some(inodes.filter(|inode| !inode.is_free()).collect::<Vec<_>>())
    });
    runs.flatten()
}

/// Whether an inode in use could be a real one.
pub fn is_plausible(format: &Format, inode: &Inode) -> bool {
    let mut pointers = format.inode_pointers(inode);
    inode.kind != FileType::Invalid
        && inode.nlink > 0
        && inode.size <= format.max_file_size()
        && pointers.all(|pointer| pointer.block == Block::HOLE || format.is_data(pointer.block, 1))
}

/// Every block that an inode names.
pub fn held_blocks(format: &Format, image: &Image) -> Bits {
    let mut held = Bits::default();
    for inode in in_use(format, image) {
        let _ = format.walk_map(image, &inode, WHOLE_FILE, &mut |pointer| {
            Ok(pointer.fault.is_none() && held.insert(pointer.block.0))
        });
    }
    held
}

/// The inodes must end before the lowest block that any of them names. `format` has as many inodes
/// and as much data as there could be.
pub fn end_of_inodes(format: &Format, image: &Image) -> u64 {
    let mut lowest = format.size;
    for inode in in_use(format, image) {
        let here = format.block_of(inode.at).map_or(u64::MAX, |block| block.0);
        if here >= lowest {
            break;
        }
        let blocks = format.inode_pointers(&inode).map(|pointer| pointer.block.0);
        let first = blocks.filter(|&block| block > 0).min();
        if let Some(first) = first.filter(|&first| {
            first > here
                && first < lowest
                && is_plausible(format, &inode)
                && !holds_inodes(format, image, Block(first))
        }) {
            lowest = lowest.min(first);
        }
    }
    lowest
}

/// Whether a block reads as inodes of real files. An address that names such a block is damaged.
fn holds_inodes(format: &Format, image: &Image, block: Block) -> bool {
    let bytes = image
        .bytes(format.block_at(block), format.block_size)
        .unwrap_or_default();
    let inodes = bytes
        .chunks_exact(format.inode.layout.len)
        .map(|bytes| format.inode.decode(format.root, 0, bytes));
    let (good, bad): (Vec<_>, Vec<_>) = inodes
        .filter(|inode| !inode.is_free())
        .partition(|inode| is_plausible(format, inode));
    good.len() > 2 * bad.len() + 1
}

/// Whether the root is a directory that names itself.
pub fn has_root(format: &Format, image: &Image) -> bool {
    root_evidence(format, image, &mut Evidence::default())
}

/// Adds the tests of the directories to `evidence`. If no directory confirms the format, it is in doubt.
pub fn with_evidence(format: Format, image: &Image, mut evidence: Evidence) -> Format {
    let rooted = root_evidence(&format, image, &mut evidence);
    evidence.strong = rooted && format.bad_superblock.is_none();
    evidence.confirmed = rooted
        || another_directory(&format, image, &mut evidence)
        || root_block(&format, image, 1, &mut evidence);
    let doubt = (!evidence.confirmed).then(|| {
        Doubt::Unfounded(format!(
            "no directory on the volume bears out {}",
            format.id
        ))
    });
    Format {
        evidence,
        doubt,
        ..format
    }
}

fn another_directory(format: &Format, image: &Image, evidence: &mut Evidence) -> bool {
    let names_itself =
        |inode: &Inode| inode.is_dir() && dots_of(format, image, inode)[0] == Some(inode.ino);
    let first = Format {
        inodes: format.inodes.start..format.inodes.end.min(FIRST_INODES as u32),
        ..format.clone()
    };
    let found = in_use(&first, image).find(names_itself);
    found.is_some_and(|inode| {
        evidence.weigh(true, 7, format!("directory {} names itself", inode.ino))
    })
}

/// mkfs gives the root one of the first `blocks`, which names it twice even when its inode is gone.
pub fn root_block(format: &Format, image: &Image, blocks: u64, evidence: &mut Evidence) -> bool {
    let names_root = |block: &u64| {
        let bytes = image.bytes(format.block_at(Block(*block)), format.unit);
        bytes.is_ok_and(|bytes| format.dir.dots(&bytes) == [Some(format.root); 2])
    };
    let found = (format.data.start..format.data.start + blocks).find(names_root);
    let test = |block| format!("block {block} has the dots of a root directory");
    found.is_some_and(|block| evidence.weigh(true, 4, test(block)))
}
