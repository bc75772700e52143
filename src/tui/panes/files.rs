//! The tree of all files: the live ones, deleted names where they were, and files with no name.

use super::list::{Lister, Order, Row, Rows, hash};
use super::lost::Remains;
use super::{Keys, Pane};
use crate::base::{Result, text, time};
use crate::format::Inode;
use crate::layout::Ino;
use crate::tui::action::Action;
use crate::tui::app::App;
use crate::tui::browse::Via;
use crate::tui::copy_out::Source;
use crate::tui::copy_out::Wanted;
use crate::tui::draw::Details;
use crate::tui::survey::Survey;
use crate::view::preview;
use crate::volume::{Problems, Volume};
use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

/// The root has the empty path. No name holds a NUL, so this path is free for the files with none.
const NO_NAME: &[u8] = b"\0";

pub struct Files {
    /// The paths of the directories that are open.
    open: BTreeSet<Vec<u8>>,
    goal: Option<u64>,
}

impl Default for Files {
    fn default() -> Files {
        Files {
            open: [Vec::new()].into(),
            goal: None,
        }
    }
}

enum What {
    Live {
        ino: Ino,
        dir: Ino,
    },
    Gone(Box<Remains>),
    /// The heading over so many files with no name.
    NoName(usize),
}

pub struct Node {
    path: Vec<u8>,
    depth: usize,
    what: What,
}

/// A path's directory, and its last name.
fn split(path: &[u8]) -> (&[u8], &[u8]) {
    path.iter()
        .rposition(|&byte| byte == b'/')
        .map_or((b"", path), |slash| (&path[..slash], &path[slash + 1..]))
}

impl Node {
    fn inode(&self, volume: &Volume) -> Option<Inode> {
        let What::Live { ino, .. } = self.what else {
            return None;
        };
        volume.inode(ino).ok().filter(|inode| !inode.is_free())
    }

    fn is_dir(&self, volume: &Volume) -> bool {
        match &self.what {
            What::Live { .. } => self.inode(volume).is_some_and(|inode| inode.is_dir()),
            What::Gone(remains) => remains.is_dir(),
            What::NoName(_) => true,
        }
    }
}

/// Lists the open part of the tree.
fn nodes(
    volume: &Volume,
    survey: &Arc<Survey>,
    open: &BTreeSet<Vec<u8>>,
    order: Order,
) -> Result<Vec<Node>> {
    // What has no inode, by the directory that it is shown in.
    let mut gone = HashMap::<Vec<u8>, Vec<Remains>>::new();
    for remains in Remains::all(survey) {
        let dir = if remains.has_path() {
            split(&remains.path()).0.to_vec()
        } else {
            NO_NAME.into()
        };
        gone.entry(dir).or_default().push(remains);
    }
    let (root, nameless) = (
        volume.format.root,
        survey.nameless.len() + gone.get(NO_NAME).map_or(0, Vec::len),
    );
    let top = |path: &[u8], what| Node {
        path: path.into(),
        depth: 0,
        what,
    };
    let mut pending = Vec::from_iter((nameless > 0).then(|| top(NO_NAME, What::NoName(nameless))));
    pending.push(top(
        b"",
        What::Live {
            ino: root,
            dir: root,
        },
    ));
    let mut nodes = Vec::new();
    while let Some(node) = pending.pop() {
        if open.contains(&node.path) {
            volume.progress.advance(0)?;
            let child = |path, what| Node {
                path,
                depth: node.depth + 1,
                what,
            };
            let gone = gone.remove(&node.path).unwrap_or_default();
            // A name that dangles is shown once, with what has been found for it.
            let found: BTreeSet<Vec<u8>> = gone
                .iter()
                .filter(|remains| !remains.is_deleted())
                .map(Remains::path)
                .collect();
            let mut children: Vec<Node> = match node.inode(volume).filter(Inode::is_dir) {
                Some(dir) => {
                    let names = volume
                        .list(&dir, false, &mut Problems::default())?
                        .into_iter()
                        .filter(|name| name.live && !name.is_dot());
                    names
                        .map(|name| {
                            child(
                                [&node.path[..], b"/", &name.legal()].concat(),
                                What::Live {
                                    ino: name.ino,
                                    dir: dir.ino,
                                },
                            )
                        })
                        .filter(|live| !found.contains(&live.path))
                        .collect()
                }
                None => survey
                    .nameless
                    .iter()
                    .filter(|_| node.path == NO_NAME)
                    .map(|&ino| child(format!("<{ino}>").into(), What::Live { ino, dir: ino }))
                    .collect(),
            };
            children.extend(
                gone.into_iter()
                    .map(|remains| child(remains.path(), What::Gone(remains.into()))),
            );
            order.sort(&mut children, |child| {
                let number = match (order.column, &child.what) {
                    (0, _) => 0,
                    (1, What::Gone(remains)) => remains.size() as i64,
                    (column, _) => child.inode(volume).map_or(0, |inode| {
                        if column == 1 {
                            inode.size as i64
                        } else {
                            inode.mtime
                        }
                    }),
                };
                (std::cmp::Reverse(number), split(&child.path).1.to_vec())
            });
            pending.extend(children.into_iter().rev());
        }
        nodes.push(node);
    }
    Ok(nodes)
}

