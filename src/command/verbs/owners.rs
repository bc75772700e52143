//! From a file's byte to the disk, and from the disk's byte to its file.

use crate::base::{Result, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::format::{Place, Pointer, Shape};
use crate::layout::{Block, Ino};
use crate::view;
use crate::volume::{Problems, Volume};
use crate::{command::Request, format::Spot};
use serde::Serialize;

pub const BMAP: Command = row(
    "bmap",
    "FILE BYTE",
    bmap,
    "the way from an inode to one byte of its file",
    &["bmap /double 140000"],
);

fn bmap(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let inode = session.namei(&args[0].text)?;
    let offset = args[1].number()?;
    let volume = &session.volume;
    let format = &volume.format;
    let mut problems = Problems::default();
    let lbn = offset / format.block_size;
    let within = offset % format.block_size;
    let inline = format.inode.is_inline(&inode);
    let way = if inline {
        Vec::new()
    } else {
        format.bmap(&volume.image, &inode, lbn)?
    };
    let spot = view::byte_spot(volume, &inode, Some(offset))?;
    let data = way.last().filter(|last| {
        last.block != Block::HOLE
            && last.fault.is_none()
            && within < u64::from(last.units) * format.unit
    });
    for (block, fault) in way
        .iter()
        .filter_map(|pointer| Some((pointer.block, pointer.fault?)))
    {
        problems.add(|| format!("block {block} {}", fault.text()));
    }
    let at = (data.is_some() || inline && offset < inode.size).then_some(spot.at);
    let indirect: Vec<Block> = way
        .iter()
        .filter(|pointer| pointer.depth > 0 && pointer.block != Block::HOLE)
        .map(|pointer| pointer.block)
        .collect();
    let reply = Reply::of(Mapped {
        ino: inode.ino,
        lbn,
        indirect,
        block: data.map(|pointer| pointer.block),
        at,
        offset,
        way: &way,
        volume,
    });
    session.point_at(spot);
    Ok(reply
        .note(
            (offset >= inode.size).then(|| format!("the file ends before that, at {}", inode.size)),
        )
        .despite(problems))
}

#[derive(Serialize)]
struct Mapped<'a> {
    ino: Ino,
    lbn: u64,
    indirect: Vec<Block>,
    block: Option<Block>,
    at: Option<u64>,
    #[serde(skip)]
    offset: u64,
    #[serde(skip)]
    way: &'a [Pointer],
    #[serde(skip)]
    volume: &'a Volume,
}

impl Tell for Mapped<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let Mapped {
            ino,
            lbn,
            offset,
            volume,
            ..
        } = *self;
        let size = volume.format.block_size;
        let start = format!(
            "byte {offset} is in block {offset} / {size} = {lbn} of inode {ino}, at byte {}",
            offset % size
        );
        let way = self
            .way
            .iter()
            .map(move |pointer| view::pointer_arithmetic(volume, pointer, lbn));
        let end = self
            .at
            .map_or("it is not stored, and reads as 0".into(), |at| {
                format!("it lies at byte {at} of the image")
            });
        std::iter::once(start).chain(way).chain([end])
    }
}

pub const WHATIS: Command = row(
    "whatis",
    "PLACE...",
    whatis,
    "who owns a byte or a block",
    &["whatis block 40", "whatis byte 1090"],
);

fn whatis(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let spot = session.place_and_field(&args.words)?;
    let volume = &session.volume;
    let format = &volume.format;
    let block = format.block_of(spot.at);
    let owners = match block {
        Some(block) if view::fixed_place(volume, spot.at).is_none() => {
            volume.atlas_around(block)?.owners(volume, block)
        }
        _ => Vec::new(),
    };
    let places: Vec<Place> = if owners.len() > 1 {
        owners
    } else {
        vec![spot.place]
    };
    let names = if spot.place.owner.is_some() {
        volume.names_of(
            &places
                .iter()
                .filter_map(|place| place.owner)
                .collect::<Vec<_>>(),
        )?
    } else {
        volume.known_names()
    };
    let mut owners = Vec::new();
    for place in &places {
        let cell = view::record(volume, place)
            .ok()
            .and_then(|record| place.spot(spot.at).cell_in(&record));
        let contents = matches!(
            place.shape,
            Shape::Data | Shape::Directory | Shape::Indirect(_) | Shape::Extents(_)
        ) && place.owner.is_some();
        let offset = contents.then(|| {
            place.lbn.saturating_mul(format.block_size).saturating_add(
                if place.shape.depth().is_some() {
                    0
                } else {
                    spot.at - place.at
                },
            )
        });
        let level = place.shape.depth().or(contents.then_some(0));
        let shape = if block.is_none() {
            Shape::Outside
        } else {
            place.shape
        };
        let paths: Option<Vec<String>> = place
            .owner
            .map(|ino| names.paths(ino).map(|path| text::name(&path)).collect());
        owners.push(Owner {
            at: spot.at,
            block,
            role: shape.name(),
            ino: place.owner,
            path: paths.iter().flatten().next().cloned(),
            paths,
            field: cell.map(|cell| cell.name()),
            meaning: cell.map(|cell| cell.field.meaning),
            offset,
            level,
            title: view::title(volume, &Place { shape, ..*place }, &names).to_string(),
            place: *place,
        });
    }
    session.point_at(spot);
    Ok(Reply::of(Owners {
        first: &owners[0],
        owners: Some(&owners[..]).filter(|all| all.len() > 1),
    }))
}

