//! Following an image that another program is writing, such as a kernel in an emulator.
//!
//! The host tells only that the file has changed. To tell what has, we keep a copy of a small image.

use super::Session;
use crate::base::host::{self, Identity};
use crate::base::{Result, text, time};
use crate::disk::{Image, Offset, Remembered, Source};
use crate::format::{Log, Shape};
use crate::view::{self, Differ};
use crate::volume::Volume;
use serde::Serialize;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

/// How often a follower should look.
pub const POLL: Duration = Duration::from_millis(250);
/// Writes that come closer together than this are taken for one piece of work.
const QUIET: Duration = Duration::from_millis(700);
const MAX_KEPT: usize = 100;

type Stamp = (Identity, u64, SystemTime);

/// One change by another program.
#[derive(Clone, Default, Serialize)]
pub struct Seen {
    #[serde(skip)]
    pub number: usize,
    pub time: time::Seconds,
    pub changes: Vec<Event>,
    /// The volume was caught between the commit of a transaction and its end.
    pub in_transaction: bool,
    /// The staged edits that have been taken back, because their bytes are no longer what they were.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overtaken: Vec<String>,
}

#[derive(Clone, Serialize)]
pub struct Event {
    pub at: Option<Offset>,
    pub text: String,
}

impl Seen {
    fn saying(text: impl Into<String>) -> Seen {
        Seen {
            changes: vec![Event {
                at: None,
                text: text.into(),
            }],
            ..Seen::default()
        }
    }

    pub fn gist(&self) -> String {
        let texts: Vec<&str> = self
            .changes
            .iter()
            .map(|event| &event.text[..])
            .take(12)
            .collect();
        texts.join("; ")
    }
}

#[derive(Default)]
pub struct Live {
    stamp: Option<Stamp>,
    /// The file at the last look.
    copy: Option<Arc<Remembered>>,
    /// The volume at the last look that found no transaction under way. Changes are told from there.
    whole: Option<Volume>,
    /// The file before the latest run of changes. The bytes that differ from it are lit.
    earlier: Option<Image>,
    /// When the file last changed, until it has been quiet for a while.
    changed_at: Option<Instant>,
    /// The file must be opened again, which has to wait until no edit is staged.
    awaits_reopening: bool,
    /// The newest last.
    pub history: Vec<Seen>,
}

impl Live {
    pub fn is_changing(&self) -> bool {
        self.changed_at.is_some()
    }

    pub fn earlier(&self) -> Option<Image> {
        self.earlier.as_ref().map(Image::snapshot)
    }

    /// How many changes have been seen.
    pub fn count(&self) -> usize {
        self.history.last().map_or(0, |seen| seen.number)
    }
}

pub fn is_in_transaction(volume: &Volume) -> bool {
    volume.format.quirks.judged_with_log && volume.format.has_log(Log::Replayable)
}

impl Session {
    fn stamp(&self) -> Option<Stamp> {
        let about = self.path.as_ref()?.metadata().ok()?;
        Some((
            host::identity_at(&self.path.as_ref()?.canonicalize().ok()?).ok()?,
            about.len(),
            about.modified().ok()?,
        ))
    }

    /// A device may be failing, and a container would have to be expanded, so only a plain file is copied.
    fn copy(&self) -> Option<Arc<Remembered>> {
        let is_plain = self.disk.containers.is_empty()
            && self.disk.readings.is_empty()
            && self.path.as_ref()?.is_file();
        is_plain
            .then(|| Remembered::of(&self.volume.image.original()))?
            .map(Arc::new)
    }

    fn volume_in(&self, copy: &Arc<Remembered>) -> Volume {
        self.volume.with_image(Image::new(copy.clone()))
    }

    /// From here on, [`Session::follow`] tells what changes. This also forgets what was lit.
    pub fn start_following(&mut self) {
        let (stamp, copy) = (self.stamp(), self.copy());
        let history = self
            .live
            .take()
            .map(|live| live.history)
            .unwrap_or_default();
        let whole = copy.as_ref().map(|copy| self.volume_in(copy));
        self.live = Some(Live {
            stamp,
            copy,
            whole,
            history,
            ..Live::default()
        });
    }

    /// Our own writes are no news.
    pub(super) fn note_own_write(&mut self) {
        if self
            .live
            .as_ref()
            .is_some_and(|live| live.stamp != self.stamp())
            && !self.disk.has_changed()
            && self.disk.keeps_its_name()
            && self.disk.containers.is_empty()
        {
            self.start_following();
        }
    }

