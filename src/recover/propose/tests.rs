//! Each kind of evidence, on a volume whose damage leaves only that kind.

use crate::command::{Io, Opening, Session};
use crate::fault::{Fix, Rebuilding};
use crate::layout::{Block, Ino};
use crate::recover::Confidence;
use crate::recover::resolve::{Plan, Work};

struct Disk(Session);

impl Disk {
    fn new(format: &str) -> Disk {
        Disk(Opening::default().demo(format, false).unwrap())
    }

    fn run(&mut self, line: &str) {
        let mut output = Vec::new();
        self.0.run(line, &mut Io::plain(&mut output)).unwrap();
    }

    fn ino(&self, path: &str) -> Ino {
        self.0.namei(path).unwrap().ino
    }

    fn size(&self, path: &str) -> u64 {
        self.0.namei(path).unwrap().size
    }

    /// The blocks of a file that lie at one depth: 0 for data, 1 for single indirect blocks.
    fn blocks(&self, path: &str, depth: u8) -> Vec<Block> {
        let (volume, mut blocks) = (&self.0.volume, Vec::new());
        let inode = self.0.namei(path).unwrap();
        let lbns = crate::format::WHOLE_FILE;
        volume
            .format
            .walk_map(&volume.image, &inode, lbns, &mut |pointer| {
                blocks.extend((pointer.depth == depth).then_some(pointer.block));
                Ok(true)
            })
            .unwrap();
        blocks
    }

    fn plans(&self) -> Vec<(Rebuilding, Plan)> {
        let report = self.0.check().unwrap();
        let steps = report.plans.iter().filter_map(|(fix, plan)| match fix {
            Fix::Rebuild(step) => Some((*step, plan.clone())),
            _ => None,
        });
        steps.collect()
    }

    #[track_caller]
    fn only_plan(&self) -> (Rebuilding, Plan) {
        let mut plans = self.plans();
        let steps: Vec<_> = plans.iter().map(|(step, _)| *step).collect();
        assert_eq!(steps.len(), 1, "{steps:?}");
        plans.remove(0)
    }

    fn fixes(&self) -> Vec<Fix> {
        let report = self.0.check().unwrap();
        report
            .errors()
            .flat_map(|finding| finding.fixes.iter())
            .collect()
    }
}

fn data_of(plan: &Plan) -> Vec<Block> {
    let parts = &plan.work.draft().unwrap().parts;
    parts.iter().map(|part| part.block).collect()
}

#[test]
fn a_sound_volume_has_no_proposal() {
    for format in ["v6", "v7", "ufs2", "minix2"] {
        assert!(Disk::new(format).plans().is_empty(), "{format}");
    }
}

#[test]
fn an_address_one_bit_from_a_lost_block_is_certain() {
    let mut disk = Disk::new("v7");
    let (ino, block) = (disk.ino("/docs/b"), disk.blocks("/docs/b", 0)[1]);
    disk.run(&format!("set /docs/b addr[1]={}", block.0 | 1 << 22));
    let (step, plan) = disk.only_plan();
    assert_eq!(
        (step, plan.contents),
        (Rebuilding::Address { ino, block }, Confidence::Certain)
    );
}

#[test]
fn a_shared_block_is_left_with_the_file_whose_order_it_fits() {
    let mut disk = Disk::new("v7");
    let (ino, block) = (disk.ino("/etc/motd"), disk.blocks("/etc/motd", 0)[0]);
    disk.run(&format!(
        "set /etc/motd addr[0]={}",
        disk.blocks("/docs/b", 0)[0]
    ));
    assert_eq!(disk.only_plan().0, Rebuilding::Address { ino, block });
}

#[test]
fn an_entry_one_bit_from_an_orphan_names_it_again() {
    let mut disk = Disk::new("v7");
    let ino = disk.ino("/docs/b");
    disk.run(&format!("set entry /docs/b ino={}", ino.0 | 1 << 14));
    assert_eq!(disk.only_plan().0, Rebuilding::Entry { ino });
}

#[test]
fn a_directory_is_known_by_its_own_dot() {
    let mut disk = Disk::new("v7");
    let (ino, block) = (disk.ino("/docs"), disk.blocks("/docs", 0)[0]);
    disk.run(&format!("clri {ino}"));
    let (step, plan) = disk.only_plan();
    assert_eq!(
        (step, plan.contents),
        (Rebuilding::Directory { ino, block }, Confidence::Certain)
    );
}

