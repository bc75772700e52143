//! What the kernel would read or write, one step at a time.

use super::checking::{findings, verdict};
use crate::base::{Result, refuse, text};
use crate::command::args::{Args, Word};
use crate::command::table::{self, Effect};
use crate::command::{Io, Reply, Request, Session};
use crate::disk::Image;
use crate::format::{Inode, Pointer, Shape, Spot};
use crate::layout::{Block, Lbn};
use crate::volume::view::Differ;
use crate::volume::{Problems, Volume};
use serde_json::json;

pub struct Step {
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
    pub steps: Vec<Step>,
    /// Whether the steps are writes; otherwise each is one read.
    pub writes: bool,
}

pub fn trace(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let operation =
        table::find(&args[0].text).filter(|command| command.effect == Effect::Allocates);
    let steps = match (operation, &args.words[..]) {
        (Some(command), words) => operation_steps(session, command, words, io)?,
        (None, [path]) => namei_steps(session, path)?,
        (None, [path, byte]) => {
            bmap_steps(&session.volume, &session.namei(&path.text)?, byte.number()?)?
        }
        (None, _) => {
            return Err(args[0].error(
                "trace takes a PATH, a FILE and a BYTE, or a file operation such as `mkdir /new`",
            ));
        }
    };
    let mut trace = Trace {
        words: args.words.iter().map(|word| word.text.clone()).collect(),
        steps,
        writes: operation.is_some(),
    };
    let stop = args
        .option("--stop")
        .map(|word| match word.number()? as usize {
            stop if (1..=trace.steps.len()).contains(&stop) => Ok(stop),
            _ => Err(word.error(format!("the steps run from 1 to {}", trace.steps.len()))),
        });
    let stop = stop.transpose()?;
    trace.steps.truncate(stop.unwrap_or(usize::MAX));
    let mut lines = Vec::new();
    let mut steps = Vec::new();
    for (n, step) in (1..).zip(&trace.steps) {
        lines.push(format!(
            "{} {n}: {}",
            if trace.writes { "write" } else { "read" },
            step.text
        ));
        lines.extend(step.details.iter().map(|detail| format!("    {detail}")));
        steps.push(json!({
            "step": n,
            "text": step.text,
            "details": step.details,
            "at": step.spot.at,
            "block": session.volume.format.block_of(step.spot.at),
            "type": step.spot.place.shape.name(),
            "ino": step.spot.place.owner,
        }));
    }
    let mut json =
        json!({ "steps": steps, "reads": if trace.writes { 0 } else { trace.steps.len() } });
    let Some(crash) = stop
        .and(trace.steps.last())
        .and_then(|step| step.image.as_ref())
    else {
        lines.push(if trace.writes {
            "nothing was changed; --stop N stages what a crash after write N would leave".into()
        } else {
            text::count(trace.steps.len(), "disk read")
        });
        if let Some(step) = trace.steps.last().filter(|_| !trace.writes && !io.typed) {
            session.point_at(step.spot);
        }
        return Ok(Reply::new(lines, json).asking(Request::Trace(Box::new(trace))));
    };
    let before = session.volume.image.snapshot();
    crash.changes_since(&before, |change| {
        session.volume.image.write(change.at, change.new)
    })?;
    let report = session.check()?;
    let (found, found_json) = findings(&report);
    lines.push(format!(
        "after a crash here, check says: {}",
        verdict(&report)
    ));
    lines.extend(found);
    json["findings"] = found_json.into();
    Ok(Reply {
        damaged: !report.is_sound(),
        ..Reply::new(lines, json)
    }
    .asking(Request::Findings))
}

