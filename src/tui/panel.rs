//! The panel, which takes the place of the upper panes so that the lower ones stay in view.

use super::action::{Action, moved};
use super::app::{Answer, App, Dialog, Pane, Tone};
use crate::base::{Result, refuse};
use crate::command::{Line, Offer};
use crate::format::Role;
use crate::layout::{Block, Ino};
use crate::teach::trace::Trace;
use crate::view::{self, Chart};
use std::cell::{Cell, RefCell};
use std::ops::Range;

pub struct Panel {
    pub content: Content,
    pub row: usize,
}

pub enum Content {
    Findings,
    Volumes,
    List(&'static str, Vec<Line>),
    /// A few lines of output, which go at the next key.
    Output(String, Vec<String>),
    Trace(Box<Trace>),
    Map(Map),
}

#[derive(Default)]
pub struct Map {
    /// The file to light up, where it is not the one under the cursor.
    pub file: Option<Ino>,
    pub zoom: u32,
    pub block: u64,
    /// As last drawn.
    pub columns: Cell<u64>,
    pub per_cell: Cell<u64>,
    pub cells: RefCell<(MapKey, Vec<Role>)>,
}

/// What the cells were worked out for: the scans, the file, the blocks and the scale.
pub type MapKey = ([usize; 2], Option<Ino>, Range<u64>, u64);

impl Map {
    /// The blocks of the chosen cell.
    pub fn cell(&self, size: u64) -> Range<u64> {
        let per_cell = self.per_cell.get().max(1);
        let block = self.block.min(size - 1);
        block / per_cell * per_cell..size.min((block / per_cell + 1) * per_cell)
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
        self.panel = Some(Panel { content, row: 0 });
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

    pub fn content(&self) -> Option<&Content> {
        self.panel.as_ref().map(|panel| &panel.content)
    }

    pub fn open_findings(&mut self) {
        match self.content() {
            Some(Content::Findings) if self.focus == Pane::Panel => self.close_panel(),
            Some(Content::Findings) => self.focus = Pane::Panel,
            _ => self.open_panel(Content::Findings),
        }
        if self
            .session
            .report
            .current(&self.session.volume.image)
            .is_none()
        {
            self.worker.again();
        }
    }

    pub fn open_volumes(&mut self) {
        self.open_panel(Content::Volumes);
        self.choose_row(
            self.session
                .found
                .iter()
                .position(|found| found.format.start == self.volume().format.start)
                .unwrap_or(0),
        );
    }

    pub fn open_map(&mut self, file: Option<Ino>) {
        let block = self
            .volume()
            .format
            .block_of(self.cursor().at)
            .map_or(0, |block| block.0);
        self.open_panel(Content::Map(Map {
            file,
            block,
            ..Map::default()
        }));
    }

    pub fn panel_len(&self) -> usize {
        match self.content() {
            Some(Content::Findings) => self
                .session
                .report
                .latest()
                .map_or(0, |report| report.findings.len()),
            Some(Content::Volumes) => self.session.found.len(),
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
            self.jump(spot);
            self.focus = Pane::Panel;
        }
    }

    pub fn panel_motion(&mut self, action: Action) {
        let rows = action.rows(self.page(Pane::Panel));
        let size = self.volume().format.size;
        let sideways = if action == Action::Left { -1 } else { 1 };
        let row = match self.content() {
            Some(Content::Map(map)) => {
                let per_cell = map.per_cell.get().max(1);
                moved(
                    (map.block / per_cell) as usize,
                    rows.map_or(sideways, |rows| rows * map.columns.get() as i64),
                    size.div_ceil(per_cell) as usize,
                )
            }
            _ => moved(self.panel_row(), rows.unwrap_or(sideways), self.panel_len()),
        };
        self.choose_row(row);
    }

    pub fn zoom(&mut self, closer: bool) -> Result<()> {
        let Some(Panel {
            content: Content::Map(map),
            ..
        }) = &mut self.panel
        else {
            refuse!(
                "only the map zooms; {} opens it",
                self.keymap.label(Action::Map)
            )
        };
        map.zoom = if closer {
            map.zoom + u32::from(map.per_cell.get() > 1)
        } else {
            map.zoom.saturating_sub(1)
        };
        Ok(())
    }

    /// What Enter does in the panel.
    pub fn panel_follow(&mut self) -> Result<()> {
        let row = self.panel_row();
        let volume = &self.session.volume;
        let at = match self.content() {
            Some(Content::Findings) => {
                // A row on the screen stands even if the list is old; with none, wait for the check.
                let listed = self.session.report.latest();
                let listed = listed.filter(|report| row < report.findings.len());
                let report = listed.map_or_else(|| self.session.check(), Ok)?;
                match report.findings.get(row) {
                    Some(finding) => finding.at,
                    None => refuse!("there are no findings to go to"),
                }
            }
            Some(Content::Map(map)) => {
                let atlas = volume.atlas()?;
                let report = self.session.report.latest().unwrap_or_default();
                let blocks = map.cell(volume.format.size);
                let chart = Chart::new(
                    volume,
                    &atlas,
                    &report.marked_blocks,
                    map.file.or(self.cursor().place.owner),
                );
                Some(
                    volume
                        .format
                        .block_at(Block(chart.first(blocks.clone(), chart.role(blocks)))),
                )
            }
            Some(Content::Volumes) => return self.command(&["volume", &(row + 1).to_string()]),
            Some(Content::Trace(_)) if row + 1 < self.panel_len() => {
                self.choose_row(row + 1);
                return Ok(());
            }
            _ => {
                self.focus_on(Pane::Detail);
                return Ok(());
            }
        };
        let Some(at) = at else {
            refuse!("this has no bytes to go to")
        };
        let is_map = matches!(self.content(), Some(Content::Map(_)));
        self.jump(view::place_at(volume, at)?.spot(at));
        self.focus = if is_map { Pane::Panel } else { self.focus };
        Ok(())
    }

    /// The number of the chosen finding, if the list is up to date and the finding has a fix.
    fn fixable(&self) -> Result<usize> {
        let report = self
            .session
            .report
            .current(&self.session.volume.image)
            .filter(|_| matches!(self.content(), Some(Content::Findings)));
        let Some(report) = report else {
            refuse!(
                "choose a finding first, once the check is done; {} lists them",
                self.keymap.label(Action::Findings)
            )
        };
        if report
            .findings
            .get(self.panel_row())
            .is_none_or(|finding| finding.fixes.is_empty())
        {
            refuse!("there is no fix to make here");
        }
        Ok(self.panel_row() + 1)
    }

    /// What can be done about the chosen line of a list.
    pub fn offer(&self) -> Option<&Offer> {
        match self.content()? {
            Content::List(_, lines) => lines.get(self.panel_row())?.offer.as_ref(),
            _ => None,
        }
    }

    pub fn preview_fix(&mut self) -> Result<()> {
        if let Some(Offer { command, preview }) = self.offer().cloned() {
            self.dialog = Some(Dialog {
                title: format!("`{command}` would bring back"),
                lines: preview,
                choices: vec![('y', "stage it", Answer::Run(command))],
                ..Dialog::default()
            });
            return Ok(());
        }
        let number = self.fixable()?;
        let lines = self
            .session
            .preview_fix(number - 1)?
            .into_iter()
            .map(|(_, line)| line)
            .collect();
        let choices = vec![('y', "stage it", Answer::Run(format!("repair {number}")))];
        self.dialog = Some(Dialog {
            title: format!("The fix of finding {number} would change"),
            lines,
            choices,
            ..Dialog::default()
        });
        Ok(())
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
        self.command(&["repair", &self.fixable()?.to_string()])
    }
}
