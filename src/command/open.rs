//! Opening a session: the file, the volumes in it, and the one to work on.

use super::{Session, Writes};
use crate::base::{Progress, Result, refuse, text};
use crate::disk::{Access, Disk, Memory, Offset, RescueMap};
use crate::format::{self, Format, Found, Hints, Log, Reach};
use crate::teach::{damage, demo};
use crate::volume::Volume;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What the user has said about how to open an image.
#[derive(Clone, Default)]
pub struct Opening {
    pub access: Access,
    pub writes: Writes,
    pub read_only: bool,
    /// Never mark the volume dirty after BSD commands.
    pub keep_clean: bool,
    pub hints: Hints,
    pub offset: Option<Offset>,
    /// Which of the volumes found, from 1.
    pub volume: Option<usize>,
    pub swap_bytes: Option<bool>,
    pub rescue_map: Option<PathBuf>,
    pub progress: Arc<Progress>,
}

impl Opening {
    pub fn file(&self, path: &Path) -> Result<Session> {
        let mut session = self.disk(Disk::open(path, self.access, &self.progress)?)?;
        session.path = Some(path.into());
        Ok(session)
    }

    /// A session for a file that `mkfs` has yet to make.
    pub fn absent(&self, path: &Path) -> Result<Session> {
        let blank = Opening {
            offset: None,
            volume: None,
            hints: Hints::default(),
            ..self.clone()
        }
        .bytes(&path.display().to_string(), Vec::new())?;
        Ok(Session {
            path: Some(path.into()),
            opening: self.clone(),
            ..blank
        })
    }

    pub fn bytes(&self, name: &str, bytes: Vec<u8>) -> Result<Session> {
        self.disk(Disk::transient(name, Arc::new(Memory::new(bytes))))
    }

    pub fn demo(&self, format: &str, damaged: bool) -> Result<Session> {
        let mut bytes = demo::build(format)?;
        if damaged {
            use crate::fault::Kind::{DupBlock, FreeBlockCount, LinkCount, OrphanInode};
            let mut volume = Opening::default().bytes("", bytes)?.volume;
            let possible = damage::applicable(&volume);
            let kinds: Vec<_> = [LinkCount, OrphanInode, DupBlock, FreeBlockCount]
                .into_iter()
                .filter(|kind| possible.contains(kind))
                .collect();
            damage::plant(&mut volume, 1, &kinds)?;
            bytes = volume.image.bytes(0, volume.image.len())?;
        }
        self.bytes("demo", bytes)
    }

    pub fn disk(&self, mut disk: Disk) -> Result<Session> {
        if let Some(path) = &self.rescue_map {
            disk.rescue_map = Arc::new(RescueMap::read(path)?);
        }
        let reach = self.offset.map_or(Reach::Usual, Reach::At);
        if let Some(offset) = self
            .offset
            .filter(|&offset| offset >= disk.image(false).len().max(1))
        {
            refuse!(
                "--offset {offset} lies past the end of {}, which has {}",
                disk.name,
                text::count(disk.image(false).len(), "byte")
            );
        }
        let look = |swapped, reach| {
            format::locate(&disk.image(swapped), &self.hints, reach, &self.progress)
        };
        let is_sound = |found: &[Found]| found.iter().any(|found| found.format.evidence.strong);
        let mut swapped = self.swap_bytes == Some(true);
        let mut found = look(self.swap_bytes == Some(true), reach)?;
        // A dump made across a 16-bit bus of the other byte order has every pair exchanged.
        if self.swap_bytes.is_none()
            && !is_sound(&found)
            && is_sound(&look(true, self.offset.map_or(Reach::Glance, Reach::At))?)
        {
            swapped = true;
            found = look(true, reach)?;
        }
        disk.swapped = swapped;
        if self.read_only {
            disk.barrier = Some("it was opened with --read-only".into());
        }
        let image = disk.image(swapped);
        let chosen = self.volume.unwrap_or(1);
        let format = match found.get(chosen.wrapping_sub(1)) {
            Some(found) => found.format.clone(),
            None if found.is_empty() => Format::raw(&image),
            None => refuse!(
                "there is no volume {chosen}; {} has {}, numbered from 1 (see `volumes`)",
                disk.name,
                found.len()
            ),
        };
        Ok(Session::new(
            disk,
            Volume::new(image, format, self.progress.clone()),
            found,
            self.clone(),
        ))
    }
}

impl Session {
    /// Why this image has no volume, if it has none.
    pub fn unrecognised(&self) -> Option<String> {
        let reach = self.opening.offset.map_or(Reach::Usual, Reach::At);
        self.volume.format.is_raw().then(|| {
            format::unrecognised(
                &self.volume.image,
                &self.disk.name,
                &self.opening.hints,
                reach,
            )
        })
    }

    /// What the user should hear on opening.
    pub fn opening_notes(&self) -> Vec<String> {
        let format = &self.volume.format;
        let mut notes = Vec::new();
        notes.extend(self.disk.journal().err().map(|error| error.to_string()));
        if let Some((_, step)) = self.disk.interrupted() {
            notes.push(format!(
                "the write of `{}` was cut short, or is still under way. The volume is shown as \
                 it was before; `recover` finishes it or rolls it back",
                step.label
            ));
        }
        notes.extend(self.disk.lost_journal().map(|journal| format!("a write to this image was cut short, and its journal, {}, is gone. Put that back if you can; without it the write stays half done, so run `check`", journal.display())));
        notes.extend(self.disk.swapped.then(|| {
            "every pair of bytes in this image is exchanged; it is read and written accordingly"
                .into()
        }));
        notes.extend(format.wound.clone());
        notes.extend(format.has_log(Log::Replayable).then(|| "this volume has a log that has not been applied, so what it shows may be out of date; `replay` applies it".into()));
        if let Some(map) = self
            .path
            .as_deref()
            .filter(|_| self.opening.rescue_map.is_none())
            .and_then(RescueMap::beside)
        {
            notes.push(format!("{0} is a ddrescue map; without --rescue-map {0}, what was not rescued passes for data", map.display()));
        }
        notes.extend(
            format
                .barrier
                .iter()
                .map(|why| format!("this volume can be read, but not repaired: {why}")),
        );
        if self.volume.shortfall() > 0 {
            notes.push(format!(
                "the image ends {} before the volume does; the rest reads as zeros",
                text::size(self.volume.shortfall())
            ));
        }
        notes
    }

    /// Tells of the edits that an editor left behind.
    pub fn draft_note(&self) -> Option<String> {
        let last = self.disk.drafts.abandoned().first()?.steps.last()?.clone();
        Some(format!(
            "an editor ended with edits staged and not written; the last, at {} UTC, was `{}`. `resume` stages them again, and `resume --discard` drops them",
            crate::base::time::short_date(last.time),
            last.label
        ))
    }

    /// For a front end that does not list the volumes itself.
    pub fn other_volumes(&self) -> Option<String> {
        (self.found.len() > 1 && self.opening.volume.is_none()).then(|| {
            let others = (1..).zip(&self.found).skip(1).map(|(n, found)| {
                format!("{n} ({} at byte {})", found.format.id, found.format.start)
            });
            format!(
                "using volume 1 of {}; --volume opens {}",
                self.found.len(),
                others.collect::<Vec<_>>().join(" or ")
            )
        })
    }
}
