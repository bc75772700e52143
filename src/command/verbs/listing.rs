//! Names and what their inodes say: `ls`, `find` and `stat`.

use super::bsd;
use crate::base::{IoContext, Result, text, time};
use crate::command::args::Args;
use crate::command::{Io, Reply, Request, Session, json_text};
use crate::format::{FileType, Inode};
use crate::layout::Ino;
use crate::volume::{InodeReader, Problems, Volume};
use serde_json::json;
use sha2::{Digest, Sha256};

const MAX_HASHED: u64 = 256 << 20;

/// One file, as the JSON of `find`, `ls` and `stat` gives it.
#[derive(serde::Serialize)]
struct Described {
    path: String,
    ino: Ino,
    r#type: &'static str,
    perm: u16,
    nlink: u16,
    uid: u32,
    gid: u32,
    size: u64,
    mtime: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    sha256: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    target: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rdev: Option<(u64, u64)>,
}

fn describe(
    volume: &Volume,
    path: &[u8],
    inode: &Inode,
    hash: bool,
    all_problems: &mut Problems,
) -> Result<Described> {
    let mut hasher =
        (hash && inode.kind == FileType::File && inode.size <= MAX_HASHED).then(Sha256::new);
    let mut problems = Problems::default();
    if let Some(hasher) = &mut hasher {
        volume.read(inode, 0..inode.size, &mut problems, |bytes| {
            hasher.update(bytes);
            Ok(())
        })?;
    }
    let target = (inode.kind == FileType::Symlink)
        .then(|| volume.link_target(inode, &mut problems))
        .transpose()?;
    all_problems.absorb(|| text::shown(path), problems);
    let Inode {
        ino,
        nlink,
        uid,
        gid,
        size,
        mtime,
        ..
    } = *inode;
    Ok(Described {
        path: text::name(path),
        r#type: inode.kind.name(),
        perm: inode.perm(),
        ino,
        nlink,
        uid,
        gid,
        size,
        mtime,
        sha256: hasher.map(|hasher| hex::encode(hasher.finalize())),
        target: target.map(|target| text::name(&target)),
        rdev: inode
            .kind
            .is_device()
            .then(|| volume.format.inode.rdev(inode)),
    })
}

/// The columns of `ls -il`, before the name.
fn columns(inode: &Inode, file: &Described) -> String {
    let size = file.rdev.map_or(inode.size.to_string(), |(major, minor)| {
        format!("{major},{minor:>4}")
    });
    format!(
        "{:>6} {} {:>3} {:>4} {:>4} {size:>9} {}",
        inode.ino,
        inode.mode_string(),
        inode.nlink,
        inode.uid,
        inode.gid,
        time::short_date(inode.mtime)
    )
}

fn arrow(file: &Described) -> String {
    file.target.as_ref().map_or(String::new(), |target| {
        format!(" -> {}", text::shown(&text::unescape(target)))
    })
}

/// The path by which to call what a typed path leads to.
pub fn full_path(session: &Session, typed: &str) -> Result<Vec<u8>> {
    let (start, rest) = session.volume.path_start(session.cwd, typed);
    let mut path = match start {
        _ if start == session.volume.format.root => Vec::new(),
        _ => session
            .volume
            .names()?
            .paths(start)
            .next()
            .unwrap_or(format!("<{start}>").into()),
    };
    for part in rest.split('/').filter(|part| !matches!(*part, "" | ".")) {
        path.extend([b"/", &text::unescape(part)[..]].concat());
    }
    Ok(if path.is_empty() { b"/".into() } else { path })
}

/// An entry of `ls`. One that names no file has only its i-number.
#[derive(serde::Serialize)]
struct Listed {
    name: String,
    slot: Option<u64>,
    at: u64,
    deleted: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    ino: Option<Ino>,
    #[serde(flatten)]
    file: Option<Described>,
}

