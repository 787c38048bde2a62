//! Where this build of libc expects things to be.
//!
//! The version does not settle it: 2.36 alone has three layouts. So each offset that moves is read from libc, either
//! from the descriptions that it exports for debuggers or from the code that uses the field. Offsets that have kept
//! their distance from those in every known build are then checked against a second source. Meanings cannot be read,
//! so those go by the version, and a version that has not been studied is refused.

use super::code::{self, Use};
use super::{globals, link_map, threads};
use crate::base::error::Result;
use crate::namespace;
use crate::object::Object;
use alloc::vec::Vec;
use core::ops::RangeInclusive;
use goblin::elf::reloc::R_AARCH64_GLOB_DAT;
use goblin::elf::reloc::reloc64::{r_sym, r_type};
use memtag_elf::{Image, Rela, Vaddr, Wanted};

const SUPPORTED: RangeInclusive<u8> = 36..=43;

pub struct Layout {
    /// The version is 2.`minor`.
    pub minor: u8,
    // In `_rtld_global`.
    pub namespace_count: usize,
    pub stack_flags: usize,
    pub user_stacks: usize,
    // In `_rtld_global_ro`.
    pub static_tls_size: usize,
    pub clock_gettime: usize,
    pub hwcap2: usize,
    pub find_object: usize,
    pub dlfcn_hook: usize,
    // In `struct link_map`.
    pub tls_id: usize,
    /// The size of `struct pthread`.
    pub thread_size: usize,
}

/// What could not be confirmed.
type Doubt = &'static str;
type Checked<T> = core::result::Result<T, Doubt>;

fn check(holds: bool, doubt: Doubt) -> Checked<()> {
    if holds { Ok(()) } else { Err(doubt) }
}

impl Layout {
    pub fn of(libc: &Object) -> Result<Self> {
        let version = symbol::<u8>(libc, "__nptl_version").map_or(&b"before 2.34"[..], |(version, _)| version);
        let version = version.strip_suffix(b"\0").unwrap_or(version);
        let minor = match *version {
            [b'2', b'.', tens @ b'0'..=b'9', units @ b'0'..=b'9'] => (tens - b'0') * 10 + (units - b'0'),
            _ => 0,
        };
        if !SUPPORTED.contains(&minor) {
            return Err(error!(libc.path, "glibc ", version, " is not supported; versions 2.36 to 2.43 are"));
        }
        let refuse = |doubt: &[u8]| {
            error!(libc.path, "this build of glibc ", version, " is not supported: the check of ", doubt, " failed")
        };
        for import in libc.dynamic.symbols.imports().flatten() {
            if namespace::loader().dynamic.symbols.find(&import).is_none() {
                return Err(refuse(&text!["its import ", import.name.text]));
            }
        }
        Self::read(libc, minor).map_err(|doubt| refuse(doubt.as_bytes()))
    }

    fn read(libc: &Object, minor: u8) -> Checked<Self> {
        let (global, read_only) = (got_slot(libc, "_rtld_global")?, got_slot(libc, "_rtld_global_ro")?);
        // The lowest field of `_rtld_global_ro` that a function uses, besides those that it must use.
        let reveals = |function, fixed: &[usize]| {
            let fields = fields(&uses(libc, function, 40)?, read_only);
            check(fixed.iter().all(|offset| fields.contains(offset)), function)?;
            let moving = fields.into_iter().filter(|offset| !fixed.contains(offset)).min();
            moving
                .filter(|offset| (128..globals::READ_ONLY_SIZE - 32).contains(offset) && offset % 8 == 0)
                .ok_or(function)
        };
        let iteration = uses(libc, "dl_iterate_phdr", 512)?;
        let used = fields(&iteration, global);
        let is_count = |&count: &usize| {
            [globals::LIST_LOCK, globals::LOAD_COUNT].iter().all(|&after| used.contains(&count.wrapping_add(after)))
        };
        let layout = Self {
            minor,
            namespace_count: used.iter().copied().find(is_count).ok_or("dl_iterate_phdr")?,
            stack_flags: described(libc, "_thread_db_rtld_global__dl_tls_dtv_slotinfo_list")?.wrapping_sub(16),
            user_stacks: described(libc, "_thread_db_rtld_global__dl_stack_user")?,
            static_tls_size: reveals("__pthread_get_minstack", &[globals::PAGE_SIZE])?,
            clock_gettime: reveals("clock_gettime", &[])?,
            hwcap2: reveals("getauxval", &[globals::HWCAP, globals::AUXV])?,
            find_object: reveals("_dl_find_object", &[])?,
            dlfcn_hook: reveals("dlerror", &[])?,
            tls_id: described(libc, "_thread_db_link_map_l_tls_modid")?,
            thread_size: described(libc, "_thread_db_sizeof_pthread")?,
        };
        check(fields(&iteration, read_only) == [layout.find_object - 16], "the place of the TLS callback")?;
        layout.check_globals(libc)?;
        layout.check_thread(libc)?;
        layout.check_link_map(&iteration)?;
        Ok(layout)
    }