fn read_inode(volume: &Volume, inode: &Inode, why: &str) -> Step {
    let text = format!(
        "inode {}, {why}: a {} of {}",
        inode.ino,
        inode.kind.name().replace("dir", "directory"),
        text::count(inode.size, "byte")
    );
    Step {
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
) -> Vec<Step> {
    let step = |pair: &[Pointer]| Step {
        text: format!(
            "block {}, {}",
            pair[0].block,
            Shape::Indirect(pair[0].depth).name()
        ),
        details: vec![volume.pointer_arithmetic(&pair[1], lbn)],
        spot: volume.pointer_spot(inode.ino, pair),
        image: None,
    };
    way.windows(2)
        .filter(|pair| !cached.contains(&pair[0]))
        .map(step)
        .collect()
}

fn namei_steps(session: &Session, path: &Word) -> Result<Vec<Step>> {
    let volume = &session.volume;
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
    let found = volume.namei_watched(session.cwd, &path.text, |dir, name, inode| {
        steps.extend((held != Some(dir.ino)).then(|| start(dir)));
        let shown = text::shown(name);
        let mut cached = Vec::new();
        volume.directory_blocks(dir, 0, &mut Problems::default(), |pointer, bytes| {
            let way = format.bmap(&volume.image, dir, pointer.lbn)?;
            steps.extend(read_indirect(volume, dir, &way, pointer.lbn, &cached));
            let entries = format.dir.list(bytes);
            let place = volume.pointer_place(pointer, Some(dir.ino));
            let hit = entries
                .iter()
                .enumerate()
                .find(|(_, entry)| entry.is_live() && entry.name == name);
            let mut details = vec![volume.pointer_arithmetic(pointer, pointer.lbn)];
            details.extend(hit.map(|(slot, entry)| {
                format!(
                    "the names are compared in turn; `{shown}` is entry {slot}, at byte {} of the \
                     block",
                    entry.offset
                )
            }));
            let outcome = hit.map_or(
                format!(
                    "no `{shown}` among its {}",
                    text::count(entries.len(), "entry")
                ),
                |_| format!("`{shown}` is inode {}", inode.ino),
            );
            let spot = place.spot(place.at + hit.map_or(0, |(_, entry)| entry.offset as u64));
            steps.push(Step {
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
    });
    let found = found.map_err(|error| path.blame(error))?;
    steps.extend(held.is_none().then(|| start(&found)));
    Ok(steps)
}

fn bmap_steps(volume: &Volume, inode: &Inode, offset: u64) -> Result<Vec<Step>> {
    let format = &volume.format;
    let size = format.block_size;
    if offset >= inode.size || format.inode.depths_of(inode).is_empty() {
        refuse!(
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
        volume.pointer_arithmetic(&way[0], lbn),
    ];
    let mut steps = vec![Step {
        details,
        spot: volume.pointer_spot(inode.ino, &way[..1]),
        ..read_inode(volume, inode, "where bmap starts")
    }];
    steps.extend(read_indirect(volume, inode, &way, lbn, &[]));
    match way.last() {
        Some(data) if data.block != Block::HOLE && data.fault.is_none() => {
            let spot = volume.byte_spot(inode, Some(offset))?;
            let start = if format.start > 0 {
                format!("{} + ", format.start)
            } else {
                String::new()
            };
            let details = vec![format!(
                "{start}{} × {} + {within} = byte {} of the image",
                data.block, format.unit, spot.at
            )];
            steps.push(Step {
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

/// Runs an operation with the image noting each write, then takes it all back.
fn operation_steps(
    session: &mut Session,
    command: &table::Command,
    words: &[Word],
    io: &mut Io,
) -> Result<Vec<Step>> {
    let args = Args::new(command, words.to_vec(), "")?;
    let before = session.volume.with_image(session.volume.image.snapshot());
    let mark = session.volume.image.mark();
    session.volume.image.record_milestones();
    let outcome = session.call(command, &args, io);
    let mut milestones = session.volume.image.take_milestones();
    let after = session.volume.with_image(session.volume.image.snapshot());
    session.volume.image.rewind(mark);
    outcome?;
    milestones.push((
        "the rest of the operation follows in the same way".into(),
        after.image.snapshot(),
    ));
    let mut steps = Vec::new();
    let mut previous = before.with_image(before.image.snapshot());
    for (text, image) in milestones {
        let next = before.with_image(image);
        let changes = Differ::midway(&previous, &next, [&before, &after])?;
        // Counts change with most things and are the least of them; a map's bit is the heart of a
        // step.
        let interest = |(at, _): &&(u64, String)| match after.fixed_place(*at).map(|place| {
            (
                place.shape,
                after
                    .record(&place)
                    .ok()
                    .and_then(|record| record.cell_at(*at)),
            )
        }) {
            Some((_, Some(cell))) if cell.field.is_bitmap() => 0,
            Some((Shape::Super | Shape::Summary | Shape::Group, _)) => 2,
            _ => 1,
        };
        if let Some(&(at, _)) = changes.iter().min_by_key(interest) {
            let place = Some(after.place_at(at)?)
                .filter(|place| !matches!(place.shape, Shape::Free | Shape::Lost))
                .map_or_else(|| before.place_at(at), Ok)?;
            let details = changes.into_iter().take(12).map(|(_, line)| line).collect();
            steps.push(Step {
                text,
                details,
                spot: place.spot(at),
                image: Some(next.image.snapshot()),
            });
        }
        previous = next;
    }
    Ok(steps)
}
