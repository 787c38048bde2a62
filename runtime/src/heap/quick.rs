//! The common cases: a small block, and a queue that can serve at once.
//!
//! These do what `block.rs` and `resize.rs` do, with every check, and in any other case change nothing. A signal handler
//! may jump away at any instruction, so a slot is in a queue only while it is fit for use.

use super::cache::{LOCAL, Local};
use super::gate::Mode;
use super::misuse::{Block, Form, Misuse, Release};
use super::protect::{self, LastGranule, rounded};
use super::queue::{Free, Queue};
use super::record::Owners;
use super::slot::Slot;
use super::{bytes, class};
use crate::base::settings::ignoring_tags;
use crate::trace;
use memtag_mte::{Mte, Pointer};

/// Up to this size, `realloc` is quicker if it always moves the block.
const LARGEST_ALWAYS_MOVED: usize = 512;

/// The queue for slots of `size` bytes, with the slot that it would give and its owners, if one is ready.
#[inline(always)]
fn ready(local: &Local, size: usize) -> Option<(&Queue, Free, Owners)> {
    // SAFETY: `of_small` gives a class.
    let queue = unsafe { local.queues.get_unchecked(class::of_small(size)?) };
    // SAFETY: a ready queue is not empty.
    let slot = queue.is_ready().then(|| unsafe { queue.oldest() })?;
    let owners = slot.record.get();
    (!owners.is_live()).then_some((queue, slot, owners))
}

/// The slot and owners of a live block that is neither empty nor large, and that `release` may free with no more ado.
#[inline(always)]
fn live(pointer: Pointer, release: Release) -> Option<(Slot, Owners)> {
    let slot = Slot::at(pointer.address())?;
    let owners = slot.record.get();
    let is_common = owners.is_exactly(pointer, release.form)
        && owners.size().wrapping_sub(1) < slot.span.slot_size
        && release.size.is_none_or(|size| size == owners.size());
    is_common.then_some((slot, owners))
}

/// The queue that takes a slot that [`live`] gave, if it has room.
#[inline(always)]
fn queue_for(local: &Local, slot: Slot) -> Option<&Queue> {
    // SAFETY: the record of a large block has no size, so this span is a slab, and has a class.
    Some(unsafe { local.queues.get_unchecked(slot.span.class) }).filter(|queue| queue.has_room())
}

/// A new block for `malloc` or `calloc`, if blocks are tagged and traces are off. It needs no stack frame.
#[inline(always)]
pub fn allocate_untraced(size: usize, zero: bool) -> Option<Pointer> {
    let local = LOCAL.current();
    let entered = local.gate.enter_quickly()?;
    allocate_tagged(local, entered.mode.tags_without_traces()?, entered.mode, size, zero, Form::MALLOC)
}

/// A new block, cleared if `zero`.
#[inline(always)]
pub fn allocate(size: usize, zero: bool, form: Form) -> Option<Pointer> {
    let local = LOCAL.current();
    let entered = local.gate.enter_quickly()?;
    let mode = entered.mode;
    let Some(mte) = mode.tags() else {
        return if mode.is_untagged() { allocate_untagged(local, size, zero, form) } else { None };
    };
    // A walk of the stack must not fault. And under QEMU, nothing saves as much time as an access that is not checked.
    mte.unchecked(
        #[inline(always)]
        || {
            let block = allocate_tagged(local, mte, mode, size, zero, form)?;
            if mode.tags_without_traces().is_none()
                && let Some(slot) = Slot::at(block.address())
            {
                slot.begin_traces(trace::capture_unchecked());
            }
            Some(block)
        },
    )
}

#[inline(always)]
fn allocate_tagged(local: &Local, mte: Mte, mode: Mode, size: usize, zero: bool, form: Form) -> Option<Pointer> {
    let (queue, slot, owners) = ready(local, size)?;
    // SAFETY: the queue is not empty. Its slot holds `size` bytes in whole granules, of which there is at least one.
    unsafe {
        queue.pop();
        let block = slot.record.claim(mte, mode.sharing(), owners, slot.address, size, form);
        if zero {
            mte.store_tags_and_zero(block, rounded(size));
            LastGranule::of(block, size).write_canary();
        } else {
            mte.store_tags(block, rounded(size));
            LastGranule::of(block, size).fill_with_canary();
        }
        Some(mode.for_program(block, size))
    }
}

#[inline(always)]
fn allocate_untagged(local: &Local, size: usize, zero: bool, form: Form) -> Option<Pointer> {
    let (queue, slot, owners) = ready(local, size.saturating_add(protect::OUTER_CANARIES))?;
    let block = Pointer::from(slot.address);
    // SAFETY: a slot in a queue is mapped, holds the block and its canaries, and has a granule before it.
    unsafe {
        if protect::changed_poison(block, owners, owners.size()).is_some() {
            return None;
        }
        queue.pop();
        slot.record.set(owners.followed_by(block, size, form));
        if zero {
            bytes::fill(block, rounded(size), 0);
        }
        LastGranule::of(block, size).write_canary();
        protect::write_outer_canaries(block, size);
    }
    Some(block)
}

