//! How the screen is shared out among the panes.
//!
//! Pane 4 has the right column. The others share the left one, where the pane with the keys grows. A
//! wide screen gives pane 3 a column of its own.

use super::Canvas;
use crate::tui::app::PanelKind;
use crate::tui::panes::{Pane, Panes, hex};
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Margin, Rect};

const THREE_COLUMNS: u16 = 180;
/// Pane 4 is left out where the details of a row leave it fewer rows than this.
const LEAST_HEX: u16 = 7;

pub fn draw(canvas: &mut Canvas, panes: &mut Panes, body: Rect) {
    let app = canvas.app;
    let details = (app.focus.is_tab())
        .then(|| panes.focused(app).details(app, body.height.into()))
        .flatten();
    let is_raw = app.volume().format.is_raw();
    let mut areas = Vec::new();
    let mut beside = Rect::default();
    if app.zoomed || is_raw && app.panel.is_none() {
        let [own, rest] = Layout::horizontal([Fill(1), Fill(details.is_some().into())]).areas(body);
        areas.push((app.focus, if details.is_some() { own } else { body }));
        beside = rest;
    } else if let Some(kind) = app.panel {
        let rows = panes.panel.len().min(99) as u16 + 2;
        let height = match kind {
            PanelKind::Output => rows.max(body.height / 3),
            PanelKind::Map => body.height * 3 / 5,
            PanelKind::Trace => (body.height / 2).min(16),
            PanelKind::List => (rows + 4).clamp(body.height / 3, body.height * 2 / 3),
        };
        let [upper, lower] = Layout::vertical([Length(height), Fill(1)]).areas(body);
        let [left, right] = Layout::horizontal([
            Fill(1),
            Length(if is_raw {
                body.width
            } else {
                hex::width_for(body.width)
            }),
        ])
        .areas(lower);
        areas.extend([
            (Pane::Panel, upper),
            (Pane::Detail, left),
            (Pane::Hex, right),
        ]);
    } else {
        let [left, right] =
            Layout::horizontal([Fill(1), Length(hex::width_for(body.width))]).areas(body);
        let [first, list, detail] = left_panes(app.focus, left, body.width >= THREE_COLUMNS);
        let wanted = details.as_ref().map_or(0, |details| {
            details.height(right.width).max(right.height / 3)
        });
        let height = match wanted {
            _ if right.height.saturating_sub(wanted) >= LEAST_HEX => wanted,
            // A tall screen has room for both.
            _ if right.height >= 44 => right.height / 2,
            _ => right.height * u16::from(details.is_some()),
        };
        let [upper, bytes] = Layout::vertical([Length(height), Fill(1)]).areas(right);
        areas.extend([
            (Pane::Super, first),
            (app.tab, list),
            (Pane::Detail, detail),
            (Pane::Hex, bytes),
        ]);
        beside = upper;
    }
    for (pane, area) in areas.into_iter().filter(|(_, area)| !area.is_empty()) {
        canvas.pane = pane;
        panes.get(app, pane).draw(canvas, area);
        if pane == app.focus && pane != Pane::Hex {
            canvas.light_hits(area.inner(Margin::new(1, 1)));
        }
    }
    if let Some(details) = details.filter(|_| !beside.is_empty()) {
        canvas.details(beside, &details);
    }
}

/// The places of panes 1, 2 and 3.
fn left_panes(focus: Pane, area: Rect, is_wide: bool) -> [Rect; 3] {
    let height = area.height;
    // Three rows give the super-block one line of its chief values.
    let resting = if height < 30 { 3 } else { height / 5 };
    if is_wide {
        let [left, detail] = Layout::horizontal([Fill(1), Fill(1)]).areas(area);
        let [first, list] = Layout::vertical([
            Length(if focus == Pane::Super {
                height * 2 / 3
            } else {
                resting
            }),
            Fill(1),
        ])
        .areas(left);
        return [first, list, detail];
    }
    let small = (height / 4).max(4);
    Layout::vertical(match focus {
        Pane::Super => [Fill(1), Length(small), Length(small)],
        Pane::Inodes => [Length(resting), Fill(1), Length(height / 3 + 1)],
        _ if focus.is_tab() => [Length(3), Fill(1), Length(height / 4 + 1)],
        _ => [Length(resting), Length(small + 1), Fill(1)],
    })
    .areas(area)
}
