//! Finding the volumes in an image: at its start, where its labels point, where the old drivers
//! put them, and by scanning whatever is left.

use super::detect::{Hints, names, probe, suits};
use super::family::FAMILIES;
use super::{Format, foreign, labels, overrule};
use crate::base::{Progress, Result, text};
use crate::disk::{Image, Offset, SECTOR};

/// How many bytes are scanned unasked.
const SCAN_BOUND: u64 = 256 << 20;

#[derive(Clone)]
pub struct Found {
    pub format: Format,
    /// What led to it.
    pub via: &'static str,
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

/// The volumes of an image, by offset.
pub fn locate(
    image: &Image,
    hints: &Hints,
    reach: Reach,
    progress: &Progress,
) -> Result<Vec<Found>> {
    let mut found = search(image, hints, reach, progress)?;
    if hints.overrule() && !found.is_empty() {
        let unasked = search(image, &Hints::default(), reach, progress)?;
        for found in &mut found {
            overrule::question(image, &mut found.format, &unasked);
        }
    }
    Ok(found)
}

fn search(image: &Image, hints: &Hints, reach: Reach, progress: &Progress) -> Result<Vec<Found>> {
    let mut search = Search {
        image,
        hints,
        found: Vec::new(),
    };
    if let Reach::At(start) = reach {
        let format = probe(image, start, hints).or_else(|| search.rescue(start, image.len()));
        return Ok(Vec::from_iter(format.map(|format| Found {
            format,
            via: "--offset",
        })));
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
        && stranger.is_some_and(|stranger| stranger.wrapper || starts.len() == 1)
    {
        return Ok(Vec::new());
    }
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
        if reach == Reach::Everywhere || !by_label {
            search.scan(
                if reach == Reach::Everywhere {
                    u64::MAX
                } else {
                    SCAN_BOUND
                },
                progress,
            )?;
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
    Ok(search.found)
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

    /// Looks at every sector that no known volume covers, until `budget` bytes have been read.
    fn scan(&mut self, mut budget: u64, progress: &Progress) -> Result<()> {
        const CHUNK: u64 = 1 << 20;
        let mut at = 0;
        let mut chunk = Vec::new();
        progress.begin("looking for volumes", self.image.len().min(budget));
        while budget > 0 {
            while let Some(end) = self.covering(at) {
                at = end.next_multiple_of(SECTOR);
            }
            let Some(data) = self.image.next_data(at) else {
                break;
            };
            at = data / SECTOR * SECTOR;
            chunk.resize(
                CHUNK
                    .min(self.image.len().saturating_sub(at))
                    .next_multiple_of(SECTOR)
                    .max(SECTOR) as usize,
                0,
            );
            self.image.salvage(at, &mut chunk);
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
            at += chunk.len() as u64;
            budget = budget.saturating_sub(chunk.len() as u64);
        }
        Ok(())
    }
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
    if let Some(found) = unasked.flatten().unwrap_or_default().first() {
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
