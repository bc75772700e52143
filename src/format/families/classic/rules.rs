//! What a classic super-block must hold, and which sizes it might have had.

use super::{Classic, FS_OKAY, Geometry, infer, noise, super_fields};
use crate::base::time::Seconds;
use crate::base::{Bits, Result};
use crate::disk::Image;
use crate::fault::{Fault, Faults, Fix, Kind};
use crate::format::rules::expect;
use crate::format::{Cleanliness, Effort, Fit, Format, Inode, Rules};
use crate::layout::{Layout, Order, Record};
use fastrand::Rng;

const XENIX_CLEAN: u64 = 0x46;

impl Rules for Classic {
    fn cleanliness(&self, sb: &Record) -> Option<Cleanliness> {
        let field = sb.layout.field("state").or(sb.layout.field("clean"))?;
        let (clean, text) = match (field.name, sb.get(field.name)) {
            ("clean", XENIX_CLEAN) => (true, "clean"),
            ("clean", _) => (false, "not cleanly unmounted"),
            (_, state) if (state + sb.get("time")) & 0xffff_ffff == FS_OKAY => {
                (true, "clean: state + time = FsOKAY")
            }
            // As the manual has it, and as no disk that we have seen does.
            (_, FS_OKAY) => (true, "clean: state is FsOKAY"),
            // Ports that lack the field leave it 0.
            (_, 0) => return None,
            (_, super_fields::FS_ACTIVE) => (false, "FsACTIVE: mounted for writing"),
            (_, super_fields::FS_BAD) => (false, "FsBAD: a root that was dirty when mounted"),
            (_, super_fields::FS_BADBLK) => (false, "FsBADBLK: hit by a bad block"),
            _ => (false, "not clean: state + time is not FsOKAY"),
        };
        let at = sb.at + field.at as u64;
        Some(Cleanliness { clean, text, at })
    }

    fn set_clean(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
        let okay = FS_OKAY.wrapping_sub(sb.slot("time").get(bytes));
        sb.optional("state")
            .put(bytes, if clean { okay } else { super_fields::FS_ACTIVE });
        sb.optional("clean")
            .put(bytes, if clean { XENIX_CLEAN } else { 0 });
    }

    fn check_super(&self, format: &Format, _: &Image, sb: &Record, faults: &mut Faults) -> bool {
        for (name, value) in self.defining_fields(format) {
            let tolerated = match name {
                // The first releases of System V had neither.
                "magic" | "type"
                    if format.id == "s5" && (sb.get("magic"), sb.get("type")) == (0, 0) =>
                {
                    true
                }
                "magic" => self.variant.magics.contains(&sb.get(name)),
                // On the 3B15, type 2 means 2048 bytes.
                "type" => {
                    format.barrier.is_some()
                        || (sb.get(name), value, sb.layout.order) == (2, 3, Order::Big)
                }
                // chuck -M leaves it 0 until the first mount.
                "flag" => sb.get(name) <= 1,
                _ => false,
            };
            if !tolerated {
                expect(sb, name, value, faults);
            }
        }
        if sb.get("ninode") > self.variant.nicinod as u64 {
            expect(sb, "ninode", 0, faults);
        }
        if let Some(field) = sb.layout.field("valid").filter(|_| sb.get("valid") != 1) {
            let fault = Fault::error(Kind::BadSuperblock, sb.at + field.at as u64, Fix::FreeSpace);
            faults.add(fault, || {
            "the bitmap is marked invalid, as after a crash, so the volume mounts only for reading"
                .into()
        });
        }
        true
    }

