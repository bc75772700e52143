//! Looking at structures.

use crate::base::Result;
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::format::Spot;
use crate::layout::{Ino, Radix, Record};
use crate::view;
use crate::volume::Volume;
use serde::Serialize;
use serde_json::Value;

pub const SHOW: Command = row(
    "show",
    "[PLACE]...",
    show,
    "every field of a structure, with its meaning",
    &[
        "show sb",
        "show sb free",
        "show inode 2",
        "show block 40 as indirect",
    ],
)
.raw();

fn show(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    session.point_at(spot);
    let (volume, place) = (&session.volume, spot.place);
    let record = view::record(volume, &place)?;
    let mut fields = serde_json::Map::new();
    let mut layout = Vec::new();
    for field in &record.layout.fields {
        let first = record.cell(field, 0);
        layout.push(Member {
            name: field.name,
            index: field.first,
            at: first.at,
            length: field.len(),
            meaning: field.meaning,
        });
        match field.count {
            1 => fields.entry(first.name()).or_insert(record.json(&first)),
            _ => fields.entry(field.name).or_insert(
                record
                    .cells_of(field)
                    .map(|cell| record.json(&cell))
                    .collect(),
            ),
        };
    }
    let title = view::title(volume, &place, &volume.known_names()).to_string();
    Ok(Reply::of(Shown {
        title,
        r#type: place.shape.name(),
        at: place.at,
        length: place.len,
        ino: place.owner,
        fields,
        layout,
        spot,
        record,
        volume,
    }))
}

#[derive(Serialize)]
struct Member {
    name: &'static str,
    index: Option<u64>,
    at: u64,
    length: usize,
    meaning: &'static str,
}

#[derive(Serialize)]
struct Shown<'a> {
    title: String,
    r#type: &'static str,
    at: u64,
    length: u64,
    ino: Option<Ino>,
    fields: serde_json::Map<String, Value>,
    layout: Vec<Member>,
    #[serde(skip)]
    spot: Spot,
    #[serde(skip)]
    record: Record,
    #[serde(skip)]
    volume: &'a Volume,
}

impl Tell for Shown<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let (volume, record, place) = (self.volume, &self.record, self.spot.place);
        let mut lines = vec![(
            format!("{}, at byte {}", self.title, self.at),
            Some(self.spot),
        )];
        let width = record
            .layout
            .fields
            .iter()
            .map(|field| field.name.len() + if field.first.is_some() { 5 } else { 0 })
            .max()
            .unwrap_or(0);
        let mut last_meaning = "";
        for field in &record.layout.fields {
            let cells: Vec<_> = record.cells_of(field).collect();
            // Equal neighbours make one line, or an indirect block would be a thousand lines of holes.
            let runs = cells.chunk_by(|a, b| {
                record.number(a) == record.number(b) && (field.is_bitmap() || record.number(a) == 0)
            });
            for run in runs.take(if place.folds(field) { 1 } else { usize::MAX }) {
                let cell = &run[0];
                let remark = view::remark(volume, &place, record, &run[0]);
                let (name, value, note) = match run[run.len() - 1].subscript() {
                    _ if place.folds(field) => (
                        format!("{}[{}]", field.name, field.count),
                        "…".into(),
                        String::new(),
                    ),
                    Some(last) if run.len() > 1 => (
                        format!("{}..{last}]", cell.name().trim_end_matches(']')),
                        record.text(cell, Radix::Decimal),
                        remark.for_run.map_or(remark.note, String::from),
                    ),
                    _ => (cell.name(), record.text(cell, Radix::Decimal), remark.note),
                };
                let value = if value.len() > 40 && !field.is_number() {
                    format!("{}…", value.chars().take(39).collect::<String>())
                } else {
                    value
                };
                let warning = remark
                    .warning
                    .filter(|_| !place.folds(field))
                    .map_or(String::new(), |warning| format!(" ! {warning}"));
                let repeated = std::mem::replace(&mut last_meaning, field.meaning) == field.meaning
                    || field.first > Some(0) && field.count == 1;
                let remarks = format!("{note}{warning}");
                let told = [remarks.trim(), if repeated { "" } else { field.meaning }]
                    .into_iter()
                    .filter(|part| !part.is_empty())
                    .collect::<Vec<_>>()
                    .join("  # ");
                let told = if remarks.is_empty() && !told.is_empty() {
                    format!("# {told}")
                } else {
                    told
                };
                lines.push((
                    format!("{name:<width$} {value:>10}  {told}")
                        .trim_end()
                        .into(),
                    Some(place.on(*cell)),
                ));
            }
        }
        if record.layout.fields.is_empty() {
            lines.push((
            "These bytes have no fields. `hex` dumps them, and `as TYPE` gives them a structure."
                .into(),
            None,
        ));
        }
        lines.into_iter().map(|(text, spot)| Line::at(text, spot))
    }
}

fn arrived(session: &mut Session, spot: Spot) -> Reply {
    session.point_at(spot);
    let title = view::title(&session.volume, &spot.place, &session.volume.known_names());
    Reply::of(Arrived {
        title: title.to_string(),
        at: spot.at,
    })
}

#[derive(Serialize)]
struct Arrived {
    title: String,
    at: u64,
}

impl Tell for Arrived {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        [format!("{}, byte {}", self.title, self.at)]
    }
}

pub const GO: Command = row(
    "go",
    "PLACE...",
    go,
    "move the cursor",
    &["go /usr/bin", "go file /docs/b 1000", "go sb nfree"],
)
.raw();

fn go(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    Ok(arrived(session, spot))
}

pub const FOLLOW: Command = row(
    "follow",
    "[PLACE]...",
    follow,
    "go where a field leads, as Enter does",
    &["follow /triple addr[12]"],
)
.raw();

fn follow(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = view::follow(&session.volume, &session.place_and_field(&args.words)?)?;
    Ok(arrived(session, spot))
}

pub const EXPLAIN: Command = row(
    "explain",
    "[PLACE]...",
    explain,
    "what a field is for, how it decodes and how it is found",
    &["explain /hello mode", "explain sb time"],
)
.raw();

fn explain(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    let volume = &session.volume;
    let lines = view::explain(
        volume,
        &spot,
        &*if io.typed {
            volume.known_names()
        } else {
            volume.names()?
        },
    )?;

    session.point_at(spot);
    Ok(Reply::of(Explained {
        at: spot.at,
        explanation: lines,
    }))
}

#[derive(Serialize)]
struct Explained {
    at: u64,
    explanation: Vec<String>,
}

impl Tell for Explained {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.explanation.clone()
    }
}
