//! The order in which a volume gives out its blocks.
//!
//! A file's blocks are seldom neighbours. The old mkfs laid the free list out `m` blocks apart
//! within each cylinder of `n`, so that the next block arrives under the head just as the kernel
//! asks for it; the FFS does the like with its rotational delay. V6 does not record `m` and `n`, and
//! no system need have kept to them, so the order is learnt from the files that are still there.

use crate::format::Format;
use crate::layout::{Block, Record};
use std::collections::BTreeMap;

/// mkfs allows no longer cylinder than this.
const MAX_CYLINDER: u64 = 2000;

#[derive(Clone, Default)]
pub struct Placement {
    /// For each block of a cylinder, its turn. Empty where blocks are taken in the disk's order.
    turns: Vec<u64>,
    /// By how much a block's number is raised to align the cylinders.
    phase: u64,
    /// The steps in rank from one block of a file to the next.
    steps: [u64; 2],
}

/// The turn of each block of a cylinder. mkfs frees every `m`th, from the top down, and the list
/// gives them out in reverse.
fn turns(m: u64, n: u64) -> Vec<u64> {
    let mut turns = vec![u64::MAX; n as usize];
    let mut from_top = 0;
    for freed in 0..n {
        while turns[(n - 1 - from_top) as usize] != u64::MAX {
            from_top = (from_top + 1) % n;
        }
        turns[(n - 1 - from_top) as usize] = n - 1 - freed;
        from_top = (from_top + m) % n;
    }
    turns
}

/// The values that occur, commonest first.
fn commonest(values: impl Iterator<Item = u64>) -> Vec<u64> {
    let mut counts = BTreeMap::new();
    values.for_each(|value| *counts.entry(value).or_insert(0u32) += 1);
    let mut values: Vec<u64> = counts.keys().copied().collect();
    values.sort_by_key(|value| std::cmp::Reverse(counts[value]));
    values
}

impl Placement {
    /// `pairs` are blocks that follow one another in some file.
    pub fn learn(format: &Format, sb: &Record, pairs: &[(Block, Block)]) -> Placement {
        let forward = commonest(
            pairs
                .iter()
                .filter_map(|(a, b)| b.0.checked_sub(a.0))
                .filter(|&step| step > 0),
        );
        let frag = format.frag();
        if !format.allocator().is_chain() {
            let stride = forward.first().copied().filter(|&step| step <= 16 * frag);
            return Placement {
                steps: [frag, stride.unwrap_or(frag)],
                ..Placement::default()
            };
        }
        let plain = Placement {
            steps: [1, 1],
            ..Placement::default()
        };
        let m = forward.first().copied().unwrap_or(sb.optional("m"));
        // Going round a cylinder is a step back by n - m, or by one less to start the next lap.
        let back = commonest(pairs.iter().filter_map(|(a, b)| a.0.checked_sub(b.0)));
        let seen = back
            .iter()
            .take(3)
            .flat_map(|back| [back + m, back + m + 1]);
        let recorded = sb.layout.optional("dinfo").nth(1).get(&sb.bytes);
        let cylinders = [
            sb.optional("n"),
            recorded,
            recorded * 512 / format.block_size,
        ]
        .into_iter()
        .chain(seen);
        let interleaved = cylinders
            .filter(|&n| 1 < m && m < n && n <= MAX_CYLINDER)
            .flat_map(|n| {
                [0, n - 1].map(|phase| Placement {
                    turns: turns(m, n),
                    phase,
                    steps: [1, 1],
                })
            });
        let explained =
            |order: &Placement| pairs.iter().filter(|(a, b)| order.follows(*a, *b)).count();
        let mut orders: Vec<Placement> = interleaved.collect();
        orders.insert(
            if pairs.is_empty() { orders.len() } else { 0 },
            plain.clone(),
        );
        // Of equals, max_by_key takes the last.
        orders
            .into_iter()
            .rev()
            .max_by_key(explained)
            .unwrap_or(plain)
    }

    /// A block's place in the order.
    pub fn rank(&self, block: Block) -> u64 {
        let shifted = block.0 + self.phase;
        match shifted.checked_rem(self.turns.len() as u64) {
            Some(within) => shifted - within + self.turns[within as usize],
            None => block.0,
        }
    }

    /// How many turns after `a` comes `b`, if it comes after.
    pub fn turns_between(&self, a: Block, b: Block) -> Option<u64> {
        let distance = self
            .rank(b)
            .checked_sub(self.rank(a))
            .filter(|&distance| distance > 0)?;
        Some(distance.div_ceil(self.steps[0].max(self.steps[1]).max(1)))
    }

    /// Whether `b` is the very next block that a file would get after `a`.
    pub fn follows(&self, a: Block, b: Block) -> bool {
        self.rank(b)
            .checked_sub(self.rank(a))
            .is_some_and(|distance| self.steps.contains(&distance))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_rk05_goes_round_each_cylinder_three_times() {
        let turns = turns(3, 24);
        let mut blocks: Vec<usize> = (0..24).collect();
        blocks.sort_by_key(|&block| turns[block]);
        assert_eq!(blocks[..10], [0, 3, 6, 9, 12, 15, 18, 21, 1, 4]);
        assert_eq!(blocks[23], 23);
    }
}
