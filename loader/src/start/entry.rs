//! The way in from the kernel.
//!
//! Until the loader has relocated itself, every pointer in its data is wrong, and the compiler may use one anywhere:
//! in a vtable, a table of strings, a jump through the GOT. So that step is assembly, and Rust starts after it. The
//! link arguments leave only relative relocations, packed as RELR; the link script marks where they are.

use super::sequence;
use core::arch::global_asm;

global_asm!(
    ".globl _start",
    ".type _start, %function",
    "_start:",
    ".cfi_startproc",
    ".cfi_undefined x30",
    "    bti  c",
    "    adr  x0, __ehdr_start",    // The load bias.
    "    adr  x1, __relr_start",
    "    adr  x2, __relr_end",
    "1:  cmp  x1, x2",
    "    b.eq 5f",
    "    ldr  x3, [x1], #8",
    "    tbnz x3, #0, 2f",
    "    add  x4, x0, x3",          // An even word is one place,
    "    add  x5, x4, #8",
    "    mov  x3, #1",
    "    b    3f",
    "2:  mov  x4, x5",              // and an odd one is a bitmap of the next 63.
    "    add  x5, x5, #63 * 8",
    "    lsr  x3, x3, #1",
    "3:  tbz  x3, #0, 4f",
    "    ldr  x6, [x4]",
    "    add  x6, x6, x0",
    "    str  x6, [x4]",
    "4:  add  x4, x4, #8",
    "    lsr  x3, x3, #1",
    "    cbnz x3, 3b",
    "    b    1b",
    "5:  mov  x0, sp",
    "    mov  x29, #0",
    "    bl   {start}",
    ".cfi_endproc",
    ".size _start, . - _start",
    start = sym sequence::start,
);
