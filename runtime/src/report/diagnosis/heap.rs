//! The evidence of the allocator's records.

use super::causes::{Causes, Clues, Evidence, FAR, Kind, LOST_TAG, NEAR, Object, REACH};
use crate::base::settings::settings;
use crate::heap::{Block, blocks_near};
use core::ops::Range;
use memtag_mte::{Address, GRANULE, Pointer, Tag};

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

/// Whether `pointer`, which is to an inaccessible page, has strayed from its block or outlived it.
pub fn is_stray(pointer: Pointer) -> bool {
    let address = pointer.address();
    blocks_near(address, &mut |_| {}) && live_block_at(address).is_none_or(|block| block.start.tag() != pointer.tag())
}

fn bytes(block: &Block) -> Range<Address> {
    block.start.address()..block.start.address() + block.size
}

/// Whether the faulty pointer can be one to `block`. A live block that holds the address was allocated after the fault.
fn is_candidate(clues: &Clues, block: &Block) -> bool {
    let lacks_padding = settings().exact && clues.padding == Some(0) && !block.size.is_multiple_of(GRANULE);
    let has_top_byte = block.start.tag() == clues.tag && clues.suits(block.size) && !lacks_padding;
    has_top_byte && !(block.live && bytes(block).contains(&clues.address))
}

fn add(causes: &mut Causes, block: Block, evidence: Evidence, rank: usize) {
    let kind = if block.live { Kind::HeapOverflow } else { Kind::UseAfterFree };
    causes.add(kind, evidence, rank, Object::Block(block));
}

/// What lies round the address, or did.
struct Surroundings {
    /// From the end of the nearest block below to the start of the nearest above.
    gap: Range<Address>,
    /// Whether a block covers the address, or did.
    was_used: bool,
    /// Whether a block that lay at about this place has been freed.
    saw_free: bool,
    is_empty: bool,
}

impl Surroundings {
    fn of(clues: &Clues) -> Self {
        let gap = Address::default()..Address::new(usize::MAX);
        let mut found = Self { gap, was_used: false, saw_free: false, is_empty: true };
        blocks_near(clues.address, &mut |block| {
            match granules(&block) {
                Range { end, .. } if end <= clues.address => found.gap.start = found.gap.start.max(end),
                Range { start, .. } if start > clues.address => found.gap.end = found.gap.end.min(start),
                _ => found.was_used = true,
            }
            // An earlier block in the same slot may have been somewhat larger.
            found.saw_free |=
                !block.live && clues.address - block.start.address() < block.size + block.size / 4 + GRANULE;
            found.is_empty = false;
        });
        found
    }
}

/// Adds the causes that involve a heap block, and says whether the address is in the heap.
pub fn explain(clues: &Clues, causes: &mut Causes) -> bool {
    if let Some(origin) = clues.origin() {
        blocks_near(origin, &mut |block| {
            if is_candidate(clues, &block) && granules(&block).contains(&origin) {
                add(causes, block, Evidence::Origin, 0);
            }
        });
    }

    let around = Surroundings::of(clues);
    let is_heap = blocks_near(clues.address, &mut |block| {
        let (distance, granules) = (clues.distance(&bytes(&block)), granules(&block));
        let borders_gap = granules.end == around.gap.start || granules.start == around.gap.end;
        let is_nearest = !around.was_used && borders_gap && distance <= NEAR.max(block.size);
        match clues.overflow_evidence(&bytes(&block)) {
            _ if !is_candidate(clues, &block) => {}
            _ if !block.live && granules.contains(&clues.address) => add(causes, block, Evidence::Contact, 0),
            // Two mistakes at once.
            _ if !block.live && distance <= NEAR => add(causes, block, Evidence::Possible, NEAR + 1 + distance),
            _ if !block.live => {}
            Evidence::Possible if is_nearest => add(causes, block, Evidence::Nearest, distance),
            evidence => add(causes, block, evidence.max(Evidence::Contact), distance),
        }
    });
    if causes.settled().is_none() {
        explain_by_registers(clues, causes);
    }

    if is_heap && clues.tag == Tag::ZERO {
        causes.suggest(Kind::TagMismatch, 0, LOST_TAG);
    } else if is_heap {
        // Pages that were given back take their history with them.
        if around.saw_free || around.is_empty && clues.memory.tag(clues.address).is_none() {
            causes.suggest(Kind::UseAfterFree, NEAR, "a block lay here and was freed too long ago to be remembered");
        }
        if causes.iter().all(|cause| cause.kind != Kind::HeapOverflow) {
            causes.suggest(Kind::HeapOverflow, FAR, "the pointer belongs to a block far from here");
        }
    }
    is_heap
}

/// Adds the overflow of a block that is too far away to be found from the address, but that a register points to.
fn explain_by_registers(clues: &Clues, causes: &mut Causes) {
    let blocks = clues.relatives().filter_map(live_block_at).filter(|block| is_candidate(clues, block));
    let nearest = blocks.map(|block| (clues.distance(&bytes(&block)), block)).min_by_key(|&(distance, _)| distance);
    if let Some((distance, block)) = nearest
        && causes.iter().all(|cause| cause.evidence == Evidence::Possible)
    {
        add(causes, block, if distance <= REACH { Evidence::Nearest } else { Evidence::Possible }, distance);
    }
}
