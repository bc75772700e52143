//! Minix with other constants than its magic number stands for.

use super::geometry::{Geometry, Version};
use super::{SUPER_AT, detect, fields};
use crate::disk::{Image, Offset};
use crate::format::Constant::{self, *};
use crate::format::header::Machine;
use crate::format::{Constants, Depths, DirFormat, Fit, Format};
use crate::layout::Layout;

pub const CONSTANTS: &[Constant] = &[Bsize, Rootino, DinodeSize, Ndirect, InoSize, Dirsiz];

impl Geometry {
    fn usual_depths(&self) -> Depths {
        Depths([7, 1, 1, u8::from(self.variant.version != Version::One)])
    }

    pub fn depths(&self) -> Depths {
        self.constants
            .depths(self.usual_depths(), self.usual_depths().len())
    }

    pub fn inode_len(&self) -> u64 {
        self.constants
            .get(DinodeSize)
            .unwrap_or(self.variant.inode_len())
    }

    pub fn inode_layout(&self) -> Option<Layout> {
        fields::inode(
            self.variant.version,
            self.order,
            self.inode_len() as usize,
            self.depths().len(),
        )
    }

    pub fn dir(&self) -> Option<DirFormat> {
        self.constants
            .dir(self.variant.dir(self.order), Machine::Int32)
    }

    /// The same geometry under other constants, if every structure has room under them.
    pub fn with(self, constants: Constants) -> Option<Geometry> {
        let block_size = constants.get(Bsize).unwrap_or(self.block_size);
        let geometry = Geometry {
            constants,
            block_size,
            ..self
        };
        let fits = || {
            geometry.inode_layout().is_some()
                && geometry.dir().is_some()
                && geometry.depths().len() <= 32
                && block_size >= 1024
        };
        (constants.is_empty() || fits()).then_some(geometry)
    }

    /// The changes of constants that the failed tests implicate.
    pub fn implicated(&self, format: &Format, fit: &Fit) -> Vec<Constants> {
        let room = (format.inode.layout.len - format.inode.addr.at) / format.inode.addr.width;
        let splits = self
            .depths()
            .neighbours(room.min(32))
            .into_iter()
            .filter(|_| fit.inodes.failed > 0);
        let is_misread = fit.names.fails_often() || fit.inodes.fails_often();
        let lengths = (32..=256).step_by(4).filter(|_| is_misread);
        let usual = self.variant.inode_len() as usize;
        splits
            .map(|depths| self.constants.with_addresses(depths))
            .chain(lengths.map(|len| self.constants.differing(DinodeSize, len, usual)))
            .collect()
    }
}

/// For each size of block, the form of directory that the first inode's first block shows.
pub fn seeds(image: &Image, start: Offset) -> Vec<Format> {
    let head = image.bytes(start + SUPER_AT, 32).unwrap_or_default();
    let stated = detect::by_magic(&head)
        .map(|(variant, order)| Geometry::stated(image, start, variant, order).0);
    let sized = stated.flat_map(|stated| {
        let sizes = [1024, 2048, 4096, 8192].into_iter();
        sizes.filter_map(move |size| {
            stated.with(Constants::default().differing(Bsize, size, stated.block_size as usize))
        })
    });
    let seed = |geometry: Geometry| {
        let format = Some(geometry).filter(|it| it.is_sane(image))?.format(0);
        let first = format.first_block(&format.read_inode(image, format.root).ok()?);
        let (_, dir) = DirFormat::of_root(
            &image.bytes(format.block_at(first), 512).ok()?,
            format.order,
        )?;
        let constants = geometry
            .constants
            .differing(InoSize, dir.ino.width, format.dir.ino.width)
            .differing(Dirsiz, dir.max_name, format.dir.max_name);
        Some(geometry.with(constants)?.format(0))
    };
    sized.filter_map(seed).collect()
}
