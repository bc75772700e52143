//! The super-blocks of the classic family. Each is a C structure, listed here member by member;
//! the offsets follow from the alignment of the compiler that built the system.

use super::bitmap::INBOARD_BITS;
use super::{Free, Variant};
use crate::layout::FieldKind::*;
use crate::layout::{Field, Layout, Order};

pub const FS_OKAY: u64 = 0x7c26_9d38;
pub const FS_ACTIVE: u64 = 0x5e72_d81a;
pub const FS_BAD: u64 = 0xcb09_6f43;
pub const FS_BADBLK: u64 = 0xbadb_c14b;

const ISIZE: Field = Field::new(
    "isize",
    2,
    Number,
    "The first block after the i-list, which starts in block 2. Despite its name it is not a \
     length.",
);
const FSIZE: Field = Field::new(
    "fsize",
    4,
    Number,
    "Blocks in the volume. The disk may be longer; swap space often follows.",
);
pub const NFREE: Field = Field::new(
    "nfree",
    2,
    Number,
    "How many entries of free are in use. Blocks are taken from the top.",
);
pub const FREE: Field = Field::new(
    "free",
    4,
    Block,
    "Free blocks. Entry 0 names the block that holds the next such list, or is 0 at the end.",
);
const NINODE: Field = Field::new("ninode", 2, Number, "How many entries of inode are in use.");
const INODE: Field = Field::new(
    "inode",
    2,
    Ino,
    "Some free i-numbers, to save searching the i-list. Only a hint: an inode is free when its \
     mode is 0.",
);
const FLOCK: Field = Field::new(
    "flock",
    1,
    Number,
    "In memory, locks the free list. On disk it means nothing.",
);
const ILOCK: Field = Field::new(
    "ilock",
    1,
    Number,
    "In memory, locks the list of free inodes. On disk it means nothing.",
);
const FMOD: Field = Field::new(
    "fmod",
    1,
    Number,
    "In memory, says that the super-block needs writing. On disk it means nothing.",
);
const RONLY: Field = Field::new(
    "ronly",
    1,
    Number,
    "In memory, says that the volume is mounted read-only. On disk it means nothing.",
);
const TIME: Field = Field::new(
    "time",
    4,
    Time,
    "When the super-block was last written. A root volume sets the clock from it at boot.",
);
const TFREE: Field = Field::new("tfree", 4, Number, "Free blocks in all, for df.");
const TINODE: Field = Field::new("tinode", 2, Number, "Free inodes in all, for df.");
const STALE: &str =
    "A total that mkfs wrote and this kernel never updates. A wrong value is not damage.";
const M: Field = Field::new(
    "m",
    2,
    Number,
    "The step by which mkfs interleaved the free list, to suit the disk's rotation.",
);
const N: Field = Field::new(
    "n",
    2,
    Number,
    "The blocks per cylinder that mkfs assumed when it interleaved the free list.",
);
const DINFO: Field = Field::new(
    "dinfo",
    2,
    Number,
    "The rotational gap and the cylinder size, by which the free list is ordered.",
)
.times(4);
const FNAME: Field = Field::new("fname", 6, Text, "The name of the file system.");
const FPACK: Field = Field::new("fpack", 6, Text, "The name of the disk pack.");
const FSMNT: Field = Field::new("fsmnt", 12, Text, "Where the volume was last mounted.");
const LASTI: Field = Field::new(
    "lasti",
    2,
    Number,
    "Where the next search for free inodes starts; a hint.",
);
const NBEHIND: Field = Field::new(
    "nbehind",
    2,
    Number,
    "Roughly how many free inodes lie before lasti; a hint.",
);
const MAGIC: Field = Field::new(
    "magic",
    4,
    Hex,
    "Marks the format: 0xfd187e20 or 0xfd187e21 for System V, 0x2b5544 for Xenix.",
);
const TYPE: Field = Field::new(
    "type",
    4,
    Choice(&[
        (1, "512-byte blocks"),
        (2, "1K blocks"),
        (3, "2K blocks"),
        (4, "4K blocks"),
        (5, "8K blocks"),
    ]),
    "The block size: 1 for 512 bytes, 2 for 1024, 3 for 2048.",
);
const VALID: Field = Field::new(
    "valid",
    1,
    Choice(&[(0, "bitmap invalid"), (1, "bitmap valid")]),
    "1 when the bitmap on disk can be trusted. At 0 the volume mounts only for reading.",
)
.most(1);
const FLAG: Field = Field::new(
    "flag",
    1,
    Choice(&[(0, "bitmap here"), (1, "bitmap at the end")]),
    "1 when the bitmap is too large for the super-block and lies in the volume's last blocks.",
)
.most(1);

/// What comes after `time`, which is where the systems went their own ways.
pub mod tail {
    use super::*;

