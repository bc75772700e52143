//! Running the terms. Messages keep the original's words, since old notes quote them.

use super::{Term, print};
use crate::base::{Error, Refusal, Result, refuse};
use crate::command::{Line, Reply, Session, Tell};
use crate::disk::Offset;
use crate::format::{Place, Shape, Spot};
use crate::layout::{Block, Ino};
use crate::view;
use crate::volume::{Name, Volume};
use serde::Serialize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Object {
    /// A number of so many bytes.
    Number(usize),
    /// A disk address in an inode.
    Pointer,
    Slot,
    Name,
    Inode,
}

#[derive(Clone, Copy)]
pub(super) struct Position {
    /// Counted from the start of the volume.
    pub address: u64,
    pub object: Object,
    value: u64,
    /// The block that `b` or `f` last went to. On FFS an address alone does not say where that
    /// began.
    pub block: Option<Place>,
}

impl Default for Position {
    fn default() -> Self {
        Position {
            address: 0,
            object: Object::Number(2),
            value: 0,
            block: None,
        }
    }
}

#[derive(Clone, Default)]
pub struct State {
    position: Position,
    saved: Position,
    unchecked: bool,
}

impl State {
    /// Takes up the editor's cursor, so that `=5` and the empty line work on what it shows.
    pub fn follow_cursor(&mut self, volume: &Volume, spot: &Spot) {
        let cell = view::record(volume, &spot.place).ok().and_then(|record| {
            spot.cell_in(&record)
                .map(|cell| (cell, record.number(&cell)))
        });
        let (at, object, value) = match (spot.place.shape, cell) {
            (Shape::Inode, _) if spot.at == spot.place.at && spot.cell.is_none() => (
                spot.at,
                Object::Inode,
                spot.place.owner.map_or(0, Ino::number),
            ),
            (Shape::Directory, Some((cell, value))) if cell.field.name == "ino" => {
                (cell.at, Object::Slot, value)
            }
            (Shape::Directory, Some((cell, _))) if cell.field.name == "name" => {
                (cell.at, Object::Name, 0)
            }
            (_, Some((cell, value))) if cell.field.is_number() && cell.bit().is_none() => {
                (cell.at, Object::Number(cell.len()), value)
            }
            _ => (spot.at, Object::Number(1), 0),
        };
        let block =
            Some(spot.place).filter(|place| place.owner.is_some() && place.shape != Shape::Inode);
        self.position = Position {
            address: at.saturating_sub(volume.format.start),
            object,
            value,
            block,
        };
    }
}

pub(super) struct Machine<'a> {
    pub session: &'a mut Session,
    pub at: Position,
    /// Whether the last term was a bare number, which is then what `i` and `b` work on.
    after_number: bool,
    pub lines: Vec<String>,
    printed: bool,
    pub notes: Vec<String>,
}

pub fn run(session: &mut Session, terms: &[(usize, Term)]) -> Result<Reply> {
    let at = session.sysv.position;
    let current = (session.current, session.previous, session.cwd);
    let mut machine = Machine {
        session,
        at,
        after_number: false,
        lines: Vec::new(),
        printed: false,
        notes: Vec::new(),
    };
    let blame = |column, error: Error| error.at_column(column);
    let ran = terms
        .iter()
        .try_for_each(|(column, term)| machine.step(term).map_err(|error| blame(*column, error)));
    if let Err(error) = ran.and_then(|()| {
        if machine.printed {
            Ok(())
        } else {
            print::current(&mut machine)
        }
    }) {
        (session.current, session.previous, session.cwd) = current;
        return Err(error);
    }
    let spot = machine.spot();
    let Machine {
        at, lines, notes, ..
    } = machine;
    session.sysv.position = at;
    session.cursor = spot;
    Ok(Reply::of(Printed {
        address: at.address,
        at: spot.at,
        value: at.value,
        ino: session.current,
        output: lines,
    })
    .note(notes))
}

#[derive(Serialize)]
struct Printed {
    address: u64,
    at: u64,
    value: u64,
    ino: Ino,
    output: Vec<String>,
}

impl Tell for Printed {
    fn lines(&self) -> impl IntoIterator<Item = impl Into<Line>> {
        self.output.clone()
    }
}

