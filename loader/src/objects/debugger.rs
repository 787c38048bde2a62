//! What debuggers, and programs that inspect themselves, expect of a loader.
//!
//! A debugger finds [`_r_debug`] through the program's `DT_DEBUG`, and stops at [`_dl_debug_state`] to reread the list.

use super::audit::Activity;
use super::id::{MAX_NAMESPACES, NamespaceId};
use super::object::{Loaded, Object, Role};
use crate::process::own;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Relaxed, Release};
use goblin::elf::dynamic::*;
use goblin::elf::program_header::{PF_W, PT_DYNAMIC};
use memtag_elf::{Image, Vaddr};
use memtag_mte::Address;

/// `struct r_debug_extended`, of which each namespace has one. Its two ints are padded to words.
#[repr(C)]
struct Rendezvous {
    /// 2 if there may be a `next`.
    version: AtomicUsize,
    first: AtomicUsize,
    breakpoint: AtomicUsize,
    state: AtomicUsize,
    loader_base: AtomicUsize,
    next: AtomicUsize,
}

#[unsafe(no_mangle)]
// SAFETY: it is all integers.
static _r_debug: Rendezvous = unsafe { core::mem::zeroed() };
// SAFETY: likewise.
static OTHERS: [Rendezvous; MAX_NAMESPACES - 1] = unsafe { core::mem::zeroed() };

fn rendezvous(namespace: usize) -> &'static Rendezvous {
    namespace.checked_sub(1).map_or(&_r_debug, |index| &OTHERS[index])
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn _dl_debug_state() {
    // SAFETY: it does nothing. It keeps the function from being left out, or merged with another empty one.
    unsafe { core::arch::asm!("nop", options(nostack, preserves_flags)) };
}

/// Makes a change to a namespace's list, with the debugger told before and after.
pub fn announce<T>(namespace: NamespaceId, change: Activity, work: impl FnOnce() -> T) -> T {
    let state = &rendezvous(namespace.get()).state;
    state.store(change as usize, Relaxed);
    _dl_debug_state();
    let result = work();
    state.store(Activity::Consistent as usize, Relaxed);
    _dl_debug_state();
    result
}

/// Tells debuggers where a namespace's list starts. Namespaces come into use in order, and stay in the chain.
pub fn set_list(namespace: NamespaceId, first: Option<Loaded>) {
    let own = rendezvous(namespace.get());
    own.version.fetch_max(1, Relaxed);
    own.first.store(first.map_or(0, |first| Address::of(first).get()), Relaxed);
    own.breakpoint.store(_dl_debug_state as *const () as usize, Relaxed);
    own.loader_base.store(own::base().get(), Relaxed);
    if let Some(previous) = namespace.get().checked_sub(1).map(rendezvous) {
        previous.next.store(Address::of(own).get(), Release);
        [own, previous].iter().for_each(|linked| linked.version.store(2, Relaxed));
    }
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
