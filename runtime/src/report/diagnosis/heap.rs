//! The evidence of the allocator's records.

use super::causes::{Causes, Clues, Evidence, FAR, Kind, LOST_TAG, NEAR, Object};
use crate::heap::{Block, blocks_near};
use core::ops::Range;
use memtag_mte::{Address, GRANULE, Tag};

/// The granules of `block`. Even one of no bytes has a place.
fn granules(block: &Block) -> Range<Address> {
    block.start.address()..(block.start.address() + block.size.max(1)).align_up(GRANULE)
}

/// Whether the address is in a live block with the pointer's tag, whose pages the program may have protected itself.
pub fn is_inside_own_block(clues: &Clues) -> bool {
    live_block_at(clues.address).is_some_and(|block| block.start.tag() == clues.tag && block.size != 0)
}

pub fn live_block_at(address: Address) -> Option<Block> {
    let mut found = None;
    blocks_near(address, &mut |block| {
        if block.live && granules(&block).contains(&address) {
            found = Some(block);
        }
    });
    found
}

/// Adds the causes that involve a heap block, and says whether the address is in the heap.
pub fn explain(clues: &Clues, causes: &mut Causes) -> bool {
    let kind = |block: &Block| if block.live { Kind::HeapOverflow } else { Kind::UseAfterFree };
    if let Some(origin) = clues.origin() {
        blocks_near(origin, &mut |block| {
            let is_origin = block.start.tag() == clues.tag && granules(&block).contains(&origin);
            // A live block that holds the address too was allocated there after the fault.
            if is_origin && !(block.live && block.size != 0 && granules(&block).contains(&clues.address)) {
                causes.add(kind(&block), Evidence::Origin, 0, Object::Block(block));
            }
        });
    }

    // The gap between blocks that the address lies in, unless one covers it or did.
    let (mut below, mut above, mut was_used) = (Address::default(), Address::new(usize::MAX), false);
    let is_heap = blocks_near(clues.address, &mut |block| match granules(&block) {
        Range { end, .. } if end <= clues.address => below = below.max(end),
        Range { start, .. } if start > clues.address => above = above.min(start),
        _ => was_used = true,
    });
    blocks_near(clues.address, &mut |block| {
        let (bytes, granules) = (block.start.address()..block.start.address() + block.size, granules(&block));
        let (distance, is_inside) = (clues.distance(&bytes), granules.contains(&clues.address));
        if block.start.tag() != clues.tag || block.live && is_inside && block.size != 0 {
            return;
        }
        let is_nearest =
            !was_used && (granules.end == below || granules.start == above) && distance <= NEAR.max(block.size);
        let (evidence, rank) = match block.live {
            true if clues.overflow_evidence(&bytes) != Evidence::Possible => (Evidence::Contact, distance),
            true if is_nearest => (Evidence::Nearest, distance),
            true => (Evidence::Possible, distance),
            false if is_inside => (Evidence::Contact, 0),
            // Two mistakes at once.
            false if distance <= NEAR => (Evidence::Possible, NEAR + 1 + distance),
            false => return,
        };
        causes.add(kind(&block), evidence, rank, Object::Block(block));
    });

    if is_heap && clues.tag == Tag::ZERO {
        causes.suggest(Kind::TagMismatch, 0, LOST_TAG);
    } else if is_heap {
        causes.suggest(Kind::UseAfterFree, NEAR, "a block lay here and was freed too long ago to be remembered");
        if causes.iter().all(|cause| cause.kind != Kind::HeapOverflow) {
            causes.suggest(Kind::HeapOverflow, FAR, "the pointer belongs to a block far from here");
        }
    }
    is_heap
}
