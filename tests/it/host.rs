//! What happens around the image: on the host's files, and to a process that is cut off.

use crate::common::*;
use crate::pty::Terminal;
use std::process::Command;

fn names_in(bench: &Bench, folder: &str) -> Vec<String> {
    let mut names: Vec<String> = bench
        .path(folder)
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().to_string_lossy().into())
        .collect();
    names.sort();
    names
}

fn lines(bench: &Bench, options: &str, lines: &[&str]) -> Ran {
    let mut args: Vec<&str> = options.split(' ').collect();
    args.extend(lines.iter().flat_map(|line| ["-c", line]));
    bench.feed(&args, b"")
}

/// An editor that is killed with two edits staged.
fn killed_editor(bench: &Bench) {
    let mut editor = Terminal::start(bench, "disk.img", (100, 30));
    editor
        .press("", "sound")
        .press(":set /hello uid=77\r", "1 edit not")
        .press(":mkdir /kept\r", "2 edits not");
    assert!(
        bench.run("disk.img info").stderr.is_empty(),
        "a live editor's draft is not on offer"
    );
    editor.signal("-KILL");
}

#[test]
fn staged_edits_outlive_the_editor_and_are_offered_back() {
    let bench = Bench::with(&image("v7-kernel"));
    killed_editor(&bench);
    bench.run("disk.img info").says(0, "mkdir /kept");
    bench.run("disk.img resume").says(0, "not written");
    let mut editor = Terminal::start(&bench, "disk.img", (100, 30));
    editor
        .press("", "left behind")
        .press("y", "2 edits not")
        .press("u", "1 edit not")
        .press("w", "uid 0 → 77")
        .press("y", "wrote");
    assert!(editor.finish("q"));
    assert_eq!(bench.open().number("stat /hello", "uid"), 77);
    assert!(bench.run("disk.img info").stderr.is_empty());
}

#[test]
fn a_draft_is_not_staged_over_other_bytes() {
    let bench = Bench::with(&image("v7-kernel"));
    killed_editor(&bench);
    bench.run("-w disk.img set /hello uid=5").gives(0);
    bench.run("-w disk.img resume").says(2, "has changed since");
    bench.run("disk.img resume --discard").gives(0);
    assert!(bench.run("disk.img info").stderr.is_empty());
}

#[test]
fn a_removed_journal_is_made_anew_and_a_renamed_image_is_not_written() {
    let bench = Bench::with(&image("v7-kernel"));
    let mut disk = inumber::Session::open_for_writing(bench.path("disk.img")).unwrap();
    let mut write = |line: &str| disk.run(line).and_then(|_| disk.run("write"));
    write("set /hello uid=1").unwrap();
    std::fs::remove_file(bench.path("disk.img.inumber-journal")).unwrap();
    write("set /hello uid=2").unwrap();
    assert!(bench.run("disk.img history").gives(0).contains("uid=2"));
    std::fs::rename(bench.path("disk.img"), bench.path("moved.img")).unwrap();
    assert!(
        write("set /hello uid=3")
            .unwrap_err()
            .to_string()
            .contains("renamed")
    );
}

/// A volume with room after it, for a long write.
fn roomy() -> Vec<u8> {
    [image("v7-kernel"), vec![0; 48 << 20]].concat()
}

/// Kills a long write as soon as its first byte has reached the image.
fn cut_short(bench: &Bench) {
    let fill = format!("fill {} 48M ff", image("v7-kernel").len());
    let first_byte = || {
        std::fs::File::open(bench.path("disk.img"))
            .and_then(|mut file| {
                let mut byte = [0];
                std::io::Read::read_exact(&mut file, &mut byte).map(|()| byte)
            })
            .unwrap()
    };
    for _ in 0..20 {
        let mut child = bench
            .command(&["-w", "disk.img", "-c", "poke 0 5a", "-c", &fill])
            .spawn()
            .unwrap();
        while first_byte() != [0x5a] {
            assert!(
                child
                    .try_wait()
                    .unwrap()
                    .is_none_or(|status| status.success())
            );
        }
        child.kill().and_then(|()| child.wait()).unwrap();
        if bench.run("disk.img info").stderr.contains("cut short") {
            return;
        }
        bench.run("-w disk.img undo").gives(0);
    }
    panic!("the write always finished first");
}

#[test]
fn half_a_write_does_not_pass_for_whole_under_any_name() {
    for (new, keeps_old) in [
        ("moved.img", false),
        ("far/moved.img", false),
        ("far/linked.img", true),
    ] {
        let bench = Bench::with(&roomy());
        std::fs::create_dir(bench.path("far")).unwrap();
        cut_short(&bench);
        std::fs::hard_link(bench.path("disk.img"), bench.path(new)).unwrap();
        if !keeps_old {
            std::fs::remove_file(bench.path("disk.img")).unwrap();
        }
        if new == "moved.img" {
            std::fs::remove_dir_all(bench.path("state")).unwrap();
        }
        bench.run(&format!("{new} info")).says(0, "cut short");
        bench.run(&format!("-w {new} recover rollback")).gives(0);
        assert!(bench.get(new) == roomy());
        assert!(bench.run(&format!("{new} info")).stderr.is_empty());
    }
    let bench = Bench::with(&roomy());
    cut_short(&bench);
    std::fs::remove_file(bench.path("disk.img.inumber-journal")).unwrap();
    bench.run("disk.img info").says(0, "is gone");
}

