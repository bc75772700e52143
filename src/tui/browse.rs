//! Files as files: the path of the one under the cursor, the way up, and the user's editor.

use super::action::Action;
use super::app::{App, TerminalTask, Tone};
use super::panes::Pane;
use crate::base::{Error, IoContext, Refusal, Result, host, refuse, text};
use crate::format::{FileType, Shape};
use crate::layout::Ino;
use crate::view;
use crate::volume::{Name, Problems};
use std::io::Write;

/// A larger file is no text for an editor.
const MAX_EDITED: u64 = 16 << 20;

/// One name of a file.
#[derive(Clone)]
pub struct Via {
    pub ino: Ino,
    pub dir: Ino,
    pub path: Vec<u8>,
}

impl Via {
    pub fn name(&self) -> &[u8] {
        self.path
            .rsplit(|&byte| byte == b'/')
            .next()
            .unwrap_or_default()
    }
}

impl App {
    /// The entry under the cursor, if it is a live name in a directory.
    fn entry(&self) -> Option<Via> {
        let cursor = Some(self.cursor()).filter(|cursor| cursor.place.shape == Shape::Directory)?;
        let listing = self.listing();
        let name = listing
            .names
            .get(listing.row_at(cursor.at)?)
            .filter(|name| name.live && !name.is_dot())?;
        let above = self
            .name_of(listing.dir?)
            .map_or(format!("<{}>", listing.dir?).into(), |via| via.path);
        Some(Via {
            ino: name.ino,
            dir: listing.dir?,
            path: [
                above.strip_suffix(b"/").unwrap_or(&above),
                b"/",
                &name.legal(),
            ]
            .concat(),
        })
    }

    /// The entry under the cursor, if it is a deleted name.
    pub fn deleted_name(&self) -> Option<Name> {
        let listing = (self.cursor().place.shape == Shape::Directory).then(|| self.listing())?;
        listing
            .names
            .get(listing.row_at(self.cursor().at)?)
            .filter(|name| name.is_deleted())
            .cloned()
    }

    /// The name by which the cursor came to an inode, or else its first.
    fn name_of(&self, ino: Ino) -> Option<Via> {
        let names = self.session.volume.known_names();
        let still = |via: &Via| {
            via.ino == ino
                && (names.is_empty() || names.paths(ino).take(1000).any(|path| path == via.path))
        };
        self.via.clone().filter(still).or_else(|| {
            Some(Via {
                ino,
                dir: names.parents(ino).next().unwrap_or(ino),
                path: names.paths(ino).next()?,
            })
        })
    }

    pub fn name_here(&self) -> Option<Via> {
        self.entry()
            .or_else(|| self.name_of(self.cursor().place.owner?))
    }

    /// Before leaving an entry for its file.
    pub fn note_name(&mut self) {
        self.via = self.entry().or(self.via.take());
    }

    pub fn true_path(&self) -> Option<String> {
        self.name_here().map(|via| text::shown(&via.path))
    }

    /// To the entry of this file, or of the directory that is listed, in the directory above.
    pub fn go_up(&mut self) -> Result<()> {
        let Some(ino) = self.cursor().place.owner else {
            refuse!(Inapplicable, "the cursor is not on a file")
        };
        if ino == self.volume().format.root {
            refuse!(Inapplicable, "this is the root");
        }
        self.session.volume.names()?;
        let Some(via) = self.name_of(ino) else {
            refuse!(NotFound, "no directory has a name for inode {ino}")
        };
        let dir = self.volume().inode(via.dir)?;
        let entry = self
            .volume()
            .find_name(&dir, via.name(), &mut Problems::default())?;
        let spot = view::byte_spot(self.volume(), &dir, entry.map(|entry| entry.offset))?;
        self.jump(spot);
        self.focus_on(Pane::Detail);
        Ok(())
    }

    pub fn edit_text(&mut self) -> Result<()> {
        let inode = self.file()?;
        if inode.kind != FileType::File || inode.size > MAX_EDITED {
            refuse!(
                Limit,
                "an editor takes a plain file of up to {}, and this is a {} of {}",
                text::size(MAX_EDITED),
                inode.kind.name(),
                text::size(inode.size)
            );
        }
        let mut problems = Problems::default();
        let bytes = self
            .volume()
            .read_to_vec(&inode, 0..inode.size, &mut problems)?;
        problems.none()?;
        if bytes.contains(&0) {
            refuse!(
                Inapplicable,
                "this file is not text; {} in pane 4 types over its bytes",
                self.keymap.label(Action::Edit)
            );
        }
        // Better to hear of this now than after the editing.
        self.session.need_safe_allocation(false)?;
        // The name gives the editor its syntax, and is the disk's, so only its plain letters are kept.
        let name = self
            .name_here()
            .map(|via| text::letters(via.name()))
            .unwrap_or_default();
        let suffix: String = name
            .chars()
            .filter(|c| c.is_ascii_alphanumeric() || *c == '.')
            .take(60)
            .collect();
        let cannot = || "cannot make a temporary file (see TMPDIR)".into();
        let mut copy = tempfile::Builder::new()
            .prefix("inumber-")
            .suffix(&format!("-{suffix}"))
            .tempfile()
            .doing(cannot)?;
        copy.write_all(&bytes).doing(cannot)?;
        self.task = Some(TerminalTask::Edit(inode.ino, copy.into_temp_path()));
        Ok(())
    }

    /// Stages what the user's editor has left in `copy`.
    pub fn take_edited(
        &mut self,
        ino: Ino,
        copy: tempfile::TempPath,
        ended: std::io::Result<std::process::ExitStatus>,
    ) -> Result<()> {
        let (volume, label) = (
            &self.session.volume,
            self.true_path().unwrap_or(format!("<{ino}>")),
        );
        let edited = std::fs::read(&copy).doing(|| "cannot read what the editor left".into())?;
        let same = edited
            == volume.read_to_vec(&volume.inode(ino)?, 0..MAX_EDITED, &mut Problems::default())?;
        let (steps, path) = (
            self.session.disk.staged().len(),
            text::name(host::name_bytes(copy.as_os_str())),
        );
        let staged = match ended.doing(|| "cannot run the editor".into())? {
            status if !status.success() => Err(Error::Refused(
                Refusal::Host,
                format!("the editor ended with {status} (see $EDITOR), so nothing is staged"),
            )),
            _ if same => {
                self.say(Tone::Plain, "the file is unchanged");
                return Ok(());
            }
            _ => self.command(&["replace", &format!("<{ino}>"), &path]),
        };
        if let Err(error) = staged {
            let kept = (!same).then(|| copy.keep().ok()).flatten();
            refuse!(
                Host,
                "{error}{}",
                kept.map_or(String::new(), |_| format!(". Your text is in {path}"))
            );
        }
        self.session.disk.join(steps, format!("edit {label}"));
        // Its blocks may have moved.
        let inode = self.volume().inode(ino)?;
        if self.cursor().place.shape == Shape::Data {
            self.put_cursor(
                view::byte_spot(self.volume(), &inode, None)
                    .unwrap_or(self.volume().format.inode_place(ino).start()),
            );
        }
        self.say(
            Tone::Plain,
            format!(
                "staged: {label} now has {}",
                text::count(inode.size, "byte")
            ),
        );
        Ok(())
    }
}
