//! Reading a volume: inodes, files, directories, and who owns a byte. Nothing here writes, and
//! nothing knows one format from another beyond what a [`Format`] tells it.
//!
//! Damage is the normal case. A reader returns what it could read and adds to [`Problems`].

mod atlas;
mod cache;
mod dir_index;
mod directory;
mod fuzzy;
mod inodes;
mod names;
mod read;
mod walk;

pub use atlas::Atlas;
pub use cache::Cache;
pub use directory::{Name, Stretch};
pub use fuzzy::Matches;
pub use inodes::{InodeChunk, InodeReader};
pub use names::Names;
pub use read::Extent;
pub use walk::{Naming, Visit};

use crate::base::{Bits, Error, Progress, Result, time};
use crate::disk::Image;
use crate::format::{self, Audit, Format, FreeSpace, Inode, Usage};
use crate::layout::{Block, Ino};
use std::sync::Arc;

pub struct Volume {
    pub image: Image,
    pub format: Arc<Format>,
    pub progress: Arc<Progress>,
    /// The time stamped on new files, where it is not the present.
    pub clock: Option<time::Seconds>,
    /// Whether the user has overruled the flags that protect files.
    pub ignores_flags: bool,
    /// The super-block from which `format` was worked out.
    basis: Option<Vec<u8>>,
    /// The file that last took a block, and where its next one is best put.
    pub rotor: (Ino, Block),
    atlas: Cache<Atlas>,
    names: Cache<Names>,
    /// The inodes that the root leads to.
    named: Cache<Bits>,
    marked_free: Cache<Bits>,
    /// Whether none of those is one that the root leads to.
    map_agrees: Cache<bool>,
    dir_indexes: dir_index::DirIndexes,
    /// What is known of one block, where nobody has asked for the whole atlas.
    preview: Cache<(Block, Arc<Atlas>)>,
}

impl Volume {
    pub fn new(image: Image, format: impl Into<Arc<Format>>, progress: Arc<Progress>) -> Volume {
        let format = format.into();
        let basis = format.basis(&image);
        Volume {
            image,
            format,
            progress,
            basis,
            clock: None,
            rotor: Default::default(),
            atlas: Cache::default(),
            names: Cache::default(),
            named: Cache::default(),
            marked_free: Cache::default(),
            map_agrees: Cache::default(),
            ignores_flags: false,
            dir_indexes: Default::default(),
            preview: Cache::default(),
        }
    }

    /// The volume as it is now, for another thread. What that thread indexes is shared with us.
    pub fn snapshot(&self) -> Volume {
        Volume {
            atlas: self.atlas.clone(),
            names: self.names.clone(),
            ..self.with_image(self.image.snapshot())
        }
    }

    /// The same volume with other bytes: as it was, or as it would be.
    pub fn with_image(&self, image: Image) -> Volume {
        let mut other = Volume {
            basis: self.basis.clone(),
            clock: self.clock,
            ..Volume::new(image, self.format.clone(), self.progress.clone())
        };
        other.refresh();
        other
    }

    /// The same bytes, taken for another format.
    pub fn read_as(&self, format: Format) -> Volume {
        Volume::new(self.image.snapshot(), format, self.progress.clone())
    }

    /// Works the geometry out again if the super-block has been edited.
    pub fn refresh(&mut self) {
        let now = self.format.basis(&self.image);
        if (now != self.basis || self.format.is_raw())
            && let Some(format) = format::probe_again(&self.image, &self.format)
        {
            self.basis = format.basis(&self.image);
            if (
                format.dir.chunk,
                format.dir.max_name,
                format.block_size,
                format.unit,
                format.order,
            ) != (
                self.format.dir.chunk,
                self.format.dir.max_name,
                self.format.block_size,
                self.format.unit,
                self.format.order,
            ) || format.dir.kind.exists() != self.format.dir.kind.exists()
            {
                self.dir_indexes = Default::default();
            }
            self.format = Arc::new(format);
        }
    }

    pub fn now(&self) -> time::Seconds {
        self.clock.unwrap_or_else(time::now)
    }

    pub fn inode(&self, ino: Ino) -> Result<Inode> {
        self.format.read_inode(&self.image, ino)
    }

    pub fn audit<'a>(
        &'a self,
        space: &'a FreeSpace,
        usage: &'a Usage,
        missing: &'a Bits,
    ) -> Audit<'a> {
        Audit {
            format: &self.format,
            image: &self.image,
            progress: &self.progress,
            space,
            usage,
            missing,
        }
    }

    /// How many bytes of the volume the image lacks.
    pub fn shortfall(&self) -> u64 {
        self.format.shortfall(&self.image)
    }
}

/// What damage got in the way. Only the first few are kept in words.
#[derive(Default, Clone)]
pub struct Problems {
    pub first: Vec<String>,
    pub total: u64,
    /// The first that is due to a sector that cannot be read.
    pub unreadable: Option<String>,
}

impl Problems {
    const KEPT: usize = 200;

    pub fn add(&mut self, message: impl FnOnce() -> String) {
        self.total += 1;
        if self.first.len() < Self::KEPT {
            self.first.push(message());
        }
    }

    /// Takes over the problems of one file, naming it.
    pub fn absorb(&mut self, path: impl Fn() -> String, other: Problems) {
        self.total += other.total - other.first.len() as u64;
        for message in other.first {
            self.add(|| format!("{}: {message}", path()));
        }
    }

    /// For work that must not go on past damage.
    pub fn none(self) -> Result<()> {
        self.first
            .into_iter()
            .next()
            .map_or(Ok(()), |message| Err(Error::Damage(message)))
    }
}
