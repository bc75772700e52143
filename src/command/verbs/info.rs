//! `info`: what a volume is, and why we think so.

use crate::base::{Result, text};
use crate::command::args::Args;
use crate::command::{Io, Reply, Session};
use crate::format::{Addr7, Format};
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
    "dialect": format.ffs().map(|ffs| ffs.dialect.id),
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
    let free_space = match (format.ffs(), format.classic()) {
        (Some(ffs), _) => format!(
            "bitmaps in {}, each with {} fragments and {} inodes",
            text::count(ffs.ncg, "cylinder group"),
            ffs.fpg,
            ffs.ipg
        ),
        (_, Some(classic)) if classic.nicfree() > 0 => {
            format!("a chain of lists of {}", classic.nicfree())
        }
        (_, classic) => format!(
            "a bitmap {}",
            if classic.is_some_and(|classic| classic.outboard) {
                "at the end of the volume"
            } else {
                "in the super-block"
            }
        ),
    };
    let addr7 = format
        .classic()
        .filter(|_| format.inode.large_depths.is_some())
        .map(|classic| classic.addr7);
    let addr7_name = addr7.map(|(meaning, _)| {
        if meaning == Addr7::Double {
            "double"
        } else {
            "single"
        }
    });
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
            format.ffs().map(|ffs| {
                let why = ffs.sign.unwrap_or("--dialect says so");
                format!("{} ({}): {why}", ffs.dialect.name, ffs.dialect.id)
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
        (
            "addr[7]",
            addr7.zip(addr7_name).map(|((_, seen), name)| {
                format!(
                    "{name} indirect{}",
                    if seen {
                        ""
                    } else {
                        ", assumed: no file reaches it (see --addr7)"
                    }
                )
            }),
        ),
        ("free space", Some(free_space)),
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
