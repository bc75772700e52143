//! On Linux, inodes with the same attributes share a block, which counts them.

use super::Survey;
use crate::base::{Result, text};
use crate::check::checksums::check_block;
use crate::fault::{Fault, Faults, Fix, Kind, Phase};
use crate::format::Shape;
use crate::format::attribute_table::{H_REFCOUNT, Table};
use crate::volume::Volume;

/// Claims each such block once. One that holds no attributes is the fault of the inodes that name it.
pub fn check(volume: &Volume, survey: &mut Survey, faults: &mut Faults) -> Result<()> {
    let format = &volume.format;
    for (block, (first, users)) in std::mem::take(&mut survey.attribute_users) {
        let at = format.block_at(block);
        let Ok(bytes) = volume.image.bytes(at, format.block_size) else {
            survey.claim(block.run(1));
            continue;
        };
        if Table::in_block(&bytes).is_none() {
            continue;
        }
        survey.claim(block.run(1));
        check_block(
            format,
            &volume.inode(first)?,
            Shape::Attributes,
            block,
            &bytes,
            faults,
        );
        let stated = H_REFCOUNT.get(&bytes);
        if stated != users {
            let fix = Fix::set(Phase::Counts, "the count", at, H_REFCOUNT, users);
            let fault = Fault::error(Kind::LinkCount, at + H_REFCOUNT.at as u64, fix).ino(first);
            faults.add(fault, || {
                format!(
                    "the attributes in block {block} count {}, but have {users}",
                    text::count(stated, "user")
                )
            });
        }
    }
    Ok(())
}
