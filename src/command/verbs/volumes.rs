//! The volumes of an image.

use super::info::Summary;
use crate::base::{Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, row};
use crate::format::{self, Located, Reach};

use serde::Serialize;

impl Session {
    /// A line for each volume found.
    pub fn volume_lines(&self) -> Vec<String> {
        let line = |(n, found): (usize, &format::Found)| {
            let format = &found.format;
            let mark = if found.format.start == self.volume.format.start {
                '*'
            } else {
                ' '
            };
            let state = if format.evidence.strong {
                ""
            } else {
                ", damaged"
            };
            format!(
                "{mark}{n:>2}  byte {:<10} {:<16} {:>9}  by {}{state}",
                format.start,
                format.name,
                text::size(format.size * format.unit),
                found.via
            )
        };
        (1..).zip(&self.found).map(line).collect()
    }
}

pub const VOLUMES: Command = row(
    "volumes",
    "[--scan]",
    volumes,
    "the file systems in the image; --scan searches every sector, and between them",
    &["volumes"],
)
.raw();

fn volumes(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    if args.has("--scan") || session.opening.offset.is_some() {
        let reach = if args.has("--scan") {
            Reach::Everywhere
        } else {
            Reach::Usual
        };
        let Located {
            mut found,
            stopped_at,
        } = format::locate(
            &session.volume.image,
            &session.opening.hints,
            reach,
            &session.volume.progress,
        )?;
        let starts: Vec<u64> = found.iter().map(|found| found.format.start).collect();
        found.extend(
            session
                .found
                .drain(..)
                .filter(|known| !starts.contains(&known.format.start)),
        );
        found.sort_by_key(|found| found.format.start);
        (session.found, session.stopped_at) = (found, stopped_at);
    }
    if let Some(why) = session.unrecognised().filter(|_| session.found.is_empty()) {
        refuse!(Unrecognised, "{why}");
    }
    let volumes = session
        .found
        .iter()
        .map(|found| Summary::of(&found.format))
        .collect();
    Ok(Reply::of(Volumes {
        volumes,
        stopped_at: session.stopped_at,
        session,
    })
    .asking(Request::Volumes))
}

#[derive(Serialize)]
struct Volumes<'a> {
    volumes: Vec<Summary<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    stopped_at: Option<u64>,
    #[serde(skip)]
    session: &'a Session,
}

impl Tell for Volumes<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.session.volume_lines()
    }
}

pub const VOLUME: Command = row(
    "volume",
    "N",
    volume,
    "work on another of those",
    &["volume 1"],
)
.history();

fn volume(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let found = session
        .found
        .get((args[0].number()? as usize).wrapping_sub(1));
    let format = found
        .ok_or_else(|| {
            args[0].error(format!(
                "`volumes` lists {}, numbered from 1",
                session.found.len()
            ))
        })?
        .format
        .clone();
    session.turn_to(format::probe_again(&session.volume.image, &format).unwrap_or(format));
    Ok(Reply::of(Summary::of(&session.volume.format)))
}

impl Tell for Summary<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        [format!("{} at byte {}", self.name, self.offset)]
    }
}
