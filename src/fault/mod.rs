//! What is wrong, as data: the kind, the place and the fix.
//!
//! The checker's passes and each family's own rules report in these terms. Nothing here reads a
//! volume; `check` turns the faults into findings, and carries the fixes out.

mod fix;
mod fixes;
mod kind;
mod tally;

pub use fix::{Fix, Phase, Rebuilding};
pub use fixes::Fixes;
pub use kind::{Kind, Severity};
pub use tally::{Faults, MAX_SEPARATE, Pile};

use crate::disk::Offset;
use crate::layout::{Block, Ino};

/// One thing that is wrong.
#[derive(Clone, Copy, Default)]
pub struct Fault {
    pub kind: Kind,
    pub severity: Severity,
    pub ino: Option<Ino>,
    /// A second inode that is involved: the other owner, or the directory.
    pub other: Option<Ino>,
    pub block: Option<Block>,
    pub count: Option<u64>,
    /// The byte at fault.
    pub at: Option<Offset>,
    pub fix: Option<Fix>,
}

impl Fault {
    pub fn error(kind: Kind, at: impl Into<Option<Offset>>, fix: impl Into<Option<Fix>>) -> Fault {
        Fault {
            kind,
            at: at.into(),
            fix: fix.into(),
            ..Fault::default()
        }
    }

    pub fn note(kind: Kind, at: impl Into<Option<Offset>>, fix: impl Into<Option<Fix>>) -> Fault {
        Fault {
            severity: Severity::Note,
            ..Fault::error(kind, at, fix)
        }
    }

    pub fn ino(self, ino: Ino) -> Fault {
        Fault {
            ino: Some(ino),
            ..self
        }
    }

    pub fn with(self, other: Ino) -> Fault {
        Fault {
            other: Some(other),
            ..self
        }
    }

    pub fn blocks(self, first: Block, count: u64) -> Fault {
        Fault {
            block: Some(first),
            count: (count > 1).then_some(count),
            ..self
        }
    }
}

/// An i-number in a message. Its paths are known only when the check ends, and are then put beside
/// it. The marks are control characters, which no name from the disk can bring into a message.
pub struct Mention(pub Ino);

impl Mention {
    pub const START: char = '\x02';
    pub const END: char = '\x03';
}

impl std::fmt::Display for Mention {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}{}{}", Self::START, self.0, Self::END)
    }
}
