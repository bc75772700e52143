//! The rules that make a write safe.
//!
//! 1. Append the old and new bytes to the journal, and sync.
//! 2. Record that a move has begun, and sync.
//! 3. Change the image, and sync.
//! 4. Record that the move has ended, and sync.
//!
//! Before 2 the image is untouched. Between 2 and 4 the journal holds both versions of every
//! byte, so the move can be finished or rolled back. Undo and redo are steps 2 to 4 alone.

pub mod coalesce;
pub mod draft;
pub mod file;
pub mod history;
pub mod home;
mod restage;
#[cfg(test)]
mod tests;
pub mod write_behind;

use super::{Change, Image, Lens, Offset, SECTOR, SectorOrder, Source, differences};
use crate::base::{Error, IoContext, Progress, Refusal, Result, refuse, text, time};
use coalesce::Coalesced;
use file::{State, StepWriter};
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::sync::Arc;
use write_behind::write_behind;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Direction {
    Forward,
    Back,
}

impl Direction {
    pub fn reverse(self) -> Self {
        if self == Direction::Forward {
            Direction::Back
        } else {
            Direction::Forward
        }
    }

    /// The number of applied steps after a move from `applied`.
    pub(super) fn from(self, applied: usize) -> Option<usize> {
        if self == Direction::Forward {
            Some(applied + 1)
        } else {
            applied.checked_sub(1)
        }
    }

    /// A change as it looks when made in this direction.
    fn orient(self, change: Change) -> Change {
        if self == Direction::Forward {
            change
        } else {
            Change {
                old: change.new,
                new: change.old,
                ..change
            }
        }
    }
}

/// One write. The field names are part of the journal's format.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Step {
    /// How many steps come before this one.
    pub depth: usize,
    pub time: time::Seconds,
    pub label: String,
    /// How many bytes it changes.
    pub bytes: u64,
    pub(super) old_len: u64,
    pub(super) new_len: u64,
    /// Whether its offsets are those of the image with byte pairs exchanged.
    pub(super) swapped: bool,
    /// Likewise, the order into which the sectors were put.
    #[serde(default, skip_serializing_if = "SectorOrder::is_plain")]
    pub(super) order: SectorOrder,
    /// Offsets and checksums of sectors that it leaves alone. They tell this image from another,
    /// yet allow for the image having been used since.
    pub(super) landmarks: Vec<(Offset, u32)>,
    pub(super) checksum: u32,
    #[serde(skip)]
    pub(super) body: Range<Offset>,
}

impl Step {
    pub(super) fn lens(&self) -> Lens {
        Lens {
            order: self.order,
            swapped: self.swapped,
        }
    }
}

pub struct Journal {
    pub name: String,
    pub(super) path: Option<std::path::PathBuf>,
    pub(super) file: Arc<dyn Source>,
    state: State,
    pub steps: Vec<Step>,
}

impl Journal {
    pub fn load(
        path: Option<std::path::PathBuf>,
        file: Arc<dyn Source>,
        raw: &Arc<dyn Source>,
    ) -> Result<Journal> {
        let name = path
            .as_ref()
            .map_or("in memory".into(), |path| path.display().to_string());
        let (state, steps) = file::load(&*file).map_err(|why| unusable(&name, why))?;
        let journal = Journal {
            name,
            path,
            file,
            state,
            steps,
        };
        let nearest = journal.interrupted().map(|(_, step)| step);
        if let Some(step) = nearest.or(journal.steps.get(state.applied.saturating_sub(1))) {
            let image = Image::new(step.lens().over(raw));
            let found = step
                .landmarks
                .iter()
                .filter(|&&(at, sum)| landmark(&image, at) == Some(sum));
            if found.count() * 2 < step.landmarks.len() {
                refuse!(
                    Changed,
                    "the journal {} was made for another image, or for this one before it was made afresh",
                    journal.name
                );
            }
        }
        Ok(journal)
    }

    pub fn applied(&self) -> usize {
        self.state.applied
    }

    /// The step that a move from `applied` would cross.
    pub fn step(&self, applied: usize, direction: Direction) -> Option<&Step> {
        self.steps.get(applied.min(direction.from(applied)?))
    }

