//! A disk editor for classic Unix file systems: V6, V7, Research V8-V10, System V, BSD FFS, Minix, xv6
//! and ext2 to ext4.
//!
//! The interface is the command language: open an image, run a line, take the answer.
//!
//! ```
//! let mut image = inumber::Session::demo("v7")?;
//! assert_eq!(image.run("cat /hello")?.output, b"hello, world\n");
//! image.run("set /hello nlink=1")?;
//! assert!(image.run("check")?.damaged);
//! # Ok::<(), inumber::Error>(())
//! ```
#![doc = include_str!("../docs/library.md")]
// Some file operations serve only the mount, which needs FUSE.
#![cfg_attr(
    not(any(target_os = "linux", target_os = "freebsd")),
    allow(dead_code, unused_imports)
)]

// The layers, from the bottom up. Each uses only those before it.
mod base;

mod disk;

mod layout;

mod fault;

mod format;

mod volume;

mod view;

mod files;

mod check;

mod recover;

mod teach;

mod command;

mod mount;

mod tui;

mod cli;

mod api;

pub use api::{Answer, Error, OpenOptions, Session};
pub use cli::main;
