//! The editor's staged edits, kept in a file so that a hangup or a crash does not lose them.
//!
//! A draft has the format of a journal, none of whose steps is applied. Each change of the staged
//! bytes appends a step. Its editor holds a lock on it, so one without a lock has been left behind.

use super::file::{self, State, StepWriter};
use super::history::first_mismatch;
use super::home;
use crate::base::{Error, IoContext, Refusal, Result, host, refuse, time};
use crate::disk::source::host_file::HostFile;
use crate::disk::{Disk, Image, Source, Step};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

/// How many drafts of one image a folder may hold.
const MOST: usize = 9;

#[derive(Default)]
pub struct Drafts {
    places: Vec<PathBuf>,
    own: Option<Own>,
    /// Those that have been staged again. They go once their edits are safe elsewhere.
    resumed: Vec<PathBuf>,
    /// The version of the image that could not be kept, which is not tried again.
    failed: Option<u64>,
}

struct Own {
    path: PathBuf,
    file: HostFile,
    state: State,
    steps: usize,
    /// The image as the draft has it.
    kept: Image,
}

/// A draft whose editor has ended.
pub struct Abandoned {
    pub path: PathBuf,
    file: HostFile,
    pub steps: Vec<Step>,
}

impl Abandoned {
    fn open(path: &Path) -> Option<Abandoned> {
        let file = path.is_file().then(|| File::open(path).ok())??;
        if matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)) {
            return None;
        }
        let file = HostFile::new(file, path.into());
        let (_, steps) = file::load(&file)
            .ok()
            .filter(|(_, steps)| !steps.is_empty())?;
        Some(Abandoned {
            path: path.into(),
            file,
            steps,
        })
    }
}

impl Drafts {
    /// The state folder comes first: an editor that only reads should leave nothing beside the image.
    pub(in crate::disk) fn at(homes: Vec<PathBuf>) -> Drafts {
        let numbered =
            |home: PathBuf| (1..=MOST).map(move |n| home.with_added_extension(n.to_string()));
        Drafts {
            places: homes.into_iter().rev().flat_map(numbered).collect(),
            ..Drafts::default()
        }
    }

    pub(in crate::disk) fn files(&self) -> &[PathBuf] {
        &self.places
    }

    /// The newest first.
    pub fn abandoned(&self) -> Vec<Abandoned> {
        let others = self.places.iter().filter(|path| {
            !self.resumed.contains(path) && self.own.as_ref().is_none_or(|own| own.path != **path)
        });
        let mut found: Vec<Abandoned> = others.filter_map(|path| Abandoned::open(path)).collect();
        found.sort_by_key(|draft| std::cmp::Reverse(draft.steps.last().map(|step| step.time)));
        found
    }

    /// For when the staged edits have been written, saved or given up.
    pub fn clear(&mut self) {
        let own = self.own.take().map(|own| own.path);
        self.resumed
            .drain(..)
            .chain(own)
            .for_each(|path| drop(std::fs::remove_file(path)));
    }

    /// Leaves the draft for `resume` to find, and starts another at the next edit.
    pub(super) fn abandon(&mut self) {
        self.own = None;
    }

    /// Makes a draft of all that is staged, in the first folder that has room for it.
    fn start(&self, image: &Image, original: &Image, step: &Step) -> Result<Own> {
        let (state, header) = file::empty();
        let mut made = Err(Error::Refused(
            Refusal::Limit,
            "there are too many drafts; see `resume`".into(),
        ));
        let unused = self
            .places
            .chunks(MOST)
            .filter_map(|names| names.iter().find(|path| !path.exists()));
        for path in unused {
            made = made.or_else(|_| {
                let output = home::publish(path, &header)?;
                let _ = output.file.try_lock();
                let file = output.rename()?;
                let writer = file.try_clone().ok();
                let mut own = Own {
                    path: path.clone(),
                    file: HostFile::new(file, path.clone()).with_writer(writer),
                    state,
                    steps: 0,
                    kept: original.snapshot(),
                };
                let appended = own.append(image, step.clone());
                appended
                    .inspect_err(|_| drop(std::fs::remove_file(path)))
                    .map(|()| own)
            });
        }
        made
    }

