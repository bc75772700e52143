//! Stretches of bytes: copying, filling and comparing them, and marking places.

use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, Word, row};
use crate::disk::{Offset, differences};
use crate::format::Spot;
use crate::view::{self, FieldPair};
use serde::Serialize;
use std::ops::Range;

const PIECE: u64 = 1 << 20;

/// How many runs of differing bytes `compare` lists, and how many bytes of each.
const MAX_RUNS: usize = 1000;
const MAX_SHOWN: usize = 16;

/// `len` bytes from the one that `word` names, all within the image or the volume.
pub fn stretch(session: &Session, word: &Word, at: Offset, len: u64) -> Result<Range<Offset>> {
    let end = session.volume.image.len().max(session.volume.format.end());
    match at.checked_add(len) {
        Some(stop) if stop <= end => Ok(at..stop),
        _ => Err(word.error(format!(
            "{} from byte {at} reach past the end of both the image and the volume, at byte {end}",
            text::count(len, "byte")
        ))),
    }
}

/// Each piece of `len` bytes: how far in it starts, and how long it is.
pub fn pieces(len: u64) -> impl Iterator<Item = (u64, u64)> {
    (0..len)
        .step_by(PIECE as usize)
        .map(move |done| (done, PIECE.min(len - done)))
}

#[derive(Serialize)]
struct Staged {
    at: Offset,
    length: u64,
    #[serde(skip)]
    how: String,
}

impl Tell for Staged {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        [format!(
            "{} from byte {} {}",
            text::count(self.length, "byte"),
            self.at,
            self.how
        )]
    }
}

pub const COPY: Command = row(
    "copy",
    "FROM TO LENGTH",
    copy,
    "copy bytes of the image to another place in it",
    &["copy 1024 2000000 512"],
)
.raw()
.more("The two stretches may overlap. As with `poke`, no count or check-hash is kept right.");

fn copy(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let length = args[2].number()?;
    let from = stretch(session, &args[0], args[0].number()?, length)?.start;
    let at = stretch(session, &args[1], args[1].number()?, length)?.start;
    let volume = &mut session.volume;
    let before = volume.image.snapshot();
    volume.progress.begin("copying", length);
    for (done, len) in pieces(length) {
        volume
            .image
            .write(at + done, &before.bytes(from + done, len)?)?;
        volume.progress.advance(len)?;
    }
    Ok(Reply::of(Staged {
        at,
        length,
        how: format!("copied from byte {from}"),
    }))
}

pub const FILL: Command = row(
    "fill",
    "AT LENGTH HEXBYTES...",
    fill,
    "repeat some bytes over a stretch of the image",
    &["fill 2000000 512 00"],
)
.raw();

fn fill(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let length = args[1].number()?;
    let at = stretch(session, &args[0], args[0].number()?, length)?.start;
    let pattern = args.words[2..]
        .iter()
        .map(Word::hex)
        .collect::<Result<Vec<_>>>()?
        .concat();
    if pattern.is_empty() {
        return Err(args[2].error("there are no bytes to fill with; try 00"));
    }
    let volume = &mut session.volume;
    volume.progress.begin("filling", length);
    for (done, len) in pieces(length) {
        let bytes: Vec<u8> = pattern
            .iter()
            .cycle()
            .skip(done as usize % pattern.len())
            .take(len as usize)
            .copied()
            .collect();
        volume.image.write(at + done, &bytes)?;
        volume.progress.advance(len)?;
    }
    Ok(Reply::of(Staged {
        at,
        length,
        how: format!(
            "filled with {}",
            hex::encode(&pattern[..pattern.len().min(MAX_SHOWN)])
        ),
    }))
}

pub const COMPARE: Command = row(
    "compare",
    "AT AT LENGTH",
    compare,
    "how two stretches of the image differ, by byte and by field",
    &["compare 1088 1152 64"],
)
.raw()
.more("The fields are those of the first. The status is 1 if anything differs.");

#[derive(Serialize)]
struct Run {
    offset: u64,
    length: usize,
    first: String,
    second: String,
}

