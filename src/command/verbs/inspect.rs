//! Looking at structures.

use crate::base::{IoContext, Result, refuse, text};
use crate::command::args::Args;
use crate::command::places::PLACE_WORDS;
use crate::command::{Io, Reply, Session};
use crate::format::{Addr7, Format};
use crate::layout::{Block, Radix};
use crate::volume::Problems;
use crate::volume::view::{Place, Shape, Spot};
use serde_json::{Map, Value, json};
use std::io::Write;

/// The keys that `info` and `volumes` share.
pub fn format_json(format: &Format) -> Value {
    let evidence: Vec<Value> = format
        .evidence
        .tests
        .iter()
        .map(|(passed, test)| json!({ "passed": passed, "test": test }))
        .collect();
    json!({
        "format": format.id, "name": format.name, "byte_order": format.order, "block_size": format.block_size, "offset": format.start,
        "fragment_size": format.unit, "blocks": format.size, "inodes": format.inodes.len(), "root": format.root, "evidence": evidence,
    })
}

pub fn info(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let (format, image, disk) = (&session.volume.format, &session.volume.image, &session.disk);
    let (state, sb) = (
        format.cleanliness(image),
        format.super_block(image).unwrap_or_default(),
    );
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
        ("caution", format.barrier.clone().or(format.doubt.clone())),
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
        (
            "caution",
            json!(format.barrier.as_ref().or(format.doubt.as_ref())),
        ),
    ] {
        json[key] = value;
    }
    Ok(Reply::new(lines, json))
}

pub fn show(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    session.point_at(spot);
    let (volume, place) = (&session.volume, spot.place);
    let record = volume.record(&place)?;
    let title = volume.title(&place, &volume.known_names());
    let (mut lines, mut values, mut described) = (
        vec![(format!("{title}, at byte {}", place.at), Some(spot))],
        Map::new(),
        Vec::new(),
    );
    let (width, mut last_meaning) = (
        record
            .layout
            .fields
            .iter()
            .map(|field| field.name.len() + if field.first.is_some() { 5 } else { 0 })
            .max()
            .unwrap_or(0),
        "",
    );
    for field in &record.layout.fields {
        let cells: Vec<_> = record.cells_of(field).collect();
        let value = if field.count > 1 {
            cells.iter().map(|cell| record.json(cell)).collect()
        } else {
            record.json(&cells[0])
        };
        described.push(json!({ "name": field.name, "index": field.first, "at": cells[0].at, "length": field.len(), "meaning": field.meaning }));
        values
            .entry(if field.count > 1 {
                field.name.into()
            } else {
                cells[0].name()
            })
            .or_insert(value);
        // Equal neighbours make one line, or an indirect block would be a thousand lines of holes.
        let runs = cells.chunk_by(|a, b| {
            record.number(a) == record.number(b) && (field.is_bitmap() || record.number(a) == 0)
        });
        for run in runs.take(if place.folds(field) { 1 } else { usize::MAX }) {
            let (cell, remark) = (&run[0], volume.remark(&place, &record, &run[0]));
            let (name, value, note) = match run[run.len() - 1].subscript() {
                _ if place.folds(field) => (
                    format!("{}[{}]", field.name, field.count),
                    "…".into(),
                    String::new(),
                ),
                Some(last) if run.len() > 1 => (
                    format!("{}..{last}]", cell.name().trim_end_matches(']')),
                    record.text(cell, Radix::Decimal),
                    remark.note.split(',').next().unwrap_or("").into(),
                ),
                _ => (cell.name(), record.text(cell, Radix::Decimal), remark.note),
            };
            let value = if value.len() > 40 && !field.is_number() {
                format!("{}…", value.chars().take(39).collect::<String>())
            } else {
                value
            };
            let warning = remark
                .warning
                .filter(|_| !place.folds(field))
                .map_or(String::new(), |warning| format!(" ! {warning}"));
            let repeated = std::mem::replace(&mut last_meaning, field.meaning) == field.meaning
                || field.first > Some(0) && field.count == 1;
            let remarks = format!("{note}{warning}");
            let told = [remarks.trim(), if repeated { "" } else { field.meaning }]
                .into_iter()
                .filter(|part| !part.is_empty())
                .collect::<Vec<_>>()
                .join("  # ");
            let told = if remarks.is_empty() && !told.is_empty() {
                format!("# {told}")
            } else {
                told
            };
            lines.push((
                format!("{name:<width$} {value:>10}  {told}")
                    .trim_end()
                    .into(),
                Some(place.on(*cell)),
            ));
        }
    }
    if record.layout.fields.is_empty() {
        lines.push((
            "These bytes have no fields. `hex` dumps them, and `as TYPE` gives them a structure."
                .into(),
            None,
        ));
    }
    Ok(Reply::linked(
        lines,
        json!({ "title": title, "type": place.shape.name(), "at": place.at, "length": place.len, "ino": place.owner, "fields": values, "layout": described }),
    ))
}

