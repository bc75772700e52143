//! The layout of a group block: a header, then maps whose places the header gives.

use super::Ffs;
use super::super_fields::{NBFREE, NDIR, NFFREE, NIFREE};
use crate::layout::FieldKind::*;
use crate::layout::{Field, Layout, Slot};

pub const CG_MAGIC: u64 = 0x09_0255;
pub const CGX_AT: usize = 12;
const HEADER_LEN: usize = 168;
/// Where the header's seven offsets begin.
const OFFSETS_AT: usize = 84;

/// Where each map lies in a group block. It is the same in every group of a volume.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Maps {
    pub btot: usize,
    pub b: usize,
    pub iused: usize,
    pub free: usize,
    pub end: usize,
    pub clustersum: usize,
    pub cluster: usize,
}

impl Maps {
    /// The places that newfs chooses.
    pub fn usual(ffs: &Ffs) -> Maps {
        let bytes_for = |bits: u64| bits.div_ceil(8) as usize;
        if ffs.old_groups {
            return Maps {
                btot: 84,
                b: 212,
                iused: 724,
                free: 984,
                end: 984 + bytes_for(ffs.fpg),
                ..Maps::default()
            };
        }
        let mut maps = Maps {
            iused: HEADER_LEN,
            ..Maps::default()
        };
        if !ffs.ufs2 {
            maps.btot = HEADER_LEN;
            maps.b = HEADER_LEN + 4 * ffs.cpg as usize;
            maps.iused = maps.b + 2 * (ffs.cpg * ffs.nrpos) as usize;
        }
        maps.free = maps.iused + bytes_for(ffs.ipg.into());
        maps.end = maps.free + bytes_for(ffs.fpg);
        if ffs.contigsumsize > 0 {
            // Word 0 of the cluster summary is never used, so it overlaps the end of the free map.
            maps.clustersum = maps.end.next_multiple_of(4) - 4;
            maps.cluster = maps.clustersum + 4 * (ffs.contigsumsize as usize + 1);
            maps.end = maps.cluster + bytes_for(ffs.fpg / ffs.frag);
        }
        maps
    }

    /// The places that a group block's header gives.
    pub fn stated(ffs: &Ffs, bytes: &[u8]) -> Maps {
        if ffs.old_groups {
            return Maps::usual(ffs);
        }
        let offset = |n| {
            Slot {
                at: OFFSETS_AT,
                width: 4,
                order: ffs.order,
            }
            .nth(n)
            .get(bytes) as usize
        };
        let [clustersum, cluster] = if ffs.contigsumsize > 0 {
            [offset(5), offset(6)]
        } else {
            [0, 0]
        };
        Maps {
            btot: offset(0),
            b: offset(1),
            iused: offset(2),
            free: offset(3),
            end: offset(4),
            clustersum,
            cluster,
        }
    }

    pub fn store(&self, ffs: &Ffs, bytes: &mut [u8]) {
        let offsets = [
            self.btot,
            self.b,
            self.iused,
            self.free,
            self.end,
            self.clustersum,
            self.cluster,
        ];
        for (n, offset) in offsets.into_iter().enumerate().filter(|_| !ffs.old_groups) {
            Slot {
                at: OFFSETS_AT,
                width: 4,
                order: ffs.order,
            }
            .nth(n)
            .put(bytes, offset as u64);
        }
    }

    /// Whether the maps follow one another inside the block, each with the room that it needs.
    pub fn fit(&self, ffs: &Ffs) -> bool {
        let cpg = if ffs.ufs2 { 0 } else { ffs.cpg as usize };
        let fpg = ffs.fpg as usize;
        let mut spans = vec![
            (self.btot, 4 * cpg),
            (self.b, 2 * cpg * ffs.nrpos as usize),
            (self.iused, ffs.ipg.div_ceil(8) as usize),
            (self.free, fpg.div_ceil(8)),
        ];
        if ffs.contigsumsize > 0 {
            spans.extend([
                (self.clustersum + 4, 4 * ffs.contigsumsize as usize),
                (self.cluster, (fpg / ffs.frag as usize).div_ceil(8)),
            ]);
        }
        let first = if ffs.old_groups {
            OFFSETS_AT
        } else {
            HEADER_LEN
        };
        let end = spans
            .into_iter()
            .filter(|&(_, len)| len > 0)
            .try_fold(first, |end, (at, len)| (at >= end).then_some(at + len));
        end.is_some_and(|end| end as u64 <= ffs.cgsize)
    }
}

/// The header's numbers that the allocator uses, looked up once.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Slots {
    pub magic: Slot,
    /// ndir, nbfree, nifree and nffree, one after another.
    pub counts: Slot,
    pub frsum: Slot,
    pub rotor: Slot,
    pub irotor: Slot,
    pub initediblk: Slot,
    pub btot: Slot,
    pub b: Slot,
    /// Element 0 counts runs of one block.
    pub clustersum: Slot,
}

