//! What xv6's kernel relies on. It checks almost none of it, so a student's change can break any.
//!
//! The numbers are those of the twelve rules in the checker project of Operating Systems: Three Easy Pieces.

use super::log::{self, Header};
use super::{Xv6, detect};
use crate::base::Result;
use crate::base::time::Seconds;
use crate::disk::{Image, Offset};
use crate::fault::{Fault, Fix, Kind, Severity};
use crate::format::{Format, LoggedWrite, PendingLog, Rules};
use crate::layout::Block;
use std::ops::Range;

impl Rules for Xv6 {
    fn second_reading(&self, _: &Format, image: &Image) -> Option<Format> {
        detect::second_reading(self, image)
    }

    fn pending_log(&self, format: &Format, image: &Image) -> Option<(Offset, Result<PendingLog>)> {
        let header = Some(Header::read(&self.geometry, image)).filter(|header| header.n > 0)?;
        let pending = |homes: &[Block]| PendingLog {
            bytes: homes.len() as u64 * format.block_size,
            unlinked: 0,
        };
        Some((
            self.geometry.header_at(),
            header.committed(&self.geometry).map(pending),
        ))
    }

    fn watched(&self, format: &Format) -> Vec<Range<Offset>> {
        vec![
            format.bytes_of(
                self.geometry.logstart..self.geometry.logstart + self.geometry.nlog.min(1),
            ),
        ]
    }

    fn transaction(
        &self,
        format: &Format,
        after: &Image,
        blocks: &[Block],
    ) -> Option<Result<Vec<LoggedWrite>>> {
        (self.geometry.nlog > 0 && !blocks.is_empty())
            .then(|| log::commit(format, &self.geometry, after, blocks))
    }

    fn rule(&self, format: &Format, fault: &Fault) -> Option<&'static str> {
        let in_inode = fault.at.is_some_and(|at| format.inode_of(at).is_some());
        Some(match fault.kind {
            _ if fault.severity == Severity::Note => return None,
            Kind::BadInode | Kind::BadDotdot if fault.ino == Some(format.root) => {
                "OSTEP rule 3: inode 1 is the root directory, and its own parent. namex() starts there."
            }
            Kind::BadInode => {
                "OSTEP rule 1: an inode is free, or has the type of what it holds. ialloc() sets the type, and iput() clears it."
            }
            Kind::BadBlock => {
                "OSTEP rule 2: each address of a file names a data block. bmap() takes them from balloc()."
            }
            Kind::BadDot => {
                "OSTEP rule 4: a directory begins with \".\", for itself, and \"..\". create() makes both."
            }
            Kind::BadDotdot => {
                "OSTEP rule 4, and more: a directory's second entry is \"..\", and names its parent. create() makes it."
            }
            Kind::UsedAndFree => {
                "OSTEP rule 5: a block in use is marked so in the bitmap. balloc() sets its bit, which reaches the disk only after log_write()."
            }
            Kind::MissingBlock => {
                "OSTEP rule 6: a block that is marked used has an owner. itrunc() must bfree() every block, the indirect ones too."
            }
            Kind::DupBlock if in_inode => {
                "OSTEP rule 7: a direct address is used only once. itrunc() zeroes each address that it frees."
            }
            Kind::DupBlock => {
                "OSTEP rule 8: an address in an indirect block is used only once. balloc() zeroes a block before it is taken for one."
            }
            Kind::OrphanInode => {
                "OSTEP rule 9: an inode in use has a name. iput() frees it once its last name and its last reference are gone."
            }
            Kind::DanglingEntry => {
                "OSTEP rule 10: a name leads to an inode in use. sys_unlink() clears the entry, and iput() frees an inode only at nlink 0."
            }
            Kind::LinkCount => {
                "OSTEP rule 11: nlink is the number of names, \".\" aside. sys_link(), sys_unlink() and create() change it, and iupdate() writes it."
            }
            Kind::DirLoop => {
                "OSTEP rule 12: a directory has one name. sys_link() refuses to give it another."
            }
            Kind::BadSize => {
                "xv6's rule: a file has just the blocks that its size calls for. writei() raises the size as it writes, and iupdate() writes it."
            }
            Kind::BadDirent => {
                "xv6's rule: a name is one part of a path, and is in its directory once. dirlink() looks it up before adding it."
            }
            Kind::PendingLog => {
                "xv6's rule: the header counts fewer blocks than the log has, and names places outside it. log_write() adds them."
            }
            _ => return None,
        })
    }

    fn mend(&self, format: &Format, image: &mut Image, fix: Fix, _: Seconds) -> Result<()> {
        match fix {
            Fix::Replay => log::install(format, &self.geometry, image),
            Fix::RetireLog => log::empty(&self.geometry, image),
            Fix::Geometry { .. } => self.geometry.write(image),
            _ => Ok(()),
        }
    }
}
