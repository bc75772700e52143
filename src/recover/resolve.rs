//! The resolver: what the lost blocks of a volume were.
//!
//! False claims go first: sectors that hold another sector's bytes, and addresses that have changed.
//! What is lost then goes back, surest first: to inodes that still remember it, to directories, which
//! name themselves, into the gaps of files, and to the names that dangle. The rest is kept as files.
//! Each step chooses among the blocks that the earlier ones have left.
//!
//! Nothing here runs on a sound volume, and nothing here writes.

use super::choose::{Chosen, Claim, Confidence, Proposal, choose};
use super::draft::Draft;
use super::pool::Pool;
use super::propose::{addresses, directories, entries, gaps, lost, names, remnants, strays};
use crate::base::{Bits, Result};
use crate::check::{Lost, PassResults, Proposals};
use crate::disk::Offset;
use crate::fault::{Fault, Faults, Fix, Kind, Rebuilding};
use crate::format::Format;
use crate::layout::{Block, Ino};
use crate::view;
use crate::volume::Volume;
use std::collections::HashMap;

const MAX_WITH_ZEROS: u64 = 1 << 18;

/// The work behind a [`Fix::Rebuild`], which is too large to travel in the fix itself.
#[derive(Clone)]
pub struct Plan {
    pub work: Work,
    pub contents: Confidence,
    /// None where the file has no name, or only one that says what it may be.
    pub name: Option<Confidence>,
    pub why: String,
}

pub type Plans = HashMap<Fix, Plan>;

impl Plan {
    /// The lower of its two confidences.
    pub fn confidence(&self) -> Confidence {
        self.contents.min(self.name.unwrap_or(Confidence::Guess))
    }

    /// How sure it is and why, and the start of the contents that it would bring back.
    pub fn preview(&self, volume: &Volume) -> Vec<String> {
        let contents = self
            .work
            .draft()
            .map_or(Vec::new(), |draft| draft.preview(volume));
        let verdict = format!("This is {}: {}.", self.confidence().name(), self.why);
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

impl Work {
    pub fn draft(&self) -> Option<&Draft> {
        match self {
            Work::Revive(_, draft) | Work::Keep(_, draft) => Some(draft),
            Work::Store(..) => None,
        }
    }
}

/// A change to a file that is still there.
pub struct Correction {
    pub step: Rebuilding,
    pub ino: Ino,
    pub stores: Vec<Store>,
    /// The lost blocks that it puts to use.
    pub blocks: Bits,
    /// The finding that offers it, and what that says if the check has not made it already.
    pub fault: Fault,
    pub message: String,
    pub why: String,
}

impl Correction {
    pub fn proposal(self, evidence: Vec<super::score::Evidence>) -> Proposal<Correction> {
        let places = self.stores.iter().map(|store| Claim::Place(store.0));
        let claims: Vec<Claim> = places.chain(self.blocks.iter().map(Claim::Unit)).collect();
        Proposal::new(self, claims, evidence)
    }
}

/// Records each choice as a plan, and as a finding that offers it.
pub struct Recorder<'a> {
    pub format: &'a Format,
    pub faults: &'a mut Faults,
    proposals: Proposals<Plans>,
    /// Blocks that a lost indirect block names. A file that reads addresses from one is misled.
    pub mistaken: Bits,
}

impl Recorder<'_> {
    /// Files a plan, and reports as lost the `blocks` that it would put to use.
    pub fn file(&mut self, step: Rebuilding, plan: Plan, blocks: &Bits) -> Fix {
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
    pub fn hold(&mut self, fix: Fix, owner: Option<Ino>, blocks: &Bits) {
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

    /// Takes the best of some corrections. A guess is not worth changing a file for.
    fn correct(&mut self, pool: &mut Pool, mut proposals: Vec<Proposal<Correction>>) {
        proposals.retain(|proposal| {
            proposal
                .what
                .stores
                .iter()
                .all(|store| !self.faults.is_refixed(store.0))
        });
        for chosen in choose(proposals, |_| true) {
            let confidence = chosen.confidence();
            let Chosen {
                what:
                    Correction {
                        step,
                        ino,
                        stores,
                        blocks,
                        fault,
                        message,
                        why,
                    },
                ..
            } = chosen;
            if confidence == Confidence::Guess
                || self.proposals.plans.contains_key(&Fix::Rebuild(step))
            {
                continue;
            }
            pool.take(&blocks);
            let is_name = matches!(step, Rebuilding::Entry { .. });
            let [contents, name] = if is_name {
                [Confidence::Certain, confidence]
            } else {
                [confidence, Confidence::Certain]
            };
            let fix = self.file(
                step,
                Plan {
                    work: Work::Store(ino, stores),
                    contents,
                    name: Some(name),
                    why: why.clone(),
                },
                &blocks,
            );
            self.faults.amend(
                Fault {
                    fix: Some(fix),
                    ..fault
                },
                &why,
                || message,
            );
            if is_name {
                self.faults.refix(self.format.inode_at(ino), fix);
            }
        }
    }
}

pub fn resolve(
    passes: &PassResults,
    policy: Lost,
    faults: &mut Faults,
) -> Result<Proposals<Plans>> {
    let in_trouble = !passes.missing.is_empty()
        || faults.any(|kind| kind.concerns_files() || kind == Kind::UsedAndFree);
    let lacks_blocks = faults.any(|kind| {
        matches!(
            kind,
            Kind::BadInode | Kind::BadBlock | Kind::DupBlock | Kind::BadSize | Kind::DanglingEntry
        )
    });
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
    let blocks = match passes.missing.count() > MAX_WITH_ZEROS {
        true => view::written(passes.volume, passes.missing)?,
        false => passes.missing.clone(),
    };
    let mut pool = Pool::of_lost(passes.volume, blocks)?;
    // A stray sector may be the cause of the other disputes.
    if !strays::propose(passes, &pool, &mut recorder)? {
        let addresses = addresses::propose(passes, &pool, &recorder)?;
        recorder.correct(&mut pool, addresses);
        let entries = entries::propose(passes, &pool, &recorder)?;
        recorder.correct(&mut pool, entries);
    }
    remnants::propose(passes, &mut pool, &mut recorder)?;
    let gappy = gaps::survey(passes)?;
    let trusted = lost::trusted(
        passes,
        &pool.blocks,
        lacks_blocks || policy == Lost::KeepAsBefore || gappy.iter().any(gaps::File::shows_loss),
    );
    directories::propose(passes, &trusted, &mut pool, &mut recorder)?;
    if policy != Lost::Free {
        pool.keep_only(&trusted)?;
        let fillings = gaps::propose(&gappy, &pool)?;
        recorder.correct(&mut pool, fillings);
        names::propose(passes, &mut pool, &mut recorder)?;
    }
    Ok(recorder.proposals)
}
