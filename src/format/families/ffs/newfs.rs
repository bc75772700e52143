//! Laying out a new FFS volume, as FreeBSD's newfs would.

use super::dialects::FREEBSD;
use super::group_fields::Maps;
use super::{Ffs, UFS1_MAGIC, UFS2_MAGIC};
use crate::base::{Result, refuse, text};
use crate::disk::Image;
use crate::format::{Format, Recipe, checksum};
use crate::layout::{Order, Slot};

fn plan(recipe: &Recipe, ufs2: bool) -> Result<Ffs> {
    let small = recipe.bytes < 256 << 20;
    let bsize = recipe.block_size.unwrap_or(if recipe.bytes < 4 << 20 {
        4096
    } else if small {
        8192
    } else {
        32768
    });
    let fsize = recipe.fragment_size.unwrap_or((bsize / 8).max(512));
    if !bsize.is_power_of_two() || !(4096..=65536).contains(&bsize) {
        refuse!(
            Unsupported,
            "an FFS block is 4096, 8192, 16384, 32768 or 65536 bytes, not {bsize}"
        );
    }
    if !fsize.is_power_of_two() || !(bsize / 8..=bsize).contains(&fsize) {
        refuse!(
            Unsupported,
            "a fragment is a whole, a half, a quarter or an eighth of a {bsize}-byte block, not \
             {fsize} bytes"
        );
    }
    let order = recipe.order.unwrap_or_default();
    if order == Order::Pdp {
        refuse!(
            Unsupported,
            "FFS is little-endian or big-endian, never in PDP-11 order"
        );
    }
    let frag = bsize / fsize;
    let size = recipe.bytes / bsize * (bsize / fsize);
    if size > if ufs2 { 1 << 34 } else { i32::MAX as u64 } {
        refuse!(
            OutOfRange,
            "{} is too large for this format with {fsize}-byte fragments",
            text::size(recipe.bytes)
        );
    }
    let in_blocks = |bytes: u64| bytes.next_multiple_of(bsize) / fsize;
    let sblkno = in_blocks(if ufs2 { 65536 } else { 8192 } + 8192);
    let cblkno = sblkno + in_blocks(8192);
    let mut ffs = Ffs {
        order,
        ufs2,
        bsize,
        fsize,
        frag,
        size,
        sblkno,
        cblkno,
        iblkno: cblkno + frag,
        wide: true,
        dialect: &FREEBSD,
        sign: Some(""),
        cgmask: u32::MAX,
        sbsize: 1376u64.next_multiple_of(fsize).min(8192),
        contigsumsize: (131_072 / bsize).min(16),
        maxsymlinklen: if ufs2 { 120 } else { 60 },
        cpg: u64::from(!ufs2),
        nrpos: u64::from(!ufs2),
        ..Ffs::default()
    };
    let inodes = recipe
        .inodes
        .unwrap_or(recipe.bytes / (4 * fsize).max(4096))
        .saturating_add(2)
        .min(1 << 33);
    // Four groups if they fit, and more when one block cannot hold a group's maps.
    let fewest = (size / (8 * bsize)).max(4);
    for ncg in (fewest..fewest * 4 + 4096).chain((1..4).rev()) {
        let ipg = inodes
            .div_ceil(ncg)
            .next_multiple_of(bsize / ffs.inode_len());
        ffs.fpg = size.div_ceil(ncg).next_multiple_of(frag).max(frag);
        ffs.ncg = size.div_ceil(ffs.fpg).max(1) as u32;
        ffs.ncyl = if ufs2 { 0 } else { ffs.ncg.into() };
        ffs.ipg = ipg.min(1 << 30) as u32;
        ffs.dblkno = ffs.iblkno + ipg * ffs.inode_len() / fsize;
        ffs.csaddr = ffs.dblkno;
        ffs.cssize = (16 * ncg).next_multiple_of(fsize);
        ffs.maps = Maps::usual(&ffs);
        ffs.cgsize = (ffs.maps.end as u64 + 12).next_multiple_of(fsize);
        let roomy = ffs.ndblk(ffs.ncg - 1) >= ffs.dblkno + frag
            && ffs.fpg >= (2 * ffs.dblkno).max(ffs.summary_area().end + 2 * frag);
        if u64::from(ffs.ncg) == ncg
            && roomy
            && ffs.cgsize <= bsize
            && (ufs2 || ipg < 1 << 15)
            && ncg * ipg < u32::MAX.into()
        {
            if recipe.check_hashes && ufs2 {
                ffs.super_hash = Slot {
                    at: 1304,
                    width: 4,
                    order,
                };
                ffs.group_hash = Slot {
                    at: 132,
                    width: 4,
                    order,
                };
                ffs.inode_hashes = true;
            }
            return Ok(ffs);
        }
    }
    refuse!(
        OutOfRange,
        "{} cannot hold an FFS with {bsize}-byte blocks and {} inodes; make it larger, or ask for \
         fewer",
        text::size(recipe.bytes),
        inodes - 2
    )
}

