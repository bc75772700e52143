//! Finding what is wrong with a volume. Nothing here writes.
//!
//! The passes are fsck's, and have its numbers:
//!
//! | pass | compares |
//! |---|---|
//! | 0 | the super-block with itself and its copies |
//! | 1 | each inode with its blocks and its size; 1b names the owners of blocks claimed twice |
//! | 2 | each directory entry with the inode that it names |
//! | 3 | the directories with one tree |
//! | 4 | each link count with the names that were counted |
//! | 5 | what is said to be free with what nothing claimed |
//!
//! Each finding carries a [`Fix`] as data. Before pass 5, the caller may propose uses for lost
//! blocks, which are then not reported as merely missing.

mod checksums;
mod companions;
mod finding;
mod pass0;
pub mod pass1;
mod pass1b;
pub mod pass2;
mod pass3;
mod pass4;
pub mod pass5;
mod second_opinion;
mod systematic;
mod unreadable;

use crate::base::{Bits, Result, refuse};
use crate::fault::{Faults, Fix, Kind, Severity};
use crate::format::{self, Format, FreeSpace, Usage};
use crate::volume::Volume;
pub use finding::Finding;
use pass1::Survey;
use pass2::Graph;

/// What a repair does with lost blocks that hold data.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Lost {
    #[default]
    Keep,
    /// The same, where an earlier round of this repair has shown that some of them were a file's.
    KeepAsBefore,
    Free,
}

/// What passes 1 to 4 have found.
pub struct PassResults<'a> {
    pub volume: &'a Volume,
    pub format: &'a Format,
    pub survey: &'a Survey,
    pub graph: &'a Graph,
    pub space: &'a FreeSpace,
    /// Blocks that are neither in use nor free.
    pub missing: &'a Bits,
}

#[derive(Default)]
pub struct Proposals<P> {
    /// The work behind the fixes that were proposed.
    pub plans: P,
    /// The lost blocks that must be neither freed nor written over.
    pub kept: Bits,
}

pub struct Checker<P> {
    pub propose: fn(&PassResults, Lost, &mut Faults) -> Result<Proposals<P>>,
}

#[derive(Default)]
pub struct Report<P> {
    /// Errors first, in the order in which they are best mended.
    pub findings: Vec<Finding>,
    /// As counted from the free list or the maps.
    pub free_blocks: u64,
    pub free_inodes: u64,
    /// What is in use, and the lost blocks that are being kept.
    pub usage: Usage,
    pub kept: Bits,
    /// The work behind each fix that rebuilds something.
    pub plans: P,
    /// Blocks with more than one owner.
    pub shared: Bits,
    /// The inodes and the blocks that errors are about.
    pub marked_inodes: Bits,
    pub marked_blocks: Bits,
    /// Why a repair might do harm that cannot be judged.
    pub hazard: Option<String>,
}

impl<P> Report<P> {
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

impl<P: Default> Checker<P> {
    pub fn check(&self, volume: &Volume, lost: Lost) -> Result<Report<P>> {
        let Some(replayed) = with_log(volume) else {
            let (faults, report) = self.judge(volume, lost)?;
            return finding::conclude(faults, volume, report);
        };
        let (mut faults, mut report) = self.judge(&replayed, lost)?;
        pass0::log(volume, &mut faults);
        // The counts are those of the disk as it is, like all that is read from it.
        let counted = self.run_passes(volume, Lost::Free)?.1;
        (report.free_blocks, report.free_inodes) = (counted.free_blocks, counted.free_inodes);
        finding::conclude(faults, &replayed, report)
    }

