//! MIT's teaching system.
//!
//! ```text
//! | boot | super-block | log ... | inodes ... | bitmap | data and indirect blocks ... |
//! 0      1             logstart  inodestart   bmapstart                               size
//! ```
//!
//! The kernel never writes the super-block. Students change its constants, so they are believed
//! wherever they leave room for each part. Before 2015 the log lay at the end, or there was none.

mod constants;
mod detect;
pub mod fields;
mod geometry;
mod habits;
mod log;
mod rules;
pub mod structure;

use super::Driver;
use crate::base::{Result, refuse, text};
use crate::disk::Image;
use crate::format::alloc::bitmap::{Bitmap, Maps};
use crate::format::{
    Allocator, BlockMap, Constant, Constants, DialectName, DirFormat, Family, FamilyRef, Fit,
    Format, Hints, LinkForm, Quirks, Recipe,
};
use crate::layout::{Ino, Order};
use constants::Changes;
use geometry::{Generation, Geometry};
use habits::Habits;

const ID: &str = "xv6";
const FSMAGIC: u64 = 0x1020_3040;
const ROOTINO: Ino = Ino(1);

/// The dialect of the large-files lab, which goes with any super-block.
const LAB: &str = "lab";

pub struct Xv6 {
    geometry: Geometry,
    habits: Habits,
    maps: Maps,
    header: log::Header,
}

impl Geometry {
    fn format(self, habits: Habits, header: log::Header) -> Format {
        let Geometry {
            start,
            block_size,
            generation,
            ..
        } = self;
        let (order, data) = (Order::Little, self.data());
        let (id, name) = if habits.double {
            (LAB, "the large-files lab")
        } else {
            generation.names()
        };
        let sign = if habits.double {
            "addrs[11] of its large files is indirect"
        } else {
            generation.sign()
        };
        // Where the log lies at the end its bits are clear, though it is no free space.
        let maps = Maps::of(Bitmap::new(
            fields::BITMAP,
            start + self.bmapstart * block_size,
            0..data.end,
        ));
        Format {
            id: ID,
            name: ID,
            dialect: Some(DialectName {
                id,
                name,
                sign: (!habits.named).then_some(sign),
            }),
            size: self.size,
            root: Ino(self.changes.0.or(Constant::Rootino, ROOTINO.0 as usize) as u32),
            constants: self.changes.0,
            // A directory entry has 16 bits for the i-number.
            inodes: 0..self.ninodes.min(1 << 16) as u32,
            sb: self.super_layout(),
            sb_at: start + block_size,
            // No reading is made under constants that do not fit.
            inode: self.changes.inode_codec(habits).unwrap_or_default(),

            dir: DirFormat {
                dots_in_order: !habits.dotless,
                dotless: habits.dotless,
                padded_dirs: true,
                uncounted_dot: true,
                // Courses that change the layout often teach mkfs to make directories, and not to count them.
                flat_dir_links: generation == Generation::ThreeFields || !self.changes.0.is_empty(),
                wipes_names: true,
                ..self.changes.dir().unwrap_or_default()
            },
            map: BlockMap {
                solid_above: Some(0),
                no_holes: true,
                ..BlockMap::tree(self.changes.depths(habits).0, order, 4)
            },
            guards: Vec::from_iter((header.n > 0).then_some(log::PENDING)),
            quirks: Quirks {
                judged_with_log: true,
                ..Quirks::default()
            },
            family: FamilyRef::new(Xv6 {
                geometry: self,
                habits,
                maps,
                header,
            }),
            ..Format::of_blocks(start, order, block_size, self.inodestart, data)
        }
    }
}

pub const DRIVER: Driver = Driver {
    names: || vec![ID],
    dialects,
    probe: detect::probe,
    rescue: detect::rescue,
    constants: constants::CONSTANTS,
    seeds: constants::seeds,
    distances,
    make,
    ..Driver::EMPTY
};

fn dialects() -> Vec<&'static str> {
    Generation::ALL
        .iter()
        .map(|generation| generation.names().0)
        .chain([LAB])
        .collect()
}

/// The landmark is a super-block with the magic number, or with the inodes just after the log.
fn distances(sector: &[u8]) -> &'static [u64] {
    let word = |n: usize| Order::Little.get(&sector[4 * n..][..4]);
    if word(0) == FSMAGIC || word(4) == 2 && word(5) == 2 + word(3) {
        &[1024, 512]
    } else {
        &[]
    }
}

