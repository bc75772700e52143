//! Between an [`Inode`] and each format's bytes.

use crate::base::time::{Clock, Seconds};
use crate::base::{Result, refuse};
use crate::disk::Offset;
use crate::format::{Addr7, FileType, Inode, ModeStyle, checksum};
use crate::layout::{Block, Ino, Layout, Order, Slot};

/// The mode bit that says, on V6, that the addresses name indirect blocks.
const V6_LARGE: u16 = 0o10000;
/// SVR4 marks with this the inodes whose mode and owner lie in its wider fields.
pub const EFT_MAGIC: u64 = 0x9090_9090;
/// The bytes of a UFS1 inode's addresses.
const UFS1_ADDRESSES: u64 = 60;

/// How a device's major and minor numbers are packed into its addresses.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum DeviceStyle {
    /// major * 256 + minor, in address 0.
    #[default]
    Plain,
    /// As `Plain`, unless bit 0 of address 1 says that addresses 2 and 3 hold them in full.
    Svr4,
    /// Two plain bytes where address 0 begins.
    Coherent,
    /// As `Plain`, but address 1 holds major * 2^18 + minor, and counts if it is set.
    Svr4Ufs,
    /// One address holds either form, whichever fits.
    Solaris { index: usize },
    /// The inode has a field for each.
    Fields,
    /// There are no numbers: the inodes before this one are the devices, whatever their modes.
    Before(Ino),
}

#[derive(Clone, Default)]
pub struct InodeCodec {
    pub layout: Layout,
    pub types: [FileType; 16],
    pub style: ModeStyle,
    /// For each address, how many indirect blocks lie between it and the data.
    pub depths: &'static [u8],
    /// The same for a V6 file whose large flag is set.
    pub large_depths: Option<&'static [u8]>,
    /// V6: what the last of those means, and whether anything settled that.
    pub addr7: Option<(Addr7, bool)>,
    pub device: DeviceStyle,
    /// A symbolic link shorter than this is kept in place of the addresses.
    pub maxsymlinklen: u64,
    /// The same for the links that we make; some systems keep them so without saying it.
    pub short_links: u64,
    /// The bytes that `blocks` counts.
    pub sector: u64,
    /// Solaris: whether a file may hold blocks that were never written, by negative addresses.
    pub preallocates: bool,
    /// Whether `flags` is 4.4BSD's, which can protect a file. There a new file has its directory's group.
    pub bsd_flags: bool,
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
    major: Slot,
    minor: Slot,
    pub addr: Slot,
    pub blocks: Slot,
    pub flags: Slot,
    pub extsize: Slot,
    pub extb: Slot,
    /// Absent unless inodes are hashed on this volume.
    pub ckhash: Slot,
}

