//! Where the parts of a First Edition volume lie.

use super::V1;
use crate::base::text;
use crate::disk::{Offset, SECTOR};
use crate::format::{Format, Lead, Place, Remark, Role, Shape, Structure};
use crate::layout::{Cell, Record};
use std::ops::Range;

impl Structure for V1 {
    fn regions(&self, format: &Format) -> Vec<(Role, Range<u64>)> {
        let swap = self.swap.runs.iter().map(|run| (Role::Swap, run.clone()));
        [(Role::Super, 0..2), (Role::Inodes, 2..format.data.start)]
            .into_iter()
            .chain(swap)
            .collect()
    }

    fn metadata(&self, format: &Format) -> Vec<Range<u64>> {
        self.regions(format)
            .into_iter()
            .map(|(_, blocks)| blocks)
            .collect()
    }

    fn structure_at(&self, format: &Format, at: Offset) -> Option<Place> {
        let block = format
            .block_of(at)
            .filter(|block| self.swap.runs.iter().any(|run| run.contains(&block.0)))?;
        Some(format.block_place(Shape::Swap, block))
    }

    fn landmarks(&self, format: &Format) -> Vec<(&'static str, Place)> {
        let map = |word, part| {
            (
                word,
                Place {
                    part: Some(part),
                    ..format.super_place()
                },
            )
        };
        vec![map("bitmap", "bmap"), map("imap", "imap")]
    }

    fn lead(&self, _: &Format, place: &Place, cell: &Cell, _: u64) -> Option<Lead> {
        match (place.shape, cell.field.name) {
            (Shape::Super, "bmapsize") => Some(Lead::Part("bmap")),
            (Shape::Super, "imapsize") => Some(Lead::Part("imap")),
            _ => None,
        }
    }

    fn remark(
        &self,
        format: &Format,
        place: &Place,
        record: &Record,
        cell: &Cell,
    ) -> Option<Remark> {
        let eight = 8 * record.number(cell).min(0xffff);
        Some(match (place.shape, cell.field.name) {
            (Shape::Super, "bmapsize" | "imapsize") if format.is_bad_superblock(place) => {
                Remark::impossible_geometry()
            }
            (Shape::Super, "bmapsize") => Remark::new(format!(
                "{}, {}",
                text::count(eight, "block"),
                text::size(eight * SECTOR)
            )),
            (Shape::Super, "imapsize") => Remark::new(text::count(eight, "inode")),
            _ => return None,
        })
    }

    fn purpose(&self, shape: Shape) -> Option<&'static str> {
        (shape == Shape::Super).then_some(
            "The super-block is two maps, of blocks and of inodes, each after its length.",
        )
    }
}
