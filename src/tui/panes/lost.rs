//! The list of all that no inode holds: lost files, deleted names and stray blocks.

use super::list::{Lister, Order, Row, Rows, hash};
use super::{Keys, Pane};
use crate::base::{Result, refuse, text};
use crate::format::{Shape, Spot};
use crate::recover::deleted::{Candidate, OldName, State};
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::copy_out::{Source, Wanted};
use crate::tui::draw::Details;
use crate::tui::overlays::{Answer, Dialog};
use crate::tui::survey::Survey;
use crate::view::{self, preview};
use crate::volume::{Problems, Volume};
use ratatui::style::Style;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

/// So much of a file that was pieced together can be read in a box.
const MAX_READ: u64 = 1 << 20;

/// What is left of a file: a name, contents, both, or a stray block. Each is an index into the survey.
#[derive(Clone)]
pub struct Remains {
    survey: Arc<Survey>,
    name: Option<usize>,
    file: Option<usize>,
    stray: Option<usize>,
}

impl Remains {
    /// Lost files, then deleted names, then deleted files with no name.
    pub fn all(survey: &Arc<Survey>) -> Vec<Remains> {
        let (files, names) = (&survey.unowned.files, &survey.unowned.names);
        let remains = |name, file| Remains {
            survey: survey.clone(),
            name,
            file,
            stray: None,
        };
        let deleted = (0..files.len()).filter(|&n| files[n].state == State::Free);
        let mut by_path: HashMap<&[u8], usize> = deleted
            .filter_map(|n| Some((&files[n].name.as_ref()?.0[..], n)))
            .collect();
        let named: Vec<Remains> = (0..names.len())
            .map(|n| remains(Some(n), by_path.remove(&names[n].path[..])))
            .collect();
        let taken: HashSet<usize> = named.iter().filter_map(|remains| remains.file).collect();
        let (lost, nameless): (Vec<Remains>, Vec<Remains>) = (0..files.len())
            .filter(|n| !taken.contains(n))
            .map(|n| remains(None, Some(n)))
            .partition(|remains| !remains.is_deleted());
        [lost, named, nameless].concat()
    }

    fn name(&self) -> Option<&OldName> {
        self.survey.unowned.names.get(self.name?)
    }

    fn file(&self) -> Option<&Candidate> {
        self.survey.unowned.files.get(self.file?)
    }

    fn stray(&self) -> Option<&(State, view::Stray)> {
        self.survey.strays.get(self.stray?)
    }

    pub fn is_deleted(&self) -> bool {
        self.name.is_some() || self.file().is_some_and(|file| file.state == State::Free)
    }

    pub fn is_dir(&self) -> bool {
        self.file().is_some_and(Candidate::is_dir)
    }

    /// Whether its path was on the disk, and is not made up.
    pub fn has_path(&self) -> bool {
        self.name.is_some() || self.file().is_some_and(|file| file.name.is_some())
    }

    pub fn path(&self) -> Vec<u8> {
        self.name()
            .map(|name| name.path.clone())
            .or(self.file().map(Candidate::path))
            .unwrap_or_default()
    }

    pub fn size(&self) -> u64 {
        self.file().map_or(0, |file| file.draft.size)
    }

    /// Its first block, or else its entry.
    fn spot(&self, volume: &Volume) -> Option<Spot> {
        let shape = if self.is_dir() {
            Shape::Directory
        } else {
            Shape::Data
        };
        let first = self
            .file()
            .map(|file| volume.format.block_place(shape, file.draft.first()).start());
        let entry = |name: &OldName| {
            let in_live = name
                .dir
                .and_then(|dir| view::byte_spot(volume, &dir, Some(name.entry.offset)).ok());
            in_live.unwrap_or(
                view::unit_place(volume, Shape::Directory, name.entry.at).spot(name.entry.at),
            )
        };
        first
            .or(self.name().map(entry))
            .or(self.stray().map(|(_, stray)| stray.place.start()))
    }

    pub fn show(&self, app: &mut App) -> bool {
        self.spot(&app.session.volume)
            .map(|spot| app.glance_at(spot))
            .is_some()
    }

