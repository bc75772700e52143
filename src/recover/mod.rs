//! Mending a volume, and piecing lost files together.
//!
//! [`diagnose`] is a check in which [`rebuild`] proposes uses for lost blocks. [`repair()`] applies the
//! fixes that it finds, and [`account`] says what could be read before and after.

pub mod account;
mod lost_found;
mod mend;
pub mod rebuild;
mod repair;

pub use lost_found::LostFound;
pub use repair::{Options, Preview, preview, repair};

use crate::base::Result;
use crate::check::{self, Lost};
use crate::volume::Volume;

pub type Report = check::Report<rebuild::Plans>;

pub fn diagnose(volume: &Volume, lost: Lost) -> Result<Report> {
    let propose = rebuild::propose;
    check::Checker { propose }.check(volume, lost)
}
