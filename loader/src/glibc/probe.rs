//! Finds out where this build of libc expects things to be.
//!
//! The version does not settle it: 2.36 alone has three layouts. So each offset that moves is read from libc, either
//! from the descriptions that it exports for debuggers or from the code that uses the field. Offsets that have kept
//! their distance from those in every known build are then checked against a second source. Meanings cannot be read,
//! so those go by the version, and a version that has not been studied is refused.

use super::code::{self, Use};
use super::layout::{CALLBACKS, Layout};
use super::offsets::{global, link_map, read_only, thread};
use super::versions::{VERSIONS, Version};
use crate::base::error::Result;
use crate::objects::{self, LinkMap, Object};
use alloc::vec::Vec;
use goblin::elf::reloc::R_AARCH64_GLOB_DAT;
use goblin::elf::reloc::reloc64::{r_sym, r_type};
use memtag_elf::{Image, Rela, Vaddr, Wanted};

/// The error names the symbol or the field that could not be confirmed.
type Checked<T> = core::result::Result<T, &'static str>;

fn check(holds: bool, what: &'static str) -> Checked<()> {
    if holds { Ok(()) } else { Err(what) }
}

/// The layout of `libc`, or why it cannot be hosted.
pub fn layout_of(libc: &Object) -> Result<Layout> {
    let name = symbol::<u8>(libc, "__nptl_version").map_or(&b"before 2.34"[..], |(name, _)| name);
    let name = name.strip_suffix(b"\0").unwrap_or(name);
    let Some(version) = Version::named(name) else {
        let [oldest, newest] = [VERSIONS[0], VERSIONS[VERSIONS.len() - 1]].map(|version| usize::from(version.minor));
        return Err(error!(
            libc.path,
            "glibc ", name, " is not supported; versions 2.", oldest, " to 2.", newest, " are"
        ));
    };
    let refuse = |what: &[u8]| {
        error!(libc.path, "this build of glibc ", name, " is not supported: the check of ", what, " failed")
    };
    for import in libc.dynamic.symbols.imports().flatten() {
        if objects::loader().dynamic.symbols.find(&import).is_none() {
            return Err(refuse(&text!["its import ", import.name.text]));
        }
    }
    read(libc, version).map_err(|what| refuse(what.as_bytes()))
}

fn read(libc: &Object, version: Version) -> Checked<Layout> {
    /// From the rights of new stacks to the list of TLS modules, which is described.
    const STACK_FLAGS_TO_MODULES: usize = 16;
    let (global_slot, read_only_slot) = (got_slot(libc, "_rtld_global")?, got_slot(libc, "_rtld_global_ro")?);
    let used_by = |function, fixed: &[usize]| moving_field(libc, function, read_only_slot, fixed);
    let iteration = uses(libc, "dl_iterate_phdr", 512)?;
    let layout = Layout {
        version,
        namespace_count: namespace_count(&fields(&iteration, global_slot)).ok_or("dl_iterate_phdr")?,
        stack_flags: described(libc, "_thread_db_rtld_global__dl_tls_dtv_slotinfo_list")?
            .wrapping_sub(STACK_FLAGS_TO_MODULES),
        user_stacks: described(libc, "_thread_db_rtld_global__dl_stack_user")?,
        static_tls_size: used_by("__pthread_get_minstack", &[read_only::PAGE_SIZE])?,
        clock_gettime: used_by("clock_gettime", &[])?,
        hwcap2: used_by("getauxval", &[read_only::HWCAP, read_only::AUXV])?,
        find_object: used_by("_dl_find_object", &[])?,
        dlfcn_hook: used_by("dlerror", &[])?,
        tls_id: described(libc, "_thread_db_link_map_l_tls_modid")?,
        thread_size: described(libc, "_thread_db_sizeof_pthread")?,
    };
    check(fields(&iteration, read_only_slot) == [layout.tls_block()], "the place of the TLS callback")?;
    check_global(&layout, libc)?;
    check_read_only(&layout)?;
    check_thread(&layout, libc)?;
    check_link_map(&layout, &iteration)?;
    Ok(layout)
}

/// The lowest field of `_rtld_global_ro` that `function` uses, besides the `fixed` ones, which it must use.
fn moving_field(libc: &Object, function: &'static str, slot: u64, fixed: &[usize]) -> Checked<usize> {
    let fields = fields(&uses(libc, function, 40)?, slot);
    check(fixed.iter().all(|offset| fields.contains(offset)), function)?;
    let moving = fields.into_iter().filter(|offset| !fixed.contains(offset)).min();
    // A few more fields are written after each that is found.
    let plausible = read_only::END_OF_FIXED..read_only::SIZE - 32;
    moving.filter(|offset| plausible.contains(offset) && offset % 8 == 0).ok_or(function)
}

