//! Where a field leads, and the ways of stepping from one place to the next.

use crate::base::{Error, Result, damage, refuse, text};
use crate::format::{FileType, Inode, Lead, Place, Pointer, Shape, Spot};
use crate::layout::{Block, Cell, Ino, Kind, Lbn, Record};
use crate::volume::Volume;

impl Volume {
    /// The inode that an inode's place holds, even where no inode should be.
    pub(super) fn inode_in(&self, place: &Place, record: &Record) -> Inode {
        self.format
            .inode
            .decode(place.owner.unwrap_or_default(), place.at, &record.bytes)
    }

    /// The address that a cell holds, if it is one: a device's number is not.
    pub fn pointer_in(&self, place: &Place, record: &Record, cell: &Cell) -> Option<Pointer> {
        match place.shape {
            _ if cell.field.kind != Kind::Address => None,
            Shape::Indirect(depth) => {
                let block = self.block_number(place)?;
                let parent = Pointer {
                    block,
                    depth,
                    lbn: place.lbn,
                    ..Pointer::default()
                };
                Some(self.format.entry_below(
                    &parent,
                    cell.index as u64,
                    Block(record.number(cell)),
                ))
            }
            _ => {
                // The addresses left in a freed inode are worth following.
                let inode = self.inode_in(place, record);
                let inode = self
                    .format
                    .inode
                    .retyped(&inode, FileType::File)
                    .filter(|_| inode.is_free())
                    .unwrap_or(inode);
                self.format
                    .inode_pointers(&inode)
                    .chain(self.format.attribute_pointers(&inode))
                    .find(|pointer| pointer.at == cell.at)
            }
        }
    }

    /// A block, as whatever it is known to be.
    fn block_spot(&self, block: u64) -> Result<Spot> {
        if block >= self.format.size {
            damage!(
                "block {block} lies past the end of the volume, which has {}",
                self.format.size
            );
        }
        let at = self.format.block_at(Block(block));
        Ok(self.place_in(at, self.known_atlas().as_deref()).spot(at))
    }

    fn inode_spot(&self, number: u64) -> Result<Spot> {
        if number == 0 {
            refuse!("i-number 0 names no inode");
        }
        Ok(self
            .format
            .inode_place(self.inode(Ino::clamped(number))?.ino)
            .start())
    }

    /// One array of a structure, opened.
    pub fn part_spot(&self, place: Place, name: &'static str) -> Result<Spot> {
        let place = Place {
            part: Some(name),
            ..place
        };
        let first = self.record(&place)?.cells().next();
        first
            .map(|cell| place.on(cell))
            .ok_or_else(|| Error::Refused(format!("this volume has no {name}")))
    }

    /// What Enter leads to.
    pub fn follow(&self, spot: &Spot) -> Result<Spot> {
        let place = spot.place;
        let record = self.record(&spot.place)?;
        let Some(cell) = spot.cell_in(&record) else {
            return place.owner.map_or_else(
                || Err(Error::Refused("there is no pointer here".into())),
                |ino| self.inode_spot(ino.number()),
            );
        };
        let value = record.number(&cell);
        let subscript = cell.subscript().unwrap_or(0);
        if place.folds(&cell.field) {
            return self.part_spot(place, cell.field.name);
        }
        if let Some(pointer) = self.pointer_in(&place, &record, &cell) {
            if pointer.block == Block::HOLE {
                refuse!("a hole: nothing is stored for these bytes, and they read as zeros");
            }
            self.block_spot(pointer.block.0)?;
            return self.first_of_interest(self.pointer_place(&pointer, place.owner));
        }
        if let Some(lead) = self.format.family.lead(&self.format, &place, &cell, value) {
            return self.take_lead(place, lead);
        }
        match (place.shape, cell.field.kind) {
            (Shape::Directory, _) if cell.subscript().is_some() => {
                self.inode_spot(record.number(&record.find(&format!("ino[{subscript}]"))?))
            }
            (_, Kind::Ino) => self.inode_spot(value),
            (_, Kind::InodeMap) => self.inode_spot(subscript),
            (_, Kind::FreeMap) => self.block_spot(subscript),
            (_, Kind::Block) => self.block_spot(value),
            (Shape::Inode, _) => self.byte_spot(&self.inode_in(&place, &record), None),
            _ => refuse!("{} is not a pointer", cell.name()),
        }
    }

    fn take_lead(&self, from: Place, lead: Lead) -> Result<Spot> {
        match lead {
            Lead::Inode(ino) => self.inode_spot(ino.number()),
            Lead::Block(block) => self.block_spot(block.0),
            Lead::Link(block, shape, array) => {
                let link = self.unit_place(shape, self.block_spot(block.0)?.at);
                Ok(link.on(self.record(&link)?.find(&format!("{array}[0]"))?))
            }
            Lead::Group { index, copy } => Ok(self.format.group_place(index, copy)?.start()),
            Lead::Part(array) => self.part_spot(from.whole(), array),
            Lead::End(why) => refuse!("{why}"),
        }
    }

