//! The words that name a place, shared by `show`, `go`, `set`, `hex`, `explain` and `whatis`.

use super::{Session, Word};
use crate::base::{Error, Result, refuse, text};
use crate::format::{Place, Shape, Spot};
use crate::layout::{Block, Cell, Ino, Record};
use crate::view;

pub const PLACE_WORDS: [&str; 8] = [
    "sb", "inode", "cg", "block", "byte", "entry", "file", "here",
];

pub const PLACE_HELP: &[(&str, &str)] = &[
    ("sb [N]", "the super-block, or its copy in cylinder group N"),
    ("inode N, PATH, <N>", "an inode"),
    ("entry PATH", "the directory entry that gives that name"),
    ("file FILE BYTE", "a byte of a file"),
    ("block N", "a block; on FFS, a fragment"),
    ("byte AT", "a byte of the image"),
    (
        "cg N",
        "a cylinder group, or on ext2 to ext4 a group's descriptor",
    ),
    (
        "bitmap, imap, log",
        "the map of blocks, the map of inodes, the log's header, where a format has them",
    ),
    ("mark LABEL", "a place that `mark` has remembered"),
    ("here", "the cursor"),
    (
        "... as TYPE",
        "the same bytes, taken for: bytes data dir inode indirect double triple extents chain sb cg \
         summary bitmap xattr",
    ),
];

