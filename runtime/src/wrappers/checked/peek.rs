//! Looks at memory that may not be there. Each of these is a few instructions unless it faults.

use crate::base::libc::Function;
use crate::report::fixup::fixup;
use core::arch::{asm, naked_asm};
use memtag_mte::{Address, Pointer};

/// Whether the granule at `pointer` is accessible and has its tag. There are wrappers only where there is MTE.
#[inline(always)]
pub fn has_tag(pointer: Pointer) -> bool {
    let mut loaded = pointer.get() ^ 1 << 56;
    // SAFETY: it changes only the tag in `loaded`, and nothing if it faults.
    unsafe {
        asm!(".arch_extension memtag", "2: ldg {}, [{}]", "3:", fixup!("2b", "3b"),
             inout(reg) loaded, in(reg) pointer.get(), options(readonly, nostack, preserves_flags));
    }
    loaded == pointer.get()
}

macro_rules! loads {
    ($($(#[$doc:meta])* $name:ident $instruction:literal;)*) => {$(
        $(#[$doc])*
        pub fn $name(pointer: Pointer) -> Option<u32> {
            let mut loaded = u64::MAX;
            // SAFETY: it changes only `loaded`, and nothing if it faults.
            unsafe {
                asm!(concat!("2: ", $instruction, " {:w}, [{}]"), "3:", fixup!("2b", "3b"),
                     inout(reg) loaded, in(reg) pointer.get(), options(readonly, nostack, preserves_flags));
            }
            loaded.try_into().ok()
        }
    )*};
}

loads! {
    /// The byte at `pointer`, unless loading it faults.
    byte "ldrb";
    /// The `int` at `pointer`, unless loading it faults.
    int "ldr";
}

/// The `long` at `pointer`, unless loading it faults.
pub fn word(pointer: Pointer) -> Option<usize> {
    Some(int(pointer)? as usize | (int(pointer + 4)? as usize) << 32)
}

/// What `strnlen` says, unless it faults.
pub fn length(text: Pointer, limit: usize) -> Option<usize> {
    static STRNLEN: Function = Function::new(c"strnlen");
    #[unsafe(naked)]
    extern "C" fn call(text: Pointer, limit: usize, strnlen: Address) -> isize {
        naked_asm!(
            ".cfi_startproc",
            "stp x29, x30, [sp, #-16]!",
            ".cfi_def_cfa_offset 16; .cfi_offset x29, -16; .cfi_offset x30, -8",
            "mov x29, sp",
            "2: blr x2",
            "b 3f",
            "4: mov x0, #-1",
            "3: ldp x29, x30, [sp], #16",
            ".cfi_def_cfa_offset 0; .cfi_restore x29; .cfi_restore x30",
            "ret",
            ".cfi_endproc",
            fixup!("2b", "4b"),
        )
    }
    call(text, limit, STRNLEN.address()?).try_into().ok()
}
