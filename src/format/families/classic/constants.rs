//! A row of the classic family with other constants, and the search for those.

use super::variants::VARIANTS;
use super::{Classic, Free, Geometry, Inodes, Variant, chain, inode_fields, super_fields};
use crate::disk::{Image, Offset};
use crate::format::Allocator;
use crate::format::Constant::{self, *};
use crate::format::header::{Machine, Structs};
use crate::format::probe::fit::PLAUSIBLE_TIMES;
use crate::format::{Constants, Depths, DirFormat, Effort, Fit, Format, InodeCodec};
use crate::layout::{Block, Layout, Order, Record};

pub const CONSTANTS: &[Constant] = &[
    Bsize, Superboff, Align, Nicfree, NfreeSize, Nicinod, Ilist, Rootino, DinodeSize, AddrSize,
    Ndirect, InoSize, Dirsiz,
];

/// The bytes that V7's inode keeps for its addresses, and those that its other fields take.
const ADDRESS_ROOM: usize = 40;
const OTHER_FIELDS: usize = 24;
/// How far the i-list may start into the volume, in a search.
const LAST_ILIST: u64 = 16;
const DAY: u64 = 86_400;

impl Variant {
    fn machine(&self) -> Machine {
        match (self.align, self.free) {
            (4, _) => Machine::Int32,
            (_, Free::Chain { count_width: 4, .. }) => Machine::Int32Packed,
            _ => Machine::Int16,
        }
    }

    fn root(&self) -> usize {
        if self.inodes == Inodes::V6 { 1 } else { 2 }
    }

    fn inode_len(&self) -> usize {
        if self.inodes == Inodes::V6 { 32 } else { 64 }
    }

    fn depths(&self) -> Depths {
        Depths(match self.inodes {
            Inodes::V6 => [8, 0, 0, 0],
            Inodes::Bsd29 | Inodes::Bsd211 => [4, 1, 1, 1],
            _ => [10, 1, 1, 1],
        })
    }

    /// Without a magic number to find it by, the super-block is block 1.
    fn sb_at(&self, bsize: Option<u64>) -> u64 {
        bsize
            .filter(|_| self.sb_at == self.block_sizes[0])
            .unwrap_or(self.sb_at)
    }
}

impl Geometry {
    /// The same row with these constants, if every structure has room under them.
    pub fn with(self, constants: Constants) -> Option<Geometry> {
        let row = self.row;
        if constants.is_empty() {
            return Some(Geometry {
                variant: *row,
                constants,
                ..self
            });
        }
        let Free::Chain {
            nicfree,
            count_width,
        } = row.free
        else {
            return None;
        };
        let structs = constants.header.map(|header| header.of(row.machine()));
        let member = |of: fn(&Structs) -> &Option<_>, name| {
            of(structs?)
                .as_ref()
                .and_then(|it: &crate::format::header::Struct| it.member(name))
        };
        let length = |name| member(|it| &it.superblock, name).and_then(|member| member.count);
        let variant = Variant {
            sb_at: constants
                .get(Superboff)
                .unwrap_or(row.sb_at(constants.get(Bsize))),
            align: constants.or(Align, row.align),
            free: Free::Chain {
                nicfree: length("free").unwrap_or(constants.or(Nicfree, nicfree)),
                count_width: constants.or(
                    NfreeSize,
                    member(|it| &it.fblk, "nfree").map_or(count_width, |member| member.width),
                ),
            },
            nicinod: length("inode").unwrap_or(constants.or(Nicinod, row.nicinod)),
            ..*row
        };
        let geometry = Geometry {
            variant,
            constants,
            block_size: constants.get(Bsize).unwrap_or(self.block_size),
            ..self
        };
        let (inode, sb) = (geometry.inode_codec()?, geometry.super_layout()?);
        let is_v7 = !matches!(row.inodes, Inodes::V6 | Inodes::Bsd211);
        let keeps_inode = constants.addresses.is_none()
            && [DinodeSize, AddrSize, Ndirect]
                .iter()
                .all(|&it| constants.get(it).is_none());
        let fits = row.inodes != Inodes::Bsd211
            && (keeps_inode && !is_v7
                || is_v7 && inode.can_hold(geometry.depths(), geometry.block_size))
            && variant.sb_at + sb.len as u64 <= geometry.ilist() * geometry.block_size
            && !chain::layout(
                &variant,
                self.order,
                geometry.block_map().entry.width,
                geometry.block_size,
            )
            .fields
            .is_empty()
            && geometry.dir_format().is_some();
        fits.then_some(geometry)
    }

