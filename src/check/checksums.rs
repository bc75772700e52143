//! The checksums in a file's own blocks: those of a directory, of an extent tree, and of attributes.

use crate::fault::{Fault, Faults, Fix, Kind, Mention};
use crate::format::{Format, Inode, Shape, checksum};
use crate::layout::{Block, Record};

pub fn check_block(
    format: &Format,
    owner: &Inode,
    shape: Shape,
    block: Block,
    bytes: &[u8],
    faults: &mut Faults,
) {
    if format.checksums.seed.is_none() {
        return;
    }
    let (seal, ino, at) = (
        format.block_seal(owner, shape, block, bytes),
        owner.ino,
        format.block_at(block),
    );
    let whose = || format!("block {block} of inode {}", Mention(ino));
    if !seal.exists() {
        let fault = Fault::error(Kind::BadChecksum, at, Fix::ResealFile(ino)).ino(ino);
        faults.add(fault, || {
            format!("{} has no room for its checksum", whose())
        });
    } else if !seal.matches(bytes) {
        let record = Record {
            at,
            bytes: bytes.into(),
            ..Record::default()
        };
        checksum::report(
            &record,
            &seal,
            Fix::ResealFile(ino),
            Some(ino),
            &whose,
            faults,
        );
    }
}