/// What [`free`] did.
pub enum Freed {
    /// Nothing: it is not the common case.
    No,
    Yes,
    /// It freed a block whose canary was changed, which [`overflow_of`] will explain.
    Overflowed,
}

/// Does what `free` does, if blocks are tagged and traces are off. It needs no stack frame.
///
/// # Safety
/// If it is a live block, the program is done with it.
#[inline(always)]
pub unsafe fn free_untraced(pointer: Pointer) -> Freed {
    let local = LOCAL.current();
    let Some(entered) = local.gate.enter_quickly() else { return Freed::No };
    let Some(mte) = entered.mode.tags_without_traces() else { return Freed::No };
    // SAFETY: passed on from the caller.
    unsafe { free_tagged(local, mte, entered.mode, pointer, Release::FREE) }
}

/// Frees a block.
///
/// # Safety
/// As for [`free_untraced`].
#[inline(always)]
pub unsafe fn free(pointer: Pointer, release: Release) -> Freed {
    let local = LOCAL.current();
    let Some(entered) = local.gate.enter_quickly() else { return Freed::No };
    let mode = entered.mode;
    // SAFETY: passed on from the caller.
    unsafe {
        match mode.tags() {
            Some(mte) => mte.unchecked(
                #[inline(always)]
                || free_tagged(local, mte, mode, pointer, release),
            ),
            None if mode.is_untagged() => free_untagged(local, mode, pointer, release),
            None => Freed::No,
        }
    }
}

/// With traces on, the caller has suspended tag checks.
#[inline(always)]
unsafe fn free_tagged(local: &Local, mte: Mte, mode: Mode, pointer: Pointer, release: Release) -> Freed {
    let Some((slot, owners)) = live(pointer, release) else { return Freed::No };
    let Some(queue) = queue_for(local, slot) else { return Freed::No };
    if !slot.record.free(mode.sharing(), owners) {
        return Freed::No;
    }
    let address = pointer.address();
    // SAFETY: now that its record is marked, the block is ours. It fits its slot and is not empty. The queue has room.
    let damage = unsafe {
        mte.store_tags(address.into(), rounded(owners.size()));
        queue.push(Free { address, record: slot.record });
        LastGranule::of(address.into(), owners.size()).damage()
    };
    if mode.tags_without_traces().is_none() {
        slot.end_traces(trace::capture_unchecked());
    }
    if damage == 0 { Freed::Yes } else { Freed::Overflowed }
}

#[inline(always)]
unsafe fn free_untagged(local: &Local, mode: Mode, pointer: Pointer, release: Release) -> Freed {
    let Some((slot, owners)) = live(pointer, release) else { return Freed::No };
    let Some(queue) = queue_for(local, slot) else { return Freed::No };
    // SAFETY: as in `free_tagged`.
    unsafe {
        let is_whole = LastGranule::of(pointer, owners.size()).damage() == 0
            && protect::changed_outer_canary(pointer, owners.size()).is_none();
        if !(is_whole && slot.record.free(mode.sharing(), owners)) {
            return Freed::No;
        }
        protect::poison(slot.record, pointer, owners.size());
        queue.push(Free { address: pointer.address(), record: slot.record });
    }
    Freed::Yes
}

/// The misuse behind [`Freed::Overflowed`].
///
/// # Safety
/// The thread has not used the heap since.
pub unsafe fn overflow_of(pointer: Pointer) -> Option<Misuse> {
    let block = Slot::at(pointer.address())?.block(0)?;
    // SAFETY: the block waits in the thread's queue, so it is mapped. It was live when the canary changed.
    unsafe { protect::check_canaries(&Block { live: true, freed_by: 0, ..block }) }
}

/// How many bytes [`copy`] must take from the block at `pointer`, if a move is the quick way to give it `size`.
#[inline(always)]
pub fn length_to_move(pointer: Pointer, size: usize) -> Option<usize> {
    if size > LARGEST_ALWAYS_MOVED {
        return None;
    }
    let (_, owners) = live(pointer, Release::FREE)?;
    Some(rounded(owners.size().min(size)))
}

/// Copies `length` bytes to a new block of `size` bytes.
///
/// # Safety
/// Both blocks are live, `size` is not 0, and `length` comes from [`length_to_move`].
#[inline(always)]
pub unsafe fn copy(new: Pointer, size: usize, old: Pointer, length: usize) {
    // SAFETY: passed on from the caller.
    ignoring_tags(|| unsafe {
        bytes::copy(new, old, length);
        LastGranule::of(new, size).write_canary();
    });
}
