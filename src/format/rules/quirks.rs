//! Where systems disagree on what is sound, in a matter that belongs to no one part of a format.

use crate::layout::Ino;

#[derive(Clone, Default)]
pub struct Quirks {
    /// Whether a pending log may be half installed. The volume is then checked with the log applied.
    pub judged_with_log: bool,
    /// Whether the system's own fsck checks structures that ours does not. `repair` then leaves the
    /// clean flag for it to set.
    pub needs_own_fsck: bool,
    /// Inodes that need no name, whose links are not counted and which are never freed.
    pub nameless: Vec<Ino>,
    /// Whether an inode before the root may count a link that it does not have.
    pub linked_bad_block_file: bool,
    /// Whether the root usually counts one link more than it has.
    pub spare_root_link: bool,
    /// Whether the system's own fsdb marks the volume dirty after an edit.
    pub fsdb_marks_dirty: bool,
    /// The program that mends what `repair` leaves, where the user is likely to have it.
    pub own_fsck: Option<&'static str>,
    /// Whether the super-block states every way in which a volume differs, so that no dialect is unknown.
    pub declares_features: bool,
    /// The inodes that are in use whatever they hold, and further ones that the super-block names.
    pub reserved: std::ops::Range<u32>,
    pub own_files: Vec<Ino>,
    /// The one of those that holds the log.
    pub log_inode: Option<Ino>,
    /// Those that count what each user, each group and each project has.
    pub quota_files: [Option<Ino>; 3],
    /// The size above which a file needs a feature that the volume lacks.
    pub largest_new_file: Option<u64>,
    /// Whether mkfs makes /lost+found.
    pub has_lost_found: bool,
}
