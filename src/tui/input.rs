//! What each action does, where the pane with the keys has not taken it.

use super::action::Action;
use super::app::{App, PanelKind, TerminalTask, Tone};
use super::copy_out::{Wanted, copy_out};
use super::overlays::{Finder, Help, Marks, Overview, Prompt, Search};
use super::panes::Pane;
use super::query::{Origin, Way};
use super::screen::Screen;
use crate::base::{Result, refuse};
use crate::format::Shape;
use crate::layout::Radix;
use crate::view;

impl Screen {
    /// The pane with the keys has the first say.
    pub fn act(&mut self, action: Action) -> Result<()> {
        use Action::*;
        let app = &mut self.app;
        if app.panel == Some(PanelKind::Output) && action != Prompt {
            app.close_panel();
        }
        if matches!(
            action,
            Edit | Toggle
                | Explain
                | Tree
                | Trace
                | EditText
                | Paste
                | Fill
                | CopyOut
                | CopyOutTo
                | Compare
                | Referrers
        ) {
            app.need_real_volume()?;
        }
        if matches!(
            action,
            Findings
                | Files
                | Lost
                | Map
                | Filter
                | Sort
                | Reverse
                | Volumes
                | NextTab
                | PreviousTab
        ) && let Some(why) = app.session.unrecognised()
        {
            refuse!(Unrecognised, "{why}");
        }
        if let Some(course) = &mut app.course {
            course.actions += 1;
        }
        if self.panes.focused(app).act(app, action)? || self.hand_on(action)? {
            return Ok(());
        }
        self.act_anywhere(action)
    }

    /// Some actions belong to one pane, and reach it from the others.
    fn hand_on(&mut self, action: Action) -> Result<bool> {
        use Action::*;
        let owner = match action {
            Filter => Pane::Inodes,
            Sort | Reverse => self.app.tab,
            Preview | Fix | Drop | ZoomIn | ZoomOut if self.app.panel.is_some() => Pane::Panel,
            Preview | Fix | Drop => self.app.tab,
            Words | Readings => Pane::Hex,
            _ => return Ok(false),
        };
        if matches!(action, Filter | Sort | Reverse) {
            self.focus_on(owner);
        }
        self.panes.get(&self.app, owner).act(&mut self.app, action)
    }

