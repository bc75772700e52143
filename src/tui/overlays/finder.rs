//! Finding a file by any letters of its path. It also takes an i-number, or any place.

use super::prompt::{self, Choices};
use super::{Bar, Flow, Overlay, cancels, insert, palette, top_for, type_into};
use crate::base::{Error, Result, refuse, text};
use crate::command::{PLACE_WORDS, Session};
use crate::layout::Ino;
use crate::tui::action::{Action, moved};
use crate::tui::app::App;
use crate::tui::browse::Via;
use crate::tui::draw::{Canvas, fit_end};
use crate::tui::job::Job;
use crate::tui::keymap::{Key, Match};
use crate::tui::panes::Pane;
use crate::tui::panes::inodes::size;
use crate::view;
use crate::volume::{Matches, Names};
use crossterm::event::{KeyCode, KeyEvent};
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::text::{Line, Span};
use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;
use tui_input::Input;

const MAX_MATCHES: usize = 500;

#[derive(Default)]
pub struct Finder {
    input: Input,
    /// What the text is as it stands, which comes before any match.
    exact: Option<Exact>,
    names: Job<u64, Arc<Names>>,
    matches: Job<String, Matches>,
    row: usize,
    top: Cell<usize>,
    choices: Option<Choices>,
    fault: Option<usize>,
}

#[derive(Clone)]
enum Exact {
    File(Via),
    Place(String),
}

fn exact(session: &Session, typed: &str) -> Option<Exact> {
    let (format, first) = (&session.volume.format, typed.split_whitespace().next()?);
    let more = typed.trim() != first;
    if text::number(first).is_some() {
        return Some(Exact::Place(format!("inode {}", typed.trim())));
    }
    if ["sb", "here"].contains(&first)
        || format.landmark(first).is_some()
        || more && (PLACE_WORDS.contains(&first) || first == "mark")
        || format.is_raw()
    {
        return Some(Exact::Place(typed.trim().into()));
    }
    let mut dir = format.root;
    match session
        .volume
        .namei_watched(session.here(), typed, |parent, _, _| {
            dir = parent.ino;
            Ok(())
        }) {
        Ok(inode) => {
            let mut paths = session
                .volume
                .known_names()
                .paths(inode.ino)
                .take(1000)
                .collect::<Vec<_>>();
            paths.sort_by_key(|path| !path.ends_with(&text::unescape(typed)));
            Some(Exact::File(Via {
                ino: inode.ino,
                dir,
                path: paths.into_iter().next().unwrap_or(text::unescape(typed)),
            }))
        }
        Err(_) => (more && session.namei(first).is_ok()).then(|| Exact::Place(typed.trim().into())),
    }
}

impl Finder {
    fn rows(&self) -> Vec<Exact> {
        let is_exact =
            |path: &[u8]| matches!(&self.exact, Some(Exact::File(via)) if via.path == path);
        let matches = self
            .matches
            .latest()
            .into_iter()
            .flat_map(|matches| &matches.best)
            .filter(|(path, ..)| !is_exact(path));
        self.exact
            .iter()
            .cloned()
            .chain(matches.map(|(path, ino, dir)| {
                Exact::File(Via {
                    ino: *ino,
                    dir: *dir,
                    path: path.clone(),
                })
            }))
            .collect()
    }

    fn retyped(&mut self, app: &App) {
        (self.exact, self.row) = (exact(&app.session, self.input.value()), 0);
    }

    fn go(&mut self, app: &mut App) -> Result<()> {
        // Typed ahead of the search, Enter means what the search is about to show.
        while self.exact.is_none() && self.row == 0 && self.tick(&app.session) {
            app.session.volume.progress.advance(0)?;
            std::thread::sleep(Duration::from_millis(1));
        }
        match self.rows().get(self.row) {
            Some(Exact::File(via)) => {
                app.via = Some(via.clone());
                app.command(&["go", "inode", &via.ino.to_string()])?;
                app.message = None;
                app.focus_on(Pane::Detail);
                Ok(())
            }
            Some(Exact::Place(place)) => app.line(&format!("go {place}")),
            None if self.input.value().contains('/') => {
                app.line(&format!("go {}", self.input.value()))
            }
            None => refuse!(NotFound, "no path has the letters `{}`", self.input.value()),
        }
    }
}

