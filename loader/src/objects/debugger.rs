//! What debuggers, and programs that inspect themselves, expect of a loader.
//!
//! A debugger finds [`_r_debug`] through the program's `DT_DEBUG`, and stops at [`_dl_debug_state`] to reread the list.

use super::object::{LinkMap, Object, Role};
use crate::process::own;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::Relaxed;
use goblin::elf::dynamic::*;
use goblin::elf::program_header::{PF_W, PT_DYNAMIC};
use memtag_elf::{Image, Vaddr};
use memtag_mte::Address;

/// `struct r_debug`. Its two ints are padded to words.
#[repr(C)]
struct Rendezvous {
    version: usize,
    first: AtomicUsize,
    breakpoint: extern "C" fn(),
    state: AtomicUsize,
    loader_base: AtomicUsize,
}

#[unsafe(no_mangle)]
static _r_debug: Rendezvous = Rendezvous {
    version: 1,
    first: AtomicUsize::new(0),
    breakpoint: _dl_debug_state,
    state: AtomicUsize::new(0),
    loader_base: AtomicUsize::new(0),
};

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn _dl_debug_state() {
    // SAFETY: it does nothing. It keeps the function from being left out, or merged with another empty one.
    unsafe { core::arch::asm!("nop", options(nostack, preserves_flags)) };
}

/// What is happening to the list.
#[derive(Clone, Copy)]
pub enum Change {
    Add = 1,
    Delete = 2,
}

/// Makes a change to the list, with the debugger told before and after.
pub fn announce<T>(change: Change, work: impl FnOnce() -> T) -> T {
    const CONSISTENT: usize = 0;
    _r_debug.state.store(change as usize, Relaxed);
    _dl_debug_state();
    let result = work();
    _r_debug.state.store(CONSISTENT, Relaxed);
    _dl_debug_state();
    result
}

/// Tells debuggers where the list starts.
pub fn set_list(first: &LinkMap) {
    _r_debug.first.store(Address::of(first).get(), Relaxed);
    _r_debug.loader_base.store(own::base().get(), Relaxed);
}

/// Whether [`adjust_dynamic_section`] applies to `object`.
pub fn has_adjustable_dynamic_section(object: &Object) -> bool {
    let section = object.mapping.segments().find(PT_DYNAMIC).filter(|section| section.p_flags & PF_W != 0);
    let size = size_of_val(object.dynamic.entries);
    !matches!(object.role, Role::Loader | Role::Vdso)
        && section.is_some_and(|section| object.mapping.is_data(Vaddr(section.p_vaddr), size))
}

/// Fills in `DT_DEBUG`, and turns the addresses of the main tables into run-time ones.
///
/// We have no use for that. But glibc's loader does it, so profilers and hooking libraries have come to rely on it.
pub fn adjust_dynamic_section(object: &Object) {
    const DT_RELR: u64 = 36;
    if !has_adjustable_dynamic_section(object) {
        return;
    }
    for entry in object.dynamic.entries {
        let value = match entry.d_tag {
            DT_DEBUG => Address::of(&_r_debug),
            DT_HASH | DT_GNU_HASH | DT_PLTGOT | DT_STRTAB | DT_SYMTAB | DT_RELA | DT_JMPREL | DT_RELR | DT_VERSYM => {
                object.mapping.at(Vaddr(entry.d_val))
            }
            _ => continue,
        };
        // SAFETY: the section is writable until RELRO, and these entries' values are not read through `entries` again.
        unsafe { Address::of(&entry.d_val).as_ptr::<Address>().write_volatile(value) };
    }
}
