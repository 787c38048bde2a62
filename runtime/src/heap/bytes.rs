//! Copies, fills and compares whole granules, inline, so that `malloc` and `free` need no stack frame.

use core::arch::asm;
use memtag_mte::Pointer;

/// Copies `length` bytes.
///
/// # Safety
/// Both ranges are whole granules, accessible and apart.
#[inline(always)]
pub unsafe fn copy(to: Pointer, from: Pointer, length: usize) {
    // SAFETY: it takes 16 and 32 bytes as the length's low bits say, and then 64 at a time.
    unsafe {
        asm!("tbz {n}, #4, 1f", "ldr q0, [{from}], #16", "str q0, [{to}], #16",
             "1: tbz {n}, #5, 3f", "ldp q0, q1, [{from}], #32", "stp q0, q1, [{to}], #32", "b 3f",
             "2: ldp q2, q3, [{from}, #32]", "ldp q0, q1, [{from}], #64",
             "stp q2, q3, [{to}, #32]", "stp q0, q1, [{to}], #64",
             "3: subs {n}, {n}, #64", "b.hs 2b",
             to = inout(reg) to.get() => _, from = inout(reg) from.get() => _, n = inout(reg) length => _,
             out("v0") _, out("v1") _, out("v2") _, out("v3") _, options(nostack));
    }
}

/// Sets `length` bytes to `byte`.
///
/// # Safety
/// The range is whole granules, and writable.
#[inline(always)]
pub unsafe fn fill(to: Pointer, length: usize, byte: u8) {
    // SAFETY: as in `copy`.
    unsafe {
        asm!("dup v0.16b, {byte:w}",
             "tbz {n}, #4, 1f", "str q0, [{to}], #16",
             "1: tbz {n}, #5, 3f", "stp q0, q0, [{to}], #32", "b 3f",
             "2: stp q0, q0, [{to}, #32]", "stp q0, q0, [{to}], #64",
             "3: subs {n}, {n}, #64", "b.hs 2b",
             to = inout(reg) to.get() => _, n = inout(reg) length => _, byte = in(reg) u32::from(byte),
             out("v0") _, options(nostack));
    }
}

/// The offset of the first of `length` bytes that is not `byte`.
///
/// # Safety
/// The range is whole granules, and readable.
pub unsafe fn find_other(start: Pointer, length: usize, byte: u8) -> Option<usize> {
    let matches: u64;
    // SAFETY: it takes 16 bytes if the length is odd in granules, and then 32 at a time.
    // A lane of v1 stays set while every byte in it is `byte`.
    unsafe {
        asm!("dup v0.16b, {byte:w}", "movi v1.16b, #255",
             "tbz {n}, #4, 3f", "ldr q2, [{at}], #16", "cmeq v1.16b, v2.16b, v0.16b", "b 3f",
             "2: ldp q2, q3, [{at}], #32", "cmeq v2.16b, v2.16b, v0.16b", "cmeq v3.16b, v3.16b, v0.16b",
             "and v2.16b, v2.16b, v3.16b", "and v1.16b, v1.16b, v2.16b",
             "3: subs {n}, {n}, #32", "b.hs 2b",
             "uminp v1.16b, v1.16b, v1.16b", "fmov {n}, d1",
             at = inout(reg) start.get() => _, n = inout(reg) length => matches, byte = in(reg) u32::from(byte),
             out("v0") _, out("v1") _, out("v2") _, out("v3") _, options(nostack, readonly));
    }
    // SAFETY: passed on from the caller.
    let bytes = unsafe { core::slice::from_raw_parts(start.as_ptr::<u8>(), length) };
    if matches == u64::MAX { None } else { bytes.iter().position(|&found| found != byte) }
}
