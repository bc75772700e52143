//! `info`: what a volume is, and why we think so.

use crate::base::{Result, text};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::disk::{Offset, SectorOrder};
use crate::format::{DialectName, Format};
use crate::layout::{Ino, Order, Radix};
use crate::volume::Volume;
use serde::Serialize;

/// What `info`, `volumes`, `volume` and `mkfs` all say of a volume.
#[derive(Serialize)]
pub struct Summary<'a> {
    format: &'static str,
    pub name: &'static str,
    dialect: Option<&'static str>,
    byte_order: Order,
    block_size: u64,
    pub offset: Offset,
    fragment_size: u64,
    pub blocks: u64,
    pub inodes: usize,
    root: Ino,
    evidence: Vec<Test<'a>>,
}

#[derive(Serialize)]
struct Test<'a> {
    passed: bool,
    test: &'a str,
}

impl Summary<'_> {
    pub fn of(format: &Format) -> Summary<'_> {
        let tests = format.evidence.tests.iter();
        Summary {
            format: format.id,
            name: format.name,
            dialect: format.dialect.map(|dialect| dialect.id),
            byte_order: format.order,
            block_size: format.block_size,
            offset: format.start,
            fragment_size: format.unit,
            blocks: format.size,
            inodes: format.inodes.len(),
            root: format.root,
            evidence: tests
                .map(|(passed, test)| Test {
                    passed: *passed,
                    test,
                })
                .collect(),
        }
    }
}

pub const INFO: Command = row(
    "info",
    "",
    info,
    "the format and geometry, and the evidence for them",
    &["info"],
);

fn info(session: &mut Session, _: &Args, _: &mut Io) -> Result<Reply> {
    let (volume, format) = (&session.volume, &session.volume.format);
    let state = format.cleanliness(&volume.image);
    let containers = &session.disk.containers;
    Ok(Reply::of(Info {
        summary: Summary::of(format),
        clean: state.as_ref().map(|state| state.clean),
        addr7: format.map.addr7.map(|(meaning, _)| meaning.name()),
        swapped: session.disk.lens.swapped,
        compression: containers
            .iter()
            .find(|container| container.is_compression())
            .map(|container| container.name()),
        container: containers
            .iter()
            .find(|container| !container.is_compression())
            .map(|container| container.name()),
        sector_order: session.disk.lens.order,
        worked_out: format.worked_out.as_ref().map(|it| WorkedOut {
            differences: format.constants.in_words(),
            options: format.hints().to_string(),
            rivals: it.rivals.iter().map(ToString::to_string).collect(),
        }),
        caution: format.write_warning(),
        state: state.map(|state| state.text),
        volume,
    }))
}

#[derive(Serialize)]
struct WorkedOut {
    differences: Vec<String>,
    options: String,
    rivals: Vec<String>,
}

#[derive(Serialize)]
struct Info<'a> {
    #[serde(flatten)]
    summary: Summary<'a>,
    clean: Option<bool>,
    addr7: Option<&'static str>,
    swapped: bool,
    compression: Option<&'static str>,
    container: Option<&'static str>,
    sector_order: SectorOrder,
    worked_out: Option<WorkedOut>,
    caution: Option<String>,
    #[serde(skip)]
    state: Option<&'static str>,
    #[serde(skip)]
    volume: &'a Volume,
}

impl Tell for Info<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let (format, image) = (&self.volume.format, &self.volume.image);
        let only = |applies: bool, text: String| if applies { text } else { String::new() };
        let dialect = format.dialect.map(|DialectName { id, name, sign }| {
            format!("{name} ({id}): {}", sign.unwrap_or("--dialect says so"))
        });
        let swapped = only(
            self.swapped,
            ", with every pair exchanged in the file".into(),
        );
        let fragments = only(
            format.frag() > 1,
            format!(", in fragments of {}", format.unit),
        );
        let packing = self
            .compression
            .map(|packing| format!(", compressed with {packing}"))
            .unwrap_or_default();
        let (units, bytes) = (
            text::count(format.size, format.unit_name()),
            text::size(format.size * format.unit),
        );
        let (inodes, len) = (
            text::grouped(format.inodes.len() as u64),
            format.inode.len(),
        );
        let sb = format.super_block(image).unwrap_or_default();
        let label = |name| Some((name, sb.text(&sb.find(name).ok()?, Radix::Decimal)));
        let labels = ["fname", "fpack", "volname", "fsmnt"]
            .into_iter()
            .filter_map(label);
        let labels = labels
            .filter(|(_, label)| !label.is_empty())
            .map(|(name, label)| format!("{name} \"{label}\""));
        let mut rows = vec![
            ("format", format!("{} ({})", format.name, format.id)),
            ("dialect", dialect.unwrap_or_default()),
            ("byte order", format!("{}{swapped}", format.order.title())),
            ("blocks", format!("{} bytes{fragments}", format.block_size)),
            ("size", format!("{units}, {bytes}")),
            (
                "offset",
                format!(
                    "byte {} of {}{packing}",
                    format.start,
                    text::size(image.len())
                ),
            ),
            ("container", self.container.unwrap_or_default().into()),
            (
                "sector order",
                only(!self.sector_order.is_plain(), self.sector_order.to_string()),
            ),
            (
                "inodes",
                format!("{inodes}, of {len} bytes; the root is {}", format.root),
            ),
            ("largest file", text::size(format.max_file_size())),
        ];
        rows.extend(format.family.facts(format, image));
        rows.push(("differences", format.constants.in_words().join("; ")));
        if let Some(WorkedOut {
            options, rivals, ..
        }) = &self.worked_out
        {
            rows.push(("worked out", options.clone()));
            rows.extend(rivals.iter().map(|rival| ("fits less", rival.clone())));
        }
        rows.extend([
            ("labels", labels.collect::<Vec<_>>().join(", ")),
            ("state", self.state.unwrap_or_default().into()),
            ("damage", format.bad_superblock.clone().unwrap_or_default()),
            ("caution", self.caution.clone().unwrap_or_default()),
        ]);
        let rows = rows.into_iter().filter(|(_, value)| !value.is_empty());
        let tests = self.summary.evidence.iter().map(|Test { passed, test }| {
            format!("  {}  {test}", if *passed { "yes" } else { "no " })
        });
        rows.map(|(name, value)| format!("{name:<13}{value}"))
            .chain(["evidence".into()])
            .chain(tests)
    }
}
