//! `find`. A volume may have millions of names, so each is printed as it is found.

use super::listing::{describe, full_path};
use crate::base::{IoContext, Result, text};
use crate::command::args::Args;
use crate::command::row::{Command, row};
use crate::command::{Io, Reply, Session, json_text};
use crate::volume::Problems;

pub const FIND: Command = row(
    "find",
    "[PATH] [--long] [--sha256]",
    find,
    "every name from PATH down",
    &["find /usr", "find / --sha256"],
)
.more("--sha256 leaves out files above 256 MiB.");

fn find(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let mut problems = Problems::default();
    let mut separator = "";
    let top = session.namei(args.path_or_here(0))?;
    let path = full_path(session, args.path_or_here(0))?;
    let hash = args.has("--sha256");
    let long = args.has("--long");
    if io.json {
        write!(io.out, "{{\"files\":[").printing()?;
    }
    volume.walk(&top, &path, &mut problems, |visit, problems| {
        if !(io.json || hash || long)
            && visit.path.iter().fold(true, |plain, byte| {
                plain & (b' '..=b'~').contains(byte) & (*byte != b'\\')
            })
        {
            return io
                .out
                .write_all(visit.path)
                .and_then(|()| io.out.write_all(b"\n"))
                .printing()
                .map(|()| true);
        }
        let file = describe(volume, visit.path, visit.inode, hash, problems)?;
        let written = match (io.json, long) {
            (true, _) => write!(
                io.out,
                "{}{}",
                std::mem::replace(&mut separator, ","),
                json_text(&file)
            ),
            (_, long) => {
                let sum = if hash {
                    format!("{:<64}  ", file.sha256.as_deref().unwrap_or("-"))
                } else {
                    String::new()
                };
                let (before, after) = if long {
                    (file.columns() + " ", file.arrow())
                } else {
                    Default::default()
                };
                writeln!(io.out, "{sum}{before}{}{after}", text::shown(visit.path))
            }
        };
        written.printing().map(|()| true)
    })?;
    if io.json {
        writeln!(io.out, "],\"problems\":{}}}", json_text(&problems.first)).printing()?;
    }
    Ok(Reply::default().despite(problems))
}
