//! The sizes and offsets that a C compiler would give to a header's types.

use super::syntax::{Declaration, Declarator, Expression, Item, Record, Type};
use super::{Machine, Member};
use std::collections::HashMap;

/// No structure on these disks is larger, or has more members.
const MAX_SIZE: usize = 1 << 16;
const MAX_MEMBERS: usize = 512;

/// What is wrong, with the text from the place of the fault on.
pub type Problem<'a> = (&'a str, String);

/// A type that has been laid out. A number is one member with no name.
#[derive(Clone)]
pub struct Laid<'a> {
    pub text: &'a str,
    pub size: usize,
    align: usize,
    pub members: Vec<Member>,
}

pub struct Compiler<'a> {
    machine: Machine,
    pack: Option<usize>,
    pub tags: HashMap<&'a str, Result<Laid<'a>, Problem<'a>>>,
    pub typedefs: HashMap<&'a str, Result<Laid<'a>, Problem<'a>>>,
    /// The typedefs that name a struct which is defined after them.
    forward: HashMap<&'a str, &'a str>,
    enumerators: HashMap<&'a str, i64>,
}

/// The width of a type that the systems define in a header of their own, which is seldom to hand.
fn usual_width(name: &str, machine: Machine) -> Option<usize> {
    let bits = name.trim_start_matches('_').trim_end_matches("_t");
    let bits = ["u_int", "uint", "int", "le", "be", "u", "s", "i"]
        .iter()
        .find_map(|prefix| bits.strip_prefix(prefix)?.parse::<usize>().ok());
    Some(match name {
        "uchar" | "u_char" | "unchar" | "bool" | "_Bool" => 1,
        "ushort" | "u_short" | "ino_t" | "dev_t" | "uid_t" | "gid_t" | "mode_t" | "nlink_t" => 2,
        "daddr_t" | "off_t" | "time_t" => 4,
        "uint" | "u_int" => machine.int(),
        "ulong" | "u_long" | "size_t" => machine.long(),
        _ => bits.filter(|bits| [8, 16, 32, 64].contains(bits))? / 8,
    })
}

