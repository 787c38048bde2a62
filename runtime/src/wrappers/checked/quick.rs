//! Ways in that spare the commonest functions the general one.
//!
//! Each probes as compiled code does, by loading the last byte plus the pointer's padding. If that faults, or anything
//! else is unusual, the call starts again by the general way, which finds out why.
//!
//! The wrapper is in x17. libc's function is in x16, or 0 while that is still unknown.

use super::call::enter;
use crate::report::fixup::fixup;

/// An instruction whose fault leads to label 9.
macro_rules! attempt {
    ($($text:expr),+) => { concat!("8: ", $($text,)+ "\n", fixup!("8b", "9f")) };
}

/// Probes the byte at `$offset` from `$pointer`. A fault leads to label 9.
macro_rules! probe {
    ($pointer:literal, $offset:literal) => {
        concat!("add x10, ", $pointer, ", ", $pointer, ", lsr #60\n", attempt!("ldrb wzr, [x10, ", $offset, "]"))
    };
}

/// Defines ways in that check and then jump to libc's function, whose size is in x2. Its last offset is in x9.
macro_rules! checking_first {
    ($($(#[$doc:meta])* $name:ident { $($line:expr,)* })*) => {$(
        $(#[$doc])*
        #[unsafe(naked)]
        pub unsafe extern "C" fn $name() {
            core::arch::naked_asm!(
                ".cfi_startproc",
                "subs x9, x2, #1",
                "b.lt 3f",
                $($line,)*
                "2: cbz x16, 9f",
                "br x16",
                "3: cbz x2, 2b",
                "9: b {enter}",
                ".cfi_endproc",
                enter = sym enter,
            )
        }
    )*};
}

checking_first! {
    /// For `memset`.
    one_buffer { probe!("x0", "x9"), }
    /// For `memmove` and `memcmp`.
    two_buffers { probe!("x0", "x9"), probe!("x1", "x9"), }
    /// For `memcpy`. The buffers overlap if their distance is at most the last offset, either way.
    two_buffers_apart {
        "sub x10, x0, x1",
        "add x10, x10, x9",
        "cmp x10, x9, lsl #1",
        "b.ls 9f",
        probe!("x0", "x9"),
        probe!("x1", "x9"),
    }
}

/// Defines ways in that call libc's function, which only reads, and then check how far it got. The first argument is
/// in x11 by then, and the second in x12.
macro_rules! checking_afterwards {
    ($($(#[$doc:meta])* $name:ident $(first $before:literal)? { $($line:expr,)* })*) => {$(
        $(#[$doc])*
        #[unsafe(naked)]
        pub unsafe extern "C" fn $name() {
            core::arch::naked_asm!(
                ".cfi_startproc",
                "stp x29, x30, [sp, #-64]!",
                ".cfi_def_cfa_offset 64; .cfi_offset x29, -64; .cfi_offset x30, -56",
                "mov x29, sp",
                "stp x0, x1, [sp, #16]",
                "stp x2, x17, [sp, #32]",
                $($before,)?
                "cbz x16, 9f",
                attempt!("blr x16"),
                "ldp x11, x12, [sp, #16]",
                $($line,)*
                "2: ldp x29, x30, [sp], #64",
                ".cfi_remember_state; .cfi_def_cfa_offset 0; .cfi_restore x29; .cfi_restore x30",
                "ret",
                ".cfi_restore_state",
                "9: ldp x0, x1, [sp, #16]",
                "ldp x2, x17, [sp, #32]",
                "ldp x29, x30, [sp], #64",
                ".cfi_def_cfa_offset 0; .cfi_restore x29; .cfi_restore x30",
                "b {enter}",
                ".cfi_endproc",
                enter = sym enter,
            )
        }
    )*};
}

checking_afterwards! {
    /// For `strlen`.
    length { probe!("x11", "x0"), }
    /// For `strnlen`.
    length_within {
        "cbz x12, 2f",
        "cmp x0, x12",
        "cinc x11, x11, ne",
        "sub x9, x0, #1",
        probe!("x11", "x9"),
    }
    /// For `strchr`. If it finds nothing, a second search finds the terminator.
    search_string first "str x16, [sp, #48]" {
        "cbz x0, 3f",
        probe!("x0", "#0"),
        "b 2f",
        "3: ldr x16, [sp, #48]",
        "mov x0, x11",
        "mov w1, #0",
        attempt!("blr x16"),
        probe!("x0", "#0"),
        "mov x0, #0",
    }
    /// For `memchr`.
    search_memory {
        "ldr x12, [sp, #32]",
        "cbz x12, 2f",
        "add x11, x11, x12",
        "sub x11, x11, #1",
        "cmp x0, #0",
        "csel x11, x11, x0, eq",
        probe!("x11", "#0"),
    }
}

/// For `strcmp`.
#[unsafe(naked)]
pub unsafe extern "C" fn compare() {
    core::arch::naked_asm!("mov x2, #-1", "b {}", sym compare_within)
}

/// For `strcoll`, which reads at least as far as `strcmp`. That checks, and libc's function then gives the order.
#[unsafe(naked)]
pub unsafe extern "C" fn collate() {
    core::arch::naked_asm!(
        ".cfi_startproc",
        "cbz x16, 9f",
        "stp x29, x30, [sp, #-48]!",
        ".cfi_def_cfa_offset 48; .cfi_offset x29, -48; .cfi_offset x30, -40",
        "mov x29, sp",
        "stp x0, x1, [sp, #16]",
        "str x16, [sp, #32]",
        "bl {compare}",
        "ldp x0, x1, [sp, #16]",
        "ldr x16, [sp, #32]",
        "ldp x29, x30, [sp], #48",
        ".cfi_def_cfa_offset 0; .cfi_restore x29; .cfi_restore x30",
        "br x16",
        "9: b {enter}",
        ".cfi_endproc",
        compare = sym compare,
        enter = sym enter,
    )
}

/// Compares the bytes at offset x9. They are "equal" if there is more before offset x13, and the string has not ended.
macro_rules! compare_bytes {
    () => {
        concat!(
            attempt!("ldrb w11, [x0, x9]"),
            "\n",
            attempt!("ldrb w12, [x1, x9]"),
            "\ncmp x9, x13\nccmp w11, #0, #4, ne\nccmp w11, w12, #0, ne"
        )
    };
}

/// For `strncmp`. libc's would not say where it stopped, so this does the work itself.
#[unsafe(naked)]
pub unsafe extern "C" fn compare_within() {
    core::arch::naked_asm!(
        ".cfi_startproc",
        "cbz x2, 9f",
        "sub x13, x2, #1",
        "mov x9, #0",
        compare_bytes!(),
        "b.eq 3f",
        "2:", probe!("x0", "x9"),
        probe!("x1", "x9"),
        "sub w0, w11, w12",
        "ret",
        // An aligned word lies in one granule, so it may be read whole. Skip those that agree and hold no zero.
        "3: orr x10, x0, x1",
        "tst x10, #7",
        "b.ne 6f",
        "mov x14, #0x0101010101010101",
        "4:", attempt!("ldr x11, [x0, x9]"),
        attempt!("ldr x12, [x1, x9]"),
        "sub x10, x11, x14",
        "bic x10, x10, x11",
        "and x10, x10, x14, lsl #7",
        "eor x11, x11, x12",
        "orr x10, x10, x11",
        "cbnz x10, 5f",
        "add x9, x9, #8",
        "cmp x9, x13",
        "b.ls 4b",
        "5: rbit x10, x10",
        "clz x10, x10",
        "add x9, x9, x10, lsr #3",
        "cmp x9, x13",
        "csel x9, x9, x13, ls",
        "sub x9, x9, #1",
        "6: add x9, x9, #1",
        compare_bytes!(),
        "b.eq 6b",
        "b 2b",
        "9: b {enter}",
        ".cfi_endproc",
        enter = sym enter,
    )
}
