//! Pass 4, reference counts: each inode's link count must match the names that were counted.

use super::pass1::Survey;
use crate::base::{Result, text};
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Phase};
use crate::format::FileType;
use crate::layout::Ino;
use crate::volume::{InodeReader, Volume};
use foldhash::HashSet;

/// Pass 3 has already reported the `tops` of trees that are cut off.
pub fn run(
    volume: &Volume,
    survey: &Survey,
    tops: &HashSet<Ino>,
    faults: &mut Faults,
) -> Result<()> {
    let format = &volume.format;
    let slot = format.inode.nlink;
    let mut reader = InodeReader::new(volume);
    for (ino, state) in survey.states.miscounted() {
        let names = state.names();
        let nlink = u32::from(state.nlink);
        // Inode 1, where the root is 2, holds the bad blocks.
        let bad_block_file =
            names == 0 && ino < format.root && (nlink == 0 || format.quirks.linked_bad_block_file);
        if bad_block_file
            || state.kind == FileType::Invalid
            || tops.contains(&ino)
            || survey.nameless.contains(&ino)
            || format.quirks.nameless.contains(&ino)
            || format.is_reserved(ino)
            || state.kind == FileType::Dir
                && nlink == 1
                && format.dir.uncounted_from.is_some_and(|many| names >= many)
        {
            continue;
        }
        let inode = reader.read(ino)?;
        if names == 0 {
            let worthless = nlink == 0 && inode.size == 0 && inode.extsize == 0;
            let fault = Fault::error(
                Kind::OrphanInode,
                inode.at,
                if worthless {
                    Fix::ClearInode(ino)
                } else {
                    Fix::Reconnect(ino)
                },
            );
            faults.add(fault.ino(ino), || {
                format!(
                    "inode {ino}, a {} of {}, is in use but has no name",
                    state.kind.name(),
                    text::count(inode.size, "byte"),
                    ino = Mention(ino)
                )
            });
            continue;
        }
        if !slot.exists() {
            continue;
        }
        let at = inode.at + slot.at as u64;
        let fix = (u64::from(names) <= slot.max()).then(|| {
            Fix::set(
                Phase::Counts,
                "the link count",
                inode.at,
                slot,
                names.into(),
            )
        });
        let spare = ino == format.root && nlink == names + 1 && format.quirks.spare_root_link;
        let flat =
            state.kind == FileType::Dir && nlink < names && nlink > 0 && format.dir.flat_dir_links;
        let fault = if spare || flat {
            Fault::note(Kind::LinkCount, at, None)
        } else {
            Fault::error(Kind::LinkCount, at, fix)
        };
        faults.add(fault.ino(ino), || {
            let which = if spare {
                &format!(", as is usual for {}'s root", format.name)
            } else if flat {
                ", as some versions of mkfs leave it"
            } else if state.kind == FileType::Dir && format.dir.uncounted_dot {
                ", counting each subdirectory's \"..\" but not its own \".\""
            } else if state.kind == FileType::Dir {
                ", counting its \".\" and each subdirectory's \"..\""
            } else {
                ""
            };
            format!(
                "inode {ino} has a link count of {nlink}, but {} {} it{which}",
                text::count(names, "entry"),
                if names == 1 { "names" } else { "name" },
                ino = Mention(ino)
            )
        });
    }
    Ok(())
}
