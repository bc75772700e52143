//! The quick way through an inode must never pass one that the full examination would not.

use super::*;
use crate::files::{self, NewFile};
use crate::format::{demo_recipe, format_names};

#[test]
fn the_fast_path_agrees_with_the_full_examination() {
    let (mut passed, mut left) = (0, 0);
    for name in format_names() {
        let mut volume = files::mkfs(&demo_recipe(name).unwrap()).unwrap();
        let (format, free) = (volume.format.clone(), Bits::default());
        let ordinary = Ordinary::new(&format);
        let mut rng = fastrand::Rng::with_seed(7);
        for blocks in 0..7 {
            let contents =
                vec![b'x'; (blocks * format.block_size).saturating_sub(rng.u64(..400)) as usize];
            let new = NewFile {
                contents: &contents,
                ..NewFile::of(FileType::File, 0o644)
            };
            let Inode { ino, at, .. } =
                files::new_inode(&mut volume, Some(format.root), &new).unwrap();
            for flips in (0..3).cycle().take(1500) {
                let mut bytes = volume.image.bytes(at, format.inode.len()).unwrap();
                for bit in (0..flips).map(|_| rng.usize(..format.inode.layout.len * 8)) {
                    bytes[bit / 8] ^= 1 << (bit % 8);
                }
                if rng.bool() && format.inode.mode.get(&bytes) != 0 {
                    format.inode_seal(ino, &bytes).put(&mut bytes);
                }
                let [mut quick, mut full] =
                    [(); 2].map(|()| InodeChecker::new(&volume, &free, &ordinary));
                if ordinary.leading(ino, &bytes, &mut Vec::new()) == (0, 0) {
                    left += 1;
                    continue;
                }
                quick.table(ino, at, &bytes).unwrap();
                passed += 1;
                full.inode(ino, at, &bytes).unwrap();
                let found = |checker: &InodeChecker| {
                    let survey = &checker.survey;
                    let state = survey
                        .states
                        .get(ino)
                        .map(|state| (state.kind, state.type_bits, state.nlink));
                    let sets = [&survey.usage.blocks, &survey.usage.inodes, &survey.shared]
                        .map(|set| Vec::from_iter(set.runs()));
                    (
                        state,
                        sets,
                        checker.faults.piles.len(),
                        survey.suspects.len() + survey.gappy.len() + survey.nameless.len(),
                    )
                };
                assert_eq!(
                    found(&quick),
                    found(&full),
                    "{name}: {}",
                    hex::encode(&bytes)
                );
            }
        }
    }
    assert!(passed > 10_000 && left > 10_000, "{passed} and {left}");
}
