//! Sorting loose blocks into files.
//!
//! The blocks that no [`large`] file takes are laid out in the volume's order, and cut wherever a
//! file may end. The pieces are then joined again, the surest joins first, until there are no more
//! files than there are names that want one.

use super::content::{Class, Content, Ending};
use super::draft::{Draft, Part};
use super::headers::Header;
use super::large;
use super::pool::Pool;
use crate::base::Result;
use crate::format::FileType;
use crate::layout::{Block, Lbn};

/// One round looks at no more pieces than this; the rest wait for the next.
pub const MAX_PIECES: usize = 1 << 21;
const MAX_FOLLOWED: usize = 1024;
/// How many pieces on either side are considered as the continuation of one.
pub const REACH: usize = 24;

/// A draft, and what can be said for it.
pub struct Group {
    pub draft: Draft,
    /// Whether nothing about its order or its extent was a matter of choice.
    pub firm: bool,
    /// Whether a header states the very length that it has.
    pub stated: bool,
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
    doubtful: bool,
}

/// The reasons for a join, weakest first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Join {
    /// The first seems to end, but it is binary and the second comes next.
    PastZeros,
    /// The second comes next, but one is text and the other is not.
    PastChange,
    /// The first does not end, and the second could be its continuation, though it lies elsewhere.
    Far,
    /// The second comes next, and the first ends in only a few zeros, or has no direct address left.
    Faint,
    /// The first does not end, and the second comes soon after.
    Near,
}

/// `names` is how many files are known to be missing, or 0 if that is not known.
pub fn files(pool: &mut Pool, names: usize) -> Result<Vec<Group>> {
    let mut groups = large::files(pool);
    let pieces = pieces(pool)?;
    let mut chains = firm_chains(pool, pieces);
    join(
        pool,
        &mut chains,
        names
            .saturating_sub(groups.len())
            .max(usize::from(names > 0)),
    );
    groups.extend(
        chains
            .into_iter()
            .filter_map(|chain| chain.into_group(pool)),
    );
    groups.sort_by_key(|group| pool.rank(group.draft.first()));
    Ok(groups)
}

/// How many blocks a file has before it needs an indirect one.
fn direct_blocks(pool: &Pool) -> u64 {
    pool.volume.format.map.depths.direct() as u64
}

/// Settles a draft's size and kind from its first and last blocks. Tells whether a header agrees.
pub fn finish(pool: &Pool, parts: Vec<Part>, indirect: Vec<Block>) -> Option<(Draft, bool)> {
    let format = &pool.volume.format;
    let (first, last) = (*parts.first()?, *parts.last()?);
    let content = |part: Part| pool.content(part.block, part.units.into());
    let start = last.lbn * format.block_size;
    let room = u64::from(last.units) * format.unit;
    // A size must reach the last unit, or that would be no part of the file.
    let least = if last.lbn < direct_blocks(pool) {
        room - format.unit + 1
    } else {
        1
    };
    let used = content(last).used as u64;
    let shortest = start + used.max(least);
    let size = if used == 0 { start + room } else { shortest };
    let header = Header::of(&pool.read(first.block, 1)).filter(|_| first.lbn == 0);
    let mut draft = Draft {
        kind: FileType::File,
        size,
        parts,
        indirect,
        former: None,
        class: content(first).class.and(content(last).class),
        header,
    };
    let stated =
        header.map(|header| header.length(format.order, |at| read_at(pool, &draft.parts, at)));
    let agrees = match stated {
        Some((len, exact)) if (shortest..=start + room).contains(&len) => {
            draft.size = len;
            exact
        }
        _ => false,
    };
    // A tar archive is whole records, however many of them are zeros.
    if matches!(header, Some(Header::Tar(_))) {
        draft.size = draft.size.next_multiple_of(512);
    }
    (draft.size <= format.max_file_size()).then_some((draft, agrees))
}

