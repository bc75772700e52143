//! Files in space that no inode holds: those that the resolver has found among the lost blocks, and
//! deleted ones.
//!
//! Deleting a file clears its inode, but leaves its blocks as they are. The old kernels free them
//! from last to first onto a stack, so the free list has them in the file's own order, but for one
//! in fifty, which becomes a link of the chain. FFS has only a map, and there the evidence is
//! indirect blocks and runs.

use super::draft::Part;
use super::pool::Pool;
use super::propose::indirect::{self, Strictness};
use super::propose::old_names;
pub use super::propose::old_names::OldName;
use super::propose::runs::{self, Pieced};
use super::propose::{directories, freed, logged};
use super::resolve::Work;
use super::score::Evidence;
use super::{Confidence, Draft, Report};
use crate::base::{Bits, Result, text};
use crate::format::{FileType, Format};
use crate::layout::Block;
use crate::view;
use crate::volume::Volume;

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Lost,
    Free,
}

impl State {
    pub fn name(self) -> &'static str {
        match self {
            State::Lost => "lost",
            State::Free => "free",
        }
    }
}

pub struct Candidate {
    pub draft: Draft,
    pub state: State,
    /// That its blocks are one file, whole and in order.
    pub confidence: Confidence,
    pub why: String,
    /// The deleted path that it may have had, with how sure that is.
    pub name: Option<(Vec<u8>, Confidence)>,
    /// Whether a checksum of its own proves its contents.
    pub is_checked: bool,
    /// Whether a repair would keep it.
    pub is_planned: bool,
}

#[derive(Default)]
pub struct Unowned {
    /// The lost ones first. Deleted directories are among them.
    pub files: Vec<Candidate>,
    /// Every deleted name, those in deleted directories included.
    pub names: Vec<OldName>,
    /// The blocks that hold entries, and that no directory holds.
    pub name_blocks: Vec<Block>,
}

impl Unowned {
    /// What was in a deleted directory, with the paths below it. A directory comes before what it holds.
    pub fn below(&self, dir: &Candidate) -> Vec<(Vec<u8>, &Candidate)> {
        let top = [&dir.path()[..], b"/"].concat();
        let files = self.files.iter().filter(|_| dir.is_dir());
        let mut below: Vec<_> = files
            .filter_map(|file| Some((file.name.as_ref()?.0.strip_prefix(&top[..])?.to_vec(), file)))
            .collect();
        below.sort_by(|(a, _), (b, _)| {
            a.split(|&byte| byte == b'/')
                .cmp(b.split(|&byte| byte == b'/'))
        });
        below
    }
}

/// The directory blocks and indirect blocks that no file owns. Lost ones come first, since they are
/// what a cleared inode leaves behind.
pub fn stray_blocks(volume: &Volume, limit: usize) -> Result<Vec<(State, view::Stray)>> {
    let (atlas, all) = (volume.atlas()?, 0..volume.format.size);
    let unowned = view::unowned(volume, &atlas);
    let lost = unowned.combine(&atlas.space.free, all.clone(), |unowned, free| {
        unowned & !free
    });
    let free = unowned
        .combine(&lost, all.clone(), |unowned, lost| unowned & !lost)
        .combine(&atlas.chain, all, |free, chain| free & !chain);
    let mut found = Vec::new();
    for (state, blocks) in [(State::Lost, lost), (State::Free, free)] {
        found.extend(
            view::strays(volume, &blocks, limit - found.len())?
                .into_iter()
                .map(|stray| (state, stray)),
        );
    }
    Ok(found)
}

impl Candidate {
    /// The path that it may have had, or one that is made up: `/245.dir`.
    pub fn path(&self) -> Vec<u8> {
        self.name.as_ref().map_or_else(
            || format!("/{}", self.draft.plain_name()).into_bytes(),
            |(path, _)| path.clone(),
        )
    }

    /// A name that says what it may be: `245.txt`, or `245-maybe-draft`.
    pub fn file_name(&self) -> Vec<u8> {
        match self.last_name() {
            Some(name) => [format!("{}-maybe-", self.draft.first()).as_bytes(), name].concat(),
            None => self.draft.plain_name().into_bytes(),
        }
    }

    pub fn last_name(&self) -> Option<&[u8]> {
        self.name.as_ref()?.0.rsplit(|&byte| byte == b'/').next()
    }

    pub fn is_dir(&self) -> bool {
        self.draft.kind == FileType::Dir
    }

    /// "900 bytes of text (likely); perhaps /tmp/draft"
    pub fn describe(&self) -> String {
        let name = self.name.as_ref().map_or(String::new(), |(path, _)| {
            format!("; perhaps {}", text::shown(path))
        });
        format!(
            "{} ({}){name}",
            self.draft.summary(),
            self.confidence.name()
        )
    }
}

