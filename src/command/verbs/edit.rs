//! Changing fields and bytes.

use crate::base::{Result, amount, dates, refuse, text, time};
use crate::command::places::field_of;
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, Word, row};
use crate::files;
use crate::format::{Place, Shape, Spot};
use crate::layout::{Cell, FieldKind, Radix};
use crate::view;
use crate::volume::Volume;
use serde::Serialize;

pub const SET: Command = row(
    "set",
    "PLACE FIELD=VALUE...",
    set,
    "change fields, and the check-hashes over them",
    &[
        "set inode 2 nlink=9",
        "set /hello mode=0100600 mtime=1979-01-10",
        "set entry /docs/a name=b2",
        "set sb nfree+=1",
        "set inode 200 addr[0..9]=495..504",
    ],
)
.more(
    "A value that does not fit is refused; one that is implausible is taken with a warning. \
         += and -= add and subtract. A range of an array takes a range of values, or one for all.",
);

/// The fields of an inode that have no bearing on what is free, so that no new check is due after them.
const HARMLESS: [&str; 6] = ["uid", "gid", "atime", "mtime", "ctime", "birthtime"];

fn set(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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

    let was_trusted = session.is_trusted();
    let mut changes = Vec::new();

    let mut last = spot;
    let whole = spot.place.whole();
    let words = rejoined(&args.words[named..])
        .iter()
        .map(spread)
        .collect::<Result<Vec<_>>>()?
        .concat();
    for word in &words {
        let type_of = |volume: &Volume| {
            whole
                .owner
                .and_then(|ino| volume.inode(ino).ok())
                .map(|inode| (inode.kind, inode.mode >> 12))
        };
        let old_type = type_of(&session.volume);
        let (cell, old, new, warning) = assign(
            &mut session.volume,
            &Spot {
                place: whole,
                ..spot
            },
            word,
        )
        .map_err(|error| word.blame(error))?;
        changes.push(Assigned {
            field: cell.name(),
            at: cell.at,
            old,
            new,
            warning,
            keeps_type: type_of(&session.volume) == old_type,
        });
        last = Place {
            part: whole.folds(&cell.field).then_some(cell.field.name),
            ..whole
        }
        .on(cell);
    }
    let is_harmless = |change: &Assigned| {
        HARMLESS.contains(&&change.field[..]) || change.field == "mode" && change.keeps_type
    };
    if was_trusted
        && whole.shape == Shape::Inode
        && session.volume.format.inode_of(whole.at) == whole.owner
        && changes.iter().all(is_harmless)
    {
        session.trust();
    }
    session.point_at(last);
    let warning = |change: &Assigned| {
        Some(format!(
            "warning: {} is now {}, but {}",
            change.field,
            change.new,
            change.warning.as_ref()?
        ))
    };
    let warnings: Vec<String> = changes.iter().filter_map(warning).collect();
    let subject = view::title(&session.volume, &whole, &Default::default()).subject;
    Ok(Reply::of(Set { changes, subject }).note(warnings))
}

#[derive(Serialize)]
struct Assigned {
    field: String,
    at: u64,
    old: String,
    new: String,
    warning: Option<String>,
    #[serde(skip)]
    keeps_type: bool,
}

#[derive(Serialize)]
struct Set {
    changes: Vec<Assigned>,
    #[serde(skip)]
    subject: String,
}

impl Tell for Set {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.changes.iter().map(
            |Assigned {
                 field, old, new, ..
             }| format!("{} {field} {old} → {new}", self.subject),
        )
    }
}

/// A date or a size as we print it is several words. They are joined if that makes a value.
fn rejoined(mut words: &[Word]) -> Vec<Word> {
    let mut joined = Vec::new();
    while let [first, rest @ ..] = words {
        let loose = rest
            .iter()
            .take_while(|word| !word.text.contains('='))
            .count();
        let text = words[..=loose]
            .iter()
            .map(|word| &word.text[..])
            .collect::<Vec<_>>()
            .join(" ");
        let value = text.split_once('=').map_or("", |(_, value)| value);
        let whole =
            time::parse(value).is_some() || amount::parse(value).is_some() || value == "in use";
        joined.push(if whole {
            Word {
                text,
                ..first.clone()
            }
        } else {
            first.clone()
        });
        words = &rest[if whole { loose } else { 0 }..];
    }
    joined
}

