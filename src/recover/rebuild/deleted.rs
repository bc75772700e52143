//! Files in space that no inode holds: deleted ones in free space, and those that are lost.
//!
//! Deleting a file clears its inode, but leaves its blocks as they are. The old kernels free them
//! from last to first onto a stack, so the free list has them in the file's own order, but for one
//! in fifty, which becomes a link of the chain. FFS has only a map, and there the evidence is
//! indirect blocks and runs.

use super::indirect::{self, Strictness};
use super::pool::Pool;
use super::{Confidence, Draft, directories, freed, grouping};
use crate::base::{Bits, Result, text};
use crate::format::{FileType, Inode, Placement};
use crate::layout::Block;
use crate::view;
use crate::volume::{Name, Problems, Volume};

/// A deleted name is not paired with blocks that lie more turns than this from its neighbour's.
const MAX_TURNS: u64 = 512;
/// How many files on each side of those neighbours are considered.
const NEAREST: usize = 16;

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
    /// The deleted name that it may have had, with how sure that is.
    pub name: Option<(Vec<u8>, Confidence)>,
}

impl Candidate {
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

    pub fn why(&self) -> &'static str {
        match (self.confidence, self.draft.indirect.is_empty()) {
            (Confidence::Certain, _) => {
                "its freed inode still has its size and addresses, and no file holds those blocks"
            }
            (Confidence::Guess, _) if self.draft.former.is_some() => {
                "its freed inode still has its addresses, but some of those blocks have been used since"
            }
            (Confidence::Guess, _) => {
                "some of its blocks are missing, or were put together by guess"
            }
            (_, false) => {
                "an indirect block lists its later blocks, and the first ones lie just before"
            }
            (_, true) => "its blocks follow one another, and it ends where the zeros begin",
        }
    }
}

/// Every file that can be pieced together, the lost ones first.
pub fn candidates(volume: &Volume) -> Result<Vec<Candidate>> {
    let format = &volume.format;
    let atlas = volume.atlas()?;
    let mut unowned = view::unowned(volume, &atlas);
    let mut pool = Pool::of_lost(volume, Bits::default())?;
    let exact = freed::files(&pool, &mut unowned)?
        .into_iter()
        .map(|(draft, confidence)| Candidate {
            state: if atlas.space.free.has(draft.first().0) {
                State::Free
            } else {
                State::Lost
            },
            draft,
            confidence,
            name: None,
        });
    let mut exact: Vec<Candidate> = exact.collect();
    let written = view::written(volume, &unowned)?;
    let part =
        |which: fn(u64, u64) -> u64| written.combine(&atlas.space.free, 0..format.size, which);
    pool.blocks = part(|written, free| written & !free);
    let mut found = gather(&mut pool, State::Lost, Strictness::Whole)?;
    found.append(&mut exact);
    pool.blocks = part(|written, free| written & free);
    let mut list = format.allocator().free_list(format, &volume.image);
    for block in pool.blocks.iter().filter(|_| !list.is_empty()) {
        if format
            .allocator()
            .has_held_list(format, &volume.image, Block(block))
        {
            pool.spoilt.insert(block);
        }
    }
    pool.spoilt.absorb(atlas.chain.clone());
    // A link that was put in out of turn, as a repair does, is no part of the file around it.
    let near = |a: Option<&Block>, b: Option<&Block>| {
        a.zip(b).is_some_and(|(a, b)| {
            [(a, b), (b, a)]
                .iter()
                .any(|(a, b)| pool.placement.follows(**a, **b))
        })
    };
    let in_turn = |n: usize| {
        near(list.get(n.wrapping_sub(1)), list.get(n)) || near(list.get(n), list.get(n + 1))
    };
    list = (0..list.len())
        .filter(|&n| !pool.spoilt.has(list[n].0) || in_turn(n))
        .map(|n| list[n])
        .collect();
    pool.listed = in_order_of_files(list, &pool.placement)
        .into_iter()
        .zip(0..)
        .collect();
    found.extend(gather(&mut pool, State::Free, Strictness::Most)?);
    pair_with_names(volume, &pool.placement, &mut found)?;
    Ok(found)
}

/// Some systems free a file from its first block on, which leaves it backwards in the list.
fn in_order_of_files(mut list: Vec<Block>, placement: &Placement) -> Vec<Block> {
    list.chunk_by_mut(|a, b| placement.follows(*b, *a))
        .for_each(<[Block]>::reverse);
    list
}

