//! An open image, and the running of statements against it.

use super::parse::{self, Statement};
use super::{Args, Command, Io, Opening, Reply, Request, sysv};
use crate::base::{Error, Result, refuse, text};
use crate::check::Lost;
use crate::command::row::Effect;
use crate::disk::{Direction, Disk};
use crate::format::{Format, Found, Inode, Shape, Spot, WriteGuard};
use crate::layout::Ino;
use crate::recover::deleted::{self, Unowned};
use crate::recover::{self, Report};
use crate::view;
use crate::volume::{Cache, Volume};
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};

/// What `write` does.
#[derive(Clone, Copy, PartialEq, Eq, Default)]
pub enum Writes {
    #[default]
    AtOnce,
    /// A batch run is written as one step when it ends.
    AtEnd,
    /// The editor shows the changes and asks.
    AfterAsking,
}

pub struct Session {
    pub disk: Disk,
    pub volume: Volume,
    pub path: Option<PathBuf>,
    pub opening: Opening,
    pub found: Vec<Found>,
    /// Where the search for those gave up, if it did.
    pub(super) stopped_at: Option<u64>,
    /// Why no volume was found. Finding out takes a scan, so it is done once.
    pub(super) why_raw: OnceLock<String>,
    pub cursor: Spot,
    /// How often the session has turned to another volume.
    pub turns: u32,
    /// Set while another program's writes are being followed.
    pub live: Option<super::live::Live>,
    pub report: Cache<Report>,
    pub unowned: Cache<Unowned>,
    pub marks: BTreeMap<String, Spot>,
    /// While set, no command may use a file of the host.
    pub confined: bool,
    /// Whether a command may still read standard input.
    pub stdin_is_free: bool,
    /// Whether the front end grants [`Request::Mount`].
    pub can_mount: bool,
    /// Files that describe the staged edits, and so appear only once those are written.
    pub(super) after_write: Vec<super::verbs::host_files::Sink>,
    /// The version of the image that was last saved whole, and where.
    pub saved: Option<(u64, String)>,
    /// fsdb's current inode, the one before it, and the last that was a directory.
    pub(super) current: Ino,
    pub(super) previous: Ino,
    pub(super) cwd: Ino,
    pub(super) sysv: sysv::State,
    /// Set once a BSD command has been used, which makes a bare `ls` print as BSD's does.
    pub(super) bsd_style: bool,
    /// Set when a BSD command may have left the volume inconsistent.
    pub(super) bsd_meddled: bool,
    /// The version of the image at which allocation was last known to be safe.
    pub(super) trusted: u64,
    /// What the user has been warned that an edit leaves stale.
    pub(super) warned: Vec<WriteGuard>,
}

fn is_history(statement: &Statement) -> bool {
    matches!(statement, Statement::Words(command, _) if command.effect == Effect::History)
}

impl Session {
    pub(super) fn new(disk: Disk, volume: Volume, found: Vec<Found>, opening: Opening) -> Session {
        let root = volume.format.root;
        let cursor = if volume.format.is_raw() {
            view::unit_place(&volume, Shape::Bytes, opening.offset.unwrap_or(0))
        } else {
            volume.format.inode_place(root)
        }
        .start();
        Session {
            disk,
            volume,
            found,
            opening,
            cursor,
            path: None,
            stopped_at: None,
            why_raw: OnceLock::new(),
            turns: 0,
            live: None,
            marks: BTreeMap::new(),
            saved: None,
            confined: false,
            stdin_is_free: false,
            can_mount: false,
            after_write: Vec::new(),
            report: Cache::default(),
            unowned: Cache::default(),
            current: root,
            previous: root,
            cwd: root,
            sysv: sysv::State::default(),
            bsd_style: false,
            bsd_meddled: false,
            trusted: 0,
            warned: Vec::new(),
        }
    }

    /// Turns to another volume of the same image, or to another layout of this one. The staged edits
    /// stay, since they belong to the file.
    pub(super) fn turn_to(&mut self, format: Format) {
        let placeholder = self.volume.image.original();
        let image = std::mem::replace(&mut self.volume.image, placeholder);
        self.adopt(Volume::new(image, format, self.volume.progress.clone()));
    }

