//! Mending a volume, and piecing lost files together.
//!
//! Damage to an inode or an indirect block destroys only the way to a file's bytes. The blocks
//! themselves are then *lost*: nothing holds them, and they are not free. fsck frees them. Here they
//! are evidence. Each file of [`propose`] reads one kind of it, [`score`] weighs what is proposed, and
//! [`choose`] takes a set in which nothing is used twice.
//!
//! [`resolve`] does that for lost blocks as part of every check, and [`deleted`] for the rest. The
//! commands are views of those two results: [`repair()`] applies them, and [`rescue`] lists them.

pub mod account;
mod choose;
mod content;
pub mod deleted;
mod draft;
mod headers;
pub mod install;
mod lost_found;
mod mend;
mod pool;
mod propose;
mod repair;
pub mod rescue;
mod resolve;
mod score;

pub use choose::Confidence;
pub use draft::Draft;
pub use lost_found::LostFound;
pub use repair::{Options, Preview, preview, repair};
pub use rescue::readable_copy;

use crate::base::Result;
use crate::check::{self, Lost};
use crate::volume::Volume;

pub type Report = check::Report<resolve::Plans>;

pub fn diagnose(volume: &Volume, lost: Lost) -> Result<Report> {
    let propose = resolve::resolve;
    check::Checker { propose }.check(volume, lost)
}
