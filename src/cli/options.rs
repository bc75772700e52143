//! The command line.

use crate::base::{Result, amount, host, refuse, text};
use crate::command::{Opening, Writes};
use crate::disk::{Access, SectorOrder, Unwrapping};
use crate::format::{Addr7, Constants, Hints, dialect_names, format_names};
use crate::layout::Order;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Parser, ValueHint};
use std::ffi::OsString;
use std::path::PathBuf;

const AFTER_HELP: &str = "\
Examples:
  inumber --demo                          explore a built-in volume
  inumber disk.img                        open the editor
  inumber disk.img rescue FOLDER          copy out all that can be had
  inumber disk.img check                  run one command; `inumber help` lists them
  inumber -w disk.img -c 89i.ln=3         an fsdb line, written by way of the journal
  inumber -w disk.img undo                take that back

Exit status: 0 done; 1 damage found, or a result that damage made partial; 2 could not do it.";

fn bytes(text: &str) -> Result<u64, String> {
    amount::parse(text.trim()).ok_or_else(|| amount::why_not(text))
}

fn block_size(text: &str) -> Result<u64, &'static str> {
    bytes(text)
        .ok()
        .filter(|size| size.is_power_of_two() && (512..=65536).contains(size))
        .ok_or("expected a power of two from 512 to 65536, such as 8K (8kB is 8,000)")
}

