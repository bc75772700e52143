//! The super-block and the two inodes, with the names that Linux gives their fields.

use super::geometry::Version;
use crate::format::inode::fields::{ATIME, CTIME, GID, MODE, MTIME, NLINK, SIZE, UID};
use crate::layout::FieldKind::{Address, Block, Flags, Hex, InodeMap, Number, UsedMap};
use crate::layout::{Field, Layout, Order};

pub const VALID_FS: u64 = 1;
pub const ERROR_FS: u64 = 2;

pub const IMAP: Field = Field::new(
    "imap",
    0,
    InodeMap,
    "A bit for each inode, set when it is in use. Bit 0 stands for nothing, and is always set.",
);
pub const ZMAP: Field = Field::new(
    "zmap",
    0,
    UsedMap,
    "A bit for each zone of data, set when it is in use. The first stands for nothing, and is always set.",
);

const NINODES: Field = Field::new(
    "ninodes",
    2,
    Number,
    "How many inodes there are. They are numbered from 1.",
);
const IMAP_BLOCKS: Field = Field::new(
    "imap_blocks",
    2,
    Number,
    "Blocks in the map of inodes, which starts in block 2.",
);
const ZMAP_BLOCKS: Field = Field::new(
    "zmap_blocks",
    2,
    Number,
    "Blocks in the map of zones, which comes next. The inodes follow it.",
);
const FIRSTDATAZONE: Field = Field::new(
    "firstdatazone",
    2,
    Block,
    "The first zone that a file may own.",
);
const LOG_ZONE_SIZE: Field = Field::new(
    "log_zone_size",
    2,
    Number,
    "A zone is 2 to this power blocks.",
);
const MAX_SIZE: Field = Field::new(
    "max_size",
    4,
    Number,
    "The largest size that the kernel lets a file have.",
);
const MAGIC: Field = Field::new(
    "magic",
    2,
    Hex,
    "Gives the version, and the length of a name.",
);
const ZONES: Field = Field::new(
    "zones",
    4,
    Number,
    "Zones in the whole volume, from version 2 on.",
);

const OLD_SUPER_BLOCK: &[Field] = &[
    NINODES,
    Field::new(
        "nzones",
        2,
        Number,
        "Zones in the whole volume, in version 1.",
    ),
    IMAP_BLOCKS,
    ZMAP_BLOCKS,
    FIRSTDATAZONE,
    LOG_ZONE_SIZE,
    MAX_SIZE,
    MAGIC,
    Field::new(
        "state",
        2,
        Flags(&[(VALID_FS, "clean"), (ERROR_FS, "errors")]),
        "Linux's clean flag. MINIX leaves it 0.",
    ),
    ZONES,
];

const SUPER_BLOCK_3: &[Field] = &[
    NINODES.wide(4),
    IMAP_BLOCKS.at(6),
    ZMAP_BLOCKS,
    FIRSTDATAZONE.means(
        "The first zone that a file may own; 0 if that does not fit here, and must be worked out.",
    ),
    LOG_ZONE_SIZE,
    Field::new(
        "flags",
        2,
        Flags(&[(VALID_FS, "clean")]),
        "MINIX 3's clean flag. Linux leaves it 0.",
    ),
    MAX_SIZE,
    ZONES,
    MAGIC,
    Field::new("blocksize", 2, Number, "Bytes in a block.").at(28),
    Field::new(
        "disk_version",
        1,
        Number,
        "Kept for later changes to the format; 0.",
    ),
];

pub fn super_block(version: Version, order: Order) -> Layout {
    let fields = if version == Version::Three {
        SUPER_BLOCK_3
    } else {
        OLD_SUPER_BLOCK
    };
    Layout::pack("s_", order, 4, 1024, fields.iter().copied())
}

const ZONE: Field = Field::new("zone", 4, Address, "Where the data lies: 7 direct addresses, then a single, a double and, from version 2 on, a triple indirect one. A device keeps its number in the first.").also("addr");

/// An inode of `len` bytes, with `zones` addresses.
pub fn inode(version: Version, order: Order, len: usize, zones: usize) -> Option<Layout> {
    let fields = match version {
        Version::One => vec![
            MODE,
            UID,
            SIZE,
            MTIME.also("time modtime"),
            GID.wide(1),
            NLINK.wide(1),
            ZONE.wide(2).times(zones),
        ],
        _ => vec![
            MODE,
            NLINK,
            UID,
            GID,
            SIZE,
            ATIME,
            MTIME,
            CTIME,
            ZONE.times(zones),
        ],
    };
    Layout::try_pack("i_", order, 4, len, fields)
}
