//! Two entries of one name in a directory. Only the first can ever be opened.
//!
//! Every name on the volume passes through here, so each costs one hash and one probe of a table.
//! Only a directory in which two hashes meet is read again to compare the names themselves.

use crate::base::{Result, text};
use crate::fault::{Fault, Faults, Fix, Kind, Mention};
use crate::format::{Inode, ShortName};
use crate::volume::{Problems, Volume};
use std::collections::HashMap;

#[derive(Default)]
pub struct Hashes {
    hashes: Vec<u64>,
    table: Vec<u64>,
}

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl Hashes {
    #[inline(always)]
    pub fn add_short(&mut self, ShortName([low, high]): ShortName) {
        self.hashes.push(mix(mix(0, low), high) | 1);
    }

    pub fn add(&mut self, name: &[u8]) {
        if let Some(short) = ShortName::new(name) {
            return self.add_short(short);
        }
        let words = name.as_chunks().0.iter().chain(name.last_chunk());
        self.hashes.push(
            words
                .map(|word| u64::from_le_bytes(*word))
                .fold(name.len() as u64, mix)
                | 1,
        );
    }

    /// A Bloom filter, which for a small directory nearly always settles it. Each hash sets three bits of
    /// one word, and one that has been met before finds them set.
    fn surely_differ(&self) -> bool {
        let mut sieve = [0u64; 256];
        self.hashes.iter().all(|hash| {
            let word = &mut sieve[(hash >> 56) as usize];
            let bits = 1 << (hash >> 50 & 63) | 1 << (hash >> 44 & 63) | 1 << (hash >> 38 & 63);
            std::mem::replace(word, *word | bits) & bits != bits
        })
    }

    /// Whether two of the names added since the last call may be the same.
    pub fn any_meet(&mut self) -> bool {
        if self.hashes.len() <= 256 && self.surely_differ() {
            self.hashes.clear();
            return false;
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
pub fn report(volume: &Volume, dir: &Inode, faults: &mut Faults) -> Result<()> {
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
        faults.add(Fault::error(Kind::BadDirent, at, fix).ino(dir.ino).with(name.ino), || format!(
                "directory {} has two entries called `{}`, for inodes {} and {}; only the first can be opened",
                Mention(dir.ino),
                text::shown(&name.name),
                earlier.ino,
                Mention(name.ino)
            ));
    }
    Ok(())
}
