//! Rival readings: working out a layout that is in no table.
//!
//! A sound disk of an unknown kind and a damaged disk of a known kind both fail tests. What tells
//! them apart is that a small change of constants explains all of the first. Each family finds
//! starting points from the root directory, and says which changes the failed tests implicate. The
//! search takes the best change until none is better.

use super::fit::{Effort, Fit};
use super::{Hints, probe_again, suits};
use crate::disk::{Image, Offset};
use crate::format::families::FAMILIES;
use crate::format::{Depths, Doubt, Format, Place, Shape};
use crate::layout::Order;

/// The most readings that are followed at once, when several changes do equally well.
const MAX_TIES: usize = 4;
/// No layout differs from its row in more respects than this, beyond those that the root shows.
const MAX_STEPS: usize = 6;

/// What is known of a layout that was worked out from the disk.
#[derive(Clone)]
pub struct WorkedOut {
    /// The size up to which files show how the addresses are used, if some address is never used.
    pub confirmed_size: Option<u64>,
    /// The other readings that were weighed and found to have a root, the best first.
    pub rivals: Vec<Hints>,
}

#[derive(Clone)]
struct Reading {
    format: Format,
    fit: Fit,
}

impl Reading {
    /// Of two readings that explain as much, the one that assumes less is the better.
    fn rank(&self) -> ((bool, i64), std::cmp::Reverse<usize>) {
        (
            self.fit.score(),
            std::cmp::Reverse(self.format.constants.count()),
        )
    }

    /// Whether two readings put any field in different places. Two splits of the addresses that tie
    /// differ only in addresses that no file uses, and the rows' tails only in what no kernel needs.
    fn differs_from(&self, other: &Reading) -> bool {
        let places = |Reading { format, .. }: &Reading| {
            let chain = format
                .family
                .layout(format, &Place::new(Shape::Chain, 0, 0), &[]);
            let head = format
                .sb
                .fields
                .iter()
                .take_while(|field| field.name != "time");
            let fields: Vec<_> = head
                .chain(&chain.fields)
                .map(|field| (field.at, field.width, field.count))
                .collect();
            let (order, blocks, offsets, ..) = file_parts(format);
            (fields, format.sb_at, order, blocks, offsets)
        };
        places(self) != places(other)
    }
}

/// All that the tests of inodes and directories depend on. Most readings share it with many others.
type FileParts = (
    Order,
    [u64; 5],
    [usize; 9],
    Depths,
    [crate::format::FileType; 16],
);

fn file_parts(format: &Format) -> FileParts {
    let (inode, dir) = (&format.inode, &format.dir);
    (
        format.order,
        [
            format.block_size,
            format.ilist,
            format.data.start,
            format.data.end,
            format.root.number(),
        ],
        [
            inode.layout.len,
            inode.mode.at,
            inode.mode.width,
            inode.size.at,
            inode.addr.at,
            inode.addr.width,
            inode.times[1].at,
            dir.name_at,
            dir.chunk,
        ],
        format.map.depths,
        inode.types,
    )
}

struct Search<'a> {
    image: &'a Image,
    tested: Vec<(FileParts, Fit)>,
    /// Set when only a few files fail, so that a change is worth weighing only if it helps one of them.
    is_near: bool,
}

