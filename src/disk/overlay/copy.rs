//! Writing an image, staged edits included, to a new sparse file.

use crate::base::host::{self, Medium, Readers};
use crate::base::output::{Output, Replace, cannot_write};
use crate::base::{IoContext, Progress, Result, refuse, text};
use crate::disk::journal::home;
use crate::disk::{Image, Unread};
use std::path::{Path, PathBuf};

/// A copy that is complete, and has yet to get its name.
pub struct NewImage {
    output: Output,
    path: PathBuf,
    /// A note for each stretch that could not be read.
    pub lost: Vec<String>,
}

impl NewImage {
    /// The copy has at least `len` bytes.
    pub fn of(
        image: &Image,
        len: u64,
        path: &Path,
        replace: &Replace,
        progress: &Progress,
    ) -> Result<NewImage> {
        if !replace.files && path.symlink_metadata().is_ok() {
            refuse!(
                Exists,
                "{} already exists; choose another name, or remove it first",
                path.display()
            );
        }
        let output = Output::new(path, replace, Readers::Usual)?;
        output.set_len(len)?;
        progress.begin("copying", len);
        let (mut from, mut lost, mut chunk) = (0, Vec::new(), vec![0; 1 << 16]);
        while let Some(at) = image.next_data(from) {
            lost.extend(
                image
                    .read_marked(at, &mut chunk)
                    .into_iter()
                    // Filler is copied, and says the same in the copy.
                    .filter(|(_, cause)| !matches!(cause, Unread::PastEnd | Unread::Filler))
                    .map(|(part, _)| {
                        format!(
                            "{} from byte {} are unreadable; the copy has zeros there",
                            text::count(part.len(), "byte"),
                            at + part.start as u64
                        )
                    }),
            );
            // The last staged page may reach past the end; its zeros must not lengthen the copy.
            let used = if text::is_zero(&chunk) {
                0
            } else {
                chunk
                    .iter()
                    .rposition(|&byte| byte != 0)
                    .map_or(0, |last| last + 1)
            };
            output.write_at(&chunk[..used], at)?;
            progress.advance(at + chunk.len() as u64 - from)?;
            from = at + chunk.len() as u64;
        }
        output.sync()?;
        Ok(NewImage {
            output,
            path: path.into(),
            lost,
        })
    }

    /// Gives it its name, and returns what the user should know.
    pub fn finish(self) -> Result<Vec<String>> {
        let NewImage {
            output,
            path,
            lost: mut notes,
        } = self;
        let cannot = || cannot_write(&path);
        let whole = host::folder_of(&path)
            .canonicalize()
            .doing(cannot)?
            .join(path.file_name().unwrap_or_default());
        // The journal of an earlier file of this name must neither be lost nor taken for ours.
        for stale in home::places(&whole, Medium::File, home::JOURNAL)
            .iter()
            .filter(|path| path.is_file())
        {
            let aside = home::set_aside(stale)?;
            notes.push(format!(
                "the journal of an earlier file of this name is now {}",
                aside.display()
            ));
        }
        output.finish()?;
        Ok(notes)
    }
}
