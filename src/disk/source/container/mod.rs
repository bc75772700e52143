//! Files that wrap a disk. Each is known by its content, and becomes a [`Source`] over the file.
//!
//! A compressed file or an archive may hold another container. What a floppy's or a virtual
//! machine's container holds is the disk itself, whatever that begins with.

mod compressed;
pub mod diskcopy;
pub mod floppy;
mod footer;
mod imd;
mod lzhuf;
mod lzw;
mod mapped;
mod qcow2;
mod teledisk;
mod vdi;
mod vhd;
mod vmdk;
mod xz;
mod zip;
mod zstd;

use super::host_file::HostFile;
use crate::base::host::{self, Identity, Medium};
use crate::base::{IoContext, Progress, Result, refuse, text};
use crate::disk::{RescueMap, Source};
use compressed::Packing;
use footer::Footer;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const MAX_WRAPPINGS: usize = 3;
/// Backing files and extents, all told.
const MAX_FILES: usize = 1024;
const MAX_BACKING_DEPTH: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Container {
    Compressed(Packing),
    Zip,
    ImageDisk,
    Teledisk,
    Qcow2,
    Vmdk,
    Vhd,
    Vdi,
}

impl Container {
    pub(in crate::disk) fn of(file: &dyn Source) -> Option<Container> {
        let mut head = [0; 512];
        file.read(0, &mut head).ok()?;
        Some(match head {
            [b'P', b'K', 3, 4, ..] => Container::Zip,
            [b'I', b'M', b'D', b' ', ..] => Container::ImageDisk,
            [b'Q', b'F', b'I', 0xfb, ..] => Container::Qcow2,
            _ if teledisk::is_header(&head) => Container::Teledisk,
            _ if vmdk::is_header(&head) => Container::Vmdk,
            _ if head.starts_with(b"conectix") => Container::Vhd,
            _ if head[64..].starts_with(b"\x7f\x10\xda\xbe") => Container::Vdi,
            _ => Container::Compressed(Packing::of(&head)?),
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Container::Compressed(packing) => packing.name(),
            Container::Zip => "zip",
            Container::ImageDisk => "ImageDisk",
            Container::Teledisk => "Teledisk",
            Container::Qcow2 => "qcow2",
            Container::Vmdk => "VMDK",
            Container::Vhd => "VHD",
            Container::Vdi => "VDI",
        }
    }

    /// As in "it is ...".
    pub fn what(self) -> String {
        match self.is_compression() {
            true => format!("compressed with {}", self.name()),
            false => format!("in {} format", self.name()),
        }
    }

    pub fn is_compression(self) -> bool {
        matches!(self, Container::Compressed(_) | Container::Zip)
    }
}

/// What the user has said about containers.
#[derive(Clone, Default)]
pub struct Unwrapping {
    /// Take the file as it is.
    pub raw: bool,
    /// Which file of an archive is the image.
    pub member: Option<String>,
    /// Where backing files and extents may lie, beside the image's own folder.
    pub folders: Vec<PathBuf>,
}

/// What is learnt on the way down to the disk.
#[derive(Default)]
pub struct Findings {
    /// The outermost first.
    pub containers: Vec<Container>,
    pub gaps: RescueMap,
    pub floppy: Option<floppy::FloppyShape>,
    pub notes: Vec<String>,
    /// The other files that the disk is read from.
    pub files: Vec<Identity>,
}

/// One file that is being opened.
struct Opener<'a> {
    /// For messages.
    name: String,
    /// Where the names that it holds start from.
    folders: [PathBuf; 2],
    allowed: &'a [PathBuf],
    member: Option<&'a str>,
    progress: &'a Progress,
    findings: &'a mut Findings,
    /// How many backing files lie above it.
    depth: usize,
}

/// The disk that `file` holds, which is `file` itself if that is no container.
pub fn unwrap(
    file: Arc<dyn Source>,
    path: &Path,
    name: &str,
    how: &Unwrapping,
    progress: &Progress,
) -> Result<(Arc<dyn Source>, Findings)> {
    let mut findings = Findings::default();
    if how.raw {
        return Ok((file, findings));
    }
    let folders = folders_of(path);
    let mut allowed = folders.to_vec();
    for more in &how.folders {
        allowed.push(
            more.canonicalize()
                .doing(|| format!("--allow-folder {}", text::path(more)))?,
        );
    }
    let mut opener = Opener {
        name: name.into(),
        folders,
        allowed: &allowed,
        member: how.member.as_deref(),
        progress,
        findings: &mut findings,
        depth: 0,
    };
    let disk = opener.unwrap(file)?;
    if how.member.is_some() && !findings.containers.contains(&Container::Zip) {
        refuse!(Usage, "{name} is not a zip archive; leave out --member");
    }
    Ok((disk, findings))
}

/// The folder of a name, in which qemu looks; then, if that name is a link, the folder of its target.
fn folders_of(path: &Path) -> [PathBuf; 2] {
    let real = |path: &Path| path.canonicalize().unwrap_or(path.into());
    [
        real(host::folder_of(path)),
        host::folder_of(&real(path)).into(),
    ]
}

