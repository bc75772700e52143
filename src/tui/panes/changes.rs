//! The list of changes: the staged edits, what other programs have been seen to change, and the steps that
//! have been written.

use super::list::{Lister, Order, Row, Rows, hash};
use super::{Keys, Pane};
use crate::base::{Result, refuse, text, time};
use crate::disk::{Image, Offset};
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::draw::Details;
use crate::tui::job::Job;
use crate::tui::review::{self, Review};
use crate::view;
use ratatui::style::Style;
use std::sync::Arc;

/// The bytes are shown for so many of the last staged and written steps. A written step is read back
/// from the journal with all that came after it, so there is a limit on those bytes too.
const MAX_STAGED: usize = 500;
const MAX_WRITTEN: usize = 20;
const MAX_READ_BACK: u64 = 1 << 20;
/// The rows for one change by another program.
const MAX_EVENTS: usize = 200;

#[derive(Default)]
pub struct Changes {
    /// By the version of the image and the id of the step.
    review: Job<(u64, u64), Review>,
}

#[derive(Clone, Copy, Hash, PartialEq)]
enum When {
    /// Its number among the staged edits, from 1.
    Staged(usize),
    /// Its depth in the journal, and its time.
    Written(usize, time::Seconds),
    /// Another program's change: its number, and its time.
    Seen(usize, time::Seconds),
}

pub struct Step {
    when: When,
    label: String,
    /// The image before it and after it.
    states: Option<Arc<[Image; 2]>>,
    /// The first byte that it changes.
    at: Option<Offset>,
}

impl Rows for Changes {
    type Item = Step;
    const PANE: Pane = Pane::Changes;
    const ORDERS: &[&str] = &["time", "place"];

    fn basis(&self, app: &App) -> Option<u64> {
        Some(hash((
            app.session.volume.image.version(),
            app.session.disk.staged().len(),
            app.changes_told,
        )))
    }

    fn lister(&self, app: &App, order: Order) -> Lister<Step> {
        let disk = &app.session.disk;
        let first = disk.staged().len().saturating_sub(MAX_STAGED);
        let states: Vec<Image> = disk
            .staged_states(&app.session.volume.image, first)
            .collect();
        let step = |when, label: &str, states: Option<[Image; 2]>| Step {
            when,
            label: label.into(),
            states: states.map(Arc::new),
            at: None,
        };
        let around = |n: usize| {
            n.checked_sub(first)
                .map(|n| [n, n + 1].map(|n| states[n].snapshot()))
        };
        let mut steps: Vec<Step> = disk
            .staged()
            .enumerate()
            .map(|(n, label)| step(When::Staged(n + 1), label, around(n)))
            .collect();
        for seen in app
            .session
            .live
            .iter()
            .flat_map(|live| live.history.iter().rev())
        {
            let overtaken = seen
                .overtaken
                .iter()
                .map(|label| (None, format!("overtakes the staged `{label}`")));
            let events = seen
                .changes
                .iter()
                .take(MAX_EVENTS)
                .map(|event| (event.at, event.text.clone()));
            steps.extend(overtaken.chain(events).map(|(at, text)| Step {
                at,
                ..step(When::Seen(seen.number, seen.time), &text, None)
            }));
        }
        let mut read_back = 0;
        let written = disk
            .journal()
            .ok()
            .flatten()
            .into_iter()
            .flat_map(|journal| journal.steps.iter().take(journal.applied()).rev());
        for (n, written) in written.enumerate() {
            read_back += written.bytes;
            let states = (n < MAX_WRITTEN && read_back <= MAX_READ_BACK).then(|| {
                Some([
                    disk.image_at(written.depth).ok()?,
                    disk.image_at(written.depth + 1).ok()?,
                ])
            });
            steps.push(step(
                When::Written(written.depth, written.time),
                &written.label,
                states.flatten(),
            ));
        }
        Box::new(move |_| {
            for step in &mut steps {
                step.at = step
                    .states
                    .as_deref()
                    .and_then(|[before, after]| review::first_change(before, after))
                    .or(step.at);
            }
            order.sort(&mut steps, |step| step.at.filter(|_| order.column == 1));
            Ok(steps)
        })
    }

    fn id(step: &Step) -> u64 {
        hash((step.when, &step.label))
    }