    /// Its row, but for the text.
    pub fn row(&self, app: &App) -> Row {
        let facts = match self.file() {
            Some(file) if file.is_dir() => vec!["directory".into()],
            Some(file) => vec![format!(
                "{:>9} {:<7}",
                text::grouped(file.draft.size),
                file.confidence.name()
            )],
            None => Vec::from_iter(self.name.map(|_| "name only".into())),
        };
        let label = if self.is_deleted() { "† " } else { "" }.into();
        Row {
            label,
            style: app.theme.staged().not_italic(),
            facts,
            is_wrong: self.file().is_some_and(|file| file.state == State::Lost),
            file: self.file().map(|file| Source::Pieced(file.draft.first())),
            ..Row::default()
        }
    }

    fn contents(&self) -> Result<&Candidate> {
        match self.file() {
            Some(file) => Ok(file),
            None => refuse!(NotFound, "no contents were found for this row"),
        }
    }

    pub fn wanted(&self, app: &App) -> Result<Wanted> {
        if self.stray.is_some() {
            Ok(Wanted::bytes(app))
        } else {
            self.contents().map(Wanted::pieced)
        }
    }

    pub fn act(&self, app: &mut App, action: Action) -> Result<bool> {
        if !matches!(action, Action::Fix | Action::Preview | Action::Open) {
            return Ok(false);
        }
        let (file, volume) = (self.contents()?, &app.session.volume);
        let undelete = Answer::Run(format!("undelete {}", file.draft.first()));
        let shown = match action {
            Action::Fix => return app.answer(undelete).map(|()| true),
            Action::Open if !file.is_dir() => lines_of(volume, file, MAX_READ, usize::MAX),
            _ => file.draft.preview(volume),
        };
        let lines = [vec![file.describe(), String::new()], shown].concat();
        app.open(
            Dialog::new(
                format!("`undelete {}` would bring back", file.draft.first()),
                lines,
            )
            .asking(vec![('y', "stage it", undelete)]),
        );
        Ok(true)
    }

    /// The evidence, and the start of the contents.
    pub fn details(&self, app: &App, lines: usize) -> Details {
        let (volume, theme) = (&app.session.volume, app.theme);
        let Some(file) = self.file() else {
            let said = self
                .name()
                .map(|name| name.what_survives(volume))
                .or(self.stray().map(|(_, stray)| stray.summary.clone()));
            return Details::titled(if self.name.is_some() {
                "a deleted name"
            } else {
                "a stray block"
            })
            .with(
                [text::shown(&self.path())]
                    .into_iter()
                    .filter(|path| !path.is_empty())
                    .chain(said),
                Style::new(),
            );
        };
        let name = file
            .name
            .as_ref()
            .map_or("No name was found.".into(), |(_, sure)| {
                format!("Name: {}.", sure.name())
            });
        let evidence = [
            format!(
                "{}, from block {} on.",
                file.draft.summary(),
                file.draft.first()
            ),
            format!("Contents: {}, as {}.", file.confidence.name(), file.why),
            name,
        ];
        let start = if file.is_dir() {
            file.draft.preview(volume)
        } else {
            lines_of(volume, file, 4096, lines)
        };
        Details::titled(&text::shown(&self.path()))
            .with(evidence, theme.good().not_bold())
            .quoting(start)
    }

    pub fn keys(&self) -> Keys {
        use Action::*;
        match self.file {
            Some(_) => &[
                (Toggle, "mark"),
                (CopyOut, "copy out"),
                (Fix, "bring back"),
                (Open, "read"),
                (Preview, "preview"),
                (Follow, "go there"),
                (Search, "search"),
                (Sort, "sort"),
                (NextTab, "next list"),
                (Cancel, "close"),
            ],
            None => &[
                (Down, "next"),
                (Follow, "go there"),
                (Search, "search"),
                (Sort, "sort"),
                (NextTab, "next list"),
                (Cancel, "close"),
            ],
        }
    }
}

/// The first `bytes` of a file, as at most so many lines.
fn lines_of(volume: &Volume, file: &Candidate, bytes: u64, lines: usize) -> Vec<String> {
    let mut extents = file.draft.extents(&volume.format);
    extents.retain(|extent| extent.offset < bytes);
    let (mut start, mut problems) = (
        vec![0; file.draft.size.min(bytes) as usize],
        Problems::default(),
    );
    let _ = volume.read_extents(&extents, &mut problems, |offset, read| {
        start
            .iter_mut()
            .skip(offset as usize)
            .zip(read)
            .for_each(|(to, from)| *to = *from);
        Ok(())
    });
    let more = (file.draft.size > bytes && lines == usize::MAX)
        .then(|| "(the rest shows in a copy)".into());
    problems
        .first
        .iter()
        .map(|problem| format!("({problem})"))
        .chain(preview::of_bytes(&start, lines))
        .chain(more)
        .collect()
}

