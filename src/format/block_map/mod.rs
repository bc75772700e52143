//! A file's block map.
//!
//! An inode has room for only a few addresses. The first name data blocks. A later one names an
//! indirect block, which is an array of addresses; these name data (single indirection) or further
//! indirect blocks (double and triple). So an address of *depth* d stands for nindir^d blocks of
//! the file. Address 0 at any depth is a hole: nothing is stored, and it reads as zeros.
//!
//! The other kind of map is a tree of [`extents`]. The layers above see only [`Pointer`]s, and walk
//! both kinds in the same way.

pub mod extents;
pub mod walk;

use super::inode::device::DeviceStyle;
use super::inode::flags;
use super::{Addr7, FileType, Format, Inode};
use crate::base::{Result, refuse};
use crate::disk::{Image, Offset};
use crate::fault::{Fix, Phase};
use crate::layout::{Block, Field, Ino, Lbn, Order, Slot};
use std::ops::Range;

pub const WHOLE_FILE: Range<Lbn> = 0..Lbn::MAX;

/// FFS: only the blocks named in the inode itself may be cut down to fragments.
const NDADDR: Lbn = 12;
/// Solaris: IFALLOCATE is 2. The next flag up is taken too, as a negative address can mean nothing
/// else there.
const PREALLOCATED: u32 = 0x2 | 0x4;

/// The mode bit that says, on V6, that the addresses name indirect blocks.
const LARGE: u16 = 0o10000;

/// How many of an inode's addresses are direct, and single, double and triple indirect.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Depths(pub [u8; 4]);

impl Depths {
    /// Reads `10,1,1,1`. Zeros at the end may be left out.
    pub fn parse(typed: &str) -> Result<Depths> {
        let mut counts = typed
            .split(',')
            .map(|count| count.trim().parse::<u8>().ok());
        let depths = [(); 4].map(|()| counts.next().unwrap_or(Some(0)));
        match depths {
            [Some(direct @ 1..), Some(single), Some(double), Some(triple)]
                if counts.next().is_none() =>
            {
                Ok(Depths([direct, single, double, triple]))
            }
            _ => refuse!(
                Usage,
                "--addresses takes how many direct, single, double and triple indirect addresses an inode has, such as 10,1,1,1; `{typed}` is not that"
            ),
        }
    }

    /// The usual use of so many indirect addresses: one at each depth, and any others single.
    pub fn spread(direct: usize, indirect: usize) -> Depths {
        let (double, triple) = (usize::from(indirect >= 2), usize::from(indirect >= 3));
        Depths(
            [direct, indirect - double - triple, double, triple].map(|count| count.min(255) as u8),
        )
    }

    /// The splits that differ from this one in one respect, and need no more than `room` addresses.
    /// The likelier come first.
    pub fn neighbours(self, room: usize) -> Vec<Depths> {
        let mut splits = Vec::new();
        for direct in 1..=room {
            splits.extend(
                self.len()
                    .checked_sub(direct)
                    .map(|rest| Depths::spread(direct, rest)),
            );
            splits.push(Depths::spread(direct, (room - direct).min(3)));
        }
        let deeper = [[1, 1], [1, 0], [0, 0], [2, 1], [2, 0], [3, 0]];
        for single in 1..=8 {
            splits
                .extend(deeper.map(|[double, triple]| Depths([self.0[0], single, double, triple])));
        }
        splits.retain(|split| split.len() <= room && *split != self);
        splits.sort_by_key(|split| split.len().abs_diff(self.len()));
        splits
    }

    /// "12 direct addresses and 1 single indirect".
    pub fn in_words(self) -> String {
        let depths = self.0[1..].iter().zip(["single", "double", "triple"]);
        let indirect: Vec<String> = depths
            .filter(|(count, _)| **count > 0)
            .map(|(count, depth)| format!("{count} {depth}"))
            .collect();
        match indirect.split_last() {
            None => format!("{} direct addresses", self.direct()),
            Some((last, [])) => format!("{} direct addresses and {last} indirect", self.direct()),
            Some((last, others)) => format!(
                "{} direct addresses, and {} and {last} indirect",
                self.direct(),
                others.join(", ")
            ),
        }
    }
    pub fn direct(self) -> usize {
        self.0[0].into()
    }

