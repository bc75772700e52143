//! The FFS super-block. Forty years of changes were fitted into the same 1376 bytes, so which
//! fields a volume has depends on its generation.

use super::Ffs;
use crate::layout::FieldKind::{self, *};
use crate::layout::{Field, Layout};

pub const LEN: usize = 1376;
pub const MAGIC_AT: u64 = 1372;

const fn int(name: &'static str, meaning: &'static str) -> Field {
    Field::new(name, 4, Number, meaning)
}

const fn long(name: &'static str, meaning: &'static str) -> Field {
    Field::new(name, 8, Number, meaning)
}

const fn of(kind: FieldKind, field: Field) -> Field {
    Field { kind, ..field }
}

const IN_CORE: &str = "A pointer that the kernel keeps in memory. On disk it means nothing.";
const SPARE: &str = "Kept for future use.";
pub const NDIR: &str = "How many directories there are.";
pub const NBFREE: &str = "How many whole blocks are free.";
pub const NIFREE: &str = "How many inodes are free.";
pub const NFFREE: &str = "How many fragments are free within blocks that are partly used.";

const FLAGS: FieldKind = Flags(&[
    (0x1, "unclean"),
    (0x2, "soft updates"),
    (0x4, "needs fsck"),
    (0x8, "journal"),
    (0x10, "POSIX.1e ACLs"),
    (0x20, "MAC labels"),
    (0x40, "gjournal"),
    (0x80, "64-bit fields"),
    (0x100, "NFSv4 ACLs or WAPBL"),
    (0x200, "check-hashes or quotas"),
    (0x400, "TRIM"),
]);

