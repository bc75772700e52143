//! Reading a source page by page, at the cost of reading it in large pieces.
//!
//! Holes are read too. These bytes go into the journal, and a host may be wrong about its holes.

use crate::disk::{Offset, SECTOR, Source};

pub const PAGE: u64 = 4096;
const MAX_AHEAD: u64 = 256 << 10;

pub type PageBytes = [u8; PAGE as usize];

/// What it has read ahead goes stale if the source changes, so one lasts for one piece of work.
#[derive(Default)]
pub struct Scanner {
    ahead: Vec<u8>,
    ahead_at: Offset,
}

impl Scanner {
    /// Reads the page at `at` around its bad sectors, and returns a bit for each of those.
    pub fn page(&mut self, source: &dyn Source, at: Offset, bytes: &mut PageBytes) -> u8 {
        let held = self.ahead_at..self.ahead_at + self.ahead.len() as u64;
        if !held.contains(&at) {
            // The longer the pages have followed one another, the more are read at once.
            let len = if at == held.end {
                (2 * self.ahead.len() as u64).clamp(PAGE, MAX_AHEAD)
            } else {
                PAGE
            };
            self.ahead.resize(len as usize, 0);
            self.ahead_at = at;
            if source.read(at, &mut self.ahead).is_err() {
                self.ahead.clear();
                return by_sectors(source, at, bytes);
            }
        }
        bytes.copy_from_slice(&self.ahead[(at - self.ahead_at) as usize..][..PAGE as usize]);
        0
    }
}

fn by_sectors(source: &dyn Source, at: Offset, bytes: &mut PageBytes) -> u8 {
    let mut lost = 0;
    for (n, sector) in (0..).zip(bytes.chunks_mut(SECTOR as usize)) {
        if source.read(at + n * SECTOR, sector).is_err() {
            sector.fill(0);
            lost |= 1 << n;
        }
    }
    lost
}
