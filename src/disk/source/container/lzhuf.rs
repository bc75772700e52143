//! Teledisk's "advanced compression": bytes and copies of earlier output, in a Huffman code that
//! adapts as it goes. Writer and reader keep the same tree, so the file does not hold it.

/// Symbols from 256 on stand for a copy of `symbol - 253` bytes.
const SYMBOLS: usize = 314;
const ROOT: usize = 2 * SYMBOLS - 2;
/// A copy reaches this far back. Before the output stand as many blanks.
const WINDOW: usize = 4096;
/// When the root weighs this, all weights are halved.
const HEAVIEST: u32 = 0x8000;
/// The code for the upper six bits of a distance: how many codes have 3 bits, 4 bits and so on.
const DISTANCE_CODES: [usize; 6] = [1, 3, 8, 12, 24, 16];

#[derive(Clone, Copy)]
enum Branch {
    Symbol(usize),
    /// The first of two neighbouring nodes.
    Children(usize),
}

#[derive(Clone, Copy)]
struct Node {
    weight: u32,
    branch: Branch,
}

/// The nodes, lightest first, and the parent of each place.
struct Tree {
    nodes: Vec<Node>,
    parents: [usize; ROOT + 1],
}

impl Tree {
    fn from_leaves(mut nodes: Vec<Node>) -> Tree {
        for first in (0..ROOT).step_by(2) {
            let weight = nodes[first].weight + nodes[first + 1].weight;
            let place = nodes.partition_point(|node| node.weight <= weight);
            nodes.insert(
                place,
                Node {
                    weight,
                    branch: Branch::Children(first),
                },
            );
        }
        let mut tree = Tree {
            nodes,
            parents: [ROOT; ROOT + 1],
        };
        (0..=ROOT).for_each(|place| tree.adopt(place));
        tree
    }

    fn adopt(&mut self, place: usize) {
        if let Branch::Children(first) = self.nodes[place].branch {
            self.parents[first..first + 2].fill(place);
        }
    }

    fn symbol(&mut self, bits: &mut impl Iterator<Item = usize>) -> Option<usize> {
        let mut place = ROOT;
        loop {
            match self.nodes[place].branch {
                Branch::Children(first) => place = first + bits.next()?,
                Branch::Symbol(symbol) => {
                    self.count(place, symbol);
                    return Some(symbol);
                }
            }
        }
    }

    /// Makes a leaf and all above it heavier, and keeps the nodes in order.
    fn count(&mut self, mut place: usize, symbol: usize) {
        if self.nodes[ROOT].weight == HEAVIEST {
            let leaves = self
                .nodes
                .iter()
                .filter(|node| matches!(node.branch, Branch::Symbol(_)));
            *self = Tree::from_leaves(
                leaves
                    .map(|leaf| Node {
                        weight: leaf.weight.div_ceil(2),
                        ..*leaf
                    })
                    .collect(),
            );
            place = self
                .nodes
                .iter()
                .position(|node| matches!(node.branch, Branch::Symbol(own) if own == symbol))
                .unwrap_or(ROOT);
        }
        while place != ROOT {
            self.nodes[place].weight += 1;
            let weight = self.nodes[place].weight;
            let last =
                place + self.nodes[place + 1..ROOT].partition_point(|node| node.weight < weight);
            self.nodes.swap(place, last);
            self.adopt(place);
            self.adopt(last);
            place = self.parents[last];
        }
        self.nodes[ROOT].weight += 1;
    }
}

fn number(bits: &mut impl Iterator<Item = usize>, width: usize) -> Option<usize> {
    (0..width).try_fold(0, |value, _| Some(value << 1 | bits.next()?))
}

fn distance(bits: &mut impl Iterator<Item = usize>) -> Option<usize> {
    let (mut code, mut passed) = (number(bits, 3)?, 0);
    for count in DISTANCE_CODES {
        if code < count {
            break;
        }
        (code, passed) = ((code - count) << 1 | bits.next()?, passed + count);
    }
    Some(((passed + code) << 6 | number(bits, 6)?) + 1)
}

/// All that `packed` stands for, unless that is more than `limit` bytes.
pub fn expand(packed: &[u8], limit: usize) -> Option<Vec<u8>> {
    let mut bits = packed
        .iter()
        .flat_map(|&byte| (0..8).rev().map(move |bit| usize::from(byte >> bit & 1)));
    let mut tree = Tree::from_leaves(
        (0..SYMBOLS)
            .map(|symbol| Node {
                weight: 1,
                branch: Branch::Symbol(symbol),
            })
            .collect(),
    );
    let mut output = vec![b' '; WINDOW];
    while let Some(symbol) = tree.symbol(&mut bits) {
        if let Ok(byte) = u8::try_from(symbol) {
            output.push(byte);
        } else if let Some(distance) = distance(&mut bits) {
            (253..symbol).for_each(|_| output.push(output[output.len() - distance]));
        }
        if output.len() > WINDOW + limit {
            return None;
        }
    }
    Some(output.split_off(WINDOW))
}
