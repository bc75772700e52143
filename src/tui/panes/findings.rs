//! The list of findings. The panes follow the chosen one, and its fix is tried out beside it.

use super::list::{Lister, Order, Row, Rows, hash};
use super::{Keys, Pane};
use crate::base::{Result, refuse, text};
use crate::check::Finding;
use crate::fault::Severity;
use crate::layout::{Cell, FieldKind, Record};
use crate::recover::{self, Preview, Report};
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::draw::Details;
use crate::tui::job::Job;
use crate::tui::overlays::{Answer, Dialog};
use crate::view;
use ratatui::style::Style;
use std::sync::Arc;

#[derive(Default)]
pub struct Findings {
    /// By the version of the image and the finding's number.
    fix: Job<(u64, usize), Preview>,
}

pub struct Item {
    report: Arc<Report>,
    index: usize,
}

impl Item {
    fn finding(&self) -> &Finding {
        &self.report.findings[self.index]
    }

    fn is_current(&self, app: &App) -> bool {
        app.session
            .report
            .current(&app.session.volume.image)
            .is_some_and(|report| Arc::ptr_eq(&report, &self.report))
    }
}

impl Rows for Findings {
    type Item = Item;
    const PANE: Pane = Pane::Findings;
    const ORDERS: &[&str] = &["the order of mending", "kind", "place"];

    fn basis(&self, app: &App) -> Option<u64> {
        Some(hash((
            app.session
                .report
                .latest()
                .map(|report| Arc::as_ptr(&report).addr()),
            app.session.volume.image.version(),
        )))
    }

    fn lister(&self, app: &App, order: Order) -> Lister<Item> {
        let report = app.session.report.latest().unwrap_or_default();
        Box::new(move |_| {
            let mut items: Vec<Item> = (0..report.findings.len())
                .map(|index| Item {
                    report: report.clone(),
                    index,
                })
                .collect();
            order.sort(&mut items, |item| {
                (
                    (order.column == 1).then(|| item.finding().kind.name()),
                    item.finding().at.filter(|_| order.column == 2),
                )
            });
            Ok(items)
        })
    }

    fn catch_up(&self, app: &mut App) -> Result<()> {
        app.session.check()?;
        app.session.volume.atlas().map(drop)
    }

    fn id(item: &Item) -> u64 {
        let finding = item.finding();
        hash((
            finding.kind,
            finding.at,
            finding.ino,
            finding.is_symptom.then_some(item.index),
        ))
    }

    fn enter(&mut self, app: &mut App) {
        if app
            .session
            .report
            .current(&app.session.volume.image)
            .is_none()
        {
            app.worker.again();
        }
    }

    fn tick(&mut self, app: &mut App, chosen: Option<&Item>) -> bool {
        let Some(item) =
            chosen.filter(|item| item.is_current(app) && !item.finding().fixes.is_empty())
        else {
            return false;
        };
        let (volume, report, index) = (&app.session.volume, item.report.clone(), item.index);
        self.fix
            .want((volume.image.version(), index), volume, move |volume| {
                recover::preview(volume, &report, index)
            })
    }

    /// To the bytes at fault. In a map, that is the bit of the finding's block or inode.
    fn show(&self, app: &mut App, item: &Item) -> bool {
        let (volume, finding) = (&app.session.volume, item.finding());
        let meant = |_: &Record, cell: &Cell| {
            cell.subscript()
                == if cell.field.kind == FieldKind::InodeMap {
                    finding.ino.map(|ino| ino.number())
                } else {
                    finding.block.map(|block| block.0)
                }
        };
        let spot = finding.at.map(|at| {
            view::bit_spot(
                volume,
                view::place_in(volume, at, volume.known_atlas().as_deref()),
                at,
                meant,
            )
        });
        spot.map(|spot| app.glance_at(spot)).is_some()
    }

    fn act(&mut self, app: &mut App, action: Action, item: &Item) -> Result<bool> {
        let number = item.index + 1;
        match action {
            Action::Fix | Action::Preview if item.finding().fixes.is_empty() => {
                refuse!(Inapplicable, "there is no fix to make here")
            }
            Action::Fix => app.command(&["repair", &number.to_string()])?,
            Action::Preview => {
                let Preview {
                    contents,
                    changes,
                    account,
                } = recover::preview(&app.session.volume, &item.report, item.index)?;
                let dialog = Dialog::new(
                    format!("The fix of finding {number} would change"),
                    [contents, changes, account].concat(),
                );
                app.open(dialog.asking(vec![(
                    'y',
                    "stage it",
                    Answer::Run(format!("repair {number}")),
                )]));
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn title(&self, app: &App, _: usize) -> String {
        match (
            app.session.report.current(&app.session.volume.image),
            app.worker.stage(),
        ) {
            (Some(report), _) => format!(
                "{}, {}",
                text::count(report.errors().count(), "error"),
                text::count(report.findings.len() - report.errors().count(), "note")
            ),
            (None, Some((label, percent))) => format!("{label} {percent}%"),
            (None, None) => "not up to date".into(),
        }
    }

    fn row(&self, app: &App, item: &Item, _: bool) -> Row {
        let finding = item.finding();
        let is_wrong = finding.severity == Severity::Error;
        let style = if is_wrong {
            app.theme.bad()
        } else {
            app.theme.faint()
        };
        Row {
            label: format!("{} ", finding.label()),
            style,
            text: finding.message.clone(),
            is_wrong,
            ..Row::default()
        }
    }

    fn details(&self, app: &App, chosen: Option<&Item>, lines: usize) -> Option<Details> {
        let (theme, volume) = (app.theme, &app.session.volume);
        let Some(item) = chosen else {
            let report = app.session.report.current(&volume.image)?;
            let free = format!(
                "The volume is sound: {} and {} are free.",
                text::count(report.free_blocks, volume.format.unit_name()),
                text::count(report.free_inodes, "inode")
            );
            return Some(Details::titled("no findings").with([free], theme.good()));
        };
        let (finding, tried) = (
            item.finding(),
            self.fix.current(&(volume.image.version(), item.index)),
        );
        let changes = tried
            .into_iter()
            .flat_map(|preview| preview.changes.iter().cloned())
            .take(lines);
        Some(
            Details::titled(&finding.label())
                .with([finding.message.clone()], Style::new())
                .with(
                    finding.remedy().map(|remedy| format!("Fix: {remedy}.")),
                    theme.good().not_bold(),
                )
                .with(changes, theme.staged().not_italic().not_bold())
                .with(finding.rule.map(String::from), theme.faint()),
        )
    }

    fn keys(&self, chosen: Option<&Item>) -> Keys {
        use Action::*;
        if chosen.is_some_and(|item| item.finding().is_symptom) {
            return &[(Down, "next"), (Cancel, "close"), (NextTab, "next list")];
        }
        &[
            (Preview, "preview"),
            (Fix, "fix"),
            (Repair, "fix all"),
            (Follow, "go there"),
            (Rescue, "rescue"),
            (Cancel, "close"),
            (NextTab, "next list"),
            (Search, "search"),
            (Sort, "sort"),
        ]
    }
}