    /// In an indirect block, the first entry that is no hole; elsewhere, the start.
    fn first_of_interest(&self, place: Place) -> Result<Spot> {
        let record = self.record(&place)?;
        let used = record
            .cells()
            .find(|cell| matches!(place.shape, Shape::Indirect(_)) && record.number(cell) != 0);
        Ok(used.map_or(place.start(), |cell| place.on(cell)))
    }

    /// Where a byte of a file lies; with no `offset`, its first stored byte. In a hole, the address
    /// that makes it one.
    pub fn byte_spot(&self, inode: &Inode, offset: Option<u64>) -> Result<Spot> {
        let format = &self.format;
        if format.inode.is_fast_symlink(inode) {
            return Ok(self.format.inode_place(inode.ino).spot(
                inode.at + format.inode.addr.at as u64 + offset.unwrap_or(0).min(inode.size),
            ));
        }
        let Some(offset) = offset else {
            let Some(first) = self.neighbour(inode, 0..Lbn::MAX, true)? else {
                refuse!("inode {} has no blocks", inode.ino)
            };
            return Ok(self.pointer_place(&first, Some(inode.ino)).start());
        };
        let way = format.bmap(&self.image, inode, offset / format.block_size)?;
        Ok(match way.last() {
            Some(last) if last.block != Block::HOLE && last.fault.is_none() => {
                let place = self.pointer_place(last, Some(inode.ino));
                place.spot(place.at + (offset % format.block_size).min(place.len - 1))
            }
            _ => self.pointer_spot(inode.ino, &way),
        })
    }

    /// Where the last address of a way through a file's map is stored.
    pub fn pointer_spot(&self, ino: Ino, way: &[Pointer]) -> Spot {
        match way {
            [.., parent, last] => self.pointer_place(parent, Some(ino)).spot(last.at),
            [only] => self.format.inode_place(ino).spot(only.at),
            [] => self.format.inode_place(ino).start(),
        }
    }

    /// The first or the last data block that a file has among `blocks`.
    fn neighbour(
        &self,
        inode: &Inode,
        blocks: std::ops::Range<Lbn>,
        first: bool,
    ) -> Result<Option<Pointer>> {
        let mut found = None;
        self.format
            .walk_map(&self.image, inode, blocks, &mut |pointer| {
                let searching = !first || found.is_none();
                if searching && pointer.depth == 0 && pointer.fault.is_none() {
                    found = Some(*pointer);
                }
                Ok(searching)
            })?;
        Ok(found)
    }

    /// The next or the previous of the same: block of this file, inode, group, link of the chain.
    pub fn step(&self, spot: &Spot, forward: bool) -> Result<Spot> {
        let place = spot.place;
        let way = if forward { "later" } else { "earlier" };
        let beside = |n: u64| {
            n.checked_add_signed(if forward { 1 } else { -1 })
                .ok_or_else(|| Error::Refused("this is the first".into()))
        };
        let same_field = |next: Place| next.spot(next.at + (spot.at - place.at));
        let group = u64::from(self.format.group_index(&place));
        match (place.shape, place.owner) {
            (Shape::Inode, Some(ino)) => {
                Ok(same_field(self.inode_spot(beside(ino.number())?)?.place))
            }
            (Shape::Inode, None) => Ok(same_field(Place {
                at: if forward {
                    place.at + place.len
                } else {
                    place.at.saturating_sub(place.len)
                },
                ..place
            })),
            (Shape::Group, _) => Ok(same_field(self.format.group_place(beside(group)?, false)?)),
            (Shape::Super, _) if self.format.groups.is_some() => {
                let next = if place.at == self.format.sb_at && forward {
                    0
                } else {
                    beside(group)?
                };
                Ok(same_field(self.format.group_place(next, true)?))
            }
            (Shape::Chain | Shape::Super, _)
                if forward && let Some(array) = self.format.family.link() =>
            {
                self.follow(&self.part_spot(place, array)?)
            }
            (Shape::Data | Shape::Directory | Shape::Indirect(_), Some(ino)) => {
                let after = place.lbn + u64::from(!matches!(place.shape, Shape::Indirect(_)));
                let inode = self.inode(ino)?;
                // A look close by comes first, so that stepping back through a large file is quick.
                let close = if forward {
                    None
                } else {
                    self.neighbour(&inode, place.lbn.saturating_sub(16)..place.lbn, false)?
                };
                let found = if close.is_some() {
                    close
                } else {
                    self.neighbour(
                        &inode,
                        if forward {
                            after..Lbn::MAX
                        } else {
                            0..place.lbn
                        },
                        forward,
                    )?
                };
                let Some(pointer) = found else {
                    refuse!("this file has no {way} block")
                };
                Ok(self.pointer_place(&pointer, Some(ino)).start())
            }
            _ => {
                let at = if forward {
                    place.at + place.len
                } else {
                    beside(place.at)?
                };
                if at >= self.image.len().max(self.format.end()) {
                    refuse!("the image ends here, after {}", text::size(at));
                }
                Ok(self.place_in(at, self.known_atlas().as_deref()).start())
            }
        }
    }
}
