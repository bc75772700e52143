//! What a family of file systems must say about itself.
//!
//! A family is one folder, and one line in [`FAMILIES`]. Its type implements [`Family`], which has
//! three parts: where things lie ([`Anatomy`]), how space is given out ([`Allocator`]) and what it
//! means to be sound ([`Rules`]). Most methods have a default that suits a simple file system.

pub mod classic;
pub mod ffs;
pub mod minix;
pub mod mkfs;
pub mod raw;
pub mod v1;
pub mod xv6;

use super::{Allocator, Anatomy, Format, Hints, Recipe, Rules};
use crate::base::time::Seconds;
use crate::base::{Result, refuse};
use crate::disk::{Image, Offset};
use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

/// In the order in which they are asked. Those that are quickly sure of themselves come first.
pub(super) const FAMILIES: &[Driver] = &[
    ffs::DRIVER,
    minix::DRIVER,
    xv6::DRIVER,
    v1::DRIVER,
    classic::DRIVER,
    #[cfg(feature = "sample-family")]
    sample::DRIVER,
];

/// A value of the type holds one volume's own numbers.
pub trait Family: Anatomy + Rules + Any + Send + Sync {
    fn allocator(&self) -> &dyn Allocator;

    /// The same volume, read again because its super-block has been edited.
    fn probe_again(&self, _old: &Format, _image: &Image) -> Option<Format> {
        None
    }

    /// Whether a longer look bears out a format that the user has named.
    fn is_borne_out(&self, _format: &Format, _image: &Image) -> bool {
        false
    }

    /// Whatever mkfs does once the root is there.
    fn furnish(&self, _format: &Format, _image: &mut Image, _now: Seconds) -> Result<()> {
        Ok(())
    }

    /// Its own rows of `info`.
    fn facts(&self, _format: &Format, _image: &Image) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// What, beside the format and the dialect, the options must say to open the volume so.
    fn detail(&self) -> Option<String> {
        None
    }

    /// A warning for a new volume that not every system of the family would mount.
    fn mkfs_warning(&self) -> Option<&'static str> {
        None
    }

    /// A warning for a file of a size that not every system would read as we have written it.
    fn size_warning(&self, _format: &Format, _size: u64) -> Option<String> {
        None
    }
}

/// How the volumes of a family are found and made.
pub struct Driver {
    /// What `--format` and `mkfs` call its members.
    pub names: fn() -> Vec<&'static str>,
    /// What `--dialect` calls the ways in which systems wrote it.
    pub dialects: fn() -> Vec<&'static str>,
    /// The best reading of the bytes from an offset on.
    pub probe: fn(&Image, Offset, &Hints) -> Option<Format>,
    /// The slower search for a volume whose super-block is gone, made when no family has found one.
    pub rescue: fn(&Image, Range<Offset>, &Hints) -> Option<Format>,
    /// For a scan: if a sector could be one of the family's landmarks, how far into a volume it lies.
    pub distances: fn(&[u8]) -> &'static [u64],
    /// For a scan: a quick test that stands in for a slow `probe`.
    pub may_start: Option<fn(&Image, Offset, &Hints) -> bool>,
    /// Writes the structures of a new, empty volume. The root directory is added a layer above.
    pub make: fn(&mut Image, &Recipe) -> Result<Format>,
    /// The size and the date of the built-in volume of that name.
    pub demo: fn(&str) -> Recipe,
}

impl Driver {
    /// A driver that finds and makes nothing. Each family's replaces what it needs to.
    const EMPTY: Driver = Driver {
        names: Vec::new,
        dialects: Vec::new,
        probe: |_, _, _| None,
        rescue: |_, _, _| None,
        distances: |_| &[],
        may_start: None,
        make: |image, _| Ok(Format::raw(image)),
        demo: |_| Recipe {
            bytes: 2000 * 1024,
            ..Recipe::default()
        },
    };

    pub fn named(name: &str) -> Result<&'static Driver> {
        match FAMILIES
            .iter()
            .find(|driver| (driver.names)().contains(&name))
        {
            Some(driver) => Ok(driver),
            None => refuse!(
                Usage,
                "there is no format `{name}`; choose from {}",
                super::format_names().join(", ")
            ),
        }
    }
}

/// A volume's family. By default there is none, and the volume is only bytes.
#[derive(Clone)]
pub struct Member(Arc<dyn Family>);

impl Member {
    pub(super) fn new(family: impl Family) -> Member {
        Member(Arc::new(family))
    }

    /// For a family to get its own type back.
    pub(super) fn as_a<F: Family>(&self) -> Option<&F> {
        (&*self.0 as &dyn Any).downcast_ref()
    }
}

impl Default for Member {
    fn default() -> Member {
        Member::new(raw::Raw)
    }
}

impl std::ops::Deref for Member {
    type Target = dyn Family;

    fn deref(&self) -> &dyn Family {
        &*self.0
    }
}
