//! The panel, which takes the place of the upper panes so that the lower ones stay in view.

use super::findings::Findings;
use super::map::Map;
use super::{Component, Keys, Pane};
use crate::base::Result;
use crate::command::{Line, Offer};
use crate::teach::trace::Trace;
use crate::tui::action::{Action, moved};
use crate::tui::app::{App, Tone};
use crate::tui::draw::Canvas;
use crate::tui::overlays::Answer;
use crate::tui::query::{Query, Way};
use ratatui::layout::Rect;

pub struct Panel {
    pub content: Content,
    pub row: usize,
    /// The version of the image that it tells of.
    pub version: u64,
    /// The stop of the trail that its rows share.
    pub stop: Option<usize>,
}

pub enum Content {
    Findings(Box<Findings>),
    List(&'static str, Vec<Line>),
    /// A few lines of output, which go at the next key.
    Output(String, Vec<String>),
    Trace(Box<Trace>),
    Map(Map),
}

pub struct Lists;

impl Component for Lists {
    fn act(&self, app: &mut App, action: Action) -> Result<bool> {
        let (row, len) = (app.panel_row(), app.panel_len());
        let by = action.rows(app.page(Pane::Panel)).or(action.sideways());
        match (app.content(), by) {
            (Some(Content::Map(map)), Some(by)) => {
                app.choose_row(map.moved(app.volume().format.size, by, action.sideways().is_some()))
            }
            (_, Some(by)) => app.choose_row(moved(row, by, len)),
            _ if action != Action::Follow => return Ok(false),
            (Some(Content::Findings(_)), _) => app.enter_finding()?,
            (Some(Content::Map(_)), _) => app.enter_cell()?,
            (Some(Content::Trace(_)), _) if row + 1 < len => app.choose_row(row + 1),
            _ => app.focus_on(Pane::Detail),
        }
        Ok(true)
    }

    fn find(&self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        let report = app.session.report.latest().unwrap_or_default();
        let text = |row: usize| match app.content() {
            Some(Content::Findings(_)) => report
                .findings
                .get(row)
                .map(|finding| format!("{}  {}", finding.kind.name(), finding.message))
                .unwrap_or_default(),
            Some(Content::List(_, lines)) => lines[row].text.clone(),
            Some(Content::Trace(trace)) => trace.steps[row].text.clone(),
            _ => String::new(),
        };
        Ok(query
            .among(app.panel_len(), app.panel_row(), way, text)
            .map(|row| app.choose_row(row))
            .is_some())
    }

    fn keys(&self, app: &App) -> Keys {
        use Action::*;
        match app.content() {
            Some(Content::Findings(_)) => &[
                (Preview, "preview"),
                (Fix, "fix"),
                (Repair, "fix all"),
                (Follow, "go there"),
                (Cancel, "close"),
                (Search, "search"),
                (Zoom, "zoom"),
            ],
            Some(Content::List(..)) if app.offer().is_some() => &[
                (Preview, "preview"),
                (Fix, "bring back"),
                (Follow, "go there"),
                (Cancel, "close"),
                (Search, "search"),
            ],
            Some(Content::Trace(trace)) if trace.writes => &[
                (Down, "next write"),
                (Up, "back"),
                (Fix, "crash here"),
                (Cancel, "close"),
            ],
            Some(Content::Trace(_)) => &[
                (Down, "next read"),
                (Up, "back"),
                (Explain, "explain"),
                (Cancel, "close"),
            ],
            Some(Content::Map(_)) => &[
                (Follow, "go there"),
                (ZoomIn, "closer"),
                (ZoomOut, "further"),
                (Cancel, "close"),
                (Zoom, "zoom"),
            ],
            _ => &[
                (Follow, "choose"),
                (Search, "search"),
                (Cancel, "close"),
                (Zoom, "zoom"),
            ],
        }
    }