    fn other_sizes(&self, format: &Format, image: &Image, held: &Bits) -> Vec<Format> {
        let Some(stated) = Geometry::of(format) else {
            return Vec::new();
        };
        let inferred = infer::geometry(image, stated).geometry;
        let listed = format.free_space(image);

        let last_known = [&listed.free, held]
            .into_iter()
            .filter_map(|blocks| blocks.runs().last())
            .map(|run| run.end)
            .max()
            .unwrap_or(0);
        // A broken chain also leaves the end of the volume unaccounted for. So a smaller size needs
        // more: a total that agrees with the list, or an image far too short for the stated size.
        let total_agrees = stated.variant.keeps_totals
            && listed.free.count() > 0
            && format.sb_get(image, "tfree").ok() == Some(listed.free.count());
        let absurd = format.shortfall(image) > image.len() && stated.fsize > 2 * last_known;
        let smaller = (last_known < stated.fsize
            && (total_agrees && !listed.incomplete
                || absurd
                || inferred.fsize == last_known && !listed.incomplete))
            .then(|| {
                if listed.incomplete {
                    inferred.fsize.max(last_known)
                } else {
                    last_known
                }
            });
        // One stray entry of the free list is enough to make a wild size look used. The files know
        // better, and believing the size would grow the image many times over.
        let files_fit = held.runs().all(|run| run.end <= inferred.fsize);
        let wild = files_fit && format.shortfall(image) / 16 > image.len();
        let present = image.len().saturating_sub(format.start) / format.block_size;
        let candidates = [
            Some(stated.fsize),
            Some(inferred.fsize).filter(|&fsize| fsize > stated.fsize),
            smaller,
            wild.then_some(inferred.fsize),
            wild.then_some(present),
        ];
        // These often agree, and each one tried costs a whole check.
        let mut sizes = Vec::new();
        for fsize in candidates.into_iter().flatten() {
            if !sizes.contains(&fsize) {
                sizes.push(fsize);
            }
        }
        let mut firsts = vec![stated.first_data, inferred.first_data];
        firsts.dedup();
        let pairs = firsts
            .into_iter()
            .flat_map(|first| sizes.iter().map(move |&fsize| (first, fsize)));
        let rivals = pairs
            .skip(1)
            .map(|(first_data, fsize)| stated.resized(first_data, fsize));
        rivals
            .filter(Geometry::is_sane)
            .map(|rival| rival.format())
            .collect()
    }

    fn test_space(&self, format: &Format, image: &Image, effort: Effort, fit: &mut Fit) {
        self.test_super(format, image, effort, fit);
    }

    fn is_noise(&self, format: &Format, image: &Image, inode: &Inode) -> bool {
        noise::is_noise(format, image, inode)
    }

    fn mend(&self, format: &Format, image: &mut Image, fix: Fix, now: Seconds) -> Result<()> {
        let (Fix::Geometry { first_data, fsize }, Some(old)) = (fix, Geometry::of(format)) else {
            return Ok(());
        };
        let resized = old.resized(first_data, fsize).format();
        let format = if format.bad_superblock.is_some() {
            format
        } else {
            &resized
        };
        let blank = self.dead_super || format.sb_get(image, "time")? == 0;
        format
            .classic()
            .unwrap_or(self)
            .write_geometry(format, image, blank.then_some(now))?;
        if blank {
            format.set_clean(image, false)
        } else {
            Ok(())
        }
    }

    fn own_faults(&self) -> Vec<Kind> {
        let chain = [Kind::BadFreeList, Kind::DupFree]
            .into_iter()
            .filter(|_| self.nicfree() > 0);
        let totals = [Kind::FreeBlockCount, Kind::FreeInodeCount]
            .into_iter()
            .filter(|_| self.variant.keeps_totals);
        chain.chain(totals).collect()
    }

    fn plant_fault(
        &self,
        format: &Format,
        image: &mut Image,
        kind: Kind,
        rng: &mut Rng,
    ) -> Result<String> {
        match kind {
            Kind::FreeBlockCount => format.plant_wrong_total(image, format.sb.slot("tfree"), rng),
            Kind::FreeInodeCount => format.plant_wrong_total(image, format.sb.slot("tinode"), rng),
            Kind::BadFreeList => {
                let link = format.free_space(image).chain.first().copied();
                let (at, layout) = link.map_or((format.sb_at, &format.sb), |link| {
                    (format.block_at(link), &self.chain)
                });
                let count = 1000 + rng.u64(3..40);
                let old = format.change_number(image, at, layout.slot("nfree"), |_| count)?;
                Ok(format!(
                    "the count of the free list at byte {at} became {count}; it was {old}"
                ))
            }
            _ => format.plant_zero_size(image, "fsize"),
        }
    }
}
