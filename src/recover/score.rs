//! The weight of each kind of evidence. Every decision of the resolver is a sum of these.
//!
//! A weight is roughly the number of times by which the evidence doubles the odds. Leaving things as
//! they are scores 0, so only a proposal with a positive score is taken.

pub type Score = i32;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Evidence {
    // The order in which the volume gives out its blocks.
    /// A block lies within a few turns of its neighbour in the file.
    Near,
    /// It has the very next turn. This counts on top of `Near`.
    InTurn,
    /// Every block that lies between the two belongs to some other file.
    NextUnowned,
    /// It lies elsewhere.
    Far,
    /// On FFS, it is a last piece, which the kernel puts wherever it fits.
    Tail,

    // What a block holds.
    Alike,
    /// One block is text and its neighbour is not.
    Unlike,
    Zeros,
    /// The zeros begin just where the size says that the file ends.
    EndsAtSize,
    EndsElsewhere,
    /// The block is full, so its file very likely goes on.
    OpenEnd,
    /// A file would go on although zeros show, so strongly, that it ends.
    PastFaintEnd,
    PastProbableEnd,
    PastSureEnd,
    /// The file has used up its direct addresses, and no indirect block is found for it.
    PastDirect,
    PastSize,
    HoldsAddresses,
    NoAddresses,
    /// An indirect block has just as many addresses as the size calls for.
    RightCount,
    TooManyAddresses,
    /// A directory's "." names the inode.
    OwnDot,
    HoldsEntries,
    NoEntries,

    // What the file says of itself.
    /// Its header calls for more bytes.
    HeaderWantsMore,
    /// Its header states the very length that it has.
    StatedLength,
    /// The checksum at its end agrees with its contents.
    Checksum,
    /// Its blocks follow one another from first to last.
    Unbroken,
    /// It has holes, or blocks that have been written over, which may have held anything.
    Incomplete,
    /// Neither zeros nor a header show where it ends.
    NoEnd,
    /// All of it is zeros.
    Blank,
    /// A freed inode still has its size and addresses, and no file has had those blocks since.
    FreedInode,
    /// The same, from an older copy of the inode that is still in the log.
    LoggedInode,

    // What has happened to an inode.
    /// One bit is a far likelier accident than any other change.
    OneBit,
    /// The address that is there cannot be right.
    Impossible,
    /// Another file has the block that the address names.
    Shared,
    /// The address lies past the size, where there should be a hole.
    UnusedAddress,
    /// A hole here would lie between blocks that are written.
    HoleAmongData,
    /// A lost indirect block names this block, so it is data.
    NamedAsData,
    /// Any lost block could be put here, unless a bit or the lack of others singles it out.
    Arbitrary,
    /// A block count, or a whole sector of zeros, shows that a gap is no hole.
    IsLoss,
    /// Nothing shows that.
    MayBeHole,
    /// Just so many blocks are lost as are wanted.
    ExactCount,

    // Names.
    /// There are more pieces than names that want a file.
    FewerNames,
    /// There is one name and one file.
    OnlyChoice,
    /// The inodes on both sides show that i-numbers and blocks run in step here.
    InStep,
    /// A name and a file merely have the same place in their orders.
    SamePlace,

    /// The entry's neighbours have neighbouring i-numbers.
    NeighbouringNumber,
    /// The entry is unused, and its i-number of 0 is one bit from many.
    UnusedEntry,
}

impl Evidence {
    pub fn weight(self) -> Score {
        use Evidence::*;
        match self {
            Checksum => 16,
            OwnDot | FreedInode | LoggedInode | HeaderWantsMore => 8,
            Impossible | StatedLength => 6,
            OnlyChoice => 4,
            EndsAtSize | HoldsAddresses | HoldsEntries | UnusedAddress | OpenEnd | FewerNames
            | Unbroken | InStep => 3,
            OneBit | RightCount | NamedAsData | ExactCount | NeighbouringNumber => 2,
            Near | InTurn | NextUnowned | Tail | Alike | Shared | IsLoss | SamePlace => 1,
            PastFaintEnd | HoleAmongData => -1,
            EndsElsewhere | Arbitrary | UnusedEntry => -2,
            Unlike | Zeros | TooManyAddresses | PastDirect | NoEnd => -3,
            Far | PastProbableEnd | PastSize | NoAddresses | NoEntries => -4,
            PastSureEnd | MayBeHole => -8,
            Incomplete | Blank => -16,
        }
    }

    /// Whether it could settle a question by itself, were there no close rival.
    pub fn is_proof(self) -> bool {
        use Evidence::*;
        matches!(
            self,
            Checksum | StatedLength | OwnDot | FreedInode | LoggedInode | OneBit | ExactCount
        )
    }

    /// The reason as it is given to the user, for those that speak of a whole file.
    fn in_words(self) -> Option<&'static str> {
        use Evidence::*;
        Some(match self {
            Checksum => "its checksum is right",
            StatedLength => "its header states its length",
            FreedInode => "its freed inode still has its size and addresses",
            LoggedInode => "the journal still has its inode as it was",
            HoldsAddresses => "an indirect block lists its later blocks",
            Unbroken => "its blocks follow one another",
            EndsAtSize => "it ends where the zeros begin",
            Far => "its blocks lie apart, and were put together by guess",
            Incomplete => "some of its blocks are missing, or have been used since",
            NoEnd => "nothing shows where it ends",
            Blank => "it is all zeros",
            _ => return None,
        })
    }
}

pub fn score(evidence: &[Evidence]) -> Score {
    evidence.iter().map(|evidence| evidence.weight()).sum()
}

pub fn in_words(evidence: &[Evidence]) -> String {
    let words: Vec<&str> = evidence
        .iter()
        .filter_map(|evidence| evidence.in_words())
        .collect();
    match words.split_last() {
        Some((last, others)) if !others.is_empty() => format!("{}, and {last}", others.join("; ")),
        _ => words.concat(),
    }
}

/// Those of the `tests` that hold.
pub fn those<const N: usize>(tests: [(bool, Evidence); N]) -> Vec<Evidence> {
    tests
        .into_iter()
        .filter_map(|(holds, evidence)| holds.then_some(evidence))
        .collect()
}
