//! Pass 3, connectivity: the directories must form one tree.
//!
//! Names are counted as they will be once the tree is mended. A wrong ".." is thus one finding,
//! and does not also make two good link counts look wrong.

use super::pass1::Survey;
use super::pass2::{Edge, Graph};
use crate::base::text;
use crate::fault::{Fault, Faults, Fix, Kind, Mention};
use crate::layout::Ino;
use crate::volume::Volume;
use foldhash::{HashMap, HashMapExt, HashSet, HashSetExt};
use std::collections::VecDeque;

struct Tree<'a> {
    graph: &'a Graph,
    /// For each directory reached, the entry by which; none for the top of a tree.
    reached: HashMap<Ino, Option<Edge>>,
}

impl Tree<'_> {
    fn dotdot(&self, dir: Ino) -> Option<Ino> {
        let index = self
            .graph
            .dots
            .binary_search_by_key(&dir, |dots| dots.dir)
            .ok()?;
        Some(self.graph.dots[index].found[1]?.0)
    }

    fn parent(&self, dir: Ino) -> Option<Ino> {
        Some((*self.reached.get(&dir)?)?.parent)
    }

    /// Reaches all that it can from `top`. Of two names, the one that ".." agrees with is the real
    /// one.
    fn grow(&mut self, top: Ino) {
        let mut queue = VecDeque::from([(top, None)]);
        while let Some((dir, by)) = queue.pop_front() {
            if self.reached.contains_key(&dir) {
                continue;
            }
            self.reached.insert(dir, by);
            let edges =
                &self.graph.edges[self.graph.edges.partition_point(|edge| edge.parent < dir)..];
            for edge in edges
                .iter()
                .take_while(|edge| edge.parent == dir)
                .collect::<Vec<_>>()
                .into_iter()
                .rev()
            {
                let next = (edge.child, Some(*edge));
                if self.dotdot(edge.child) == Some(dir) {
                    queue.push_front(next);
                } else {
                    queue.push_back(next);
                }
            }
        }
    }
}

/// Returns the top of each tree that the root does not lead to.
pub fn run(
    volume: &Volume,
    graph: &Graph,
    survey: &mut Survey,
    faults: &mut Faults,
) -> HashSet<Ino> {
    let format = &volume.format;
    let mut tree = Tree {
        graph,
        reached: HashMap::with_capacity(graph.dots.len()),
    };
    if survey.states.get(format.root).is_none() {
        let fault = Fault::error(Kind::BadInode, format.inode_at(format.root), Fix::NewRoot)
            .ino(format.root);
        faults.add(fault, || {
            format!("the root, inode {}, is free", format.root)
        });
    }
    tree.grow(format.root);
    let tops = cut_off_trees(volume, &mut tree, faults);
    let count = |ino| {
        if let Some(state) = survey.states.get(ino) {
            state.count_name();
        }
    };
    for dots in &graph.dots {
        let dir = dots.dir;
        // The top of a cut-off tree keeps the parent that it remembers until it is reconnected.
        let remembered = dots.found[1]
            .map(|(parent, _)| parent)
            .filter(|&parent| survey.usage.dirs.has(parent.number()));
        let parent = if dir == format.root {
            Some(dir)
        } else {
            tree.parent(dir)
        };
        [
            Some(dir).filter(|_| !format.dir.uncounted_dot),
            parent.or(remembered),
            parent.map(|_| dir).filter(|_| dir != format.root),
        ]
        .into_iter()
        .flatten()
        .for_each(count);
        for (n, (kind, name, should)) in [
            (Kind::BadDot, ".", Some(dir)),
            (Kind::BadDotdot, "..", parent),
        ]
        .into_iter()
        .enumerate()
        .filter(|_| !format.dir.dotless)
        {
            let Some(should) =
                should.filter(|&should| dots.found[n].is_none_or(|(ino, _)| ino != should))
            else {
                continue;
            };
            let at = dots.found[n].map_or(format.inode_at(dir), |(_, at)| at);
            let fault = Fault::error(
                kind,
                at,
                Fix::Dots {
                    dir,
                    parent: parent.or(remembered).unwrap_or(format.root),
                },
            )
            .ino(dir)
            .with(should);
            faults.add(fault, || match dots.found[n] {
                Some((ino, _)) => format!(
                    "\"{name}\" of directory {dir} names inode {ino}, and should name {should}",
                    dir = Mention(dir),
                    ino = Mention(ino),
                    should = Mention(should)
                ),
                None => format!("directory {dir} has no \"{name}\"", dir = Mention(dir)),
            });
        }
    }
    extra_names(volume, &tree, survey, faults);
    tops
}

