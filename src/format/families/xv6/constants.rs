//! xv6 as a course has changed it: by its header, by constants, or as the disk itself shows.

use super::fields::{self, DINODE_LEN, LENGTH, LINKS, MAJOR, MINOR, TYPE};
use super::geometry::{BLOCK_SIZES, Generation, Geometry};
use super::habits::{self, Habits};
use super::{FSMAGIC, log};
use crate::disk::{Image, Offset};
use crate::format::Constant::{self, *};
use crate::format::header::{Machine, Struct};
use crate::format::inode::device::DeviceStyle;
use crate::format::{Constants, Depths, DirFormat, FileType, Fit, Format, InodeCodec, ModeStyle};
use crate::layout::{Layout, Order};

pub const CONSTANTS: &[Constant] = &[
    Bsize, Fsmagic, Rootino, DinodeSize, TypeAt, SizeAt, AddrAt, Ndirect, InoSize, Dirsiz,
];

const USUAL: Depths = Depths([12, 1, 0, 0]);
pub const LAB: Depths = Depths([11, 1, 1, 0]);

/// What xv6 makes of a set of constants.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Changes(pub Constants);

impl Changes {
    /// The trees with a magic number are for RISC-V.
    fn machine(&self) -> Machine {
        let superblock = self
            .0
            .header
            .and_then(|header| header.of(Machine::Int32).superblock.as_ref());
        if superblock.is_none_or(|it| it.member("magic").is_some()) {
            Machine::Long64
        } else {
            Machine::Int32
        }
    }

    fn dinode(&self) -> Option<&'static Struct> {
        self.0.header?.of(self.machine()).dinode.as_ref()
    }

    pub fn superblock(&self) -> Option<&'static Struct> {
        self.0.header?.of(self.machine()).superblock.as_ref()
    }

    pub fn magic(&self) -> u64 {
        self.0.get(Fsmagic).unwrap_or(FSMAGIC)
    }

    fn addr_at(&self) -> usize {
        self.0.or(AddrAt, self.0.or(SizeAt, 8) + 4)
    }

    /// How many addresses an inode has room for.
    fn room(&self) -> usize {
        (self
            .0
            .or(DinodeSize, DINODE_LEN as usize)
            .saturating_sub(self.addr_at())
            / 4)
        .min(32)
    }

    /// Whether the constants say how the addresses are used.
    pub fn states_depths(&self) -> bool {
        self.0.addresses.is_some()
            || self.0.get(Ndirect).is_some()
            || self.dinode().is_some()
            || self.room() < USUAL.len()
    }

    pub fn depths(&self, habits: Habits) -> Depths {
        let declared = self
            .dinode()
            .and_then(|dinode| dinode.fit(&fields::known_members(USUAL), dinode.size));
        match declared {
            Some(fitted) => self.0.depths(
                USUAL,
                InodeCodec::new(fitted.known, Default::default()).addresses,
            ),
            None if habits.double => LAB,
            None => self.0.depths(USUAL, self.room().min(USUAL.len())),
        }
    }

    pub fn inode_len(&self) -> u64 {
        let needed =
            || self.addr_at() + 4 * self.0.depths(USUAL, self.room().min(USUAL.len())).len();
        self.dinode()
            .map_or_else(
                || self.0.or(DinodeSize, needed().max(DINODE_LEN as usize)),
                |dinode| dinode.size,
            )
            .max(1) as u64
    }

    pub fn inode_codec(&self, habits: Habits) -> Option<InodeCodec> {
        let mut types = [FileType::Invalid; 16];
        types[1..4].copy_from_slice(&[FileType::Dir, FileType::File, FileType::Char]);
        if habits.links.is_some() {
            types[4] = FileType::Symlink;
        }
        let depths = self.depths(habits);
        let mut codec = match self.dinode() {
            Some(dinode) => {
                let fitted = dinode.fit(&fields::known_members(depths), dinode.size)?;
                fitted.inode_codec(types)
            }
            None => {
                let kind = self
                    .0
                    .get(TypeAt)
                    .map_or(TYPE, |at| TYPE.wide(1).at(at as usize));
                let head = [kind, MAJOR, MINOR, LINKS]
                    .into_iter()
                    .take(if habits.uncounted { 1 } else { 4 });
                let mut rest = [
                    LENGTH.at(self.0.or(SizeAt, 8)),
                    fields::addrs(depths).at(self.addr_at()),
                ];
                rest.sort_by_key(|field| field.at);
                InodeCodec::new(
                    Layout::try_pack(
                        "",
                        Order::Little,
                        4,
                        self.inode_len() as usize,
                        head.chain(rest),
                    )?,
                    types,
                )
            }
        };
        codec.link_form = habits.links;
        (codec.style, codec.device) = (ModeStyle::TypeOnly, DeviceStyle::Fields);
        codec.max_links = if codec.nlink.exists() {
            codec.nlink.max().min(codec.max_links.into()) as u16
        } else {
            1
        };
        Some(codec)
    }

    pub fn dir(&self) -> Option<DirFormat> {
        self.0.dir(DirFormat::fixed(Order::Little), self.machine())
    }

    /// Whether every structure has room under them.
    pub fn fit(&self, block_size: u64) -> bool {
        let habits = Habits::default();
        let holds = |codec: InodeCodec| {
            codec.addr.width == 4
                && codec.mode.width <= 4
                && codec.can_hold(self.depths(habits), block_size)
        };
        self.0.is_empty()
            || self.inode_codec(habits).is_some_and(holds)
                && self.dir().is_some()
                && self.superblock().is_none_or(|it| {
                    it.size as u64 <= block_size
                        && it.member("size").is_some()
                        && it.member("ninodes").is_some()
                })
    }

    /// The changes of constants that the failed tests implicate.
    pub fn implicated(&self, format: &Format, fit: &Fit) -> Vec<Constants> {
        let splits = format.map.depths.neighbours(if self.dinode().is_some() {
            format.map.depths.len()
        } else {
            self.room()
        });
        splits
            .into_iter()
            .filter(|_| fit.inodes.failed > 0)
            .map(|depths| self.0.with_addresses(depths))
            .collect()
    }
}

