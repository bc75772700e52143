//! The part of the root disk that the kernel keeps for swapping and for its own code.
//!
//! It is marked used and no file owns it, so it looks just like lost blocks. Where it starts depends
//! on how the kernel was built, and is recorded nowhere.

use crate::base::Bits;
use std::ops::Range;

/// The blocks of the RF disk. No other has a swap area.
pub const ROOT_DISK: u64 = 1024;

/// The lowest start that is known, and the length of the kernel alone.
const EARLIEST: u64 = 432;
const SHORTEST: u64 = 32;

#[derive(Clone, Default)]
pub struct Swap {
    /// One run, unless a file has blocks within it.
    pub runs: Vec<Range<u64>>,
}

impl Swap {
    fn from(start: u64, held: &Bits) -> Swap {
        Swap {
            runs: held
                .combine(held, start..ROOT_DISK, |held, _| !held)
                .runs()
                .collect(),
        }
    }

    /// The end of the disk that is most nearly all used and unowned. A wrong bit or a wrong address
    /// within it must not give away the rest, so a few blocks may be otherwise.
    pub fn find(data: &Range<u64>, free: &Bits, held: &Bits) -> Swap {
        let scores = data.clone().rev().scan(0, |score: &mut i64, block| {
            *score += if free.has(block) || held.has(block) {
                -4
            } else {
                1
            };
            Some((*score, block))
        });
        match scores.max() {
            Some((score, start)) if data.end == ROOT_DISK && score >= SHORTEST as i64 => {
                Swap::from(start, held)
            }
            _ => Swap::default(),
        }
    }

    /// With no map to tell, all that could be swap space is taken for it.
    pub fn assume(data: &Range<u64>, held: &Bits) -> Swap {
        let after_files = held.previous(data.end, true).map_or(0, |last| last + 1);
        if data.end == ROOT_DISK {
            Swap::from(after_files.max(EARLIEST), held)
        } else {
            Swap::default()
        }
    }
}
