//! `_rtld_global` and `_rtld_global_ro`. Whatever is not set here is 0, which libc takes for "none" or "generic".

use super::callbacks;
use super::fields::Fields;
use super::layout::{LAYOUT, Layout};
use super::offsets::{global, read_only};
use super::versions::StackRights;
use crate::memtag::policy;
use crate::objects::VDSO;
use crate::process::{Frame, auxiliary, page_size};
use crate::tls;
use core::ffi::c_int;
use core::sync::atomic::AtomicU64;
use goblin::elf::program_header::{PF_R, PF_W, PF_X};
use linux_raw_sys::auxvec::{AT_CLKTCK, AT_HWCAP, AT_HWCAP2, AT_MINSIGSTKSZ};
use memtag_elf::{Vaddr, Wanted};
use memtag_mte::{Address, Pointer};
use rustix::mm::ProtFlags;

#[unsafe(no_mangle)]
static _rtld_global: [AtomicU64; global::SIZE / 8] = [const { AtomicU64::new(0) }; _];
#[unsafe(no_mangle)]
#[unsafe(link_section = ".data.rel.ro.sealed")]
static _rtld_global_ro: [AtomicU64; read_only::SIZE / 8] = [const { AtomicU64::new(0) }; _];

/// Where libc is to send the program's calls of `<dlfcn.h>`.
pub struct Dlfcn {
    /// A `struct dlfcn_hook`.
    pub hook: Address,
    /// `_dl_find_object`.
    pub find_object: Address,
}

pub fn global() -> Fields {
    Fields(Pointer::of(&_rtld_global))
}

fn read_only() -> Fields {
    Fields(Pointer::of(&_rtld_global_ro))
}

/// Stands for a list of search folders. libc only compares such pointers, but takes null to mean a static program, and
/// then skips checks of stdio.
fn some_folders(layout: &Layout) -> Pointer {
    if layout.hooks_only_if_static { Pointer::NULL } else { read_only().0 }
}

/// Fills in `_rtld_global`, but for its locks and its list of objects.
pub fn fill_global(layout: &Layout) {
    let fields = global();
    // SAFETY: the probe checked that these offsets lie inside the structure, and libc has not run yet.
    unsafe {
        fields.set(layout.all_folders(), some_folders(layout));
        // An empty circular list points at itself both ways.
        for list in [layout.used_stacks(), layout.user_stacks, layout.cached_stacks()] {
            fields.set(list, [fields.at(list); 2]);
        }
    }
    set_stack_rights(layout, false);
}

/// Fills in `_rtld_global_ro`.
pub fn fill_read_only(layout: &Layout, frame: Frame, area: tls::Area, dlfcn: Dlfcn) {
    /// For a kernel that does not say.
    const MINSIGSTKSZ: usize = 5120;
    let fields = read_only();
    let vdso_function = |name: &[u8]| {
        let vdso = VDSO.get()?;
        vdso.dynamic.symbols.find(&Wanted::named(name)).map(|symbol| vdso.mapping.at(Vaddr(symbol.st_value)))
    };
    let tls_size = (area.size + layout.thread_size).next_multiple_of(area.alignment);
    let min_signal_stack = Some(auxiliary(AT_MINSIGSTKSZ)).filter(|&size| size != 0).unwrap_or(MINSIGSTKSZ);
    // SAFETY: the probe checked that these offsets lie inside the structure, and libc has not run yet.
    unsafe {
        fields.set(read_only::PAGE_SIZE, page_size());
        fields.set(read_only::MIN_SIGNAL_STACK, min_signal_stack);
        fields.set(read_only::CLOCK_TICK, auxiliary(AT_CLKTCK) as c_int);
        fields.set(read_only::HWCAP, auxiliary(AT_HWCAP));
        fields.set(read_only::AUXV, frame.auxv);
        fields.set(read_only::CPU_MODEL, cpu_model());
        // The MTE bit here makes libc choose string functions that never read past a granule.
        fields.set(layout.hwcap2, auxiliary(AT_HWCAP2));
        fields.set(layout.static_tls_size, [tls_size, area.alignment]);
        fields.set(layout.initial_folders(), some_folders(layout));

        fields.set(layout.vdso(), VDSO.get().copied());
        let clocks: [&[u8]; 3] = [b"__kernel_clock_gettime", b"__kernel_gettimeofday", b"__kernel_clock_getres"];
        fields.set(layout.clock_gettime, clocks.map(|name| vdso_function(name).unwrap_or_default()));

        for offset in (layout.callbacks()..layout.dlfcn_hook).step_by(8) {
            fields.set(offset, callbacks::unexpected as *const ());
        }
        fields.set(layout.lookup_symbol(), callbacks::find_in_vdso as *const ());
        fields.set(layout.tls_block, callbacks::tls_block as *const ());
        fields.set(layout.free_resources(), callbacks::nothing_to_free as *const ());
        if let Some(offset) = layout.is_read_only() {
            fields.set(offset, callbacks::is_read_only as *const ());
        }
        if let Some(offset) = layout.find_object {
            fields.set(offset, dlfcn.find_object);
        }
        fields.set(layout.dlfcn_hook, dlfcn.hook);
    }
}

/// The size and alignment of a thread's descriptor with its static TLS. The sanitizers' runtimes ask for them.
#[unsafe(no_mangle)]
extern "C" fn _dl_get_tls_static_info(size: &mut usize, alignment: &mut usize) {
    // SAFETY: `fill_read_only` put them there.
    [*size, *alignment] = LAYOUT.get().map_or([0, 1], |layout| unsafe { read_only().get(layout.static_tls_size) });
}

/// The CPU for which libc should choose its string functions; 0 is any.
///
/// qemu-aarch64, known by its 512-byte blocks, faults on `DC ZVA` with a tagged pointer. One model's `memset` has none.
fn cpu_model() -> u64 {
    const KUNPENG_920: u64 = 0x4800_d010;
    if policy::current().checks.is_some_and(|(mte, _)| mte.zeroing_block() == 512) { KUNPENG_920 } else { 0 }
}

fn set_stack_rights(layout: &Layout, executable: bool) {
    let (usual, execute) = match layout.version.stack_rights {
        StackRights::SegmentFlags => (PF_R | PF_W, PF_X),
        StackRights::Protection => ((ProtFlags::READ | ProtFlags::WRITE).bits(), ProtFlags::EXEC.bits()),
    };
    // SAFETY: the probe checked the offset, and libc only reads the field.
    unsafe { global().set(layout.stack_flags(), if executable { usual | execute } else { usual }) };
}

pub fn make_new_stacks_executable() {
    if let Some(layout) = LAYOUT.get() {
        set_stack_rights(layout, true);
    }
}
