//! `hex`, printed by hexyl.

use crate::base::{IoContext, Result, refuse, text};
use crate::command::{Args, Command, Io, Line, PLACE_WORDS, Reply, Session, Tell, row};
use crate::format::Shape;
use crate::volume::Problems;
use serde::Serialize;
use std::io::Write;

pub const HEX: Command = row(
    "hex",
    "[PLACE]... [--from BYTE] [--length N]",
    hex,
    "dump a place, or the contents of a file",
    &["hex sb", "hex /hello", "hex byte 1024 --length 64"],
)
.raw();

fn hex(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    const MOST: u64 = 16 << 20;
    let from = args.number("--from")?.unwrap_or(0);
    let length = args.number("--length")?;
    let mut problems = Problems::default();
    let spot = session.place_and_field(&args.words)?;
    let volume = &session.volume;
    // A bare path means the file's bytes, and `inode PATH` its inode's.
    let contents = args.words.len() == 1
        && !PLACE_WORDS.contains(&args[0].text.as_str())
        && spot.place.shape == Shape::Inode;
    let inode = spot
        .place
        .owner
        .filter(|_| contents)
        .map(|ino| volume.inode(ino))
        .transpose()?;
    let usual = match args.path_or_here(0) {
        _ if contents => 0..0,
        "block" => spot.at..spot.place.range().end.max(spot.at + volume.format.unit),
        "byte" | "file" => spot.at..spot.place.range().end,
        _ => spot.place.range(),
    };
    let start = usual.start.saturating_add(from).min(1 << 62);
    let whole = usual.end.saturating_sub(start);
    let len = length.unwrap_or(inode.map_or(whole, |inode| inode.size.saturating_sub(from)));
    if len > MOST {
        refuse!(
            Limit,
            "that is {}; `hex` shows at most {}, so give --from and --length",
            text::size(len),
            text::size(MOST)
        );
    }
    let mut bytes = vec![0; len as usize];
    let mut lost = Vec::new();
    match inode {
        Some(inode) => bytes = volume.read_to_vec(&inode, start..start + len, &mut problems)?,
        None => lost = volume.image.salvage(start, &mut bytes),
    }
    for part in &lost {
        problems.add(|| {
            format!(
                "bytes {} to {} are unreadable",
                start + part.start as u64,
                start + part.end as u64 - 1
            )
        });
    }
    if io.json {
        let mut digits = hex::encode(&bytes);
        for part in &lost {
            digits.replace_range(2 * part.start..2 * part.end, &"??".repeat(part.len()));
        }
        return Ok(Reply::of(Dump {
            at: start,
            hex: digits,
        })
        .despite(problems));
    }
    let mut done = 0;
    let mut dump = Vec::new();
    for gap in lost
        .into_iter()
        .chain(std::iter::once(bytes.len()..bytes.len()))
    {
        if gap.start > done {
            let mut printer = hexyl::PrinterBuilder::new(&mut dump)
                .show_color(io.color)
                .build();
            printer
                .display_offset(start + done as u64)
                .print_all(&bytes[done..gap.start])
                .printing()?;
        }
        if !gap.is_empty() {
            writeln!(
                dump,
                " {:08x}  {} unreadable",
                start + gap.start as u64,
                text::count(gap.len(), "byte")
            )
            .printing()?;
        }
        done = gap.end;
    }
    io.out.write_all(&dump).printing()?;
    Ok(Reply::default().despite(problems))
}

/// The text of a dump goes straight to the output, for its colours.
#[derive(Serialize)]
struct Dump {
    at: u64,
    hex: String,
}

impl Tell for Dump {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        None::<Line>
    }
}
