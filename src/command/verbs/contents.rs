//! What a file holds: its bytes and its extended attributes.

use crate::base::{IoContext, Result, refuse, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::layout::{Field, Layout, Radix, Record};
use crate::volume::Problems;
use serde::Serialize;
use serde_json::Value;

pub const CAT: Command = row(
    "cat",
    "FILE [--from BYTE] [--length N]",
    cat,
    "a file's bytes",
    &["cat /hello", "cat /docs/b --from 512 --length 64"],
)
.more("On a terminal, control characters are shown as \\xNN.");

fn cat(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let mut problems = Problems::default();
    if inode.is_free() || inode.kind.is_device() {
        refuse!(
            Inapplicable,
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

pub const XATTR: Command = row(
    "xattr",
    "FILE",
    xattr,
    "extended attributes, with ACLs decoded",
    &["xattr /hello"],
);

fn xattr(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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
    let mut found = Attributes::default();
    for attribute in &attributes {
        let value = record.bytes[attribute.value.clone()].to_vec();
        let Some((_, entries)) = attribute.acl(order, &record.bytes) else {
            found.0.push((attribute.name.clone(), value, None));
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
        found.0.push((
            attribute.name.clone(),
            value,
            Some(entries.iter().map(words).collect()),
        ));
    }
    Ok(Reply::of(found).despite(problems))
}

/// A name, a value, and the entries of the value if it is an ACL.
type Attribute = (Vec<u8>, Vec<u8>, Option<Vec<String>>);

#[derive(Default)]
struct Attributes(Vec<Attribute>);

impl Serialize for Attributes {
    fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        let values = self
            .0
            .iter()
            .map(|(name, value, _)| (text::name(name), hex::encode(value)));
        let acls = self
            .0
            .iter()
            .filter_map(|(name, _, acl)| Some((text::name(name), acl.clone()?)));
        to.collect_map([
            ("xattrs", Value::from_iter(values)),
            ("acls", Value::from_iter(acls)),
        ])
    }
}

impl Tell for Attributes {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.0.iter().flat_map(|(name, value, acl)| {
            let name = text::shown(name);
            let heading = match acl {
                Some(entries) => {
                    format!("{name}, an ACL of {}", text::count(entries.len(), "entry"))
                }
                None => format!("{name} = \"{}\"", text::shown(value)),
            };
            std::iter::once(heading).chain(acl.iter().flatten().map(|entry| format!("  {entry}")))
        })
    }
}
