//! What every list does alike: moving, searching, sorting, marking, and taking the cursor along.
//!
//! A list holds its items, and has them listed again in the background when what they rest on changes.

use super::{Component, Keys, Pane, Target};
use crate::base::{Result, refuse};
use crate::format::Spot;
use crate::tui::action::{Action, moved};
use crate::tui::app::App;
use crate::tui::copy_out::{Source, Wanted};
use crate::tui::draw::{Canvas, Details, fit, wrap};
use crate::tui::job::Job;
use crate::tui::query::{Query, Way};
use crate::tui::scroll::Scroll;
use crate::volume::Volume;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use std::hash::{BuildHasher, Hash};
use std::time::Duration;
use unicode_width::UnicodeWidthStr;

/// How long a move waits for items that are being listed. Any other action waits until they are.
const MOVE_WAITS: Duration = Duration::from_millis(4);

/// One item as it is drawn.
#[derive(Default)]
pub struct Row {
    /// What stands first, in a style of its own.
    pub label: String,
    pub style: Style,
    pub text: String,
    /// What stands at the right edge, the most wanted first. Those that do not fit are left out.
    pub facts: Vec<String>,
    pub is_wrong: bool,
    pub is_staged: bool,
    /// The file by which it is marked.
    pub file: Option<Source>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Order {
    /// Which of [`Rows::ORDERS`].
    pub column: usize,
    pub is_reversed: bool,
}

impl Order {
    pub fn sort<T, K: Ord>(self, items: &mut [T], key: impl FnMut(&T) -> K) {
        items.sort_by_cached_key(key);
        if self.is_reversed {
            items.reverse();
        }
    }
}

pub fn hash(value: impl Hash) -> u64 {
    foldhash::fast::FixedState::default().hash_one(value)
}

pub type Lister<T> = Box<dyn FnOnce(&Volume) -> Result<Vec<T>> + Send>;

/// What sets one list apart.
pub trait Rows: Send {
    type Item: Send + 'static;
    const PANE: Pane;
    /// What it can be sorted by, the usual order first.
    const ORDERS: &[&str] = &[];
    const LISTS_FILES: bool = false;

    /// A number that changes whenever the items must be listed again. None if they never are.
    fn basis(&self, _app: &App) -> Option<u64> {
        None
    }

    fn lister(&self, _app: &App, _order: Order) -> Lister<Self::Item> {
        Box::new(|_| Ok(Vec::new()))
    }

    /// Waits for the scans that the items rest on.
    fn catch_up(&self, _app: &mut App) -> Result<()> {
        Ok(())
    }

    /// By this an item stays the chosen one when the items are listed again.
    fn id(item: &Self::Item) -> u64;

    /// The id of an item that is to be chosen once it has been listed.
    fn take_goal(&mut self) -> Option<u64> {
        None
    }

    fn enter(&mut self, _app: &mut App) {}

    fn tick(&mut self, _app: &mut App, _chosen: Option<&Self::Item>) -> bool {
        false
    }

    /// Takes the cursor to an item, and tells whether that has a place.
    fn show(&self, app: &mut App, item: &Self::Item) -> bool;

    fn act(&mut self, _app: &mut App, _action: Action, _chosen: &Self::Item) -> Result<bool> {
        Ok(false)
    }

    fn file(&self, app: &App, _item: &Self::Item) -> Result<Wanted> {
        Wanted::at_cursor(app)
    }

    fn title(&self, app: &App, chosen: usize) -> String;

    fn row(&self, app: &App, item: &Self::Item, is_after_chosen: bool) -> Row;

    fn details(&self, _app: &App, _chosen: Option<&Self::Item>, _lines: usize) -> Option<Details> {
        None
    }

    fn keys(&self, chosen: Option<&Self::Item>) -> Keys;
}

pub struct List<R: Rows> {
    pub rows: R,
    items: Vec<R::Item>,
    listing: Job<(u64, Order), Vec<R::Item>>,
    order: Order,
    chosen: usize,
    scroll: Scroll,
    /// A hash of the item and the scans for which the cursor was last placed, and where that was.
    shown: Option<(u64, Spot)>,
    has_place: bool,
}

impl<R: Rows + Default> Default for List<R> {
    fn default() -> Self {
        List::of(R::default(), Vec::new())
    }
}

impl<R: Rows> List<R> {
    pub fn of(rows: R, items: Vec<R::Item>) -> Self {
        List {
            rows,
            items,
            listing: Job::default(),
            order: Order::default(),
            chosen: 0,
            scroll: Scroll::default(),
            shown: None,
            has_place: false,
        }
    }

