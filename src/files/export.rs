//! Copying files and trees out to the host.
//!
//! Nothing can land outside the chosen folder: the walk yields only plain names; a folder is
//! entered only when it has been seen to be a real one and not a link; and a file is always made
//! anew and renamed, which never follows a link.

use crate::base::host::{self, Identity, Readers};
use crate::base::output::{Output, Replace, cannot_write};
use crate::base::{Error, IoContext, Result, refuse, text};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{Extent, Naming, Problems, Volume};
use sha2::{Digest, Sha256};
use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

/// NAME_MAX.
const MAX_NAME: usize = 255;
/// If the host refuses a file this long, the size is more likely wrong than the host full.
const ABSURD_SIZE: u64 = 1 << 40;

#[derive(Clone, Copy, Default, serde::Serialize)]
pub struct Tally {
    pub files: u64,
    pub directories: u64,
    pub bytes: u64,
    #[serde(skip)]
    pub largest: u64,
    /// Devices and sockets, which cannot be carried.
    pub skipped: u64,
}

impl Tally {
    pub(super) fn count(&mut self, directory: bool) {
        *if directory {
            &mut self.directories
        } else {
            &mut self.files
        } += 1;
    }
}

/// One name to be copied out. Each comes after the directory that it is in.
pub struct Source<'a> {
    /// 0 for the top.
    pub depth: usize,
    pub name: &'a [u8],
    pub inode: &'a Inode,
    /// Where its bytes lie, if the inode does not say.
    pub extents: Option<&'a [Extent]>,
}

pub struct Export<'a> {
    volume: &'a Volume,
    hashes: bool,
    replace: Replace,
    linked: HashMap<Ino, PathBuf>,
    /// The host's folder for each directory that the walk is in.
    above: Vec<PathBuf>,
    /// What this run has made. A host that ignores case would put `readme` over `README`.
    made: HashSet<Identity>,
    /// Folders that we made.
    folders: Vec<(PathBuf, Inode)>,
    /// What the host refused, which is no damage.
    refusals: Problems,
    tally: Tally,
}

/// Copies `top`, which is called `top_path`, to `target`.
pub fn export(
    volume: &Volume,
    top: &Inode,
    top_path: &[u8],
    target: &Path,
    replace: Replace,
    problems: &mut Problems,
) -> Result<Tally> {
    let mut export = Export::new(volume, replace);
    let walked = volume.walk_with(
        Naming::Distinct,
        top,
        top_path,
        problems,
        |visit, problems| {
            let mut own = Problems::default();
            let name = visit
                .below
                .rsplit(|&byte| byte == b'/')
                .next()
                .unwrap_or_default();
            let source = Source {
                depth: visit.depth,
                name,
                inode: visit.inode,
                extents: None,
            };
            let (_, made) = export.put(&source, target, &mut own);
            problems.absorb(|| text::shown(visit.path), own);
            let Err(error) = made else { return Ok(true) };
            let list = match &error {
                _ if visit.depth == 0 => return Err(error),
                Error::Cancelled => return Err(error),
                Error::Io { source, .. } if host::is_full(source) => refuse!(
                    HostFull,
                    "{error}; the {} copied before it are whole",
                    text::count(export.tally.files, "file")
                ),
                Error::Io { .. } => &mut export.refusals,
                _ => problems,
            };
            list.add(|| format!("{}: {error}", text::shown(visit.path)));
            Ok(false)
        },
    );
    export.finish(problems);
    walked?;
    if export.refusals.total > 0 {
        let told: Vec<&str> = problems
            .first
            .iter()
            .chain(&export.refusals.first)
            .map(String::as_str)
            .collect();
        refuse!(
            Host,
            "the host refused {}; the rest was copied\n{}",
            text::count(export.refusals.total, "file"),
            told.join("\n")
        );
    }
    Ok(export.tally)
}

fn stamp(volume: &Volume, place: &Path, inode: &Inode, problems: &mut Problems) {
    let mode = if inode.kind == FileType::Symlink {
        Ok(())
    } else {
        host::set_permissions(place, inode.host_perm())
    };
    let times = volume
        .format
        .inode
        .mtime_of(inode)
        .map_or(Ok(()), |mtime| host::set_times(place, inode.atime, mtime));
    if let Err(error) = mode.and(times) {
        problems.add(|| {
            format!(
                "the host cannot give the mode and times of inode {} to its copy: {error}",
                inode.ino
            )
        });
    }
}

