//! `_rtld_global` and `_rtld_global_ro`. Whatever is not set here is 0, which libc takes for "none" or "generic".

use super::layout::Layout;
use super::{Fields, LAYOUT, link_map};
use crate::namespace::{LIBC, VDSO};
use crate::object::{Loaded, Stage};
use crate::process::{Frame, auxiliary, page_size};
use crate::{debugger, dlfcn, tagging, tls};
use core::ffi::{CStr, c_char, c_int};
use core::sync::atomic::AtomicU64;
use goblin::elf::program_header::{PF_R, PF_W, PF_X};
use linux_raw_sys::auxvec::{AT_CLKTCK, AT_HWCAP, AT_HWCAP2, AT_MINSIGSTKSZ};
use memtag_elf::{Sym, Vaddr, Wanted};
use memtag_mte::Pointer;
use memtag_runtime::libc::Function;
use rustix::mm::ProtFlags;

/// Larger than in any known build.
pub const GLOBAL_SIZE: usize = 5120;
pub const READ_ONLY_SIZE: usize = 1024;

// In `_rtld_global`.
const FIRST_OBJECT: usize = 0;
const OBJECT_COUNT: usize = 8;
// After its count of namespaces.
const LOAD_LOCK: usize = 8;
pub const LIST_LOCK: usize = 56;
const TLS_LOCK: usize = 104;
pub const LOAD_COUNT: usize = 152;
const ALL_FOLDERS: usize = 192;

// In `_rtld_global_ro`.
pub const PAGE_SIZE: usize = 24;
const MIN_SIGNAL_STACK: usize = 32;
const CLOCK_TICK: usize = 64;
pub const HWCAP: usize = 96;
pub const AUXV: usize = 104;
const CPU_MODEL: usize = 112;
/// The bytes of function pointers just before `find_object`.
pub const CALLBACKS: usize = 72;

#[unsafe(no_mangle)]
static _rtld_global: [AtomicU64; GLOBAL_SIZE / 8] = [const { AtomicU64::new(0) }; _];
#[unsafe(no_mangle)]
static _rtld_global_ro: [AtomicU64; READ_ONLY_SIZE / 8] = [const { AtomicU64::new(0) }; _];

pub fn global() -> Fields {
    Fields(Pointer::of(&_rtld_global))
}

pub fn fill(layout: &Layout, frame: Frame, area: tls::Area) {
    let (global, read_only) = (global(), Fields(Pointer::of(&_rtld_global_ro)));
    let vdso_function = |name: &[u8]| {
        let vdso = VDSO.get()?;
        vdso.dynamic.symbols.find(&Wanted::named(name)).map(|symbol| vdso.mapping.at(Vaddr(symbol.st_value)))
    };
    // libc only compares this pointer, but takes null to mean a static program, and then skips checks of stdio.
    let folders = read_only.0;
    let tls_size = (area.size + layout.thread_size).next_multiple_of(area.alignment);
    let min_signal_stack = Some(auxiliary(AT_MINSIGSTKSZ)).filter(|&size| size != 0).unwrap_or(5120);
    // SAFETY: `Layout::of` checked that these offsets lie inside the structures, and libc has not run yet.
    unsafe {
        global.set(layout.namespace_count, 1usize);
        for lock in [LOAD_LOCK, LIST_LOCK, TLS_LOCK] {
            reset_lock(layout.namespace_count + lock);
        }
        global.set(layout.namespace_count + ALL_FOLDERS, folders);
        set_stack_rights(layout, false);
        // The stacks in use, those that the program supplied, and the cached ones: three empty circular lists.
        for list in [layout.user_stacks - 16, layout.user_stacks, layout.user_stacks + 16] {
            global.set(list, [global.at(list); 2]);
        }

        read_only.set(PAGE_SIZE, page_size());
        read_only.set(MIN_SIGNAL_STACK, min_signal_stack);
        read_only.set(CLOCK_TICK, auxiliary(AT_CLKTCK) as c_int);
        read_only.set(HWCAP, auxiliary(AT_HWCAP));
        read_only.set(AUXV, frame.auxv);
        read_only.set(CPU_MODEL, cpu_model());
        // The MTE bit here makes libc choose string functions that never read past a granule.
        read_only.set(layout.hwcap2, auxiliary(AT_HWCAP2));
        read_only.set(layout.static_tls_size, [tls_size, area.alignment]);
        read_only.set(layout.static_tls_size + 40, folders);

        read_only.set(layout.clock_gettime - 8, VDSO.get().copied());
        let clocks: [&[u8]; 3] = [b"__kernel_clock_gettime", b"__kernel_gettimeofday", b"__kernel_clock_getres"];
        read_only.set(layout.clock_gettime, clocks.map(|name| vdso_function(name).unwrap_or_default()));

        read_only.set(layout.find_object - CALLBACKS, [unexpected as *const (); CALLBACKS / 8]);
        read_only.set(layout.find_object - 56, find_in_vdso as *const ());
        read_only.set(layout.find_object - 16, [tls_block as *const (), nothing_to_free as _, dlfcn::find_object as _]);
        if layout.minor >= 42 {
            read_only.set(layout.find_object + 8, is_read_only as *const ());
        }
        read_only.set(layout.dlfcn_hook, &dlfcn::HOOK);
    }
}

