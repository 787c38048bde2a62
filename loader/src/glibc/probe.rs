//! Finds out where this build of libc expects things to be.
//!
//! The version does not settle it: 2.36 alone has three layouts. So each offset that moves is read from libc, either
//! from the descriptions that it exports for debuggers or from the code that uses the field. Offsets that have kept
//! their distance from those in every known build are then checked against a second source. Meanings cannot be read,
//! so those go by the version, and one that has not been studied gets a warning.

use super::code::Use;
use super::evidence::{Checked, check, described, describes, fields, got_slot, is_used, symbol, uses, uses_of_helper};
use super::layout::{LOCK, Layout};
use super::offsets::link_map::tail;
use super::offsets::{global, link_map, read_only, thread};
use super::versions::{OLDEST, Row, RseqArea, Version};
use crate::base::error::{Error, Result};
use crate::objects::{self, Object};
use core::ops::RangeInclusive;

/// Three clocks, and `getrandom` since 2.41 or wherever that has been backported.
const VDSO_SLOTS: RangeInclusive<usize> = 3..=4;

/// The layout of `libc`, or why it cannot be hosted. With it comes a warning, if its version has not been studied.
pub fn layout_of(libc: &Object) -> Result<(Layout, Option<Error>)> {
    let name = symbol::<u8>(libc, "__nptl_version").map_or(&b"before 2.34"[..], |(name, _)| name);
    let name = name.strip_suffix(b"\0").unwrap_or(name);
    let (version, warning) = match Row::named(name) {
        Some(Row::Studied(version)) => (version, None),
        Some(Row::Nearest(version)) => {
            let minor = usize::from(version.minor);
            (version, Some(error!(libc.path, "glibc ", name, " is unknown, but passes the checks for 2.", minor)))
        }
        None => {
            let oldest = usize::from(OLDEST.minor);
            return Err(error!(libc.path, "glibc ", name, " is not supported; versions from 2.", oldest, " are"));
        }
    };
    let refuse = |what: &[u8]| {
        error!(libc.path, "this build of glibc ", name, " is not supported: the check of ", what, " failed")
    };
    for import in libc.dynamic.symbols.imports().flatten() {
        if objects::loader().dynamic.symbols.find(&import).is_none() {
            return Err(refuse(&text!["its import ", import.name.text]));
        }
    }
    Ok((read(libc, version).map_err(|what| refuse(what.as_bytes()))?, warning))
}

fn read(libc: &Object, version: Version) -> Checked<Layout> {
    let (global_slot, read_only_slot) = (got_slot(libc, "_rtld_global")?, got_slot(libc, "_rtld_global_ro")?);
    let used_by = |function, fixed: &[usize]| {
        let among = |uses: &[Use]| moving_fields(function, uses, read_only_slot, fixed);
        among(&uses(libc, function)?).or_else(|_| among(&uses_of_helper(libc, function)?))
    };
    let iteration = uses(libc, "dl_iterate_phdr")?;
    let (namespace_count, load_count) = counts(&fields(&iteration, global_slot)).ok_or("dl_iterate_phdr")?;
    let clock_gettime = *used_by("clock_gettime", &[])?.start();
    let (find_object, dlerror) = ("_dl_find_object", used_by("dlerror", &[])?);
    let mut layout = Layout {
        version,
        namespace_count,
        load_count,
        tls_modules: described(libc, "_thread_db_rtld_global__dl_tls_dtv_slotinfo_list")?,
        user_stacks: described(libc, "_thread_db_rtld_global__dl_stack_user")?,
        static_tls_size: *used_by("__pthread_get_minstack", &[read_only::PAGE_SIZE])?.start(),
        clock_gettime,
        hwcap2: *used_by("getauxval", &[read_only::HWCAP, read_only::AUXV])?.start(),
        tls_block: *moving_fields("dl_iterate_phdr", &iteration, read_only_slot, &[])?.start(),
        find_object: match symbol::<u32>(libc, find_object) {
            Ok(_) => Some(*used_by(find_object, &[])?.start()),
            Err(_) => None,
        },
        dlfcn_hook: *dlerror.end(),
        hooks_only_if_static: *dlerror.start() < clock_gettime,
        standard_tags: standard_tags(&iteration).ok_or("struct link_map")?,
        tls_id: described(libc, "_thread_db_link_map_l_tls_modid")?,
        thread_size: described(libc, "_thread_db_sizeof_pthread")?,
    };
    // Long-lived distributions backport both ways of finding that area.
    if libc.dynamic.symbols.imports().flatten().any(|import| import.name.text == b"__rseq_offset") {
        layout.version.rseq_area = RseqArea::StaticTls;
    } else if version.rseq_area == RseqArea::IfBackported && reads_rseq_area(libc, layout.thread_size)? {
        layout.version.rseq_area = RseqArea::EndOfDescriptor;
    }
    check(!layout.hooks_only_if_static || *dlerror.start() == layout.initial_folders(), "dlerror")?;
    check_global(&layout, libc)?;
    check_read_only(&layout)?;
    check_thread(&layout, libc)?;
    check_link_map(&layout, &iteration)?;
    Ok(layout)
}

