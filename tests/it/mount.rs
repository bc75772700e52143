//! The mount, as programs see it. Where FUSE cannot be used, these pass without running.

use crate::common::*;
use proptest::collection::vec;
use proptest::prelude::any;
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

const EIO: i32 = 5;

struct Mounted {
    child: Child,
    folder: PathBuf,
}

fn shell(folder: &Path, line: &str) -> bool {
    Command::new("sh")
        .args(["-ec", line])
        .current_dir(folder)
        .status()
        .unwrap()
        .success()
}

impl Mounted {
    fn new(bench: &Bench, options: &str) -> Mounted {
        fs::create_dir_all(bench.path("m")).unwrap();
        let words: Vec<&str> = options
            .split_whitespace()
            .chain(["disk.img", "mount", "m"])
            .collect();
        let mut mounted = Mounted {
            child: bench.command(&words).spawn().unwrap(),
            folder: bench.path("m"),
        };
        while mounted.folder.metadata().unwrap().dev() == bench.0.path().metadata().unwrap().dev() {
            if mounted.child.try_wait().unwrap().is_some() {
                panic!(
                    "{}",
                    io::read_to_string(mounted.child.stderr.take().unwrap()).unwrap()
                );
            }
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        mounted
    }

    fn at(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    fn detach(&self) {
        // Another test's child may hold one of our files for a moment, so this is the lazy kind.
        Command::new("fusermount3")
            .arg("-uzq")
            .arg(&self.folder)
            .status()
            .unwrap();
    }

    fn end(mut self) {
        self.detach();
        assert!(self.child.wait().unwrap().success());
    }
}

impl Drop for Mounted {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
        self.detach();
    }
}

fn made(format: &str) -> Bench {
    let bench = Bench::empty();
    bench
        .run(&format!(
            "-w disk.img mkfs {format} {} --inodes 400",
            if format == "v1" { "3M" } else { "12M" }
        ))
        .gives(0);
    bench
}

/// Each path, with a file's links and bytes.
fn contents(top: &Path) -> BTreeMap<PathBuf, Option<(u64, Vec<u8>)>> {
    let (mut found, mut pending) = (BTreeMap::new(), vec![top.to_path_buf()]);
    while let Some(folder) = pending.pop() {
        for path in fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            let file = path
                .is_file()
                .then(|| (path.metadata().unwrap().nlink(), fs::read(&path).unwrap()));
            pending.extend(file.is_none().then(|| path.clone()));
            assert!(
                found
                    .insert(path.strip_prefix(top).unwrap().into(), file)
                    .is_none()
            );
        }
    }
    found
}

/// One random system call below `top`. Files that it opens stay in `open`, and may lose their names.
fn random_call(seed: u64, top: &Path, open: &mut Vec<File>, largest: u64) -> io::Result<Vec<u8>> {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut path = || {
        (0..random.usize(1..=2)).fold(top.to_path_buf(), |path, _| {
            path.join(["a", "b", "cc", "longname"][random.usize(..4)])
        })
    };
    let (path, other) = (path(), path());
    let offset = random.u64(..largest / 2) >> random.u32(..10);
    let mut bytes = vec![0; random.usize(1..30_000) >> random.u32(..8)];
    random.fill(&mut bytes);
    let held = random.usize(..open.len().max(1));
    match random.u32(..16) {
        0 | 1 => fs::create_dir(path)?,
        2 => fs::remove_dir(path)?,
        3 | 4 => fs::remove_file(path)?,
        5 | 6 => fs::rename(path, other)?,
        7 => fs::hard_link(path, other)?,
        8 => fs::write(path, bytes)?,
        9 | 10 => open.push(
            File::options()
                .read(true)
                .write(true)
                .create(true)
                .truncate(false)
                .open(path)?,
        ),
        _ if open.is_empty() => {}
        11 | 12 => open[held].write_all_at(&bytes, offset)?,
        13 => open[held].set_len(offset)?,
        14 if random.u32(..4) == 0 => open[held].sync_all()?,
        _ => {
            let len = open.swap_remove(held).read_at(&mut bytes, offset)?;
            return Ok(bytes[..len].into());
        }
    }
    Ok(Vec::new())
}

