//! Finding an FFS super-block, or a copy of it, and reading the geometry from it.

use super::dialects::State;
use super::group_fields::{CG_MAGIC, Maps};
use super::signs::{self, Signs};
use super::super_fields::{self, LEN, MAGIC_AT};
use super::{
    Dialect, Ffs, NETBSD_EA_MAGIC, Rotation, SOLARIS_MTB_MAGIC, UFS1_MAGIC, UFS2_MAGIC,
    solaris_log, state,
};
use crate::disk::{Image, Offset, SECTOR};
use crate::format::probe::root_evidence;
use crate::format::{Evidence, Format};
use crate::layout::{Order, Record, Slot};
use std::ops::Range;

/// The dialect that the user has named, if any.
pub type Named = Option<&'static Dialect>;

/// Where a primary super-block may lie, in the order in which the kernels look.
pub const PLACES: [u64; 4] = [65536, 8192, 0, 262_144];
const MAX_FRAGMENTS: u64 = 1 << 34;
const MAX_GROUPS: u32 = 1 << 20;
/// How far into a volume copies are looked for, sector by sector.
const COPY_SEARCH: u64 = 1 << 30;
/// How many groups are asked to confirm a super-block, since the first may be lost with it.
const GROUPS_TRIED: u32 = 64;

/// The fields on which a super-block and its copies must agree. Kernels never update a copy's
/// counts, so those are left out.
const GEOMETRY_FIELDS: [&str; 22] = [
    "magic",
    "sblkno",
    "cblkno",
    "iblkno",
    "dblkno",
    "old_cgoffset",
    "old_cgmask",
    "ncg",
    "bsize",
    "fsize",
    "frag",
    "fsbtodb",
    "sbsize",
    "cssize",
    "cgsize",
    "ipg",
    "fpg",
    "old_size",
    "old_csaddr",
    "size",
    "csaddr",
    "contigsumsize",
];

impl Ffs {
    /// A kernel fills in UFS1's 64-bit fields in the primary alone, so those are left out too.
    pub fn geometry_fields(&self) -> Vec<&'static str> {
        let shared = |name: &&str| self.ufs2 || !["size", "csaddr"].contains(name);
        GEOMETRY_FIELDS.into_iter().filter(shared).collect()
    }
}

/// The byte order in which four bytes are one of the magic numbers.
pub fn magic_order(bytes: &[u8]) -> Option<Order> {
    let known = |order: &Order| {
        [UFS1_MAGIC, UFS2_MAGIC, NETBSD_EA_MAGIC, SOLARIS_MTB_MAGIC].contains(&order.get(bytes))
            || super::HPUX_MAGICS.contains(&order.get(bytes))
    };
    [Order::Little, Order::Big].into_iter().find(known)
}

/// The super-block at `at` with every field that any generation has, and the geometry in it.
fn read(image: &Image, start: Offset, at: Offset, named: Named) -> Option<(Record, Ffs)> {
    let order = magic_order(&image.bytes(at + MAGIC_AT, 4).ok()?)?;
    let layout = super_fields::layout(&Ffs {
        order,
        wide: true,
        ..Ffs::default()
    });
    let sb = Record {
        layout,
        at,
        bytes: image.bytes(at, LEN).ok()?,
    };
    // Read as the oldest generation, a volume needs only the fields that every dialect has.
    let mut plain = Some(geometry(&sb, start, Default::default(), true)).filter(is_sane)?;
    let old_groups = has_old_groups(image, &plain, &sb);
    plain.wide = plain.ufs2 || !old_groups && sb.get("old_flags") & 0x80 != 0;
    plain.old_groups = old_groups;
    let (dialect, sign) = match named.filter(|named| !plain.ufs2 || named.title.is_none()) {
        Some(named) => (named, None),
        None => {
            let (dialect, sign) = Dialect::recognise(&Signs::gather(image, &sb, &plain));
            (dialect, Some(sign))
        }
    };
    let mut ffs = Some(geometry(&sb, start, dialect, old_groups)).filter(is_sane)?;
    ffs.sign = sign;
    ffs.maps = maps(image, &ffs)?;
    if dialect.is_solaris() {
        ffs.log = solaris_log::fragments(image, &ffs, &sb);
    }
    Some((sb, ffs))
}

