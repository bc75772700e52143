//! Files that are not ours, by name, so that the user is told more than "unknown".

use crate::disk::Image;
use crate::format::Found;
use crate::layout::Order::{Big, Little, Pdp};
use Claim::*;

/// How much a sign says against there being a volume of ours in the file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Claim {
    /// It holds a disk in a way that we do not follow, so a write in place would spoil it.
    Wrapper,
    /// It holds files, one of which may be an image.
    Archive,
    /// It is all something else, unless a label says that there is more.
    Whole,
    /// It is worth a mention once the search has found nothing.
    Hint,
}

#[derive(Clone, Copy)]
pub struct Foreign {
    pub what: &'static str,
    /// What to do about it; `{}` stands for the file.
    pub advice: &'static str,
    claim: Claim,
}

impl Foreign {
    /// Whether a volume that lies somewhere within the file is not worth looking for.
    pub fn ends_search(&self, is_labelled: bool) -> bool {
        matches!(self.claim, Wrapper | Archive) || self.claim == Whole && !is_labelled
    }
}

const fn a(claim: Claim, what: &'static str, advice: &'static str) -> Foreign {
    Foreign {
        what,
        advice,
        claim,
    }
}

const UNWRAP: &str = "open it by its file's name, without --raw";
const FLUX: &str = "have its own program write an ImageDisk file, which opens as it is";
const HDIUTIL: &str = "convert it with `hdiutil convert -format UDTO {}`, or with dmg2img";
const PARALLELS: Foreign = a(
    Wrapper,
    "a Parallels image",
    "convert it with `qemu-img convert -f parallels -O raw {} disk.img`",
);
/// Known by its last sector, which has checksums of all the rest.
const DMG: Foreign = a(Wrapper, "an Apple .dmg image", HDIUTIL);
const UNREAD: &str = "if a volume of ours lies in it, `volumes --scan` finds that";

