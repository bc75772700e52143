//! The commands, by subject: for each its row, its handler and the type of its answer.

pub mod bsd;
pub mod bsd_blocks;
pub mod bsd_entries;
pub mod class;
pub mod compare;
pub mod contents;
pub mod draw;
pub mod dump;
pub mod edit;
pub mod exercise;
pub mod files;
pub mod find;
pub mod findings;
pub mod grade;
pub mod history;
pub mod host_files;
pub mod info;
pub mod inspect;
pub mod layout;
mod listing;
pub mod logdump;
pub mod ls;
pub mod meta;
pub mod mkfs;
pub mod mount;
pub mod owners;
pub mod ranges;
pub mod repair;
pub mod rescue;
pub mod save;
pub mod scan;
pub mod search;
pub mod stat;
pub mod trace;
mod traced_calls;
pub mod transfer;
pub mod undelete;
pub mod volumes;
pub mod watch;

use super::{Opening, Session};
use crate::base::Result;
use host_files::deliver;

/// Opens a second image for reading, at the same volume where it has several.
fn open_other(session: &Session, path: &std::path::Path) -> Result<Session> {
    let opening = Opening {
        progress: session.volume.progress.clone(),
        hints: session.opening.hints.clone(),
        ..Opening::default()
    };
    let mut other = opening.file(path)?;
    let start = session.volume.format.start;
    if other.volume.format.start != start
        && let Ok(there) = (Opening {
            offset: Some(start),
            ..opening
        })
        .file(path)
        && !there.volume.format.is_raw()
    {
        other = there;
    }
    Ok(other)
}
