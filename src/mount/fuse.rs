//! The kernel's requests, in the kernel's types.

use super::serve::{Failure, Outcome, Served, Shared, need};
use super::writing::Settings;
use crate::base::host;
use crate::base::time::Seconds;
use crate::files::NewFile;
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use fuser::{
    BsdFileFlags, Errno, FileAttr, FileHandle, Filesystem, FopenFlags, Generation, INodeNo,
    InitFlags, KernelConfig, LockOwner, OpenFlags, Owner, RenameFlags, ReplyAttr, ReplyData,
    ReplyDirectory, ReplyDirectoryPlus, ReplyEmpty, ReplyEntry, ReplyOpen, ReplyStatfs, ReplyWrite,
    ReplyXattr, Request, TimeOrNow, WriteFlags,
};
use std::ffi::OsStr;
use std::path::Path;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

/// Nothing changes behind the kernel's back, so it may keep what it has been told.
const LONG: Duration = Duration::from_secs(24 * 3600);
/// setxattr's flags.
const MUST_BE_NEW: i32 = 1;
const MUST_EXIST: i32 = 2;

pub struct Adapter {
    shared: Shared,
    root: Ino,
    /// What this kernel can do.
    offered: InitFlags,
}

/// Sends the outcome of a request: its error, or what the last argument makes of its value.
macro_rules! answer {
    ($reply:ident, $outcome:expr, |$value:pat_param| $send:expr) => {
        match $outcome {
            Ok($value) => $send,
            Err(Failure(errno)) => $reply.error(errno),
        }
    };
}

fn system_time(seconds: Seconds) -> SystemTime {
    let span = Duration::from_secs(seconds.unsigned_abs().min(1 << 40));
    if seconds < 0 {
        UNIX_EPOCH - span
    } else {
        UNIX_EPOCH + span
    }
}

fn seconds(time: SystemTime) -> Seconds {
    time.duration_since(UNIX_EPOCH).map_or_else(
        |before| -(before.duration().as_secs() as i64),
        |since| since.as_secs() as i64,
    )
}

/// Linux has 12 bits of the major between two parts of the minor; FreeBSD has 8.
const MINOR_SHIFT: u32 = if cfg!(target_os = "linux") { 12 } else { 0 };
const MAJORS: u64 = if cfg!(target_os = "linux") {
    0xfff
} else {
    0xff
};

const KINDS: [(FileType, fuser::FileType); 7] = [
    (FileType::Dir, fuser::FileType::Directory),
    (FileType::Symlink, fuser::FileType::Symlink),
    (FileType::Char, fuser::FileType::CharDevice),
    (FileType::Special, fuser::FileType::CharDevice),
    (FileType::Block, fuser::FileType::BlockDevice),
    (FileType::Fifo, fuser::FileType::NamedPipe),
    (FileType::Socket, fuser::FileType::Socket),
];

fn stat(served: &Served, inode: &Inode) -> FileAttr {
    let format = &served.session.volume.format;
    let size = served.size(inode);
    let (major, minor) = format.inode.rdev(inode).unwrap_or_default();
    let ctime = if format.inode.times[2].exists() {
        inode.ctime
    } else {
        inode.mtime
    };
    FileAttr {
        ino: INodeNo(inode.ino.number()),
        size,
        blocks: if format.inode.blocks.exists() {
            inode.blocks.saturating_mul(format.inode.sector / 512)
        } else {
            size.next_multiple_of(format.block_size) / 512
        },
        atime: system_time(inode.atime),
        mtime: system_time(inode.mtime),
        ctime: system_time(ctime),
        crtime: system_time(ctime),
        kind: KINDS
            .iter()
            .find(|(ours, _)| *ours == inode.kind)
            .map_or(fuser::FileType::RegularFile, |(_, theirs)| *theirs),
        perm: inode.host_perm(),
        nlink: if served.orphans.contains(&inode.ino) {
            0
        } else {
            inode.nlink.max(1).into()
        },
        uid: format.inode.uid_of(inode).unwrap_or(served.user.0),
        gid: format.inode.gid_of(inode).unwrap_or(served.user.1),
        rdev: ((major & MAJORS) << 8 | minor & 0xff | (minor & !0xff) << MINOR_SHIFT) as u32,
        blksize: 1 << 16,
        flags: 0,
    }
}

impl Adapter {
    pub fn new(shared: Shared) -> Adapter {
        let root = shared.lock().session.volume.format.root;
        Adapter {
            shared,
            root,
            offered: InitFlags::empty(),
        }
    }

