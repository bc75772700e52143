//! Linux, macOS and the BSDs.

use super::{CHILD_RUNS, Claim, Identity, Medium, Readers, Stat, chosen_editor, folder_of};
use rustix::fs::{AtFlags, CWD, OFlags, Timespec, Timestamps};
use rustix::io::Errno;
use std::ffi::{OsStr, OsString};
use std::fs::{File, Metadata, OpenOptions, TryLockError};
use std::io::{self, IsTerminal};
use std::os::fd::AsFd;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

/// PATH_MAX.
pub const MAX_PATH: usize = if cfg!(target_os = "linux") {
    4096
} else {
    1024
};

pub fn read_at(file: &File, buffer: &mut [u8], at: u64) -> io::Result<usize> {
    file.read_at(buffer, at)
}

pub fn write_at(file: &File, bytes: &[u8], at: u64) -> io::Result<()> {
    file.write_all_at(bytes, at)
}

/// A raw disk is a character device on the BSDs and on macOS.
pub fn medium(path: &Path) -> io::Result<Medium> {
    Ok(match std::fs::metadata(path)?.file_type() {
        kind if kind.is_file() => Medium::File,
        kind if kind.is_block_device() || kind.is_char_device() => Medium::Device,
        _ => Medium::Other,
    })
}

pub fn is_pipe(metadata: &Metadata) -> bool {
    metadata.file_type().is_fifo()
}

pub fn identity(file: &File) -> io::Result<Identity> {
    Ok(stat(&file.metadata()?).identity)
}

/// Of `path` itself, even if it is a symbolic link.
pub fn identity_at(path: &Path) -> io::Result<Identity> {
    Ok(stat(&path.symlink_metadata()?).identity)
}

/// Where the system has no locks, as on some network disks, the claim is granted.
pub fn claim(reader: &File, _: &Path) -> Claim {
    match reader.try_lock() {
        Err(TryLockError::WouldBlock) => Claim::Taken,
        _ => Claim::Held(None),
    }
}

/// qemu locks single bytes from 100 on, with fcntl, which Linux's flock does not see.
#[cfg(target_os = "linux")]
pub fn is_held_by_emulator(file: &File) -> bool {
    use nix::fcntl::{FcntlArg, fcntl};
    use nix::libc::{F_UNLCK, F_WRLCK, SEEK_SET, flock};
    let mut lock = flock {
        l_type: F_WRLCK as _,
        l_whence: SEEK_SET as _,
        l_start: 100,
        l_len: 200,
        l_pid: 0,
    };
    // Over NFS our own flock shows here too, as a lock from byte 0.
    fcntl(file, FcntlArg::F_GETLK(&mut lock)).is_ok()
        && lock.l_type != F_UNLCK as i16
        && lock.l_start >= 100
}

/// On macOS the two kinds of lock exclude each other, so [`claim`] has seen qemu's. On the BSDs qemu
/// takes no lock.
#[cfg(not(target_os = "linux"))]
pub fn is_held_by_emulator(_: &File) -> bool {
    false
}

/// Where the file is mounted through a loop device, if it is. Linux takes no lock on such a file.
#[cfg(target_os = "linux")]
pub fn loop_mount(file: &File) -> Option<String> {
    let own = identity(file).ok()?;
    let devices = std::fs::read_dir("/sys/block")
        .ok()?
        .flatten()
        .map(|entry| entry.path());
    let mut ours = devices.filter(|device| {
        let backing = std::fs::read(device.join("loop/backing_file")).unwrap_or_default();
        identity_at(&path_from(backing.trim_ascii_end().into())).is_ok_and(|other| other == own)
    });
    let mounts = std::fs::read_to_string("/proc/mounts").ok()?;
    ours.find_map(|device| {
        let name = format!("/dev/{}", device.file_name()?.to_str()?);
        let is_part = |source: &str| {
            source
                .strip_prefix(&name)
                .is_some_and(|rest| rest.is_empty() || rest.starts_with('p'))
        };
        let mount = mounts
            .lines()
            .find(|line| line.split(' ').next().is_some_and(is_part))?;
        mount.split(' ').nth(1).map(String::from)
    })
}

