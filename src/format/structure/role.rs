//! The parts that blocks play, as a map of the volume draws them.

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Role {
    Boot,
    Super,
    Maps,
    Inodes,
    Bitmaps,
    Log,
    Swap,
    Directory,
    Indirect,
    Data,
    Free,
    Damaged,
    /// A block of the file that is being shown.
    File,
    /// Not rescued from a failing drive.
    Unreadable,
    /// Read with an error, or different in several readings.
    Doubtful,
}

impl Role {
    pub const ALL: [Role; 15] = [
        Role::Boot,
        Role::Super,
        Role::Maps,
        Role::Inodes,
        Role::Bitmaps,
        Role::Log,
        Role::Swap,
        Role::Directory,
        Role::Indirect,
        Role::Data,
        Role::Free,
        Role::Damaged,
        Role::File,
        Role::Unreadable,
        Role::Doubtful,
    ];

    /// Whether the geometry alone says which blocks have it.
    pub fn is_fixed(self) -> bool {
        (self as usize) < Role::Directory as usize
    }

    pub fn name(self) -> &'static str {
        match self {
            Role::Boot => "boot",
            Role::Super => "super-block",
            Role::Maps => "groups",
            Role::Inodes => "inodes",
            Role::Bitmaps => "maps",
            Role::Log => "log",
            Role::Swap => "swap",
            Role::Directory => "directory",
            Role::Indirect => "indirect",
            Role::Data => "data",
            Role::Free => "free",
            Role::Damaged => "damaged",
            Role::File => "this file",
            Role::Unreadable => "not rescued",
            Role::Doubtful => "doubtful",
        }
    }

    /// Each role has a sign of its own, so that a map reads without colour.
    pub fn glyph(self) -> char {
        match self {
            Role::Boot => 'B',
            Role::Super => 'S',
            Role::Maps => 'G',
            Role::Inodes => 'i',
            Role::Bitmaps => 'M',
            Role::Log => 'L',
            Role::Swap => 'W',
            Role::Directory => 'd',
            Role::Indirect => '+',
            Role::Data => '▒',
            Role::Free => '·',
            Role::Damaged => '!',
            Role::File => '█',
            Role::Unreadable => '?',
            Role::Doubtful => '~',
        }
    }
}

impl serde::Serialize for Role {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(self.name())
    }
}