    /// Brings the items up to date, if that takes no longer than `most`. Tells whether it is still to do.
    fn update(&mut self, app: &mut App, most: Duration) -> bool {
        if let Some(key) = self.rows.basis(app).map(|basis| (basis, self.order)) {
            if !self.listing.was_asked(&key) {
                self.listing
                    .want(key, &app.session.volume, self.rows.lister(app, self.order));
            }
            self.listing.wait(most);
        }
        let mut goal = if self.listing.is_busy() {
            None
        } else {
            self.rows.take_goal()
        };
        if let Some(items) = self.listing.take() {
            goal = goal.or(self.items.get(self.chosen).map(R::id));
            self.items = items;
        }
        let is_goal = |row: &usize| self.items.get(*row).map(R::id) == goal;
        let found = goal.and_then(|_| {
            [self.chosen]
                .into_iter()
                .chain(0..self.items.len())
                .find(is_goal)
        });
        self.chosen = found.unwrap_or(moved(self.chosen, 0, self.items.len()));
        self.lead_cursor(app);
        self.listing.is_busy()
    }

    /// While the list has the keys, the cursor is on its chosen row, so every key acts on that row.
    fn lead_cursor(&mut self, app: &mut App) {
        let Some(item) = self.items.get(self.chosen).filter(|_| app.focus == R::PANE) else {
            return;
        };
        // Whose a block is shows only once the scans have ended.
        let state = hash((
            R::id(item),
            self.chosen,
            app.session.volume.image.version(),
            app.worker.is_busy(),
        ));
        if self.shown != Some((state, app.cursor())) {
            self.has_place = self.rows.show(app, item);
            self.shown = Some((state, app.cursor()));
        }
    }

    fn line(&self, canvas: &Canvas, index: usize, width: usize) -> Line<'static> {
        let (app, row) = (
            canvas.app,
            self.rows
                .row(canvas.app, &self.items[index], index > self.chosen),
        );
        let gutter =
            canvas.file_gutter(index == self.chosen, row.is_wrong, row.is_staged, row.file);
        let (width, text) = (width.saturating_sub(2), wrap(&row.text, 10_000).concat());
        let label = fit(&row.label, width);
        // The start of a name matters more than any fact but the first.
        let mut facts = String::new();
        for (n, fact) in row.facts.iter().enumerate() {
            let least = label.width()
                + if n == 0 {
                    text.width().min(8)
                } else {
                    text.width().max(16)
                };
            if least + facts.width() + fact.width() + 2 <= width {
                facts += &format!(" {fact} ");
            }
        }
        let room = width.saturating_sub(label.width() + facts.width());
        let text = fit(&text, room);
        let gap = " ".repeat(room - text.width());
        let rest = [
            Span::styled(label, row.style),
            text.into(),
            gap.into(),
            Span::styled(
                facts,
                if row.is_wrong {
                    app.theme.bad().not_bold()
                } else {
                    app.theme.faint()
                },
            ),
        ];
        gutter.into_iter().chain(rest).collect()
    }
}

