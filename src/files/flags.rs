//! The flags by which chflags and chattr protect a file, and those that keep inumber from changing one.

use crate::base::{Result, refuse};
use crate::format::{Inode, Protection};
use crate::volume::Volume;

/// What an operation changes of a file.
#[derive(Clone, Copy)]
pub enum Flagged {
    /// It adds bytes, or to a directory a name.
    End,
    Contents,
    Name,
}

pub fn need_unflagged(volume: &Volume, inode: &Inode, change: Flagged) -> Result<()> {
    let codec = &volume.format.inode;
    if let Some(what) = codec
        .unwritable(inode)
        .filter(|_| !matches!(change, Flagged::Name))
    {
        refuse!(
            Unsupported,
            "inode {} {what}, so inumber can read it and patch its bytes, but not change it as a file",
            inode.ino
        );
    }
    let Protection {
        immutable,
        append_only,
        undeletable,
    } = codec.protection;
    let (forbidding, what) = match change {
        Flagged::End => (immutable, "added to"),
        Flagged::Contents => (immutable | append_only, "changed"),
        Flagged::Name => (immutable | append_only | undeletable, "removed or renamed"),
    };
    if !volume.ignores_flags && inode.flags & forbidding != 0 {
        refuse!(
            Protected,
            "inode {} has the flags {:#x}, by which its own system keeps it from being {what}; --force overrules them",
            inode.ino,
            inode.flags
        );
    }
    Ok(())
}