/// The groups show their layout by where their magic number lies. The super-block's word for it is
/// only part of the rotational table on 4.2BSD, which some drives leave all zero.
fn has_old_groups(image: &Image, ffs: &Ffs, sb: &Record) -> bool {
    let votes = |at| {
        let magic = |c| {
            image
                .bytes(ffs.group_at(c) + at, 4)
                .is_ok_and(|word| ffs.order.get(&word) == CG_MAGIC)
        };
        (0..ffs.ncg.min(4)).filter(|&c| magic(c)).count()
    };
    !ffs.ufs2
        && match votes(980).cmp(&votes(4)) {
            std::cmp::Ordering::Equal => sb.get("old_postblformat") != 1,
            more => more.is_gt(),
        }
}

/// What a super-block says, when it is read in one dialect.
fn geometry(sb: &Record, start: Offset, dialect: &'static Dialect, old_groups: bool) -> Ffs {
    let order = sb.layout.order;
    let ufs2 = [UFS2_MAGIC, NETBSD_EA_MAGIC].contains(&sb.get("magic"));
    let old_groups = old_groups && !ufs2;
    let sun = dialect.sun_super;
    let old_inodes = !ufs2 && (old_groups || sun || (sb.get("old_inodefmt") as i32) < 2);
    let wide = ufs2 || !old_groups && !sun && sb.get("old_flags") & 0x80 != 0;
    let either = |name: &str| {
        if ufs2 {
            sb.get(name)
        } else {
            sb.get(&format!("old_{name}"))
        }
    };
    let hashed = |bit: u64| wide && sb.get("flags") & 0x200 != 0 && sb.get("metackhash") & bit != 0;
    let hash = |bit, at| {
        if hashed(bit) {
            Slot {
                at,
                width: 4,
                order,
            }
        } else {
            Slot::default()
        }
    };
    Ffs {
        order,
        start,
        ufs2,
        dialect,
        state_at: match dialect.state {
            State::Stamped(at) | State::StampAlone(at) => Some(at),
            State::LateStamp => signs::stamp(sb),
            State::Flag | State::LateFlag => None,
        },
        old_inodes,
        old_groups,
        wide,
        sblkno: sb.get("sblkno"),
        cblkno: sb.get("cblkno"),
        iblkno: sb.get("iblkno"),
        dblkno: sb.get("dblkno"),
        cgoffset: if ufs2 { 0 } else { sb.get("old_cgoffset") },
        cgmask: sb.get("old_cgmask") as u32,
        ncg: sb.get("ncg") as u32,
        ipg: sb.get("ipg") as u32,
        fpg: sb.get("fpg"),
        bsize: sb.get("bsize"),
        fsize: sb.get("fsize"),
        frag: sb.get("frag"),
        size: either("size"),
        csaddr: either("csaddr"),
        cssize: sb.get("cssize"),
        cgsize: sb.get("cgsize"),
        sbsize: sb.get("sbsize"),
        contigsumsize: if old_groups || sun {
            0
        } else {
            sb.get("contigsumsize")
        },
        maxsymlinklen: if old_inodes {
            0
        } else {
            sb.get("maxsymlinklen")
        },
        ncyl: if ufs2 { 0 } else { sb.get("old_ncyl") },
        cpg: if ufs2 { 0 } else { sb.get("old_cpg") },
        nrpos: if old_groups {
            8
        } else if ufs2 {
            0
        } else {
            sb.get("old_nrpos")
        },
        rotation: rotation(sb, old_groups || sun).filter(|_| !wide),
        super_hash: hash(1, sb.layout.slot("ckhash").at),
        group_hash: hash(2, 132),
        inode_hashes: ufs2 && hashed(4),
        has_ea_magic: sb.get("magic") == super::NETBSD_EA_MAGIC,
        ..Ffs::default()
    }
}