    fn structs(&self) -> Option<&'static Structs> {
        self.constants
            .header
            .map(|header| header.of(self.row.machine()))
    }

    pub fn ilist(&self) -> u64 {
        self.constants.get(Ilist).unwrap_or(2)
    }

    pub fn root(&self) -> u32 {
        self.constants.or(Rootino, self.row.root()) as u32
    }

    fn address_width(&self) -> usize {
        self.constants.or(AddrSize, 3)
    }

    pub(super) fn depths(&self) -> Depths {
        let (usual, width) = (self.row.depths(), self.address_width());
        let declared = self
            .structs()
            .and_then(|structs| structs.dinode.as_ref()?.member("addr"));
        let total = match declared {
            Some(addr) if addr.width == 1 => addr.count.unwrap_or(1) / width,
            Some(addr) => addr.count.unwrap_or(1),
            None if width == 3 => usual.len(),
            None => ADDRESS_ROOM / width,
        };
        self.constants.depths(usual, total)
    }

    /// The codec of an inode that is like V7's.
    pub(super) fn v7_codec(&self) -> Option<InodeCodec> {
        let Variant { inodes, types, .. } = self.variant;
        let (width, count, has_gen) = (
            self.address_width(),
            self.depths().len(),
            inodes == Inodes::Svr4,
        );
        let Some(dinode) = self.structs().and_then(|structs| structs.dinode.as_ref()) else {
            let len = self.constants.or(
                DinodeSize,
                (OTHER_FIELDS + width * count).next_multiple_of(4).max(64),
            );
            return Some(InodeCodec::new(
                inode_fields::sized(self.order, len, width, count, has_gen)?,
                types,
            ));
        };
        let fitted = dinode.fit(
            &inode_fields::sized(self.order, 64, width, 1, has_gen)?,
            dinode.size,
        )?;
        Some(fitted.inode_codec(types))
    }

    pub(super) fn super_layout(&self) -> Option<Layout> {
        let usual = super_fields::layout(
            &self.variant,
            self.order,
            self.block_size,
            self.has_outboard_map(),
        );
        let Some(filsys) = self
            .structs()
            .and_then(|structs| structs.superblock.as_ref())
        else {
            return usual;
        };
        // The row's own list may be too long for the room that the header has for it.
        let names = super_fields::layout(self.row, self.order, self.row.block_sizes[0], false)?;
        let layout = filsys.fit(&names, filsys.size.next_multiple_of(512))?.named;
        let needed = ["isize", "fsize", "nfree", "free", "ninode", "inode", "time"]
            .into_iter()
            .chain(
                ["tfree", "tinode"]
                    .into_iter()
                    .filter(|_| self.row.keeps_totals),
            )
            .chain(
                ["magic", "type"]
                    .into_iter()
                    .filter(|_| !self.row.magics.is_empty()),
            );
        needed
            .into_iter()
            .all(|name| layout.field(name).is_some())
            .then_some(layout)
    }

    pub(super) fn slots(&self) -> Option<DirFormat> {
        self.constants
            .dir(DirFormat::fixed(self.order), self.row.machine())
    }

    /// The volume with the sizes that its super-block states, if those are possible in this image.
    pub(super) fn as_stated(self, image: &Image) -> Option<Format> {
        let head = image.bytes(self.start + self.variant.sb_at, 8).ok()?;
        let (isize, fsize) = match (self.variant.inodes, self.structs().is_some()) {
            (_, true) => {
                let sb = self.format().super_block(image).ok()?;
                (sb.get("isize"), sb.get("fsize"))
            }
            (Inodes::V6, _) => (self.order.get(&head[..2]), self.order.get(&head[2..4])),
            _ => (
                self.order.get(&head[..2]),
                self.order.get(&head[self.variant.align..][..4]),
            ),
        };
        let stated = Geometry {
            first_data: self.first_data_for(isize),
            fsize,
            ..self
        };
        let present = image.len().saturating_sub(self.start) / self.block_size;
        (stated.is_sane() && stated.first_data < present && fsize / 64 <= present)
            .then(|| stated.format())
    }
}

