//! The built-in volumes. They are made when asked for, by the same code that `mkfs` and `put` use.

use crate::base::Result;
use crate::files::{self, NewFile, mkfs};
use crate::format::FileType::{self, Block, Char, Dir, Fifo, File, Symlink};
use crate::format::Inode;
use crate::layout::Slot;
use crate::volume::Volume;

/// The bytes of a small volume with something of everything that its format has.
pub fn build(format: &str) -> Result<Vec<u8>> {
    let recipe = crate::format::demo_recipe(format)?;
    let mut demo = Demo(mkfs(&recipe)?);
    demo.everyday_files()?;
    demo.indirect_files()?;
    demo.special_files()?;
    demo.bulk()?;
    demo.deleted_files()?;
    demo.0.image.bytes(0, recipe.bytes)
}

struct Demo(Volume);

/// Numbered lines of 64 bytes, so that any block shows where in its file it belongs.
fn lines(name: &str, len: usize) -> Vec<u8> {
    let line = |at| {
        format!(
            "{:.<63}\n",
            format!("{name}: this line starts at byte {at} ")
        )
        .into_bytes()
    };
    (0..len).step_by(64).flat_map(line).take(len).collect()
}

impl Demo {
    /// Makes a file if the format has its type.
    fn make(&mut self, path: &str, new: NewFile) -> Result<Option<Inode>> {
        let volume = &mut self.0;
        volume.clock = Some(volume.now() + 67);
        if volume.format.inode.mode_for(new.kind, 0).is_none() {
            return Ok(None);
        }
        let mut to = files::destination(volume, volume.format.root, path)?;
        let held = |id: u32, slot: Slot| if slot.exists() { id } else { 0 };
        let new = NewFile {
            uid: held(new.uid, volume.format.inode.uid),
            gid: held(new.gid, volume.format.inode.gid),
            ..new
        };
        files::create(volume, &mut to, &new).map(Some)
    }

    fn file(&mut self, path: &str, perm: u16, contents: &[u8]) -> Result<Inode> {
        Ok(self
            .make(
                path,
                NewFile {
                    contents,
                    ..NewFile::of(File, perm)
                },
            )?
            .unwrap_or_default())
    }

    fn everyday_files(&mut self) -> Result<()> {
        for path in [
            "/docs",
            "/docs/old",
            "/etc",
            "/dev",
            "/tmp",
            "/usr",
            "/usr/bin",
        ] {
            self.make(path, NewFile::of(Dir, 0o755))?;
        }
        let hello = self.file("/hello", 0o644, b"hello, world\n")?;
        for path in ["/docs/hi", "/usr/greeting"] {
            let mut to = files::destination(&self.0, self.0.format.root, path)?;
            let hello = self.0.inode(hello.ino)?;
            files::link(&mut self.0, hello, &mut to)?;
        }
        self.file(
            "/README",
            0o444,
            b"This volume lives in memory, so nothing you do to it can do harm.\n\
              Enter follows a pointer, x explains it, and ? lists the keys.\n",
        )?;
        self.file(
            "/etc/passwd",
            0o644,
            b"root::0:1::/:\ndaemon:x:1:1::/:\nbin:x:3:3::/usr/bin:\nguest::7:3::/docs:\n",
        )?;
        self.file("/etc/motd", 0o644, b"Every byte explained.\n")?;
        for (path, len) in [
            ("/docs/a", 900),
            ("/docs/b", 2600),
            ("/docs/old/notes", 1500),
            ("/docs/empty", 0),
        ] {
            self.make(
                path,
                NewFile {
                    uid: 7,
                    gid: 3,
                    contents: &lines(path, len),
                    ..NewFile::of(File, 0o644)
                },
            )?;
        }
        for (n, name) in [
            "cat", "cp", "date", "dd", "echo", "ed", "fsdb", "icheck", "ln", "ls", "mv", "od",
            "rm", "sh", "su",
        ]
        .into_iter()
        .enumerate()
        {
            self.file(
                &format!("/usr/bin/{name}"),
                if name == "su" { 0o4755 } else { 0o755 },
                &lines(name, 1800 + n * n * 173),
            )?;
        }
        Ok(())
    }

