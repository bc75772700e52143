//! Copying files and trees in from the host.

use super::{Destination, NewFile, Tally};
use crate::base::{Error, IoContext, Result, host, refuse, text, time};
use crate::files;
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::Volume;
use std::collections::HashMap;
use std::fs::{self, File, Metadata};
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

/// The uid and gid of new files. The host's own mean nothing to the system on the disk.
pub type Owner = (u32, u32);

/// The host's type bits are those of BSD.
pub const HOST_TYPES: [FileType; 16] = FileType::table(&[
    (1, FileType::Fifo),
    (10, FileType::Symlink),
    (12, FileType::Socket),
]);

struct Import<'a> {
    volume: &'a mut Volume,
    owner: Owner,
    /// Host files with several names, and the inodes that they became.
    linked: HashMap<host::Identity, Ino>,
    tally: Tally,
}

pub fn import(
    volume: &mut Volume,
    source: &Path,
    mut to: Destination,
    owner: Owner,
) -> Result<Tally> {
    let mut import = Import {
        volume,
        owner,
        linked: HashMap::new(),
        tally: Tally::default(),
    };
    // A link that is named outright is followed, as cp does; those inside a tree are copied.
    let metadata = fs::metadata(source).doing(|| format!("cannot read {}", source.display()))?;
    let top = import.one(source, &metadata, &mut to)?;
    let mut pending: Vec<(PathBuf, Metadata, Ino)> =
        Vec::from_iter(metadata.is_dir().then(|| (source.into(), metadata, top)));
    while let Some((folder, metadata, dir)) = pending.pop() {
        let listing = fs::read_dir(&folder).and_then(|entries| {
            entries
                .map(|entry| Ok(entry?.path()))
                .collect::<std::io::Result<Vec<_>>>()
        });
        let mut paths = listing.doing(|| format!("cannot list {}", folder.display()))?;
        paths.sort();
        let mut to = Destination::unused(dir, Vec::new());
        for path in paths {
            let metadata =
                fs::symlink_metadata(&path).doing(|| format!("cannot read {}", path.display()))?;
            to.name = host::name_bytes(path.file_name().unwrap_or_default()).to_vec();
            let ino = import.one(&path, &metadata, &mut to)?;
            pending.extend(metadata.is_dir().then_some((path, metadata, ino)));
        }
        let mut inode = import.volume.inode(dir)?;
        import.stamp(&mut inode, &metadata)?;
    }
    Ok(import.tally)
}

/// A pipe's bytes in a temporary file, since a file's size must be known before it gets blocks.
pub fn spool(volume: &Volume, pipe: File) -> Result<File> {
    let cannot = || "cannot take the input into a temporary file (see TMPDIR)".into();
    let room = volume.format.size * volume.format.unit;
    let mut file = tempfile::tempfile().doing(cannot)?;
    if std::io::copy(&mut pipe.take(room + 1), &mut file).doing(cannot)? > room {
        refuse!(
            NoSpace,
            "the input is longer than the whole volume, which has {}",
            text::size(room)
        );
    }
    Ok(file)
}

/// Makes a new plain file of what was [spooled](spool).
pub fn import_stream(
    volume: &mut Volume,
    file: &File,
    mut to: Destination,
    (uid, gid): Owner,
) -> Result<Tally> {
    let inode = files::create(
        volume,
        &mut to,
        &NewFile {
            uid,
            gid,
            ..NewFile::of(FileType::File, 0o644)
        },
    )?;
    replace(volume, inode, file)
}

/// Gives a plain file the contents of `file`.
pub fn replace(volume: &mut Volume, inode: Inode, file: &File) -> Result<Tally> {
    let cannot = || "cannot read the new contents".into();
    let len = file.metadata().doing(cannot)?.len();
    files::rewrite(volume, inode, 0, &[])?;
    let mut import = Import {
        volume,
        owner: (0, 0),
        linked: HashMap::new(),
        tally: Tally {
            files: 1,
            ..Tally::default()
        },
    };
    let mut inode = import.volume.inode(inode.ino)?;
    import.contents(file, len, &mut inode, &cannot)?;
    files::update(
        import.volume,
        &mut inode,
        "it has its new size and addresses",
    )?;
    Ok(import.tally)
}