/// The size and alignment of a thread's descriptor with its static TLS. The sanitizers' runtimes ask for them.
#[unsafe(no_mangle)]
extern "C" fn _dl_get_tls_static_info(size: &mut usize, alignment: &mut usize) {
    let read_only = Fields(Pointer::of(&_rtld_global_ro));
    // SAFETY: `fill` put them there.
    [*size, *alignment] = LAYOUT.get().map_or([0, 1], |layout| unsafe { read_only.get(layout.static_tls_size) });
}

/// The CPU for which libc should choose its string functions; 0 is any.
///
/// qemu-aarch64, known by its 512-byte blocks, faults on `DC ZVA` with a tagged pointer. One model's `memset` has none.
fn cpu_model() -> u64 {
    const KUNPENG_920: u64 = 0x4800_d010;
    if tagging::policy().checks.is_some_and(|(mte, _)| mte.zeroing_block() == 512) { KUNPENG_920 } else { 0 }
}

/// # Safety
/// No thread is using the lock at `offset`.
unsafe fn reset_lock(offset: usize) {
    const RECURSIVE: c_int = 1;
    // SAFETY: this is how a `pthread_mutex_t` starts: the lock, its count, its owner, its users and its kind.
    unsafe { global().set(offset, [0, 0, 0, 0, RECURSIVE]) };
}

/// Frees the lock of the object list in the child of a `fork`. libc sees to the other two.
///
/// # Safety
/// This is the only thread.
pub unsafe fn reset_list_lock() {
    if let Some(layout) = LAYOUT.get() {
        // SAFETY: passed on from the caller.
        unsafe { reset_lock(layout.namespace_count + LIST_LOCK) };
    }
}

fn set_stack_rights(layout: &Layout, executable: bool) {
    let (usual, execute) = match layout.minor {
        ..43 => (PF_R | PF_W, PF_X),
        _ => ((ProtFlags::READ | ProtFlags::WRITE).bits(), ProtFlags::EXEC.bits()),
    };
    // SAFETY: `Layout::of` checked the offset, and libc only reads the field.
    unsafe { global().set(layout.stack_flags, if executable { usual | execute } else { usual }) };
}

pub fn make_new_stacks_executable() {
    if let Some(layout) = LAYOUT.get() {
        set_stack_rights(layout, true);
    }
}

/// One of the recursive locks that libc and its loader share, held until this is dropped.
pub struct Lock(Option<Pointer>);

impl Lock {
    /// Before libc is relocated its code cannot run, but neither can a second thread.
    fn take(after_namespace_count: usize) -> Self {
        static LOCK: Function = Function::new(c"pthread_mutex_lock");
        let layout = LAYOUT.get().filter(|_| LIBC.get().is_some_and(|libc| libc.stage.get() > Stage::Mapped));
        let lock = Self(layout.map(|layout| global().at(layout.namespace_count + after_namespace_count)));
        lock.call(&LOCK);
        lock
    }

    fn call(&self, function: &Function) {
        let Some(mutex) = self.0 else { return };
        // SAFETY: both functions have this signature.
        if let Some(function) = unsafe { function.get::<extern "C" fn(Pointer) -> c_int>() } {
            function(mutex);
        }
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        static UNLOCK: Function = Function::new(c"pthread_mutex_unlock");
        self.call(&UNLOCK);
    }
}

/// Takes the load lock, which `dlopen` and its kin hold throughout, constructors included.
pub fn lock_loading() -> Lock {
    Lock::take(LOAD_LOCK)
}

/// Makes `objects` the list that `dl_iterate_phdr` and debuggers walk.
pub fn publish(objects: &[Loaded]) {
    let _lock = Lock::take(LIST_LOCK);
    let (mut added, mut previous) = (0, None);
    for (index, object) in objects.iter().enumerate() {
        added += u64::from(link_map::link(object, previous, objects.get(index + 1).copied()));
        previous = Some(*object);
    }
    debugger::set_list(&objects[0].link_map);
    if let Some(layout) = LAYOUT.get() {
        let load_count = layout.namespace_count + LOAD_COUNT;
        // SAFETY: `Layout::of` checked the offsets, and libc reads these fields under the lock.
        unsafe {
            global().set(FIRST_OBJECT, objects[0]);
            global().set(OBJECT_COUNT, objects.len() as u32);
            global().set(load_count, global().get::<u64>(load_count) + added);
        }
    }
}

/// Stands for whatever libc should never call while the dlfcn hook is set.
pub extern "C" fn unexpected() -> ! {
    error!(super::SONAME, "called a private function of its loader that ld-memtag does not provide").exit()
}

/// Before 2.41, this is how the resolver of `gettimeofday` finds the vDSO's.
extern "C" fn find_in_vdso(name: *const c_char, vdso: Loaded, found: &mut Option<&Sym>) -> Loaded {
    // SAFETY: libc passes a string.
    *found = vdso.dynamic.symbols.find(&Wanted::named(unsafe { CStr::from_ptr(name) }.to_bytes()));
    vdso
}

extern "C" fn tls_block(object: Loaded) -> Pointer {
    object.tls.as_ref().map_or(Pointer::NULL, tls::Module::block)
}

extern "C" fn nothing_to_free() {}

/// For a fortified `%n`. "Not in any object" sends libc to the process's maps for the answer.
extern "C" fn is_read_only() -> c_int {
    const NOT_FOUND: c_int = 2;
    NOT_FOUND
}
