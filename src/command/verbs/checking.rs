//! `check` and `repair`.

use super::drop_nulls;
use crate::base::{Error, Result, refuse, text, time};
use crate::check::account::Account;
use crate::check::rebuild::Confidence;
use crate::check::{self, Finding, Lost, Options, Outcome, Report};
use crate::command::args::Args;
use crate::command::{Io, Reply, Request, Session};
use crate::disk::Offset;
use crate::fault::{Fix, Kind, Severity};
use crate::format::Log;
use crate::view::Differ;
use serde_json::{Value, json};
use std::sync::Arc;

fn finding_json(number: usize, finding: &Finding) -> Value {
    let inodes = finding.inodes.iter().map(|(ino, paths)| {
        json!({
            "ino": ino,
            "paths": paths.iter().map(|path| text::name(path)).collect::<Vec<_>>(),
        })
    });
    let mut json = json!({
        "number": number,
        "kind": finding.kind.name(),
        "severity": finding.severity,
        "message": finding.message,
        "ino": finding.ino,
        "block": finding.block,
        "count": finding.count,
        "at": finding.at,
        "fix": finding.remedy(),
        "inodes": inodes.collect::<Vec<_>>(),
        "ranges": Some(&finding.ranges).filter(|ranges| !ranges.is_empty()),
    "examples": Some(&finding.examples).filter(|examples| !examples.is_empty()),
    });
    drop_nulls(&mut json);
    json
}

/// The findings as lines of text, and as JSON.
pub fn findings(report: &Report) -> (Vec<String>, Vec<Value>) {
    let mut lines = Vec::new();
    for (number, finding) in (1..).zip(&report.findings) {
        let note = if finding.severity == Severity::Note {
            "note "
        } else {
            ""
        };
        lines.push(format!(
            "{number:>2}. {note}{}: {}",
            finding.kind.name(),
            finding.message
        ));
        let parts: Vec<String> = [
            finding.at.map(|at| format!("at byte {at}")),
            finding.remedy().map(|remedy| format!("fix: {remedy}")),
        ]
        .into_iter()
        .flatten()
        .collect();
        lines.extend((!parts.is_empty()).then(|| format!("    {}", parts.join("; "))));
    }
    (
        lines,
        (1..)
            .zip(&report.findings)
            .map(|(number, finding)| finding_json(number, finding))
            .collect(),
    )
}

pub fn verdict(report: &Report) -> String {
    if report.is_sound() {
        "the volume is sound".into()
    } else {
        text::count(report.errors().count(), "error")
    }
}

pub fn check(session: &mut Session, _: &Args, io: &mut Io) -> Result<Reply> {
    if io.typed {
        return Ok(Reply::default().asking(Request::Findings));
    }
    let report = session.check()?;
    let (mut lines, findings) = findings(&report);
    let free = text::count(
        report.free_blocks,
        &format!("free {}", session.volume.format.unit_name()),
    );
    lines.push(format!(
        "{}; {free}, {}",
        verdict(&report),
        text::count(report.free_inodes, "free inode")
    ));
    let json = json!({
        "findings": findings,
        "free_blocks": report.free_blocks,
        "free_inodes": report.free_inodes,
        "caution": report.hazard,
    });
    let caution = report
        .hazard
        .as_ref()
        .filter(|_| !report.is_sound())
        .map(|why| format!("`repair` will need --force: {why}"));
    Ok(Reply {
        damaged: !report.is_sound(),
        ..Reply::new(lines, json)
    }
    .note(caution))
}