#[rustfmt::skip]
const SIGNATURES: &[(u64, &[u8], Foreign)] = &[
    (0, b"QFI\xfb", a(Hint, "a qcow2 image", UNWRAP)),
    (0, b"KDMV", a(Hint, "a VMDK image", UNWRAP)),
    (0, b"conectix", a(Hint, "a VHD image", UNWRAP)),
    (64, b"\x7f\x10\xda\xbe", a(Hint, "a VDI image", UNWRAP)),
    (0, b"IMD ", a(Hint, "an ImageDisk file", UNWRAP)),
    (0, b"PK\x03\x04", a(Hint, "a zip archive", UNWRAP)),
    (0, b"vhdxfile", a(Wrapper, "a VHDX image", "convert it with `qemu-img convert -f vhdx -O raw {} disk.img`")),
    (0, b"QED\0", a(Wrapper, "a QED image", "convert it with `qemu-img convert -f qed -O raw {} disk.img`")),
    (0, b"WithoutFreeSpace", PARALLELS),
    (0, b"WithouFreSpacExt", PARALLELS),
    (0, b"COWD", a(Wrapper, "an ESX sparse extent", "convert it with `qemu-img convert -f vmdk -O raw {} disk.img`")),
    (0, b"Bochs Virtual HD Image", a(Wrapper, "a Bochs image", "convert it with `qemu-img convert -f bochs -O raw {} disk.img`")),
    (0, b"#!/bin/sh\n#V2.0 Format\n", a(Wrapper, "a cloop image", "convert it with `qemu-img convert -f cloop -O raw {} disk.img`")),
    (0, b"sprs\0\0\0", a(Wrapper, "an Apple sparse image", HDIUTIL)),
    (0, b"\x3a\xff\x26\xed", a(Wrapper, "an Android sparse image", "convert it with simg2img")),
    (0, b"partclone-image", a(Wrapper, "a Partclone image", "restore it with partclone.restore")),
    (0, b"EVF\x09\r\n\xff\0", a(Wrapper, "an EnCase image", "convert it with ewfexport")),
    (0, b"MComprHD", a(Wrapper, "a MAME image", "convert it with chdman")),
    (0, b"HXCPICFE", a(Wrapper, "an HxC floppy image", FLUX)),
    (0, b"SCP", a(Hint, "a SuperCard Pro flux image", FLUX)),
    (0, b"7z\xbc\xaf\x27\x1c", a(Wrapper, "a 7-Zip archive", "take the image out with `7z x {}`")),
    (0, b"Rar!\x1a\x07", a(Wrapper, "a RAR archive", "take the image out with `unrar x {}`")),
    (0, b"LZIP\x01", a(Wrapper, "a file packed by lzip", "expand it with `lzip -dk {}`")),
    (0, b"\x04\x22\x4d\x18", a(Wrapper, "a file packed by lz4", "expand it with `lz4 -d {}`")),
    (257, b"ustar", a(Archive, "a tar archive", "list it with `tar tf {}`")),
    (0, b"07070", a(Archive, "a cpio archive", "list it with `cpio -it <{}`")),
    (0, b"!<arch>\n", a(Hint, "an ar archive", "list it with `ar t {}`")),
    (0, b"\x7fELF", a(Whole, "an ELF program", "name a disk image instead")),
    (0, b"inumber journal", a(Whole, "an inumber journal", "open the image that it belongs to")),
    (0, b"XFSB", a(Whole, "an XFS file system", "try xfs_db")),
    (3, b"NTFS    ", a(Whole, "an NTFS file system", "try the ntfs-3g tools")),
    (3, b"EXFAT   ", a(Whole, "an exFAT file system", "try exfatprogs")),
    (54, b"FAT1", a(Whole, "a FAT file system", "try mtools")),
    (82, b"FAT32", a(Whole, "a FAT file system", "try mtools")),
    (32769, b"CD001", a(Whole, "an ISO 9660 file system", "try isoinfo")),
    (65600, b"_BHRfS_M", a(Whole, "a Btrfs file system", "try `btrfs inspect-internal`")),
    (512, b"LABELONE", a(Hint, "a physical volume of LVM", "`volumes --scan` finds the logical volumes that lie in one piece; for the others, attach it with `losetup -f -P {}`, run `vgchange -ay`, and name the device in /dev/mapper")),
    (0, b"LUKS\xba\xbe", a(Hint, "an encrypted LUKS volume", "unlock it with `cryptsetup open {} NAME`, and name /dev/mapper/NAME")),
    (0, b"\x0b\xe5\xa9\x41", a(Hint, "a disk with an SGI label", "it probably holds EFS or XFS, which Linux can mount")),
    (540, b"\0\x07\x29\x59", a(Hint, "an SGI EFS file system", "Linux can mount it")),
    (0, b"\xc9\xc2\xd4\xc1", a(Hint, "a disk with an AIX label", UNREAD)),
    (0, b"RDSK", a(Hint, "a disk with an Amiga label", UNREAD)),
    (0, b"dlV3", a(Hint, "a disk with a NeXT label", UNREAD)),
    (514, b"cromix", a(Whole, "a Cromix file system", "z80pack can mount it")),
    (1024, b"H+\0\x04", a(Hint, "an HFS+ file system", "try hfsprogs")),
    (1008, b"DECFILE11", a(Hint, "a Files-11 volume, of RSX or VMS", "try an ODS reader")),
    (1008, b"DECRT11A", a(Hint, "an RT-11 volume", "try PUTR")),
];

type Test = fn(&Image, &[u8]) -> bool;

/// Those that have no signature, and are known by their shape.
#[rustfmt::skip]
const SHAPES: [(Test, Foreign); 8] = [
    (is_fuzix, a(Whole, "a Fuzix or UZI file system", "try ucp, from Fuzix's Standalone tools")),
    (is_lif, a(Hint, "a disk with HP's LIF header", UNREAD)),
    (is_old_dump, a(Archive, "a backup made by dump on V5 or V6", "restore it with restor on its own system")),
    (is_pdp7, a(Whole, "a PDP-7 Unix disk for simh", "the pdp7-unix project has tools for it")),
    (is_old_tar, a(Hint, "a tar archive, of the old kind", "list it with `tar tf {}`")),
    (is_dump, a(Hint, "a backup made by dump", "list it with `restore tf {}`, or with restor on its own system")),
    (is_binary_cpio, a(Hint, "a cpio archive, of the binary kind", "list it with `cpio -it <{}`")),
    (is_tape, a(Hint, "a simh tape", "attach it to a simulator, or split it into its files with simtools")),
];