/// Of the fields of `_rtld_global` that `dl_iterate_phdr` uses, the one that two others follow at their distances.
fn namespace_count(used: &[usize]) -> Option<usize> {
    let is_used = |count: usize, distance| used.contains(&count.wrapping_add(distance));
    used.iter().copied().find(|&count| is_used(count, Layout::LIST_LOCK) && is_used(count, Layout::LOAD_COUNT))
}

fn check_global(layout: &Layout, libc: &Object) -> Checked<()> {
    describes(libc, "_thread_db_rtld_global__dl_stack_used", layout.used_stacks())?;
    let (count, flags, stacks) = (layout.namespace_count, layout.stack_flags, layout.user_stacks);
    let in_order = count < flags && layout.all_folders() + 8 < flags && flags < stacks && stacks + 64 <= global::SIZE;
    check(in_order && (count | flags | stacks) % 8 == 0, "the order of _rtld_global")
}

fn check_read_only(layout: &Layout) -> Checked<()> {
    const TLS_SIZE_TO_VDSO_SLOTS: usize = 64;
    let vdso_slots = layout.static_tls_size + TLS_SIZE_TO_VDSO_SLOTS;
    check(layout.clock_gettime == vdso_slots, "the distance from the TLS size to the vDSO's entries")?;
    check(
        layout.hwcap2 == vdso_slots + 8 * usize::from(layout.version.vdso_slots),
        "the number of the vDSO's entries",
    )?;
    check(layout.hwcap2 + 8 + 8 * CALLBACKS <= layout.find_object, "the order of _rtld_global_ro")?;
    let last_callback = layout.is_read_only().unwrap_or(layout.find_object);
    check(layout.dlfcn_hook == last_callback + 8, "the place of the dlfcn hook")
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
    check((thread::STACK + 64..4096).contains(&size) && size.is_multiple_of(32), "the thread's size")
}

/// `iteration` is what `dl_iterate_phdr` loads.
fn check_link_map(layout: &Layout, iteration: &[Use]) -> Checked<()> {
    let fits =
        (link_map::END + 8..=size_of::<LinkMap>() - 16).contains(&layout.tls_id) && layout.tls_id.is_multiple_of(8);
    let fields = [link_map::PROGRAM_HEADERS, link_map::PROGRAM_HEADER_COUNT, link_map::START, layout.tls_id];
    check(fits && fields.iter().all(|&field| iteration.iter().any(|used| used.offset == field)), "struct link_map")
}

/// The contents of one of libc's symbols, and its address.
fn symbol<T: plain::Plain>(libc: &Object, name: &'static str) -> Checked<(&'static [T], u64)> {
    let symbol = libc.dynamic.symbols.find(&Wanted::named(name.as_bytes())).ok_or(name)?;
    Ok((libc.mapping.array(Vaddr(symbol.st_value), symbol.st_size).ok_or(name)?, symbol.st_value))
}

/// A description for debuggers is a size, or three numbers of which the last is an offset.
#[inline(never)]
fn described(libc: &Object, name: &'static str) -> Checked<usize> {
    symbol::<u32>(libc, name)?.0.last().map(|&last| last as usize).ok_or(name)
}

fn describes(libc: &Object, name: &'static str, expected: usize) -> Checked<()> {
    check(described(libc, name)? == expected, name)
}

/// What the first `limit` instructions of a function use.
fn uses(libc: &Object, function: &'static str, limit: usize) -> Checked<Vec<Use>> {
    symbol(libc, function).map(|(code, start)| code::uses(&code[..code.len().min(limit)], start))
}

/// The offsets used in the structure that is reached through `slot`.
fn fields(uses: &[Use], slot: u64) -> Vec<usize> {
    uses.iter().filter(|used| used.slot == Some(slot)).map(|used| used.offset).collect()
}

/// Where libc keeps the address of one of the loader's structures.
fn got_slot(libc: &Object, name: &'static str) -> Checked<u64> {
    let symbols = &libc.dynamic.symbols;
    let is_slot = |relocation: &&Rela| {
        let symbol = symbols.get(r_sym(relocation.r_info) as usize);
        r_type(relocation.r_info) == R_AARCH64_GLOB_DAT
            && symbol.is_ok_and(|symbol| symbols.strings.holds(symbol.st_name, name.as_bytes()))
    };
    // The relative relocations come first, and are many.
    libc.dynamic.relocations.iter().rfind(is_slot).map(|relocation| relocation.r_offset).ok_or(name)
}
