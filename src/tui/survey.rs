//! What the tree and the list of lost files need to know of the whole volume.

use super::app::App;
use crate::base::{Bits, Result};
use crate::check::Lost;
use crate::disk::{Offset, SECTOR};
use crate::layout::{Block, Ino};
use crate::recover::deleted::{self, State, Unowned};
use crate::recover::{self, Report};
use crate::view::Stray;
use crate::volume::{Cache, Volume};
use std::collections::HashMap;
use std::ops::Range;
use std::sync::Arc;

/// No more stray blocks are listed, and no more unread blocks are traced to their files.
const MAX_STRAYS: usize = 1000;
const MAX_TRACED: usize = 1 << 20;

#[derive(Default)]
pub struct Survey {
    pub unowned: Arc<Unowned>,
    pub strays: Vec<(State, Stray)>,
    /// The inodes in use that no directory names.
    pub nameless: Vec<Ino>,
    /// For each file that has any, its sectors that were not read, and those that are in doubt.
    pub unread: HashMap<Ino, u64>,
    pub doubtful: HashMap<Ino, u64>,
    /// The directories below which such a file lies, or one that has a finding.
    pub above_damage: Bits,
}

fn sectors_by_file(
    volume: &Volume,
    ranges: impl Iterator<Item = Range<Offset>>,
) -> Result<HashMap<Ino, u64>> {
    let (atlas, mut counts) = (volume.atlas()?, HashMap::new());
    let blocks = ranges
        .flat_map(|range| range.step_by(SECTOR as usize))
        .filter_map(|at| volume.format.block_of(at));
    for owner in blocks
        .take(MAX_TRACED)
        .flat_map(|block: Block| atlas.owners(volume, block))
        .filter_map(|place| place.owner)
    {
        *counts.entry(owner).or_default() += 1;
    }
    Ok(counts)
}

impl Survey {
    fn of(
        volume: &Volume,
        report: &Cache<Report>,
        unowned: &Cache<Unowned>,
    ) -> Result<Arc<Survey>> {
        let Volume { image, format, .. } = volume;
        let report = report.get(image, || recover::diagnose(volume, Lost::Keep))?;
        let (atlas, names) = (volume.atlas()?, volume.names()?);
        let is_nameless = |ino: &Ino| {
            *ino > format.root
                && !format.quirks.nameless.contains(ino)
                && !format.is_reserved(*ino)
                && names.parents(*ino).next().is_none()
        };
        let mut survey = Survey {
            unowned: unowned.get(image, || deleted::find(volume, &report))?,
            strays: deleted::stray_blocks(volume, MAX_STRAYS)?,
            nameless: atlas
                .in_use
                .iter()
                .map(Ino::clamped)
                .filter(is_nameless)
                .collect(),
            unread: sectors_by_file(
                volume,
                image
                    .unread(format.start..format.end())
                    .into_iter()
                    .map(|(range, _)| range),
            )?,
            doubtful: sectors_by_file(
                volume,
                image.rescue_map().doubtful(format.start..format.end()),
            )?,
            above_damage: Bits::default(),
        };
        let mut pending: Vec<Ino> = report
            .marked_inodes
            .iter()
            .map(Ino::clamped)
            .chain(survey.unread.keys().copied())
            .chain(survey.doubtful.keys().copied())
            .collect();
        while let Some(ino) = pending.pop() {
            pending.extend(
                names
                    .parents(ino)
                    .filter(|parent| survey.above_damage.insert(parent.number())),
            );
        }
        Ok(Arc::new(survey))
    }

    /// Has one made in the background, after the check. Tells whether it is still to come.
    pub fn want(app: &mut App) -> bool {
        let (volume, report, unowned) = (
            &app.session.volume,
            app.session.report.clone(),
            app.session.unowned.clone(),
        );
        app.worker.is_busy()
            || app
                .worker
                .survey
                .want(volume.image.version(), volume, move |volume| {
                    Survey::of(volume, &report, &unowned)
                })
    }

    pub fn wait(app: &mut App) -> Result<()> {
        let (session, version) = (&app.session, app.session.volume.image.version());
        if app.worker.survey.current(&version).is_none() {
            app.worker.survey.set(
                version,
                Survey::of(&session.volume, &session.report, &session.unowned)?,
            );
        }
        Ok(())
    }

    /// The last one made, which may be from before the last edit.
    pub fn latest(app: &App) -> Option<Arc<Survey>> {
        app.worker.survey.latest().cloned()
    }
}
