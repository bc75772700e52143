//! The map, the tree and a trace as SVG, for slides.

use crate::base::text;
use crate::format::{Role, Shape};
use crate::teach::trace::{Trace, TraceStep};
use crate::view::Branch;
use crate::volume::Volume;
use std::fmt::Write;

const INK: &str = "#1f2933";
const FAINT: &str = "#7b8794";
const MARGIN: usize = 24;

/// Okabe and Ito's colours, which the colour-blind can tell apart, and greys.
fn colour(role: Role) -> &'static str {
    match role {
        Role::Boot => "#9aa5b1",
        Role::Super => "#cc79a7",
        Role::Maps | Role::Bitmaps => "#009e73",
        Role::Log | Role::Swap => "#cbb8a0",
        Role::Inodes => "#e69f00",
        Role::Directory => "#0072b2",
        Role::Indirect => "#f0e442",
        Role::Data => "#56b4e9",
        Role::Free => "#edf0f3",
        Role::Damaged | Role::Unreadable => "#d55e00",
        Role::Doubtful => "#f4b183",
        Role::File => INK,
    }
}

struct Canvas(String);

impl Canvas {
    fn new(width: usize, height: usize, title: &str) -> Canvas {
        let open = format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="DejaVu Sans, Helvetica, Arial, sans-serif" font-size="13">"#
        );
        let mut canvas = Canvas(format!(
            "{open}\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n"
        ));
        canvas.text(
            MARGIN,
            MARGIN + 10,
            INK,
            r#"font-size="18" font-weight="bold""#,
            title,
        );
        canvas
    }

    fn text(&mut self, x: usize, y: usize, fill: &str, style: &str, text: &str) {
        let text = text
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;")
            .replace(['\u{fffe}', '\u{ffff}'], "?");
        let _ = writeln!(
            self.0,
            r#"<text x="{x}" y="{y}" fill="{fill}" {style}>{text}</text>"#
        );
    }

    fn rect(&mut self, [x, y, width, height]: [usize; 4], fill: &str, style: &str) {
        let _ = writeln!(
            self.0,
            r#"<rect x="{x}" y="{y}" width="{width}" height="{height}" rx="2" fill="{fill}" {style}/>"#
        );
    }

    /// A square in a role's colour, with its letter where it has one.
    fn cell(&mut self, x: usize, y: usize, role: Role) {
        self.rect([x, y, 13, 13], colour(role), "");
        if role.glyph().is_ascii() {
            let ink = if matches!(
                role,
                Role::Directory | Role::Damaged | Role::Maps | Role::Bitmaps
            ) {
                "white"
            } else {
                INK
            };
            self.text(
                x + 6,
                y + 10,
                ink,
                r#"font-size="9" text-anchor="middle" dx="0.5""#,
                &role.glyph().to_string(),
            );
        }
    }

    fn finish(self) -> String {
        self.0 + "</svg>\n"
    }
}

pub fn map(title: &str, rows: &[(u64, &[Role])], legend: &[(Role, u64)]) -> String {
    let left = MARGIN + 72;
    let top = 2 * MARGIN + 8;
    let below = top + 14 * rows.len() + 20;
    let mut canvas = Canvas::new(
        left + 14 * 64 + MARGIN,
        below + 24 * legend.len().div_ceil(5) + MARGIN / 2,
        title,
    );
    for (row, (first, roles)) in rows.iter().enumerate() {
        if row % 2 == 0 {
            canvas.text(
                left - 8,
                top + 14 * row + 11,
                FAINT,
                r#"font-size="11" text-anchor="end""#,
                &first.to_string(),
            );
        }
        for (column, &role) in roles.iter().enumerate() {
            canvas.cell(left + 14 * column, top + 14 * row, role);
        }
    }
    for (n, &(role, count)) in legend.iter().enumerate() {
        let x = left + 180 * (n % 5);
        let y = below + 24 * (n / 5);
        canvas.cell(x, y, role);
        canvas.text(
            x + 20,
            y + 11,
            INK,
            "",
            &format!("{} {}", role.name(), text::grouped(count)),
        );
    }
    canvas.finish()
}

