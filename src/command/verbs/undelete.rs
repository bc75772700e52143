//! Bringing deleted files back: out to the host, or into the volume.

use super::files::destination;
use crate::base::output::{Output, Replace};
use crate::base::{IoContext, Result, host, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, Word, row};
use crate::files;
use crate::format::FileType;
use crate::layout::{Block, Ino};
use crate::recover::deleted::{self, Candidate};
use crate::recover::{Confidence, LostFound, install};
use crate::volume::{Problems, Volume};
use serde::Serialize;
use std::path::Path;

/// A file that can be pieced together.
#[derive(Serialize)]
pub struct Pieced<'a> {
    pub block: Block,
    pub state: deleted::State,
    size: u64,
    confidence: Confidence,
    why: &'a str,
    perhaps: Option<String>,
    name_confidence: Option<Confidence>,
    directory: bool,
    #[serde(skip)]
    pub candidate: &'a Candidate,
}

impl Pieced<'_> {
    pub fn of(candidate: &Candidate) -> Pieced<'_> {
        Pieced {
            block: candidate.draft.first(),
            state: candidate.state,
            size: candidate.draft.size,
            confidence: candidate.confidence,
            why: &candidate.why,
            name_confidence: candidate.name.as_ref().map(|(_, sure)| *sure),
            directory: candidate.is_dir(),
            perhaps: candidate.name.as_ref().map(|(path, _)| text::name(path)),
            candidate,
        }
    }
}

pub const SALVAGE: Command = row("salvage", "HOSTFOLDER", salvage, "write out every file that can be pieced together from lost and free space", &[])
.more("HOSTFOLDER must be new or empty. Each file is named for its first block and for what it may be. The image is not changed.").uses_host().solves();

fn salvage(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let folder = super::rescue::empty_folder(&args[0])?;
    let (volume, unowned) = (&session.volume, session.unowned()?);
    let candidates: Vec<&Candidate> = unowned.files.iter().filter(|file| !file.is_dir()).collect();
    std::fs::create_dir_all(&folder).doing(|| format!("cannot make {}", folder.display()))?;
    let (mut files, mut problems) = (Vec::new(), Problems::default());
    volume.progress.begin("salvaging", candidates.len() as u64);
    for candidate in &candidates {
        // The name starts with a number and is made legal, so it stays within the folder.
        let legal = |name: &[u8]| host::legal_name(&name[..name.len().min(200)]);
        let mut name = legal(&candidate.file_name());
        // A deleted file whose name is on record has just that name, in a folder called after its block.
        let is_recorded = |_: &&[u8]| {
            candidate.state == deleted::State::Free
                && matches!(candidate.name, Some((_, Confidence::Certain)))
                && volume.format.quirks.log_inode.is_some()
        };
        if let Some(own) = candidate.last_name().filter(is_recorded) {
            let inner = candidate.draft.first().to_string();
            std::fs::create_dir_all(folder.join(&inner))
                .doing(|| format!("cannot make a folder in {}", folder.display()))?;
            name = [inner.as_bytes(), b"/", &legal(own)].concat();
        }
        write_out(
            volume,
            candidate,
            &folder.join(host::path_from(name.clone())),
            &mut problems,
        )?;
        volume.progress.advance(1)?;
        files.push(Written {
            file: Pieced::of(candidate),
            name: text::name(&name),
        });
    }
    let bytes = candidates
        .iter()
        .map(|candidate| candidate.draft.size)
        .fold(0, u64::saturating_add);
    Ok(Reply::of(Salvaged {
        files,
        bytes,
        folder: &folder,
    })
    .despite(problems))
}

#[derive(Serialize)]
struct Written<'a> {
    #[serde(flatten)]
    file: Pieced<'a>,
    name: String,
}

#[derive(Serialize)]
struct Salvaged<'a> {
    files: Vec<Written<'a>>,
    bytes: u64,
    #[serde(skip)]
    folder: &'a Path,
}

