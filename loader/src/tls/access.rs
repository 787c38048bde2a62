//! How code finds a thread-local variable whose offset it does not know: by `__tls_get_addr`, or by a descriptor.
//!
//! A descriptor is a function and its argument. The function takes the descriptor's address in x0, returns the
//! variable's distance from the thread pointer, and changes no other register.

use super::module::Module;
use super::table::Table;
use core::arch::naked_asm;
use memtag_mte::Pointer;
use memtag_runtime::threads;

/// A descriptor's argument holds the module's id in its low bits, and the offset above them.
const ID_BITS: u32 = 16;

impl Module {
    /// The calling thread's copy, or null while it is being loaded.
    pub fn block(&self) -> Pointer {
        // SAFETY: it is installed.
        if self.is_installed.get() { unsafe { __tls_get_addr(&[self.id, 0]) } } else { Pointer::NULL }
    }

    /// The descriptor of the variable at `offset`.
    pub fn descriptor(&self, offset: usize) -> [usize; 2] {
        match self.offset.get() {
            Some(start) => [in_static_area as *const () as usize, start.wrapping_add(offset)],
            None => [in_own_block as *const () as usize, offset << ID_BITS | self.id],
        }
    }
}

/// The descriptor of an undefined weak variable, whose address is `addend`.
pub fn undefined_descriptor(addend: usize) -> [usize; 2] {
    [undefined as *const () as usize, addend]
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __tls_get_addr(&[id, offset]: &[usize; 2]) -> Pointer {
    // SAFETY: relocation wrote the id, of a module that is installed before its code runs.
    unsafe { Table::block_at(threads::pointer(), id) + offset }
}

/// The argument is the answer.
#[unsafe(naked)]
unsafe extern "C" fn in_static_area() {
    naked_asm!(".cfi_startproc", "bti c", "ldr x0, [x0, #8]", "ret", ".cfi_endproc")
}

/// [`__tls_get_addr`] in two spare registers, less the thread pointer.
#[unsafe(naked)]
unsafe extern "C" fn in_own_block() {
    naked_asm!(
        ".cfi_startproc",
        "bti c",
        "stp x1, x2, [sp, #-16]!",
        ".cfi_def_cfa_offset 16",
        "ldr x0, [x0, #8]",
        "mrs x1, tpidr_el0",
        "ldr x2, [x1]",
        "add x2, x2, w0, uxth #4",
        "ldr x2, [x2]",
        "add x0, x2, x0, asr #{id_bits}",
        "sub x0, x0, x1",
        "ldp x1, x2, [sp], #16",
        ".cfi_def_cfa_offset 0",
        "ret",
        ".cfi_endproc",
        id_bits = const ID_BITS,
    )
}

/// The argument is the address.
#[unsafe(naked)]
unsafe extern "C" fn undefined() {
    naked_asm!(
        ".cfi_startproc",
        "bti c",
        "str x1, [sp, #-16]!",
        ".cfi_def_cfa_offset 16",
        "ldr x0, [x0, #8]",
        "mrs x1, tpidr_el0",
        "sub x0, x0, x1",
        "ldr x1, [sp], #16",
        ".cfi_def_cfa_offset 0",
        "ret",
        ".cfi_endproc",
    )
}