impl<R: Rows> Component for List<R> {
    fn act(&mut self, app: &mut App, action: Action) -> Result<bool> {
        use Action::*;
        let is_about_row =
            action.needs_place() || matches!(action, Preview | Fix | Drop | Left | Right);
        if is_about_row {
            self.rows.catch_up(app)?;
        }
        if is_about_row || self.scroll.rows(action).is_some() {
            self.update(
                app,
                if is_about_row {
                    Duration::MAX
                } else {
                    MOVE_WAITS
                },
            );
        }
        if let Some(item) = self.items.get(self.chosen)
            && self.rows.act(app, action, item)?
        {
            self.update(app, MOVE_WAITS);
            return Ok(true);
        }
        match action {
            _ if let Some(by) = self.scroll.rows(action).or(action.sideways()) => {
                self.choose(app, moved(self.chosen, by, self.items.len()))
            }
            Sort | Reverse if !R::ORDERS.is_empty() => {
                let Order {
                    column,
                    is_reversed,
                } = self.order;
                self.order = if action == Sort {
                    Order {
                        column: (column + 1) % R::ORDERS.len(),
                        is_reversed: false,
                    }
                } else {
                    Order {
                        column,
                        is_reversed: !is_reversed,
                    }
                };
                self.update(app, MOVE_WAITS);
            }
            _ if is_about_row && self.items.is_empty() && R::PANE.is_tab() => refuse!(
                Inapplicable,
                "there are no {} to choose from",
                if R::LISTS_FILES {
                    "files".into()
                } else {
                    format!("{:?}", R::PANE).to_lowercase()
                }
            ),
            _ if action.needs_place() && !self.has_place => {
                refuse!(Inapplicable, "this row has no bytes to go to")
            }
            Follow => app.focus_on(Pane::Detail),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn find(&mut self, app: &mut App, query: &Query, way: Way) -> Result<bool> {
        self.update(app, MOVE_WAITS);
        let text = |index| {
            let row = self.rows.row(app, &self.items[index], false);
            row.label + &row.text
        };
        // Making a row takes time, so a glance goes through fewer than in plain text.
        let (from, len) = if way == Way::Glance && self.items.len() > 2000 {
            (self.chosen, (self.items.len() - self.chosen).min(2000))
        } else {
            (0, self.items.len())
        };
        let found = query.among(len, self.chosen - from, way, |index| text(from + index));
        Ok(found.map(|index| self.choose(app, from + index)).is_some())
    }

    fn keys(&self, _: &App) -> Keys {
        self.rows.keys(self.items.get(self.chosen))
    }

    fn enter(&mut self, app: &mut App, pane: Pane) {
        self.rows.enter(app);
        app.focus_on(pane);
        self.update(app, MOVE_WAITS);
    }

    fn tick(&mut self, app: &mut App) -> bool {
        let is_listing = self.update(app, Duration::ZERO);
        // What has just ended may call for new items, so the list looks once more.
        self.rows.tick(app, self.items.get(self.chosen))
            | self.update(app, Duration::ZERO)
            | is_listing
    }

    fn row(&self) -> Option<usize> {
        Some(self.chosen)
    }

    fn len(&self) -> usize {
        self.items.len()
    }

    fn choose(&mut self, app: &mut App, row: usize) {
        self.chosen = moved(row, 0, self.items.len());
        self.lead_cursor(app);
    }

    fn lists_files(&self) -> bool {
        R::LISTS_FILES
    }

    fn file(&self, app: &App) -> Result<Wanted> {
        self.items
            .get(self.chosen)
            .map_or_else(|| Wanted::at_cursor(app), |item| self.rows.file(app, item))
    }

    fn details(&self, app: &App, lines: usize) -> Option<Details> {
        self.rows.details(app, self.items.get(self.chosen), lines)
    }

    fn draw(&mut self, canvas: &mut Canvas, area: Rect) {
        let (app, len) = (canvas.app, self.items.len());
        let mut title = self.rows.title(app, self.chosen);
        if self.order != Order::default() {
            title = format!(
                "by {}{}",
                R::ORDERS[self.order.column],
                if self.order.is_reversed {
                    ", reversed"
                } else {
                    ""
                }
            );
        }
        let inner = canvas.border(
            area,
            R::PANE,
            &title,
            &if len > 0 {
                format!("{}/{len}", self.chosen + 1)
            } else {
                String::new()
            },
        );
        // The panel is wide, so it has the details beneath its rows, which keep their room whichever is chosen.
        let details = (R::PANE == Pane::Panel)
            .then(|| self.details(app, inner.height.into()))
            .flatten();
        let room = details.as_ref().map_or(inner.height, |_| {
            (inner.height / 2)
                .max(inner.height.saturating_sub(10))
                .max(1)
                .min(len.min(99) as u16)
        });
        let [rows, below] =
            Layout::vertical([Constraint::Length(room), Constraint::Fill(1)]).areas(inner);
        for (n, index) in self
            .scroll
            .window(self.chosen, len, rows.height.into())
            .enumerate()
        {
            let line = self.line(canvas, index, inner.width.into());
            canvas.item(rows, n, line, index == self.chosen, Target::Row(index));
        }
        if let Some(details) = details {
            canvas.beneath(below, &details);
        }
    }
}
