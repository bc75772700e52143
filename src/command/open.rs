//! Opening a session: the file, the volumes in it, and the one to work on.

use super::{Session, Writes};
use crate::base::{Progress, Result, refuse, text};
use crate::disk::{Access, Disk, Lens, Memory, Offset, RescueMap, SectorOrder, Unread, Unwrapping};
use crate::format::{self, Doubt, Format, Hints, Located, Log, Reach};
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
    /// Findings are only symptoms, and nothing offers a fix.
    pub exercise: bool,
    pub hints: Hints,
    pub offset: Option<Offset>,
    /// Which of the volumes found, from 1.
    pub volume: Option<usize>,
    pub swap_bytes: Option<bool>,
    pub sector_order: Option<SectorOrder>,
    pub unwrapping: Unwrapping,
    pub rescue_map: Option<PathBuf>,
    /// Other readings of the same disk.
    pub also: Vec<PathBuf>,
    pub progress: Arc<Progress>,
}

impl Opening {
    pub fn file(&self, path: &Path) -> Result<Session> {
        let disk = Disk::open(path, self.access, &self.unwrapping, &self.progress);
        let mut session = match disk.map(|disk| self.disk_at(disk, Some(path))) {
            Ok(Ok(session)) if session.found.is_empty() && !session.disk.containers.is_empty() => {
                // Its lock is let go before the file is opened again.
                drop(session);
                let wrapped = || Disk::open(path, self.access, &self.unwrapping, &self.progress);
                self.disk(self.only_looks_wrapped(path).map_or_else(wrapped, Ok)?)?
            }
            Ok(opened) => opened?,
            Err(error) => self.disk(self.only_looks_wrapped(path).ok_or(error)?)?,
        };
        session.path = Some(path.into());
        Ok(session)
    }

    /// A raw disk that begins as a container does. A boot block is anyone's to fill, and an archive
    /// may have been copied onto the start of a volume.
    fn only_looks_wrapped(&self, path: &Path) -> Option<Disk> {
        let raw = Unwrapping {
            raw: true,
            ..Unwrapping::default()
        };
        let disk = Disk::open(path, self.access, &raw, &self.progress)
            .ok()
            .filter(|_| self.unwrapping.member.is_none())?;
        let located = format::locate(
            &disk.image(Lens::default()),
            &Hints::default(),
            Reach::At(0),
            &self.progress,
        )
        .ok()?;
        located
            .found
            .first()
            .is_some_and(|found| found.format.evidence.confirmed)
            .then_some(disk)
    }

