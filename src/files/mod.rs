//! Files in and out. These work as the system calls do: every count, list, map and hash stays
//! right. A failure may leave half an operation staged; the caller rewinds the image.

mod contents;
mod entries;
pub mod export;
mod flags;
mod import;
mod mkfs;
mod operations;
mod quota;
mod reseal;
pub mod skeleton;
mod tar;

pub use contents::{
    GivenUp, dependents, drop_attributes, drop_empty_indirect, fill_holes, hold_last_block,
    new_block, point, resize, set_attribute, set_attribute_area, write_at,
};
pub use entries::{check_name, edit_entry, enter, entry_kind, erase, rename_in_place, repoint};
pub use export::{Tally, export};
pub use flags::{Flagged, need_unflagged};
pub use import::{HOST_TYPES, import, import_stream, replace, spool};
pub use mkfs::mkfs;
pub use operations::{
    Destination, NewFile, create, destination, destination_in, drop_link, is_last_link, link,
    move_name, new_inode, put_inode, remove, remove_name, rename, rewrite, update, write,
};
pub use quota::recount_quotas;
pub use reseal::reseal_edit;
pub use tar::tar;
