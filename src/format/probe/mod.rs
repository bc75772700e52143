//! Which format is the volume that starts at a given byte?

pub mod fit;
pub mod foreign;
pub mod inode_scan;
pub mod labels;
pub mod locate;
pub mod orders;
pub mod overrule;
pub mod rivals;
pub mod slip;

use super::families::FAMILIES;
use super::{Constants, Doubt, FileType, Format, Inode};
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

impl Addr7 {
    pub fn name(self) -> &'static str {
        match self {
            Addr7::Single => "single",
            Addr7::Double => "double",
        }
    }
}

/// What the user has said, to overrule a wrong guess.
#[derive(Clone, Default, Debug, PartialEq)]
pub struct Hints {
    pub format: Option<String>,
    pub order: Option<Order>,
    pub block_size: Option<u64>,
    /// To how many bytes the super-block of a classic format aligns its 32-bit numbers.
    pub alignment: Option<usize>,
    pub addr7: Option<Addr7>,
    pub dialect: Option<String>,
    pub constants: Constants,
}

/// As they are typed.
impl std::fmt::Display for Hints {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let order = self
            .order
            .as_ref()
            .and_then(clap::ValueEnum::to_possible_value);
        let options = [
            self.format.as_ref().map(|format| format!("-F {format}")),
            self.dialect
                .as_ref()
                .map(|dialect| format!("--dialect {dialect}")),
            order.map(|order| format!("--byte-order {}", order.get_name())),
            self.block_size.map(|size| format!("--block-size {size}")),
            self.alignment.map(|align| format!("--alignment {align}")),
        ];
        let options: Vec<String> = options
            .into_iter()
            .flatten()
            .chain(self.constants.options())
            .collect();
        f.write_str(&options.join(" "))
    }
}

impl Hints {
    /// Whether the user has said what the volume is, and not only how to read its details.
    pub fn overrule(&self) -> bool {
        self.format.is_some()
            || self.order.is_some()
            || self.block_size.is_some()
            || self.alignment.is_some()
            || self.dialect.is_some()
            || !self.constants.is_empty()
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
    let mut names: Vec<_> = FAMILIES
        .iter()
        .flat_map(|driver| (driver.names)())
        .collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// Everything that `--dialect` takes.
pub fn dialects() -> Vec<&'static str> {
    FAMILIES
        .iter()
        .flat_map(|driver| (driver.dialects)())
        .collect()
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
    /// Whether the super-block may be a copy, seen from a wrong start.
    pub adrift: bool,
    pub tests: Vec<(bool, String)>,
}

impl Evidence {
    pub fn weigh(&mut self, passed: bool, weight: u32, test: impl Into<String>) -> bool {
        self.score += if passed { weight } else { 0 };
        self.tests.push((passed, test.into()));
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
        && (root.size > 0 || format.dir.dotless)
        && root.size <= format.max_file_size()
        && root.size.is_multiple_of(if format.dir.is_fixed() {
            format.dir.chunk as u64
        } else {
            4
        });
    let test = format!("inode {} is a directory of a possible size", format.root);
    evidence.weigh(shaped, 2, test);
    if format.dir.dotless {
        let has_room = root.size == 0 || format.is_data(format.first_block(&root), 1);
        return evidence.weigh(
            shaped && has_room,
            6,
            "its first block lies in the data area",
        );
    }
    let dots = dots_of(format, image, &root);
    let named = dots == [Some(format.root); 2]
        || shaped && dots.contains(&Some(format.root)) && !dots.contains(&None);
    evidence.weigh(named, 8, "its \".\" and \"..\" name the root itself")
}

/// What "." and ".." name in the first block of `inode`, whatever its mode says.
pub fn dots_of(format: &Format, image: &Image, inode: &Inode) -> [Option<Ino>; 2] {
    // Retyping gives a long V6 directory its "large" bit back, should it have lost it.
    let retyped = format
        .retyped(inode, FileType::Dir)
        .filter(|_| inode.is_dir());
    let pointer = format
        .data_pointer(image, &retyped.unwrap_or(*inode), 0)
        .ok()
        .flatten();
    let bytes = pointer.and_then(|pointer| {
        image
            .bytes(format.block_at(pointer.block), format.dir.head_len())
            .ok()
    });
    format.dir.dots(&bytes.unwrap_or_default())
}

/// The likeliest reading of the volume at `start`, if there is any.
pub fn probe(image: &Image, start: Offset, hints: &Hints) -> Option<Format> {
    let mut best: Option<Format> = None;
    for driver in FAMILIES
        .iter()
        .filter(|driver| driver.takes(&hints.constants))
    {
        let found = (driver.probe)(image, start, hints);
        best = best
            .into_iter()
            .chain(found)
            .max_by_key(|format| format.evidence.score);
        // Opening a sound volume should not wait for the slower tests of the families after it.
        if best.as_ref().is_some_and(|best| best.evidence.strong) {
            break;
        }
    }
    best
}

pub fn suits(format: &Format, hints: &Hints) -> bool {
    hints.allows(format.id, format.name)
        && hints
            .order
            .is_none_or(|order| order == format.order.plain())
        && hints
            .dialect
            .as_ref()
            .is_none_or(|id| format.dialect.is_some_and(|own| own.id == id))
        && hints
            .block_size
            .is_none_or(|size| size == format.block_size)
}

/// The same volume, read again because its super-block has been edited.
pub fn probe_again(image: &Image, old: &Format) -> Option<Format> {
    let new = old.family.probe_again(old, image)?;
    let stands = |doubt: &Doubt| !(new.evidence.strong && matches!(doubt, Doubt::Tie(_)));
    Some(Format {
        doubt: old.doubt.clone().filter(stands),
        rival: old.rival.clone(),
        worked_out: old.worked_out.clone(),
        ..new
    })
}
