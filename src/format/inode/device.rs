//! A device has no blocks, so most systems keep its number in place of its addresses.

use super::Inode;
use crate::base::{Result, refuse};
use crate::format::InodeCodec;
use crate::layout::{Block, Ino, Order, Slot};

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
    /// As `Plain` if that fits. Otherwise address 1 holds 12 bits of major between two parts of the minor.
    Linux,
    /// The inode has a field for each.
    Fields,
    /// There are no numbers: the inodes before this one are the devices, whatever their modes.
    Before(Ino),
}

impl InodeCodec {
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

    /// A device's major and minor numbers, if it is one and has them.
    pub fn rdev(&self, inode: &Inode) -> Option<(u64, u64)> {
        if !inode.kind.is_device() {
            return None;
        }
        let [first, flag, major, minor] = [0, 1, 2, 3].map(|n| self.address(inode, n).0);
        Some(match self.device {
            DeviceStyle::Before(_) => return None,
            DeviceStyle::Fields => (inode.device[0].into(), inode.device[1].into()),
            DeviceStyle::Svr4 if flag & 1 == 1 => (major, minor),
            DeviceStyle::Linux if first == 0 => {
                (flag >> 8 & 0xfff, flag & 0xff | flag >> 12 & 0xf_ff00)
            }
            DeviceStyle::Linux => (first >> 8 & 0xff, first & 0xff),
            DeviceStyle::Coherent => (first & 0xff, first >> 16),
            DeviceStyle::Svr4Ufs if flag != 0 => (flag >> 18, flag & 0x3_ffff),
            DeviceStyle::Solaris { index } => match self.address(inode, index).0 {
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
                self.set_address(inode, 0, Block(minor << 16 | major));
            }
            DeviceStyle::Solaris { index } if major < 0x80 && minor <= 0xff => {
                self.set_address(inode, index, Block(major << 8 | minor));
            }
            DeviceStyle::Solaris { index } if (1..1 << 14).contains(&major) && minor < 1 << 18 => {
                self.set_address(inode, index, Block(major << 18 | minor));
            }
            _ if major.max(minor) <= 0xff
                && !matches!(self.device, DeviceStyle::Solaris { .. }) =>
            {
                self.set_address(inode, 0, Block(major << 8 | minor));
            }
            // 4.4BSD keeps the rest of a large minor number above the major.
            DeviceStyle::Plain
                if self.addr.width >= 4 && major <= 0xff && minor & !0xffff_00ff == 0 =>
            {
                self.set_address(inode, 0, Block(major << 8 | minor));
            }
            DeviceStyle::Linux if major < 1 << 12 && minor < 1 << 20 => {
                self.set_address(inode, 0, Block::HOLE);
                self.set_address(
                    inode,
                    1,
                    Block(minor & 0xff | major << 8 | (minor & !0xff) << 12),
                );
            }
            DeviceStyle::Svr4 if major < 1 << 14 && minor < 1 << 18 => {
                for (n, number) in [0xff_ffff, 1, major, minor].into_iter().enumerate() {
                    self.set_address(inode, n, Block(number));
                }
            }
            _ => refuse!(
                OutOfRange,
                "the device number {major},{minor} is too large for this format"
            ),
        }
        Ok(())
    }
}