fn arrived(session: &mut Session, spot: Spot) -> Reply {
    session.point_at(spot);
    let title = session
        .volume
        .title(&spot.place, &session.volume.known_names());
    Reply::new(
        [format!("{title}, byte {}", spot.at)],
        json!({ "title": title, "at": spot.at }),
    )
}

pub fn go(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    Ok(arrived(session, spot))
}

pub fn follow(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session
        .volume
        .follow(&session.place_and_field(&args.words)?)?;
    Ok(arrived(session, spot))
}

pub fn explain(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let (spot, volume) = (session.place_and_field(&args.words)?, &session.volume);
    let lines = volume.explain(
        &spot,
        &*if io.typed {
            volume.known_names()
        } else {
            volume.names()?
        },
    )?;
    let json = json!({ "at": spot.at, "explanation": lines });
    session.point_at(spot);
    Ok(Reply::new(lines, json))
}

pub fn hex(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    const MOST: u64 = 16 << 20;
    let (from, length, mut problems) = (
        args.number("--from")?.unwrap_or(0),
        args.number("--length")?,
        Problems::default(),
    );
    let (spot, volume) = (session.place_and_field(&args.words)?, &session.volume);
    let contents = matches!(&args.words[..], [word] if !PLACE_WORDS.contains(&word.text.as_str()) && spot.place.shape == Shape::Inode);
    let inode = spot
        .place
        .owner
        .filter(|_| contents)
        .map(|ino| volume.inode(ino))
        .transpose()?;
    let start = if contents {
        0
    } else if args
        .words
        .first()
        .is_some_and(|word| word.text == "byte" || word.text == "block" || word.text == "file")
    {
        spot.at
    } else {
        spot.place.at
    }
    .saturating_add(from)
    .min(1 << 62);
    let whole = if args.words.first().is_some_and(|word| word.text == "block") {
        volume
            .format
            .unit
            .max(spot.place.range().end.saturating_sub(start))
    } else {
        spot.place.range().end.saturating_sub(start)
    };
    let len = length.unwrap_or(inode.map_or(whole, |inode| inode.size.saturating_sub(from)));
    if len > MOST {
        refuse!(
            "that is {}; `hex` shows at most {}, so give --from and --length",
            text::size(len),
            text::size(MOST)
        );
    }
    let (mut bytes, mut lost) = (vec![0; len as usize], Vec::new());
    match inode {
        Some(inode) => bytes = volume.read_to_vec(&inode, start..start + len, &mut problems)?,
        None => lost = volume.image.salvage(start, &mut bytes),
    }
    lost.iter().for_each(|part| {
        problems.add(|| {
            format!(
                "bytes {} to {} are unreadable",
                start + part.start as u64,
                start + part.end as u64 - 1
            )
        })
    });
    if io.json {
        let mut digits = hex::encode(&bytes);
        lost.iter().for_each(|part| {
            digits.replace_range(2 * part.start..2 * part.end, &"??".repeat(part.len()))
        });
        return Ok(Reply::new([""; 0], json!({ "at": start, "hex": digits })).despite(problems));
    }
    let (mut done, mut dump) = (0, Vec::new());
    for gap in lost
        .into_iter()
        .chain(std::iter::once(bytes.len()..bytes.len()))
    {
        if gap.start > done {
            let mut printer = hexyl::PrinterBuilder::new(&mut dump)
                .show_color(io.color)
                .build();
            printer
                .display_offset(start + done as u64)
                .print_all(&bytes[done..gap.start])
                .printing()?;
        }
        if !gap.is_empty() {
            writeln!(
                dump,
                " {:08x}  {} unreadable",
                start + gap.start as u64,
                text::count(gap.len(), "byte")
            )
            .printing()?;
        }
        done = gap.end;
    }
    io.out.write_all(&dump).printing()?;
    Ok(Reply::default().despite(problems))
}

