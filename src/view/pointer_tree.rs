//! A file's addresses as a tree, with runs and holes folded.

use crate::base::{Result, text};
use crate::format::{Inode, Pointer, Role, Spot};
use crate::layout::Block;
use crate::view;
use crate::volume::Volume;
use std::collections::HashSet;

const MAX_BRANCHES: usize = 5000;

pub struct Branch {
    /// For each level above and this one, whether that branch is the last of its parent's.
    pub last: Vec<bool>,
    /// Which addresses: `addr[10]`, `[3..127]`.
    pub slots: String,
    pub what: String,
    pub bytes: std::ops::Range<u64>,
    /// None for a hole.
    pub role: Option<Role>,
    pub spot: Spot,
}

impl Branch {
    /// The lines that lead to this branch.
    pub fn stem(&self) -> String {
        let piece = |(level, &last): (usize, &bool)| {
            [["│ ", "  "], ["├ ", "└ "]][usize::from(level + 1 == self.last.len())]
                [usize::from(last)]
        };
        self.last.iter().enumerate().map(piece).collect()
    }
}

struct Grower<'a> {
    volume: &'a Volume,
    inode: &'a Inode,
    entered: HashSet<Block>,
    branches: Vec<Branch>,
}

/// The branches in order, and whether that is all of them.
pub fn pointer_tree(volume: &Volume, inode: &Inode) -> Result<(Vec<Branch>, bool)> {
    let mut grower = Grower {
        volume,
        inode,
        entered: HashSet::new(),
        branches: Vec::new(),
    };
    grower.level(volume.format.inode_pointers(inode).collect(), None, &[])?;
    let whole = grower.branches.len() < MAX_BRANCHES;
    Ok((grower.branches, whole))
}

impl Grower<'_> {
    fn level(
        &mut self,
        mut pointers: Vec<Pointer>,
        parent: Option<Pointer>,
        above: &[bool],
    ) -> Result<()> {
        let volume = self.volume;
        let format = &volume.format;
        let is_hole = |pointer: &Pointer| pointer.block == Block::HOLE;
        let is_good = |pointer: &Pointer| {
            format.is_data(pointer.block, pointer.units.into())
                && !(pointer.extent && pointer.fault.is_some())
        };
        pointers
            .retain(|pointer| !is_hole(pointer) || volume.covered(pointer).start < self.inode.size);
        let array = |pointer: &Pointer| {
            if pointer.extent {
                (
                    if pointer.depth == 0 {
                        "extent"
                    } else {
                        "index"
                    },
                    pointer.index.into(),
                )
            } else if pointer.in_inode {
                format.inode.address_name(pointer.index)
            } else {
                ("", pointer.index.into())
            }
        };
        let in_first = |pointer: &Pointer| array(pointer).0 == format.inode.address_name(0).0;
        let alike = |a: &Pointer, b: &Pointer| {
            is_hole(a) && is_hole(b) && (a.depth == b.depth || in_first(a) && in_first(b))
                || (a.depth, b.depth) == (0, 0) && !a.extent && is_good(a) && is_good(b)
        };
        let runs: Vec<&[Pointer]> = pointers.chunk_by(alike).collect();
        for (n, run) in runs.iter().enumerate() {
            if self.branches.len() >= MAX_BRANCHES {
                break;
            }
            let first = run[0];
            let end = run[run.len() - 1];
            let ((name, from), (_, to)) = (array(&first), array(&end));
            let slots = if run.len() == 1 {
                format!("{name}[{from}]")
            } else {
                format!("{name}[{from}..{to}]")
            };
            let together = run
                .windows(2)
                .all(|pair| pair[0].run().end == pair[1].block.0);
            let (role, what) = match run.len() {
                _ if is_hole(&first) => (None, "hole".into()),
                _ if !is_good(&first) => (
                    Some(Role::Damaged),
                    match first.fault.filter(|_| first.extent) {
                        Some(fault) => format!("! {} {}", first.block, fault.text()),
                        None => format!("! {} is out of range", first.block),
                    },
                ),
                _ if first.depth > 0 => (
                    Some(Role::Indirect),
                    format!(
                        "{} {}",
                        format.shape_of(self.inode, &first).name(),
                        first.block
                    ),
                ),
                _ if first.extent && first.unwritten => (
                    Some(Role::Data),
                    format!("unwritten {} to {}", first.block, first.run().end - 1),
                ),
                1 if first.span == 1 => (Some(Role::Data), format!("data {}", first.block)),
                _ if together => (
                    Some(Role::Data),
                    format!("data {} to {}", first.block, end.run().end - 1),
                ),
                2 => (
                    Some(Role::Data),
                    format!("data {}, {}", first.block, end.block),
                ),
                count => (
                    Some(Role::Data),
                    format!(
                        "data {}, {} … {}",
                        first.block,
                        run[1].block,
                        text::count(count, "block")
                    ),
                ),
            };
            let followable = !is_hole(&first) && is_good(&first);
            let spot = if followable {
                view::pointer_place(volume, &first, Some(self.inode.ino)).start()
            } else {
                view::pointer_spot(
                    volume,
                    self.inode.ino,
                    &Vec::from_iter(parent.into_iter().chain([first])),
                )
            };
            let from = volume.covered(&first).start;
            let to = volume.covered(&end).end;
            let last = [above, &[n + 1 == runs.len()]].concat();
            self.branches.push(Branch {
                last: last.clone(),
                slots,
                what,
                bytes: from..if from < self.inode.size {
                    to.min(self.inode.size)
                } else {
                    to
                },
                role,
                spot,
            });
            if followable && first.depth > 0 && self.entered.insert(first.block) {
                let bytes = volume
                    .image
                    .bytes(format.block_at(first.block), format.block_size)?;
                self.level(format.pointers_below(&first, &bytes), Some(first), &last)?;
            }
        }
        Ok(())
    }
}
