//! The super-block, a group's descriptor and the inode, field by field. All are little-endian.

use super::features::{BIT64, Features, NAMES};
use crate::format::inode::{fields as common, flags};
use crate::layout::FieldKind::*;
use crate::layout::{Field, FieldKind, Layout, Order};

pub const VALID_FS: u64 = 1;
pub const ERROR_FS: u64 = 2;
/// In `flags`: which kind of `char` the directory hash takes a name's bytes for.
pub const SIGNED_HASH: u64 = 1;
pub const UNSIGNED_HASH: u64 = 2;

pub const INODE_UNINIT: u64 = 1;
pub const BLOCK_UNINIT: u64 = 2;
pub const ITABLE_ZEROED: u64 = 4;

pub const BLOCK_MAP: Field = Field::new(
    "bused",
    0,
    UsedMap,
    "A bit for each block of the group, set when it is in use.",
);
pub const INODE_MAP: Field = Field::new(
    "iused",
    0,
    InodeMap,
    "A bit for each inode of the group, set when it is in use.",
);

const fn f(name: &'static str, width: usize, kind: FieldKind, meaning: &'static str) -> Field {
    Field::new(name, width, kind, meaning)
}

const fn high(name: &'static str, width: usize) -> Field {
    f(
        name,
        width,
        Number,
        "The high bits of the field of the same name, which shows and sets the whole number.",
    )
}

