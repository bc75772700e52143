//! inumber from the outside: through its library, its command line and a terminal.
//!
//! `CASES=N` runs the property tests with more cases, and `SEED=N` with other ones.
//! `UPDATE=1` rewrites the generated pages and
//! the screenshots.

mod bad_input;
mod classes;
mod common;
mod containers;
mod crashes;
mod detection;
mod dialects;
mod docs;
mod edges;
mod editing;
mod failing;
mod families;
mod files;
mod fsdb;
mod harm;
mod host;
mod jobs;
mod layouts;
mod linux;
mod live;
mod model;
#[cfg(target_os = "linux")]
mod mount;
mod orders;
mod pty;
mod ranges;
mod reading;
mod rebuilding;
mod repair;
mod rescue;
mod screenshots;
mod several_faults;
mod shortcuts;
mod survival;
mod teaching;
mod terminal;
mod transfer;
mod values;
mod wrappers;