    pub fn len(self) -> usize {
        self.0.into_iter().map(usize::from).sum()
    }

    /// The depth of each address, in order.
    #[inline]
    pub fn iter(self) -> impl Iterator<Item = u8> {
        let [direct, single, double, _] = self.0.map(usize::from);
        let starts = [direct, direct + single, direct + single + double];
        (0..self.len()).map(move |n| starts.into_iter().map(|start| u8::from(n >= start)).sum())
    }
}

impl std::fmt::Display for Depths {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [direct, single, double, triple] = self.0;
        write!(f, "{direct},{single},{double},{triple}")
    }
}

/// The part of a format that says which blocks a file has.
#[derive(Clone, Copy, Default)]
pub struct BlockMap {
    pub depths: Depths,
    /// V6: the depths in a file whose large flag is set.
    pub large: Option<Depths>,
    /// V6: what the last of those means, and whether anything settled that.
    pub addr7: Option<(Addr7, bool)>,
    /// The first entry of an indirect block.
    pub entry: Slot,
    /// Solaris: whether a file may hold blocks that were never written, by negative addresses.
    pub preallocates: bool,
    /// The inode flag that marks a snapshot.
    pub snapshot_flag: u32,
    /// Whether a file must have every block within its size.
    pub no_holes: bool,
    /// The size above which a file must have its last block.
    pub solid_above: Option<u64>,
    /// Whether we give a file its last block even where that is all zeros.
    pub writes_last_block: bool,
    /// Whether an indirect block wholly past the end of a file is a fault.
    pub no_idle_indirect: bool,
    /// Whether it is a fault when the last indirect block of a file names nothing.
    pub no_empty_last_indirect: bool,
    /// Whether a new file gets extents. Each inode has a flag that says which kind it has.
    pub new_extents: bool,
    /// The inode whose double indirect block lists blocks that the volume holds for itself.
    pub reserve: Option<Ino>,
}

impl BlockMap {
    /// A tree whose indirect blocks hold numbers that are `width` bytes wide.
    pub fn tree(depths: [u8; 4], order: Order, width: usize) -> BlockMap {
        BlockMap {
            depths: Depths(depths),
            entry: Slot {
                at: 0,
                width,
                order,
            },
            ..BlockMap::default()
        }
    }

    /// The depths in the largest file that there can be.
    pub fn deepest(&self) -> Depths {
        self.large.unwrap_or(self.depths)
    }

    pub fn is_large(&self, inode: &Inode) -> bool {
        self.large.is_some() && inode.mode & LARGE != 0
    }

    pub fn set_large(&self, inode: &mut Inode, large: bool) {
        if self.large.is_some() {
            inode.mode = inode.mode & !LARGE | if large { LARGE } else { 0 };
        }
    }

    /// The index and the address of each entry of an indirect block, holes included.
    #[inline]
    pub fn entries(&self, bytes: &[u8]) -> impl Iterator<Item = (u64, Block)> {
        let Slot { width, order, .. } = self.entry;
        (0..).zip(
            bytes
                .chunks_exact(width)
                .map(move |entry| Block(order.get(entry))),
        )
    }
}

/// One address in a file's map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Pointer {
    /// Where the address itself is stored, and in how many bytes.
    pub at: Offset,
    pub width: u8,
    /// Its place among the inode's addresses, or in its indirect block.
    pub index: u16,
    pub in_inode: bool,
    pub block: Block,
    /// 0 for data, 1 for a single indirect block, and so on.
    pub depth: u8,
    /// The first block of the file that it stands for, and how many.
    pub lbn: Lbn,
    pub span: Lbn,
    /// How many units it names.
    pub units: u8,
    /// Whether it belongs to the extended attributes and not to the contents.
    pub attribute: bool,
    /// Solaris: whether the file may have negative addresses, and whether this is one. Such a block
    /// is allocated but was never written, and reads as zeros.
    pub signed: bool,
    pub unwritten: bool,
    /// Whether it is an entry of an extent tree, and if it is only a part of an extent, how many blocks
    /// come before that part. Such an address cannot be changed by itself.
    pub extent: bool,
    pub skip: u16,
    pub fault: Option<BadAddress>,
}

