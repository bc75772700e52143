//! Everything that depends on the host's operating system. `unix.rs` and `windows.rs` offer the
//! same functions, and a port changes them alone.

#[cfg(unix)]
mod unix;
#[cfg(unix)]
pub use unix::*;
#[cfg(windows)]
mod windows;
#[cfg(windows)]
pub use windows::*;

use std::fs::{File, OpenOptions};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

/// The command that ends a FUSE mount.
pub const UNMOUNT: &str = if cfg!(target_os = "linux") {
    "fusermount3 -u"
} else {
    "umount"
};

/// Which file something is, whatever its names: a device and an inode.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct Identity(pub u64, pub u64);

/// What stat(2) says of a host file.
pub struct Stat {
    /// Meaningful where `nlink` is above 1.
    pub identity: Identity,
    pub mode: u32,
    pub nlink: u64,
    pub atime: i64,
    pub mtime: i64,
    pub rdev: (u32, u32),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Medium {
    File,
    Device,
    Other,
}

/// The outcome of asking to be an image's only writer.
pub enum Claim {
    /// Where holding means having it open for writing, with that file.
    Held(Option<File>),
    Taken,
}

/// Who may read a new file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    /// For bytes that come from someone's disk.
    Owner,
    Usual,
}

/// Makes a file anew, which never follows a link.
pub fn create(path: &Path, readers: Readers) -> io::Result<File> {
    let mut options = OpenOptions::new();
    restrict(options.read(true).write(true).create_new(true), readers);
    options.open(path)
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}

/// Whether an error means that further writes to the host will fail too.
pub fn is_full(error: &io::Error) -> bool {
    use io::ErrorKind::*;
    matches!(
        error.kind(),
        StorageFull | QuotaExceeded | ReadOnlyFilesystem | FileTooLarge
    )
}

/// `~`, `~/path` and `~user/path` as a shell has them.
pub fn expand_home(path: &Path) -> PathBuf {
    let mut parts = path.components();
    let user = parts
        .next()
        .and_then(|first| first.as_os_str().to_str()?.strip_prefix('~'));
    let home = user.and_then(|user| match user {
        "" => std::env::home_dir(),
        _ => account("/etc/passwd", user, 5).map(PathBuf::from),
    });
    match home {
        Some(home) if parts.as_path().as_os_str().is_empty() => home,
        Some(home) => home.join(parts.as_path()),
        None => path.into(),
    }
}

fn user_folder(variable: &str, under_home: &str) -> Option<PathBuf> {
    let named = std::env::var_os(variable)
        .map(|path| expand_home(path.as_ref()))
        .filter(|path| path.is_absolute());
    Some(
        named
            .or_else(|| Some(std::env::home_dir()?.join(under_home)))?
            .join("inumber"),
    )
}

pub fn state_folder() -> Option<PathBuf> {
    user_folder("XDG_STATE_HOME", ".local/state")
}

pub fn config_folder() -> Option<PathBuf> {
    user_folder("XDG_CONFIG_HOME", ".config")
}

pub fn name_bytes(name: &std::ffi::OsStr) -> &[u8] {
    name.as_encoded_bytes()
}

/// The next stretch of a sparse file that is not a hole.
pub fn next_data(file: &File, from: u64, len: u64) -> Option<Range<u64>> {
    let start = data_start(file, from).filter(|&start| start < len)?;
    Some(
        start
            ..hole_start(file, start)
                .filter(|&end| end > start)
                .unwrap_or(len)
                .min(len),
    )
}

fn account(table: &str, name: &str, column: usize) -> Option<String> {
    let table = std::fs::read_to_string(table).ok()?;
    let row = table
        .lines()
        .find(|row| row.split(':').next() == Some(name))?;
    row.split(':').nth(column).map(String::from)
}

/// The number of a user or group, from the host's `/etc/passwd` or `/etc/group`.
pub fn id_of(name: &str, group: bool) -> Option<u64> {
    account(if group { "/etc/group" } else { "/etc/passwd" }, name, 2)?
        .parse()
        .ok()
}

fn chosen_editor() -> Option<String> {
    ["VISUAL", "EDITOR"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok().filter(|editor| !editor.is_empty()))
}

static CHILD_RUNS: AtomicBool = AtomicBool::new(false);

/// Runs `wait`, during which Ctrl-C is meant for a child process and must not end this one.
pub fn while_child_runs<T>(wait: impl FnOnce() -> T) -> T {
    CHILD_RUNS.store(true, Relaxed);
    let result = wait();
    CHILD_RUNS.store(false, Relaxed);
    result
}

/// A name as Windows can hold it. There `\` and `:` lead out of a folder, `CON` is a device, and a
/// final dot or blank is dropped.
#[cfg(any(windows, test))]
fn windows_name(name: &[u8]) -> String {
    let mut name: String = String::from_utf8_lossy(name)
        .chars()
        .map(|c| {
            if c < ' ' || "\\/:*?\"<>|\u{fffd}".contains(c) {
                '_'
            } else {
                c
            }
        })
        .collect();
    let stem = name
        .split('.')
        .next()
        .unwrap_or_default()
        .trim_end()
        .to_ascii_uppercase();
    let numbered = ["COM", "LPT"]
        .iter()
        .filter_map(|port| stem.strip_prefix(port))
        .any(|n| n.chars().count() == 1 && n.chars().all(char::is_numeric));
    if numbered || ["CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$"].contains(&&stem[..]) {
        name.insert(0, '_');
    }
    if name.ends_with(['.', ' ']) {
        name.push('_');
    }
    name
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_name_means_more_to_windows_than_a_file() {
        let names = ["..\\up", "c:x", "aux.c", "com1", "comet", "end.", ".. "]
            .map(|name| super::windows_name(name.as_bytes()));
        assert_eq!(
            names,
            [".._up", "c_x", "_aux.c", "_com1", "comet", "end._", ".. _"]
        );
    }
}
