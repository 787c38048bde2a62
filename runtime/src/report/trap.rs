//! How a wrapper of libc hands over the bug that it has found: by a fault, so that it ends as any other does.

use crate::base::context::Context;
use core::arch::naked_asm;
use core::ops::Range;
use memtag_mte::{Address, Pointer};

/// What is wrong with the arguments of a call.
pub enum Finding {
    /// The function would touch these bytes, which are not all in the pointer's object.
    Access {
        start: Pointer,
        size: usize,
        is_write: bool,
    },
    NegativeSize {
        start: Pointer,
        size: usize,
    },
    /// The destination, then the source.
    Overlap([Range<Address>; 2]),
}

/// A call of one of libc's functions that must not go ahead.
pub struct BadCall {
    pub name: &'static [u8],
    pub function: Address,
    pub finding: Finding,
}

/// Faults on `pointer`: the first granule that a bad access may not touch, and otherwise null.
///
/// It returns if the call is to go ahead after all. The CPU has the last word, and finds no fault in a function that
/// has suspended its checks, or in memory that holds no tags.
#[unsafe(naked)]
pub extern "C" fn trap(pointer: Pointer, call: &BadCall) {
    naked_asm!(".cfi_startproc", "ldrb wzr, [x0]", "ret", ".cfi_endproc")
}

impl BadCall {
    /// The call, if the fault in `context` is that of [`trap`].
    pub fn of(context: &Context) -> Option<&'static Self> {
        // SAFETY: it is the second argument, which lives until the thread leaves the handler.
        (context.pc == trap as *const () as usize).then(|| unsafe { &*(context.registers[1] as *const Self) })
    }

    /// The function's name as the program's source has it: `memcpy` for `__memcpy_chk`.
    pub fn plain_name(&self) -> &'static [u8] {
        let name = self.name.strip_suffix(b"_chk").unwrap_or(self.name);
        let prefixes: [&[u8]; 3] = [b"__isoc99_", b"__isoc23_", b"__"];
        prefixes.iter().find_map(|prefix| name.strip_prefix(*prefix)).unwrap_or(name)
    }
}
