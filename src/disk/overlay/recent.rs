//! Which bytes have been written lately, so that an index of a few can tell that it still holds.

use crate::disk::Offset;
use std::ops::Range;

const KEPT: usize = 1 << 16;

/// A place in the list of one image's writes.
#[derive(Clone, Copy, Default)]
pub struct Moment {
    list: u64,
    count: usize,
}

pub struct Recent {
    /// Tells this list from that of any other image, and from one that was dropped.
    list: u64,
    writes: Vec<Range<Offset>>,
}

impl Recent {
    pub fn new() -> Recent {
        Recent {
            list: super::next_version(),
            writes: Vec::new(),
        }
    }

    pub fn add(&mut self, write: Range<Offset>) {
        if self.writes.len() == KEPT {
            self.list = super::next_version();
            self.writes.clear();
        }
        self.writes.push(write);
    }

    pub fn now(&self) -> Moment {
        Moment {
            list: self.list,
            count: self.writes.len(),
        }
    }

    /// Nothing, if that moment is too long ago or was another image's.
    pub fn since(&self, moment: Moment) -> Option<&[Range<Offset>]> {
        self.writes
            .get(moment.count..)
            .filter(|_| moment.list == self.list)
    }
}