/// The size and the time of a live file, or what is wrong with it.
fn live_row(app: &App, ino: Ino, inode: Option<Inode>) -> Row {
    let (volume, survey) = (&app.session.volume, Survey::latest(app).unwrap_or_default());
    let has_finding = app
        .session
        .report
        .latest()
        .is_some_and(|report| report.marked_inodes.has(ino.number()));
    let sectors = [(&survey.unread, "unread"), (&survey.doubtful, "doubtful")]
        .into_iter()
        .find_map(|(counts, word)| Some(format!("{} {word}", counts.get(&ino)?)));
    let trouble = sectors
        .or(inode.is_none().then(|| "no inode".into()))
        .or(has_finding.then(|| "damaged".into()))
        .or(survey
            .above_damage
            .has(ino.number())
            .then(|| "damage below".into()));
    let place = volume.format.inode_place(ino);
    let size = inode
        .filter(|inode| !inode.is_dir())
        .map(|inode| super::inodes::size(volume, &inode, app.radix));
    let date = inode
        .and_then(|inode| volume.format.inode.mtime_of(&inode))
        .map(time::short_date);
    Row {
        is_wrong: trouble.is_some(),
        is_staged: inode.is_some()
            && app.baseline().bytes(place.at, place.len).ok()
                != volume.image.bytes(place.at, place.len).ok(),
        facts: [format!("{:>8}", trouble.or(size).unwrap_or_default())]
            .into_iter()
            .chain(date)
            .collect(),
        file: Some(Source::Inode(ino)),
        ..Row::default()
    }
}

impl Rows for Files {
    type Item = Node;
    const PANE: Pane = Pane::Files;
    const ORDERS: &[&str] = &["name", "size", "time"];
    const LISTS_FILES: bool = true;

    fn basis(&self, app: &App) -> Option<u64> {
        Some(hash((
            app.session.volume.image.version(),
            Survey::latest(app).map(|survey| Arc::as_ptr(&survey).addr()),
            &self.open,
        )))
    }

    fn lister(&self, app: &App, order: Order) -> Lister<Node> {
        let (survey, open) = (Survey::latest(app).unwrap_or_default(), self.open.clone());
        Box::new(move |volume| nodes(volume, &survey, &open, order))
    }

    fn id(node: &Node) -> u64 {
        hash((&node.path[..], matches!(node.what, What::Gone(_))))
    }

    fn take_goal(&mut self) -> Option<u64> {
        self.goal.take()
    }

    /// The tree opens on the file under the cursor.
    fn enter(&mut self, app: &mut App) {
        let Some(Via { path, .. }) = app.name_here() else {
            return;
        };
        let mut path = path.strip_suffix(b"/").unwrap_or(&path);
        self.goal = Some(hash((path, false)));
        while path.contains(&b'/') {
            path = split(path).0;
            self.open.insert(path.into());
        }
        self.open
            .extend(path.starts_with(b"<").then(|| NO_NAME.into()));
    }

    fn tick(&mut self, app: &mut App, _: Option<&Node>) -> bool {
        Survey::want(app)
    }

    fn show(&self, app: &mut App, node: &Node) -> bool {
        match node.what {
            What::Live { ino, dir } if app.volume().format.has_inode(ino) => {
                app.via = (node.depth > 0).then(|| Via {
                    ino,
                    dir,
                    path: node.path.clone(),
                });
                app.glance_at(app.volume().format.inode_place(ino).start());
                true
            }
            What::Gone(ref remains) => remains.show(app),
            _ => false,
        }
    }