const HEAD: &[Field] = &[
    of(
        Hex,
        int(
            "firstfield",
            "Once a link in the kernel's list of file systems. Old SunOS keeps its state here.",
        ),
    ),
    of(
        Hex,
        int(
            "unused_1",
            "Once a second link. Solaris says here whether its log has been applied: 1 yes, 2 no.",
        ),
    ),
    int(
        "sblkno",
        "Where a group keeps its copy of the super-block, in fragments from the group's start.",
    ),
    int(
        "cblkno",
        "Where a group keeps its group block, in fragments from the group's start.",
    ),
    int(
        "iblkno",
        "Where a group's inodes begin, in fragments from the group's start.",
    )
    .also("iblkn0"),
    int(
        "dblkno",
        "Where a group's data begins after the inodes, in fragments from the group's start.",
    ),
    int(
        "old_cgoffset",
        "UFS1: by how many fragments each group's metadata is shifted from that of the one before.",
    ),
    of(
        Hex,
        int(
            "old_cgmask",
            "UFS1: the bits of a group's number that do not count toward that shift.",
        ),
    ),
    of(
        Time,
        int("old_time", "UFS1: when the super-block was last written."),
    ),
    int("old_size", "UFS1: fragments in the volume."),
    int("old_dsize", "UFS1: fragments that can hold data."),
    int("ncg", "How many cylinder groups there are."),
    int("bsize", "Bytes in a block."),
    int(
        "fsize",
        "Bytes in a fragment, the unit of every disk address.",
    ),
    int("frag", "Fragments in a block.").most(8),
    int(
        "minfree",
        "The share of the space, in per cent, that only the super-user may fill.",
    )
    .most(99),
    int(
        "old_rotdelay",
        "Milliseconds of rotation to leave between one block of a file and the next.",
    ),
    int("old_rps", "How many times a second the disk turns."),
    of(
        Hex,
        int(
            "bmask",
            "Masks a file offset down to the start of its block.",
        ),
    ),
    of(
        Hex,
        int(
            "fmask",
            "Masks a file offset down to the start of its fragment.",
        ),
    ),
    int("bshift", "log2 of bsize."),
    int("fshift", "log2 of fsize."),
    int(
        "maxcontig",
        "The most blocks to lay down one after another.",
    ),
    int(
        "maxbpg",
        "The most blocks that one file takes in a group before it moves on to another.",
    ),
    int("fragshift", "log2 of frag."),
    int("fsbtodb", "log2 of the sectors in a fragment."),
    int(
        "sbsize",
        "Bytes of the super-block that are written, and hashed.",
    )
    .most(8192),
    of(
        Hex,
        int(
            "spare1",
            "Once csmask and csshift, for finding a group's summary.",
        ),
    )
    .times(2),
    int("nindir", "Addresses in an indirect block."),
    int("inopb", "Inodes in a block."),
    int("old_nspf", "Sectors in a fragment."),
    of(
        Choice(&[(0, "time"), (1, "space")]),
        int("optim", "Whether allocation saves time (0) or space (1)."),
    )
    .most(1),
    int(
        "old_npsect",
        "Sectors on a track, spares included. SVR4 and Solaris x86 keep their state here.",
    ),
    int("old_interleave", "The drive's own sector interleave."),
    int(
        "old_trackskew",
        "How far sector 0 moves from one track to the next.",
    ),
    of(
        Hex,
        int("id", "A number that tells this file system from others."),
    )
    .times(2),
    of(
        Block,
        int(
            "old_csaddr",
            "UFS1: the fragment at which the array of group summaries begins.",
        ),
    ),
    int("cssize", "Bytes in the array of group summaries."),
    int("cgsize", "Bytes in a group block, maps included."),
    int("spare2", "Once ntrak, the tracks in a cylinder.").also("ntrak"),
    int("old_nsect", "Sectors on a track."),
    int("old_spc", "Sectors in a cylinder."),
    int("old_ncyl", "Cylinders in the volume."),
    int("old_cpg", "Cylinders in a group."),
    int("ipg", "Inodes in a group."),
    int("fpg", "Fragments in a group."),
    int("old_cstotal.ndir", NDIR),
    int("old_cstotal.nbfree", NBFREE),
    int("old_cstotal.nifree", NIFREE),
    int("old_cstotal.nffree", NFFREE),
    int(
        "fmod",
        "In memory, says that the super-block needs writing.",
    )
    .wide(1),
    int(
        "clean",
        "1 when the volume was cleanly unmounted. 4.3BSD and 386BSD leave it 0.",
    )
    .wide(1),
    int(
        "ronly",
        "In memory, says that the volume is mounted read-only.",
    )
    .wide(1),
    of(
        FLAGS,
        int(
            "old_flags",
            "The flags, until they outgrew a byte. 0x80 says that they have moved, and that the \
             64-bit fields count.",
        ),
    )
    .wide(1),
    Field::new("fsmnt", 468, Text, "Where the volume was last mounted."),
    Field::new("volname", 32, Text, "The volume's label."),
    long("swuid", "An identifier for the whole system."),
    int("pad", "Fills the gap that swuid's alignment leaves."),
    int(
        "cgrotor",
        "The group in which the kernel last looked for space.",
    ),
    Field::new(
        "ocsp",
        96,
        Bytes,
        "Once the kernel's pointers to the group summaries. On disk they mean nothing.",
    ),
    of(Hex, long("contigdirs", IN_CORE)),
    of(Hex, long("csp", IN_CORE)),
    of(Hex, long("maxcluster", IN_CORE)),
    of(Hex, long("active", IN_CORE)),
    int(
        "old_cpc",
        "After how many cylinders the rotational pattern repeats.",
    ),
];

const WIDE: &[Field] = &[
    int("maxbsize", "The largest block that the volume allows.").at(860),
    long(
        "unrefs",
        "Inodes that are open but have no name, for gjournal.",
    ),
    long(
        "providersize",
        "The size of the disk beneath, in fragments.",
    ),
    long(
        "metaspace",
        "Fragments at the start of each group's data that are held back for metadata.",
    ),
    long(
        "sparecon64",
        "Kept for future use. NetBSD describes its log and its quotas here.",
    )
    .times(13),
    long(
        "sblockactualloc",
        "The byte of the volume at which this very copy lies, or 0.",
    ),
    long(
        "sblockloc",
        "The byte of the volume at which the primary super-block lies.",
    ),
    long("cstotal.ndir", NDIR),
    long("cstotal.nbfree", NBFREE),
    long("cstotal.nifree", NIFREE),
    long("cstotal.nffree", NFFREE),
    long(
        "cstotal.numclusters",
        "Meant to count free clusters; 0 in practice.",
    ),
    long("cstotal.spare", SPARE).times(3),
    of(Time, long("time", "When the super-block was last written.")),
    long("size", "Fragments in the volume."),
    long("dsize", "Fragments that can hold data."),
    of(
        Block,
        long(
            "csaddr",
            "The fragment at which the array of group summaries begins.",
        ),
    ),
    long("pendingblocks", "Blocks that soft updates has yet to free."),
    int("pendinginodes", "Inodes that soft updates has yet to free."),
];

