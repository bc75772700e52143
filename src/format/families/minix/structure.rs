//! Where the parts of a Minix volume lie.

use super::{Minix, SUPER_AT};
use crate::base::text;
use crate::disk::Offset;
use crate::format::{Format, Lead, Place, Remark, Role, Shape, Structure};
use crate::layout::{Block, Cell, Layout, Record};
use std::ops::Range;

impl Structure for Minix {
    fn regions(&self, format: &Format) -> Vec<(Role, Range<u64>)> {
        let (sb, table) = (SUPER_AT / format.block_size, self.geometry.inodes().start);
        vec![
            (Role::Boot, 0..sb),
            (Role::Super, sb..2),
            (Role::Bitmaps, 2..table),
            (Role::Inodes, table..format.data.start),
        ]
    }

    fn structure_at(&self, format: &Format, at: Offset) -> Option<Place> {
        let block = format.block_of(at)?;
        let maps = [
            (Shape::InodeMap, self.geometry.inode_map()),
            (Shape::Bitmap, self.geometry.zone_map()),
        ];
        maps.into_iter()
            .find(|(_, blocks)| blocks.contains(&block.0))
            .map(|(shape, _)| format.block_place(shape, block))
    }

    fn landmarks(&self, format: &Format) -> Vec<(&'static str, Place)> {
        let zone_map = format.block_place(Shape::Bitmap, Block(self.geometry.zone_map().start));
        vec![
            ("imap", format.block_place(Shape::InodeMap, Block(2))),
            ("bitmap", zone_map),
            ("zmap", zone_map),
        ]
    }

    fn layout(&self, _: &Format, place: &Place, _bytes: &[u8]) -> Layout {
        match (place.shape, &self.maps.inodes) {
            (Shape::Bitmap, _) => self.maps.blocks.layout(place),
            (Shape::InodeMap, Some(map)) => map.layout(place),
            _ => Layout::default(),
        }
    }

    fn lead(&self, format: &Format, place: &Place, cell: &Cell, _: u64) -> Option<Lead> {
        Some(match (place.shape, cell.field.name) {
            (Shape::Super, "ninodes") => Lead::Inode(format.root),
            (Shape::Super, "imap_blocks") => Lead::Block(Block(2)),
            (Shape::Super, "zmap_blocks") => Lead::Block(Block(self.geometry.zone_map().start)),
            (Shape::Super, "firstdatazone") => Lead::Block(Block(format.data.start)),
            _ if self.is_bit_zero(place, cell) => Lead::End("bit 0 of a map stands for nothing"),
            _ => return None,
        })
    }

    fn remark(
        &self,
        format: &Format,
        place: &Place,
        record: &Record,
        cell: &Cell,
    ) -> Option<Remark> {
        let value = record.number(cell);
        Some(match (place.shape, cell.field.name) {
            (
                Shape::Super,
                "ninodes" | "imap_blocks" | "zmap_blocks" | "firstdatazone" | "magic",
            ) if format.is_bad_superblock(place) => Remark::impossible_geometry(),
            (Shape::Super, "nzones" | "zones") if value == format.size => {
                Remark::new(text::size(value * format.unit))
            }
            (Shape::Super, "magic") => {
                Remark::new(format!("{}, names of {}", format.name, format.dir.max_name))
            }
            _ if self.is_bit_zero(place, cell) => Remark::new("stands for nothing"),
            _ => return None,
        })
    }

    fn purpose(&self, shape: Shape) -> Option<&'static str> {
        match shape {
            Shape::Super => Some(
                "The super-block gives the sizes of the volume's parts. It keeps no counts of what is free.",
            ),
            Shape::Bitmap => Some(
                "The zone map has a bit for each zone of data, and none for what comes before.",
            ),
            _ => None,
        }
    }

    fn arithmetic(&self, format: &Format, place: &Place) -> Vec<String> {
        Vec::from_iter(match place.shape {
            Shape::InodeMap => Some("the inode map starts in block 2, and bit n is inode n".into()),
            Shape::Bitmap => Some(format!(
                "the zone map starts in block 2 + {} = {}, and bit k is zone {} + k - 1",
                self.geometry.imap_blocks,
                self.geometry.zone_map().start,
                format.data.start
            )),
            _ => None,
        })
    }
}

impl Minix {
    fn is_bit_zero(&self, place: &Place, cell: &Cell) -> bool {
        let mut maps = self.maps.inodes.iter().chain([&self.maps.blocks]);
        matches!(place.shape, Shape::Bitmap | Shape::InodeMap)
            && cell.index == 0
            && maps.any(|map| map.at == cell.at)
    }
}