impl<'a> Export<'a> {
    pub fn new(volume: &'a Volume, replace: Replace) -> Export<'a> {
        Export {
            volume,
            hashes: false,
            replace,
            linked: HashMap::new(),
            above: Vec::new(),
            made: HashSet::new(),
            folders: Vec::new(),
            refusals: Problems::default(),
            tally: Tally::default(),
        }
    }

    /// Has [`Export::put`] give the SHA-256 of each plain file that it writes.
    pub fn hashing(self) -> Export<'a> {
        Export {
            hashes: true,
            ..self
        }
    }

    /// Copies one name, and says where it went. The top goes to `target`.
    pub fn put(
        &mut self,
        source: &Source,
        target: &Path,
        problems: &mut Problems,
    ) -> (PathBuf, Result<Option<String>>) {
        self.above.truncate(source.depth);
        let place = self.place_for(source, problems).unwrap_or(target.into());
        let made = self.one(source, &place, problems);
        self.above.push(place.clone());
        (place, made)
    }

    /// Gives the folders their modes and times, once nothing more goes in.
    pub fn finish(&self, problems: &mut Problems) {
        self.folders
            .iter()
            .rev()
            .for_each(|(place, inode)| stamp(self.volume, place, inode, problems));
    }
    /// Where a file below the top goes: under its own name if the host can hold that.
    fn place_for(&self, visit: &Source, problems: &mut Problems) -> Option<PathBuf> {
        let own = visit.name;
        let mut name = host::legal_name(own);
        let mut folder = self.above.last()?;
        let too_deep = folder.as_os_str().len()
            + name.len()
            + if visit.inode.is_dir() {
                MAX_NAME + 128
            } else {
                0
            }
            >= host::MAX_PATH;
        if too_deep {
            folder = self.above.first()?;
        }
        let mut place = folder.join(host::path_from(name.clone()));
        let is_ours = |place: &Path| {
            host::identity_at(place).is_ok_and(|identity| self.made.contains(&identity))
        };
        if too_deep || name.len() > MAX_NAME || is_ours(&place) {
            name = text::typed(&name)
                .chars()
                .take(50)
                .collect::<String>()
                .into_bytes();
            let tags = [String::new()]
                .into_iter()
                .chain((2..).map(|n| format!("~{n}")));
            let mut places = tags.map(|tag| {
                let tagged = [&name[..], format!("~{}{tag}", visit.inode.ino).as_bytes()].concat();
                folder.join(host::path_from(host::legal_name(&tagged)))
            });
            place = places.find(|place| !is_ours(place))?;
        }
        if place.file_name().map(host::name_bytes) != Some(own) {
            problems.add(|| {
                format!(
                    "the host cannot hold this path, so it comes out as {}",
                    text::path(&place)
                )
            });
        }
        Some(place)
    }

    fn one(
        &mut self,
        source: &Source,
        place: &Path,
        problems: &mut Problems,
    ) -> Result<Option<String>> {
        let (inode, mut hash) = (source.inode, None);
        let linked = self
            .linked
            .get(&inode.ino)
            .map(|first| Output::begin(place, &self.replace, |path| fs::hard_link(first, path)));
        match inode.kind {
            FileType::Dir => self.folder(inode, place)?,
            // Where the host has no hard links, each name gets a copy.
            _ if let Some(Ok(link)) = linked => link.rename()?,
            FileType::File | FileType::Invalid => hash = self.file(source, place, problems)?,
            FileType::Symlink | FileType::Fifo => {
                let target = self.volume.link_target(inode, problems)?;
                let is_link = inode.kind == FileType::Symlink;
                if is_link
                    && (target.is_empty() || target.contains(&0) || target.len() >= host::MAX_PATH)
                {
                    problems.add(|| {
                        "no link can have this target, so it comes out as a plain file".into()
                    });
                    hash = self.file(source, place, problems)?;
                } else {
                    let output = Output::begin(place, &self.replace, |path| {
                        if is_link {
                            host::symlink(&target, path)
                        } else {
                            host::make_fifo(path)
                        }
                    })?;
                    stamp(self.volume, output.temporary_path(), inode, problems);
                    output.rename()?;
                }
            }
            _ => {
                self.tally.skipped += u64::from(!inode.is_free());
                return Ok(None);
            }
        }
        self.made.extend(host::identity_at(place));
        if !inode.is_dir() {
            self.tally.count(false);
            if inode.nlink > 1 {
                self.linked.entry(inode.ino).or_insert_with(|| place.into());
            }
        }
        Ok(hash)
    }

