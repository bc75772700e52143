//! A layout that a user states with a C header, such as xv6's `fs.h`.
//!
//! The headers are preprocessed, parsed, and laid out as each kind of machine would. A family then
//! matches the members of a structure with its own fields by name, and shows the others as they are.

mod compile;
mod preprocess;
mod syntax;
#[cfg(test)]
mod tests;

use super::constants::{Constant, DEFINITIONS};
use super::{Depths, FileType, Format, InodeCodec};
use crate::base::{Error, Refusal, Result, text};
use crate::layout::{Field, FieldKind, Layout};
use compile::Compiler;
use preprocess::Preprocessed;
use std::ops::Range;
use std::path::PathBuf;

/// How a compiler sizes and aligns C's types.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Machine {
    /// The PDP-11 and the 8086.
    Int16,
    /// The 68000, which aligns to 2 bytes.
    Int32Packed,
    Int32,
    Long64,
}

impl Machine {
    const ALL: [Machine; 4] = [
        Machine::Int16,
        Machine::Int32Packed,
        Machine::Int32,
        Machine::Long64,
    ];

    fn int(self) -> usize {
        [2, 4, 4, 4][self as usize]
    }

    fn long(self) -> usize {
        [4, 4, 4, 8][self as usize]
    }

    fn pointer(self) -> usize {
        [2, 4, 4, 8][self as usize]
    }

    fn align(self) -> usize {
        [2, 2, 4, 8][self as usize]
    }
}

/// A line of a header, or a `-D` option.
#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct Origin {
    file: String,
    line: Option<usize>,
}

impl std::fmt::Display for Origin {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.file)?;
        self.line.map_or(Ok(()), |line| write!(f, ":{line}"))
    }
}

type Mistake = Error;

impl Origin {
    fn mistake(&self, why: impl std::fmt::Display) -> Mistake {
        let kind = if self.line.is_some() {
            Refusal::BadFile
        } else {
            Refusal::Usage
        };
        Error::Refused(kind, text::harmless(format!("{self}: {why}").as_bytes()))
    }
}

/// A number, or an array of numbers, at any depth within a structure.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Member {
    /// `common.nlink`.
    path: String,
    pub at: usize,
    pub width: usize,
    pub count: Option<usize>,
}

impl Member {
    /// Its own name, without the prefix that old headers give to each.
    fn name(&self) -> &str {
        let name = self.path.rsplit('.').next().unwrap_or_default();
        let prefixes = ["di_", "i_", "s_", "df_", "d_", "sb_"];
        prefixes
            .iter()
            .find_map(|prefix| name.strip_prefix(prefix))
            .unwrap_or(name)
    }

    fn bytes(&self) -> Range<usize> {
        self.at..self.at + self.width * self.count.unwrap_or(1)
    }
}

#[derive(PartialEq, Eq, Debug)]
pub struct Struct {
    origin: Origin,
    pub size: usize,
    members: Vec<Member>,
}

/// The structures that lie on the disk, as far as the headers have them.
#[derive(PartialEq, Eq, Debug)]
pub struct Structs {
    pub superblock: Option<Struct>,
    pub dinode: Option<Struct>,
    pub dirent: Option<Struct>,
    pub fblk: Option<Struct>,
}

#[derive(PartialEq, Eq, Debug)]
pub struct Header {
    files: String,
    pub constants: Vec<(Constant, u64, Origin)>,
    /// MAXFILE and NINDIRECT, which together tell the depths of the indirect addresses.
    reach: Option<(u64, u64)>,
    /// Whether it defines xv6's type for a symbolic link.
    pub has_symlinks: bool,
    by_machine: Vec<Structs>,
}

impl Header {
    pub fn read(paths: &[PathBuf], defines: &[(&str, &str)]) -> Result<Header> {
        let read = |path: &PathBuf| Ok((text::path(path), text::read_text_file(path)?));
        Header::parse(
            &paths.iter().map(read).collect::<Result<Vec<_>>>()?,
            defines,
        )
    }

