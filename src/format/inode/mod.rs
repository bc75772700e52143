//! An inode in one shape for all formats.

pub mod attribute_table;
pub mod codec;
pub mod device;
pub mod extension;
pub mod fields;
pub mod flags;
pub mod mode;
pub mod xattr;

use super::ModeStyle;
use crate::base::time::Seconds;
use crate::disk::Offset;
use crate::layout::{Block, Ino};

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum FileType {
    #[default]
    Free,
    File,
    Dir,
    Symlink,
    Char,
    Block,
    Fifo,
    Socket,
    /// A multiplexed file, a Xenix semaphore or a quota node. It owns no blocks.
    Special,
    /// A Solaris ACL: it owns blocks and has no name.
    Shadow,
    /// A Solaris directory of attributes, which has no name either.
    AttrDir,
    /// The type bits mean nothing in this format.
    Invalid,
}

impl FileType {
    pub fn name(self) -> &'static str {
        match self {
            FileType::Free => "free",
            FileType::File => "file",
            FileType::Dir => "dir",
            FileType::Symlink => "symlink",
            FileType::Char => "char",
            FileType::Block => "block",
            FileType::Fifo => "fifo",
            FileType::Socket => "socket",
            FileType::Special => "special",
            FileType::Shadow => "shadow",
            FileType::AttrDir => "attrdir",
            FileType::Invalid => "invalid",
        }
    }

    /// The first letter of `ls -l`.
    pub fn letter(self) -> char {
        match self {
            FileType::Free => ' ',
            FileType::File => '-',
            FileType::Dir => 'd',
            FileType::Symlink => 'l',
            FileType::Char => 'c',
            FileType::Block => 'b',
            FileType::Fifo => 'p',
            FileType::Socket => 's',
            FileType::Special => 'm',
            FileType::Shadow => 'S',
            FileType::AttrDir => 'D',
            FileType::Invalid => '?',
        }
    }

    pub fn is_device(self) -> bool {
        matches!(self, FileType::Char | FileType::Block)
    }

    /// What each value of the mode's top four bits means, given the values that a format knows.
    pub const fn table(known: &[(usize, FileType)]) -> [FileType; 16] {
        let mut table = [FileType::Invalid; 16];
        let mut n = 0;
        table[2] = FileType::Char;
        table[4] = FileType::Dir;
        table[6] = FileType::Block;
        table[8] = FileType::File;
        while n < known.len() {
            table[known[n].0] = known[n].1;
            n += 1;
        }
        table
    }
}

/// The bytes of an inode's address field, padded with zeros. They hold a block map, a device's
/// number or a short link, so only the parts of a format read them.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct AddressField(pub(in crate::format) [u8; AddressField::ROOM]);

impl AddressField {
    pub const ROOM: usize = 128;
}

impl Default for AddressField {
    fn default() -> AddressField {
        AddressField([0; AddressField::ROOM])
    }
}

#[derive(Clone, Copy, Default, Debug)]
pub struct Inode {
    pub ino: Ino,
    pub at: Offset,
    pub kind: FileType,
    pub mode: u16,
    pub style: ModeStyle,
    pub nlink: u16,
    pub uid: u32,
    pub gid: u32,
    pub flags: u32,
    pub size: u64,
    pub atime: Seconds,
    pub mtime: Seconds,
    pub ctime: Seconds,
    pub addr: AddressField,
    /// FFS: sectors held.
    pub blocks: u64,
    /// UFS2: the extended attributes' bytes and blocks.
    pub extsize: u64,
    pub extb: [Block; 2],
    /// The major and the minor number, where those have fields of their own.
    pub device: [u16; 2],
    pub generation: u32,
    /// Linux: when the file was deleted, or the next orphan.
    pub dtime: u32,
}

impl Inode {
    pub fn is_dir(&self) -> bool {
        self.kind == FileType::Dir
    }

    pub fn is_free(&self) -> bool {
        self.kind == FileType::Free
    }

    pub fn perm(&self) -> Option<u16> {
        self.style.perm(self.mode)
    }

    /// The permissions that give a copy on a later system the same use.
    pub fn host_perm(&self) -> u16 {
        let perm = self.perm().unwrap_or(0o644);
        let searchable = self.is_dir() && self.style != ModeStyle::Unix;
        perm | if searchable { (perm & 0o444) >> 2 } else { 0 }
    }

    /// The mode as `ls -l` prints it; where there are no permissions, the type in as many columns.
    pub fn mode_string(&self) -> String {
        let Some(perm) = self.perm() else {
            return format!("{:<10}", self.kind.name());
        };
        let mut letters = vec![self.kind.letter()];
        for (shift, special, marks) in [
            (6, 0o4000, ['S', 's']),
            (3, 0o2000, ['S', 's']),
            (0, 0o1000, ['T', 't']),
        ] {
            let bits = usize::from(perm >> shift);
            let execute = if perm & special != 0 {
                marks
            } else {
                ['-', 'x']
            };
            letters.extend([
                ['-', 'r'][bits >> 2 & 1],
                ['-', 'w'][bits >> 1 & 1],
                execute[bits & 1],
            ]);
        }
        letters.into_iter().collect()
    }
}
