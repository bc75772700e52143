//! Tests that need the command table, or a disk that fails on demand.

use super::complete::complete;
use super::{Io, Opening, Reply, Session, reference, table};
use crate::base::Result;
use crate::disk::{Disk, Faulty};
use crate::teach::demo;
use std::sync::Arc;

fn run(session: &mut Session, line: &str) -> Result<(String, Reply)> {
    let mut out = Vec::new();
    let reply = session
        .run(line, &mut Io::plain(&mut out))?
        .pop()
        .unwrap_or_default();
    reply.print(&mut out, false)?;
    Ok((String::from_utf8_lossy(&out).into(), reply))
}

#[test]
fn every_example_in_the_help_works() {
    let images = ["v7", "ufs2"].map(|format| demo::build(format).unwrap());
    for example in table::all().flat_map(|command| command.examples) {
        let outcomes = images.iter().map(|bytes| {
            run(
                &mut Opening::default().bytes("demo", bytes.clone()).unwrap(),
                example,
            )
            .map(drop)
        });
        assert!(
            outcomes.clone().any(|outcome| outcome.is_ok()),
            "`{example}`: {:?}",
            outcomes.collect::<Vec<_>>()
        );
    }
}

#[test]
fn no_command_hides_a_line_of_system_v() {
    for name in table::names().filter(|name| *name != "ln") {
        assert!(super::sysv::parse(name, 0).is_err(), "{name}");
        assert_eq!(table::names().filter(|other| *other == name).count(), 1);
    }
}

#[test]
fn the_command_reference_is_current() {
    const MARK: &str = "<!-- The rest is generated: UPDATE=1 cargo test -->\n\n";
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/commands.md");
    let page = std::fs::read_to_string(path).unwrap();
    let current = format!(
        "{}{MARK}{}\n",
        page.split(MARK).next().unwrap(),
        reference::markdown().trim_end()
    );
    if std::env::var_os("UPDATE").is_some() {
        return std::fs::write(path, current).unwrap();
    }
    assert!(
        page == current,
        "docs/commands.md is stale; run UPDATE=1 cargo test"
    );
}

#[test]
fn tab_completes_commands_fields_and_paths() {
    let session = Opening::default().demo("v7", false).unwrap();
    for (line, start, words) in [
        ("wha", 0, &["whatis"][..]),
        ("cat /usr/b", 4, &["/usr/bin/"]),
        ("cat /usr/bin/l", 4, &["/usr/bin/ln", "/usr/bin/ls"]),
        ("set inode 2 nl", 12, &["nlink="]),
        ("show sb ni", 8, &["ninode"]),
        ("go here as tr", 11, &["triple"]),
        ("find / --s", 7, &["--sha256"]),
        ("ls /; trace unlink /he", 19, &["/hello"]),
    ] {
        assert_eq!(
            complete(&session, line),
            (start, words.iter().map(|word| word.to_string()).collect()),
            "{line}"
        );
    }
}

/// A demonstration volume whose sector at the `at` of a command cannot be read.
fn failing(format: &str, place: &str) -> (Session, u64) {
    let mut demo = Opening::default().demo(format, false).unwrap();
    let json = run(&mut demo, &format!("go {place}")).unwrap().1.json;
    let at = serde_json::from_str::<serde_json::Value>(&json).unwrap()["at"]
        .as_u64()
        .unwrap()
        / 512
        * 512;
    let source = Faulty::new(
        demo::build(format).unwrap(),
        at..at + 512,
        Arc::new(i64::MAX.into()),
    );
    (
        Opening::default()
            .disk(Disk::transient("failing", Arc::new(source)))
            .unwrap(),
        at,
    )
}

#[test]
fn an_unreadable_sector_is_never_passed_off_as_zeros() {
    for format in ["v7", "ufs2"] {
        let (mut session, at) = failing(format, "file /docs/b 600");
        let (text, reply) = run(&mut session, "cat /docs/b").unwrap();
        assert!(
            reply.damaged
                && reply.notes[0].contains("512 bytes from byte 512 on are unreadable")
                && text.contains("at byte 1024")
        );
        assert!(
            run(&mut session, &format!("hex byte {} --length 32", at - 16))
                .unwrap()
                .0
                .contains("16 bytes unreadable")
        );
        assert!(
            run(&mut session, &format!("poke {at} 00"))
                .is_err_and(|error| error.to_string().contains(&format!("sector {}", at / 512)))
        );

        for place in ["/usr/bin/ls", "file /usr/bin 0"] {
            let (mut session, _) = failing(format, place);
            let (text, reply) = run(&mut session, "find /").unwrap();
            assert!(
                reply.damaged
                    && reply.notes[0].contains("unreadable")
                    && text.contains("/etc/passwd"),
                "{format} {place}"
            );
            assert!(run(&mut session, "check").unwrap().0.contains("unreadable"));
            assert!(
                run(&mut session, "repair")
                    .is_err_and(|error| error.to_string().contains("--force"))
            );
        }
        assert_eq!(
            run(&mut failing(format, "sb").0, "cat /hello").unwrap().0,
            "hello, world\n"
        );
    }
}