impl Session {
    /// Reads a place from the front of `words`, and returns the words that are left.
    pub(super) fn place<'a>(&self, words: &'a [Word]) -> Result<(Spot, &'a [Word])> {
        let Some((first, mut rest)) = words.split_first() else {
            return Ok((self.cursor, words));
        };
        let volume = &self.volume;
        let format = &volume.format;
        if !["byte", "block", "here", "as", "mark"].contains(&first.text.as_str())
            && let Some(why) = self.unrecognised()
        {
            refuse!(Unrecognised, "{why}");
        }
        let mut next = |what: &str| {
            rest.split_off_first().ok_or_else(|| {
                Error::syntax(
                    words[words.len() - 1].end,
                    format!("`{}` needs {what}", first.text),
                )
            })
        };
        let at_byte = |at| Ok::<_, Error>(view::place_at(volume, at)?.spot(at));
        let mut spot = match first.text.as_str() {
            "here" => self.cursor,
            "mark"
                if let Some((label, tail)) = words[1..].split_first()
                    && (self.marks.contains_key(&label.text) || self.namei("mark").is_err()) =>
            {
                rest = tail;
                *self.marks.get(&label.text).ok_or_else(|| {
                    label.error(format!(
                        "there is no mark `{}`; `mark` lists them",
                        label.text
                    ))
                })?
            }
            "as" => {
                rest = words;
                self.cursor
            }
            "sb" | "super" => match rest.first().filter(|word| word.number().is_ok()) {
                Some(word) => {
                    rest = &rest[1..];
                    volume
                        .format
                        .group_place(word.number()?, true)
                        .map_err(|error| word.blame(error))?
                        .start()
                }
                None => volume.format.super_place().start(),
            },
            "inode" => {
                let word = next("an i-number or a path")?;
                let inode = text::number(&word.text)
                    .map_or_else(|| self.namei(&word.text), |n| volume.inode(Ino::clamped(n)));
                volume
                    .format
                    .inode_place(inode.map_err(|error| word.blame(error))?.ino)
                    .start()
            }
            "cg" => next("a group's number")
                .and_then(|word| {
                    volume
                        .format
                        .group_place(word.number()?, false)
                        .map_err(|error| word.blame(error))
                })?
                .start(),
            "block" => {
                let word = next("a number")?;
                match Block(word.number()?) {
                    block if block.0 < format.size => at_byte(format.block_at(block))?,
                    block => {
                        return Err(word.error(format!(
                            "there is no block {block}; they run from 0 to {}",
                            format.size.saturating_sub(1)
                        )));
                    }
                }
            }
            "byte" => {
                let word = next("an offset")?;
                let end = volume.image.len().max(format.end());
                match word.number()? {
                    at if at < end => at_byte(at)?,
                    at => {
                        return Err(word.error(format!(
                            "there is no byte {at}; the image has {}",
                            text::grouped(end)
                        )));
                    }
                }
            }
            "entry" => self.entry_spot(next("a path")?)?,
            "file" => {
                let path = next("a path and a byte")?;
                let offset = next("a byte after the path")?;
                view::byte_spot(
                    volume,
                    &self.namei(&path.text).map_err(|error| path.blame(error))?,
                    Some(offset.number()?),
                )?
            }
            word if let Some(place) = format.landmark(word) => match place.part {
                Some(array) => view::part_spot(volume, place, array)?,
                None => place.start(),
            },
            path => match self.namei(path) {
                Ok(inode) => volume.format.inode_place(inode.ino).start(),
                Err(Error::Refused(..)) if !path.contains(['/', '<']) => {
                    let near = text::suggestion(path, PLACE_WORDS);
                    return Err(first.error(format!(
                        "`{path}` is neither a file here nor one of {}{near}",
                        PLACE_WORDS.join(", ")
                    )));
                }
                Err(error) => return Err(first.blame(error)),
            },
        };
        if let [keyword, tail @ ..] = rest
            && keyword.text == "as"
        {
            let names = Shape::CHOICES.map(|(name, _)| name);
            let word = tail.first().ok_or_else(|| {
                Error::syntax(
                    keyword.end,
                    format!("`as` needs one of {}", names.join(", ")),
                )
            })?;
            let Some(&(_, shape)) = Shape::CHOICES.iter().find(|(name, _)| *name == word.text)
            else {
                return Err(word.error(format!(
                    "`{}` is none of {}{}",
                    word.text,
                    names.join(", "),
                    text::suggestion(&word.text, names)
                )));
            };
            let place = view::view_as(volume, spot.place, spot.at, shape)
                .map_err(|error| word.blame(error))?;
            spot = if place.range().contains(&spot.at) {
                place.spot(spot.at)
            } else {
                place.start()
            };
            rest = &tail[1..];
        }
        Ok((spot, rest))
    }

    /// The words that name the cursor's place, wherever the cursor may be later.
    pub(super) fn cursor_in_words(&self) -> String {
        let (place, format) = (self.cursor.place, &self.volume.format);
        let shape = Shape::CHOICES
            .iter()
            .find(|(_, shape)| *shape == place.shape)
            .map_or(String::new(), |(name, _)| format!(" as {name}"));
        match (place.shape, place.owner, format.block_of(place.at)) {
            (Shape::Inode, Some(ino), _) => format!("inode {ino}"),
            (Shape::Super, ..) if place.at == format.sb_at => "sb".into(),
            (.., Some(block)) if format.block_at(block) == place.at => {
                format!("block {block}{shape}")
            }
            _ => format!("byte {}{shape}", place.at),
        }
    }

    fn entry_spot(&self, word: &Word) -> Result<Spot> {
        let (parents, name) = word
            .text
            .rsplit_once('/')
            .map_or((String::new(), &word.text[..]), |(parents, name)| {
                (format!("{parents}/"), name)
            });
        let dir = self.namei(&parents).map_err(|error| word.blame(error))?;
        let names = if dir.is_dir() {
            self.volume.list(&dir, true, &mut Default::default())?
        } else {
            Vec::new()
        };
        // A deleted name will do, if there is no live one: that is how one is brought back.
        let found = names
            .iter()
            .filter(|entry| entry.name == text::unescape(name))
            .max_by_key(|entry| entry.live);
        let entry = found.ok_or_else(|| word.error(format!("there is no entry `{name}` there")))?;
        view::byte_spot(&self.volume, &dir, Some(entry.offset))
    }

    /// A place, and then perhaps one of its fields.
    pub(super) fn place_and_field(&self, words: &[Word]) -> Result<Spot> {
        match self.place(words)? {
            (spot, []) => Ok(spot),
            (spot, [field]) => {
                let place = spot.place.whole();
                let record = view::record(&self.volume, &place)?;
                if let [array] = record.named(&field.text)[..]
                    && array.count > 1
                {
                    return if place.folds(array) {
                        view::part_spot(&self.volume, place, array.name)
                    } else {
                        Ok(place.on(record.cell(array, 0)))
                    };
                }
                let cell =
                    field_of(&spot, &record, &field.text).map_err(|error| field.blame(error))?;
                Ok(Place {
                    part: place.folds(&cell.field).then_some(cell.field.name),
                    ..place
                }
                .on(cell))
            }
            (_, [_, extra, ..]) => {
                Err(extra.error("one word too many; `help places` shows how to name a place"))
            }
        }
    }
}

/// A field of a record. In a directory, a bare name means that field of the entry at `spot`.
pub fn field_of(spot: &Spot, record: &Record, name: &str) -> Result<Cell> {
    let row = spot
        .cell_in(record)
        .and_then(|cell| cell.subscript())
        .filter(|_| {
            matches!(
                spot.place.shape,
                Shape::Directory | Shape::Summary | Shape::Attributes
            )
        });
    match row {
        Some(row) if !name.contains('[') => record.find(&format!("{name}[{row}]")),
        _ if record.layout.fields.is_empty() => refuse!(
            Inapplicable,
            "these bytes have no fields; `poke` changes them, and `as TYPE` gives them a structure"
        ),
        // Several stretches of padding share a name; the one under the cursor is meant.
        _ => spot
            .cell_in(record)
            .filter(|cell| cell.name() == name)
            .map_or_else(|| record.find(name), Ok),
    }
}
