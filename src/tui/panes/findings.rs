//! The panel on the findings. The panes follow the chosen one, and its fix is tried out beneath it.

use super::Pane;
use super::lists::Row;
use super::panel::{Content, Panel};
use crate::base::{Result, refuse, text};
use crate::check::Finding;
use crate::command::Offer;
use crate::fault::Severity;
use crate::format::Spot;
use crate::layout::{Cell, FieldKind, Record};
use crate::recover::{self, Preview, Report};
use crate::tui::action::{Action, moved};
use crate::tui::app::App;
use crate::tui::draw::Canvas;
use crate::tui::job::Job;
use crate::tui::overlays::{Answer, Dialog};
use crate::view;
use ratatui::layout::Rect;
use ratatui::style::Style;
use std::sync::Arc;

#[derive(Default)]
pub struct Findings {
    /// The version of the image and the row that the cursor was last taken to.
    followed: Option<(u64, usize)>,
    fix: Job<(u64, usize), Preview>,
}

impl App {
    pub fn open_findings(&mut self) {
        match self.content() {
            Some(Content::Findings(_)) if self.focus == Pane::Panel => self.close_panel(),
            Some(Content::Findings(_)) => self.focus = Pane::Panel,
            _ => self.open_panel(Content::Findings(Box::default())),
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

    /// The bytes at fault. In a map, that is the bit of the finding's block or inode.
    fn spot_of(&self, finding: &Finding) -> Option<Spot> {
        let (volume, at) = (&self.session.volume, finding.at?);
        let meant = |_: &Record, cell: &Cell| {
            cell.subscript()
                == if cell.field.kind == FieldKind::InodeMap {
                    finding.ino.map(|ino| ino.number())
                } else {
                    finding.block.map(|block| block.0)
                }
        };
        Some(view::bit_spot(
            volume,
            view::place_in(volume, at, volume.known_atlas().as_deref()),
            at,
            meant,
        ))
    }

    /// Takes the cursor to the chosen finding, unless it has been there.
    pub fn follow_finding(&mut self) {
        let (row, volume) = (self.panel_row(), &self.session.volume);
        let report = self
            .session
            .report
            .current(&volume.image)
            .filter(|_| self.focus == Pane::Panel);
        // Whose a block is shows only once the scan after the check has ended.
        let key = Some((volume.image.version(), row)).filter(|_| !self.worker.is_busy());
        if let (
            Some(report),
            Some(Panel {
                content: Content::Findings(findings),
                ..
            }),
        ) = (report, &mut self.panel)
            && (std::mem::replace(&mut findings.followed, key) != key || key.is_none())
            && let Some(spot) = report
                .findings
                .get(row)
                .and_then(|finding| self.spot_of(finding))
        {
            self.glance_at(spot);
        }
    }

    pub fn tick_panel(&mut self) -> bool {
        self.follow_finding();
        let (row, volume) = (self.panel_row(), &self.session.volume);
        let report = self.session.report.current(&volume.image).filter(|report| {
            report
                .findings
                .get(row)
                .is_some_and(|finding| !finding.fixes.is_empty())
        });
        let (
            Some(report),
            Some(Panel {
                content: Content::Findings(findings),
                ..
            }),
        ) = (report, &mut self.panel)
        else {
            return false;
        };
        findings
            .fix
            .want((volume.image.version(), row), volume, move |volume| {
                recover::preview(volume, &report, row)
            })
    }

    /// The chosen finding, as a row of the list for the bytes as they are now. It waits for the check.
    fn chosen_finding(&mut self) -> Result<(Arc<Report>, usize)> {
        let row = self.panel_row();
        let shown = self.session.report.latest().and_then(|report| {
            report
                .findings
                .get(row)
                .map(|finding| (finding.kind, finding.at, finding.ino))
        });
        let report = self.session.check()?;
        let is_shown = |row: &usize| {
            report
                .findings
                .get(*row)
                .map(|finding| (finding.kind, finding.at, finding.ino))
                == shown
        };
        let row = std::iter::once(row)
            .chain(0..report.findings.len())
            .find(is_shown)
            .unwrap_or(moved(row, 0, report.findings.len()));
        if let Some(panel) = &mut self.panel {
            panel.row = row;
        }
        Ok((report, row))
    }

    pub fn enter_finding(&mut self) -> Result<()> {
        let (report, row) = self.chosen_finding()?;
        let Some(finding) = report.findings.get(row) else {
            refuse!(Inapplicable, "there are no findings to go to")
        };
        self.session.volume.atlas()?;
        let Some(spot) = self.spot_of(finding) else {
            refuse!(Inapplicable, "this has no bytes to go to")
        };
        self.glance_at(spot);
        self.focus_on(Pane::Detail);
        Ok(())
    }

    pub fn fixable(&mut self) -> Result<(Arc<Report>, usize)> {
        if !matches!(self.content(), Some(Content::Findings(_))) {
            refuse!(
                Inapplicable,
                "choose a finding first; {} lists them",
                self.keymap.label(Action::Findings)
            );
        }
        let (report, row) = self.chosen_finding()?;
        if report
            .findings
            .get(row)
            .is_none_or(|finding| finding.fixes.is_empty())
        {
            refuse!(Inapplicable, "there is no fix to make here");
        }
        Ok((report, row))
    }

    pub fn preview_fix(&mut self) -> Result<()> {
        let (title, lines, command) = match self.offer().cloned() {
            Some(Offer { command, preview }) => {
                (format!("`{command}` would bring back"), preview, command)
            }
            None => {
                let (report, row) = self.fixable()?;
                let Preview {
                    contents,
                    changes,
                    account,
                } = recover::preview(&self.session.volume, &report, row)?;
                (
                    format!("The fix of finding {} would change", row + 1),
                    [contents, changes, account].concat(),
                    format!("repair {}", row + 1),
                )
            }
        };
        self.open(Dialog::new(title, lines).asking(vec![('y', "stage it", Answer::Run(command))]));
        Ok(())
    }
}

impl Canvas<'_> {
    pub fn findings(&mut self, area: Rect, findings: &Findings) {
        let app = self.app;
        let theme = app.theme;
        let report = app.session.report.latest().unwrap_or_default();
        let current = app
            .session
            .report
            .current(&app.session.volume.image)
            .is_some();
        let title = match app.worker.stage().filter(|_| !current) {
            Some((label, percent)) => format!(
                "findings · {label} {}{} {percent}%",
                "█".repeat(percent as usize / 10),
                "░".repeat(10 - percent as usize / 10)
            ),
            None if current => format!(
                "findings · {}, {}",
                text::count(report.errors().count(), "error"),
                text::count(report.findings.len() - report.errors().count(), "note")
            ),
            None => "findings · not up to date".into(),
        };
        let tried = findings
            .fix
            .current(&(app.session.volume.image.version(), app.panel_row()));
        let changes = tried
            .iter()
            .flat_map(|preview| &preview.changes)
            .take(area.height.into());
        let details = match report.findings.get(app.panel_row()) {
            Some(finding) => [(finding.message.clone(), Style::new())]
                .into_iter()
                .chain(
                    finding
                        .remedy()
                        .map(|remedy| (format!("Fix: {remedy}."), theme.good().not_bold())),
                )
                .chain(
                    changes
                        .map(|line| (format!("  {line}"), theme.staged().not_italic().not_bold())),
                )
                .chain(finding.rule.map(|rule| (rule.into(), theme.faint())))
                .collect(),
            None if current => vec![(
                format!(
                    "The volume is sound: {} and {} are free.",
                    text::count(report.free_blocks, app.volume().format.unit_name()),
                    text::count(report.free_inodes, "inode")
                ),
                theme.good(),
            )],
            None => Vec::new(),
        };
        let width = report
            .findings
            .iter()
            .map(|finding| finding.kind.name().len())
            .max()
            .unwrap_or(0);
        let row = |index: usize| {
            // The worker may have replaced the report since the rows were counted.
            let Some(finding) = report.findings.get(index) else {
                return Row::default();
            };
            let (sign, style) = if finding.severity == Severity::Error {
                ('!', theme.bad())
            } else {
                ('·', theme.faint())
            };
            (
                format!("{sign} {:width$}  ", finding.kind.name()),
                style,
                finding.message.clone(),
            )
        };
        self.list(area, &title, &row, &details);
    }
}
