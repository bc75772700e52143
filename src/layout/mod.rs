//! How a structure is described: byte orders, fields, and records made of them.
//!
//! Each on-disk structure is written down once, as a table of [`Field`]s. The panes, the colours
//! of the hex view, `set`, completion, JSON and the explanations all read those tables.

mod field;
mod order;
mod record;
mod value;

pub use field::{Field, FieldKind, Layout, Slot, Wide};
pub use order::Order;
pub use record::{Cell, Record};
pub use value::Radix;

use std::fmt;

/// An i-number: the index of an inode.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Default, serde::Serialize)]
pub struct Ino(pub u32);

/// A disk address as an inode holds it. On FFS it counts fragments.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug, Default, serde::Serialize)]
pub struct Block(pub u64);

/// A logical block number: the index of a block within its file.
pub type Lbn = u64;

impl Ino {
    pub fn number(self) -> u64 {
        self.0.into()
    }

    /// An i-number from any number; one too large stays too large.
    pub fn clamped(number: u64) -> Ino {
        Ino(number.try_into().unwrap_or(u32::MAX))
    }
}

impl Block {
    /// In a file's map, address 0 means that nothing was ever written there.
    pub const HOLE: Block = Block(0);

    /// The numbers of `units` blocks from this one on.
    pub fn run(self, units: u64) -> std::ops::Range<u64> {
        self.0..self.0.saturating_add(units)
    }
}

impl fmt::Display for Ino {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl fmt::Display for Block {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0.fmt(f)
    }
}
