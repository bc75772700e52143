//! The terminal itself: taking it over, giving it back whatever happens, and the event loop.

#[cfg(test)]
mod tests;
mod watcher;

use super::app::{App, TerminalTask};
use super::draw;
use super::screen::Screen;
use crate::base::{IoContext, Result, host, refuse};
use crate::command::live::POLL;
use crossterm::clipboard::CopyToClipboard;
use crossterm::event::{
    self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, style};
use ratatui::Terminal;
use ratatui::backend::CrosstermBackend;
use std::collections::VecDeque;
use std::io::{self, BufWriter, IsTerminal};
use std::sync::Mutex;
use std::time::Duration;

const TICK: Duration = Duration::from_millis(100);

/// Held while the image is written, so that a polite signal waits until that is done.
static WRITING: Mutex<()> = Mutex::new(());

pub fn uninterrupted<T>(work: impl FnOnce() -> T) -> T {
    let _writing = WRITING.lock();
    work()
}

fn take_over() -> io::Result<()> {
    terminal::enable_raw_mode()?;
    execute!(
        io::stdout(),
        EnterAlternateScreen,
        EnableMouseCapture,
        EnableBracketedPaste,
        Clear(ClearType::All)
    )
}

fn give_back() {
    let _ = execute!(
        io::stdout(),
        DisableBracketedPaste,
        DisableMouseCapture,
        style::ResetColor,
        LeaveAlternateScreen,
        cursor::Show
    );
    let _ = terminal::disable_raw_mode();
}

/// For a process about to end. The lock is kept, so that no other thread draws on the shell's screen.
fn give_back_for_good() {
    std::mem::forget(io::stdout().lock());
    give_back();
}

pub fn run(mut screen: Screen) -> Result<()> {
    if !io::stdout().is_terminal() {
        refuse!(
            Usage,
            "the editor needs a terminal; to capture output, name a command, as in `inumber IMAGE \
             info`"
        );
    }
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        give_back_for_good();
        report(panic);
        std::process::exit(101);
    }));
    let on_signal = || {
        // A write under way may end, and no other may begin.
        std::mem::forget(WRITING.lock());
        crate::base::output::abandon_all();
        give_back_for_good();
    };
    let outcome = host::on_fatal_signal(on_signal)
        .and_then(|()| take_over())
        .and_then(|()| event_loop(&mut screen));
    give_back();
    outcome.doing(|| "cannot use the terminal".into())
}

fn event_loop(screen: &mut Screen) -> io::Result<()> {
    let open = || {
        Terminal::new(CrosstermBackend::new(BufWriter::with_capacity(
            1 << 16,
            io::stdout(),
        )))
    };
    let mut terminal = open()?;
    let (mut queue, watcher) = (VecDeque::new(), watcher::Watcher::start()?);
    terminal.draw(|frame| draw::frame(screen, frame))?;
    // The scans take every core, so the terminal gets a moment to show that frame first.
    event::poll(TICK / 5)?;
    screen.app.follow_image();
    while !screen.app.done {
        let busy = screen.tick();
        terminal.draw(|frame| draw::frame(screen, frame))?;
        // With nothing running in the background, this sleeps until the user or another program does something.
        let pause = match (busy, screen.app.overlays.is_empty()) {
            (false, _) => POLL,
            (true, true) => TICK / 4,
            (true, false) => TICK / 10,
        };
        let is_due = loop {
            let has_event = !queue.is_empty() || event::poll(pause)?;

            let has_changed = screen.app.follow_image();
            screen.carry_out_effects();
            if has_event || has_changed || busy {
                break has_event;
            }
        };
        if !is_due {
            continue;
        }
        let event = queue.pop_front().map_or_else(event::read, Ok)?;
        let progress = screen.app.session.volume.progress.clone();
        if watcher.watch(progress, &mut queue, || screen.handle(event))? {
            execute!(io::stdout(), Clear(ClearType::All))?;
            terminal = open()?;
        }
        match screen.app.task.take() {
            None => {}
            Some(TerminalTask::Clip(text)) => {
                execute!(io::stdout(), CopyToClipboard::to_clipboard_from(text))?
            }
            Some(task) => {
                give_back();
                run_task(&mut screen.app, task)?;
                screen.carry_out_effects();
                take_over()?;
                terminal = open()?;
            }
        }
    }
    Ok(())
}

/// Lends the terminal to another program.
fn run_task(app: &mut App, task: TerminalTask) -> io::Result<()> {
    match task {
        TerminalTask::Shell(line) => host::while_child_runs(|| {
            if let Err(error) = host::shell(&line).status() {
                eprintln!("cannot run the shell: {error}");
            }
            println!("!\nPress Enter to return to inumber.");
            io::stdin().read_line(&mut String::new()).map(drop)
        })?,
        TerminalTask::Edit(ino, copy) => {
            let ended = host::while_child_runs(|| host::editor(&copy).status());
            let staged = app.take_edited(ino, copy, ended);
            app.report(staged);
            app.keep_draft();
        }
        TerminalTask::Suspend => {
            app.report(host::suspend().doing(|| "cannot suspend".into()));
        }
        TerminalTask::Clip(_) => {}
    }
    Ok(())
}