impl Opener<'_> {
    fn unwrap(&mut self, mut file: Arc<dyn Source>) -> Result<Arc<dyn Source>> {
        for _ in 0..=MAX_WRAPPINGS {
            let footer = footer::find(&*file);
            let container = match (Container::of(&*file), &footer) {
                (Some(container), _) => container,
                (None, Some(Footer::DynamicVhd(_))) => Container::Vhd,
                (None, &Some(Footer::After(len))) => {
                    return Ok(Arc::new(footer::Before { file, len }));
                }
                (None, None) => return Ok(file),
            };
            if self.depth == 0 {
                self.findings.containers.push(container);
            } else if matches!(container, Container::ImageDisk | Container::Teledisk) {
                refuse!(
                    Unsupported,
                    "the backing file {} is a floppy's container; `save` makes a raw copy of one",
                    self.name
                );
            }
            file = match container {
                Container::Compressed(packing) => compressed::open(self, file, packing)?,
                Container::Zip => zip::open(self, file)?,
                Container::ImageDisk => return imd::open(self, &*file),
                Container::Teledisk => return teledisk::open(self, &*file),
                Container::Qcow2 => return qcow2::open(self, file),
                Container::Vmdk => return vmdk::open(self, file),
                Container::Vhd => {
                    // Sector 0 has only a copy of the footer.
                    let at = if let Some(Footer::DynamicVhd(at)) = footer {
                        at
                    } else {
                        0
                    };
                    return vhd::open(self, file, at);
                }
                Container::Vdi => return vdi::open(self, file),
            };
        }
        refuse!(
            Limit,
            "{} is compressed more than {MAX_WRAPPINGS} times over; expand it first",
            self.name
        )
    }

    fn note(&mut self, note: impl std::fmt::Display) {
        self.findings.notes.push(format!("{} {note}", self.name));
    }

    /// Refuses a file whose header cannot be true.
    fn need(&self, holds: bool, fault: &str) -> Result<()> {
        if !holds {
            refuse!(
                BadFile,
                "{} is damaged or cut short: {fault}. `--raw` shows the file as it is",
                self.name
            );
        }
        Ok(())
    }

    /// Opens a file that this one names. An image from a stranger could name any file of the user's.
    fn named_file(&mut self, name: &[u8], role: &str) -> Result<(Arc<dyn Source>, PathBuf)> {
        let shown = text::shown(name);
        let cannot = || format!("cannot open {shown}, which is {role} of {}", self.name);
        let [first, second] = self
            .folders
            .each_ref()
            .map(|folder| folder.join(host::path_from(name.into())));
        let named = if first.exists() { first } else { second };
        let path = named.canonicalize().doing(cannot)?;
        if !self.allowed.iter().any(|folder| path.starts_with(folder)) {
            refuse!(
                Protected,
                "{} names {shown} as {role}, and that lies outside its folder; if you trust the image, add --allow-folder {}",
                self.name,
                text::path(host::folder_of(&path))
            );
        }
        let medium = host::medium(&path).doing(cannot)?;
        self.need(
            medium != Medium::Other,
            &format!("{shown}, {role}, is not a file"),
        )?;
        if self.findings.files.len() >= MAX_FILES {
            refuse!(
                Limit,
                "{} is spread over more than {MAX_FILES} files, which is the limit; `qemu-img convert` joins them",
                self.name
            );
        }
        let file = File::open(&path).doing(cannot)?;
        self.findings
            .files
            .push(host::identity(&file).doing(cannot)?);
        Ok((Arc::new(HostFile::new(file, path)), named))
    }

    /// The disk that shows through wherever this one has stored nothing.
    fn backing(&mut self, name: &[u8], is_raw: bool) -> Result<Arc<dyn Source>> {
        if self.depth >= MAX_BACKING_DEPTH {
            refuse!(
                Limit,
                "{} lies below {MAX_BACKING_DEPTH} backing files, which is the limit; they may form a loop",
                self.name
            );
        }
        let (file, path) = self.named_file(name, "the backing file")?;
        if is_raw {
            return Ok(file);
        }
        Opener {
            name: text::shown(name),
            folders: folders_of(&path),
            allowed: self.allowed,
            member: None,
            progress: self.progress,
            findings: self.findings,
            depth: self.depth + 1,
        }
        .unwrap(file)
    }
}

/// A header, from which numbers are taken by place and width.
struct Header(Vec<u8>);

impl Header {
    fn read(opener: &Opener, file: &dyn Source, at: u64, len: usize) -> Result<Header> {
        opener.need(at < file.len(), "a header lies past its end")?;
        let mut bytes = vec![0; len];
        file.read(at, &mut bytes)
            .doing(|| format!("cannot read {}", opener.name))?;
        Ok(Header(bytes))
    }

    fn big(&self, at: usize, width: usize) -> u64 {
        self.0
            .iter()
            .skip(at)
            .take(width)
            .fold(0, |value, &byte| value << 8 | u64::from(byte))
    }

    fn little(&self, at: usize, width: usize) -> u64 {
        self.0
            .iter()
            .skip(at)
            .take(width)
            .rev()
            .fold(0, |value, &byte| value << 8 | u64::from(byte))
    }
}
