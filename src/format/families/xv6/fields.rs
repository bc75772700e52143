//! The structures of kernel/fs.h.

use super::geometry::Generation;
use crate::format::inode::fields::{GID, NLINK, SIZE, UID};
use crate::layout::FieldKind::{Address, Block, Choice, Hex, Number, UsedMap};
use crate::layout::{Field, Layout, Order};

pub const DINODE_LEN: u64 = 64;

const TYPES: &[(u64, &str)] = &[
    (0, "free"),
    (1, "dir"),
    (2, "file"),
    (3, "device"),
    (4, "symlink"),
];

pub const BITMAP: Field = Field::new(
    "bit",
    0,
    UsedMap,
    "A bit for each block of the volume, set when it is in use. balloc() takes the lowest that is clear.",
);

const SUPER_BLOCK: [Field; 8] = [
    Field::new(
        "magic",
        4,
        Hex,
        "0x10203040, which is all that the kernel checks.",
    ),
    Field::new("size", 4, Number, "Blocks in the whole volume."),
    Field::new(
        "nblocks",
        4,
        Number,
        "How many of those are for data. The kernel never reads this.",
    ),
    Field::new(
        "ninodes",
        4,
        Number,
        "How many inodes there are, counting inode 0, which is never used.",
    ),
    Field::new("nlog", 4, Number, "Blocks in the log, counting its header."),
    Field::new("logstart", 4, Block, "The log's header."),
    Field::new("inodestart", 4, Block, "The first block of inodes."),
    Field::new("bmapstart", 4, Block, "The first block of the bitmap."),
];

pub fn super_block(generation: Generation, block_size: u64) -> Layout {
    let fields = match generation {
        Generation::ThreeFields => &SUPER_BLOCK[1..4],
        Generation::FourFields => &SUPER_BLOCK[1..5],
        Generation::SevenFields => &SUPER_BLOCK[1..],
        Generation::Magic => &SUPER_BLOCK[..],
        Generation::NoLog => &[&SUPER_BLOCK[..4], &SUPER_BLOCK[6..]].concat(),
    };
    Layout::pack(
        "",
        Order::Little,
        4,
        block_size as usize,
        fields.iter().copied(),
    )
}

pub const TYPE: Field = Field::new(
    "type",
    2,
    Choice(TYPES),
    "What the file is. 0 means that the inode is free. There are no permissions.",
)
.also("mode");
pub const MAJOR: Field = Field::new(
    "major",
    2,
    Number,
    "For a device, its driver's place in devsw[].",
);
pub const MINOR: Field = Field::new(
    "minor",
    2,
    Number,
    "For a device, a number that is kept and not used.",
);
pub const LINKS: Field = NLINK
    .means("How many directory entries name this inode. A directory's own \".\" is not counted.");
pub const LENGTH: Field = SIZE.means("The file's length in bytes. It has every block up to there.");

pub fn addrs(depths: crate::format::Depths) -> Field {
    let meaning = match depths.0 {
        [12, 1, 0, 0] => "Where the data lies: 12 direct addresses and an indirect one.",
        [11, 1, 1, 0] => {
            "Where the data lies: 11 direct addresses, an indirect one and a double indirect one."
        }
        _ => {
            "Where the data lies: the direct addresses, and then the indirect ones. `info` says how many."
        }
    };
    Field::new("addrs", 4, Address, meaning)
        .times(depths.len())
        .also("addr")
}

/// The fields that are recognised in a header's inode.
pub fn known_members(depths: crate::format::Depths) -> Layout {
    Layout::pack(
        "",
        Order::Little,
        4,
        2048,
        [TYPE, MAJOR, MINOR, LINKS, LENGTH, UID, GID, addrs(depths)],
    )
}

/// The log's header, with a number for each of `room` blocks.
pub fn log_header(room: u64, block_size: u64) -> Layout {
    Layout::pack("", Order::Little, 4, block_size as usize, [
Field::new("n", 4, Number, "How many blocks are committed and not yet installed. Writing this is the commit; 0 means that the log is empty.").most(room),
Field::new("block", 4, Block, "Where the block in the same place of the log belongs. Those from n on are left from earlier transactions.").times(room as usize),
])
}
