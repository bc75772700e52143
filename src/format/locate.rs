//! Finding the volumes in an image: at its start, where its labels point, where the old drivers
//! put them, and by scanning whatever is left.

use super::detect::{Hints, names, probe, suits};
use super::family::FAMILIES;
use super::{Format, foreign, labels, overrule};
use crate::base::{Progress, Result, text};
use crate::disk::{Image, Offset, SECTOR};
use std::collections::BTreeMap;
use std::ops::Range;

/// How many bytes are scanned unasked.
const SCAN_BOUND: u64 = 256 << 20;

#[derive(Clone)]
pub struct Found {
    pub format: Format,
    /// What led to it.
    pub via: &'static str,
}

#[derive(Default)]
pub struct Located {
    /// By offset.
    pub found: Vec<Found>,
    /// Where the unasked scan gave up, if there was more to scan.
    pub stopped_at: Option<Offset>,
}

/// How hard to look.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// At this byte alone.
    At(Offset),
    /// Where labels and custom point, and accepting only sound volumes.
    Glance,
    /// As above, then damaged volumes, then a bounded scan if labels gave nothing.
    Usual,
    Everywhere,
}

struct Search<'a> {
    image: &'a Image,
    hints: &'a Hints,
    found: Vec<Found>,
}

pub fn locate(image: &Image, hints: &Hints, reach: Reach, progress: &Progress) -> Result<Located> {
    let mut located = search(image, hints, reach, progress)?;
    if hints.overrule() && !located.found.is_empty() {
        let unasked = search(image, &Hints::default(), reach, progress)?.found;
        for found in &mut located.found {
            overrule::question(image, &mut found.format, &unasked);
        }
    }
    Ok(located)
}

fn search(image: &Image, hints: &Hints, reach: Reach, progress: &Progress) -> Result<Located> {
    let mut search = Search {
        image,
        hints,
        found: Vec::new(),
    };
    if let Reach::At(start) = reach {
        let format = probe(image, start, hints).or_else(|| search.rescue(start, image.len()));
        let found = Vec::from_iter(format.map(|format| Found {
            format,
            via: "--offset",
        }));
        return Ok(Located {
            found,
            stopped_at: None,
        });
    }
    let mut labelled = labels::labelled(image);
    labelled.retain(|&(start, _)| start > 0 && start < image.len());
    labelled.sort_by_key(|hint| hint.0);
    labelled.dedup_by_key(|hint| hint.0);
    let starts: Vec<labels::Hint> = std::iter::once((0, "the start of the image"))
        .chain(labelled)
        .collect();
    // A named format is taken on trust, but only once the evidence has had its say on the place.
    for &(start, via) in &starts {
        search.try_at(start, via, true);
    }
    let by_label = search.found.iter().any(|found| found.format.start > 0);
    let stranger =
        foreign::identify(image).filter(|_| search.found.is_empty() && hints.format.is_none());
    if reach != Reach::Everywhere
        && stranger.is_some_and(|stranger| stranger.ends_search(starts.len() > 1))
    {
        return Ok(Located::default());
    }
    let mut stopped_at = None;
    let customary: Vec<labels::Hint> = labels::customary()
        .filter(|&(start, _)| !by_label && start < image.len())
        .collect();
    if reach != Reach::Glance {
        for &(start, via) in &starts {
            search.try_gap(start, via, false);
        }
    }
    for &(start, via) in &customary {
        search.try_gap(start, via, true);
    }
    if reach != Reach::Glance {
        for (n, &(start, via)) in starts.iter().enumerate() {
            let next = search
                .found
                .iter()
                .map(|found| found.format.start)
                .chain(starts.get(n + 1).map(|hint| hint.0));
            let end = next
                .filter(|&next| next > start)
                .min()
                .unwrap_or(image.len());
            // Swap partitions get here at every open, so a long search needs a reason.
            let end = if search.found.is_empty() || reach == Reach::Everywhere {
                end
            } else {
                end.min(start + (8 << 20))
            };
            let rescued = search
                .covering(start)
                .is_none()
                .then(|| search.rescue(start, end))
                .flatten();
            search
                .found
                .extend(rescued.map(|format| Found { format, via }));
        }
        let header = labels::header_len(image).unwrap_or(0);
        if reach == Reach::Everywhere || !by_label {
            let budget = if reach == Reach::Everywhere {
                u64::MAX
            } else {
                SCAN_BOUND
            };
            progress.begin("looking for volumes", image.len().min(budget));
            stopped_at = search.scan(0..Offset::MAX, budget, progress)?;
            if header > 0 {
                search.scan(header..Offset::MAX, budget, progress)?;
            }
        }
        if reach == Reach::Everywhere {
            search.scan_shifted(progress)?;
        }
        if search.found.is_empty() {
            for &(start, via) in &customary {
                search.try_gap(start, via, false);
            }
        }
        if search.found.is_empty() && hints.format.is_some() {
            search
                .found
                .extend(probe(image, 0, hints).map(|format| Found {
                    format,
                    via: "--format",
                }));
        }
    }
    search.found.sort_by_key(|found| found.format.start);
    Ok(Located {
        found: search.found,
        stopped_at,
    })
}