    fn act_anywhere(&mut self, action: Action) -> Result<()> {
        let app = &mut self.app;
        match action {
            Action::Prompt => app.open(Prompt::command("")),
            Action::Go => app.open(Finder::default()),
            Action::Search => {
                let origin = self
                    .panes
                    .focused(app)
                    .row()
                    .map_or(Origin::Cursor(app.cursor()), Origin::Row);
                app.open(Search::of_pane(origin));
            }
            // At the end of a lesson there is nothing to search, and N reads as "next".
            Action::PreviousHit
                if app.query.is_none()
                    && app
                        .course
                        .as_ref()
                        .is_some_and(|course| course.current().is_none()) =>
            {
                self.next_lesson()?
            }
            Action::NextHit | Action::PreviousHit => app
                .search_with(action, |app, query, way: Way| {
                    self.panes.focused(app).find(app, query, way)
                })?,
            Action::GoByte => app.open(Prompt::command(&format!("go file <{}> ", app.file()?.ino))),
            Action::ViewAs => app.open(
                Prompt::command("go here as ")
                    .offering(Shape::CHOICES.map(|(name, _)| name.into()).into()),
            ),
            Action::Up
            | Action::Down
            | Action::Left
            | Action::Right
            | Action::PageUp
            | Action::PageDown
            | Action::First
            | Action::Last
            | Action::Words
            | Action::Readings
            | Action::Filter => {}
            Action::Sort | Action::Reverse => refuse!(Inapplicable, "this list has only one order"),
            Action::Preview | Action::Fix => refuse!(
                Inapplicable,
                "choose a finding first; {} lists them",
                app.keymap.label(Action::Findings)
            ),
            Action::Drop => refuse!(
                Inapplicable,
                "choose a staged edit first; {} lists them",
                app.keymap.label(Action::Changes)
            ),
            Action::ZoomIn | Action::ZoomOut => refuse!(
                Inapplicable,
                "only the map zooms; {} opens it",
                app.keymap.label(Action::Map)
            ),
            Action::Zoom => app.zoomed = !app.zoomed,
            Action::Parent => app.go_up()?,
            Action::Volumes => app.open(Overview::new(&app.session)),
            Action::Mark => app.open(Marks::Set),
            Action::GoMark => app.open(Marks::Go),
            Action::EditText => app.edit_text()?,
            Action::Select => app.select(),
            Action::Copy => app.copy()?,
            Action::Paste => app.paste()?,
            Action::Compare => app.compare()?,
            Action::Fill => app.fill(),
            Action::Clip => app.clip()?,
            Action::CopyOut | Action::CopyOutTo => self.copy_out(action == Action::CopyOutTo)?,
            Action::Rescue => app.open(Prompt::rescue(app)),
            Action::Suspend => app.task = Some(TerminalTask::Suspend),
            Action::Hint | Action::RestartTask | Action::NextLesson if app.course.is_none() => {}
            Action::Hint => self.hint()?,
            Action::RestartTask => self.restart_task()?,
            Action::NextLesson => self.next_lesson()?,
            Action::NextPane | Action::PreviousPane => {
                let panes: &[Pane] = if app.panel.is_some() {
                    &[Pane::Panel, Pane::Detail, Pane::Hex]
                } else {
                    &[Pane::Super, app.tab, Pane::Detail, Pane::Hex]
                };
                let next = beside(panes, app.focus, action == Action::NextPane);
                self.focus_on(next);
            }
            Action::NextTab | Action::PreviousTab => {
                let next = beside(&Pane::TABS, app.tab, action == Action::NextTab);
                self.focus_on(next);
            }
            Action::Pane1 => self.focus_on(Pane::Super),
            Action::Pane2 => {
                let tab = if app.focus.is_tab() {
                    Pane::Inodes
                } else {
                    app.tab
                };
                self.focus_on(tab);
            }
            Action::Pane3 => self.focus_on(Pane::Detail),
            Action::Pane4 => self.focus_on(Pane::Hex),
            Action::Files => self.turn_to(Pane::Files),
            Action::Findings => self.turn_to(Pane::Findings),
            Action::Lost => self.turn_to(Pane::Lost),
            Action::Changes => self.turn_to(Pane::Changes),
            Action::Follow => app.follow(app.cursor())?,
            Action::Referrers => app.command(&["referrers"])?,
            Action::Layouts => app.command(&["layout"])?,
            Action::Back | Action::Forward => app.walk_trail(action == Action::Forward),
            Action::Next | Action::Previous => step(app, action == Action::Next)?,
            Action::Open => app.open_contents()?,
            Action::Inode => app.jump(
                app.volume()
                    .format
                    .inode_place(
                        app.cursor()
                            .place
                            .owner
                            .unwrap_or(self.panes.inodes.selected()),
                    )
                    .start(),
            ),
            Action::Radix => {
                app.radix = beside(&[Radix::Decimal, Radix::Octal, Radix::Hex], app.radix, true)
            }
            Action::Toggle if self.panes.focused(app).lists_files() => self.mark_file()?,
            Action::Edit | Action::Toggle => self.edit(action == Action::Toggle)?,
            Action::Map if app.panel == Some(PanelKind::Map) => app.close_panel(),
            Action::Undo
            | Action::Redo
            | Action::Write
            | Action::Repair
            | Action::Explain
            | Action::Map => app.command(&[&action.name()])?,
            Action::Tree => app.command(&["tree", &format!("<{}>", app.file()?.ino)])?,
            Action::Trace => trace_here(app)?,
            Action::Help => app.open(Help::new(app, self.panes.focused(app).keys(app))),
            Action::Cancel => self.cancel(),
            Action::Quit => app.quit(),
        }
        Ok(())
    }

    /// The key of a list opens it, and in that list leaves it.
    fn turn_to(&mut self, tab: Pane) {
        if self.app.focus == tab {
            self.leave_list()
        } else {
            self.focus_on(tab)
        }
    }

    /// The cursor stays where the list has taken it.
    fn leave_list(&mut self) {
        if self.app.focus.leads_cursor() {
            self.focus_on(Pane::Detail);
        }
        self.app.tab = Pane::Inodes;
    }

