//! The program: reads the command line, and chooses between the editor and a batch run.

mod batch;
mod job;
mod manual;
mod options;

use crate::base::{Error, IoContext, Progress, Refusal, Result, host, refuse, text};
use crate::command::{Io, Opening, Session, reference};
use crate::tui;
use batch::Batch;
use clap::{CommandFactory, FromArgMatches};
use job::Job;
use options::Options;
use std::io::{IsTerminal, Write};
use std::process::ExitCode;
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

/// Runs the `inumber` program with this process's arguments.
pub fn main() -> ExitCode {
    // At a terminal the editor offers something to open; anywhere else, no arguments ask for help.
    let at_terminal = std::io::stdin().is_terminal() && std::io::stdout().is_terminal();
    let matches = Options::command()
        .arg_required_else_help(!at_terminal)
        .get_matches();
    let options = Options::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    let json = options.json || options.command.iter().any(|word| *word == "--json");
    ExitCode::from(match run(options) {
        Ok(damaged) => damaged.into(),
        // As with other programs, `| head` gets no complaint.
        Err(error) if error.is_closed_pipe() => 2,
        Err(error) => {
            say(&error.to_string());
            if json {
                // Standard output has an object only for a command that worked.
                let object = serde_json::json!({ "error": error.json() });
                let _ = writeln!(std::io::stderr(), "{}", crate::command::json_text(&object));
            }
            2
        }
    })
}

/// Held while the progress bar is on the screen, so that a message can clear it first.
static BAR: Mutex<Option<indicatif::ProgressBar>> = Mutex::new(None);

fn clear_bar() {
    BAR.lock()
        .ok()
        .and_then(|mut bar| bar.take())
        .inspect(|bar| bar.finish_and_clear());
}

/// Prints a message on standard error. Messages quote names from the disk, so they are made
/// harmless.
fn say(message: &str) {
    clear_bar();
    let _ = writeln!(
        std::io::stderr(),
        "inumber: {}",
        text::harmless(message.as_bytes())
    );
}

/// Runs `work`, with a bar on standard error if that is a terminal and the work takes a while.
/// Where the work cannot say how far it has come, a spinner says `meanwhile`, if that is given.
fn with_progress<T>(
    progress: &Arc<Progress>,
    meanwhile: Option<&'static str>,
    work: impl FnOnce() -> T,
) -> T {
    if !std::io::stderr().is_terminal() {
        return work();
    }
    let (done, waiting) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            while waiting.recv_timeout(Duration::from_millis(300))
                == Err(mpsc::RecvTimeoutError::Timeout)
            {
                let (template, (label, percent)) = match (progress.stage(), meanwhile) {
                    (Some(stage), _) => ("{msg} {bar:30} {pos}%", stage),
                    (None, Some(label)) => ("{msg} {spinner}", (label, 0)),
                    (None, None) => continue,
                };
                if let (Ok(style), Ok(mut bar)) = (
                    indicatif::ProgressStyle::with_template(template),
                    BAR.lock(),
                ) {
                    let bar = bar.get_or_insert_with(|| indicatif::ProgressBar::new(100));
                    bar.set_style(style);
                    bar.set_message(label);
                    bar.set_position(percent);
                }
            }
            clear_bar();
        });
        let _done = done;
        work()
    })
}

/// Tells whether damage was found.
fn run(mut options: Options) -> Result<bool> {
    if options.man || options.completions.is_some() {
        return manual::print(options.completions).map(|()| false);
    }
    options.settle()?;
    let mut words = options.take_command()?;
    if let Some(word) = words.first().filter(|word| word.starts_with(text::DASHES)) {
        refuse!(
            Usage,
            "`{word}` starts with a typographic dash; type an option with hyphens"
        );
    }
    if options
        .image
        .as_ref()
        .is_some_and(|image| image.as_os_str() == "help" && !image.exists())
    {
        let lines = reference::help(words.first().map(String::as_str))?;
        return writeln!(std::io::stdout(), "{}", lines.join("\n"))
            .printing()
            .map(|()| false);
    }
    // System V's `fsdb special -` starts with range checks off.
    let unchecked = words == ["-"] && words.pop().is_some();
    let mut jobs = jobs(&options, words)?;
    let given = !jobs.is_empty() || options.script.is_some();
    let editor = !given && std::io::stdin().is_terminal();
    if options.tutorial.is_some() && !editor {
        refuse!(
            Usage,
            "the tutorial runs in the editor, which needs a terminal"
        );
    }
    if editor && options.image.is_none() && options.demo.is_none() && options.tutorial.is_none() {
        return tui::welcome(options.keymap.as_deref(), options.opening(true)?).map(|()| false);
    }
    if editor {
        return tui::run(
            options.keymap.as_deref(),
            options.tutorial.as_deref(),
            || open(&options, &options.opening(true)?, false, unchecked),
        )
        .map(|()| false);
    }
    if !given {
        jobs.push(Job::script(
            "stdin",
            text::read_text(std::io::stdin(), "the script")?,
            options.blank_steps,
        )?);
    }
    let opening = options.opening(false)?;
    let mut session = open(
        &options,
        &opening,
        jobs.iter()
            .flat_map(Job::tasks)
            .next()
            .is_some_and(|task| task.runs("mkfs")),
        unchecked,
    )?;
    session.stdin_is_free = given
        && options
            .script
            .as_deref()
            .is_none_or(|script| !crate::command::is_stdin(script));
    if std::io::stderr().is_terminal() {
        // Only at a terminal, or nohup would lose its effect.
        let _ = host::on_fatal_signal(crate::base::output::abandon_all);
    }
    Batch::new(session, options.json, options.write)?.run(&jobs)
}

/// What the command line itself asks to be run.
fn jobs(options: &Options, words: Vec<String>) -> Result<Vec<Job>> {
    let mut jobs = Vec::from_iter(
        options
            .zero
            .iter()
            .map(|ino| Job::Words(vec!["clri".into(), ino.clone()])),
    );
    jobs.extend(
        options
            .lines
            .iter()
            .map(|line| Job::Line(text::typed(host::name_bytes(line)))),
    );
    if let Some(path) = &options.script {
        jobs.push(Job::script(
            &path.display().to_string(),
            text::read_text_file(path)?,
            options.blank_steps,
        )?);
    }
    jobs.extend((!words.is_empty()).then_some(Job::Words(words)));
    Ok(jobs)
}

fn open(options: &Options, opening: &Opening, making: bool, unchecked: bool) -> Result<Session> {
    let mut session = with_progress(&opening.progress, Some("opening"), || {
        match (&options.demo, &options.image) {
            (Some(format), _) => opening.demo(format, options.damaged),
            (_, Some(path)) if making && !path.exists() => opening.absent(path),
            (_, Some(path)) => opening.file(path),
            _ => Err(Error::Refused(
                Refusal::Usage,
                "name a disk image, or try --demo; --help tells more".into(),
            )),
        }
    })?;
    opening.progress.reset();
    if unchecked {
        session.run("O", &mut Io::plain(&mut std::io::sink()))?;
    }
    Ok(session)
}
