//! Staged edits, when another program has written to the image under them.

use super::history::Staged;
use crate::base::{Result, refuse};
use crate::disk::{Change, Disk, Image, Source};
use std::sync::Arc;

/// No number on a disk is longer, so a change further off than this is to some other field.
const WIDEST_FIELD: u64 = 8;

impl Disk {
    /// Reads the file again, and makes each staged edit anew over it. An edit whose bytes the other program
    /// has changed is left out, and its label returned. `before` has the file as it was; without it, any
    /// change in a page overtakes the edits in that page.
    pub fn restage(&mut self, image: &mut Image, before: Option<Arc<dyn Source>>) -> Vec<String> {
        let as_before = |state: Image| match &before {
            Some(before) => state.over(before.clone()),
            None => state,
        };
        // `before` may have been copied while the other program wrote. Where it is not what a page was staged over,
        // the difference would pass for part of our edit.
        let suspect = as_before(image.snapshot()).overtaken_pages();
        let states: Vec<Image> = self.staged_states(image, 0).map(as_before).collect();
        let (steps, mut overtaken) = (std::mem::take(&mut self.staged), Vec::new());
        let applied = self.steps_applied();
        self.reread(image);
        for (step, pair) in steps.into_iter().zip(states.windows(2)) {
            let mark = image.mark();
            let is_clear = |change: Change| -> Result<()> {
                let from = change.at.saturating_sub(WIDEST_FIELD - 1);
                let len = (change.at - from + WIDEST_FIELD - 1) as usize + change.new.len();
                if suspect.iter().any(|page| page.contains(&change.at))
                    || image.stored(from, len)? != pair[0].stored(from, len)?
                {
                    refuse!(Changed, "it has been overtaken");
                }
                Ok(())
            };
            let restaged = pair[1].changes_since(&pair[0], is_clear).and_then(|()| {
                pair[1].changes_since(&pair[0], |change| image.write(change.at, change.new))
            });
            if restaged.is_ok() {
                // An undo moves the journal only if that still stands where it stood.
                let travel = step
                    .travel
                    .filter(|_| overtaken.is_empty() && self.steps_applied() == applied);
                self.staged.push(Staged {
                    mark,
                    travel,
                    ..step
                });
            } else {
                image.rewind(mark);
                overtaken.push(step.label);
            }
        }
        match overtaken.is_empty() {
            true => self.drafts.clear(),
            false => self.drafts.abandon(),
        }
        overtaken
    }
}
