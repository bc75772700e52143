//! What Linux asks of an inode, beyond what every family does.

use super::Ext;
use super::features::{self, Feature};
use crate::base::text;
use crate::disk::Image;
use crate::fault::{Fault, Faults, Fix, Kind, Mention, Phase};
use crate::format::block_map::extents;
use crate::format::inode::attribute_table::Table;
use crate::format::inode::extension::BASE_LEN;
use crate::format::inode::flags;
use crate::format::{FileType, Format, Inode};
use crate::layout::{Block, Ino};

/// Whether bytes that may be leftovers are an inode of this volume that is in use.
pub fn is_live(format: &Format, ino: Ino, bytes: &[u8]) -> bool {
    let inode = format.inode.decode(ino, 0, bytes);
    !matches!(inode.kind, FileType::Free | FileType::Invalid)
        && (inode.nlink > 0, inode.dtime) == (true, 0)
        && format.inode_seal(ino, bytes).matches(bytes)
}

/// The fix for an inode that is in use although its group says that it never was.
pub fn unscanned_fix(ext: &Ext, format: &Format, image: &Image, ino: Ino) -> Option<Fix> {
    let group = ext.geometry.group_of_inode(ino);
    let end =
        ext.geometry.inodes_of(group).start + u64::from(ext.initialised(format, image, group));
    let bytes = image.bytes(format.inode_at(ino), format.inode.len()).ok()?;
    (format.has_inode(ino) && ino.number() >= end && is_live(format, ino, &bytes))
        .then_some(Fix::Initialise(ino))
}

pub struct InodeRules<'a> {
    pub ext: &'a Ext,
    pub format: &'a Format,
    pub image: &'a Image,
    pub inode: &'a Inode,
    pub bytes: &'a [u8],
    pub faults: &'a mut Faults,
}

