//! Checksums over structures: FreeBSD's check-hashes, and Linux's metadata_csum.
//!
//! Linux starts each CRC from a seed of the volume, and continues that over the owner's i-number and
//! generation. So a block that is whole, but belongs to another file or another volume, fails too.
//!
//! A wrong checksum means that some field is wrong. Renewing it would hide that for good, so the
//! field is looked for first.

mod seal;

pub use seal::{Seal, crc16, crc32c};

use super::block_map::extents;
use super::dir::index;
use super::inode::attribute_table::{H_CHECKSUM, Table};
use super::inode::extension::BASE_LEN;
use super::inode::flags::INDEXED;
use super::{Format, Inode, Place, Shape};
use crate::base::{Result, text};
use crate::disk::{Image, Offset};
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::layout::{Block, Ino, Record, Slot, Wide};

/// The part of a format that says where each kind of structure keeps its checksum. A slot is absent
/// unless that checksum is in force on the volume.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Checksums {
    pub sb: Slot,
    pub group: Slot,
    pub inode: Wide,
    /// Linux's seed. With it, the blocks of directories, extents and attributes have checksums too.
    pub seed: Option<u32>,
}

impl Format {
    /// The value from which the checksums of one file start.
    #[inline]
    pub fn file_seed(&self, ino: Ino, generation: u32) -> Option<u32> {
        let both = ino.number() | u64::from(generation) << 32;
        Some(crc32c(self.checksums.seed?, &both.to_le_bytes()))
    }

    /// A free inode has no checksum on FreeBSD, and on Linux one that was never used has none.
    #[inline]
    pub fn inode_seal(&self, ino: Ino, bytes: &[u8]) -> Seal {
        let (codec, Wide { low, high }) = (&self.inode, self.checksums.inode);
        match (
            &codec.extension,
            self.file_seed(ino, codec.generation.get(bytes) as u32),
        ) {
            (Some(extension), Some(seed))
                if !text::is_zero(bytes.get(..BASE_LEN).unwrap_or_default()) =>
            {
                let high = extension.within(high, bytes);
                Seal::new(Wide { low, high }, seed, bytes.len())
            }
            (None, _) if codec.mode.get(bytes) != 0 => low.into(),
            _ => Seal::default(),
        }
    }

    pub fn super_seal(&self) -> Seal {
        let hash = self.checksums.sb;
        Seal::new(
            hash,
            !0,
            self.checksums.seed.map_or(usize::MAX, |_| hash.at),
        )
    }

    /// The checksum of a block of `owner`. There is none where the block lacks the room for one.
    pub fn block_seal(&self, owner: &Inode, shape: Shape, block: Block, bytes: &[u8]) -> Seal {
        let Some((volume, file)) = self
            .checksums
            .seed
            .zip(self.file_seed(owner.ino, owner.generation))
        else {
            return Seal::default();
        };
        let seal = match shape {
            Shape::Directory if self.dir.has_tail(bytes) => Seal::new(
                Slot::little(bytes.len() - 4, 4),
                file,
                bytes.len() - self.dir.tail,
            ),
            // The checksum lies after the room for rows, and covers only those in use.
            Shape::Directory
                if let Some(table) = self
                    .dir
                    .index_table(bytes)
                    .filter(|_| self.is_indexed(owner)) =>
            {
                let [limit, count] =
                    [index::LIMIT, index::COUNT].map(|slot| slot.after(table).get(bytes) as usize);
                let end = table + limit * index::ROW;
                Seal {
                    gap: table + count * index::ROW..end,
                    ..Seal::new(Slot::little(end + 4, 4), file, end + 8)
                }
            }
            Shape::Extents(_) if extents::depth_of(bytes).is_some() => {
                let end = (extents::EH_MAX.get(bytes) as usize + 1) * extents::ENTRY;
                Seal::new(Slot::little(end, 4), file, end)
            }
            Shape::Attributes if Table::in_block(bytes).is_some() => Seal::new(
                H_CHECKSUM,
                crc32c(volume, &block.0.to_le_bytes()),
                bytes.len(),
            ),
            _ => Seal::default(),
        };
        if seal.stored.low.range().end <= bytes.len() {
            seal
        } else {
            Seal::default()
        }
    }

    /// The checksum of any structure.
    pub fn seal_of(&self, image: &Image, place: &Place, bytes: &[u8]) -> Seal {
        let owned = || {
            Some((
                self.read_inode(image, place.owner?).ok()?,
                self.block_of(place.at)?,
            ))
        };
        match place.shape {
            Shape::Super => self.super_seal(),
            Shape::Inode => self.inode_seal(place.owner.unwrap_or_default(), bytes),
            Shape::Directory | Shape::Extents(_) | Shape::Attributes => owned()
                .map_or(Seal::default(), |(owner, block)| {
                    self.block_seal(&owner, place.shape, block, bytes)
                }),
            _ => self.family.seal(self, place, bytes),
        }
    }

    /// Renews the checksum of a structure, and any that covers that one.
    pub fn reseal_place(&self, image: &mut Image, place: &Place) -> Result<()> {
        if self.checksums == Checksums::default() {
            return Ok(());
        }
        let mut bytes = image.bytes(place.at, place.len)?;
        self.seal_of(image, place, &bytes).put(&mut bytes);
        image.write(place.at, &bytes)?;
        self.allocator().reseal_map(self, image, place)
    }

