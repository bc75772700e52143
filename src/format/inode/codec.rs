//! Between an [`Inode`] and each format's bytes.

use super::AddressField;
use super::device::DeviceStyle;
use super::extension::Extension;
use crate::base::time::{Clock, Seconds};
use crate::disk::Offset;
use crate::fault::{Fix, Phase};
use crate::format::{FileType, Inode, ModeStyle};
use crate::layout::{Block, Field, FieldKind, Ino, Layout, Slot};
use std::ops::Range;

/// SVR4 marks with this the inodes whose mode and owner lie in its wider fields.
pub const EFT_MAGIC: u64 = 0x9090_9090;
/// The bytes of a UFS1 inode's addresses.
const UFS1_ADDRESSES: u64 = 60;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LinkForm {
    /// Whether the target's length comes first, in four bytes, and whether that counts a NUL.
    pub counted: Option<bool>,
    pub terminated: bool,
    /// The size of every link, where a whole buffer is stored.
    pub padded_to: Option<usize>,
}

impl LinkForm {
    pub const TERMINATED: LinkForm = LinkForm {
        counted: None,
        terminated: true,
        padded_to: None,
    };

    /// The form of a link's contents, and its target.
    pub fn of(stored: &[u8]) -> (LinkForm, &[u8]) {
        let count = |(count, rest): (&[u8; 4], &[u8])| {
            Some(u32::from_le_bytes(*count) as usize)
                .filter(|count| (1..=rest.len().min(255)).contains(count))
        };
        let count = stored.split_first_chunk().and_then(count);
        let rest = &stored[count.map_or(0, |_| 4)..];
        let target = crate::base::text::until_nul(rest);
        let form = LinkForm {
            counted: count.map(|count| count > target.len()),
            terminated: rest.len() > target.len(),
            padded_to: (rest.len() > target.len() + 1).then_some(stored.len()),
        };
        (form, target)
    }

    /// The contents of a link to `target`, if it fits.
    pub fn encode(self, target: &[u8]) -> Option<Vec<u8>> {
        let count = self
            .counted
            .map(|with_nul| (target.len() as u32 + u32::from(with_nul)).to_le_bytes());
        let mut stored: Vec<u8> = count
            .into_iter()
            .flatten()
            .chain(target.iter().copied())
            .chain(self.terminated.then_some(0))
            .collect();
        let len = self.padded_to.unwrap_or(stored.len());
        (stored.len() <= len).then(|| {
            stored.resize(len, 0);
            stored
        })
    }
}

/// The flags by which a system protects a file, even from the super-user.
#[derive(Clone, Copy, Default)]
pub struct Protection {
    pub immutable: u32,
    pub append_only: u32,
    pub undeletable: u32,
}

impl Protection {
    /// Each has a bit for the owner and a bit for the super-user. FreeBSD's journal relies on them.
    pub const BSD: Protection = Protection {
        immutable: 0x2_0002,
        append_only: 0x4_0004,
        undeletable: 0x10_0010,
    };
}

#[derive(Clone, Default)]
pub struct InodeCodec {
    pub layout: Layout,
    pub types: [FileType; 16],
    pub style: ModeStyle,

