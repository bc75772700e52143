//! Repair: check, mend the earliest phase that is wrong, and check again until nothing is.
//!
//! Checking afresh each round costs little, and means that no fix has to foresee what another
//! does. What a fix leaves behind, such as a block to be freed, is simply found next time.

use super::Confidence;
use super::account::{self, Account};
use super::mend::Mender;
use crate::base::{Error, Result};
use crate::check::{Finding, Lost};
use crate::fault::{Fix, Fixes, Kind, Phase, Rebuilding, Severity};
use crate::format::Shape;
use crate::layout::Ino;
use crate::recover::{Report, diagnose};
use crate::view::Differ;
use crate::volume::Volume;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// Enough for every phase to come round several times.
const MAX_ROUNDS: usize = 64;
const MAX_REMEMBERED: usize = 1 << 14;

pub struct Mended {
    pub finding: Finding,
    /// Whether something stays lost although the structure is now right.
    pub loss: bool,
}

/// A file that has been pieced together, or has had its own put back.
pub struct Rebuilt {
    pub ino: Ino,
    pub contents: Confidence,
    pub name: Option<Confidence>,
    pub why: String,
}

/// Which fixes a repair makes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Scope {
    #[default]
    All,
    /// Those that let more be read. They take no space, and remove no name.
    Reading,
}

impl Scope {
    fn has(self, fix: &Fix) -> bool {
        self == Scope::All
            || match fix {
                Fix::Rebuild(step) => {
                    !matches!(step, Rebuilding::File { .. } | Rebuilding::Keep { .. })
                }
                Fix::Set { phase, .. } => *phase <= Phase::Sizes && *phase != Phase::FreeSpace,
                Fix::DropBadAddresses(_) => true,
                _ => fix.phase() <= Phase::Inodes,
            }
    }
}

#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Go ahead where a write could do harm.
    pub force: bool,
    pub lost: Lost,
    pub scope: Scope,
}

pub struct Outcome {
    pub rebuilt: Vec<Rebuilt>,
    pub mended: Vec<Mended>,
    /// Why some fixes could not be made.
    pub failures: Vec<String>,
    pub left: Arc<Report>,
    /// What could be read before and after, if anything has changed.
    pub account: Option<Account>,
}

