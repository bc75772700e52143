//! One line of history through the journal's steps and the edits staged since.
//!
//! Undoing a written step is itself staged, like any edit: it shows at once, and reaches the
//! image at the next write, which then moves the journal back instead of adding to it.

use super::Journal;
use super::draft::Drafts;
use super::home::{self, JournalHome};
use crate::base::host::{self, Identity};
use crate::base::{Error, IoContext, Progress, Refusal, Result, refuse};
use crate::disk::overlay::{Frozen, Mark, Rewound};
use crate::disk::source::Stamp;
use crate::disk::{Change, Container, Direction, Image, Lens, RescueMap, Source, Step, diskcopy};
use std::sync::Arc;

pub(super) struct Staged {
    pub label: String,
    pub mark: Mark,
    /// Set when this is the undo or redo of a written step.
    pub travel: Option<Direction>,
}

pub struct Disk {
    pub name: String,
    /// What the disk is wrapped in, the outermost first.
    pub containers: Vec<Container>,
    /// What the user should hear of those.
    pub notes: Vec<String>,
    /// Why nothing may be written, if so.
    pub barrier: Option<String>,
    pub lens: Lens,
    pub floppy: Option<crate::disk::FloppyShape>,
    /// The readings that it was merged from, if it was.
    pub readings: Vec<Disk>,
    pub rescue_map: Arc<RescueMap>,
    pub drafts: Drafts,
    /// The files that the image is read from.
    pub(in crate::disk) files: Vec<Identity>,
    pub(in crate::disk) has_diskcopy_header: bool,
    raw: Arc<dyn Source>,
    /// What the host said of the file when we last read its journal or wrote to it.
    stamp: Option<Stamp>,
    /// Set while a write of ours has failed and could not be rolled back.
    write_failed: bool,
    home: JournalHome,
    /// No journal yet, a journal, or the reason why the one found cannot be used.
    journal: Result<Option<Journal>, String>,
    /// Why the journal that was found is not this image's. The first write sets it aside.
    pub foreign_journal: Option<String>,
    /// Where that write put it.
    pub set_aside: Option<std::path::PathBuf>,
    pub(super) staged: Vec<Staged>,
    /// Undone edits, each with the [`Disk::travelled`] under which it was made.
    undone: Vec<(isize, String, Rewound)>,
}

impl Disk {
    pub(in crate::disk) fn new(name: String, raw: Arc<dyn Source>, home: JournalHome) -> Disk {
        let stamp = raw.stamp();
        let mut disk = Disk {
            name,
            containers: Vec::new(),
            notes: Vec::new(),
            barrier: None,
            lens: Lens::default(),
            floppy: None,
            readings: Vec::new(),
            rescue_map: Arc::default(),
            drafts: Drafts::default(),
            files: Vec::new(),
            has_diskcopy_header: false,
            stamp,
            write_failed: false,
            raw,
            home,
            journal: Ok(None),
            foreign_journal: None,
            set_aside: None,
            staged: Vec::new(),
            undone: Vec::new(),
        };
        disk.load_journal();
        disk
    }

    fn load_journal(&mut self) {
        (self.journal, self.foreign_journal) = match self.home.load(&self.raw) {
            Err(Error::Refused(Refusal::Changed, why)) => (Ok(None), Some(why)),
            loaded => (loaded.map_err(|error| error.to_string()), None),
        };
    }

    /// A disk whose journal lasts only as long as the process.
    pub fn transient(name: &str, source: Arc<dyn Source>) -> Disk {
        Disk::new(
            name.into(),
            source,
            JournalHome::Given(Arc::new(crate::disk::Memory::default())),
        )
    }

    /// The image with nothing staged. After an interrupted write it is shown as it was before.
    pub fn image(&self, lens: Lens) -> Image {
        let mut source = lens.over(&self.raw);
        if let Ok(Some(journal)) = &self.journal
            && let Some((direction, step)) = journal.interrupted()
            && journal.check_interrupted(&self.raw).is_ok()
        {
            let mut whole = Image::new(self.raw.clone());
            let restore = |change: Change| {
                step.lens()
                    .stage(&mut whole, &*self.raw, change.at, change.old)
            };
            if journal.changes(step, direction, restore).is_ok() {
                source = lens.over(&(Arc::new(Frozen(whole)) as Arc<dyn Source>));
            }
        }
        Image::new(source).with_gaps(self.rescue_map.in_order(lens.order, &*self.raw))
    }

