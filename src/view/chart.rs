//! The whole volume as a row of cells, each with the role of the blocks in it.

use crate::base::Bits;
use crate::format::Role;
use crate::layout::Ino;
use crate::volume::{Atlas, Volume};
use std::ops::Range;

pub struct Chart<'a> {
    atlas: &'a Atlas,
    /// By role, for those that the geometry gives.
    own: [Bits; Role::Directory as usize],
    regions: Vec<(Role, Range<u64>)>,
    damaged: &'a Bits,
    file: Bits,
    unreadable: Bits,
    doubtful: Bits,
}

impl<'a> Chart<'a> {
    pub fn new(
        volume: &Volume,
        atlas: &'a Atlas,
        damaged: &'a Bits,
        file: Option<Ino>,
    ) -> Chart<'a> {
        let format = &volume.format;
        let mut chart = Chart {
            atlas,
            own: Default::default(),
            regions: format.family.regions(format),
            damaged,
            file: Bits::default(),
            unreadable: Bits::default(),
            doubtful: Bits::default(),
        };
        let blocks = |bytes: Range<u64>| {
            bytes.start.saturating_sub(format.start) / format.unit
                ..(bytes.end - format.start).div_ceil(format.unit)
        };
        for (gap, _) in volume.image.unread(format.start..format.end()) {
            chart.unreadable.insert_all(blocks(gap));
        }
        for bytes in volume
            .image
            .rescue_map()
            .doubtful(format.start..format.end())
        {
            chart.doubtful.insert_all(blocks(bytes));
        }
        for run in file.into_iter().flat_map(|ino| atlas.blocks_of(ino)) {
            chart.file.insert_all(run);
        }
        chart.regions.retain(|(_, blocks)| !blocks.is_empty());
        chart
            .regions
            .sort_by_key(|(role, blocks)| (blocks.start, *role as usize));
        for (role, blocks) in &chart.regions {
            chart.own[*role as usize].insert_all(blocks.clone());
        }
        chart
    }

    /// How many of `blocks` have each role, in the order of [`Role::ALL`].
    pub fn counts(&self, blocks: Range<u64>) -> [u64; Role::ALL.len()] {
        let [boot, sb, maps, inodes, bitmaps, log, swap] = &self.own;
        let sets = [
            boot,
            sb,
            maps,
            inodes,
            bitmaps,
            log,
            swap,
            &self.atlas.directories,
            &self.atlas.indirect,
            &self.atlas.owned,
            &self.atlas.space.free,
            self.damaged,
            &self.file,
            &self.unreadable,
            &self.doubtful,
        ];
        let mut counts = sets.map(|set| {
            if set.is_empty() {
                0
            } else {
                set.count_in(blocks.clone())
            }
        });
        counts[Role::Data as usize] = counts[Role::Data as usize]
            .saturating_sub(counts[Role::Directory as usize] + counts[Role::Indirect as usize]);
        counts
    }

    /// The role that stands for `blocks`. What is rare would vanish in a vote, so it weighs more.
    pub fn role(&self, blocks: Range<u64>) -> Role {
        const WEIGHTS: [u64; Role::ALL.len()] = [
            24,
            48,
            48,
            8,
            48,
            8,
            2,
            24,
            24,
            2,
            1,
            1 << 28,
            1 << 14,
            1 << 29,
            1 << 20,
        ];
        let counts = self.counts(blocks);
        let best = Role::ALL
            .into_iter()
            .filter(|&role| counts[role as usize] > 0)
            .max_by_key(|&role| counts[role as usize] * WEIGHTS[role as usize]);
        best.unwrap_or(Role::Damaged)
    }

    /// The roles of the cells that cover `blocks`, `per_cell` to each.
    pub fn cells(&self, blocks: Range<u64>, per_cell: u64) -> Vec<Role> {
        let starts = blocks.clone().step_by(per_cell.max(1) as usize);
        starts
            .map(|start| self.role(start..blocks.end.min(start + per_cell)))
            .collect()
    }

    /// The cells as they are drawn. A small region may be shown a little after its true place.
    pub fn picture(&self, blocks: Range<u64>, per_cell: u64) -> Vec<Role> {
        let mut cells = self.cells(blocks.clone(), per_cell);
        self.show_small_regions(&mut cells, &blocks, per_cell.max(1));
        cells
    }

    /// Several regions may share a cell. Each then takes the next, so that none vanishes. Where they
    /// would fill the map, only the first few do.
    fn show_small_regions(&self, cells: &mut [Role], blocks: &Range<u64>, per_cell: u64) {
        let within: Vec<_> = self
            .regions
            .iter()
            .filter(|(_, region)| blocks.contains(&region.start))
            .collect();
        let most = if within.len() * 2 <= cells.len() {
            within.len()
        } else {
            6
        };
        let mut next = 0;
        for (role, region) in within.into_iter().take(most) {
            let own = ((region.start - blocks.start) / per_cell) as usize;
            let marked = |cell: &Role| {
                matches!(
                    cell,
                    Role::Damaged | Role::File | Role::Unreadable | Role::Doubtful
                )
            };
            let Some(cell) = (own.max(next)..cells.len())
                .take(8)
                .find(|&cell| !marked(&cells[cell]))
            else {
                continue;
            };
            cells[cell] = *role;
            next = cell + 1;
        }
    }

    /// The first block of `blocks` that has `role`, for Enter to go to.
    pub fn first(&self, blocks: Range<u64>, role: Role) -> u64 {
        let displaced = role.is_fixed() && self.counts(blocks.clone())[role as usize] == 0;
        if let Some((_, region)) = self
            .regions
            .iter()
            .rfind(|(own, region)| displaced && *own == role && region.start < blocks.end)
        {
            return region.start;
        }
        let mut low = blocks.start;
        let mut high = blocks.end;
        while high - low > 1 && self.counts(blocks.clone())[role as usize] > 0 {
            let middle = low.midpoint(high);
            if self.counts(low..middle)[role as usize] > 0 {
                high = middle;
            } else {
                low = middle;
            }
        }
        low
    }
}
