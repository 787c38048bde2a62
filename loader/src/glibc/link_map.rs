//! `struct link_map`: five public fields, and the private ones that libc reads without asking us.

use super::{Fields, LAYOUT};
use crate::debugger;
use crate::object::{Loaded, Object, Role};
use core::ops::Range;
use core::sync::atomic::AtomicU64;
use goblin::elf::dynamic::DT_GNU_HASH;
use memtag_elf::Image;
use memtag_mte::{Address, Pointer};

/// Larger than in any known build.
pub const SIZE: usize = 1280;

const BIAS: usize = 0;
const NAME: usize = 8;
const DYNAMIC: usize = 16;
const NEXT: usize = 24;
const PREVIOUS: usize = 32;
/// Points to the map itself. We set it when the map first joins the list.
const REAL: usize = 40;
const NAMES: usize = 56;
/// Pointers to dynamic entries: the standard ones by tag, and others further on.
const ENTRIES: usize = 64;
const STANDARD_TAGS: u64 = 38;
const GNU_HASH_ENTRY: usize = 85;
pub const PROGRAM_HEADERS: usize = 752;
pub const PROGRAM_HEADER_COUNT: usize = 768;
const BUCKET_COUNT: usize = 828;
const BUCKETS: usize = 848;
const HASHES: usize = 856;
/// 0 for the program, 1 for a start-up library, 2 for one from `dlopen`.
const KIND: usize = 868;
/// Bit 5 says that the dynamic entries hold link-time addresses.
const FLAGS: usize = 870;
pub const START: usize = 920;
const END: usize = 928;

/// A list of names that ends at once and is not to be freed: a name, a next entry and a flag.
static NO_NAMES: [usize; 3] = [0, 0, 1];

#[repr(C)]
pub struct LinkMap([AtomicU64; SIZE / 8]);

impl LinkMap {
    #[inline(always)]
    pub const fn new() -> Self {
        // SAFETY: it is all integers.
        unsafe { core::mem::zeroed() }
    }

    fn fields(&self) -> Fields {
        Fields(Pointer::of(self))
    }

    /// Fills in all that does not depend on libc's build or on other objects.
    pub fn describe(&self, object: &Object) {
        let (fields, mapping, dynamic) = (self.fields(), &object.mapping, &object.dynamic);
        // SAFETY: the offsets are below `SIZE`, and nobody else can see the map yet.
        unsafe {
            fields.set(BIAS, mapping.bias);
            fields.set(NAME, if object.role == Role::Program { c"" } else { object.path.as_c_str() }.as_ptr());
            fields.set(DYNAMIC, dynamic.entries.as_ptr());
            fields.set(NAMES, &NO_NAMES);
            for entry in dynamic.entries {
                match entry.d_tag {
                    ..STANDARD_TAGS => fields.set(ENTRIES + 8 * entry.d_tag as usize, entry),
                    DT_GNU_HASH => fields.set(ENTRIES + 8 * GNU_HASH_ENTRY, entry),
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
            fields.set(FLAGS, u8::from(!debugger::has_adjustable_dynamic_section(object)) << 5);
            let Range { start, end } = mapping.span();
            fields.set(START, start);
            fields.set(END, end);
        }
    }

    /// The object's addresses, from its first page to its last byte.
    pub fn span(&self) -> Range<Address> {
        // SAFETY: `describe` set them, and they never change.
        unsafe { self.fields().get(START)..self.fields().get(END) }
    }

    /// Whether a thread still has to run a destructor from this object for a `thread_local`. libc keeps the count.
    pub fn has_tls_destructors(&self) -> bool {
        // SAFETY: `Layout::of` checked the offset.
        LAYOUT.get().is_some_and(|layout| unsafe { self.fields().get::<usize>(layout.tls_id + 8) } != 0)
    }
}

/// Sets an object's neighbours in the list, under the list's lock. Says whether it is new to the list.
pub fn link(object: &Object, previous: Option<Loaded>, next: Option<Loaded>) -> bool {
    let fields = object.link_map.fields();
    // SAFETY: the offsets are below `SIZE`; `Layout::of` checked the last.
    unsafe {
        let is_new = fields.get::<usize>(REAL) == 0;
        fields.set(REAL, object);
        fields.set(NEXT, next);
        fields.set(PREVIOUS, previous);
        if let (Some(layout), Some(module)) = (LAYOUT.get(), &object.tls) {
            fields.set(layout.tls_id, module.id);
        }
        is_new
    }
}
