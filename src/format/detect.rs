//! Which format is the volume that starts at a given byte?

use super::classic::{self, Geometry, variants::VARIANTS};
use super::{Doubt, FileType, Format, Inode, ffs};
use crate::disk::{Image, Offset};
use crate::layout::{Ino, Order};

/// What the last address of a large V6 file names.
#[derive(Clone, Copy, PartialEq, Eq, Debug, clap::ValueEnum)]
pub enum Addr7 {
    /// An eighth single indirect block, as on V5 and PWB
    Single,
    /// A double indirect block, as on V6
    Double,
}

/// What the user has said, to overrule a wrong guess.
#[derive(Clone, Default, Debug)]
pub struct Hints {
    pub format: Option<String>,
    pub order: Option<Order>,
    pub block_size: Option<u64>,
    /// To how many bytes the super-block of a classic format aligns its 32-bit numbers.
    pub alignment: Option<usize>,
    pub addr7: Option<Addr7>,
    pub dialect: Option<String>,
}

impl Hints {
    /// Whether the user has said what the volume is, and not only how to read its details.
    pub fn overrule(&self) -> bool {
        self.format.is_some()
            || self.order.is_some()
            || self.block_size.is_some()
            || self.alignment.is_some()
            || self.dialect.is_some()
    }

    pub fn dialect(&self) -> ffs::detect::Named {
        ffs::Dialect::named(self.dialect.as_deref()?)
    }

    /// Whether a format with this id, or this name (`pwb`), is wanted.
    pub fn allows(&self, id: &str, name: &str) -> bool {
        self.format
            .as_ref()
            .is_none_or(|wanted| wanted == id || wanted.eq_ignore_ascii_case(name))
    }
}

/// Everything that `--format` takes.
pub fn names() -> Vec<&'static str> {
    let mut names = vec!["ufs1", "ufs2", "pwb"];
    names.extend(VARIANTS.iter().map(|variant| variant.id));
    names.sort_unstable();
    names.dedup();
    names
}

/// Everything that `--dialect` takes.
pub fn dialects() -> Vec<&'static str> {
    ffs::DIALECTS.iter().map(|dialect| dialect.id).collect()
}

/// The tests that were made, for `info` to show.
#[derive(Clone, Default)]
pub struct Evidence {
    pub score: u32,
    /// Whether the super-block and the root directory confirm each other.
    pub strong: bool,
    /// Whether anything beyond the super-block bears the format out.
    pub confirmed: bool,
    /// Whether a magic number or an orderly free list vouches for the super-block's sizes.
    pub orderly: bool,
    pub tests: Vec<(bool, String)>,
}

impl Evidence {
    pub fn weigh(&mut self, passed: bool, weight: u32, test: impl FnOnce() -> String) -> bool {
        self.score += if passed { weight } else { 0 };
        self.tests.push((passed, test()));
        passed
    }
}

/// The best test of all, since it needs the place of the i-list, the layout of an inode, the byte
/// order, the block size and the form of a directory all to be right.
pub fn root_evidence(format: &Format, image: &Image, evidence: &mut Evidence) -> bool {
    let Ok(root) = format.read_inode(image, format.root) else {
        return false;
    };
    let shaped = root.is_dir()
        && root.size > 0
        && root.size <= format.max_file_size()
        && root
            .size
            .is_multiple_of(if format.dir.is_fixed() { 16 } else { 4 });
    evidence.weigh(shaped, 2, || {
        format!("inode {} is a directory of a possible size", format.root)
    });
    let dots = dots_of(format, image, &root);
    let named = dots == [Some(format.root); 2]
        || shaped && dots.contains(&Some(format.root)) && !dots.contains(&None);
    evidence.weigh(named, 8, || {
        "its \".\" and \"..\" name the root itself".into()
    })
}