    /// Starts afresh on `volume`.
    pub(super) fn adopt(&mut self, volume: Volume) {
        let root = volume.format.root;
        self.current = root;
        self.previous = root;
        self.cwd = root;
        self.trusted = 0;
        self.turns += 1;
        self.warned.clear();
        // Marks stay, so that volumes can be compared, but what lay there belongs to the other volume.
        self.marks
            .values_mut()
            .for_each(|spot| *spot = view::place_in(&volume, spot.at, None).spot(spot.at));
        self.cursor = volume.format.inode_place(root).start();
        (self.report, self.unowned) = Default::default();
        self.sysv = sysv::State::default();
        self.volume = volume;
    }

    /// Moves the cursor. The current inode of both fsdb languages goes with it.
    pub fn point_at(&mut self, spot: Spot) {
        self.cursor = spot;
        self.sysv.follow_cursor(&self.volume, &spot);
        if let Some(ino) = spot.place.owner {
            self.select(ino);
        }
    }

    pub(super) fn select(&mut self, ino: Ino) {
        if ino != self.current {
            self.previous = std::mem::replace(&mut self.current, ino);
        }
        if self.volume.inode(ino).is_ok_and(|inode| inode.is_dir()) {
            self.cwd = ino;
        }
    }

    /// The copy that holds every staged edit, if `save` has made one since the last of them.
    pub fn saved_copy(&self) -> Option<&str> {
        self.saved
            .as_ref()
            .filter(|(version, _)| *version == self.volume.image.version())
            .map(|(_, name)| &name[..])
    }

    /// The directory from which a path with no leading slash starts.
    pub fn here(&self) -> Ino {
        self.cwd
    }

    pub fn namei(&self, path: &str) -> Result<Inode> {
        self.volume.namei(self.cwd, path)
    }

    /// The findings for the bytes as they are now.
    pub fn check(&self) -> Result<Arc<Report>> {
        self.report.get(&self.volume.image, || {
            Session::diagnose(&self.volume, self.opening.exercise)
        })
    }

    /// A check as the user may see it.
    pub fn diagnose(volume: &Volume, is_exercise: bool) -> Result<Report> {
        let report = recover::diagnose(volume, Lost::Keep)?;
        Ok(if is_exercise {
            crate::teach::symptoms::only(report)
        } else {
            report
        })
    }

    /// The lost and the deleted files, for the bytes as they are now.
    pub fn unowned(&self) -> Result<Arc<Unowned>> {
        self.unowned.get(&self.volume.image, || {
            deleted::find(&self.volume, &*self.check()?)
        })
    }

    pub fn run(&mut self, line: &str, io: &mut Io) -> Result<Vec<Reply>> {
        let statements = if line.trim().is_empty() {
            vec![Statement::Terms(sysv::step_on())]
        } else {
            parse::line(line)?
        };
        self.run_statements(statements, line.trim(), io)
    }

    pub fn run_words(&mut self, words: &[String], io: &mut Io) -> Result<Vec<Reply>> {
        self.run_statements(parse::shell_words(words)?, &words.join(" "), io)
    }

    /// Whether a line could undo an earlier one. Fails if it is malformed.
    pub fn uses_history(line: &str) -> Result<bool> {
        Ok(parse::line(line)?.iter().any(is_history))
    }

    /// Whether a line could read or write a file of the host.
    pub fn reaches_host(line: &str) -> Result<bool> {
        Ok(parse::line(line)?.iter().any(|statement| match statement {
            Statement::Words(command, args) => command.reaches_host(args),
            Statement::Terms(_) => false,
            Statement::Shell(_) => true,
        }))
    }