impl Search<'_> {
    fn weigh(&mut self, format: Format) -> Reading {
        let parts = file_parts(&format);
        let known = self
            .tested
            .iter()
            .position(|(known, _)| *known == parts)
            .unwrap_or_else(|| {
                let fit = Fit::of_files(&format, self.image, Effort::Sample);
                self.tested.push((
                    parts,
                    Fit {
                        sample: Vec::new(),
                        held: Default::default(),
                        ..fit
                    },
                ));
                self.tested.len() - 1
            });
        let fit = self.tested[known]
            .1
            .clone()
            .with_space(&format, self.image, Effort::Sample);
        Reading { format, fit }
    }

    /// The readings to which changes lead from `start`, once no change explains more.
    fn climb(&mut self, start: Format) -> Vec<Reading> {
        let mut best = vec![self.weigh(start)];
        for _ in 0..MAX_STEPS {
            let mut next: Vec<Reading> = Vec::new();
            for Reading { format, fit } in best.iter().filter(|reading| reading.fit.rooted) {
                for constants in format.family.changes(format, self.image, fit) {
                    let Some(changed) = format.family.with_constants(format, self.image, constants)
                    else {
                        continue;
                    };
                    if self.is_near && !fit.is_helped_by(&changed, self.image) {
                        continue;
                    }
                    let changed = self.weigh(changed);
                    if changed.fit.score() <= fit.score() {
                        continue;
                    }
                    next.retain(|other| other.fit.score() >= changed.fit.score());
                    if next.len() < MAX_TIES
                        && next.iter().all(|other| {
                            other.fit.score() == changed.fit.score() && other.differs_from(&changed)
                        })
                    {
                        next.push(changed);
                    }
                }
            }
            if next.is_empty() {
                break;
            }
            best = next;
        }
        best
    }
}

/// The known layouts that the super-block and the root's inode allow, with no directory read.
pub fn face_value(image: &Image, start: Offset) -> Vec<Format> {
    let of_family = |driver: &crate::format::families::Driver| match driver.face_value {
        Some(read) => read(image, start),
        None => Vec::from_iter((driver.probe)(image, start, &Hints::default())),
    };
    FAMILIES.iter().flat_map(of_family).collect()
}

/// The reading of the volume at `start` that clearly beats `known`, or that stands with no rival.
pub fn search(image: &Image, start: Offset, known: Option<&Format>) -> Option<Format> {
    let sampled = known
        .filter(|known| known.family.has_constants())
        .map(|known| Fit::of(known, image, Effort::Sample));
    if known.is_some() && sampled.as_ref().is_none_or(Fit::is_clean) {
        return None;
    }
    // A few files that fail cannot be explained by another row, since all the others would then fail.
    let is_near = sampled.is_some_and(|fit| {
        fit.rooted && fit.space.failed == 0 && fit.names.failed == 0 && !fit.inodes.fails_often()
    });
    let mut search = Search {
        image,
        tested: Vec::new(),
        is_near,
    };
    let seeds = FAMILIES
        .iter()
        .filter(|_| !is_near)
        .flat_map(|driver| (driver.seeds)(image, start));
    let starts = known
        .filter(|known| known.bad_superblock.is_none())
        .cloned()
        .into_iter()
        .chain(seeds);
    let mut readings: Vec<Reading> = starts.flat_map(|format| search.climb(format)).collect();
    readings.retain(|reading| reading.fit.rooted);
    readings.sort_by_key(|reading| std::cmp::Reverse(reading.rank()));
    // The sample does not reach the end of the free chain, which is all that sets some rows apart.
    let top = readings.first()?.rank();
    let finalists = readings
        .iter()
        .take_while(|reading| reading.rank() == top)
        .take(MAX_TIES);
    let (fit, best) = finalists
        .map(|reading| (Fit::of(&reading.format, image, Effort::Whole), reading))
        .min_by_key(|(fit, _)| std::cmp::Reverse(fit.score()))?;
    // Which of the table's rows a volume is, is for detection to say.
    if best.format.constants.is_empty()
        && known.is_some_and(|known| {
            known.evidence.strong
                && known.order == best.format.order
                && file_parts(known).1 == file_parts(&best.format).1
        })
    {
        return None;
    }
    let wins = match known {
        Some(known) => fit.beats(&Fit::of(known, image, Effort::Whole)),
        None => fit.inodes.passed > 0,
    };
    if !wins {
        return None;
    }
    let tie = readings
        .iter()
        .find(|other| other.rank() == best.rank() && other.differs_from(best));
    let doubt = match tie {
        Some(other) => Some(format!("it reads as well with {}; give the options that are right", other.format.hints())),
        None => fit.is_poor().then(|| "the layout that was worked out leaves much unexplained; -D and --header can state the right one".into()),
    };
    let mut distinct = vec![best];
    for reading in &readings {
        if distinct.iter().all(|other| {
            other.differs_from(reading) || other.format.map.depths != reading.format.map.depths
        }) {
            distinct.push(reading);
        }
    }
    let mut rivals: Vec<Hints> = distinct[1..]
        .iter()
        .take(MAX_TIES)
        .map(|reading| reading.format.hints())
        .collect();
    rivals.extend(
        known
            .map(Format::hints)
            .filter(|hints| !rivals.contains(hints)),
    );
    let format = probe_again(image, &best.format)?;
    let depths = format.map.depths;
    let spans = depths
        .iter()
        .take(fit.addresses_used)
        .map(|depth| format.span(depth));
    let confirmed_size = (format.constants.addresses.is_some()
        && fit.addresses_used < depths.len())
    .then(|| spans.sum::<u64>().saturating_mul(format.block_size));
    Some(Format {
        barrier: format
            .barrier
            .clone()
            .or(known.and_then(|known| known.barrier.clone())),
        doubt: doubt.map(Doubt::Layout),
        rival: None,
        worked_out: Some(WorkedOut {
            confirmed_size,
            rivals,
        }),
        ..format
    })
}

