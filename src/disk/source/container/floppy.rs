//! A floppy as an imaging program saw it: sectors, each with its own address and state.
//!
//! They are put in order of cylinder, head and sector number. Every track gets the room of the
//! usual one, so that a missing sector leaves a gap and does not shift all that follows.

use super::Opener;
use crate::base::{IoContext, Result, refuse, text};
use crate::disk::{Memory, Offset, RescueMap, Source, Tracks};
use std::collections::BTreeMap;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

/// The limit for the file, for what it expands to, and for the disk. The largest floppy has 2.88 MB.
pub const MAX_LEN: usize = 16 << 20;

/// A later reading of a sector replaces an earlier one only if it is better.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    /// The drive reported an error, so some of its bytes may be wrong.
    Doubtful,
    Good,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address {
    pub cylinder: u8,
    pub head: u8,
    pub number: u8,
}

/// What was got of a sector, if anything.
pub type Reading = Option<(State, Vec<u8>)>;

/// The geometry that a floppy's file records.
#[derive(Clone)]
pub struct FloppyShape {
    pub usual: Tracks,
    /// The room that the tracks of other sectors have been given and do not fill.
    pub padding: Vec<Range<Offset>>,
}

#[derive(Default)]
pub struct Floppy {
    /// The size of every sector that was listed, and the bytes of those that were read.
    sectors: BTreeMap<Address, (usize, Reading)>,
    /// All that the file has listed, repeats included.
    listed: usize,
}

/// The whole of a floppy's file.
pub(super) fn read_file(opener: &Opener, file: &dyn Source) -> Result<Vec<u8>> {
    if file.len() > MAX_LEN as u64 {
        return too_large(opener);
    }
    let mut bytes = vec![0; file.len() as usize];
    file.read(0, &mut bytes)
        .doing(|| format!("cannot read {}", opener.name))?;
    Ok(bytes)
}

pub(super) fn too_large<T>(opener: &Opener) -> Result<T> {
    refuse!(
        Limit,
        "{} claims more than {}, the limit for a floppy; `--raw` shows the file as it is",
        opener.name,
        text::size(MAX_LEN as u64)
    )
}

fn tally<T: Ord>(items: impl Iterator<Item = T>) -> BTreeMap<T, usize> {
    let mut counts = BTreeMap::new();
    items.for_each(|item| *counts.entry(item).or_default() += 1);
    counts
}

impl Floppy {
    #[cfg(test)]
    pub fn holds(&self, good: &[u8]) -> bool {
        self.sectors
            .values()
            .any(|(_, reading)| *reading == Some((State::Good, good.to_vec())))
    }
    /// Returns nothing once the limit is passed.
    pub fn add(&mut self, address: Address, size: usize, data: Reading) -> Option<()> {
        self.listed += size.max(128);
        let state = |data: &Reading| data.as_ref().map(|(state, _)| *state);
        if self
            .sectors
            .get(&address)
            .is_none_or(|(_, old)| state(old) < state(&data))
        {
            self.sectors.insert(address, (size, data));
        }
        (self.listed <= MAX_LEN).then_some(())
    }

    /// The sector numbers of a side. One that few tracks have is a misread header, or protection.
    fn numbers(&self, head: u8, size: usize) -> Option<RangeInclusive<u8>> {
        let usual = self
            .sectors
            .iter()
            .filter(|(address, sector)| address.head == head && sector.0 == size);
        let counts = tally(usual.map(|(address, _)| address.number));
        let most = *counts.values().max()?;
        let mut common = counts
            .into_iter()
            .filter(|(_, count)| count * 4 > most)
            .map(|(number, _)| number);
        let first = common.next()?;
        Some(first..=common.next_back().unwrap_or(first))
    }

