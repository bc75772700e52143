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
pub(super) const FAMILIES: &[Kin] = &[
    Kin::of::<ffs::Ffs>(),
    Kin::of::<minix::Minix>(),
    Kin::of::<xv6::Xv6>(),
    Kin::of::<v1::V1>(),
    Kin::of::<classic::Classic>(),
];

/// A value of the type is one volume's own numbers. The functions that take no `self` find and
/// make volumes.
pub trait Family: Anatomy + Rules + Any + Send + Sync {
    /// What `--format` and `mkfs` call its members.
    fn names() -> Vec<&'static str>
    where
        Self: Sized;

    /// What `--dialect` calls the ways in which systems wrote it.
    fn dialects() -> Vec<&'static str>
    where
        Self: Sized,
    {
        Vec::new()
    }

    /// Its best reading of the bytes at `start`.
    fn probe(image: &Image, start: Offset, hints: &Hints) -> Option<Format>
    where
        Self: Sized;

    /// The slower search for a volume whose super-block is gone, made when no family has found one.
    fn rescue(_image: &Image, _extent: Range<Offset>, _hints: &Hints) -> Option<Format>
    where
        Self: Sized,
    {
        None
    }

    /// For a scan: if a sector could be one of its landmarks, how far into a volume that lies.
    fn distances(sector: &[u8]) -> &'static [u64]
    where
        Self: Sized;

    /// A test before [`Family::probe`], for a family whose probe is slow.
    fn may_start(image: &Image, start: Offset, hints: &Hints) -> bool
    where
        Self: Sized,
    {
        Self::probe(image, start, hints).is_some()
    }

    /// The structures of a new, empty volume. The root directory is added a layer above.
    fn make(image: &mut Image, recipe: &Recipe) -> Result<Format>
    where
        Self: Sized;

    /// The size and the date of the built-in volume of that name.
    fn demo(name: &str) -> Recipe
    where
        Self: Sized;

    fn allocator(&self) -> &dyn Allocator;

    /// The same volume, read again because its super-block has been edited.
    fn probe_again(&self, old: &Format, image: &Image) -> Option<Format>;

    /// Whether a longer look bears out a format that the user has named.
    fn is_borne_out(&self, _format: &Format, _image: &Image) -> bool {
        false
    }

    /// Whatever mkfs does once the root is there.
    fn furnish(&self, _format: &Format, _image: &mut Image, _now: Seconds) -> Result<()> {
        Ok(())
    }

    /// Its own rows of `info`.
    fn facts(&self, format: &Format, image: &Image) -> Vec<(&'static str, String)>;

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

/// The functions of a [`Family`] that need no volume.
pub(super) struct Kin {
    pub names: fn() -> Vec<&'static str>,
    pub dialects: fn() -> Vec<&'static str>,
    pub probe: fn(&Image, Offset, &Hints) -> Option<Format>,
    pub rescue: fn(&Image, Range<Offset>, &Hints) -> Option<Format>,
    pub distances: fn(&[u8]) -> &'static [u64],
    pub may_start: fn(&Image, Offset, &Hints) -> bool,
    pub make: fn(&mut Image, &Recipe) -> Result<Format>,
    pub demo: fn(&str) -> Recipe,
}

impl Kin {
    const fn of<F: Family>() -> Kin {
        Kin {
            names: F::names,
            dialects: F::dialects,
            probe: F::probe,
            rescue: F::rescue,
            distances: F::distances,
            may_start: F::may_start,
            make: F::make,
            demo: F::demo,
        }
    }

    pub fn named(name: &str) -> Result<&'static Kin> {
        match FAMILIES.iter().find(|kin| (kin.names)().contains(&name)) {
            Some(kin) => Ok(kin),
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
