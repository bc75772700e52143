//! Places: what each stretch of the disk is.

use crate::disk::Offset;
use crate::format::{Format, Inode, Pointer};
use crate::layout::{Cell, Field, Ino, Layout, Lbn, Order, Record};
use std::ops::Range;

/// What some bytes are, or are being taken for.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub enum Shape {
    #[default]
    Bytes,
    Boot,
    Super,
    Inode,
    Group,
    Summary,
    Bitmap,
    InodeMap,
    Log,
    /// The new contents of a block, in a log.
    Logged,
    Swap,
    Chain,
    /// With its depth: 1 for a single indirect block.
    Indirect(u8),
    /// A node of an extent tree, with its height: 1 for a leaf.
    Extents(u8),
    Directory,
    Attributes,
    Data,
    Free,
    /// Neither owned nor free.
    Lost,
    /// Before or after the volume.
    Outside,
}

impl Shape {
    /// The structures that any block can be viewed as, by the words that name them.
    pub const CHOICES: [(&str, Shape); 14] = [
        ("bytes", Shape::Bytes),
        ("data", Shape::Data),
        ("dir", Shape::Directory),
        ("inode", Shape::Inode),
        ("indirect", Shape::Indirect(1)),
        ("double", Shape::Indirect(2)),
        ("triple", Shape::Indirect(3)),
        ("extents", Shape::Extents(1)),
        ("chain", Shape::Chain),
        ("sb", Shape::Super),
        ("cg", Shape::Group),
        ("summary", Shape::Summary),
        ("bitmap", Shape::Bitmap),
        ("xattr", Shape::Attributes),
    ];

    /// For a block of a file's map, how many levels it lies above the data.
    pub fn depth(self) -> Option<u8> {
        match self {
            Shape::Indirect(depth) | Shape::Extents(depth) => Some(depth),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Shape::Bytes => "bytes",
            Shape::Boot => "boot area",
            Shape::Super => "super-block",
            Shape::Inode => "inode",
            Shape::Group => "cylinder group",
            Shape::Summary => "group summaries",
            Shape::Bitmap => "free map",
            Shape::InodeMap => "inode map",
            Shape::Log => "log",
            Shape::Logged => "logged block",
            Shape::Swap => "swap area",
            Shape::Chain => "free chain",
            Shape::Indirect(1) => "single indirect",
            Shape::Indirect(2) => "double indirect",
            Shape::Indirect(_) => "triple indirect",
            Shape::Extents(1) => "extent leaf",
            Shape::Extents(_) => "extent index",
            Shape::Directory => "directory",
            Shape::Attributes => "attributes",
            Shape::Data => "data",
            Shape::Free => "free",
            Shape::Lost => "neither owned nor free",
            Shape::Outside => "outside the volume",
        }
    }
}

impl Format {
    /// What the block is that an address of `owner` names.
    #[inline]
    pub fn shape_of(&self, owner: &Inode, pointer: &Pointer) -> Shape {
        match pointer.depth {
            0 if pointer.attribute => Shape::Attributes,
            0 if owner.is_dir() => Shape::Directory,
            0 if self.quirks.log_inode == Some(owner.ino) => Shape::Log,
            0 => Shape::Data,
            depth if pointer.extent => Shape::Extents(depth),
            depth => Shape::Indirect(depth),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Place {
    pub shape: Shape,
    pub at: Offset,
    pub len: u64,
    /// The inode that this is, or that this belongs to.
    pub owner: Option<Ino>,
    /// The first block of the owner that this stands for.
    pub lbn: Lbn,
    /// One array of the structure, opened by itself.
    pub part: Option<&'static str>,
}

impl Place {
    pub fn new(shape: Shape, at: Offset, len: u64) -> Place {
        Place {
            shape,
            at,
            len,
            ..Place::default()
        }
    }

    pub fn range(&self) -> Range<Offset> {
        self.at..self.at + self.len
    }

    /// The structure itself, where this is one of its arrays.
    pub fn whole(self) -> Place {
        Place { part: None, ..self }
    }

    pub fn start(self) -> Spot {
        self.spot(self.at)
    }

    pub fn spot(self, at: Offset) -> Spot {
        Spot {
            place: self,
            at,
            cell: None,
        }
    }

    pub fn on(self, cell: Cell) -> Spot {
        Spot {
            place: self,
            at: cell.at,
            cell: Some(cell),
        }
    }

    /// Its bytes as a free map whose first bit stands for block `first`.
    pub fn free_map(&self, first: u64) -> Layout {
        let meaning = "A bit for each block of the volume, set when it is free.";
        let bits = Field::new("bfree", 0, crate::layout::FieldKind::FreeMap, meaning)
            .times(self.len as usize * 8);
        Layout::pack(
            "",
            Order::default(),
            1,
            self.len as usize,
            [bits.from(first)],
        )
    }

    /// Whether a long array shows as one row, to be opened with Enter.
    pub fn folds(&self, field: &Field) -> bool {
        self.part.is_none() && matches!(self.shape, Shape::Super | Shape::Group) && field.count > 4
    }
}

/// The cursor: a byte, seen as part of a place.
#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
pub struct Spot {
    pub place: Place,
    pub at: Offset,
    /// Which cell is meant, where a byte belongs to several: the bits of a map, or V6's two sizes.
    pub cell: Option<Cell>,
}

impl Spot {
    pub fn cell_in(&self, record: &Record) -> Option<Cell> {
        self.cell
            .filter(|cell| {
                cell.range().contains(&self.at) && record.layout.fields.contains(&cell.field)
            })
            .or_else(|| record.cell_at(self.at))
    }
}
