//! Sorting loose blocks into files.
//!
//! The blocks that no [`large`] file takes are laid out in the volume's order, and cut wherever a
//! file may end. Each way of joining one piece to another is then a proposal.

use super::large;
use crate::base::Result;
use crate::format::FileType;
use crate::layout::{Block, Lbn};
use crate::recover::choose::{Claim, Confidence, Proposal, choose};
use crate::recover::content::{Class, Content, Ending};
use crate::recover::draft::{Draft, Part};
use crate::recover::headers::{Header, Length};
use crate::recover::pool::Pool;
use crate::recover::score::Evidence::{self, *};
use crate::recover::score::{Score, in_words, score, those};

/// One round looks at no more pieces than this; the rest wait for the next.
pub const MAX_PIECES: usize = 1 << 21;
/// Following an archive's headers starts from its first each time, so that has a limit.
const MAX_FOLLOWED: usize = 1024;
/// How many pieces on either side are considered as the continuation of one.
pub const REACH: usize = 24;
/// With more names than this, their number says little about the number of files.
const FEW_NAMES: usize = 16;

/// A file that has been pieced together, and what can be said for it.
pub struct Pieced {
    pub draft: Draft,
    pub evidence: Vec<Evidence>,
    /// The margin of the closest choice that went into it.
    pub margin: Score,
}

impl Pieced {
    pub fn confidence(&self) -> Confidence {
        let proven = self.evidence.contains(&Checksum);
        Confidence::of(
            score(&self.evidence).min(if proven { Score::MAX } else { self.margin }),
            &self.evidence,
        )
    }

    pub fn is_blank(&self) -> bool {
        self.evidence.contains(&Blank)
    }

    pub fn why(&self) -> String {
        in_words(&self.evidence)
    }

    /// Settles a file's size and kind from its first and last blocks.
    pub fn of(
        pool: &Pool,
        mut parts: Vec<Part>,
        indirect: Vec<Block>,
        mut evidence: Vec<Evidence>,
    ) -> Option<Pieced> {
        let format = &pool.volume.format;
        parts.retain(|part| !pool.spoilt.has(part.block.0));
        let (first, last) = (*parts.first()?, *parts.last()?);
        let content = |part: &Part| pool.content(part.block, part.units.into());
        let (start, room) = (
            last.lbn * format.block_size,
            u64::from(last.units) * format.unit,
        );
        // A size must reach the last unit, or that would be no part of the file.
        let least = if last.lbn < direct_blocks(pool) {
            room - format.unit + 1
        } else {
            1
        };
        let used = content(&last).used as u64;
        let possible = start + used.max(least)..=start + room;
        let header = Header::of(&pool.read(first.block, 1)).filter(|_| first.lbn == 0);
        let (size, end) = match header
            .map(|header| header.length(format.order, |at| read_at(pool, &parts, at)))
        {
            Some(Length::Checked(len)) if possible.contains(&len) => (len, Checksum),
            Some(Length::Exact(len)) if possible.contains(&len) => (len, StatedLength),
            // An archive is whole records, however many of them are zeros.
            Some(Length::Padded(len)) if len <= start + room => {
                (len.max(*possible.start()).next_multiple_of(512), EndsAtSize)
            }
            _ if used == 0 || used == room => (start + room, NoEnd),
            _ => (*possible.start(), EndsAtSize),
        };
        let is_blank = parts.iter().all(|part| content(part).class == Class::Zeros);
        evidence.extend(those([
            (true, end),
            (last.lbn + 1 != parts.len() as u64, Incomplete),
            (is_blank, Blank),
        ]));
        let class = content(&first).class.and(content(&last).class);
        let draft = Draft {
            kind: FileType::File,
            size,
            parts,
            indirect,
            former: None,
            class,
            header,
        };
        (size <= format.max_file_size()).then_some(Pieced {
            draft,
            evidence,
            margin: Score::MAX,
        })
    }
}

/// Neighbouring units of one block, within which no file seems to end.
#[derive(Clone, Copy)]
struct Piece {
    block: Block,
    units: u64,
    content: Content,
    header: Option<Header>,
}

/// Pieces that are taken for one file.
#[derive(Default)]
struct Chain {
    pieces: Vec<Piece>,
    units: u64,
    /// How many more units its header says that it has.
    owed: Option<u64>,
}