#[cfg(not(target_os = "linux"))]
pub fn loop_mount(_: &File) -> Option<String> {
    None
}

/// Opens an image for writing. Linux refuses `O_EXCL` on a block device while it, or one of its
/// partitions, is mounted, and mounts nothing from it while we hold it. Elsewhere the flag means
/// nothing without `O_CREAT`, and the kernel alone decides.
pub fn open_for_writing(path: &Path, device: bool) -> io::Result<File> {
    let flags = if device && cfg!(target_os = "linux") {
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

pub(super) fn restrict(options: &mut OpenOptions, readers: Readers) {
    options.mode(if readers == Readers::Owner {
        0o600
    } else {
        0o666
    });
}

/// The strongest sync that the file has. On macOS the standard library asks for `F_FULLFSYNC`,
/// which raw disks and network file systems refuse. What has no `fsync` either has no cache.
pub fn sync(file: &File) -> io::Result<()> {
    let lacking = [
        Errno::INVAL,
        Errno::NOTSUP,
        Errno::OPNOTSUPP,
        Errno::NOTTY,
        Errno::NODEV,
        Errno::NOSYS,
    ];
    let is_lacking = |error: &io::Error| {
        Errno::from_io_error(error).is_some_and(|errno| lacking.contains(&errno))
    };
    file.sync_data()
        .or_else(|error| {
            if is_lacking(&error) {
                Ok(rustix::fs::fsync(file)?)
            } else {
                Err(error)
            }
        })
        .or_else(|error| {
            if is_lacking(&error) {
                Ok(())
            } else {
                Err(error)
            }
        })
}

/// Makes a new name durable, which syncing the file alone does not. A folder that may be written
/// but not read cannot be synced.
pub fn sync_folder_of(path: &Path) -> io::Result<()> {
    File::open(folder_of(path)).map_or(Ok(()), |folder| sync(&folder))
}

/// The user and the group of this process.
#[cfg(any(target_os = "linux", target_os = "freebsd"))]
pub fn own_ids() -> (u32, u32) {
    (
        rustix::process::getuid().as_raw(),
        rustix::process::getgid().as_raw(),
    )
}

pub fn path_from(bytes: Vec<u8>) -> PathBuf {
    OsString::from_vec(bytes).into()
}

/// A name from a disk, as the host can hold it. macOS takes only UTF-8.
pub fn legal_name(name: &[u8]) -> Vec<u8> {
    if cfg!(target_os = "macos") {
        crate::base::text::typed(name).into_bytes()
    } else {
        name.into()
    }
}

pub fn raw_stdin() -> io::Result<File> {
    Ok(io::stdin().as_fd().try_clone_to_owned()?.into())
}

/// Standard output without the standard library's line buffering.
pub fn raw_stdout() -> io::Result<File> {
    let file: File = io::stdout().as_fd().try_clone_to_owned()?.into();
    #[cfg(target_os = "linux")]
    widen_pipe(&file);
    Ok(file)
}

/// In the usual pipe of 64 KiB, a writer of large files and its reader mostly wait for each other.
/// If `file` is no pipe, or may not grow, it stays as it is.
#[cfg(target_os = "linux")]
fn widen_pipe(file: &File) {
    const ROOMY: usize = 256 << 10;
    if rustix::pipe::fcntl_getpipe_size(file).is_ok_and(|size| size < ROOMY) {
        let _ = rustix::pipe::fcntl_setpipe_size(file, ROOMY);
    }
}

pub fn stat(metadata: &Metadata) -> Stat {
    let rdev = metadata.rdev() as rustix::fs::Dev;
    Stat {
        identity: Identity(metadata.dev(), metadata.ino()),
        mode: metadata.mode(),
        nlink: metadata.nlink(),
        atime: metadata.atime(),
        mtime: metadata.mtime(),
        rdev: split_device(rdev),
    }
}

#[cfg(not(target_os = "netbsd"))]
fn split_device(rdev: rustix::fs::Dev) -> (u32, u32) {
    (rustix::fs::major(rdev), rustix::fs::minor(rdev))
}

/// NetBSD has 12 bits of the major between two parts of the minor.
#[cfg(target_os = "netbsd")]
fn split_device(rdev: rustix::fs::Dev) -> (u32, u32) {
    let rdev = rdev as u32;
    (rdev >> 8 & 0xfff, rdev >> 12 & 0xf_ff00 | rdev & 0xff)
}

std::cfg_select! {
    // macOS has these calls too, but has been known to call data a hole.
    any(target_os = "linux", target_os = "freebsd") => {
        /// The first byte from `from` on that is not in a hole.
        pub fn data_start(file: &File, from: u64) -> Option<u64> {
            // Asked from within data, some hosts skip to the next stretch. So they are asked only from a hole.
            if hole_start(file, from).is_some_and(|hole| hole > from) {
                return Some(from);
            }
            match rustix::fs::seek(file, rustix::fs::SeekFrom::Data(from)) {
                Err(Errno::NXIO) => None,
                found => Some(found.unwrap_or(from)),
            }
        }

        pub(super) fn hole_start(file: &File, from: u64) -> Option<u64> {
            rustix::fs::seek(file, rustix::fs::SeekFrom::Hole(from)).ok()
        }
    }
    _ => {
        /// A host that cannot tell where the holes are has none.
        pub fn data_start(_: &File, from: u64) -> Option<u64> {
            Some(from)
        }

        pub(super) fn hole_start(_: &File, _: u64) -> Option<u64> {
            None
        }
    }
}

pub fn symlink(target: &[u8], path: &Path) -> io::Result<()> {
    std::os::unix::fs::symlink(OsStr::from_bytes(target), path)
}

pub fn make_fifo(path: &Path) -> io::Result<()> {
    Ok(nix::unistd::mkfifo(path, nix::sys::stat::Mode::S_IRWXU)?)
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

pub fn shell(line: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.arg("-c").arg(line);
    command
}

/// The user's editor on a file. The variable may hold options too, so a shell reads it.
pub fn editor(path: &Path) -> Command {
    let mut command = shell(&format!(
        "{} \"$1\"",
        chosen_editor().as_deref().unwrap_or("vi")
    ));
    command.arg("sh").arg(path);
    command
}

/// Lets other threads go before this one, and before those that it starts. Only Linux keeps a priority
/// for each thread; elsewhere the whole process would slow down.
pub fn lower_thread_priority() {
    if cfg!(target_os = "linux") {
        let _ = rustix::process::nice(10);
    }
}

/// Stops the process as Ctrl-Z would, and returns when it is continued.
pub fn suspend() -> io::Result<()> {
    signal_hook::low_level::raise(signal_hook::consts::SIGTSTP)
}

/// Runs `tidy`, before any given earlier, when a signal asks the process to end. Then the signal
/// takes effect. Away from a terminal a hangup is left alone, or nohup would lose its effect.
pub fn on_fatal_signal(tidy: impl Fn() + Send + 'static) -> io::Result<()> {
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};
    static TIDYING: Mutex<Vec<Box<dyn Fn() + Send>>> = Mutex::new(Vec::new());
    let mut tidying = TIDYING.lock().unwrap_or_else(PoisonError::into_inner);
    tidying.push(Box::new(tidy));
    if tidying.len() > 1 {
        return Ok(());
    }
    let hangup = (io::stdin().is_terminal() || io::stderr().is_terminal()).then_some(SIGHUP);
    let mut signals =
        signal_hook::iterator::Signals::new([SIGINT, SIGQUIT, SIGTERM].into_iter().chain(hangup))?;
    std::thread::spawn(move || {
        let for_the_child =
            |signal: &i32| [SIGINT, SIGQUIT].contains(signal) && CHILD_RUNS.load(Relaxed);
        for signal in signals.forever().filter(|signal| !for_the_child(signal)) {
            TIDYING
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .iter()
                .rev()
                .for_each(|tidy| tidy());
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    });
    Ok(())
}

/// Says, until `file` is closed, that it belongs to a process that still runs.
pub fn mark_in_use(file: &File) {
    let _ = file.try_lock();
}

/// Where the host has no locks, every file is taken to be in use.
pub fn is_in_use(path: &Path) -> bool {
    !File::open(path).is_ok_and(|file| file.try_lock_shared().is_ok())
}