#[test]
fn no_output_replaces_the_image_its_journal_or_a_fifo_under_any_name() {
    let bench = Bench::with(&image("v7-kernel"));
    bench.run("-w disk.img set /hello uid=1").gives(0);
    std::fs::hard_link(bench.path("disk.img"), bench.path("twin")).unwrap();
    std::fs::hard_link(bench.path("disk.img.inumber-journal"), bench.path("log")).unwrap();
    assert!(
        Command::new("mkfifo")
            .arg(bench.path("pipe"))
            .status()
            .unwrap()
            .success()
    );
    let before = names_in(&bench, "");
    for name in ["twin", "log"] {
        bench
            .run(&format!("disk.img get /hello {name} --overwrite"))
            .says(2, "image or its journal");
        bench
            .run(&format!("disk.img patch {name} --all --overwrite"))
            .says(2, "image or its journal");
    }
    bench
        .run("disk.img get /hello pipe --overwrite")
        .says(2, "not a plain file");
    assert_eq!(names_in(&bench, ""), before);
}

#[test]
fn an_exercise_and_its_key_change_together() {
    let bench = Bench::with(&image("v7-kernel"));
    bench.put("key", b"old");
    std::fs::create_dir(bench.path("out")).unwrap();
    bench
        .run("disk.img damage --seed 1 --key key --out out --overwrite")
        .says(2, "already exists");
    bench
        .run("disk.img damage --seed 1 --key key --out new")
        .says(2, "already exists");
    lines(
        &bench,
        "-w disk.img",
        &["damage --seed 1 --key key --overwrite", "cat /absent"],
    )
    .says(2, "nothing was written");
    assert_eq!(bench.get("key"), b"old");
    assert_eq!(names_in(&bench, ""), ["disk.img", "key", "out"]);
}

#[test]
fn every_file_comes_out_whatever_its_name() {
    let bench = Bench::with(&image("v7-kernel"));
    lines(
        &bench,
        "-w disk.img",
        &["set entry /docs/b name=a", "set entry /docs/sub name=.."],
    )
    .gives(0);
    bench.run("disk.img get /docs out").says(1, "comes out as");
    let names = names_in(&bench, "out");
    let [twin, dots] =
        ["a~", "..~"].map(|start| names.iter().find(|name| name.starts_with(start)).unwrap());
    let mut whole = open("v7-kernel");
    assert!(bench.get(&format!("out/{twin}")) == whole.run("cat /docs/b").unwrap().output);
    assert!(bench.get(&format!("out/{dots}/c")) == whole.run("cat /docs/sub/c").unwrap().output);
    assert!(
        bench
            .run("disk.img tar /docs")
            .gives(1)
            .contains(&format!("{dots}/c"))
    );
}

#[test]
fn a_tree_deeper_than_the_hosts_paths_comes_out() {
    let bench = Bench::empty();
    bench.put("leaf", b"found me");
    let down = format!("mkdir {0}; cd {0}", "d".repeat(200));
    let script = [&["mkfs ufs2 4M"][..], &[&down[..]; 45], &["put leaf leaf"]].concat();
    lines(&bench, "-w disk.img", &script).gives(0);
    bench
        .run("disk.img get / out")
        .says(1, "cannot hold this path");
    let found = Command::new("grep")
        .args(["-rl", "found me", "out"])
        .current_dir(bench.path(""))
        .output()
        .unwrap();
    assert!(found.stdout.ends_with(b"/leaf\n"));
}

#[test]
fn tar_keeps_long_names_that_are_not_utf8_and_large_device_numbers() {
    let bench = Bench::empty();
    let name = "\\xe9".repeat(150);
    lines(
        &bench,
        "-w disk.img",
        &[
            "mkfs ufs2 4M",
            &format!(
                "mknod /{name} f; truncate /{name} 1M; symlink {name} /s; mknod /c c 3 0x1230001"
            ),
        ],
    )
    .gives(0);
    let stream = bench.run("disk.img tar /").stdout;
    let mut archive = tar::Archive::new(&stream[..]);
    let members: Vec<_> = archive
        .entries()
        .unwrap()
        .map(|member| {
            let member = member.unwrap();
            (
                member.path_bytes().to_vec(),
                member.link_name_bytes().map(Vec::from),
                member.header().as_ustar().unwrap().dev_minor,
            )
        })
        .collect();
    assert!(members.iter().any(|member| member.0 == [0xe9; 150]));
    assert!(
        members
            .iter()
            .any(|member| member.1 == Some(vec![0xe9; 150]))
    );
    assert!(
        members
            .iter()
            .any(|member| member.2 == [0x80, 0, 0, 0, 1, 0x23, 0, 1])
    );
}

#[test]
fn put_reads_standard_input_once() {
    let bench = Bench::with(&image("v7-kernel"));
    for source in ["-", "/dev/stdin"] {
        bench
            .feed(
                &["-w", "disk.img", "put", source, "/new", "--overwrite"],
                source.as_bytes(),
            )
            .gives(0);
        assert_eq!(bench.run("disk.img cat /new").gives(0), source);
    }
    bench
        .feed(&["-w", "disk.img"], b"put - /hello --overwrite")
        .says(2, "standard input is taken");
    bench
        .feed(&["disk.img", "put", "-", "/docs"], b"x")
        .says(2, "no name");
}

#[test]
fn a_closed_pipe_is_neither_success_nor_damage() {
    let bench = Bench::with(&image("v7-kernel"));
    let mut child = bench
        .command(&["disk.img", "cat", "/triple"])
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    assert_eq!(child.wait().unwrap().code(), Some(2));
}
