//! Walking a tree of names. The walk keeps its own stack, so depth is no danger, and it goes on
//! past whatever it cannot read.

use super::{InodeReader, Name, Problems, Volume};
use crate::base::{Bits, Result, text};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use std::collections::HashSet;

/// The old systems let a directory have several names. A few are walked again, but without a bound
/// a small image could hold astronomically many paths.
const MAX_REVISITS: usize = 256;

pub struct Visit<'a> {
    /// The whole path. Its names hold no slash or NUL, and none is empty, "." or "..".
    pub path: &'a [u8],
    /// The part of the path below the top; empty for the top itself.
    pub below: &'a [u8],
    pub inode: &'a Inode,
    /// How many names `below` has.
    pub depth: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Naming {
    AsFound,
    /// No two files have one path, so that all can be copied out.
    Distinct,
}

struct Level {
    dir: Ino,
    path_len: usize,
    names: std::vec::IntoIter<Name>,
}

impl Volume {
    /// Visits `top` and all below it, parents first. `visit` says whether to enter a directory.
    pub fn walk(
        &self,
        top: &Inode,
        top_path: &[u8],
        problems: &mut Problems,
        visit: impl FnMut(Visit, &mut Problems) -> Result<bool>,
    ) -> Result<()> {
        self.walk_with(Naming::AsFound, top, top_path, problems, visit)
    }

    /// Gives a name of its own to each entry that repeats another's name, "." and ".." included.
    pub fn make_distinct(&self, names: &mut [Name], above: &HashSet<Ino>, problems: &mut Problems) {
        let mut taken: HashSet<Vec<u8>> = HashSet::new();
        let live = names.iter_mut().filter(|name| name.live);
        let repeats: Vec<&mut Name> = live
            .filter_map(|name| {
                let repeated = !taken.insert(name.legal());
                let is_file = || {
                    self.inode(name.ino)
                        .is_ok_and(|inode| !inode.is_dir() && !inode.is_free())
                };
                let stray = if name.is_dot() {
                    !above.contains(&name.ino) && (repeated || name.slot > Some(1) && is_file())
                } else {
                    repeated
                };
                stray.then_some(name)
            })
            .collect();
        for name in repeats {
            let old = name.legal();
            let tags = [format!("~{}", name.ino)]
                .into_iter()
                .chain((name.at..).map(|n| format!("~{}~{n}", name.ino)));
            let mut choices = tags.map(|tag| [&old[..old.len().min(220)], tag.as_bytes()].concat());
            name.name = choices
                .find(|choice| taken.insert(choice.clone()))
                .unwrap_or_default();
            problems.add(|| {
                format!(
                    "the name `{}` is taken, so inode {} comes out as `{}`",
                    text::shown(&old),
                    name.ino,
                    text::shown(&name.name)
                )
            });
        }
    }

    pub fn walk_with(
        &self,
        naming: Naming,
        top: &Inode,
        top_path: &[u8],
        problems: &mut Problems,
        mut visit: impl FnMut(Visit, &mut Problems) -> Result<bool>,
    ) -> Result<()> {
        let mut reader = InodeReader::new(self);
        let mut path = top_path.to_vec();
        let mut stack = Vec::<Level>::new();
        let mut above = HashSet::new();
        let mut entered = Bits::default();
        let mut next = Some(*top);
        let mut revisits = 0;
        let below = top_path.len() + usize::from(!top_path.ends_with(b"/"));
        self.progress
            .begin("walking the tree", self.format.inodes.len() as u64);
        loop {
            if let Some(inode) = next.take() {
                if matches!(inode.kind, FileType::Free | FileType::Invalid) {
                    let what = if inode.is_free() {
                        "is free".into()
                    } else {
                        format!("has the impossible {}", inode.style.describe(inode.mode))
                    };
                    problems.add(|| format!("{}: inode {} {what}", text::shown(&path), inode.ino));
                }
                let wanted = visit(
                    Visit {
                        path: &path,
                        below: path.get(below..).unwrap_or_default(),
                        inode: &inode,
                        depth: stack.len(),
                    },
                    problems,
                )? && inode.is_dir();
                revisits += usize::from(wanted && !entered.insert(inode.ino.number()));
                let again = wanted && revisits > MAX_REVISITS;
                if wanted && above.contains(&inode.ino) {
                    problems.add(|| {
                        format!(
                            "{}: a loop; it names directory {}, which it lies in",
                            text::shown(&path),
                            inode.ino
                        )
                    });
                } else if again {
                    revisits -= 1;
                    problems.add(|| {
                        format!(
                            "{}: directory {} has been listed under another name",
                            text::shown(&path),
                            inode.ino
                        )
                    });
                } else if wanted {
                    let mut own = Problems::default();
                    let mut names = self.list(&inode, false, &mut own)?;
                    above.insert(inode.ino);
                    if naming == Naming::Distinct {
                        self.make_distinct(&mut names, &above, &mut own);
                    }
                    problems.absorb(|| text::shown(&path), own);
                    self.progress.advance(names.len() as u64)?;
                    stack.push(Level {
                        dir: inode.ino,
                        path_len: path.len(),
                        names: names.into_iter(),
                    });
                }
            }
            let Some(level) = stack.last_mut() else {
                return Ok(());
            };
            let Some(name) = level.names.find(|name| name.live && !name.is_dot()) else {
                above.remove(&level.dir);
                stack.pop();
                continue;
            };
            path.truncate(level.path_len);
            if !path.ends_with(b"/") {
                path.push(b'/');
            }
            if name.fault.is_some() {
                path.extend(name.legal());
            } else {
                path.extend_from_slice(&name.name);
            }
            match reader.read(name.ino) {
                Ok(inode) => next = Some(inode),
                Err(error) => problems.add(|| {
                    format!(
                        "{}: {error} (the entry is at byte {})",
                        text::shown(&path),
                        name.at
                    )
                }),
            }
        }
    }
}
