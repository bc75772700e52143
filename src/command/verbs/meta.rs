//! `help` and `quit`.

use crate::base::Result;
use crate::command::{Args, Command, Io, Line, Reply, Request, Session, Tell, reference, row};
use serde::Serialize;

pub const HELP: Command = row(
    "help ?",
    "[TOPIC]",
    help,
    "the commands, or one of them; also `places` and `fsdb`",
    &["help set"],
)
.raw();

fn help(_: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let lines = reference::help(args.words.first().map(|word| word.text.as_str()))
        .map_err(|error| args[0].blame(error))?;
    Ok(Reply::of(Help { help: lines }))
}

#[derive(Serialize)]
struct Help {
    help: Vec<String>,
}

impl Tell for Help {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.help.clone()
    }
}

pub const QUIT: Command = row(
    "quit q exit quitclean",
    "",
    quit,
    "leave; in a script, stop here",
    &["quit"],
)
.raw()
.more(
    "After BSD commands that leave errors, an FFS volume is marked dirty when written. \
         quitclean leaves the flag alone.",
);

fn quit(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    session.bsd_meddled &= args.name != "quitclean";
    Ok(Reply::default().asking(Request::Quit))
}
