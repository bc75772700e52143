//! Free space: the chain or the bitmap for blocks, and the cache for inodes.

use super::{Classic, Free};
use crate::base::{Bits, Result, text};
use crate::disk::{Image, Offset};
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::format::{Allocator, Audit, Format, FreeSpace, ListFault, Taken, Usage, Verdict};
use crate::layout::{Block, Ino};

impl Allocator for Classic {
    fn is_chain(&self) -> bool {
        self.nicfree() > 0
    }

    fn alloc(&self, format: &Format, image: &mut Image, want: Block, _: u64) -> Taken<Block> {
        match self.variant.free {
            Free::Bitmap => self.take_bit(format, image, want),
            Free::Chain { .. } => self.pop_free(format, image),
        }
    }

    fn free(&self, format: &Format, image: &mut Image, block: Block, _: u64) -> Result<()> {
        match self.variant.free {
            Free::Bitmap => self.flip_bit(format, image, block, true),
            Free::Chain { .. } => self.push_free(format, image, block),
        }
    }

    fn ialloc(
        &self,
        format: &Format,
        image: &mut Image,
        parent: Option<Ino>,
        _: bool,
    ) -> Taken<Ino> {
        self.take_inode(format, image, parent.is_none())
    }

    fn ifree(&self, format: &Format, image: &mut Image, ino: Ino, _: bool) -> Result<()> {
        self.note_inode(format, image, ino)
    }

    fn free_space(&self, format: &Format, image: &Image) -> FreeSpace {
        let mut space = FreeSpace::default();
        if self.dead_super {
            space.incomplete = true;
            return space;
        }
        let read = match self.variant.free {
            Free::Bitmap => self.read_bitmap(format, image, &mut space),
            Free::Chain { .. } => self.read_chain(format, image, usize::MAX, &mut space),
        };
        if let Err(error) = read {
            let block = space.chain.last().copied().unwrap_or(Block(1));
            space.faults.push(ListFault {
                at: format.block_at(block),
                block,
                duplicate: false,
                message: error.to_string(),
            });
            space.incomplete = true;
        }
        space
    }

    fn rebuild(
        &self,
        format: &Format,
        image: &mut Image,
        free: &Bits,
        usage: &Usage,
    ) -> Result<()> {
        match self.variant.free {
            Free::Bitmap => self.write_bitmap(format, image, free)?,
            Free::Chain { .. } => self.write_chain(format, image, free)?,
        }
        let free_inodes = format.inodes.len() as u64 - usage.inodes.count();
        format.edit_super(image, |bytes| {
            self.total(format, "tfree").put(bytes, free.count());
            self.total(format, "tinode").put(bytes, free_inodes);
        })
    }

    /// The blocks of the list, in the order in which alloc() would give them out.
    fn free_list(&self, format: &Format, image: &Image) -> Vec<Block> {
        let mut space = FreeSpace {
            order: Some(Vec::new()),
            ..FreeSpace::default()
        };
        if self.nicfree() > 0 && !self.dead_super {
            let _ = self.read_chain(format, image, usize::MAX, &mut space);
        }
        let mut seen = Bits::default();
        space
            .order
            .into_iter()
            .flatten()
            .filter(|block| seen.insert(block.0))
            .collect()
    }

    fn list_in(&self, bytes: &[u8]) -> Option<Vec<u64>> {
        let is_full =
            self.nicfree() > 0 && self.chain.optional("nfree").get(bytes) == self.nicfree() as u64;
        let list = is_full.then(|| super::chain::read_list(&self.chain, bytes).ok())??;
        list.iter()
            .skip(1)
            .all(|block| self.data.contains(block))
            .then_some(list)
    }

    fn free_mark_at(
        &self,
        format: &Format,
        image: &Image,
        space: &FreeSpace,
        block: Block,
    ) -> Option<Offset> {
        if self.nicfree() > 0 {
            return self.entry_at(format, image, space, block);
        }
        let (at, first, _) = self.bitmap(format);
        Some(at + block.0.checked_sub(first)? / 8)
    }

    fn mark_free(&self, format: &Format, image: &mut Image, block: Block) -> Result<()> {
        let nfree = format.sb_get(image, "nfree")? as usize;
        if self.nicfree() == 0 || !nfree.is_multiple_of(self.nicfree()) {
            return self.free(format, image, block, 1);
        }
        // A full list would be written into the block, so its top entry is replaced.
        let top = format.sb.slot("free").nth(nfree.max(2) - 1);
        format
            .change_number(image, format.sb_at, top, |_| block.0)
            .map(drop)
    }