pub fn tree(title: &str, branches: &[Branch]) -> String {
    const ROW: usize = 34;
    const INDENT: usize = 130;
    const BOX: usize = 230;
    let top = 2 * MARGIN + 8;
    let levels = branches
        .iter()
        .map(|branch| branch.last.len())
        .max()
        .unwrap_or(1);
    let ranges = MARGIN + INDENT * levels + BOX + 20;
    let mut canvas = Canvas::new(ranges + 330, top + ROW * branches.len() + MARGIN / 2, title);
    // By level, how far down the line from the parent has been drawn.
    let mut drawn = [top - 12; 5];
    for (row, branch) in branches.iter().enumerate() {
        let level = branch.last.len();
        let y = top + ROW * row;
        let stem = MARGIN + INDENT * (level - 1) + 12;
        let x = MARGIN + INDENT * level;
        let middle = y + 13;
        let _ = writeln!(
            canvas.0,
            r#"<path d="M{stem} {}V{middle}H{x}" fill="none" stroke="{FAINT}"/>"#,
            drawn[level - 1]
        );
        drawn[level - 1] = middle;
        drawn[level] = y + 26;
        canvas.text(
            stem + 8,
            middle - 4,
            INK,
            r#"font-size="12""#,
            &branch.slots,
        );
        let outline = format!(r#"stroke="{FAINT}" stroke-dasharray="4 3""#);
        canvas.rect(
            [x, y, BOX, 26],
            branch.role.map_or("white", colour),
            if branch.role.is_none() { &outline } else { "" },
        );
        canvas.text(x + 10, middle + 5, INK, "", &branch.what);
        canvas.text(
            ranges,
            middle + 5,
            FAINT,
            "",
            &format!(
                "bytes {} to {}",
                text::grouped(branch.bytes.start),
                text::grouped(branch.bytes.end.saturating_sub(1))
            ),
        );
    }
    canvas.finish()
}

/// The column of a trace in which a step stands. Each inode has its own, and so has each file's data.
fn structure(step: &TraceStep) -> (Role, &'static str, String) {
    let place = &step.spot.place;
    let role = match place.shape {
        Shape::Super => Role::Super,
        Shape::Inode => Role::Inodes,
        Shape::Log | Shape::Logged => Role::Log,
        Shape::Directory => Role::Directory,
        Shape::Indirect(_) | Shape::Extents(_) => Role::Indirect,
        Shape::Group | Shape::Summary | Shape::Bitmap | Shape::InodeMap | Shape::Chain => {
            Role::Maps
        }
        _ => Role::Data,
    };
    let owner = place.owner.map(|ino| {
        if role == Role::Inodes {
            ino.to_string()
        } else {
            format!("of inode {ino}")
        }
    });
    (role, place.shape.name(), owner.unwrap_or_default())
}

/// Time runs down, and the structures stand side by side. A step that is not among `arrived` is hollow.
pub fn trace(volume: &Volume, trace: &Trace, arrived: Option<&[usize]>) -> String {
    const ROW: usize = 32;
    const COLUMN: usize = 110;
    let mut columns: Vec<_> = trace.steps.iter().map(structure).collect();
    columns.sort_by_key(|(role, name, owner)| (*role as usize, *name, owner.len(), owner.clone()));
    columns.dedup();
    let (top, right) = (2 * MARGIN + 56, MARGIN + COLUMN * columns.len() + 12);
    let longest = trace
        .steps
        .iter()
        .map(|step| step.text.chars().count())
        .max()
        .unwrap_or(0);
    let height = ROW * trace.steps.len();
    let title =
        text::harmless(format!("{} · {}", trace.words.join(" "), volume.format.name).as_bytes());
    let mut canvas = Canvas::new(right + 7 * longest + MARGIN, top + height + MARGIN, &title);
    for (n, (role, name, owner)) in columns.iter().enumerate() {
        let x = MARGIN + COLUMN * n;
        canvas.rect(
            [x + 2, top - 4, COLUMN - 4, height + 4],
            colour(*role),
            r#"opacity="0.15""#,
        );
        canvas.text(
            x + COLUMN / 2,
            top - 28,
            INK,
            r#"text-anchor="middle""#,
            name,
        );
        canvas.text(
            x + COLUMN / 2,
            top - 12,
            FAINT,
            r#"text-anchor="middle""#,
            owner,
        );
    }
    for (n, step) in trace.steps.iter().enumerate() {
        let own = structure(step);
        let column = columns.iter().position(|other| *other == own).unwrap_or(0);
        let (x, y) = (MARGIN + COLUMN * column + COLUMN / 2, top + ROW * n);
        let is_lost = arrived.is_some_and(|arrived| !arrived.contains(&n));
        let (fill, ink, dashes) = if is_lost {
            ("white", FAINT, "4 3")
        } else {
            (colour(own.0), INK, "none")
        };
        canvas.rect(
            [x - 22, y, 44, 24],
            fill,
            &format!(r#"stroke="{ink}" stroke-dasharray="{dashes}" fill-opacity="0.7""#),
        );
        canvas.text(
            x,
            y + 17,
            ink,
            r#"font-weight="bold" text-anchor="middle""#,
            &(n + 1).to_string(),
        );
        canvas.text(right, y + 17, ink, "", &step.text);
    }
    canvas.finish()
}
