//! Proposed fixes, and the order in which they are safe.

use crate::base::text;
use crate::disk::Offset;
use crate::layout::{Block, Ino, Slot};

/// A repair mends the earliest phase that has anything wrong, then checks again.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub enum Phase {
    /// Until the log is applied, the volume is not yet what its system takes it to be.
    Log,
    /// A byte that a check-hash pins down is certain, and may be the cause of all the rest.
    Hashes,
    /// All else is judged by the geometry.
    SuperBlock,
    /// A stray sector makes claims that would put good files in dispute.
    Strays,
    /// So does a wrong bit.
    Bits,
    /// What an inode is decides which blocks it holds, and those must not be freed.
    Inodes,
    /// Lost blocks go back to their files, which needs no new space.
    Gaps,
    /// Nothing may be allocated until the free list is right.
    FreeSpace,
    /// A directory that comes back brings the names that its files want.
    Directories,
    Files,
    /// No block may be edited while another file has it too.
    Sharing,
    Addresses,
    Sizes,
    /// Names that still dangle go, and in the same round what has found no owner is kept: with the
    /// names it can be named for what it may be, and without them it can take a free inode.
    Entries,
    Dots,
    /// Orphans are known only once every entry can be read.
    Connect,

    /// Counts follow from all the above.
    Counts,
    Seals,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Fix {
    /// Store one number.
    Set {
        phase: Phase,
        what: &'static str,
        at: Offset,
        width: u8,
        value: u64,
    },
    Geometry {
        first_data: u64,
        fsize: u64,
    },
    CopySuper {
        from: Offset,
        to: Offset,
    },
    Mode {
        ino: Ino,
        mode: u16,
    },
    ClearInode(Ino),
    /// Zero bytes that are known to be out of place.
    Wipe {
        at: Offset,
        len: u16,
    },
    /// Carry out the plan that the report has for this step.
    Rebuild(Rebuilding),
    NewRoot,
    FreeSpace,
    Unshare {
        ino: Ino,
        at: Offset,
        width: u8,
        block: Block,
        units: u8,
    },
    DropBadAddresses(Ino),
    TrimAttributes(Ino),
    FillHoles(Ino),
    ZeroHoles(Ino),
    MendEntry {
        at: Offset,
    },
    RemoveEntry {
        at: Offset,
    },
    /// Give a name that another entry has already a suffix.
    RenameEntry {
        dir: Ino,
        at: Offset,
    },
    Dots {
        dir: Ino,
        parent: Ino,
    },
    Reconnect(Ino),
    Reseal {
        at: Offset,
    },
    /// Renew the checksums of a file's blocks.
    ResealFile(Ino),
    /// Write the group descriptors that are in doubt anew.
    Descriptors,
    /// Count an inode, and those before it in its group, as initialised.
    Initialise(Ino),
    /// Set a bit in one of the super-block's words of features.
    AddFeature {
        word: u8,
        bit: u32,
    },
    DropIndex(Ino),
    MakeLostFound,
    ForgetOrphans,
    MarkClean,
    Replay,
    /// Give up a log that cannot be read.
    RetireLog,
}

impl Fix {
    /// Sets the field at `slot` of the structure at `base`.
    pub fn set(phase: Phase, what: &'static str, base: Offset, slot: Slot, value: u64) -> Fix {
        Fix::Set {
            phase,
            what,
            at: base + slot.at as u64,
            width: slot.width as u8,
            value,
        }
    }

    pub fn phase(&self) -> Phase {
        match self {
            Fix::Set { phase, .. } => *phase,
            Fix::Geometry { .. }
            | Fix::CopySuper { .. }
            | Fix::Descriptors
            | Fix::Initialise(_)
            | Fix::AddFeature { .. } => Phase::SuperBlock,
            Fix::Mode { .. } | Fix::ClearInode(_) | Fix::ForgetOrphans => Phase::Inodes,
            Fix::Replay | Fix::RetireLog => Phase::Log,
            Fix::Wipe { .. } => Phase::Strays,
            Fix::Rebuild(step) => step.phase(),
            Fix::FreeSpace => Phase::FreeSpace,
            Fix::Unshare { .. } => Phase::Sharing,
            Fix::DropBadAddresses(_) | Fix::NewRoot => Phase::Addresses,
            Fix::TrimAttributes(_) | Fix::FillHoles(_) | Fix::ZeroHoles(_) => Phase::Sizes,
            Fix::MendEntry { .. } | Fix::RemoveEntry { .. } => Phase::Entries,
            Fix::RenameEntry { .. } | Fix::Dots { .. } | Fix::DropIndex(_) => Phase::Dots,
            Fix::Reconnect(_) => Phase::Connect,
            Fix::MakeLostFound => Phase::Counts,
            Fix::Reseal { .. } | Fix::ResealFile(_) | Fix::MarkClean => Phase::Seals,
        }
    }

