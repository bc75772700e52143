//! Any place on the disk as a structure: its fields, what they mean, and where they lead.

mod changes;
mod chart;
mod comparison;
mod explain;
mod follow;
mod pages;
mod place;
mod pointer_tree;
pub mod preview;
mod record;
mod referrers;
mod reliance;
mod remark;
mod unowned;

pub use changes::Differ;
pub use chart::Chart;

pub use comparison::{FieldPair, field_pairs};
pub use explain::{explain, pointer_arithmetic};
pub use follow::{byte_spot, follow, inode_in, part_spot, pointer_in, pointer_spot, step};
pub use pages::Pages;
pub use place::{
    bit_spot, changed_spot, fixed_place, place_at, place_in, pointer_place, title, unit_place,
    view_as,
};
pub use pointer_tree::{Branch, pointer_tree};
pub use record::{entries_in, record};
pub use referrers::referrers;
pub use reliance::first_reliant;
pub use remark::remark;
pub use unowned::{Stray, search, strays, unowned, written};