/// Why an address cannot be followed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BadAddress {
    OutOfRange,
    /// It names an indirect block that leads to it.
    Loop,
    /// It names an indirect block that this file has named already.
    Repeated,
    Unreadable,
    /// What should be a node of an extent tree has an impossible header.
    BadNode,
    /// An extent is empty, or overlaps the one before it.
    Disordered,
}

impl BadAddress {
    pub fn text(self) -> &'static str {
        match self {
            BadAddress::OutOfRange => "lies outside the data area",
            BadAddress::Loop => "leads back to itself",
            BadAddress::Repeated => "is named twice by this file",
            BadAddress::Unreadable => "is unreadable",
            BadAddress::BadNode => "does not hold a sound node of its extent tree",
            BadAddress::Disordered => "starts an extent that is empty or out of order",
        }
    }
}

impl Pointer {
    #[inline]
    pub fn lbns(&self) -> Range<Lbn> {
        self.lbn..self.lbn.saturating_add(self.span)
    }

    /// The units that it names.
    #[inline]
    pub fn run(&self) -> Range<u64> {
        let blocks = if self.extent && self.depth == 0 {
            self.span
        } else {
            1
        };
        self.block.run(u64::from(self.units) * blocks)
    }
}

impl Format {
    /// How many blocks of a file one address of this depth stands for.
    pub fn span(&self, depth: u8) -> Lbn {
        self.nindir().saturating_pow(depth.into())
    }

    /// The depth of each of an inode's addresses; none if they are not addresses at all.
    #[inline]
    fn depths_of(&self, inode: &Inode) -> Depths {
        match inode.kind {
            FileType::Free | FileType::Char | FileType::Block | FileType::Special => {
                Depths::default()
            }
            FileType::Symlink if self.inode.is_fast_symlink(inode) => Depths::default(),
            FileType::Fifo | FileType::Socket if self.inode.extension.is_some() => {
                Depths::default()
            }
            _ if self.inode.has_flag(inode, flags::EXTENTS | flags::INLINE) => Depths::default(),
            // Coherent keeps a pipe's counters where the indirect addresses would be.
            FileType::Fifo if self.inode.device == DeviceStyle::Coherent => {
                Depths([self.map.depths.0[0], 0, 0, 0])
            }
            _ if self.map.is_large(inode) => self.map.deepest(),
            _ => self.map.depths,
        }
    }

    /// Whether an inode is of a kind that has blocks.
    #[inline]
    pub fn has_map(&self, inode: &Inode) -> bool {
        self.depths_of(inode) != Depths::default() || self.has_extents(inode)
    }

    #[inline]
    pub fn has_extents(&self, inode: &Inode) -> bool {
        self.inode.has_flag(inode, flags::EXTENTS)
            && matches!(
                inode.kind,
                FileType::File | FileType::Dir | FileType::Symlink | FileType::Invalid
            )
            && !self.inode.is_inline(inode)
    }

    /// Gives a new inode the empty map that the volume's own system would.
    pub fn start_map(&self, inode: &mut Inode) {
        if self.map.new_extents {
            inode.flags |= flags::EXTENTS;
            inode.addr.0[..extents::ROOT].copy_from_slice(&extents::encode(extents::ROOT, 0, &[]));
        }
    }

    /// Whether an inode's address field holds something other than an array of addresses, and says so.
    pub fn declares_other_map(&self, inode: &Inode) -> bool {
        self.inode.extension.is_some()
            && (inode.flags & flags::INLINE != 0
                || extents::depth_of(&inode.addr.0[..extents::ROOT]).is_some())
    }

    /// The fields of a node of an extent tree.
    pub fn node_fields(&self, node: &[u8]) -> Vec<Field> {
        extents::fields(node, 0)
    }

