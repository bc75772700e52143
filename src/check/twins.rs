//! Two entries of one name in a directory. Only the first can ever be opened.
//!
//! Every name on the volume passes through here, so each costs one hash and one probe of a table.
//! Only a directory in which two hashes meet is read again to compare the names themselves.

use crate::base::{Result, text};
use crate::fault::{Fault, Faults, Fix, Kind, Mention};
use crate::format::Inode;
use crate::volume::{Problems, Volume};
use std::collections::HashMap;

#[derive(Default)]
pub struct Hashes {
    hashes: Vec<u64>,
    table: Vec<u64>,
    sieve: Vec<u64>,
}

impl Hashes {
    #[inline(always)]
    pub fn add(&mut self, name: &[u8]) {
        let mix = |hash: u64, word: u64| {
            (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let word = |bytes: &[u8; 8]| u64::from_le_bytes(*bytes);
        let half = |bytes: &[u8; 4]| u64::from(u32::from_le_bytes(*bytes));
        let last = match (name.last_chunk(), name.first_chunk().zip(name.last_chunk())) {
            (Some(eight), _) => word(eight),
            (_, Some((first, last))) => half(first) << 32 | half(last),
            _ => name
                .iter()
                .fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        let whole = name
            .as_chunks()
            .0
            .iter()
            .map(word)
            .fold(mix(0, name.len() as u64), mix);
        self.hashes.push(mix(whole, last) | 1);
    }

    /// Whether two of the names added since the last call may be the same.
    pub fn any_meet(&mut self) -> bool {
        // In a small directory, 18 bits of each hash nearly always show that none are.
        if self.hashes.len() <= 256 {
            self.sieve.resize(1 << 12, 0);
            let mut met = 0;
            for hash in &self.hashes {
                let (word, bit) = (
                    &mut self.sieve[(hash >> 52) as usize],
                    1 << (hash >> 46 & 63),
                );
                (met, *word) = (met | *word & bit, *word | bit);
            }
            self.hashes
                .iter()
                .for_each(|hash| self.sieve[(hash >> 52) as usize] = 0);
            if met == 0 {
                self.hashes.clear();
                return false;
            }
        }

        let len = (self.hashes.len() * 4).next_power_of_two().max(2);
        self.table.clear();
        self.table.resize(len, 0);
        let mut meet = false;
        for hash in self.hashes.drain(..) {
            let home = (hash >> (64 - len.ilog2())) as usize;
            let mut slot = home;
            // A long run of full slots is as good a reason for a second look, and bounds the work.
            while ![0, hash].contains(&self.table[slot & (len - 1)]) && slot < home + 64 {
                slot += 1;
            }
            meet |= std::mem::replace(&mut self.table[slot & (len - 1)], hash) != 0;
        }
        meet
    }
}

#[cold]
pub fn examine(volume: &Volume, dir: &Inode, faults: &mut Faults) -> Result<()> {
    let names = volume.list(dir, false, &mut Problems::default())?;
    let mut first = HashMap::new();
    for name in names
        .iter()
        .filter(|name| name.live && !name.is_dot() && name.fault.is_none())
    {
        let earlier = *first.entry(&name.name).or_insert(name);
        if earlier.at == name.at {
            continue;
        }
        let at = name.at;
        let fix = if earlier.ino == name.ino {
            Fix::RemoveEntry { at }
        } else {
            Fix::RenameEntry { dir: dir.ino, at }
        };
        faults.add(Fault::error(Kind::BadDirent, at, fix).ino(dir.ino).with(name.ino), || {
            format!(
                "directory {} has two entries called `{}`, for inodes {} and {}; only the first can be opened",
                Mention(dir.ino),
                text::shown(&name.name),
                earlier.ino,
                Mention(name.ino)
            )
        });
    }
    Ok(())
}
