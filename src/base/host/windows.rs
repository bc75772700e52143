//! Windows.

use super::{Claim, Identity, Medium, Readers, Stat, chosen_editor, name_bytes, windows_name};
use std::fs::{File, FileTimes, Metadata, OpenOptions};
use std::io;
use std::os::windows::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::os::windows::io::AsHandle;
use std::os::windows::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, UNIX_EPOCH};

/// The standard library lifts the old limit of 260.
pub const MAX_PATH: usize = 32000;

const FILE_SHARE_READ: u32 = 1;
const FILE_SHARE_WRITE: u32 = 2;
const FILE_WRITE_ATTRIBUTES: u32 = 0x100;
/// BACKUP_SEMANTICS, which opens a folder, and OPEN_REPARSE_POINT, which opens a link itself.
const ITSELF: u32 = 0x0200_0000 | 0x0020_0000;
const ERROR_INVALID_FUNCTION: i32 = 1;
const ERROR_SHARING_VIOLATION: i32 = 32;
const ERROR_NOT_SUPPORTED: i32 = 50;

pub fn read_at(file: &File, buffer: &mut [u8], at: u64) -> io::Result<usize> {
    file.seek_read(buffer, at)
}

pub fn write_at(file: &File, mut bytes: &[u8], mut at: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        match file.seek_write(bytes, at)? {
            0 => return Err(io::ErrorKind::WriteZero.into()),
            n => (at, bytes) = (at + n as u64, &bytes[n..]),
        }
    }
    Ok(())
}

/// A disk, such as `\\.\PhysicalDrive1`, has no metadata, and is known by its name.
pub fn medium(path: &Path) -> io::Result<Medium> {
    if name_bytes(path.as_os_str()).starts_with(br"\\.\") {
        return Ok(Medium::Device);
    }
    Ok(if std::fs::metadata(path)?.is_file() {
        Medium::File
    } else {
        Medium::Other
    })
}

pub fn loop_mount(_: &File) -> Option<String> {
    None
}

pub fn is_pipe(_: &Metadata) -> bool {
    false
}

pub fn identity(file: &File) -> io::Result<Identity> {
    let about = winapi_util::file::information(file)?;
    Ok(Identity(about.volume_serial_number(), about.file_index()))
}

/// Of `path` itself, even if it is a symbolic link.
pub fn identity_at(path: &Path) -> io::Result<Identity> {
    identity(
        &OpenOptions::new()
            .access_mode(0)
            .custom_flags(ITSELF)
            .open(path)?,
    )
}

/// A lock here would bar readers, ourselves too. Sharing the file with readers alone does the job.
pub fn claim(_: &File, path: &Path) -> Claim {
    match open_for_writing(
        path,
        medium(path).is_ok_and(|medium| medium == Medium::Device),
    ) {
        Err(error) if error.raw_os_error() == Some(ERROR_SHARING_VIOLATION) => Claim::Taken,
        opened => Claim::Held(opened.ok()),
    }
}

/// An emulator has the file open for writing, so [`claim`] has failed.
pub fn is_held_by_emulator(_: &File) -> bool {
    false
}

/// Windows opens a volume or a floppy only if it is shared with writers.
pub fn open_for_writing(path: &Path, device: bool) -> io::Result<File> {
    OpenOptions::new()
        .read(true)
        .write(true)
        .share_mode(FILE_SHARE_READ | if device { FILE_SHARE_WRITE } else { 0 })
        .open(path)
}

/// A new file has the access rules of its folder.
pub(super) fn restrict(_: &mut OpenOptions, _: Readers) {}

pub fn sync(file: &File) -> io::Result<()> {
    file.sync_data()
        .or_else(|error| match error.raw_os_error() {
            Some(ERROR_INVALID_FUNCTION | ERROR_NOT_SUPPORTED) => Ok(()),
            _ => Err(error),
        })
}