    /// The fix for a node that does not start with the logical block that `parent` says.
    pub fn misplaced_node(&self, parent: &Pointer, node: &[u8]) -> Option<Fix> {
        let lbn = extents::first_lbn(node).filter(|&lbn| lbn != parent.lbn)?;
        Some(Fix::set(
            Phase::Addresses,
            "the first block that it covers",
            parent.lbn_at(),
            Slot::little(0, 4),
            lbn,
        ))
    }

    /// The block that an inode's map names first, which on V6 may be an indirect one.
    pub fn first_block(&self, inode: &Inode) -> Block {
        match self.has_extents(inode) {
            true => self
                .root_pointers(inode)
                .first()
                .map_or(Block::HOLE, |first| first.block),
            false if self.inode.has_flag(inode, flags::INLINE) => Block::HOLE,
            false => self.inode.address(inode, 0),
        }
    }

    /// A quick test on a plain file's undecoded inode: it has one block at most, and that is not `block`.
    #[inline]
    pub fn holds_only_another(&self, bytes: &[u8], block: Block) -> bool {
        let codec = &self.inode;
        codec.uses_only(bytes, 1)
            && self.map.large.is_none()
            && !codec.long_mode.exists()
            && !self.map.preallocates
            && !(codec.extension.is_some() && codec.flags.get(bytes) != 0)
            && codec.extb.get(bytes) | codec.extb2.get(bytes) == 0
            && block.0.wrapping_sub(codec.addr.get(bytes)) >= self.frag()
    }

    /// The largest size that this inode's addresses can reach.
    pub fn reach(&self, inode: &Inode) -> u64 {
        match self.has_extents(inode) {
            true => extents::MAX_BLOCKS * self.block_size - 1,
            false => self.reach_of(self.depths_of(inode)),
        }
    }

    fn reach_of(&self, depths: Depths) -> u64 {
        let blocks: Lbn = (0..)
            .zip(depths.0)
            .map(|(depth, count)| u64::from(count) * self.span(depth))
            .sum();
        blocks
            .saturating_mul(self.block_size)
            .min(self.inode.max_size)
    }

    /// Whether a V6 file of this size must have its large flag set.
    pub fn needs_large(&self, size: u64) -> bool {
        self.map.large.is_some() && size > self.reach_of(self.map.depths)
    }

    /// `inode` with another type. A large V6 file stays large.
    pub fn retyped(&self, inode: &Inode, kind: FileType) -> Option<Inode> {
        let mode = self.inode.mode_for(kind, inode.perm().unwrap_or(0))?;
        let mut retyped = Inode {
            kind,
            mode,
            ..*inode
        };
        self.map.set_large(
            &mut retyped,
            self.map.is_large(inode) || self.needs_large(inode.size),
        );
        Some(retyped)
    }

    /// Stores an address. One that lies in the inode goes to the disk with the inode.
    pub fn point(
        &self,
        image: &mut Image,
        inode: &mut Inode,
        pointer: &Pointer,
        block: Block,
    ) -> Result<()> {
        match (pointer.in_inode, pointer.attribute) {
            _ if pointer.extent => self.remap(image, inode, pointer.lbns(), block)?,
            _ if block.0.unbounded_shr(8 * u32::from(pointer.width)) != 0 && !pointer.attribute => {
                refuse!(
                    OutOfRange,
                    "block {block} lies beyond what the addresses of inode {} can name",
                    inode.ino
                )
            }
            (true, true) => inode.extb[usize::from(pointer.index)] = block,
            (true, false) => self.inode.set_address(inode, pointer.index.into(), block),
            _ => image.write(
                pointer.at,
                &self.order.encode(pointer.width.into(), block.0),
            )?,
        }
        Ok(())
    }

    /// The largest size that any file can have.
    pub fn max_file_size(&self) -> u64 {
        match self.map.new_extents {
            true => extents::MAX_BLOCKS * self.block_size - 1,
            false => self.reach_of(self.map.deepest()),
        }
    }

