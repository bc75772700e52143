//! Which rows of a list are in sight.

use super::action::Action;
use std::ops::Range;

#[derive(Default)]
pub struct Scroll {
    top: usize,
    /// As last drawn.
    pub height: usize,
}

impl Scroll {
    /// How many rows an action moves, if it is a move up or down.
    pub fn rows(&self, action: Action) -> Option<i64> {
        action.rows(self.height)
    }

    /// Brings as many of `rows` into view as fit, the first for sure.
    pub fn reveal(&mut self, rows: Range<usize>, height: usize) {
        self.top = self
            .top
            .max(rows.end.saturating_sub(height))
            .min(rows.start);
        self.height = height;
    }

    /// The rows to show, scrolled no more than it takes to keep the chosen one in view.
    pub fn window(&mut self, chosen: usize, len: usize, height: usize) -> Range<usize> {
        let margin = usize::from(height > 4);
        // After a jump or a change of size there is no position worth keeping, so the row goes near the top.
        if height != self.height
            || !(self.top.saturating_sub(2)..self.top + height + 2).contains(&chosen)
        {
            self.top = if chosen < height * 2 / 3 {
                0
            } else {
                chosen - height / 3
            };
        }
        self.top = self
            .top
            .min(chosen.saturating_sub(margin))
            .max((chosen + 1 + margin).saturating_sub(height))
            .min(len.saturating_sub(height));
        self.height = height;
        self.top..len.min(self.top + height)
    }
}
