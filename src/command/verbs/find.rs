//! `find`. A volume may have millions of names, so each is printed as it is found.

use super::listing::{describe, full_path};
use crate::base::{IoContext, Result, text};
use crate::command::Word;
use crate::command::{Args, Command, Io, Reply, Session, json_text, row};
use crate::volume::Problems;

pub const FIND: Command = row(
    "find",
    "[PATH] [--name GLOB] [--long] [--sha256]",
    find,
    "every name from PATH down",
    &["find /usr", "find / --name 'pass*'", "find / --sha256"],
)
.more("--name matches the last name of each path, with * ? and [a-z]; with a slash in it, the whole path. --sha256 leaves out files above 256 MiB.");

fn find(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let mut problems = Problems::default();
    let mut separator = "";
    let top = session.namei(args.path_or_here(0))?;
    let path = full_path(session, args.path_or_here(0))?;
    let hash = args.has("--sha256");
    let long = args.has("--long");
    let glob = args.option("--name").map(Glob::new).transpose()?;
    if io.json {
        write!(io.out, "{{\"files\":[").printing()?;
    }
    volume.walk(&top, &path, &mut problems, |visit, problems| {
        if glob.as_ref().is_some_and(|glob| !glob.matches(visit.path)) {
            return Ok(true);
        }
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

struct Glob {
    matcher: globset::GlobMatcher,
    whole_path: bool,
}

impl Glob {
    fn new(word: &Word) -> Result<Glob> {
        let glob = globset::GlobBuilder::new(&word.text.replace("\\x", "\\\\x"))
            .backslash_escape(true)
            .build();
        let glob = glob.map_err(|error| {
            word.error(format!("`{}` is no pattern: {}", word.text, error.kind()))
        })?;
        Ok(Glob {
            matcher: glob.compile_matcher(),
            whole_path: word.text.contains('/'),
        })
    }

    /// A name is matched as it is printed, so that `\xNN` stands for its byte.
    fn matches(&self, path: &[u8]) -> bool {
        let name = path
            .rsplit(|&byte| byte == b'/')
            .next()
            .filter(|_| !self.whole_path);
        self.matcher.is_match(text::shown(name.unwrap_or(path)))
    }
}
