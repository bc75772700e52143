//! Bytes, with no idea of what they mean.
//!
//! A [`Source`] is a file, a device or memory, or a [`Container`] or [`Lens`] over another source.
//! An [`Image`] lays staged edits over a source, and every read
//! above this layer goes through it. A [`Disk`] keeps the undo history and is the only
//! thing that writes to a source, always by way of the journal.

mod journal;
mod open;
mod overlay;
mod source;

pub use journal::history::Disk;
pub use journal::{Direction, Step};
pub use open::Access;
pub use overlay::Image;
pub use overlay::change::{Change, differences};
pub use overlay::copy::NewImage;
pub use overlay::patch;
pub use overlay::recent::Moment;
pub use overlay::unread::Unread;
pub use source::container::floppy::FloppyShape;
pub use source::container::{Container, Unwrapping, diskcopy};
#[cfg(test)]
pub use source::faulty::Faulty;
pub use source::lens::Lens;
pub use source::order::{MAX_SLIPS, SectorOrder, Sides, Slip, Tracks};
pub use source::remembered::Remembered;
pub use source::rescue_map::RescueMap;
pub use source::unix_pc::UnixPcLabel;
pub use source::{Memory, Source};

/// A position in the image, in bytes.
pub type Offset = u64;

pub const SECTOR: u64 = 512;