    pub device: DeviceStyle,
    /// A symbolic link shorter than this is kept in place of the addresses.
    pub maxsymlinklen: u64,
    /// The same for the links that we make; some systems keep them so without saying it.
    pub short_links: u64,
    /// The bytes that `blocks` counts.
    pub sector: u64,
    /// Whether devices, fifos and short links must have no size or addresses to spare.
    pub bare_specials: bool,
    /// Whether a device may have a size, which is then that of the drive.
    pub sized_devices: bool,
    /// xv6: how the target of a symbolic link is stored, which is each student's choice.
    pub link_form: Option<LinkForm>,
    /// The flag that marks a file which is meant to have no name, such as a log.
    pub log_flag: u32,
    /// Whether `flags` is 4.4BSD's. There a new file has its directory's group.
    pub bsd_flags: bool,
    pub protection: Protection,
    /// The longest target that we give a symbolic link, if a block is longer.
    pub longest_link: u64,
    pub extension: Option<Extension>,
    pub generation: Slot,
    /// Whether the volume's own system would keep attributes that we add.
    pub takes_attributes: bool,
    /// Solaris: the i-numbers of a file's ACL and of its directory of attributes.
    pub shadow: Slot,
    pub attribute_dir: Slot,
    /// Whether a map says which inodes are free, so that a freed one keeps its size and addresses.
    pub freed_by_map: bool,
    pub max_links: u16,
    pub max_size: u64,
    pub mode: Slot,
    pub nlink: Slot,
    pub uid: Slot,
    pub gid: Slot,
    /// Solaris and SVR4: where the owner and the group are kept in full.
    long_ids: [Slot; 2],
    /// SVR4: the mode again, and the mark that makes it and `long_ids` count.
    pub long_mode: Slot,
    eftflag: Slot,
    pub size: Slot,
    pub times: [Slot; 3],
    /// How the times are counted.
    pub clock: Clock,
    /// The time of creation, where a new file must be given one.
    pub born: Slot,
    pub(super) major: Slot,
    pub(super) minor: Slot,
    /// The first of `addresses` numbers that follow one another.
    pub(in crate::format) addr: Slot,
    pub(in crate::format) addresses: usize,
    pub blocks: Slot,
    pub flags: Slot,
    pub extsize: Slot,
    /// The addresses of the attributes' blocks.
    pub extb: Slot,
    pub extb2: Slot,
}

impl InodeCodec {
    /// Looks the fields up once, so that a scan of a million inodes never does.
    pub fn new(layout: Layout, types: [FileType; 16]) -> InodeCodec {
        let is_map = |field: &&Field| field.kind == FieldKind::Address && !field.answers_to("extb");
        let slot = |name| layout.optional(name);
        let known_as = |alias| {
            let field = layout.fields.iter().find(|field| field.answers_to(alias));
            field.map_or(Slot::default(), |field| slot(field.name))
        };
        InodeCodec {
            mode: known_as("mode"),
            major: slot("major"),
            minor: slot("minor"),
            nlink: slot("nlink"),
            uid: slot("uid"),
            gid: slot("gid"),
            size: slot("size"),
            long_ids: [slot("luid"), slot("lgid")],
            long_mode: slot("lmode"),
            eftflag: slot("eftflag"),
            sector: 512,
            born: known_as("birthtime"),
            generation: slot("gen"),
            longest_link: 1023,
            shadow: slot("shadow"),
            attribute_dir: slot("oeftflag"),
            times: [slot("atime"), slot("mtime"), slot("ctime")],
            addr: known_as("addr"),
            addresses: layout
                .fields
                .iter()
                .filter(is_map)
                .map(|field| field.count)
                .sum(),
            clock: layout
                .field("mtime")
                .and_then(|field| field.kind.clock())
                .unwrap_or_default(),
            blocks: slot("blocks"),
            flags: slot("flags"),
            extsize: slot("extsize"),
            extb: known_as("extb"),
            extb2: slot("extb").nth(1),
            max_links: i16::MAX as u16,
            max_size: i32::MAX as u64,
            layout,
            types,
            ..InodeCodec::default()
        }
    }

    pub fn len(&self) -> u64 {
        self.layout.len as u64
    }

    #[inline]
    pub fn kind_of(&self, mode: u16) -> FileType {
        if mode == 0 {
            FileType::Free
        } else {
            *self
                .types
                .get(self.style.type_number(mode))
                .unwrap_or(&FileType::Invalid)
        }
    }

    /// Whether an undecoded inode is in use.
    #[inline]
    pub fn is_used(&self, ino: Ino, bytes: &[u8]) -> bool {
        match &self.extension {
            Some(extension) => extension.is_used(self, ino, bytes),
            None => self.mode.get(bytes) != 0,
        }
    }

    /// The largest number that the field of an owner or a group takes.
    pub fn max_id(&self, slot: Slot) -> u64 {
        self.extension.map_or(slot.max(), |_| u32::MAX.into())
    }

    /// The mode word of a file of this type, if the format has the type.
    pub fn mode_for(&self, kind: FileType, perm: u16) -> Option<u16> {
        let number = self.types.iter().position(|&known| known == kind)?;
        Some(self.style.with_perm(self.style.with_type(0, number), perm))
    }

