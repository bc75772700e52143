//! The language of System V fsdb: `386i`, `ln=+1`, `2i.a0b.d7=3`.
//!
//! A line is a row of terms that run from left to right. Between them they keep an address, the
//! size of the object there, and the value last fetched.

mod grammar;
mod machine;
mod print;
mod store;

pub use grammar::{Term, parse};
pub use machine::{State, run};

/// What an empty line does.
pub fn step_on() -> Vec<(usize, Term)> {
    vec![(0, Term::Move(1))]
}

pub const HELP: &[(&str, &str)] = &[
    ("N", "byte N of the volume; 017 is octal and 0x1f hex"),
    (
        "Ni, Nb",
        "inode N, block N; after a fetch, the one that the value names (d5i, a0b)",
    ),
    ("i", "at the start of a line, back to the current inode"),
    ("dN, nm", "slot N of this directory block, and its name"),
    (
        "md ln uid gid sz",
        "mode, link count, owner, group and size of the current inode",
    ),
    ("a0..a14 at mt ct", "its addresses and times"),
    ("maj min", "its device numbers"),
    ("+N -N", "move N objects; an empty line moves one"),
    ("*N /N", "multiply or divide the address"),
    ("B W D", "the object is a byte, a word or a double word"),
    ("=N =+N =-N", "store, add or subtract"),
    (
        "=\"text\"",
        "store characters; in nm the quotes may be left out",
    ),
    (
        "pNF",
        "print N objects (0: to the end of the block) in format F",
    ),
    ("fNF", "print block N of the current file in format F"),
    (
        "F is i d o e c b",
        "inodes, slots, octal words, decimal words, characters, octal bytes",
    ),
    ("> <", "save and restore the position"),
    ("O", "turn range checks off or on"),
    (
        "!COMMAND",
        "run a shell command; only when typed at the editor's prompt",
    ),
];