impl InodeCodec {
    /// Looks the fields up once, so that a scan of a million inodes never does.
    pub fn new(layout: Layout, types: [FileType; 16], depths: &'static [u8]) -> InodeCodec {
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
            born: slot("birthtime"),
            shadow: slot("shadow"),
            attribute_dir: slot("oeftflag"),
            times: [slot("atime"), slot("mtime"), slot("ctime")],
            addr: known_as("addr"),
            clock: layout
                .field("mtime")
                .and_then(|field| field.kind.clock())
                .unwrap_or_default(),
            blocks: slot("blocks"),
            flags: slot("flags"),
            extsize: slot("extsize"),
            extb: slot("extb"),
            max_links: i16::MAX as u16,
            max_size: i32::MAX as u64,
            layout,
            types,
            depths,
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

    /// The mode word of a file of this type, if the format has the type.
    pub fn mode_for(&self, kind: FileType, perm: u16) -> Option<u16> {
        let number = self.types.iter().position(|&known| known == kind)?;
        Some(self.style.with_perm(self.style.with_type(0, number), perm))
    }

    /// `inode` with another type. A large V6 file stays large.
    pub fn retyped(&self, inode: &Inode, kind: FileType) -> Option<Inode> {
        let large = self.large_depths.is_some() && (self.is_large(inode) || inode.size > 4096);
        let mode =
            self.mode_for(kind, inode.perm().unwrap_or(0))? | if large { V6_LARGE } else { 0 };
        Some(Inode {
            kind,
            mode,
            ..*inode
        })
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

    pub fn is_large(&self, inode: &Inode) -> bool {
        self.large_depths.is_some() && inode.mode & V6_LARGE != 0
    }

    pub fn set_large(&self, inode: &mut Inode, large: bool) {
        if self.large_depths.is_some() {
            inode.mode = inode.mode & !V6_LARGE | if large { V6_LARGE } else { 0 };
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
        let start = self.addr.order.encode(4, inode.addr[0].0);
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

    /// The byte that holds a device's major or minor number.
    pub fn device_slot(&self, major: bool) -> Slot {
        if matches!(self.device, DeviceStyle::Fields | DeviceStyle::Before(_)) {
            return if major { self.major } else { self.minor };
        }

        // Coherent keeps the two as a plain word, whatever its order.
        let order = if self.device == DeviceStyle::Coherent {
            Order::Little
        } else {
            self.addr.order
        };
        let width = self.addr.width;
        let byte = (0..width).find(|&byte| order.significance(byte, width) == usize::from(major));
        Slot {
            at: self.addr.at + byte.unwrap_or(0),
            width: 1,
            order,
        }
    }

    /// How many of a device's addresses its number may take.
    pub fn device_addresses(&self) -> usize {
        if self.device == DeviceStyle::Plain {
            1
        } else {
            2
        }
    }

    /// The depth of each of an inode's addresses; none if they are not addresses at all.
    #[inline]
    pub fn depths_of(&self, inode: &Inode) -> &'static [u8] {
        match inode.kind {
            FileType::Free | FileType::Char | FileType::Block | FileType::Special => &[],
            FileType::Symlink if self.is_fast_symlink(inode) => &[],
            // Coherent keeps a pipe's counters where the indirect addresses would be.
            FileType::Fifo if self.device == DeviceStyle::Coherent => &self.depths[..10],
            _ => self
                .large_depths
                .filter(|_| self.is_large(inode))
                .unwrap_or(self.depths),
        }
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
            nlink: self.nlink.get(bytes) as u16,
            uid: id(self.uid, self.long_ids[0]),
            gid: id(self.gid, self.long_ids[1]),
            flags: self.flags.get(bytes) as u32,
            size: self.size.get(bytes),
            atime: time(if atime.exists() { atime } else { mtime }),
            mtime: time(mtime),
            ctime: time(ctime),
            blocks: self.blocks.get(bytes),
            extsize: self.extsize.get(bytes),
            addr: [Block::HOLE; 15],
            extb: [
                Block(self.extb.get(bytes)),
                Block(self.extb.nth(1).get(bytes)),
            ],
        };
        // Most files are small: one look shows that all the later addresses are 0.
        for n in 0..if self.uses_only(bytes, 1) {
            1
        } else {
            self.depths.len()
        } {
            inode.addr[n] = Block(self.addr.nth(n).get(bytes));
        }
        inode
    }

    /// Whether all but the first `count` addresses of an inode are 0.
    #[inline(always)]
    pub fn uses_only(&self, bytes: &[u8], count: usize) -> bool {
        let (words, rest) = bytes
            .get(self.addr.nth(count).at..self.addr.nth(self.depths.len()).at)
            .unwrap_or_default()
            .as_chunks();
        words
            .iter()
            .fold(0, |any, word| any | u64::from_ne_bytes(*word))
            == 0
            && rest.iter().all(|&byte| byte == 0)
    }

    pub fn encode(&self, inode: &Inode, bytes: &mut [u8]) {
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
            (self.extb.nth(1), inode.extb[1].0),
        ] {
            slot.put(bytes, value);
        }
        for (n, block) in inode.addr.iter().take(self.depths.len()).enumerate() {
            self.addr.nth(n).put(bytes, block.0);
        }
    }

    pub fn is_sealed(&self, bytes: &[u8]) -> bool {
        checksum::is_sealed(self.ckhash, bytes)
    }

    /// Recomputes the check-hash. A free inode has none.
    pub fn seal(&self, bytes: &mut [u8]) {
        if self.mode.get(bytes) != 0 {
            checksum::seal(self.ckhash, bytes);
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

    /// A device's major and minor numbers, if it is one and has them.
    pub fn rdev(&self, inode: &Inode) -> Option<(u64, u64)> {
        if !inode.kind.is_device() {
            return None;
        }
        let [first, flag, major, minor] = [0, 1, 2, 3].map(|n| inode.addr[n].0);
        Some(match self.device {
            DeviceStyle::Before(_) => return None,
            DeviceStyle::Fields => (inode.device[0].into(), inode.device[1].into()),
            DeviceStyle::Svr4 if flag & 1 == 1 => (major, minor),
            DeviceStyle::Coherent => (first & 0xff, first >> 16),
            DeviceStyle::Svr4Ufs if flag != 0 => (flag >> 18, flag & 0x3_ffff),
            DeviceStyle::Solaris { index } => match inode.addr[index].0 {
                old if matches!(old >> 16, 0 | 0xffff) => (old >> 8 & 0xff, old & 0xff),
                new => (new >> 18, new & 0x3_ffff),
            },
            _ => (first >> 8 & 0xff, first & 0xffff_00ff),
        })
    }

    pub fn set_rdev(&self, inode: &mut Inode, major: u64, minor: u64) -> Result<()> {
        match self.device {
            DeviceStyle::Fields if major.max(minor) <= i16::MAX as u64 => {
                inode.device = [major as u16, minor as u16];
            }
            DeviceStyle::Coherent if major.max(minor) <= 0xff => {
                inode.addr[0] = Block(minor << 16 | major);
            }
            DeviceStyle::Solaris { index } if major < 0x80 && minor <= 0xff => {
                inode.addr[index] = Block(major << 8 | minor)
            }
            DeviceStyle::Solaris { index } if (1..1 << 14).contains(&major) && minor < 1 << 18 => {
                inode.addr[index] = Block(major << 18 | minor)
            }
            _ if major.max(minor) <= 0xff
                && !matches!(self.device, DeviceStyle::Solaris { .. }) =>
            {
                inode.addr[0] = Block(major << 8 | minor)
            }
            // 4.4BSD keeps the rest of a large minor number above the major.
            DeviceStyle::Plain
                if self.addr.width >= 4 && major <= 0xff && minor & !0xffff_00ff == 0 =>
            {
                inode.addr[0] = Block(major << 8 | minor)
            }
            DeviceStyle::Svr4 if major < 1 << 14 && minor < 1 << 18 => {
                inode.addr[..4].copy_from_slice(&[0xff_ffff, 1, major, minor].map(Block));
            }
            _ => refuse!(
                OutOfRange,
                "the device number {major},{minor} is too large for this format"
            ),
        }
        Ok(())
    }
}
