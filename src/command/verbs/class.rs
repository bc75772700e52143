//! An exercise for a whole class: making its disks, and marking them.

use super::exercise::{self, Key};
use super::grade::Grade;
use super::{deliver, open_other};
use crate::base::host::{self, Readers};
use crate::base::output::{Output, cannot_write};
use crate::base::{IoContext, Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::disk::NewImage;
use crate::teach::damage;
use serde::Serialize;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

const DISKS: &str = "disks";
const KEYS: &str = "keys";

pub const CLASS: Command = row("class", "HOSTFILE HOSTFOLDER [KIND]... [--seed N] [--overwrite]", class, "make a damaged disk and a key for each name in a list", &[])
    .more("HOSTFILE has one name on each line. The disks go to HOSTFOLDER/disks/NAME.img, and the keys to HOSTFOLDER/keys/NAME.txt. A student's faults depend only on the seed and the name, so the list may grow later.")
    .uses_host();

/// A student's name as that of a file, the same on every host.
fn file_name(name: &str) -> String {
    let is_plain = |c: char| !text::is_dangerous(c) && !r#"/\:*?"<>|"#.contains(c);
    let name: String = name
        .chars()
        .map(|c| if is_plain(c) { c } else { '_' })
        .collect();
    name.strip_prefix(['.', '-'])
        .map_or(name.clone(), |rest| format!("_{rest}"))
}

fn students(list: &Path) -> Result<Vec<String>> {
    let (mut names, mut lines) = (Vec::new(), HashMap::new());
    for (number, line) in (1..).zip(text::read_text_file(list)?.lines().map(str::trim)) {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let name = file_name(line);
        if name.len() > 200 {
            refuse!(
                BadFile,
                "{}, line {number}: the name is too long for a file; put one name on each line",
                text::path(list)
            );
        } else if let Some(first) = lines.insert(name.to_lowercase(), number) {
            refuse!(
                BadFile,
                "{}, lines {first} and {number}: both students would get {name}.img; make the names differ",
                text::path(list)
            );
        }
        names.push(name);
    }
    if names.is_empty() {
        refuse!(
            BadFile,
            "{} has no names; put one on each line",
            text::path(list)
        );
    }
    Ok(names)
}

fn class(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let (seed, kinds) = (exercise::seed(args)?, exercise::kinds(&args.words[2..])?);
    let (names, folder) = (students(&args[0].host_path())?, args[1].host_path());
    let replace = session.replacing(args.has("--overwrite"));
    let places = |name: &str| {
        [
            folder.join(DISKS).join(format!("{name}.img")),
            folder.join(KEYS).join(format!("{name}.txt")),
        ]
    };
    session.need_safe_allocation(false)?;
    // Whatever can be refused is refused before the first file is made.
    let mut exercises = Vec::new();
    for name in &names {
        places(name)
            .iter()
            .try_for_each(|place| replace.permit(place).map(drop))?;
        let seed = u64::from(crc32c::crc32c(format!("{seed} {name}").as_bytes()));
        let mut copy = session.volume.with_image(session.volume.image.snapshot());
        let faults = damage::plant(&mut copy, seed, &kinds)?;
        exercises.push((copy.image, Key { seed, faults }));
    }
    for part in [DISKS, KEYS].map(|part| folder.join(part)) {
        std::fs::create_dir_all(&part).doing(|| cannot_write(&part))?;
    }
    let mut notes = Vec::new();
    for (name, (image, key)) in names.iter().zip(exercises) {
        let [disk_path, key_path] = places(name);
        let disk = NewImage::of(
            &image,
            image.len(),
            &disk_path,
            &replace,
            &session.opening.progress,
        )?;
        let mut answers = Output::new(&key_path, &replace, Readers::Usual)?;
        answers.append((key.text().join("\n") + "\n").as_bytes())?;
        answers.sync()?;
        notes.extend(disk.finish()?);
        answers.finish()?;
    }
    Ok(Reply::said(format!(
        "wrote {} to {}, and the keys to {}",
        text::count(names.len(), "disk"),
        text::path(&folder.join(DISKS)),
        text::path(&folder.join(KEYS))
    ))
    .note(notes))
}

pub const GRADEBOOK: Command = row("gradebook", "HOSTFOLDER [--strict] [--csv HOSTFILE] [--overwrite]", gradebook, "grade each disk in a folder against this one, as CSV", &[])
    .more("It takes the files whose names end in .img, in HOSTFOLDER/disks if that exists, and otherwise in HOSTFOLDER. A disk that cannot be read fails, with the reason in its row.")
    .uses_host();

#[derive(Default, Serialize)]
struct Mark {
    name: String,
    passed: bool,
    sound: bool,
    files: usize,
    intact: usize,
    moved: usize,
    changed: usize,
    lost: usize,
    altered: usize,
    added: usize,
    excess_bytes: Option<u64>,
    error: String,
}

fn mark(session: &Session, path: &Path, strict: bool) -> Result<Mark> {
    let copy = open_other(session, path)?;
    if let Some(why) = copy.unrecognised() {
        refuse!(Unrecognised, "{why}");
    }
    let report = copy.check()?;
    let Grade {
        passed,
        sound,
        files,
        intact,
        moved,
        changed,
        lost,
        altered,
        added,
        excess_bytes,
        ..
    } = Grade::of(&session.volume, &copy.volume, &report, strict)?;
    Ok(Mark {
        passed,
        sound,
        files,
        intact,
        moved,
        changed,
        lost,
        altered: altered.len(),
        added: added.len(),
        excess_bytes,
        ..Mark::default()
    })
}

fn gradebook(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let given = args[0].host_path();
    let folder = Some(given.join(DISKS))
        .filter(|disks| disks.is_dir())
        .unwrap_or(given);
    let listed = folder
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> =
        listed.doing(|| format!("cannot list {}", text::path(&folder)))?;
    let own = session.disk.own_files();
    paths.retain(|path| {
        path.extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("img"))
            && !host::identity_at(path).is_ok_and(|file| own.contains(&file))
    });
    paths.sort();
    if paths.is_empty() {
        refuse!(
            NotFound,
            "{} has no file whose name ends in .img",
            text::path(&folder)
        );
    }
    let mut marks = Vec::new();
    for path in paths {
        session.volume.progress.advance(0)?;
        let graded = mark(session, &path, args.has("--strict")).unwrap_or_else(|error| Mark {
            error: error.to_string(),
            ..Mark::default()
        });
        marks.push(Mark {
            name: text::shown(host::name_bytes(path.file_stem().unwrap_or_default())),
            ..graded
        });
    }
    let book = Gradebook { marks };
    match args.option("--csv") {
        Some(word) => deliver(
            session,
            word,
            args.has("--overwrite"),
            &(book.rows().join("\r\n") + "\r\n"),
            io,
        ),
        None => Ok(Reply::of(book)),
    }
}

