//! The classic family as a table. A new relative is a new row.

use super::super_fields::tail;
use crate::format::FileType::{
    self, Block, Char, Dir, Fifo, File, Invalid, Socket, Special, Symlink,
};
use crate::layout::Field;
use crate::layout::Order::{self, Big, Little, Pdp, Venix};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Free {
    /// Lists of `nicfree` addresses. In a chain block, a count of `count_width` bytes comes first:
    /// it is a C int, so it follows the CPU.
    Chain {
        nicfree: usize,
        count_width: usize,
    },
    Bitmap,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Inodes {
    V6,
    V7,
    /// V7's, with a generation number and room for large device numbers.
    Svr4,
    Coherent,
    /// V7's, with only four direct addresses.
    Bsd29,
    /// Seven addresses of four bytes, and directories with long names.
    Bsd211,
}

#[derive(Clone, Copy)]
pub struct Variant {
    pub id: &'static str,
    pub name: &'static str,
    /// The byte of the volume at which the super-block lies.
    pub sb_at: u64,
    pub block_sizes: &'static [u64],
    pub orders: &'static [Order],
    /// To what the compiler aligned 32-bit numbers.
    pub align: usize,
    pub free: Free,
    /// How many free i-numbers the super-block remembers.
    pub nicinod: usize,
    pub space_last: bool,
    pub tail: &'static [Field],
    /// Whether the kernel keeps tfree and tinode up.
    pub keeps_totals: bool,
    pub magics: &'static [u64],
    pub inodes: Inodes,
    pub types: [FileType; 16],
}

impl Variant {
    pub fn max_blocks(&self) -> u64 {
        if self.inodes == Inodes::V6 {
            0xffff
        } else {
            1 << 24
        }
    }
}

const fn chain(nicfree: usize, count_width: usize) -> Free {
    Free::Chain {
        nicfree,
        count_width,
    }
}

const V7: Variant = Variant {
    id: "v7",
    name: "V7",
    sb_at: 512,
    block_sizes: &[512],
    orders: &[Pdp],
    align: 2,
    free: chain(50, 2),
    nicinod: 100,
    space_last: false,
    tail: tail::V7,
    keeps_totals: false,
    magics: &[],
    inodes: Inodes::V7,
    types: FileType::table(&[(3, Special), (7, Special)]),
};

/// V6's top bit says "allocated", the next two give the type, and the fourth says "large".
const V6_TYPES: [FileType; 16] = [
    Invalid, Invalid, Invalid, Invalid, Invalid, Invalid, Invalid, Invalid, File, File, Char, Char,
    Dir, Dir, Block, Block,
];
const V6: Variant = Variant {
    id: "v6",
    name: "V6",
    free: chain(100, 2),
    tail: &[],
    inodes: Inodes::V6,
    types: V6_TYPES,
    ..V7
};

const SYS3: Variant = Variant {
    id: "sys3",
    name: "System III",
    tail: tail::SYS3,
    keeps_totals: true,
    types: FileType::table(&[(1, Fifo)]),
    ..V7
};

pub const S5: Variant = Variant {
    id: "s5",
    name: "System V",
    block_sizes: &[1024, 512, 2048, 4096, 8192],
    orders: &[Little, Big],
    align: 4,
    free: chain(50, 4),
    tail: tail::S5,
    magics: &[0xfd18_7e20, 0xfd18_7e21],
    inodes: Inodes::Svr4,
    types: FileType::table(&[(1, Fifo), (5, Special), (10, Symlink)]),
    ..SYS3
};

const BSD29: Variant = Variant {
    id: "bsd29",
    name: "2.9BSD",
    sb_at: 1024,
    block_sizes: &[1024],
    tail: tail::BSD29,
    keeps_totals: true,
    inodes: Inodes::Bsd29,
    types: FileType::table(&[(3, Special), (7, Special), (10, Symlink), (12, Special)]),
    ..V7
};

const V10: Variant = Variant {
    id: "v10-1k",
    name: "Research V8-V10",
    sb_at: 1024,
    block_sizes: &[1024],
    orders: &[Little],
    align: 4,
    free: chain(178, 4),
    space_last: true,
    tail: tail::RESEARCH,
    keeps_totals: true,
    types: FileType::table(&[(10, Symlink)]),
    ..V7
};

/// Where the evidence cannot choose between two rows, the earlier one is taken.
pub static VARIANTS: &[Variant] = &[
    V6,
    Variant {
        name: "PWB",
        tail: tail::PWB,
        keeps_totals: true,
        ..V6
    },
    Variant {
        name: "Venix/86",
        orders: &[Venix],
        ..V6
    },
    V7,
    S5,
    Variant {
        orders: &[Big],
        align: 2,
        ..S5
    },
    Variant {
        orders: &[Little],
        align: 2,
        free: chain(50, 2),
        ..S5
    },
    Variant {
        name: "System V (UNIX PC)",
        orders: &[Big],
        align: 2,
        tail: tail::UNIX_PC,
        ..S5
    },
    // V7 as it was ported, before System V gave these machines a magic number.
    Variant {
        name: "V7 (68000)",
        orders: &[Big],
        free: chain(50, 4),
        ..V7
    },
    Variant {
        name: "V7 (Zilog ZEUS)",
        orders: &[Big],
        ..V7
    },
    Variant {
        name: "V7 (8086)",
        orders: &[Little],
        ..V7
    },
    Variant {
        id: "v10-4k",
        sb_at: 4096,
        block_sizes: &[4096],
        free: Free::Bitmap,
        ..V10
    },
    V10,
    BSD29,
    Variant {
        id: "bsd211",
        name: "2.11BSD",
        tail: tail::BSD211,
        inodes: Inodes::Bsd211,
        types: FileType::table(&[(10, Symlink), (12, Socket)]),
        ..BSD29
    },
    Variant {
        id: "xenix",
        name: "Xenix",
        sb_at: 1024,
        block_sizes: &[1024],
        orders: &[Little],
        align: 2,
        free: chain(100, 2),
        tail: tail::XENIX,
        magics: &[0x2b_5544],
        inodes: Inodes::V7,
        ..S5
    },
    Variant {
        id: "coherent",
        name: "Coherent",
        free: chain(64, 2),
        tail: tail::COHERENT,
        inodes: Inodes::Coherent,
        ..SYS3
    },
    Variant {
        id: "32v",
        name: "32V",
        orders: &[Little],
        align: 4,
        free: chain(50, 4),
        ..V7
    },
    SYS3,
    Variant {
        orders: &[Little],
        align: 4,
        free: chain(50, 4),
        ..SYS3
    },
    Variant {
        id: "bsd41",
        name: "4.1BSD",
        space_last: false,
        tail: tail::BSD41,
        types: FileType::table(&[(3, Special), (7, Special), (10, Symlink)]),
        ..V10
    },
    Variant {
        id: "v9",
        name: "Research V9",
        sb_at: 8192,
        block_sizes: &[8192],
        orders: &[Big],
        align: 2,
        free: chain(946, 4),
        ..V10
    },
];
