//! Setting exercises, and marking them.

use super::findings::Findings;
use super::host_files::{self, Sink};
use super::open_other;
use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, Word, Writes, row};
use crate::disk::NewImage;
use crate::fault::Kind;
use crate::teach::damage;
use crate::teach::grade::{self, Fate};
use serde::Serialize;

pub const DAMAGE: Command = row(
    "damage",
    "[KIND]... [--seed N] [--key HOSTFILE] [--out HOSTFILE] [--overwrite]",
    damage,
    "plant faults for an exercise, reproducibly",
    &["damage --seed 7", "damage --seed 7 link-count dup-block"],
)
.more(
    "--out writes a damaged copy, which has no journal to undo, and leaves this image alone. \
         The answer key is printed, or goes to --key.",
)
.uses_host_with(&["--key", "--out"]);

fn damage(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let Some(seed) = args.number("--seed")? else {
        refuse!(
            Usage,
            "give --seed N; the same seed on the same image always plants the same faults"
        )
    };
    let kind = |word: &Word| {
        let near = text::suggestion(&word.text, Kind::all().iter().map(|kind| kind.name()));
        Kind::named(&word.text)
            .ok_or_else(|| word.error(format!("`{}` is not a kind of fault{near}", word.text)))
    };
    let kinds = args.words.iter().map(kind).collect::<Result<Vec<_>>>()?;
    session.need_safe_allocation(false)?;
    let mark = session.volume.image.mark();
    let key = Key {
        seed,
        faults: damage::plant(&mut session.volume, seed, &kinds)?,
    };
    // The exercise and its key are both complete before either gets its name.
    let image = &session.volume.image;
    let copy = args.option("--out").map(|word| {
        NewImage::of(
            image,
            image.len(),
            &word.host_path(),
            &session.opening.progress,
        )
        .map(|copy| (copy, word.host_path()))
    });
    let copy = copy.transpose()?;
    let (mut reply, key) = match args.option("--key") {
        Some(word) => host_files::prepare(
            session,
            word,
            args.has("--overwrite"),
            &(key.text().join("\n") + "\n"),
            io,
        )?,
        None => (Reply::of(key), None),
    };
    let awaits_write =
        copy.is_none() && session.opening.writes == Writes::AtEnd && session.disk.barrier.is_none();
    if let Some((copy, path)) = copy {
        reply.notes = copy.finish()?;
        key.map_or(Ok(()), Sink::finish)
            .inspect_err(|_| drop(std::fs::remove_file(path)))?;
    } else if awaits_write {
        session.after_write.extend(key);
    } else {
        key.map_or(Ok(()), Sink::finish)?;
    }
    match args.option("--out") {
        Some(_) => drop(session.volume.image.rewind(mark)),
        None if session.path.is_some() => reply.notes.push(
            "hand out the image without its journal, which could undo this; --out makes such a \
             copy"
                .into(),
        ),
        None => {}
    }
    Ok(reply)
}

#[derive(Serialize)]
struct Key {
    seed: u64,
    faults: Vec<damage::Planted>,
}

impl Tell for Key {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.text()
    }
}

impl Key {
    fn text(&self) -> Vec<String> {
        let answers = self
            .faults
            .iter()
            .map(|fault| format!("{}: {}", fault.kind.name(), fault.answer));
        std::iter::once(format!("answer key for seed {}", self.seed))
            .chain(answers)
            .collect()
    }
}

pub const GRADE: Command = row(
    "grade",
    "ORIGINAL",
    grade,
    "is this image sound, and did every file of ORIGINAL survive?",
    &[],
)
.uses_host();

fn grade(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let original = open_other(session, &args[0])?;
    if let Some(why) = original.unrecognised() {
        refuse!(Unrecognised, "{why}");
    }
    let report = session.check()?;
    let (intact, verdicts) = grade::compare(&original.volume, &session.volume)?;
    let count = |fate| {
        verdicts
            .iter()
            .filter(|verdict| verdict.fate == fate)
            .count()
    };
    let survived = intact + count(Fate::Moved);
    let files = intact + verdicts.len();
    let passed = report.is_sound() && survived == files;
    Ok(Reply::of(Grade {
        passed,
        sound: report.is_sound(),
        files,
        survived,
        intact,
        moved: count(Fate::Moved),
        changed: count(Fate::Changed),
        lost: count(Fate::Lost),
        differences: &verdicts,
        findings: Findings::of(&report.findings),
    })
    .damaged_if(!passed))
}

#[derive(Serialize)]
struct Grade<'a> {
    passed: bool,
    sound: bool,
    files: usize,
    survived: usize,
    intact: usize,
    moved: usize,
    changed: usize,
    lost: usize,
    differences: &'a [grade::Verdict],
    findings: Findings<'a>,
}

impl Tell for Grade<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let shown = |path: &str| text::shown(&text::unescape(path));
        let differences =
            self.differences
                .iter()
                .map(move |verdict| match (&verdict.now, verdict.fate) {
                    (Some(now), _) => {
                        format!("moved    {} is now {}", shown(&verdict.path), shown(now))
                    }
                    (None, Fate::Changed) => format!("changed  {}", shown(&verdict.path)),
                    (None, _) => format!("lost     {}", shown(&verdict.path)),
                });
        let mark = format!(
            "{}: {}; {} of {} survived",
            if self.passed { "pass" } else { "fail" },
            self.findings.verdict(),
            self.survived,
            text::count(self.files, "file")
        );
        self.findings.lines().chain(differences).chain([mark])
    }
}
