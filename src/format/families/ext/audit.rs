//! Each group's bitmaps, counts and flags, against what is really in use.

use super::Ext;
use super::alloc::Map;
use super::descriptor::Source;
use super::features::NEEDS_RECOVERY;
use super::fields::VALID_FS;
use crate::base::{Result, text};
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Severity};
use crate::format::Audit;
use crate::layout::{Ino, Wide};

pub fn check(ext: &Ext, audit: &Audit, faults: &mut Faults) -> Result<()> {
    audit
        .progress
        .begin("checking the groups", ext.geometry.groups.into());
    faults.map_explains_conflicts = true;
    let mut totals = [0; 2];
    for group in 0..ext.geometry.groups {
        audit.progress.advance(1)?;
        let descriptor = ext.descriptor(audit.image, group);
        let mut checker = GroupChecker {
            ext,
            audit,
            group,
            descriptor,
            faults,
        };
        totals[0] += checker.bitmap(Map::Blocks);
        totals[1] += checker.bitmap(Map::Inodes);
        checker.inode_counts();
    }
    // Linux writes the totals only when it unmounts.
    let is_unmounted = ext.sb.get("state") & VALID_FS != 0 && !ext.has(NEEDS_RECOVERY);
    for (map, total) in [Map::Blocks, Map::Inodes].into_iter().zip(totals) {
        let bitmap = ext.bitmap(0, map);
        let stated = ext.sb.layout.wide(bitmap.total).get(&ext.sb.bytes);
        if stated != total && audit.format.bad_superblock.is_none() {
            let fault = Fault {
                severity: if is_unmounted {
                    Severity::Error
                } else {
                    Severity::Note
                },
                ..Fault::error(count_kind(map), ext.field_at(bitmap.total), Fix::FreeSpace)
            };
            faults.add(fault, || {
                format!(
                    "the super-block says that {stated} {}s are free, but {total} are",
                    bitmap.noun
                )
            });
        }
    }
    Ok(())
}

fn count_kind(map: Map) -> Kind {
    match map {
        Map::Blocks => Kind::FreeBlockCount,
        Map::Inodes => Kind::FreeInodeCount,
    }
}

struct GroupChecker<'a> {
    ext: &'a Ext,
    audit: &'a Audit<'a>,
    group: u32,
    descriptor: Vec<u8>,
    faults: &'a mut Faults,
}

impl GroupChecker<'_> {
    /// A descriptor that is in doubt has been reported as a whole.
    fn is_believed(&self) -> bool {
        self.ext.groups[self.group as usize].source == Source::Descriptor
    }

    fn report(&mut self, kind: Kind, slot: impl Into<Wide>, fact: impl FnOnce() -> String) {
        let (group, at) = (
            self.group,
            self.ext.geometry.descriptor_at(self.group) + slot.into().low.at as u64,
        );
        if self.is_believed() {
            self.faults.add(Fault::error(kind, at, Fix::FreeSpace), || {
                format!("group {group} {}", fact())
            });
        }
    }

    /// Returns how many are free. A wrong bit is reported by itself, so a count that agrees with
    /// either the bitmap or the truth is let pass.
    fn bitmap(&mut self, map: Map) -> u64 {
        let GroupChecker {
            ext, audit, group, ..
        } = *self;
        let bitmap = ext.bitmap(group, map);
        let (noun, covers, stated) = (
            bitmap.noun,
            bitmap.covers.clone(),
            bitmap.free.get(&self.descriptor),
        );
        let used = if map == Map::Blocks {
            &audit.usage.blocks
        } else {
            &audit.usage.inodes
        };
        let free = covers.end - covers.start - used.count_in(covers.clone());
        let mut marked_free = free;
        if ext.is_uninit(&self.descriptor, &bitmap) {
            if !ext.may_be_uninit(group, map, audit.usage) {
                self.report(Kind::BadCg, ext.slots.flags, || {
                    format!("is flagged as having no {noun} bitmap yet, but it needs one")
                });
            }
        } else if let Ok(stored) = audit.image.bytes(bitmap.at, audit.format.block_size) {
            let right = bitmap.of(used, audit.format.block_size);
            let is_set = |bytes: &[u8], bit: u64| bytes[bit as usize / 8] >> (bit % 8) & 1 == 1;
            let bits = if stored == right {
                0
            } else {
                8 * audit.format.block_size
            };
            let mut wrong = (0..bits)
                .filter(|&bit| is_set(&stored, bit) != is_set(&right, bit))
                .peekable();
            while let Some(bit) = wrong.next_if(|bit| covers.contains(&(covers.start + bit))) {
                marked_free = if is_set(&stored, bit) {
                    marked_free - 1
                } else {
                    marked_free + 1
                };
                if map == Map::Inodes {
                    self.wrong_inode_bit(
                        Ino::clamped(covers.start + bit),
                        bitmap.byte_of(covers.start + bit),
                    );
                }
            }
            if let Some(bit) = wrong.next() {
                let fault = Fault::error(Kind::BadCg, bitmap.at + bit / 8, Fix::FreeSpace);
                self.faults.add(fault, || format!("the {noun} bitmap of group {group} has clear bits past the end of the group"));
            }
            if ext.geometry.seed.is_some_and(|seed| {
                bitmap.checksum_of(seed, &stored) != bitmap.checksum.get(&self.descriptor)
            }) {
                self.report(Kind::BadChecksum, bitmap.checksum, || {
                    format!("has a checksum that does not match its {noun} bitmap")
                });
            }
        }
        if stated != free && stated != marked_free {
            self.report(count_kind(map), bitmap.free, || {
                format!("says that {stated} of its {noun}s are free, but {free} are")
            });
        }
        if stated == marked_free {
            marked_free
        } else {
            free
        }
    }

    fn wrong_inode_bit(&mut self, ino: Ino, at: u64) {
        if self.audit.usage.inodes.has(ino.number()) {
            let fault = Fault::error(Kind::UsedAndFree, at, Fix::FreeSpace).ino(ino);
            return self.faults.add(fault, || {
                format!(
                    "inode {} is in use, but the inode bitmap says that it is free",
                    Mention(ino)
                )
            });
        }
        let (format, image) = (self.audit.format, self.audit.image);
        let fix = super::inode_rules::unscanned_fix(self.ext, format, image, ino)
            .unwrap_or(Fix::FreeSpace);
        self.faults.add(Fault::error(Kind::FreeInodeCount, at, fix), || match fix {
            Fix::FreeSpace => format!("inode {ino} is free, but the inode bitmap says that it is in use"),
            _ => format!("inode {ino} is in use, but lies in the part of its table that its group calls unused"),
        });
    }

    fn inode_counts(&mut self) {
        let GroupChecker {
            ext, audit, group, ..
        } = *self;
        let (stated, dirs) = (
            ext.slots.dirs.get(&self.descriptor),
            audit.usage.dirs.count_in(ext.geometry.inodes_of(group)),
        );
        if stated != dirs {
            self.report(Kind::FreeInodeCount, ext.slots.dirs, || {
                format!(
                    "says that it has {}, but it has {dirs}",
                    text::count(stated, "directory")
                )
            });
        }
        let (stated, most) = (
            ext.slots.unused.get(&self.descriptor),
            ext.most_unused(group, audit.usage),
        );
        if ext.geometry.has_group_checksums() && stated > most {
            self.report(Kind::BadCg, ext.slots.unused, || format!("says that its last {stated} inodes have never been used, but at most {most} can be so"));
        }
    }
}