    pub fn journal(&self) -> Result<Option<&Journal>> {
        self.journal
            .as_ref()
            .map(Option::as_ref)
            .map_err(|why| Error::Refused(Refusal::BadFile, why.clone()))
    }

    /// The image as it was, or would be, with the first `applied` steps of the journal in it.
    pub fn image_at(&self, applied: usize) -> Result<Image> {
        let mut image = self.image(self.lens);
        let Some(journal) = self.journal()? else {
            return Ok(image);
        };
        let back = journal
            .steps
            .iter()
            .take(journal.applied())
            .skip(applied)
            .rev()
            .map(|step| (step, Direction::Back));
        let forward = journal
            .steps
            .iter()
            .take(applied)
            .skip(journal.applied())
            .map(|step| (step, Direction::Forward));
        for (step, direction) in back.chain(forward) {
            journal.changes(step, direction, |change| image.write(change.at, change.new))?;
        }
        Ok(image)
    }

    /// For a file that was opened as it is.
    pub fn looks_like(&self) -> Option<Container> {
        Container::of(&*self.raw)
    }

    /// The order of sectors in which the image was last written, if it has been.
    pub fn written_order(&self) -> Option<crate::disk::SectorOrder> {
        let journal = self.journal().ok()??;
        let last = journal
            .interrupted()
            .map(|(_, step)| step)
            .or(journal.step(journal.applied(), Direction::Back));
        Some(last?.order)
    }

    pub fn interrupted(&self) -> Option<(Direction, &Step)> {
        self.journal().ok()??.interrupted()
    }

    /// The labels of the staged steps, oldest first.
    pub fn staged(&self) -> impl ExactSizeIterator<Item = &str> {
        self.staged.iter().map(|step| step.label.as_str())
    }

    /// The way that the last thing staged goes, if it is the undo or redo of a written step.
    pub fn travelling(&self) -> Option<Direction> {
        self.staged.last()?.travel
    }

    /// Makes what has been staged since `mark`, if anything, one undo step.
    pub fn record(&mut self, image: &Image, mark: Mark, label: &str) {
        if image.touched_since(mark) {
            self.staged.push(Staged {
                label: label.into(),
                mark,
                travel: None,
            });
            self.undone.clear();
        }
    }

    /// Makes all that is staged one step, for a caller that has kept no marks and is about to write.
    pub fn record_all(&mut self, label: &str) {
        self.staged = vec![Staged {
            label: label.into(),
            mark: Mark::START,
            travel: None,
        }];
    }

    pub fn steps_applied(&self) -> usize {
        self.journal().ok().flatten().map_or(0, Journal::applied)
    }

    /// Makes the staged steps from number `first` on one step, with this label.
    pub fn join(&mut self, first: usize, label: String) {
        if self
            .staged
            .get(first)
            .is_some_and(|step| step.travel.is_none())
        {
            self.staged.truncate(first + 1);
            self.staged[first].label = label;
        }
    }

    /// The image before each staged step from number `first` on, and then as it is now.
    pub fn staged_states(&self, image: &Image, first: usize) -> impl Iterator<Item = Image> {
        let before = self
            .staged
            .iter()
            .skip(first)
            .map(|step| image.as_at(step.mark));
        before.chain([image.snapshot()])
    }

