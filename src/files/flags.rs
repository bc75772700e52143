//! The flags by which 4.4BSD protects a file, as chflags sets them. FreeBSD's journal relies on them.

use crate::base::{Result, refuse};
use crate::format::Inode;
use crate::volume::Volume;

/// Each has a bit for the owner and a bit for the super-user.
const IMMUTABLE: u32 = 0x2_0002;
const APPEND: u32 = 0x4_0004;
const NOUNLINK: u32 = 0x10_0010;

/// What an operation changes of a file.
#[derive(Clone, Copy)]
pub enum Flagged {
    /// It adds bytes, or to a directory a name.
    End,
    Contents,
    Name,
}

pub fn need_unflagged(volume: &Volume, inode: &Inode, change: Flagged) -> Result<()> {
    let (forbidding, what) = match change {
        Flagged::End => (IMMUTABLE, "added to"),
        Flagged::Contents => (IMMUTABLE | APPEND, "changed"),
        Flagged::Name => (IMMUTABLE | APPEND | NOUNLINK, "removed or renamed"),
    };
    if volume.format.inode.bsd_flags && !volume.ignores_flags && inode.flags & forbidding != 0 {
        refuse!(
            Protected,
            "inode {} has the flags {:#x}, by which its own system keeps it from being {what}; --force overrules them",
            inode.ino,
            inode.flags
        );
    }
    Ok(())
}