    /// No option names the map of another reading, so one that lies beside it is used.
    fn other_reading(&self, path: &Path) -> Result<Disk> {
        let unwrapping = Unwrapping {
            member: None,
            ..self.unwrapping.clone()
        };
        let mut disk = Disk::open(path, Access::Read, &unwrapping, &self.progress)?;
        if let Some(map) = RescueMap::beside(path).filter(|_| disk.floppy.is_none()) {
            disk.rescue_map = Arc::new(RescueMap::read(&map)?);
        }
        Ok(disk)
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

    pub fn disk(&self, disk: Disk) -> Result<Session> {
        self.disk_at(disk, None)
    }

    fn disk_at(&self, mut disk: Disk, path: Option<&Path>) -> Result<Session> {
        // A reading that is to be merged must not pass its zeros off as good sectors.
        let beside =
            || RescueMap::beside(path?).filter(|_| !self.also.is_empty() && disk.floppy.is_none());
        if let Some(path) = &self.rescue_map.clone().or_else(beside) {
            if disk.rescue_map.cause == Unread::NotCopied {
                refuse!(
                    Usage,
                    "{} has its own record of what could not be read; leave out --rescue-map",
                    disk.name
                );
            }
            disk.rescue_map = Arc::new(RescueMap::read(path)?);
        }
        if !self.also.is_empty() {
            let others = self.also.iter().map(|path| self.other_reading(path));
            disk = disk.merged_with(others.collect::<Result<_>>()?, &self.progress)?;
        }
        if let Some(offset) = self
            .offset
            .filter(|&offset| offset >= disk.image(Lens::default()).len().max(1))
        {
            refuse!(
                Usage,
                "--offset {offset} lies past the end of {}, which has {}",
                disk.name,
                text::count(disk.image(Lens::default()).len(), "byte")
            );
        }
        let Located { found, stopped_at } = self.focus(&mut disk)?;
        if self.read_only {
            disk.barrier = Some("it was opened with --read-only".into());
        }
        let image = disk.image(disk.lens);
        if let Some(container) =
            format::unread_container(&image, &found).filter(|_| !self.unwrapping.raw)
        {
            disk.barrier
                .get_or_insert(container.replace("{}", &disk.name));
        }
        let chosen = self.volume.unwrap_or(1);
        let format = match found.get(chosen.wrapping_sub(1)) {
            Some(found) => found.format.clone(),
            None if found.is_empty() => Format::raw(&image),
            None => refuse!(
                NotFound,
                "there is no volume {chosen}; {} has {}, numbered from 1 (see `volumes`)",
                disk.name,
                found.len()
            ),
        };
        let volume = Volume::new(image, format, self.progress.clone());
        Ok(Session {
            stopped_at,
            ..Session::new(disk, volume, found, self.clone())
        })
    }
}

impl Session {
    /// Why this image has no volume, if it has none.
    pub fn unrecognised(&self) -> Option<String> {
        let reach = self.opening.offset.map_or(Reach::Usual, Reach::At);
        let why = || {
            format::unrecognised(
                &self.volume.image,
                &self.disk.name,
                &self.opening.hints,
                reach,
            )
        };
        self.volume
            .format
            .is_raw()
            .then(|| self.why_raw.get_or_init(why).clone())
    }

    /// What the user should hear on opening.
    pub fn opening_notes(&self) -> Vec<String> {
        let format = &self.volume.format;
        let mut notes = self.disk.notes.clone();
        notes.extend(self.disk.journal().err().map(|error| error.to_string()));
        notes.extend(
            self.disk
                .foreign_journal
                .iter()
                .map(|why| format!("{why}. It is not used, and the first write sets it aside")),
        );
        if let Some((_, step)) = self.disk.interrupted() {
            notes.push(format!(
                "the write of `{}` was cut short, or is still under way. The volume is shown as \
                 it was before; `recover` finishes it or rolls it back",
                step.label
            ));
        }
        notes.extend(self.disk.lost_journal().map(|journal| format!("a write to this image was cut short, and its journal, {}, is gone. Put that back if you can; without it the write stays half done, so run `check`", journal.display())));
        let order = self.disk.lens.order;
        notes.extend(
            (!order.is_plain() && order.slips().is_empty() && self.opening.sector_order.is_none()).then(|| {
                format!(
                    "the sectors lie in physical order ({order}); they are read and written accordingly"
                )
            }),
        );
        notes.extend(
            self.unsearched()
                .filter(|_| !format.is_raw() && self.opening.volume.is_none()),
        );
        notes.extend(self.disk.lens.swapped.then(|| {
            "every pair of bytes in this image is exchanged; it is read and written accordingly"
                .into()
        }));
        notes.extend(format.layout_note());
        notes.extend(format.bad_superblock.clone());
        notes.extend(
            format
                .doubt
                .iter()
                .filter(|doubt| matches!(doubt, Doubt::Container(_) | Doubt::Layout(_)))
                .map(Doubt::to_string),
        );
        notes.extend(format.has_log(Log::Replayable).then(|| "this volume has a log that has not been applied, so what it shows may be out of date; `replay` applies it".into()));
        if let Some(map) = self
            .path
            .as_deref()
            .filter(|_| self.opening.rescue_map.is_none() && self.opening.also.is_empty())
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
                "the image ends {} before the volume does; a file with blocks there cannot be read whole",
                text::size(self.volume.shortfall())
            ));
        }
        notes
    }

    pub(super) fn unsearched(&self) -> Option<String> {
        self.stopped_at.map(|at| format!("the search for volumes stopped at byte {at}, so there may be more; `volumes --scan` searches it all"))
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