/// `addr[0..2]=7..9` as an assignment for each element. Any other is left as it is.
fn spread(word: &Word) -> Result<Vec<Word>> {
    const MOST: u64 = 1 << 16;
    let parts = word.text.split_once('=').and_then(|(target, value)| {
        let (name, rest) = target.split_once('[')?;
        let (subscripts, sign) = rest.split_once(']')?;
        Some((name, subscripts, sign, value)).filter(|_| subscripts.contains(".."))
    });
    let Some((name, subscripts, sign, value)) = parts else {
        return Ok(vec![word.clone()]);
    };
    let Some((first, last)) =
        text::ends(subscripts).filter(|(first, last)| first <= last && last - first < MOST)
    else {
        return Err(word.error(format!(
            "`{subscripts}` is no range of subscripts; write {name}[0..9]"
        )));
    };
    let values: Vec<String> = match text::ends(value) {
        None => vec![value.into(); (last - first + 1) as usize],
        Some((from, to)) if from.abs_diff(to) == last - first => (0..=last - first)
            .map(|n| if from <= to { from + n } else { from - n }.to_string())
            .collect(),
        Some((from, to)) => {
            return Err(word.error(format!(
                "{name}[{subscripts}] has {}, and {value} has {}; both ends count",
                text::count(last - first + 1, "element"),
                text::count(from.abs_diff(to).saturating_add(1), "value")
            )));
        }
    };
    Ok((first..=last)
        .zip(values)
        .map(|(n, value)| Word {
            text: format!("{name}[{n}]{sign}={value}"),
            ..word.clone()
        })
        .collect())
}

/// Carries out one FIELD=VALUE. Returns the cell, its old and new values, and any warning.
fn assign(
    volume: &mut Volume,
    spot: &Spot,
    word: &Word,
) -> Result<(Cell, String, String, Option<String>)> {
    let Some((name, value)) = word.text.split_once('=') else {
        refuse!(Usage, "expected FIELD=VALUE")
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
        let bytes = match (name.chars().last(), amount::parse(value)) {
            (Some(sign @ ('+' | '-')), Some(n)) if cell.field.is_number() => record.encode_number(
                &cell,
                i128::from(record.number(&cell)) + if sign == '+' { 1 } else { -1 } * i128::from(n),
            )?,
            (Some('+' | '-'), _) => {
                refuse!(
                    Usage,
                    "+= and -= take a number, and work on fields that hold one"
                )
            }
            _ if cell.field.kind == FieldKind::Mode
                && let Some(mode) = format
                    .inode
                    .mode_from_letters(record.number(&cell) as u16, value) =>
            {
                record.encode_number(&cell, mode.into())?
            }
            _ => record.encode(&cell, value)?,
        };
        let before = volume.snapshot();
        volume.image.write(cell.at, &bytes)?;
        files::reseal_edit(volume, &before, &spot.place, cell.at)?;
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
        kind if kind.clock().is_some()
            && let Some(date) = dates::mistaken(value) =>
        {
            Some(format!(
                "{value} counts from the clock's start; for the date, write {date}"
            ))
        }
        FieldKind::Mode
            if value.len() <= 6
                && !value.starts_with('0')
                && value.bytes().all(|digit| (b'0'..=b'7').contains(&digit))
                && value.len() >= 3
                && was != is =>
        {
            Some(format!(
                "that changes the type from {} to {}; without a leading 0 it is decimal, and a mode holds the type too, as in 0100644",
                was.name(),
                is.name()
            ))
        }
        FieldKind::Mode if was != is => Some(format!(
            "that changes the type from {} to {}; a mode holds both, as in 0100644",
            was.name(),
            is.name()
        )),
        FieldKind::Time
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
        _ if spot.place.at == format.sb_at && format.bad_superblock.is_none() => {
            volume.format.bad_superblock.clone()
        }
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

pub const POKE: Command = row(
    "poke",
    "AT HEXBYTES...",
    poke,
    "change bytes of the image, and nothing else",
    &["poke 0 c0ffee"],
)
.raw();

fn poke(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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
    let old = hex::encode(volume.image.stored(at, new.len())?);
    volume.image.write(at, &new)?;
    Ok(Reply::of(Poked {
        at,
        old,
        new: hex::encode(new),
    }))
}

#[derive(Serialize)]
struct Poked {
    at: u64,
    old: String,
    new: String,
}

impl Tell for Poked {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        [format!("byte {}: {} → {}", self.at, self.old, self.new)]
    }
}