#[derive(Serialize)]
struct Gradebook {
    marks: Vec<Mark>,
}

/// A spreadsheet would run `=cmd` as a formula, and turn `007` into 7. An apostrophe before either keeps it text.
fn text_cell(text: &str) -> String {
    let guard = if text.starts_with(|c: char| !c.is_alphabetic()) {
        "'"
    } else {
        ""
    };
    format!(
        "\"{guard}{}\"",
        text.replace('"', "\"\"").replace(['\n', '\t'], " ")
    )
}

impl Gradebook {
    fn rows(&self) -> Vec<String> {
        let row = |Mark {
                       name,
                       passed,
                       sound,
                       files,
                       intact,
                       moved,
                       changed,
                       lost,
                       altered,
                       added,
                       excess_bytes,
                       error,
                   }: &Mark| {
            let excess = excess_bytes.map_or(String::new(), |bytes| bytes.to_string());
            format!(
                "{},{passed},{sound},{files},{intact},{moved},{changed},{lost},{altered},{added},{excess},{}",
                text_cell(name),
                text_cell(error)
            )
        };
        let heading =
            "name,passed,sound,files,intact,moved,changed,lost,altered,added,excess_bytes,error";
        std::iter::once(heading.into())
            .chain(self.marks.iter().map(row))
            .collect()
    }
}

impl Tell for Gradebook {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.rows()
    }
}