    /// Whether it takes or gives back space, and so needs that to be accounted for rightly first.
    pub fn touches_free_space(&self) -> bool {
        use Fix::*;
        matches!(
            self,
            FreeSpace
                | Rebuild(
                    Rebuilding::Directory { .. }
                        | Rebuilding::File { .. }
                        | Rebuilding::Keep { .. }
                )
                | NewRoot
                | Unshare { .. }
                | TrimAttributes(_)
                | FillHoles(_)
                | ZeroHoles(_)
                | RenameEntry { .. }
                | Dots { .. }
                | Reconnect(_)
                | MakeLostFound
        )
    }

    /// Whether it makes the volume sound without putting back what was there.
    pub fn admits_loss(&self) -> bool {
        matches!(
            self,
            Fix::RetireLog
                | Fix::DropBadAddresses(_)
                | Fix::TrimAttributes(_)
                | Fix::RemoveEntry { .. }
                | Fix::Unshare { .. }
                | Fix::NewRoot
        )
    }

    pub fn describe(&self) -> String {
        match *self {
            Fix::Mode { mode, .. } => format!("set the mode to 0{mode:o}"),
            Fix::Set { what, value, .. } => format!("set {what} to {value}"),
            Fix::Geometry { first_data, fsize } => format!(
                "write a geometry with data from block {first_data} and {fsize} blocks in all"
            ),
            Fix::CopySuper { from, to } => {
                format!("copy the super-block at byte {from} to byte {to}")
            }
            Fix::ClearInode(ino) => format!("clear inode {ino}"),
            Fix::Wipe { at, len } => format!("zero the {len} bytes from byte {at} on"),
            Fix::Rebuild(step) => step.describe(),
            Fix::Replay => "apply the log, and retire it".into(),
            Fix::RetireLog => "retire the log without applying it".into(),
            Fix::NewRoot => "make a new, empty root directory".into(),
            Fix::FreeSpace => {
                "work out free space and its counts again from what the files hold".into()
            }
            Fix::Unshare { ino, block, .. } => format!(
                "give inode {ino} its own copy of block {block}; one of the two files has the \
                 other's bytes there"
            ),
            Fix::DropBadAddresses(ino) => {
                format!("turn the bad addresses of inode {ino} into holes")
            }
            Fix::TrimAttributes(ino) => {
                format!("keep those attributes of inode {ino} that can be read")
            }
            Fix::FillHoles(ino) => format!("close up the holes in directory {ino}"),
            Fix::ZeroHoles(ino) => format!("give inode {ino} blocks of zeros for its holes"),
            Fix::MendEntry { .. } => "mend that record, keeping the names after it".into(),
            Fix::RemoveEntry { .. } => "remove the entry".into(),
            Fix::RenameEntry { .. } => "add the i-number to the second of those names".into(),
            Fix::Dots { dir, parent } => format!("make \".\" name {dir} and \"..\" name {parent}"),
            Fix::Reconnect(ino) => format!("give inode {ino} the name /lost+found/{ino}"),
            Fix::Reseal { .. } => "recompute the check-hash".into(),
            Fix::ResealFile(ino) => format!("recompute the checksums in the blocks of inode {ino}"),
            Fix::Descriptors => {
                "write the descriptor again, with the places that are in use".into()
            }
            Fix::Initialise(ino) => {
                format!("make the group's descriptor count inode {ino} as used")
            }
            Fix::AddFeature { .. } => "add that feature to the super-block".into(),
            Fix::DropIndex(ino) => format!(
                "make directory {ino} a plain one, keeping its names; `e2fsck -D` indexes it again"
            ),
            Fix::MakeLostFound => "make /lost+found".into(),
            Fix::ForgetOrphans => {
                "empty the list, so that its files can be kept in /lost+found".into()
            }
            Fix::MarkClean => "mark the volume clean, once nothing else is wrong".into(),
        }
    }
}

/// The part of a rebuilding that a fix names.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Rebuilding {
    Address { ino: Ino, block: Block },

    Entry { ino: Ino },
    Directory { ino: Ino, block: Block },
    Gap { ino: Ino, blocks: u64 },
    File { ino: Ino, block: Block },
    Keep { block: Block },
}

impl Rebuilding {
    pub fn phase(self) -> Phase {
        match self {
            Rebuilding::Address { .. } | Rebuilding::Entry { .. } => Phase::Bits,
            Rebuilding::Directory { .. } => Phase::Directories,
            Rebuilding::Gap { .. } => Phase::Gaps,
            Rebuilding::File { .. } => Phase::Files,
            Rebuilding::Keep { .. } => Phase::Entries,
        }
    }

    pub fn describe(self) -> String {
        match self {
            Rebuilding::Address {
                block: Block::HOLE, ..
            } => "make that address a hole again".into(),
            Rebuilding::Address { ino, block } => {
                format!("point inode {ino} at block {block} again")
            }

            Rebuilding::Entry { ino } => format!("make the entry name inode {ino} again"),
            Rebuilding::Directory { ino, block } => {
                format!("make inode {ino} a directory again, with block {block}")
            }
            Rebuilding::Gap { ino, blocks } => {
                format!("give inode {ino} back {}", text::count(blocks, "block"))
            }
            Rebuilding::File { ino, block } => {
                format!("rebuild inode {ino} from the lost blocks from {block} on")
            }
            Rebuilding::Keep { block } => {
                format!("keep the lost blocks from {block} on as a file in /lost+found")
            }
        }
    }
}
