//! Each cylinder group against the group that it should be.

use super::{Counts, Ffs, Group};
use crate::base::{Bits, Result, in_parallel, text};
use crate::disk::{Image, Offset};
use crate::fault::{Fault, Faults, Fix, Kind, Mention};
use crate::format::{Audit, Pattern, checksum};
use crate::layout::{Ino, Record};

const COUNTS: [(&str, Kind); 4] = [
    ("ndir", Kind::BadCg),
    ("nbfree", Kind::FreeBlockCount),
    ("nifree", Kind::FreeInodeCount),
    ("nffree", Kind::FreeBlockCount),
];

/// What a group's counts may be: those of what is in use, or those of its own maps. Where the two
/// differ the maps have a finding, and counts that merely follow them need none of their own.
type Readings = [Counts; 2];

fn add(sum: Readings, part: Readings) -> Readings {
    std::array::from_fn(|reading| std::array::from_fn(|n| sum[reading][n] + part[reading][n]))
}

pub fn check(audit: &Audit, ffs: &Ffs, faults: &mut Faults) -> Result<()> {
    let Audit {
        format,
        image,
        progress,
        usage,
        ..
    } = *audit;
    let mapped_free = &audit.space.free;
    let free = usage
        .blocks
        .combine(&Bits::default(), 0..ffs.size, |used, _| !used);
    // Files that have lost their blocks spoil the maps too, and say more about why.
    let clean = format.cleanliness(image).map(|state| state.clean);
    let at_rest = !faults.any(Kind::concerns_files) && clean != Some(false);
    progress.begin("checking groups", ffs.ncg.into());
    let parts = in_parallel(&Vec::from_iter(0..ffs.ncg), |indexes| {
        let mut faults = Faults::default();

        let mut sum = Readings::default();
        for &index in indexes {
            progress.advance(1)?;
            let stored = ffs.group(image, index);
            let at = ffs.group_at(index);
            if !stored.as_ref().is_ok_and(Group::is_recognisable) {
                let why = if stored.is_ok() {
                    "has lost its magic number, its own number or the places of its maps"
                } else {
                    "lies in unreadable sectors"
                };
                let fault = Fault::error(Kind::BadCg, at, stored.is_ok().then_some(Fix::FreeSpace));
                faults.add(fault, || format!("cylinder group {index} {why}"));
                faults.breach_in_group("magic", Kind::BadCg, index);
            }
            let Ok(stored) = stored else { continue };
            let right = stored.corrected(&free, usage);
            let mut readings = [right.counts(); 2];
            if stored.is_recognisable() {
                readings[1] = group(
                    ffs,
                    &stored,
                    &right,
                    || stored.corrected(mapped_free, usage),
                    at_rest,
                    &mut faults,
                );
            }
            sum = add(sum, readings);
            if let Ok(row) = ffs.summary(image, index) {
                // A row of zeros or of noise is wrong throughout.
                let wrong = |n: &usize| readings.iter().all(|reading| reading[*n] != row[*n]);
                if at_rest
                    && clean.is_some()
                    && (1..=2).contains(&(0..4).filter(wrong).count())
                    && row != [0; 4]
                {
                    for (name, kind) in (0..4).filter(wrong).map(|n| COUNTS[n]) {
                        faults.breach_in_group(name, kind, index);
                    }
                }
                counts(
                    &|| format!("the summary of group {index}"),
                    (ffs.summary_at(index), 4),
                    row,
                    readings,
                    &mut faults,
                );
            }
        }
        Ok((faults, sum))
    })?;

    let mut sum = Readings::default();
    for (found, part) in parts {
        faults.merge(found);

        sum = add(sum, part);
    }
    // A primary that is gone has no totals to be wrong.
    if let (Ok(sb), None) = (format.super_block(image), ffs.copy_used) {
        let wrong = ffs
            .kept_totals(format)
            .find(|&first| !sum.contains(&ffs.read_counts(&sb.bytes, first)));
        if let Some(first) = wrong {
            counts(
                &|| "the super-block".into(),
                (sb.at + first.at as u64, first.width),
                ffs.read_counts(&sb.bytes, first),
                sum,
                faults,
            );
        }
    }
    Ok(())
}

fn counts(
    whose: &dyn Fn() -> String,
    (at, width): (Offset, usize),
    stored: Counts,
    [right, mapped]: Readings,
    faults: &mut Faults,
) {
    for (n, (name, kind)) in COUNTS
        .into_iter()
        .enumerate()
        .filter(|&(n, _)| stored[n] != right[n] && stored[n] != mapped[n])
    {
        let fault = Fault::error(kind, at + (n * width) as u64, Fix::FreeSpace);
        faults.add(fault, || {
            format!(
                "{} has {name} {}, which should be {}",
                whose(),
                stored[n],
                right[n]
            )
        });
    }
}

