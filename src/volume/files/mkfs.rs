//! A new volume, staged over nothing.

use super::NewFile;
use crate::base::Result;
use crate::disk::{Image, Memory};
use crate::format::classic::Free;
use crate::format::{self, FileType, Inode, Recipe};
use crate::layout::Ino;
use crate::volume::Volume;
use std::sync::Arc;

pub fn mkfs(recipe: &Recipe) -> Result<Volume> {
    let mut image = Image::new(Arc::new(Memory::default()));
    let format = format::make(&mut image, recipe)?;
    let mut volume = Volume::new(image, format, Arc::default());
    volume.clock = Some(recipe.now);
    volume.new_inode(None, &NewFile::of(FileType::Dir, 0o755))?;
    let format = volume.format.clone();
    // From V7 on, inode 1 is a file with no name, meant to own the disk's bad blocks.
    if let Some(classic) = format
        .classic()
        .filter(|classic| format.root == Ino(2) && classic.variant.free != Free::Bitmap)
    {
        let now = recipe.now;
        let empty = volume.inode(Ino(1))?;
        volume.put_inode(&Inode {
            mode: 0o100000,
            atime: now,
            mtime: now,
            ctime: now,
            ..empty
        })?;
        format.edit_super(&mut volume.image, |bytes| {
            classic.total(&format, "tinode").add(bytes, -1);
        })?;
    }
    Ok(volume)
}