pub fn ls(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let as_bsd = args.words.is_empty() && session.bsd_style;
    let volume = &session.volume;
    let mut problems = Problems::default();
    let dir = if as_bsd {
        bsd::current_directory(session)?
    } else {
        session.namei(args.path_or_here(0))?
    };
    let prefix = full_path(session, args.path_or_here(0))?;
    if !dir.is_dir() {
        let file = describe(volume, &prefix, &dir, false, &mut problems)?;
        return Ok(Reply::new(
            [format!(
                "{} {}{}",
                columns(&dir, &file),
                text::shown(&prefix),
                arrow(&file)
            )],
            json!({ "entries": [file] }),
        )
        .despite(problems));
    }
    let mut reader = InodeReader::new(volume);
    let mut lines = Vec::new();
    let mut entries = Vec::new();
    for name in volume
        .list(&dir, !as_bsd, &mut problems)?
        .into_iter()
        .filter(|name| as_bsd || !name.name.is_empty() || name.live)
    {
        let shown = text::shown(&name.name);
        let path = [
            prefix.strip_suffix(b"/").unwrap_or(&prefix),
            b"/",
            &name.name,
        ]
        .concat();
        let inode = name.live.then(|| reader.read(name.ino));
        let (file, line) = match &inode {
            Some(Ok(inode)) if !inode.is_free() => {
                let file = describe(volume, &path, inode, false, &mut problems)?;
                let line = format!("{} {shown}{}", columns(inode, &file), arrow(&file));
                (Some(file), line)
            }
            Some(other) => {
                let why = other.as_ref().map_or_else(
                    |error| error.to_string(),
                    |_| format!("inode {} is free", name.ino),
                );
                problems.add(|| {
                    format!(
                        "{}: {why} (the entry is at byte {})",
                        text::shown(&path),
                        name.at
                    )
                });
                (
                    None,
                    format!("{:>6} {:<51} {shown}", name.ino, "! names no file"),
                )
            }
            None => (
                None,
                format!(
                    "{:>6} {:<51} {shown}",
                    if name.ino.0 == 0 {
                        "-".into()
                    } else {
                        name.ino.to_string()
                    },
                    "(deleted)"
                ),
            ),
        };
        if io.json {
            entries.push(json_text(&Listed {
                name: text::name(&name.name),
                slot: name.slot,
                at: name.at,
                deleted: !name.live,
                ino: file.is_none().then_some(name.ino),
                file,
            }));
            continue;
        }
        let slot = name.slot.map_or(String::new(), |slot| slot.to_string());
        let line = if as_bsd {
            bsd::entry_line(&name, inode.and_then(Result::ok))
        } else {
            format!("{slot:>3} {line}")
        };
        lines.push((
            line,
            (name.live && volume.format.has_inode(name.ino))
                .then(|| volume.format.inode_place(name.ino).start()),
        ));
    }
    if io.json {
        writeln!(
            io.out,
            "{{\"entries\":[{}],\"problems\":{}}}",
            entries.join(","),
            json_text(&problems.first)
        )
        .printing()?;
    }
    Ok(Reply::linked(lines, serde_json::Value::Null)
        .despite(problems)
        .asking(Request::List("Entries")))
}

pub fn find(session: &mut Session, args: &Args, io: &mut Io) -> Result<Reply> {
    let volume = &session.volume;
    let mut problems = Problems::default();
    let mut separator = "";
    let top = session.namei(args.path_or_here(0))?;
    let path = full_path(session, args.path_or_here(0))?;
    let hash = args.has("--sha256");
    let long = args.has("--long");
    if io.json {
        write!(io.out, "{{\"files\":[").printing()?;
    }
    volume.walk(&top, &path, &mut problems, |visit, problems| {
        if !(io.json || hash || long)
            && visit.path.iter().fold(true, |plain, byte| {
                plain & (b' '..=b'~').contains(byte) & (*byte != b'\\')
            })
        {
            return io
                .out
                .write_all(visit.path)
                .and_then(|()| io.out.write_all(b"\n"))
                .printing()
                .map(|()| true);
        }
        let file = describe(volume, visit.path, visit.inode, hash, problems)?;
        let written = match (io.json, long) {
            (true, _) => write!(
                io.out,
                "{}{}",
                std::mem::replace(&mut separator, ","),
                json_text(&file)
            ),
            (_, long) => {
                let sum = if hash {
                    format!("{:<64}  ", file.sha256.as_deref().unwrap_or("-"))
                } else {
                    String::new()
                };
                let (before, after) = if long {
                    (columns(visit.inode, &file) + " ", arrow(&file))
                } else {
                    Default::default()
                };
                writeln!(io.out, "{sum}{before}{}{after}", text::shown(visit.path))
            }
        };
        written.printing().map(|()| true)
    })?;
    if io.json {
        writeln!(io.out, "],\"problems\":{}}}", json_text(&problems.first)).printing()?;
    }
    Ok(Reply::default().despite(problems))
}

pub fn stat(session: &mut Session, args: &Args, _: &mut Io) -> Result<Reply> {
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
    let mut lines = vec![
        format!("path   {}{}", text::shown(&path), arrow(&file)),
        format!("inode  {}, at byte {}", inode.ino, inode.at),
        format!(
            "mode   0{:o}, {} {}{}",
            inode.mode,
            inode.kind.name(),
            inode.mode_string(),
            file.rdev.map_or(String::new(), |(major, minor)| format!(
                ", device {major},{minor}"
            ))
        ),
        format!("links  {}", inode.nlink),
        format!("owner  uid {}, gid {}", inode.uid, inode.gid),
        format!(
            "size   {}, in {} and {} indirect",
            text::count(inode.size, "byte"),
            text::count(held[0], volume.format.unit_name()),
            held[1]
        ),
    ];
    let times = [
        ("atime", Some(inode.atime)),
        ("mtime", Some(inode.mtime)),
        ("ctime", ctime),
    ];
    lines.extend(
        times
            .iter()
            .filter_map(|(name, seconds)| Some(format!("{name}  {} UTC", time::date((*seconds)?)))),
    );
    let mut json = json!(file);
    for (key, value) in [
        ("atime", json!(inode.atime)),
        ("ctime", json!(ctime)),
        ("mode", json!(inode.mode)),
        ("at", json!(inode.at)),
        ("blocks", json!(held[0] + held[1])),
    ] {
        json[key] = value;
    }
    let spot = volume.format.inode_place(inode.ino).start();
    session.point_at(spot);
    Ok(Reply::new(lines, json).despite(problems))
}
