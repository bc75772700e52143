//! The fields that the inodes of most families have.

use crate::layout::Field;
use crate::layout::FieldKind::*;

pub const MODE: Field = Field::new(
    "mode",
    2,
    Mode,
    "The file's type and permissions. 0 means that the inode is free.",
);
pub const NLINK: Field = Field::new(
    "nlink",
    2,
    Number,
    "How many directory entries name this inode. The file is freed when the last one goes.",
)
.also("nlinks");
pub const UID: Field = Field::new("uid", 2, Number, "The user who owns the file.");
pub const GID: Field = Field::new("gid", 2, Number, "The group that the file belongs to.");
pub const SIZE: Field = Field::new(
    "size",
    4,
    Number,
    "The file's length in bytes, holes included.",
);
pub const ATIME: Field =
    Field::new("atime", 4, Time, "When the file was last read.").also("actime");
pub const MTIME: Field =
    Field::new("mtime", 4, Time, "When the file's contents last changed.").also("modtime");
pub const CTIME: Field = Field::new(
    "ctime",
    4,
    Time,
    "When the inode last changed; not when the file was made.",
);
pub const ADDR: Field = Field::new(
    "addr",
    3,
    Address,
    "Where the data lies: direct addresses, then a single, a double and a triple indirect one. A \
     device keeps its number here.",
);
pub const GEN: Field = Field::new(
    "gen",
    4,
    Number,
    "Changes each time the inode is reused, so that NFS can tell the new file from the old.",
);
pub const FLAGS: Field = Field::new(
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
