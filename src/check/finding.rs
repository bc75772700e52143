//! Findings as data. A pass reports a fault, and the user is shown a finding.

use super::Fix;
use crate::base::text;
use crate::disk::Offset;
use crate::layout::{Block, Ino};

use std::ops::Range;

/// In the order in which they are listed: causes before their consequences.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default, clap::ValueEnum)]
pub enum Kind {
    ProbableDialect,
    #[default]
    BadSuperblock,
    BadCg,
    BadInode,
    BadBlock,
    DupBlock,
    BadSize,
    BadDirent,
    DanglingEntry,
    BadDot,
    BadDotdot,
    DirLoop,
    OrphanInode,
    LinkCount,
    BadFreeList,
    DupFree,
    UsedAndFree,
    MissingBlock,
    FreeBlockCount,
    FreeInodeCount,
    BadChecksum,
    Unclean,
    PendingLog,
    Unreadable,
    ShortImage,
    StaleInodeCache,
    Unsupported,
}

impl Kind {
    pub fn all() -> &'static [Kind] {
        clap::ValueEnum::value_variants()
    }

    pub fn name(self) -> String {
        clap::ValueEnum::to_possible_value(&self)
            .map(|value| value.get_name().into())
            .unwrap_or_default()
    }

    pub fn named(name: &str) -> Option<Kind> {
        clap::ValueEnum::from_str(name, false).ok()
    }

    /// Whether it is about an inode, its blocks or its names, and not about the book-keeping.
    pub fn concerns_files(self) -> bool {
        (Kind::BadInode..=Kind::LinkCount).contains(&self)
    }

    /// Whether allocating or freeing on a volume with this error could destroy something.
    pub fn endangers_allocation(self) -> bool {
        use Kind::*;
        matches!(
            self,
            ProbableDialect
                | BadSuperblock
                | BadCg
                | BadInode
                | DupBlock
                | BadSize
                | DanglingEntry
                | BadFreeList
                | DupFree
                | UsedAndFree
        )
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug, Default, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    /// Something is wrong with the structure.
    #[default]
    Error,
    /// A sound volume may show this.
    Note,
}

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
    pub(super) const START: char = '\x02';
    pub(super) const END: char = '\x03';
}

impl std::fmt::Display for Mention {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}{}{}", Self::START, self.0, Self::END)
    }
}

#[derive(Clone, Default)]
pub struct Finding {
    pub kind: Kind,
    pub severity: Severity,
    pub message: String,
    pub ino: Option<Ino>,
    pub block: Option<Block>,
    /// Blocks in the run; or, where faults were gathered into one finding, how many.
    pub count: Option<u64>,
    pub at: Option<Offset>,
    /// Every inode involved, with all its paths.
    pub inodes: Vec<(Ino, Vec<Vec<u8>>)>,
    pub fixes: Vec<Fix>,
    /// The first few of the faults that were gathered.
    pub examples: Vec<String>,
    /// The bytes of the file that cannot be read.
    pub ranges: Vec<Range<u64>>,
}

impl Finding {
    /// The proposed fix, in words.
    pub fn remedy(&self) -> Option<String> {
        let first = self.fixes.first()?.describe();
        Some(if self.fixes.len() > 1 {
            format!(
                "{first}, and likewise for the other {}",
                text::grouped(self.fixes.len() as u64 - 1)
            )
        } else {
            first
        })
    }
}