impl InodeRules<'_> {
    pub fn check(&mut self) {
        if self.inode.is_free() {
            return self.free_inode();
        }
        self.deletion();
        self.unused_fields();
        self.flags();
        self.attributes();
        match self.inode.kind {
            FileType::Symlink => self.link(),
            FileType::File
                if self.inode.size > i32::MAX as u64
                    && self.inode.size <= self.format.reach(self.inode) =>
            {
                self.needs(features::LARGE_FILE, "has 2 GiB or more")
            }
            FileType::Char | FileType::Block | FileType::Fifo | FileType::Socket
                if self.inode.size != 0 =>
            {
                self.set(
                    Phase::Sizes,
                    Kind::BadSize,
                    "size",
                    0,
                    "is a special file, but has a size",
                )
            }
            _ => {}
        }
    }

    fn get(&self, name: &str) -> u64 {
        self.format.inode.layout.optional(name).get(self.bytes)
    }

    fn report(&mut self, kind: Kind, fix: impl Into<Option<Fix>>, fact: &str) {
        let (ino, fix) = (self.inode.ino, fix.into());
        let at = if let Some(Fix::Set { at, .. }) = fix {
            at
        } else {
            self.inode.at
        };
        self.faults.add(Fault::error(kind, at, fix).ino(ino), || {
            format!("inode {} {fact}", Mention(ino))
        });
    }

    fn set(&mut self, phase: Phase, kind: Kind, name: &'static str, value: u64, fact: &str) {
        let fix = Fix::set(
            phase,
            name,
            self.inode.at,
            self.format.inode.layout.slot(name),
            value,
        );
        self.report(kind, fix, fact);
    }

    fn correct(&mut self, name: &'static str, value: u64, fact: &str) {
        self.set(Phase::Inodes, Kind::BadInode, name, value, fact);
    }

    /// The inode is right, and the super-block lacks the feature that it uses.
    fn needs(&mut self, feature: Feature, fact: &str) {
        if !self.ext.has(feature) {
            let fix = Fix::AddFeature {
                word: feature.word as u8,
                bit: feature.bit,
            };
            self.report(
                Kind::BadSuperblock,
                fix,
                &format!(
                    "{fact}, but the super-block lacks the feature {}",
                    feature.name()
                ),
            );
        }
    }

    fn free_inode(&mut self) {
        if self.inode.mode == 0
            && self.inode.nlink != 0
            && self.inode.ino.0 >= self.ext.geometry.first_ino
        {
            self.set(
                Phase::Entries,
                Kind::BadInode,
                "nlink",
                0,
                "has no mode, but has links",
            );
        } else if (1..=u64::from(self.format.inodes.end - 1)).contains(&self.inode.dtime.into()) {
            self.correct(
                "dtime",
                0,
                "is free, but its dtime is a link of the list of orphans",
            );
        }
    }

    fn deletion(&mut self) {
        if self.inode.dtime != 0
            && !self
                .ext
                .orphans(self.format, self.image)
                .contains(&self.inode.ino)
        {
            self.correct("dtime", 0, "is in use, but has a time of deletion");
        }
    }

    fn unused_fields(&mut self) {
        let is_wide = |feature| self.ext.has(feature);
        for (name, may_be_set) in [
            ("faddr", false),
            ("blocks_high", is_wide(features::HUGE_FILE)),
            ("file_acl_high", is_wide(features::BIT64)),
        ] {
            if !may_be_set && self.get(name) != 0 {
                self.correct(
                    name,
                    0,
                    &format!(
                        "has {name} {}, which must be 0 on this volume",
                        self.get(name)
                    ),
                );
            }
        }
        let (extra, room) = (
            self.get("extra_isize"),
            (self.bytes.len() - BASE_LEN) as u64,
        );
        if extra > room || !extra.is_multiple_of(4) {
            self.correct(
                "extra_isize",
                32,
                &format!("has the impossible extra_isize {extra}"),
            );
        }
    }

    fn flags(&mut self) {
        let InodeRules {
            ext,
            format,
            image,
            inode,
            ..
        } = *self;
        let has = |flag| inode.flags & flag != 0;
        let has_root = extents::depth_of(&self.bytes[format.inode.address_bytes()]).is_some();
        let has_data = || {
            format
                .stored_attributes(image, inode)
                .0
                .iter()
                .any(|stored| stored.is_contents())
        };
        let has_contents = matches!(inode.kind, FileType::File | FileType::Dir);
        let is_link = inode.kind == FileType::Symlink;
        let (wrong, fact) = if has(flags::EXTENTS)
            && !has_root
            && (!ext.has(features::EXTENT) || !format.has_map(inode))
        {
            (flags::EXTENTS, "is flagged as having extents, but has none")
        } else if !has(flags::EXTENTS | flags::INLINE)
            && has_root
            && has_contents
            && ext.has(features::EXTENT)
        {
            (
                flags::EXTENTS,
                "holds the root of an extent tree, but is not flagged as that",
            )
        } else if has(flags::INLINE)
            && (!has_contents && !is_link
                || !has_data()
                    && (!ext.has(features::INLINE_DATA) || inode.size == 0 || inode.blocks > 0))
        {
            (
                flags::INLINE,
                "is flagged as having inline data, but has none",
            )
        } else if has(flags::INDEXED) && (!inode.is_dir() || !ext.has(features::DIR_INDEX)) {
            (
                flags::INDEXED,
                "is flagged as having an index, which it cannot have",
            )
        } else if has(flags::IMMUTABLE | flags::APPEND) && !has_contents {
            (
                inode.flags & (flags::IMMUTABLE | flags::APPEND),
                "is a special file or a link, but is flagged as immutable or append-only",
            )
        } else if has(flags::CASEFOLD) && (!inode.is_dir() || !ext.has(features::CASEFOLD)) {
            (
                flags::CASEFOLD,
                "is flagged as folding case, which it cannot do",
            )
        } else if has(flags::ENCRYPTED) && !ext.has(features::ENCRYPT) {
            (
                flags::ENCRYPTED,
                "is flagged as encrypted, on a volume without that feature",
            )
        } else {
            (0, "")
        };
        if wrong != 0 {
            // The flags say how the addresses are read, so this goes before any fix of those.
            self.set(
                Phase::Strays,
                Kind::BadInode,
                "flags",
                (inode.flags ^ wrong).into(),
                fact,
            );
        } else if has(flags::EXTENTS) {
            self.needs(features::EXTENT, "has extents");
        } else if has(flags::INLINE) && !has_data() {
            self.report(
                Kind::BadInode,
                None,
                "is flagged as having inline data, but lacks the attribute system.data",
            );
        } else if has(flags::INLINE) {
            self.needs(features::INLINE_DATA, "has inline data");
            let room: u64 = format
                .inline_parts(image, inode)
                .iter()
                .map(|part| part.end - part.start)
                .sum();
            if inode.is_dir() && inode.size != room {
                self.set(
                    Phase::Sizes,
                    Kind::BadSize,
                    "size",
                    room,
                    &format!(
                        "has size {}, but its inline entries take {room} bytes",
                        inode.size
                    ),
                );
            }
        }
    }

    fn attributes(&mut self) {
        let InodeRules {
            format,
            image,
            inode,
            ..
        } = *self;
        let block = inode.extb[0];
        if block == Block::HOLE && format.table_in_inode(self.bytes).is_none() {
            return;
        }
        let [own, shared] = format.stored_attributes(image, inode).1;
        // An address that is out of range, or a sector that is unreadable, has been reported as that.
        let bytes = image
            .bytes(format.block_at(block), format.block_size)
            .ok()
            .filter(|_| format.is_data(block, 1));
        match bytes.map(|bytes| Table::in_block(&bytes)) {
            Some(None) => self.set(
                Phase::Addresses,
                Kind::BadInode,
                "file_acl",
                0,
                &format!("names block {block} for its attributes, but that block holds none"),
            ),
            Some(Some(_)) if !shared => self.report(
                Kind::BadInode,
                None,
                &format!("has a damaged attribute in block {block}"),
            ),
            Some(Some(_)) => self.needs(features::EXT_ATTR, "has attributes"),
            None => {}
        }
        if !own {
            self.report(Kind::BadInode, None, "holds a damaged attribute");
        }
    }

    /// A link's size is the length of its target. One that is no link keeps its blocks, as a file.
    fn link(&mut self) {
        let InodeRules {
            format,
            image,
            inode,
            ..
        } = *self;
        if inode.flags & (flags::ENCRYPTED | flags::INLINE) != 0 {
            return;
        }
        let as_file = format.retyped(inode, FileType::File).unwrap_or(*inode);
        let first = format.data_pointer(image, &as_file, 0).ok().flatten();
        let own = text::until_nul(&self.bytes[format.inode.address_bytes()]).len() as u64;
        let block = first.map(|first| image.bytes(format.block_at(first.block), format.block_size));
        let is_fast = format.inode.is_fast_symlink(inode);
        let holds_blocks = inode.blocks
            > format.sectors((inode.extb[0] != Block::HOLE).into())
                << self.ext.geometry.cluster_bits;
        let stored = match block {
            Some(Err(_)) if !is_fast => return,
            Some(Ok(bytes)) if holds_blocks => text::until_nul(&bytes).len() as u64,
            _ => 0,
        };
        let len = if is_fast { own } else { stored };
        if len == inode.size
            && (1..format.block_size).contains(&len)
            && (is_fast
                || format
                    .data_pointer(image, inode, 1)
                    .is_ok_and(|next| next.is_none()))
        {
            return;
        }
        let fact = format!(
            "is a symbolic link of size {}, but its target is not so long, or is longer",
            inode.size
        );
        if (60..format.block_size).contains(&stored) && stored != inode.size {
            self.set(Phase::Inodes, Kind::BadSize, "size", stored, &fact);
        } else if holds_blocks && first.is_some() {
            self.report(
                Kind::BadInode,
                format.inode.mode_fix(&as_file),
                "is typed as a symbolic link, but its blocks hold no target that fits its size",
            );
        } else if !holds_blocks && (1..60).contains(&own) {
            self.set(Phase::Inodes, Kind::BadSize, "size", own, &fact);
        } else {
            self.report(
                Kind::BadInode,
                Fix::ClearInode(inode.ino),
                "is a symbolic link with no target",
            );
        }
    }
}
