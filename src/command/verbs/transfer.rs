//! Between the volume and the host.

use super::files::destination;
use super::listing::full_path;
use super::ranges::{pieces, stretch};
use crate::base::{IoContext, Result, host, refuse, text};
use crate::command::Word;
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::files::{self, Tally};
use crate::recover;
use crate::volume::Problems;

impl Tell for Tally {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let directories = match self.directories {
            0 => String::new(),
            count => format!(" and {}", text::count(count, "directory")),
        };
        [format!(
            "copied {}{directories}, {}",
            text::count(self.files, "file"),
            text::size(self.bytes)
        )]
    }
}

pub const GET: Command = row(
    "get",
    "FILE [HOSTPATH]... [--overwrite]",
    get,
    "copy a file or a tree out, even from a damaged volume",
    &[],
)
.more(
    "Into HOSTPATH if that is a folder, or else as HOSTPATH. Modes, times, links and holes \
         are kept; owners and devices need `tar`. `get block FIRST..LAST HOSTFILE` copies blocks, and `get byte` bytes. `get lost NAME|BLOCK HOSTPATH` copies a file that `deleted` or `scan` lists.",
)
.uses_host();

fn get(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    match &args.words[..] {
        [unit, range, to] if matches!(&unit.text[..], "block" | "byte") => {
            return get_range(
                session,
                unit.text == "block",
                range,
                to,
                args.has("--overwrite"),
            );
        }
        [lost, which, to] if lost.text == "lost" => {
            return super::undelete::get_lost(session, which, to);
        }
        [_, _, .., extra] => return Err(extra.error(
            "one argument too many; usage: get FILE [HOSTPATH], or get block FIRST..LAST HOSTFILE",
        )),
        _ => {}
    }
    let mut top = session.namei(&args[0].text)?;
    let path = full_path(session, &args[0].text)?;
    let mut problems = Problems::default();
    // The root's first block names its inode, so a root that is gone can still be read.
    let is_rootless = top.ino == session.volume.format.root && !top.is_dir();
    let mended = is_rootless
        .then(|| recover::readable_copy(&session.volume))
        .transpose()?;
    let volume = mended.as_ref().map_or(&session.volume, |copy| &copy.volume);
    if is_rootless {
        top = volume.inode(top.ino)?;
        problems.add(|| "the root's inode is gone, so only what its blocks still lead to is copied; `rescue` brings out more".into());
    }
    if top.is_free() {
        refuse!(
            Inapplicable,
            "inode {} is free, so there is nothing to get; `rescue` brings out what there is",
            top.ino
        );
    }
    let mut target = args
        .words
        .get(1)
        .map_or(".".into(), |word| word.host_path());
    // The root has no name, so its contents go straight in; an orphan is called by its number.
    let name = match path.rsplit(|&byte| byte == b'/').next().unwrap_or_default() {
        b"" => None,
        name if !path.contains(&b'/') || name == b".." || name == b"." || name.contains(&0) => {
            Some(top.ino.to_string().into_bytes())
        }
        name => Some(host::legal_name(name)),
    };
    if target.is_dir() {
        target = target.join(host::path_from(name.unwrap_or(b".".into())));
    }
    let tally = files::export(
        volume,
        &top,
        &path,
        &target,
        session.replacing(args.has("--overwrite")),
        &mut problems,
    )?;
    let skipped = (tally.skipped > 0).then(|| {
        format!(
            "{} left out; `tar` keeps devices",
            text::count(tally.skipped, "special file")
        )
    });
    Ok(Reply::of(tally).note(skipped).despite(problems))
}

fn get_range(
    session: &Session,
    in_blocks: bool,
    range: &Word,
    to: &Word,
    overwrite: bool,
) -> Result<Reply> {
    let (volume, format) = (&session.volume, &session.volume.format);
    let ends =
        text::ends(&range.text).or_else(|| text::number(&range.text).map(|only| (only, only)));
    let (first, last) = ends
        .filter(|(first, last)| first <= last)
        .ok_or_else(|| range.error("write FIRST..LAST, as in 428..437; both ends are included"))?;
    if in_blocks && last >= format.size {
        return Err(range.error(format!(
            "there is no block {last}; they run from 0 to {}",
            format.size.saturating_sub(1)
        )));
    }
    let bytes = if in_blocks {
        format.bytes_of(first..last + 1)
    } else {
        stretch(session, range, first, (last - first).saturating_add(1))?
    };
    let mut file = super::host_files::Sink::open(session, to, overwrite)?;
    let mut problems = Problems::default();
    volume
        .progress
        .begin("copying out", bytes.end - bytes.start);
    for (done, len) in pieces(bytes.end - bytes.start) {
        let (at, mut piece) = (bytes.start + done, vec![0; len as usize]);
        for lost in volume.image.salvage(at, &mut piece) {
            problems.add(|| {
                format!(
                    "{} bytes from byte {} on are unreadable; zeros stand in for them",
                    lost.len(),
                    at + lost.start as u64
                )
            });
        }
        file.write(&piece)?;
        volume.progress.advance(len)?;
    }
    file.finish()?;
    Ok(Reply::of(Tally {
        files: 1,
        bytes: bytes.end - bytes.start,
        ..Tally::default()
    })
    .despite(problems))
}