/// What the root directory shows of a layout.
struct Root {
    order: Order,
    block_size: u64,
    ilist: u64,
    ino: usize,
    /// Unknown where the root is the first inode.
    inode_len: Option<usize>,
    /// None for V6's inode.
    address_width: Option<usize>,
    dir: DirFormat,
}

/// Looks among the first inodes for a directory that is its own parent.
fn roots(image: &Image, start: Offset) -> Vec<Root> {
    let mut roots = Vec::new();
    for block_size in (9..=14).map(|power| 1u64 << power) {
        for ilist in 2..=LAST_ILIST {
            let Ok(table) = image.bytes(start + ilist * block_size, block_size.min(2048)) else {
                break;
            };
            let inodes = (0..table.len() - 16)
                .step_by(2)
                .filter(|&at| (table[at] | table[at + 1]) & 0x40 != 0);
            for (at, order) in inodes
                .flat_map(|at| [Order::Pdp, Order::Little, Order::Big].map(|order| (at, order)))
            {
                let inode = &table[at..];
                let forms = match order.get(&inode[..2]) >> 12 {
                    4 if (2..1000).contains(&order.get(&inode[2..4]))
                        && order.get(&inode[8..12]) < 1 << 20 =>
                    {
                        &[Some(3), Some(4), Some(2)][..]
                    }
                    12 if order == Order::Pdp && at == 0 => &[None],
                    _ => &[],
                };
                for &address_width in forms {
                    let first = order
                        .get(address_width.map_or(&inode[8..10], |width| &inode[12..12 + width]));
                    let head = image
                        .bytes(start + first * block_size, 512)
                        .unwrap_or_default();
                    let Some((ino, dir)) =
                        DirFormat::of_root(&head, order).filter(|_| first > ilist)
                    else {
                        continue;
                    };
                    let before = ino.0 as usize - 1;
                    let inode_len = at.checked_div(before);
                    if Rootino.allows(ino.number())
                        && at == before * inode_len.unwrap_or(0)
                        && inode_len.is_none_or(|len| DinodeSize.allows(len as u64))
                    {
                        roots.push(Root {
                            order,
                            block_size,
                            ilist,
                            ino: ino.0 as usize,
                            inode_len,
                            address_width,
                            dir,
                        });
                    }
                }
            }
        }
    }
    roots
}

/// The rows, in each place and alignment of their super-block, that fit a root which has been found.
pub fn seeds(image: &Image, start: Offset) -> Vec<Format> {
    let mut seeds = Vec::new();
    for root in roots(image, start) {
        let relatives = |row: &'static Variant| {
            VARIANTS
                .iter()
                .filter(move |other| other.id == row.id && other.orders.contains(&root.order))
        };
        let rows = VARIANTS.iter().filter(|row| {
            // A row serves in another byte order only if none of its name has that one.
            (row.inodes == Inodes::V6) == root.address_width.is_none()
                && (row.orders.contains(&root.order)
                    || relatives(row).next().is_none() && !row.magics.is_empty())
        });
        for row in rows {
            let is_usual_size = row.block_sizes.contains(&root.block_size);
            let usual_width = if root.address_width.is_some() { 3 } else { 0 };
            let mut constants = Constants::default()
                .differing(
                    Bsize,
                    root.block_size as usize,
                    if is_usual_size {
                        root.block_size as usize
                    } else {
                        0
                    },
                )
                .differing(Ilist, root.ilist as usize, 2)
                .differing(Rootino, root.ino, row.root())
                .differing(
                    DinodeSize,
                    root.inode_len.unwrap_or(row.inode_len()),
                    row.inode_len(),
                )
                .differing(AddrSize, root.address_width.unwrap_or(0), usual_width)
                .differing(InoSize, root.dir.ino.width, 2)
                .differing(Dirsiz, root.dir.max_name, 14);
            let geometry = Geometry::new(row, root.order, root.block_size, start);
            if constants.get(AddrSize).is_some()
                || root.inode_len.is_some_and(|len| len < 64) && root.address_width.is_some()
            {
                let geometry = Geometry {
                    constants,
                    ..geometry
                };
                let total = geometry.depths().len().min(geometry.address_room());
                constants =
                    constants.with_addresses(Depths::spread(total.saturating_sub(3).max(1), 3));
            }
            let usual_at = row.sb_at(constants.get(Bsize)) as usize;
            let mut places = vec![usual_at, 512, 1024, root.block_size as usize];
            places.sort_by_key(|&at| (at != usual_at, at));
            places.dedup();
            let aligns = [2, 4].into_iter().filter(|&align| {
                align == row.align
                    || row.inodes != Inodes::V6 && relatives(row).all(|other| other.align != align)
            });
            for (at, align) in aligns.flat_map(|align| places.iter().map(move |&at| (at, align))) {
                let constants = constants
                    .differing(Superboff, at, usual_at)
                    .differing(Align, align, row.align);
                seeds.extend(
                    geometry
                        .with(constants)
                        .and_then(|geometry| geometry.as_stated(image)),
                );
            }
        }
    }
    // A row with a magic number is not taken up without it.
    seeds.retain(|format| {
        format.classic().is_some_and(|classic| {
            classic.variant.magics.is_empty() || classic.has_magic(format, image)
        })
    });
    seeds
}