    /// Takes back staged step `n` and keeps the later ones, which must not change the same bytes.
    /// `redo` stages it again. Each step is made anew, and then `finish` gets the image, with the states
    /// that were before and after that step.
    pub fn drop_step(
        &mut self,
        image: &mut Image,
        n: usize,
        finish: impl Fn(&mut Image, &Image, &Image) -> Result<()>,
    ) -> Result<String> {
        if n + 1 < self.staged.len() {
            if self.staged[n].travel.is_some() {
                refuse!(
                    Inapplicable,
                    "that is the undo or redo of a written step, so the edits staged after it must be dropped first"
                );
            }
            image.verify_source()?;
            let states: Vec<Image> = self.staged_states(image, n).collect();
            let old = self.staged.split_off(n);
            let rewound = image.rewind(old[0].mark);
            // The step is moved to the end, where it can be undone like any other.
            let moved = (1..old.len()).chain([0]).try_for_each(|step| {
                self.staged.push(Staged {
                    label: old[step].label.clone(),
                    mark: image.mark(),
                    travel: None,
                });
                states[step + 1].changes_since(&states[step], |change| {
                    change.exact_runs().try_for_each(|run| {
                        image.write(change.at + run.start as u64, &change.new[run])
                    })
                })?;
                finish(image, &states[step], &states[step + 1])
            });
            if let Err(error) = moved {
                image.rewind(self.staged[n].mark);
                image.replay(rewound);
                self.staged.truncate(n);
                self.staged.extend(old);
                return Err(error);
            }
            self.undone.clear();
        }
        let direction = self
            .travelling()
            .map_or(Direction::Back, Direction::reverse);
        self.go(image, direction)
    }

    /// Undoes or redoes one step, and returns its label.
    pub fn go(&mut self, image: &mut Image, direction: Direction) -> Result<String> {
        let here = self.travelled();
        if direction == Direction::Back {
            if let Some(step) = self.staged.pop_if(|step| step.travel.is_none()) {
                self.undone
                    .push((here, step.label.clone(), image.rewind(step.mark)));
                return Ok(step.label);
            }
        } else if let Some((_, label, rewound)) = self.undone.pop_if(|(made, ..)| *made == here) {
            self.staged.push(Staged {
                label: label.clone(),
                mark: image.mark(),
                travel: None,
            });
            image.replay(rewound);
            return Ok(label);
        }
        if let Some(step) = self
            .staged
            .pop_if(|step| step.travel == Some(direction.reverse()))
        {
            image.rewind(step.mark);
            return Ok(step
                .label
                .split_once(' ')
                .map_or("", |(_, label)| label)
                .into());
        }
        self.stage_travel(image, direction)
    }

    /// How many written steps have been redone, or if negative undone, and not yet written.
    fn travelled(&self) -> isize {
        // Those come before all else that is staged, and all go one way.
        let count = self.staged.partition_point(|step| step.travel.is_some()) as isize;
        match self.staged.first().and_then(|step| step.travel) {
            Some(Direction::Back) => -count,
            _ => count,
        }
    }

    fn stage_travel(&mut self, image: &mut Image, direction: Direction) -> Result<String> {
        let verb = if direction == Direction::Back {
            "undo"
        } else {
            "redo"
        };
        self.need_whole()?;
        let journal = self
            .journal()?
            .filter(|_| self.staged.last().is_none_or(|step| step.travel.is_some()));
        let found = journal.and_then(|journal| {
            let applied = journal.applied().checked_add_signed(self.travelled())?;
            Some((journal, journal.step(applied, direction)?))
        });
        let Some((journal, step)) = found else {
            let why = self
                .foreign_journal
                .as_ref()
                .map_or(String::new(), |why| format!(": {why}"));
            refuse!(Inapplicable, "there is nothing to {verb}{why}")
        };
        self.need_same_view(step)?;
        let mark = image.mark();
        let staged = journal.changes(step, direction, |change| {
            if let Some(at) = first_mismatch(image, change)? {
                refuse!(
                    Changed,
                    "cannot {verb} `{}`: byte {at} has been changed behind the journal's back, \
                     and would be overwritten",
                    step.label
                );
            }
            image.write(change.at, change.new)
        });
        if let Err(error) = staged {
            image.rewind(mark);
            return Err(error);
        }
        let label = step.label.clone();
        self.staged.push(Staged {
            label: format!("{verb} {label}"),
            mark,
            travel: Some(direction),
        });
        Ok(label)
    }