    fn parse(files: &[(String, String)], defines: &[(&str, &str)]) -> Result<Header> {
        let mut source = Preprocessed::default();
        defines
            .iter()
            .for_each(|(name, value)| source.define(name, value));
        files
            .iter()
            .try_for_each(|(name, text)| source.add_file(name, text))?;
        let text: String = source
            .lines
            .iter()
            .map(|(_, line)| source.expand(line) + "\n")
            .collect();
        let origin = |part: &str| {
            let before = text
                .get(..part.as_ptr().addr().wrapping_sub(text.as_ptr().addr()))
                .unwrap_or_default();
            source
                .lines
                .get(before.matches('\n').count())
                .map(|line| line.0.clone())
                .unwrap_or_default()
        };
        let (items, unread) = syntax::items(&text);
        let compilers = Machine::ALL.map(|machine| Compiler::run(&items, machine));
        let structure = |compiler: &Compiler, names: &[&str]| {
            let defines = |text: &&&str| {
                let words: Vec<&str> = text
                    .split(|c: char| c.is_whitespace() || c == '{')
                    .filter(|word| !word.is_empty())
                    .collect();
                text.contains('{')
                    && !text.contains(") {")
                    && words
                        .windows(2)
                        .take(2)
                        .any(|pair| pair[0] == "struct" && names.contains(&pair[1]))
            };
            match names
                .iter()
                .find_map(|name| compiler.tags.get(name).or(compiler.typedefs.get(name)))
            {
                Some(Ok(laid)) => Ok(Some(Struct {
                    origin: origin(laid.text),
                    size: laid.size,
                    members: laid.members.clone(),
                })),
                Some(Err((text, why))) => Err(origin(text).mistake(why)),
                None => unread.iter().find(defines).map_or(Ok(None), |text| {
                    Err(origin(text).mistake("this structure does not end with `};`"))
                }),
            }
        };
        let structs = |compiler: &Compiler| {
            Ok(Structs {
                superblock: structure(compiler, &["superblock", "filsys", "superblock_t"])?,
                dinode: structure(compiler, &["dinode", "dinode_t"])?,
                dirent: structure(compiler, &["dirent", "direct", "dirent_t"])?,
                fblk: structure(compiler, &["fblk"])?,
            })
        };
        let by_machine = compilers.iter().map(structs).collect::<Result<Vec<_>>>()?;
        let value = |name: &str| {
            let body = source.expand(name);
            let expression = syntax::expression(&body)
                .ok_or(format!("`{}` is not a constant expression", body.trim()))?;
            compilers[Machine::Int32 as usize].value(&expression)
        };
        let mut constants = Vec::new();
        for definition in &DEFINITIONS {
            // Only the names that systems use are taken from a header; it may mean something else by ALIGN.
            let is_meant =
                |origin: &Origin| origin.line.is_none() || definition.constant != Constant::Align;
            let named = definition
                .names
                .iter()
                .filter_map(|name| Some((*name, &source.macros.get(*name)?.origin)));
            let Some((name, origin)) = named
                .filter(|(_, origin)| is_meant(origin))
                .min_by_key(|(_, origin)| origin.line.is_some())
            else {
                continue;
            };
            let value = value(name).map_err(|why| origin.mistake(why))?;
            match u64::try_from(value)
                .ok()
                .filter(|&value| definition.constant.allows(value))
            {
                Some(value) => constants.push((definition.constant, value, origin.clone())),
                None => {
                    return Err(origin.mistake(format!(
                        "{name} is {value}, and must be {}",
                        definition.constant.allowed()
                    )));
                }
            }
        }
        let number = |name| u64::try_from(value(name).ok()?).ok();
        let names: Vec<&str> = files.iter().map(|(name, _)| &name[..]).collect();
        let header = Header {
            files: names.join(" and "),
            constants,
            reach: number("MAXFILE").zip(number("NINDIRECT")),
            has_symlinks: number("T_SYMLINK") == Some(4),
            by_machine,
        };
        let Structs {
            superblock,
            dinode,
            dirent,
            ..
        } = header.of(Machine::Int32);
        if header.constants.is_empty() && [superblock, dinode, dirent].iter().all(|it| it.is_none())
        {
            let origin = Origin {
                file: header.files.clone(),
                line: Some(1),
            };
            return Err(origin.mistake("it has no `struct dinode`, `struct superblock` or `struct dirent`, and no constant such as BSIZE; name the header that describes the disk, usually fs.h"));
        }
        let needs: [(&Option<Struct>, &[&[&str]]); 2] = [
            (dinode, &[&["type", "mode"], &["size"], &["addrs", "addr"]]),
            (superblock, &[&["size", "fsize"], &["ninodes", "isize"]]),
        ];
        for (structure, members) in needs
            .into_iter()
            .filter_map(|(it, members)| Some((it.as_ref()?, members)))
        {
            if let Some(names) = members
                .iter()
                .find(|names| names.iter().all(|name| structure.member(name).is_none()))
            {
                return Err(structure.origin.mistake(format!(
                    "this structure has no member `{}`",
                    names.join("` or `")
                )));
            }
        }
        Ok(header)
    }

