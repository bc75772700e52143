//! Where each sector of a volume lies in a dump of its disk.
//!
//! A driver spread its blocks over a track so that the next one came under the head just when it
//! was wanted. An imaging program knows nothing of that, and stores the sectors as they lie.

use super::unix_pc::UnixPcLabel;
use crate::base::text;
use crate::disk::{Offset, SECTOR, Source};
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// Its text, which `--sector-order` takes, is part of the journal's format.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum SectorOrder {
    #[default]
    Plain,
    Tracks(Tracks),
    /// As the label of a UNIX PC's hard disk says.
    UnixPc,
    /// In order, but for stretches that the dump has gained or lost. They are sorted by place.
    Slipped([Slip; MAX_SLIPS]),
}

pub const MAX_SLIPS: usize = 4;

/// From byte `at` of the disk on, all lies `by` bytes later in the file than it otherwise would.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Slip {
    pub at: Offset,
    pub by: i64,
}

/// How the two sides are used. In the file they take turns.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Sides {
    InTurn,
    /// All of one side, and then all of the other in the same direction.
    OneByOne,
    /// All of one side, and back along the other.
    OutAndBack,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Tracks {
    /// Bytes in a sector, and sectors on a track.
    pub size: u64,
    pub sectors: u64,
    /// How many sectors at the end of each track hold no block.
    pub spare: u64,
    /// How far it is from each sector to the next that is used.
    pub interleave: u64,
    /// How many sectors later than the last each track starts, to allow for the seek.
    pub skew: u64,
    /// The track and the sector at which the volume starts.
    pub first: u64,
    pub start: u64,
    /// The bytes of the file that come before the tracks.
    pub skip: u64,
    /// The tracks of the disk, or 0 for as many as the file has.
    pub tracks: u64,
    /// Whether the tracks before the first are used last.
    pub wraps: bool,
    pub sides: Sides,
}

/// In the order of the numbers in [`Tracks::numbers`].
const KEYS: [&str; 9] = [
    "size",
    "sectors",
    "spare",
    "interleave",
    "skew",
    "first",
    "start",
    "skip",
    "tracks",
];

impl Tracks {
    pub const fn of(size: u64, sectors: u64) -> Tracks {
        Tracks {
            size,
            sectors,
            spare: 0,
            interleave: 1,
            skew: 0,
            first: 0,
            start: 0,
            skip: 0,
            tracks: 0,
            wraps: false,
            sides: Sides::InTurn,
        }
    }

    fn numbers(&mut self) -> [&mut u64; 9] {
        let Tracks {
            size,
            sectors,
            spare,
            interleave,
            skew,
            first,
            start,
            skip,
            tracks,
            ..
        } = self;
        [
            size, sectors, spare, interleave, skew, first, start, skip, tracks,
        ]
    }

    pub fn used(&self) -> u64 {
        self.sectors - self.spare
    }

    pub fn count(&self, file_len: u64) -> u64 {
        match self.tracks {
            0 => file_len.saturating_sub(self.skip) / (self.sectors * self.size),
            tracks => tracks,
        }
    }

    /// The bytes that a volume may use, on a disk of `count` tracks.
    pub fn capacity(&self, count: u64) -> u64 {
        count.saturating_sub(if self.wraps { 0 } else { self.first }) * self.used() * self.size
    }

    /// Where sector `n` of the volume lies, on a disk of `count` tracks.
    pub fn place(&self, n: u64, count: u64) -> Offset {
        let (lap, nth) = (n / self.used(), n % self.used());
        // Where the step comes back to a sector that is taken, it moves on by one.
        let round = (1..self.used())
            .find(|steps| (steps * self.interleave).is_multiple_of(self.used()))
            .unwrap_or(self.used());
        let sector =
            (self.start + nth * self.interleave + nth / round + self.skew * lap) % self.used();
        let (turn, half) = ((lap + self.first) % count.max(1), count.div_ceil(2));
        let track = match self.sides {
            Sides::InTurn => turn,
            _ if turn < half => 2 * turn,
            Sides::OneByOne => 2 * (turn - half) + 1,
            Sides::OutAndBack => 2 * (count - 1 - turn) + 1,
        };
        self.skip + (track * self.sectors + sector) * self.size
    }
}