    /// Takes in what another program has written since the last look, and adds it to the history.
    /// Tells whether anything that a user can see has changed.
    pub fn follow(&mut self) -> bool {
        let Some(mut live) = self.live.take() else {
            return false;
        };
        let stamp = self.stamp();
        // The host's clock is coarse, and may give two writes one time. So the last look is at the bytes.
        let settles = live.changed_at.take_if(|at| at.elapsed() > QUIET).is_some();
        let has_changed = stamp.is_some()
            && (stamp != live.stamp || live.awaits_reopening && self.disk.staged().len() == 0)
            || settles && self.copy() != live.copy;
        if has_changed {
            let seen = self.take_in(&mut live).unwrap_or_else(|error| {
                Seen::saying(format!(
                    "the image has changed, and cannot be read: {error}"
                ))
            });
            (live.stamp, live.changed_at) = (stamp, Some(Instant::now()));
            self.volume.progress.reset();
            if !seen.changes.is_empty() || !seen.overtaken.is_empty() {
                live.history.push(Seen {
                    number: live.count() + 1,
                    time: time::now(),
                    ..seen
                });
                live.history
                    .drain(..live.history.len().saturating_sub(MAX_KEPT));
            }
        }
        self.live = Some(live);
        has_changed || settles
    }

    fn take_in(&mut self, live: &mut Live) -> Result<Seen> {
        let is_replaced = !self.disk.keeps_its_name();
        let mut overtaken = Vec::new();
        let is_idle = self.disk.staged().len() == 0;
        if is_replaced || !self.disk.containers.is_empty() {
            live.awaits_reopening = !is_idle;
            if !is_idle {
                return Ok(Seen::saying(
                    "the image has been replaced or rewritten; it is read again once the staged edits are undone, and `save NEWFILE` keeps them",
                ));
            }
            self.reopen()?;
        } else {
            overtaken = self.disk.restage(
                &mut self.volume.image,
                live.copy.clone().map(|copy| copy as Arc<dyn Source>),
            );
            self.volume.refresh();
            // The image may have been caught empty while it was made afresh, or be of another format now.
            if is_idle
                && (self.volume.format.is_raw() || self.volume.format.bad_superblock.is_some())
            {
                self.reopen()?;
            }
        }
        let copy = self.copy();
        let before = std::mem::replace(&mut live.copy, copy);
        let Some((now, whole)) = live
            .copy
            .as_ref()
            .map(|copy| self.volume_in(copy))
            .zip(live.whole.take())
        else {
            live.whole = live.copy.as_ref().map(|copy| self.volume_in(copy));
            let why = format!(
                "the image has changed; what has changed is told only of a plain file with up to {} in it",
                text::size(Remembered::MAX_BYTES)
            );
            return Ok(Seen {
                overtaken,
                ..Seen::saying(why)
            });
        };
        if live.changed_at.is_none() && before != live.copy {
            live.earlier = Some(whole.image.snapshot());
        }
        if is_in_transaction(&now) {
            live.whole = Some(whole);
            let text =
                "a transaction is committed in the log, and its blocks have not all been installed";
            return Ok(Seen {
                in_transaction: true,
                overtaken,
                ..Seen::saying(text)
            });
        }
        let changes = events(&whole, &now);
        live.whole = Some(now);
        let mut seen = Seen {
            changes: changes?,
            overtaken,
            ..Seen::default()
        };
        if seen.changes.is_empty() && before != live.copy {
            seen.changes =
                Seen::saying("only the log has changed; no transaction is committed").changes;
        }
        Ok(seen)
    }

    /// Opens the file that now has the image's name, and keeps the user's place if the volume is alike.
    fn reopen(&mut self) -> Result<()> {
        let Some(path) = self.path.clone() else {
            return Ok(());
        };
        // The writer's lock goes with the old file, which must be closed before the same file is opened again.
        let blank = self.opening.absent(&path)?;
        let old = std::mem::replace(&mut self.volume, blank.volume).format;
        self.disk = blank.disk;
        let new = self
            .opening
            .file(&path)
            .inspect_err(|_| self.adopt(self.volume.snapshot()))?;
        let format = &new.volume.format;
        let is_alike = (old.id, old.start, old.size, old.block_size, &old.inodes)
            == (
                format.id,
                format.start,
                format.size,
                format.block_size,
                &format.inodes,
            );
        (self.disk, self.found, self.why_raw) = (new.disk, new.found, new.why_raw);
        if is_alike {
            self.volume = new.volume;
        } else {
            self.adopt(new.volume);
        }
        Ok(())
    }
}

/// What has happened between two states: first to inodes and names, and then to the rest.
fn events(old: &Volume, new: &Volume) -> Result<Vec<Event>> {
    if (old.format.id, old.format.block_size) != (new.format.id, new.format.block_size)
        || new.format.is_raw()
    {
        return Ok(Seen::saying(format!(
            "the image has been made afresh, and is now read as {}",
            new.format.name
        ))
        .changes);
    }
    let (mut changes, atlas) = (Differ::events(old, new)?, new.atlas()?);
    changes.sort_by_cached_key(
        |&(at, _)| match view::place_in(new, at, Some(&atlas)).shape {
            Shape::Inode if view::place_in(new, at, None).at == at => 0,
            Shape::Directory => 1,
            _ => 2,
        },
    );
    Ok(changes
        .into_iter()
        .map(|(at, text)| Event { at: Some(at), text })
        .collect())
}
