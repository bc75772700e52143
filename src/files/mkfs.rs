//! A new volume, staged over nothing.

use super::{Destination, NewFile};
use crate::base::Result;
use crate::disk::Image;
use crate::files;
use crate::format::{self, FileType, Recipe};
use crate::volume::Volume;
use std::sync::Arc;

pub fn mkfs(recipe: &Recipe) -> Result<Volume> {
    let mut image = Image::blank(recipe.bytes);
    let format = format::make(&mut image, recipe)?;
    let mut volume = Volume::new(image, format, Arc::default());
    volume.clock = Some(recipe.now);
    let root = files::new_inode(&mut volume, None, &NewFile::of(FileType::Dir, 0o755))?;
    if volume.format.quirks.has_lost_found {
        let mut to = Destination::unused(root.ino, b"lost+found".into());
        files::create(&mut volume, &mut to, &NewFile::of(FileType::Dir, 0o700))?;
    }
    volume
        .format
        .family
        .finish_mkfs(&volume.format, &mut volume.image, recipe.now)?;
    volume.refresh();
    Ok(volume)
}
