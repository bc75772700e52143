//! The manual page and the shell completions, made from the same tables as `--help` and `help`.

use super::options::Options;
use crate::base::{IoContext, Result};
use crate::command::table::{self, SECTIONS};
use clap::CommandFactory;
use clap::builder::PossibleValuesParser;
use clap_mangen::roff::{Roff, bold, roman};
use std::io::Write;

/// Prints completions for `shell`, or with none the manual page.
pub fn print(shell: Option<clap_complete::Shell>) -> Result<()> {
    let mut text = Vec::new();
    match shell {
        Some(shell) => {
            let names: Vec<&str> = table::all().map(|command| command.name()).collect();
            let mut command = Options::command().mut_arg("command", |arg| {
                arg.value_parser(PossibleValuesParser::new(names))
            });
            clap_complete::generate(shell, &mut command, "inumber", &mut text);
        }
        None => {
            clap_mangen::Man::new(Options::command())
                .render(&mut text)
                .printing()?;
            let mut roff = Roff::new();
            for (section, commands) in SECTIONS {
                roff.control(
                    "SH",
                    [format!("COMMANDS: {}", section.to_uppercase()).as_str()],
                );
                for command in *commands {
                    roff.control("TP", []).text([
                        bold(command.names.replace(' ', ", ")),
                        roman(format!(" {}", command.usage)),
                    ]);
                    roff.text([roman(format!("{}. {}", command.summary, command.details))]);
                }
            }
            text.extend(roff.to_roff().bytes());
        }
    }
    std::io::stdout().write_all(&text).printing()
}
