//! From an inode back to its paths. An inode does not know its names, so every directory is read.

use super::{Problems, Volume};
use crate::base::{Result, in_parallel, text};
use crate::format::FileType;
use crate::layout::Ino;
use std::sync::Arc;

/// A path is shown with this many of its last names at most.
pub(super) const MAX_PARTS: usize = 256;

pub(super) struct Link {
    pub ino: Ino,
    pub parent: Ino,
    name_at: u32,
    name_len: u8,
}

#[derive(Default)]
pub struct Names {
    pub(super) root: Ino,
    /// Sorted by i-number.
    pub(super) links: Vec<Link>,
    text: Vec<u8>,
}

impl Names {
    /// Reads `dirs`, and remembers the names of the inodes that `keep` accepts.
    pub fn gather(
        volume: &Volume,
        dirs: &[Ino],
        keep: impl Fn(Ino) -> bool + Sync,
    ) -> Result<Names> {
        volume.progress.begin("reading names", dirs.len() as u64);
        let batches: Vec<_> = dirs.chunks(64).enumerate().collect();
        let parts = in_parallel(&batches, |batches| {
            batches
                .map(|(n, dirs)| Ok((*n, Names::of_batch(volume, dirs, &keep)?)))
                .collect::<Result<Vec<_>>>()
        })?;
        let mut parts: Vec<_> = parts.into_iter().flatten().collect();
        parts.sort_by_key(|(n, _)| *n);
        let mut names = Names {
            root: volume.format.root,
            ..Names::default()
        };
        for (_, part) in parts {
            let Ok(end) = u32::try_from(names.text.len() + part.text.len()) else {
                break;
            };
            let start = end - part.text.len() as u32;
            names.links.extend(part.links.into_iter().map(|link| Link {
                name_at: start + link.name_at,
                ..link
            }));
            names.text.extend(part.text);
        }
        names
            .links
            .sort_unstable_by_key(|link| (link.ino, link.name_at));
        Ok(names)
    }

    fn of_batch(volume: &Volume, dirs: &[Ino], keep: impl Fn(Ino) -> bool) -> Result<Names> {
        let mut names = Names::default();
        for &parent in dirs {
            volume.progress.advance(1)?;
            let Ok(dir) = volume.inode(parent) else {
                continue;
            };
            volume.directory_blocks(&dir, 0, &mut Problems::default(), |stretch| {
                stretch.entries(|entry| {
                    if keep(entry.ino)
                        && entry.is_live()
                        && !entry.is_dot()
                        && let Ok(name_at) = names.text.len().try_into()
                    {
                        names.links.push(Link {
                            ino: entry.ino,
                            parent,
                            name_at,
                            name_len: entry.name.len() as u8,
                        });
                        names.text.extend_from_slice(entry.name);
                    }
                });
                Ok(true)
            })?;
        }
        Ok(names)
    }

    pub(super) fn links_of(&self, ino: Ino) -> impl Iterator<Item = &Link> {
        self.links[self.links.partition_point(|link| link.ino < ino)..]
            .iter()
            .take_while(move |link| link.ino == ino)
    }

    /// Every path of an inode. One in a tree that is cut off starts at that tree's top: `<57>/x`.
    pub fn paths(&self, ino: Ino) -> impl Iterator<Item = Vec<u8>> {
        let own = (ino == self.root).then(|| b"/".to_vec());
        own.into_iter()
            .chain(self.links_of(ino).map(|last| self.path_of(last)))
    }

    pub fn is_empty(&self) -> bool {
        self.links.is_empty()
    }

    /// The directory of each of an inode's names.
    pub fn parents(&self, ino: Ino) -> impl Iterator<Item = Ino> {
        self.links_of(ino).map(|link| link.parent)
    }

    pub(super) fn name(&self, link: &Link) -> &[u8] {
        &self.text[link.name_at as usize..][..link.name_len.into()]
    }

    pub(super) fn path_of(&self, last: &Link) -> Vec<u8> {
        let mut way = vec![last];
        while let Some(&Link { parent, .. }) = way
            .last()
            .copied()
            .filter(|link| link.parent != self.root && way.len() < MAX_PARTS)
            && let Some(up) = self
                .links_of(parent)
                .find(|up| way.iter().all(|link| link.parent != up.parent))
        {
            way.push(up);
        }
        let top = way.last().map_or(self.root, |link| link.parent);
        let mut path = if top == self.root {
            Vec::new()
        } else {
            format!("<{top}>").into_bytes()
        };
        for link in way.into_iter().rev() {
            path.push(b'/');
            path.extend(self.name(link));
        }
        path
    }

    /// The first path of an inode, ready to be shown.
    pub fn path(&self, ino: Ino) -> Option<String> {
        self.paths(ino).next().map(|path| text::shown(&path))
    }

    /// The first path, or else `<89>`, which any command takes just as well.
    pub fn label(&self, ino: Ino) -> String {
        self.path(ino).unwrap_or_else(|| format!("<{ino}>"))
    }
}

impl Volume {
    pub fn names(&self) -> Result<Arc<Names>> {
        self.names.get(&self.image, || {
            let mut dirs = Vec::new();
            self.each_inode("finding directories", |inode| {
                dirs.extend(inode.is_dir().then_some(inode.ino));
                Ok(())
            })?;
            Names::gather(self, &dirs, |_| true)
        })
    }

    /// Enough names for the paths of the files that [`Volume::atlas_around`] has just found.
    pub fn names_of(&self, files: &[Ino]) -> Result<Arc<Names>> {
        let is_first_question =
            self.names.current(&self.image).is_none() && self.atlas.current(&self.image).is_none();
        let Some(preview) = self
            .preview
            .current(&self.image)
            .filter(|_| is_first_question)
        else {
            return self.names();
        };
        let is_dir = &preview.1.kinds[FileType::Dir as usize];
        let dirs: Vec<Ino> = is_dir.iter().map(Ino::clamped).collect();
        Ok(Arc::new(Names::gather(self, &dirs, |ino| {
            is_dir.has(ino.number()) || files.contains(&ino)
        })?))
    }

    /// The names as last read, without waiting.
    pub fn known_names(&self) -> Arc<Names> {
        self.names.latest().unwrap_or_else(|| {
            Arc::new(Names {
                root: self.format.root,
                ..Names::default()
            })
        })
    }
}
