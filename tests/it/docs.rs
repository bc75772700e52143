//! The manual is run, or generated, so that it stays true.

use crate::common::*;
use std::process::Command;

/// Runs the `$` lines of a page's console blocks in one folder, and puts their output under them.
fn replay(page: &str) {
    let bench = Bench::empty();
    let mut text = String::new();
    let mut in_block = false;
    bench.put(
        "v7-kernel.img.xz",
        &std::fs::read(project("tests/images/v7-kernel.img.xz")).unwrap(),
    );
    let program = std::path::Path::new(env!("CARGO_BIN_EXE_inumber"))
        .parent()
        .unwrap()
        .display()
        .to_string();
    for line in std::fs::read_to_string(project(page)).unwrap().lines() {
        in_block = line == "```console" || in_block && line != "```";
        if !in_block || line.starts_with(['$', '`']) {
            text += &format!("{line}\n");
        }
        if let Some(command) = line.strip_prefix("$ ").filter(|_| in_block) {
            let script = format!("PATH={program}:$PATH; exec 2>&1; {command}");
            let output = Command::new("sh")
                .args(["-c", &script])
                .current_dir(bench.0.path())
                .envs(bench.environment())
                .output()
                .unwrap();
            text += &String::from_utf8(output.stdout).unwrap().replace(
                &format!("{}/", bench.0.path().canonicalize().unwrap().display()),
                "",
            );
        }
    }
    keep_current(page, &text);
}

#[test]
fn the_transcripts_are_what_the_program_prints() {
    [
        "docs/rescue.md",
        "docs/start.md",
        "docs/fsdb.md",
        "docs/teaching.md",
        "docs/xv6.md",
        "docs/formats.md",
    ]
    .into_iter()
    .for_each(replay);
}

#[test]
fn the_layout_tables_come_from_the_field_descriptions() {
    const MARK: &str = "<!-- The rest is generated: UPDATE=1 cargo test -->\n";
    let mut page = std::fs::read_to_string(project("docs/layouts.md"))
        .unwrap()
        .split(MARK)
        .next()
        .unwrap()
        .to_string()
        + MARK;
    for (title, format, place) in [
        (
            "V6 and PWB super-block (the last four fields are PWB's)",
            "pwb",
            "sb",
        ),
        ("V6 inode", "v6", "/"),
        ("V7 super-block", "v7", "sb"),
        (
            "V7, Research and System V inode (gen is System V's)",
            "s5",
            "/",
        ),
        ("Free chain block, on V7", "v7", "block 100 as chain"),
        ("Directory entry, V6 to System V", "v7", "file / 0"),
        ("Research 1K super-block", "v10-1k", "sb"),
        (
            "Research 4K super-block, with the bitmap in it",
            "v10-4k",
            "sb",
        ),
        ("System V super-block, aligned to 4 bytes", "s5", "sb"),
        ("FFS super-block", "ufs2", "sb"),
        (
            "Cylinder group, on the built-in UFS2 volume",
            "ufs2",
            "cg 0",
        ),
        ("UFS1 inode", "ufs1", "/"),
        ("UFS2 inode", "ufs2", "/"),
        ("Directory entry, 4.4BSD", "ufs2", "file / 0"),
        ("First Edition super-block, on an RK05", "v1", "sb"),
        ("First Edition inode", "v1", "/"),
        ("Minix 1 and 2 super-block", "minix1", "sb"),
        ("Minix 3 super-block", "minix3", "sb"),
        ("Minix 1 inode", "minix1", "/"),
        ("Minix 2 and 3 inode", "minix2", "/"),
        ("xv6 super-block, on RISC-V", "xv6", "sb"),
        ("xv6 log header", "xv6", "log"),
        ("xv6 inode", "xv6", "/"),
        ("ext2, ext3 and ext4 super-block", "ext4", "sb"),
        ("ext2, ext3 and ext4 group descriptor", "ext4", "cg 0"),
        ("ext2 and ext3 inode", "ext2", "/"),
        (
            "Leaf of an ext4 extent tree, with its first entry",
            "ext4",
            "block EXTENTS",
        ),
        ("ext3 and ext4 journal super-block", "ext4", "log"),
    ] {
        let mut session = open(format);
        let leaf = place
            .contains("EXTENTS")
            .then(|| session.json("bmap /extents 0")["indirect"][0].to_string());
        let shown = session.json(&format!(
            "show {}",
            place.replace("EXTENTS", &leaf.unwrap_or_default())
        ));
        page +=
            &format!("\n## {title}\n\n| offset | bytes | field | meaning |\n|--:|--:|---|---|\n");
        let first_entry = |field: &&serde_json::Value| {
            !["directory", "extent leaf"].contains(&shown["type"].as_str().unwrap())
                || field["index"].as_u64().unwrap_or(0) == 0
        };
        for field in shown["layout"]
            .as_array()
            .unwrap()
            .iter()
            .filter(first_entry)
            .filter(|field| field["name"] != "pad")
        {
            let offset = field["at"].as_u64().unwrap() - shown["at"].as_u64().unwrap();
            page += &format!(
                "| {offset} | {} | `{}` | {} |\n",
                field["length"],
                field["name"].as_str().unwrap(),
                field["meaning"].as_str().unwrap()
            );
        }
    }
    keep_current("docs/layouts.md", &page);
}

