//! Any place on the disk as a structure: its fields, what they mean, and where they lead.

mod changes;
mod chart;
mod explain;
mod follow;
mod place;
mod pointer_tree;
mod record;
mod remark;

pub use changes::Differ;
pub use chart::Chart;

pub use pointer_tree::Branch;
