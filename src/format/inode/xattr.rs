//! UFS2's extended attributes, and the access control lists that are kept in them.
//!
//! The attribute area is a run of records, each a multiple of 8 bytes long: a header, a name, and
//! a value that starts at the next multiple of 8.

use crate::base::{Result, refuse, text};
use crate::layout::FieldKind::*;
use crate::layout::{Field, Order};
use std::ops::Range;

const SPACES: &[(u64, &str)] = &[(1, "user"), (2, "system")];
const NAME_AT: usize = 7;
const TAGS: &[(u64, &str)] = &[
    (1, "owner"),
    (2, "user"),
    (4, "owning group"),
    (8, "group"),
    (0x10, "mask"),
    (0x20, "other"),
    (0x40, "everyone"),
];
const POSIX_PERMS: &[(u64, &str)] = &[(4, "read"), (2, "write"), (1, "execute")];
const NFS4_PERMS: &[(u64, &str)] = &[
    (0x8, "read"),
    (0x10, "write"),
    (0x1, "execute"),
    (0x20, "append"),
    (0x40, "read named attributes"),
    (0x80, "write named attributes"),
    (0x100, "delete child"),
    (0x200, "read attributes"),
    (0x400, "write attributes"),
    (0x800, "delete"),
    (0x1000, "read ACL"),
    (0x2000, "write ACL"),
    (0x4000, "write owner"),
    (0x8000, "synchronize"),
];
const NFS4_TYPES: &[(u64, &str)] = &[
    (0x100, "allow"),
    (0x200, "deny"),
    (0x400, "audit"),
    (0x800, "alarm"),
];
const NFS4_FLAGS: &[(u64, &str)] = &[
    (1, "file inherit"),
    (2, "directory inherit"),
    (4, "no propagate"),
    (8, "inherit only"),
    (0x10, "successful access"),
    (0x20, "failed access"),
    (0x80, "inherited"),
];

const COUNT: Field = Field::new(
    "acl_cnt",
    4,
    Number,
    "How many entries of the ACL are in use.",
);
const TAG: Field = Field::new(
    "tag",
    4,
    Choice(TAGS),
    "To whom this entry of the ACL applies.",
);
const ID: Field = Field::new(
    "id",
    4,
    Signed,
    "The user or group, where the tag needs one.",
);
const POSIX_ENTRY: &[Field] = &[
    TAG.at(0),
    ID.at(4),
    Field::new("perm", 2, Flags(POSIX_PERMS), "What the entry allows.").at(8),
];
const NFS4_ENTRY: &[Field] = &[
    TAG.at(0),
    ID.at(4),
    Field::new(
        "perm",
        4,
        Flags(NFS4_PERMS),
        "The rights that the entry is about.",
    )
    .at(8),
    Field::new(
        "entry_type",
        2,
        Choice(NFS4_TYPES),
        "Whether the entry allows, denies or only records.",
    )
    .at(12),
    Field::new("flags", 2, Flags(NFS4_FLAGS), "How the entry is inherited.").at(14),
];

/// One attribute, as places in the attribute area.
pub struct Attribute {
    pub record: Range<usize>,
    /// With its name space, as in `user.comment`.
    pub name: Vec<u8>,
    name_len: usize,
    pub value: Range<usize>,
}

/// The attributes in an area, and the offset at which it stops making sense, if it does.
pub fn parse(order: Order, area: &[u8]) -> (Vec<Attribute>, Option<usize>) {
    let mut found = Vec::new();
    let mut at = 0;
    while at < area.len() {
        let Some(&[a, b, c, d, space, padding, name_len]) = area.get(at..at + NAME_AT) else {
            return (found, Some(at));
        };
        let end = at + order.get(&[a, b, c, d]) as usize;
        let name_len = usize::from(name_len);
        let value =
            (at + NAME_AT + name_len).next_multiple_of(8)..end.saturating_sub(padding.into());
        if !end.is_multiple_of(8) || end > area.len() || value.start > value.end {
            // The kernel may leave the rest of the last fragment as zeros.
            return (found, (!text::is_zero(&area[at..])).then_some(at));
        }
        let space = SPACES
            .iter()
            .find(|(n, _)| *n == u64::from(space))
            .map_or(space.to_string(), |(_, name)| name.to_string());
        let name = [space.as_bytes(), b".", &area[at + NAME_AT..][..name_len]].concat();
        found.push(Attribute {
            record: at..end,
            name,
            name_len,
            value,
        });
        at = end;
    }
    (found, None)
}

