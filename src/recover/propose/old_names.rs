//! Deleted names, and the deleted files and directories that they may have stood for.
//!
//! A deleted entry keeps its name, and a deleted directory keeps all of its entries. Little on the
//! disk joins a name to its blocks. But entries are made in the order of their files, so names and
//! files are paired by how near they lie to the same neighbours. A directory may do better: where its
//! "." and its entry keep their i-numbers, those agree.

use crate::base::{Result, time};
use crate::format::{FileType, Inode};
use crate::layout::{Block, Ino};
use crate::recover::choose::{Claim, Confidence, Proposal, choose};
use crate::recover::deleted::{Candidate, State};
use crate::recover::pool::Pool;
use crate::recover::score::Evidence::*;
use crate::recover::score::those;
use crate::volume::{Name, Problems, Volume};
use std::ops::Range;

/// A deleted name is not paired with blocks that lie more turns than this from its neighbour's.
const MAX_TURNS: u64 = 512;
/// How many files on each side of those neighbours are considered.
const NEAREST: usize = 16;
const MAX_DEPTH: usize = 64;

pub struct OldName {
    pub path: Vec<u8>,
    pub entry: Name,
    /// The directory that has it, unless that has been deleted too.
    pub dir: Option<Inode>,
    /// Where the files lie whose entries are nearest before and after it.
    before: Block,
    after: Option<Block>,
}

impl OldName {
    /// What is left of the file that a deleted name stood for.
    pub fn what_survives(&self, volume: &Volume) -> String {
        let ino = self.entry.ino;
        match volume.inode(ino).ok().filter(|_| ino.0 != 0) {
            None => "only the name survives".into(),
            Some(inode) if !inode.is_free() => {
                format!(
                    "it named inode {ino}, which is in use: under another name, or by another file"
                )
            }
            Some(inode) if inode.addr != Default::default() => {
                format!(
                    "inode {ino} is free, but still has addresses; `show inode {ino}` lists them"
                )
            }
            Some(inode) => format!(
                "inode {ino} keeps its owner, {}, and its time, {}, but no block list",
                inode.uid,
                time::short_date(inode.mtime)
            ),
        }
    }
}

/// The entries in a block, deleted ones included.
fn entries(pool: &Pool, block: Block) -> Vec<Name> {
    let mut names = Vec::new();
    pool.volume.list_block(
        &pool.read(block, 1),
        pool.volume.format.block_at(block),
        0,
        true,
        &mut names,
    );
    names.retain(|name| !name.name.is_empty() && name.fault.is_none());
    names
}

/// rmdir may have cleared the i-numbers of the dots, and left their names.
pub fn starts_directory(pool: &Pool, block: Block) -> bool {
    matches!(&entries(pool, block)[..], [first, second, ..] if first.is_dot() && second.is_dot())
}

/// The deleted names in the directories that the root leads to.
fn in_live_directories(pool: &Pool) -> Result<Vec<OldName>> {
    let (volume, mut found) = (pool.volume, Vec::<OldName>::new());
    let Some(root) = volume.inode(volume.format.root).ok().filter(Inode::is_dir) else {
        return Ok(found);
    };
    volume.walk(&root, b"/", &mut Problems::default(), |visit, _| {
        let names = if visit.inode.is_dir() {
            volume.list(visit.inode, true, &mut Problems::default())?
        } else {
            Vec::new()
        };
        let (mut before, mut waiting) = (volume.format.first_block(visit.inode), found.len());
        let has_any = names.iter().any(Name::is_deleted);
        for entry in names.into_iter().filter(|name| has_any && !name.is_dot()) {
            if entry.is_deleted() {
                let path = [
                    visit.path.strip_suffix(b"/").unwrap_or(visit.path),
                    b"/",
                    &entry.legal(),
                ]
                .concat();
                found.push(OldName {
                    path,
                    entry,
                    dir: Some(*visit.inode),
                    before,
                    after: None,
                });
            } else if let Some(file) = volume
                .inode(entry.ino)
                .ok()
                .filter(|file| entry.live && file.kind == FileType::File && file.size > 0)
            {
                before = volume.format.first_block(&file);
                found[waiting..]
                    .iter_mut()
                    .for_each(|name| name.after = Some(before));
                waiting = found.len();
            }
        }
        Ok(true)
    })?;
    Ok(found)
}

