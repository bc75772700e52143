//! The flags of a Linux inode that change how it is read. `chattr` sets some of them.

pub const IMMUTABLE: u32 = 0x10;
pub const APPEND: u32 = 0x20;
pub const ENCRYPTED: u32 = 0x800;
pub const INDEXED: u32 = 0x1000;
/// The block count is in blocks, and not in sectors.
pub const HUGE: u32 = 0x4_0000;
pub const EXTENTS: u32 = 0x8_0000;
/// A tree of hashes follows the contents, past the size.
pub const VERITY: u32 = 0x10_0000;
/// The file holds the value of another file's attribute, and has no name.
pub const ATTRIBUTE_VALUE: u32 = 0x20_0000;
pub const INLINE: u32 = 0x1000_0000;
pub const CASEFOLD: u32 = 0x4000_0000;

pub const NAMES: &[(u64, &str)] = &[
    (0x1, "secrm"),
    (0x2, "unrm"),
    (0x4, "compr"),
    (0x8, "sync"),
    (IMMUTABLE as u64, "immutable"),
    (APPEND as u64, "append"),
    (0x40, "nodump"),
    (0x80, "noatime"),
    (ENCRYPTED as u64, "encrypt"),
    (INDEXED as u64, "index"),
    (0x2000, "imagic"),
    (0x4000, "journal_data"),
    (0x8000, "notail"),
    (0x1_0000, "dirsync"),
    (0x2_0000, "topdir"),
    (HUGE as u64, "huge_file"),
    (EXTENTS as u64, "extents"),
    (VERITY as u64, "verity"),
    (ATTRIBUTE_VALUE as u64, "ea_inode"),
    (0x200_0000, "dax"),
    (INLINE as u64, "inline_data"),
    (0x2000_0000, "projinherit"),
    (CASEFOLD as u64, "casefold"),
];