/// A terminal disk editor for classic Unix file systems: V6, V7, Research V8-V10, System V, BSD
/// FFS, Minix, xv6 and ext2 to ext4
#[derive(Parser, Default)]
#[command(name = "inumber", version, after_help = AFTER_HELP)]
pub struct Options {
    /// A disk image or a device. With no command the editor opens; if stdin is no terminal, its
    /// lines run
    #[arg(value_hint = ValueHint::FilePath)]
    pub image: Option<PathBuf>,
    /// One command and its arguments
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    pub command: Vec<OsString>,
    /// Run a line as the editor's prompt would; may be repeated
    #[arg(
        short = 'c',
        long = "command",
        value_name = "LINE",
        allow_hyphen_values = true
    )]
    pub lines: Vec<OsString>,
    /// Run the lines of a file
    #[arg(short, long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub script: Option<PathBuf>,
    /// Write the edits when the run ends, as one undo step, if every command worked
    #[arg(short, long)]
    pub write: bool,
    /// Refuse every write, in the editor too
    #[arg(short, long, short_alias = 'n')]
    pub read_only: bool,
    /// Print one JSON object for each command
    #[arg(long)]
    pub json: bool,

    /// A GNU ddrescue map of the image: what it does not mark as rescued is unreadable
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub rescue_map: Option<PathBuf>,

    /// Another reading of the same disk, from which to take what this one lacks; may be repeated
    #[arg(long, value_name = "IMAGE", value_hint = ValueHint::FilePath)]
    pub also: Vec<PathBuf>,

    /// The file in a zip archive that is the image
    #[arg(long, value_name = "NAME")]
    pub member: Option<String>,
    /// Let a virtual disk's backing files and extents lie in this folder too; may be repeated
    #[arg(long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    pub allow_folder: Vec<PathBuf>,
    /// Take the file as it is, whatever container it looks like
    #[arg(long, conflicts_with = "member", help_heading = "Overriding detection")]
    pub raw: bool,
    /// How the sectors lie in the file: plain, rx01, rx02, rx50, rx50-skew3, venix-rx50, venix-pc,
    /// venix-pc8, micronix-5, micronix-8, unix-pc, or a list such as size=512,sectors=15,interleave=2
    #[arg(long, value_name = "ORDER", help_heading = "Overriding detection")]
    pub sector_order: Option<SectorOrder>,
    /// Take the volume for this format
    #[arg(
        short = 'F',
        long,
        value_parser = PossibleValuesParser::new(format_names()),
        help_heading = "Overriding detection"
    )]
    pub format: Option<String>,
    /// FFS: take it to have been written by this system
    #[arg(long, value_name = "SYSTEM", value_parser = PossibleValuesParser::new(dialect_names()), help_heading = "Overriding detection")]
    pub dialect: Option<String>,
    /// Take it to have this byte order
    #[arg(long, value_name = "ORDER", help_heading = "Overriding detection")]
    pub byte_order: Option<Order>,
    /// Take it to have this block size
    #[arg(
        long,
        value_name = "BYTES",
        value_parser = block_size,
        help_heading = "Overriding detection"
    )]
    pub block_size: Option<u64>,
    /// System V: align the super-block's numbers to 2 bytes (68000, 286) or 4 (3B2, 386, VAX)
    #[arg(
        long,
        value_name = "BYTES",
        value_parser = PossibleValuesParser::new(["2", "4"]).try_map(|word| word.parse::<usize>()),
        help_heading = "Overriding detection"
    )]
    pub alignment: Option<usize>,
    /// Where the file system starts
    #[arg(
        long,
        value_name = "BYTES",
        value_parser = bytes,
        conflicts_with = "volume",
        help_heading = "Overriding detection"
    )]
    pub offset: Option<u64>,
    /// Which of the volumes found, from 1
    #[arg(long, value_name = "N", help_heading = "Overriding detection")]
    pub volume: Option<usize>,
    /// V6: what the last address of a large file names
    #[arg(long, value_name = "KIND", help_heading = "Overriding detection")]
    pub addr7: Option<Addr7>,
    /// Whether every pair of bytes in the image is exchanged
    #[arg(long, value_name = "BOOL", help_heading = "Overriding detection")]
    pub swap_bytes: Option<bool>,

    /// A C header of the disk's system, such as xv6's fs.h, that gives its layout; may be repeated
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath, help_heading = "Stating a layout")]
    pub header: Vec<PathBuf>,
    /// One constant, such as BSIZE, NDIRECT, DIRSIZ, NICFREE or ROOTINO; it overrides a header
    #[arg(
        short = 'D',
        long,
        value_name = "NAME=VALUE",
        help_heading = "Stating a layout"
    )]
    pub define: Vec<String>,
    /// How many direct, single, double and triple indirect addresses an inode has, as in 10,1,1,1
    #[arg(long, value_name = "COUNTS", help_heading = "Stating a layout")]
    pub addresses: Option<String>,

    /// Use a built-in volume; no file is touched
    #[arg(
        long,
        value_name = "FORMAT",
        num_args = 0..=1,
        default_missing_value = crate::format::USUAL_DEMO,
        value_parser = PossibleValuesParser::new(format_names()),
        help_heading = "The editor"
    )]
    pub demo: Option<String>,
    /// Give the built-in volume some faults
    #[arg(long, requires = "demo", help_heading = "The editor")]
    pub damaged: bool,
    /// For a student: turn `repair` and the fixes off, and reduce each finding to its symptom
    #[arg(long, help_heading = "The editor")]
    pub exercise: bool,
    /// Take the guided lessons: all, from lesson N on, or those of a file
    #[arg(
        long,
        value_name = "N|FILE",
        num_args = 0..=1,
        default_missing_value = "1",
        conflicts_with_all = ["demo", "image"],
        help_heading = "The editor"
    )]
    pub tutorial: Option<String>,
    /// default, vi, emacs, or a file of your own
    #[arg(long, value_name = "NAME|FILE", help_heading = "The editor")]
    pub keymap: Option<String>,

    /// Zero an inode, as System V's fsdb -z does
    #[arg(short = 'z', value_name = "INUM", help_heading = "For fsdb's recipes")]
    pub zero: Option<String>,
    /// In a script, let a blank line step to the next object, as at the prompt
    #[arg(long, help_heading = "For fsdb's recipes")]
    pub blank_steps: bool,
    /// BSD fsdb's -d and -f, which change nothing here
    #[arg(
        short = 'f',
        short_alias = 'd',
        action = clap::ArgAction::Count,
        help_heading = "For fsdb's recipes"
    )]
    pub ignored: u8,
    /// Never mark the volume dirty, as with NetBSD's fsdb -N
    #[arg(short = 'N', help_heading = "For fsdb's recipes")]
    pub keep_clean: bool,

    /// Print the manual page
    #[arg(long, exclusive = true, help_heading = "Installing")]
    pub man: bool,
    /// Print completions for a shell
    #[arg(
        long,
        value_name = "SHELL",
        exclusive = true,
        help_heading = "Installing"
    )]
    pub completions: Option<clap_complete::Shell>,
}

