//! The whole editor: the panes, and what they share. Events come in here.

use super::action::Action;
use super::app::{App, Effect};
use super::keymap::{Key, Match};
use super::overlays::{Flow, Prompt};
use super::panes::{Pane, Panes, Target};
use super::query::{Origin, Query, Way};
use crate::base::{Result, refuse, text};
use crossterm::event::{Event, KeyEvent, KeyEventKind};
use ratatui::layout::Rect;

pub struct Screen {
    pub app: App,
    pub panes: Panes,
    /// What a click means in each part of the last frame.
    pub targets: Vec<(Rect, Pane, Target)>,
}

impl Screen {
    pub fn new(app: App) -> Screen {
        Screen {
            panes: Panes::new(&app),
            app,
            targets: Vec::new(),
        }
    }

    pub fn handle(&mut self, event: Event) {
        let outcome = match event {
            Event::Key(key) if key.kind != KeyEventKind::Release => {
                self.app.message = None;
                self.key(key)
            }
            Event::Mouse(mouse) => self.mouse(mouse),
            Event::Paste(pasted) => {
                self.take_pasted(&pasted);
                Ok(())
            }
            _ => return,
        };
        self.app.report(outcome);
        self.carry_out_effects();
        self.app.keep_draft();
        self.app.session.volume.progress.reset();
        self.mark_lesson();
    }

    fn key(&mut self, event: KeyEvent) -> Result<()> {
        let (app, key) = (&mut self.app, Key::from(event));
        if matches!(app.keymap.find(&[key]), Match::Action(Action::Suspend)) && !key.1.is_empty() {
            return self.act(Action::Suspend);
        }
        if app.on_top(|top, app| top.key(app, event)) || self.panes.hex.type_over(app, key)? {
            return Ok(());
        }
        app.action_for(key)
            .map_or(Ok(()), |action| self.act(action))
    }

    /// Pasted text is only ever typed into a prompt: as keys it could do anything.
    fn take_pasted(&mut self, pasted: &str) {
        let lines = pasted
            .replace("\r\n", "\n")
            .replace('\r', "\n")
            .replace('\t', " ");
        let lines: String = lines
            .trim_end_matches('\n')
            .chars()
            .filter(|&c| c == '\n' || !text::is_dangerous(c))
            .collect();
        if self.app.overlays.is_empty() && self.panes.hex.typing.is_none() {
            self.app.open(Prompt::command(""));
        }
        self.app.on_top(|top, app| {
            top.paste(app, &lines);
            Flow::Stay
        });
    }

    pub fn carry_out_effects(&mut self) {
        while let Some(effect) = self.app.effects.pop_front() {
            let outcome = self.carry_out(effect);
            self.app.report(outcome);
        }
        self.panes.inodes.follow_cursor(&self.app);
    }

    fn carry_out(&mut self, effect: Effect) -> Result<()> {
        match effect {
            Effect::Act(action) => self.act(action)?,
            Effect::Focus(pane) => self.focus_on(pane),
            Effect::Panel(panel) => {
                self.panes.panel = panel;
                self.panes.panel.tick(&mut self.app);
            }
            Effect::Lost(below) => {
                self.focus_on(Pane::Lost);
                self.panes.lost.rows.below = below;
            }
            Effect::Find(origin, query, way) => self.find(*origin, query.as_ref(), way)?,
            Effect::StartOver => self.panes = Panes::new(&self.app),
        }
        Ok(())
    }

    fn find(&mut self, origin: Origin, query: Option<&Query>, way: Way) -> Result<()> {
        let (pane, app) = (self.panes.focused(&self.app), &mut self.app);
        match origin {
            Origin::Row(row) => pane.choose(app, row),
            Origin::Cursor(spot) => app.put_cursor(spot),
        }
        self.panes.inodes.follow_cursor(app);
        if let Some(query) = query
            && !self.panes.focused(app).find(app, query, way)?
            && way != Way::Glance
        {
            refuse!(NotFound, "`{}` is not here", query.text);
        }
        Ok(())
    }

    pub fn focus_on(&mut self, pane: Pane) {
        self.panes.get(&self.app, pane).enter(&mut self.app, pane);
    }

    /// Starts the background work that the next frame would like, and takes in what has ended.
    /// Tells whether any is still running.
    pub fn tick(&mut self) -> bool {
        let app = &mut self.app;
        app.worker.keep_up(&app.session);
        // Asked first: a scan that ends during the rest then still gets one more frame.
        let mut busy = app.worker.is_busy();
        for pane in [
            if app.panel.is_some() {
                Pane::Panel
            } else {
                app.tab
            },
            Pane::Detail,
        ] {
            busy |= self.panes.get(app, pane).tick(app);
        }
        self.panes.inodes.follow_cursor(app);
        for overlay in &mut app.overlays {
            busy |= overlay.tick(&app.session);
        }
        busy
    }

    /// Waits until nothing runs in the background.
    pub fn settle(&mut self) {
        while self.tick() {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
    }
}
