//! The inode of every format, as tables.

use crate::layout::Kind::*;
use crate::layout::{Field, Layout, Order};

const MODE: Field = Field::new(
    "mode",
    2,
    Mode,
    "The file's type and permissions. 0 means that the inode is free.",
);
const NLINK: Field = Field::new(
    "nlink",
    2,
    Number,
    "How many directory entries name this inode. The file is freed when the last one goes.",
)
.also("nlinks");
const UID: Field = Field::new("uid", 2, Number, "The user who owns the file.");
const GID: Field = Field::new("gid", 2, Number, "The group that the file belongs to.");
const SIZE: Field = Field::new(
    "size",
    4,
    Number,
    "The file's length in bytes, holes included.",
);
const ATIME: Field = Field::new("atime", 4, Time, "When the file was last read.").also("actime");
const MTIME: Field =
    Field::new("mtime", 4, Time, "When the file's contents last changed.").also("modtime");
const CTIME: Field = Field::new(
    "ctime",
    4,
    Time,
    "When the inode last changed; not when the file was made.",
);
const ADDR: Field = Field::new(
    "addr",
    3,
    Address,
    "Where the data lies: direct addresses, then a single, a double and a triple indirect one. A \
     device keeps its number here.",
);
const GEN: Field = Field::new(
    "gen",
    4,
    Number,
    "Changes each time the inode is reused, so that NFS can tell the new file from the old.",
);
const FLAGS: Field = Field::new(
    "flags",
    4,
    Flags(CHFLAGS),
    "The flags that chflags(2) sets.",
);

const CHFLAGS: &[(u64, &str)] = &[
    (1, "nodump"),
    (2, "uchg"),
    (4, "uappnd"),
    (8, "opaque"),
    (0x10, "uunlnk"),
    (0x1_0000, "arch"),
    (0x2_0000, "schg"),
    (0x4_0000, "sappnd"),
    (0x10_0000, "sunlnk"),
    (0x20_0000, "snapshot"),
    (0x40_0000, "log"),
];

pub fn v6(order: Order) -> Layout {
    Layout::pack(
        "i_",
        order,
        1,
        32,
        [
            MODE.also("flags").means(
                "Allocated (0100000), the type, large (010000) and the permissions. 0 means that \
                 the inode is free.",
            ),
            NLINK.wide(1),
            UID.wide(1),
            GID.wide(1),
            SIZE.wide(3)
                .means("The file's length in bytes: size0 and size1 read as one 24-bit number."),
            Field::new("size0", 1, Number, "The high byte of the size.").at(5),
            Field::new("size1", 2, Number, "The low word of the size.").at(6),
            ADDR.wide(2).times(8).means(
                "In a small file, eight data blocks. In a large one, indirect blocks; V6 makes \
                 the last a double indirect one. A device keeps its number here.",
            ),
            ATIME,
            MTIME,
        ],
    )
}

/// The 64-byte inode of V7 and its descendants. `addresses` counts the three indirect ones too.
pub fn v7(order: Order, addresses: usize, generation: bool) -> Layout {
    let head = [MODE, NLINK, UID, GID, SIZE, ADDR.times(addresses)];
    let generation = generation.then_some(GEN.wide(1).at(51));
    Layout::pack(
        "di_",
        order,
        2,
        64,
        head.into_iter()
            .chain(generation)
            .chain([ATIME.at(52), MTIME, CTIME]),
    )
}

pub fn bsd211() -> Layout {
    let fields = [
        MODE,
        NLINK,
        UID,
        GID,
        SIZE,
        ADDR.wide(4).times(7),
        FLAGS.wide(2).at(50),
        ATIME,
        MTIME,
        CTIME,
    ];
    Layout::pack("di_", Order::Pdp, 2, 64, fields)
}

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