/// Returns the counts that the group's own maps give.
fn group<'a>(
    ffs: &Ffs,
    stored: &Group,
    right: &Group,
    by_maps: impl FnOnce() -> Group<'a>,
    at_rest: bool,
    faults: &mut Faults,
) -> Counts {
    let index = stored.index;
    let at = ffs.group_at(stored.index);
    let seal = checksum::Seal::from(ffs.group_hash);
    if !seal.matches(&stored.bytes) {
        let record = Record {
            layout: ffs.group_layout(index),
            at,
            bytes: stored.bytes.clone(),
        };
        checksum::report(
            &record,
            &seal,
            Fix::Reseal { at },
            None,
            &|| format!("cylinder group {index}"),
            faults,
        );
        faults.breach_in_group("ckhash", Kind::BadChecksum, index);
    }
    if stored.bytes == right.bytes {
        return right.counts();
    }
    let by_maps = by_maps();
    let layout = ffs.group_layout(index);
    let [ndir, nbfree, _, nffree] = by_maps.counts();
    let mapped = [
        ndir,
        nbfree,
        (0..ffs.ipg).filter(|&n| !stored.inode_used(n)).count() as u64,
        nffree,
    ];
    counts(
        &|| format!("cylinder group {index}"),
        (at + ffs.slots.counts.at as u64, 4),
        stored.counts(),
        [right.counts(), mapped],
        faults,
    );
    for (n, (name, kind)) in COUNTS.into_iter().enumerate() {
        if ![right.counts()[n], mapped[n]].contains(&stored.counts()[n]) {
            faults.breach_in_group(name, kind, index);
        }
    }
    // A crash leaves maps behind in every busy group, so they count only where there was none.
    for (name, kind) in [("inosused", Kind::BadCg), ("blksfree", Kind::MissingBlock)] {
        let map = layout
            .field(name)
            .map_or(0..0, |field| field.at..field.end());
        if at_rest && stored.bytes[map.clone()] != right.bytes[map] {
            faults.breach_in_group(name, kind, index);
        }
    }
    for n in (0..ffs.ipg).filter(|&n| stored.inode_used(n) != right.inode_used(n)) {
        let ino = Ino(index * ffs.ipg + n);
        let used = right.inode_used(n);
        let fault = Fault::error(
            if used { Kind::UsedAndFree } else { Kind::BadCg },
            at + (ffs.maps.iused + n as usize / 8) as u64,
            Fix::FreeSpace,
        );
        faults.add(fault.ino(ino), || {
            format!(
                "inode {ino} is {} in the map of group {index}",
                if used {
                    "in use, but is marked free"
                } else {
                    "free, but is marked in use"
                },
                ino = Mention(ino)
            )
        });
    }
    // The two maps and the four counts have findings of their own.
    let rest = layout.fields.iter().filter(|field| {
        !field.name.starts_with("cs.") && !["inosused", "blksfree", "pad"].contains(&field.name)
    });
    let wrong: Vec<_> = rest
        .filter(|field| {
            [right, &by_maps].iter().all(|reading| {
                stored.bytes[field.at..field.end()] != reading.bytes[field.at..field.end()]
            })
        })
        .collect();
    for field in &wrong {
        faults.breach_in_group(field.name, Kind::BadCg, index);
    }
    if let Some(first) = wrong.first() {
        let names: Vec<&str> = wrong.iter().map(|field| field.name).collect();
        let fault = Fault::error(Kind::BadCg, at + first.at as u64, Fix::FreeSpace);
        faults.add(fault, || {
            format!(
                "in cylinder group {index}, what is in use does not bear out {}",
                names.join(", ")
            )
        });
    }
    mapped
}

/// A field that is wrong in most of the groups.
pub fn pattern(image: &Image, ffs: &Ffs, faults: &Faults) -> Option<Pattern> {
    let layout = ffs.group_layout(0);
    faults.in_groups.iter().find_map(|(name, (kind, groups))| {
        // Nothing is nothing in any unit, so a group in which the field is 0 has no say.
        let field = layout.field(name).or(layout.field(&format!("cs.{name}")));
        let has_say = |group: &u32| {
            let bytes = field.and_then(|field| {
                image
                    .bytes(ffs.group_at(*group) + field.at as u64, field.len())
                    .ok()
            });
            groups.contains(group) || !bytes.is_some_and(|bytes| text::is_zero(&bytes))
        };
        let all = (groups.len() > 1).then(|| (0..ffs.ncg).filter(has_say).count())?;
        // A crash can leave several maps behind, and a long stray write can wipe several headers.
        // Nothing puts one count at odds with its own map in two groups.
        let quarters = if ["magic", "inosused", "blksfree"].contains(name) {
            3
        } else {
            2
        };
        (groups.len() * 4 >= all * quarters
            && faults.any(|found| found == *kind || found == Kind::UsedAndFree))
        .then(|| Pattern {
            kinds: vec![*kind, Kind::UsedAndFree],
            extent: format!(
                "{} of the {} cylinder groups are wrong in {name}",
                groups.len(),
                ffs.ncg
            ),
        })
    })
}
