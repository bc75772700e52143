//! The kinds of evidence, a file each. They say what could be so and why, and decide nothing.

pub mod addresses;
pub mod directories;
pub mod entries;
mod fit;
pub mod freed;
pub mod gaps;
pub mod indirect;
mod large;
pub mod logged;
pub mod lost;
pub mod names;
pub mod old_names;
pub mod remnants;
pub mod runs;
pub mod strays;
#[cfg(test)]
mod tests;