fn make(image: &mut Image, recipe: &Recipe) -> Result<Format> {
    let dialect = recipe.dialect.as_deref();
    let changes = Changes(recipe.constants);
    let generation = Generation::declared(changes)
        .or(dialect.and_then(Generation::named))
        .unwrap_or(Generation::Magic);
    let block_size = recipe
        .constants
        .get(Constant::Bsize)
        .or(recipe.block_size)
        .unwrap_or(if generation.has_magic() { 1024 } else { 512 });
    if !geometry::BLOCK_SIZES.contains(&block_size)
        || recipe.order.is_some_and(|order| order != Order::Little)
    {
        refuse!(
            Unsupported,
            "xv6 is little-endian, with blocks of 512, 1024, 2048 or 4096 bytes"
        );
    }
    if !changes.fit(block_size) {
        refuse!(
            Unsupported,
            "under those constants, xv6's inode or directory entry does not fit its room"
        );
    }
    let size = recipe.bytes / block_size;
    let ninodes = recipe.inodes.unwrap_or((size / 10).clamp(200, 0xffff));
    if !(2..=0xffff).contains(&ninodes) || size > i32::MAX as u64 {
        refuse!(
            OutOfRange,
            "xv6 can have 2 to 65535 inodes, and fewer than 2^31 blocks"
        );
    }
    let nlog = if matches!(generation, Generation::ThreeFields | Generation::NoLog) {
        0
    } else {
        // With its header. Newer kernels fill all of that, whatever `nlog` says.
        log::LOGSIZE + 1
    };
    let geometry = Geometry::as_mkfs((generation, changes), 0, block_size, size, ninodes, nlog);
    if geometry.nblocks < 2 {
        refuse!(
            OutOfRange,
            "{} is too small for a log, {ninodes} inodes and a root directory",
            text::size(recipe.bytes)
        );
    }
    geometry.write(image)?;
    let double = dialect == Some(LAB);
    let format = geometry.format(
        Habits {
            double,
            links: double.then_some(LinkForm::TERMINATED),
            uncounted: generation == Generation::NoLog,
            dotless: generation == Generation::NoLog,
            ..Habits::default()
        },
        log::Header::default(),
    );
    format.rebuild_free_space(image, &format.empty_usage())?;
    Ok(format)
}

impl Family for Xv6 {
    fn allocator(&self) -> &dyn Allocator {
        &self.maps
    }

    fn probe_again(&self, old: &Format, image: &Image) -> Option<Format> {
        Some(detect::again(self, old, image))
    }

    fn has_constants(&self) -> bool {
        true
    }

    fn changes(&self, format: &Format, _: &Image, fit: &Fit) -> Vec<Constants> {
        self.geometry.changes.implicated(format, fit)
    }

    fn with_constants(
        &self,
        format: &Format,
        image: &Image,
        constants: Constants,
    ) -> Option<Format> {
        let geometry = Geometry {
            changes: Changes(constants),
            ..self.geometry
        };
        let habits = Habits {
            double: false,
            settled: true,
            ..self.habits
        };
        (geometry.changes.fit(format.block_size) && geometry.is_sane(image))
            .then(|| geometry.format(habits, log::Header::default()))
    }

    fn complete_hints(&self, hints: Hints) -> Hints {
        Hints {
            order: None,
            block_size: None,
            dialect: self.habits.double.then(|| LAB.into()),
            ..hints
        }
    }

    fn facts(&self, format: &Format, _: &Image) -> Vec<(&'static str, String)> {
        let log = self.geometry.log();
        let assumed = if self.habits.settled {
            ""
        } else {
            ", assumed: no file has 12 blocks (see --dialect lab)"
        };
        let addrs = match format.map.depths.0 {
            [11, 1, 1, 0] => "11 direct, an indirect and a double indirect".into(),
            [12, 1, 0, 0] => "12 direct and an indirect".into(),
            _ => format.map.depths.in_words(),
        };
        vec![
            ("addresses", format!("{addrs}{assumed}")),
            (
                "free space",
                format!(
                    "a bitmap from block {}; data from block {}",
                    self.geometry.bmapstart, format.data.start
                ),
            ),
            (
                "log",
                match self.header.n {
                    _ if log.is_empty() => "none".into(),
                    0 => format!("blocks {} to {}, empty", log.start, log.end - 1),
                    n => format!(
                        "blocks {} to {}, with {} pending",
                        log.start,
                        log.end - 1,
                        text::count(n, "block")
                    ),
                },
            ),
        ]
    }

    fn size_warning(&self, format: &Format, size: u64) -> Option<String> {
        (!self.habits.settled && size > 11 * format.block_size).then(|| {
"a file of 12 blocks or more is laid out for the standard kernel, and that of the large-files lab would misread it; --dialect chooses".into()
})
    }
}
