//! Gives a run of granules one tag, with the widest instruction that fits.
//!
//! A run is covered from both ends by stores that may overlap in the middle, so no loop has a remainder to handle.
//! Everything is inlined, which lets `malloc` and `free` do without a stack frame.

use crate::{GRANULE, Mte, Pointer};
use core::arch::asm;

/// What `ST2G` covers.
const PAIR: usize = 2 * GRANULE;
/// What one turn of the `ST2G` loop covers.
const STRIDE: usize = 4 * PAIR;
/// The fewest blocks for which `DC GVA` repays the work at the two ends.
const FEWEST_BLOCKS: usize = 8;

/// Runs `$tag`, or `$tag_and_zero` if `ZERO` is set.
macro_rules! store {
    ($tag:literal, $tag_and_zero:literal, $($operands:tt)*) => {
        if ZERO {
            asm!(".arch_extension memtag", $tag_and_zero, $($operands)*, options(nostack))
        } else {
            asm!(".arch_extension memtag", $tag, $($operands)*, options(nostack))
        }
    };
}

impl Mte {
    /// Gives `length` bytes from `start` the tag that `start` carries.
    ///
    /// # Safety
    /// The range is writable and made of whole granules, and nothing goes on using it through another tag.
    #[inline(always)]
    pub unsafe fn store_tags(self, start: Pointer, length: usize) {
        // SAFETY: passed on from the caller.
        unsafe { fill::<false>(start.get(), length) }
    }

    /// [`Self::store_tags`], which also sets the bytes to zero.
    ///
    /// # Safety
    /// As for [`Self::store_tags`], and nothing needs the old contents.
    #[inline(always)]
    pub unsafe fn store_tags_and_zero(self, start: Pointer, length: usize) {
        // SAFETY: passed on from the caller.
        unsafe { fill::<true>(start.get(), length) }
    }
}

#[inline(always)]
unsafe fn fill<const ZERO: bool>(start: usize, length: usize) {
    let end = start + length;
    // SAFETY: the caller vouches for the range, and each branch has checked that its stores fit in it.
    unsafe {
        if length <= 2 * PAIR {
            if length >= PAIR {
                pair::<ZERO, 0>(start);
                pair::<ZERO, -1>(end);
            } else if length != 0 {
                store!("stg {0}, [{0}]", "stzg {0}, [{0}]", in(reg) start);
            }
            return;
        }
        if length <= STRIDE {
            pair::<ZERO, 0>(start);
            pair::<ZERO, 1>(start);
            pair::<ZERO, -2>(end);
            return pair::<ZERO, -1>(end);
        }
        match block_size_for(length) {
            Some(block) => by_blocks::<ZERO>(start, end, block),
            None => by_strides::<ZERO>(start, end),
        }
    }
}

/// The bytes that `DC GVA` covers, if it is allowed and worth using on `length` bytes.
#[inline(always)]
fn block_size_for(length: usize) -> Option<usize> {
    const USUAL: usize = 64;
    if length < FEWEST_BLOCKS * USUAL {
        return None;
    }
    let id: usize;
    // SAFETY: it reads a register.
    unsafe { asm!("mrs {}, dczid_el0", out(reg) id, options(nomem, nostack, preserves_flags, pure)) };
    // Bits 0 to 3 are the logarithm of the size in words. Bit 4 forbids the instruction.
    let block = 4usize.wrapping_shl(id as u32);
    (id & 16 == 0 && length / FEWEST_BLOCKS >= block).then_some(block)
}

/// Covers the pair of granules that lies `INDEX` pairs from `base`.
#[inline(always)]
unsafe fn pair<const ZERO: bool, const INDEX: isize>(base: usize) {
    // SAFETY: the caller vouches for the granules.
    unsafe { store!("st2g {0}, [{0}, #{1}]", "stz2g {0}, [{0}, #{1}]", in(reg) base, const INDEX * PAIR as isize) }
}

#[inline(always)]
unsafe fn stride<const ZERO: bool>(start: usize) {
    // SAFETY: the caller vouches for `STRIDE` bytes.
    unsafe {
        pair::<ZERO, 0>(start);
        pair::<ZERO, 1>(start);
        pair::<ZERO, 2>(start);
        pair::<ZERO, 3>(start);
    }
}

/// Covers `start..end`, which is longer than a stride.
#[inline(always)]
unsafe fn by_strides<const ZERO: bool>(mut start: usize, end: usize) {
    let last = end - STRIDE;
    // SAFETY: each stride starts at or before `last`.
    unsafe {
        loop {
            stride::<ZERO>(start);
            start += STRIDE;
            if start >= last {
                break;
            }
        }
        stride::<ZERO>(last);
    }
}

/// Covers `start..end`, which is at least [`FEWEST_BLOCKS`] long.
#[inline(always)]
unsafe fn by_blocks<const ZERO: bool>(start: usize, end: usize, block: usize) {
    let mut low = start;
    // SAFETY: pairs cover a block's length at each end, and each group of blocks starts at or before `last`.
    unsafe {
        store!("2: st2g {0}, [{0}, #32]; st2g {0}, [{0}], #64; st2g {1}, [{1}, #-32]; st2g {1}, [{1}, #-64]!
                cmp {0}, {2}; b.lo 2b",
               "2: stz2g {0}, [{0}, #32]; stz2g {0}, [{0}], #64; stz2g {1}, [{1}, #-32]; stz2g {1}, [{1}, #-64]!
                cmp {0}, {2}; b.lo 2b",
               inout(reg) low, inout(reg) end => _, in(reg) start + block);
        let last = (end & block.wrapping_neg()) - 4 * block;
        low &= block.wrapping_neg();
        loop {
            low = four_blocks::<ZERO>(low, block);
            if low >= last {
                break;
            }
        }
        four_blocks::<ZERO>(last, block);
    }
}

/// Returns where the next block starts.
#[inline(always)]
unsafe fn four_blocks<const ZERO: bool>(mut at: usize, block: usize) -> usize {
    // SAFETY: the caller vouches for the blocks.
    unsafe {
        store!(".rept 4; dc gva, {0}; add {0}, {0}, {1}; .endr", ".rept 4; dc gzva, {0}; add {0}, {0}, {1}; .endr",
               inout(reg) at, in(reg) block);
    }
    at
}
