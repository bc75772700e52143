//! `watch`.

use super::findings::Findings;
use crate::base::{IoContext, Result, refuse, time};
use crate::command::live::{POLL, Seen};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use serde::Serialize;
use std::time::Instant;

pub const WATCH: Command = row("watch", "[--count N] [--seconds N]", watch, "tell what another program changes, as it happens", &[])
    .more("It runs until it is interrupted, has told of N changes, or has run for N seconds. When the image has come to rest, it also tells of any change in what `check` finds. The editor follows the image without being asked.")
    .raw()
    .uses_host();

fn watch(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    if io.typed {
        return Ok(Reply::said(
            "the editor follows the image already; the list of changes has what it has seen",
        ));
    } else if session.path.is_none() {
        refuse!(
            Inapplicable,
            "only a file can be watched, and this volume is in memory"
        );
    }
    let (count, seconds) = (args.number("--count")?, args.number("--seconds")?);
    let mut print = |reply: Reply| {
        reply
            .print(io.out, io.json)
            .and_then(|()| io.out.flush().printing())
    };
    session.start_following();
    let (start, mut told, mut known) = (Instant::now(), 0, Vec::new());
    let mut is_due = true;
    while count.is_none_or(|count| (told as u64) < count)
        && seconds.is_none_or(|seconds| start.elapsed().as_secs() < seconds)
    {
        if is_due
            && !session.volume.format.is_raw()
            && let Ok(report) = session.check()
            && !session.disk.has_changed()
        {
            let errors: Vec<String> = report
                .errors()
                .map(|finding| finding.message.clone())
                .collect();
            if errors != known || told == 0 {
                print(Reply::of(AtRest {
                    time: time::now(),
                    findings: Findings::of(report.errors()),
                }))?;
            }
            known = errors;
        }
        session.volume.progress.reset();
        std::thread::sleep(POLL);
        is_due = session.follow();
        let Some(live) = &session.live else { break };
        is_due &= !live.is_changing();
        if let Some(seen) = live.history.last().filter(|seen| seen.number > told) {
            told = seen.number;
            print(Reply::of(seen.clone()))?;
        }
    }
    // What has been written since the last look is no fault of this command's.
    session.live = None;
    session.disk.reread(&mut session.volume.image);
    Ok(Reply::default())
}

fn clock(time: time::Seconds) -> String {
    time::local(time, "%H:%M:%S")
}

impl Tell for Seen {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let changes = self.changes.iter().map(|event| event.text.clone());
        let overtaken = self.overtaken.iter().map(|label| {
            format!("the staged edit `{label}` is overtaken, and has been taken back")
        });
        changes
            .chain(overtaken)
            .map(|text| format!("{} {text}", clock(self.time)))
    }
}

#[derive(Serialize)]
struct AtRest<'a> {
    time: time::Seconds,
    findings: Findings<'a>,
}

impl Tell for AtRest<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let verdict = format!("{} check: {}", clock(self.time), self.findings.verdict());
        std::iter::once(verdict).chain(self.findings.lines())
    }
}
