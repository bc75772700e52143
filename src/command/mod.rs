//! One vocabulary. A key in the editor, a line at its prompt, a script and a shell call all become
//! statements, which run against a [`Session`] and give a [`Reply`].
//!
//! [`table`] lists every command; the parser, `help`, completion and the reference in docs/ all
//! read that list.

mod args;
pub mod complete;
mod open;
mod parse;
mod places;
pub mod reference;
mod reply;
mod session;
mod svg;
mod sysv;
pub mod table;
#[cfg(test)]
mod tests;
mod verbs;

pub use open::Opening;
pub use reply::{Io, Line, Offer, Reply, Request, json_text};
pub use session::{Session, Writes};