/// What the volume at `start` is to be read as: `known`, or a rival that beats it. A rival that
/// contradicts what the user has stated is not taken, but it holds writes back.
pub fn settle(
    image: &Image,
    start: Offset,
    known: Option<Format>,
    hints: &Hints,
) -> Option<Format> {
    let stated = &hints.constants;
    let Some(mut known) = known else {
        let rival = search(image, start, None)?;
        return agrees(&rival, hints).then_some(rival);
    };
    match search(image, start, Some(&known)) {
        // A row of the table that contradicts the options has been reported already.
        Some(rival) if rival.constants.is_empty() && known.rival.is_some() => {}
        Some(rival) if agrees(&rival, hints) => return Some(rival),
        Some(rival) => {
            let cause = stated.header.map_or(String::new(), |header| {
                format!("{}. ", header.blame(Some(&rival)))
            });
            known.doubt = Some(Doubt::Layout(format!(
                "{cause}The disk reads better with {}",
                rival.hints()
            )));
        }
        None if !stated.is_empty() && !known.evidence.confirmed => {
            let cause = stated.header.map_or(
                "no directory on the volume bears out the stated layout".into(),
                |header| header.blame(None),
            );
            known.doubt = Some(Doubt::Layout(cause));
        }
        None => {}
    }
    Some(known)
}

/// Whether a reading has all that the user has stated.
fn agrees(rival: &Format, hints: &Hints) -> bool {
    let stated = &hints.constants;
    suits(rival, hints)
        && stated.header.is_none()
        && hints
            .alignment
            .zip(rival.hints().alignment)
            .is_none_or(|(named, found)| named == found)
        && stated
            .iter()
            .all(|(constant, value)| rival.constants.get(constant) == Some(value))
        && stated
            .addresses
            .is_none_or(|depths| depths == rival.map.depths)
}

impl Format {
    /// The options that open the volume as it is now read.
    pub fn hints(&self) -> Hints {
        let constants = self.constants;
        let stated = Hints {
            format: Some(self.id.into()),
            order: Some(self.order.plain()),
            block_size: Some(self.block_size)
                .filter(|_| constants.get(crate::format::Constant::Bsize).is_none()),
            constants,
            ..Hints::default()
        };
        self.family.complete_hints(stated)
    }

    /// For a layout that was worked out: how it differs from its row, and the options that name it.
    pub fn layout_note(&self) -> Option<String> {
        self.worked_out.as_ref()?;
        let differences = match self.constants.in_words() {
            words if words.is_empty() => format!(" in {}", self.order.title()),
            words => format!(", except that {}", words.join("; ")),
        };
        Some(format!(
            "the layout was worked out from the disk. It is {}{differences}. These options name it: {}. If you have the system's own header, --header is surer",
            self.name,
            self.hints()
        ))
    }
}
