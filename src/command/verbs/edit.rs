//! Changing fields and bytes.

use crate::base::{Result, refuse, text};
use crate::command::args::{Args, Word};
use crate::command::places::field_of;
use crate::command::{Io, Reply, Session};
use crate::format::{Place, Shape, Spot};
use crate::layout::{Cell, Kind, Radix};
use crate::volume::Volume;
use crate::{files, view};
use serde_json::json;

pub fn set(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let named = args
        .words
        .iter()
        .take_while(|word| !word.text.contains('=') || word.text.starts_with(['/', '<']))
        .count();
    let (spot, extra) = session.place(&args.words[..named])?;
    if let Some(word) = extra
        .first()
        .or(args.words.last().filter(|_| named == args.words.len()))
    {
        return Err(word.error("expected FIELD=VALUE, with no blanks around the ="));
    }
    let mut lines = Vec::new();
    let mut changes = Vec::new();
    let mut warnings = Vec::new();
    let mut last = spot;
    let whole = spot.place.whole();
    for word in &args.words[named..] {
        let (cell, old, new, warning) = assign(
            &mut session.volume,
            &Spot {
                place: whole,
                ..spot
            },
            word,
        )
        .map_err(|error| word.blame(error))?;
        let subject = view::title(&session.volume, &whole, &Default::default());
        lines.push(format!(
            "{} {} {old} → {new}",
            subject.split(" · ").next().unwrap_or_default(),
            cell.name()
        ));
        changes.push(json!({
            "field": cell.name(),
            "at": cell.at,
            "old": old,
            "new": new,
            "warning": warning,
        }));
        warnings.extend(
            warning.map(|warning| format!("warning: {} is now {new}, but {warning}", cell.name())),
        );
        last = Place {
            part: whole.folds(&cell.field).then_some(cell.field.name),
            ..whole
        }
        .on(cell);
    }
    session.point_at(last);
    Ok(Reply::new(lines, json!({ "changes": changes })).note(warnings))
}

/// Carries out one FIELD=VALUE. Returns the cell, its old and new values, and any warning.
fn assign(
    volume: &mut Volume,
    spot: &Spot,
    word: &Word,
) -> Result<(Cell, String, String, Option<String>)> {
    let Some((name, value)) = word.text.split_once('=') else {
        refuse!("expected FIELD=VALUE")
    };
    let format = volume.format.clone();
    let record = view::record(volume, &spot.place)?;
    let cell = field_of(spot, &record, name.trim_end_matches(['+', '-']))?;
    let was_clean = format
        .cleanliness(&volume.image)
        .is_some_and(|state| state.clean);
    if spot.place.shape == Shape::Directory
        && cell.field.name == "name"
        && cell.subscript().is_some()
    {
        let entry = cell.at - format.dir.name_at as u64;
        files::rename_in_place(volume, entry, &text::unescape(value))?;
    } else {
        let bytes = match (name.chars().last(), text::number(value)) {
            (Some(sign @ ('+' | '-')), Some(n)) if cell.field.is_number() => record.encode_number(
                &cell,
                i128::from(record.number(&cell)) + if sign == '+' { 1 } else { -1 } * i128::from(n),
            )?,
            (Some('+' | '-'), _) => {
                refuse!("+= and -= take a number, and work on fields that hold one")
            }
            _ => record.encode(&cell, value)?,
        };
        volume.image.write(cell.at, &bytes)?;
        // Setting a check-hash by hand is the one way to make it wrong.
        if cell.field.name != "ckhash" {
            format.reseal(&mut volume.image, cell.at)?;
        }
    }
    volume.refresh();
    let after = view::record(volume, &spot.place)?;
    let now = if cell.field.is_number() {
        cell
    } else {
        after.cell_at(cell.at).unwrap_or(cell)
    };
    let [was, is] =
        [&record, &after].map(|record| format.inode.kind_of(record.number(&cell) as u16));
    let warning = match cell.field.kind {
        Kind::Mode if was != is => Some(format!(
            "that changes the type from {} to {}; a mode holds both, as in 0100644",
            was.name(),
            is.name()
        )),
        Kind::Time
            if was_clean
                && format
                    .cleanliness(&volume.image)
                    .is_some_and(|state| !state.clean) =>
        {
            Some("the state depends on the time, so the volume now counts as dirty".into())
        }
        _ if spot.place.shape == Shape::Inode
            && format.inode.is_expanded(&after.bytes)
            && let Ok(wide) = after.find(&format!("l{}", cell.field.name))
            && after.number(&wide) != after.number(&now) =>
        {
            Some(format!("SVR4 reads {} instead; set that too", wide.name()))
        }
        _ if spot.place.at == format.sb_at && format.wound.is_none() => volume.format.wound.clone(),
        _ => None,
    };
    let warning = warning.or(view::remark(volume, &spot.place, &after, &now).warning);
    Ok((
        cell,
        record.text(&cell, Radix::Decimal),
        after.text(&now, Radix::Decimal),
        warning,
    ))
}

pub fn poke(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let at = args[0].number()?;
    let volume = &mut session.volume;
    let new = args.words[1..]
        .iter()
        .map(Word::hex)
        .collect::<Result<Vec<_>>>()?
        .concat();
    let end = volume.image.len().max(volume.format.end());
    if at.saturating_add(new.len() as u64) > end {
        return Err(args[0].error(format!(
            "that reaches past the end of both the image and the volume, at byte {end}"
        )));
    }
    let old = hex::encode(volume.image.bytes(at, new.len())?);
    volume.image.write(at, &new)?;
    let new = hex::encode(new);
    Ok(Reply::new(
        [format!("byte {at}: {old} → {new}")],
        json!({ "at": at, "old": old, "new": new }),
    ))
}
