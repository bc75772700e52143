//! A family made only of existing parts: System V's inodes and block map, 4.4BSD's directories,
//! and a bitmap. No system ever wrote it. The tests run on it as on every other format.

use super::classic::{inode_fields, variants::S5};
use super::{Driver, xv6::fields::BITMAP};
use crate::format::alloc::bitmap::{Bitmap, Maps};
use crate::format::probe::inode_scan::with_evidence;
use crate::format::*;
use crate::layout::{Field, FieldKind::*, Ino, Layout, Order::Big};

const MAGIC: Field = Field::new("magic", 4, Hex, "The letters SMPL.");
const FSIZE: Field = Field::new("fsize", 4, Number, "Blocks in the volume.");

fn format(start: u64, size: u64) -> Format {
    let ilist = 2 + size.div_ceil(8192);
    let dinode = inode_fields::sized(Big, 64, 3, 13, true).unwrap_or_default();
    Format {
        id: "sample",
        name: "the sample family",
        root: Ino(2),
        inodes: 0..256,
        sb: Layout::pack("s_", Big, 4, 8, [MAGIC, FSIZE]),
        sb_at: start + 1024,
        inode: InodeCodec::new(dinode, S5.types),
        map: BlockMap::tree([10, 1, 1, 1], Big, 4),
        dir: DirFormat::records(Big, true, 512),
        family: FamilyRef::new(Maps::of(Bitmap::new(BITMAP, start + 2048, 0..size))),
        ..Format::of_blocks(start, Big, 1024, ilist, ilist + 16..size)
    }
}

pub const DRIVER: Driver = Driver {
    names: || vec!["sample"],
    probe: |image, start, hints| {
        let sb = image.bytes(start + 1024, 8).ok()?;
        let size = Big.get(sb.strip_prefix(b"SMPL")?).clamp(32, 1 << 24);
        let format = with_evidence(format(start, size), image, Evidence::default());
        Some(format).filter(|format| probe::suits(format, hints))
    },
    distances: |sector| {
        if sector.starts_with(b"SMPL") {
            &[1024]
        } else {
            &[]
        }
    },
    make: |image, recipe| {
        let format = format(0, (recipe.bytes / 1024).clamp(32, 1 << 24));
        image.write(1024, &[b"SMPL", &Big.encode(4, format.size)[..]].concat())?;
        format.rebuild_free_space(image, &format.empty_usage())?;
        Ok(format)
    },
    ..Driver::EMPTY
};