/// The volume as its super-block states it, under some constants.
pub fn as_stated(
    image: &Image,
    start: Offset,
    block_size: u64,
    constants: Constants,
) -> Option<Format> {
    let changes = Some(Changes(constants)).filter(|changes| changes.fit(block_size))?;
    let geometry = Some(Geometry::stated(image, start, block_size, changes, None))
        .filter(|it| it.is_sane(image))?;
    Some(geometry.format(
        habits::learn(geometry, image, None).0,
        log::Header::default(),
    ))
}

/// Inode 0 is all zeros, so the root's inode starts with the first byte that is not, and its offset is
/// the length of an inode. One of its words names a block that starts with "." and "..".
pub fn seeds(image: &Image, start: Offset) -> Vec<Format> {
    let mut seeds = Vec::new();
    for block_size in BLOCK_SIZES {
        let read = |block: u64| {
            image
                .bytes(
                    start.saturating_add(block.saturating_mul(block_size)),
                    block_size,
                )
                .unwrap_or_default()
        };
        let word = |bytes: &[u8], at: usize| {
            bytes
                .get(at..at + 4)
                .map_or(0, |word| Order::Little.get(word))
        };
        let sb = read(1);
        // A course may have a magic number of its own. The log then starts in the sixth word.
        let has_own_magic =
            word(&sb, 20) == 2 && word(&sb, 24) == 2 + word(&sb, 16) && word(&sb, 0) > 0;
        let base = Constants::default().differing(
            Fsmagic,
            word(&sb, 0) as usize,
            if has_own_magic {
                FSMAGIC as usize
            } else {
                word(&sb, 0) as usize
            },
        );
        let stated = Geometry::stated(image, start, block_size, Changes(base), None);
        let table = read(stated.inodestart);
        let Some(first) = table
            .iter()
            .position(|&byte| byte != 0)
            .filter(|_| stated.size > 0)
        else {
            continue;
        };
        let len = first & !3;
        let Some(root) = table
            .get(len..2 * len)
            .filter(|_| DinodeSize.allows(len as u64))
        else {
            continue;
        };
        let mut base = base.differing(DinodeSize, len, DINODE_LEN as usize);
        match root[..2] {
            [1, 0] => {}
            [_, 1] => base = base.with(TypeAt, 1),
            _ => base = base.with(TypeAt, 0),
        }
        for addr_at in (8..len).step_by(4) {
            let Some((_, dir)) = DirFormat::of_root(&read(word(root, addr_at)), Order::Little)
                .filter(|(ino, _)| ino.0 == 1)
            else {
                continue;
            };
            let is_size = |at: &usize| *at != addr_at && word(root, *at) >= 2 * dir.chunk as u64;
            for size_at in (8..len).step_by(4).filter(is_size).take(8) {
                let mut constants = base
                    .differing(SizeAt, size_at, 8)
                    .differing(AddrAt, addr_at, size_at + 4)
                    .differing(InoSize, dir.ino.width, 2)
                    .differing(Dirsiz, dir.max_name, 14);
                let room = Changes(constants).room().min(
                    size_at
                        .checked_sub(addr_at)
                        .map_or(usize::MAX, |bytes| bytes / 4),
                );
                if (2..USUAL.len()).contains(&room) {
                    constants = constants.with_addresses(Depths::spread(room - 1, 1));
                }
                seeds.extend(as_stated(image, start, block_size, constants));
            }
        }
    }
    seeds
}

/// Whether a super-block that does not describe the volume has its numbers all the same, in other
/// places. That is another system's structure, and no damage.
pub fn is_rearranged(inferred: &Geometry, image: &Image) -> bool {
    let bytes = image
        .bytes(inferred.start + inferred.block_size, 64)
        .unwrap_or_default();
    let words: Vec<u64> = bytes
        .chunks(4)
        .map(|word| Order::Little.get(word))
        .collect();
    let usual = fields::super_block(inferred.generation, inferred.block_size);
    let numbers = [
        ("size", inferred.size),
        ("inodestart", inferred.inodestart),
        ("bmapstart", inferred.bmapstart),
    ];
    inferred.generation.has_starts()
        && inferred.generation != Generation::NoLog
        && numbers.iter().all(|(_, number)| words.contains(number))
        && numbers
            .iter()
            .filter(|(name, number)| usual.slot(name).get(&bytes) != *number)
            .count()
            >= 2
}
