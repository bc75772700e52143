//! The layout that a volume is read with, and its rivals.

use crate::base::{Result, text};
use crate::check::Lost;
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, row};
use crate::format::{self, Doubt, Format};
use crate::{recover, view};
use serde::Serialize;

pub const LAYOUT: Command = row("layout", "[N]", layout, "the layout that the volume is read with, and its rivals; N turns to one", &["layout"]).history()
.more("Only a layout that was worked out from the disk has rivals. Under a rival, `repair` and file operations need --force.");

/// The layout that the volume was opened with, and then the others that were weighed.
fn layouts(session: &Session) -> Vec<Format> {
    let (image, current) = (&session.volume.image, &*session.volume.format);
    let opened = session
        .found
        .iter()
        .map(|found| &found.format)
        .find(|format| format.start == current.start)
        .unwrap_or(current);
    let rivals = opened
        .worked_out
        .iter()
        .flat_map(|worked_out| &worked_out.rivals);
    let doubted = |rival: Format| Format {
        doubt: Some(Doubt::Layout(format!(
            "this is a rival of the layout that fits best, which is {}",
            opened.hints()
        ))),
        ..rival
    };
    let rivals = rivals
        .filter_map(|hints| format::probe(image, opened.start, hints))
        .map(doubted);
    std::iter::once(opened.clone()).chain(rivals).collect()
}

fn layout(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    session.need_volume()?;
    let mut formats = layouts(session);
    if let Some(word) = args.words.first() {
        let n = (word.number()? as usize).wrapping_sub(1);
        if n >= formats.len() {
            return Err(word.error(format!("`layout` lists {}, numbered from 1", formats.len())));
        }
        session.turn_to(formats.swap_remove(n));
        return Ok(Reply::said(format!(
            "the volume is now read with {}",
            session.volume.format.hints()
        )));
    }
    let describe = |format: Format| {
        let volume = session.volume.read_as(format);
        let root = volume
            .inode(volume.format.root)
            .ok()
            .filter(|root| root.is_dir());
        Ok(Layout {
            options: volume.format.hints().to_string(),
            current: volume.format.hints() == session.volume.format.hints(),
            differences: volume.format.constants.in_words(),
            errors: recover::diagnose(&volume, Lost::Keep)?.errors().count(),
            root: root.map_or(Vec::new(), |root| view::preview::of_file(&volume, &root, 8)),
        })
    };
    let layouts = formats.into_iter().map(describe).collect::<Result<_>>()?;
    Ok(Reply::of(Layouts { layouts })
        .asking(Request::Choice("Layouts, the best first", LAYOUT.names)))
}

#[derive(Serialize)]
struct Layout {
    options: String,
    current: bool,
    /// How it differs from the known layout that it is nearest to.
    differences: Vec<String>,
    errors: usize,
    /// The first names in its root.
    root: Vec<String>,
}

#[derive(Serialize)]
struct Layouts {
    layouts: Vec<Layout>,
}

impl Tell for Layouts {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        (1..).zip(&self.layouts).map(|(n, it)| {
            let differences: String = it
                .differences
                .iter()
                .map(|words| format!("; {words}"))
                .collect();
            format!(
                "{}{n:>2}  {:<13} {}{differences}; its root has {}",
                if it.current { '*' } else { ' ' },
                if it.errors == 0 {
                    "sound".into()
                } else {
                    text::count(it.errors, "finding")
                },
                it.options,
                it.root.join(" ")
            )
        })
    }
}
