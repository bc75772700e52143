//! An inode's size against the blocks that it holds. The first rule that is broken is reported.

use super::flipped_bit;
use super::inode::Holdings;
use crate::base::{Bits, text};
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Phase};
use crate::format::{FileType, Format, Inode, Pointer};
use crate::volume::{Problems, Volume};

/// A broken rule's fix, and the rest of the sentence "inode N has size S, ...".
type Breach = Option<(Fix, String)>;

struct Sized<'a> {
    volume: &'a Volume,
    format: &'a Format,
    free: &'a Bits,
    inode: &'a Inode,
    holdings: &'a Holdings,
    /// Where the last block ends, and how far the addresses could reach.
    end: u64,
    reach: u64,
}

#[inline]
pub fn check(
    volume: &Volume,
    free: &Bits,
    inode: &Inode,
    holdings: &Holdings,
    faults: &mut Faults,
) {
    let format = &*volume.format;

    let end = holdings.end * format.block_size;
    let plain = inode.size <= end.min(format.inode.max_size)
        && !format.map.no_holes
        && holdings
            .past_size
            .or(holdings.idle)
            .or(holdings.empty)
            .is_none()
        && !inode.is_dir();
    if plain || !format.has_map(inode) || inode.kind == FileType::Fifo {
        return;
    }
    let file = Sized {
        volume,
        format,
        free,
        inode,
        holdings,
        end,
        reach: format.reach(inode),
    };
    let rules = [
        Sized::within_reach,
        Sized::no_data_past_the_end,
        Sized::no_idle_indirect_block,
        Sized::last_block_is_there,
        Sized::no_empty_last_indirect_block,
        Sized::last_hole_is_no_accident,
        Sized::directory_is_whole,
        Sized::file_is_whole,
    ];
    if let Some((fix, why)) = rules.iter().find_map(|rule| rule(&file)) {
        let fault = Fault::error(Kind::BadSize, inode.at + format.inode.size.at as u64, fix);
        faults.add(fault.ino(inode.ino), || {
            format!(
                "inode {} has size {}, {why}",
                Mention(inode.ino),
                inode.size
            )
        });
    }
}

fn cut(phase: Phase, pointer: Pointer) -> Fix {
    Fix::Set {
        phase,
        what: "that address",
        at: pointer.at,
        width: pointer.width,
        value: 0,
    }
}

impl Sized<'_> {
    fn resize(&self, size: u64) -> Fix {
        Fix::set(
            Phase::Sizes,
            "the size",
            self.inode.at,
            self.format.inode.size,
            size.min(self.reach),
        )
    }

    /// The size that ends with the last block: the old one, if one bit is all that has changed.
    fn fit_to_blocks(&self) -> Fix {
        self.resize(flipped_bit::one_bit_away(self.volume, self.inode, true).unwrap_or(self.end))
    }

    fn within_reach(&self) -> Breach {
        (self.inode.size > self.reach).then(|| {
            (
                self.fit_to_blocks(),
                "which is more than its addresses can reach".into(),
            )
        })
    }

    fn no_data_past_the_end(&self) -> Breach {
        let pointer = self
            .holdings
            .past_size
            .filter(|_| !self.has_only_room_past_the_end())?;
        // A block that is free as well was never part of the file. Any other may be.
        Some(
            if pointer.in_inode && !pointer.extent && self.free.has(pointer.block.0) {
                (
                    cut(Phase::Inodes, pointer),
                    format!("yet names the free block {} beyond that", pointer.block),
                )
            } else if pointer.lbn * self.format.block_size >= self.reach {
                (
                    Fix::DropBadAddresses(self.inode.ino),
                    "yet has blocks beyond the largest size that there is".into(),
                )
            } else {
                (
                    self.fit_to_blocks(),
                    format!("but it has data up to byte {}", self.end),
                )
            },
        )
    }

    fn has_only_room_past_the_end(&self) -> bool {
        let whole = Inode {
            size: self.end,
            ..*self.inode
        };
        let past = self.inode.size..self.end;
        self.inode.is_dir()
            && self.format.dir.roomy_dirs
            && self
                .volume
                .read_to_vec(&whole, past, &mut Problems::default())
                .is_ok_and(|bytes| text::is_zero(&bytes))
    }

    fn no_idle_indirect_block(&self) -> Breach {
        let pointer = self
            .holdings
            .idle
            .filter(|_| self.format.map.no_idle_indirect)?;
        Some((
            cut(Phase::Sizes, pointer),
            format!(
                "yet has the empty indirect block {} beyond that",
                pointer.block
            ),
        ))
    }

    fn last_block_is_there(&self) -> Breach {
        let (inode, format) = (self.inode, self.format);
        let needed = inode.is_dir()
            || format.inode.bare_specials && inode.kind == FileType::Symlink
            || format.map.solid_above.is_some_and(|most| inode.size > most);
        let padded = inode.is_dir()
            && format.dir.padded_dirs
            && self.end > 0
            && inode.size == self.end + self.format.block_size;
        (needed && !padded && inode.size > self.end).then(|| {
            (
                self.fit_to_blocks(),
                format!("but its last block ends at byte {}", self.end),
            )
        })
    }

    fn no_empty_last_indirect_block(&self) -> Breach {
        let pointer = self
            .holdings
            .empty
            .filter(|_| self.format.map.no_empty_last_indirect)?;
        Some((
            cut(Phase::Sizes, pointer),
            format!("but its last indirect block, {}, is empty", pointer.block),
        ))
    }

    /// A file may end in a hole, but hardly in one of just 2^n bytes that starts where its data ends.
    fn last_hole_is_no_accident(&self) -> Breach {
        let size = (self.inode.size > self.end)
            .then(|| flipped_bit::one_bit_away(self.volume, self.inode, false))??;
        Some((
            self.resize(size),
            format!("which is one bit from {size}, where its data ends"),
        ))
    }

    fn file_is_whole(&self) -> Breach {
        (self.format.map.no_holes && self.holdings.data_blocks < self.holdings.end).then(|| {
            (
                Fix::ZeroHoles(self.inode.ino),
                "and has holes in it, which this kernel never makes".into(),
            )
        })
    }

    fn directory_is_whole(&self) -> Breach {
        let dir = Some(self.inode).filter(|inode| inode.is_dir())?;
        let chunk = self.format.dir.chunk as u64;
        if !self.format.dir_size_fits(&self.volume.image, dir) {
            Some((
                self.resize(dir.size.next_multiple_of(chunk)),
                format!("but a directory's size is a multiple of {chunk}"),
            ))
        } else {
            // Where entries cross from block to block, no block may move.
            let fix = if self.format.entries_straddle() {
                Fix::ZeroHoles
            } else {
                Fix::FillHoles
            };
            (self.holdings.data_blocks < self.holdings.end)
                .then(|| (fix(dir.ino), "and is a directory with holes in it".into()))
        }
    }
}