impl Tell for Salvaged<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let files = self.files.iter().map(|Written { file, name }| {
            format!(
                "{:<24} {}  {}",
                text::shown(&text::unescape(name)),
                file.state.name(),
                file.candidate.describe()
            )
        });
        files.chain([format!(
            "wrote {}, {}, to {}",
            text::count(self.files.len(), "file"),
            text::size(self.bytes),
            self.folder.display()
        )])
    }
}

fn write_out(
    volume: &Volume,
    candidate: &Candidate,
    path: &Path,
    problems: &mut Problems,
) -> Result<()> {
    let (output, mut own) = (
        Output::new(path, &Replace::default(), host::Readers::Owner)?,
        Problems::default(),
    );
    volume.read_extents(
        &candidate.draft.extents(&volume.format),
        &mut own,
        |offset, bytes| output.write_at(bytes, offset),
    )?;
    problems.absorb(|| text::path(path), own);
    output.set_len(candidate.draft.size)?;
    output.rename().map(drop)
}

/// `get lost`: copies out one file that was pieced together, or a deleted directory with its files.
pub(super) fn get_lost(session: &Session, which: &Word, to: &Word) -> Result<Reply> {
    let (volume, unowned) = (&session.volume, session.unowned()?);
    let top = &unowned.files[choose(session, &unowned.files, which)?];
    let (mut tally, mut problems) = (files::Tally::default(), Problems::default());
    for (below, file) in [(Vec::new(), top)].into_iter().chain(unowned.below(top)) {
        // Each name is made legal, and each folder is made here, so nothing lands outside the top one.
        let names = below
            .split(|&byte| byte == b'/')
            .filter(|name| !name.is_empty());
        let path = names.fold(to.host_path(), |path, name| {
            path.join(host::path_from(host::legal_name(name)))
        });
        let done = if file.is_dir() {
            std::fs::create_dir(&path)
                .doing(|| format!("cannot make {}", path.display()))
                .map(|()| tally.directories += 1)
        } else {
            write_out(volume, file, &path, &mut problems).map(|()| {
                (tally.files, tally.bytes) = (tally.files + 1, tally.bytes + file.draft.size)
            })
        };
        match done {
            Err(error) if !below.is_empty() => problems.add(|| error.to_string()),
            done => done?,
        }
    }
    let note = format!(
        "the contents are pieced together from unowned blocks ({})",
        top.confidence.name()
    );
    Ok(Reply::of(tally)
        .note((top.confidence < Confidence::Certain).then_some(note))
        .despite(problems))
}

/// The candidate that has a block, or that a deleted name was paired with.
fn choose(session: &Session, candidates: &[Candidate], word: &Word) -> Result<usize> {
    let format = &session.volume.format;
    let mut candidates = candidates.iter();
    let found = match text::number(&word.text).map(Block) {
        Some(block) => candidates.position(|candidate| candidate.draft.holds(format, block)),
        None => {
            let (parent, name) = word
                .text
                .rsplit_once('/')
                .map_or(("", &word.text[..]), |(parent, name)| {
                    (if parent.is_empty() { "/" } else { parent }, name)
                });
            let folder = super::listing::full_path(session, parent)?;
            let path = [
                folder.strip_suffix(b"/").unwrap_or(&folder),
                b"/",
                &text::unescape(name),
            ]
            .concat();
            candidates
                .position(|candidate| candidate.name.as_ref().is_some_and(|(was, _)| *was == path))
        }
    };
    found.ok_or_else(|| {
        word.error(format!(
            "no file can be pieced together for `{}`; `scan` lists those that can, by their first blocks",
            word.text
        ))
    })
}

pub const UNDELETE: Command = row("undelete", "NAME|BLOCK [PATH]", undelete, "bring back a file that `deleted` or `scan` lists", &["undelete /tmp/draft /tmp/again"])
.allocates()
.more("The file takes its old blocks, and a directory comes back with what was in it. Without PATH it goes to /lost+found, unless its old name is more than a guess.").solves();

