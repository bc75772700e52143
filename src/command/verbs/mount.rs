//! `mount`. The serving is a front end's work; this makes sure that it may begin.

use crate::base::{IoContext, Result, host, refuse, text};
use crate::command::{Args, Command, Io, Reply, Request, Session, row};
use crate::disk::Access;

pub const MOUNT: Command = row("mount", "HOSTFOLDER [--force]", mount, "serve the volume as a folder, until that is unmounted", &[])
    .more("From the shell only, through FUSE. It is read-only without -w; with it, a sync or the unmounting writes one undo step. --force takes writes on a damaged volume.")
    .uses_host();

fn mount(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    if !session.can_mount {
        refuse!(
            Usage,
            "a mount runs by itself; from the shell, use `inumber IMAGE mount FOLDER`"
        );
    }
    let folder = args[0].host_path();
    let cannot = || format!("cannot mount on {}", text::path(&folder));
    if folder
        .read_dir()
        .is_err_and(|error| error.kind() == std::io::ErrorKind::NotConnected)
    {
        refuse!(
            Busy,
            "{}: an earlier mount there has died; clear it with `{} {}`",
            cannot(),
            host::UNMOUNT,
            text::path(&folder)
        );
    }
    let whole = folder.canonicalize().doing(cannot)?;
    if !whole.is_dir() {
        refuse!(
            NotDirectory,
            "{}: it is not a folder; make an empty one",
            cannot()
        );
    }
    // Reaching one of these would then be a request to ourselves, which nobody is free to answer.
    let image = session
        .path
        .as_ref()
        .and_then(|path| path.canonicalize().ok());
    if image
        .into_iter()
        .chain(host::state_folder())
        .chain([std::env::temp_dir()])
        .any(|own| own.starts_with(&whole))
    {
        refuse!(
            Usage,
            "{}: that would hide the image, its journal or the temporary files; make an empty folder",
            cannot()
        );
    }
    let (volume, mut notes) = (&session.volume, Vec::new());
    if !volume.inode(volume.format.root)?.is_dir() {
        refuse!(
            NotDirectory,
            "the root, inode {}, is not a directory; `-c repair -c 'mount FOLDER'` mounts the volume as repair would leave it",
            volume.format.root
        );
    }
    if session.opening.access == Access::Write {
        session.disk.need_writable()?;
        session.need_safe_allocation(args.has("--force"))?;
        notes = session.guard_warnings();
    }
    Ok(Reply::default().note(notes).asking(Request::Mount(folder)))
}
