//! Looking at structures.

use crate::base::Result;
use crate::command::args::Args;
use crate::command::{Io, Reply, Session};
use crate::format::Spot;
use crate::layout::Radix;
use crate::view;
use serde_json::{Map, json};

pub fn show(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    session.point_at(spot);
    let volume = &session.volume;
    let place = spot.place;
    let record = view::record(volume, &place)?;
    let title = view::title(volume, &place, &volume.known_names());
    let mut lines = vec![(format!("{title}, at byte {}", place.at), Some(spot))];
    let mut values = Map::new();
    let mut described = Vec::new();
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
        let value = if field.count > 1 {
            cells.iter().map(|cell| record.json(cell)).collect()
        } else {
            record.json(&cells[0])
        };
        described.push(json!({
            "name": field.name,
            "index": field.first,
            "at": cells[0].at,
            "length": field.len(),
            "meaning": field.meaning,
        }));
        values
            .entry(if field.count > 1 {
                field.name.into()
            } else {
                cells[0].name()
            })
            .or_insert(value);
        // Equal neighbours make one line, or an indirect block would be a thousand lines of holes.
        let runs = cells.chunk_by(|a, b| {
            record.number(a) == record.number(b) && (field.is_bitmap() || record.number(a) == 0)
        });
        for run in runs.take(if place.folds(field) { 1 } else { usize::MAX }) {
            let cell = &run[0];
            let remark = view::remark(volume, &place, &record, &run[0]);
            let (name, value, note) = match run[run.len() - 1].subscript() {
                _ if place.folds(field) => (
                    format!("{}[{}]", field.name, field.count),
                    "…".into(),
                    String::new(),
                ),
                Some(last) if run.len() > 1 => (
                    format!("{}..{last}]", cell.name().trim_end_matches(']')),
                    record.text(cell, Radix::Decimal),
                    remark.note.split(',').next().unwrap_or("").into(),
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
    Ok(Reply::linked(
        lines,
        json!({
            "title": title,
            "type": place.shape.name(),
            "at": place.at,
            "length": place.len,
            "ino": place.owner,
            "fields": values,
            "layout": described,
        }),
    ))
}

fn arrived(session: &mut Session, spot: Spot) -> Reply {
    session.point_at(spot);
    let title = view::title(&session.volume, &spot.place, &session.volume.known_names());
    Reply::new(
        [format!("{title}, byte {}", spot.at)],
        json!({ "title": title, "at": spot.at }),
    )
}

pub fn go(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    Ok(arrived(session, spot))
}

pub fn follow(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = view::follow(&session.volume, &session.place_and_field(&args.words)?)?;
    Ok(arrived(session, spot))
}

pub fn explain(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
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
    let json = json!({ "at": spot.at, "explanation": lines });
    session.point_at(spot);
    Ok(Reply::new(lines, json))
}
