//! Where the parts of an FFS volume lie, and where their fields lead.

use super::{Ffs, wapbl};
use crate::disk::{Image, Offset, SECTOR};
use crate::format::{Format, FreeSpace, Lead, Place, Remark, Role, Shape, Standing, Structure};
use crate::layout::{Block, Cell, Field, Ino, Layout, Record};
use std::ops::Range;

impl Structure for Ffs {
    fn standing(&self, format: &Format, field: &Field) -> Standing {
        const LEADING: [&str; 14] = [
            "size",
            "ncg",
            "bsize",
            "fsize",
            "ipg",
            "fpg",
            "clean",
            "cstotal.ndir",
            "cstotal.nbfree",
            "cstotal.nifree",
            "cstotal.nffree",
            "time",
            "fsmnt",
            "magic",
        ];
        const IDLE: [&str; 9] = [
            "firstfield",
            "unused",
            "spare",
            "cstotal.spare",
            "ocsp",
            "contigdirs",
            "csp",
            "maxcluster",
            "active",
        ];
        // UFS2 moved some fields and widened them. Each version leaves the other's unused.
        let (old, ufs2) = (field.name.strip_prefix("old_"), format.inode.extb.exists());
        let superseded = if ufs2 {
            old.is_some_and(|name| name != "flags")
        } else {
            format.sb.field(&format!("old_{}", field.name)).is_some() && field.name != "flags"
        };
        match LEADING
            .iter()
            .position(|&name| name == old.unwrap_or(field.name))
        {
            _ if superseded || IDLE.iter().any(|idle| field.name.starts_with(idle)) => {
                Standing::Unused
            }
            Some(place) => Standing::Leading(place),
            None => Standing::Usual,
        }
    }

    fn regions(&self, format: &Format) -> Vec<(Role, Range<u64>)> {
        let first = (format.sb_at - format.start) / format.unit;
        let groups = (0..self.ncg)
            .map(|group| self.cgstart(group))
            .flat_map(|start| {
                [
                    (Role::Super, start + self.sblkno..start + self.cblkno),
                    (Role::Maps, start + self.cblkno..start + self.iblkno),
                    (Role::Inodes, start + self.iblkno..start + self.dblkno),
                ]
            });
        [
            (Role::Boot, 0..first),
            (Role::Super, first..self.sblkno),
            (Role::Maps, self.summary_area()),
        ]
        .into_iter()
        .chain(groups)
        .collect()
    }

    fn inode_table(&self, format: &Format, group: u32) -> Offset {
        format.block_at(Block(self.cgstart(group) + self.iblkno))
    }

    fn metadata(&self, _: &Format) -> Vec<Range<u64>> {
        (0..self.ncg)
            .map(|group| self.own_part(group))
            .chain([self.summary_area()])
            .chain(self.log.iter().cloned())
            .collect()
    }

    fn is_data(&self, _: &Format, block: Block, units: u64) -> bool {
        self.allows(block, units)
    }

    /// How many of a group's inodes can be read, if that is known. UFS2 leaves the rest as it found
    /// them, and only the group's header says where they start.
    fn inodes_initialised(&self, _: &Format, image: &Image, index: u32) -> Option<u32> {
        if self.ufs2 {
            Some(self.sound_group(image, index).ok()?.initialised())
        } else {
            Some(self.ipg)
        }
    }

    fn inodes_inferred(&self, format: &Format, image: &Image, group: u32, named: u32) -> u32 {
        self.initialised_for(named.max(self.reach_by_inodes(format, image, group)))
    }

    fn structure_at(&self, format: &Format, at: Offset) -> Option<Place> {
        let block = format.block_of(at)?;
        let mut own = [true, false]
            .into_iter()
            .filter_map(|copy| self.group_place(self.group_of(block), copy));
        let log = self
            .log
            .iter()
            .any(|run| run.contains(&block.0))
            .then_some(Shape::Log);
        let summary = self
            .summary_area()
            .contains(&block.0)
            .then_some(Shape::Summary);
        own.find(|place| place.range().contains(&at)).or(log
            .or(summary)
            .map(|shape| format.block_place(shape, block)))
    }

    fn group_place(&self, group: u32, copy: bool) -> Option<Place> {
        Some(if copy {
            Place::new(Shape::Super, self.copy_at(group), self.sbsize)
        } else {
            Place::new(Shape::Group, self.group_at(group), self.cgsize)
        })
    }

    fn length_of(&self, shape: Shape, len: u64) -> Option<u64> {
        match shape {
            Shape::Group => Some(self.cgsize),
            Shape::Summary => Some(len),
            _ => None,
        }
    }