#[rustfmt::skip]
const SUPER: &[Field] = &[
    f("inodes_count", 4, Number, "How many inodes the volume has: the groups times the inodes in each."),
    f("blocks_count", 4, Number, "How many blocks the volume has.").also("blocks_count_lo"),
    f("r_blocks_count", 4, Number, "How many free blocks are kept for the super-user.").also("r_blocks_count_lo"),
    f("free_blocks_count", 4, Number, "The sum of the groups' free blocks. Linux updates it only when it unmounts.").also("free_blocks_count_lo"),
    f("free_inodes_count", 4, Number, "The sum of the groups' free inodes. Linux updates it only when it unmounts."),
    f("first_data_block", 4, Number, "The block with which group 0 starts: 1 with blocks of 1,024 bytes, and otherwise 0.").most(1),
    f("log_block_size", 4, Number, "A block has 1,024 bytes, doubled this many times.").most(6),
    f("log_cluster_size", 4, Number, "The same for a cluster, which with bigalloc is what a bit of the block bitmap stands for.").also("log_frag_size"),
    f("blocks_per_group", 4, Number, "The blocks in each group. One block of bitmap covers them, so 8 times the block size is the most."),
    f("clusters_per_group", 4, Number, "The same in clusters.").also("frags_per_group"),
    f("inodes_per_group", 4, Number, "The inodes in each group."),
    f("mtime", 4, Time, "When the volume was last mounted."),
    f("wtime", 4, Time, "When the super-block was last written."),
    f("mnt_count", 2, Number, "How often the volume has been mounted since its last check."),
    f("max_mnt_count", 2, Signed, "After so many mounts a check is due; -1 means never."),
    f("magic", 2, Hex, "0xef53 marks ext2, ext3 and ext4."),
    f("state", 2, Flags(&[(VALID_FS, "clean"), (ERROR_FS, "errors"), (4, "orphans")]), "Whether the volume was unmounted cleanly, and whether the kernel has met errors on it."),
    f("errors", 2, Choice(&[(1, "continue"), (2, "remount-ro"), (3, "panic")]), "What the kernel does when it meets an error."),
    f("minor_rev_level", 2, Number, "The minor revision, which nothing uses."),
    f("lastcheck", 4, Time, "When the volume was last checked."),
    f("checkinterval", 4, Number, "After so many seconds a check is due; 0 means never."),
    f("creator_os", 4, Choice(&[(0, "Linux"), (1, "Hurd"), (2, "Masix"), (3, "FreeBSD"), (4, "Lites")]), "The system that made the volume."),
    f("rev_level", 4, Choice(&[(0, "original"), (1, "dynamic")]), "From revision 1 on, the fields from first_ino on count.").most(1),
    f("def_resuid", 2, Number, "The user who may use the reserved blocks."),
    f("def_resgid", 2, Number, "The group that may use the reserved blocks."),
    f("first_ino", 4, Number, "The first inode that a file may have. Those before it are reserved; the root is 2."),
    f("inode_size", 2, Number, "The bytes of each inode in the tables."),
    f("block_group_nr", 2, Number, "The group in which this copy of the super-block lies."),
    f("feature_compat", 4, Flags(NAMES[0]), "Features that a kernel may ignore."),
    f("feature_incompat", 4, Flags(NAMES[1]), "Features that a kernel must know before it reads the volume."),
    f("feature_ro_compat", 4, Flags(NAMES[2]), "Features that a kernel must know before it writes to the volume."),
    f("uuid", 16, Bytes, "The volume's identity. Checksums start from it, unless checksum_seed is in force."),
    f("volume_name", 16, Text, "The volume's label."),
    f("last_mounted", 64, Text, "The directory on which the volume was last mounted."),
    f("algorithm_usage_bitmap", 4, Hex, "The kinds of compression in use; Linux never had any."),
    f("prealloc_blocks", 1, Number, "Blocks to reserve for a file. Linux ignores this."),
    f("prealloc_dir_blocks", 1, Number, "Blocks to reserve for a directory, with dir_prealloc."),
    f("reserved_gdt_blocks", 2, Number, "Blocks kept after each table of descriptors, so that the volume can grow. Inode 7 holds them."),
    f("journal_uuid", 16, Bytes, "The identity of a journal on another device."),
    f("journal_inum", 4, Ino, "The inode that holds the journal."),
    f("journal_dev", 4, Hex, "The device that holds the journal, if it lies elsewhere."),
    f("last_orphan", 4, Ino, "The first of the files that were deleted or cut short while open. Each one's dtime names the next."),
    f("hash_seed", 4, Hex, "The seed of the hash by which indexed directories sort their names.").times(4),
    f("def_hash_version", 1, Choice(&[(0, "legacy"), (1, "half_md4"), (2, "tea")]), "The hash that a new index uses."),
    f("jnl_backup_type", 1, Number, "1 if jnl_blocks holds a copy of the journal's map."),
    f("desc_size", 2, Number, "The bytes of a group's descriptor, with 64bit. Otherwise it has 32."),
    f("default_mount_opts", 4, Flags(&[(1, "debug"), (2, "bsdgroups"), (4, "user_xattr"), (8, "acl"), (0x10, "uid16"), (0x20, "journal_data"), (0x40, "journal_data_ordered"), (0x100, "nobarrier"), (0x200, "block_validity"), (0x400, "discard"), (0x800, "nodelalloc")]), "The options with which the volume is mounted unless others are given."),
    f("first_meta_bg", 4, Number, "With meta_bg, the first block of descriptors that lies among the groups which it describes."),
    f("mkfs_time", 4, Time, "When the volume was made."),
    f("jnl_blocks", 4, Number, "A copy of the journal inode's addresses and size, for e2fsck.").times(17),
    high("blocks_count_hi", 4),
    high("r_blocks_count_hi", 4),
    high("free_blocks_count_hi", 4),
    f("min_extra_isize", 2, Number, "The extra_isize that every inode has at least."),
    f("want_extra_isize", 2, Number, "The extra_isize that a new inode gets."),
    f("flags", 4, Flags(&[(SIGNED_HASH, "signed_directory_hash"), (UNSIGNED_HASH, "unsigned_directory_hash"), (4, "test_filesystem")]), "Whether the directory hash takes a name's bytes as signed."),
    f("raid_stride", 2, Number, "The blocks that a RAID puts on one disk before it goes to the next."),
    f("mmp_update_interval", 2, Number, "With mmp, the seconds between a mounting host's signs of life."),
    f("mmp_block", 8, Block, "With mmp, the block in which a mounting host gives those signs."),
    f("raid_stripe_width", 4, Number, "The blocks in one stripe across all of a RAID's disks."),
    f("log_groups_per_flex", 1, Number, "With flex_bg, 2 to this power groups keep their bitmaps and inodes together."),
    f("checksum_type", 1, Choice(&[(1, "crc32c")]), "The kind of checksum that metadata_csum uses."),
    f("encryption_level", 1, Number, "The version of encryption. Linux ignores this."),
    f("kbytes_written", 8, Number, "The kibibytes that have been written to the volume in its life.").at(0x178),
    f("snapshot_inum", 4, Number, "The inode of the active snapshot. Linux has no snapshots."),
    f("snapshot_id", 4, Number, "The number of that snapshot."),
    f("snapshot_r_blocks_count", 8, Number, "The blocks reserved for that snapshot."),
    f("snapshot_list", 4, Number, "The first inode in the list of snapshots."),
    f("error_count", 4, Number, "How many errors the kernel has met since the last check."),
    f("first_error_time", 4, Time, "When the kernel met the first error."),
    f("first_error_ino", 4, Ino, "The inode that the first error was about."),
    f("first_error_block", 8, Block, "The block that the first error was about."),
    f("first_error_func", 32, Text, "The function of the kernel that reported the first error."),
    f("first_error_line", 4, Number, "The line of the kernel's source that reported the first error."),
    f("last_error_time", 4, Time, "When the kernel met the last error."),
    f("last_error_ino", 4, Ino, "The inode that the last error was about."),
    f("last_error_line", 4, Number, "The line of the kernel's source that reported the last error."),
    f("last_error_block", 8, Block, "The block that the last error was about."),
    f("last_error_func", 32, Text, "The function of the kernel that reported the last error."),
    f("mount_opts", 64, Text, "Further options for mounting, as text."),
    f("usr_quota_inum", 4, Ino, "The inode that holds the users' quotas."),
    f("grp_quota_inum", 4, Ino, "The inode that holds the groups' quotas."),
    f("overhead_clusters", 4, Number, "The clusters that the volume's own structures take, or 0 if that is to be worked out."),
    f("backup_bgs", 4, Number, "With sparse_super2, the only two groups that have a copy of the super-block.").times(2),
    f("encrypt_algos", 1, Number, "The kinds of encryption in use.").times(4),
    f("encrypt_pw_salt", 16, Bytes, "The salt with which a password becomes a key."),
    f("lpf_ino", 4, Ino, "The inode of lost+found, where that is recorded."),
    f("prj_quota_inum", 4, Ino, "The inode that holds the projects' quotas."),
    f("checksum_seed", 4, Hex, "With metadata_csum_seed, the value from which checksums start, so that the uuid may change."),
    f("times_hi", 1, Number, "Bits 32 to 39 of wtime, mtime, mkfs_time, lastcheck and the two times of errors.").times(6),
    f("errcodes", 1, Number, "The kinds of the first and the last error.").times(2),
    f("encoding", 2, Choice(&[(1, "utf8-12.1")]), "With casefold, the version of Unicode by which names are compared."),
    f("encoding_flags", 2, Flags(&[(1, "strict")]), "Whether a name that is not valid in that encoding is refused."),
    f("orphan_file_inum", 4, Ino, "The inode of the file that lists orphans in place of last_orphan."),
    f("checksum", 4, Hex, "With metadata_csum, a CRC-32C of the bytes before it.").at(1020),
];