/// What "." and ".." name in the first block of `inode`, whatever its mode says.
pub fn dots_of(format: &Format, image: &Image, inode: &Inode) -> [Option<Ino>; 2] {
    // Retyping gives a long V6 directory its "large" bit back, should it have lost it.
    let retyped = format
        .inode
        .retyped(inode, FileType::Dir)
        .filter(|_| inode.is_dir());
    let pointer = format
        .data_pointer(image, &retyped.unwrap_or(*inode), 0)
        .ok()
        .flatten();
    let bytes = pointer.and_then(|pointer| {
        image
            .bytes(format.block_at(pointer.block), format.dir.chunk.max(512))
            .ok()
    });
    format.dir.dots(&bytes.unwrap_or_default())
}

/// The likeliest reading of the volume at `start`, if there is any.
pub fn probe(image: &Image, start: Offset, hints: &Hints) -> Option<Format> {
    let fast =
        ffs::detect::primary(image, start, hints.dialect()).filter(|format| suits(format, hints));
    // A sound FFS outscores anything else, and opening it should not wait for the other tests.
    if hints.dialect.is_some() || fast.as_ref().is_some_and(|format| format.evidence.strong) {
        return fast;
    }
    let mut candidates = classic::detect::candidates(image, start, hints);
    candidates.extend(fast);
    candidates.sort_by_key(|format| std::cmp::Reverse(format.evidence.score));
    let mut ranked = candidates.into_iter();
    let mut best = ranked.next()?;
    let equals = ranked.take_while(|other| other.evidence.score == best.evidence.score);
    if let Some(doubt) = doubt(&best, equals).filter(|_| !best.evidence.strong) {
        best.doubt = Some(Doubt::Tie(doubt));
    }
    Some(classic::detect::settle_addr7(best, image, hints.addr7))
}

/// What the user must settle, if a reading as good as the best keeps its free space in another way
/// or another place: the real system could not use what a repair wrote.
fn doubt(best: &Format, equals: impl Iterator<Item = Format>) -> Option<String> {
    let shape = |format: &Format| {
        let variant = format.classic()?.variant;
        Some((
            variant.sb_at,
            variant.align,
            variant.free,
            variant.space_last,
        ))
    };
    let mut rivals = Vec::new();
    for other in equals.filter(|other| shape(other) != shape(best)) {
        if !rivals.contains(&other.id) {
            rivals.push(other.id);
        }
    }
    if rivals == [best.id] {
        return Some(format!(
            "it fits {} in either alignment; name the right one with --alignment 2 or 4",
            best.id
        ));
    }
    rivals.retain(|&id| id != best.id);
    (!rivals.is_empty()).then(|| {
        format!(
            "it fits {} as well as {}; name the right one with --format",
            rivals.join(" and "),
            best.id
        )
    })
}

pub fn suits(format: &Format, hints: &Hints) -> bool {
    hints.allows(format.id, format.name)
        && hints
            .order
            .is_none_or(|order| order == format.order.plain())
        && hints
            .dialect()
            .is_none_or(|dialect| format.ffs().is_some_and(|ffs| ffs.dialect == dialect))
        && hints
            .block_size
            .is_none_or(|size| size == format.block_size)
}

/// The same volume, read again because its super-block has been edited.
pub fn probe_again(image: &Image, old: &Format) -> Option<Format> {
    let (new, barrier) = match (Geometry::of(old), old.ffs().map(ffs::Ffs::named_dialect)) {
        (Some(geometry), _) => (
            classic::detect::probe_again(image, geometry)?,
            old.barrier.clone(),
        ),
        (_, Some(named)) => {
            let new = ffs::detect::primary(image, old.start, named)
                .or_else(|| ffs::detect::from_copy(image, old.start, old.end(), named))?;
            let barrier = new.barrier.clone();
            (new, barrier)
        }
        _ => return probe(image, old.start, &Hints::default()),
    };
    let stands = |doubt: &Doubt| !(new.evidence.strong && matches!(doubt, Doubt::Tie(_)));
    Some(Format {
        doubt: old.doubt.clone().filter(stands),
        rival: old.rival.clone(),
        barrier,
        ..new
    })
}
