//! Showing what another program writes to the image.

use super::app::{App, PanelKind, Tone};
use crate::base::text;
use crate::disk::Image;
use crate::format::Spot;
use crate::view;

impl App {
    /// Looks at the file. Tells whether the screen must be drawn again.
    pub fn follow_image(&mut self) -> bool {
        let session = &mut self.session;
        if session.path.is_some() && session.live.is_none() {
            session.start_following();
            self.changes_told = 0;
        }
        let turns = session.turns;
        let has_changed = session.follow();
        let newest = session.live.as_ref().and_then(|live| live.history.last());
        let Some(seen) = newest
            .filter(|seen| seen.number > self.changes_told)
            .cloned()
        else {
            return has_changed;
        };
        self.changes_told = seen.number;
        if self.session.turns != turns {
            self.start_over();
        } else if matches!(self.panel, Some(PanelKind::Output | PanelKind::Trace)) {
            self.close_panel();
        }
        self.keep_cursor();
        // An answer to a question about the old bytes must not act on the new ones.
        self.overlays.retain(|overlay| !overlay.is_question());
        if seen.overtaken.is_empty() {
            self.say(Tone::Plain, format!("changed on disk: {}", seen.gist()));
        } else {
            self.say(Tone::Warning, format!(
                "another program has changed the bytes under {}, now taken back: `{}`. `resume --force` stages {} again, over the change",
                text::count(seen.overtaken.len(), "staged edit"), seen.overtaken.join("`, `"), if seen.overtaken.len() == 1 { "it" } else { "them" }));
        }
        self.keep_draft();
        true
    }

    /// The cursor stays on its byte. A block that has changed hands is shown as what it is now.
    fn keep_cursor(&mut self) {
        let (volume, cursor) = (&self.session.volume, self.cursor());
        let was = self
            .session
            .live
            .as_ref()
            .and_then(|live| live.earlier())
            .map(|image| view::place_at(&volume.with_image(image), cursor.at));
        if let (Some(Ok(was)), Ok(now)) = (was, view::place_at(volume, cursor.at))
            && (was.shape, was.owner) != (now.shape, now.owner)
        {
            self.put_cursor(Spot {
                place: now,
                ..cursor
            });
        }
    }

    /// The image against which changed bytes are lit: without the staged edits, or if there are none, before
    /// another program's last change.
    pub fn baseline(&self) -> Image {
        let image = &self.volume().image;
        let live = self.session.live.as_ref().filter(|_| !image.is_edited());
        live.and_then(|live| live.earlier())
            .unwrap_or_else(|| image.original())
    }
}