#[test]
#[ignore = "needs FUSE"]
fn random_calls_give_what_the_host_gives_and_undo_restores_every_byte() {
    for (n, format) in every_format().enumerate() {
        for_all(2, vec(any::<u64>(), 0..500), |calls| {
            let bench = made(format);
            let before = bench.get("disk.img");
            let mounted = Mounted::new(&bench, "-w");
            let tops = [bench.path("model"), mounted.at("top")];
            tops.iter().for_each(|top| fs::create_dir(top).unwrap());
            let mut open = [Vec::new(), Vec::new()];
            for (step, call) in calls.into_iter().map(|call| call ^ n as u64).enumerate() {
                let [model, ours] = [0, 1].map(|side| {
                    random_call(
                        call,
                        &tops[side],
                        &mut open[side],
                        at_most(format, 400_000) as u64,
                    )
                    .map_err(|error| error.kind())
                });
                assert!(
                    ours == model,
                    "{format}, step {step}: {:?}, not {:?}",
                    ours.err(),
                    model.err()
                );
            }
            drop(open);
            mounted.end();
            bench.open().assert_sound(format);
            bench.run("disk.img get /top out").gives(0);
            assert!(
                contents(&bench.path("out")) == contents(&tops[0]),
                "{format}"
            );
            let steps = bench.open().json("history")["steps"]
                .as_array()
                .unwrap()
                .len();
            bench
                .feed(&["-w", "disk.img"], "undo\n".repeat(steps).as_bytes())
                .gives(0);
            assert!(bench.get("disk.img") == before, "{format}");
        });
    }
}

