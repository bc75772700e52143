//! `stat`.

use super::listing::{Described, describe, full_path};
use crate::base::{Result, text, time};
use crate::command::{Args, Command, Io, Line, Reply, Session, Tell, row};
use crate::volume::Problems;
use serde::Serialize;

pub const STAT: Command = row(
    "stat",
    "FILE",
    stat,
    "what an inode says of its file",
    &["stat /hello", "stat <2>"],
);

fn stat(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let inode = session.namei(&args[0].text)?;
    let mut problems = Problems::default();
    let path = full_path(session, &args[0].text)?;
    let mut held = [0u64; 2];
    let file = describe(volume, &path, &inode, false, &mut problems)?;
    volume
        .format
        .walk_holdings(&volume.image, &inode, &mut |pointer| {
            match pointer.fault {
                Some(fault) => problems.add(|| {
                    format!(
                        "block {} {} (the address is at byte {})",
                        pointer.block,
                        fault.text(),
                        pointer.at
                    )
                }),
                None => held[usize::from(pointer.depth > 0)] += u64::from(pointer.units),
            }
            Ok(true)
        })?;
    let ctime = volume.format.inode.times[2].exists().then_some(inode.ctime);
    let stat = Stat {
        file,
        atime: volume.format.inode.times[0].exists().then_some(inode.atime),
        ctime,
        mode: inode.mode,
        at: inode.at,
        blocks: held[0] + held[1],
        indirect: held[1],
        unit: volume.format.unit_name(),
    };
    let spot = volume.format.inode_place(inode.ino).start();
    session.point_at(spot);
    Ok(Reply::of(stat).despite(problems))
}

#[derive(Serialize)]
struct Stat {
    #[serde(flatten)]
    file: Described,
    atime: Option<i64>,
    ctime: Option<i64>,
    mode: u16,
    at: u64,
    blocks: u64,
    #[serde(skip)]
    indirect: u64,
    #[serde(skip)]
    unit: &'static str,
}

impl Tell for Stat {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        let (file, inode) = (&self.file, &self.file.inode);
        let device = file.rdev.map_or(String::new(), |(major, minor)| {
            format!(", device {major},{minor}")
        });
        let data = text::count(self.blocks - self.indirect, self.unit);
        let times = [
            ("atime", self.atime),
            ("mtime", file.mtime),
            ("ctime", self.ctime),
        ];
        let ids = [("uid", file.uid), ("gid", file.gid)];
        let ids: Vec<String> = ids
            .iter()
            .filter_map(|(name, id)| Some(format!("{name} {}", (*id)?)))
            .collect();
        let kind = inode.kind.name();
        [
            Some(format!("path   {}{}", file.path(), file.arrow())),
            Some(format!("inode  {}, at byte {}", inode.ino, self.at)),
            Some(match inode.perm() {
                Some(_) => format!(
                    "mode   0{:o}, {kind} {}{device}",
                    self.mode,
                    inode.mode_string()
                ),
                None => format!("type   {}, {kind}{device}", self.mode),
            }),
            Some(format!("links  {}", inode.nlink)),
            (!ids.is_empty()).then(|| format!("owner  {}", ids.join(", "))),
            Some(format!(
                "size   {}, in {data} and {} indirect",
                text::count(inode.size, "byte"),
                self.indirect
            )),
        ]
        .into_iter()
        .flatten()
        .chain(
            times.into_iter().filter_map(|(name, seconds)| {
                Some(format!("{name}  {} UTC", time::date(seconds?)))
            }),
        )
    }
}