    pub(in crate::disk) fn need_same_view(&self, step: &Step) -> Result<()> {
        if step.order != self.lens.order {
            refuse!(
                Usage,
                "that step was made with the sectors in another order; open the image with --sector-order {}",
                step.order
            );
        }
        if step.swapped != self.lens.swapped {
            refuse!(
                Usage,
                "that step was made with byte pairs the other way round; open the image with --swap-bytes {}",
                step.swapped
            );
        }
        Ok(())
    }

    /// The image, its journal and its drafts, which no output may replace.
    pub fn own_files(&self) -> Vec<Identity> {
        let journal = self
            .journal()
            .ok()
            .flatten()
            .and_then(|journal| journal.path.as_ref());
        let paths = self
            .home
            .files()
            .iter()
            .chain(journal)
            .chain(self.drafts.files());
        paths
            .filter_map(|path| host::identity_at(path).ok())
            .chain(self.files.iter().copied())
            .collect()
    }

    /// Where the journal was, if a write was cut short and its journal has gone since.
    pub fn lost_journal(&self) -> Option<std::path::PathBuf> {
        self.home.missing().filter(|_| self.interrupted().is_none())
    }

    /// A journal that has been removed or replaced would take a step with it, so what is there now
    /// is used. The undo of one of its steps, being staged already, becomes a plain edit.
    fn follow_journal(&mut self) {
        if matches!(&self.journal, Ok(Some(journal)) if journal.file.keeps_its_name()) {
            return;
        }
        self.load_journal();
        self.staged.iter_mut().for_each(|step| step.travel = None);
    }

    /// Ends the move that the journal has begun. Meanwhile a flag says so to any other name of the image.
    fn settle(&mut self, finish: bool, progress: &Progress) -> Result<()> {
        if let Ok(Some(journal)) = &mut self.journal
            && journal.interrupted().is_some()
        {
            // Lowering it to raise it again would need room on a disk that may be full.
            if finish {
                self.home.flag(journal.path.as_deref());
            }
            journal.settle(&self.raw, finish, progress)?;
            self.home.flag(None);
        }
        Ok(())
    }

    fn need_whole(&self) -> Result<()> {
        if self.interrupted().is_some() {
            refuse!(
                Interrupted,
                "an earlier write was cut short; settle it first with `recover finish` or \
                 `recover rollback`"
            );
        }
        Ok(())
    }

    pub fn need_writable(&self) -> Result<()> {
        if let Some(why) = &self.barrier {
            refuse!(ReadOnly, "{} cannot be written: {why}", self.name);
        }
        self.journal().map(drop)
    }

    fn journal_for_writing(&mut self) -> Result<&mut Journal> {
        self.need_writable()?;
        self.raw
            .prepare(0)
            .doing(|| format!("cannot write {}", self.name))?;
        if self.foreign_journal.is_some() {
            let found = self.home.files().iter().find(|path| path.is_file());
            self.set_aside = found.map(|path| home::set_aside(path)).transpose()?;
            self.foreign_journal = None;
        }
        match &mut self.journal {
            Ok(Some(journal)) => Ok(journal),
            Ok(slot) => Ok(slot.insert(self.home.create(&self.raw)?)),
            Err(why) => Err(Error::Refused(Refusal::BadFile, why.clone())),
        }
    }

    /// Writes everything staged, the new edits as one step of the journal. If that fails, the edits
    /// stay staged and can be written again.
    pub fn write(&mut self, image: &mut Image, progress: &Progress) -> Result<()> {
        if self.staged.is_empty() {
            return Ok(());
        }
        self.follow_journal();
        self.take_back_failed_write()?;
        self.need_whole()?;
        image.verify_source()?;
        let written = self
            .write_travels(image, progress)
            .and_then(|()| self.write_edits(image, progress));
        self.write_failed = self.interrupted().is_some();
        let is_taken_back = self.write_failed && self.take_back_failed_write().is_ok();
        self.stamp = self.raw.stamp();
        written.map_err(|error| match (is_taken_back, self.write_failed) {
            (true, _) => {
                error.reworded(|error| format!("{error}; the image is as it was before this write"))
            }
            (_, true) => error.reworded(|error| {
                format!("{error}; the journal holds every byte, and `recover` goes on from here")
            }),
            _ => error,
        })?;
        self.drafts.clear();
        self.forget_staged(image);
        Ok(())
    }