impl<'a> Compiler<'a> {
    pub fn run(items: &[Item<'a>], machine: Machine) -> Compiler<'a> {
        let mut compiler = Compiler {
            machine,
            pack: None,
            tags: HashMap::new(),
            typedefs: HashMap::new(),
            forward: HashMap::new(),
            enumerators: HashMap::new(),
        };
        for item in items {
            match item {
                Item::Pack(most) => compiler.pack = most.filter(|most| most.is_power_of_two()),
                Item::Declaration(declaration) => compiler.declare(declaration),
            }
        }
        compiler
    }

    fn declare(&mut self, declaration: &Declaration<'a>) {
        self.note_definitions(&declaration.base, declaration.text);
        for declarator in declaration
            .declarators
            .iter()
            .filter(|_| declaration.is_typedef)
        {
            if let Type::Record(Record {
                tag: Some(tag),
                members: None,
                ..
            }) = declaration.base
                && !declarator.is_pointer
                && declarator.lengths.is_empty()
            {
                self.forward.insert(declarator.name, tag);
            }
            self.typedefs
                .insert(declarator.name, self.declared(declaration, declarator));
        }
    }

    /// Remembers the tags and the enumerators that a type defines, its members' included.
    fn note_definitions(&mut self, base: &Type<'a>, text: &'a str) {
        match base {
            Type::Record(Record {
                tag,
                members: Some(members),
                ..
            }) => {
                for member in members.iter().flatten() {
                    self.note_definitions(&member.base, member.text);
                }
                if let Some(tag) = tag {
                    self.tags.insert(tag, self.lay_out(base, text));
                }
            }
            Type::Enumeration(names) => {
                let mut next = 0i64;
                for (name, value) in names {
                    let Ok(value) = value.as_ref().map_or(Ok(next), |value| self.value(value))
                    else {
                        break;
                    };
                    self.enumerators.insert(name, value);
                    next = value.saturating_add(1);
                }
            }
            _ => {}
        }
    }

    pub fn value(&self, expression: &Expression<'a>) -> Result<i64, String> {
        expression.value(&|leaf| match leaf {
            Expression::Name(name) => self.enumerators.get(name).copied().map(Ok),
            Expression::SizeOf(of) => Some(
                self.lay_out(of, "")
                    .map(|laid| laid.size as i64)
                    .map_err(|(_, why)| why),
            ),
            _ => None,
        })
    }

    fn number(&self, width: usize, text: &'a str) -> Laid<'a> {
        let member = Member {
            path: String::new(),
            at: 0,
            width,
            count: None,
        };
        Laid {
            text,
            size: width,
            align: width.min(self.machine.align()),
            members: vec![member],
        }
    }

    fn lay_out(&self, base: &Type<'a>, text: &'a str) -> Result<Laid<'a>, Problem<'a>> {
        let unknown = |name: String| {
            Err((
                text,
                format!("the type `{name}` is not defined; name its header with another --header"),
            ))
        };
        let tagged = |tag: &str| {
            self.tags
                .get(tag)
                .cloned()
                .unwrap_or_else(|| unknown(format!("struct {tag}")))
        };
        let width = match base {
            Type::Record(
                record @ Record {
                    members: Some(members),
                    ..
                },
            ) => return self.record(record, members, text),
            Type::Record(record) => return tagged(record.tag.unwrap_or_default()),
            Type::Enumeration(_) => self.machine.int(),
            Type::Words(words) => match words[..] {
                [name] if let Some(tag) = self.forward.get(name) => return tagged(tag),
                [name] if let Some(laid) = self.typedefs.get(name) => return laid.clone(),
                _ if words.contains(&"char") => 1,
                _ if words.contains(&"short") => 2,
                _ if words.windows(2).any(|pair| pair == ["long", "long"]) => 8,
                _ if words.contains(&"long") => self.machine.long(),
                ["int" | "unsigned" | "signed", ..] => self.machine.int(),
                _ => match usual_width(words[0], self.machine) {
                    Some(width) => width,
                    None => return unknown(words[0].into()),
                },
            },
        };
        Ok(self.number(width, text))
    }

    /// The type of one name that is declared.
    fn declared(
        &self,
        declaration: &Declaration<'a>,
        declarator: &Declarator<'a>,
    ) -> Result<Laid<'a>, Problem<'a>> {
        let text = declaration.text;
        let mut laid = match declarator.is_pointer {
            true => self.number(self.machine.pointer(), text),
            false => self.lay_out(&declaration.base, text)?,
        };
        for length in &declarator.lengths {
            let length = self.value(length).map_err(|why| (text, why))?;
            let fits = |length: &usize| length.saturating_mul(laid.size.max(1)) <= MAX_SIZE;
            let Some(length) = usize::try_from(length).ok().filter(fits) else {
                return Err((
                    text,
                    format!("`{}` cannot have {length} elements", declarator.name),
                ));
            };
            laid.size *= length;
            laid.members = match &laid.members[..] {
                [one] if one.path.is_empty() => vec![Member {
                    count: Some(one.count.unwrap_or(1) * length),
                    ..one.clone()
                }],
                // An array of structs is shown as its bytes.
                _ => vec![Member {
                    path: String::new(),
                    at: 0,
                    width: 1,
                    count: Some(laid.size),
                }],
            };
        }
        Ok(laid)
    }

    fn record(
        &self,
        record: &Record<'a>,
        members: &[Result<Declaration<'a>, &'a str>],
        text: &'a str,
    ) -> Result<Laid<'a>, Problem<'a>> {
        let most = if record.packed {
            1
        } else {
            self.pack.unwrap_or(usize::MAX)
        };
        let mut whole = Laid {
            text,
            size: 0,
            align: 1,
            members: Vec::new(),
        };
        for member in members {
            let member = member.as_ref().map_err(|&text| {
                let shown: Vec<&str> = text.split_whitespace().take(8).collect();
                let why = if text.contains(':') {
                    "is a bit-field, whose layout C leaves open"
                } else {
                    "cannot be read as a member"
                };
                (text, format!("`{}` {why}", shown.join(" ")))
            })?;
            let anonymous = [Declarator {
                name: "",
                is_pointer: false,
                lengths: Vec::new(),
            }];
            let declarators = match (&member.declarators[..], &member.base) {
                ([], Type::Record(Record { tag: None, .. })) => &anonymous[..],
                (declarators, _) => declarators,
            };
            for declarator in declarators {
                let laid = self.declared(member, declarator)?;
                let align = laid.align.min(most);
                let at = if record.is_union {
                    0
                } else {
                    whole.size.next_multiple_of(align)
                };
                let placed = laid.members.into_iter().map(|inner| {
                    let path = [declarator.name, &inner.path]
                        .join(".")
                        .trim_matches('.')
                        .into();
                    Member {
                        path,
                        at: at + inner.at,
                        ..inner
                    }
                });
                // A union is shown as the first of its largest members.
                if record.is_union && laid.size > whole.size {
                    whole.members = placed.collect();
                } else if !record.is_union {
                    whole.members.extend(placed);
                }
                (whole.size, whole.align) =
                    (whole.size.max(at + laid.size), whole.align.max(align));
                if whole.size > MAX_SIZE || whole.members.len() > MAX_MEMBERS {
                    return Err((member.text, "the structure is too large for a disk".into()));
                }
            }
        }
        if let Some(aligned) = &record.aligned {
            let asked = self.value(aligned).map_err(|why| (text, why))?;
            whole.align = whole.align.max(asked.clamp(1, 4096) as usize);
        }
        whole.size = whole.size.next_multiple_of(whole.align);
        Ok(whole)
    }
}