    /// Each press ends one thing, the least first.
    fn cancel(&mut self) {
        let app = &mut self.app;
        if app.anchor.is_some() {
            app.anchor = None;
        } else if app.zoomed
            || app.lit
                && app.panel.is_none()
                && (!app.focus.leads_cursor() || !app.marked.is_empty())
        {
            (app.zoomed, app.lit) = (false, false);
        } else if app.panel.is_some() {
            app.lit = false;
            app.close_panel();
        } else if !app.marked.is_empty() {
            app.marked.clear();
            app.say(Tone::Plain, "no file is marked now");
        } else {
            if app.worker.is_busy() {
                app.worker.cancel();
                app.say(
                    Tone::Plain,
                    format!(
                        "the check is cancelled; {} starts it again",
                        app.keymap.label(Action::Findings)
                    ),
                );
            }
            app.worker.survey.stop();
            app.lit = false;
            self.leave_list();
        }
    }

    fn mark_file(&mut self) -> Result<()> {
        let (list, app) = (self.panes.focused(&self.app), &mut self.app);
        let file = list.file(app)?;
        if app.marked.remove(&file.source).is_none() {
            app.marked.insert(file.source, file);
        }
        list.act(app, Action::Down).map(drop)
    }

    /// One file goes straight into the current folder, and for marked files the folder is asked for.
    fn copy_out(&mut self, ask: bool) -> Result<()> {
        let app = &mut self.app;
        let (files, ask) = match app.anchor {
            Some(_) => (vec![Wanted::bytes(app)], ask),
            None if app.marked.is_empty() => (vec![self.panes.focused(app).file(app)?], ask),
            None => (app.marked.values().cloned().collect(), true),
        };
        if !ask {
            return copy_out(app, &files, ".".as_ref());
        }
        app.open(Prompt::copy_out(files));
        Ok(())
    }

    /// A field is edited at the prompt, a bit of a map is flipped, and other bytes are typed over.
    fn edit(&mut self, toggle: bool) -> Result<()> {
        let app = &mut self.app;
        if app.focus.is_tab() || app.focus == Pane::Panel {
            app.focus_on(Pane::Detail);
        }
        let cursor = app.cursor();
        let record = view::record(app.volume(), &cursor.place)?;
        match cursor.cell_in(&record) {
            Some(cell) if cursor.place.folds(&cell.field) && app.focus != Pane::Hex => {
                app.follow(cursor)?
            }
            Some(cell) if toggle && cell.bit().is_some() => app.set_field(
                &cell.name(),
                if record.number(&cell) == 1 { "0" } else { "1" },
            )?,
            _ if toggle => refuse!(
                Inapplicable,
                "there is no bit of a map here; {} edits other fields",
                app.keymap.label(Action::Edit)
            ),
            Some(cell) if app.focus != Pane::Hex => {
                app.open(Prompt::value(cell, &record.text(&cell, app.radix)))
            }
            _ => self.panes.hex.start_typing(app),
        }
        Ok(())
    }
}

/// The one after or before `here`, going round.
fn beside<T: Copy + PartialEq>(all: &[T], here: T, forward: bool) -> T {
    let here = all.iter().position(|&other| other == here).unwrap_or(0);
    all[(here + if forward { 1 } else { all.len() - 1 }) % all.len()]
}

fn step(app: &mut App, forward: bool) -> Result<()> {
    let spot = view::step(app.volume(), &app.cursor(), forward)?;
    if app.focus == Pane::Super || app.focus.leads_cursor() {
        app.jump(spot);
    } else {
        app.put_cursor(spot);
    }
    Ok(())
}

/// In a file's data, how that byte is found; anywhere else, how the file's path is.
fn trace_here(app: &mut App) -> Result<()> {
    let inode = app.file()?;
    let place = app.cursor().place;
    let number = format!("<{}>", inode.ino);
    let volume = &app.session.volume;
    if place.shape == Shape::Data {
        let offset = (place.lbn * volume.format.block_size + (app.cursor().at - place.at))
            .min(inode.size.saturating_sub(1));
        return app.command(&["trace", &number, &offset.to_string()]);
    }
    let path = volume.names()?.path(inode.ino).unwrap_or(number);
    app.command(&["trace", &path])
}