/// Stages the fixes of the `chosen` findings of `report`, or with none chosen, of every error.
pub fn repair(
    volume: &mut Volume,
    mut report: Arc<Report>,
    chosen: Option<&[&Finding]>,
    Options {
        force,
        mut lost,
        scope,
    }: Options,
) -> Result<Outcome> {
    let mut rebuilt = Vec::new();
    let wanted = chosen.map(|chosen| with_prerequisites(&report, chosen));
    let mut mended = Vec::new();
    let mut original = volume.snapshot();
    // The findings that count are the first to be made with a sound geometry.
    let mut diagnosis = (volume.snapshot(), report.clone());
    let mut stuck = HashMap::<Fix, Option<String>>::new();
    for _ in 0..MAX_ROUNDS {
        let pending = |finding: &Finding, fix: &Fix| {
            let by_default = finding.severity == Severity::Error
                || finding.kind == Kind::PendingLog
                || finding.kind == Kind::Unclean && report.is_sound();
            scope.has(fix)
                && !stuck.contains_key(fix)
                && wanted
                    .as_ref()
                    .map_or(by_default, |wanted| wanted.contains(fix))
        };
        let due: Vec<Fixes> = report
            .findings
            .iter()
            .map(|finding| {
                finding
                    .fixes
                    .iter()
                    .filter(|fix| pending(finding, fix))
                    .collect()
            })
            .collect();
        let Some(phase) = due
            .iter()
            .flat_map(Fixes::iter)
            .map(|fix| fix.phase())
            .min()
        else {
            break;
        };
        // What the volume seems to be counts for little until its log is in.
        if due
            .iter()
            .flat_map(Fixes::iter)
            .all(|fix| fix != Fix::Replay)
            || volume.format.doubt.is_some()
        {
            report.permit_changes(volume, force)?;
        }
        // Without a sound geometry and free list, the later phases could only do harm.
        if stuck.iter().any(|(fix, failure)| {
            failure.is_some()
                && fix.phase() < phase
                && matches!(fix.phase(), Phase::SuperBlock | Phase::FreeSpace)
        }) {
            break;
        }
        let checked = volume.image.version();
        volume.progress.begin(
            "repairing",
            due.iter().map(Fixes::len).sum::<usize>() as u64,
        );
        let mut mender = Mender::new(volume, &report);
        let mut applied = HashSet::new();
        let mut done = vec![Fixes::default(); due.len()];
        let due = due
            .iter()
            .enumerate()
            .flat_map(|(n, fixes)| fixes.iter().map(move |fix| (n, fix)));
        for (n, fix) in due.filter(|(_, fix)| fix.phase() == phase) {
            let before = mender.version();
            match if applied.contains(&fix) || stuck.contains_key(&fix) {
                Ok(())
            } else {
                mender.apply(&fix)
            } {
                Err(error @ (Error::Cancelled | Error::Io { .. })) => return Err(error),
                Err(error) => {
                    let advice = if matches!(fix, Fix::Rebuild(_)) {
                        ". The blocks are left as they are, and `salvage` writes them out"
                    } else {
                        ""
                    };
                    stuck.insert(
                        fix,
                        Some(format!("cannot {}: {error}{advice}", fix.describe())),
                    );
                }
                Ok(()) if mender.version() != before || applied.contains(&fix) => {
                    // Storing a number twice does no harm, so millions of those need not be remembered.
                    if applied.len() < MAX_REMEMBERED || !matches!(fix, Fix::Set { .. }) {
                        applied.insert(fix);
                    }
                    done[n].push(fix);
                }
                Ok(()) => drop(stuck.entry(fix).or_insert(None)),
            }
        }
        rebuilt.append(&mut mender.rebuilt);
        for (fixes, finding) in done
            .into_iter()
            .zip(&report.findings)
            .filter(|(fixes, _)| !fixes.is_empty())
        {
            let finding = Finding {
                fixes,
                ..finding.clone()
            };
            let loss = finding.fixes.iter().any(|fix| fix.admits_loss())
                && !matches!(
                    finding.kind,
                    Kind::DirLoop | Kind::BadDirent | Kind::OrphanInode
                );
            mended.push(Mended { finding, loss });
        }
        if !applied.is_empty() {
            // What failed may work now: a block has been freed, or is no longer shared.
            stuck.retain(|fix, _| {
                fix.phase() != phase && *fix != Fix::FreeSpace && phase > Phase::Sharing
            });
        }
        if volume.image.version() != checked {
            volume.refresh();
            // A fix may remove the sign that a file lacks blocks, and must not get those blocks freed.
            let keeps_files = || {
                report
                    .plans
                    .values()
                    .any(|plan| plan.work.draft().is_some())
            };
            if lost == Lost::Keep && phase > Phase::SuperBlock && keeps_files() {
                lost = Lost::KeepAsBefore;
            }
            report = Arc::new(diagnose(volume, lost)?);
            if phase == Phase::Log {
                original = volume.snapshot();
            }
            if phase <= Phase::SuperBlock {
                diagnosis = (volume.snapshot(), report.clone());
            }
        }
    }
    let open: HashSet<Fix> = report
        .findings
        .iter()
        .flat_map(|finding| finding.fixes.iter())
        .filter(|fix| stuck.contains_key(fix))
        .collect();
    let mut failures: Vec<String> = stuck
        .iter()
        .filter(|(fix, _)| open.contains(fix))
        .filter_map(|(_, why)| why.clone())
        .collect();
    failures.sort();
    failures.truncate(20);
    Ok(Outcome {
        rebuilt,
        mended,
        failures,
        account: match scope {
            Scope::All => account::settle(&original, &diagnosis, volume, force)?,
            Scope::Reading => None,
        },
        left: report,
    })
}

