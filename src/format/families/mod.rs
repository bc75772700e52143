//! The families of file systems, a folder each.
//!
//! A family is a choice of parts, which it puts together in a [`Format`]. Its [`Driver`] finds and
//! makes volumes. Its type implements [`Family`], which says where its own structures lie
//! ([`Structure`]) and when they are sound ([`Rules`]). Every method but `allocator` has a default.

pub mod classic;
pub mod ext;
pub mod ffs;
pub mod minix;
pub mod mkfs;
pub mod raw;
pub mod v1;
pub mod xv6;

#[cfg(feature = "sample-family")]
#[path = "../../../tests/sample_family/mod.rs"]
mod sample;

use super::{Allocator, Constant, Constants, Fit, Format, Hints, Recipe, Rules, Structure};
use crate::base::time::Seconds;
use crate::base::{Result, refuse};
use crate::disk::{Image, Offset};
use std::any::Any;
use std::ops::Range;
use std::sync::Arc;

/// In the order in which they are asked. Those that are quickly sure of themselves come first.
pub(super) const FAMILIES: &[Driver] = &[
    ffs::DRIVER,
    ext::DRIVER,
    minix::DRIVER,
    xv6::DRIVER,
    v1::DRIVER,
    classic::DRIVER,
    #[cfg(feature = "sample-family")]
    sample::DRIVER,
];

/// A value of the type holds one volume's own numbers.
pub trait Family: Structure + Rules + Any + Send + Sync {
    fn allocator(&self) -> &dyn Allocator;

    /// The same volume, read again because its super-block has been edited.
    fn probe_again(&self, _old: &Format, _image: &Image) -> Option<Format> {
        None
    }

    /// Whether its parts have constants that a search may change.
    fn has_constants(&self) -> bool {
        false
    }

    /// The constants to try next, given the tests that fail under this reading.
    fn changes(&self, _format: &Format, _image: &Image, _fit: &Fit) -> Vec<Constants> {
        Vec::new()
    }

    /// The same row with other constants, if the super-block makes sense under those.
    fn with_constants(
        &self,
        _format: &Format,
        _image: &Image,
        _constants: Constants,
    ) -> Option<Format> {
        None
    }

    /// Adds what else must be named to open the volume in this way, and drops what need not be.
    fn complete_hints(&self, hints: Hints) -> Hints {
        hints
    }

    /// Whether any directory confirms a format that the user has named. This may read the whole i-list.
    fn is_confirmed(&self, _format: &Format, _image: &Image) -> bool {
        false
    }

    /// Writes the inodes that mkfs adds once the root directory exists.
    fn finish_mkfs(&self, _format: &Format, _image: &mut Image, _now: Seconds) -> Result<()> {
        Ok(())
    }

    /// The rows that this family adds to `info`.
    fn facts(&self, _format: &Format, _image: &Image) -> Vec<(&'static str, String)> {
        Vec::new()
    }

    /// What else must be named, beside the format and the dialect, to open the volume in this way.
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
    /// The constants that a user may state.
    pub constants: &'static [Constant],
    /// The readings under which the root directory is found, with whatever constants that takes.
    pub seeds: fn(&Image, Offset) -> Vec<Format>,
    /// The rows that fit the super-block and the root's inode, where that is quicker than `probe`.
    pub face_value: Option<fn(&Image, Offset) -> Vec<Format>>,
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
        constants: &[],
        seeds: |_, _| Vec::new(),
        face_value: None,
        distances: |_| &[],
        may_start: None,
        make: |image, _| Ok(Format::raw(image)),
        demo: |_| Recipe {
            bytes: 2000 * 1024,
            ..Recipe::default()
        },
    };

    pub fn takes(&self, constants: &Constants) -> bool {
        constants.is_empty() || !self.constants.is_empty() && constants.are_among(self.constants)
    }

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
pub struct FamilyRef(Arc<dyn Family>);

impl FamilyRef {
    pub(super) fn new(family: impl Family) -> FamilyRef {
        FamilyRef(Arc::new(family))
    }

    /// The family as its own type, if it is of that type.
    pub(super) fn as_a<F: Family>(&self) -> Option<&F> {
        (&*self.0 as &dyn Any).downcast_ref()
    }
}

impl Default for FamilyRef {
    fn default() -> FamilyRef {
        FamilyRef::new(raw::Raw::default())
    }
}

impl std::ops::Deref for FamilyRef {
    type Target = dyn Family;

    fn deref(&self) -> &dyn Family {
        &*self.0
    }
}