    /// A move that began and never ended.
    pub fn interrupted(&self) -> Option<(Direction, &Step)> {
        let direction = self.state.moving?;
        Some((direction, self.step(self.state.applied, direction)?))
    }

    pub fn verify(&self, step: &Step) -> Result<()> {
        file::verify(&*self.file, step).map_err(|why| unusable(&self.name, why))
    }

    /// Reports the changes of a step as they are made in `direction`, once its checksum holds.
    pub fn changes(
        &self,
        step: &Step,
        direction: Direction,
        mut each: impl FnMut(Change) -> Result<()>,
    ) -> Result<()> {
        self.verify(step)?;
        file::changes(&*self.file, step, |change| each(direction.orient(change)))
    }

    fn store(&mut self, state: State) -> Result<()> {
        let state = State {
            generation: self.state.generation + 1,
            ..state
        };
        file::put_state(&*self.file, &state)?;
        file::sync(&*self.file)?;
        self.state = state;
        Ok(())
    }

    /// Adds what is staged in `image` as a new step, which [`Journal::settle`] then writes to `raw`.
    pub fn begin_step(
        &mut self,
        raw: &Arc<dyn Source>,
        lens: Lens,
        image: &Image,
        label: &str,
        progress: &Progress,
    ) -> Result<()> {
        let Some((step, end)) =
            self.append(raw, lens, image, label, progress)
                .inspect_err(|_| {
                    // Half a step would only take up room, perhaps on a disk that is full.
                    let _ = self.file.set_len(self.state.end);
                })?
        else {
            return Ok(());
        };
        self.store(State {
            end,
            moving: Some(Direction::Forward),
            ..self.state
        })?;
        self.steps.truncate(step.depth);
        self.steps.push(step);
        Ok(())
    }

    /// The step, and where it ends in the file; nothing if no byte changes.
    fn append(
        &self,
        raw: &Arc<dyn Source>,
        lens: Lens,
        image: &Image,
        label: &str,
        progress: &Progress,
    ) -> Result<Option<(Step, Offset)>> {
        let original = image.original();
        let target = lens.over(raw);
        let old_len = target.len();
        let depth = self.state.applied;
        let label = label.chars().take(200).collect();
        let mut step = Step {
            depth,
            time: time::now(),
            label,
            old_len,
            new_len: old_len.max(image.len()),
            swapped: lens.swapped,
            order: lens.order,
            ..Step::default()
        };
        progress.begin("journalling", image.edited_len());
        let failed = || "cannot write the journal".into();
        let end = write_behind(&*self.file, image.edited_len(), failed, |file| {
            let (mut writer, mut first) = (StepWriter::new(file, self.state.end), None);
            image.changes_since(&original, |change| {
                let end = change.at + change.new.len() as u64;
                if end > step.new_len {
                    step.new_len = end.next_multiple_of(SECTOR);
                }
                step.bytes += change.bytes_changed();
                first.get_or_insert(change.at);
                progress.advance(change.new.len() as u64)?;
                writer.push(change)
            })?;
            let Some(first) = first else { return Ok(None) };
            target
                .prepare(step.new_len)
                .doing(|| "cannot write the image".into())?;
            step.landmarks = landmarks(&original, image, first);
            writer.finish(&mut step).map(Some)
        })?;
        let Some(end) = end else { return Ok(None) };
        file::put_version(&*self.file, &step)?;
        file::sync(&*self.file)?;
        Ok(Some((step, end)))
    }

    /// Begins to undo or redo one step, whose bytes the caller has compared with the image.
    pub fn begin_travel(&mut self, direction: Direction) -> Result<()> {
        self.store(State {
            moving: Some(direction),
            ..self.state
        })
    }

    /// Fails unless every byte of the interrupted step is either old or new.
    pub fn check_interrupted(&self, raw: &Arc<dyn Source>) -> Result<()> {
        let Some((direction, step)) = self.interrupted() else {
            return Ok(());
        };
        let image = Image::new(step.lens().over(raw));
        self.changes(step, direction, |change| {
            let now = image.stored(change.at, change.old.len())?;
            if let Some(i) =
                (0..now.len()).find(|&i| now[i] != change.old[i] && now[i] != change.new[i])
            {
                refuse!(
                    Changed,
                    "byte {} has changed since the write was cut short; `recover rollback \
                     --force` overwrites it all the same",
                    change.at + i as u64
                );
            }
            Ok(())
        })
    }