impl Slots {
    pub fn of(layout: &Layout) -> Slots {
        Slots {
            magic: layout.slot("magic"),
            counts: layout.slot("cs.ndir"),
            frsum: layout.slot("frsum"),
            rotor: layout.slot("rotor"),
            irotor: layout.slot("irotor"),
            initediblk: layout.optional("initediblk"),
            btot: layout.optional("btot"),
            b: layout.optional("b"),
            clustersum: layout.optional("clustersum"),
        }
    }
}

const fn int(name: &'static str, meaning: &'static str) -> Field {
    Field::new(name, 4, Number, meaning)
}

const MAGIC: Field = Field::new("magic", 4, Hex, "Marks a group block: 0x90255.");
const OFFSET: &str = "Where a map or a table begins, in bytes from the start of this block.";

const HEAD: &[Field] = &[
    Field::new(
        "old_time",
        4,
        Time,
        "UFS1: when this block was last written.",
    )
    .at(8),
    int("cgx", "The number of this group."),
    int("old_ncyl", "UFS1: cylinders in this group.").wide(2),
    int("old_niblk", "UFS1: inodes in this group.").wide(2),
    int("ndblk", "Fragments in this group, metadata included."),
    int("cs.ndir", NDIR),
    int("cs.nbfree", NBFREE),
    int("cs.nifree", NIFREE),
    int("cs.nffree", NFFREE),
    int("rotor", "Where the last block was allocated; a hint."),
    int("frotor", "Where the last fragment was allocated; a hint."),
    int("irotor", "Where the last inode was allocated; a hint."),
    int(
        "frsum",
        "Element n counts the runs of exactly n free fragments in blocks that are partly used.",
    )
    .times(8),
];

const TAIL: &[Field] = &[
    int("old_btotoff", OFFSET),
    int("old_boff", OFFSET),
    int("iusedoff", OFFSET),
    int("freeoff", OFFSET),
    int(
        "nextfreeoff",
        "Where the maps end, in bytes from the start of this block.",
    ),
    int("clustersumoff", OFFSET),
    int("clusteroff", OFFSET),
    int("nclusterblks", "Bits in the cluster map."),
];

const UFS2: &[Field] = &[
    int("niblk", "Inodes in this group."),
    int(
        "initediblk",
        "How many of this group's inodes have ever been initialised. Those after them may hold \
         anything.",
    ),
    int(
        "unrefs",
        "Inodes that are open but have no name, for gjournal.",
    ),
];

const STAMPS: &[Field] = &[
    Field::new(
        "ckhash",
        4,
        Hex,
        "CRC-32C of this block, on volumes that keep check-hashes.",
    )
    .at(132),
    Field::new("time", 8, Time, "When this block was last written."),
];

impl Ffs {
    pub fn group_layout(&self, group: u32) -> Layout {
        let maps = self.maps;
        let base = self.cgbase(group);
        let cylinders = if self.ufs2 { 0 } else { self.cpg as usize };
        let mut fields = if self.old_groups {
            HEAD.to_vec()
        } else {
            [
                &[MAGIC.at(4)][..],
                HEAD,
                TAIL,
                if self.ufs2 { UFS2 } else { &[] },
                STAMPS,
            ]
            .concat()
        };
        fields.extend([
            int("btot", "Free blocks in each cylinder of the group.")
                .times(cylinders)
                .at(maps.btot),
            int(
                "b",
                "Free blocks at each rotational position of each cylinder.",
            )
            .wide(2)
            .times(cylinders * self.nrpos as usize)
            .at(maps.b),
            Field::new(
                "inosused",
                0,
                InodeMap,
                "A bit for each inode of the group, set when it is in use.",
            )
            .times(self.ipg as usize)
            .from(u64::from(group * self.ipg))
            .at(maps.iused),
        ]);
        fields.extend(self.old_groups.then_some(MAGIC.at(980)));
        fields.push(
            Field::new(
                "blksfree",
                0,
                FreeMap,
                "A bit for each fragment of the group, set when it is free.",
            )
            .times(self.fpg as usize)
            .from(base)
            .at(maps.free),
        );
        if self.contigsumsize > 0 {
            fields.extend([
                int(
                    "clustersum",
                    "Element n counts the runs of n free blocks; the last counts longer runs too.",
                )
                .times(self.contigsumsize as usize)
                .from(1)
                .at(maps.clustersum + 4),
                Field::new(
                    "clustersfree",
                    0,
                    ClusterMap,
                    "A bit for each whole block of the group, set when all its fragments are free.",
                )
                .times((self.fpg / self.frag) as usize)
                .at(maps.cluster),
            ]);
        }
        Layout::pack("cg_", self.order, 8, self.cgsize as usize, fields)
    }

    /// `rows` rows of the summary array, from that of group `first`.
    pub fn summary_fields(first: u64, rows: usize) -> Vec<Field> {
        let row = [
            int("ndir", NDIR),
            int("nbfree", NBFREE),
            int("nifree", NIFREE),
            int("nffree", NFFREE),
        ];
        (0..rows * 4)
            .map(|n| row[n % 4].at(4 * n).from(first + n as u64 / 4))
            .collect()
    }
}