    /// Makes the draft outlive a crash of the host.
    pub fn sync(&self) -> Result<()> {
        self.own.as_ref().map_or(Ok(()), |own| {
            let synced = own
                .file
                .sync()
                .and_then(|()| host::sync_folder_of(&own.path));
            synced.doing(|| "cannot sync the draft".into())
        })
    }
}

impl Own {
    /// Nothing is synced: that would slow every key, and the host's cache outlives a process.
    fn append(&mut self, image: &Image, mut step: Step) -> Result<()> {
        let mut writer = StepWriter::new(&self.file, self.state.end);
        image.changes_since(&self.kept, |change| {
            step.new_len = step.new_len.max(change.at + change.new.len() as u64);
            writer.push(change)
        })?;
        step.depth = self.steps;
        let state = State {
            generation: self.state.generation + 1,
            end: writer.finish(&mut step)?,
            ..self.state
        };
        file::put_state(&self.file, &state)?;
        (self.state, self.steps, self.kept) = (state, self.steps + 1, image.snapshot());
        Ok(())
    }
}

impl Disk {
    /// Brings the draft up to date with what is staged.
    pub fn keep_draft(&mut self, image: &Image) -> Result<()> {
        let Some(label) = self.staged().last() else {
            // A draft that was resumed and then undone can be resumed again.
            self.drafts.resumed.clear();
            self.drafts.clear();
            return Ok(());
        };
        let step = Step {
            label: label.chars().take(200).collect(),
            time: time::now(),
            swapped: self.lens.swapped,
            order: self.lens.order,
            ..Step::default()
        };
        let drafts = &mut self.drafts;
        let is_current = drafts
            .own
            .as_ref()
            .is_some_and(|own| own.kept.version() == image.version());
        if drafts.places.is_empty() || is_current || drafts.failed == Some(image.version()) {
            return Ok(());
        }
        drafts.failed = Some(image.version());
        match drafts.own.as_mut().filter(|own| own.file.keeps_its_name()) {
            Some(own) => own.append(image, step)?,
            // After a write that failed, the file itself may hold half of the edits.
            None => {
                self.drafts.own = Some(self.drafts.start(image, &self.image(self.lens), &step)?)
            }
        }
        let drafts = &mut self.drafts;
        drafts.failed = None;
        if !drafts.resumed.is_empty() {
            drafts.sync()?;
        }
        drafts
            .resumed
            .drain(..)
            .try_for_each(std::fs::remove_file)
            .doing(|| "cannot remove the old draft".into())
    }

    /// Stages the edits of a draft again, each as an undo step.
    pub fn resume(&mut self, image: &mut Image, draft: &Abandoned, force: bool) -> Result<()> {
        if self.interrupted().is_some() {
            refuse!(
                Interrupted,
                "a write was cut short; run `recover rollback`, and then `resume`"
            );
        }
        let (start, mut marks) = (image.mark(), Vec::new());
        let staged = draft.steps.iter().try_for_each(|step| {
            self.need_same_view(step)?;
            marks.push(image.mark());
            file::verify(&draft.file, step)?;
            file::changes(&draft.file, step, |change| match first_mismatch(image, change)? {
                Some(at) if !force => refuse!(Changed,
                    "byte {at} has changed since `{}` was staged, perhaps because that was written; `resume --force` stages it all the same, and `resume --discard` drops the draft", step.label),
                _ => image.write(change.at, change.new),
            })
        });
        if staged.is_err() {
            image.rewind(start);
            return staged;
        }
        marks
            .into_iter()
            .zip(&draft.steps)
            .for_each(|(mark, step)| self.record(image, mark, &step.label));
        self.drafts.resumed.push(draft.path.clone());
        Ok(())
    }
}