    /// A file for each depth of indirection that the format can reach, and one with holes.
    fn indirect_files(&mut self) -> Result<()> {
        let format = self.0.format.clone();
        let block = format.block_size;
        let depths = format.map.deepest();
        for (path, depth) in [("/single", 1), ("/double", 2), ("/triple", 3)] {
            let before: u64 = depths
                .iter()
                .take_while(|&d| d < depth)
                .map(|d| format.span(d))
                .sum();
            // Entry 1 at each level, so that the arithmetic has something to show.
            let offset = (before.max(8) + (0..depth).map(|d| format.span(d)).sum::<u64>()) * block;
            let tail = format!("You have come through {} indirection.\n", &path[1..]);
            if !format.map.new_extents
                && depths.iter().any(|d| d == depth)
                && offset + block <= format.max_file_size()
            {
                let head = if depth == 1 {
                    lines(path, offset as usize)
                } else {
                    b"A hole follows.\n".to_vec()
                };
                let inode = self.file(path, 0o644, b"")?;
                files::rewrite(
                    &mut self.0,
                    inode,
                    offset + tail.len() as u64,
                    &[(0, &head), (offset, tail.as_bytes())],
                )?;
            }
        }
        if format.map.new_extents {
            // Every other block is a hole, so there are more extents than the inode holds.
            let (inode, text) = (
                self.file("/extents", 0o644, b"")?,
                lines("/extents", block as usize),
            );
            let pieces: Vec<(u64, &[u8])> = (0..12).map(|n| (2 * n * block, &text[..])).collect();
            files::rewrite(&mut self.0, inode, 23 * block, &pieces)?;
        }
        let holes = self.file("/holes", 0o644, b"")?;
        files::rewrite(
            &mut self.0,
            holes,
            6 * block + 5,
            &[
                (0, b"first\n"),
                (3 * block, b"middle\n"),
                (6 * block, b"last\n"),
            ],
        )
    }

    fn special_files(&mut self) -> Result<()> {
        let nodes: [(&str, FileType, (u64, u64)); 4] = [
            ("/dev/tty", Char, (17, 0)),
            ("/dev/null", Char, (8, 2)),
            ("/dev/rk0", Block, (0, 1)),
            ("/dev/pipe", Fifo, (0, 0)),
        ];
        for (path, kind, rdev) in nodes {
            self.make(
                path,
                NewFile {
                    rdev,
                    ..NewFile::of(kind, 0o666)
                },
            )?;
        }
        // Where the first inodes are the devices, one of those is given a name.
        if let Some(&ino) = self.0.format.quirks.nameless.first() {
            let (tty, mut to) = (
                self.0.inode(ino)?,
                files::destination(&self.0, self.0.format.root, "/dev/tty")?,
            );
            files::link(&mut self.0, tty, &mut to)?;
        }
        self.make(
            "/bin",
            NewFile {
                contents: b"usr/bin",
                ..NewFile::of(Symlink, 0o777)
            },
        )?;
        self.make(
            "/docs/far",
            NewFile {
                contents: ("./".repeat(70) + "a").as_bytes(),
                ..NewFile::of(Symlink, 0o777)
            },
        )?;
        if self.0.format.inode.extension.is_some() {
            let hello = self.0.namei(self.0.format.root, "/hello")?;
            files::set_attribute(
                &mut self.0,
                hello,
                b"user.comment",
                Some(b"three names, one inode"),
            )?;
        } else if self.0.format.inode.extb.exists() {
            // A POSIX.1e ACL: a count, then entries of tag, id and permissions.
            let words = [
                5,
                1,
                u32::MAX,
                6,
                2,
                7,
                6,
                4,
                u32::MAX,
                4,
                0x10,
                u32::MAX,
                6,
                0x20,
                u32::MAX,
                4,
            ];
            let mut acl: Vec<u8> = words.into_iter().flat_map(u32::to_le_bytes).collect();
            acl.resize(388, 0);
            for (name, value) in [
                (&b"user.comment"[..], &b"three names, one inode"[..]),
                (b"system.posix1e.acl_access", &acl),
            ] {
                let hello = self.0.namei(self.0.format.root, "/hello")?;
                files::set_attribute(&mut self.0, hello, name, Some(value))?;
            }
        }
        Ok(())
    }

    /// Enough to give the map something to show.
    fn bulk(&mut self) -> Result<()> {
        let share = (self.0.format.size * self.0.format.unit / 400) as usize;
        let most = self.0.format.max_file_size() as usize;
        for (n, dir) in ["/usr/doc", "/usr/lib", "/usr/src"].into_iter().enumerate() {
            self.make(dir, NewFile::of(Dir, 0o755))?;
            for part in 1..=4 {
                let path = format!("{dir}/part{part}");
                self.file(
                    &path,
                    0o644,
                    &lines(&path, (share * (2 + n) * part + 77).min(most)),
                )?;
            }
        }
        Ok(())
    }

    fn deleted_files(&mut self) -> Result<()> {
        for (path, contents) in [
            (
                "/tmp/draft",
                &b"A deleted file's bytes stay until its block is reused.\n"[..],
            ),
            ("/tmp/kept", b"kept\n"),
            ("/tmp/core", &[0x2a; 700]),
        ] {
            self.file(path, 0o600, contents)?;
        }
        // The first block freed may become a link of the free chain, which would spoil the draft.
        ["/tmp/core", "/tmp/draft"]
            .into_iter()
            .try_for_each(|path| {
                let name = files::destination(&self.0, self.0.format.root, path)?;
                files::remove(&mut self.0, &name, false)
            })
    }
}