    pub const PWB: &[Field] = &[TFREE.wide(2).at(496), TINODE, FNAME, FPACK];
    pub const V7: &[Field] = &[TFREE.means(STALE), TINODE.means(STALE), M, N, FNAME, FPACK];
    pub const BSD29: &[Field] = &[TFREE, TINODE, M, N, FSMNT, LASTI, NBEHIND];
    pub const BSD211: &[Field] = &[
        TFREE,
        TINODE,
        M,
        N,
        FSMNT,
        LASTI,
        NBEHIND,
        Field::new("flags", 2, Hex, "The flags of the last mount."),
    ];
    pub const BSD41: &[Field] = &[TFREE, TINODE, M, N, FNAME, FPACK, LASTI, NBEHIND];
    pub const SYS3: &[Field] = &[DINFO, TFREE, TINODE, FNAME, FPACK];
    pub const S5: &[Field] = &[
        DINFO,
        TFREE,
        TINODE,
        FNAME,
        FPACK,
        Field::new(
            "fill",
            4,
            Hex,
            "Spare words that bring the super-block to 512 bytes.",
        )
        .times(12),
        Field::new(
            "state",
            4,
            Hex,
            "The volume is clean when state + time is 0x7c269d38. So a change of time alone makes \
             it dirty.",
        )
        .at(500),
        MAGIC,
        TYPE,
    ];
    pub const UNIX_PC: &[Field] = &[DINFO, TFREE, TINODE, FNAME, FPACK, MAGIC.at(496), TYPE];
    pub const XENIX: &[Field] = &[
        TFREE,
        TINODE,
        DINFO,
        FNAME,
        FPACK,
        Field::new(
            "clean",
            1,
            Hex,
            "0x46 when the volume was cleanly unmounted.",
        ),
        MAGIC.at(1016),
        TYPE,
    ];
    pub const COHERENT: &[Field] = &[
        TFREE,
        TINODE,
        M,
        N,
        FNAME,
        FPACK,
        Field::new(
            "unique",
            4,
            Number,
            "A number from which unique identifiers are made.",
        ),
    ];
    pub const RESEARCH: &[Field] = &[
        TFREE,
        TINODE,
        DINFO.times(1).also("m cylsize").means(
            "s_m, the step of the free list's interleave. With a bitmap it is s_cylsize, the \
             blocks in a cylinder.",
        ),
        DINFO.times(1).from(1).also("n aspace").means(
            "s_n, the blocks in a cylinder. With a bitmap it is s_aspace, the blocks to skip.",
        ),
        FSMNT.wide(14),
        LASTI,
        NBEHIND,
    ];
}

pub fn layout(variant: &Variant, order: Order, block_size: u64, outboard: bool) -> Option<Layout> {
    let v6 = variant.inodes == super::Inodes::V6;
    let space = match variant.free {
        Free::Chain { nicfree, .. } => vec![
            NFREE.most(nicfree as u64),
            FREE.wide(if v6 { 2 } else { 4 }).times(nicfree),
        ],
        Free::Bitmap if outboard => vec![
            VALID,
            FLAG,
            Field::new(
                "bsize",
                4,
                Number,
                "Bits in each block of the bitmap: 32768.",
            ),
            Field::new(
                "blk",
                4,
                Hex,
                "In memory, where the kernel holds the bitmap's blocks. On disk it means nothing.",
            )
            .times(960),
        ],
        Free::Bitmap => vec![
            VALID,
            FLAG,
            Field::new(
                "bfree",
                0,
                FreeMap,
                "A bit for each data block, set when it is free. Bit 0 stands for block isize.",
            )
            .times(INBOARD_BITS as usize)
            .at(252),
        ],
    };
    let sizes = if v6 {
        [
            ISIZE.means("How many blocks the i-list takes, from block 2 on."),
            FSIZE.wide(2),
        ]
    } else {
        [ISIZE, FSIZE]
    };
    let locks = if variant.inodes == super::Inodes::Bsd211 {
        [FLOCK, FMOD, ILOCK, RONLY]
    } else {
        [FLOCK, ILOCK, FMOD, RONLY]
    };
    // Research Unix moved free space to the end, where it could grow.
    let (early, late) = if variant.space_last {
        (&[][..], &space[..])
    } else {
        (&space[..], &[][..])
    };
    let members = [
        &sizes[..],
        early,
        &[
            NINODE.most(variant.nicinod as u64),
            INODE.times(variant.nicinod),
        ],
        &locks,
        &[TIME],
        variant.tail,
        late,
    ]
    .concat();
    let len = if variant.sb_at == 512 {
        512
    } else {
        block_size.max(variant.sb_at) as usize
    };
    let pack = |members: &[Field]| {
        Layout::try_pack("s_", order, variant.align, len, members.iter().copied())
    };
    // Longer lists may leave no room for a tail that the kernel does not use.
    let head = &members[..members.len() - variant.tail.len()];
    pack(&members).or_else(|| pack(head).filter(|_| !variant.keeps_totals))
}
