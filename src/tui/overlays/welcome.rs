//! What is offered when no image is named.

use super::{Bar, Flow, Overlay, top_for};
use crate::base::{Progress, Result, host, text};
use crate::command::{Opening, Session};
use crate::disk::{Access, Container, Disk, Lens, Unwrapping};
use crate::format::{self, Hints, Reach};
use crate::tui::action::{Action, moved};
use crate::tui::app::App;
use crate::tui::draw::Canvas;
use crate::tui::job::Job;
use crate::tui::lesson::Course;
use crate::tui::query::{Query, Way};
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use std::cell::Cell;
use std::path::{Path, PathBuf};

/// No more files than this are looked into.
const MAX_FILES: usize = 300;

/// Files with these endings are offered unopened: a damaged image shows nothing at a glance, and
/// expanding a compressed one takes time.
const ENDINGS: [&str; 12] = [
    "img", "dsk", "raw", "ufs", "rk05", "rl02", "imd", "td0", "qcow2", "vmdk", "vhd", "vdi",
];
const PACKED: [&str; 6] = ["gz", "xz", "bz2", "zst", "z", "zip"];

#[derive(Clone)]
enum Choice {
    Demo { damaged: bool },
    Tutorial,
    Image(PathBuf),
}

#[derive(Clone)]
struct Item {
    name: String,
    about: String,
    choice: Choice,
}

pub struct Welcome {
    opening: Opening,
    images: Job<(), Vec<Item>>,
    row: usize,
    top: Cell<usize>,
}

fn ends_in(path: &Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|own| {
        endings
            .iter()
            .any(|ending| own.eq_ignore_ascii_case(ending))
    })
}

fn image(path: PathBuf, progress: &Progress) -> Option<Item> {
    let len = path.metadata().ok().filter(|file| file.is_file())?.len();
    let what = if ends_in(&path, &PACKED) {
        ends_in(path.file_stem()?.as_ref(), &ENDINGS).then_some("compressed")
    } else {
        // Expanding takes too long for a list.
        let raw = Unwrapping {
            raw: true,
            ..Unwrapping::default()
        };
        let disk = Disk::open(&path, Access::Read, &raw, progress).ok();
        let container = disk
            .as_ref()
            .and_then(Disk::looks_like)
            .filter(|container| !container.is_compression());
        let found = disk
            .and_then(|disk| {
                format::locate(
                    &disk.image(Lens::default()),
                    &Hints::default(),
                    Reach::Glance,
                    progress,
                )
                .ok()
            })
            .unwrap_or_default();
        found
            .found
            .first()
            .map(|found| found.format.name)
            .or(container.map(Container::name))
            .or(ends_in(&path, &ENDINGS).then_some("not yet recognised"))
    };
    Some(Item {
        name: text::shown(host::name_bytes(path.file_name()?)),
        about: format!("{}, {}", what?, text::size(len)),
        choice: Choice::Image(path),
    })
}

impl Welcome {
    pub fn new(opening: Opening) -> Welcome {
        Welcome {
            opening,
            images: Job::default(),
            row: 0,
            top: Cell::default(),
        }
    }

    fn items(&self) -> Vec<Item> {
        let own = [
            (
                "the demo",
                "a volume in memory, where nothing can do harm",
                Choice::Demo { damaged: false },
            ),
            (
                "the tutorial",
                "guided lessons, from the super-block on",
                Choice::Tutorial,
            ),
            (
                "a damaged demo",
                "faults to find and mend",
                Choice::Demo { damaged: true },
            ),
        ];
        let own = own.map(|(name, about, choice)| Item {
            name: name.into(),
            about: about.into(),
            choice,
        });
        own.into_iter()
            .chain(self.images.latest().into_iter().flatten().cloned())
            .collect()
    }

    fn choose(&self, app: &mut App, choice: &Choice) -> Result<()> {
        let course = matches!(choice, Choice::Tutorial)
            .then(|| Course::load("1"))
            .transpose()?;
        app.session = match (choice, &course) {
            (_, Some(course)) => course.session()?,
            (Choice::Image(path), _) => self.opening.file(path)?,
            (choice, _) => self.opening.demo(
                format::USUAL_DEMO,
                matches!(choice, Choice::Demo { damaged: true }),
            )?,
        };
        app.course = course;
        app.start_over();
        app.greet();
        Ok(())
    }
}

impl Overlay for Welcome {
    fn act(&mut self, app: &mut App, action: Action) -> Flow {
        let items = self.items();
        self.row = moved(self.row, action.rows(10).unwrap_or(0), items.len());
        let done = match action {
            Action::Follow | Action::Open => self.choose(app, &items[self.row].choice),
            Action::Quit | Action::Cancel => {
                app.quit();
                Ok(())
            }
            _ => return Flow::Stay,
        };
        if app.report(done) {
            Flow::Close
        } else {
            Flow::Stay
        }
    }

    fn tick(&mut self, session: &Session) -> bool {
        self.images.want((), &session.volume, |volume| {
            let mut paths: Vec<PathBuf> = Path::new(".")
                .read_dir()
                .into_iter()
                .flatten()
                .flatten()
                .map(|entry| entry.path())
                .collect();
            paths.sort_by_key(|path| (!ends_in(path, &ENDINGS), path.clone()));
            let wanted = paths
                .into_iter()
                .take(MAX_FILES)
                .take_while(|_| volume.progress.advance(0).is_ok());
            Ok(wanted
                .filter_map(|path| image(path, &volume.progress))
                .collect())
        })
    }

    fn row(&self) -> usize {
        self.row
    }

    fn go_to(&mut self, row: usize) {
        self.row = row;
    }

    fn find(&mut self, query: &Query, way: Way) -> bool {
        let items = self.items();
        query
            .among(items.len(), self.row, way, |row| items[row].name.clone())
            .map(|row| self.row = row)
            .is_some()
    }

    fn bar(&self, app: &App) -> Bar<'_> {
        Bar::Keys(app.keymap.offer(&[
            (Action::Down, "next"),
            (Action::Follow, "open"),
            (Action::Search, "search"),
            (Action::Quit, "quit"),
        ]))
    }

    fn draw(&self, canvas: &mut Canvas, body: Rect) {
        let (theme, items) = (canvas.app.theme, self.items());
        let aside = if self.images.latest().is_some_and(Vec::is_empty) {
            "no images here; `inumber IMAGE` opens one"
        } else {
            ""
        };
        let inner = canvas.frame(
            Rect {
                y: 0,
                height: body.bottom() + 1,
                ..body
            }
            .intersection(canvas.buffer.area),
            "inumber: what shall it open?",
            aside,
            true,
        );
        let top = top_for(&self.top, self.row, inner.height.into());
        for (n, item) in items.iter().enumerate().skip(top).take(inner.height.into()) {
            let text = [
                format!("{:<24} ", item.name).into(),
                Span::styled(item.about.clone(), theme.faint()),
            ];
            let line: Line = canvas
                .gutter(n == self.row, false, false)
                .into_iter()
                .chain(text)
                .collect();
            let drawn = canvas.row(inner, n - top, line);
            if n == self.row {
                canvas.buffer.set_style(drawn, theme.selected(true));
            }
        }
        canvas.light_hits(inner);
    }
}