#[derive(Serialize)]
struct Owner {
    at: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    block: Option<Block>,
    role: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    ino: Option<Ino>,
    #[serde(skip_serializing_if = "Option::is_none")]
    path: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    paths: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    meaning: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    offset: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    level: Option<u8>,
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    place: Place,
}

#[derive(Serialize)]
struct Owners<'a> {
    #[serde(flatten)]
    first: &'a Owner,
    /// All of them, where there are several.
    #[serde(skip_serializing_if = "Option::is_none")]
    owners: Option<&'a [Owner]>,
}

impl Tell for Owners<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.owners
            .unwrap_or(std::slice::from_ref(self.first))
            .iter()
            .map(|owner| {
                let mut line = format!("byte {}: {}", owner.at, owner.title);
                line.extend(
                    owner
                        .ino
                        .filter(|_| owner.place.shape != Shape::Inode)
                        .map(|ino| format!(" (inode {ino})")),
                );
                let how = if owner.level > Some(0) { "from" } else { "at" };
                line.extend(
                    owner.offset.map(|offset| {
                        format!(", {how} byte {} of the file", text::grouped(offset))
                    }),
                );
                line.extend(owner.field.as_ref().map(|field| format!(", field {field}")));
                Line::at(line, owner.place.spot(owner.at))
            })
    }
}

pub const REFERRERS: Command = row(
    "referrers",
    "[PLACE]...",
    referrers,
    "what points here: the address of a block, or the names of an inode",
    &["referrers file /double 140000", "referrers /hello"],
)
.more("Where just one thing does, the cursor goes there.");

fn referrers(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let (volume, spot) = (&session.volume, session.place_and_field(&args.words)?);
    let (spots, names) = (view::referrers(volume, &spot.place)?, volume.names()?);
    let referrer = |&spot: &Spot| {
        let cell = view::record(volume, &spot.place)
            .ok()
            .and_then(|record| spot.cell_in(&record));
        let bytes = volume
            .image
            .bytes(spot.place.at, spot.place.len)
            .ok()
            .filter(|_| spot.place.shape == Shape::Directory);
        let entry = bytes.and_then(|bytes| {
            view::entries_in(volume, &spot.place, &bytes, false)
                .into_iter()
                .find(|name| name.at == spot.at)
        });
        Referrer {
            at: spot.at,
            role: spot.place.shape.name(),
            ino: spot.place.owner,
            field: cell.map(|cell| cell.name()),
            name: entry.map(|entry| text::name(&entry.name)),
            title: view::title(volume, &spot.place, &names).to_string(),
            spot,
        }
    };
    let reply = Reply::of(Referrers {
        referrers: spots.iter().map(referrer).collect(),
    });
    let [only] = spots[..] else {
        return Ok(reply.asking(Request::List("What points here")));
    };
    session.point_at(only);
    Ok(reply)
}

#[derive(Serialize)]
struct Referrer {
    at: u64,
    role: &'static str,
    ino: Option<Ino>,
    field: Option<String>,
    /// For an entry of a directory.
    name: Option<String>,
    #[serde(skip)]
    title: String,
    #[serde(skip)]
    spot: Spot,
}

#[derive(Serialize)]
struct Referrers {
    referrers: Vec<Referrer>,
}

impl Tell for Referrers {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.referrers.iter().map(|it| {
            let entry = it
                .name
                .as_ref()
                .map(|name| format!("the entry `{}`", text::shown(&text::unescape(name))));
            let what = entry
                .or(it.field.clone())
                .unwrap_or(format!("byte {}", it.at));
            Line::at(format!("{what} in {}", it.title), it.spot)
        })
    }
}
