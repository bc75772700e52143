//! An operation as a kernel with a log writes it.
//!
//! Such a kernel changes its buffers first, and the disk sees nothing until the call ends. Then each
//! block that has changed goes to the log once, however often it changed, and from there to its place.

use super::trace::TraceStep;
use crate::base::Result;
use crate::disk::Image;
use crate::layout::Block;
use crate::view::{self, Differ};
use crate::volume::Volume;

/// How many reasons or changed fields are told of one write.
const MAX_DETAILS: usize = 12;

/// Each block that changes, in the order of its first change, with the reasons.
fn changed_blocks(
    before: &Volume,
    milestones: &[(String, Image)],
) -> Result<Vec<(Block, Vec<String>)>> {
    let format = &before.format;
    let mut blocks: Vec<(Block, Vec<String>)> = Vec::new();
    let mut previous = &before.image;
    for (why, image) in milestones {
        let mut touched = Vec::new();
        image.changes_since(previous, |change| {
            let ends = [change.at, change.at + change.new.len().max(1) as u64 - 1];
            if let [Some(first), Some(last)] = ends.map(|at| format.block_of(at)) {
                touched.extend((first.0..=last.0).map(Block));
            }
            Ok(())
        })?;
        touched.dedup();
        for block in touched {
            match blocks.iter_mut().find(|(known, _)| *known == block) {
                Some((_, reasons)) => reasons.push(why.clone()),
                None => blocks.push((block, vec![why.clone()])),
            }
        }
        previous = image;
    }
    Ok(blocks)
}

/// The writes that lead from `before` to `after`, if they go through a log.
pub fn steps(
    before: &Volume,
    after: &Volume,
    milestones: &[(String, Image)],
) -> Result<Option<Vec<TraceStep>>> {
    let format = &before.format;
    let changed = changed_blocks(before, milestones)?;
    let blocks: Vec<Block> = changed.iter().map(|(block, _)| *block).collect();
    let Some(writes) = format
        .family
        .transaction(format, &after.image, &blocks)
        .transpose()?
    else {
        return Ok(None);
    };
    let mut steps = Vec::new();
    let mut previous = before.with_image(before.image.snapshot());
    for write in writes {
        let mut image = previous.image.snapshot();
        image.write(write.at, &write.bytes)?;
        let next = before.with_image(image);
        let copied = changed
            .iter()
            .find(|(block, _)| write.home == Some(*block) && format.block_at(*block) != write.at);
        let (at, mut details) = match copied {
            Some((_, reasons)) => (
                write.at,
                reasons.iter().map(|why| format!("in it, {why}")).collect(),
            ),
            None => {
                let changes = Differ::midway(&previous, &next, [before, after])?;
                (
                    changes.first().map_or(write.at, |(at, _)| *at),
                    changes
                        .into_iter()
                        .map(|(_, line)| line)
                        .collect::<Vec<_>>(),
                )
            }
        };
        details.truncate(MAX_DETAILS);
        details.push(format!("a crash here: {}", write.crash));
        steps.push(TraceStep {
            text: write.text,
            details,
            spot: view::changed_spot(&previous, &next, view::place_at(after, at)?, at),
            image: Some(next.image.snapshot()),
        });
        previous = next;
    }
    Ok(Some(steps))
}