fn undelete(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let unowned = session.unowned()?;
    let candidate = &unowned.files[choose(session, &unowned.files, &args[0])?];
    let below = unowned.below(candidate);
    let asked = args
        .words
        .get(1)
        .map(|word| destination(session, word))
        .transpose()?;
    if let Some(to) = asked.as_ref().filter(|to| to.existing.is_some()) {
        return Err(args[1].error(format!(
            "`{}` already exists; choose another name",
            text::shown(&to.name)
        )));
    }
    // A guess never takes the original name.
    let sure = candidate
        .name
        .as_ref()
        .filter(|(_, confidence)| *confidence > Confidence::Guess);
    let original = sure.and_then(|(path, _)| {
        files::destination(
            &session.volume,
            session.volume.format.root,
            &text::name(path),
        )
        .ok()
    });
    let to = asked.or(original.filter(|to| to.existing.is_none()));
    let mut usage = session.check()?.usage.clone();
    let volume = &mut session.volume;
    let format = volume.format.clone();
    // Its blocks leave free space first, so that nothing below is given one of them.
    // So do those of the files that could come back as exactly, until this one has its name.
    let wanted: Vec<&Candidate> = below
        .iter()
        .map(|(_, file)| *file)
        .chain([candidate])
        .collect();
    let is_other = |other: &&Candidate| !wanted.iter().any(|file| std::ptr::eq(*file, *other));
    let others: Vec<&Candidate> = unowned
        .files
        .iter()
        .filter(|other| other.draft.former.is_some() && other.state == deleted::State::Free)
        .filter(is_other)
        .collect();
    for draft in others
        .iter()
        .chain(&wanted)
        .filter(|file| !file.is_dir())
        .map(|file| &file.draft)
    {
        usage.blocks.absorb(draft.blocks(&format));
        if let Some(former) = draft.former {
            usage.inodes.insert(former.ino.number());
        }
    }
    format.rebuild_free_space(&mut volume.image, &usage)?;
    let to = match to {
        Some(to) => to,
        None => {
            let maybe = candidate.last_name().map(|name| [b"maybe-", name].concat());
            LostFound::open(volume)?.place_for(volume, &maybe.unwrap_or(candidate.file_name()))
        }
    };
    let ino = bring_back(volume, to, candidate)?;
    for (path, file) in &below {
        let to = files::destination(volume, ino, &text::name(path))?;
        if to.existing.is_none() {
            bring_back(volume, to, file)?;
        }
    }
    for (draft, former) in others
        .iter()
        .filter_map(|other| Some((&other.draft, other.draft.former?)))
    {
        draft
            .blocks(&format)
            .iter()
            .try_for_each(|block| format.free(&mut volume.image, Block(block), 1))?;
        format
            .allocator()
            .ifree(&format, &mut volume.image, former.ino, false)?;
    }
    let path = volume.names()?.paths(ino).next().unwrap_or_default();
    Ok(Reply::of(Undeleted {
        file: Pieced::of(candidate),
        path: text::name(&path),
        ino,
        below: below.len(),
    }))
}

/// A directory is made anew, since its old entries name inodes that are gone.
fn bring_back(volume: &mut Volume, mut to: files::Destination, file: &Candidate) -> Result<Ino> {
    if file.is_dir() {
        return Ok(files::create(volume, &mut to, &files::NewFile::of(FileType::Dir, 0o700))?.ino);
    }
    let ino = install::anew(volume, to.dir, &file.draft)?;
    files::enter(volume, to.dir, &to.name, ino, 0).map(|_| ino)
}

#[derive(Serialize)]
struct Undeleted<'a> {
    #[serde(flatten)]
    file: Pieced<'a>,
    path: String,
    ino: Ino,
    /// For a directory, how many files and directories came back in it.
    below: usize,
}

impl Tell for Undeleted<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let below = if self.file.directory {
            format!(", with {} in it", text::count(self.below, "file"))
        } else {
            String::new()
        };
        [format!(
            "{}: {} ({}){below}",
            text::shown(&text::unescape(&self.path)),
            self.file.candidate.draft.summary(),
            self.file.confidence.name()
        )]
    }
}