    /// How many units block `lbn` of a file of `size` bytes takes. Only the last block of a small
    /// FFS file is less than whole.
    #[inline]
    pub fn units_at(&self, size: u64, lbn: Lbn) -> u8 {
        let tail = if lbn < NDADDR {
            size.saturating_sub(lbn * self.block_size)
        } else {
            0
        };
        let bytes = if tail == 0 {
            self.block_size
        } else {
            tail.min(self.block_size)
        };
        ((bytes + self.unit - 1) >> self.unit.trailing_zeros()) as u8
    }

    /// The addresses in the inode itself: an array with its holes, or the root of its extents.
    pub fn inode_pointers<'a>(&'a self, inode: &'a Inode) -> impl Iterator<Item = Pointer> + 'a {
        let root = self.has_extents(inode).then(|| self.root_pointers(inode));
        self.array_pointers(inode).chain(root.into_iter().flatten())
    }

    #[inline]
    fn array_pointers<'a>(&'a self, inode: &'a Inode) -> impl Iterator<Item = Pointer> + 'a {
        let mut next = 0;
        self.depths_of(inode)
            .iter()
            .enumerate()
            .map(move |(index, depth)| {
                let (lbn, span) = (next, self.span(depth));
                next += span;
                let slot = self.inode.addr.nth(index);
                let units = if depth == 0 {
                    self.units_at(inode.size, lbn)
                } else {
                    self.frag() as u8
                };
                let at = inode.at + slot.at as u64;
                let width = slot.width as u8;
                let block = self.inode.address(inode, index);
                Pointer {
                    at,
                    width,
                    index: index as u16,
                    in_inode: true,
                    block,
                    depth,
                    lbn,
                    span,
                    units,
                    signed: self.map.preallocates && inode.flags & PREALLOCATED != 0,
                    ..Pointer::default()
                }
            })
    }

    /// The addresses of the extended attributes, holes included.
    pub fn attribute_pointers<'a>(
        &'a self,
        inode: &'a Inode,
    ) -> impl Iterator<Item = Pointer> + 'a {
        let slots = [self.inode.extb, self.inode.extb2].into_iter();
        (0..)
            .zip(slots.filter(|slot| slot.exists() && !inode.is_free()))
            .map(move |(index, slot): (u16, Slot)| {
                let lbn = index.into();
                let block = inode.extb[usize::from(index)];
                let at = inode.at + slot.at as u64;
                let width = slot.width as u8;
                let units = self.units_at(inode.extsize, lbn);
                self.judged(Pointer {
                    at,
                    width,
                    index,
                    in_inode: true,
                    block,
                    lbn,
                    span: 1,
                    units,
                    attribute: true,
                    ..Pointer::default()
                })
            })
    }

    #[inline]
    fn judged(&self, mut pointer: Pointer) -> Pointer {
        if pointer.signed && pointer.depth == 0 && (pointer.block.0 as i32) < 0 {
            pointer.block = Block((pointer.block.0 as i32).unsigned_abs().into());
            pointer.unwritten = true;
        }
        let bad =
            pointer.block != Block::HOLE && !self.is_data(pointer.block, pointer.units.into());
        Pointer {
            fault: bad.then_some(BadAddress::OutOfRange),
            ..pointer
        }
    }

    /// The addresses in `bytes`, which are those of the indirect block that `parent` names.
    pub fn pointers_below(&self, parent: &Pointer, bytes: &[u8]) -> Vec<Pointer> {
        if parent.extent {
            return self.node_pointers(bytes, self.block_at(parent.block), parent.lbns().end);
        }
        let entries = self.map.entries(bytes);
        entries
            .map(|(index, block)| self.entry_below(parent, index, block))
            .collect()
    }

    /// Entry `index` of the indirect block that `parent` names.
    pub fn entry_below(&self, parent: &Pointer, index: u64, block: Block) -> Pointer {
        let depth = parent.depth - 1;
        let width = self.map.entry.width as u8;
        let at = self.block_at(parent.block) + index * u64::from(width);
        let span = self.span(depth);
        let lbn = parent.lbn + index * span;
        self.judged(Pointer {
            at,
            width,
            index: index as u16,
            block,
            depth,
            lbn,
            span,
            units: self.frag() as u8,
            signed: parent.signed,
            ..Pointer::default()
        })
    }
}