impl Geometry {
    /// How many addresses an inode has room for.
    fn address_room(&self) -> usize {
        let len = self.constants.or(DinodeSize, 64);
        len.saturating_sub(OTHER_FIELDS).min(128) / self.address_width()
    }
}

impl Classic {
    fn has_magic(&self, format: &Format, image: &Image) -> bool {
        format
            .sb_get(image, "magic")
            .is_ok_and(|magic| self.variant.magics.contains(&magic))
    }

    /// The changes of constants that the failed tests implicate.
    pub(super) fn implicated(&self, format: &Format, image: &Image, fit: &Fit) -> Vec<Constants> {
        let (
            Some(geometry),
            Free::Chain {
                nicfree,
                count_width,
            },
        ) = (Geometry::of(format), self.row.free)
        else {
            return Vec::new();
        };
        let (now, mut changes) = (format.constants, Vec::new());
        if fit.inodes.failed > 0 && format.map.large.is_none() {
            let splits = format.map.depths.neighbours(geometry.address_room());
            changes.extend(splits.into_iter().map(|depths| now.with_addresses(depths)));
            // A small address reads the same in any width, so the root did not settle that.
            for width in [2, 3, 4]
                .into_iter()
                .filter(|&width| width != geometry.address_width())
            {
                let other = Geometry {
                    constants: now.differing(AddrSize, width, 3),
                    ..geometry
                };
                let total = (ADDRESS_ROOM / width).min(other.address_room()).max(4);
                changes.push(other.constants.with_addresses(Depths::spread(total - 3, 3)));
            }
        }
        if format.root.0 == 1 && (fit.names.fails_often() || fit.inodes.fails_often()) {
            changes.extend(
                (36..=256)
                    .step_by(4)
                    .chain([512])
                    .map(|len| now.differing(DinodeSize, len, 64)),
            );
        }
        if fit.space.failed > 0 {
            let sb = format.super_block(image).unwrap_or_default();
            // Both lists come before the time, so a change in the length of either moves it.
            let time = sb.layout.slot("time");
            let finds_time = |moved: isize| {
                let at = time
                    .at
                    .saturating_add_signed(moved)
                    .next_multiple_of(self.variant.align);
                PLAUSIBLE_TIMES.contains(&crate::layout::Slot { at, ..time }.get(&sb.bytes))
            };
            let (width, room) = (sb.layout.slot("free").width, sb.layout.len);
            let link = sb.layout.slot("free").get(&sb.bytes);
            let head = image
                .bytes(format.block_at(Block(link)), 4)
                .unwrap_or(vec![0; 4]);
            let counts = [2, 4].map(|width| format.order.get(&head[..width]) as usize);
            let lengths = (4..room / width).filter(|&n| {
                n == self.nicfree()
                    || counts.contains(&n)
                    || finds_time((n as isize - self.nicfree() as isize) * width as isize)
            });
            for (n, count) in lengths.flat_map(|n| [(n, count_width), (n, 6 - count_width)]) {
                changes.push(now.differing(Nicfree, n, nicfree).differing(
                    NfreeSize,
                    count,
                    count_width,
                ));
            }
            // Where the time is aligned to 4 bytes, an odd length puts it where the even one below does.
            let is_distinct = |n: usize| {
                self.variant.align == 2 || n.is_multiple_of(2) || n as u64 == sb.get("ninode")
            };
            let usual = self.variant.nicinod as isize;
            let lengths = (1..room / 2).filter(|&n| {
                is_distinct(n)
                    && (finds_time(2 * (n as isize - usual))
                        || finds_time(2 * (n as isize - usual) - 2))
            });
            changes.extend(lengths.map(|n| now.differing(Nicinod, n, self.row.nicinod)));
        }
        changes
    }

