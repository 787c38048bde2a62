//! The list of TLS modules, through which `libthread_db` finds thread-local variables for a debugger.
//!
//! It looks a module up here, compares its generation with that of the thread's table, and then reads the table. Ours
//! are always up to date, so every generation is 0.

use super::globals::global;
use super::layout::Layout;
use crate::objects::Loaded;
use alloc::{vec, vec::Vec};
use memtag_mte::Address;
use rustix_futex_sync::Mutex;

/// A `struct dtv_slotinfo_list`: its length and the next such list, then by id each module's generation and object.
/// Only the holder of the load lock changes it.
static MODULES: Mutex<Vec<[usize; 2]>> = Mutex::new(Vec::new());

pub fn list_modules(layout: &Layout, objects: &[Loaded]) {
    let modules = || objects.iter().filter_map(|&object| Some((object.tls.as_ref()?.id, object)));
    let length = modules().map(|(id, _)| id + 1).max().unwrap_or(0);
    let mut list = vec![[0, 0]; 1 + length];
    list[0] = [length, 0];
    for (id, object) in modules() {
        list[1 + id] = [0, Address::of(object).get()];
    }
    // SAFETY: the probe checked the offset. `__libc_freeres` frees only a list without modules, and libc is one.
    unsafe { global().set(layout.tls_modules, list.as_ptr()) };
    *MODULES.lock() = list;
}
