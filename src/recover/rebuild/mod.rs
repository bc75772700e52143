//! Piecing files together from what is still on the disk.
//!
//! Damage to an inode or an indirect block destroys only the way to a file's bytes. The blocks
//! themselves are then *lost*: nothing holds them, and they are not free. fsck frees them. Here
//! they are evidence, and each file of this folder reads one kind of it.
//!
//! First the false claims must go: sectors that hold another sector's bytes ([`strays`]) and
//! addresses that have changed ([`addresses`]). What is lost then goes back, surest first: to
//! inodes that still remember it ([`remnants`]), to directories, which name themselves
//! ([`directories`]), into the gaps of files ([`gaps`]), and to the names that dangle ([`names`]).
//! The rest is kept in lost+found.
//!
//! Nothing here runs on a sound volume, and nothing here writes but [`install`].

mod addresses;
mod content;
pub mod deleted;
mod directories;
mod draft;
mod entries;
mod fit;
mod freed;
mod gaps;
mod grouping;
mod headers;
mod indirect;
pub mod install;
mod large;
mod lost;
mod names;
mod pool;
mod remnants;
mod strays;

use crate::base::{Bits, Result};
use crate::check::{Lost, PassResults, Proposals};
use crate::disk::Offset;
use crate::fault::{Fault, Faults, Fix, Kind, Rebuilding};
use crate::format::Format;
use crate::layout::{Block, Ino};
use crate::view;
use crate::volume::Volume;
pub use draft::Draft;
use std::collections::HashMap;

use pool::Pool;

const MAX_WITH_ZEROS: u64 = 1 << 18;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Confidence {
    /// The bytes are kept, but their order, their grouping or their name may be wrong.
    Guess,
    Likely,
    /// The evidence allows nothing else.
    Certain,
}

impl Confidence {
    pub fn name(self) -> &'static str {
        match self {
            Confidence::Guess => "a guess",
            Confidence::Likely => "likely",
            Confidence::Certain => "certain",
        }
    }
}

/// The work behind a [`Fix::Rebuild`], which is too large to travel in the fix itself.
#[derive(Clone)]
pub struct Plan {
    pub work: Work,
    pub confidence: Confidence,
    pub why: String,
}

pub type Plans = HashMap<Fix, Plan>;

impl Plan {
    /// How sure it is and why, and the start of the contents that it would bring back.
    pub fn preview(&self, volume: &Volume) -> Vec<String> {
        let contents = match &self.work {
            Work::Revive(_, draft) | Work::Keep(_, draft) => draft.preview(volume),
            Work::Store(..) => Vec::new(),
        };
        let verdict = format!("This is {}: {}.", self.confidence.name(), self.why);
        let contents = contents.into_iter().map(|line| format!("  │ {line}"));
        std::iter::once(verdict)
            .chain(contents)
            .chain([String::new()])
            .collect()
    }
}

/// A number to be stored: its place, its width and its value.
pub type Store = (Offset, u8, u64);

#[derive(Clone)]
pub enum Work {
    /// Mend the inode, the map or the name of a file that is still there.
    Store(Ino, Vec<Store>),
    /// Make this inode anew.
    Revive(Ino, Draft),
    /// Make a file of this name in lost+found.
    Keep(Vec<u8>, Draft),
}

/// Records each proposal as a plan, and as a finding that offers it.
struct Recorder<'a> {
    format: &'a Format,
    faults: &'a mut Faults,
    proposals: Proposals<Plans>,
    /// Blocks that a lost indirect block names. A file that reads addresses from one is misled.
    mistaken: Bits,
}

impl Recorder<'_> {
    /// Files a plan, and reports as lost the `blocks` that it would put to use.
    fn propose(&mut self, step: Rebuilding, plan: Plan, blocks: &Bits) -> Fix {
        let fix = Fix::Rebuild(step);
        let owner = match plan.work {
            Work::Store(ino, _) | Work::Revive(ino, _) => Some(ino),
            Work::Keep(..) => None,
        };
        self.proposals.plans.insert(fix, plan);
        self.hold(fix, owner, blocks);
        fix
    }

    /// Keeps lost blocks for a fix.
    fn hold(&mut self, fix: Fix, owner: Option<Ino>, blocks: &Bits) {
        for run in blocks.runs() {
            self.proposals.kept.insert_all(run.clone());
            let fault = Fault::error(
                Kind::MissingBlock,
                self.format.block_at(Block(run.start)),
                fix,
            );
            let fault = Fault {
                other: owner,
                ..fault.blocks(Block(run.start), run.end - run.start)
            };
            self.faults.add(fault, || {
                format!(
                    "{} neither in use nor free",
                    crate::check::pass5::blocks_are(self.format, &run)
                )
            });
        }
    }
}

pub fn propose(
    passes: &PassResults,
    policy: Lost,
    faults: &mut Faults,
) -> Result<Proposals<Plans>> {
    let in_trouble = !passes.missing.is_empty()
        || faults.any(|kind| kind.concerns_files() || kind == Kind::UsedAndFree);
    let mut recorder = Recorder {
        format: passes.format,
        faults,
        proposals: Proposals::default(),
        mistaken: Bits::default(),
    };
    if !in_trouble && passes.survey.suspects.is_empty() || passes.format.barrier.is_some() {
        return Ok(recorder.proposals);
    }
    // A file may have blocks of zeros, but where a great many are missing they are free space.
    let blocks = if passes.missing.count() > MAX_WITH_ZEROS {
        view::written(passes.volume, passes.missing)?
    } else {
        passes.missing.clone()
    };
    let mut pool = Pool::of_lost(passes.volume, blocks)?;
    let doubtful = strays::propose(passes, &pool, &mut recorder)?;
    if !doubtful {
        addresses::propose(passes, &mut pool, &mut recorder)?;
        entries::propose(passes, &pool, &mut recorder)?;
    }
    remnants::propose(passes, &mut pool, &mut recorder)?;
    let trusted = lost::trusted(passes, &pool.blocks);
    directories::propose(passes, &trusted, &mut pool, &mut recorder)?;
    if policy == Lost::Keep {
        pool.keep_only(&trusted)?;
        gaps::propose(passes, &mut pool, &mut recorder)?;
        names::propose(passes, &mut pool, &mut recorder)?;
    }
    Ok(recorder.proposals)
}