pub fn repair(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let options = Options {
        force: args.has("--force"),
        lost: if args.has("--free-lost") {
            Lost::Free
        } else {
            Lost::Keep
        },
    };
    let report = match options.lost {
        Lost::Keep => session.check()?,
        Lost::Free => Arc::new(check::check(&session.volume, Lost::Free)?),
    };
    let mut chosen = Vec::new();
    for word in &args.words {
        match (Kind::named(&word.text), text::number(&word.text)) {
            (Some(kind), _) => chosen.extend(
                report
                    .findings
                    .iter()
                    .filter(|finding| finding.kind == kind),
            ),
            (_, Some(n)) => chosen.push(
                report
                    .findings
                    .get((n as usize).wrapping_sub(1))
                    .ok_or_else(|| {
                        word.error(format!(
                            "there is no finding {n}; `check` lists {}",
                            report.findings.len()
                        ))
                    })?,
            ),
            _ => {
                return Err(word.error(format!(
                    "`{}` is neither a finding's number nor a kind{}",
                    word.text,
                    text::suggestion(&word.text, Kind::all().iter().map(|kind| kind.name()))
                )));
            }
        }
    }
    if session.volume.format.barrier.is_some() {
        report.permit_changes(&session.volume, true)?;
    }
    let outcome = check::repair(
        &mut session.volume,
        report.clone(),
        (!args.words.is_empty()).then_some(&chosen),
        options,
    )?;
    let mut lines = Vec::new();
    let mut last_remedy = None;
    // Several findings may share one fix, which is then told once, after them.
    for mended in outcome.mended.iter().rev() {
        let remedy = mended.finding.remedy();
        lines.extend(
            remedy
                .as_ref()
                .filter(|_| remedy != last_remedy)
                .map(|remedy| format!("    done: {remedy}")),
        );
        lines.push(format!(
            "{}: {}",
            mended.finding.kind.name(),
            mended.finding.message
        ));
        last_remedy = remedy;
    }
    lines.reverse();
    let lost: Vec<&String> = outcome
        .mended
        .iter()
        .filter(|mended| mended.loss)
        .map(|mended| &mended.finding.message)
        .collect();
    if !lost.is_empty() {
        let kept = outcome
            .rebuilt
            .iter()
            .any(|file| file.confidence == Confidence::Guess);
        lines.push(format!(
            "Not put back, though {}:",
            if kept {
                "the bytes may be among the files kept in /lost+found"
            } else {
                "`salvage` may find bytes in free space"
            }
        ));
        lines.extend(lost.iter().map(|message| format!("    {message}")));
    }
    let (rebuilt_lines, rebuilt) = rebuilt(session, &outcome)?;
    lines.extend(rebuilt_lines);
    let (left_lines, left) = findings(&outcome.left);
    if !outcome.left.is_sound() && args.words.is_empty() {
        lines.push("Still wrong:".into());
        lines.extend(left_lines);
    }
    lines.extend(outcome.account.iter().flat_map(Account::lines));
    let state = if outcome.left.is_sound() {
        verdict(&outcome.left)
    } else {
        format!("{} left", verdict(&outcome.left))
    };
    lines.push(format!(
        "{} mended; {state}",
        text::count(outcome.mended.len(), "finding")
    ));
    let gist = outcome
        .account
        .map_or(format!("nothing changed; {state}"), |account| {
            format!("{state}; {}", account.brief())
        });
    let fixed: Vec<Value> = (1..)
        .zip(&outcome.mended)
        .map(|(n, mended)| finding_json(n, &mended.finding))
        .collect();
    let json = json!({ "fixed": fixed, "lost": lost, "rebuilt": rebuilt, "findings": left, "sound": outcome.left.is_sound(), "account": outcome.account });
    Ok(Reply {
        damaged: !outcome.left.is_sound(),
        gist: Some(gist),
        ..Reply::new(lines, json)
    }
    .note(outcome.failures))
}

