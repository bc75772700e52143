//! The inodes of the classic family.

use crate::format::inode::fields::*;
use crate::layout::FieldKind::*;
use crate::layout::{Field, Layout, Order};

pub fn v6(order: Order) -> Layout {
    Layout::pack(
        "i_",
        order,
        1,
        32,
        [
            MODE.also("flags").means(
                "Allocated (0100000), the type, large (010000) and the permissions. 0 means that \
                 the inode is free.",
            ),
            NLINK.wide(1),
            UID.wide(1),
            GID.wide(1),
            SIZE.wide(3)
                .means("The file's length in bytes: size0 and size1 read as one 24-bit number."),
            Field::new("size0", 1, Number, "The high byte of the size.").at(5),
            Field::new("size1", 2, Number, "The low word of the size.").at(6),
            ADDR.wide(2).times(8).means(
                "In a small file, eight data blocks. In a large one, indirect blocks; V6 makes \
                 the last a double indirect one. A device keeps its number here.",
            ),
            ATIME,
            MTIME,
        ],
    )
}

/// The inode of V7 and its descendants, which as a rule is 64 bytes long and has 13 addresses of 3
/// bytes. The times follow the 40 bytes that are kept for those, or the addresses if they take more.
pub fn sized(
    order: Order,
    len: usize,
    width: usize,
    addresses: usize,
    generation: bool,
) -> Option<Layout> {
    let head = [
        MODE,
        NLINK,
        UID,
        GID,
        SIZE,
        ADDR.wide(width).times(addresses).at(12),
    ];
    let end = 12 + width * addresses;
    let times_at = if len < 64 {
        len.checked_sub(12)?
    } else {
        end.next_multiple_of(4).max(52)
    };
    let generation = (generation && end <= 51 && times_at == 52).then_some(GEN.wide(1).at(51));
    let fields = head
        .into_iter()
        .chain(generation)
        .chain([ATIME.at(times_at), MTIME, CTIME]);
    Layout::try_pack("di_", order, 2, len, fields)
}

pub fn bsd211() -> Layout {
    let fields = [
        MODE,
        NLINK,
        UID,
        GID,
        SIZE,
        ADDR.wide(4).times(7),
        FLAGS.wide(2).at(50),
        ATIME,
        MTIME,
        CTIME,
    ];
    Layout::pack("di_", Order::Pdp, 2, 64, fields)
}