    fn judge_missing(&self, audit: &Audit, written: &Bits) -> Verdict {
        let Audit {
            format,
            image,
            space,
            usage,
            missing,
            ..
        } = *audit;

        let sb = format.super_block(image).unwrap_or_default();
        let tfree = self.total(format, "tfree");
        let counted = tfree.get(&sb.bytes);
        let invalid_map = sb.layout.field("valid").is_some() && sb.get("valid") != 1;
        let total_has_them = tfree.exists()
            && counted == format.size - usage.blocks.count()
            && counted != space.free.count();
        if invalid_map || total_has_them {
            return Verdict {
                free: missing.clone(),
                broken: true,
            };
        }
        let mut verdict = Verdict {
            free: Bits::default(),
            // Each entry that is wrong has displaced one that was right.
            broken: space.incomplete
                || format.bad_superblock.is_some()
                || space.faults.len() as u64 >= missing.count(),
        };
        // A chain can end too early without any fault, but the rest of it is still there.
        for block in written.iter().filter(|_| self.nicfree() > 0) {
            let bytes = image
                .bytes(format.block_at(Block(block)), self.chain.len)
                .unwrap_or_default();
            let cut_off = |list: &Vec<u64>| {
                list.iter().filter(|&&entry| missing.has(entry)).count() * 4 >= list.len() * 3
            };
            if let Some(list) = self.list_in(&bytes).filter(cut_off) {
                verdict.broken = true;
                verdict.free.insert(block);
                for entry in list.into_iter().filter(|&entry| missing.has(entry)) {
                    verdict.free.insert(entry);
                }
            }
        }
        verdict
    }

    fn check(&self, audit: &Audit, faults: &mut Faults) -> Result<bool> {
        let Audit {
            format,
            space,
            missing,
            ..
        } = *audit;
        // A super-block that is gone has no free list to speak of.
        if format.bad_superblock.is_some() {
            return Ok(false);
        }
        self.check_lists(audit, faults)?;
        // A free list that is empty while much is unaccounted for has been lost as a whole.
        let broken_off =
            (space.incomplete || space.free.is_empty()) && missing.runs().nth(1).is_some();
        if broken_off {
            let fault = Fault::error(
                Kind::MissingBlock,
                format.sb_at + format.sb.optional("nfree").at as u64,
                Fix::FreeSpace,
            );
            let fault = Fault {
                count: Some(missing.count()),
                ..fault
            };
            faults.add(fault, || {
                format!(
                    "{} are neither in use nor free, because the free list breaks off",
                    text::count(missing.count(), "block")
                )
            });
        }
        Ok(!broken_off)
    }
}

impl Classic {
    /// The list or bitmap, and its totals.
    fn check_lists(&self, audit: &Audit, faults: &mut Faults) -> Result<()> {
        let Audit {
            format,
            image,
            space,
            usage,
            ..
        } = *audit;
        let Ok(sb) = format.super_block(image) else {
            return Ok(());
        };
        for fault in &space.faults {
            let kind = if fault.duplicate {
                Kind::DupFree
            } else {
                Kind::BadFreeList
            };
            let found = Fault::error(kind, fault.at, Fix::FreeSpace).blocks(fault.block, 1);
            faults.add(found, || fault.message.clone());
        }
        let totals = [
            (
                Kind::FreeBlockCount,
                "tfree",
                "block",
                if space.incomplete {
                    None
                } else {
                    Some(space.free.count())
                },
                format.size - usage.blocks.count(),
            ),
            (
                Kind::FreeInodeCount,
                "tinode",
                "inode",
                Some(format.inodes.len() as u64 - usage.inodes.count()),
                format.inodes.len() as u64 - usage.inodes.count(),
            ),
        ];
        for (kind, name, what, counted, truth) in totals {
            let slot = self.total(format, name);
            let stored = sb.optional(name);
            let Some(counted) = counted.filter(|&counted| slot.exists() && stored != counted)
            else {
                continue;
            };
            let fix = if counted == truth {
                Fix::set(Phase::Counts, name, sb.at, slot, truth)
            } else {
                Fix::FreeSpace
            };
            faults.add(Fault::error(kind, sb.at + slot.at as u64, fix), || {
                format!(
                    "the super-block's {name} says {}, but there are {counted}",
                    text::count(stored, &format!("free {what}"))
                )
            });
        }
        let cache = self.cached_inodes(format, image)?;
        let stale = cache
            .iter()
            .filter(|ino| usage.inodes.has(ino.number()) || ino.0 >= format.inodes.end)
            .count();
        if stale > 0 {
            let slot = format.sb.slot("ninode");
            let fault = Fault::note(
                Kind::StaleInodeCache,
                sb.at + slot.at as u64,
                Fix::set(Phase::Counts, "ninode", sb.at, slot, 0),
            );
            faults.add(fault, || {
                format!(
                    "the super-block's cache of free inodes names {stale} that are not free; the \
                 kernel tests each before use"
                )
            });
        }
        Ok(())
    }
}