/// Stages the super-blocks and the groups of an empty volume.
pub fn make(image: &mut Image, recipe: &Recipe, ufs2: bool) -> Result<Format> {
    let place = if ufs2 { 65536 } else { 8192 };
    let format = plan(recipe, ufs2)?.format(place);
    let Some(ffs) = format.ffs() else {
        return Ok(format);
    };
    let Ffs {
        bsize,
        fsize,
        frag,
        fpg,
        size,
        csaddr,
        ..
    } = *ffs;
    let ncg = u64::from(ffs.ncg);
    let now = recipe.now as u64;
    let nspf = fsize / 512;
    let dsize = size - ffs.sblkno - ncg * (ffs.dblkno - ffs.sblkno) - ffs.cssize / fsize;
    let mut fields = vec![
        ("magic", if ufs2 { UFS2_MAGIC } else { UFS1_MAGIC }),
        ("sblockloc", place),
        ("sblockactualloc", place),
        ("sbsize", ffs.sbsize),
        ("sblkno", ffs.sblkno),
        ("cblkno", ffs.cblkno),
        ("iblkno", ffs.iblkno),
        ("dblkno", ffs.dblkno),
        ("ncg", ncg),
        ("ipg", ffs.ipg.into()),
        ("fpg", fpg),
        ("bsize", bsize),
        ("maxbsize", bsize),
        ("fsize", fsize),
        ("frag", frag),
        ("size", size),
        ("providersize", size),
        ("dsize", dsize),
        ("csaddr", csaddr),
        ("cssize", ffs.cssize),
        ("cgsize", ffs.cgsize),
        ("fsbtodb", nspf.ilog2().into()),
        ("qbmask", bsize - 1),
        ("qfmask", fsize - 1),
        ("maxfilesize", format.max_file_size() - 1),
        ("maxcontig", ffs.contigsumsize),
        ("contigsumsize", ffs.contigsumsize),
        ("maxbpg", format.nindir()),
        ("maxsymlinklen", ffs.maxsymlinklen),
        ("minfree", 8),
        ("avgfilesize", 16384),
        ("avgfpdir", 64),
        ("old_flags", 0x80),
        ("clean", 1),
        ("time", now),
        ("id", now),
    ];
    fields.extend(ffs.derived_fields());
    if ffs.inode_hashes {
        fields.extend([("flags", 0x200), ("metackhash", 7)]);
    }
    if !ufs2 {
        // An imaginary drive with one track to a group, for the systems that still ask.
        let spc = fpg * nspf;
        fields.extend([
            ("old_time", now),
            ("old_size", size),
            ("old_dsize", dsize),
            ("old_csaddr", csaddr),
            ("old_cgmask", ffs.cgmask.into()),
            ("old_inodefmt", 2),
            ("old_postblformat", 1),
            ("old_nrpos", 1),
            ("old_cpg", 1),
            ("old_ncyl", ncg),
            ("old_rps", 60),
            ("old_nspf", nspf),
            ("old_spc", spc),
            ("old_nsect", spc),
            ("old_npsect", spc),
            ("old_interleave", 1),
        ]);
    }
    format.edit_super(image, |bytes| {
        for (name, value) in fields {
            format.sb.slot(name).put(bytes, value);
        }
    })?;
    format.rebuild_free_space(image, &format.empty_usage())?;
    for index in (0..ffs.ncg).filter(|_| ufs2) {
        // As with newfs, two blocks of inodes count as ready; a check then need not read the rest.
        let mut group = ffs.group(image, index)?;
        ffs.slots.initediblk.put(
            &mut group.bytes,
            (2 * bsize / ffs.inode_len()).min(ffs.ipg.into()),
        );
        group.store(image)?;
    }
    (0..ffs.ncg)
        .try_for_each(|index| ffs.copy_super(&format, image, format.sb_at, ffs.copy_at(index)))?;
    Ok(format)
}

impl Ffs {
    /// Copies a super-block from one of its places to another.
    pub fn copy_super(&self, format: &Format, image: &mut Image, from: u64, to: u64) -> Result<()> {
        let mut bytes = image.bytes(from, self.sbsize)?;
        let own_place = format.sb.optional("sblockactualloc");
        if own_place.get(&bytes) != 0 {
            own_place.put(&mut bytes, to - self.start);
        }
        checksum::Seal::from(self.super_hash).put(&mut bytes);
        image.write(to, &bytes)
    }
}