struct Pairing<'a> {
    pool: &'a Pool<'a>,
    /// The deleted files and directories, in the order of the volume.
    files: &'a mut [Candidate],
    /// The blocks of entries that start no directory, and that none has been given.
    later_blocks: Vec<Block>,
    names: Vec<OldName>,
}

impl Pairing<'_> {
    /// The place among the files of the first that does not lie before `block`.
    fn place(&self, block: Block) -> usize {
        let rank = |block| self.pool.placement.rank(block);
        self.files
            .partition_point(|file| rank(file.draft.first()) < rank(block))
    }

    /// Whether an entry may have stood for a file, by the type and the i-number that it has kept.
    fn suits(&self, entry: &Name, file: &Candidate) -> bool {
        // An old name of an inode that is in use has most likely been renamed.
        let is_renamed = entry.ino.0 != 0
            && self
                .pool
                .volume
                .inode(entry.ino)
                .is_ok_and(|inode| !inode.is_free() && !self.pool.volume.is_leftover(&inode));
        let is_other = file.is_dir()
            && entry.ino.0 != 0
            && self.dot_of(file).is_some_and(|dot| dot != entry.ino);
        file.name.is_none() && !is_renamed && !is_other
    }

    fn dot_of(&self, dir: &Candidate) -> Option<Ino> {
        self.pool
            .volume
            .format
            .dir
            .dots(&self.pool.read(dir.draft.first(), 1))[0]
    }

    /// Pairs some of the names, the nearest first.
    fn pair(&mut self, names: Range<usize>, is_only: bool) {
        let turns = |a, b| {
            self.pool
                .placement
                .turns_between(a, b)
                .filter(|&turns| turns <= MAX_TURNS)
        };
        let dots: Vec<(Ino, usize)> = (0..self.files.len())
            .filter(|&n| self.files[n].is_dir())
            .filter_map(|n| Some((self.dot_of(&self.files[n])?, n)))
            .collect();
        // Each is a distance, a tie-break that keeps a run of names in order, a name and a file.
        let mut pairs = Vec::new();
        for (n, name) in names.clone().zip(&self.names[names]) {
            let first = |file: usize| self.files[file].draft.first();
            let later = (self.place(name.before)..self.files.len())
                .filter(|&file| self.files[file].name.is_none())
                .take(NEAREST);
            pairs
                .extend(later.filter_map(|file| {
                    Some((turns(name.before, first(file))?, n as i64, n, file))
                }));
            let earlier = name.after.into_iter().flat_map(|after| {
                (0..self.place(after))
                    .rev()
                    .take(NEAREST)
                    .map(move |file| (after, file))
            });
            pairs.extend(earlier.filter_map(|(after, file)| {
                Some((turns(first(file), after)?, -(n as i64), n, file))
            }));
            let by_dot = dots
                .iter()
                .filter(|(dot, _)| *dot == name.entry.ino)
                .map(|&(_, file)| file);
            pairs.extend(
                by_dot
                    .chain(is_only.then_some(0))
                    .map(|file| (0, 0, n, file)),
            );
        }
        pairs.sort_unstable();
        let mut seen = foldhash::HashSet::default();
        let possible = pairs.into_iter().filter(|&(.., name, file)| {
            seen.insert((name, file)) && self.suits(&self.names[name].entry, &self.files[file])
        });
        let proposal = |(.., name, file): (u64, i64, usize, usize)| {
            let has_dot = dots.contains(&(self.names[name].entry.ino, file));
            let evidence = those([(true, SamePlace), (is_only, OnlyChoice), (has_dot, InStep)]);
            Proposal::new(
                (name, file),
                [Claim::Left(name as u64), Claim::Right(file as u64)],
                evidence,
            )
        };
        for chosen in choose(possible.map(proposal).collect(), |_| true) {
            let (name, file) = (&self.names[chosen.what.0], &mut self.files[chosen.what.1]);
            let sure = Confidence::of(chosen.margin - SamePlace.weight(), &chosen.evidence);
            file.name = Some((name.path.clone(), sure.min(file.confidence)));
        }
    }

    /// Lists the names of a deleted directory, and gives each the next file that has none. A directory
    /// among those was filled before the next name was made.
    fn descend(&mut self, dir: usize, path: Vec<u8>, depth: usize) {
        let format = &self.pool.volume.format;
        let head = self.files[dir].draft.first();
        let mut names = entries(self.pool, head);
        let mut last = head;
        let is_full = |names: &[Name]| {
            names.last().is_some_and(|name| {
                name.offset + 2 * format.dir.needs(name.name.len().max(14)) as u64 > format.unit
            })
        };
        while is_full(&names)
            && let Some(next) = self
                .later_blocks
                .iter()
                .position(|&block| self.pool.placement.turns_between(last, block).is_some())
        {
            last = self.later_blocks.remove(next);
            names.extend(entries(self.pool, last));
        }
        let mut next = dir + 1;
        for entry in names.into_iter().filter(|name| !name.is_dot()) {
            let path = [&path[..], b"/", &entry.legal()].concat();
            let is_own = |n: &usize| {
                self.files[*n].is_dir()
                    && self.files[*n].name.is_none()
                    && self.dot_of(&self.files[*n]) == Some(entry.ino)
            };
            let by_dot = (0..self.files.len())
                .take_while(|_| entry.ino.0 != 0)
                .find(is_own);
            let is_near = |n: &usize| {
                self.pool
                    .placement
                    .turns_between(
                        self.files[n - 1].draft.first(),
                        self.files[*n].draft.first(),
                    )
                    .is_some_and(|turns| {
                        turns <= MAX_TURNS + self.files[n - 1].draft.parts.len() as u64
                    })
            };
            let in_turn = || {
                (next..self.files.len())
                    .take_while(is_near)
                    .find(|&n| self.suits(&entry, &self.files[n]))
            };
            let file = by_dot.or_else(in_turn);
            self.names.push(OldName {
                path: path.clone(),
                entry,
                dir: None,
                before: head,
                after: None,
            });
            let Some(file) = file else { continue };
            self.files[file].name = Some((
                path.clone(),
                if by_dot.is_some() {
                    Confidence::Likely
                } else {
                    Confidence::Guess
                },
            ));
            next = if by_dot.is_some() { next } else { file + 1 };
            if self.files[file].is_dir() && depth < MAX_DEPTH {
                self.descend(file, path, depth + 1);
            }
        }
    }
}