    /// Runs the statements of one line. Their edits are one undo step, or on an error none.
    fn run_statements(
        &mut self,
        statements: Vec<Statement>,
        label: &str,
        io: &mut Io,
    ) -> Result<Vec<Reply>> {
        self.follow();
        if self.disk.has_changed() && self.live.is_none() {
            self.disk.reread(&mut self.volume.image);
            self.volume.refresh();
        }
        if statements.iter().any(is_history) {
            let [Statement::Words(command, args)] = &statements[..] else {
                refuse!(
                    Usage,
                    "undo, redo, write and the like need a line of their own"
                )
            };
            let (version, start) = (self.volume.image.version(), self.volume.format.start);
            let reply = self.call(command, args, io);
            self.note_own_write();
            self.volume.refresh();
            let edited =
                self.volume.image.version() != version && self.volume.format.start == start;
            return Ok(vec![reply?.note(if edited {
                self.guard_warnings()
            } else {
                Vec::new()
            })]);
        }
        let notes = self.settle_interrupted_write()?;
        let mark = self.volume.image.mark();
        let (sysv, old_len) = (self.sysv.clone(), self.volume.image.len());
        let (mut replies, mut label) = (Vec::<Reply>::new(), label.to_string());
        for statement in &statements {
            // "here" would mean nothing in the history on the next day.
            if let Statement::Words(command, args) = statement
                && args.words.first().is_some_and(|word| word.text == "here")
                && command.usage.contains("PLACE")
            {
                label = label.replacen(
                    &format!("{} here", args.name),
                    &format!("{} {}", args.name, self.cursor_in_words()),
                    1,
                );
            }
            let version = self.volume.image.version();
            // This statement may write straight to the output, so the one before is printed first.
            let flushed = replies.last_mut().map_or(Ok(()), |reply| reply.flush(io));
            let reply = match statement {
                _ if flushed.is_err() => flushed.map(|()| Reply::default()),
                Statement::Words(command, args) => self.call(command, args, io),
                Statement::Terms(terms) => self.need_volume().and_then(|()| sysv::run(self, terms)),
                Statement::Shell(line) if io.typed => {
                    Ok(Reply::default().asking(Request::Shell(line.clone())))
                }
                Statement::Shell(_) => Err(Error::syntax(
                    0,
                    "a `!` shell escape works only when typed at the editor's prompt",
                )),
            };
            match self.need_unchanged().and(reply) {
                Ok(reply) => replies.push(reply),
                Err(error) => {
                    self.volume.image.rewind(mark);
                    self.volume.refresh();
                    self.sysv = sysv;
                    return Err(error);
                }
            }
            if self.volume.image.version() != version {
                self.volume.refresh();
            }
            if replies
                .last()
                .is_some_and(|reply| matches!(reply.request, Some(Request::Quit)))
            {
                break;
            }
        }
        self.disk
            .record(&self.volume.image, mark, &text::harmless(label.as_bytes()));
        if let Some(first) = replies.first_mut() {
            first.notes.splice(0..0, notes);
        }
        if let Some(last) = replies
            .last_mut()
            .filter(|_| self.volume.image.touched_since(mark))
        {
            last.notes.extend(self.guard_warnings());
            let fills_in = old_len < self.volume.image.len().min(self.volume.format.end())
                && !self.volume.format.is_raw();
            last.notes.extend((fills_in && !self.is_trusted()).then(|| format!("warning: this edit lengthens the image, so what it lacked from byte {old_len} on becomes zeros that pass for data")));
        }
        Ok(replies)
    }

    /// After an edit of any kind: what it has not kept right. Each thing is said once.
    pub(super) fn guard_warnings(&mut self) -> Vec<String> {
        let mut new = self.volume.format.guards.clone();
        new.retain(|guard| !self.warned.contains(guard));
        self.warned.extend(&new);
        new.iter()
            .map(|guard| format!("warning: this volume was edited, but {}", guard.text))
            .collect()
    }

    /// What was read while another program wrote may be part of one file and part of another.
    pub fn need_unchanged(&self) -> Result<()> {
        if self.disk.has_changed() {
            refuse!(
                Changed,
                "another program wrote to {} while it was being read, so what came out may be wrong; try again when that has finished",
                self.disk.name
            );
        }
        Ok(())
    }

    pub(super) fn need_volume(&self) -> Result<()> {
        self.unrecognised()
            .map_or(Ok(()), |why| refuse!(Unrecognised, "{why}"))
    }