    fn tick(&mut self, app: &mut App, chosen: Option<&Step>) -> bool {
        let Some((step, states)) = chosen.and_then(|step| Some((step, step.states.clone()?)))
        else {
            return false;
        };
        let (volume, is_exercise) = (&app.session.volume, app.session.opening.exercise);
        self.review.want(
            (volume.image.version(), Changes::id(step)),
            volume,
            move |volume| {
                let [before, after] = [0, 1].map(|n| volume.with_image(states[n].snapshot()));
                Review::of(&before, &after, is_exercise)
            },
        )
    }

    fn show(&self, app: &mut App, step: &Step) -> bool {
        let volume = &app.session.volume;
        let spot = step
            .at
            .map(|at| view::place_in(volume, at, volume.known_atlas().as_deref()).spot(at));
        spot.map(|spot| app.glance_at(spot)).is_some()
    }

    fn act(&mut self, app: &mut App, action: Action, step: &Step) -> Result<bool> {
        match (action, step.when) {
            (Action::Drop, When::Staged(number)) => {
                app.command(&["drop", &number.to_string()]).map(|()| true)
            }
            (Action::Drop, When::Written(..)) => refuse!(
                Inapplicable,
                "this has been written; {} takes written steps back, the last first",
                app.keymap.label(Action::Undo)
            ),
            _ => Ok(false),
        }
    }

    fn title(&self, app: &App, _: usize) -> String {
        format!("{} staged", app.session.disk.staged().len())
    }

    fn row(&self, app: &App, step: &Step, _: bool) -> Row {
        let volume = &app.session.volume;
        let place = step
            .at
            .map(|at| view::place_in(volume, at, volume.known_atlas().as_deref()));
        let path = place.and_then(|place| volume.known_names().path(place.owner?));
        let place =
            path.or(place.map(|place| view::title(volume, &place, &Default::default()).subject));
        let (label, style, is_staged) = match step.when {
            When::Staged(number) => (format!("{number} "), app.theme.staged().not_italic(), true),
            When::Seen(_, time) => (time::local(time, "%H:%M:%S "), app.theme.accent(), false),
            When::Written(_, time) => (
                format!("{} ", time::short_date(time).get(5..).unwrap_or_default()),
                app.theme.faint(),
                false,
            ),
        };
        Row {
            label,
            style,
            text: step.label.clone(),
            facts: Vec::from_iter(place.map(|place| crate::tui::draw::fit_end(&place, 12))),
            is_staged,
            ..Row::default()
        }
    }

    fn details(&self, app: &App, chosen: Option<&Step>, lines: usize) -> Option<Details> {
        let theme = app.theme;
        let Some(step) = chosen else {
            return Some(Details::titled("no changes").with(
                ["Nothing is staged, and nothing has been written.".into()],
                theme.faint(),
            ));
        };
        let title = match step.when {
            When::Staged(number) => format!("staged edit {number}"),
            When::Seen(_, time) => format!("changed on disk at {}", time::local(time, "%H:%M:%S")),
            When::Written(_, time) => format!("written {} UTC", time::short_date(time)),
        };
        let details = Details::titled(&title)
            .with([text::harmless(step.label.as_bytes())], Style::new().bold());
        let Some(review) = self
            .review
            .current(&(app.session.volume.image.version(), Changes::id(step)))
        else {
            return Some(details);
        };
        Some(
            details
                .with(
                    review.changes.iter().take(lines / 3).cloned(),
                    theme.staged().not_italic().not_bold(),
                )
                .with(
                    review.caused.iter().take(2).cloned(),
                    theme.bad().not_bold(),
                )
                .with(
                    review.mended.iter().take(2).cloned(),
                    theme.good().not_bold(),
                )
                .quoting(review.bytes.clone()),
        )
    }

    fn keys(&self, chosen: Option<&Step>) -> Keys {
        use Action::*;
        if chosen.is_some_and(|step| matches!(step.when, When::Seen(..))) {
            return &[
                (Down, "next"),
                (Follow, "go there"),
                (Cancel, "close"),
                (Search, "search"),
                (NextTab, "next list"),
            ];
        }
        &[
            (Drop, "drop it"),
            (Down, "next"),
            (Write, "write"),
            (Follow, "go there"),
            (Undo, "undo"),
            (Cancel, "close"),
            (Search, "search"),
            (Sort, "sort"),
            (NextTab, "next list"),
        ]
    }
}