    /// The kernel calls the root 1. So the root and inode 1 change numbers, in both directions.
    fn ino(&self, node: INodeNo) -> Ino {
        match Ino::clamped(node.0) {
            Ino(1) => self.root,
            ino if ino == self.root => Ino(1),
            ino => ino,
        }
    }

    /// What tells the kernel of a file, and for how long its attributes hold. An entry gives a
    /// node's number and its i-number in one, so where those differ the kernel must ask again.
    fn entry(&self, served: &Served, inode: &Inode) -> (FileAttr, Duration, Generation) {
        let node = self.ino(INodeNo(inode.ino.number()));
        let holds = if node == inode.ino && !inode.is_free() {
            LONG
        } else {
            Duration::ZERO
        };
        let generation = served.generations.get(&inode.ino).copied().unwrap_or(0);
        (
            FileAttr {
                ino: INodeNo(node.number()),
                ..stat(served, inode)
            },
            holds,
            Generation(generation),
        )
    }

    fn introduce(&self, reply: ReplyEntry, find: impl FnOnce(&mut Served) -> Outcome<Inode>) {
        let mut served = self.shared.lock();
        answer!(reply, find(&mut served), |inode| {
            let (attr, holds, generation) = self.entry(&served, &inode);
            *served.lookups.entry(inode.ino).or_default() += 1;
            reply.entry_with_ttls(&holds, &LONG, &attr, generation);
        })
    }

    fn create_as(&self, dir: INodeNo, name: &OsStr, owner: Owner, new: NewFile, reply: ReplyEntry) {
        let new = NewFile {
            uid: owner.uid,
            gid: owner.gid,
            ..new
        };
        self.introduce(reply, |served| {
            served.create(self.ino(dir), host::name_bytes(name), new)
        });
    }

    fn act(&self, reply: ReplyEmpty, action: impl FnOnce(&mut Served) -> Outcome<()>) {
        answer!(reply, action(&mut self.shared.lock()), |()| reply.ok())
    }

    fn sync(&self, reply: ReplyEmpty) {
        self.act(reply, |served| Ok(served.sync()?));
    }

    /// No state is kept for an open file. A kernel that is told so saves two requests for each.
    fn open_without_state(&self, ability: InitFlags, reply: ReplyOpen) {
        if self.offered.contains(ability) {
            reply.error(Errno::ENOSYS)
        } else {
            reply.opened(FileHandle(0), FopenFlags::FOPEN_KEEP_CACHE)
        }
    }

    /// Offers the entries from byte `from` of a directory on, until `add` says that it is full.
    /// With each goes the place to go on from. Returns the files that were taken.
    fn entries(
        &self,
        dir: INodeNo,
        from: u64,
        mut add: impl FnMut(&Path, u64, (FileAttr, Duration, Generation)) -> bool,
    ) -> Outcome<Vec<Ino>> {
        let mut served = self.shared.lock();
        let listing = served.listing(self.ino(dir))?;
        let rest = &listing.names[listing.names.partition_point(|name| name.offset < from)..];
        need(!rest.is_empty() || !listing.is_partial, Errno::EIO)?;
        let mut taken = Vec::new();
        for name in rest {
            // A name whose inode is gone is listed all the same, and fails when it is used.
            let inode = served.inode(name.ino).unwrap_or(Inode {
                ino: name.ino,
                ..Inode::default()
            });
            let mut entry = self.entry(&served, &inode);
            if name.is_dot() {
                entry.0.ino = INodeNo(name.ino.number());
            }
            if add(&host::path_from(name.name.clone()), name.offset + 1, entry) {
                break;
            }
            taken.extend((!name.is_dot()).then_some(name.ino));
        }
        Ok(taken)
    }
}

/// A caller asks first for the size, by offering no room.
fn send_attribute(reply: ReplyXattr, room: u32, value: Outcome<Vec<u8>>) {
    answer!(reply, value, |value| match room as usize {
        0 => reply.size(value.len() as u32),
        room if room < value.len() => reply.error(Errno::ERANGE),
        _ => reply.data(&value),
    })
}

fn attribute(served: &Served, ino: Ino, name: &OsStr) -> Outcome<Option<Vec<u8>>> {
    Ok(served
        .attributes(ino)?
        .into_iter()
        .find(|(own, _)| own == host::name_bytes(name))
        .map(|(_, value)| value))
}

impl Filesystem for Adapter {
    fn init(&mut self, _: &Request, config: &mut KernelConfig) -> std::io::Result<()> {
        self.offered = config.capabilities();
        let _ = config.add_capabilities(
            self.offered & (InitFlags::FUSE_DO_READDIRPLUS | InitFlags::FUSE_CACHE_SYMLINKS),
        );
        let _ = config.set_time_granularity(Duration::from_secs(1));
        Ok(())
    }