/// DEC's drivers start on track 1, take every second sector, and use track 0 last.
const fn dec(tracks: u64, sectors: u64, size: u64, skew: u64) -> Tracks {
    Tracks {
        tracks,
        interleave: 2,
        skew,
        first: 1,
        wraps: true,
        ..Tracks::of(size, sectors)
    }
}

const fn venix_pc(spare: u64) -> Tracks {
    Tracks {
        tracks: 80,
        spare,
        sides: Sides::OutAndBack,
        ..Tracks::of(512, 8 + spare)
    }
}

const fn micronix(tracks: u64, sectors: u64, first: u64) -> Tracks {
    Tracks {
        tracks,
        interleave: 2,
        first,
        ..Tracks::of(512, sectors)
    }
}

/// The orders that have a name. A journal of version 2 may have the first seven.
const NAMED: [(&str, Tracks); 11] = [
    ("rx01", dec(77, 26, 128, 6)),
    ("rx02", dec(77, 26, 256, 6)),
    ("rx50", dec(80, 10, 512, 2)),
    ("rx50-skew3", dec(80, 10, 512, 3)),
    // Track 2, which follows the boot tracks, is the one that starts at sector 0.
    (
        "venix-rx50",
        Tracks {
            first: 0,
            start: 4,
            ..dec(80, 10, 512, 3)
        },
    ),
    ("venix-pc", venix_pc(1)),
    ("venix-pc8", venix_pc(0)),
    ("micronix-5", micronix(80, 10, 4)),
    ("micronix-5-bare", micronix(76, 10, 0)),
    ("micronix-8", micronix(77, 15, 2)),
    ("micronix-8-bare", micronix(75, 15, 0)),
];

impl SectorOrder {
    pub fn is_plain(&self) -> bool {
        *self == SectorOrder::Plain
    }

    pub(in crate::disk) fn fits_journal_2(self) -> bool {
        self.is_plain()
            || NAMED[..7]
                .iter()
                .any(|&(_, tracks)| self == SectorOrder::Tracks(tracks))
    }

    /// The named orders that a file of this length may be in. A dump may have a few tracks more than
    /// the disk, or fewer, so those that fit more closely come first.
    pub fn named_for(len: u64) -> Vec<SectorOrder> {
        let off = |it: &Tracks| {
            len.abs_diff(it.tracks * it.sectors * it.size)
                .div_ceil(it.sectors * it.size)
        };
        let mut near: Vec<Tracks> = NAMED
            .iter()
            .map(|(_, tracks)| *tracks)
            .filter(|it| off(it) <= 6)
            .collect();
        near.sort_by_key(off);
        near.into_iter().map(SectorOrder::Tracks).collect()
    }

    pub fn slips(self) -> Vec<Slip> {
        match self {
            SectorOrder::Slipped(slips) => slips.into_iter().filter(|slip| slip.by != 0).collect(),
            _ => Vec::new(),
        }
    }

    pub fn slipped(mut slips: Vec<Slip>) -> Option<SectorOrder> {
        slips.sort_by_key(|slip| slip.at);
        let apart = slips
            .windows(2)
            .all(|pair| pair[0].at + pair[0].by.min(0).unsigned_abs() <= pair[1].at);
        let padded = std::array::from_fn(|n| slips.get(n).copied().unwrap_or_default());
        (apart && (1..=MAX_SLIPS).contains(&slips.len())).then_some(SectorOrder::Slipped(padded))
    }

