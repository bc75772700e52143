//! `help`, and the same facts as a page of the manual.

use super::args::Usage;
use super::places::PLACE_HELP;
use super::table::{self, SECTIONS};
use super::{Command, sysv};
use crate::base::{Result, refuse, text};
use crate::command::row::Effect;

fn usage(command: &Command) -> String {
    let force = if command.effect == Effect::Allocates {
        " [--force]"
    } else {
        ""
    };
    format!(
        "{} {}{force}",
        command.names.replace(' ', "|"),
        command.usage
    )
    .trim_end()
    .into()
}

fn pairs(title: &str, rows: &[(&str, &str)]) -> Vec<String> {
    std::iter::once(title.into())
        .chain(
            rows.iter()
                .map(|(form, meaning)| format!("  {form:<20}{meaning}")),
        )
        .collect()
}

pub fn help(topic: Option<&str>) -> Result<Vec<String>> {
    let Some(topic) = topic else {
        let mut lines = Vec::new();
        for (section, commands) in SECTIONS {
            lines.push(section.to_string());
            for command in *commands {
                let (short, long) = if command.names.len() < 16 {
                    (command.names, None)
                } else {
                    ("", Some(format!("  {}", command.names)))
                };
                lines.extend(
                    long.into_iter()
                        .chain([format!("  {short:<16}{}", command.summary)]),
                );
            }
            lines.push(String::new());
        }
        lines.push("`help COMMAND` gives examples; see also `help places` and `help fsdb`.".into());
        return Ok(lines);
    };
    let Some(command) = table::find(topic) else {
        return match topic {
            "places" | "place" => Ok(pairs(
                "A PLACE is one of these. `show`, `go` and `explain` take a field's name after it.",
                PLACE_HELP,
            )),
            "fsdb" | "sysv" => Ok(pairs(
                "The terms of System V fsdb run from left to right, as in 2i.a0b.d7=3.",
                sysv::HELP,
            )),
            _ => refuse!(
                NotFound,
                "there is no help on `{topic}`{}",
                text::suggestion(topic, table::names().chain(["places", "fsdb"]))
            ),
        };
    };
    let mut lines = vec![usage(command), format!("  {}", command.summary)];
    lines.extend((!command.details.is_empty()).then(|| format!("  {}", command.details)));
    if Usage::of(command).placeholders.contains(&"PLACE") {
        lines.extend(std::iter::once(String::new()).chain(pairs("Places", PLACE_HELP)));
    }
    if !command.examples.is_empty() {
        lines.extend([String::new(), "Examples".into()]);
        lines.extend(
            command
                .examples
                .iter()
                .map(|example| format!("  {example}")),
        );
    }
    Ok(lines)
}

/// The tables of docs/commands.md.
#[cfg(test)]
pub fn markdown() -> String {
    let code = |text: &str| format!("`{}`", text.replace('|', "\\|"));
    let mut page = String::new();
    for (section, commands) in SECTIONS {
        page += &format!("## {section}\n\n| command | what it does | examples |\n|---|---|---|\n");
        for command in *commands {
            let examples: Vec<String> = command
                .examples
                .iter()
                .map(|example| code(example))
                .collect();
            let details = if command.details.is_empty() {
                String::new()
            } else {
                format!(". {}", command.details)
            };
            page += &format!(
                "| {} | {}{details} | {} |\n",
                code(&usage(command)),
                command.summary,
                examples.join("<br>")
            );
        }
        page += "\n";
    }
    for (section, rows) in [("Places", PLACE_HELP), ("System V fsdb", sysv::HELP)] {
        page += &format!("## {section}\n\n| form | meaning |\n|---|---|\n");
        page.extend(
            rows.iter()
                .map(|(form, meaning)| format!("| {} | {meaning} |\n", code(form))),
        );
        page += "\n";
    }
    page
}