impl Search<'_> {
    /// Where the volume that covers a byte ends. What looks like a volume inside another is a copy
    /// of its super-block, a stored image, or what an earlier layout left behind.
    fn covering(&self, at: Offset) -> Option<Offset> {
        self.found
            .iter()
            .map(|found| found.format.start..found.format.end())
            .find(|extent| extent.contains(&at))
            .map(|extent| extent.end)
    }

    fn try_at(&mut self, start: Offset, via: &'static str, only_sound: bool) {
        let credible =
            || self.hints.format.is_none() || probe(self.image, start, &Hints::default()).is_some();
        // A named format is read whatever is there, which is slow where nothing is.
        let worth_reading = credible() || self.may_start(start);
        let Some(format) = worth_reading
            .then(|| probe(self.image, start, self.hints))
            .flatten()
        else {
            return;
        };

        if format.evidence.strong || !only_sound && !format.evidence.adrift && credible() {
            self.found.push(Found { format, via });
        }
    }

    fn try_gap(&mut self, start: Offset, via: &'static str, only_sound: bool) {
        if self.covering(start).is_none() {
            self.try_at(start, via, only_sound);
        }
    }

    fn rescue(&self, start: Offset, end: Offset) -> Option<Format> {
        let mut rescued = FAMILIES
            .iter()
            .filter_map(|kin| (kin.rescue)(self.image, start..end, self.hints));
        rescued.find(|format| suits(format, self.hints))
    }

    fn may_start(&self, start: Offset) -> bool {
        FAMILIES
            .iter()
            .any(|kin| (kin.may_start)(self.image, start, self.hints))
    }

    /// Reads on from `at`, past holes and known volumes, in steps of whole sectors. Returns where
    /// the chunk starts, or nothing at the end of the image.
    fn next_chunk(&self, mut at: Offset, chunk: &mut Vec<u8>) -> Option<Offset> {
        const CHUNK: u64 = 1 << 20;
        while let Some(end) = self.covering(at) {
            at += (end - at).next_multiple_of(SECTOR);
        }
        at += (self.image.next_data(at)? - at) / SECTOR * SECTOR;
        chunk.resize(
            CHUNK
                .min(self.image.len().saturating_sub(at))
                .next_multiple_of(SECTOR)
                .max(SECTOR) as usize,
            0,
        );
        self.image.salvage(at, chunk);
        Some(at)
    }

    /// Looks at every sector of `range` that no known volume covers. Once `budget` bytes have been
    /// read it gives up, and says where.
    fn scan(
        &mut self,
        range: Range<Offset>,
        mut budget: u64,
        progress: &Progress,
    ) -> Result<Option<Offset>> {
        let (mut from, mut chunk) = (range.start, Vec::new());
        while let Some(at) = self
            .next_chunk(from, &mut chunk)
            .filter(|&at| at < range.end)
        {
            if budget == 0 {
                return Ok(Some(at));
            }
            for (here, sector) in (at..)
                .step_by(SECTOR as usize)
                .zip(chunk.chunks(SECTOR as usize))
            {
                for start in FAMILIES
                    .iter()
                    .flat_map(|kin| (kin.distances)(sector))
                    .filter_map(|distance| here.checked_sub(*distance))
                {
                    if self.covering(here).is_none()
                        && self.covering(start).is_none()
                        && self.may_start(start)
                    {
                        self.try_at(start, "a scan", true);
                    }
                }
            }
            progress.advance(chunk.len() as u64)?;
            from = at + chunk.len() as u64;
            budget = budget.saturating_sub(chunk.len() as u64);
        }
        Ok(None)
    }

    /// Stray bytes before a volume shift all of it off the sectors. Trying every byte would take 512
    /// times as long. But a directory starts a sector, and so gives the shift away; its super-block
    /// lies not far before the first one.
    fn scan_shifted(&mut self, progress: &Progress) -> Result<()> {
        const NOT_FAR: u64 = 32 << 20;
        const MAX_SHIFTS: usize = 32;
        let mut scanned_to = BTreeMap::<u64, Offset>::new();
        let (mut from, mut chunk) = (0, Vec::new());
        progress.begin("looking for shifted volumes", self.image.len());
        while let Some(at) = self.next_chunk(from, &mut chunk) {
            for directory in directory_starts(&chunk).map(|start| at + start as u64) {
                let shift = directory % SECTOR;
                let is_known = scanned_to
                    .get(&shift)
                    .map_or(scanned_to.len() >= MAX_SHIFTS, |&done| done > directory);
                if shift != 0 && !is_known && self.covering(directory).is_none() {
                    let end = directory + chunk.len() as u64;
                    let done = scanned_to.insert(shift, end).unwrap_or(shift);
                    self.scan(
                        done.max(directory.saturating_sub(NOT_FAR))..end,
                        u64::MAX,
                        &Progress::default(),
                    )?;
                    progress.advance(0)?;
                }
            }
            progress.advance(chunk.len() as u64)?;
            // A directory may lie across two chunks.
            from = at + (chunk.len() as u64 - SECTOR).max(SECTOR);
        }
        Ok(())
    }
}

