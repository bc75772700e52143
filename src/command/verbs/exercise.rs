//! Setting exercises, and marking them.

use super::checking::{findings, verdict};
use super::{deliver, open_other};
use crate::base::{Result, refuse, text};
use crate::command::args::{Args, Word};
use crate::command::{Io, Reply, Session};
use crate::disk::create_image;
use crate::fault::Kind;
use crate::teach::damage;
use crate::teach::grade::{self, Fate};
use serde_json::json;

pub fn damage(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let Some(seed) = args.number("--seed")? else {
        refuse!("give --seed N; the same seed on the same image always plants the same faults")
    };
    let kind = |word: &Word| {
        let near = text::suggestion(&word.text, Kind::all().iter().map(|kind| kind.name()));
        Kind::named(&word.text)
            .ok_or_else(|| word.error(format!("`{}` is not a kind of fault{near}", word.text)))
    };
    let kinds = args.words.iter().map(kind).collect::<Result<Vec<_>>>()?;
    session.need_safe_allocation(false)?;
    let mark = session.volume.image.mark();
    let planted = damage::plant(&mut session.volume, seed, &kinds)?;
    let mut key = vec![format!("answer key for seed {seed}")];
    key.extend(
        planted
            .iter()
            .map(|fault| format!("{}: {}", fault.kind.name(), fault.answer)),
    );
    let faults: Vec<_> = planted
        .iter()
        .map(|fault| json!({ "kind": fault.kind.name(), "answer": fault.answer }))
        .collect();
    let mut reply = match args.option("--key") {
        Some(word) => deliver(
            session,
            word,
            args.has("--overwrite"),
            &(key.join("\n") + "\n"),
            io,
        )?,
        None => Reply::new(key, json!({ "seed": seed, "faults": faults })),
    };
    match args.option("--out") {
        Some(word) => {
            let image = &mut session.volume.image;
            reply.notes = create_image(
                &word.host_path(),
                image,
                image.len(),
                &session.opening.progress,
            )?
            .notes;
            image.rewind(mark);
        }
        None if session.path.is_some() => reply.notes.push(
            "hand out the image without its journal, which could undo this; --out makes such a \
             copy"
                .into(),
        ),
        None => {}
    }
    Ok(reply)
}

pub fn grade(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let original = open_other(session, &args[0])?;
    if let Some(why) = original.unrecognised() {
        refuse!("{why}");
    }
    let report = session.check()?;
    let verdicts = grade::compare(&original.volume, &session.volume)?;
    let count = |fate| {
        verdicts
            .iter()
            .filter(|verdict| verdict.fate == fate)
            .count()
    };
    let survived = count(Fate::Intact) + count(Fate::Moved);
    let (mut lines, found) = findings(&report);
    let others: Vec<_> = verdicts
        .iter()
        .filter(|verdict| verdict.fate != Fate::Intact)
        .collect();
    let shown = |path: &str| text::shown(&text::unescape(path));
    lines.extend(
        others
            .iter()
            .map(|verdict| match (&verdict.now, verdict.fate) {
                (Some(now), _) => {
                    format!("moved    {} is now {}", shown(&verdict.path), shown(now))
                }
                (None, Fate::Changed) => format!("changed  {}", shown(&verdict.path)),
                (None, _) => format!("lost     {}", shown(&verdict.path)),
            }),
    );
    let passed = report.is_sound() && survived == verdicts.len();
    lines.push(format!(
        "{}: {}; {survived} of {} survived",
        if passed { "pass" } else { "fail" },
        verdict(&report),
        text::count(verdicts.len(), "file")
    ));
    let json = json!({
        "passed": passed,
        "sound": report.is_sound(),
        "files": verdicts.len(),
        "survived": survived,
        "intact": count(Fate::Intact),
        "moved": count(Fate::Moved),
        "changed": count(Fate::Changed),
        "lost": count(Fate::Lost),
        "differences": others,
        "findings": found,
    });
    Ok(Reply {
        damaged: !passed,
        ..Reply::new(lines, json)
    })
}