    /// None for the plain order.
    pub(in crate::disk) fn map(self, file: &dyn Source) -> Option<SectorMap> {
        let of_tracks = |tracks: Tracks, replaced| {
            let count = tracks.count(file.len());
            let is_whole = file.len() >= tracks.skip + count * tracks.sectors * tracks.size;
            SectorMap {
                len: tracks.capacity(count),
                is_whole,
                way: Way::Tracks {
                    tracks,
                    count,
                    replaced,
                },
            }
        };
        match self {
            SectorOrder::Plain => None,
            SectorOrder::Tracks(tracks) => Some(of_tracks(tracks, Vec::new())),
            SectorOrder::UnixPc => {
                UnixPcLabel::read(file).map(|label| of_tracks(label.tracks, label.replaced(file)))
            }
            SectorOrder::Slipped(_) => {
                let slips = self.slips();
                let len = file
                    .len()
                    .saturating_add_signed(-slips.iter().map(|slip| slip.by).sum::<i64>());
                Some(SectorMap {
                    len,
                    is_whole: slips.iter().all(|slip| slip.by > 0),
                    way: Way::Slipped(slips),
                })
            }
        }
    }
}

impl std::fmt::Display for SectorOrder {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let words: Vec<String> = match *self {
            SectorOrder::Plain => vec!["plain".into()],
            SectorOrder::UnixPc => vec!["unix-pc".into()],
            SectorOrder::Tracks(tracks)
                if let Some((name, _)) = NAMED.iter().find(|(_, named)| *named == tracks) =>
            {
                vec![name.to_string()]
            }
            SectorOrder::Tracks(mut tracks) => {
                let sides = [None, Some("one-by-one"), Some("out-and-back")][tracks.sides as usize];
                let flags = tracks
                    .wraps
                    .then_some("wrap")
                    .into_iter()
                    .chain(sides)
                    .map(String::from);
                let mut usual = Tracks::of(0, 0);
                let numbers = KEYS
                    .iter()
                    .zip(tracks.numbers())
                    .zip(usual.numbers())
                    .filter(|((_, number), usual)| number != usual);
                numbers
                    .map(|((key, number), _)| format!("{key}={number}"))
                    .chain(flags)
                    .collect()
            }
            SectorOrder::Slipped(_) => {
                let word = |Slip { at, by }| {
                    format!(
                        "{}={at}+{}",
                        if by < 0 { "lacks" } else { "extra" },
                        by.abs()
                    )
                };
                self.slips().into_iter().map(word).collect()
            }
        };
        f.write_str(&words.join(","))
    }
}

impl std::str::FromStr for SectorOrder {
    type Err = String;

    fn from_str(typed: &str) -> Result<SectorOrder, String> {
        let named = NAMED
            .iter()
            .map(|&(name, tracks)| (name, SectorOrder::Tracks(tracks)));
        let named: Vec<_> = [
            ("plain", SectorOrder::Plain),
            ("unix-pc", SectorOrder::UnixPc),
        ]
        .into_iter()
        .chain(named)
        .collect();
        if let Some(&(_, order)) = named
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(typed.trim()))
        {
            return Ok(order);
        }
        let (mut tracks, mut slips) = (Tracks::of(SECTOR, 0), Vec::new());
        let number = |digits: &str| {
            text::number(digits.trim())
                .filter(|&n| n < 1 << 40)
                .ok_or(format!("`{digits}` is not a number"))
        };
        for word in typed.split(',').map(str::trim) {
            match word.split_once('=').unwrap_or((word, "")) {
                ("wrap", "") => tracks.wraps = true,
                ("one-by-one", "") => tracks.sides = Sides::OneByOne,
                ("out-and-back", "") => tracks.sides = Sides::OutAndBack,
                (key @ ("lacks" | "extra"), stretch) => {
                    let (at, len) = stretch
                        .split_once('+')
                        .ok_or(format!("write {key}=AT+LENGTH, in bytes"))?;
                    slips.push(Slip {
                        at: number(at)?,
                        by: number(len)? as i64 * if key == "lacks" { -1 } else { 1 },
                    });
                }
                (key, digits) if let Some(n) = KEYS.iter().position(|known| *known == key) => {
                    *tracks.numbers()[n] = number(digits)?
                }
                _ => {
                    let names: Vec<&str> = named.iter().map(|(name, _)| *name).collect();
                    return Err(format!(
                        "`{word}` is unknown. Give one of {}; or a list such as size=512,sectors=15,interleave=2, from {}, wrap, one-by-one and out-and-back; or lacks=AT+LENGTH and extra=AT+LENGTH",
                        names.join(", "),
                        KEYS.join(", ")
                    ));
                }
            }
        }
        if !slips.is_empty() {
            let is_alone = tracks == Tracks::of(SECTOR, 0) && slips.iter().all(|slip| slip.by != 0);
            return SectorOrder::slipped(slips).filter(|_| is_alone).ok_or(format!("give up to {MAX_SLIPS} stretches that are not empty and do not overlap, and nothing else"));
        }
        let Tracks {
            size,
            sectors,
            spare,
            interleave,
            skew,
            start,
            first,
            ..
        } = tracks;
        let is_possible = (128..=8192).contains(&size)
            && size.is_power_of_two()
            && (1..=255).contains(&sectors)
            && spare < sectors
            && interleave > 0
            && [interleave - 1, skew, start]
                .iter()
                .all(|&n| n < sectors - spare)
            && first.max(tracks.tracks) < 1 << 20;
        is_possible.then_some(SectorOrder::Tracks(tracks)).ok_or("size must be a power of two from 128 to 8192, sectors from 1 to 255, and spare, interleave, skew and start less than sectors".into())
    }
}

