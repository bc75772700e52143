//! The pictures in screenshots/ are the real program's screens. `UPDATE=1 cargo test screenshots`
//! draws them again; without it, this fails when one is stale.

use crate::common::*;
use crate::pty::*;
use std::fmt::Write;
use vt100::Color;

const CELL: (f32, f32) = (9.0, 19.0);
const MARGIN: f32 = 12.0;

/// One of xterm's 256 colours, from the cube or the greys.
fn colour(color: Color, default: &str) -> String {
    let level = |n: u8| if n == 0 { 0 } else { 55 + 40 * n };
    let [red, green, blue] = match color {
        Color::Idx(n @ 16..232) => [(n - 16) / 36, (n - 16) / 6 % 6, (n - 16) % 6].map(level),
        Color::Idx(n @ 232..) => [8 + 10 * (n - 232); 3],
        _ => return default.into(),
    };
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Box lines are drawn and not set as text, so that they join whatever the viewer's font.
fn strokes(c: char) -> Option<(&'static str, f32)> {
    let shapes = ["─━═╌", "│┃║", "╭┏╔", "╮┓╗", "╰┗╚└", "╯┛╝", "├"];
    let paths = [
        "m0 9.5h9",
        "m4.5 0v19",
        "m9 9.5h-4.5v9.5",
        "m0 9.5h4.5v9.5",
        "m4.5 0v9.5h4.5",
        "m4.5 0v9.5h-4.5",
        "m4.5 0v19m0-9.5h4.5",
    ];
    let index = shapes.iter().position(|shape| shape.contains(c))?;
    Some((
        paths[index],
        if c == '╌' {
            0.4
        } else if "─│╭╮╰╯└├".contains(c) {
            1.0
        } else {
            2.0
        },
    ))
}

fn svg(screen: &vt100::Screen, [paper, ink]: [&str; 2]) -> String {
    let rows = screen.size().0.get();
    let columns = screen.size().1.get();
    let width = f32::from(columns) * CELL.0 + 2.0 * MARGIN;
    let height = f32::from(rows) * CELL.1 + 2.0 * MARGIN;
    let mut out = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" \
         font-family=\"DejaVu Sans Mono, Menlo, Consolas, monospace\" font-size=\"15\">\n"
    );
    writeln!(
        out,
        r#"<rect width="100%" height="100%" rx="8" fill="{paper}"/>"#
    )
    .unwrap();
    for row in 0..rows {
        let look = |column| {
            let cell = screen.cell(row, column).unwrap();
            let fore = colour(cell.fgcolor(), ink);
            let back = colour(cell.bgcolor(), paper);
            let style = [
                (cell.bold(), r#" font-weight="bold""#),
                (cell.italic(), r#" font-style="italic""#),
            ]
            .iter()
            .filter(|(on, _)| *on)
            .map(|(_, style)| *style)
            .collect::<String>();
            (
                if cell.inverse() {
                    [back, fore]
                } else {
                    [fore, back]
                },
                style,
                cell.contents().chars().next().unwrap_or(' '),
                f32::from(column) * CELL.0 + MARGIN,
            )
        };
        let cells = (0..columns).map(look).collect::<Vec<_>>();
        let y = f32::from(row) * CELL.1 + MARGIN;
        for run in cells
            .chunk_by(|a, b| a.0[1] == b.0[1])
            .filter(|run| run[0].0[1] != paper)
        {
            writeln!(out, r#"<rect x="{}" y="{y}" width="{}" height="19" fill="{}" shape-rendering="crispEdges"/>"#, run[0].3, run.len() as f32 * CELL.0, run[0].0[1]).unwrap();
        }
        // Each word is placed by itself, and each sign that a font may make wider.
        let joins = |a: char, b: char| {
            a == b && "─━═╌▒█·".contains(a) || a.is_ascii_graphic() && b.is_ascii_graphic()
        };
        for run in cells
            .chunk_by(|a, b| (&a.0, &a.1) == (&b.0, &b.1) && joins(a.2, b.2))
            .filter(|run| run[0].2 != ' ')
        {
            let ([fore, _], style, first, x) = &run[0];
            let wide = run.len() as f32 * CELL.0;
            let text = run
                .iter()
                .map(|cell| cell.2)
                .collect::<String>()
                .replace('&', "&amp;")
                .replace('<', "&lt;");
            match strokes(*first) {
                Some((path, thick)) => writeln!(out, r#"<path d="M{x} {y}{}" fill="none" stroke="{fore}" stroke-width="{thick}"/>"#, path.replace("h9", &format!("h{wide}"))),
                None if "▒█".contains(*first) => writeln!(out, r#"<rect x="{x}" y="{y}" width="{wide}" height="19" fill="{fore}" opacity="{}" shape-rendering="crispEdges"/>"#, if *first == '▒' { 0.5 } else { 1.0 }),
                None => writeln!(out, r#"<text x="{x}" y="{}" fill="{fore}"{style}>{text}</text>"#, y + 14.5),
            }
            .unwrap();
        }
    }
    out + "</svg>\n"
}

fn shoot(name: &str, words: &str, size: (u16, u16), steps: &[(&str, &str)]) {
    let bench = Bench::empty();
    let mut editor = Terminal::start(&bench, words, size);
    // Names are scanned last. The root's path is known from the start, so wait for a longer one.
    editor.wait_for("path in the inode table", |screen| {
        let text = screen.contents();
        let mut tails = text.split("  /").skip(1);
        tails.any(|tail| tail.starts_with(char::is_alphabetic))
    });
    for (keys, expected) in steps {
        editor.press(keys, expected);
    }
    let colours = if ["explain", "tutorial"].contains(&name) {
        ["#ffffff", "#1c1c1c"]
    } else {
        ["#16181d", "#d8dce3"]
    };
    let path = format!("screenshots/{name}.svg");
    if updating() {
        editor.settle();
        keep_current(&path, &svg(editor.parser.screen(), colours));
    }
    let picture = std::fs::read_to_string(project(&path)).unwrap();
    editor.wait_for(
        &format!("match for {path} (if it is stale, run UPDATE=1 cargo test)"),
        |screen| svg(screen, colours) == picture,
    );
}

#[test]
fn editor() {
    let keys = format!("g/triple\r{DOWN}e2\r{END}{}", UP.repeat(4));
    shoot(
        "editor",
        "--demo",
        (124, 32),
        &[(&keys, "addr[12] = "), ("", "1 finding")],
    );
}

#[test]
fn directory() {
    shoot(
        "directory",
        "--demo ufs2",
        (160, 44),
        &[(&format!("\r{}", DOWN.repeat(7)), "ino[7]")],
    );
}

#[test]
fn explain() {
    shoot(
        "explain",
        "--demo",
        (80, 24),
        &[("g/usr/bin/su\rx", "How the bytes decode")],
    );
}

#[test]
fn map() {
    shoot(
        "map",
        "--demo ufs1 --damaged",
        (80, 24),
        &[("g/single\rm", "a cell")],
    );
}

#[test]
fn trace() {
    shoot(
        "trace",
        "--demo",
        (80, 24),
        &[(
            &format!(":trace /triple 16913930\r{DOWN}{DOWN}"),
            "3 disk reads so far",
        )],
    );
}

#[test]
fn repair() {
    shoot("repair", "--demo --damaged", (80, 24), &[("c\r", "Fix:")]);
}

#[test]
fn tutorial() {
    shoot(
        "tutorial",
        "--tutorial 2",
        (80, 24),
        &[("\r", "A directory is just")],
    );
}