    fn lookup(&self, _: &Request, dir: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.introduce(reply, |served| {
            served.lookup(self.ino(dir), host::name_bytes(name))
        });
    }

    fn forget(&self, _: &Request, node: INodeNo, times: u64) {
        self.shared.lock().forget(self.ino(node), times);
    }

    fn getattr(&self, _: &Request, node: INodeNo, _: Option<FileHandle>, reply: ReplyAttr) {
        let served = self.shared.lock();
        answer!(reply, served.inode(self.ino(node)), |inode| reply
            .attr(&LONG, &stat(&served, &inode)))
    }

    fn setattr(
        &self,
        _: &Request,
        node: INodeNo,
        mode: Option<u32>,
        uid: Option<u32>,
        gid: Option<u32>,
        size: Option<u64>,
        atime: Option<TimeOrNow>,
        mtime: Option<TimeOrNow>,
        _: Option<SystemTime>,
        _: Option<FileHandle>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<SystemTime>,
        _: Option<BsdFileFlags>,
        _: bool,
        reply: ReplyAttr,
    ) {
        let mut served = self.shared.lock();
        let [atime, mtime] = [atime, mtime].map(|time| {
            Some(match time? {
                TimeOrNow::SpecificTime(time) => seconds(time),
                TimeOrNow::Now => served.session.volume.now(),
            })
        });
        let settings = Settings {
            perm: mode.map(|mode| mode as u16),
            uid,
            gid,
            size,
            atime,
            mtime,
        };
        answer!(reply, served.set(self.ino(node), &settings), |inode| reply
            .attr(&LONG, &stat(&served, &inode)))
    }

    fn readlink(&self, _: &Request, node: INodeNo, reply: ReplyData) {
        answer!(
            reply,
            self.shared.lock().link_target(self.ino(node)),
            |target| reply.data(&target)
        )
    }

    fn mknod(
        &self,
        _: &Request,
        dir: INodeNo,
        name: &OsStr,
        mode: u32,
        _: u32,
        rdev: u32,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        let (kind, rdev) = (
            crate::files::HOST_TYPES[mode as usize >> 12 & 15],
            u64::from(rdev),
        );
        let rdev = (
            rdev >> 8 & MAJORS,
            rdev & 0xff | (rdev & !(MAJORS << 8 | 0xff)) >> MINOR_SHIFT,
        );
        self.create_as(
            dir,
            name,
            owner,
            NewFile {
                rdev,
                ..NewFile::of(kind, mode as u16)
            },
            reply,
        );
    }

    fn mkdir(
        &self,
        _: &Request,
        dir: INodeNo,
        name: &OsStr,
        mode: u32,
        _: u32,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        self.create_as(
            dir,
            name,
            owner,
            NewFile::of(FileType::Dir, mode as u16),
            reply,
        );
    }

    fn symlink(
        &self,
        _: &Request,
        dir: INodeNo,
        name: &OsStr,
        target: &Path,
        owner: Owner,
        reply: ReplyEntry,
    ) {
        let new = NewFile {
            contents: host::name_bytes(target.as_os_str()),
            ..NewFile::of(FileType::Symlink, 0o777)
        };
        self.create_as(dir, name, owner, new, reply);
    }

    fn link(&self, _: &Request, node: INodeNo, dir: INodeNo, name: &OsStr, reply: ReplyEntry) {
        self.introduce(reply, |served| {
            served.link(self.ino(node), self.ino(dir), host::name_bytes(name))
        });
    }

    fn unlink(&self, _: &Request, dir: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.act(reply, |served| {
            served.remove(self.ino(dir), host::name_bytes(name), false)
        });
    }

    fn rmdir(&self, _: &Request, dir: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.act(reply, |served| {
            served.remove(self.ino(dir), host::name_bytes(name), true)
        });
    }

    fn rename(
        &self,
        _: &Request,
        dir: INodeNo,
        name: &OsStr,
        new_dir: INodeNo,
        new_name: &OsStr,
        flags: RenameFlags,
        _: Option<Owner>,
        reply: ReplyEmpty,
    ) {
        /// RENAME_NOREPLACE, which the kernel has already seen to.
        const NO_REPLACE: u32 = 1;
        self.act(reply, |served| {
            need(flags.bits() & !NO_REPLACE == 0, Errno::EINVAL)?;
            served.rename(
                (self.ino(dir), host::name_bytes(name)),
                (self.ino(new_dir), host::name_bytes(new_name)),
            )
        });
    }

