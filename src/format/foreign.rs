//! Files that are not ours, by name, so that the user is told more than "unknown".

use crate::disk::Image;

/// Offset, signature, what it is, and what to do about it; `{}` stands for the file.
const SIGNATURES: &[(u64, &[u8], &str, &str)] = &[
    (
        0,
        b"QFI\xfb",
        "a qcow2 image",
        "convert it with `qemu-img convert -f qcow2 -O raw {} disk.img`",
    ),
    (
        0,
        b"KDMV",
        "a VMDK image",
        "convert it with `qemu-img convert -f vmdk -O raw {} disk.img`",
    ),
    (
        0,
        b"# Disk DescriptorFile",
        "a VMDK descriptor",
        "convert it with `qemu-img convert -f vmdk -O raw {} disk.img`",
    ),
    (
        0,
        b"conectix",
        "a VHD image",
        "convert it with `qemu-img convert -f vpc -O raw {} disk.img`",
    ),
    (
        0,
        b"vhdxfile",
        "a VHDX image",
        "convert it with `qemu-img convert -f vhdx -O raw {} disk.img`",
    ),
    (
        64,
        b"\x7f\x10\xda\xbe",
        "a VDI image",
        "convert it with `qemu-img convert -f vdi -O raw {} disk.img`",
    ),
    (
        0,
        b"IMD ",
        "an ImageDisk file",
        "convert it with `dsktrans -itype imd -otype raw {} disk.img` (libdsk)",
    ),
    (
        0,
        b"PK\x03\x04",
        "a zip archive",
        "take the image out with `unzip {}`",
    ),
    (
        0,
        b"\x1f\x9d",
        "a file packed by compress",
        "expand it with `gzip -dc {} >disk.img`",
    ),
    (257, b"ustar", "a tar archive", "list it with `tar tf {}`"),
    (0, b"07070", "a cpio archive", "list it with `cpio -it <{}`"),
    (0, b"\x7fELF", "an ELF program", "name a disk image instead"),
    (
        0,
        b"inumber journal",
        "an inumber journal",
        "open the image that it belongs to",
    ),
    (0, b"XFSB", "an XFS file system", "try xfs_db"),
    (
        3,
        b"NTFS    ",
        "an NTFS file system",
        "try the ntfs-3g tools",
    ),
    (3, b"EXFAT   ", "an exFAT file system", "try exfatprogs"),
    (54, b"FAT1", "a FAT file system", "try mtools"),
    (82, b"FAT32", "a FAT file system", "try mtools"),
    (32769, b"CD001", "an ISO 9660 file system", "try isoinfo"),
    (
        65600,
        b"_BHRfS_M",
        "a Btrfs file system",
        "try `btrfs inspect-internal`",
    ),
    (
        1080,
        b"\x53\xef",
        "an ext2, ext3 or ext4 file system",
        "try debugfs",
    ),
];

/// The first rows are wrappers, inside which a volume's blocks are not where its addresses say.
const WRAPPERS: usize = 11;

pub struct Foreign {
    pub what: &'static str,
    pub advice: &'static str,
    pub wrapper: bool,
}

pub fn identify(image: &Image) -> Option<Foreign> {
    let row = SIGNATURES.iter().position(|(at, signature, ..)| {
        image
            .bytes(*at, signature.len())
            .is_ok_and(|bytes| bytes == *signature)
    })?;
    let (_, _, what, advice) = SIGNATURES[row];
    Some(Foreign {
        what,
        advice,
        wrapper: row < WRAPPERS,
    })
}
