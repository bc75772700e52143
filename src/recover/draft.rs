//! A file as it is thought to have been, before any inode says so.

use super::content::Class;
use super::headers::Header;
use crate::base::{Bits, text};
use crate::format::{FileType, Format, Inode};
use crate::layout::{Block, Lbn};
use crate::volume::{Extent, Volume};

/// One block of a draft's contents.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Part {
    pub lbn: Lbn,
    pub block: Block,
    pub units: u8,
}

#[derive(Clone)]
pub struct Draft {
    pub kind: FileType,
    pub size: u64,
    /// In the file's order.
    pub parts: Vec<Part>,
    /// Its old indirect blocks, in the order in which a walk meets them.
    pub indirect: Vec<Block>,
    /// The freed inode that still describes it.
    pub former: Option<Inode>,
    pub(super) class: Class,
    pub(super) header: Option<Header>,
}

impl Draft {
    pub(super) fn directory(parts: Vec<Part>, indirect: Vec<Block>) -> Draft {
        Draft {
            kind: FileType::Dir,
            size: 0,
            parts,
            indirect,
            former: None,
            class: Class::Names,
            header: None,
        }
    }

    /// Where its stored bytes lie.
    pub fn extents(&self, format: &Format) -> Vec<Extent> {
        let extent = |part: &Part| {
            let offset = part.lbn * format.block_size;
            let len = (u64::from(part.units) * format.unit).min(self.size.saturating_sub(offset));
            Extent {
                offset,
                len,
                at: format.block_at(part.block),
            }
        };
        self.parts.iter().map(extent).collect()
    }
    /// The block by which it is known.
    pub fn first(&self) -> Block {
        self.parts.first().map_or(Block::HOLE, |part| part.block)
    }

    /// Whether it is a directory, or a block of one.
    pub fn holds_names(&self) -> bool {
        self.class == Class::Names
    }

    pub fn is_text(&self) -> bool {
        matches!(self.class, Class::Text | Class::Scrap)
    }

    pub fn holds(&self, format: &Format, block: Block) -> bool {
        let in_part = |part: &Part| part.block.run(part.units.into()).contains(&block.0);
        self.parts.iter().any(in_part)
            || self
                .indirect
                .iter()
                .any(|own| own.run(format.frag()).contains(&block.0))
    }

    /// Every unit that it holds.
    pub fn blocks(&self, format: &Format) -> Bits {
        let mut blocks = Bits::default();
        for part in &self.parts {
            blocks.insert_all(part.block.run(part.units.into()));
        }
        for block in &self.indirect {
            blocks.insert_all(block.run(format.frag()));
        }
        blocks
    }

    /// A name that says what it seems to be, and where it was found: `245.txt`.
    pub fn plain_name(&self) -> String {
        let suffix = match (self.header, self.class) {
            _ if self.kind == FileType::Dir => "dir",
            (Some(header), _) => header.names().1,
            (_, Class::Text | Class::Scrap) => "txt",
            _ => "bin",
        };
        format!("{}.{suffix}", self.first())
    }

    /// "900 bytes of text"
    pub fn summary(&self) -> String {
        let what = match (self.header, self.class) {
            _ if self.kind == FileType::Dir => "directory",
            (Some(header), _) => header.names().0,
            (_, Class::Text | Class::Scrap) => "text",
            _ => "binary data",
        };
        format!("{} of {what}", text::count(self.size, "byte"))
    }

    /// Its first lines, or the start of a dump, for a person to judge it by.
    pub fn preview(&self, volume: &Volume) -> Vec<String> {
        const LINES: usize = 8;
        let first = self.extents(&volume.format).into_iter().next();
        let head = first
            .and_then(|first| volume.image.bytes(first.at, first.len).ok())
            .unwrap_or_default();

        if self.holds_names() {
            let entries = volume.format.dir.list(&head);
            entries
                .iter()
                .filter(|entry| !entry.name.is_empty())
                .take(LINES)
                .map(|entry| text::shown(entry.name))
                .collect()
        } else if self.class == Class::Binary {
            head.chunks(16)
                .take(LINES)
                .map(|row| format!("{:32}  {}", hex::encode(row), text::letters(row)))
                .collect()
        } else {
            let lines = text::until_nul(&head)
                .split_inclusive(|&byte| byte == b'\n')
                .take(LINES);
            lines
                .map(|line| {
                    text::harmless(line[..line.len().min(72)].trim_ascii_end()).replace('\t', " ")
                })
                .collect()
        }
    }
}