    fn open(&self, _: &Request, _: INodeNo, _: OpenFlags, _: bool, reply: ReplyOpen) {
        self.open_without_state(InitFlags::FUSE_NO_OPEN_SUPPORT, reply);
    }

    fn opendir(&self, _: &Request, _: INodeNo, _: OpenFlags, reply: ReplyOpen) {
        self.open_without_state(InitFlags::FUSE_NO_OPENDIR_SUPPORT, reply);
    }

    fn read(
        &self,
        _: &Request,
        node: INodeNo,
        _: FileHandle,
        offset: u64,
        len: u32,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyData,
    ) {
        answer!(
            reply,
            self.shared.lock().read(self.ino(node), offset, len.into()),
            |bytes| reply.data(&bytes)
        )
    }

    fn write(
        &self,
        _: &Request,
        node: INodeNo,
        _: FileHandle,
        offset: u64,
        bytes: &[u8],
        _: WriteFlags,
        _: OpenFlags,
        _: Option<LockOwner>,
        reply: ReplyWrite,
    ) {
        answer!(
            reply,
            self.shared.lock().write(self.ino(node), offset, bytes),
            |()| reply.written(bytes.len() as u32)
        )
    }

    fn fsync(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.sync(reply);
    }

    fn fsyncdir(&self, _: &Request, _: INodeNo, _: FileHandle, _: bool, reply: ReplyEmpty) {
        self.sync(reply);
    }

    fn syncfs(&self, _: &Request, _: INodeNo, reply: ReplyEmpty) {
        self.sync(reply);
    }

    fn readdir(
        &self,
        _: &Request,
        dir: INodeNo,
        _: FileHandle,
        from: u64,
        mut reply: ReplyDirectory,
    ) {
        let taken = self.entries(dir, from, |name, next, (attr, ..)| {
            reply.add(attr.ino, next, attr.kind, name)
        });
        answer!(reply, taken, |_| reply.ok())
    }

    fn readdirplus(
        &self,
        _: &Request,
        dir: INodeNo,
        _: FileHandle,
        from: u64,
        mut reply: ReplyDirectoryPlus,
    ) {
        let taken = self.entries(dir, from, |name, next, (attr, holds, generation)| {
            reply.add(attr.ino, next, name, &holds, &attr, generation)
        });
        answer!(reply, taken, |taken| {
            let mut served = self.shared.lock();
            taken
                .into_iter()
                .for_each(|ino| *served.lookups.entry(ino).or_default() += 1);
            reply.ok();
        })
    }

    fn statfs(&self, _: &Request, _: INodeNo, reply: ReplyStatfs) {
        let served = self.shared.lock();
        let format = &served.session.volume.format;
        let (unit, max_name) = (format.unit as u32, format.dir.max_name as u32);
        answer!(reply, served.room(), |(blocks, inodes)| reply.statfs(
            format.size,
            blocks,
            blocks,
            format.inodes.len() as u64,
            inodes,
            unit,
            max_name,
            unit
        ))
    }

    fn getxattr(&self, _: &Request, node: INodeNo, name: &OsStr, room: u32, reply: ReplyXattr) {
        let value = attribute(&self.shared.lock(), self.ino(node), name);
        send_attribute(
            reply,
            room,
            value.and_then(|value| value.ok_or(Failure(Errno::NO_XATTR))),
        );
    }

    fn listxattr(&self, _: &Request, node: INodeNo, room: u32, reply: ReplyXattr) {
        let attributes = self.shared.lock().attributes(self.ino(node));
        send_attribute(
            reply,
            room,
            attributes.map(|all| {
                all.into_iter()
                    .flat_map(|(name, _)| name.into_iter().chain([0]))
                    .collect()
            }),
        );
    }

    fn setxattr(
        &self,
        _: &Request,
        node: INodeNo,
        name: &OsStr,
        value: &[u8],
        flags: i32,
        _: u32,
        reply: ReplyEmpty,
    ) {
        self.act(reply, |served| {
            let exists = attribute(served, self.ino(node), name)?.is_some();
            need(!exists || flags & MUST_BE_NEW == 0, Errno::EEXIST)?;
            need(exists || flags & MUST_EXIST == 0, Errno::NO_XATTR)?;
            served.set_attribute(self.ino(node), host::name_bytes(name), Some(value))
        });
    }

    fn removexattr(&self, _: &Request, node: INodeNo, name: &OsStr, reply: ReplyEmpty) {
        self.act(reply, |served| {
            need(
                attribute(served, self.ino(node), name)?.is_some(),
                Errno::NO_XATTR,
            )?;
            served.set_attribute(self.ino(node), host::name_bytes(name), None)
        });
    }
}