    pub fn of(&self, machine: Machine) -> &Structs {
        &self.by_machine[machine as usize]
    }

    /// The depths under which `total` addresses reach as far as MAXFILE says.
    pub fn depths(&self, direct: usize, total: usize) -> Option<Depths> {
        let (maxfile, nindirect) = self.reach.filter(|&(_, nindirect)| nindirect > 1)?;
        // The counts are the digits of what MAXFILE has beyond the direct blocks.
        let rest = maxfile.checked_sub(direct as u64)?;
        let digit = |depth| u8::try_from(rest / nindirect.checked_pow(depth)? % nindirect).ok();
        Some(Depths([
            direct.try_into().ok()?,
            digit(1)?,
            digit(2)?,
            digit(3)?,
        ]))
        .filter(|depths| depths.len() == total)
    }

    /// Says where and how the header differs from `actual`, which is how the disk reads best.
    pub fn blame(&self, actual: Option<&Format>) -> String {
        let differences = actual.into_iter().flat_map(|actual| {
            let values = [
                (Constant::Bsize, actual.block_size),
                (Constant::Rootino, actual.root.number()),
                (Constant::Ndirect, actual.map.depths.direct() as u64),
                (Constant::Dirsiz, actual.dir.slot_name as u64),
            ];
            let of_constants =
                self.constants
                    .iter()
                    .filter_map(move |(constant, value, origin)| {
                        let (_, real) = values
                            .into_iter()
                            .find(|(known, real)| known == constant && real != value)?;
                        Some(format!(
                            "{origin}: {} is {value}, but on this disk it is {real}",
                            constant.name()
                        ))
                    });
            let of_inode = self.of(Machine::Int32).dinode.iter().flat_map(|dinode| {
                let at = |name| dinode.member(name).map(|member| member.at);
                let sizes = [
                    (
                        "the inode's length",
                        Some(dinode.size),
                        actual.inode.layout.len,
                    ),
                    ("the offset of `size`", at("size"), actual.inode.size.at),
                    (
                        "the offset of the addresses",
                        at("addrs").or(at("addr")),
                        actual.inode.address_bytes().start,
                    ),
                ];
                sizes.into_iter().filter_map(|(what, stated, real)| {
                    let stated = stated.filter(|&stated| stated != real)?;
                    Some(format!(
                        "{}: {what} is {stated}, but on this disk it is {real}",
                        dinode.origin
                    ))
                })
            });
            of_constants.chain(of_inode)
        });
        let differences: Vec<String> = differences.collect();
        let first = self
            .of(Machine::Int32)
            .superblock
            .as_ref()
            .map_or(self.files.clone(), |it| it.origin.to_string());
        match actual {
            _ if !differences.is_empty() => differences.join("; "),
            Some(actual) => format!(
                "{first}: the disk reads better as {}, with no header",
                actual.name
            ),
            None => format!(
                "{first}: this layout leads to no super-block and root directory on the disk"
            ),
        }
    }
}

