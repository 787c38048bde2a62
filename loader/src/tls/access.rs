//! How code finds a thread-local variable: by a fixed offset, a descriptor, or `__tls_get_addr`.

use super::{Module, threads};
use crate::base::error::Result;
use crate::link::lookup::Definition;
use crate::object::Loaded;
use core::arch::naked_asm;
use core::sync::atomic::Ordering::Acquire;
use memtag_mte::Pointer;
use memtag_runtime::thread;

/// A descriptor's argument holds the module's id in its low bits, and the offset above them.
const ID_BITS: u32 = 16;

/// A place in a module.
#[derive(Clone, Copy)]
pub struct Variable {
    object: Loaded,
    pub module: &'static Module,
    pub offset: usize,
}

impl Variable {
    pub fn of(Definition { object, symbol }: Definition, addend: usize) -> Result<Self> {
        let outside = || error!(object.path, "a thread-local symbol lies outside the thread-local data");
        let module = object.tls.as_ref().filter(|module| symbol.st_value as usize <= module.template.size);
        Ok(Self {
            object,
            module: module.ok_or_else(outside)?,
            offset: (symbol.st_value as usize).wrapping_add(addend),
        })
    }

    /// Its distance from the thread pointer, for the initial-exec model.
    pub fn static_offset(self) -> Result<usize> {
        let no_room = || error!(self.object.path, "cannot allocate memory in static TLS block");
        Ok(self.module.require_offset().ok_or_else(no_room)?.wrapping_add(self.offset))
    }

    /// The calling thread's copy.
    pub fn address(self) -> Pointer {
        self.module.block() + self.offset
    }
}

impl Module {
    /// The calling thread's copy, or null while it is being loaded.
    pub fn block(&self) -> Pointer {
        // SAFETY: it is installed.
        if self.is_installed.get() { unsafe { __tls_get_addr(&[self.id, 0]) } } else { Pointer::NULL }
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn __tls_get_addr(&[id, offset]: &[usize; 2]) -> Pointer {
    // SAFETY: relocation wrote the id, of a module that is installed before its code runs.
    Pointer::new(unsafe { threads::entry(thread::pointer(), id as isize) }[0].load(Acquire)) + offset
}

/// A TLS descriptor: a function, and its argument. An undefined weak variable has the address `addend`.
///
/// The function takes the descriptor's address in x0, returns the variable's distance from the thread pointer, and
/// changes no other register.
pub fn descriptor(variable: Option<Variable>, addend: usize) -> [usize; 2] {
    let Some(Variable { module, offset, .. }) = variable else { return [undefined as *const () as usize, addend] };
    match module.offset.get() {
        Some(start) => [in_static_area as *const () as usize, start.wrapping_add(offset)],
        None => [in_own_block as *const () as usize, offset << ID_BITS | module.id],
    }
}

#[unsafe(naked)]
unsafe extern "C" fn in_static_area() {
    naked_asm!(".cfi_startproc", "ldr x0, [x0, #8]", "ret", ".cfi_endproc")
}

#[unsafe(naked)]
unsafe extern "C" fn in_own_block() {
    naked_asm!(
        ".cfi_startproc",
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

#[unsafe(naked)]
unsafe extern "C" fn undefined() {
    naked_asm!(
        ".cfi_startproc",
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