fn rotation(sb: &Record, plain: bool) -> Option<Rotation> {
    let [nspf, spc, nsect] = ["old_nspf", "old_spc", "old_nsect"].map(|name| sb.get(name));
    let [npsect, interleave, trackskew] = if plain {
        [nsect, 1, 0]
    } else {
        ["old_npsect", "old_interleave", "old_trackskew"].map(|name| sb.get(name))
    };
    let drive = Rotation {
        nspf,
        spc,
        nsect,
        npsect: npsect.max(nsect),
        interleave: interleave.max(1),
        trackskew,
    };
    (spc > 0 && nsect > 0 && [nspf, interleave, trackskew].iter().all(|&n| n < 1 << 16))
        .then_some(drive)
}

/// The rules that hold on every real volume, and on which all later arithmetic relies.
fn is_sane(ffs: &Ffs) -> bool {
    let Ffs {
        bsize,
        fsize,
        frag,
        fpg,
        size,
        ..
    } = *ffs;
    let ncg = u64::from(ffs.ncg);
    let ipg = u64::from(ffs.ipg);
    let sizes = bsize.is_power_of_two()
        && (4096..=65536).contains(&bsize)
        && [1, 2, 4, 8].contains(&frag)
        && fsize * frag == bsize;
    sizes
        && (LEN as u64..=8192).contains(&ffs.sbsize)
        && (1..=MAX_GROUPS).contains(&ffs.ncg)
        && (3..=8 * bsize).contains(&ipg)
        && (frag..=8 * bsize).contains(&fpg)
        && fpg.is_multiple_of(frag)
        && ncg * ipg < u32::MAX.into()
        && (ncg - 1) * fpg < size
        && size <= (ncg * fpg).min(MAX_FRAGMENTS)
        && ffs.sblkno * fsize + ffs.sbsize <= ffs.cblkno * fsize
        && ffs.iblkno == ffs.cblkno + frag
        && ffs.dblkno == ffs.iblkno + ipg * ffs.inode_len() / fsize
        && ffs.cgsize <= bsize
        && ffs.cgoffset <= fpg
        && (0..ffs.ncg).all(|c| ffs.own_part(c).end <= ffs.cgbase(c) + ffs.ndblk(c))
        && (16 * ncg..=16 * ncg + bsize).contains(&ffs.cssize)
        && (ffs.dblkno..size).contains(&ffs.csaddr)
        && ffs.summary_area().end <= size
        && ffs.contigsumsize <= 16
        && ffs.maxsymlinklen <= if ffs.ufs2 { 120 } else { 60 }
        && ffs.cpg.max(ffs.nrpos) <= bsize
}

/// Where this volume's groups keep their maps: as newfs has it, unless the groups say otherwise.
fn maps(image: &Image, ffs: &Ffs) -> Option<Maps> {
    let header = |c| {
        image
            .bytes(ffs.group_at(c), 168)
            .ok()
            .filter(|bytes| ffs.order.get(&bytes[4..8]) == CG_MAGIC)
    };
    let stated: Vec<Maps> = (0..ffs.ncg.min(3))
        .filter_map(header)
        .map(|bytes| Maps::stated(ffs, &bytes))
        .filter(|maps| maps.fit(ffs))
        .collect();
    let usual = Some(Maps::usual(ffs)).filter(|usual| usual.fit(ffs));
    let votes = |maps: &Maps| stated.iter().filter(|other| *other == maps).count();
    stated.iter().copied().chain(usual).max_by_key(votes)
}

/// The volume whose primary super-block lies in one of the usual places after `start`.
pub fn primary(image: &Image, start: Offset, named: Named) -> Option<Format> {
    PLACES.into_iter().find_map(|place| {
        let (sb, ffs) = read(image, start, start + place, named)?;
        // With large blocks a copy can lie in one of these places, and must not pass for the
        // primary.
        let in_place = if ffs.ufs2 {
            sb.get("sblockloc") == place
        } else {
            place <= 8192
        };
        in_place.then(|| describe(image, &sb, ffs, start + place))
    })
}

