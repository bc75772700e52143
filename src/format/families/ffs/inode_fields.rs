//! The inodes of UFS1 and UFS2.

use crate::format::inode::fields::*;
use crate::layout::FieldKind::*;
use crate::layout::{Field, Layout, Order};

const DB: Field = Field::new(
    "db",
    4,
    Address,
    "The first twelve blocks, as fragment numbers. A device keeps its number here, and a short \
     symbolic link its target.",
)
.times(12)
.also("addr");

const IB: Field = Field::new(
    "ib",
    4,
    Address,
    "The single, the double and the triple indirect block.",
)
.times(3);

const BLOCKS: Field = Field::new(
    "blocks",
    4,
    Number,
    "Sectors held, for data, indirect blocks and attributes together: of 512 bytes, or 1024 on \
     NeXTSTEP.",
);

const MODREV: Field = Field::new("modrev", 8, Number, "Counts modifications, for NFSv4.");

const FREELINK: Field = Field::new(
    "freelink",
    4,
    Number,
    "The next inode on the journal's list of unlinked files; in a directory, its depth.",
)
.also("dirdepth");

const fn nanoseconds(name: &'static str) -> Field {
    Field::new(
        name,
        4,
        Number,
        "The fraction of a second in that time: nanoseconds since 4.4BSD, before then \
         microseconds or nothing.",
    )
    .most(999_999_999)
}

/// SVR4's "expanded fundamental types".
const EFT: &[Field] = &[
    Field::new(
        "lmode",
        4,
        Mode,
        "The mode that SVR4 reads, once eftflag is set.",
    ),
    Field::new(
        "luid",
        4,
        Number,
        "The owner that SVR4 reads, once eftflag is set.",
    ),
    Field::new(
        "lgid",
        4,
        Number,
        "The group that SVR4 reads, once eftflag is set.",
    ),
    Field::new(
        "eftflag",
        4,
        Hex,
        "0x90909090 says that lmode, luid and lgid count, and not mode, uid and gid.",
    ),
];

/// In which way a UFS1 inode keeps its owner.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owners {
    Bsd42,
    Bsd44,
    Svr4,
    Solaris,
}

pub fn ufs1(order: Order, owners: Owners) -> Layout {
    let (head, tail): (&[Field], &[Field]) = match owners {
        Owners::Bsd42 => (&[UID, GID], &[]),
        Owners::Bsd44 => (&[FREELINK], &[UID.wide(4), GID.wide(4), MODREV]),
        Owners::Svr4 => (&[UID, GID], EFT),
        Owners::Solaris => (
            &[UID, GID],
            &[
                Field::new("shadow", 4, Ino, "The inode that holds this file's ACL."),
                Field::new(
                    "luid",
                    4,
                    Number,
                    "The owner in full; it counts when uid is 65535.",
                ),
                Field::new(
                    "lgid",
                    4,
                    Number,
                    "The group in full; it counts when gid is 65535.",
                ),
                Field::new(
                    "oeftflag",
                    4,
                    Ino,
                    "The directory that holds this file's extended attributes.",
                ),
            ],
        ),
    };
    let middle = [
        SIZE.wide(8),
        ATIME,
        nanoseconds("atimensec"),
        MTIME,
        nanoseconds("mtimensec"),
        CTIME,
        nanoseconds("ctimensec"),
        DB,
        IB,
        FLAGS,
        BLOCKS,
        GEN,
    ];
    Layout::pack(
        "di_",
        order,
        8,
        128,
        [&[MODE, NLINK], head, &middle, tail].concat(),
    )
}

pub fn ufs2(order: Order) -> Layout {
    Layout::pack(
        "di_",
        order,
        8,
        256,
        [
            MODE,
            NLINK,
            UID.wide(4),
            GID.wide(4),
            Field::new(
                "blksize",
                4,
                Number,
                "Meant for a block size of this file's own; 0 in practice.",
            ),
            SIZE.wide(8),
            BLOCKS.wide(8),
            ATIME.wide(8),
            MTIME.wide(8),
            CTIME.wide(8),
            Field::new("birthtime", 8, Time, "When the file was made."),
            nanoseconds("mtimensec"),
            nanoseconds("atimensec"),
            nanoseconds("ctimensec"),
            nanoseconds("birthnsec"),
            GEN,
            Field::new("kernflags", 4, Hex, "Flags that only the kernel sets."),
            FLAGS,
            Field::new("extsize", 4, Number, "Bytes of extended attributes."),
            Field::new(
                "extb",
                8,
                Address,
                "The blocks that hold the extended attributes.",
            )
            .times(2),
            DB.wide(8),
            IB.wide(8),
            MODREV,
            FREELINK,
            Field::new(
                "ckhash",
                4,
                Hex,
                "CRC-32C of this inode, on volumes that keep check-hashes.",
            ),
        ],
    )
}
