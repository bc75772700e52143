//! Lost files that have indirect blocks.
//!
//! An indirect block gives a file its later part, and the blocks that were given out just before
//! are its first.

use super::indirect::Tree;
use super::runs::{MAX_PIECES, Pieced, REACH};
use crate::layout::{Block, Lbn};
use crate::recover::content::{Class, Ending};
use crate::recover::draft::Part;
use crate::recover::pool::Pool;
use crate::recover::score::{Evidence, those};

/// Takes them out of the pool.
pub fn files(pool: &mut Pool) -> Vec<Pieced> {
    let format = pool.volume.format.clone();
    let mut trees = std::mem::take(&mut pool.trees);
    trees
        .iter()
        .for_each(|tree| pool.take(&tree.blocks(&format)));
    let mut loose: Vec<Block> = pool
        .whole_blocks()
        .take(if trees.is_empty() { 0 } else { MAX_PIECES })
        .collect();
    loose.sort_by_key(|&block| pool.rank(block));
    let depths = Vec::from_iter(format.map.deepest().iter());
    let direct = format.map.deepest().direct();
    let first_lbn = |slot: usize| {
        depths[..slot]
            .iter()
            .map(|&depth| format.span(depth))
            .sum::<Lbn>()
    };
    let mut groups = Vec::new();
    // A file's trees come in rising depth, so the shallow ones choose first.
    trees.sort_by_key(|tree| tree.depth);
    trees.reverse();
    while let Some(mut tree) = trees.pop() {
        let head = head(pool, &loose, &tree, direct);
        let mut firm =
            head.len() == direct && head.windows(2).all(|pair| pool.is_near(pair[0], pair[1]));
        let mut parts: Vec<Part> = (0..)
            .zip(head)
            .map(|(lbn, block)| Part {
                lbn,
                block,
                units: format.frag() as u8,
            })
            .collect();
        let (mut indirect, mut slot) = (Vec::new(), direct);
        while let Some(skipped) = depths[slot..].iter().position(|&depth| depth == tree.depth) {
            firm &= skipped == 0 && !tree.has_holes();
            parts.extend(tree.parts(&format, first_lbn(slot + skipped)));
            indirect.append(&mut tree.indirect);
            slot += skipped + 1;
            match continuation(pool, &trees, &tree, &depths[slot..]) {
                Some(next) => tree = trees.remove(next),
                None => break,
            }
        }
        let evidence = those([
            (true, Evidence::HoldsAddresses),
            (firm, Evidence::Unbroken),
            (!firm, Evidence::Far),
            (!firm, Evidence::Arbitrary),
        ]);
        if let Some(file) = Pieced::of(pool, parts, indirect, evidence) {
            pool.take(&file.draft.blocks(&format));
            groups.push(file);
        }
    }
    groups
}

/// Which of `trees` goes on where `tree` stops, in a file that has addresses of `depths` left.
fn continuation(pool: &Pool, trees: &[Tree], tree: &Tree, depths: &[u8]) -> Option<usize> {
    let format = &pool.volume.format;
    let &(lbn, last) = tree.data.last()?;
    let content = pool.content(last, format.frag());
    let full = lbn + 1 == format.span(tree.depth);
    let turns = |next: &Tree| {
        [next.block, next.data[0].1]
            .into_iter()
            .filter_map(|block| pool.turns_between(last, block))
            .min()
    };
    let could_follow = |(_, next): &(usize, &Tree)| {
        let near = turns(next).is_some_and(|turns| turns <= 4);
        let alike = || {
            content
                .class
                .suits(pool.content(next.data[0].1, format.frag()).class)
        };
        if full {
            depths.first() == Some(&next.depth) && (near || next.depth > tree.depth || alike())
        } else {
            near && (tree.has_holes() || next.has_holes() || next.depth > tree.depth)
                && depths.contains(&next.depth)
                && alike()
        }
    };
    let next = trees
        .iter()
        .enumerate()
        .rev()
        .take(4096)
        .filter(could_follow)
        .min_by_key(|(_, next)| turns(next).unwrap_or(u64::MAX));
    next.filter(|(_, next)| {
        content.ending < Ending::Probable
            || full && turns(next).is_some_and(|turns| turns <= 4) && content.ending < Ending::Sure
    })
    .map(|(n, _)| n)
}

/// The direct blocks of the file that `tree` belongs to: the last that were given out before it.
fn head(pool: &Pool, loose: &[Block], tree: &Tree, direct: usize) -> Vec<Block> {
    let frag = pool.volume.format.frag();
    let first = tree.data[0].1;
    let class = pool.content(first, frag).class;
    let before = loose.partition_point(|&block| pool.rank(block) < pool.rank(first));
    let mut head: Vec<Block> = Vec::new();
    // FFS moves to another group with the indirect block, which may be round the end of the disk.
    let candidates = loose[..before]
        .iter()
        .rev()
        .chain(loose[before..].iter().rev());
    for &block in candidates
        .filter(|&&block| pool.has(block, frag))
        .take(direct + 8 * REACH)
    {
        if head.len() == direct {
            break;
        }
        let content = pool.content(block, frag);
        let next = head.last().copied().unwrap_or(first);
        let near = pool.is_near(block, next) || head.is_empty() && pool.is_near(block, tree.block);
        // Programs have zeros and text within them, so a block that is in its turn is taken anyway.
        let in_turn = near
            && content.class != Class::Text
            && class != Class::Text
            && tree.data[0].0 == 0
            && tree.depth == 1;
        let suits = content.ending <= Ending::Faint && content.class.suits(class);
        let dense = tree.data[0].0 == 0 && tree.depth == 1;
        if in_turn
            || suits && (near || dense)
            || near && dense && content.ending == Ending::Open && !head.is_empty()
        {
            head.push(block);
        } else if !dense {
            break;
        }
    }
    head.reverse();
    head
}