impl Overlay for Finder {
    fn key(&mut self, app: &mut App, event: KeyEvent) -> Flow {
        let (key, choices) = (Key::from(event), self.choices.take());
        let action = match app.keymap.find(&[key]) {
            Match::Action(action) if !matches!(key, Key(KeyCode::Char(_), held) if held.is_empty()) => {
                Some(action)
            }
            _ => None,
        };
        self.fault = None;
        match (key.0, action) {
            _ if cancels(app, key) => return Flow::Close,
            (KeyCode::Enter, _) => {
                let gone = self.go(app);
                self.fault = if let Err(Error::Syntax { column, .. }) = gone {
                    Some(column.saturating_sub("go ".len()))
                } else {
                    None
                };
                return if app.report(gone) {
                    Flow::Close
                } else {
                    Flow::Stay
                };
            }
            (_, Some(action @ (Action::Up | Action::Down | Action::PageUp | Action::PageDown))) => {
                return self.act(app, action);
            }
            (KeyCode::Tab | KeyCode::BackTab, _) => {
                self.choices =
                    prompt::tab(app, &mut self.input, choices, "go ", key.0 == KeyCode::Tab)
            }
            _ => type_into(&mut self.input, event),
        }
        self.retyped(app);
        Flow::Stay
    }

    fn act(&mut self, _: &mut App, action: Action) -> Flow {
        self.row = moved(self.row, action.rows(10).unwrap_or(0), self.rows().len());
        Flow::Stay
    }

    fn paste(&mut self, app: &mut App, text: &str) {
        insert(&mut self.input, &text.replace('\n', " "));
        self.retyped(app);
    }

    fn tick(&mut self, session: &Session) -> bool {
        let volume = &session.volume;
        if volume.format.is_raw() {
            return false;
        }
        if self
            .names
            .want(volume.image.version(), volume, |volume| volume.names())
        {
            return true;
        }
        let Some(names) = self.names.latest().cloned() else {
            return false;
        };
        let letters = text::unescape(&self.input.value().replace(' ', ""));
        self.matches
            .want(self.input.value().into(), volume, move |volume| {
                names.fuzzy(&letters, MAX_MATCHES, &volume.progress)
            })
    }

    fn bar(&self, _: &App) -> Bar<'_> {
        Bar::Input {
            label: "go to ".into(),
            input: &self.input,
            fresh: false,
            fault: self.fault,
        }
    }

    fn draw(&self, canvas: &mut Canvas, body: Rect) {
        let (app, rows) = (canvas.app, self.rows());
        let (volume, theme) = (&app.session.volume, app.theme);
        let [list, beside] = if body.width >= 110 {
            Layout::horizontal([Constraint::Fill(1); 2]).areas(body)
        } else {
            Layout::vertical([Constraint::Fill(3), Constraint::Fill(2)]).areas(body)
        };
        let count = match self.matches.latest() {
            Some(matches) => text::count(matches.total, "path"),
            None => if self.names.is_busy() {
                "reading the names…"
            } else {
                ""
            }
            .into(),
        };
        let inner = canvas.frame(
            list,
            "Find: letters of a path, an i-number or a place; Enter goes there",
            &count,
            true,
        );
        let (top, digits) = (
            top_for(&self.top, self.row, inner.height.into()),
            volume.format.inodes.end.to_string().len(),
        );
        let inode_of = |ino: Ino| volume.inode(ino).ok();
        for (n, row) in rows.iter().enumerate().skip(top).take(inner.height.into()) {
            let mut line = Line::from(canvas.gutter(n == self.row, false, false).to_vec());
            match row {
                Exact::Place(place) => line.push_span(format!("go to {place}")),
                Exact::File(via) => {
                    let inode = inode_of(via.ino).unwrap_or_default();
                    line.push_span(Span::styled(
                        format!(
                            "{:>digits$} {:>8}  ",
                            via.ino,
                            size(volume, &inode, app.radix)
                        ),
                        theme.faint(),
                    ));
                    let path = fit_end(
                        &text::shown(&via.path),
                        usize::from(inner.width).saturating_sub(line.width()),
                    );
                    line.push_span(if inode.is_dir() {
                        Span::styled(path, theme.accent())
                    } else {
                        path.into()
                    });
                }
            }
            let drawn = canvas.row(inner, n - top, line);
            if n == self.row {
                canvas.buffer.set_style(drawn, theme.selected(true));
            }
        }
        let chosen = match rows.get(self.row) {
            Some(Exact::File(via)) => {
                inode_of(via.ino).map(|inode| (text::shown(&via.path), inode))
            }
            _ => None,
        };
        let inner = canvas.frame(
            beside,
            chosen.as_ref().map_or("Preview", |(path, _)| path),
            "",
            false,
        );
        match (&self.choices, chosen) {
            (Some(choices), _) => {
                let (lines, chosen) = palette::choice_rows(canvas, choices, inner.width.into());
                for (n, line) in lines
                    .into_iter()
                    .skip((chosen + 1).saturating_sub(inner.height.into()))
                    .enumerate()
                {
                    canvas.row(inner, n, line);
                }
            }
            (_, Some((_, inode))) => canvas.lines(
                inner,
                &view::preview::of_file(volume, &inode, inner.height.into()),
            ),
            _ => {}
        }
    }
}