#[derive(Serialize)]
struct Compared {
    length: u64,
    differing: u64,
    differences: Vec<Run>,
    fields: Vec<FieldPair>,
}

impl Tell for Compared {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let runs = self.differences.iter().map(
            |Run {
                 offset,
                 length,
                 first,
                 second,
             }| {
                format!(
                    "+{offset:<8} {first} → {second}{}",
                    if *length > MAX_SHOWN {
                        format!(", the start of {length} bytes")
                    } else {
                        String::new()
                    }
                )
            },
        );
        let fields = self.fields.iter().map(
            |FieldPair {
                 field,
                 first,
                 second,
                 ..
             }| format!("{field} {first} → {second}"),
        );
        let cut = if self.differences.len() == MAX_RUNS {
            format!("; the first {MAX_RUNS} runs are listed")
        } else {
            String::new()
        };
        runs.chain(fields).chain([match self.differing {
            0 => format!("the same: {}", text::count(self.length, "byte")),
            differing => format!(
                "different: {} of {}{cut}",
                text::grouped(differing),
                text::count(self.length, "byte")
            ),
        }])
    }
}

fn compare(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let length = args[2].number()?;
    let first = stretch(session, &args[0], args[0].number()?, length)?.start;
    let second = stretch(session, &args[1], args[1].number()?, length)?.start;
    let volume = &session.volume;
    let mut found = Compared {
        length,
        differing: 0,
        differences: Vec::new(),
        fields: Vec::new(),
    };
    volume.progress.begin("comparing", length);
    for (done, len) in pieces(length) {
        let (ours, theirs) = (
            volume.image.bytes(first + done, len)?,
            volume.image.bytes(second + done, len)?,
        );
        found.differing += ours.iter().zip(&theirs).filter(|(a, b)| a != b).count() as u64;
        let shown = |bytes: &[u8]| hex::encode(&bytes[..bytes.len().min(MAX_SHOWN)]);
        let runs = differences(done, &ours, &theirs).take(MAX_RUNS - found.differences.len());
        found.differences.extend(runs.map(|run| Run {
            offset: run.at,
            length: run.old.len(),
            first: shown(run.old),
            second: shown(run.new),
        }));
        volume.progress.advance(len)?;
    }
    if found.differing > 0 {
        found.fields = view::field_pairs(volume, [first, second], length)?;
        found.fields.retain(|pair| pair.first != pair.second);
    }
    let differing = found.differing;
    Ok(Reply::of(found)
        .damaged_if(differing > 0)
        .asking(Request::Compare {
            starts: [first, second],
            length,
            differing,
        }))
}

pub const MARK: Command = row(
    "mark",
    "[LABEL] [PLACE]...",
    mark,
    "remember a place, for `go mark LABEL`; with no LABEL, list those",
    &["mark a /hello nlink; go sb; go mark a"],
)
.raw();

#[derive(Serialize)]
struct Marked {
    label: String,
    at: Offset,
    title: String,
    #[serde(skip)]
    spot: Spot,
}

#[derive(Serialize)]
struct Marks {
    marks: Vec<Marked>,
}

impl Tell for Marks {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.marks.iter().map(
            |Marked {
                 label,
                 at,
                 title,
                 spot,
             }| Line::at(format!("mark {label}: {title}, byte {at}"), *spot),
        )
    }
}

fn mark(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let named = args.words.first().map(|word| &word.text);
    match named {
        Some(label) => {
            let spot = session.place_and_field(&args.words[1..])?;
            session.marks.insert(label.clone(), spot);
        }
        None if session.marks.is_empty() => {
            refuse!(NotFound, "no place is marked; `mark a` marks this one")
        }
        None => {}
    }
    let names = session.volume.known_names();
    let marks = session
        .marks
        .iter()
        .filter(|(label, _)| named.is_none_or(|named| named == *label))
        .map(|(label, spot)| Marked {
            label: label.clone(),
            at: spot.at,
            title: view::title(&session.volume, &spot.place, &names).to_string(),
            spot: *spot,
        });
    Ok(Reply::of(Marks {
        marks: marks.collect(),
    }))
}
