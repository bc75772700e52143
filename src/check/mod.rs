//! Finding what is wrong with a volume, and mending it.
//!
//! The passes are fsck's. The super-block is compared with itself and its copies; every inode
//! claims its blocks; every directory counts its names; the directories must form one tree; and
//! what is said to be free is compared with what nothing claimed. A check only reads. Each finding
//! carries a [`Fix`] as data, which [`repair`] applies.

pub mod account;
mod claims;
mod companions;

mod finding;

mod free;
mod geometry;

mod inode;
mod interpret;
mod lost_found;
mod mend;
mod names;
mod ordinary;
pub mod rebuild;
mod repair;

mod retype;
mod size;
mod special;
mod states;
mod super_block;
mod survey;
mod systematic;
mod tree;
mod twins;
mod unreadable;

pub use finding::Finding;

pub use lost_found::LostFound;
pub use rebuild::Lost;
pub use repair::{Options, Preview, preview, repair};

use crate::base::{Bits, Result, refuse};
use crate::fault::{Faults, Fix, Kind, Severity};
use crate::format::{self, Usage};
use crate::volume::Volume;
use std::collections::HashMap;

use rebuild::{Plan, Scene};

#[derive(Default)]
pub struct Report {
    /// Errors first, in the order in which they are best mended.
    pub findings: Vec<Finding>,
    /// As counted from the free list or the maps.
    pub free_blocks: u64,
    pub free_inodes: u64,
    /// What is in use, and the lost blocks that are being kept.
    pub usage: Usage,
    pub kept: Bits,
    /// The work behind each fix that rebuilds something.
    pub plans: HashMap<Fix, Plan>,
    /// Blocks with more than one owner.
    pub shared: Bits,
    /// The inodes and the blocks that errors are about.
    pub marked_inodes: Bits,
    pub marked_blocks: Bits,
    /// Why a repair might do harm that cannot be judged.
    pub hazard: Option<String>,
}

impl Report {
    pub fn errors(&self) -> impl Iterator<Item = &Finding> {
        self.findings
            .iter()
            .filter(|finding| finding.severity == Severity::Error)
    }

    pub fn is_sound(&self) -> bool {
        self.errors().next().is_none()
    }

    /// Fails if blocks and inodes may not be allocated or freed on this volume.
    pub fn permit_changes(&self, volume: &Volume, force: bool) -> Result<()> {
        if let Some(why) = &volume.format.barrier {
            refuse!(
                Unsupported,
                "inumber can read this volume and patch its bytes, but not repair it or change \
                 its files: {why}"
            );
        }
        if let Some(why) = self.hazard.as_ref().filter(|_| !force) {
            refuse!(
                NeedsForce,
                "a write could do harm here: {why}. Work on a copy (`save NEWFILE`), or add \
                 --force"
            );
        }
        Ok(())
    }
}

pub fn check(volume: &Volume, lost: Lost) -> Result<Report> {
    let Some(replayed) = with_log(volume) else {
        let (faults, report) = judge(volume, lost)?;
        return finding::conclude(faults, volume, report);
    };
    let (mut faults, report) = judge(&replayed, lost)?;
    super_block::log(volume, &mut faults);
    // The counts are those of the disk as it is, like all that is read from it.
    let (
        _,
        Report {
            free_blocks,
            free_inodes,
            ..
        },
    ) = examine(volume, Lost::Free)?;
    finding::conclude(
        faults,
        &replayed,
        Report {
            free_blocks,
            free_inodes,
            ..report
        },
    )
}

/// The volume as its next boot will leave it, where only that can be judged.
fn with_log(volume: &Volume) -> Option<Volume> {
    let format = Some(&volume.format).filter(|format| format.quirks.judged_with_log)?;
    format.family.pending_log(format, &volume.image)?.1.ok()?;
    let mut image = volume.image.snapshot();
    format
        .family
        .mend(format, &mut image, Fix::Replay, volume.now())
        .ok()?;
    Some(volume.with_image(image))
}

fn judge(volume: &Volume, lost: Lost) -> Result<(Faults, Report)> {
    let (mut faults, mut report) = examine(volume, lost)?;
    // Wrong sizes in the super-block make sound files look broken, and mending those would ruin
    // them.
    if let Some((other_faults, other)) = geometry::second_opinion(volume, &faults, &report)? {
        faults = other_faults;
        report = other;
    }
    report.hazard = rival_fits_better(volume, &faults)?.or(report.hazard);
    Ok((faults, report))
}

/// The user has named a format, and another fits the super-block as well. Then the one under which
/// less is wrong is the likelier.
fn rival_fits_better(volume: &Volume, faults: &Faults) -> Result<Option<String>> {
    let rival = volume.format.rival.as_deref();
    let Some(rival) = rival.filter(|rival| rival.evidence.confirmed && faults.has_fixes()) else {
        return Ok(None);
    };
    let other = volume.read_as(rival.clone());
    // Where the super-block is dead, what is read from it counts against neither.
    let counts = |kind: Kind| rival.wound.is_none() || kind.concerns_files();
    let [ours, theirs] =
        [faults, &examine(&other, Lost::Free)?.0].map(|faults| faults.weight(counts));
    let better = if rival.wound.is_none() {
        theirs < ours || ours == 0
    } else {
        theirs * 2 < ours
    };
    Ok(better.then(|| format::fits_better(rival).to_string()))
}

fn examine(volume: &Volume, lost: Lost) -> Result<(Faults, Report)> {
    let format = &volume.format;
    let mut faults = Faults::default();
    let space = format.free_space(&volume.image);
    let mut report = Report {
        free_blocks: space.free.count(),
        hazard: format.doubt.as_ref().map(ToString::to_string).or(format
            .upkeep
            .iter()
            .find(|upkeep| upkeep.bars_repair)
            .map(|upkeep| upkeep.text.into())),
        ..Report::default()
    };
    report.hazard = super_block::log(volume, &mut faults).or(report.hazard);
    if !super_block::examine(volume, &mut faults)? {
        return Ok((faults, report));
    }
    let mut survey = survey::run(volume, &space.free, &mut faults)?;
    let used_and_free = survey
        .usage
        .blocks
        .combine(&space.free, 0..format.size, |used, free| used & free);
    claims::examine(volume, &survey, &space, &used_and_free, &mut faults)?;
    let graph = names::examine(volume, &mut survey, &mut faults)?;
    tree::examine(volume, &graph, &mut survey, &mut faults)?;
    companions::examine(volume, &survey, &mut faults)?;
    let missing = format.missing(&space, &survey.usage);
    let scene = Scene {
        volume,
        format,
        survey: &survey,
        graph: &graph,
        space: &space,
        missing: &missing,
    };
    let proposals = rebuild::examine(&scene, lost, &mut faults)?;
    let missing = missing.combine(&proposals.kept, 0..format.size, |missing, kept| {
        missing & !kept
    });
    survey.usage.blocks.absorb(proposals.kept.clone());
    report.kept = proposals.kept;
    report.plans = proposals.plans;
    free::examine(&volume.audit(&space, &survey.usage, &missing), &mut faults)?;
    unreadable::examine(volume, &survey.usage.blocks, &mut faults)?;
    report.free_inodes = space
        .free_inodes
        .unwrap_or(format.inodes.len() as u64 - survey.usage.inodes.count());
    let dialect = systematic::examine(volume, &survey.states, &mut faults)?;
    report.hazard = report.hazard.or(survey.hazard(volume)).or(dialect);
    Ok((
        faults,
        Report {
            usage: survey.usage,
            shared: survey.shared,
            ..report
        },
    ))
}