/// The chosen fixes, and those that must come before them to keep them from doing harm.
fn with_prerequisites(report: &Report, chosen: &[&Finding]) -> HashSet<Fix> {
    let mut wanted: HashSet<Fix> = chosen
        .iter()
        .flat_map(|finding| finding.fixes.iter())
        .collect();
    let logs = report
        .findings
        .iter()
        .filter(|finding| finding.kind == Kind::PendingLog && !chosen.is_empty());
    wanted.extend(logs.flat_map(|finding| finding.fixes.iter()));
    // A file that has been rebuilt is not yet counted as in use.
    if wanted.iter().any(|fix| matches!(fix, Fix::Rebuild(_))) {
        wanted.insert(Fix::FreeSpace);
    }
    let last = wanted
        .iter()
        .filter(|fix| fix.touches_free_space())
        .map(Fix::phase)
        .max();
    // A fix that gives something up would spoil the evidence for a better one, so those go first.
    let gives_up = wanted
        .iter()
        .filter(|fix| fix.admits_loss() || fix.touches_free_space() || fix.phase() == Phase::Sizes)
        .map(Fix::phase)
        .max();
    let better = report
        .errors()
        .flat_map(|finding| finding.fixes.iter())
        .filter(|fix| matches!(fix, Fix::Rebuild(_) | Fix::Wipe { .. } | Fix::Mode { .. }));
    wanted.extend(
        better.filter(|fix| Some(fix.phase()) < gives_up && fix.phase() < Phase::FreeSpace),
    );
    let dangerous = report
        .errors()
        .filter(|finding| finding.kind.endangers_allocation())
        .flat_map(|finding| finding.fixes.iter());
    wanted.extend(
        dangerous.filter(|fix| Some(fix.phase()) <= last || matches!(fix, Fix::Geometry { .. })),
    );
    // The names that dangle tell how many files the lost blocks make, so those are kept before one goes.
    let drops_name = report
        .errors()
        .filter(|finding| finding.kind == Kind::DanglingEntry)
        .flat_map(|finding| finding.fixes.iter())
        .any(|fix| fix.admits_loss() && wanted.contains(&fix));
    let keeps_file = |fix: Fix| {
        !wanted.contains(&fix)
            && report
                .plans
                .get(&fix)
                .is_some_and(|plan| plan.work.draft().is_some())
    };
    let more: Vec<&Finding> = report
        .errors()
        .filter(|finding| drops_name && finding.fixes.iter().any(keeps_file))
        .collect();
    if more.is_empty() {
        wanted
    } else {
        with_prerequisites(report, &[chosen, &more].concat())
    }
}

/// What the fix of one finding would do. Nothing is staged.
pub struct Preview {
    /// How sure a rebuilding is, and the start of what it brings back.
    pub contents: Vec<String>,
    /// Field by field, before and after.
    pub changes: Vec<String>,
    pub account: Vec<String>,
}

pub fn preview(volume: &Volume, report: &Arc<Report>, index: usize) -> Result<Preview> {
    let mut trial = volume.with_image(volume.image.snapshot());
    let chosen = Vec::from_iter(report.findings.get(index));
    let outcome = repair(
        &mut trial,
        report.clone(),
        Some(&chosen),
        Options {
            force: true,
            ..Options::default()
        },
    )?;
    let plans = chosen
        .iter()
        .flat_map(|finding| finding.fixes.iter())
        .filter_map(|fix| report.plans.get(&fix));
    // Counts change with most fixes, and are the least of them.
    let mut changes = Differ::staged(volume, &trial)?;
    changes.sort_by_key(|(at, _)| {
        volume
            .format
            .structure_at(*at)
            .is_some_and(|place| place.shape != Shape::Inode)
    });
    Ok(Preview {
        contents: plans
            .take(1)
            .flat_map(|plan| plan.preview(volume))
            .collect(),
        changes: changes
            .into_iter()
            .map(|(_, line)| line)
            .chain(outcome.failures)
            .collect(),
        account: outcome.account.iter().flat_map(Account::lines).collect(),
    })
}
