//! Did every file of an original survive in a repaired copy?

use crate::base::{Result, text};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{Problems, Volume};
use sha2::{Digest, Sha256};
use std::collections::{HashMap, HashSet};

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    /// Whole, but under another name, as in lost+found.
    Moved,
    Changed,
    Lost,
}

#[derive(serde::Serialize)]
pub struct Verdict {
    pub path: String,
    pub fate: Fate,
    /// Where it is now, if it has moved.
    pub now: Option<String>,
}

type Fingerprint = (u8, u64, [u8; 32]);

/// Type, size and contents. Holes and stored zeros count alike, and cost no time.
fn fingerprint(volume: &Volume, inode: &Inode) -> Result<Fingerprint> {
    if !matches!(inode.kind, FileType::File | FileType::Symlink) {
        let (major, minor) = volume.format.inode.rdev(inode).unwrap_or_default();
        return Ok((inode.kind as u8, major << 32 | minor, [0; 32]));
    }
    let mut hash = Sha256::new();
    let problems = &mut Problems::default();
    volume.read_stored(
        inode,
        0..volume.readable_size(inode, problems),
        problems,
        |offset, bytes| {
            for (at, sector) in (offset..)
                .step_by(512)
                .zip(bytes.chunks(512))
                .filter(|(_, sector)| !text::is_zero(sector))
            {
                hash.update(at.to_le_bytes());
                hash.update(sector);
            }
            Ok(())
        },
    )?;
    Ok((inode.kind as u8, inode.size, hash.finalize().into()))
}

/// Paths as numbers, shared by both volumes. Spelt out, those of a deep tree would take room and time
/// by the square of its depth.
#[derive(Default)]
struct Paths {
    /// For each path, its parent and its last name. The root has no parent.
    parts: Vec<(Option<PathId>, Vec<u8>)>,
    ids: HashMap<(Option<PathId>, Vec<u8>), PathId>,
}

type PathId = usize;

impl Paths {
    fn id(&mut self, parent: Option<PathId>, name: &[u8]) -> PathId {
        *self.ids.entry((parent, name.into())).or_insert_with(|| {
            self.parts.push((parent, name.into()));
            self.parts.len() - 1
        })
    }

    fn text(&self, id: PathId) -> String {
        let upwards = std::iter::successors(Some(id), |&id| self.parts[id].0);
        let mut names: Vec<&[u8]> = upwards.map(|id| &self.parts[id].1[..]).collect();
        names.reverse();
        if names.len() == 1 {
            "/".into()
        } else {
            text::name(&names.join(&b'/'))
        }
    }
}

fn inventory(volume: &Volume, paths: &mut Paths) -> Result<Vec<(PathId, Ino, Fingerprint)>> {
    let (mut files, mut above) = (Vec::new(), Vec::new());
    let root = volume.inode(volume.format.root)?;
    volume.walk(&root, b"/", &mut Problems::default(), |visit, _| {
        above.truncate(visit.depth);
        let name = visit
            .below
            .rsplit(|&byte| byte == b'/')
            .next()
            .unwrap_or_default();
        let path = paths.id(above.last().copied(), name);
        above.push(path);
        files.push((path, visit.inode.ino, fingerprint(volume, visit.inode)?));
        Ok(true)
    })?;
    Ok(files)
}

/// How many names of `original` are intact in `copy`, and the fate of each of the others.
pub fn compare(original: &Volume, copy: &Volume) -> Result<(usize, Vec<Verdict>)> {
    let mut paths = Paths::default();
    let (before, now) = (
        inventory(original, &mut paths)?,
        inventory(copy, &mut paths)?,
    );
    let old_paths: HashSet<PathId> = before.iter().map(|&(path, ..)| path).collect();
    let by_path: HashMap<PathId, &Fingerprint> =
        now.iter().map(|(path, _, print)| (*path, print)).collect();
    // A file has moved if its contents are in its old inode, or under a new path. Empty files and
    // directories are all alike, so only their i-numbers tell them apart.
    let mut homes = HashMap::new();
    for (order, &(path, ino, print)) in now.iter().enumerate() {
        homes.entry((Some(ino), print)).or_insert((order, path));
        if print.1 > 0 && !old_paths.contains(&path) {
            homes.entry((None, print)).or_insert((order, path));
        }
    }
    let changed = before
        .iter()
        .filter(|(path, _, print)| by_path.get(path) != Some(&print));
    let verdicts: Vec<Verdict> = changed
        .map(|&(path, ino, print)| {
            let now = [Some(ino), None]
                .iter()
                .filter_map(|&ino| homes.get(&(ino, print)))
                .min();
            let fate = match now {
                Some(_) => Fate::Moved,
                None if by_path.contains_key(&path) => Fate::Changed,
                None => Fate::Lost,
            };
            Verdict {
                path: paths.text(path),
                fate,
                now: now.map(|&(_, path)| paths.text(path)),
            }
        })
        .collect();
    Ok((before.len() - verdicts.len(), verdicts))
}
