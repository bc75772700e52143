//! One vocabulary. A key in the editor, a line at its prompt, a script and a shell call all become
//! statements, which run against a [`Session`] and give a [`Reply`].
//!
//! A file of [`verbs`] holds the row, the handler and the answer of each of a few commands.
//! [`table`] lists the rows; the parser, `help`, completion and the reference in docs/ read that.

mod args;
pub mod complete;
mod lenses;
pub mod live;
mod open;
mod parse;
mod places;
pub mod reference;
mod reply;
mod row;
mod session;
mod svg;
mod sysv;
pub mod table;
pub use verbs::host_files::is_stdin;

#[cfg(test)]
mod tests;
mod verbs;

pub use args::{Args, Word};
pub use open::Opening;
pub use places::PLACE_WORDS;
pub use reply::{Io, Line, Reply, Request, Tell, json_text};

pub use row::{Command, row};
pub use session::{Session, Writes};
