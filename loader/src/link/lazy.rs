//! Lazy binding: a function is looked up when it is first called.
//!
//! Until then its slot in the GOT leads to the head of the PLT, which calls the function in `GOT[2]`. That may happen
//! in any thread or signal handler, while another thread is in `dlopen`, so it only reads the namespace.

use super::place::{Place, Places};
use super::target::Target;
use crate::base::error::Result;
use crate::objects::audit::{self, Binding};
use crate::objects::{Loaded, NAMESPACES};
use core::arch::naked_asm;
use core::sync::atomic::{AtomicUsize, Ordering::Release};
use goblin::elf::reloc::R_AARCH64_JUMP_SLOT;
use goblin::elf::reloc::reloc64::{r_sym, r_type};
use memtag_elf::{Rela, Sym, Vaddr};
use memtag_mte::{Address, Pointer};

/// The bytes of the GOT before the first slot.
const RESERVED: i64 = 24;
/// Marks a function that takes arguments in registers which [`enter`] does not save.
const STO_AARCH64_VARIANT_PCS: u8 = 0x80;

/// An object's PLT, while its slots are being set up.
pub struct Plt {
    object: Loaded,
    slots: Vaddr,
}

impl Plt {
    /// Points the GOT at us, unless its slots will be read-only by the time of a call.
    pub fn prepare(object: Loaded, places: &mut Places) -> Result<Option<Self>> {
        let Some(got) = object.dynamic.plt_got.filter(|got| got.0 % 8 == 0) else { return Ok(None) };
        let (slots, size) = (got.offset(RESERVED), 8 * object.dynamic.plt_relocations.len());
        let (start, relro) = (object.mapping.at(slots), object.mapping.relro());
        let is_sealed = start < relro.end && relro.start < start + size;
        if size == 0 || is_sealed || !object.mapping.is_data(slots, size) {
            return Ok(None);
        }
        places.at(got.offset(8))?.write(Address::of(object).get());
        places.at(got.offset(16))?.write(enter as *const () as usize);
        Ok(Some(Self { object, slots }))
    }

    /// Leaves relocation `index` for later, if it is an ordinary call in its usual slot.
    #[inline(always)]
    pub fn defer(&self, index: usize, relocation: &Rela, place: Place) -> bool {
        let (dynamic, head) = (&self.object.dynamic, self.object.mapping.at(Vaddr(place.read() as u64)));
        let is_variant = |symbol: &Sym| dynamic.has_variant_pcs && symbol.st_other & STO_AARCH64_VARIANT_PCS != 0;
        let is_ordinary = r_type(relocation.r_info) == R_AARCH64_JUMP_SLOT
            && Vaddr(relocation.r_offset) == self.slots.offset(8 * index as i64)
            && dynamic.symbols.get(r_sym(relocation.r_info) as usize).is_ok_and(|symbol| !is_variant(symbol))
            && (self.object.plt_head.get() == Some(head) || self.object.mapping.is_code(head));
        if is_ordinary {
            self.object.plt_head.set(Some(head));
            place.write(head.get());
        }
        is_ordinary
    }
}

/// Saves the argument registers round [`bind`]. The PLT has pushed the slot's address and x30, and x16 is `&GOT[2]`.
/// `GOT[1]` holds the object, and the slot's distance from `GOT[3]` gives the relocation's index.
#[unsafe(naked)]
unsafe extern "C" fn enter() {
    naked_asm!(
        ".cfi_startproc",
        ".cfi_def_cfa_offset 16",
        ".cfi_offset x30, -8",
        "bti c",
        "stp x29, x30, [sp, #-224]!",
        ".cfi_def_cfa_offset 240",
        ".cfi_offset x29, -240",
        "mov x29, sp",
        "stp x0, x1, [sp, #16]",
        "stp x2, x3, [sp, #32]",
        "stp x4, x5, [sp, #48]",
        "stp x6, x7, [sp, #64]",
        "stp x8, x9, [sp, #80]",
        "stp q0, q1, [sp, #96]",
        "stp q2, q3, [sp, #128]",
        "stp q4, q5, [sp, #160]",
        "stp q6, q7, [sp, #192]",
        "ldr x0, [x16, #-8]",
        "ldr x1, [sp, #224]",
        "sub x2, x1, x16",
        "lsr x2, x2, #3",
        "sub x2, x2, #1",
        "bl {bind}",
        "mov x16, x0",
        "ldp x0, x1, [sp, #16]",
        "ldp x2, x3, [sp, #32]",
        "ldp x4, x5, [sp, #48]",
        "ldp x6, x7, [sp, #64]",
        "ldp x8, x9, [sp, #80]",
        "ldp q0, q1, [sp, #96]",
        "ldp q2, q3, [sp, #128]",
        "ldp q4, q5, [sp, #160]",
        "ldp q6, q7, [sp, #192]",
        "ldp x29, x30, [sp], #240",
        ".cfi_def_cfa_offset 0",
        ".cfi_restore x29",
        ".cfi_restore x30",
        "br x16",
        ".cfi_endproc",
        bind = sym bind,
    )
}

/// Fills the slot of relocation `index`, and returns the function. An undefined one ends the process.
extern "C" fn bind(object: Loaded, slot: &AtomicUsize, index: usize) -> Pointer {
    let function = find(object, index).unwrap_or_else(|error| error.exit());
    slot.store(function.get(), Release);
    function
}

fn find(object: Loaded, index: usize) -> Result<Pointer> {
    let relocation =
        object.dynamic.plt_relocations.get(index).ok_or_else(|| error!(object.path, "the PLT is damaged"))?;
    let definition = NAMESPACES.read().bind_symbol(object, r_sym(relocation.r_info) as usize, false)?;
    let Some(definition) = definition else { return Ok(Pointer::NULL.offset(relocation.r_addend as isize)) };
    let function = Target::of(definition)?.resolve().offset(relocation.r_addend as isize);
    if audit::is_watched(object) {
        return Ok(audit::bind(object, definition.object, definition.symbol, function, Binding::Call));
    }
    Ok(function)
}

/// Lets auditors see and change the calls that relocation has bound at once.
#[cold]
pub fn audit_bound_calls(object: Loaded) -> Result<()> {
    let (mut places, relocations) = (Places::of(object), object.dynamic.plt_relocations.iter().enumerate());
    let head = object.plt_head.get().map(Address::get);
    for (index, relocation) in relocations.filter(|(_, relocation)| r_type(relocation.r_info) == R_AARCH64_JUMP_SLOT) {
        let place = places.at(Vaddr(relocation.r_offset))?;
        if Some(place.read()) != head {
            place.write(find(object, index)?.get());
        }
    }
    Ok(())
}