    /// Tests the super-block against the files, and the first links of the chain.
    pub(super) fn test_super(&self, format: &Format, image: &Image, effort: Effort, fit: &mut Fit) {
        let Ok(sb) = format.super_block(image) else {
            return;
        };
        let time = sb.get("time");
        if fit
            .times
            .iter()
            .any(|&other| time.abs_diff(other as u64) < DAY)
        {
            fit.space.add(true, 2);
        } else if !fit.times.is_empty() && !PLAUSIBLE_TIMES.contains(&time) {
            fit.space.add(false, 2);
        }
        let cache = self.cached_inodes(format, image).unwrap_or_default();
        fit.space.add(
            sb.get("ninode") <= self.variant.nicinod as u64
                && cache.iter().all(|ino| ino.0 < format.inodes.end),
            1,
        );
        if !self.variant.magics.is_empty() {
            fit.space.add(self.has_magic(format, image), 2);
        }
        let free_inodes = (format.inodes.len() as u64).saturating_sub(fit.in_use);
        if sb.layout.field("tinode").is_some() && sb.get("tinode") == free_inodes {
            fit.space.add(true, 1);
        } else if (sb.optional("tfree"), sb.optional("tinode")) == (0, 0) {
            fit.space.add(!self.variant.keeps_totals, 1);
        } else if self.variant.keeps_totals
            && (!format.constants.is_empty()
                || sb.optional("tinode") > format.inodes.len() as u64
                || sb.optional("tfree") > format.size)
        {
            // A crash leaves the totals stale. Where they are impossible, or the layout was worked out, they
            // may lie elsewhere.
            fit.space.add(false, 1);
        }
        if self.nicfree() > 0 {
            self.test_chain(
                format,
                image,
                &sb,
                if effort == Effort::Whole { 8 } else { 2 },
                fit,
            );
        }
    }

    /// free() starts a new link only when a list is full, so every link has NICFREE entries.
    fn test_chain(&self, format: &Format, image: &Image, sb: &Record, links: usize, fit: &mut Fit) {
        let Ok(mut list) = chain::read_list(&sb.layout, &sb.bytes) else {
            return fit.space.add(false, 2);
        };
        let read = |block: u64| {
            image
                .bytes(format.block_at(Block(block)), self.chain.len)
                .unwrap_or_default()
        };
        for _ in 0..links {
            let Some(&link) = list.first().filter(|link| self.data.contains(link)) else {
                return;
            };
            let bytes = read(link);
            let is_last = self.ends_with_empty_list() && self.chain.slot("nfree").get(&bytes) == 0;
            if let Some(next) = self.list_in(&bytes) {
                fit.space.add(true, 2);
                list = next;
            } else if is_last {
                return;
            } else {
                // Damage to one link leaves the next whole, and mkfs has put that one close by.
                let reach = 2 * self.nicfree() as u64;
                let mut near = vec![0; (2 * reach * format.block_size).min(1 << 18) as usize];
                image.salvage(
                    format.block_at(Block(link.saturating_sub(reach))),
                    &mut near,
                );
                fit.space.add(false, 1);
                return fit.space.add(
                    near.chunks(self.chain.len)
                        .any(|block| self.list_in(block).is_some()),
                    4,
                );
            }
        }
    }
}