const TUNING: &[Field] = &[
    of(
        Ino,
        int("snapinum", "The inodes of the volume's snapshots."),
    )
    .times(20)
    .at(1116),
    int("avgfilesize", "The file size that the allocator expects."),
    int(
        "avgfpdir",
        "The number of files in a directory that the allocator expects.",
    )
    .also("avgfmdir"),
    int(
        "save_cgsize",
        "Once kept the true cgsize while the kernel used bsize.",
    ),
    of(
        Time,
        long(
            "mtime",
            "When the volume was last mounted or checked. Journal records count only while they \
             carry this time.",
        ),
    ),
    of(
        Ino,
        int(
            "sujfree",
            "The first inode on the journal's list of unlinked files.",
        ),
    ),
    int("sparecon32", SPARE).times(21),
    of(
        Hex,
        int(
            "ckhash",
            "CRC-32C of this super-block, on volumes that keep check-hashes.",
        ),
    ),
    of(
        Flags(&[(1, "super-block"), (2, "groups"), (4, "inodes")]),
        int("metackhash", "Which structures carry check-hashes."),
    ),
    of(
        FLAGS,
        int(
            "flags",
            "The features in use. FreeBSD and NetBSD read 0x100 and 0x200 differently.",
        ),
    ),
];

const BSD44: &[Field] = &[
    int(
        "contigsumsize",
        "The longest run of free blocks that a group counts separately; 0 if it keeps no cluster \
         map.",
    )
    .at(1316)
    .most(16),
    int(
        "maxsymlinklen",
        "A symbolic link shorter than this is kept in its inode.",
    )
    .most(120),
    of(
        Signed,
        int(
            "old_inodefmt",
            "2 for 4.4BSD inodes and directories; less for those of 4.2BSD.",
        ),
    ),
    long(
        "maxfilesize",
        "The largest file that the block map can describe.",
    ),
    of(
        Hex,
        long("qbmask", "The offset within a block, as a 64-bit mask."),
    ),
    of(
        Hex,
        long("qfmask", "The offset within a fragment, as a 64-bit mask."),
    ),
    of(
        Hex,
        int("state", "Meant to validate clean. BSD does not use it."),
    ),
];

const SUN: &[Field] = &[
    int("version", "Solaris: the minor version of the format.").at(1320),
    int("logbno", "Solaris: where the log is described."),
    int(
        "reclaim",
        "Solaris: set while deleted files remain to be freed.",
    ),
    of(
        Hex,
        int(
            "state",
            "clean counts only while state + old_time is 0x7c269d38.",
        ),
    )
    .at(1336),
    of(
        Hex,
        long("qbmask", "The offset within a block, as a 64-bit mask."),
    )
    .at(1340),
    of(
        Hex,
        long("qfmask", "The offset within a fragment, as a 64-bit mask."),
    )
    .at(1348),
];

const TAHOE: &[Field] = &[
    of(
        Signed,
        int(
            "old_postblformat",
            "-1 for the group blocks of 4.2BSD, 1 for those with maps of any size.",
        ),
    )
    .at(1356),
    int("old_nrpos", "How many rotational positions are told apart."),
    int(
        "spare5",
        "Once postbloff and rotbloff, the places of the rotational tables.",
    )
    .times(2),
];

const POSTBL: Field = Field::new(
    "postbl",
    2,
    Signed,
    "For each cylinder and rotational position, the first block there.",
)
.times(256)
.at(860);
const MAGIC: Field = of(
    Hex,
    int(
        "magic",
        "Marks the format: 0x11954 for UFS1, 0x19540119 for UFS2.",
    ),
)
.at(MAGIC_AT as usize);

pub fn layout(ffs: &Ffs) -> Layout {
    let middle = match ffs.dialect.sun_super {
        _ if ffs.old_groups => vec![POSTBL],
        true => [&[POSTBL.times(128)], SUN, TAHOE].concat(),
        _ if ffs.wide => [WIDE, TUNING, BSD44, TAHOE].concat(),
        _ => [&[POSTBL.times(128)], TUNING, BSD44, TAHOE].concat(),
    };
    Layout::pack(
        "fs_",
        ffs.order,
        8,
        LEN.max(ffs.sbsize as usize),
        [HEAD, &middle, &[MAGIC]].concat(),
    )
}
