//! Everything that depends on the host's operating system. A port changes this file alone.

use rustix::fs::{AtFlags, CWD, FileType, Mode, OFlags, SeekFrom, Timespec, Timestamps};
use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata, OpenOptions};
use std::io;
use std::ops::Range;
use std::os::fd::AsFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub fn read_at(file: &File, buffer: &mut [u8], at: u64) -> io::Result<usize> {
    file.read_at(buffer, at)
}

pub fn write_at(file: &File, bytes: &[u8], at: u64) -> io::Result<()> {
    file.write_all_at(bytes, at)
}

pub fn is_device(metadata: &Metadata) -> bool {
    metadata.file_type().is_block_device() || metadata.file_type().is_char_device()
}

/// Opens an image for writing. Linux refuses `O_EXCL` on a block device while it, or one of its
/// partitions, is mounted, and mounts nothing from it while we hold it. The BSDs refuse any
/// writer of a mounted disk.
pub fn open_for_writing(path: &Path, device: bool) -> io::Result<File> {
    let flags = if device {
        OFlags::EXCL
    } else {
        OFlags::empty()
    };
    let opened = OpenOptions::new()
        .read(true)
        .write(true)
        .custom_flags(flags.bits() as i32)
        .open(path);
    opened.map_err(|error| match error.kind() {
        io::ErrorKind::ResourceBusy => {
            io::Error::other("it is mounted or in use; unmount it first")
        }
        _ => error,
    })
}

/// Creates a file that only its owner can read, for bytes that come from someone's disk.
pub fn create_private(path: &Path) -> io::Result<File> {
    OpenOptions::new()
        .read(true)
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(path)
}

/// Makes a new name durable, which syncing the file alone does not.
pub fn sync_folder_of(path: &Path) -> io::Result<()> {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty());
    File::open(folder.unwrap_or(Path::new(".")))?.sync_all()
}

fn user_folder(variable: &str, under_home: &str) -> Option<PathBuf> {
    let named = std::env::var_os(variable)
        .map(PathBuf::from)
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

pub fn name_bytes(name: &OsStr) -> &[u8] {
    name.as_bytes()
}

pub fn path_from(bytes: Vec<u8>) -> PathBuf {
    OsString::from_vec(bytes).into()
}

/// Standard output without the standard library's line buffering.
pub fn raw_stdout() -> io::Result<File> {
    let file = io::stdout().as_fd().try_clone_to_owned()?.into();
    #[cfg(target_os = "linux")]
    widen_pipe(&file);
    Ok(file)
}

/// In the usual pipe of 64 KiB, a writer of large files and its reader mostly wait for each
/// other. If `file` is no pipe, or may not grow, it stays as it is.
#[cfg(target_os = "linux")]
fn widen_pipe(file: &File) {
    const ROOMY: usize = 256 << 10;
    if rustix::pipe::fcntl_getpipe_size(file).is_ok_and(|size| size < ROOMY) {
        let _ = rustix::pipe::fcntl_setpipe_size(file, ROOMY);
    }
}

/// What stat(2) says of a host file.
pub struct Stat {
    /// Device and inode: equal for two names of one file.
    pub identity: (u64, u64),
    pub mode: u32,
    pub nlink: u64,
    pub atime: i64,
    pub mtime: i64,
    pub rdev: (u32, u32),
}

pub fn stat(metadata: &Metadata) -> Stat {
    let rdev = metadata.rdev() as rustix::fs::Dev;
    Stat {
        identity: (metadata.dev(), metadata.ino()),
        mode: metadata.mode(),
        nlink: metadata.nlink(),
        atime: metadata.atime(),
        mtime: metadata.mtime(),
        rdev: (rustix::fs::major(rdev), rustix::fs::minor(rdev)),
    }
}

/// The first byte from `from` on that is not in a hole. A host that cannot tell has no holes.
pub fn data_start(file: &File, from: u64) -> Option<u64> {
    match rustix::fs::seek(file, SeekFrom::Data(from)) {
        Err(rustix::io::Errno::NXIO) => None,
        found => Some(found.unwrap_or(from)),
    }
}

/// The next stretch of a sparse file that is not a hole.
pub fn next_data(file: &File, from: u64, len: u64) -> Option<Range<u64>> {
    let start = data_start(file, from).filter(|&start| start < len)?;
    let end = rustix::fs::seek(file, SeekFrom::Hole(start))
        .ok()
        .filter(|&end| end > start);
    Some(start..end.unwrap_or(len).min(len))
}

pub fn symlink(target: &[u8], path: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(OsStr::from_bytes(target), path)
}

pub fn make_fifo(path: &Path) -> io::Result<()> {
    Ok(rustix::fs::mknodat(
        CWD,
        path,
        FileType::Fifo,
        Mode::RUSR | Mode::WUSR,
        0,
    )?)
}

pub fn set_permissions(path: &Path, perm: u16) -> io::Result<()> {
    std::fs::set_permissions(
        path,
        std::os::unix::fs::PermissionsExt::from_mode(perm.into()),
    )
}

/// Sets the times of `path` itself, even if it is a symbolic link.
pub fn set_times(path: &Path, atime: i64, mtime: i64) -> io::Result<()> {
    let [last_access, last_modification] =
        [atime, mtime].map(|tv_sec| Timespec { tv_sec, tv_nsec: 0 });
    let times = Timestamps {
        last_access,
        last_modification,
    };
    Ok(rustix::fs::utimensat(
        CWD,
        path,
        &times,
        AtFlags::SYMLINK_NOFOLLOW,
    )?)
}

/// The number of a user or group, from the host's `/etc/passwd` or `/etc/group`.
pub fn id_of(name: &str, group: bool) -> Option<u64> {
    let table = std::fs::read_to_string(if group { "/etc/group" } else { "/etc/passwd" }).ok()?;
    let row = table
        .lines()
        .find(|row| row.split(':').next() == Some(name))?;
    row.split(':').nth(2)?.parse().ok()
}

pub fn shell(line: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(line);
    command
}

/// The user's editor on a file. The variable may hold options too, so a shell reads it.
pub fn editor(path: &Path) -> Command {
    let named = ["VISUAL", "EDITOR"]
        .into_iter()
        .find_map(|name| std::env::var(name).ok().filter(|editor| !editor.is_empty()));
    let mut command = shell(&format!("{} \"$1\"", named.as_deref().unwrap_or("vi")));
    command.arg("sh").arg(path);
    command
}

/// Stops the process as Ctrl-Z would, and returns when it is continued.
pub fn suspend() -> io::Result<()> {
    signal_hook::low_level::raise(signal_hook::consts::SIGTSTP)
}

static CHILD_RUNS: AtomicBool = AtomicBool::new(false);

/// Runs `wait`, during which Ctrl-C is meant for a child process and must not cost the staged
/// edits.
pub fn while_child_runs<T>(wait: impl FnOnce() -> T) -> T {
    CHILD_RUNS.store(true, Relaxed);
    let result = wait();
    CHILD_RUNS.store(false, Relaxed);
    result
}

/// Runs `tidy` when a signal asks the process to end, then lets the signal take effect.
pub fn on_fatal_signal(tidy: impl Fn() + Send + 'static) -> io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM])?;
    std::thread::spawn(move || {
        let for_the_child =
            |signal: &i32| [SIGINT, SIGQUIT].contains(signal) && CHILD_RUNS.load(Relaxed);
        for signal in signals.forever().filter(|signal| !for_the_child(signal)) {
            tidy();
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    Ok(())
}