/// There is no call for this; NTFS logs its names.
pub fn sync_folder_of(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn path_from(bytes: Vec<u8>) -> PathBuf {
    String::from_utf8_lossy(&bytes).into_owned().into()
}

/// A name from a disk, as the host can hold it.
pub fn legal_name(name: &[u8]) -> Vec<u8> {
    windows_name(name).into_bytes()
}

pub fn raw_stdin() -> io::Result<File> {
    Ok(io::stdin().as_handle().try_clone_to_owned()?.into())
}

/// Standard output without the standard library's line buffering.
pub fn raw_stdout() -> io::Result<File> {
    Ok(io::stdout().as_handle().try_clone_to_owned()?.into())
}

pub fn stat(metadata: &Metadata) -> Stat {
    // Windows counts tenths of a microsecond from 1601.
    let seconds = |ticks: u64| (ticks / 10_000_000) as i64 - 11_644_473_600;
    Stat {
        identity: Identity::default(),
        mode: match metadata.file_type() {
            kind if kind.is_symlink() => 0o120777,
            kind if kind.is_dir() => 0o40755,
            _ if metadata.permissions().readonly() => 0o100444,
            _ => 0o100644,
        },
        nlink: 1,
        atime: seconds(metadata.last_access_time()),
        mtime: seconds(metadata.last_write_time()),
        rdev: (0, 0),
    }
}

/// A host that cannot tell where the holes are has none.
pub fn data_start(_: &File, from: u64) -> Option<u64> {
    Some(from)
}

pub(super) fn hole_start(_: &File, _: u64) -> Option<u64> {
    None
}

fn lacks<T>(what: &str) -> io::Result<T> {
    Err(io::Error::new(
        io::ErrorKind::Unsupported,
        format!("Windows has no {what}"),
    ))
}

pub fn symlink(target: &[u8], path: &Path) -> io::Result<()> {
    std::os::windows::fs::symlink_file(String::from_utf8_lossy(target).replace('/', "\\"), path)
        .map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("{error}; links need Developer Mode, and `tar` keeps them without"),
            )
        })
}

pub fn make_fifo(_: &Path) -> io::Result<()> {
    lacks("fifos; `tar` keeps them")
}

/// Windows has no modes, and its read-only flag would bar `--overwrite`.
pub fn set_permissions(_: &Path, _: u16) -> io::Result<()> {
    Ok(())
}

/// Sets the times of `path` itself, even if it is a symbolic link.
pub fn set_times(path: &Path, atime: i64, mtime: i64) -> io::Result<()> {
    let [atime, mtime] = [atime, mtime]
        .map(|seconds| UNIX_EPOCH + Duration::from_secs(seconds.clamp(0, 1 << 37) as u64));
    let file = OpenOptions::new()
        .access_mode(FILE_WRITE_ATTRIBUTES)
        .custom_flags(ITSELF)
        .open(path)?;
    file.set_times(FileTimes::new().set_accessed(atime).set_modified(mtime))
}

pub fn shell(line: &str) -> Command {
    let mut command = Command::new("cmd");
    command.raw_arg(format!("/s /c \"{line}\""));
    command
}

/// The user's editor on a file. The variable may hold options too, so a shell reads it.
pub fn editor(path: &Path) -> Command {
    shell(&format!(
        "{} \"{}\"",
        chosen_editor().as_deref().unwrap_or("notepad"),
        path.display()
    ))
}

/// The standard library has no way to do this.
pub fn lower_thread_priority() {}

pub fn suspend() -> io::Result<()> {
    lacks("job control; `:!cmd` starts a shell")
}

/// In the editor Ctrl-C is a key, and the staged edits are kept whatever ends the process.
pub fn on_fatal_signal(_: impl Fn() + Send + 'static) -> io::Result<()> {
    Ok(())
}

/// Having a file open shows that it is in use.
pub fn mark_in_use(_: &File) {}

pub fn is_in_use(path: &Path) -> bool {
    OpenOptions::new()
        .read(true)
        .share_mode(0)
        .open(path)
        .is_err()
}