#[derive(Default)]
pub struct Lost {
    /// If set, only the deleted names below this path are listed.
    pub below: Option<Vec<u8>>,
}

impl Rows for Lost {
    type Item = Remains;
    const PANE: Pane = Pane::Lost;
    const ORDERS: &[&str] = &["place", "name", "size", "confidence"];
    const LISTS_FILES: bool = true;

    fn basis(&self, app: &App) -> Option<u64> {
        Some(hash((
            Survey::latest(app).map(|survey| Arc::as_ptr(&survey).addr()),
            &self.below,
        )))
    }

    fn lister(&self, app: &App, order: Order) -> Lister<Remains> {
        let (survey, below) = (Survey::latest(app).unwrap_or_default(), self.below.clone());
        Box::new(move |_| {
            let strays = (0..survey.strays.len()).map(|n| Remains {
                survey: survey.clone(),
                name: None,
                file: None,
                stray: Some(n),
            });
            let is_below = |remains: &Remains| {
                below.as_ref().is_none_or(|below| {
                    remains
                        .name()
                        .is_some_and(|name| name.path.starts_with(below))
                })
            };
            let mut items: Vec<Remains> = Remains::all(&survey)
                .into_iter()
                .chain(strays)
                .filter(is_below)
                .collect();
            order.sort(&mut items, |it| {
                let number = [
                    0,
                    0,
                    it.size(),
                    it.file().map_or(0, |file| file.confidence as u64 + 1),
                ][order.column];
                (
                    std::cmp::Reverse(number),
                    (order.column == 1).then(|| it.path()),
                )
            });
            Ok(items)
        })
    }

    fn catch_up(&self, app: &mut App) -> Result<()> {
        Survey::wait(app)
    }

    fn id(item: &Remains) -> u64 {
        hash((item.path(), item.stray().map(|(_, stray)| stray.place.at)))
    }

    fn enter(&mut self, app: &mut App) {
        // Coming back from another pane keeps the path.
        if app.tab != Pane::Lost {
            self.below = None;
        }
    }

    fn tick(&mut self, app: &mut App, _: Option<&Remains>) -> bool {
        Survey::want(app)
    }

    fn show(&self, app: &mut App, item: &Remains) -> bool {
        item.show(app)
    }

    fn act(&mut self, app: &mut App, action: Action, item: &Remains) -> Result<bool> {
        item.act(app, action)
    }

    fn file(&self, app: &App, item: &Remains) -> Result<Wanted> {
        item.wanted(app)
    }

    fn title(&self, app: &App, _: usize) -> String {
        match &self.below {
            _ if app
                .worker
                .survey
                .current(&app.session.volume.image.version())
                .is_none() =>
            {
                "searching…".into()
            }
            Some(below) => format!("deleted below {}", text::shown(below)),
            None => String::new(),
        }
    }

    fn row(&self, app: &App, item: &Remains, _: bool) -> Row {
        let block = |place: &crate::format::Place| {
            app.volume().format.block_of(place.at).unwrap_or_default()
        };
        let text = match (item.stray(), item.file()) {
            (Some((state, stray)), _) => format!(
                "{} {}: {}",
                state.name(),
                block(&stray.place),
                stray.summary
            ),
            (_, Some(file)) if !item.has_path() => file.draft.plain_name(),
            _ => text::shown(&item.path()),
        };
        Row {
            text,
            ..item.row(app)
        }
    }

    fn details(&self, app: &App, chosen: Option<&Remains>, lines: usize) -> Option<Details> {
        let none = || {
            Details::titled("nothing").with(
                ["No lost or deleted file was found.".into()],
                app.theme.good(),
            )
        };
        chosen.map(|item| item.details(app, lines)).or_else(|| {
            app.worker
                .survey
                .current(&app.session.volume.image.version())
                .map(|_| none())
        })
    }

    fn keys(&self, chosen: Option<&Remains>) -> Keys {
        chosen.map_or(
            &[(Action::NextTab, "next list"), (Action::Cancel, "close")],
            Remains::keys,
        )
    }
}
