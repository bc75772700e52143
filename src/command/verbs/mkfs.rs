//! `mkfs`.

use super::info::Summary;
use crate::base::{Result, refuse, text, time};
use crate::command::{Args, Command, Io, Line, Opening, Reply, Session, Tell, row};
use crate::disk::NewImage;
use crate::files;
use crate::format::{Hints, PRESETS, Recipe};
use crate::layout::Order;
use serde::Serialize;
use std::hash::{BuildHasher, RandomState};

pub const MKFS: Command = row(
    "mkfs",
    "FORMAT SIZE [--block-size N] [--fragment-size N] [--byte-order ORDER] [--inodes N] \
         [--dialect NAME] [--packed] [--check-hashes]",
    mkfs,
    "make the image, which must not exist",
    &[],
)
.history()
.more(
    "SIZE is in bytes, ends in K, M, G or T, or is a drive: rk05 rl01 rl02 rp03 rm03 rp04 \
         rp06 rx50 floppy360 floppy720 floppy1200 floppy1440. --packed gives s5 2-byte alignment; \
         --check-hashes is for ufs2.",
);

fn mkfs(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let Some(path) = session.path.clone().filter(|_| !session.opening.read_only) else {
        refuse!(
            Usage,
            "mkfs makes a new image, as in `inumber new.img mkfs v7 rk05`; it cannot do so here"
        )
    };
    if path.symlink_metadata().is_ok() {
        refuse!(
            Exists,
            "{} already exists, and mkfs only makes new images; choose another name, or remove it \
             first",
            path.display()
        );
    }
    let preset = PRESETS
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(&args[1].text))
        .map(|(_, sectors)| sectors * 512);
    let names = PRESETS
        .iter()
        .map(|(name, _)| *name)
        .collect::<Vec<_>>()
        .join(", ");
    let bytes = preset
        .or(crate::base::amount::parse(&args[1].text))
        .ok_or_else(|| {
            args[1].error(format!(
                "the size is a number of bytes, such as 8M, or one of {names}"
            ))
        })?;
    let order = args.option("--byte-order").map(|word| {
        <Order as clap::ValueEnum>::from_str(&word.text, true)
            .map_err(|_| word.error("the byte order is little, big or pdp"))
    });
    let hints = &session.opening.hints;
    let recipe = Recipe {
        format: args[0].text.to_lowercase(),
        bytes,
        dialect: args
            .option("--dialect")
            .map(|word| word.text.clone())
            .or(hints.dialect.clone()),
        order: order.transpose()?.or(hints.order),
        block_size: args.number("--block-size")?.or(hints.block_size),
        fragment_size: args.number("--fragment-size")?,
        inodes: args.number("--inodes")?,
        packed: args.has("--packed") || hints.alignment == Some(2),
        check_hashes: args.has("--check-hashes"),
        constants: hints.constants,
        now: time::now(),
        salt: time::fixed()?.map_or_else(|| RandomState::new().hash_one(0), |_| 0),
    };

    let notes = NewImage::of(
        &files::mkfs(&recipe)?.image,
        bytes,
        &path,
        &Default::default(),
        &session.volume.progress,
    )?
    .finish()?;
    *session = Opening {
        hints: Hints {
            addr7: hints.addr7,
            dialect: recipe.dialect,
            constants: recipe.constants,
            format: (!recipe.constants.is_empty()).then_some(recipe.format),
            ..Hints::default()
        },
        ..session.opening.clone()
    }
    .file(&path)?;
    let format = &session.volume.format;
    Ok(Reply::of(Made {
        volume: Summary::of(format),
        path,
        unit: format.unit_name(),
    })
    .note(notes)
    .note(format.family.mkfs_warning().map(String::from)))
}

#[derive(Serialize)]
struct Made<'a> {
    #[serde(flatten)]
    volume: Summary<'a>,
    #[serde(skip)]
    path: std::path::PathBuf,
    #[serde(skip)]
    unit: &'static str,
}

impl Tell for Made<'_> {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let Summary {
            name,
            blocks,
            inodes,
            ..
        } = self.volume;
        [format!(
            "made {}: {name}, {}, {}",
            self.path.display(),
            text::count(blocks, self.unit),
            text::count(inodes, "inode")
        )]
    }
}