    fn judge(&self, volume: &Volume, lost: Lost) -> Result<(Faults, Report<P>)> {
        let (mut faults, mut report) = self.run_passes(volume, lost)?;
        // Wrong sizes in the super-block make sound files look broken, and mending those would ruin
        // them.
        if let Some((other_faults, other)) = self.on_sizes(volume, &faults, &report)? {
            faults = other_faults;
            report = other;
        }
        report.hazard = self.rival_fits_better(volume, &faults)?.or(report.hazard);
        if faults.any(Kind::concerns_files)
            && let Some(displaced) = format::displaced(&volume.format, &volume.image)
        {
            let other = report
                .hazard
                .take()
                .map_or(String::new(), |other| format!("; or else {other}"));
            report.hazard = Some(format!(
                "{displaced}, which --sector-order can put right{other}"
            ));
        }
        Ok((faults, report))
    }

    /// The user has named a format, and another fits the super-block as well. Then the one under which
    /// less is wrong is the likelier.
    fn rival_fits_better(&self, volume: &Volume, faults: &Faults) -> Result<Option<String>> {
        let rival = volume.format.rival.as_deref();
        let Some(rival) = rival.filter(|rival| rival.evidence.confirmed && faults.has_fixes())
        else {
            return Ok(None);
        };
        let other = volume.read_as(rival.clone());
        // Where the super-block is dead, what is read from it counts against neither.
        let counts = |kind: Kind| rival.bad_superblock.is_none() || kind.concerns_files();
        let [ours, theirs] =
            [faults, &self.run_passes(&other, Lost::Free)?.0].map(|faults| faults.weight(counts));
        let better = if rival.bad_superblock.is_none() {
            theirs < ours || ours == 0
        } else {
            theirs * 2 < ours
        };
        Ok(better.then(|| format::fits_better(rival).to_string()))
    }

    fn run_passes(&self, volume: &Volume, lost: Lost) -> Result<(Faults, Report<P>)> {
        let format = &volume.format;
        let mut faults = Faults::default();
        let space = format.free_space(&volume.image);
        let mut report = Report {
            free_blocks: space.free.count(),
            hazard: format.doubt.as_ref().map(ToString::to_string).or(format
                .guards
                .iter()
                .find(|guard| guard.bars_repair)
                .map(|guard| guard.text.into())),
            ..Report::default()
        };
        report.hazard = pass0::log(volume, &mut faults).or(report.hazard);
        if !pass0::run(volume, &mut faults)? {
            return Ok((faults, report));
        }
        let mut survey = pass1::run(volume, &space.free, &mut faults)?;
        let used_and_free =
            survey
                .usage
                .blocks
                .combine(&space.free, 0..format.size, |used, free| used & free);
        pass1b::run(volume, &survey, &space, &used_and_free, &mut faults)?;
        let graph = pass2::run(volume, &mut survey, &mut faults)?;
        let tops = pass3::run(volume, &graph, &mut survey, &mut faults);
        pass4::run(volume, &survey, &tops, &mut faults)?;
        companions::check(volume, &survey, &mut faults)?;
        let missing = format.missing(&space, &survey.usage);
        let passes = PassResults {
            volume,
            format,
            survey: &survey,
            graph: &graph,
            space: &space,
            missing: &missing,
        };
        let proposals = (self.propose)(&passes, lost, &mut faults)?;
        let missing = missing.combine(&proposals.kept, 0..format.size, |missing, kept| {
            missing & !kept
        });
        survey.usage.blocks.absorb(proposals.kept.clone());
        report.kept = proposals.kept;
        report.plans = proposals.plans;
        pass5::run(&volume.audit(&space, &survey.usage, &missing), &mut faults)?;
        unreadable::report_unread(volume, &survey.usage.blocks, &mut faults)?;
        report.free_inodes = space
            .free_inodes
            .unwrap_or(format.inodes.len() as u64 - survey.usage.inodes.count());
        let dialect = systematic::find_pattern(volume, &survey.states, &mut faults)?;
        report.hazard = report.hazard.or(survey.hazard(volume)).or(dialect);
        (report.usage, report.shared) = (survey.usage, survey.shared);
        Ok((faults, report))
    }
}