    fn draw(&self, canvas: &mut Canvas, area: Rect) {
        canvas.panel(area);
    }
}

impl App {
    pub fn open_panel(&mut self, content: Content) {
        self.close_panel();
        if !matches!(content, Content::Output(..)) {
            self.focus = Pane::Panel;
        } else if self.focus != Pane::Hex {
            self.focus = Pane::Detail;
        }
        self.panel = Some(Panel {
            content,
            row: 0,
            version: self.session.volume.image.version(),
            stop: None,
        });
        self.drawn.tops[Pane::Panel as usize].set(0);
        self.show_cursor();
        self.choose_row(0);
    }

    pub fn close_panel(&mut self) {
        self.panel = None;
        self.preview = None;
        if self.focus == Pane::Panel {
            self.focus = if self.volume().format.is_raw() {
                Pane::Hex
            } else {
                Pane::Detail
            };
        }
    }

    /// After a command. Output and traces tell of bytes that may have changed; a list of places stays, and says so.
    pub fn drop_stale_panel(&mut self) {
        let stale = self
            .panel
            .as_ref()
            .filter(|panel| panel.version != self.session.volume.image.version());
        let offers = |lines: &[Line]| lines.iter().any(|line| line.offer.is_some());
        match stale.map(|panel| &panel.content) {
            Some(Content::Output(..) | Content::Trace(_)) => self.close_panel(),
            Some(Content::List(_, lines)) if offers(lines) => self.close_panel(),
            _ => {}
        }
    }

    pub fn content(&self) -> Option<&Content> {
        self.panel.as_ref().map(|panel| &panel.content)
    }

    pub fn panel_len(&self) -> usize {
        match self.content() {
            Some(Content::Findings(_)) => self
                .session
                .report
                .latest()
                .map_or(0, |report| report.findings.len()),

            Some(Content::List(_, lines)) => lines.len(),
            Some(Content::Trace(trace)) => trace.steps.len(),
            _ => 0,
        }
    }

    /// The chosen row. The findings may have shrunk under it.
    pub fn panel_row(&self) -> usize {
        moved(
            self.panel.as_ref().map_or(0, |panel| panel.row),
            0,
            self.panel_len(),
        )
    }

    /// Chooses a row. In a list or a trace the cursor goes along.
    pub fn choose_row(&mut self, row: usize) {
        let Some(panel) = &mut self.panel else { return };
        panel.row = row;
        let spot = match &mut panel.content {
            Content::List(_, lines) => lines.get(row).and_then(|line| line.spot),
            Content::Trace(trace) => trace.steps.get(row).map(|step| {
                self.preview = step
                    .image
                    .as_ref()
                    .map(|image| self.session.volume.with_image(image.snapshot()));
                step.spot
            }),
            Content::Map(map) => {
                map.block = if map.per_cell.get() == 0 {
                    map.block
                } else {
                    row as u64 * map.per_cell.get()
                };
                None
            }
            _ => None,
        };
        if let Some(spot) = spot {
            self.glance_at(spot);
        }
        self.follow_finding();
    }

    /// What can be done about the chosen line of a list.
    pub fn offer(&self) -> Option<&Offer> {
        match self.content()? {
            Content::List(_, lines) => lines.get(self.panel_row())?.offer.as_deref(),
            _ => None,
        }
    }

    pub fn fix(&mut self) -> Result<()> {
        if let Some(offer) = self.offer().cloned() {
            return self.answer(Answer::Run(offer.command));
        }
        if let Some(Content::Trace(trace)) = self.content().filter(|_| self.preview.is_some()) {
            let stop = (self.panel_row() + 1).to_string();
            let words: Vec<String> = ["trace", "--stop", &stop]
                .into_iter()
                .map(String::from)
                .chain(trace.words.clone())
                .collect();
            self.command(&words.iter().map(String::as_str).collect::<Vec<_>>())?;
            self.say(
                Tone::Warning,
                format!(
                    "crashed after write {stop}; {} takes that back",
                    self.keymap.label(Action::Undo)
                ),
            );
            return Ok(());
        }
        let number = self.fixable()?.1 + 1;
        self.command(&["repair", &number.to_string()])
    }
}
