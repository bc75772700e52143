//! Selecting bytes, and what is done with them. With no selection, the block or the inode under
//! the cursor stands for one.

use super::action::Action;
use super::app::{App, TerminalTask, Tone};
use super::overlays::{Marks, Prompt};
use super::panes::Pane;
use crate::base::{Result, refuse, text};
use crate::disk::{Image, Offset};
use crate::view;
use std::ops::Range;

/// Terminals take little more than this for their clipboard.
const MAX_CLIPPED: u64 = 32 << 10;

/// What has changed since it was copied is pasted from memory, up to this much.
const MAX_KEPT: u64 = 1 << 20;

pub struct Copied {
    range: Range<Offset>,
    /// Whether it is a block or an inode, which goes over the whole of another.
    whole: bool,
    from: Image,
}

impl App {
    pub fn selection(&self) -> Option<Range<Offset>> {
        let (anchor, at) = (self.anchor?, self.cursor().at);
        Some(anchor.min(at)..anchor.max(at) + 1)
    }

    pub fn range(&self) -> Range<Offset> {
        self.selection().unwrap_or(self.cursor().place.range())
    }

    pub fn select(&mut self) {
        self.anchor = self.anchor.is_none().then_some(self.cursor().at);
        self.focus_on(Pane::Hex);
    }

    pub fn copy(&mut self) -> Result<()> {
        let range = self.range();
        self.say(
            Tone::Plain,
            format!(
                "copied {} from byte {}",
                text::count(range.end - range.start, "byte"),
                range.start
            ),
        );
        self.copied = Some(Copied {
            range,
            whole: self.anchor.take().is_none(),
            from: self.volume().image.snapshot(),
        });
        Ok(())
    }

    /// Where what was copied would go.
    fn target(&self, copied: &Copied) -> Offset {
        let cursor = self.cursor();
        self.selection().map_or(
            if copied.whole {
                cursor.place.at
            } else {
                cursor.at
            },
            |selection| selection.start,
        )
    }

    pub fn paste(&mut self) -> Result<()> {
        let Some(copied) = &self.copied else {
            refuse!(
                Inapplicable,
                "nothing has been copied; {} copies",
                self.keymap.label(Action::Copy)
            )
        };
        let (from, to, len) = (
            copied.range.start,
            self.target(copied),
            copied.range.end - copied.range.start,
        );
        let mut changed = false;
        self.volume().image.changes_since(&copied.from, |change| {
            changed |= change.at < copied.range.end && from < change.at + change.new.len() as u64;
            Ok(())
        })?;
        let old = (len <= MAX_KEPT)
            .then(|| copied.from.bytes(from, len))
            .transpose()?;
        let steps = self.session.disk.staged().len();
        match old.filter(|old| self.volume().image.bytes(from, len).ok().as_ref() != Some(old)) {
            Some(old) => self.command(&["poke", &to.to_string(), &hex::encode(old)])?,
            None if changed => {
                refuse!(
                    Changed,
                    "those bytes have changed since they were copied; copy them again"
                )
            }
            None => {
                self.command(&["copy", &from.to_string(), &to.to_string(), &len.to_string()])?
            }
        }
        self.session
            .disk
            .join(steps, format!("copy {from} {to} {len}"));
        self.anchor = None;
        self.say(
            Tone::Plain,
            format!(
                "staged: {} from byte {from}, at byte {to}",
                text::count(len, "byte")
            ),
        );
        Ok(())
    }

    pub fn compare(&mut self) -> Result<()> {
        match &self.copied {
            Some(copied) => self.compare_with(
                copied.range.start,
                self.target(copied),
                copied.range.end - copied.range.start,
            ),
            None if self.session.marks.is_empty() => refuse!(
                Inapplicable,
                "choose the other place first: {} copies it, or {} marks it",
                self.keymap.label(Action::Copy),
                self.keymap.label(Action::Mark)
            ),
            None => {
                self.open(Marks::Compare);
                Ok(())
            }
        }
    }

    pub fn compare_with(&mut self, other: Offset, here: Offset, len: u64) -> Result<()> {
        self.command(&[
            "compare",
            &other.to_string(),
            &here.to_string(),
            &len.to_string(),
        ])
    }

    pub fn fill(&mut self) {
        let range = self.range();
        self.open(Prompt::command(&format!(
            "fill {} {} ",
            range.start,
            range.end - range.start
        )));
    }

    /// Text goes as text, and other bytes as hex digits.
    pub fn clip(&mut self) -> Result<()> {
        let record = view::record(self.volume(), &self.cursor().place)?;
        let range = self.range();
        let clipped = match self
            .cursor()
            .cell_in(&record)
            .filter(|_| self.anchor.is_none())
        {
            Some(cell) => record.text(&cell, self.radix),
            None if range.end - range.start > MAX_CLIPPED => refuse!(
                Limit,
                "a terminal's clipboard takes {}; {} copies more to a file",
                text::size(MAX_CLIPPED),
                self.keymap.label(Action::CopyOut)
            ),
            None => {
                let bytes = self
                    .volume()
                    .image
                    .bytes(range.start, range.end - range.start)?;
                let plain = text::harmless(&bytes);
                if plain.as_bytes() == bytes {
                    plain
                } else {
                    hex::encode(bytes)
                }
            }
        };
        self.anchor = None;
        self.say(
            Tone::Plain,
            format!(
                "sent {} to the terminal's clipboard",
                text::count(clipped.chars().count(), "character")
            ),
        );
        self.task = Some(TerminalTask::Clip(clipped));
        Ok(())
    }
}
