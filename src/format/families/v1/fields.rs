//! The structures of fs(V). The manual names no fields, so they have the names that they got later.

use super::Geometry;
use crate::format::alloc::bitmap::Maps;
use crate::format::inode::fields::{NLINK, SIZE, UID};
use crate::layout::FieldKind::{Address, FreeMap, InodeMap, Mode, Number, Ticks};
use crate::layout::{Field, Layout, Order};

pub const SUPER_LEN: u64 = 1024;

/// Where the root disk keeps the system's clocks.
const CLOCKS_AT: u64 = 196;

pub const BMAP: Field = Field::new(
    "bmap",
    0,
    FreeMap,
    "A bit for each block of the volume, set when it is free. The kernel takes the lowest.",
);

pub const IMAP: Field = Field::new(
    "imap",
    0,
    InodeMap,
    "A bit for each inode from the root on, set when it is in use.",
);

const CLOCKS: [Field; 6] = [
    Field::new(
        "time",
        4,
        Ticks,
        "The time of day, which the root disk keeps between boots.",
    )
    .at(CLOCKS_AT as usize),
    Field::new(
        "syst",
        4,
        Number,
        "Sixtieths of a second spent in the system.",
    ),
    Field::new(
        "wait",
        4,
        Number,
        "Sixtieths of a second spent waiting for the disk.",
    ),
    Field::new("idlet", 4, Number, "Sixtieths of a second spent idle."),
    Field::new(
        "chrgt",
        4,
        Number,
        "Sixtieths of a second charged to users.",
    ),
    Field::new("drerr", 2, Number, "How many errors the disk has had."),
];

pub fn super_block(geometry: &Geometry, maps: &Maps) -> Layout {
    let bits = |map: &crate::format::alloc::bitmap::Bitmap| {
        map.field_from(map.at, SUPER_LEN)
            .map(|field| field.at((map.at - geometry.start) as usize))
    };
    let fields = [
        Some(Field::new(
            "bmapsize",
            2,
            Number,
            "Bytes in the map of blocks. The volume has 8 blocks for each.",
        )),
        bits(&maps.blocks),
        Some(
            Field::new(
                "imapsize",
                2,
                Number,
                "Bytes in the map of inodes. The i-list has 8 inodes for each.",
            )
            .at(geometry.imap_len_at() as usize),
        ),
        maps.inodes.as_ref().and_then(bits),
    ];
    let clocked = geometry.size() == super::swap::ROOT_DISK
        && geometry.imap_len_at() + 2 + geometry.imap_len <= CLOCKS_AT;
    Layout::pack(
        "",
        Order::Pdp,
        2,
        SUPER_LEN as usize,
        fields
            .into_iter()
            .flatten()
            .chain(CLOCKS.into_iter().filter(|_| clocked)),
    )
}

pub fn inode() -> Layout {
    Layout::pack("", Order::Pdp, 2, 32, [
Field::new("mode", 2, Mode, "The flags: allocated, directory, modified, large, and six permissions. 0 means that the inode is free.").also("flags flgs"),
NLINK.wide(1).also("links nlks"),
UID.wide(1).means("The user who owns the file. There are no groups."),
SIZE.wide(2),
Field::new("addr", 2, Address, "Eight direct addresses; in a large file, those of indirect blocks, of which it needs only one.").times(8).also("dskp"),
Field::new("birthtime", 4, Ticks, "When the file was made, in sixtieths of a second.").also("ctim"),
Field::new("mtime", 4, Ticks, "When the file last changed, in sixtieths of a second.").also("mtim"),
])
}