/// `names` is how many files are known to be missing, or 0 if that is not known.
pub fn files(pool: &mut Pool, names: usize) -> Result<Vec<Pieced>> {
    let mut files = large::files(pool);
    let chains = firm_chains(pool, pieces(pool)?);
    let wanted = (1..=FEW_NAMES)
        .contains(&names)
        .then(|| names.saturating_sub(files.len()).max(1));
    files.extend(join(pool, chains, wanted));
    files.sort_by_key(|file| pool.rank(file.draft.first()));
    Ok(files)
}

/// How many blocks a file has before it needs an indirect one.
fn direct_blocks(pool: &Pool) -> u64 {
    pool.volume.format.map.depths.direct() as u64
}

/// Some bytes of a file from byte `at` on, and at least 512 if it has as many.
fn read_at(pool: &Pool, parts: &[Part], at: u64) -> Option<Vec<u8>> {
    let block_size = pool.volume.format.block_size;
    let n = parts
        .binary_search_by_key(&(at / block_size), |part| part.lbn)
        .ok()?;
    let mut bytes: Vec<u8> = parts[n..]
        .iter()
        .take(2)
        .flat_map(|part| pool.read(part.block, part.units.into()))
        .collect();
    bytes.drain(..bytes.len().min((at % block_size) as usize));
    Some(bytes).filter(|bytes| !bytes.is_empty())
}

fn pieces(pool: &Pool) -> Result<Vec<Piece>> {
    let format = &pool.volume.format;
    let mut pieces: Vec<Piece> = Vec::new();
    pool.volume
        .progress
        .begin("reading unowned blocks", pool.blocks.count());
    for block in pool.blocks.iter().map(Block) {
        pool.volume.progress.advance(1)?;
        let bytes = pool.read(block, 1);
        let next = Piece {
            block,
            units: 1,
            content: Content::of(&bytes),
            header: Header::of(&bytes),
        };
        let full = pieces.len() >= MAX_PIECES;
        match pieces.last_mut() {
            Some(last) if last.runs_into(&next) && !block.0.is_multiple_of(format.frag()) => {
                let used = (last.units * format.unit) as usize + next.content.used;
                last.content = Content {
                    class: last.content.class.and(next.content.class),
                    used,
                    ..next.content
                };
                last.units += 1;
            }
            _ if full => break,
            _ => pieces.push(next),
        }
    }
    pieces.sort_by_key(|piece| pool.rank(piece.block));
    Ok(pieces)
}

impl Piece {
    fn end(&self) -> u64 {
        self.block.0 + self.units
    }

    fn runs_into(&self, next: &Piece) -> bool {
        let goes_on =
            self.content.ending == Ending::Open && self.content.class.suits(next.content.class);
        let zeros = (self.content.class, next.content.class) == (Class::Zeros, Class::Zeros);
        self.end() == next.block.0 && next.header.is_none() && (goes_on || zeros)
    }
}

impl Chain {
    /// Whether a file could have the pieces in this order: whole blocks, and then one tail.
    fn can_take(&self, frag: u64, next: &[Piece]) -> bool {
        let (Some(last), Some(first)) = (self.pieces.last(), next.first()) else {
            return false;
        };
        let (ours, theirs) = (
            self.last_block(frag),
            next.iter()
                .take_while(|piece| piece.block.0 / frag == first.block.0 / frag),
        );
        let only_a_tail = theirs.count() == next.len();
        match ours {
            _ if ours == frag => only_a_tail || first.block.0.is_multiple_of(frag),
            _ => last.end() == first.block.0 && !first.block.0.is_multiple_of(frag) && only_a_tail,
        }
    }

    /// The units in its last block.
    fn last_block(&self, frag: u64) -> u64 {
        let last = self.pieces.last().map_or(0, |last| last.block.0 / frag);
        self.pieces
            .iter()
            .rev()
            .take_while(|piece| piece.block.0 / frag == last)
            .map(|piece| piece.units)
            .sum()
    }

    fn parts(&self, frag: u64) -> Vec<Part> {
        let blocks = self
            .pieces
            .chunk_by(|a, b| a.block.0 / frag == b.block.0 / frag);
        let part = |(lbn, pieces): (Lbn, &[Piece])| Part {
            lbn,
            block: pieces[0].block,
            units: pieces.iter().map(|piece| piece.units).sum::<u64>() as u8,
        };
        (0..).zip(blocks).map(part).collect()
    }