/// The volume at `start`, read from a copy of its super-block. Searches up to byte `end`. `why` says
/// what is wrong with the primary.
pub fn from_copy(
    image: &Image,
    Range { start, end }: Range<Offset>,
    named: Named,
    why: &str,
) -> Option<Format> {
    const CHUNK: u64 = 1 << 18;
    let mut from = start;
    let mut chunk = vec![0; CHUNK as usize];
    while let Some(data) = image
        .next_data(from)
        .filter(|&data| data < end.min(start + COPY_SEARCH))
    {
        let base = data - (data - start) % SECTOR;
        image.salvage(base, &mut chunk);
        let sectors = (base..)
            .step_by(SECTOR as usize)
            .zip(chunk.chunks(SECTOR as usize));
        for (sector, _) in sectors
            .filter(|(_, bytes)| magic_order(&bytes[(MAGIC_AT % SECTOR) as usize..][..4]).is_some())
        {
            let at = sector.saturating_sub(MAGIC_AT / SECTOR * SECTOR);
            let Some((sb, ffs)) = read(image, start, at, named) else {
                continue;
            };
            // Only a copy whose own geometry puts a copy just here belongs to this volume.
            let Some(group) = (0..ffs.ncg).find(|&c| ffs.copy_at(c) == at) else {
                continue;
            };
            let place = if ffs.ufs2 { sb.get("sblockloc") } else { 8192 };
            if PLACES.contains(&place) && at != start + place {
                let bad_superblock = format!(
                    "the primary super-block {why}; the geometry comes from the copy in \
                     group {group}, at byte {at}"
                );
                return Some(Format {
                    bad_superblock: Some(bad_superblock),
                    ..describe(
                        image,
                        &sb,
                        Ffs {
                            copy_used: Some(at),
                            ..ffs
                        },
                        start + place,
                    )
                });
            }
        }
        from = base + CHUNK;
    }
    None
}

fn describe(image: &Image, sb: &Record, ffs: Ffs, sb_at: Offset) -> Format {
    let mut evidence = Evidence::default();
    let test = format!(
        "fs_magic is {:#x}, at byte {}",
        sb.get("magic"),
        sb.at + MAGIC_AT
    );
    evidence.weigh(true, 12, test);
    let test = format!(
        "{} groups of {} fragments and {} inodes agree with the other sizes",
        ffs.ncg, ffs.fpg, ffs.ipg
    );
    evidence.weigh(true, 8, test);
    let mut format = ffs.format(sb_at);
    let rooted = root_evidence(&format, image, &mut evidence);
    if let Some(ffs) = format.ffs() {
        // Seen from a wrong start, a group is either not there or bears another number.
        let placed = (0..ffs.ncg.min(GROUPS_TRIED)).find(|&c| ffs.sound_group(image, c).is_ok());
        let test = format!(
            "cylinder group {} is where the super-block says",
            placed.unwrap_or(0)
        );
        evidence.weigh(placed.is_some(), 4, test);
        evidence.strong = rooted && ffs.copy_used.is_none();
        evidence.confirmed = rooted || placed.is_some();
        evidence.adrift = !evidence.tests.iter().skip(2).any(|(passed, _)| *passed);
        let own = Record {
            layout: format.sb.clone(),
            ..sb.clone()
        };
        let quotas = if ffs.wide {
            state::quota_inodes(sb)
        } else {
            Vec::new()
        };
        format.guards = ffs.guards(&own);
        format.quirks.nameless = quotas;
        // Solaris counts its sectors in fragments once a volume passes a terabyte.
        format.barrier = (sb.get("magic") == SOLARIS_MTB_MAGIC).then(|| {
            "it is a multi-terabyte Solaris volume, which counts a file's blocks differently".into()
        });
    }
    if super::HPUX_MAGICS.contains(&sb.get("magic")) {
        format.name = "HP-UX HFS";
        format.barrier = Some("it is an HP-UX volume, whose access lists and continuation inodes inumber does not know".into());
    }
    Format { evidence, ..format }
}