    /// `broken_at` is the byte of the file, if any, at which it stopped making sense.
    pub(super) fn into_disk(
        self,
        opener: &mut Opener,
        broken_at: Option<usize>,
    ) -> Result<Arc<dyn Source>> {
        if self.listed > MAX_LEN {
            return too_large(opener);
        }
        let sizes = tally(self.sectors.values().map(|sector| sector.0));
        let size = sizes
            .into_iter()
            .max_by_key(|&(size, count)| size * count)
            .map_or(0, |(size, _)| size);
        opener.need(size > 0, "it holds no sector")?;
        let usual = || {
            self.sectors
                .iter()
                .filter(|(_, sector)| sector.0 == size)
                .map(|(address, _)| address)
        };
        let on_side = |head| usual().filter(|address| address.head == head).count();
        // A drive with two heads picks up a little noise from the blank side of a disk with one.
        let heads: u8 = if on_side(1) * 8 > on_side(0) { 2 } else { 1 };
        let sides = [0, 1].map(|head| {
            self.numbers(head, size)
                .or_else(|| self.numbers(1 - head, size))
                .unwrap_or(1..=1)
        });
        let per_track = sides[..heads.into()]
            .iter()
            .map(|numbers| numbers.len())
            .max()
            .unwrap_or(1);
        let cylinders = tally(usual().map(|address| address.cylinder));
        // A drive of 80 tracks meets a disk of 40 at every second step.
        let step = if cylinders.len() > 8 && cylinders.keys().all(|cylinder| cylinder % 2 == 0) {
            2
        } else {
            1
        };
        let track_len = per_track * size;
        let tracks = (cylinders
            .keys()
            .max()
            .map_or(0, |&last| usize::from(last / step))
            + 1)
            * usize::from(heads);
        if tracks * track_len > MAX_LEN {
            return too_large(opener);
        }

        let usual_tracks = tally(usual().map(|address| (address.cylinder, address.head)));
        let on_usual_track =
            |address: &Address| usual_tracks.contains_key(&(address.cylinder, address.head));
        let mut bytes = vec![0; tracks * track_len];
        let (mut read, mut doubtful, mut left_out) = (Vec::new(), Vec::new(), 0);
        // For each track of other sectors, where the last of them ends.
        let mut odd_tracks = BTreeMap::new();
        for (address, (own_size, data)) in &self.sectors {
            let track = usize::from(address.cylinder / step) * usize::from(heads)
                + usize::from(address.head);
            // A boot track often has smaller sectors than the others. They lie at the start of its room.
            let within = address
                .number
                .checked_sub(*sides[usize::from(address.head)].start())
                .map(|n| usize::from(n) * own_size);
            let fits = |within: &usize| {
                address.head < heads
                    && address.cylinder % step == 0
                    && track < tracks
                    && within + own_size <= track_len
            };
            let place = within
                .filter(fits)
                .map(|within| (track * track_len + within) as u64)
                .map(|at| at..at + *own_size as u64);
            odd_tracks.extend(
                place
                    .as_ref()
                    .filter(|_| *own_size != size && !on_usual_track(address))
                    .map(|place| (track, place.end)),
            );
            let Some((state, data)) = data else { continue };
            let Some(place) = place.filter(|place| {
                read.last()
                    .is_none_or(|last: &Range<u64>| last.end <= place.start)
            }) else {
                left_out += 1;
                continue;
            };
            bytes[place.start as usize..place.end as usize].copy_from_slice(data);
            doubtful.extend((*state == State::Doubtful).then(|| place.clone()));
            read.push(place);
        }

        let padding = odd_tracks
            .into_iter()
            .map(|(track, end)| end..((track + 1) * track_len) as u64);
        let padding: Vec<Range<Offset>> = padding.filter(|room| !room.is_empty()).collect();
        let accounted = read
            .iter()
            .chain(&padding)
            .map(|place| (place.end - place.start) as usize);
        let unread = bytes.len().saturating_sub(accounted.sum()).div_ceil(size);
        opener.findings.floppy = Some(FloppyShape {
            usual: Tracks::of(size as u64, per_track as u64),
            padding,
        });
        let faults = [
            (unread, "not read"),
            (doubtful.len(), "read with an error"),
            (left_out, "outside the usual tracks, and left out"),
        ];
        let faults: Vec<String> = faults
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{} {what}", text::count(*count, "sector")))
            .collect();
        if !faults.is_empty() {
            opener.note(format!(
                "has {}; `check` names any file that is hit",
                faults.join(" and ")
            ));
        }
        if let Some(at) = broken_at {
            opener.note(format!("is damaged or cut short at byte {} of its tracks; those from there on are unreadable", text::grouped(at as u64)));
        }
        opener.findings.gaps = RescueMap::of_container(&read, doubtful);
        Ok(Arc::new(Memory::new(bytes)))
    }
}
