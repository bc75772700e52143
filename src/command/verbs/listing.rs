//! What `ls`, `find` and `stat` say of a file.

use crate::base::{Result, text, time};
use crate::command::Session;
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{Problems, Volume};
use sha2::{Digest, Sha256};

const MAX_HASHED: u64 = 256 << 20;

/// One file, as the JSON of `find`, `ls` and `stat` gives it. What a format lacks is null.
#[derive(serde::Serialize)]
pub struct Described {
    path: String,
    ino: Ino,
    r#type: &'static str,
    perm: Option<u16>,
    nlink: u16,
    pub uid: Option<u32>,
    pub gid: Option<u32>,
    size: u64,
    pub mtime: Option<i64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sha256: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rdev: Option<(u64, u64)>,
    #[serde(skip)]
    pub inode: Inode,
}

pub fn describe(
    volume: &Volume,
    path: &[u8],
    inode: &Inode,
    hash: bool,
    all_problems: &mut Problems,
) -> Result<Described> {
    let mut hasher =
        (hash && inode.kind == FileType::File && inode.size <= MAX_HASHED).then(Sha256::new);
    let mut problems = Problems::default();
    if let Some(hasher) = &mut hasher {
        volume.read(inode, 0..inode.size, &mut problems, |bytes| {
            hasher.update(bytes);
            Ok(())
        })?;
    }
    let target = (inode.kind == FileType::Symlink)
        .then(|| volume.link_target(inode, &mut problems))
        .transpose()?;
    all_problems.absorb(|| text::shown(path), problems);
    let codec = &volume.format.inode;
    Ok(Described {
        path: text::name(path),
        r#type: inode.kind.name(),
        perm: inode.perm(),
        ino: inode.ino,
        nlink: inode.nlink,
        uid: codec.uid_of(inode),
        gid: codec.gid_of(inode),
        size: inode.size,
        mtime: codec.mtime_of(inode),
        sha256: hasher.map(|hasher| hex::encode(hasher.finalize())),
        target: target.map(|target| text::name(&target)),
        inode: *inode,
        rdev: codec.rdev(inode),
    })
}

impl Described {
    /// The columns of `ls -il`, before the name.
    pub fn columns(&self) -> String {
        let id = |id: Option<u32>| id.map_or("-".into(), |id| id.to_string());
        let size = self.rdev.map_or(self.size.to_string(), |(major, minor)| {
            format!("{major},{minor:>4}")
        });
        format!(
            "{:>6} {} {:>3} {:>4} {:>4} {size:>9} {}",
            self.ino,
            self.inode.mode_string(),
            self.nlink,
            id(self.uid),
            id(self.gid),
            self.mtime.map_or(format!("{:16}", "-"), time::short_date)
        )
    }

    pub fn path(&self) -> String {
        text::shown(&text::unescape(&self.path))
    }

    pub fn arrow(&self) -> String {
        self.target.as_ref().map_or(String::new(), |target| {
            format!(" -> {}", text::shown(&text::unescape(target)))
        })
    }
}

/// The path by which to call what a typed path leads to.
pub fn full_path(session: &Session, typed: &str) -> Result<Vec<u8>> {
    let (start, rest) = session.volume.path_start(session.cwd, typed);
    let mut path = match start {
        _ if start == session.volume.format.root => Vec::new(),
        _ => session
            .volume
            .names()?
            .paths(start)
            .next()
            .unwrap_or(format!("<{start}>").into()),
    };
    for part in rest.split('/').filter(|part| !matches!(*part, "" | ".")) {
        path.extend([b"/", &text::unescape(part)[..]].concat());
    }
    Ok(if path.is_empty() { b"/".into() } else { path })
}