/// Finds the top of each tree that the root does not lead to.
fn cut_off_trees(volume: &Volume, tree: &mut Tree, faults: &mut Faults) -> HashSet<Ino> {
    let graph = tree.graph;
    let unreached = graph
        .edges
        .iter()
        .filter(|edge| !tree.reached.contains_key(&edge.child));
    let named_by: HashMap<Ino, Ino> = unreached.map(|edge| (edge.child, edge.parent)).collect();
    let mut tops = HashSet::new();
    for dots in &graph.dots {
        if tree.reached.contains_key(&dots.dir) {
            continue;
        }
        // Going up ends at a directory with no name, or goes round a loop.
        let mut top = dots.dir;
        let mut passed = HashSet::new();
        while !tree.reached.contains_key(&top)
            && passed.insert(top)
            && let Some(&parent) = named_by.get(&top)
        {
            top = parent;
        }
        // A loop is best cut at a name that ".." does not agree with.
        let round = std::iter::successors(named_by.get(&top), |dir| {
            named_by.get(dir).filter(|_| **dir != top)
        });
        let disowned = |dir: &&Ino| tree.dotdot(**dir) != named_by.get(dir).copied();
        if !tree.reached.contains_key(&top) {
            top = round
                .take(passed.len())
                .find(disowned)
                .copied()
                .unwrap_or(top);
        }
        let before = tree.reached.len();
        tree.grow(top);
        if let Some(below) = (tree.reached.len() - before).checked_sub(1) {
            tops.insert(top);
            let fault = Fault::error(
                Kind::OrphanInode,
                volume.format.inode_at(top),
                Fix::Reconnect(top),
            )
            .ino(top);
            let fault = Fault {
                other: tree.dotdot(top).filter(|&ino| volume.format.has_inode(ino)),
                ..fault
            };
            faults.add(fault, || {
                let was = tree.dotdot(top).map_or(String::new(), |parent| {
                    format!(
                        "; its \"..\" names inode {parent}",
                        parent = Mention(parent)
                    )
                });
                format!(
                    "directory {top} cannot be reached from the root, nor can the {} below \
                         it{was}",
                    text::count(below, "directory"),
                    top = Mention(top)
                )
            });
        }
    }
    tops
}

/// Entries that name a directory which already has its name.
fn extra_names(volume: &Volume, tree: &Tree, survey: &Survey, faults: &mut Faults) {
    let extra = tree.graph.edges.iter().filter(|edge| {
        tree.reached
            .get(&edge.child)
            .copied()
            .flatten()
            .is_none_or(|real| real.at != edge.at || real.parent != edge.parent)
    });
    for (n, &Edge { parent, child, at }) in extra.enumerate() {
        // Past the first thousand it is garbage, and not worth a walk up the tree each.
        let looped = n >= 1000
            || std::iter::successors(Some(parent), |&dir| tree.parent(dir)).any(|dir| dir == child);
        // The old systems let the super-user link a directory, and then its count says so.
        let state = survey.states.get(child).filter(|state| {
            !looped && volume.format.dir.linked_dirs && u32::from(state.nlink) > state.names()
        });
        let fault = if state.is_some() {
            Fault::note(Kind::DirLoop, at, None)
        } else {
            Fault::error(Kind::DirLoop, at, Fix::RemoveEntry { at })
        };
        if let Some(state) = state {
            state.count_name();
        }
        faults.add(fault.ino(child).with(parent), || {
            if looped {
                format!(
                    "directory {parent} has an entry for directory {child}, which it lies in, so \
                     the tree has a loop",
                    parent = Mention(parent),
                    child = Mention(child)
                )
            } else {
                format!(
                    "directory {child} has a second name, in directory {parent}",
                    child = Mention(child),
                    parent = Mention(parent)
                )
            }
        });
    }
}
