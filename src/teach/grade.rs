//! Did every file of an original survive in a repaired copy?

use crate::base::{Result, text};
use crate::disk::differences;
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

/// A mode, an owner or a time that is no longer what it was.
#[derive(serde::Serialize)]
pub struct Altered {
    pub path: String,
    pub field: &'static str,
    pub was: String,
    pub now: String,
}

pub struct Comparison {
    /// How many names of the original have their contents in the copy.
    pub intact: usize,
    /// The fate of each of the others.
    pub verdicts: Vec<Verdict>,
    pub altered: Vec<Altered>,
    /// The paths that only the copy has, and that no file of the original has moved to.
    pub added: Vec<String>,
}

/// A directory's time changes whenever a name is put back in it, so only a file's is compared.
fn attributes(inode: &Inode) -> [(&'static str, String); 4] {
    let mtime = if inode.is_dir() { 0 } else { inode.mtime };
    [
        ("mode", format!("0{:o}", inode.mode)),
        ("uid", inode.uid.to_string()),
        ("gid", inode.gid.to_string()),
        ("mtime", mtime.to_string()),
    ]
}

/// How many bytes differ. Undoing exactly what was planted leaves none, so each of them was changed without
/// need, or is damage that is still there.
pub fn excess_bytes(original: &Volume, copy: &Volume) -> Result<u64> {
    const PIECE: u64 = 1 << 18;
    let len = original.format.end() - original.format.start;
    let mut excess = 0;
    for done in (0..len).step_by(PIECE as usize) {
        copy.progress.advance(0)?;
        let range = |volume: &Volume| {
            volume.format.start + done..volume.format.start + len.min(done + PIECE)
        };
        if original.image.is_hole(range(original)) && copy.image.is_hole(range(copy)) {
            continue;
        }
        let [old, new] = [original, copy].map(|volume| {
            volume
                .image
                .stored(range(volume).start, PIECE.min(len - done) as usize)
        });
        excess += differences(0, &old?, &new?)
            .map(|change| change.bytes_changed())
            .sum::<u64>();
    }
    Ok(excess)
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

pub fn compare(original: &Volume, copy: &Volume) -> Result<Comparison> {
    let mut paths = Paths::default();
    let (before, now) = (
        inventory(original, &mut paths)?,
        inventory(copy, &mut paths)?,
    );
    let old_paths: HashSet<PathId> = before.iter().map(|&(path, ..)| path).collect();
    let by_path: HashMap<PathId, (Ino, Fingerprint)> = now
        .iter()
        .map(|&(path, ino, print)| (path, (ino, print)))
        .collect();
    // A file has moved if its contents are in its old inode, or under a new path. Empty files and
    // directories are all alike, so only their i-numbers tell them apart.
    let mut homes = HashMap::new();
    for (order, &(path, ino, print)) in now.iter().enumerate() {
        homes.entry((Some(ino), print)).or_insert((order, path));
        if print.1 > 0 && !old_paths.contains(&path) {
            homes.entry((None, print)).or_insert((order, path));
        }
    }
    let (mut verdicts, mut altered, mut claimed) = (Vec::new(), Vec::new(), old_paths.clone());
    for &(path, ino, print) in &before {
        let home = [Some(ino), None]
            .iter()
            .filter_map(|&ino| homes.get(&(ino, print)))
            .min()
            .map(|&(_, path)| path);
        let (fate, home) = match (by_path.get(&path), home) {
            (Some((_, there)), _) if *there == print => (None, Some(path)),
            (_, Some(home)) => (Some(Fate::Moved), Some(home)),
            (Some(_), None) => (Some(Fate::Changed), Some(path)),
            (None, None) => (Some(Fate::Lost), None),
        };
        claimed.extend(home);
        verdicts.extend(fate.map(|fate| {
            Verdict {
                path: paths.text(path),
                fate,
                now: home
                    .filter(|_| fate == Fate::Moved)
                    .map(|home| paths.text(home)),
            }
        }));
        if let Some((there, _)) = home.and_then(|home| by_path.get(&home)) {
            let pairs = attributes(&original.inode(ino)?)
                .into_iter()
                .zip(attributes(&copy.inode(*there)?));
            altered.extend(pairs.filter(|(was, now)| was != now).map(
                |((field, was), (_, now))| Altered {
                    path: paths.text(path),
                    field,
                    was,
                    now,
                },
            ));
        }
    }
    let added = now
        .iter()
        .filter(|(path, ..)| !claimed.contains(path))
        .map(|&(path, ..)| paths.text(path));
    Ok(Comparison {
        intact: before.len() - verdicts.len(),
        verdicts,
        altered,
        added: added.collect(),
    })
}
