//! Where the parts of a classic volume lie, and how the free chain is followed.

use super::Classic;
use crate::base::text;
use crate::disk::{Image, Offset};
use crate::format::{Format, FreeSpace, Lead, Place, Remark, Shape, Standing, Structure};
use crate::layout::{Block, Cell, Field, FieldKind, Layout, Record};
use std::ops::Range;

impl Structure for Classic {
    fn structure_at(&self, format: &Format, at: Offset) -> Option<Place> {
        let block = format
            .block_of(at)
            .filter(|block| block.0 >= self.data.end)?;
        Some(format.block_place(Shape::Bitmap, block))
    }

    fn length_of(&self, shape: Shape, _: u64) -> Option<u64> {
        (shape == Shape::Chain).then_some(self.chain.len as u64)
    }

    fn layout(&self, format: &Format, place: &Place, _bytes: &[u8]) -> Layout {
        match place.shape {
            Shape::Chain => self.chain.clone(),
            Shape::Bitmap if self.outboard => {
                place.free_map(place.at.saturating_sub(self.bitmap(format).0) * 8)
            }
            _ => Layout::default(),
        }
    }

    fn lead(&self, _: &Format, place: &Place, cell: &Cell, value: u64) -> Option<Lead> {
        Some(match (place.shape, cell.field.name, cell.index) {
            (_, "free", 0) if value == 0 => Lead::End("a link of 0: the free chain ends here"),
            (_, "free", 0) => Lead::Link(Block(value), Shape::Chain, "free"),
            (_, "nfree", _) => Lead::Part("free"),
            (_, "ninode", _) => Lead::Part("inode"),
            (Shape::Super, "isize", _) => Lead::Block(Block(self.data.start)),
            (Shape::Super, "flag" | "bsize", _) if self.outboard => {
                Lead::Block(Block(self.data.end))
            }
            _ => return None,
        })
    }

    fn standing(&self, _: &Format, field: &Field) -> Standing {
        const IDLE: [&str; 6] = ["flock", "ilock", "fmod", "ronly", "fill", "spare"];
        if IDLE.contains(&field.name) {
            Standing::Unused
        } else {
            Standing::Usual
        }
    }

    fn remark(
        &self,
        format: &Format,
        place: &Place,
        record: &Record,
        cell: &Cell,
    ) -> Option<Remark> {
        let value = record.number(cell);
        let whole = if place.shape == Shape::Super {
            &format.sb
        } else {
            &self.chain
        };
        // Entries at or above a list's count are leftovers.
        let beyond = |count| cell.index as u64 >= whole.slot(count).get(&record.bytes);
        let stale = Remark::new("stale").leading(value != 0);
        let inodes = format.inodes.len();
        Some(match (place.shape, cell.field.name) {
            (_, "inode") if beyond("ninode") => stale,
            (_, "free") if beyond("nfree") => stale,
            (_, "free") if value == 0 && cell.index == 0 => Remark::new("end of the chain"),
            (_, "free") if cell.field.kind == FieldKind::Block => {
                Remark::new(if cell.index == 0 { "next list" } else { "" })
                    .leading(true)
                    .warn(!format.is_data(Block(value), 1), || {
                        "it lies outside the data area".into()
                    })
            }
            (Shape::Super, "isize" | "fsize" | "magic") if format.is_bad_superblock(place) => {
                Remark::impossible_geometry()
            }
            (Shape::Super, "isize") => Remark::new(text::count(inodes, "inode")),
            (Shape::Super, "fsize") => Remark::new(text::size(value * format.unit)),
            (Shape::Super, "tfree") => Remark::default().warn(value > format.size, || {
                format!("the volume has only {} blocks", format.size)
            }),
            (Shape::Super, "tinode") => Remark::default().warn(value > inodes as u64, || {
                format!("the volume has only {inodes} inodes")
            }),
            _ => return None,
        })
    }

    fn metadata_bytes(
        &self,
        format: &Format,
        _: &Image,
        space: &FreeSpace,
        _: bool,
    ) -> Vec<Range<Offset>> {
        let links = space
            .chain
            .iter()
            .flat_map(|&link| self.chain.named_bytes(format.block_at(link)));
        format
            .sb
            .named_bytes(format.sb_at)
            .chain(links)
            .chain([format.bytes_of(self.data.end..format.size)])
            .collect()
    }
}