/// Adds each key at or under `path`, with the types that it has.
fn json_keys(path: &str, value: &serde_json::Value, keys: &mut Vec<(String, &'static str)>) {
    use serde_json::Value::*;
    let kind = match value {
        Object(members) => {
            let dot = if path.is_empty() { "" } else { "." };
            return members
                .iter()
                .for_each(|(key, value)| json_keys(&format!("{path}{dot}{key}"), value, keys));
        }
        Array(items) if !items.is_empty() => {
            return items
                .iter()
                .for_each(|item| json_keys(&format!("{path}[]"), item, keys));
        }
        Array(_) => "array",
        Null => "null",
        Bool(_) => "boolean",
        Number(_) => "number",
        String(_) => "string",
    };
    if !keys.contains(&(path.into(), kind)) {
        keys.push((path.into(), kind));
    }
}

#[test]
fn the_json_reference_comes_from_the_commands() {
    const MARK: &str = "<!-- The rest is generated: UPDATE=1 cargo test -->\n";
    let old = std::fs::read_to_string(project("docs/json.md")).unwrap();
    let mut page = format!("{}{MARK}", old.split(MARK).next().unwrap());
    let bench = Bench::with(&image("v7"));
    let damage = "set /docs/b nlink=5; clri 89";
    for (format, setup, line) in [
        ("v7", "", "info"),
        ("v7", "", "volumes"),
        ("v7", "", "ls /docs"),
        ("v7", "", "find /docs --long --sha256"),
        ("v7", "", "stat /hello"),
        ("ufs2", "", "xattr /hello"),
        ("v7", "", "hex /hello"),
        ("v7", "", "go /hello"),
        ("v7", "", "bmap /double 140000"),
        ("v7", "", "whatis block 50"),
        ("v7", "", "referrers block 50"),
        ("v7", "", "names /hello"),
        ("v7", "", "search world"),
        ("v7", "", "set /hello nlink=9"),
        ("v7", "", "poke 0 ff"),
        ("v7", damage, "diff"),
        ("v7", damage, "history"),
        ("v7", damage, "check"),
        ("v7", damage, "repair"),
        ("v7", "", "scan"),
        ("v7", "", "deleted"),
        ("ext3", "", "logdump"),
        ("v7", "", "get /docs HOSTFOLDER"),
        ("v7", "", "rescue HOSTFOLDER"),
        ("v7", "", "mkdir /new"),
        ("v7", "", "unlink /docs/a"),
        ("v7", "", "truncate /docs/a 9"),
        ("v7", "", "explain /hello mode"),
        ("v7", "", "trace append /docs/a 900 --only 1"),
        ("v7", "", "tree /double"),
        ("v7", "", "damage --seed 7"),
        (
            "v7",
            "set /hello uid=9; rename /docs/a /a",
            "grade ORIGINAL --strict",
        ),
        ("v7", "", "show /hello"),
    ] {
        let (mut session, out) = (open(format), Bench::empty());
        if !setup.is_empty() {
            session.text(setup);
        }
        let typed = line
            .replace("HOSTFOLDER", &out.path("out").display().to_string())
            .replace("ORIGINAL", &bench.path("disk.img").display().to_string());
        let mut keys = Vec::new();
        json_keys("", &session.json(&typed), &mut keys);
        let mut kinds: Vec<&str> = keys.iter().map(|(_, kind)| *kind).collect();
        kinds.sort();
        kinds.dedup();
        page += &format!("\n## `{line}`\n\n| type | keys |\n|---|---|\n");
        for kind in kinds {
            let own = keys
                .iter()
                .filter(|key| key.1 == kind)
                .map(|(path, _)| format!("`{path}`"));
            page += &format!("| {kind} | {} |\n", own.collect::<Vec<_>>().join(", "));
        }
    }
    keep_current("docs/json.md", &page);
}

#[test]
fn the_program_prints_its_manual_page_and_completions() {
    let bench = Bench::empty();
    let page = bench.run("--man").gives(0);
    assert!(page.contains(".TH inumber 1") && page.contains("\\fBrepair\\fR"));
    for shell in ["bash", "zsh", "fish"] {
        assert!(
            bench
                .run(&format!("--completions {shell}"))
                .gives(0)
                .contains("read-only")
        );
    }
    assert!(bench.run("help set").gives(0).contains("Examples"));
}

/// With a second binary anywhere in the repository, `cargo install --git` asks which is meant.
#[test]
fn the_fuzzer_does_not_stand_in_the_way_of_installing() {
    // `cargo package` leaves the fuzzer out.
    let manifest = std::fs::read_to_string(project("tests/fuzz/Cargo.toml")).unwrap_or_default();
    assert!(!manifest.contains("[[bin]]"));
    assert!(!project("tests/fuzz/src/main.rs").exists());
}

/// The families' modules are private, so this looks for what the compiler cannot see: code that
/// knows a family or a format by its name.
#[test]
fn only_its_own_folder_names_a_family() {
    let folders = project("src/format/families")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let families: Vec<String> = folders
        .filter(|path| path.is_dir())
        .map(|path| path.file_name().unwrap().to_string_lossy().into())
        .collect();
    assert!(families.len() >= 2);
    for path in sources(project("src")) {
        let name = path.strip_prefix(project("src")).unwrap().to_string_lossy();
        let own = families
            .iter()
            .any(|family| name.starts_with(&format!("format/families/{family}/")));
        let lists = ["format/mod.rs", "format/families/mod.rs"].contains(&&*name);
        if own
            || lists
            || name.ends_with("tests.rs")
            || name.contains("/tests/")
            || !name.ends_with(".rs")
        {
            continue;
        }
        let source = std::fs::read_to_string(&path).unwrap().to_lowercase();
        let code = source
            .split("#[cfg(test)]\nmod tests {")
            .next()
            .unwrap()
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"));
        for line in code {
            // Every second piece between quotes is a string, in which a message may say what it likes.
            let mut words = line
                .split('"')
                .step_by(2)
                .flat_map(|code| code.split(|c: char| !c.is_alphanumeric()));
            let by_family = !line.ends_with('\\')
                && line.matches('"').count() % 2 == 0
                && words.any(|word| families.iter().any(|family| family == word));
            let by_id = !line.contains("default_missing_value")
                && every_format().any(|id| line.contains(&format!("\"{id}\"")));
            assert!(!by_family && !by_id, "{name} names a family: {line}");
        }
    }
}

fn sources(path: std::path::PathBuf) -> Vec<std::path::PathBuf> {
    match path.read_dir() {
        Ok(entries) => entries
            .flat_map(|entry| sources(entry.unwrap().path()))
            .collect(),
        Err(_) => vec![path],
    }
}

/// Each layer may name only those before it.
#[test]
fn layers_point_one_way() {
    const LAYERS: [&str; 15] = [
        "base", "disk", "layout", "fault", "format", "volume", "view", "files", "check", "recover",
        "teach", "command", "mount", "tui", "cli",
    ];
    for (level, layer) in LAYERS.iter().enumerate() {
        for path in sources(project(&format!("src/{layer}"))) {
            let source = std::fs::read_to_string(&path).unwrap_or_default();
            assert!(
                path.ends_with("tests.rs")
                    || LAYERS[level + 1..]
                        .iter()
                        .all(|above| !source.contains(&format!("crate::{above}"))),
                "{} reaches upward",
                path.display()
            );
            assert!(
                path.ends_with("host/unix.rs")
                    || !source.contains("os::unix") && !source.contains("rustix"),
                "{} is tied to Unix",
                path.display()
            );
        }
    }
}