/// Up to 512 bytes of a file from byte `at` on.
fn read_at(pool: &Pool, parts: &[Part], at: u64) -> Option<Vec<u8>> {
    let block_size = pool.volume.format.block_size;
    let n = parts
        .binary_search_by_key(&(at / block_size), |part| part.lbn)
        .ok()?;
    let bytes: Vec<u8> = parts[n..]
        .iter()
        .take(2)
        .flat_map(|part| pool.read(part.block, part.units.into()))
        .collect();
    let rest = bytes
        .get((at % block_size) as usize..)
        .filter(|rest| !rest.is_empty())?;
    Some(rest[..rest.len().min(512)].to_vec())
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

    /// How many more units its header says that it has.
    fn owed(&self, pool: &Pool) -> Option<u64> {
        let format = &pool.volume.format;
        // Following an archive's headers starts from its first each time, so that has a limit.
        let header = self
            .pieces
            .first()?
            .header
            .filter(|_| self.pieces.len() <= MAX_FOLLOWED)?;
        let parts = self.parts(format.frag());
        let (len, _) = header.length(format.order, |at| read_at(pool, &parts, at));
        Some(len.div_ceil(format.unit).saturating_sub(self.units))
    }

    fn into_group(mut self, pool: &Pool) -> Option<Group> {
        // Zeros at the end are a file's only if its header says so.
        let written = self
            .pieces
            .iter()
            .rposition(|piece| piece.content.class != Class::Zeros)?;
        if self.pieces[0].header.is_none() {
            self.pieces.truncate(written + 1);
        }
        let mut parts = self.parts(pool.volume.format.frag());
        let direct = direct_blocks(pool) as usize;
        // An indirect block that the free list has written over holds no part of the contents.
        if parts
            .get(direct)
            .is_some_and(|part| pool.spoilt.has(part.block.0))
            && pool.volume.format.map.large.is_none()
        {
            parts.remove(direct);
            parts[direct..].iter_mut().for_each(|part| part.lbn -= 1);
        }
        let whole = parts.len();
        parts.retain(|part| !pool.spoilt.has(part.block.0));
        let firm = !self.doubtful && whole == parts.len() && whole <= direct;
        let (draft, stated) = finish(pool, parts, Vec::new())?;
        Some(Group {
            draft,
            firm,
            stated,
        })
    }
}

/// Joins what must belong together: a piece that does not end and the very next, or as many as a
/// header states.
fn firm_chains(pool: &Pool, pieces: Vec<Piece>) -> Vec<Chain> {
    let frag = pool.volume.format.frag();
    let room = direct_blocks(pool) * frag;
    let mut chains: Vec<Chain> = Vec::new();
    let (mut owed, mut class) = (None, Class::Zeros);
    for piece in pieces {
        let units = chains.last().map_or(0, |chain| chain.units);
        let open = chains
            .last_mut()
            .filter(|chain| chain.can_take(frag, &[piece]));
        let joins = open
            .as_ref()
            .and_then(|chain| chain.pieces.last())
            .is_some_and(|last| {
                let start = Block(last.block.0 / frag * frag);
                let next =
                    last.end() == piece.block.0 && frag > 1 || pool.follows(start, piece.block);
                let spoilt = |piece: &Piece| pool.spoilt.has(piece.block.0);
                let goes_on = (last.content.ending == Ending::Open
                    || spoilt(last) && class != Class::Zeros)
                    && class.suits(piece.content.class);
                match owed {
                    Some(owed) => owed > 0 && (next || pool.is_near(start, piece.block)),
                    // A block of zeros is in no text file, and follows a full one only by chance.
                    None => {
                        next && goes_on
                            && piece.header.is_none()
                            && units != room
                            && (piece.content.class != Class::Zeros
                                || class != Class::Text
                                || spoilt(&piece))
                    }
                }
            });
        match open.filter(|_| joins) {
            Some(chain) => {
                chain.pieces.push(piece);
                chain.units += piece.units;
                class = class.and(piece.content.class);
                owed = owed.and_then(|owed: u64| {
                    owed.checked_sub(piece.units)
                        .filter(|&left| left > 0)
                        .or_else(|| chain.owed(pool))
                });
            }
            None => {
                let chain = Chain {
                    pieces: vec![piece],
                    units: piece.units,
                    doubtful: false,
                };
                (class, owed) = (piece.content.class, chain.owed(pool));
                chains.push(chain);
            }
        }
    }
    chains
}