/// From the lowest to the highest field of `_rtld_global_ro` in `uses`, besides the `fixed` ones, which must be there.
fn moving_fields(function: &'static str, uses: &[Use], slot: u64, fixed: &[usize]) -> Checked<RangeInclusive<usize>> {
    let fields = fields(uses, slot);
    let moving = || fields.iter().copied().filter(|offset| !fixed.contains(offset));
    // A few more fields are written after each that is found.
    let is_plausible = |offset| (read_only::END_OF_FIXED..read_only::SIZE - 32).contains(&offset) && offset % 8 == 0;
    check(fixed.iter().all(|offset| fields.contains(offset)) && moving().all(is_plausible), function)?;
    Ok(moving().min().ok_or(function)?..=moving().max().ok_or(function)?)
}

/// The counts of namespaces and of loads, among the fields of `_rtld_global` that `dl_iterate_phdr` uses. Two or three
/// locks lie between them, of which it takes the second.
fn counts(used: &[usize]) -> Option<(usize, usize)> {
    let after = |count: usize, locks| Some(count.wrapping_add(8 + locks * LOCK)).filter(|field| used.contains(field));
    used.iter().find_map(|&count| after(count, 1).and(Some((count, after(count, 3).or(after(count, 2))?))))
}

/// The length of a `link_map`'s array of dynamic entries, by the fields after it that `dl_iterate_phdr` loads.
fn standard_tags(iteration: &[Use]) -> Option<usize> {
    let fields = [tail::PROGRAM_HEADERS, tail::PROGRAM_HEADER_COUNT, tail::START];
    let fits = |tags: &usize| fields.iter().all(|field| is_used(iteration, link_map::ENTRIES + 8 * tags + field));
    link_map::STANDARD_TAGS.into_iter().find(fits)
}

/// Whether `sched_getcpu` looks for the CPU's number in the thread's descriptor, from its start or from its end.
fn reads_rseq_area(libc: &Object, thread_size: usize) -> Checked<bool> {
    let (uses, from_end) = (uses(libc, "sched_getcpu")?, thread::RSEQ_AREA + thread::RSEQ_CPU as isize);
    Ok([0, thread_size].iter().any(|start| is_used(&uses, start.wrapping_add_signed(from_end))))
}

fn check_global(layout: &Layout, libc: &Object) -> Checked<()> {
    describes(libc, "_thread_db_rtld_global__dl_stack_used", layout.used_stacks())?;
    let (count, flags, stacks) = (layout.namespace_count, layout.stack_flags(), layout.user_stacks);
    let in_order = count < flags && layout.all_folders() + 8 < flags && flags < stacks && stacks + 64 <= global::SIZE;
    check(in_order && (flags | stacks) % 8 == 0 && count % (8 * global::NAMESPACES) == 0, "the order of _rtld_global")
}

fn check_read_only(layout: &Layout) -> Checked<()> {
    let vdso_slots = layout.static_tls_size + usize::from(layout.version.tls_size_to_vdso);
    check(layout.clock_gettime == vdso_slots, "the distance from the TLS size to the vDSO's entries")?;
    let slots = layout.hwcap2.wrapping_sub(vdso_slots) / 8;
    check(VDSO_SLOTS.contains(&slots), "the number of the vDSO's entries")?;
    check(layout.hwcap2 < layout.callbacks(), "the order of _rtld_global_ro")?;
    check(layout.find_object.is_none_or(|offset| offset == layout.tls_block + 16), "the place of the TLS callback")?;
    // One more callback may come before the hook.
    let last_known = layout.find_object.unwrap_or(layout.tls_block) + 8 * usize::from(layout.version.asks_if_read_only);
    check([last_known + 8, last_known + 16].contains(&layout.dlfcn_hook), "the place of the dlfcn hook")
}

fn check_thread(layout: &Layout, libc: &Object) -> Checked<()> {
    const EXCEPTION_HEADER: usize = 32;
    describes(libc, "_thread_db_pthread_list", thread::LIST)?;
    describes(libc, "_thread_db_pthread_tid", thread::TID)?;
    describes(libc, "_thread_db_pthread_specific", thread::KEY_BLOCKS)?;
    describes(libc, "_thread_db_pthread_dtvp", layout.thread_size)?;
    // Only an exception header lies between the last field that is described and the stack's.
    let after_events = described(libc, "_thread_db_pthread_nextevent")? + 8;
    check(after_events.next_multiple_of(16) + EXCEPTION_HEADER == thread::STACK, "the thread's stack fields")?;
    let size = layout.thread_size;
    check((thread::STACK + 64..4096).contains(&size) && size.is_multiple_of(16), "the thread's size")
}

/// `iteration` is what `dl_iterate_phdr` loads.
fn check_link_map(layout: &Layout, iteration: &[Use]) -> Checked<()> {
    let fits = (layout.tail() + tail::END + 8..=link_map::SPARE_ENTRIES - 16).contains(&layout.tls_id);
    check(fits && layout.tls_id.is_multiple_of(8) && is_used(iteration, layout.tls_id), "struct link_map")
}