    fn folder(&mut self, inode: &Inode, place: &Path) -> Result<()> {
        if place.symlink_metadata().is_ok_and(|there| there.is_dir()) {
            return Ok(());
        }
        if self.replace.permit(place)? {
            fs::remove_file(place).doing(|| cannot_write(place))?;
        }
        fs::create_dir(place).doing(|| cannot_write(place))?;
        self.folders.push((place.into(), *inode));
        self.tally.count(true);
        Ok(())
    }

    fn file(
        &mut self,
        source: &Source,
        place: &Path,
        problems: &mut Problems,
    ) -> Result<Option<String>> {
        let (volume, inode) = (self.volume, source.inode);
        let output = Output::new(place, &self.replace, Readers::Owner)?;
        let size = source
            .extents
            .map_or_else(|| volume.readable_size(inode, problems), |_| inode.size);
        // A file alone shows its progress in bytes; in a tree, the walk counts names.
        let alone = self.above.is_empty();
        if alone {
            volume.progress.begin("copying out", size);
        }
        let end = match output.set_len(size) {
            Err(_) if size >= ABSURD_SIZE => {
                let end = volume.allocated_end(inode).min(ABSURD_SIZE);
                problems.add(|| {
                    format!("the host cannot hold its size, {size}; the copy ends at byte {end}")
                });
                end
            }
            sized => sized.map(|()| size)?,
        };
        let mut hash = SparseHash::new(self.hashes);
        let sink = |offset, bytes: &[u8]| {
            volume
                .progress
                .advance(if alone { bytes.len() as u64 } else { 0 })?;
            hash.add(offset, bytes);
            output.write_at(bytes, offset)
        };
        match source.extents {
            Some(extents) => volume.read_extents(extents, problems, sink)?,
            None => volume.read_stored(inode, 0..end, problems, sink)?,
        }
        // A sync for every file would be slow, but a crash must not cost the old one and the new.
        if output.replaces() && size > 0 {
            output.sync()?;
        }
        stamp(
            volume,
            output.temporary_path(),
            &Inode {
                kind: FileType::File,
                ..*inode
            },
            problems,
        );
        output.rename()?;
        self.tally.bytes = self.tally.bytes.saturating_add(size);
        Ok(hash.finish(end))
    }
}

/// The SHA-256 of a file whose stored pieces come in order. It gives up on a file that is mostly holes.
struct SparseHash {
    hash: Option<Sha256>,
    end: u64,
    holes: u64,
}

impl SparseHash {
    const MAX_HOLES: u64 = 256 << 20;

    fn new(is_wanted: bool) -> SparseHash {
        SparseHash {
            hash: is_wanted.then(Sha256::new),
            end: 0,
            holes: 0,
        }
    }

    fn add(&mut self, offset: u64, bytes: &[u8]) {
        static ZEROS: [u8; 1 << 16] = [0; 1 << 16];
        let hole = offset.saturating_sub(self.end);
        (self.holes, self.end) = (self.holes.saturating_add(hole), offset + bytes.len() as u64);
        self.hash.take_if(|_| self.holes > Self::MAX_HOLES);
        if let Some(hash) = &mut self.hash {
            (0..hole)
                .step_by(ZEROS.len())
                .for_each(|done| hash.update(&ZEROS[..ZEROS.len().min((hole - done) as usize)]));
            hash.update(bytes);
        }
    }

    fn finish(mut self, size: u64) -> Option<String> {
        self.add(size, &[]);
        Some(hex::encode(self.hash?.finalize()))
    }
}