pub fn super_block(features: Features) -> Layout {
    let layout = Layout::pack("s_", Order::Little, 1, 1024, SUPER.iter().copied());
    match features.has(BIT64) {
        true => layout.with_high_halves("_hi"),
        false => layout,
    }
}

#[rustfmt::skip]
const DESCRIPTOR: &[Field] = &[
    f("block_bitmap", 4, Block, "The block that says which of the group's blocks are in use.").also("block_bitmap_lo"),
    f("inode_bitmap", 4, Block, "The block that says which of the group's inodes are in use.").also("inode_bitmap_lo"),
    f("inode_table", 4, Block, "The first block of the group's inodes.").also("inode_table_lo"),
    f("free_blocks_count", 2, Number, "How many of the group's blocks are free.").also("free_blocks_count_lo"),
    f("free_inodes_count", 2, Number, "How many of the group's inodes are free.").also("free_inodes_count_lo"),
    f("used_dirs_count", 2, Number, "How many of the group's inodes are directories. New directories go where there are few.").also("used_dirs_count_lo"),
    f("flags", 2, Flags(&[(INODE_UNINIT, "inode_uninit"), (BLOCK_UNINIT, "block_uninit"), (ITABLE_ZEROED, "itable_zeroed")]), "Which bitmaps have never been written, and whether the inode table has been zeroed."),
    f("exclude_bitmap", 4, Number, "A bitmap for snapshots, which Linux does not have."),
    f("block_bitmap_csum", 2, Hex, "With metadata_csum, a CRC-32C of the block bitmap.").also("block_bitmap_csum_lo"),
    f("inode_bitmap_csum", 2, Hex, "With metadata_csum, a CRC-32C of the inode bitmap.").also("inode_bitmap_csum_lo"),
    f("itable_unused", 2, Number, "How many inodes at the end of the table have never been used. They may hold anything.").also("itable_unused_lo"),
    f("checksum", 2, Hex, "With uninit_bg or metadata_csum, a checksum of this descriptor and the group's number."),
    high("block_bitmap_hi", 4), high("inode_bitmap_hi", 4), high("inode_table_hi", 4),
    high("free_blocks_count_hi", 2), high("free_inodes_count_hi", 2), high("used_dirs_count_hi", 2),
    high("itable_unused_hi", 2), high("exclude_bitmap_hi", 4), high("block_bitmap_csum_hi", 2), high("inode_bitmap_csum_hi", 2),
];