pub const REPLACE: Command = row(
    "replace",
    "FILE HOSTFILE",
    replace,
    "give a file new contents; its inode, names, owner and mode stay",
    &[],
)
.allocates()
.uses_host();

fn replace(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let file = match session.stream(&args[1])? {
        Some(file) => file,
        None => std::fs::File::open(args[1].host_path())
            .doing(|| format!("cannot read {}", args[1].text))?,
    };
    if !file.metadata().is_ok_and(|metadata| metadata.is_file()) {
        return Err(args[1].error("the new contents come from a plain file, a pipe or -"));
    }
    let tally = files::replace(&mut session.volume, inode, &file)?;
    Ok(Reply::of(tally).note(
        session
            .volume
            .format
            .family
            .size_warning(&session.volume.format, tally.largest),
    ))
}

pub const TAR: Command = row(
    "tar",
    "[PATH]",
    tar,
    "a tree as a tar stream, with owners, devices and attributes",
    &[],
);

fn tar(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    if io.screen {
        refuse!(
            Usage,
            "a tar stream is not for a screen; from the shell, use `inumber IMAGE tar PATH \
             >FILE.tar`"
        );
    }
    let top = session.namei(args.path_or_here(0))?;
    let path = full_path(session, args.path_or_here(0))?;
    let mut problems = Problems::default();
    let skipped = files::tar(&session.volume, &top, &path, io.out, &mut problems)?;
    Ok(Reply::default()
        .note((skipped > 0).then(|| {
            format!(
                "{} left out, which tar has no form for",
                text::count(skipped, "special file")
            )
        }))
        .despite(problems))
}

pub const PUT: Command = row(
    "put",
    "HOSTFILE PATH [--owner UID:GID] [--overwrite]",
    put,
    "copy a file or a tree in",
    &[],
)
.allocates()
.more(
    "Into PATH if that is a directory, or else as PATH. Modes, times, links and holes are \
         kept. The owner is 0:0 unless given. HOSTFILE may be a pipe, or - for standard input.",
)
.uses_host();

fn put(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let source = args[0].host_path();
    let owner = args.option("--owner").map(|word| {
        let id = |digits| text::number(digits).and_then(|n| u32::try_from(n).ok());
        let (uid, gid) = word.text.split_once(':').unwrap_or((&word.text, "0"));
        id(uid)
            .zip(id(gid))
            .ok_or_else(|| word.error("the owner is UID:GID, two numbers of at most 32 bits"))
    });
    let stream = session.stream(&args[0])?;
    // A name that is not there is the usual case, and namei would spend long on a suggestion for it.
    let place = |session: &Session| match destination(session, &args[1]) {
        Ok(new) if new.existing.is_none() => Ok(new),
        _ => match session.namei(&format!("{}/", args[1].text)) {
            Ok(dir)
                if dir.is_dir()
                    && stream.is_some()
                    && (args[0].text == "-" || source.starts_with("/dev")) =>
            {
                Err(args[1].error("the input has no name of its own; give the new file's path"))
            }
            Ok(dir) if dir.is_dir() => {
                let whole = source
                    .file_name()
                    .map(Into::into)
                    .or_else(|| Some(source.canonicalize().ok()?.file_name()?.to_owned()))
                    .unwrap_or_default();
                files::destination_in(&session.volume, &dir, host::name_bytes(&whole).to_vec())
            }
            _ => destination(session, &args[1]),
        },
    };
    let mut to = place(session)?;
    if to.existing.is_some() && !args.has("--overwrite") {
        refuse!(
            Exists,
            "`{}` already exists there; --overwrite replaces a file",
            text::shown(&to.name)
        );
    } else if to.existing.is_some() {
        files::remove(&mut session.volume, &to, false)?;
        to = place(session)?;
    }
    let owner = owner.transpose()?.unwrap_or((0, 0));
    let tally = match &stream {
        Some(file) => files::import_stream(&mut session.volume, file, to, owner)?,
        None => files::import(&mut session.volume, &source, to, owner)?,
    };
    Ok(Reply::of(tally).note(
        session
            .volume
            .format
            .family
            .size_warning(&session.volume.format, tally.largest),
    ))
}
