//! Bytes, with no idea of what they mean.
//!
//! A [`Source`] is a file, a device or memory, or a [`Container`] or [`Lens`] over another source.
//! An [`Image`] lays staged edits over a source, and every read
//! above this layer goes through it. A [`Disk`] keeps the undo history and is the only
//! thing that writes to a source, always by way of the journal.

mod behind;
mod change;
mod container;
mod copy;
mod draft;
mod gathered;
mod history;
mod home;
mod host_file;
mod image;
mod journal;
mod journal_file;
mod lens;
mod open;
pub mod patch;
mod recent;
mod rescue_map;
mod scanner;
mod source;
mod spill;
#[cfg(test)]
mod tests;
mod unread;

pub use change::{Change, differences};
pub use container::{Container, Unwrapping, diskcopy};
pub use copy::NewImage;
pub use history::Disk;
pub use image::Image;
pub use journal::{Direction, Step};
pub use lens::{Lens, SectorOrder};
pub use open::Access;
pub use recent::Moment;
pub use rescue_map::RescueMap;
#[cfg(test)]
pub use source::faulty::Faulty;
pub use source::{Memory, Source};
pub use unread::Unread;

/// A position in the image, in bytes.
pub type Offset = u64;

pub const SECTOR: u64 = 512;