    fn check_globals(&self, libc: &Object) -> Checked<()> {
        describes(libc, "_thread_db_rtld_global__dl_stack_used", self.user_stacks.wrapping_sub(16))?;
        let (count, flags, stacks) = (self.namespace_count, self.stack_flags, self.user_stacks);
        let in_order = count < flags && flags - count > 200 && flags < stacks && stacks + 64 <= globals::GLOBAL_SIZE;
        check(in_order && (count | flags | stacks) % 8 == 0, "the order of _rtld_global")?;

        let vdso_entries = if self.minor >= 41 { 32 } else { 24 };
        check(self.clock_gettime == self.static_tls_size + 64, "the distance from the TLS size to the vDSO's entries")?;
        check(self.hwcap2 == self.clock_gettime + vdso_entries, "the number of the vDSO's entries")?;
        check(self.hwcap2 + 8 + globals::CALLBACKS <= self.find_object, "the order of _rtld_global_ro")?;
        check(
            self.dlfcn_hook == self.find_object + if self.minor >= 42 { 16 } else { 8 },
            "the place of the dlfcn hook",
        )
    }

    fn check_thread(&self, libc: &Object) -> Checked<()> {
        describes(libc, "_thread_db_pthread_list", threads::LIST)?;
        describes(libc, "_thread_db_pthread_tid", threads::TID)?;
        describes(libc, "_thread_db_pthread_specific", threads::KEY_BLOCKS)?;
        describes(libc, "_thread_db_pthread_dtvp", self.thread_size)?;
        // Only an exception header lies between the last field that is described and the stack's.
        let after_events = described(libc, "_thread_db_pthread_nextevent")? + 8;
        check(after_events.next_multiple_of(16) + 32 == threads::STACK, "the thread's stack fields")?;
        check(
            (threads::STACK + 64..4096).contains(&self.thread_size) && self.thread_size.is_multiple_of(32),
            "the thread's size",
        )
    }

    /// `iteration` is what `dl_iterate_phdr` loads.
    fn check_link_map(&self, iteration: &[Use]) -> Checked<()> {
        let fits = (link_map::START + 16..=link_map::SIZE - 16).contains(&self.tls_id) && self.tls_id.is_multiple_of(8);
        let fields = [link_map::PROGRAM_HEADERS, link_map::PROGRAM_HEADER_COUNT, link_map::START, self.tls_id];
        check(fits && fields.iter().all(|&field| iteration.iter().any(|used| used.offset == field)), "struct link_map")
    }
}

/// The contents of one of libc's symbols, and its address.
fn symbol<T: plain::Plain>(libc: &Object, name: Doubt) -> Checked<(&'static [T], u64)> {
    let symbol = libc.dynamic.symbols.find(&Wanted::named(name.as_bytes())).ok_or(name)?;
    Ok((libc.mapping.array(Vaddr(symbol.st_value), symbol.st_size).ok_or(name)?, symbol.st_value))
}

/// A description for debuggers is a size, or three numbers of which the last is an offset.
#[inline(never)]
fn described(libc: &Object, name: Doubt) -> Checked<usize> {
    symbol::<u32>(libc, name)?.0.last().map(|&last| last as usize).ok_or(name)
}

fn describes(libc: &Object, name: Doubt, expected: usize) -> Checked<()> {
    check(described(libc, name)? == expected, name)
}

/// What the first `limit` instructions of a function use.
fn uses(libc: &Object, function: Doubt, limit: usize) -> Checked<Vec<Use>> {
    symbol(libc, function).map(|(code, start)| code::uses(&code[..code.len().min(limit)], start))
}

/// The offsets used in the structure that is reached through `slot`.
fn fields(uses: &[Use], slot: u64) -> Vec<usize> {
    uses.iter().filter(|used| used.slot == Some(slot)).map(|used| used.offset).collect()
}

/// Where libc keeps the address of one of the loader's structures.
fn got_slot(libc: &Object, name: Doubt) -> Checked<u64> {
    let symbols = &libc.dynamic.symbols;
    let is_slot = |relocation: &&Rela| {
        let symbol = symbols.get(r_sym(relocation.r_info) as usize);
        r_type(relocation.r_info) == R_AARCH64_GLOB_DAT
            && symbol.is_ok_and(|symbol| symbols.strings.holds(symbol.st_name, name.as_bytes()))
    };
    // The relative relocations come first, and are many.
    libc.dynamic.relocations.iter().rfind(is_slot).map(|relocation| relocation.r_offset).ok_or(name)
}
