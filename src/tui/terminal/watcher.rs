//! While a key takes long, another thread shows the progress and lets Esc stop it.
//!
//! That thread lasts as long as the editor. One made for each key would have to wait its turn behind
//! the background scans, and the frame with it.

use super::TICK;
use crate::base::Progress;
use crossterm::event::{self, Event, KeyCode, KeyModifiers};
use crossterm::terminal::{self, Clear, ClearType};
use crossterm::{cursor, execute, style};
use std::collections::VecDeque;
use std::io;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

/// The work that is under way, and what the watcher has done meanwhile.
#[derive(Default)]
struct Watched {
    progress: Option<Arc<Progress>>,
    events: Vec<Event>,
    has_painted: bool,
    failure: Option<io::Error>,
}

pub struct Watcher {
    watched: Arc<Mutex<Watched>>,
    /// True when work begins, and false when it ends.
    is_working: Sender<bool>,
}

impl Watched {
    fn show_progress(&mut self) -> io::Result<()> {
        let Some(progress) = &self.progress else {
            return Ok(());
        };
        let text = match progress.stage() {
            Some(("writing", _)) => " writing…".into(),
            stage => stage.map_or(" working… Esc stops it".into(), |(label, percent)| {
                format!(" {label}, {percent}%; Esc stops it")
            }),
        };
        execute!(
            io::stdout(),
            cursor::MoveTo(0, terminal::size()?.1.saturating_sub(1)),
            Clear(ClearType::CurrentLine),
            style::Print(text)
        )?;
        self.has_painted = true;
        while event::poll(Duration::ZERO)? {
            match event::read()? {
                Event::Key(key)
                    if key.code == KeyCode::Esc
                        || (key.code, key.modifiers)
                            == (KeyCode::Char('c'), KeyModifiers::CONTROL) =>
                {
                    progress.cancel()
                }
                other => self.events.push(other),
            }
        }
        Ok(())
    }
}

impl Watcher {
    pub fn start() -> io::Result<Watcher> {
        let (watched, (is_working, changes)) = (Arc::<Mutex<Watched>>::default(), mpsc::channel());
        let shared = watched.clone();
        std::thread::Builder::new().spawn(move || {
            for _ in changes.iter().filter(|&has_begun| has_begun) {
                while changes.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                    let mut watched = shared.lock().unwrap_or_else(PoisonError::into_inner);
                    watched.failure = watched.show_progress().err();
                }
            }
        })?;
        Ok(Watcher {
            watched,
            is_working,
        })
    }

    /// Runs `work`. Keys that are typed meanwhile go to `queue`. Tells whether the screen was written on.
    pub fn watch(
        &self,
        progress: Arc<Progress>,
        queue: &mut VecDeque<Event>,
        work: impl FnOnce(),
    ) -> io::Result<bool> {
        let watched = || self.watched.lock().unwrap_or_else(PoisonError::into_inner);
        watched().progress = Some(progress);
        let _ = self.is_working.send(true);
        work();
        let Watched {
            events,
            has_painted,
            failure,
            ..
        } = std::mem::take(&mut *watched());
        let _ = self.is_working.send(false);
        queue.extend(events);
        failure.map_or(Ok(has_painted), Err)
    }
}