fn gather(pool: &mut Pool, state: State, strictness: Strictness) -> Result<Vec<Candidate>> {
    let format = pool.volume.format.clone();
    // Directories hold only names, and `scan` lists them.
    let mut names = Bits::default();
    for block in pool.blocks.iter() {
        pool.volume.progress.advance(0)?;
        let bytes = pool.read(Block(block), 1);
        let entries = format.dir.list(&bytes[..bytes.len().min(1024)]);
        if entries
            .iter()
            .filter(|entry| !entry.name.is_empty())
            .count()
            > 1
            && directories::holds_entries(&format, &bytes)
        {
            names.insert(block);
        }
    }
    pool.take(&names);
    pool.trees = indirect::find(pool, strictness)?;
    let groups = grouping::files(pool, 0)?.into_iter();
    Ok(groups
        .map(|group| {
            let ends = group.stated || !group.draft.size.is_multiple_of(format.unit);
            let confidence = if group.firm && ends {
                Confidence::Likely
            } else {
                Confidence::Guess
            };
            Candidate {
                draft: group.draft,
                state,
                confidence,
                name: None,
            }
        })
        .collect())
}

/// A deleted name, and where the files lie whose entries are nearest before and after it.
struct Deleted {
    path: Vec<u8>,
    before: Block,
    after: Option<Block>,
}

fn deleted_names(volume: &Volume) -> Result<Vec<Deleted>> {
    let format = &volume.format;
    let mut found = Vec::new();
    let Some(root) = volume.inode(format.root).ok().filter(Inode::is_dir) else {
        return Ok(found);
    };
    volume.walk(&root, b"/", &mut Problems::default(), |visit, _| {
        let names = if visit.inode.is_dir() {
            volume.list(visit.inode, true, &mut Problems::default())?
        } else {
            Vec::new()
        };
        let mut before = volume.format.first_block(&visit.inode);
        let mut waiting = found.len();
        let inode = |name: &Name| volume.inode(name.ino).ok().filter(|_| name.ino.0 != 0);
        for name in names
            .iter()
            .filter(|name| !name.is_dot() && (name.live || name.is_deleted()))
        {
            match inode(name) {
                Some(file)
                    if name.live
                        && file.kind == FileType::File
                        && volume.format.first_block(&file) != Block::HOLE =>
                {
                    before = volume.format.first_block(&file);
                    found[waiting..]
                        .iter_mut()
                        .for_each(|name: &mut Deleted| name.after = Some(before));
                    waiting = found.len();
                }
                // An old name of an inode that is in use has most likely been renamed.
                Some(file) if !file.is_free() => {}
                _ if name.live => {}
                _ => found.push(Deleted {
                    path: [
                        visit.path.strip_suffix(b"/").unwrap_or(visit.path),
                        b"/",
                        &name.legal(),
                    ]
                    .concat(),
                    before,
                    after: None,
                }),
            }
        }
        Ok(true)
    })?;
    Ok(found)
}

/// Nothing on the disk joins a deleted name to its blocks. But entries are made in the order of
/// their files, so names and files are paired by how near they lie to the same neighbours.
fn pair_with_names(volume: &Volume, placement: &Placement, found: &mut [Candidate]) -> Result<()> {
    let names = deleted_names(volume)?;
    let mut free: Vec<&mut Candidate> = found
        .iter_mut()
        .filter(|candidate| candidate.state == State::Free)
        .collect();
    if let ([name], [only]) = (&names[..], &mut free[..]) {
        only.name = Some((name.path.clone(), only.confidence.min(Confidence::Likely)));
        return Ok(());
    }
    free.sort_by_key(|candidate| placement.rank(candidate.draft.first()));
    // Each is a distance, a tie-break that keeps a run of names in order, a name and a file.
    let mut pairs = Vec::new();
    for (n, name) in names.iter().enumerate() {
        let place = |block| {
            free.partition_point(|candidate| {
                placement.rank(candidate.draft.first()) < placement.rank(block)
            })
        };
        let first = |file: usize| free[file].draft.first();
        let later = (place(name.before)..free.len()).take(NEAREST);
        pairs.extend(later.filter_map(|file| {
            Some((
                placement.turns_between(name.before, first(file))?,
                n as i64,
                n,
                file,
            ))
        }));
        if let Some(after) = name.after {
            let earlier = (0..place(after)).rev().take(NEAREST);
            pairs.extend(earlier.filter_map(|file| {
                Some((
                    placement.turns_between(first(file), after)?,
                    -(n as i64),
                    n,
                    file,
                ))
            }));
        }
    }
    pairs.sort_unstable();
    let mut names: Vec<Option<Deleted>> = names.into_iter().map(Some).collect();
    for (_, _, name, file) in pairs.into_iter().take_while(|pair| pair.0 <= MAX_TURNS) {
        if free[file].name.is_none() {
            free[file].name = names[name]
                .take()
                .map(|name| (name.path, Confidence::Guess));
        }
    }
    Ok(())
}

/// "900 bytes of text, likely; perhaps /tmp/draft"
pub fn describe(candidate: &Candidate) -> String {
    let name = candidate.name.as_ref().map_or(String::new(), |(path, _)| {
        format!("; perhaps {}", text::shown(path))
    });
    format!(
        "{} ({}){name}",
        candidate.draft.summary(),
        candidate.confidence.name()
    )
}
