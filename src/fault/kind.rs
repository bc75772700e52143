//! The kinds of fault, which are the same in every family.

/// In the order in which they are listed: causes before their consequences.
#[derive(
    Clone,
    Copy,
    PartialEq,
    Hash,
    Eq,
    PartialOrd,
    Ord,
    Debug,
    Default,
    clap::ValueEnum,
    serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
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
    MissingFile,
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