    /// The same for the structure with a fixed place in which byte `at` lies.
    pub fn reseal(&self, image: &mut Image, at: Offset) -> Result<()> {
        self.structure_at(at)
            .map_or(Ok(()), |place| self.reseal_place(image, &place))
    }

    /// The same for a block of a file. A leaf of a directory is given its tail if it lacks one.
    pub fn reseal_block(
        &self,
        image: &mut Image,
        owner: &Inode,
        shape: Shape,
        block: Block,
    ) -> Result<()> {
        if self.checksums.seed.is_none() {
            return Ok(());
        }
        let mut bytes = image.bytes(self.block_at(block), self.block_size)?;
        if shape == Shape::Directory
            && !(self.is_indexed(owner) && self.dir.index_table(&bytes).is_some())
        {
            self.dir.add_tail(&mut bytes);
        }
        self.block_seal(owner, shape, block, &bytes).put(&mut bytes);
        image.write(self.block_at(block), &bytes)
    }

    /// Renews the checksums of all of a file's blocks, whose seed has changed.
    pub fn reseal_file(&self, image: &mut Image, inode: &Inode) -> Result<()> {
        let before = image.snapshot();
        self.walk_holdings(&before, inode, &mut |pointer| {
            let shape = self.shape_of(inode, pointer);
            if pointer.fault.is_none()
                && matches!(
                    shape,
                    Shape::Directory | Shape::Extents(_) | Shape::Attributes
                )
            {
                let mut blocks = pointer.run().map(Block);
                blocks.try_for_each(|block| self.reseal_block(image, inode, shape, block))?;
            }
            Ok(true)
        })
    }

    /// Writes bytes of a structure, and keeps its checksum right.
    ///
    /// In a file's block the seed is not known without the owner. But a CRC is linear, so the checksum
    /// changes by the same bits from whatever seed it starts. One that was wrong stays as wrong.
    pub fn store(&self, image: &mut Image, at: Offset, bytes: &[u8]) -> Result<()> {
        let in_file = self.checksums.seed.is_some() && self.structure_at(at).is_none();
        let Some(block) = self.block_of(at).filter(|_| in_file) else {
            image.write(at, bytes)?;
            return self.reseal(image, at);
        };
        let base = self.block_at(block);
        let old = image.bytes(base, self.block_size)?;
        image.write(at, bytes)?;
        let mut new = image.bytes(base, self.block_size)?;
        let shapes = [Shape::Directory, Shape::Extents(1), Shape::Attributes];
        let any_owner = Inode {
            flags: INDEXED,
            ..Inode::default()
        };
        let seals = shapes.map(|shape| self.block_seal(&any_owner, shape, block, &old));
        if let Some(seal) = seals.into_iter().find(Seal::exists) {
            let value = seal.stored.get(&old) ^ seal.value(&old) ^ seal.value(&new);
            seal.stored.put(&mut new, value);
        }
        image.write(base, &new)
    }

    /// Recomputes in `image` each checksum that an edit, from `before` to `after`, has renewed.
    pub fn reseal_like(&self, image: &mut Image, before: &Image, after: &Image) -> Result<()> {
        after.changes_since(before, |change| {
            let changed = change.exact_runs().flatten().map(|n| change.at + n as u64);
            changed
                .filter(|&at| self.is_renewed_hash(after, at))
                .try_for_each(|at| self.reseal(image, at))
        })
    }

    /// Whether byte `at` is part of a checksum that matches its structure.
    pub fn is_renewed_hash(&self, image: &Image, at: Offset) -> bool {
        self.checksums != Checksums::default()
            && self.structure_at(at).is_some_and(|place| {
                image.bytes(place.at, place.len).is_ok_and(|bytes| {
                    let seal = self.seal_of(image, &place, &bytes);
                    seal.holds((at - place.at) as usize) && seal.matches(&bytes)
                })
            })
    }
}

/// Reports the one changed byte that explains the checksum of `record`. Tells whether there is one.
#[cold]
pub fn locate(
    record: &Record,
    seal: &Seal,
    ino: Option<Ino>,
    whose: &dyn Fn() -> String,
    faults: &mut Faults,
) -> bool {
    let Some((within, was)) = seal.wrong_byte(&record.bytes) else {
        return false;
    };
    let at = record.at + within as u64;
    let fix = Fix::set(
        Phase::Hashes,
        "that byte",
        at,
        Slot::little(0, 1),
        was.into(),
    );
    let fault = Fault::error(Kind::BadChecksum, at, fix);
    faults.add(Fault { ino, ..fault }, || {
        let field = record.cell_at(at).map_or("it".into(), |cell| cell.name());
        let (whose, now) = (whose(), record.bytes[within]);
        format!("the check-hash of {whose} does not match, and shows that one byte of {field} has changed from {was} to {now}")
    });
    true
}

/// As [`locate`]; failing that, proposes `fix`, which renews the checksum once all else has been mended.
#[cold]
pub fn report(
    record: &Record,
    seal: &Seal,
    fix: Fix,
    ino: Option<Ino>,
    whose: &dyn Fn() -> String,
    faults: &mut Faults,
) {
    if !locate(record, seal, ino, whose, faults) {
        let fault = Fault::error(
            Kind::BadChecksum,
            record.at + seal.stored.low.at as u64,
            fix,
        );
        faults.add(Fault { ino, ..fault }, || {
            let whose = whose();
            format!("the check-hash of {whose} does not match its bytes, and no one byte explains that; a field that nothing else confirms may be wrong")
        });
    }
}
