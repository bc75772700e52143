//! Finding the volumes in an image: at its start, where its labels point, where the old drivers
//! put them, and by scanning whatever is left.

use super::{Hints, foreign, labels, overrule, probe, rivals, suits};
use crate::base::{Progress, Result, text};
use crate::disk::{Image, Offset, SECTOR, diskcopy};
use crate::format::families::FAMILIES;
use crate::format::{Doubt, Format};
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
    if hints.overrule() && hints.constants.is_empty() && !located.found.is_empty() {
        let unasked = search(image, &Hints::default(), reach, progress)?.found;
        for found in &mut located.found {
            overrule::question(image, &mut found.format, &unasked);
        }
    }
    if reach != Reach::Glance {
        weigh_rivals(image, hints, reach, &mut located.found);
    }
    Ok(located)
}

/// Gives each volume the reading that explains it best, and looks for volumes of unknown layouts at
/// the places where a volume should start.
fn weigh_rivals(image: &Image, hints: &Hints, reach: Reach, found: &mut Vec<Found>) {
    for Found { format, .. } in found.iter_mut() {
        if let Some(settled) = rivals::settle(image, format.start, Some(format.clone()), hints) {
            *format = settled;
        }
    }
    let starts = match reach {
        Reach::At(start) => vec![(start, "--offset")],
        _ if found
            .first()
            .is_some_and(|found| found.format.start == 0 && found.format.end() >= image.len()) =>
        {
            return;
        }
        _ => std::iter::once((0, "the start of the image"))
            .chain(labels::labelled(image))
            .collect(),
    };
    if found.is_empty()
        && foreign::identify(image).is_some_and(|it| it.ends_search(starts.len() > 1))
    {
        return;
    }
    for (start, via) in starts {
        let is_taken = found
            .iter()
            .any(|found| (found.format.start..found.format.end()).contains(&start));
        if let Some(format) = (!is_taken && start < image.len())
            .then(|| rivals::settle(image, start, None, hints))
            .flatten()
        {
            // What the scan took for a volume within this one is one of its files.
            found.retain(|other| !(start..format.end()).contains(&other.format.start));
            found.push(Found { format, via });
        }
    }
    found.sort_by_key(|found| found.format.start);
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
    if let Some(stranger) =
        stranger.filter(|it| reach != Reach::Everywhere && it.ends_search(starts.len() > 1))
    {
        // A signature speaks only for the sectors that it lies in. Behind it, the files may survive.
        let damaged = || {
            probe(image, 0, hints)
                .filter(|format| format.evidence.confirmed && !format.evidence.adrift)
        };
        let survivor = (reach != Reach::Glance)
            .then(|| damaged().or_else(|| search.rescue(0, image.len())))
            .flatten();
        let found = survivor.filter(|format| format.evidence.confirmed).map(|format| Found {
 format: Format {
 doubt: Some(Doubt::Container(format!("the image starts as {} does, which is either damage to this volume or has replaced it", stranger.what))),
 ..format
 },
 via: starts[0].1,
 });
        return Ok(Located {
            found: Vec::from_iter(found),
            stopped_at: None,
        });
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
        let mut unfounded = Vec::new();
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
            if let Some(format) = rescued {
                let is_guess = matches!(format.doubt, Some(Doubt::Unfounded(_)));
                if is_guess {
                    &mut unfounded
                } else {
                    &mut search.found
                }
                .push(Found { format, via });
            }
        }
        let header = diskcopy::data(image).map_or(0, |data| data.start);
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
        unfounded
            .into_iter()
            .for_each(|guess| search.unless_explained(guess));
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
            // A super-block that no file bears out may have been copied onto a volume whose files survive.
            let is_alone = !format.evidence.confirmed && self.hints.format.is_none();
            let beneath = is_alone
                .then(|| self.rescue(start, self.image.len()))
                .flatten();
            let format = beneath
                .filter(|other| other.evidence.confirmed && other.id != format.id)
                .unwrap_or(format);
            self.found.push(Found { format, via });
        }
    }

    /// A volume that nothing leads to, and that is longer than what is left of the file, is what a
    /// container looks like that leaves out its blocks of zeros.
    fn try_unexplained(&mut self, start: Offset) {
        let known = self.found.len();
        self.try_at(start, "a scan", true);
        let is_first = known == 0;
        for Found { format, .. } in self.found[known..].iter_mut().filter(|_| is_first) {
            if format.shortfall(self.image) > 0 {
                format.doubt.get_or_insert(Doubt::Container(format!("no label leads to the volume, and the file ends before it does, so the file may be a container that inumber does not know; --offset {start} says that it is a raw disk")));
            }
        }
    }

    /// Takes a volume that was inferred from remains, unless those are the parts of one that the scan
    /// has found. A small volume within it is one of its files.
    fn unless_explained(&mut self, guess: Found) {
        let extent = guess.format.start..guess.format.end();
        let is_within = |found: &Found| extent.contains(&found.format.start);
        let is_large = |found: &Found| {
            2 * (found.format.end() - found.format.start) >= extent.end - extent.start
        };
        if !self
            .found
            .iter()
            .any(|found| is_within(found) && is_large(found))
        {
            self.found.retain(|found| !is_within(found));
            self.found.push(guess);
        }
    }

    fn try_gap(&mut self, start: Offset, via: &'static str, only_sound: bool) {
        if self.covering(start).is_none() {
            self.try_at(start, via, only_sound);
        }
    }

    fn rescue(&self, start: Offset, end: Offset) -> Option<Format> {
        // What follows the disk in a DiskCopy file is its tags.
        let end = diskcopy::data(self.image)
            .filter(|data| data.contains(&start))
            .map_or(end, |data| end.min(data.end));
        let mut rescued = FAMILIES
            .iter()
            .filter(|_| self.hints.constants.is_empty())
            .filter_map(|driver| (driver.rescue)(self.image, start..end, self.hints));
        rescued.find(|format| suits(format, self.hints))
    }

    fn may_start(&self, start: Offset) -> bool {
        FAMILIES.iter().any(|driver| match driver.may_start {
            Some(test) => test(self.image, start, self.hints),
            None => (driver.probe)(self.image, start, self.hints).is_some(),
        })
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
                    .flat_map(|driver| (driver.distances)(sector))
                    .filter_map(|distance| here.checked_sub(*distance))
                {
                    if self.covering(here).is_none()
                        && self.covering(start).is_none()
                        && self.may_start(start)
                    {
                        self.try_unexplained(start);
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
    let sought = hints
        .format
        .as_ref()
        .map_or("file system that inumber knows".into(), |name| {
            format!("{name} file system")
        });
    let unasked = hints
        .overrule()
        .then(|| locate(image, &Hints::default(), reach, &Progress::default()).ok());
    let unasked = unasked.flatten().unwrap_or_default().found;
    if let Some(header) = hints.constants.header {
        let cause = header.blame(unasked.first().map(|found| &found.format));
        return format!("the header does not fit {name}: {cause}");
    }
    if let Some(found) = unasked.first() {
        return format!(
            "{name} holds no volume of the kind that the options ask for; it has {} ({}), which opens without them",
            found.format.name,
            found.format.options()
        );
    }
    let is_whole_image = !matches!(reach, Reach::At(_));
    let stranger = foreign::identify(image).filter(|_| is_whole_image);
    let scanned = (image.len() <= SCAN_BOUND)
        .then(|| search(image, hints, Reach::Everywhere, &Progress::default()).ok());
    let by_scan =
        scanned
            .flatten()
            .unwrap_or_default()
            .found
            .first()
            .map(|Found { format, .. }| {
                format!(
                    "`volumes --scan` finds {} at byte {1}, which opens with --offset {1}",
                    format.name, format.start
                )
            });
    if let Some(stranger) = stranger {
        let by_scan = by_scan.map_or(String::new(), |found| format!(". {found}"));
        return format!(
            "{name} is {}, which inumber does not read; {}{by_scan}",
            stranger.what,
            stranger.advice.replace("{}", name)
        );
    }
    let place = match reach {
        Reach::At(start) => format!(" at byte {start}"),
        _ if by_scan.is_some() => " at the start of any sector".into(),
        _ if image.len() > SCAN_BOUND => format!(
            " at its labels or in its first {} (`volumes --scan` searches it all)",
            text::size(SCAN_BOUND)
        ),
        _ => String::new(),
    };
    let label = labels::labelled(image)
        .first()
        .filter(|_| is_whole_image)
        .map(|(_, via)| format!(", though it has a label, which leads to {via}"));
    let advice = by_scan.unwrap_or_else(|| match image.len() {
        len if len < 16 << 10 => format!(
            "It is only {} long, and may have been cut short",
            text::size(len)
        ),
        _ => "If you know what it is, give --format and --offset; --help lists the formats".into(),
    });
    format!(
        "{name} has no {sought}{place}{}. {advice}",
        label.unwrap_or_default()
    )
}