    fn append(&mut self, pool: &Pool, pieces: &[Piece]) {
        let (format, units) = (
            &pool.volume.format,
            pieces.iter().map(|piece| piece.units).sum(),
        );
        self.pieces.extend(pieces);
        self.units += units;
        let stated = || {
            let header = self
                .pieces
                .first()?
                .header
                .filter(|_| self.pieces.len() <= MAX_FOLLOWED)?;
            let parts = self.parts(format.frag());
            let len = match header.length(format.order, |at| read_at(pool, &parts, at)) {
                // tar pads an archive to 20 records, and a last block of zeros is taken for that.
                Length::Padded(len) if header == Header::Tar && self.units * format.unit >= len => {
                    return None;
                }
                Length::Open(len)
                | Length::Padded(len)
                | Length::Exact(len)
                | Length::Checked(len) => len,
                Length::Unknown => return None,
            };
            Some(len.div_ceil(format.unit).saturating_sub(self.units))
        };
        self.owed = self
            .owed
            .and_then(|owed| owed.checked_sub(units))
            .filter(|&left| left > 0)
            .or_else(stated);
    }

    /// What speaks for `next` being the pieces that follow, if they could be.
    fn joint(&self, pool: &Pool, next: &[Piece], is_next_unowned: bool) -> Option<Vec<Evidence>> {
        let frag = pool.volume.format.frag();
        let (last, first) = (self.pieces.last()?, next.first()?);
        let (room, units) = (
            direct_blocks(pool) * frag,
            next.iter().map(|piece| piece.units).sum::<u64>(),
        );
        let start = Block(last.block.0 / frag * frag);
        let mut evidence = if last.end() == first.block.0 && frag > 1 {
            vec![Near, InTurn]
        } else {
            pool.order(start, first.block)
        };
        let is_near = !evidence.is_empty();
        evidence.extend(those([
            (!is_near, Far),
            (!is_near && is_next_unowned, NextUnowned),
            (!is_near && units < frag, Tail),
        ]));
        let is_spoilt = |piece: &Piece| pool.spoilt.has(piece.block.0);
        let class = self
            .pieces
            .iter()
            .rev()
            .take(4)
            .fold(Class::Zeros, |class, piece| class.and(piece.content.class));
        match self.owed {
            // A file with an indirect block has only whole blocks.
            _ if !self.can_take(frag, next)
                || self.units + units > room
                    && !units.is_multiple_of(frag)
                    && last.end() != first.block.0 =>
            {
                return None;
            }
            Some(0) => return None,
            Some(owed) if is_near || units <= owed && first.header.is_none() => {
                evidence.push(HeaderWantsMore)
            }
            Some(_) => return None,
            None if first.header.is_some() && self.pieces[0].header != Some(Header::Tar) => {
                return None;
            }
            None => {
                let end = match last.content.ending {
                    _ if is_spoilt(last) && class != Class::Zeros => OpenEnd,
                    Ending::Open => OpenEnd,
                    Ending::Faint => PastFaintEnd,
                    Ending::Probable => PastProbableEnd,
                    Ending::Sure => PastSureEnd,
                };
                let is_blank = first.content.class == Class::Zeros && !is_spoilt(first);
                evidence.extend([end, class.likeness(first.content.class)]);
                evidence.extend(those([
                    (is_blank && (class == Class::Text || !is_near), Zeros),
                    (self.units == room, PastDirect),
                ]));
            }
        }
        Some(evidence)
    }

    fn is_file(&self) -> bool {
        self.pieces
            .iter()
            .any(|piece| piece.content.class != Class::Zeros)
    }

    fn into_file(mut self, pool: &Pool, lies_apart: bool) -> Option<Pieced> {
        let format = &pool.volume.format;
        // Zeros at the end are a file's only if its header says so.
        let written = self
            .pieces
            .iter()
            .rposition(|piece| piece.content.class != Class::Zeros)?;
        let blanks = self
            .pieces
            .iter()
            .take_while(|piece| {
                piece.content.class == Class::Zeros && !pool.spoilt.has(piece.block.0)
            })
            .count();
        if self.pieces[0].header.is_none() {
            self.pieces.truncate(written + 1);
            self.pieces.drain(..blanks);
        }
        let (mut parts, direct) = (self.parts(format.frag()), direct_blocks(pool) as usize);
        // An indirect block that has been wiped, or that the free list has written over, is no part of the contents.
        let is_gone = |part: &Part| {
            pool.spoilt.has(part.block.0)
                || self.pieces[0].header.is_none()
                    && pool.content(part.block, format.frag()).class == Class::Zeros
        };
        if parts.get(direct).is_some_and(is_gone) {
            parts.remove(direct);
            parts[direct..].iter_mut().for_each(|part| part.lbn -= 1);
        }
        let is_whole = parts.len() <= direct;
        Pieced::of(
            pool,
            parts,
            Vec::new(),
            those([
                (!lies_apart, Unbroken),
                (lies_apart, Far),
                (!is_whole, PastDirect),
                (!is_whole, NoAddresses),
            ]),
        )
    }
}

