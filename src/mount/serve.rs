//! The life of a mount, from the first request to the last write.

use super::fuse::Adapter;
use super::reading::Listing;
use crate::base::host::{self, UNMOUNT};
use crate::base::{Error, IoContext, Refusal, Result, refuse, text};
use crate::command::{Opening, Session};
use crate::disk::Access;
use crate::layout::Ino;
use fuser::{Config, Errno, MountOption};
use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// What a request fails with.
pub struct Failure(pub Errno);

pub type Outcome<T> = Result<T, Failure>;

impl From<Error> for Failure {
    /// The errno that a kernel's own file system gives for the same cause.
    fn from(error: Error) -> Failure {
        Failure(match error {
            Error::Refused(kind, _) => match kind {
                Refusal::Usage | Refusal::Inapplicable | Refusal::OutOfRange => Errno::EINVAL,
                Refusal::NotFound => Errno::ENOENT,
                Refusal::Exists => Errno::EEXIST,
                Refusal::NotDirectory => Errno::ENOTDIR,
                Refusal::IsDirectory => Errno::EISDIR,
                Refusal::NotEmpty => Errno::ENOTEMPTY,
                Refusal::SymlinkLoop => Errno::ELOOP,
                Refusal::NameTooLong { .. } => Errno::ENAMETOOLONG,
                Refusal::FileTooBig { .. } => Errno::EFBIG,
                Refusal::TooManyLinks { .. } => Errno::EMLINK,
                Refusal::NoSpace | Refusal::NoInodes | Refusal::HostFull => Errno::ENOSPC,
                Refusal::NoSuchType | Refusal::Protected | Refusal::NeedsForce => Errno::EPERM,
                Refusal::Unsupported => Errno::EOPNOTSUPP,
                Refusal::ReadOnly => Errno::EROFS,
                Refusal::Busy => Errno::EBUSY,
                _ => Errno::EIO,
            },
            Error::Io { source, .. } if host::is_full(&source) => Errno::ENOSPC,
            _ => Errno::EIO,
        })
    }
}

pub fn need(holds: bool, otherwise: Errno) -> Outcome<()> {
    if holds {
        Ok(())
    } else {
        Err(Failure(otherwise))
    }
}

pub struct Served {
    pub session: Session,
    pub is_writable: bool,
    /// Who is shown as the owner where a format has none.
    pub user: (u32, u32),
    /// What the journal calls this mount's steps.
    pub label: String,
    /// How often the kernel has been told of each inode, and has not yet forgotten it.
    pub lookups: HashMap<Ino, u64>,
    /// How often each i-number has been given out, so that a new file does not pass for the old.
    pub generations: HashMap<Ino, u64>,
    /// Files that have lost their last name, and may still be open.
    pub orphans: BTreeSet<Ino>,
    /// The directories last read, and the version of the image in which they were.
    pub listings: (u64, HashMap<Ino, Arc<Listing>>),
    /// Directories in which every name is served as it is stored.
    pub plain_dirs: HashSet<Ino>,
    /// How many steps have been written.
    pub steps: usize,
}

#[derive(Clone)]
pub struct Shared(Arc<Mutex<Served>>);

impl Shared {
    pub fn lock(&self) -> MutexGuard<'_, Served> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Serves the session's volume at `folder`, and returns when that is unmounted.
pub fn serve(session: &mut Session, folder: &Path, say: impl Fn(&str)) -> Result<()> {
    let is_writable = session.opening.access == Access::Write;
    if is_writable {
        session.write()?.iter().for_each(|note| say(note));
    }
    let place = text::path(folder);
    let mut config = Config::default();
    // Commas part the options. Nothing on a stranger's disk may act as a device or as another user.
    config.mount_options = vec![
        MountOption::FSName(session.disk.name.replace([',', '\\'], "_")),
        MountOption::Subtype("inumber".into()),
        if is_writable {
            MountOption::RW
        } else {
            MountOption::RO
        },
        MountOption::NoSuid,
        MountOption::NoAtime,
    ];
    // FreeBSD has no such option, as only its devfs has devices.
    config
        .mount_options
        .extend(cfg!(target_os = "linux").then_some(MountOption::NoDev));
    let shared = Shared(Arc::new(Mutex::new(Served {
        session: std::mem::replace(session, Opening::default().bytes("", Vec::new())?),
        is_writable,
        label: format!("mount {place}"),
        lookups: HashMap::new(),
        generations: HashMap::new(),
        orphans: BTreeSet::new(),
        listings: Default::default(),
        plain_dirs: HashSet::new(),
        steps: 0,
        user: host::own_ids(),
    })));
    let outcome = run(&shared, folder, &config, || {
        let how = if is_writable {
            "for writing"
        } else {
            "read-only"
        };
        say(&format!(
            "mounted {how} on {place}; Ctrl-c or `{UNMOUNT} {place}` ends that"
        ));
    });
    let mut served = shared.lock();
    let written = served.finish();
    if served.steps > 0 {
        say(&format!(
            "wrote {}; `undo` takes one back",
            text::count(served.steps, "step")
        ));
    }
    std::mem::swap(session, &mut served.session);
    written.and(outcome)
}

const TO_INSTALL: &str = if cfg!(target_os = "linux") {
    "install the package fuse3, and see that /dev/fuse is there and can be written"
} else {
    "run `kldload fusefs`, and to mount without root `sysctl vfs.usermount=1`"
};

fn run(shared: &Shared, folder: &Path, config: &Config, announce: impl FnOnce()) -> Result<()> {
    let mut mount = match fuser::Session::new(Adapter::new(shared.clone()), folder, config) {
        Ok(mount) => mount,
        Err(error) => refuse!(
            Host,
            "cannot mount on {}: {error}. Mounting needs FUSE: {TO_INSTALL}",
            text::path(folder)
        ),
    };
    let (unmounter, shared) = (Mutex::new(mount.unmount_callable()), shared.clone());
    // A program may still have a file open, and so keep the mount alive. What it has done is written.
    let tidy = move || {
        let _ = unmounter.lock().map(|mut unmounter| unmounter.unmount());
        std::thread::sleep(std::time::Duration::from_millis(300));
        let mut served = shared.lock();
        if let Err(error) = served.finish() {
            eprintln!("inumber: {}", text::harmless(error.to_string().as_bytes()));
        }
        drop(served);
        std::thread::sleep(std::time::Duration::from_millis(100));
    };
    let _ = host::on_fatal_signal(tidy);
    announce();
    mount
        .run()
        .doing(|| format!("the mount on {} failed", text::path(folder)))
}
