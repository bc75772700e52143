//! A volume as a folder of the host, through FUSE.
//!
//! `fuse.rs` speaks the kernel's protocol. `reading.rs` and `writing.rs` answer it with the same
//! readers and file operations that the commands use, so a write is staged and journalled as any is.

#[cfg(any(target_os = "linux", target_os = "freebsd"))]
mod fuse;
#[cfg(any(target_os = "linux", target_os = "freebsd"))]
mod reading;
#[cfg(any(target_os = "linux", target_os = "freebsd"))]
mod serve;
#[cfg(any(target_os = "linux", target_os = "freebsd"))]
mod writing;

#[cfg(any(target_os = "linux", target_os = "freebsd"))]
pub use serve::serve;

#[cfg(not(any(target_os = "linux", target_os = "freebsd")))]
pub fn serve(
    _: &mut crate::command::Session,
    _: &std::path::Path,
    _: impl Fn(&str),
) -> crate::base::Result<()> {
    crate::base::refuse!(
        Unsupported,
        "mounting needs the FUSE of Linux or FreeBSD; on this system, `get` and `put` copy files out and in"
    )
}