impl From<SectorOrder> for String {
    fn from(order: SectorOrder) -> String {
        order.to_string()
    }
}

impl TryFrom<String> for SectorOrder {
    type Error = String;

    fn try_from(text: String) -> Result<SectorOrder, String> {
        text.parse()
    }
}

/// An order, applied to one file.
pub struct SectorMap {
    /// The bytes of the disk, in order.
    pub len: u64,
    /// Whether the file has all of those.
    pub is_whole: bool,
    way: Way,
}

enum Way {
    /// `replaced` has the place of each bad sector, and that of its spare.
    Tracks {
        tracks: Tracks,
        count: u64,
        replaced: Vec<(Offset, Offset)>,
    },
    Slipped(Vec<Slip>),
}

impl SectorMap {
    /// Where a byte lies in the file, if it does, and where the run that it starts ends.
    fn run(&self, at: Offset) -> (Option<Offset>, Offset) {
        match &self.way {
            Way::Tracks {
                tracks,
                count,
                replaced,
            } => {
                let place = tracks.place(at / tracks.size, *count);
                let place = replaced
                    .iter()
                    .find(|(bad, _)| *bad == place)
                    .map_or(place, |(_, spare)| *spare);
                (
                    Some(place + at % tracks.size),
                    (at / tracks.size + 1) * tracks.size,
                )
            }
            Way::Slipped(slips) => {
                let (before, after) = slips.split_at(slips.partition_point(|slip| slip.at <= at));
                match before
                    .last()
                    .map(|slip| slip.at + slip.by.min(0).unsigned_abs())
                    .filter(|&end| at < end)
                {
                    Some(end) => (None, end),
                    None => (
                        at.checked_add_signed(before.iter().map(|slip| slip.by).sum()),
                        after.first().map_or(self.len, |next| next.at),
                    ),
                }
            }
        }
    }

    /// The `len` bytes from `at` on, run by run: each part's place in the file and among them.
    pub fn parts(
        &self,
        at: Offset,
        len: usize,
    ) -> impl Iterator<Item = (Option<Offset>, Range<usize>)> {
        let (mut here, end) = (at, at.saturating_add(len as u64).min(self.len));
        std::iter::from_fn(move || {
            let (stored, next) = (here < end).then(|| self.run(here))?;
            let from = std::mem::replace(&mut here, next.min(end));
            Some((stored, (from - at) as usize..(here - at) as usize))
        })
    }
}