/// The fields of a structure that a header describes.
pub struct Fitted {
    /// Those that the family knows, under the family's names.
    pub known: Layout,
    /// All of them, under the header's names.
    pub shown: Layout,
    /// All of them, with the known ones under the family's names.
    pub named: Layout,
}

impl Fitted {
    /// Only the known fields are interpreted, so that a student's `blocks` or `flags` is just a number.
    pub fn inode_codec(self, types: [FileType; 16]) -> InodeCodec {
        let mut codec = InodeCodec::new(self.known, types);
        codec.layout = self.shown;
        codec
    }
}

impl Struct {
    pub fn member(&self, name: &str) -> Option<&Member> {
        self.members.iter().find(|member| member.name() == name)
    }

    /// For a directory entry: where its i-number and its name lie, and its length.
    pub fn as_entry(&self) -> Option<(Range<usize>, Range<usize>, usize)> {
        let name = self
            .members
            .iter()
            .find(|member| member.width == 1 && member.count > Some(1))?;
        let number = || {
            self.members
                .iter()
                .find(|member| member.count.is_none() && member.width > 1)
        };
        let ino = self.member("inum").or(self.member("ino")).or_else(number)?;
        Some((ino.bytes(), name.bytes(), self.size))
    }

    /// Matches the members with the `usual` fields by name. The layouts are `len` bytes long.
    pub fn fit(&'static self, usual: &Layout, len: usize) -> Option<Fitted> {
        let (mut known, mut shown, mut named) = (Vec::<Field>::new(), Vec::new(), Vec::new());
        for member in self
            .members
            .iter()
            .filter(|member| !member.bytes().is_empty())
        {
            let name = member.name();
            // A field goes by another of its names only where no member has its first.
            let is_meant = |field: &&Field| {
                !field.is_padding()
                    && known.iter().all(|taken| taken.name != field.name)
                    && (field.name == name
                        || field.answers_to(name) && self.member(field.name).is_none())
            };
            let follows_addresses = known.last().filter(|last| {
                last.kind == FieldKind::Address
                    && last.end() == member.at
                    && last.width == member.width
            });
            let field = match usual.fields.iter().find(is_meant) {
                Some(&field) => Some(field),
                None if name.contains("indir") => follows_addresses.map(|&last| Field {
                    name,
                    aliases: "",
                    ..last
                }),
                None => None,
            };
            let placed = |field: Field| {
                let (width, count) = match member.count {
                    Some(len) if member.width == 1 && !field.is_number() => (len, None),
                    // V7 packs its addresses into an array of characters.
                    Some(len) if member.width == 1 && field.kind == FieldKind::Address => {
                        (field.width, Some(len / field.width))
                    }
                    count => (member.width, count),
                };
                Field {
                    at: member.at,
                    width,
                    count: count.unwrap_or(1),
                    first: count.map(|_| 0),
                    ..field
                }
            };
            let is_text = member.width == 1 && member.count.is_some();
            let own = Field::new(
                name,
                member.width,
                if is_text {
                    FieldKind::Text
                } else {
                    FieldKind::Number
                },
                "A field of this system's own, from its header. inumber keeps it as it is, and makes it 0 in a new file.",
            );
            let aliases = field
                .filter(|field| field.name != name)
                .map_or(&member.path[..], |field| field.name);
            known.extend(field.map(placed));
            named.push(placed(field.unwrap_or(own)));
            shown.push(Field {
                name,
                aliases,
                ..placed(field.unwrap_or(own))
            });
        }
        let pack = |fields: Vec<Field>| Layout::pack(usual.prefix, usual.order, 1, len, fields);
        (self.size <= len).then(|| Fitted {
            known: pack(known),
            shown: pack(shown),
            named: pack(named),
        })
    }
}
