//! Files in and out. These work as the system calls do: every count, list, map and hash stays
//! right. A failure may leave half an operation staged; the caller rewinds the image.

mod contents;
mod entries;
mod export;
mod import;
mod mkfs;
mod operations;
mod tar;

pub use export::{Replace, Tally};
pub use mkfs::mkfs;
pub use operations::{Destination, NewFile};
