//! Tab completion. What fits at a word follows from the command's usage line.

use super::args::Usage;
use super::{PLACE_WORDS, Session, Word, parse, table};
use crate::base::{host, text};
use crate::command::row::Effect;
use crate::fault::Kind;
use crate::format::Shape;
use crate::layout::Field;
use crate::view;

const MOST: usize = 5000;

/// Where the last word of `line` starts, and the words that could stand there.
pub fn complete(session: &Session, line: &str) -> (usize, Vec<String>) {
    let from = line.rfind("; ").map_or(0, |at| at + 2);
    let Ok((mut words, _)) = parse::words(line, from, false) else {
        return (line.len(), Vec::new());
    };
    let last = words.pop_if(|word| word.end == line.len()).unwrap_or(Word {
        column: line.len(),
        ..Word::default()
    });
    let mut found = candidates(session, &words, &last.text);
    found.retain(|word| word.starts_with(&last.text));
    // fsdb's many `ch` commands would crowd out ours.
    let is_fsdb = |word: &String| words.is_empty() && table::is_fsdb(word);
    found.sort_by(|a, b| (is_fsdb(a), a).cmp(&(is_fsdb(b), b)));
    found.dedup();
    (last.column, found)
}

fn owned<const N: usize>(words: [&str; N]) -> Vec<String> {
    words.map(String::from).into()
}

fn candidates(session: &Session, before: &[Word], typed: &str) -> Vec<String> {
    let commands = || table::names().map(String::from);
    let Some((name, arguments)) = before.split_first() else {
        return commands().collect();
    };
    let Some(usage) = table::find(&name.text).map(Usage::of) else {
        return Vec::new();
    };
    if typed.starts_with("--") {
        return usage
            .options
            .iter()
            .map(|(option, _)| option.to_string())
            .collect();
    }
    if arguments
        .last()
        .is_some_and(|word| ["--svg", "--key", "--out"].contains(&word.text.as_str()))
    {
        return host_paths(typed);
    }
    let position = arguments
        .iter()
        .filter(|word| !word.text.starts_with("--"))
        .count();
    match *usage
        .placeholders
        .get(position)
        .or(usage.placeholders.last())
        .unwrap_or(&"")
    {
        "WHAT"
            if arguments
                .first()
                .is_some_and(|word| table::find(&word.text).is_some()) =>
        {
            candidates(session, arguments, typed)
        }
        "WHAT" => table::all()
            .filter(|command| command.effect == Effect::Allocates)
            .map(|command| command.name().into())
            .chain(paths(session, typed))
            .collect(),
        "FILE" | "PATH" | "NAME" | "TARGET" => paths(session, typed),
        "HOSTFILE" | "HOSTPATH" | "OTHER" | "ORIGINAL" => host_paths(typed),
        "TOPIC" => commands().chain(owned(["places", "fsdb"])).collect(),
        "KIND" | "FINDING" => Kind::all().iter().map(|kind| kind.name()).collect(),
        "PLACE" | "FIELD=VALUE" => place_words(
            session,
            arguments,
            typed,
            if name.text == "set" { "=" } else { "" },
        ),
        choices => choices
            .split('|')
            .filter(|_| choices.contains('|'))
            .map(String::from)
            .collect(),
    }
}

fn place_words(session: &Session, arguments: &[Word], typed: &str, suffix: &str) -> Vec<String> {
    let place = &arguments[..arguments
        .iter()
        .take_while(|word| !word.text.contains('='))
        .count()];
    match arguments.last().map(|word| word.text.as_str()) {
        None => {
            let format = &session.volume.format;
            let own = format
                .family
                .landmarks(format)
                .into_iter()
                .map(|(word, _)| word.into())
                .collect();
            [owned(PLACE_WORDS), own, paths(session, typed)].concat()
        }
        Some("as") => owned(Shape::CHOICES.map(|(name, _)| name)),
        Some("inode" | "entry" | "file") if arguments.len() == 1 => paths(session, typed),
        _ => {
            let record = session
                .place(place)
                .and_then(|(spot, _)| view::record(&session.volume, &spot.place.whole()))
                .unwrap_or_default();
            let field = |field: &Field| {
                format!(
                    "{}{}",
                    field.name,
                    if field.count > 1 && !suffix.is_empty() {
                        "["
                    } else {
                        suffix
                    }
                )
            };
            record
                .layout
                .fields
                .iter()
                .map(field)
                .chain(owned(["as"]))
                .collect()
        }
    }
}

/// A name as it must be typed: a blank would end the word.
fn typable(folder: &str, name: &[u8], is_folder: bool) -> String {
    format!(
        "{folder}{}{}",
        text::shown(name)
            .replace(' ', "\\x20")
            .replace(';', "\\x3b"),
        if is_folder { "/" } else { "" }
    )
}

fn paths(session: &Session, typed: &str) -> Vec<String> {
    let (folder, stem) = typed.split_at(typed.rfind('/').map_or(0, |at| at + 1));
    let volume = &session.volume;
    let stem = text::unescape(stem);
    let dir = session.namei(folder).ok().filter(|dir| dir.is_dir());
    let names = dir
        .and_then(|dir| volume.list(&dir, false, &mut Default::default()).ok())
        .unwrap_or_default();
    let fitting = names
        .iter()
        .filter(|name| name.live && !name.is_dot() && name.name.starts_with(&stem));
    fitting
        .take(MOST)
        .map(|name| {
            typable(
                folder,
                &name.name,
                volume.inode(name.ino).is_ok_and(|inode| inode.is_dir()),
            )
        })
        .collect()
}

fn host_paths(typed: &str) -> Vec<String> {
    let folder = &typed[..typed.rfind('/').map_or(0, |at| at + 1)];
    let path = Word {
        text: if folder.is_empty() { "." } else { folder }.into(),
        ..Word::default()
    }
    .host_path();
    let entries = std::fs::read_dir(path).into_iter().flatten().flatten();
    entries
        .take(MOST)
        .map(|entry| {
            typable(
                folder,
                host::name_bytes(&entry.file_name()),
                entry.path().is_dir(),
            )
        })
        .collect()
}