#[test]
#[ignore = "needs FUSE"]
fn cp_diff_and_git_work_and_are_one_undo_step() {
    for format in every_format() {
        let bench = made(format);
        let before = bench.get("disk.img");
        let mounted = Mounted::new(&bench, "-w");
        // Names of 8 bytes, and an owner that every format holds.
        let copy = "for f in SRC/*.rs; do cp $f tree/sub/$(basename $f .rs | cut -c-8); done"
            .replace("SRC", project("src/base").to_str().unwrap());
        assert!(
            shell(
                bench.0.path(),
                &format!(
                    "mkdir -p tree/sub; {copy}; ln tree/sub/text tree/again; cp -a tree m; diff -r tree m/tree"
                )
            ),
            "{format}"
        );
        if ["ufs1", "ufs2", "minix3", "bsd211"].contains(&format)
            && shell(bench.0.path(), "command -v git >/dev/null")
        {
            let git = "git -c core.fsync=none -c safe.directory=* -c user.name=test -c user.email=test@example.com";
            assert!(
                shell(
                    &mounted.at("tree"),
                    &format!(
                        "set -f; {git} init -q; {git} add .; {git} commit -qm one; {git} fsck"
                    )
                ),
                "{format}"
            );
        }
        mounted.end();
        bench.open().assert_sound(format);
        assert_eq!(bench.open().number("stat /tree/again", "nlink"), 2);
        bench.run("-w disk.img undo").gives(0);
        assert!(bench.get("disk.img") == before, "{format}");
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_reader_sees_the_true_numbers() {
    for name in ["v7-kernel", "v6-kernel", "ufs2", "v1", "xv6"] {
        let bench = Bench::with(&image(name));
        let mounted = Mounted::new(&bench, "");
        for (path, file) in bench.open().files() {
            let seen = mounted.at(&path[1..]).symlink_metadata().unwrap();
            for (key, value) in [
                ("ino", seen.ino()),
                ("uid", seen.uid().into()),
                ("mtime", seen.mtime() as u64),
                ("nlink", seen.nlink()),
            ] {
                assert!(
                    file[key].is_null() || file[key] == value,
                    "{name}: {key} of {path}"
                );
            }
        }
        assert_eq!(
            fs::read(mounted.at("hello")).unwrap(),
            bench.open().bytes("cat /hello")
        );
        assert_eq!(
            File::create(mounted.at("new")).unwrap_err().kind(),
            io::ErrorKind::ReadOnlyFilesystem
        );
        if name == "ufs2" {
            let mut value = [0; 99];
            let len =
                rustix::fs::getxattr(mounted.at("hello"), "user.comment", &mut value).unwrap();
            assert!(
                bench
                    .open()
                    .text("xattr /hello")
                    .contains(str::from_utf8(&value[..len]).unwrap())
                    && len > 0
            );
        }
        mounted.end();
        assert!(bench.get("disk.img") == image(name));
    }
}

#[test]
#[ignore = "needs FUSE"]
fn damage_is_eio_and_the_rest_works() {
    let bench = Bench::with(&image("v7"));
    bench
        .feed(
            &["-w", "disk.img"],
            b"set /docs/b addr[0]=9999999\nset /docs/a mode=0\nset /usr addr[0]=9999999",
        )
        .gives(0);
    let mounted = Mounted::new(&bench, "");
    for name in ["docs/a", "docs/b", "usr/bin"] {
        assert_eq!(
            fs::read(mounted.at(name)).unwrap_err().raw_os_error(),
            Some(EIO),
            "{name}"
        );
    }
    assert!(
        fs::read_dir(mounted.at("docs"))
            .unwrap()
            .any(|entry| entry.unwrap().file_name() == "a")
    );
    assert_eq!(fs::read(mounted.at("docs/hi")).unwrap(), b"hello, world\n");
    mounted.end();
    bench.run("-w disk.img mount m").says(2, "repair");
    bench
        .run("disk.img mount .")
        .says(2, "would hide the image");
    assert!(bench.open().refusal("mount m").contains("from the shell"));
}

#[test]
#[ignore = "needs FUSE"]
fn a_kill_keeps_what_was_synced_and_a_request_to_end_keeps_all() {
    for (signal, keeps_all) in [("-KILL", false), ("-TERM", true)] {
        let bench = made("v7");
        let mut mounted = Mounted::new(&bench, "-w");
        let [orphan, synced] =
            ["orphan", "synced"].map(|name| File::create(mounted.at(name)).unwrap());
        orphan
            .write_all_at(&[1; 9000], 0)
            .and_then(|()| fs::remove_file(mounted.at("orphan")))
            .unwrap();
        synced
            .write_all_at(b"safe", 0)
            .and_then(|()| synced.sync_all())
            .unwrap();
        fs::write(mounted.at("late"), "late").unwrap();
        assert!(shell(
            bench.0.path(),
            &format!("kill {signal} {}", mounted.child.id())
        ));
        mounted.child.wait().unwrap();
        bench.open().assert_sound(signal);
        assert_eq!(bench.open().text("cat /synced"), "safe");
        assert_eq!(bench.open().run("cat /late").is_ok(), keeps_all);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn what_a_format_cannot_hold_gives_the_usual_error() {
    use io::ErrorKind::*;
    let bench = Bench::empty();
    bench.run("disk.img mkfs v6 200K").gives(0);
    let mounted = Mounted::new(&bench, "-w");
    let file = File::create(mounted.at("f")).unwrap();
    let failures = [
        fs::write(mounted.at("fifteen-letters"), ""),
        std::os::unix::fs::symlink("f", mounted.at("s")),
        std::os::unix::fs::chown(mounted.at("f"), Some(256), None),
        file.set_len(1 << 24),
        file.write_all_at(&[1; 300_000], 0),
    ];
    assert_eq!(
        failures.map(|failure| failure.unwrap_err().kind()),
        [
            InvalidFilename,
            PermissionDenied,
            InvalidInput,
            FileTooLarge,
            StorageFull
        ]
    );
    drop(file);
    mounted.end();
    bench.open().assert_sound("after the failures");
}

#[test]
#[ignore = "needs FUSE"]
fn a_refusal_has_the_errno_of_its_cause() {
    let bench = made("ufs2");
    bench.run("-w disk.img mknod /fixed f").gives(0);
    bench.run("-w disk.img set /fixed flags=0x20000").gives(0);
    let mount = Mounted::new(&bench, "-w");
    fs::create_dir_all(mount.at("a/b")).unwrap();
    let kind = |result: io::Result<()>| result.unwrap_err().kind();
    assert_eq!(
        kind(fs::remove_dir(mount.at("a"))),
        io::ErrorKind::DirectoryNotEmpty
    );
    assert_eq!(
        kind(fs::remove_file(mount.at("fixed"))),
        io::ErrorKind::PermissionDenied
    );
    assert_eq!(
        kind(fs::write(mount.at("big"), vec![1; 13 << 20])),
        io::ErrorKind::StorageFull
    );
    let removed = File::open(mount.at("a/b")).unwrap();
    fs::remove_dir(mount.at("a/b")).unwrap();
    fs::create_dir(mount.at("a/c")).unwrap();
    assert_eq!(removed.metadata().unwrap().nlink(), 0);
    drop(removed);
    mount.end();
    bench.open().assert_sound("after the mount");
}

#[test]
#[ignore = "needs FUSE"]
fn a_new_file_takes_the_group_of_a_setgid_directory() {
    let bench = made("s5");
    bench
        .feed(&["-w", "disk.img"], b"mkdir /g\nset /g mode=042777 gid=7")
        .gives(0);
    let mount = Mounted::new(&bench, "-w");
    fs::create_dir(mount.at("g/sub")).unwrap();
    let about = mount.at("g/sub").metadata().unwrap();
    assert_eq!((about.gid(), about.mode() & 0o2000), (7, 0o2000));
    mount.end();
}

#[test]
#[ignore = "needs FUSE"]
fn missing_bytes_and_another_writer_give_eio() {
    let at = open("v7").number("bmap /single 5200", "at") as usize;
    let bench = Bench::with(&image("v7")[..at]);
    let mount = Mounted::new(&bench, "");
    let errno = |name| {
        fs::read(mount.at(name))
            .err()
            .and_then(|error| error.raw_os_error())
    };
    assert_eq!(errno("single"), Some(EIO));
    std::thread::sleep(std::time::Duration::from_millis(20));
    bench.run("-w disk.img poke 0 ff").gives(0);
    assert_eq!(errno("hello"), Some(EIO));
}