impl Machine<'_> {
    pub fn volume(&self) -> &Volume {
        &self.session.volume
    }

    /// The address as a byte of the image.
    pub fn offset(&self) -> Offset {
        self.volume().format.start + self.at.address
    }

    fn checked(&self) -> bool {
        !self.session.sysv.unchecked
    }

    /// The block that holds the address.
    pub fn block(&self) -> Place {
        self.at
            .block
            .filter(|block| block.range().contains(&self.offset()))
            .unwrap_or_else(|| view::unit_place(self.volume(), Shape::Bytes, self.offset()))
    }

    /// The entries of that block, taken for a directory.
    pub fn slots(&self) -> Result<Vec<Name>> {
        let block = self.block();
        let bytes = self.volume().image.bytes(block.at, block.len)?;
        Ok(view::entries_in(self.volume(), &block, &bytes, false))
    }

    pub fn slot_here(&self) -> Result<Name> {
        let found = self
            .slots()?
            .into_iter()
            .rfind(|slot| slot.at <= self.offset());
        found.ok_or_else(|| {
            Error::Refused(Refusal::NotFound, "there is no directory slot here".into())
        })
    }

    fn spot(&self) -> Spot {
        let volume = self.volume();
        let at = self.offset();
        let known = view::fixed_place(volume, at).or(self
            .at
            .block
            .filter(|block| block.owner.is_some() && block.range().contains(&at)));
        let place =
            known.unwrap_or_else(|| view::place_in(volume, at, volume.known_atlas().as_deref()));
        let as_directory = matches!(self.at.object, Object::Slot | Object::Name)
            && place.shape != Shape::Directory;
        if as_directory {
            Place {
                shape: Shape::Directory,
                ..self.block()
            }
        } else {
            place
        }
        .spot(at)
    }

    pub fn width(&self) -> usize {
        let format = &self.volume().format;
        match self.at.object {
            Object::Number(width) => width,
            Object::Pointer => format.inode.address_slot(0).width,
            Object::Slot => format.dir.ino.width,
            Object::Name => 1,
            Object::Inode => format.inode.layout.len,
        }
    }

    pub fn fetch(&mut self) -> Result<u64> {
        let format = &self.volume().format;
        if self.checked() && format.block_of(self.offset()).is_none() {
            refuse!(
                OutOfRange,
                "block out of range: the volume has {} bytes",
                format.size * format.unit
            );
        }
        self.at.value = match self.at.object {
            Object::Inode => format.inode_of(self.offset()).map_or(0, Ino::number),
            _ => format
                .order
                .get(&self.volume().image.bytes(self.offset(), self.width())?),
        };
        Ok(self.at.value)
    }

    /// Moves to a byte of the image, and fetches the object there.
    pub fn go(&mut self, offset: i128, object: Object) -> Result<()> {
        let address = u64::try_from(offset - i128::from(self.volume().format.start))
            .ok()
            .filter(|&address| address < 1 << 56);
        let Some(address) = address else {
            refuse!(
                OutOfRange,
                "block out of range: that lies outside the volume"
            )
        };
        self.at.address = address;
        self.at.object = object;
        self.fetch().map(drop)
    }

    pub fn go_to_inode(&mut self, number: i128) -> Result<()> {
        let format = &self.volume().format;
        let ino = u32::try_from(number)
            .ok()
            .map(Ino)
            .filter(|&ino| format.has_inode(ino) || !self.checked() && ino.0 > 0);
        let Some(ino) = ino else {
            refuse!(
                OutOfRange,
                "inode out of range: {number} is not from 1 to {}",
                format.inodes.end - 1
            )
        };
        self.go(format.inode_at(ino).into(), Object::Inode)?;
        self.at.value = ino.number();
        self.session.select(ino);
        Ok(())
    }

    fn go_to_block(&mut self, block: Block, from_pointer: bool) -> Result<()> {
        let format = self.volume().format.clone();
        match block {
            _ if !self.checked() => {}
            _ if block.0 >= format.size => {
                refuse!(
                    OutOfRange,
                    "block out of range: {block} is not below {}",
                    format.size
                )
            }
            Block::HOLE if from_pointer => {
                refuse!(NotFound, "non existent block: that address is a hole")
            }
            _ if from_pointer && !format.is_data(block, 1) => {
                refuse!(OutOfRange, "block in I-list: {block} is not a data block")
            }
            _ => {}
        }
        let owned = self.pointer_here().filter(|_| from_pointer);
        let to_end = (format.frag() - block.0 % format.frag()) * format.unit;
        self.at.block = owned.or(Some(Place::new(
            Shape::Bytes,
            format.block_at(block),
            to_end,
        )));
        self.go(format.block_at(block).into(), Object::Number(2))
    }

    /// What the address under the position names, if it is one of the current inode's.
    fn pointer_here(&self) -> Option<Place> {
        let volume = self.volume();
        let inode = self.volume().inode(self.session.current).ok()?;
        let pointer = volume
            .format
            .inode_pointers(&inode)
            .find(|pointer| pointer.at == self.offset())?;
        Some(view::pointer_place(volume, &pointer, Some(inode.ino)))
    }

    fn step(&mut self, term: &Term) -> Result<()> {
        let format = self.volume().format.clone();
        let numbered = std::mem::take(&mut self.after_number);
        let operand = if numbered {
            self.at.address
        } else {
            self.at.value
        };
        let offset = i128::from(self.offset());
        self.printed = self.printed
            && !matches!(term, Term::Store(_) | Term::Add(_) | Term::Text(_))
            || matches!(term, Term::Print(..) | Term::FileBlock(..) | Term::Checks);
        match *term {
            Term::Number(address) => {
                (self.at.address, self.at.object, self.after_number) =
                    (address.min(1 << 56), Object::Number(2), true);
            }
            Term::Inode => self.go_to_inode(operand.into())?,
            Term::CurrentInode => self.go_to_inode(self.session.current.0.into())?,
            Term::Block => self.go_to_block(
                Block(operand),
                !numbered && self.at.object == Object::Pointer,
            )?,
            Term::Slot(n) => self.go_to_slot(n.into())?,
            Term::Name => self.go(
                i128::from(self.slot_here()?.at) + format.dir.name_at as i128,
                Object::Name,
            )?,
            Term::Field(name) => self.go_to_field(name)?,
            Term::Address(n) if n >= format.map.depths.len() as u64 => refuse!(
                OutOfRange,
                "{} has the addresses a0 to a{}",
                format.name,
                format.map.depths.len() - 1
            ),
            Term::Address(n) => self.go(
                (format.inode_at(self.session.current)
                    + format.inode.address_slot(n as usize).at as u64)
                    .into(),
                Object::Pointer,
            )?,
            Term::Move(n) => match self.at.object {
                Object::Inode => self.go_to_inode(i128::from(self.at.value) + n)?,
                Object::Slot | Object::Name if format.dir.is_fixed() => {
                    self.go(offset + n * format.dir.chunk as i128, self.at.object)?;
                }
                Object::Slot | Object::Name => {
                    self.go_to_slot(i128::from(self.slot_here()?.slot.unwrap_or(0)) + n)?;
                }
                object => self.go(offset + n * self.width() as i128, object)?,
            },
            Term::Multiply(n) => {
                (self.at.address, self.after_number) =
                    (self.at.address.saturating_mul(n).min(1 << 56), numbered);
            }
            Term::Divide(0) => refuse!(Usage, "division by zero"),
            Term::Divide(n) => {
                (self.at.address, self.after_number) = (self.at.address / n, numbered);
            }
            Term::Width(width) => {
                (self.at.address, self.at.object, self.after_number) = (
                    self.at.address & if width > 1 { !1 } else { !0 },
                    Object::Number(width),
                    numbered,
                );
            }
            Term::Save => self.session.sysv.saved = self.at,
            Term::Restore => self.at = self.session.sysv.saved,
            Term::Store(value) => self.store(value.into())?,
            Term::Add(change) => self
                .fetch()
                .and_then(|value| self.store(i128::from(value) + change))?,
            Term::Text(ref bytes) => self.store_text(bytes)?,
            Term::Print(count, style) => print::objects(self, count, style)?,
            Term::FileBlock(lbn, style) => self
                .go_to_file_block(lbn)
                .and_then(|()| print::objects(self, 0, style))?,
            Term::Checks => {
                self.session.sysv.unchecked ^= true;
                self.lines.push(format!(
                    "error checking {}",
                    if self.checked() { "on" } else { "off" }
                ));
            }
        }
        Ok(())
    }

    fn go_to_slot(&mut self, n: i128) -> Result<()> {
        let slots = self.slots()?;
        let Some(slot) = usize::try_from(n).ok().and_then(|n| slots.get(n)) else {
            refuse!(
                OutOfRange,
                "block overflow: this block has the slots d0 to d{}",
                slots.len().saturating_sub(1)
            )
        };
        self.go(slot.at.into(), Object::Slot)
    }

    fn go_to_field(&mut self, mnemonic: &str) -> Result<()> {
        let format = self.volume().format.clone();
        let at = self.volume().format.inode_at(self.session.current);
        let codec = &format.inode;
        let slot = match mnemonic {
            "md" => codec.mode,
            "ln" => codec.nlink,
            "uid" => codec.uid,
            "gid" => codec.gid,
            "sz" => codec.size,
            "at" => codec.times[0],
            "mt" => codec.times[1],
            "ct" => codec.times[2],
            _ if self.checked() && !self.volume().inode(self.session.current)?.kind.is_device() => {
                refuse!(Inapplicable, "not char or block device")
            }
            _ => codec.device_slot(mnemonic == "maj"),
        };
        if !slot.exists() {
            refuse!(Unsupported, "an inode of {} has no {mnemonic}", format.name);
        }
        self.go((at + slot.at as u64).into(), Object::Number(slot.width))
    }

    fn go_to_file_block(&mut self, lbn: u64) -> Result<()> {
        let volume = self.volume();
        let inode = self.volume().inode(self.session.current)?;
        if !volume.format.has_map(&inode) {
            refuse!(
                Inapplicable,
                "special device: inode {} has no blocks",
                inode.ino
            );
        } else if lbn.saturating_mul(volume.format.block_size) >= volume.format.reach(&inode) {
            refuse!(OutOfRange, "file too big: no address reaches block {lbn}");
        }
        let Some(pointer) = volume.format.data_pointer(&volume.image, &inode, lbn)? else {
            refuse!(
                NotFound,
                "non existent block: block {lbn} of inode {} is a hole",
                inode.ino
            )
        };
        let place = view::pointer_place(volume, &pointer, Some(inode.ino));
        self.at.block = Some(place);
        self.go(place.at.into(), Object::Number(2))
    }
}