#[test]
fn the_blocks_under_a_wiped_indirect_block_fill_the_gap() {
    let mut disk = Disk::new("v7");
    let (ino, blocks) = (
        disk.ino("/single"),
        disk.blocks("/single", 0).len() as u64 - 10,
    );
    disk.run(&format!(
        "fill {} 512 00",
        disk.blocks("/single", 1)[0].0 * 512
    ));
    assert_eq!(disk.only_plan().0, Rebuilding::Gap { ino, blocks });
}

#[test]
fn a_lost_indirect_block_orders_the_later_part_of_a_large_file() {
    for format in ["v7", "ufs1"] {
        let mut disk = Disk::new(format);
        let (data, indirect) = (disk.blocks("/single", 0), disk.blocks("/single", 1));
        disk.run(&format!("clri {}", disk.ino("/single")));
        let plan = disk.only_plan().1;
        assert_eq!(
            (data_of(&plan), &plan.work.draft().unwrap().indirect),
            (data, &indirect),
            "{format}"
        );
    }
}

#[test]
fn a_run_of_blocks_ends_where_its_zeros_begin_and_takes_the_only_name() {
    let mut disk = Disk::new("v7");
    let (ino, size, data) = (
        disk.ino("/docs/b"),
        disk.size("/docs/b"),
        disk.blocks("/docs/b", 0),
    );
    disk.run(&format!("clri {ino}"));
    let plan = disk.only_plan().1;
    assert!(
        matches!(&plan.work, Work::Revive(revived, draft) if *revived == ino && draft.size == size)
    );
    assert_eq!(
        (data_of(&plan), plan.name),
        (data, Some(Confidence::Likely))
    );
}

#[test]
fn blocks_with_no_name_are_kept_and_not_freed() {
    let mut disk = Disk::new("v7");
    let block = disk.blocks("/docs/b", 0)[0];
    disk.run(&format!(
        "clri {}; set entry /docs/b ino=0",
        disk.ino("/docs/b")
    ));
    let (step, plan) = disk.only_plan();
    assert_eq!((step, plan.name), (Rebuilding::Keep { block }, None));
}

#[test]
fn blocks_that_a_broken_free_list_has_dropped_are_not_kept() {
    let mut disk = Disk::new("v7");
    disk.run("set sb nfree=999");
    assert!(disk.plans().is_empty() && disk.fixes().contains(&Fix::FreeSpace));
}

#[test]
fn an_inode_that_has_lost_only_its_mode_keeps_its_addresses() {
    let mut disk = Disk::new("v7");
    let data = disk.blocks("/docs/b", 0);
    disk.run("set /docs/b mode=0; repair");
    assert_eq!(disk.blocks("/docs/b", 0), data);
}

#[test]
fn of_two_equal_sectors_of_inodes_the_stray_is_wiped() {
    let mut disk = Disk::new("v7");
    let [from, to] = ["/usr/src/part3", "/usr/bin/ls"]
        .map(|path| disk.0.volume.format.inode_at(disk.ino(path)) / 512 * 512);
    disk.run(&format!("copy {from} {to} 512"));
    let wiped: Vec<u64> = disk
        .fixes()
        .into_iter()
        .filter_map(|fix| match fix {
            Fix::Wipe { at, .. } => Some(at / 512 * 512),
            _ => None,
        })
        .collect();
    assert!(
        !wiped.is_empty() && wiped.iter().all(|&at| at == to),
        "{wiped:?}"
    );
}

#[test]
fn a_freed_inode_that_keeps_its_addresses_is_certain() {
    let mut disk = Disk::new("minix2");
    let (ino, size) = (disk.ino("/docs/b"), disk.size("/docs/b"));
    let at = disk.0.volume.format.inode_at(ino);
    let bytes = hex::encode(disk.0.volume.image.bytes(at, 64).unwrap());
    // Linux clears the mode and the link count, and leaves the rest.
    disk.run(&format!(
        "unlink /docs/b; poke {at} {bytes}; set inode {ino} mode=0 nlink=0"
    ));
    let unowned = disk.0.unowned().unwrap();
    let file = unowned
        .files
        .iter()
        .find(|file| file.draft.former.is_some_and(|former| former.ino == ino))
        .unwrap();
    assert_eq!(
        (file.draft.size, file.confidence),
        (size, Confidence::Certain)
    );
}

#[test]
fn a_deleted_name_is_paired_with_the_file_between_its_neighbours() {
    let mut disk = Disk::new("ufs2");
    let first = disk.blocks("/docs/b", 0)[0];
    disk.run("unlink /docs/b");
    let unowned = disk.0.unowned().unwrap();
    let file = unowned
        .files
        .iter()
        .find(|file| file.draft.first() == first)
        .unwrap();
    assert_eq!(file.name.as_ref().unwrap().0, b"/docs/b");
}