/// Every file that can be pieced together. `report` is that of `volume`.
pub fn find(volume: &Volume, report: &Report) -> Result<Unowned> {
    let (format, atlas) = (&volume.format, volume.atlas()?);
    let mut unowned = view::unowned(volume, &atlas);
    let (mut found, size) = (Unowned::default(), format.size);
    for plan in report.plans.values() {
        let Some(draft) = plan.work.draft() else {
            continue;
        };
        draft
            .blocks(format)
            .runs()
            .for_each(|run| unowned.remove_all(run));
        if draft.holds_names() {
            found.name_blocks.extend(
                draft
                    .parts
                    .iter()
                    .flat_map(|part| part.block.run(part.units.into()))
                    .map(Block),
            );
            continue;
        }
        let path = match plan.work {
            Work::Revive(ino, _) => volume.names()?.paths(ino).next(),
            _ => None,
        };
        found.files.push(Candidate {
            draft: draft.clone(),
            state: State::Lost,
            confidence: plan.contents,
            why: plan.why.clone(),
            name: path.zip(plan.name),
            is_checked: false,
            is_planned: true,
        });
    }
    let mut pool = Pool::of_lost(volume, Bits::default())?;
    let logged = logged::files(&pool, &mut unowned)?;
    let mut pieced = freed::files(&pool, &mut unowned)?;
    // A file's blocks of zeros lie among its others, and are told from unused space only by that.
    let written = with_short_gaps(view::written(volume, &unowned)?, &unowned, format.frag());
    let is_link = |&block: &u64| {
        format.allocator().is_chain() && was_link(format, &pool.read(Block(block), 1))
    };
    let links: Vec<u64> = written.iter().filter(is_link).collect();
    links
        .into_iter()
        .for_each(|link| pool.spoilt.insert_all(link..link + 1));
    pool.spoilt.absorb(atlas.chain.clone());
    pool.learn_free_list();
    for (strictness, part) in [
        (
            Strictness::Whole,
            (|written, free| written & !free) as fn(u64, u64) -> u64,
        ),
        (Strictness::Most, |written, free| written & free),
    ] {
        pool.blocks = written.combine(&atlas.space.free, 0..size, part);
        found
            .name_blocks
            .extend(directories::take_names(&mut pool)?);
        pool.trees = indirect::find(&pool, strictness)?;
        pieced.extend(runs::files(&mut pool, 0)?);
    }
    let state = |draft: &Draft| {
        if atlas.space.free.has(draft.first().0) {
            State::Free
        } else {
            State::Lost
        }
    };
    let candidate = |file: Pieced| Candidate {
        state: state(&file.draft),
        confidence: file.confidence(),
        why: file.why(),
        is_checked: file.evidence.contains(&Evidence::Checksum),
        draft: file.draft,
        name: None,
        is_planned: false,
    };
    found
        .files
        .extend(logged.into_iter().map(|(file, path)| Candidate {
            name: path.map(|path| (path, Confidence::Certain)),
            ..candidate(file)
        }));
    found.files.extend(
        pieced
            .into_iter()
            .filter(|file| !file.is_blank())
            .map(candidate),
    );
    found
        .name_blocks
        .sort_by_key(|&block| pool.placement.rank(block));
    for &block in found.name_blocks.iter().filter(|block| {
        atlas.space.free.has(block.0) && old_names::starts_directory(&pool, **block)
    }) {
        let draft = Draft {
            size: format.unit,
            ..Draft::directory(
                vec![Part {
                    lbn: 0,
                    block,
                    units: 1,
                }],
                Vec::new(),
            )
        };
        let why = "its block starts with \".\" and \"..\"".into();
        found.files.push(Candidate {
            draft,
            state: State::Free,
            confidence: Confidence::Likely,
            why,
            name: None,
            is_checked: false,
            is_planned: false,
        });
    }
    found.files.sort_by_key(|file| {
        (
            file.state == State::Free,
            pool.placement.rank(file.draft.first()),
        )
    });
    found.names = old_names::pair(&pool, &mut found.files, &found.name_blocks)?;
    Ok(found)
}

/// `written`, with the stretches of `unowned` zeros that lie between two of its blocks or just after one.
fn with_short_gaps(mut written: Bits, unowned: &Bits, frag: u64) -> Bits {
    /// The most blocks of zeros that are taken in.
    const LONGEST: u64 = 64;
    for run in written.runs().collect::<Vec<_>>() {
        let end = unowned
            .next(run.end, false)
            .unwrap_or(run.end)
            .min(run.end + LONGEST * frag);
        written.insert_all(run.end..end.max(run.end));
    }
    written
}

/// Whether a block has held a list of the free chain: a count, and then just so many addresses. A
/// mkfs and a kernel may disagree on the width of the count.
fn was_link(format: &Format, bytes: &[u8]) -> bool {
    let addresses = format
        .map
        .entries(&bytes[4..])
        .take_while(|&(n, block)| n == 0 || format.is_data(block, 1))
        .count() as u64;
    format.allocator().list_in(bytes).is_some()
        || addresses > 8 && addresses == format.order.get(&bytes[..2])
}