pub fn bmap(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let (inode, offset) = (session.namei(&args[0].text)?, args[1].number()?);
    let (volume, format, mut problems) =
        (&session.volume, &session.volume.format, Problems::default());
    let (lbn, within) = (offset / format.block_size, offset % format.block_size);
    let inline = format.inode.is_fast_symlink(&inode);
    let way = if inline {
        Vec::new()
    } else {
        format.bmap(&volume.image, &inode, lbn)?
    };
    let spot = volume.byte_spot(&inode, Some(offset))?;
    let data = way.last().filter(|last| {
        last.block != Block::HOLE
            && last.fault.is_none()
            && within < u64::from(last.units) * format.unit
    });
    way.iter()
        .filter_map(|pointer| Some((pointer.block, pointer.fault?)))
        .for_each(|(block, fault)| problems.add(|| format!("block {block} {}", fault.text())));
    let at = (data.is_some() || inline && offset < inode.size).then_some(spot.at);
    let mut lines = vec![format!(
        "byte {offset} is in block {offset} / {} = {lbn} of inode {}, at byte {within}",
        format.block_size, inode.ino
    )];
    lines.extend(
        way.iter()
            .map(|pointer| volume.pointer_arithmetic(pointer, lbn)),
    );
    lines.push(at.map_or("it is not stored, and reads as 0".into(), |at| {
        format!("it lies at byte {at} of the image")
    }));
    let indirect: Vec<Block> = way
        .iter()
        .filter(|pointer| pointer.depth > 0 && pointer.block != Block::HOLE)
        .map(|pointer| pointer.block)
        .collect();
    let json = json!({ "ino": inode.ino, "lbn": lbn, "indirect": indirect, "block": data.map(|pointer| pointer.block), "at": at });
    session.point_at(spot);
    Ok(Reply::new(lines, json)
        .note(
            (offset >= inode.size).then(|| format!("the file ends before that, at {}", inode.size)),
        )
        .despite(problems))
}

pub fn whatis(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let (spot, volume) = (session.place_and_field(&args.words)?, &session.volume);
    let (format, block) = (&volume.format, volume.format.block_of(spot.at));
    let owners = match block {
        Some(block) if volume.fixed_place(spot.at).is_none() => {
            volume.atlas()?.owners(volume, block)
        }
        _ => Vec::new(),
    };
    let places: Vec<Place> = if owners.len() > 1 {
        owners
    } else {
        vec![spot.place]
    };
    let names = if spot.place.owner.is_some() {
        volume.names()?
    } else {
        volume.known_names()
    };
    let (mut lines, mut described) = (Vec::new(), Vec::new());
    for place in &places {
        let cell = volume
            .record(place)
            .ok()
            .and_then(|record| place.spot(spot.at).cell_in(&record));
        let contents = matches!(
            place.shape,
            Shape::Data | Shape::Directory | Shape::Indirect(_)
        ) && place.owner.is_some();
        let offset = contents.then(|| {
            place.lbn.saturating_mul(format.block_size).saturating_add(
                if matches!(place.shape, Shape::Indirect(_)) {
                    0
                } else {
                    spot.at - place.at
                },
            )
        });
        let level = if let Shape::Indirect(depth) = place.shape {
            Some(depth)
        } else {
            contents.then_some(0)
        };
        let shape = if block.is_none() {
            Shape::Outside
        } else {
            place.shape
        };
        let mut line = format!(
            "byte {}: {}",
            spot.at,
            volume.title(&Place { shape, ..*place }, &names)
        );
        line.extend(
            place
                .owner
                .filter(|_| shape != Shape::Inode)
                .map(|ino| format!(" (inode {ino})")),
        );
        line.extend(offset.map(|offset| {
            format!(
                ", {} byte {} of the file",
                if level > Some(0) { "from" } else { "at" },
                text::grouped(offset)
            )
        }));
        line.extend(cell.map(|cell| format!(", field {}", cell.name())));
        lines.push((line, Some(place.spot(spot.at))));
        let paths: Vec<String> = place
            .owner
            .iter()
            .flat_map(|&ino| names.paths(ino))
            .map(|path| text::name(&path))
            .collect();
        let mut json = json!({
            "at": spot.at, "block": block, "role": shape.name(), "ino": place.owner, "path": paths.first(), "paths": place.owner.map(|_| &paths),
            "field": cell.map(|cell| cell.name()), "meaning": cell.map(|cell| cell.field.meaning), "offset": offset, "level": level,
        });
        json.as_object_mut()
            .into_iter()
            .for_each(|object| object.retain(|_, value| !value.is_null()));
        described.push(json);
    }
    let mut json = described[0].clone();
    if described.len() > 1 {
        json["owners"] = described.into();
    }
    session.point_at(spot);
    Ok(Reply::linked(lines, json))
}
