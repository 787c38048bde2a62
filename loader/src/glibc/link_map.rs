//! The list of `struct link_map`s: five public fields each, and the private ones that libc reads without asking us.

use super::fields::Fields;
use super::globals::global;
use super::layout::LAYOUT;
use super::locks::lock_list;
use super::offsets::global::{FIRST_OBJECT, OBJECT_COUNT};
use super::offsets::link_map::*;
use crate::objects::{Loaded, Object, Role, debugger};
use goblin::elf::dynamic::DT_GNU_HASH;
use memtag_elf::Image;
use memtag_mte::Pointer;

/// A list of names that ends at once and is not to be freed: a name, a next entry and a flag.
static NO_NAMES: [usize; 3] = [0, 0, 1];

fn fields_of(object: &Object) -> Fields {
    Fields(Pointer::of(&object.link_map))
}

/// Makes `objects` the list that `dl_iterate_phdr` and debuggers walk.
pub fn publish(objects: &[Loaded]) {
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
    debugger::set_list(&objects[0].link_map);
    if let Some(layout) = LAYOUT.get() {
        // SAFETY: the probe checked the offsets, and libc reads these fields under the lock.
        unsafe {
            global().set(FIRST_OBJECT, objects[0]);
            global().set(OBJECT_COUNT, objects.len() as u32);
            global().set(layout.load_count(), global().get::<u64>(layout.load_count()) + added);
        }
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
        fields.set(NAMES, &NO_NAMES);
        for entry in dynamic.entries {
            match entry.d_tag {
                ..STANDARD_TAGS => fields.set(ENTRIES + 8 * entry.d_tag as usize, entry),
                DT_GNU_HASH => fields.set(GNU_HASH_ENTRY, entry),
                _ => {}
            }
        }
        fields.set(PROGRAM_HEADERS, mapping.program_headers);
        fields.set(PROGRAM_HEADER_COUNT, mapping.segments().all().len() as u16);
        if let Some(table) = dynamic.symbols.gnu_hash() {
            fields.set(BUCKET_COUNT, table.buckets.len() as u32);
            fields.set(BUCKETS, table.buckets.as_ptr());
            fields.set(HASHES, table.hashes.as_ptr().wrapping_sub(table.first as usize));
        }
        fields.set(KIND, u8::from(object.role != Role::Program) + u8::from(object.plugin.is_some()));
        fields.set(FLAGS, if debugger::has_adjustable_dynamic_section(object) { 0 } else { DYNAMIC_IS_READ_ONLY });
        fields.set(START, object.span.start);
        fields.set(END, object.span.end);
        if let (Some(layout), Some(module)) = (LAYOUT.get(), &object.tls) {
            fields.set(layout.tls_id, module.id);
        }
    }
}

/// Whether a thread still has to run a destructor from this object for a `thread_local`. libc keeps the count.
pub fn has_tls_destructors(object: &Object) -> bool {
    // SAFETY: the probe checked the offset.
    LAYOUT.get().is_some_and(|layout| unsafe { fields_of(object).get::<usize>(layout.tls_destructors()) } != 0)
}
