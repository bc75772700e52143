//! Files that something other than a name leads to: the super-block, or on Solaris another inode.

use super::pass1::Survey;
use crate::base::Result;
use crate::fault::{Fault, Faults, Kind};
use crate::format::FileType;
use crate::layout::Ino;
use crate::volume::{Problems, Volume};
use std::collections::BTreeSet;

pub fn check(volume: &Volume, survey: &Survey, faults: &mut Faults) -> Result<()> {
    let format = &volume.format;
    let needed = format
        .super_block(&volume.image)
        .ok()
        .and_then(|sb| format.family.needed_file(&sb));
    if let (Some(needed), Ok(root)) = (needed, volume.inode(format.root)) {
        let mut problems = Problems::default();
        let entry = volume.find_name(&root, needed.name.as_bytes(), &mut problems)?;
        if entry.is_none() && problems.total == 0 {
            let fault = Fault::error(Kind::MissingFile, format.sb_at, needed.fix);
            faults.add(fault, || {
                format!("there is no /{}, but {}", needed.name, needed.why)
            });
        }
    }
    let is_companion = |ino: &&Ino| {
        survey
            .states
            .get(**ino)
            .is_some_and(|state| matches!(state.kind, FileType::Shadow | FileType::AttrDir))
    };
    let mut unowned: BTreeSet<Ino> = survey
        .nameless
        .iter()
        .filter(is_companion)
        .copied()
        .collect();
    if !unowned.is_empty() {
        volume.each_inode("finding the owners of attributes", |inode| {
            volume.companions(inode)?.iter().for_each(|ino| {
                unowned.remove(ino);
            });
            Ok(())
        })?;
    }
    for ino in unowned {
        faults.add(Fault::note(Kind::OrphanInode, format.inode_at(ino), None).ino(ino), || format!("inode {ino} holds the ACL or the attributes of a file that is gone; only space is lost, and Solaris's fsck frees it"));
    }
    Ok(())
}
