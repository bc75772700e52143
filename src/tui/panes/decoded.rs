//! The lines under the bytes of pane 4.

use super::Pane;
use crate::format::Spot;
use crate::layout::Record;
use crate::tui::draw::{Canvas, fit, wrap};
use crate::view;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::Line;

/// The field under the cursor with its value and meaning, and the bytes there as numbers.
pub fn draw(canvas: &mut Canvas, area: Rect, record: &Record, cursor: Spot) {
    let app = canvas.app;
    let theme = app.theme;
    let volume = app.volume();
    let width = usize::from(area.width).saturating_sub(2);
    let order = volume.format.order;
    let radix = app.radix;
    let mut lines: Vec<(String, Style)> = Vec::new();
    let numbers = match (
        volume.image.bytes(cursor.at, 8),
        app.baseline().bytes(cursor.at, 1),
    ) {
        (Ok(bytes), Ok(old)) => {
            let widths = [
                1,
                2,
                4,
                if volume.format.inode.size.width == 8 {
                    8
                } else {
                    3
                },
            ];
            let was = if old[0] != bytes[0] {
                format!("was {:02x} · ", old[0])
            } else {
                String::new()
            };
            let fits = |line: String, width_of: usize| {
                Some(format!(
                    "{line}u{} {}  ",
                    8 * width_of,
                    radix.show(order.get(&bytes[..width_of]))
                ))
                .filter(|longer| longer.len() <= width + 2)
                .unwrap_or(line)
            };
            widths.into_iter().fold(was, fits)
        }
        _ => "unreadable".into(),
    };
    let cell = cursor.cell_in(record);
    if let Some(cell) = cell {
        let remark = view::remark(volume, &cursor.place, record, &cell);
        let value = record.text(&cell, radix);
        let old = app.unstaged(record).text(&cell, radix);
        let was = if old != value {
            format!(" (was {old})")
        } else {
            String::new()
        };
        let note = remark
            .warning
            .as_ref()
            .map_or(remark.note, |warning| format!("! {warning}"));
        let said = format!(
            "{} = {}{was} {}{note}",
            cell.name(),
            fit(&value, 24),
            if remark.leads && !note.is_empty() {
                "→ "
            } else {
                ""
            }
        );
        let style = if remark.warning.is_some() {
            theme.bad()
        } else {
            Style::new().bold()
        };
        lines.extend(
            wrap(said.trim_end(), width)
                .into_iter()
                .map(|line| (line, style)),
        );
    }
    if app.focus == Pane::Hex || cell.is_none() {
        lines.insert(0, (numbers, Style::new()));
    }
    lines.extend(
        cell.iter()
            .flat_map(|cell| wrap(cell.field.meaning, width))
            .map(|line| (line, theme.faint())),
    );
    let rule = usize::from(area.height > 2);
    let room = usize::from(area.height);
    canvas.row(
        area,
        0,
        Line::styled("╌".repeat(usize::from(area.width) * rule), theme.faint()),
    );
    let cut = lines.len() + rule > room;
    for (n, (line, style)) in (rule..room).zip(lines) {
        canvas.row(
            area,
            n,
            Line::styled(
                format!(
                    " {}",
                    fit(
                        &if cut && n + 1 == room {
                            line + "…"
                        } else {
                            line
                        },
                        width + 1
                    )
                ),
                style,
            ),
        );
    }
}
