//! Everything that can be had from a volume, as one tree.
//!
//! The fixes that let more be read are made on a private copy. What the resolver has pieced together
//! is then listed beside the files that still have their inodes, each once, with how sure it is.

mod listing;
pub mod report;
pub mod write;

use super::deleted;
use super::repair::{Options, Rebuilt, Scope, repair};
use super::{Confidence, Draft, Report, diagnose};
use crate::base::Result;
use crate::check::Lost;
use crate::disk::Image;
use crate::fault::Kind;
use crate::format::Inode;
use crate::layout::Ino;
use crate::volume::Volume;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

/// How far the contents or the name of a file can be relied on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Trust {
    /// For a name: there is none.
    None,
    /// For contents: some bytes are known to be missing.
    Partial,
    Guess,
    Likely,
    Certain,
    /// Read by the volume's own pointers.
    Recorded,
}

impl From<Confidence> for Trust {
    fn from(confidence: Confidence) -> Trust {
        [Trust::Guess, Trust::Likely, Trust::Certain][confidence as usize]
    }
}

impl Trust {
    pub fn name(self) -> &'static str {
        ["none", "partial", "guess", "likely", "certain", "recorded"][self as usize]
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub enum Area {
    /// The tree as far as the root leads.
    Files,
    Lost,
    Deleted,
}

impl Area {
    pub fn folder(self) -> &'static str {
        ["files", "lost", "deleted"][self as usize]
    }
}

#[derive(Clone)]
pub struct Item {
    pub area: Area,
    /// 0 for the area itself. Each item follows the directory that it is in.
    pub depth: usize,
    pub name: Vec<u8>,
    /// For a file that has lost its inode, one that is made up.
    pub inode: Inode,
    pub ino: Option<Ino>,
    pub draft: Option<Box<Draft>>,
    pub contents: Trust,
    pub naming: Trust,
    pub why: String,
    /// The bytes of the file that were never read from the disk.
    pub unread: Vec<Range<u64>>,
}

pub struct Inventory {
    /// The private copy, from which the items are to be read.
    pub volume: Volume,
    pub items: Vec<Item>,
    /// The names for which no file was found.
    pub gone: Vec<Vec<u8>>,
    /// The errors that a check finds on the volume as it is: how many of each kind, and the first.
    pub errors: BTreeMap<Kind, (u64, String)>,
}

/// A private copy of a volume, with the fixes that let more be read.
pub struct ReadableCopy {
    pub volume: Volume,
    /// Its bytes before those fixes, and the findings before and after.
    before: Image,
    reports: [Arc<Report>; 2],
    rebuilt: Vec<Rebuilt>,
}

pub fn readable_copy(original: &Volume) -> Result<ReadableCopy> {
    // To the resolver, a sector that was not read is one that was wiped.
    let mut volume = original.with_image(original.image.with_zeros_for_unread());
    let (before, first) = (
        volume.image.snapshot(),
        Arc::new(diagnose(&volume, Lost::Keep)?),
    );
    let options = Options {
        force: true,
        lost: Lost::Keep,
        scope: Scope::Reading,
    };
    let (last, rebuilt) = match volume.format.barrier {
        Some(_) => (first.clone(), Vec::new()),
        None => repair(&mut volume, first.clone(), None, options)
            .map(|outcome| (outcome.left, outcome.rebuilt))?,
    };
    Ok(ReadableCopy {
        volume,
        before,
        reports: [first, last],
        rebuilt,
    })
}

pub fn inventory(original: &Volume) -> Result<Inventory> {
    let ReadableCopy {
        volume,
        before,
        reports: [first, report],
        rebuilt,
    } = readable_copy(original)?;
    let mut errors = BTreeMap::new();
    for finding in first.errors() {
        errors
            .entry(finding.kind)
            .or_insert((0, finding.message.clone()))
            .0 += 1;
    }
    let unowned = deleted::find(&volume, &report)?;
    let sources = listing::Sources {
        original,
        before: &before,
        volume: &volume,
        report: &report,
        rebuilt: &rebuilt,
        is_damaged: !errors.is_empty(),
    };
    let (items, gone) = sources.list(&unowned)?;
    Ok(Inventory {
        volume,
        items,
        gone,
        errors,
    })
}
