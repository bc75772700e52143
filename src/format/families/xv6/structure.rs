//! Where the parts of an xv6 volume lie, and how the log is followed.

use super::Xv6;
use super::fields;
use crate::base::text;
use crate::disk::Offset;
use crate::format::{FileType, Format, Lead, Place, Remark, Role, Shape, Structure};
use crate::layout::{Block, Cell, Field, FieldKind, Layout, Record};
use std::ops::Range;

impl Xv6 {
    /// For a block of the log: its place in the header, and the block that it is a copy of.
    fn home(&self, format: &Format, place: &Place) -> Option<(u64, Block)> {
        let k = format
            .block_of(place.at)?
            .0
            .checked_sub(self.geometry.logstart + 1)?;
        Some((k, *self.header.homes.get(k as usize)?))
            .filter(|&(_, home)| self.geometry.is_home(home))
    }

    /// A logged block has the fields of the block that it is a copy of, where the geometry tells those.
    fn logged_fields(&self, format: &Format, home: Block) -> Vec<Field> {
        let (at, len) = (format.block_at(home), format.block_size);
        if self.geometry.bitmap().contains(&home.0) {
            return Vec::from_iter(self.maps.blocks.field_from(at, len));
        }
        let Some(first) = format.inode_of(at) else {
            return vec![Field::new(
                "data",
                len as usize,
                FieldKind::Bytes,
                "The block's new contents. `as dir` or `as indirect` shows them as those.",
            )];
        };
        let inode = |n: u64| {
            format.inode.layout.fields.iter().map(move |field| {
                let one = if field.count > 1 {
                    Field::new(field.name, field.len(), FieldKind::Bytes, field.meaning)
                } else {
                    *field
                };
                one.at((n * format.inode.len()) as usize + field.at)
                    .from(first.number() + n)
            })
        };
        (0..len / format.inode.len()).flat_map(inode).collect()
    }
}

impl Structure for Xv6 {
    fn regions(&self, format: &Format) -> Vec<(Role, Range<u64>)> {
        let geometry = &self.geometry;
        let parts = [
            (Role::Log, geometry.log()),
            (Role::Inodes, geometry.inodes()),
            (Role::Bitmaps, geometry.bitmap()),
        ];
        // A block that mkfs left spare goes with the part before it.
        let next = |from: u64| {
            parts
                .iter()
                .map(|(_, part)| part.start)
                .chain([format.data.start, format.size])
                .filter(|&start| start > from)
                .min()
        };
        let widened = parts
            .iter()
            .filter(|(_, part)| !part.is_empty())
            .map(|(role, part)| (*role, part.start..next(part.start).unwrap_or(part.end)));
        [(Role::Boot, 0..1), (Role::Super, 1..2)]
            .into_iter()
            .chain(widened)
            .collect()
    }

    fn structure_at(&self, format: &Format, at: Offset) -> Option<Place> {
        let block = format.block_of(at)?;
        let shape = match block.0 {
            n if self.geometry.bitmap().contains(&n) => Shape::Bitmap,
            n if !self.geometry.log().contains(&n) => return None,
            n if n == self.geometry.logstart => Shape::Log,
            _ => Shape::Logged,
        };
        Some(format.block_place(shape, block))
    }

    fn landmarks(&self, format: &Format) -> Vec<(&'static str, Place)> {
        let log = (self.geometry.nlog > 0).then(|| {
            (
                "log",
                format.block_place(Shape::Log, Block(self.geometry.logstart)),
            )
        });
        log.into_iter()
            .chain([(
                "bitmap",
                format.block_place(Shape::Bitmap, Block(self.geometry.bmapstart)),
            )])
            .collect()
    }

    fn layout(&self, format: &Format, place: &Place, _bytes: &[u8]) -> Layout {
        match place.shape {
            Shape::Bitmap => self.maps.blocks.layout(place),
            Shape::Log => fields::log_header(self.geometry.log_room(), place.len),
            Shape::Logged if let Some((_, home)) = self.home(format, place) => Layout::pack(
                "",
                format.order,
                1,
                place.len as usize,
                self.logged_fields(format, home),
            ),
            _ => Layout::default(),
        }
    }

    fn lead(&self, format: &Format, place: &Place, cell: &Cell, _: u64) -> Option<Lead> {
        Some(match (place.shape, cell.field.name) {
            (Shape::Super, "nblocks") => Lead::Block(Block(format.data.start)),
            (Shape::Super, "ninodes" | "inodestart") => Lead::Inode(format.root),
            (Shape::Super, "nlog") if self.geometry.nlog > 0 => {
                Lead::Block(Block(self.geometry.logstart))
            }
            // The older super-blocks have no field for the bitmap, whose length follows from this.
            (Shape::Super, "size") => Lead::Block(Block(self.geometry.bmapstart)),
            (Shape::Log, "block") => Lead::Block(self.geometry.logged(cell.index)),
            (Shape::Logged, _) => Lead::Block(self.home(format, place)?.1),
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
            (Shape::Super, _) if format.is_bad_superblock(place) && !cell.field.is_padding() => {
                Remark::impossible_geometry()
            }
            (Shape::Super, "size") => Remark::new(text::size(value * format.unit)),
            (Shape::Super, "nblocks") => Remark::new(format!("from block {}", format.data.start)),
            (Shape::Inode, "type") => Remark::new(record.names(cell)).warn(
                format.inode.kind_of(value as u16) == FileType::Invalid,
                || "this kernel has no such type".into(),
            ),
            (Shape::Log, "n") => Remark::new(if value == 0 {
                "empty"
            } else {
                "committed, not installed"
            }),
            (Shape::Log, "block") if cell.index as u64 >= record.get("n") => Remark::new("stale"),
            (Shape::Log, "block") => Remark::new(format!(
                "its copy is block {}",
                self.geometry.logged(cell.index)
            ))
            .warn(!self.geometry.is_home(Block(value)), || {
                "no transaction writes there".into()
            }),
            (Shape::Logged, _) if cell.at == place.at && cell.index == 0 => {
                let (k, home) = self.home(format, place)?;
                Remark::new(format!(
                    "{} copy of block {home}",
                    if k < self.header.n {
                        "pending"
                    } else {
                        "stale"
                    }
                ))
            }
            _ => return None,
        })
    }

    fn purpose(&self, shape: Shape) -> Option<&'static str> {
        match shape {
            Shape::Super => Some(
                "The super-block gives the sizes of the volume's parts. mkfs writes it, and the kernel only reads it.",
            ),
            Shape::Log => {
                Some("The log's header says which blocks are committed, and where each belongs.")
            }
            _ => None,
        }
    }

    fn arithmetic(&self, format: &Format, place: &Place) -> Vec<String> {
        let (geometry, block) = (
            &self.geometry,
            format.block_of(place.at).unwrap_or_default().0,
        );
        Vec::from_iter(match place.shape {
            Shape::Bitmap => Some(format!(
                "BBLOCK: the bit of block b is in block b / {} + {}",
                8 * format.block_size,
                geometry.bmapstart
            )),
            Shape::Log if !geometry.generation.has_starts() => Some(format!(
                "the log starts at size - nlog = {} - {} = {}",
                geometry.size, geometry.nlog, geometry.logstart
            )),
            Shape::Logged => block.checked_sub(geometry.logstart + 1).map(|k| {
                format!(
                    "the copy for block[{k}] of the header is in block {} + 1 + {k} = {block}",
                    geometry.logstart
                )
            }),
            _ => None,
        })
    }
}