pub fn descriptor(len: usize) -> Layout {
    let fields = DESCRIPTOR
        .iter()
        .copied()
        .filter(|field| len >= 64 || !field.name.ends_with("_hi"));
    Layout::pack("bg_", Order::Little, 1, len, fields).with_high_halves("_hi")
}

#[rustfmt::skip]
const INODE: &[Field] = &[
    common::MODE.means("The file's type and permissions. A deleted inode keeps them."),
    common::UID,
    common::SIZE.also("size_lo"),
    f("atime", 4, SignedTime, common::ATIME.meaning),
    f("ctime", 4, SignedTime, common::CTIME.meaning),
    f("mtime", 4, SignedTime, common::MTIME.meaning),
    f("dtime", 4, Time, "When the file was deleted, or 0. On the list of orphans it holds the next i-number instead."),
    common::GID,
    common::NLINK.also("links_count"),
    f("blocks", 4, Number, "The 512-byte sectors that the file holds, with those of its map and its attributes.").also("blocks_lo"),
    f("flags", 4, Flags(flags::NAMES), "How the file is stored, and the attributes that chattr(1) sets."),
    f("version", 4, Number, "A count of changes, for NFS."),
    f("block", 4, Address, "Where the data lies: 12 direct addresses, then a single, a double and a triple indirect one. A device keeps its number here, and a short link its target.").times(15).also("addr"),
    common::GEN.also("generation"),
    f("file_acl", 4, Address, "The block that holds the extended attributes, or 0.").also("extb file_acl_lo"),
    high("size_high", 4).also("dir_acl"),
    f("faddr", 4, Number, "The address of a fragment. Fragments were planned and never built, so it is 0.").most(0),
    high("blocks_high", 2), high("file_acl_high", 2), high("uid_high", 2), high("gid_high", 2),
    f("checksum", 2, Hex, "With metadata_csum, the low half of a CRC-32C of the inode, its number and its generation.").also("checksum_lo"),
];

#[rustfmt::skip]
const LARGE_INODE: &[Field] = &[
    f("extra_isize", 2, Number, "How many of the bytes after the first 128 are fields. Extended attributes may follow them.").at(128),
    f("checksum_hi", 2, Hex, "The high half of the checksum."),
    f("ctime_extra", 4, Hex, "The nanoseconds of ctime, above two bits that count periods of 2³² seconds."),
    f("mtime_extra", 4, Hex, "The nanoseconds of mtime, above two bits that count periods of 2³² seconds."),
    f("atime_extra", 4, Hex, "The nanoseconds of atime, above two bits that count periods of 2³² seconds."),
    f("crtime", 4, SignedTime, "When the file was made.").also("birthtime"),
    f("crtime_extra", 4, Hex, "The nanoseconds of crtime, above two bits that count periods of 2³² seconds."),
    f("version_hi", 4, Number, "The high half of the count of changes."),
    f("projid", 4, Number, "The project whose quota the file counts against."),
];

pub fn inode(len: usize) -> Layout {
    let large = LARGE_INODE.iter().filter(|_| len > 128);
    Layout::pack(
        "i_",
        Order::Little,
        1,
        len,
        INODE.iter().chain(large).copied(),
    )
    .with_high_halves("_high")
}
