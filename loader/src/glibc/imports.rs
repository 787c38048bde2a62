//! The variables and small functions that libc imports from its loader.

use super::LAYOUT;
use super::globals::unexpected;
use crate::object::Loaded;
use crate::process::{self, Frame, auxiliary};
use crate::{namespace, tls};
use core::ffi::c_int;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicI32, AtomicIsize, AtomicUsize};
use linux_raw_sys::auxvec::AT_RANDOM;
use memtag_mte::Pointer;

#[unsafe(no_mangle)]
static __stack_chk_guard: AtomicUsize = AtomicUsize::new(0);
#[unsafe(no_mangle)]
pub static __pointer_chk_guard: AtomicUsize = AtomicUsize::new(0);
#[unsafe(no_mangle)]
static __libc_stack_end: AtomicUsize = AtomicUsize::new(0);
#[unsafe(no_mangle)]
static __libc_enable_secure: AtomicI32 = AtomicI32::new(0);
#[unsafe(no_mangle)]
static _dl_argv: AtomicUsize = AtomicUsize::new(0);
#[unsafe(no_mangle)]
pub static __rseq_offset: AtomicIsize = AtomicIsize::new(0);
/// 0 says that restartable sequences are off.
#[unsafe(no_mangle)]
static __rseq_size: u32 = 0;
#[unsafe(no_mangle)]
static __rseq_flags: u32 = 0;

pub fn fill(frame: Frame, area: tls::Area) {
    // SAFETY: the kernel always passes sixteen random bytes.
    let [stack_guard, pointer_guard] = unsafe { (auxiliary(AT_RANDOM) as *const [usize; 2]).read_unaligned() };
    // The zero byte stops a string function from reading or copying the guard.
    __stack_chk_guard.store(stack_guard & !0xff, Relaxed);
    __pointer_chk_guard.store(pointer_guard, Relaxed);
    __libc_stack_end.store(frame.stack.get(), Relaxed);
    __libc_enable_secure.store(process::is_secure().into(), Relaxed);
    _dl_argv.store(frame.argv.get(), Relaxed);
    // Before 2.41 the area is the end of the thread's descriptor.
    let in_descriptor = LAYOUT.get().is_some_and(|layout| layout.minor < 41);
    __rseq_offset.store(if in_descriptor { -32 } else { area.rseq_offset as isize }, Relaxed);
}

/// libc uses the result only of a few 32-bit tunables, and for those 0 means "off". It learns of the others through
/// the callback, which is for values that the user has set. Ids differ between builds, so all get the same answer.
#[unsafe(no_mangle)]
extern "C" fn __tunable_get_val(_id: c_int, value: &mut u32) {
    *value = 0;
}

#[unsafe(no_mangle)]
extern "C" fn _dl_find_dso_for_object(pointer: Pointer) -> Option<Loaded> {
    namespace::object_at(pointer.address())
}

macro_rules! answers {
    ($($($name:ident),+ => $result:expr;)*) => {$($(
        #[unsafe(no_mangle)]
        extern "C" fn $name() -> c_int {
            $result
        }
    )+)*};
}

answers! {
    // No tunable is set, there is no auditor or profiler, and `_dl_allocate_tls` has seen to a stack's rights.
    __tunable_is_initialized, _dl_audit_preinit, _dl_mcount, __nptl_change_stack_perm => 0;
    // Only libc's own dlfcn functions use these.
    _dl_audit_symbind_alt, _dl_catch_exception, _dl_exception_create, _dl_fatal_printf, _dl_rtld_di_serinfo,
    _dl_signal_error, _dl_signal_exception => unexpected();
}