pub fn encode(order: Order, name: &[u8], value: &[u8]) -> Result<Vec<u8>> {
    let split = SPACES.iter().find_map(|(n, space)| {
        Some((
            *n as u8,
            name.strip_prefix(space.as_bytes())?.strip_prefix(b".")?,
        ))
    });
    let Some((space, name)) = split.filter(|(_, name)| (1..=255).contains(&name.len())) else {
        refuse!(
            Usage,
            "an attribute is called user.NAME or system.NAME, with a NAME of 1 to 255 bytes"
        );
    };
    let padding = value.len().next_multiple_of(8) - value.len();
    let mut record = [&[0, 0, 0, 0, space, padding as u8, name.len() as u8], name].concat();
    record.resize(record.len().next_multiple_of(8), 0);
    record.extend(value.iter().chain(&[0; 8][..padding]));
    let len = record.len() as u64;
    order.put(&mut record[..4], len);
    Ok(record)
}

impl Attribute {
    /// An attribute that was stored in another form, whose value has been put at `value` in an area.
    pub fn listed(name: Vec<u8>, value: Range<usize>) -> Attribute {
        Attribute {
            record: value.clone(),
            name,
            name_len: 0,
            value,
        }
    }

    /// Where its name lies in the area.
    pub fn name_range(&self) -> Range<usize> {
        self.record.start + NAME_AT..self.record.start + NAME_AT + self.name_len
    }

    /// For an ACL, its count and then the fields of each entry in use, at their places in the area.
    pub fn acl(&self, order: Order, area: &[u8]) -> Option<(Field, Vec<Vec<Field>>)> {
        let (count_at, first, stride, entry) = match (&self.name[..], self.value.len()) {
            (b"system.posix1e.acl_access" | b"system.posix1e.acl_default", 388) => {
                (0, 4, 12, POSIX_ENTRY)
            }
            (b"system.nfs4.acl", 4088) => (4, 24, 16, NFS4_ENTRY),
            _ => return None,
        };
        let count_at = self.value.start + count_at;
        let room = (self.value.len() - first) / stride;
        let places = (0..room.min(order.get(&area[count_at..][..4]) as usize))
            .map(|n| self.value.start + first + n * stride);
        let entries = places.map(|at| entry.iter().map(|field| field.at(at + field.at)).collect());
        Some((COUNT.at(count_at).most(room as u64), entries.collect()))
    }
}

/// The fields of every attribute in an area.
pub fn fields(order: Order, area: &[u8]) -> Vec<Field> {
    let mut fields = Vec::new();
    let mut entry_number = 0..;
    for (n, attribute) in (0..).zip(parse(order, area).0) {
        let header = [
            Field::new("length", 4, Number, "Bytes from this record to the next.").at(0),
            Field::new(
                "namespace",
                1,
                Choice(SPACES),
                "1 for an attribute that users set, 2 for one of the system's.",
            )
            .at(4),
            Field::new(
                "contentpadlen",
                1,
                Number,
                "Bytes of padding after the value.",
            )
            .at(5)
            .most(7),
            Field::new("namelen", 1, Number, "The length of the name.").at(6),
            Field::new(
                "name",
                attribute.name_len,
                Text,
                "The attribute's name, with no NUL after it.",
            )
            .at(NAME_AT),
        ];
        fields.extend(header.map(|field| field.at(attribute.record.start + field.at).from(n)));
        match attribute.acl(order, area) {
            Some((count, entries)) => {
                fields.push(count.from(n));
                for (entry, n) in entries.into_iter().zip(&mut entry_number) {
                    fields.extend(entry.into_iter().map(|field| field.from(n)));
                }
            }
            None => fields.push(
                Field::new(
                    "content",
                    attribute.value.len(),
                    Bytes,
                    "The attribute's value.",
                )
                .at(attribute.value.start)
                .from(n),
            ),
        }
    }
    fields
}