    fn act(&mut self, app: &mut App, action: Action, node: &Node) -> Result<bool> {
        let (is_dir, is_open) = (
            node.is_dir(&app.session.volume),
            self.open.contains(&node.path),
        );
        match (action, &node.what) {
            (Action::Follow | Action::Left | Action::Parent, _) if is_dir && is_open => {
                self.open.remove(&node.path);
            }
            (Action::Follow | Action::Right | Action::Open, _) if is_dir => {
                self.open.insert(node.path.clone());
            }
            (Action::Left | Action::Parent, what) => {
                let is_nameless = match what {
                    What::Gone(remains) => !remains.has_path(),
                    _ => node.depth > 0 && !node.path.contains(&b'/'),
                };
                let dir = if is_nameless {
                    NO_NAME
                } else {
                    split(&node.path).0
                };
                let is_gone = matches!(what, What::Gone(_))
                    && !is_nameless
                    && app.session.namei(&format!("{}/", text::name(dir))).is_err();
                self.goal = Some(hash((dir, is_gone)));
            }
            (Action::Right, _) => {}
            (_, What::Gone(remains)) => return remains.act(app, action),
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn file(&self, app: &App, node: &Node) -> Result<Wanted> {
        match &node.what {
            What::Gone(remains) => remains.wanted(app),
            _ => Wanted::at_cursor(app),
        }
    }

    fn title(&self, app: &App, _: usize) -> String {
        let is_known = app
            .worker
            .survey
            .current(&app.session.volume.image.version())
            .is_some();
        if is_known {
            ""
        } else {
            "seeking deleted files…"
        }
        .into()
    }

    fn row(&self, app: &App, node: &Node, _: bool) -> Row {
        let volume = &app.session.volume;
        let (row, is_dir) = match &node.what {
            What::Live { ino, .. } => {
                let inode = node.inode(volume);
                (
                    live_row(app, *ino, inode),
                    inode.is_some_and(|inode| inode.is_dir()),
                )
            }
            What::Gone(remains) => (remains.row(app), remains.is_dir()),
            What::NoName(count) => (
                Row {
                    facts: vec![text::count(*count, "file")],
                    ..Row::default()
                },
                true,
            ),
        };
        let sign = match is_dir {
            false if row.label.is_empty() => "  ",
            false => "",
            true if self.open.contains(&node.path) => "▾ ",
            true => "▹ ",
        };
        let text = if node.path == NO_NAME {
            "no name".into()
        } else {
            text::shown(split(&node.path).1) + if is_dir { "/" } else { "" }
        };
        let style = if row.label.is_empty() {
            app.theme.accent()
        } else {
            row.style
        };
        Row {
            label: format!(
                "{}{sign}{}",
                " ".repeat(node.depth.min(4) + node.depth.min(10)),
                row.label
            ),
            style,
            text,
            ..row
        }
    }

    fn details(&self, app: &App, chosen: Option<&Node>, lines: usize) -> Option<Details> {
        let node = chosen?;
        if let What::Gone(remains) = &node.what {
            return Some(remains.details(app, lines));
        }
        let (volume, title) = (
            &app.session.volume,
            if node.depth == 0 {
                "/".into()
            } else {
                text::shown(&node.path)
            },
        );
        let inode = node.inode(volume)?;
        let report = app
            .session
            .report
            .latest()
            .filter(|report| report.marked_inodes.has(inode.ino.number()))
            .unwrap_or_default();
        let findings = report
            .errors()
            .filter(|finding| finding.inodes.iter().any(|(ino, _)| *ino == inode.ino))
            .take(2);
        Some(
            Details::titled(&title)
                .with(
                    findings.map(|finding| format!("! {}", finding.message)),
                    app.theme.bad().not_bold(),
                )
                .quoting(preview::of_file(volume, &inode, lines)),
        )
    }

    fn keys(&self, chosen: Option<&Node>) -> Keys {
        use Action::*;
        match chosen.map(|node| &node.what) {
            Some(What::Gone(remains)) if !remains.is_dir() => remains.keys(),
            _ => &[
                (Down, "next"),
                (Follow, "open"),
                (Toggle, "mark"),
                (CopyOut, "copy out"),
                (Open, "read"),
                (Rescue, "rescue"),
                (Parent, "up"),
                (CopyOutTo, "copy to"),
                (Search, "search"),
                (Sort, "sort"),
                (NextTab, "next list"),
                (Cancel, "close"),
            ],
        }
    }
}
