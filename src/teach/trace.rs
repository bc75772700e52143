//! What the kernel would read or write, one step at a time.

use crate::base::{Result, refuse, text};
use crate::disk::Image;
use crate::fault::Kind;
use crate::format::{Inode, Pointer, Shape, Spot};
use crate::layout::{Block, Ino, Lbn};
use crate::view::{self, Differ};
use crate::volume::{Problems, Stretch, Volume};

pub struct TraceStep {
    pub text: String,
    /// The arithmetic of a read, or the fields that a write changes.
    pub details: Vec<String>,
    pub spot: Spot,
    /// For a write, the image once it has been made.
    pub image: Option<Image>,
}

pub struct Trace {
    /// The words after `trace`.
    pub words: Vec<String>,
    pub steps: Vec<TraceStep>,
    /// Whether the steps are writes; otherwise each is one read.
    pub writes: bool,
    /// The faults that a crash between two writes may leave.
    pub may_leave: Vec<(Kind, &'static str)>,
}

fn read_inode(volume: &Volume, inode: &Inode, why: &str) -> TraceStep {
    let text = format!(
        "inode {}, {why}: a {} of {}",
        inode.ino,
        inode.kind.name().replace("dir", "directory"),
        text::count(inode.size, "byte")
    );
    TraceStep {
        text,
        details: volume
            .format
            .family
            .inode_arithmetic(&volume.format, inode.ino),
        spot: volume.format.inode_place(inode.ino).start(),
        image: None,
    }
}

/// A read for each indirect block on a way that has not been read already.
fn read_indirect(
    volume: &Volume,
    inode: &Inode,
    way: &[Pointer],
    lbn: Lbn,
    cached: &[Pointer],
) -> Vec<TraceStep> {
    let step = |pair: &[Pointer]| TraceStep {
        text: format!(
            "block {}, {}",
            pair[0].block,
            volume.format.shape_of(inode, &pair[0]).name()
        ),
        details: vec![view::pointer_arithmetic(volume, &pair[1], lbn)],
        spot: view::pointer_spot(volume, inode.ino, pair),
        image: None,
    };
    way.windows(2)
        .filter(|pair| !cached.contains(&pair[0]))
        .map(step)
        .collect()
}

pub fn namei(volume: &Volume, here: Ino, path: &str) -> Result<Vec<TraceStep>> {
    let format = &volume.format;
    let mut steps = Vec::new();
    let mut held = None;
    let start = |dir: &Inode| {
        read_inode(
            volume,
            dir,
            if dir.ino == format.root {
                "the root, where the path starts"
            } else {
                "where the path goes on"
            },
        )
    };
    let found = volume.namei_watched(here, path, |dir, name, inode| {
        steps.extend((held != Some(dir.ino)).then(|| start(dir)));
        let shown = text::shown(name);
        let mut cached = Vec::new();
        volume.directory_blocks(dir, 0, &mut Problems::default(), |stretch| {
            let Stretch {
                pointer, bytes, at, ..
            } = stretch;
            if format.inode.is_inline(dir) {
                return Ok(false);
            }
            let way = format.bmap(&volume.image, dir, pointer.lbn)?;
            steps.extend(read_indirect(volume, dir, &way, pointer.lbn, &cached));
            let entries = format.dir.list(bytes);
            let place = view::pointer_place(volume, pointer, Some(dir.ino));
            let hit = entries
                .iter()
                .enumerate()
                .find(|(_, entry)| entry.is_live() && entry.name == name);
            let mut details = vec![view::pointer_arithmetic(volume, pointer, pointer.lbn)];
            details.extend(hit.map(|(slot, entry)| {
                format!(
                    "the names are compared in turn; `{shown}` is entry {slot}, at byte {} of the \
                     block",
                    at - place.at + entry.offset as u64
                )
            }));
            let outcome = hit.map_or(
                format!(
                    "no `{shown}` among its {}",
                    text::count(entries.len(), "entry")
                ),
                |_| format!("`{shown}` is inode {}", inode.ino),
            );
            let spot = place.spot(at + hit.map_or(0, |(_, entry)| entry.offset as u64));
            steps.push(TraceStep {
                text: format!(
                    "block {}, of directory {}: {outcome}",
                    pointer.block, dir.ino
                ),
                details,
                spot,
                image: None,
            });
            cached = way;
            Ok(hit.is_none())
        })?;
        steps.push(read_inode(volume, inode, &format!("`{shown}`")));
        held = Some(inode.ino);
        Ok(())
    })?;
    steps.extend(held.is_none().then(|| start(&found)));
    Ok(steps)
}

pub fn bmap(volume: &Volume, inode: &Inode, offset: u64) -> Result<Vec<TraceStep>> {
    let format = &volume.format;
    let size = format.block_size;
    if offset >= inode.size || !format.has_map(inode) {
        refuse!(
            OutOfRange,
            "inode {} keeps no byte {offset} in a block; it is a {} of {}",
            inode.ino,
            inode.kind.name(),
            text::count(inode.size, "byte")
        );
    }
    let lbn = offset / size;
    let within = offset % size;
    let way = format.bmap(&volume.image, inode, lbn)?;
    let details = vec![
        format!(
            "byte {offset} is in block {offset} / {size} = {lbn} of the file, at byte {within}"
        ),
        view::pointer_arithmetic(volume, &way[0], lbn),
    ];
    let mut steps = vec![TraceStep {
        details,
        spot: view::pointer_spot(volume, inode.ino, &way[..1]),
        ..read_inode(volume, inode, "where bmap starts")
    }];
    steps.extend(read_indirect(volume, inode, &way, lbn, &[]));
    match way.last() {
        Some(data) if data.block != Block::HOLE && data.fault.is_none() => {
            let spot = view::byte_spot(volume, inode, Some(offset))?;
            let start = if format.start > 0 {
                format!("{} + ", format.start)
            } else {
                String::new()
            };
            let details = vec![format!(
                "{start}{} × {} + {within} = byte {} of the image",
                data.block, format.unit, spot.at
            )];
            steps.push(TraceStep {
                text: format!("block {}, the data", data.block),
                details,
                spot,
                image: None,
            });
        }
        last => {
            let ending = last.and_then(|pointer| pointer.fault).map_or(
                "a hole needs no further read: the kernel supplies zeros".into(),
                |fault| format!("that block {}", fault.text()),
            );
            if let Some(step) = steps.last_mut() {
                step.details.push(ending.clone());
            }
        }
    }
    Ok(steps)
}

/// The writes of an operation that led from `before` to `after`, passing `milestones`.
pub fn writes(
    before: &Volume,
    after: &Volume,
    mut milestones: Vec<(String, Image)>,
) -> Result<Vec<TraceStep>> {
    milestones.push((
        "the rest of the operation follows in the same way".into(),
        after.image.snapshot(),
    ));
    if before.format.quirks.judged_with_log
        && let Some(steps) = super::transaction::steps(before, after, &milestones)?
    {
        return Ok(steps);
    }
    let mut steps = Vec::new();
    let mut previous = before.with_image(before.image.snapshot());
    for (text, image) in milestones {
        let next = before.with_image(image);
        let changes = Differ::midway(&previous, &next, [before, after])?;
        // Counts change with most things and are the least of them; a map's bit is the heart of a
        // step.
        let interest = |(at, _): &&(u64, String)| match view::fixed_place(after, *at).map(|place| {
            (
                place.shape,
                view::record(after, &place)
                    .ok()
                    .and_then(|record| record.cell_at(*at)),
            )
        }) {
            Some((_, Some(cell))) if cell.field.is_bitmap() => 0,
            Some((Shape::Super | Shape::Summary | Shape::Group, _)) => 2,
            _ => 1,
        };
        if let Some(&(at, _)) = changes.iter().min_by_key(interest) {
            let place = Some(view::place_at(after, at)?)
                .filter(|place| !matches!(place.shape, Shape::Free | Shape::Lost))
                .map_or_else(|| view::place_at(before, at), Ok)?;
            let details = changes.into_iter().take(12).map(|(_, line)| line).collect();
            steps.push(TraceStep {
                text,
                details,
                spot: view::changed_spot(&previous, &next, place, at),
                image: Some(next.image.snapshot()),
            });
        }
        previous = next;
    }
    Ok(steps)
}