    /// Ends the move under way, by finishing it or by rolling it back.
    pub fn settle(
        &mut self,
        raw: &Arc<dyn Source>,
        finish: bool,
        progress: &Progress,
    ) -> Result<()> {
        let Some((moving, step)) = self.interrupted() else {
            return Ok(());
        };
        let direction = if finish { moving } else { moving.reverse() };
        let target = step.lens().over(raw);
        let failed = || "cannot write the image".to_string();
        let grows = step.old_len < step.new_len;
        if direction == Direction::Forward && grows && target.len() < step.new_len {
            target.set_len(step.new_len).doing(failed)?;
        }
        let len = target.len();
        progress.begin("writing", step.bytes);
        write_behind(
            &*target,
            if finish { step.bytes } else { 0 },
            failed,
            |target| {
                let mut gathered = Coalesced::new(target);
                self.changes(step, direction, |change| {
                    // To stop now would leave the image half changed, so a request to cancel is too late.
                    let _ = progress.advance(change.new.len() as u64);
                    // Past the end there are only zeros to restore, and writing them would grow the image.
                    let held = change.new.len().min(len.saturating_sub(change.at) as usize);
                    let new = &change.new[..held];
                    if finish && held > 0 {
                        return gathered.write(change.at, new).doing(failed);
                    }
                    // Only what was written is taken back. The rest may be a hole, and the host's disk full.
                    let mut now = vec![0; held];
                    target.read(change.at, &mut now).doing(failed)?;
                    differences(change.at, &now, new)
                        .try_for_each(|run| target.write(run.at, run.new))
                        .doing(failed)
                })?;
                gathered.flush().doing(failed)
            },
        )?;
        let grown = grows && len == step.new_len;
        if direction == Direction::Back
            && grown
            && is_blank(&Image::new(target.clone()), step.old_len)?
        {
            target.set_len(step.old_len).doing(failed)?;
        }
        target.sync().doing(failed)?;
        let applied = step.depth + usize::from(direction == Direction::Forward);
        self.store(State {
            applied,
            moving: None,
            ..self.state
        })
    }
}

fn unusable(name: &str, why: Error) -> Error {
    Error::Refused(
        Refusal::BadFile,
        format!(
            "the journal {name} cannot be used: {why}. It is left as it is; move it aside to start a \
         new one"
        ),
    )
}

/// Whether only zeros follow `from`, so that cutting the image there loses nothing.
fn is_blank(image: &Image, mut from: Offset) -> Result<bool> {
    while let Some(start) = image.next_data(from) {
        from = start + (1 << 16);
        if !text::is_zero(&image.stored(start, 1 << 16)?) {
            return Ok(false);
        }
    }
    Ok(true)
}

fn landmark(image: &Image, at: Offset) -> Option<u32> {
    let sector = image.stored(at, SECTOR as usize).ok()?;
    (!text::is_zero(&sector)).then(|| crc32c::crc32c(&sector))
}

/// Picks sectors from the start of the image, from around the first change and from all over.
fn landmarks(before: &Image, after: &Image, first_change: Offset) -> Vec<(Offset, u32)> {
    const SAMPLED: u64 = 256;
    const KEPT: usize = 32;
    let near = (first_change / SECTOR).saturating_sub(SAMPLED / 2);
    let stride = (before.len() / SECTOR / SAMPLED) | 1;
    let mut places: Vec<u64> = (0..SAMPLED)
        .flat_map(|n| [n, near + n, n * stride])
        .map(|n| n * SECTOR)
        .collect();
    places.sort_unstable();
    places.dedup();
    let unchanged = |at| {
        landmark(before, at)
            .filter(|&sum| landmark(after, at) == Some(sum))
            .map(|sum| (at, sum))
    };
    let found: Vec<_> = places.into_iter().filter_map(unchanged).collect();
    found
        .iter()
        .copied()
        .step_by(found.len().div_ceil(KEPT).max(1))
        .collect()
}
