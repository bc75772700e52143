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
use crate::volume::{Naming, Problems, Visit, Volume};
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

struct Export<'a> {
    volume: &'a Volume,
    replace: Replace,
    linked: HashMap<Ino, PathBuf>,
    /// The host's folder for each directory that the walk is in.
    above: Vec<PathBuf>,
    /// What this run has made. A host that ignores case would put `readme` over `README`.
    made: HashSet<Identity>,
    /// Folders that we made. They get their modes and times last, once nothing more goes in.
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
    let mut export = Export {
        volume,
        replace,
        linked: HashMap::new(),
        above: Vec::new(),
        made: HashSet::new(),
        folders: Vec::new(),
        refusals: Problems::default(),
        tally: Tally::default(),
    };
    let walked = volume.walk_with(
        Naming::Distinct,
        top,
        top_path,
        problems,
        |visit, problems| {
            let mut own = Problems::default();
            export.above.truncate(visit.depth);
            let place = export.place_for(&visit, &mut own).unwrap_or(target.into());
            let made = export.one(visit.inode, &place, &mut own);
            export.above.push(place);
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
    export
        .folders
        .iter()
        .rev()
        .for_each(|(place, inode)| stamp(volume, place, inode, problems));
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

impl Export<'_> {
    /// Where a file below the top goes: under its own name if the host can hold that.
    fn place_for(&self, visit: &Visit, problems: &mut Problems) -> Option<PathBuf> {
        let own = visit.below.rsplit(|&byte| byte == b'/').next()?;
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

    fn one(&mut self, inode: &Inode, place: &Path, problems: &mut Problems) -> Result<()> {
        let linked = self
            .linked
            .get(&inode.ino)
            .map(|first| Output::begin(place, &self.replace, |path| fs::hard_link(first, path)));
        match inode.kind {
            FileType::Dir => self.folder(inode, place)?,
            // Where the host has no hard links, each name gets a copy.
            _ if let Some(Ok(link)) = linked => link.rename()?,
            FileType::File | FileType::Invalid => self.file(inode, place, problems)?,
            FileType::Symlink | FileType::Fifo => {
                let target = self.volume.link_target(inode, problems)?;
                let is_link = inode.kind == FileType::Symlink;
                if is_link
                    && (target.is_empty() || target.contains(&0) || target.len() >= host::MAX_PATH)
                {
                    problems.add(|| {
                        "no link can have this target, so it comes out as a plain file".into()
                    });
                    self.file(inode, place, problems)?;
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
                return Ok(());
            }
        }
        self.made.extend(host::identity_at(place));
        if !inode.is_dir() {
            self.tally.count(false);
            if inode.nlink > 1 {
                self.linked.entry(inode.ino).or_insert_with(|| place.into());
            }
        }
        Ok(())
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

    fn file(&mut self, inode: &Inode, place: &Path, problems: &mut Problems) -> Result<()> {
        let volume = self.volume;
        let output = Output::new(place, &self.replace, Readers::Owner)?;
        let size = volume.readable_size(inode, problems);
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
        volume.read_stored(inode, 0..end, problems, |offset, bytes| {
            volume
                .progress
                .advance(if alone { bytes.len() as u64 } else { 0 })?;
            output.write_at(bytes, offset)
        })?;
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
        Ok(())
    }
}
