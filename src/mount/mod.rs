//! A volume as a folder of the host, through FUSE.
//!
//! `fuse.rs` speaks the kernel's protocol. `reading.rs` and `writing.rs` answer it with the same
//! readers and file operations that the commands use, so a write is staged and journalled as any is.

std::cfg_select! {
    any(target_os = "linux", target_os = "freebsd") => {
        mod fuse;
        mod reading;
        mod serve;
        mod writing;
        pub use serve::serve;
    }
    _ => {
        pub fn serve(_: &mut crate::command::Session, _: &std::path::Path, _: impl Fn(&str)) -> crate::base::Result<()> {
            crate::base::refuse!("mounting needs the FUSE of Linux or FreeBSD; on this system, `get` and `put` copy files out and in")
        }
    }
}
