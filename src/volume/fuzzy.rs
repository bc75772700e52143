//! Paths that hold the letters of a query, in order but not together.
//!
//! No path is built until it has won a place. How much of the query a directory's path takes is
//! worked out once, and each name then goes on from there.

use super::Names;
use super::names::{Link, MAX_PARTS};
use crate::base::{Progress, Result};
use crate::layout::Ino;
use std::collections::{BinaryHeap, HashMap};

/// How far along the query a path has come, and how long it is.
#[derive(Clone, Copy, Default)]
struct Reached {
    letters: usize,
    len: usize,
}

impl Reached {
    fn and(mut self, query: &[u8], name: &[u8]) -> Reached {
        for byte in std::iter::once(&b'/').chain(name) {
            self.letters +=
                usize::from(query.get(self.letters) == Some(&byte.to_ascii_lowercase()));
        }
        self.len += 1 + name.len();
        self
    }
}

/// How well a name suits the last part of a query, best first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Same,
    Starts,
    Holds,
    Scattered,
    EndsAlike,
    Elsewhere,
}

fn fit(part: &[u8], name: &[u8]) -> Fit {
    let same = |piece: &[u8]| piece.eq_ignore_ascii_case(part);
    match name.get(..part.len()) {
        _ if part.is_empty() => Fit::Starts,
        _ if same(name) => Fit::Same,
        Some(start) if same(start) => Fit::Starts,
        _ if name.windows(part.len()).any(same) => Fit::Holds,
        _ if Reached::default().and(part, name).letters == part.len() => Fit::Scattered,
        _ if name.last().map(u8::to_ascii_lowercase) == part.last().copied() => Fit::EndsAlike,
        _ => Fit::Elsewhere,
    }
}

pub struct Matches {
    /// The best, each with its inode and its directory.
    pub best: Vec<(Vec<u8>, Ino, Ino)>,
    pub total: u64,
}

impl Names {
    fn reached(&self, query: &[u8], dir: Ino, known: &mut HashMap<Ino, Reached>) -> Reached {
        let mut way: Vec<&Link> = Vec::new();
        let mut top = dir;
        while !known.contains_key(&top)
            && way.len() < MAX_PARTS
            && let Some(link) = self.links_of(top).next()
        {
            way.push(link);
            top = link.parent;
        }
        way.into_iter().rev().fold(
            known.get(&top).copied().unwrap_or_default(),
            |above, link| {
                *known
                    .entry(link.ino)
                    .or_insert(above.and(query, self.name(link)))
            },
        )
    }

    pub fn fuzzy(&self, query: &[u8], most: usize, progress: &Progress) -> Result<Matches> {
        let query = query.to_ascii_lowercase();
        let last_part = query
            .rsplit(|&byte| byte == b'/')
            .next()
            .unwrap_or_default();
        let mut known = HashMap::from([(self.root, Reached::default())]);
        let (mut best, mut total, mut last) =
            (BinaryHeap::new(), 0, (self.root, Reached::default()));
        for (n, link) in self.links.iter().enumerate() {
            if n % 4096 == 0 {
                progress.advance(0)?;
            }
            if last.0 != link.parent {
                last = (link.parent, self.reached(&query, link.parent, &mut known));
            }
            let reached = last.1.and(&query, self.name(link));
            if reached.letters == query.len() {
                total += 1;
                let rank = (fit(last_part, self.name(link)), reached.len, n);
                if best.len() < most {
                    best.push(rank);
                } else if let Some(mut worst) = best.peek_mut().filter(|worst| rank < **worst) {
                    *worst = rank;
                }
            }
        }
        let links = best
            .into_sorted_vec()
            .into_iter()
            .map(|(.., n)| &self.links[n]);
        Ok(Matches {
            best: links
                .map(|link| (self.path_of(link), link.ino, link.parent))
                .collect(),
            total,
        })
    }
}
