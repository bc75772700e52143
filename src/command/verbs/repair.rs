//! `repair` and `replay`.

use super::findings::Findings;
use crate::base::{Error, Result, refuse, text, time};
use crate::check::Lost;
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::fault::{Fix, Kind};
use crate::format::Log;
use crate::layout::Ino;
use crate::recover::Confidence;
use crate::recover::account::Account;
use crate::recover::{self, Options};
use serde::Serialize;
use std::sync::Arc;

pub const REPAIR: Command = row(
    "repair",
    "[FINDING]... [--force] [--free-lost]",
    repair,
    "stage fixes until the volume is sound",
    &["repair", "repair link-count"],
)
.more(
    "FINDING is a number from `check`, or a kind; fixes that those depend on are made too. \
         --force goes ahead where a write could do harm. Lost blocks that hold data go back to \
         their files, or into /lost+found; --free-lost frees them, as fsck does.",
)
.solves();

fn repair(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let options = Options {
        force: args.has("--force"),
        lost: if args.has("--free-lost") {
            Lost::Free
        } else {
            Lost::Keep
        },
        ..Options::default()
    };
    let report = match options.lost {
        Lost::Keep | Lost::KeepAsBefore => session.check()?,
        Lost::Free => Arc::new(recover::diagnose(&session.volume, Lost::Free)?),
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
    let mut outcome = recover::repair(
        &mut session.volume,
        report.clone(),
        (!args.words.is_empty()).then_some(&chosen),
        options,
    )?;
    let stale_quota = (!outcome.mended.is_empty())
        .then(|| crate::files::recount_quotas(&mut session.volume).err())
        .flatten();
    outcome
        .failures
        .extend(stale_quota.as_ref().map(Error::to_string));
    let names = if outcome.rebuilt.is_empty() {
        session.volume.known_names()
    } else {
        session.volume.names()?
    };
    let rebuilt = outcome.rebuilt.iter().map(|file| Rebuilt {
        path: names.paths(file.ino).next().map(|path| text::name(&path)),
        ino: file.ino,
        confidence: file.contents.min(file.name.unwrap_or(Confidence::Guess)),
        contents: file.contents,
        name: file.name,
        why: &file.why,
        label: names.label(file.ino),
    });
    let lost = outcome.mended.iter().filter(|mended| mended.loss);
    let repaired = Repaired {
        fixed: Findings::of(outcome.mended.iter().map(|mended| &mended.finding)),
        lost: lost.map(|mended| &mended.finding.message[..]).collect(),
        rebuilt: rebuilt.collect(),
        findings: Findings::of(&outcome.left.findings),
        sound: outcome.left.is_sound(),
        account: outcome.account,
        everything: args.words.is_empty(),
    };
    let own_fsck = session
        .volume
        .format
        .quirks
        .own_fsck
        .filter(|_| !repaired.sound && repaired.everything);
    let state = repaired.state();
    let gist = outcome
        .account
        .map_or(format!("nothing changed; {state}"), |account| {
            format!("{state}; {}", account.brief())
        });
    Ok(Reply {
        damaged: !repaired.sound || stale_quota.is_some(),
        gist: Some(gist),
        ..Reply::of(repaired)
    }
    .note(outcome.failures).note(own_fsck.map(|fsck| format!("what is left needs new structure, which {fsck} can make; run it on a copy first (`save NEWFILE`)"))))
}

#[derive(Serialize)]
struct Rebuilt<'a> {
    path: Option<String>,
    ino: Ino,
    confidence: Confidence,
    contents: Confidence,
    name: Option<Confidence>,
    why: &'a str,
    #[serde(skip)]
    label: String,
}

#[derive(Serialize)]
struct Repaired<'a> {
    fixed: Findings<'a>,
    lost: Vec<&'a str>,
    rebuilt: Vec<Rebuilt<'a>>,
    findings: Findings<'a>,
    sound: bool,
    account: Option<Account>,
    /// Whether every fix was asked for.
    #[serde(skip)]
    everything: bool,
}

impl Tell for Repaired<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let mut lines = Vec::new();
        // Several findings may share one fix, which is then told once, after them.
        for run in self.fixed.0.chunk_by(|a, b| a.fix == b.fix) {
            lines.extend(
                run.iter()
                    .map(|each| format!("{}: {}", each.finding.kind.name(), each.finding.message)),
            );
            lines.extend(run[0].fix.as_ref().map(|fix| format!("    done: {fix}")));
        }
        let hope = if self
            .rebuilt
            .iter()
            .any(|file| file.confidence == Confidence::Guess)
        {
            "the bytes may be among the files kept in /lost+found"
        } else {
            "`salvage` may find bytes in free space"
        };
        lines.extend((!self.lost.is_empty()).then(|| format!("Not put back, though {hope}:")));
        lines.extend(self.lost.iter().map(|message| format!("    {message}")));
        lines.extend((!self.rebuilt.is_empty()).then(|| "Rebuilt:".into()));
        lines.extend(self.rebuilt.iter().map(|file| {
            format!(
                "    {} ({}): {}",
                file.label,
                file.confidence.name(),
                file.why
            )
        }));
        if !self.sound && self.everything {
            lines.push("Still wrong:".into());
            lines.extend(self.findings.lines());
        }
        lines.extend(self.account.iter().flat_map(Account::lines));
        lines.push(format!(
            "{} mended; {}",
            text::count(self.fixed.0.len(), "finding"),
            self.state()
        ));
        lines
    }
}

impl Repaired<'_> {
    fn state(&self) -> String {
        self.findings.verdict() + if self.sound { "" } else { " left" }
    }
}

pub const REPLAY: Command = row(
    "replay",
    "",
    replay,
    "stage a pending log, of ext3, ext4, NetBSD or xv6, and retire it",
    &["replay"],
)
.more("`repair` does this first. Until then, reads show the disk as it is.");

fn replay(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let format = session.volume.format.clone();
    let image = &mut session.volume.image;
    let Some((_, pending)) = format.family.pending_log(&format, image) else {
        let other = format
            .guards
            .iter()
            .find(|guard| guard.log == Some(Log::Foreign));
        return match other {
            Some(guard) => refuse!(
                Unsupported,
                "this volume's log is not one that can be replayed: {}",
                guard.text
            ),
            None => Ok(Reply::of(Replayed {
                bytes: 0,
                unlinked: 0,
                pending: false,
            })),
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
    Ok(Reply::of(Replayed {
        bytes: pending.bytes,
        unlinked: pending.unlinked,
        pending: true,
    })
    .note(unlinked))
}

#[derive(Serialize)]
struct Replayed {
    bytes: u64,
    unlinked: u64,
    #[serde(skip)]
    pending: bool,
}

impl Tell for Replayed {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        [if self.pending {
            format!(
                "applied {} of the log, and retired it",
                text::count(self.bytes, "byte")
            )
        } else {
            "there is no log to replay".into()
        }]
    }
}
