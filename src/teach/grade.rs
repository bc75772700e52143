//! Did every file of an original survive in a repaired copy?

use crate::base::{Result, text};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{Problems, Volume};
use sha2::{Digest, Sha256};
use std::collections::HashMap;

#[derive(Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Fate {
    Intact,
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

fn inventory(volume: &Volume) -> Result<Vec<(String, Ino, Fingerprint)>> {
    let mut files = Vec::new();
    volume.walk(
        &volume.inode(volume.format.root)?,
        b"/",
        &mut Problems::default(),
        |visit, _| {
            files.push((
                text::name(visit.path),
                visit.inode.ino,
                fingerprint(volume, visit.inode)?,
            ));
            Ok(true)
        },
    )?;
    Ok(files)
}

/// The fate of each name of `original`.
pub fn compare(original: &Volume, copy: &Volume) -> Result<Vec<Verdict>> {
    let now = inventory(copy)?;
    let by_path: HashMap<&str, &Fingerprint> = now
        .iter()
        .map(|(path, _, print)| (path.as_str(), print))
        .collect();
    // Empty files and directories are all alike, so only their i-numbers tell them apart.
    let key = |ino: Ino, print: &Fingerprint| (if print.1 == 0 { ino } else { Ino(0) }, *print);
    let mut by_contents: HashMap<_, Vec<(Ino, &String)>> = HashMap::new();
    for (path, ino, print) in &now {
        by_contents
            .entry(key(*ino, print))
            .or_default()
            .push((*ino, path));
    }
    let before = inventory(original)?;
    let old_paths: std::collections::HashSet<&String> =
        before.iter().map(|(path, ..)| path).collect();
    let verdict = |(path, ino, print): &(String, Ino, Fingerprint)| {
        let mut alike = by_contents.get(&key(*ino, print)).into_iter().flatten();
        let elsewhere = alike
            .find(|(other, path)| other == ino || !old_paths.contains(path))
            .map(|(_, path)| path.to_string());
        let (fate, now) = match (by_path.get(path.as_str()), elsewhere) {
            (Some(&same), _) if same == print => (Fate::Intact, None),
            (_, Some(now)) => (Fate::Moved, Some(now)),
            (Some(_), None) => (Fate::Changed, None),
            (None, None) => (Fate::Lost, None),
        };
        Verdict {
            path: path.clone(),
            fate,
            now,
        }
    };
    Ok(before.iter().map(verdict).collect())
}