    /// The mode nearest to `old` that prints as `letters`: `-rw-r--r--`, or without the type.
    pub fn mode_from_letters(&self, old: u16, letters: &str) -> Option<u16> {
        let printed = |mode| {
            Inode {
                mode,
                kind: self.kind_of(mode),
                style: self.style,
                ..Inode::default()
            }
            .mode_string()
        };
        let fits = |&mode: &u16| {
            let printed = printed(mode);
            printed.trim_end() == letters
                || printed[1..] == *letters && self.kind_of(mode) == self.kind_of(old)
        };
        let worded = letters.chars().all(|c| !c.is_ascii_digit());
        (0..=u16::MAX)
            .take_while(|_| worded)
            .filter(fits)
            .min_by_key(|mode| (mode ^ old).count_ones())
    }

    /// The fix that stores an inode's mode.
    pub fn mode_fix(&self, inode: &Inode) -> Fix {
        match self.style {
            ModeStyle::TypeOnly => Fix::set(
                Phase::Inodes,
                "the type",
                inode.at,
                self.mode,
                inode.mode.into(),
            ),
            _ => Fix::Mode {
                ino: inode.ino,
                mode: inode.mode,
            },
        }
    }

    pub fn is_fast_symlink(&self, inode: &Inode) -> bool {
        inode.kind == FileType::Symlink
            && (inode.size < self.maxsymlinklen || self.is_unannounced_link(inode))
    }

    /// Where maxsymlinklen is 0, a link that holds no block has its target in the inode. A small
    /// address has a NUL among its bytes, and so is not taken for one.
    #[cold]
    fn is_unannounced_link(&self, inode: &Inode) -> bool {
        let start = self.addr.order.encode(4, self.address(inode, 0).0);
        self.blocks.exists()
            && (self.maxsymlinklen, inode.blocks) == (0, 0)
            && (1..UFS1_ADDRESSES).contains(&inode.size)
            && start
                .iter()
                .take(inode.size as usize)
                .all(|&byte| byte != 0)
    }

    /// Whether SVR4's wider fields count in this inode.
    #[inline]
    pub fn is_expanded(&self, bytes: &[u8]) -> bool {
        self.eftflag.get(bytes) == EFT_MAGIC
    }

    /// The array that holds one of an inode's addresses, and its subscript there.
    pub fn address_name(&self, index: u16) -> (&'static str, usize) {
        let at = self.addr.nth(index.into()).at;
        let field = self
            .layout
            .fields
            .iter()
            .find(|field| (field.at..field.end()).contains(&at));
        field.map_or(("", 0), |field| (field.name, (at - field.at) / field.width))
    }

    /// Where address `n` lies in an inode. Past the last there is no slot.
    pub fn address_slot(&self, n: usize) -> Slot {
        if n < self.addresses {
            self.addr.nth(n)
        } else {
            Slot::default()
        }
    }

    /// Where all the addresses lie in an inode.
    #[inline]
    pub fn address_bytes(&self) -> Range<usize> {
        self.addr.at..self.addr.nth(self.addresses).at
    }

    /// The number in place `n` of the address field, whatever it means.
    #[inline]
    pub(in crate::format) fn address(&self, inode: &Inode, n: usize) -> Block {
        Block(Slot { at: 0, ..self.addr }.nth(n).get(&inode.addr.0))
    }

    pub(in crate::format) fn set_address(&self, inode: &mut Inode, n: usize, block: Block) {
        Slot { at: 0, ..self.addr }
            .nth(n)
            .put(&mut inode.addr.0, block.0);
    }

    /// All those numbers, as fsdb prints them.
    pub fn addresses<'a>(&'a self, inode: &'a Inode) -> impl ExactSizeIterator<Item = Block> + 'a {
        (0..self.addresses).map(|n| self.address(inode, n))
    }

