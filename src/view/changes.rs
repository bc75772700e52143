//! Byte changes in the file system's own terms: "inode 89 nlink 3 → 1", "entry /docs/a removed".

use crate::base::{Result, text};
use crate::disk::{Change, Image, Offset, differences};
use crate::format::{FileType, Log, Place, Shape};
use crate::layout::{Cell, FieldKind, Ino, Radix, Record};
use crate::view;
use crate::volume::{Name, Volume};
use std::collections::BTreeMap;

const MAX_LINES: usize = 10_000;
/// More changes than this in one array are told as one line.
const MAX_ELEMENTS: usize = 8;

/// Turns the changes between two volumes, fed in order, into lines.
pub struct Differ<'a> {
    old: &'a Volume,
    new: &'a Volume,
    /// The two volumes that say whose each block is, and what each inode is called.
    guides: [&'a Volume; 2],
    /// Everything before this byte has been told.
    told: Offset,
    lines: Vec<(Offset, String)>,
    untold: u64,
    /// Whether to name events, such as an inode's allocation, in place of the fields that they change.
    is_brief: bool,
    /// Whether the logs hold only what has been applied, so that their differences mean nothing.
    has_stale_log: bool,
    /// Bytes without structure are only counted: by kind and owner, the first and how many.
    plain: BTreeMap<(&'static str, Option<Ino>), (Offset, u64)>,
}

impl<'a> Differ<'a> {
    fn new(old: &'a Volume, new: &'a Volume) -> Self {
        Differ {
            old,
            new,
            guides: [old, new],
            told: 0,
            lines: Vec::new(),
            untold: 0,
            is_brief: false,
            has_stale_log: false,
            plain: BTreeMap::new(),
        }
    }

    /// What has changed between two states of one image.
    pub fn staged(old: &Volume, new: &Volume) -> Result<Vec<(Offset, String)>> {
        Differ::midway(old, new, [old, new])
    }

    /// The same for two states in the middle of an operation, whose ends are `guides`. Half-made
    /// structures own nothing yet, and scanning each state would be slow.
    pub fn midway(
        old: &Volume,
        new: &Volume,
        guides: [&Volume; 2],
    ) -> Result<Vec<(Offset, String)>> {
        let mut differ = Differ {
            guides,
            ..Differ::new(old, new)
        };
        new.image
            .changes_since(&old.image, |change| differ.feed(change, 0))?;
        differ.finish()
    }

    /// What differs between two images, compared from the starts of their volumes.
    pub fn images(old: &Volume, new: &Volume) -> Result<Vec<(Offset, String)>> {
        Differ::compare(old, new, false)
    }

    /// The same in few words, for someone who watches a kernel at work.
    pub fn events(old: &Volume, new: &Volume) -> Result<Vec<(Offset, String)>> {
        Differ::compare(old, new, true)
    }

    fn compare(old: &Volume, new: &Volume, is_brief: bool) -> Result<Vec<(Offset, String)>> {
        const CHUNK: u64 = 1 << 20;
        let len = [old, new]
            .map(|volume| {
                volume
                    .format
                    .end()
                    .min(volume.image.len())
                    .saturating_sub(volume.format.start)
            })
            .into_iter()
            .fold(0, u64::max);
        // A sector that either image lacks is told as that, and is not compared.
        let (old_unread, new_unread) = (
            old.image.unread(old.format.start..old.image.len()),
            new.image.unread(new.format.start..new.image.len()),
        );
        let [old, new] =
            &[old, new].map(|volume| volume.with_image(volume.image.with_zeros_for_unread()));
        let has_stale_log = [old, new].iter().all(|volume| {
            volume.format.quirks.judged_with_log && !volume.format.has_log(Log::Replayable)
        });
        let mut differ = Differ {
            is_brief,
            has_stale_log,
            ..Differ::new(old, new)
        };
        let shift = old.format.start as i64 - new.format.start as i64;
        let ours = old_unread.into_iter().map(|(range, _)| {
            (
                range.start.saturating_add_signed(-shift)..range.end.saturating_add_signed(-shift),
                "this image",
            )
        });
        let unread: Vec<_> = ours
            .chain(
                new_unread
                    .into_iter()
                    .map(|(range, _)| (range, "the other image")),
            )
            .filter(|(range, _)| range.start < new.format.start + len)
            .collect();
        for (range, which) in unread.iter().take(MAX_LINES) {
            let [was, now] = [
                view::place_at(old, range.start.saturating_add_signed(shift))?,
                view::place_at(new, range.start)?,
            ];
            let title = if now.owner.is_some() {
                view::title(new, &now, &*new.names()?)
            } else {
                view::title(old, &was, &*old.names()?)
            };
            differ.lines.push((
                range.start,
                format!(
                    "{title}: {} not read in {which}",
                    text::count(range.end - range.start, "byte")
                ),
            ));
        }
        new.progress.begin("comparing", len);
        for done in (0..len).step_by(CHUNK as usize) {
            let piece = CHUNK.min(len - done);
            let [from, at] = [old, new].map(|volume| volume.format.start + done);
            new.progress.advance(piece)?;
            if !(old.image.is_hole(from..from + piece) && new.image.is_hole(at..at + piece)) {
                // A simulator's file grows on demand, so one image may end before the other.
                let padded = |image: &Image, at| {
                    image
                        .bytes(at, image.len().saturating_sub(at).min(piece))
                        .map(|mut bytes| {
                            bytes.resize(piece as usize, 0);
                            bytes
                        })
                };
                let (mut before, mut after) = (padded(&old.image, from)?, padded(&new.image, at)?);
                for (range, _) in &unread {
                    let [start, end] = [range.start, range.end]
                        .map(|byte| (byte.clamp(at, at + piece) - at) as usize);
                    before[start..end].fill(0);
                    after[start..end].fill(0);
                }
                differences(at, &before, &after)
                    .try_for_each(|change| differ.feed(change, shift))?;
            }
        }
        differ.finish()
    }

    /// `shift` leads from an offset in the new image to the same place in the old.
    fn feed(&mut self, change: Change, shift: i64) -> Result<()> {
        let differs = |i: &usize| change.old[*i] != change.new[*i];
        let mut from = self.told.saturating_sub(change.at) as usize;
        while let Some(i) = (from..change.old.len()).find(differs) {
            let at = change.at + i as u64;
            let now = view::place_at(self.guides[1], at)?;
            let was = view::place_at(self.guides[0], at.saturating_add_signed(shift))?;
            let was = Place {
                at: was.at.saturating_add_signed(-shift),
                ..was
            };
            let place = if matches!(now.shape, Shape::Free | Shape::Lost) && was.owner.is_some() {
                was
            } else {
                now
            };
            from = (place.range().end.max(at + 1) - change.at) as usize;
            let after = view::record(self.new, &place)?;
            let is_stale = self.has_stale_log && matches!(place.shape, Shape::Log | Shape::Logged);
            if is_stale && self.is_brief {
                continue;
            }
            if is_stale || after.layout.fields.is_empty() {
                let what = if is_stale {
                    "old transactions in the log"
                } else {
                    place.shape.name()
                };
                let entry = self.plain.entry((what, place.owner)).or_insert((at, 0));
                entry.1 += (i..from.min(change.old.len())).filter(differs).count() as u64;
                continue;
            }
            self.told = place.range().end;
            let before = Record {
                bytes: self
                    .old
                    .image
                    .bytes(place.at.saturating_add_signed(shift), place.len)?,
                ..after.clone()
            };
            if self.lines.len() >= MAX_LINES {
                self.untold += 1;
            } else if let Some(event) = self.inode_event(&place) {
                self.lines.push((place.at, event));
            } else if place.shape != Shape::Directory
                || !self.entries(
                    &place,
                    [(self.old, &was, &before), (self.new, &now, &after)],
                )?
            {
                self.fields(&place, &before, &after)?;
            }
        }
        Ok(())
    }

    fn inode_event(&self, place: &Place) -> Option<String> {
        let ino = place
            .owner
            .filter(|_| self.is_brief && place.shape == Shape::Inode)?;
        let (was, now) = (self.old.inode(ino).ok()?, self.new.inode(ino).ok()?);
        match (was.is_free(), now.is_free()) {
            (true, false) => Some(format!(
                "inode {ino} allocated, a {} of {}",
                match now.kind {
                    FileType::Dir => "directory",
                    kind if kind.is_device() => "device",
                    kind => kind.name(),
                },
                text::count(now.size, "byte")
            )),
            (false, true) => Some(format!("inode {ino} freed")),
            _ => None,
        }
    }

    fn path(&self, ino: Ino) -> Result<String> {
        Ok(match self.guides[1].names()?.path(ino) {
            Some(path) => path,
            None => self.guides[0].names()?.label(ino),
        })
    }

    fn fields(&mut self, place: &Place, before: &Record, after: &Record) -> Result<()> {
        let subject = match (place.shape, place.owner) {
            (Shape::Inode, Some(ino)) => format!("inode {ino}"),
            (shape, Some(ino)) => format!(
                "{} block {} of {}",
                shape.name(),
                self.new.format.block_of(place.at).unwrap_or_default(),
                self.path(ino)?
            ),
            _ => view::title(self.new, place, &Default::default()).joined(", "),
        };
        let shown = |record: &Record, cell: &Cell| match record.text(cell, Radix::Decimal) {
            _ if cell.field.is_bitmap() => record.names(cell),
            value if cell.field.is_number() => value,
            value => format!("\"{value}\""),
        };
        let mut covered = 0;
        for field in &after.layout.fields {
            // V6's size0 and size1 only repeat its size.
            if field.at < covered
                || before.bytes[field.at..field.end()] == after.bytes[field.at..field.end()]
            {
                continue;
            }
            covered = field.end();
            let changed: Vec<Cell> = after
                .cells_of(field)
                .filter(|cell| before.number(cell) != after.number(cell) || !field.is_number())
                .collect();
            let runs: Vec<&[Cell]> = changed
                .chunk_by(|a, b| {
                    field.is_bitmap()
                        && a.index + 1 == b.index
                        && after.number(a) == after.number(b)
                })
                .collect();
            if runs.len() > MAX_ELEMENTS
                || field.kind == FieldKind::Bytes && field.width > 16
                || runs.is_empty()
            {
                let how = if runs.len() > 1 {
                    format!(": {} elements", changed.len())
                } else {
                    String::new()
                };
                self.lines.push((
                    changed.first().map_or(after.at, |cell| cell.at),
                    format!("{subject} {}{how} changed", field.name),
                ));
                continue;
            }
            for run in runs {
                let first = &run[0];
                let upto = run[1..]
                    .last()
                    .and_then(Cell::subscript)
                    .map_or(String::new(), |last| format!(" to [{last}]"));
                self.lines.push((
                    first.at,
                    format!(
                        "{subject} {}{upto} {} → {}",
                        first.name(),
                        shown(before, first),
                        shown(after, first)
                    ),
                ));
            }
        }
        Ok(())
    }

    /// Tells a directory block's changes by name. False if no name changed.
    fn entries(&mut self, place: &Place, states: [(&Volume, &Place, &Record); 2]) -> Result<bool> {
        let [before, after] = states.map(|(volume, then, record)| {
            let mut names = Vec::new();
            if (then.shape, then.owner) == (place.shape, place.owner) {
                names = view::entries_in(volume, place, &record.bytes, false);
            }
            names.retain(|name| name.live);
            names
        });
        let dir = self.path(place.owner.unwrap_or_default())?;
        let path =
            |name: &Name| format!("{}/{}", dir.trim_end_matches('/'), text::shown(&name.name));
        let has = |names: &[Name], name: &Name| names.iter().any(|other| other.name == name.name);
        let renamed = |from: &Name, to: &Name| {
            (from.at, from.ino) == (to.at, to.ino) && !has(&after, from) && !has(&before, to)
        };
        let told = self.lines.len();
        for was in &before {
            let line = match (
                after.iter().find(|now| now.name == was.name),
                after.iter().find(|now| renamed(was, now)),
            ) {
                (Some(now), _) if now.ino != was.ino => {
                    format!("entry {} inode {} → {}", path(was), was.ino, now.ino)
                }
                (Some(_), _) => continue,
                (None, Some(now)) => {
                    format!("entry {} renamed to {}", path(was), text::shown(&now.name))
                }
                (None, None) if self.is_brief && was.is_dot() => continue,
                (None, None) if self.is_brief => {
                    format!("entry `{}` removed from {dir}", text::shown(&was.name))
                }
                (None, None) => format!("entry {} removed", path(was)),
            };
            self.lines.push((was.at, line));
        }
        for now in after
            .iter()
            .filter(|now| !has(&before, now) && !before.iter().any(|was| renamed(was, now)))
        {
            let line = match self.is_brief {
                true if now.is_dot() => continue,
                true => format!(
                    "entry `{}` added to {dir}, for inode {}",
                    text::shown(&now.name),
                    now.ino
                ),
                false => format!("entry {} added, inode {}", path(now), now.ino),
            };
            self.lines.push((now.at, line));
        }
        Ok(self.lines.len() > told || self.is_brief && before.len() != after.len())
    }

    fn finish(mut self) -> Result<Vec<(Offset, String)>> {
        for ((what, owner), (at, count)) in std::mem::take(&mut self.plain) {
            if self.lines.len() >= MAX_LINES {
                self.untold += 1;
                continue;
            }
            let subject = match owner {
                Some(ino) => format!("{what} of {}", self.path(ino)?),
                None => if what == "free" { "free space" } else { what }.into(),
            };
            self.lines.push((
                at,
                format!(
                    "{subject}: {} changed, from byte {at}",
                    text::count(count, "byte")
                ),
            ));
        }
        if self.untold > 0 {
            self.lines.push((
                self.told,
                format!("and {} more", text::count(self.untold, "structure")),
            ));
        }
        Ok(self.lines)
    }
}