    pub(super) fn call(&mut self, command: &Command, args: &Args, io: &mut Io) -> Result<Reply> {
        if self.confined && command.reaches_host(args) {
            refuse!(Usage, "`{}` may not use the host's files here", args.name);
        }
        if command.solves && self.opening.exercise {
            refuse!(
                Inapplicable,
                "`{}` is off in an exercise; find each fault, and mend it by hand",
                args.name
            );
        }
        if command.needs_volume {
            self.need_volume()?;
        }
        self.volume.ignores_flags = args.has("--force");
        match command.effect {
            Effect::Plain | Effect::History => return (command.run)(self, args, io),
            Effect::Allocates => self.need_safe_allocation(args.has("--force"))?,
            Effect::Harmless => {}
        }
        let was_trusted = self.is_trusted();
        let reply = (command.run)(self, args, io)?;
        if command.effect == Effect::Allocates {
            crate::files::recount_quotas(&mut self.volume)?;
        }
        if was_trusted {
            self.trust();
        }
        Ok(reply)
    }

    pub(super) fn is_trusted(&self) -> bool {
        self.trusted == self.volume.image.version()
    }

    pub(super) fn trust(&mut self) {
        self.trusted = self.volume.image.version();
    }

    /// The allocators believe the free list. If it names a block in use, a new file would
    /// overwrite an old one, so the volume is checked first.
    pub fn need_safe_allocation(&mut self, force: bool) -> Result<()> {
        if self.is_trusted() {
            return Ok(());
        }
        let report = self.check()?;
        report.permit_changes(&self.volume, force)?;
        let guards = &self.volume.format.guards;
        if let Some(guard) = guards.iter().find(|guard| guard.bars_allocation && !force) {
            refuse!(
                NeedsForce,
                "a write could do harm here: {}. Work on a copy (`save NEWFILE`), or add --force",
                guard.text
            );
        }
        match report
            .errors()
            .find(|finding| finding.kind.endangers_allocation())
        {
            Some(finding) if !force => refuse!(
                NeedsForce,
                "the volume is damaged in a way that makes changing its files unsafe. {} Run \
                 `repair` first, or add --force",
                finding.message
            ),
            None if !force => self.trust(),
            _ => {}
        }
        Ok(())
    }

    /// A batch run that may write first makes the image whole.
    fn settle_interrupted_write(&mut self) -> Result<Option<String>> {
        let Some((direction, _)) = self
            .disk
            .interrupted()
            .filter(|_| self.opening.writes == Writes::AtEnd && self.disk.barrier.is_none())
        else {
            return Ok(None);
        };
        self.disk.recover(&mut self.volume.image, false, false)?;
        Ok(Some(format!(
            "the interrupted write has been rolled back; `{}` makes it again",
            if direction == Direction::Forward {
                "redo"
            } else {
                "undo"
            }
        )))
    }

    /// Writes what is staged. Returns what the user should know.
    pub fn write(&mut self) -> Result<Vec<String>> {
        let mut notes = Vec::new();
        // BSD's fsdb marks a volume dirty after any risky command. We can look, and do so only if
        // need be.
        let flagged_clean = self.volume.format.quirks.fsdb_marks_dirty
            && self
                .volume
                .format
                .cleanliness(&self.volume.image)
                .is_some_and(|state| state.clean);
        if std::mem::take(&mut self.bsd_meddled)
            && flagged_clean
            && !self.opening.keep_clean
            && self.disk.travelling().is_none()
            && self.disk.staged().len() > 0
            && !self.check()?.is_sound()
        {
            let mark = self.volume.image.mark();
            self.volume
                .format
                .clone()
                .set_clean(&mut self.volume.image, false)?;
            self.disk.record(&self.volume.image, mark, "mark dirty");
            notes.push(
                "the volume now has errors, so it is marked dirty; run `repair`, or end with \
                 `quitclean` to leave the flag alone"
                    .into(),
            );
        }
        let written = self
            .disk
            .write(&mut self.volume.image, &self.volume.progress);
        self.note_own_write();
        written?;
        notes.extend(self.disk.set_aside.take().map(|path| {
            format!(
                "the journal of an earlier image of this name is now {}",
                path.display()
            )
        }));
        self.after_write
            .drain(..)
            .try_for_each(|sink| sink.finish())?;
        self.volume.refresh();
        Ok(notes)
    }
}
