//! The lists of `struct link_map`s: five public fields each, and the private ones that libc reads without asking us.

use super::fields::Fields;
use super::globals::global;
use super::layout::{LAYOUT, Layout};
use super::locks::lock_list;
use super::offsets::global::{FIRST_OBJECT, OBJECT_COUNT};
use super::offsets::link_map::*;
use super::thread_db;
use crate::objects::{NamespaceId, Object, Role, Set, debugger, namespace};
use alloc::vec::Vec;
use core::sync::atomic::AtomicUsize;
use goblin::elf::dynamic::dyn64::Dyn;
use goblin::elf::dynamic::{DT_GNU_HASH, DT_HASH, DT_STRTAB, DT_SYMTAB};
use memtag_elf::{Image, Vaddr};
use memtag_mte::Pointer;

/// A list of names that ends at once and is not to be freed: a name, a next entry and a flag.
/// `__libc_freeres` writes to it.
static NO_NAMES: [AtomicUsize; 3] = [AtomicUsize::new(0), AtomicUsize::new(0), AtomicUsize::new(1)];

fn fields_of(object: &Object) -> Fields {
    Fields(Pointer::of(&object.link_map))
}

/// Brings up to date the list of a namespace that `dl_iterate_phdr` and debuggers walk.
pub fn publish(namespace: NamespaceId) {
    publish_without(namespace, &Set::default());
}

/// The same, but for objects that are about to go.
pub fn publish_without(namespace: NamespaceId, gone: &Set) {
    let mut all = namespace::objects();
    all.retain(|object| !gone.contains(object));
    let objects: Vec<_> = all.iter().copied().filter(|object| object.namespace == namespace).collect();
    let _lock = lock_list();
    let mut added = 0;
    // From the end, so that nothing points to a new object before it is described.
    for (index, &object) in objects.iter().enumerate().rev() {
        let fields = fields_of(object);
        // SAFETY: the offsets lie inside the map, and libc reads these fields under the lock.
        unsafe {
            if fields.get::<usize>(REAL) == 0 {
                describe(object);
                added += 1;
            }
            fields.set(NEXT, objects.get(index + 1).copied());
            fields.set(PREVIOUS, objects[..index].last().copied());
        }
    }
    debugger::set_list(namespace, objects.first().copied());
    if let Some(layout) = LAYOUT.get() {
        let own = Fields(global().at(layout.namespace(namespace.get())));
        // SAFETY: the probe checked the offsets, and libc reads these fields under the lock.
        unsafe {
            own.set(FIRST_OBJECT, objects.first().copied());
            own.set(OBJECT_COUNT, objects.len() as u32);
            global()
                .set(layout.namespace_count, global().get::<usize>(layout.namespace_count).max(namespace.get() + 1));
            global().set(layout.load_count, global().get::<u64>(layout.load_count) + added);
        }
        thread_db::list_modules(layout, &all);
    }
}

/// Fills in all of an object's map but its neighbours.
///
/// # Safety
/// It is not in the list yet.
unsafe fn describe(object: &Object) {
    let (fields, mapping, dynamic) = (fields_of(object), &object.mapping, &object.dynamic);
    // SAFETY: the offsets lie inside the map, of which the probe checked the last. Nobody else reads it yet.
    unsafe {
        fields.set(BIAS, mapping.bias);
        fields.set(NAME, if object.role == Role::Program { c"" } else { object.path.as_c_str() }.as_ptr());
        fields.set(DYNAMIC, dynamic.entries.as_ptr());
        fields.set(REAL, object);
        fields.set(NAMESPACE, object.namespace.get());
        fields.set(NAMES, &NO_NAMES);
        if let Some(layout) = LAYOUT.get() {
            describe_to_libc(object, layout);
        }
    }
}

/// The private fields.
///
/// # Safety
/// As for [`describe`].
unsafe fn describe_to_libc(object: &Object, layout: &Layout) {
    let (fields, mapping, dynamic) = (fields_of(object), &object.mapping, &object.dynamic);
    let after_entries = Fields(fields.at(layout.tail()));
    // SAFETY: the offsets lie inside the map, of which the probe checked the last. Nobody else reads it yet.
    unsafe {
        for entry in dynamic.entries {
            let slot = ENTRIES + 8 * (entry.d_tag as u8 as usize);
            match entry.d_tag {
                // libc expects run-time addresses in these, so where they cannot be adjusted it gets copies.
                DT_STRTAB | DT_SYMTAB if !debugger::has_adjustable_dynamic_section(object) => {
                    let copy = SPARE_ENTRIES + size_of::<Dyn>() * usize::from(entry.d_tag == DT_SYMTAB);
                    fields.set(copy, Dyn { d_val: mapping.at(Vaddr(entry.d_val)).get() as u64, ..*entry });
                    fields.set(slot, fields.at(copy));
                }
                // Without this one, `backtrace_symbols` at worst names no function of the object.
                DT_HASH if !debugger::has_adjustable_dynamic_section(object) => {}
                DT_GNU_HASH => after_entries.set(tail::GNU_HASH_ENTRY, entry),
                tag if tag < layout.standard_tags as u64 => fields.set(slot, entry),
                _ => {}
            }
        }
        after_entries.set(tail::PROGRAM_HEADERS, mapping.program_headers);
        after_entries.set(tail::PROGRAM_HEADER_COUNT, mapping.segments().all().len() as u16);
        if let Some(table) = dynamic.symbols.gnu_hash() {
            after_entries.set(tail::BUCKET_COUNT, table.buckets.len() as u32);
            after_entries.set(tail::BUCKETS, table.buckets.as_ptr());
            after_entries.set(tail::HASHES, table.hashes.as_ptr().wrapping_sub(table.first as usize));
        }
        after_entries.set(tail::KIND, u8::from(object.role != Role::Program) + u8::from(object.plugin.is_some()));
        after_entries.set(tail::START, object.span.start);
        after_entries.set(tail::END, object.span.end);
        fields.set(layout.tls_id, object.tls.as_ref().map_or(0, |module| module.id));
    }
}

/// Whether a thread still has to run a destructor from this object for a `thread_local`. libc keeps the count.
pub fn has_tls_destructors(object: &Object) -> bool {
    // SAFETY: the probe checked the offset.
    LAYOUT.get().is_some_and(|layout| unsafe { fields_of(object).get::<usize>(layout.tls_destructors()) } != 0)
}
