//! Where files go that have no name.

use crate::base::{Result, damage};
use crate::files::{self, Destination, NewFile};
use crate::format::FileType;
use crate::layout::Ino;
use crate::volume::{Problems, Volume};
use std::collections::HashSet;

/// It is cut short where names are shorter.
const NAME: &[u8] = b"lost+found";

pub struct LostFound {
    dir: Ino,
    /// From which byte of the directory to look for room.
    from: u64,
    taken: HashSet<Vec<u8>>,
}

impl LostFound {
    /// /lost+found, made if need be. If there is no room to make it, the root itself.
    pub fn open(volume: &mut Volume) -> Result<LostFound> {
        let root = volume.inode(volume.format.root)?;
        if !root.is_dir() {
            damage!("there is no root directory to hold lost+found");
        }
        let name = &NAME[..NAME.len().min(volume.format.dir.max_name)];
        let found = volume.find_name(&root, name, &mut Problems::default())?;
        let dir = match found.map(|entry| volume.inode(entry.ino)) {
            Some(Ok(dir)) if dir.is_dir() => dir,
            Some(_) => root,
            None => {
                let mark = volume.image.mark();
                let made = files::create(
                    volume,
                    &mut Destination::unused(root.ino, name.into()),
                    &NewFile::of(FileType::Dir, 0o700),
                );
                made.inspect_err(|_| drop(volume.image.rewind(mark)))
                    .unwrap_or(root)
            }
        };
        let taken = volume
            .list(&dir, false, &mut Problems::default())?
            .into_iter()
            .filter(|name| name.live);
        Ok(LostFound {
            dir: dir.ino,
            from: 0,
            taken: taken.map(|name| name.name).collect(),
        })
    }

    pub fn dir(&self) -> Ino {
        self.dir
    }

    /// A place for `name`, or for one like it that is not taken.
    pub fn place_for(&self, volume: &Volume, name: &[u8]) -> Destination {
        Destination::unused(
            self.dir,
            unused_name(name, "", volume.format.dir.max_name, |name| {
                self.taken.contains(name)
            }),
        )
    }

    /// Enters an inode under `name`, or one like it that is not taken, and returns that name.
    pub fn enter(&mut self, volume: &mut Volume, name: &[u8], ino: Ino) -> Result<Vec<u8>> {
        let name = self.place_for(volume, name).name;
        self.from = files::enter(volume, self.dir, &name, ino, self.from)?;
        self.taken.insert(name.clone());
        Ok(name)
    }
}

/// `stem` and `suffix`, with the stem cut to fit, and a number added if that is `taken`.
pub fn unused_name(
    stem: &[u8],
    suffix: &str,
    max: usize,
    taken: impl Fn(&[u8]) -> bool,
) -> Vec<u8> {
    let mut names = (0..).map(|n| {
        let suffix = if n == 0 {
            suffix.into()
        } else {
            format!("{suffix}.{n}")
        };
        [
            &stem[..stem.len().min(max.saturating_sub(suffix.len()))],
            suffix.as_bytes(),
        ]
        .concat()
    });
    names.find(|name| !taken(name)).unwrap_or_default()
}