/// Where "." and ".." stand as they do at the start of a directory, of whatever family.
fn directory_starts(bytes: &[u8]) -> impl Iterator<Item = usize> {
    /// How far ".." lies after ".", and how far the first name lies into its entry.
    const FORMS: [(isize, usize); 7] = [
        (16, 2),
        (8, 6),
        (-16, 2),
        (12, 8),
        (32, 2),
        (64, 4),
        (-10, 2),
    ];
    memchr::memmem::find_iter(bytes, b"..\0").flat_map(move |dotdot| {
        FORMS.into_iter().filter_map(move |(distance, name_at)| {
            let dot = dotdot
                .checked_add_signed(-distance)
                .filter(|&dot| bytes.get(dot..dot + 2) == Some(b".\0"))?;
            dot.min(dotdot).checked_sub(name_at)
        })
    })
}

/// Says why no volume was found in the image called `name`, and what to try.
pub fn unrecognised(image: &Image, name: &str, hints: &Hints, reach: Reach) -> String {
    if image.len() == 0 {
        return format!("{name} is empty; to make a file system, remove it and use `mkfs`");
    }
    let tried = hints.format.clone().unwrap_or_else(|| names().join(", "));
    let unasked = hints
        .overrule()
        .then(|| search(image, &Hints::default(), reach, &Progress::default()).ok());
    if let Some(found) = unasked.flatten().unwrap_or_default().found.first() {
        return format!(
            "{name} holds no volume of the kind that the options ask for; it has {} ({}), which opens without them",
            found.format.name,
            found.format.options()
        );
    }
    let place = match reach {
        Reach::At(start) => format!("at byte {start}"),
        _ if image.len() > SCAN_BOUND => format!(
            "at its start, at its labels and in its first {} (`volumes --scan` searches it all)",
            text::size(SCAN_BOUND)
        ),
        _ => "at every sector".into(),
    };
    match foreign::identify(image).filter(|_| !matches!(reach, Reach::At(_))) {
        Some(stranger) => format!(
            "{name} is {}, not one of the formats tried ({tried}); {}",
            stranger.what,
            stranger.advice.replace("{}", name)
        ),
        None if let Some((_, via)) = labels::labelled(image)
            .first()
            .filter(|_| !matches!(reach, Reach::At(_))) =>
        {
            format!(
                "no file system found in {name}, though it has a label, which leads to {via}: tried {tried} {place}. If you know what it is, give --format and --offset"
            )
        }
        None if image.len() < 16 << 10 => format!(
            "{name} is only {} long and holds no volume that can be recognised (tried {tried}); \
             it may have been cut short",
            text::size(image.len())
        ),
        None => format!(
            "no file system found in {name}: tried {tried} {place}. If you know what it is, give \
             --format and --offset"
        ),
    }
}