/// The header holds the sum of its own bytes, in octal, with blanks in place of that sum.
fn is_old_tar(_: &Image, head: &[u8]) -> bool {
    let digits = std::str::from_utf8(&head[148..156])
        .unwrap_or_default()
        .trim_matches([' ', '\0']);
    let sum = head[..148]
        .iter()
        .chain(&[b' '; 8])
        .chain(&head[156..])
        .map(|&byte| u64::from(byte))
        .sum();
    u64::from_str_radix(digits, 8) == Ok(sum)
}

/// The first record has type 1, and a magic number whose place depends on the width of a word.
fn is_dump(_: &Image, head: &[u8]) -> bool {
    let bsd = |order: crate::layout::Order| {
        order.get(&head[..4]) == 1
            && [60011, 60012, 0x1954_0119].contains(&order.get(&head[24..28]))
    };
    bsd(Little) || bsd(Big) || Pdp.get(&head[..2]) == 1 && Pdp.get(&head[18..20]) == 60011
}

/// The magic number has only 16 bits, so the sizes after it must make sense too.
fn is_fuzix(image: &Image, _: &[u8]) -> bool {
    let sb = image.bytes(512, 8).unwrap_or(vec![0; 8]);
    [Little, Big].into_iter().any(|order| {
        let [magic, isize, fsize, nfree] = [0, 2, 4, 6].map(|at| order.get(&sb[at..at + 2]));
        magic == 12742 && (3..fsize).contains(&isize) && nfree <= 50
    })
}

fn is_lif(_: &Image, head: &[u8]) -> bool {
    head[..2] == [0x80, 0] && head[12..14] == [0x10, 0]
}

/// Before dump had a magic number, the words of its first block added up to 031415.
fn is_old_dump(_: &Image, head: &[u8]) -> bool {
    let words: Vec<u64> = head.chunks(2).map(|word| Pdp.get(word)).collect();
    words.iter().sum::<u64>() & 0xffff == 0o31415
        && (1..words[1]).contains(&words[0])
        && words[8..255].iter().all(|&word| word == 0)
}

/// simh keeps each 18-bit word in 32 bits. The inodes start in block 8,002, of 64 words.
fn is_pdp7(image: &Image, _: &[u8]) -> bool {
    let inodes = image.bytes(8002 * 256, 4096).unwrap_or_default();
    let words = || inodes.chunks(4).map(|word| Little.get(word));
    image.len() == 4_096_000
        && words().all(|word| word < 1 << 18)
        && words()
            .step_by(12)
            .take(5)
            .any(|flags| flags & 0o400000 != 0)
}

fn is_binary_cpio(_: &Image, head: &[u8]) -> bool {
    [Little, Big].into_iter().any(|order| {
        let name_len = order.get(&head[20..22]) as usize;
        order.get(&head[..2]) == 0o70707
            && head[26..].iter().position(|&byte| byte == 0) == name_len.checked_sub(1)
    })
}

/// A record has its length before it and after it.
fn is_tape(image: &Image, head: &[u8]) -> bool {
    let len = Little.get(&head[..4]);
    (14..=1 << 16).contains(&len)
        && image
            .bytes(4 + len.next_multiple_of(2), 4)
            .is_ok_and(|after| after == head[..4])
}

pub fn identify(image: &Image) -> Option<Foreign> {
    let signed = SIGNATURES.iter().find(|(at, signature, _)| {
        image
            .bytes(*at, signature.len())
            .is_ok_and(|bytes| bytes == *signature)
    });
    is_dmg(image)
        .then_some(DMG)
        .or(signed.map(|row| row.2))
        .or_else(|| {
            let head = image.bytes(0, 512).ok()?;
            SHAPES
                .iter()
                .find(|(test, _)| test(image, &head))
                .map(|row| row.1)
        })
}

fn is_dmg(image: &Image) -> bool {
    image
        .bytes(image.len().saturating_sub(512), 12)
        .is_ok_and(|footer| footer == b"koly\0\0\0\x04\0\0\x02\0")
}

/// Why the file may not be written in place, if it is a container that we do not read. `{}` stands
/// for its name. A volume that starts at byte 0 shows that a header there is only boot code.
pub fn unread_container(image: &Image, found: &[Found]) -> Option<String> {
    let starts_it = found
        .iter()
        .any(|found| found.format.start == 0 && found.format.evidence.confirmed);
    let container =
        identify(image).filter(|it| it.claim == Wrapper && (!starts_it || is_dmg(image)))?;
    Some(format!(
        "it is {}, which inumber does not read; {}",
        container.what, container.advice
    ))
}