    fn layout(&self, format: &Format, place: &Place, _bytes: &[u8]) -> Layout {
        match place.shape {
            Shape::Group => self.group_layout(format.group_index(place)),
            Shape::Summary => {
                let first = place.at.saturating_sub(self.summary_at(0)) / 16;
                let rows = u64::from(self.ncg)
                    .saturating_sub(first)
                    .min(place.len / 16);
                Layout::pack(
                    "cs_",
                    self.order,
                    1,
                    place.len as usize,
                    Ffs::summary_fields(first, rows as usize),
                )
            }
            _ => Layout::default(),
        }
    }

    fn lead(&self, format: &Format, place: &Place, cell: &Cell, value: u64) -> Option<Lead> {
        let group = format.group_index(place);
        let (index, row) = (group.into(), cell.subscript().unwrap_or(0));
        Some(match (place.shape, cell.field.name) {
            (Shape::Summary, _) => Lead::Group {
                index: row,
                copy: false,
            },
            (Shape::Super, "ncg" | "cblkno") => Lead::Group { index, copy: false },
            (Shape::Super, "sblkno") => Lead::Group { index, copy: true },
            (Shape::Super, "iblkno" | "ipg") => Lead::Inode(format.root),
            (Shape::Super, "dblkno") => Lead::Block(Block(value)),
            (_, "clustersfree") => Lead::Block(Block(self.cgbase(group) + row * self.frag)),
            (_, "iusedoff") => Lead::Part("inosused"),
            (_, "freeoff") => Lead::Part("blksfree"),
            (_, "clusteroff") => Lead::Part("clustersfree"),
            (_, "clustersumoff") => Lead::Part("clustersum"),
            (_, "old_btotoff") => Lead::Part("btot"),
            (_, "old_boff") => Lead::Part("b"),
            _ => return None,
        })
    }

    fn remark(&self, format: &Format, place: &Place, _: &Record, cell: &Cell) -> Option<Remark> {
        (format.is_bad_superblock(place) && matches!(cell.field.name, "fsize" | "magic"))
            .then(Remark::impossible_geometry)
    }

    fn purpose(&self, shape: Shape) -> Option<&'static str> {
        (shape == Shape::Log)
            .then_some("Solaris writes changes to its log first. No inode holds these blocks.")
    }

    fn arithmetic(&self, format: &Format, place: &Place) -> Vec<String> {
        if !matches!(place.shape, Shape::Super | Shape::Group) {
            return Vec::new();
        }
        let group = format.group_index(place);
        let (name, offset) = if place.shape == Shape::Group {
            ("cblkno", self.cblkno)
        } else {
            ("sblkno", self.sblkno)
        };
        let base = self.cgbase(group);
        let start = self.cgstart(group);
        vec![
            format!(
                "group {group} starts at fragment {group} × {} = {base}; a stagger of {} \
                         makes cgstart {start}",
                self.fpg,
                start - base
            ),
            format!("cgstart + {name} = {start} + {offset} = {}", start + offset),
        ]
    }

    fn inode_arithmetic(&self, _: &Format, ino: Ino) -> Vec<String> {
        let (n, len) = (ino.number(), self.inode_len());
        let group = ino.0 / self.ipg;
        let index = u64::from(ino.0 % self.ipg);
        let table = self.cgstart(group) + self.iblkno;
        let into = index * len;
        vec![
            format!(
                "inode {n} is in fragment {table} + {into} / {} = {}, at byte {}",
                self.fsize,
                table + into / self.fsize,
                into % self.fsize
            ),
            format!(
                "its group is {n} / {0} = {group}, and it is {n} mod {0} = {index} inodes, or \
                 {into} bytes, into that group's table",
                self.ipg
            ),
            format!(
                "the table starts at cgstart + iblkno = {} + {} = {table}",
                self.cgstart(group),
                self.iblkno
            ),
        ]
    }

    fn metadata_bytes(
        &self,
        format: &Format,
        image: &Image,
        _: &FreeSpace,
        with_log: bool,
    ) -> Vec<Range<Offset>> {
        let groups = (0..self.ncg).flat_map(|c| {
            [
                (self.copy_at(c), self.sbsize),
                (self.group_at(c), self.cgsize),
            ]
        });
        // A disklabel, Apple's label, and the list of a Solaris log's blocks.
        let labels = [
            (self.start, 2 * SECTOR),
            (self.start + 7168, SECTOR),
            (format.sb_at, self.sbsize),
        ];
        let log = format
            .super_block(image)
            .ok()
            .and_then(|sb| wapbl::extent(format, &sb))
            .filter(|(log, _)| with_log && log.end <= image.len());
        let places = groups.chain(labels).map(|(at, len)| at..at + len);
        let lists = self
            .log
            .last()
            .cloned()
            .into_iter()
            .chain([self.summary_area()])
            .map(|blocks| format.bytes_of(blocks));
        places.chain(lists).chain(log.map(|(log, _)| log)).collect()
    }
}
