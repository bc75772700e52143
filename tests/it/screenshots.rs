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

const DARK: [&str; 2] = ["#16181d", "#d8dce3"];

/// A volume with a file that has many addresses at each level. The demo's has only one.
fn deep() -> Bench {
    const BLOCK: u64 = 4096;
    let bench = Bench::empty();
    let first_triple = 12 + 1024 + (1 << 20);
    let levels = [1, 1 << 10, 1 << 20]
        .into_iter()
        .flat_map(|span| (1..16).map(move |n| first_triple + n * span));
    // FFS gives a file its last block, so each new size adds one.
    let sizes = (0..13)
        .chain([12 + 1024, first_triple])
        .chain(levels)
        .map(|lbn| format!("truncate /archive {}\n", (lbn + 1) * BLOCK));
    let script =
        "mkdir /bin /etc /home /usr\nmknod /archive f\n".to_string() + &sizes.collect::<String>();
    bench
        .run("disk.img mkfs ufs1 8M --block-size 4096 --fragment-size 512")
        .gives(0);
    bench.feed(&["-w", "disk.img"], script.as_bytes()).gives(0);
    let at = bench
        .open()
        .number(&format!("bmap /archive {}", first_triple * BLOCK), "at");
    let text: String = (0..70)
        .map(|n| {
            format!(
                "Record {}: four gigabytes in, and three blocks down.\n",
                80_000_000 + n
            )
        })
        .collect();
    bench
        .run(&format!("-w disk.img poke {at} {}", hex::encode(text)))
        .gives(0);
    std::fs::remove_file(bench.path("disk.img.inumber-journal")).unwrap();
    bench
}

fn start(bench: &Bench, words: &str, size: (u16, u16)) -> Terminal {
    let mut editor = Terminal::start(bench, words, size);
    // Names are scanned last. The root's path is known from the start, so wait for a longer one.
    editor.wait_for("path in the inode table", |screen| {
        let text = screen.contents();
        let row = |line: &&str| line.contains("-rw") || line.contains("-r-");
        text.lines()
            .filter(row)
            .any(|line| line.contains(" /") || line.contains('…'))
    });
    editor
}

fn shoot(name: &str, words: &str, size: (u16, u16), steps: &[(&str, &str)]) {
    let bench = Bench::empty();
    let mut editor = start(&bench, words, size);
    for (keys, expected) in steps {
        editor.press(keys, expected);
    }
    let colours = if ["explain", "tutorial"].contains(&name) {
        ["#ffffff", "#1c1c1c"]
    } else {
        DARK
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

/// The frames are shown in turn. A viewer that does not animate shows the first.
#[test]
fn tour() {
    const PATH: &str = "screenshots/tour.svg";
    const SECONDS: f32 = 1.8;
    let steps = [
        ("g/archive\r/ib[2\r\x1b", "› ib[2]"),
        ("\r", "Triple indirect of"),
        ("\r", "Double indirect of"),
        ("\r", "Single indirect of"),
        ("\r", "Record 80000000"),
        ("c", "nlink 4 → 1"),
        ("f", "The volume is sound"),
        ("u", "nlink 4 → 1"),
    ];
    let bench = deep();
    bench.run("-w disk.img set /archive nlink=4").gives(0);
    let mut editor = start(&bench, "disk.img", (120, 30));
    let old = std::fs::read_to_string(project(PATH)).unwrap_or_default();
    let body = |screen: &vt100::Screen| {
        svg(screen, DARK)
            .split_once('\n')
            .unwrap()
            .1
            .replace("</svg>", "</g>")
    };
    let mut picture = svg(editor.parser.screen(), DARK)
        .lines()
        .next()
        .unwrap()
        .to_string();
    let (whole, share) = (SECONDS * steps.len() as f32, 100.0 / steps.len() as f32);
    write!(picture, "\n<style>@keyframes turn{{0%{{opacity:1}}{share}%,100%{{opacity:0}}}}g{{animation:turn {whole}s step-end infinite}}</style>\n").unwrap();
    for (n, (keys, expected)) in steps.into_iter().enumerate() {
        editor.press(keys, expected);
        if updating() {
            editor.settle();
        } else {
            editor.wait_for(
                &format!("frame {n} of {PATH} (if it is stale, run UPDATE=1 cargo test)"),
                // Half drawn, the screen may equal an earlier frame.
                |screen| {
                    old.split("<g opacity")
                        .nth(n + 1)
                        .is_some_and(|frame| frame.contains(&body(screen)))
                },
            );
        }
        writeln!(
            picture,
            r#"<g opacity="{}" style="animation-delay:{:.1}s">"#,
            u8::from(n == 0),
            SECONDS * n as f32
        )
        .unwrap();
        picture += &body(editor.parser.screen());
    }
    keep_current(PATH, &(picture + "</svg>\n"));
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
            &format!(":trace /usr/lib/part4 72000\r{DOWN}{DOWN}"),
            "3 disk reads so far",
        )],
    );
}

#[test]
fn repair() {
    shoot(
        "repair",
        "--demo",
        (100, 28),
        &[
            (
                ":set /etc/motd nlink=2; set entry /docs/a ino=0; set entry /tmp/.. ino=100\r",
                "3 findings",
            ),
            ("cjj", "nlink 2 → 1"),
        ],
    );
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

#[test]
fn files() {
    shoot(
        "files",
        "--demo v7 --damaged",
        (100, 28),
        &[
            ("g/docs\rB", "damage below"),
            ("\rj", "/docs/a: this"),
            ("  ", "2 marked"),
            ("hh", "▹ docs/"),
            ("/tmp\r\r", "† draft"),
            ("jj k", "3 marked"),
            ("\x1b", "o read"),
        ],
    );
}
