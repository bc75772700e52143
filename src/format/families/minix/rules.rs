//! What a Minix super-block must hold.

use super::fields::{ERROR_FS, VALID_FS};
use super::geometry::{Geometry, Version};
use super::{Minix, detect};
use crate::base::time::Seconds;
use crate::base::{Result, text};
use crate::disk::Image;
use crate::fault::{Faults, Fix, Kind};
use crate::format::rules::expect;
use crate::format::{Cleanliness, Format, Rules};
use crate::layout::{Layout, Record};
use fastrand::Rng;

impl Rules for Minix {
    /// Each system has a flag that the other leaves at 0, so 0 says nothing.
    fn cleanliness(&self, sb: &Record) -> Option<Cleanliness> {
        let field = sb.layout.field("state").or(sb.layout.field("flags"))?;
        let (clean, text) = match sb.get(field.name) {
            state if field.name == "state" && state & ERROR_FS != 0 => {
                (false, "marked as having errors")
            }
            state if state & VALID_FS != 0 => (true, "clean"),
            _ => return None,
        };
        let at = sb.at + field.at as u64;
        Some(Cleanliness { clean, text, at })
    }

    fn set_clean(&self, sb: &Layout, bytes: &mut [u8], clean: bool) {
        if self.geometry.variant.version == Version::Three {
            let flags = sb.slot("flags");
            flags.put(bytes, flags.get(bytes) & !VALID_FS | u64::from(clean));
        } else {
            sb.slot("state")
                .put(bytes, if clean { VALID_FS } else { ERROR_FS });
        }
    }

    fn check_super(
        &self,
        format: &Format,
        image: &Image,
        sb: &Record,
        faults: &mut Faults,
    ) -> bool {
        // Empty blocks between the inodes and the data are inodes, if one lost bit would explain them.
        let gap = format.bytes_of(self.geometry.inodes().end..format.data.start);
        let fills = |&ninodes: &u64| {
            let more = Geometry {
                ninodes,
                ..self.geometry
            };
            more.is_sane(image) && more.inodes().end == format.data.start
        };
        if let Some(ninodes) = (0..31)
            .map(|bit| self.geometry.ninodes | 1 << bit)
            .find(|n| !gap.is_empty() && fills(n))
            && image
                .bytes(gap.start, gap.end - gap.start)
                .is_ok_and(|bytes| text::is_zero(&bytes))
        {
            expect(sb, "ninodes", ninodes, faults);
        }
        expect(sb, "log_zone_size", 0, faults);
        true
    }

    fn second_reading(&self, _: &Format, image: &Image) -> Option<Format> {
        detect::second_reading(self, image)
    }

    fn mend(&self, format: &Format, image: &mut Image, fix: Fix, _: Seconds) -> Result<()> {
        let Fix::Geometry { .. } = fix else {
            return Ok(());
        };
        let sb = format.super_block(image)?;
        let dead = sb.get("magic") != self.geometry.variant.magic
            && sb.get("ninodes") != self.geometry.ninodes;
        self.geometry.write(format, image, dead)
    }

    fn own_faults(&self) -> Vec<Kind> {
        vec![Kind::FreeInodeCount]
    }

    fn plant_fault(
        &self,
        format: &Format,
        image: &mut Image,
        kind: Kind,
        _: &mut Rng,
    ) -> Result<String> {
        match kind {
            Kind::FreeInodeCount => self.maps.waste_inode(image),
            _ => format.plant_zero_size(image, "ninodes"),
        }
    }
}
