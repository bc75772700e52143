//! A field is a row of a table; a layout is the table, with its offsets worked out.

use super::Order;
use crate::base::time::Clock;

/// Names for the values, or for the bits, of a field.
pub type Names = &'static [(u64, &'static str)];

/// What a field's value is, which decides how it prints, how it is typed in and where it leads.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum FieldKind {
    Number,
    Signed,
    Hex,
    Mode,
    Time,
    /// A time in sixtieths of a second.
    Ticks,
    /// A time in 32 bits that may lie before 1970.
    SignedTime,
    Flags(Names),
    Choice(Names),
    /// Characters, padded with NULs.
    Text,
    /// Bytes with no structure.
    Bytes,
    Ino,
    /// The address of a block that belongs to no file.
    Block,
    /// An address in a file's block map; 0 is a hole.
    Address,
    /// A bit for each block, set when it is free.
    FreeMap,
    /// A bit for each block, set when it is in use.
    UsedMap,
    /// A bit for each inode, set when it is in use.
    InodeMap,
    /// A bit for each whole FFS block, set when all its fragments are free.
    ClusterMap,
}

impl FieldKind {
    /// What it counts, if it is a time.
    pub fn clock(self) -> Option<Clock> {
        match self {
            FieldKind::Time => Some(Clock::Seconds),
            FieldKind::SignedTime => Some(Clock::Signed),
            FieldKind::Ticks => Some(Clock::Sixtieths),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Field {
    pub name: &'static str,
    /// Other names, from other manuals, separated by blanks.
    pub aliases: &'static str,
    /// Offset in the structure.
    pub at: usize,
    /// Bytes of one element; 0 in a bitmap.
    pub width: usize,
    pub count: usize,
    /// For an array, the subscript of its first element.
    pub first: Option<u64>,
    pub kind: FieldKind,
    /// The largest value that makes sense.
    pub most: u64,
    /// The offset and the width of the field that holds this number's high bits, if it has outgrown its own.
    pub high: (u16, u8),
    pub meaning: &'static str,
}

/// The offset of a field that simply follows the one before.
const NEXT: usize = usize::MAX;

impl Field {
    pub const fn new(
        name: &'static str,
        width: usize,
        kind: FieldKind,
        meaning: &'static str,
    ) -> Field {
        Field {
            name,
            aliases: "",
            at: NEXT,
            width,
            count: 1,
            first: None,
            kind,
            most: u64::MAX,
            high: (0, 0),
            meaning,
        }
    }

    pub const fn padding(width: usize) -> Field {
        Field::new(
            "pad",
            width,
            FieldKind::Bytes,
            "Not used. It may hold leftover memory, which is kept as it is.",
        )
    }

    pub const fn at(self, at: usize) -> Field {
        Field { at, ..self }
    }

    pub const fn wide(self, width: usize) -> Field {
        Field { width, ..self }
    }

    pub const fn times(self, count: usize) -> Field {
        Field {
            count,
            first: Some(0),
            ..self
        }
    }

    /// Numbers the elements from `first`; a single value is shown as element `first`.
    pub const fn from(self, first: u64) -> Field {
        Field {
            first: Some(first),
            ..self
        }
    }

    pub const fn also(self, aliases: &'static str) -> Field {
        Field { aliases, ..self }
    }

    pub const fn most(self, most: u64) -> Field {
        Field { most, ..self }
    }

    pub const fn means(self, meaning: &'static str) -> Field {
        Field { meaning, ..self }
    }

    pub fn answers_to(&self, name: &str) -> bool {
        self.name == name || self.aliases.split_whitespace().any(|alias| alias == name)
    }

    pub fn is_padding(&self) -> bool {
        self.name == "pad" && self.kind == FieldKind::Bytes
    }

    pub fn is_bitmap(&self) -> bool {
        matches!(
            self.kind,
            FieldKind::FreeMap | FieldKind::UsedMap | FieldKind::InodeMap | FieldKind::ClusterMap
        )
    }

    pub fn is_number(&self) -> bool {
        !matches!(self.kind, FieldKind::Text | FieldKind::Bytes)
    }

    /// Bytes of all elements together.
    pub fn len(&self) -> usize {
        if self.is_bitmap() {
            self.count.div_ceil(8)
        } else {
            self.width * self.count
        }
    }

    pub fn end(&self) -> usize {
        self.at + self.len()
    }
}

/// Where one number lies in a structure. A field that a variant lacks has width 0: it reads as 0
/// and ignores writes, so that shared code need not ask.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Slot {
    pub at: usize,
    pub width: usize,
    pub order: Order,
}

impl Slot {
    pub const fn little(at: usize, width: usize) -> Slot {
        Slot {
            at,
            width,
            order: Order::Little,
        }
    }

    /// The same slot in a structure that starts at byte `base`.
    #[inline]
    pub fn after(self, base: usize) -> Slot {
        Slot {
            at: base + self.at,
            ..self
        }
    }

    #[inline]
    pub fn range(self) -> std::ops::Range<usize> {
        self.at..self.at + self.width
    }

    pub fn exists(self) -> bool {
        self.width > 0
    }

    /// Element `index` of the array that starts here.
    #[inline(always)]
    pub fn nth(self, index: usize) -> Slot {
        Slot {
            at: self.at + index * self.width,
            ..self
        }
    }

    #[inline(always)]
    pub fn get(self, bytes: &[u8]) -> u64 {
        // Bulk scans spend their time here. Loading eight bytes and shifting the excess out costs
        // the same for every width, with no branch to mispredict.
        let excess = 64 - 8 * self.width.min(8) as u32;
        match (
            bytes.get(self.at..).and_then(<[u8]>::first_chunk),
            self.order,
        ) {
            _ if self.width == 0 => 0,
            (Some(&eight), Order::Little) => u64::from_le_bytes(eight) << excess >> excess,
            (Some(&eight), Order::Big) => u64::from_be_bytes(eight) >> excess,
            _ => get_exactly(bytes, self.at, self.width, self.order),
        }
    }

    pub fn put(self, bytes: &mut [u8], value: u64) {
        if let Some(bytes) = bytes.get_mut(self.at..self.at + self.width) {
            self.order.put(bytes, value);
        }
    }

    /// Adds to the number, wrapping as the kernel's arithmetic would.
    pub fn add(self, bytes: &mut [u8], delta: i64) {
        self.put(bytes, self.get(bytes).wrapping_add_signed(delta));
    }

    pub fn max(self) -> u64 {
        if self.width >= 8 {
            u64::MAX
        } else {
            (1 << (8 * self.width)) - 1
        }
    }
}

/// A number whose high bits may lie in a field of their own.
#[derive(Clone, Copy, Default, PartialEq, Eq, Debug)]
pub struct Wide {
    pub low: Slot,
    pub high: Slot,
}

impl From<Slot> for Wide {
    #[inline]
    fn from(low: Slot) -> Wide {
        Wide {
            low,
            high: Slot::default(),
        }
    }
}

impl Wide {
    #[inline]
    pub fn get(self, bytes: &[u8]) -> u64 {
        self.low.get(bytes)
            | self
                .high
                .get(bytes)
                .unbounded_shl(8 * self.low.width as u32)
    }

    pub fn put(self, bytes: &mut [u8], value: u64) {
        self.low.put(bytes, value);
        self.high
            .put(bytes, value.unbounded_shr(8 * self.low.width as u32));
    }

    #[inline]
    pub fn max(self) -> u64 {
        Slot {
            width: self.low.width + self.high.width,
            ..self.low
        }
        .max()
    }
}

/// It takes a slot's parts and not the slot, which the caller would have to copy to the stack.
#[inline(never)]
fn get_exactly(bytes: &[u8], at: usize, width: usize, order: Order) -> u64 {
    bytes
        .get(at..at + width)
        .map_or(0, |bytes| order.get(bytes))
}

#[derive(Clone, Default)]
pub struct Layout {
    /// What the C header puts before each name.
    pub prefix: &'static str,
    pub order: Order,
    pub len: usize,
    pub fields: Vec<Field>,
}

impl Layout {
    /// Places `members` as a C compiler would that aligns numbers to at most `align` bytes.
    /// Gaps become padding fields, so that every byte of the structure has a name.
    #[track_caller]
    pub fn pack(
        prefix: &'static str,
        order: Order,
        align: usize,
        len: usize,
        members: impl IntoIterator<Item = Field>,
    ) -> Layout {
        let mut fields = Vec::new();
        let mut end = 0usize;
        for mut field in members {
            if field.at == NEXT {
                let natural = field.is_number() && field.width.is_power_of_two();
                field.at = end.next_multiple_of(if natural { field.width.min(align) } else { 1 });
            }
            debug_assert!(field.end() <= len, "{} ends past byte {len}", field.name);
            if field.end() > len || field.len() == 0 {
                continue;
            }
            if field.at > end {
                fields.push(Field::padding(field.at - end).at(end));
            }
            end = end.max(field.end());
            fields.push(field);
        }
        if len > end {
            fields.push(Field::padding(len - end).at(end));
        }
        Layout {
            prefix,
            order,
            len,
            fields,
        }
    }

    /// As [`Layout::pack`], for constants that are only being tried. It gives nothing if a member ends
    /// past `len` or overlaps another.
    pub fn try_pack(
        prefix: &'static str,
        order: Order,
        align: usize,
        len: usize,
        members: impl IntoIterator<Item = Field>,
    ) -> Option<Layout> {
        let mut layout = Layout::pack(prefix, order, align, usize::MAX >> 1, members);
        let rest = layout.fields.pop()?;
        layout
            .fields
            .extend((rest.at < len).then(|| rest.wide(len - rest.at)));
        (rest.at <= len && layout.is_orderly()).then_some(Layout { len, ..layout })
    }

    /// Whether each field starts where the one before it ends.
    pub fn is_orderly(&self) -> bool {
        self.fields
            .windows(2)
            .all(|pair| pair[0].end() == pair[1].at)
    }

    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }

    /// Where the fields lie, without the padding, which may hold leftover memory.
    pub fn named_bytes(&self, at: u64) -> impl Iterator<Item = std::ops::Range<u64>> {
        let named = self.fields.iter().filter(|field| !field.is_padding());
        named.map(move |field| at + field.at as u64..at + field.end() as u64)
    }

    /// Where a field lies that this layout must have. A test that asks for another fails.
    #[track_caller]
    pub fn slot(&self, name: &str) -> Slot {
        debug_assert!(
            self.field(name).is_some() || self.fields.is_empty(),
            "there is no field {name}"
        );
        self.optional(name)
    }

    /// Joins each field to the one that has its name and `suffix`, which holds its high bits.
    pub fn with_high_halves(mut self, suffix: &str) -> Layout {
        for n in 0..self.fields.len() {
            let name = self.fields[n].name;
            let high = self.fields[n..]
                .iter()
                .find(|other| other.name.strip_suffix(suffix) == Some(name));
            self.fields[n].high = high.map_or((0, 0), |high| (high.at as u16, high.width as u8));
        }
        self
    }

    /// Where both halves of a number lie.
    #[track_caller]
    pub fn wide(&self, name: &str) -> Wide {
        let high = self
            .field(name)
            .map_or(Slot::default(), |field| self.high_slot(field));
        Wide {
            low: self.slot(name),
            high,
        }
    }

    pub fn high_slot(&self, field: &Field) -> Slot {
        Slot {
            at: field.high.0.into(),
            width: field.high.1.into(),
            order: self.order,
        }
    }

    /// Where a field lies that only some variants have.
    pub fn optional(&self, name: &str) -> Slot {
        self.field(name).map_or(Slot::default(), |field| Slot {
            at: field.at,
            width: field.width,
            order: self.order,
        })
    }
}
