//! `info`: what a volume is, and why we think so.

use crate::base::{Result, text};
use crate::command::args::Args;
use crate::command::{Io, Reply, Session};
use crate::format::Format;
use crate::layout::Radix;
use serde_json::{Value, json};

/// The keys that `info` and `volumes` share.
pub fn format_json(format: &Format) -> Value {
    let evidence: Vec<Value> = format
        .evidence
        .tests
        .iter()
        .map(|(passed, test)| json!({ "passed": passed, "test": test }))
        .collect();
    json!({
        "format": format.id,
        "name": format.name,
    "dialect": format.dialect.map(|dialect| dialect.id),
        "byte_order": format.order,
        "block_size": format.block_size,
        "offset": format.start,
        "fragment_size": format.unit,
        "blocks": format.size,
        "inodes": format.inodes.len(),
        "root": format.root,
        "evidence": evidence,
    })
}

pub fn info(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let format = &session.volume.format;
    let image = &session.volume.image;
    let disk = &session.disk;
    let state = format.cleanliness(image);
    let sb = format.super_block(image).unwrap_or_default();
    let blocks = format!(
        "{} bytes{}",
        format.block_size,
        if format.frag() > 1 {
            format!(", in fragments of {}", format.unit)
        } else {
            String::new()
        }
    );
    let addr7_name = format.inode.addr7.map(|(meaning, _)| meaning.name());
    let labels = ["fname", "fpack", "volname", "fsmnt"]
        .into_iter()
        .filter_map(|name| Some((name, sb.text(&sb.find(name).ok()?, Radix::Decimal))));
    let labels: Vec<String> = labels
        .filter(|(_, label)| !label.is_empty())
        .map(|(name, label)| format!("{name} \"{label}\""))
        .collect();
    let rows = [
        ("format", Some(format!("{} ({})", format.name, format.id))),
        (
            "dialect",
            format.dialect.map(|dialect| {
                format!(
                    "{} ({}): {}",
                    dialect.name,
                    dialect.id,
                    dialect.sign.unwrap_or("--dialect says so")
                )
            }),
        ),
        (
            "byte order",
            Some(format!(
                "{}{}",
                format.order.title(),
                if disk.swapped {
                    ", with every pair exchanged in the file"
                } else {
                    ""
                }
            )),
        ),
        ("blocks", Some(blocks)),
        (
            "size",
            Some(format!(
                "{}, {}",
                text::count(format.size, format.unit_name()),
                text::size(format.size * format.unit)
            )),
        ),
        (
            "offset",
            Some(
                format!("byte {} of {}", format.start, text::size(image.len()))
                    + &disk.packing.map_or(String::new(), |packing| {
                        format!(", compressed with {packing}")
                    }),
            ),
        ),
        (
            "inodes",
            Some(format!(
                "{}, of {} bytes; the root is {}",
                text::grouped(format.inodes.len() as u64),
                format.inode.len(),
                format.root
            )),
        ),
        ("largest file", Some(text::size(format.max_file_size()))),
    ];
    let own = format
        .family
        .facts(format, image)
        .into_iter()
        .map(|(name, fact)| (name, Some(fact)));
    let last = [
        (
            "labels",
            Some(labels.join(", ")).filter(|labels| !labels.is_empty()),
        ),
        ("state", state.as_ref().map(|state| state.text.into())),
        ("damage", format.wound.clone()),
        ("caution", format.caution()),
    ];
    let mut lines: Vec<String> = rows
        .into_iter()
        .chain(own)
        .chain(last)
        .filter_map(|(name, value)| Some(format!("{name:<13}{}", value?)))
        .collect();
    lines.push("evidence".into());
    lines.extend(
        format
            .evidence
            .tests
            .iter()
            .map(|(passed, test)| format!("  {}  {test}", if *passed { "yes" } else { "no " })),
    );
    let mut json = format_json(format);
    for (key, value) in [
        ("clean", json!(state.map(|state| state.clean))),
        ("addr7", json!(addr7_name)),
        ("swapped", json!(disk.swapped)),
        ("compression", json!(disk.packing)),
        ("caution", json!(format.caution())),
    ] {
        json[key] = value;
    }
    Ok(Reply::new(lines, json))
}
