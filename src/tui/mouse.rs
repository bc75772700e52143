//! The wheel, and clicks on what the last frame showed.

use super::action::Action;
use super::app::{App, Target};
use super::overlays::Flow;
use super::panes::Pane;
use crate::base::Result;
use crossterm::event::{MouseButton, MouseEvent, MouseEventKind};
use ratatui::layout::Position;

impl App {
    /// The wheel moves in the pane under it. A click selects, and a click on the selection follows.
    pub fn mouse(&mut self, mouse: MouseEvent) -> Result<()> {
        let position = Position::new(mouse.column, mouse.row);
        let target = self
            .drawn
            .targets
            .borrow()
            .iter()
            .rfind(|(area, _)| area.contains(position))
            .map(|(_, target)| *target);
        let wheel = [
            (MouseEventKind::ScrollUp, Action::Up),
            (MouseEventKind::ScrollDown, Action::Down),
        ]
        .into_iter()
        .find(|(kind, _)| *kind == mouse.kind);
        if let Some((_, action)) = wheel {
            self.on_top(|top, app| {
                (0..3).for_each(|_| top.scroll(app, action));
                Flow::Stay
            });
        }
        let clicked = mouse.kind == MouseEventKind::Down(MouseButton::Left);
        let Some(target) =
            target.filter(|_| self.overlays.is_empty() && (clicked || wheel.is_some()))
        else {
            return Ok(());
        };
        let pane = match target {
            Target::Pane(pane) | Target::Spot(pane, _) => pane,
            Target::Entry(_) | Target::Text(_) => Pane::Detail,
            Target::Row(_) => Pane::Panel,
        };
        let before = (
            self.focus,
            self.cursor().at,
            self.cursor().cell,
            self.panel.as_ref().map(|panel| panel.row),
        );
        self.hex.typing = None;
        self.message = None;
        if pane != self.focus {
            self.focus_on(pane);
        }
        match (wheel, target) {
            (Some((_, action)), _) => return self.act(action),
            (_, Target::Pane(_)) => return Ok(()),
            (_, Target::Spot(Pane::Hex, spot)) => {
                self.move_bytes(spot.at as i64 - self.cursor().at as i64);
            }
            (_, Target::Spot(_, spot)) => self.put_cursor(spot),
            (_, Target::Entry(row)) => {
                if let Some(spot) = self.listing().spot(self.volume(), row, 0) {
                    self.put_cursor(spot);
                }
            }
            (_, Target::Text(offset)) => self.read_at(offset)?,
            (_, Target::Row(row)) => self.choose_row(row),
        }
        let again = before
            == (
                self.focus,
                self.cursor().at,
                self.cursor().cell,
                self.panel.as_ref().map(|panel| panel.row),
            );
        if again {
            self.act(Action::Follow)
        } else {
            Ok(())
        }
    }
}