    fn write_travels(&mut self, image: &mut Image, progress: &Progress) -> Result<()> {
        let travels: Vec<Direction> = self.staged.iter().map_while(|step| step.travel).collect();
        let mut done = 0;
        let outcome = travels.into_iter().try_for_each(|direction| {
            self.journal_for_writing()?.begin_travel(direction)?;
            self.settle(true, progress).map(|()| done += 1)
        });
        // That much is written, whatever happens to the rest, which can then be tried again.
        if done > 0 {
            self.staged.drain(..done);
            self.undone.clear();
            image.accept_source(&self.image(self.lens));
        }
        outcome
    }

    fn write_edits(&mut self, image: &Image, progress: &Progress) -> Result<()> {
        let label = self.staged().take(50).collect::<Vec<_>>().join("; ");
        let (raw, lens, mut sealed) = (self.raw.clone(), self.lens, image.snapshot());
        self.renew_checksum(&mut sealed)?;
        self.journal_for_writing()?
            .begin_step(&raw, lens, &sealed, &label, progress)?;
        self.settle(true, progress)
    }

    /// The staged edits lie over the image as it was before, so a write that failed is rolled back.
    fn take_back_failed_write(&mut self) -> Result<()> {
        if self.write_failed {
            self.settle(false, &Progress::default())?;
            self.write_failed = false;
        }
        Ok(())
    }

    /// Keeps right a checksum that the file holds over the disk.
    pub fn renew_checksum(&self, image: &mut Image) -> Result<()> {
        match self.lens == Lens::default() && self.has_diskcopy_header {
            true => diskcopy::renew_checksum(image),
            false => Ok(()),
        }
    }

    /// Whether another program has written to the file since we last looked.
    pub fn has_changed(&self) -> bool {
        self.raw.stamp() != self.stamp
    }

    pub fn keeps_its_name(&self) -> bool {
        self.raw.keeps_its_name()
    }

    /// Takes the file and its journal as another program has left them. Staged edits stay.
    pub fn reread(&mut self, image: &mut Image) {
        self.stamp = self.raw.stamp();
        if self.staged.is_empty() {
            self.load_journal();
            self.forget_staged(image);
        } else {
            image.forget_source();
        }
    }

    /// Finishes or rolls back the interrupted write.
    pub fn recover(&mut self, image: &mut Image, finish: bool, force: bool) -> Result<()> {
        if !self.staged.is_empty() && !force {
            refuse!(
                NeedsForce,
                "recovery drops the staged edits; `patch FILE` keeps a copy of them, and --force \
                 goes ahead"
            );
        }
        let raw = self.raw.clone();
        let journal = self.journal_for_writing()?;
        if !force {
            journal.check_interrupted(&raw)?;
        }
        let path = journal.path.clone();
        let settled = self.settle(finish, &Progress::default());
        self.stamp = raw.stamp();
        settled.map_err(|error| {
            error.reworded(|error| {
                format!("{error}; the journal holds every byte, and `recover` goes on from here")
            })
        })?;
        self.write_failed = false;
        if path.is_some_and(|path| self.home.claim(&path)) {
            self.load_journal();
        }
        self.forget_staged(image);
        Ok(())
    }

    fn forget_staged(&mut self, image: &mut Image) {
        self.staged.clear();
        self.undone.clear();
        *image = self.image(self.lens);
    }
}

/// The first byte at which `image` does not hold what `change` expects to find.
pub(in crate::disk) fn first_mismatch(image: &Image, change: Change) -> Result<Option<u64>> {
    let now = image.stored(change.at, change.old.len())?;
    Ok(now
        .iter()
        .zip(change.old)
        .position(|(now, old)| now != old)
        .map(|i| change.at + i as u64))
}
