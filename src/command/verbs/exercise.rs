//! `damage`, which sets an exercise.

use super::host_files::{self, Sink};
use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, Word, Writes, row};
use crate::disk::NewImage;
use crate::fault::Kind;
use crate::teach::damage;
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

pub fn seed(args: &Args) -> Result<u64> {
    let Some(seed) = args.number("--seed")? else {
        refuse!(
            Usage,
            "give --seed N; the same seed on the same image always plants the same faults"
        )
    };
    Ok(seed)
}

pub fn kinds(words: &[Word]) -> Result<Vec<Kind>> {
    let kind = |word: &Word| {
        let near = text::suggestion(&word.text, Kind::all().iter().map(|kind| kind.name()));
        Kind::named(&word.text)
            .ok_or_else(|| word.error(format!("`{}` is not a kind of fault{near}", word.text)))
    };
    words.iter().map(kind).collect()
}

fn damage(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let (seed, kinds) = (seed(args)?, kinds(&args.words)?);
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
            &session.replacing(args.has("--overwrite")),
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
pub struct Key {
    pub seed: u64,
    pub faults: Vec<damage::Planted>,
}

impl Tell for Key {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.text()
    }
}

impl Key {
    pub fn text(&self) -> Vec<String> {
        let answers = self
            .faults
            .iter()
            .map(|fault| format!("{}: {}", fault.kind.name(), fault.answer));
        std::iter::once(format!("answer key for seed {}", self.seed))
            .chain(answers)
            .collect()
    }
}