/// Joins the pieces that leave no room for doubt, which spares proposing each of those joints.
fn firm_chains(pool: &Pool, pieces: Vec<Piece>) -> Vec<Chain> {
    let firm = score(&[OpenEnd, Near, InTurn, Alike]);
    let mut chains: Vec<Chain> = Vec::new();
    for piece in pieces {
        let is_firm = |chain: &Chain| {
            chain
                .joint(pool, &[piece], true)
                .is_some_and(|evidence| score(&evidence) >= firm && evidence.contains(&Near))
        };
        if !chains.last().is_some_and(is_firm) {
            chains.push(Chain::default());
        }
        chains
            .last_mut()
            .into_iter()
            .for_each(|chain| chain.append(pool, &[piece]));
    }
    chains
}

/// Makes the joints that are a matter of judgement. `wanted` is how many files there should be.
fn join(pool: &Pool, mut chains: Vec<Chain>, wanted: Option<usize>) -> Vec<Pieced> {
    let mut files = chains.iter().filter(|chain| chain.is_file()).count();
    let too_many = |files: usize| wanted.is_some_and(|wanted| files > wanted);
    let mut proposals = Vec::new();
    for (n, first) in chains.iter().enumerate() {
        let may_go_on = first.owed.is_some()
            || first
                .pieces
                .last()
                .is_some_and(|last| last.content.ending < Ending::Sure);
        // Blocks of zeros alone are free space more often than they are part of a file.
        let reach = if !may_go_on {
            0
        } else if first.is_file() {
            REACH
        } else {
            1
        };
        for other in (n + 1..chains.len())
            .take(reach)
            .chain((0..n).rev().take(reach))
        {
            let Some(mut evidence) = first.joint(pool, &chains[other].pieces, other == n + 1)
            else {
                continue;
            };
            // With one name, two pieces leave no choice, and more leave little if they keep their order.
            let is_forced = wanted == Some(1) && (files == 2 || other == n + 1);
            evidence.extend(those([
                (too_many(files), FewerNames),
                (too_many(files) && is_forced, SamePlace),
            ]));
            proposals.push(Proposal::new(
                (n, other),
                [Claim::Left(n as u64), Claim::Right(other as u64)],
                evidence,
            ));
        }
    }
    proposals.sort_by_key(|proposal| {
        (
            proposal.what.1 < proposal.what.0,
            proposal.what.0.abs_diff(proposal.what.1),
        )
    });
    // For each chain that has been emptied, the one that it went into.
    let mut merged: Vec<usize> = (0..chains.len()).collect();
    let home = |merged: &[usize], mut chain: usize| {
        while merged[chain] != chain {
            chain = merged[chain];
        }
        chain
    };
    let joints = choose(proposals, |proposal| {
        let (first, second) = (home(&merged, proposal.what.0), proposal.what.1);
        let evidence = (first != second)
            .then(|| {
                chains[first].joint(pool, &chains[second].pieces, second == proposal.what.0 + 1)
            })
            .flatten();
        let is_wanted = evidence.is_some_and(|evidence| {
            too_many(files)
                || score(&evidence) > 0 && (wanted.is_none() || evidence.contains(&Near))
        });
        if is_wanted {
            files -= usize::from(chains[first].is_file() && chains[second].is_file());
            let pieces = std::mem::take(&mut chains[second].pieces);
            chains[first].append(pool, &pieces);
            merged[second] = first;
        }
        is_wanted
    });
    let mut doubts = vec![(Score::MAX, false); chains.len()];
    for joint in joints {
        let (margin, lies_apart) = &mut doubts[home(&merged, joint.what.0)];
        *margin = joint.margin.min(*margin);
        *lies_apart |= joint.evidence.contains(&Far) && !joint.evidence.contains(&SamePlace);
    }
    let file = |(chain, (margin, lies_apart)): (Chain, (Score, bool))| {
        Some(Pieced {
            margin,
            ..chain.into_file(pool, lies_apart)?
        })
    };
    chains.into_iter().zip(doubts).filter_map(file).collect()
}