impl Import<'_> {
    fn one(&mut self, path: &Path, metadata: &Metadata, to: &mut Destination) -> Result<Ino> {
        self.copy(path, metadata, to).map_err(|error| match error {
            Error::Refused(kind, why) => Error::Refused(kind, format!("{}: {why}", path.display())),
            other => other,
        })
    }

    fn copy(&mut self, path: &Path, metadata: &Metadata, to: &mut Destination) -> Result<Ino> {
        let stat = host::stat(metadata);
        let cannot = || format!("cannot read {}", path.display());
        self.tally.count(metadata.is_dir());
        self.volume.progress.advance(0)?;
        if let Some(&ino) = self.linked.get(&stat.identity) {
            files::link(self.volume, self.volume.inode(ino)?, to)?;
            return Ok(ino);
        }
        let kind = HOST_TYPES[stat.mode as usize >> 12 & 15];
        let target = if kind == FileType::Symlink {
            fs::read_link(path).doing(cannot)?
        } else {
            PathBuf::new()
        };
        let (uid, gid) = self.owner;
        let new = NewFile {
            kind,
            uid,
            gid,
            perm: stat.mode as u16,
            contents: host::name_bytes(target.as_os_str()),
            rdev: (stat.rdev.0.into(), stat.rdev.1.into()),
        };
        let mut inode = files::create(self.volume, to, &new)?;
        if kind == FileType::File {
            self.contents(
                &File::open(path).doing(cannot)?,
                metadata.len(),
                &mut inode,
                &cannot,
            )?;
        }
        self.stamp(&mut inode, metadata)?;
        if stat.nlink > 1 && kind != FileType::Dir {
            self.linked.insert(stat.identity, inode.ino);
        }
        Ok(inode.ino)
    }

    /// Copies a file's bytes. Its holes stay holes.
    fn contents(
        &mut self,
        mut file: &File,
        len: u64,
        inode: &mut Inode,
        cannot: &dyn Fn() -> String,
    ) -> Result<()> {
        // The file is empty, and so has nothing to give up.
        files::resize(self.volume, inode, len)?.release(self.volume)?;
        self.volume.progress.begin("copying in", len);
        let mut from = 0;
        let mut buffer = Vec::new();
        while let Some(data) = host::next_data(file, from, len) {
            file.seek(SeekFrom::Start(data.start)).doing(cannot)?;
            for offset in data.clone().step_by(1 << 18) {
                buffer.resize((data.end - offset).min(1 << 18) as usize, 0);
                file.read_exact(&mut buffer).doing(cannot)?;
                files::write_at(self.volume, inode, offset, &buffer)?;
                self.volume.progress.advance(buffer.len() as u64)?;
            }
            from = data.end;
        }
        self.tally.bytes = self.tally.bytes.saturating_add(len);
        self.tally.largest = self.tally.largest.max(len);
        files::hold_last_block(self.volume, inode)
    }

    fn stamp(&mut self, inode: &mut Inode, metadata: &Metadata) -> Result<()> {
        let stat = host::stat(metadata);
        let slot = self.volume.format.inode.times[1];
        let fits = |seconds: i64| slot.width != 4 || u32::try_from(seconds).is_ok();
        if !fits(stat.mtime) {
            refuse!(
                OutOfRange,
                "its time, {}, lies outside the years 1970 to 2106 that {} can hold",
                time::date(stat.mtime),
                self.volume.format.name
            );
        }
        inode.atime = if fits(stat.atime) {
            stat.atime
        } else {
            stat.mtime
        };
        inode.mtime = stat.mtime;
        files::update(self.volume, inode, "it has its size, addresses and times")
    }
}