impl Options {
    /// Mends what a shell leaves alone: the `~` of `--script=~/x`, and a page's dashes.
    pub fn settle(&mut self) -> Result<()> {
        let at_home = |path: &std::path::Path| {
            if path.exists() {
                path.into()
            } else {
                host::expand_home(path)
            }
        };
        for path in [&mut self.image, &mut self.script, &mut self.rescue_map]
            .into_iter()
            .flatten()
            .chain(&mut self.header)
            .chain(&mut self.also)
        {
            *path = at_home(path);
        }
        for path in [&mut self.keymap, &mut self.tutorial].into_iter().flatten() {
            *path = at_home(path.as_ref()).display().to_string();
        }
        if let Some(word) = self
            .image
            .as_ref()
            .filter(|path| !path.exists())
            .and_then(|path| path.to_str())
            && word.starts_with(text::DASHES)
        {
            refuse!(
                Usage,
                "`{word}` starts with a typographic dash; type an option with hyphens"
            );
        }
        crate::base::time::fixed().map(drop)
    }

    /// The words of the one command. Our own switches are taken from among them.
    pub fn take_command(&mut self) -> Result<Vec<String>> {
        // With a built-in volume there is no IMAGE, so what looks like one starts the command.
        let first = if self.demo.is_some() {
            self.image.take().map(OsString::from)
        } else {
            None
        };
        let mut words = Vec::new();
        let mut literal = false;
        let typed = first.into_iter().chain(self.command.drain(..));
        let mut typed = typed
            .map(|word| text::typed(host::name_bytes(&word)))
            .collect::<Vec<_>>()
            .into_iter();
        while let Some(word) = typed.next() {
            literal |= word == "--";
            // mkfs takes the options that state a layout among its own.
            let is_mkfs = !literal && words.first().is_some_and(|command| command == "mkfs");
            let (option, joined) = match word.strip_prefix("-D") {
                Some(define) => ("-D", Some(define).filter(|define| !define.is_empty())),
                None => word
                    .split_once('=')
                    .map_or((&word[..], None), |(option, value)| (option, Some(value))),
            };
            if is_mkfs && ["-D", "--define", "--header", "--addresses"].contains(&option) {
                let Some(value) = joined.map(String::from).or_else(|| typed.next()) else {
                    refuse!(Usage, "{option} needs a value")
                };
                match option {
                    "--header" => self.header.push(host::expand_home(value.as_ref())),
                    "--addresses" => self.addresses = Some(value),
                    _ => self.define.push(value),
                }
                continue;
            }
            match word.as_str() {
                "--json" if !literal => self.json = true,
                "-w" | "--write" if !literal => self.write = true,
                "-r" | "--read-only" if !literal => self.read_only = true,
                _ => words.push(word),
            }
        }
        if self.write && self.read_only {
            refuse!(Usage, "--write and --read-only contradict each other");
        }
        Ok(words)
    }

    pub fn opening(&self, editor: bool) -> Result<Opening> {
        let access = match (self.read_only, self.write, editor) {
            (true, ..) | (_, false, false) => Access::Read,
            (_, true, _) => Access::Write,
            _ => Access::WriteIfFree,
        };
        Ok(Opening {
            access,
            writes: if editor {
                Writes::AfterAsking
            } else {
                Writes::AtEnd
            },
            read_only: self.read_only,
            keep_clean: self.keep_clean,
            exercise: self.exercise,
            hints: Hints {
                format: self.format.clone(),
                order: self.byte_order,
                block_size: self.block_size,
                alignment: self.alignment,
                addr7: self.addr7,
                dialect: self.dialect.clone(),
                constants: Constants::stated(
                    &self.header,
                    &self.define,
                    self.addresses.as_deref(),
                )?,
            },
            offset: self.offset,
            volume: self.volume,
            swap_bytes: self.swap_bytes,
            sector_order: self.sector_order,
            unwrapping: Unwrapping {
                raw: self.raw,
                member: self.member.clone(),
                folders: self
                    .allow_folder
                    .iter()
                    .map(|folder| host::expand_home(folder))
                    .collect(),
            },
            rescue_map: self.rescue_map.clone(),
            also: self.also.clone(),
            progress: Default::default(),
        })
    }
}