/// Names what it can of `files`, which have the deleted ones last and in order. Returns all deleted names.
pub fn pair(pool: &Pool, files: &mut [Candidate], name_blocks: &[Block]) -> Result<Vec<OldName>> {
    let first_deleted = files.partition_point(|file| file.state == State::Lost);
    let later_blocks = name_blocks
        .iter()
        .copied()
        .filter(|&block| !starts_directory(pool, block))
        .collect();
    let mut pairing = Pairing {
        pool,
        files: &mut files[first_deleted..],
        later_blocks,
        names: in_live_directories(pool)?,
    };
    let live = pairing.names.len();
    let is_only = (live, pairing.files.len()) == (1, 1);
    // A deleted directory's files lie after it, and are none of the live directories' names.
    let dots = |file: &Candidate| {
        pool.volume
            .format
            .dir
            .dots(&pool.read(file.draft.first(), 1))
    };
    let mut dirs: Vec<(usize, [Option<Ino>; 2])> = (0..pairing.files.len())
        .filter(|&n| pairing.files[n].is_dir())
        .map(|n| (n, dots(&pairing.files[n])))
        .collect();
    // FFS spreads directories over its groups, so one may lie before the one that it was in.
    let deleted: foldhash::HashSet<Ino> = dirs.iter().filter_map(|(_, [dot, _])| *dot).collect();
    dirs.sort_by_key(|(_, [_, parent])| parent.is_some_and(|parent| deleted.contains(&parent)));
    for (dir, _) in dirs {
        pool.volume.progress.advance(0)?;
        if pairing.files[dir].name.is_none() {
            pairing.descend(dir, pairing.files[dir].path(), 0);
        }
    }
    let is_top = |(_, file): &(usize, &Candidate)| file.is_dir() && file.name.is_none();
    let tops: Vec<(usize, Vec<u8>)> = pairing
        .files
        .iter()
        .enumerate()
        .filter(is_top)
        .map(|(n, dir)| (n, dir.path()))
        .collect();
    pairing.pair(0..live, is_only);
    for (top, old) in tops {
        let Some((new, _)) = pairing.files[top].name.clone() else {
            continue;
        };
        let paths = pairing
            .files
            .iter_mut()
            .filter_map(|file| Some(&mut file.name.as_mut()?.0));
        for path in paths
            .chain(pairing.names.iter_mut().map(|name| &mut name.path))
            .filter(|path| path.starts_with(&old))
        {
            path.splice(..old.len(), new.iter().copied());
        }
    }
    Ok(pairing.names)
}