fn reason(pool: &Pool, first: &Chain, second: &Chain) -> Option<Join> {
    let frag = pool.volume.format.frag();
    let (last, next) = (first.pieces.last()?, second.pieces.first()?);
    let start = Block(last.block.0 / frag * frag);
    let comes_next = last.end() == next.block.0 && frag > 1 || pool.follows(start, next.block);
    let alike = last.content.class.suits(next.content.class);
    let full = first.units == direct_blocks(pool) * frag;
    // A file with an indirect block has only whole blocks.
    let possible = first.can_take(frag, &second.pieces)
        && (first.units + second.units <= direct_blocks(pool) * frag
            || second.last_block(frag) == frag);
    match (last.content.ending, first.owed(pool)) {
        _ if !possible => None,
        (_, Some(0)) => None,
        (_, Some(owed)) => {
            (second.units <= owed && next.header.is_none() || comes_next).then_some(Join::Near)
        }
        _ if next.header.is_some() => None,
        (Ending::Open, _) if alike && next.content.class != Class::Zeros => {
            Some(match pool.is_near(start, next.block) {
                true if full => Join::Faint,
                true => Join::Near,
                false => Join::Far,
            })
        }
        (Ending::Open, _) if comes_next => Some(Join::PastChange),
        (Ending::Faint, _) if comes_next && alike => Some(Join::Faint),
        (Ending::Faint | Ending::Probable, _) if comes_next => Some(Join::PastZeros),
        _ => None,
    }
}

/// Makes the joins that are a matter of judgement.
fn join(pool: &Pool, chains: &mut Vec<Chain>, names: usize) {
    let mut joins = Vec::new();
    for (n, first) in chains.iter().enumerate().filter(|(_, chain)| {
        chain
            .pieces
            .last()
            .is_some_and(|last| last.content.ending < Ending::Sure)
            || chain.pieces[0].header.is_some()
    }) {
        let others = (n + 1..chains.len())
            .take(REACH)
            .chain((0..n).rev().take(REACH));
        joins.extend(others.enumerate().filter_map(|(distance, other)| {
            Some((reason(pool, first, &chains[other])?, distance, n, other))
        }));
    }
    joins.sort_by_key(|&(reason, distance, ..)| (std::cmp::Reverse(reason), distance));
    let is_file = |chain: &Chain| {
        chain
            .pieces
            .iter()
            .any(|piece| piece.content.class != Class::Zeros)
    };
    let pieces = chains.iter().filter(|chain| is_file(chain)).count();
    let mut files = pieces;
    // With one name, two pieces leave no choice, and more leave little if they keep their order.
    let forced = |first: usize, second: usize| names == 1 && (pieces == 2 || second == first + 1);
    // For each chain that has been emptied, the one that it went into; and which have a successor.
    let mut merged: Vec<usize> = (0..chains.len()).collect();
    let mut continued = vec![false; chains.len()];
    for (why, _, first, second) in joins {
        let mut home = first;
        while merged[home] != home {
            home = merged[home];
        }
        let wanted = if names > 0 {
            files > names || why == Join::Near
        } else {
            // FFS puts a file's tail wherever it fits.
            why >= Join::Faint
                || why == Join::Far && chains[second].units < pool.volume.format.frag()
        };
        let free = !continued[first] && merged[second] == second && home != second;
        if wanted && free && reason(pool, &chains[home], &chains[second]).is_some() {
            files -= usize::from(is_file(&chains[home]) && is_file(&chains[second]));
            let Chain {
                mut pieces,
                units,
                doubtful,
            } = std::mem::take(&mut chains[second]);
            chains[home].pieces.append(&mut pieces);
            chains[home].units += units;
            chains[home].doubtful |= doubtful || why == Join::Far && !forced(first, second);
            (merged[second], continued[first]) = (home, true);
        }
    }
    chains.retain(|chain| !chain.pieces.is_empty());
}
