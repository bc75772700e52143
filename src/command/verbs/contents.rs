//! What a file holds: its bytes and its extended attributes.

use crate::base::{IoContext, Result, refuse, text};
use crate::command::args::Args;
use crate::command::{Io, Reply, Session};
use crate::layout::{Field, Layout, Radix, Record};
use crate::volume::Problems;
use serde_json::{Map, json};

pub fn cat(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let mut problems = Problems::default();
    if inode.is_free() || inode.kind.is_device() {
        refuse!(
            "inode {} is of type {}, and has no contents",
            inode.ino,
            inode.kind.name()
        );
    }
    let from = args.number("--from")?.unwrap_or(0);
    let range = from..from.saturating_add(args.number("--length")?.unwrap_or(u64::MAX));
    session.volume.read(&inode, range, &mut problems, |bytes| {
        if io.screen {
            io.out
                .write_all(text::harmless(bytes).as_bytes())
                .printing()
        } else {
            io.out.write_all(bytes).printing()
        }
    })?;
    Ok(Reply::default().despite(problems))
}

pub fn xattr(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let order = session.volume.format.order;
    let mut problems = Problems::default();
    let (attributes, area) = session.volume.attributes(&inode, &mut problems);
    let record = Record {
        layout: Layout {
            order,
            ..Layout::default()
        },
        at: 0,
        bytes: area,
    };
    let mut lines = Vec::new();
    let mut values = Map::new();
    let mut acls = Map::new();
    for attribute in &attributes {
        let value = &record.bytes[attribute.value.clone()];
        let name = text::shown(&attribute.name);
        values.insert(text::name(&attribute.name), hex::encode(value).into());
        let Some((_, entries)) = attribute.acl(order, &record.bytes) else {
            lines.push(format!("{name} = \"{}\"", text::shown(value)));
            continue;
        };
        let words = |fields: &Vec<Field>| {
            let named = matches!(record.number(&record.cell(&fields[0], 0)), 2 | 8);
            let cells = fields
                .iter()
                .filter(|field| named || field.name != "id")
                .map(|field| record.cell(field, 0));
            let words = cells.map(|cell| {
                if cell.field.name == "id" {
                    record.text(&cell, Radix::Decimal)
                } else {
                    record.names(&cell)
                }
            });
            words
                .filter(|word| !word.is_empty())
                .collect::<Vec<_>>()
                .join(": ")
        };
        let entries: Vec<String> = entries.iter().map(words).collect();
        lines.push(format!(
            "{name}, an ACL of {}",
            text::count(entries.len(), "entry")
        ));
        lines.extend(entries.iter().map(|entry| format!("  {entry}")));
        acls.insert(text::name(&attribute.name), entries.into());
    }
    Ok(Reply::new(lines, json!({ "xattrs": values, "acls": acls })).despite(problems))
}
