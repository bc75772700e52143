//! The wheel, and clicks on what the last frame showed.

use super::action::Action;
use super::overlays::Flow;
use super::panes::{Pane, Target};
use super::screen::Screen;
use crate::base::Result;
use crossterm::event::{MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

impl Screen {
    /// The wheel moves in the pane under it. A click selects, and a click on the selection follows.
    pub fn mouse(&mut self, mouse: MouseEvent) -> Result<()> {
        let position = Position::new(mouse.column, mouse.row);
        let target = self
            .targets
            .iter()
            .rfind(|(area, ..)| area.contains(position))
            .map(|&(_, pane, target)| (pane, target));
        let wheel = [
            (MouseEventKind::ScrollUp, Action::Up),
            (MouseEventKind::ScrollDown, Action::Down),
        ]
        .into_iter()
        .find(|(kind, _)| *kind == mouse.kind);
        if let Some((_, action)) = wheel {
            self.app.on_top(|top, app| {
                (0..3).for_each(|_| top.scroll(app, action));
                Flow::Stay
            });
        }
        let clicked = mouse.kind == MouseEventKind::Down(MouseButton::Left);
        let Some((pane, target)) =
            target.filter(|_| self.app.overlays.is_empty() && (clicked || wheel.is_some()))
        else {
            return Ok(());
        };
        let state = |screen: &mut Screen| {
            (
                screen.app.focus,
                screen.app.cursor().at,
                screen.app.cursor().cell,
                screen.panes.focused(&screen.app).row(),
            )
        };
        let before = state(self);
        (self.panes.hex.typing, self.app.message) = (None, None);
        if pane != self.app.focus {
            self.focus_on(pane);
        }
        match (wheel, target) {
            (Some((_, action)), _) => return self.act(action),
            (_, Target::Pane) => return Ok(()),
            (_, Target::Spot(spot)) if pane == Pane::Hex => self
                .app
                .move_bytes(spot.at as i64 - self.app.cursor().at as i64),
            (_, Target::Spot(spot)) => self.app.put_cursor(spot),
            (_, Target::Row(row)) => self.panes.focused(&self.app).choose(&mut self.app, row),
        }
        if before == state(self) {
            self.act(Action::Follow)
        } else {
            Ok(())
        }
    }
}