    #[inline]
    pub fn decode(&self, ino: Ino, at: Offset, bytes: &[u8]) -> Inode {
        let expanded = self.is_expanded(bytes) && self.mode.get(bytes) != 0;
        let mode = if expanded { self.long_mode } else { self.mode }.get(bytes) as u16;
        let id = |short: Slot, long: Slot| {
            if expanded || long.exists() && !self.eftflag.exists() && short.get(bytes) == 0xffff {
                long
            } else {
                short
            }
            .get(bytes) as u32
        };
        let time = |slot: Slot| self.clock.seconds(slot.get(bytes));
        let [atime, mtime, ctime] = self.times;
        let mut inode = Inode {
            ino,
            at,
            mode,
            style: self.style,
            kind: match self.device {
                DeviceStyle::Before(first) if ino < first && ino.0 > 0 && mode != 0 => {
                    FileType::Char
                }
                _ => self.kind_of(mode),
            },
            device: [self.major, self.minor].map(|slot| slot.get(bytes) as u16),
            nlink: if self.nlink.exists() {
                self.nlink.get(bytes) as u16
            } else {
                (mode != 0).into()
            },
            uid: id(self.uid, self.long_ids[0]),
            gid: id(self.gid, self.long_ids[1]),
            flags: self.flags.get(bytes) as u32,
            size: self.size.get(bytes),
            atime: time(if atime.exists() { atime } else { mtime }),
            mtime: time(mtime),
            ctime: time(ctime),
            blocks: self.blocks.get(bytes),
            extsize: self.extsize.get(bytes),
            addr: AddressField::default(),
            generation: self.generation.get(bytes) as u32,
            dtime: 0,
            extb: [Block(self.extb.get(bytes)), Block(self.extb2.get(bytes))],
        };
        let field = bytes.get(self.address_bytes()).unwrap_or_default();
        inode.addr.0[..field.len()].copy_from_slice(field);
        if let Some(extension) = &self.extension {
            extension.decode(self, &mut inode, bytes);
        }
        inode
    }

    /// Whether all but the first `count` addresses of an inode are 0.
    #[inline(always)]
    pub fn uses_only(&self, bytes: &[u8], count: usize) -> bool {
        let (words, rest) = bytes
            .get(self.addr.nth(count).at..self.addr.nth(self.addresses).at)
            .unwrap_or_default()
            .as_chunks();
        words
            .iter()
            .fold(0, |any, word| any | u64::from_ne_bytes(*word))
            == 0
            && rest.iter().all(|&byte| byte == 0)
    }

    pub fn encode(&self, inode: &Inode, bytes: &mut [u8]) {
        let old = self
            .extension
            .map(|extension| (extension, self.decode(inode.ino, inode.at, bytes)));
        for (slot, seconds) in self
            .times
            .into_iter()
            .zip([inode.atime, inode.mtime, inode.ctime])
        {
            // A clock that is finer than seconds keeps its fraction while the time stays the same.
            if self.clock.seconds(slot.get(bytes)) != seconds {
                slot.put(bytes, self.clock.count(seconds) as u64);
            }
        }
        for (slot, value) in [
            (self.mode, inode.mode.into()),
            (self.long_mode, inode.mode.into()),
            (self.nlink, inode.nlink.into()),
            (self.size, inode.size),
            (self.uid, self.uid.max().min(inode.uid.into())),
            (self.long_ids[0], inode.uid.into()),
            (self.gid, self.gid.max().min(inode.gid.into())),
            (self.long_ids[1], inode.gid.into()),
            (self.major, inode.device[0].into()),
            (self.minor, inode.device[1].into()),
            (self.flags, inode.flags.into()),
            (self.blocks, inode.blocks),
            (self.extsize, inode.extsize),
            (self.extb, inode.extb[0].0),
            (self.extb2, inode.extb[1].0),
        ] {
            slot.put(bytes, value);
        }
        let field = &mut bytes[self.address_bytes()];
        field.copy_from_slice(&inode.addr.0[..field.len()]);
        if let Some((extension, old)) = old {
            extension.encode(inode, &old, bytes);
        }
    }

    /// The owner, where the format has one; likewise the group and the time of last change.
    pub fn uid_of(&self, inode: &Inode) -> Option<u32> {
        self.uid.exists().then_some(inode.uid)
    }

    pub fn gid_of(&self, inode: &Inode) -> Option<u32> {
        self.gid.exists().then_some(inode.gid)
    }

    pub fn mtime_of(&self, inode: &Inode) -> Option<Seconds> {
        self.times[1].exists().then_some(inode.mtime)
    }
}
