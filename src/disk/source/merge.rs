//! Several readings of one disk, as one.
//!
//! Each sector is taken from a reading that has it. Where good readings disagree, the majority wins,
//! and the sector is doubtful. A sector that was read with an error counts only if none was read well.

use super::rescue_map::RescueMap;
use crate::base::{Progress, Result, refuse, text};
use crate::disk::{Disk, Image, Lens, Offset, SECTOR, Source};
use std::ops::Range;
use std::sync::Arc;

const CHUNK: u64 = 1 << 20;

struct Merged {
    readings: Vec<Image>,
    /// The stretches that are not taken from the first reading, in order, and whose they are.
    borrowed: Vec<(Range<Offset>, usize)>,
    len: u64,
}

impl Source for Merged {
    fn len(&self) -> u64 {
        self.len
    }

    fn read(&self, at: Offset, buffer: &mut [u8]) -> std::io::Result<()> {
        self.readings[0].salvage(at, buffer);
        let end = at + buffer.len() as u64;
        let from = self.borrowed.partition_point(|(range, _)| range.end <= at);
        for (range, reading) in self.borrowed[from..]
            .iter()
            .take_while(|(range, _)| range.start < end)
        {
            let (start, end) = (range.start.max(at), range.end.min(end));
            self.readings[*reading].salvage(
                start,
                &mut buffer[(start - at) as usize..(end - at) as usize],
            );
        }
        Ok(())
    }
}

/// Adds a sector to a list of stretches.
fn extend(list: &mut Vec<Range<Offset>>, sector: &Range<Offset>) {
    match list.last_mut() {
        Some(last) if last.end == sector.start => last.end = sector.end,
        _ => list.push(sector.clone()),
    }
}

impl Disk {
    /// This disk, with what it lacks taken from `others`.
    pub fn merged_with(self, others: Vec<Disk>, progress: &Progress) -> Result<Disk> {
        let disks: Vec<Disk> = std::iter::once(self).chain(others).collect();
        let readings: Vec<Image> = disks
            .iter()
            .map(|disk| disk.image(Lens::default()))
            .collect();
        let floppy = disks.iter().find_map(|disk| disk.floppy.clone());
        let size = floppy
            .as_ref()
            .map_or(SECTOR, |shape| shape.usual.size.min(SECTOR));
        let len = readings.iter().map(Image::len).max().unwrap_or(0);
        let (mut read, mut doubtful, mut borrowed) =
            (Vec::new(), Vec::new(), Vec::<(Range<Offset>, usize)>::new());
        // For each reading: the sectors taken from it, and of its sectors with data, those that agree with another's and those that do not.
        let mut tallies = vec![[0u64; 3]; readings.len()];
        let mut chunks = vec![vec![0; CHUNK as usize]; readings.len()];
        progress.begin("comparing the readings", len);
        for start in (0..len).step_by(CHUNK as usize) {
            let lost: Vec<_> = readings
                .iter()
                .zip(&mut chunks)
                .map(|(image, chunk)| image.salvage(start, chunk))
                .collect();
            for at in (start..len.min(start + CHUNK)).step_by(size as usize) {
                let sector = at..len.min(at + size);
                let within = (at - start) as usize..(sector.end - start) as usize;
                let has = |n: &usize| {
                    lost[*n]
                        .get(lost[*n].partition_point(|gap| gap.end <= within.start))
                        .is_none_or(|gap| gap.start >= within.end)
                };
                let is_good = |n: &usize| {
                    readings[*n]
                        .rescue_map()
                        .doubtful(sector.clone())
                        .next()
                        .is_none()
                };
                let (good, poor): (Vec<usize>, Vec<usize>) =
                    (0..readings.len()).filter(has).partition(is_good);
                let voters = if good.is_empty() { &poor } else { &good };
                let bytes = |n: usize| &chunks[n][within.clone()];
                let votes = |n: usize| {
                    voters
                        .iter()
                        .filter(|&&other| bytes(other) == bytes(n))
                        .count()
                };
                let Some(&winner) = voters.iter().rev().max_by_key(|&&n| votes(n)) else {
                    continue;
                };
                tallies[winner][0] += 1;
                for &n in good.iter().filter(|&&n| {
                    good.len() > 1 && bytes(n).iter().any(|&byte| byte != bytes(n)[0])
                }) {
                    tallies[n][if votes(n) > 1 { 1 } else { 2 }] += 1;
                }
                extend(&mut read, &sector);
                if good.is_empty() || votes(winner) < good.len() {
                    extend(&mut doubtful, &sector);
                }
                match borrowed.last_mut() {
                    Some((last, from)) if last.end == at && *from == winner => {
                        last.end = sector.end
                    }
                    _ => borrowed.extend((winner > 0).then_some((sector, winner))),
                }
            }
            progress.advance(CHUNK)?;
        }
        if let Some((disk, _)) = disks
            .iter()
            .zip(&tallies)
            .rev()
            .find(|(_, [_, agreed, alone])| alone > agreed)
        {
            refuse!(
                Usage,
                "{} differs from the other readings in most sectors that hold data, so it is another disk, or has its sectors in another order; leave it out",
                disk.name
            );
        }
        let sectors = |list: &[Range<Offset>]| {
            list.iter()
                .map(|range| range.end - range.start)
                .sum::<u64>()
                .div_ceil(size)
        };
        let gave: Vec<String> = disks
            .iter()
            .zip(&tallies)
            .map(|(disk, [taken, ..])| {
                format!("{} gave {}", disk.name, text::count(*taken, "sector"))
            })
            .collect();
        let note = format!(
            "{}; {} in no reading, and {} doubtful",
            gave.join(", "),
            text::count(len.div_ceil(size) - sectors(&read), "sector"),
            sectors(&doubtful)
        );
        let mut merged = Disk::transient(
            &disks[0].name,
            Arc::new(Merged {
                readings,
                borrowed,
                len,
            }),
        );
        merged.barrier = Some("it is merged from several readings; `save NEWFILE` writes the merged disk, edits included".into());
        merged.rescue_map = Arc::new(RescueMap::of_container(&read, doubtful));
        (merged.notes, merged.floppy) = (vec![note], floppy);
        merged.files = disks.iter().flat_map(|disk| disk.files.clone()).collect();
        merged.readings = disks;
        Ok(merged)
    }
}