pub fn replay(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let format = session.volume.format.clone();
    let image = &mut session.volume.image;
    let Some((_, pending)) = format.family.pending_log(&format, image) else {
        let other = format
            .upkeep
            .iter()
            .find(|upkeep| upkeep.log == Some(Log::Foreign));
        return match other {
            Some(upkeep) => refuse!(
                "this volume's log is not one that can be replayed: {}",
                upkeep.text
            ),
            None => Ok(Reply::new(
                ["there is no log to replay"],
                json!({ "bytes": 0, "unlinked": 0 }),
            )),
        };
    };
    let pending = pending
        .map_err(|error| Error::Damage(format!("{error}; `repair --force` gives the log up")))?;
    format
        .family
        .mend(&format, image, Fix::Replay, time::now())?;
    let unlinked = (pending.unlinked > 0).then(|| {
        format!(
            "{} had been unlinked while open; `repair` sees to that",
            text::count(pending.unlinked, "file")
        )
    });
    let line = format!(
        "applied {} of the log, and retired it",
        text::count(pending.bytes, "byte")
    );
    Ok(Reply::new(
        [line],
        json!({ "bytes": pending.bytes, "unlinked": pending.unlinked }),
    )
    .note(unlinked))
}

/// The files that a repair has pieced together, as lines of text and as JSON.
fn rebuilt(session: &Session, outcome: &Outcome) -> Result<(Vec<String>, Vec<Value>)> {
    if outcome.rebuilt.is_empty() {
        return Ok(Default::default());
    }
    let names = session.volume.names()?;
    let mut lines = vec!["Rebuilt:".to_string()];
    let mut json = Vec::new();
    for file in &outcome.rebuilt {
        lines.push(format!(
            "    {} ({}): {}",
            names.label(file.ino),
            file.confidence.name(),
            file.why
        ));
        let path = names.paths(file.ino).next().map(|path| text::name(&path));
        json.push(json!({ "path": path, "ino": file.ino, "confidence": file.confidence, "why": file.why }));
    }
    Ok((lines, json))
}

impl Session {
    /// What the fix of one finding would change, field by field. Nothing is staged.
    pub fn preview_fix(&self, index: usize) -> Result<Vec<(Offset, String)>> {
        let report = self.check()?;
        let mut trial = self.volume.with_image(self.volume.image.snapshot());
        let chosen = Vec::from_iter(report.findings.get(index));
        let outcome = check::repair(
            &mut trial,
            report.clone(),
            Some(&chosen),
            Options {
                force: true,
                lost: Lost::Keep,
            },
        )?;
        let account = outcome.account.iter().flat_map(Account::lines);
        let failures = outcome
            .failures
            .into_iter()
            .chain(account)
            .map(|line| (0, line));
        let plans = chosen
            .iter()
            .flat_map(|finding| &finding.fixes)
            .filter_map(|fix| report.plans.get(fix));
        let contents = plans
            .take(1)
            .flat_map(|plan| plan.preview(&self.volume))
            .map(|line| (0, line));
        Ok(contents
            .chain(Differ::staged(&self.volume, &trial)?)
            .chain(failures)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use crate::check::{self, Lost, account};
    use crate::command::{Io, Opening};
    use std::sync::Arc;

    /// No fix is known to do these things, so commands stand in for one that has gone wrong.
    #[test]
    fn a_repair_that_loses_what_no_finding_is_about_is_stopped() {
        for (harm, named) in [
            ("set entry /docs/b ino=0", "(/docs/b)"),
            ("set /docs/b size=1", "(/docs/b)"),
            ("set /docs/b addr[1]=0", "(/docs/b)"),
            ("set entry /usr ino=0", "most of the volume"),
        ] {
            let mut session = Opening::default().demo("v7", false).unwrap();
            let before = session.volume.snapshot();
            let report = Arc::new(check::check(&before, Lost::Keep).unwrap());
            let diagnosis = (before.snapshot(), report);
            session.run(harm, &mut Io::plain(&mut Vec::new())).unwrap();
            let settle = |force| account::settle(&before, &diagnosis, &session.volume, force);
            let refusal = settle(false).err().unwrap().to_string();
            assert!(refusal.contains(named), "{harm}: {refusal}");
            let forced = settle(true).unwrap().unwrap();
            assert!(forced.after.bytes < forced.before.bytes, "{harm}");
        }
    }
}
