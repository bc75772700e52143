//! The tutorial. A lesson is a TOML file of tasks, each with a condition on the editor's state;
//! docs/teaching.md gives the form.

use super::action::Action;
use super::app::Tone;
use super::keymap::{Key, Keymap};
use super::overlays::Bar;
use super::panes::Pane;
use super::screen::Screen;
use crate::base::{Error, Refusal, Result, refuse, text};
use crate::command::{Io, Opening, Session, Writes};
use crate::format::{Constants, Hints};
use crate::view;
use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use serde::Deserialize;
use std::path::PathBuf;

const BUILT_IN: [&str; 12] = [
    include_str!("lessons/1-super-block.toml"),
    include_str!("lessons/2-path-to-inode.toml"),
    include_str!("lessons/3-inode-to-bytes.toml"),
    include_str!("lessons/4-triple-indirection.toml"),
    include_str!("lessons/5-links.toml"),
    include_str!("lessons/6-free-list.toml"),
    include_str!("lessons/7-first-repair.toml"),
    include_str!("lessons/8-ffs.toml"),
    include_str!("lessons/9-rebuilding.toml"),
    include_str!("lessons/10-xv6-layout.toml"),
    include_str!("lessons/11-xv6-log.toml"),
    include_str!("lessons/12-ext2.toml"),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Lesson {
    pub title: String,
    /// The built-in volume that it uses; or with `image`, that image's format.
    format: Option<String>,
    /// A disk of the teacher's own, of which the lesson uses a copy in memory, and the header that describes it.
    image: Option<PathBuf>,
    header: Option<PathBuf>,
    /// Commands that prepare the volume.
    #[serde(default)]
    setup: Vec<String>,
    #[serde(rename = "task")]
    pub tasks: Vec<Task>,
    /// What is said once every task is done.
    summary: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Task {
    text: String,
    /// One way to do it: names of actions, `:a command`, and `=text to type`.
    pub keys: Vec<String>,
    done: Condition,
}

/// All that is given must hold.
#[derive(Deserialize, Default, PartialEq)]
#[serde(deny_unknown_fields, default)]
struct Condition {
    pane: Option<Pane>,
    /// What the cursor is in, as pane 3 calls it: `inode`, `directory`, `triple indirect`.
    place: Option<String>,
    /// The file that this belongs to.
    file: Option<String>,
    field: Option<String>,
    /// In a directory, the name of the entry under the cursor.
    entry: Option<String>,
    /// How the last command began; `written` once a write has been confirmed.
    ran: Option<String>,
    /// How many errors a check finds.
    errors: Option<usize>,
    /// The row of the panel, from 1.
    row: Option<usize>,
}

pub struct Course {
    pub lessons: Vec<Lesson>,
    pub lesson: usize,
    pub task: usize,
    pub last_command: String,
    /// How many actions this task has taken so far.
    pub actions: usize,
}

impl Lesson {
    fn parse(name: &str, source: &str) -> Result<Lesson> {
        let mut lesson: Lesson = toml::from_str(source).map_err(|error| {
            Error::Refused(
                Refusal::BadFile,
                format!("the lesson {name} cannot be read: {error}"),
            )
        })?;
        if lesson.image.is_none() && (lesson.format.is_none() || lesson.header.is_some()) {
            refuse!(
                BadFile,
                "the lesson {name} needs either `format`, for a built-in volume, or `image`; `header` goes with `image`"
            );
        }
        let folder = crate::base::host::folder_of(name.as_ref());
        for path in [&mut lesson.image, &mut lesson.header]
            .into_iter()
            .flatten()
        {
            *path = folder.join(&*path);
        }
        for (number, task) in (1..).zip(&lesson.tasks) {
            if task.done == Condition::default() {
                refuse!(
                    BadFile,
                    "task {number} of {name} has no condition under `done`"
                );
            }
            if let Some(key) = task
                .keys
                .iter()
                .find(|key| !key.starts_with([':', '=']) && Action::named(key).is_none())
            {
                refuse!(
                    BadFile,
                    "task {number} of {name} has `{key}` among its keys, which is no action{}",
                    text::suggestion(key, Action::all().iter().map(|action| action.name()))
                );
            }
        }
        Ok(lesson)
    }

    /// Its volume before the set-up, and how to read that.
    fn volume(&self) -> Result<(Session, Opening)> {
        let Some(image) = &self.image else {
            return Ok((
                Opening::default().demo(self.format.as_deref().unwrap_or_default(), false)?,
                Opening::default(),
            ));
        };
        // A lesson may come from anyone, so it may not name a device or a pipe.
        if let Some(path) = self
            .image
            .iter()
            .chain(&self.header)
            .find(|path| !path.is_file())
        {
            refuse!(
                BadFile,
                "the lesson `{}` needs {}, which is missing or is not a plain file",
                self.title,
                text::path(path)
            );
        }
        let constants = Constants::stated(self.header.as_slice(), &[], None)?;
        let opening = Opening {
            hints: Hints {
                format: self.format.clone(),
                constants,
                ..Hints::default()
            },
            ..Opening::default()
        };
        let session = opening.file(image)?;
        if let Some(why) = session.unrecognised() {
            refuse!(Unrecognised, "{why}");
        }
        let bytes = copy_of(&session)?;
        Ok((opening.bytes("", bytes)?, opening))
    }
}

fn copy_of(session: &Session) -> Result<Vec<u8>> {
    const MAX_LEN: u64 = 256 << 20;
    let image = &session.volume.image;
    if image.len() > MAX_LEN {
        refuse!(
            Limit,
            "a lesson works on a copy of its disk in memory, so the disk may have at most {}",
            text::size(MAX_LEN)
        );
    }
    image.bytes(0, image.len())
}

impl Course {
    /// The built-in lessons from a number on, or the lesson in a file, or those in a folder.
    pub fn load(choice: &str) -> Result<Course> {
        let path = std::path::Path::new(choice);
        let mut lessons = Vec::new();
        let first = match choice.parse::<usize>() {
            Ok(number) if (1..=BUILT_IN.len()).contains(&number) => number - 1,
            Ok(_) => refuse!(OutOfRange, "the lessons run from 1 to {}", BUILT_IN.len()),
            Err(_) => {
                let listed = path
                    .read_dir()
                    .into_iter()
                    .flatten()
                    .flatten()
                    .map(|entry| entry.path());
                let mut files: Vec<_> = listed
                    .filter(|file| {
                        file.extension()
                            .is_some_and(|extension| extension == "toml")
                    })
                    .collect();
                files.extend(files.is_empty().then(|| path.into()));
                files.sort();
                lessons = files
                    .iter()
                    .map(|file| {
                        Lesson::parse(&file.display().to_string(), &text::read_text_file(file)?)
                    })
                    .collect::<Result<_>>()?;
                0
            }
        };
        if lessons.is_empty() {
            lessons = BUILT_IN
                .iter()
                .map(|source| Lesson::parse("that is built in", source))
                .collect::<Result<_>>()?;
        }
        Ok(Course {
            lessons,
            lesson: first,
            task: 0,
            last_command: String::new(),
            actions: 0,
        })
    }

    /// A fresh volume for this lesson. Its set-up is no part of the history, so it cannot be
    /// undone.
    pub fn session(&self) -> Result<Session> {
        let lesson = &self.lessons[self.lesson];
        let (mut session, opening) = lesson.volume()?;
        for line in &lesson.setup {
            // A lesson may come from anyone, so its set-up must not reach the host's files.
            if Session::reaches_host(line)? {
                refuse!(
                    BadFile,
                    "the set-up of `{}` may not use the host's files, as `{line}` does",
                    lesson.title
                );
            }
            session
                .run(line, &mut Io::plain(&mut std::io::sink()))
                .map_err(|error| {
                    Error::Refused(
                        Refusal::BadFile,
                        format!(
                            "the set-up of `{}` fails at `{line}`: {error}",
                            lesson.title
                        ),
                    )
                })?;
        }
        Opening {
            writes: Writes::AfterAsking,
            ..opening
        }
        .bytes("tutorial", copy_of(&session)?)
    }

    pub fn current(&self) -> Option<&Task> {
        self.lessons[self.lesson].tasks.get(self.task)
    }

    pub fn heading(&self) -> String {
        let lesson = &self.lessons[self.lesson];
        let marks: String = (0..lesson.tasks.len())
            .map(|n| if n < self.task { '●' } else { '○' })
            .collect();
        format!(
            "Lesson {} of {} · {} {marks}",
            self.lesson + 1,
            self.lessons.len(),
            text::shown(lesson.title.as_bytes())
        )
    }

    /// What to do now, with `{follow}` and the like turned into the user's own keys.
    pub fn text(&self, keymap: &Keymap) -> String {
        let onward = if self.lesson + 1 < self.lessons.len() {
            "{next-lesson} starts the next lesson."
        } else {
            "That was the last lesson; {quit} leaves."
        };
        let text = self.current().map_or(
            format!("{} {onward}", self.lessons[self.lesson].summary.trim()),
            |task| {
                let lost = self.actions > task.keys.len() + 2;
                format!(
                    "{}{}",
                    task.text.trim(),
                    if lost {
                        " (Lost? {restart-task} returns to where this began.)"
                    } else {
                        ""
                    }
                )
            },
        );
        Action::all()
            .iter()
            .fold(text.replace('\n', " "), |text, &action| {
                text.replace(&format!("{{{}}}", action.name()), &keymap.label(action))
            })
    }
}

impl Screen {
    /// `row` is the chosen row of the panel or the list, and whether it is the last.
    fn holds(&self, condition: &Condition, last_command: &str, row: Option<(usize, bool)>) -> bool {
        let volume = self.app.volume();
        let cursor = self.app.cursor();
        let cell = || {
            view::record(volume, &cursor.place)
                .ok()
                .and_then(|record| cursor.cell_in(&record))
        };
        let entry = || {
            Some(self.app.listing()).and_then(|listing| {
                Some(text::shown(&listing.names[listing.row_at(cursor.at)?].name))
            })
        };
        condition.pane.is_none_or(|pane| {
            pane == self.app.focus || pane == Pane::Panel && self.app.focus.leads_cursor()
        }) && condition
            .place
            .as_ref()
            .is_none_or(|place| place == cursor.place.shape.name())
            && condition.file.as_ref().is_none_or(|path| {
                volume
                    .namei(volume.format.root, path)
                    .is_ok_and(|inode| Some(inode.ino) == cursor.place.owner)
            })
            && condition.field.as_ref().is_none_or(|name| {
                cell().is_some_and(|cell| cell.name() == *name || cell.field.name == name)
            })
            && condition
                .entry
                .as_ref()
                .is_none_or(|name| entry().as_ref() == Some(name))
            && condition
                .ran
                .as_ref()
                .is_none_or(|start| last_command.starts_with(start))
            && condition.row.is_none_or(|wanted| {
                row.is_some_and(|(row, is_last)| row + 1 == wanted || is_last && row < wanted)
            })
            && condition.errors.is_none_or(|errors| {
                self.app
                    .session
                    .check()
                    .is_ok_and(|report| report.errors().count() == errors)
            })
    }

    /// Moves on if the task has just been done.
    pub fn mark_lesson(&mut self) {
        let list = self.panes.get(
            &self.app,
            if self.app.panel.is_some() {
                Pane::Panel
            } else {
                self.app.tab
            },
        );
        let row = list
            .row()
            .filter(|_| list.len() > 0)
            .map(|row| (row, row + 1 == list.len()));
        let done = self.app.course.as_ref().is_some_and(|course| {
            course
                .current()
                .is_some_and(|task| self.holds(&task.done, &course.last_command, row))
        });
        if let Some(course) = self.app.course.as_mut().filter(|_| done) {
            course.task += 1;
            course.actions = 0;
            course.last_command.clear();
        }
    }

    pub fn hint(&mut self) -> Result<()> {
        let Some(task) = self.app.course.as_ref().and_then(Course::current) else {
            refuse!(
                Inapplicable,
                "there is no task to give a hint for; `inumber --tutorial` has the lessons"
            )
        };
        let step = |run: &[String]| {
            let label = Action::named(&run[0]).map_or_else(
                || format!("{} Enter", run[0].trim_start_matches('=')),
                |action| self.app.keymap.label(action),
            );
            if run.len() > 1 {
                format!("{label} × {}", run.len())
            } else {
                label
            }
        };
        let hint = task
            .keys
            .chunk_by(|a, b| a == b)
            .map(step)
            .collect::<Vec<_>>()
            .join(", ");
        self.app
            .say(Tone::Plain, format!("from where the task began: {hint}"));
        Ok(())
    }

    pub fn next_lesson(&mut self) -> Result<()> {
        let Some(course) = self
            .app
            .course
            .as_mut()
            .filter(|course| course.lesson + 1 < course.lessons.len())
        else {
            refuse!(Inapplicable, "there is no further lesson")
        };
        course.lesson += 1;
        course.task = 0;
        self.restart_task()
    }

    /// Starts the lesson afresh, and does the tasks before this one as their hints say. Whatever the
    /// student has done, that is a state from which the task can be done.
    pub fn restart_task(&mut self) -> Result<()> {
        let Some(mut course) = self.app.course.take() else {
            return Ok(());
        };
        let outcome = course.session().map(|session| {
            self.app.session = session;
            self.app.overlays.clear();
            self.app.start_over();
            self.carry_out_effects();
            // A lesson may come from anyone, so what it does unasked must not reach the host.
            self.app.session.confined = true;
            course.lessons[course.lesson].tasks[..course.task]
                .iter()
                .flat_map(|task| &task.keys)
                .for_each(|step| self.play(step));
            (self.app.session.confined, self.app.task, self.app.done) = (false, None, false);
        });
        (course.actions, course.last_command, self.app.message) = Default::default();
        self.app.course = Some(course);
        outcome
    }

    /// One step as a lesson writes it: an action, `:a command`, or `=text to type`.
    pub fn play(&mut self, step: &str) {
        let press = |screen: &mut Screen, Key(code, held)| {
            screen.settle();
            screen.handle(Event::Key(KeyEvent::new(code, held)));
        };
        let action = if step.starts_with(':') {
            Some(Action::Prompt)
        } else {
            Action::named(step)
        };
        let keys = action
            .and_then(|action| Some(self.app.keymap.keys(action).next()?.to_vec()))
            .unwrap_or_default();
        keys.into_iter().for_each(|key| press(self, key));
        let Some(text) = step.strip_prefix([':', '=']) else {
            return;
        };
        let plain = |code| Key(code, KeyModifiers::NONE);
        text.chars().for_each(|c| {
            press(
                self,
                plain(if c == '\t' {
                    KeyCode::Tab
                } else {
                    KeyCode::Char(c)
                }),
            )
        });
        if self.takes_text() {
            press(self, plain(KeyCode::Enter));
        }
    }

    pub fn takes_text(&self) -> bool {
        self.app
            .overlays
            .last()
            .is_some_and(|top| matches!(top.bar(&self.app), Bar::Input { .. }))
    }
}
