//! The terms that change bytes.

use super::machine::{Machine, Object};
use crate::base::{Result, refuse};
use crate::files;
use crate::layout::Ino;

impl Machine<'_> {
    pub fn store(&mut self, value: i128) -> Result<()> {
        let format = self.volume().format.clone();
        let width = self.width();
        let at = self.offset();
        match self.at.object {
            Object::Inode => {
                refuse!(
                    Usage,
                    "that would overwrite a whole inode; name a field first, as in ln=1"
                )
            }
            Object::Name => refuse!(Usage, "a name that starts with a digit needs quotes"),
            _ if value < 0 || value >> (8 * width) != 0 => {
                refuse!(
                    OutOfRange,
                    "truncation error: {value} does not fit in {width} bytes"
                )
            }
            _ => {}
        }
        let old = self.fetch()?;
        let volume = &mut self.session.volume;
        match self.at.object {
            Object::Slot if value > 0 => files::repoint(volume, at, Ino(value as u32))?,
            _ => format.put_number(&mut volume.image, at, width, value as u64)?,
        }
        let [was, now] = [old as u16, value as u16].map(|mode| format.inode.kind_of(mode));
        if width == 2
            && was != now
            && format
                .inode_of(at)
                .is_some_and(|ino| format.inode_at(ino) == at)
        {
            self.notes.push(format!(
                "warning: the mode is now 0{value:o}, which changes the type from {} to {}; md \
                 takes all 16 bits, in decimal unless they start with 0",
                was.name(),
                now.name()
            ));
        }
        self.fetch().map(drop)
    }

    pub fn store_text(&mut self, bytes: &[u8]) -> Result<()> {
        let format = self.volume().format.clone();
        let at = self.offset();
        self.fetch()?;
        match self.at.object {
            Object::Name => files::rename_in_place(
                &mut self.session.volume,
                at.saturating_sub(format.dir.name_at as u64),
                bytes,
            )?,
            Object::Slot | Object::Inode => refuse!(
                Usage,
                "that would overwrite the i-number or the mode; a name goes in nm, as in \
                 d7.nm=\"name\""
            ),
            _ if at + bytes.len() as u64 > self.block().range().end => {
                refuse!(
                    OutOfRange,
                    "block overflow: the text would run into the next block"
                )
            }
            _ => self.session.volume.image.write(at, bytes)?,
        }
        format.reseal(&mut self.session.volume.image, at)
    }
}
