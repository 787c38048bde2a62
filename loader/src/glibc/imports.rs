//! The variables and small functions that libc imports from its loader.

use super::callbacks::unexpected;
use super::layout::LAYOUT;
use super::offsets::thread;
use super::versions::RseqArea;
use crate::objects::{Loaded, audit, namespace};
use crate::process::{self, Frame, auxiliary};
use crate::tls;
use core::ffi::c_int;
use core::sync::atomic::Ordering::Relaxed;
use core::sync::atomic::{AtomicI32, AtomicIsize, AtomicUsize};
use linux_raw_sys::auxvec::AT_RANDOM;
use memtag_mte::Pointer;

/// Exports variables that start-up sets, and that are read-only from then on.
macro_rules! sealed {
    ($($visibility:vis static $name:ident: $kind:ty;)*) => {$(
        #[unsafe(no_mangle)]
        #[unsafe(link_section = ".data.rel.ro.sealed")]
        $visibility static $name: $kind = <$kind>::new(0);
    )*};
}

sealed! {
    static __stack_chk_guard: AtomicUsize;
    pub static __pointer_chk_guard: AtomicUsize;
    static __libc_stack_end: AtomicUsize;
    static __libc_enable_secure: AtomicI32;
    static _dl_argv: AtomicUsize;
    pub static __rseq_offset: AtomicIsize;
}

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
    let rseq_offset = match LAYOUT.get().map(|layout| layout.version.rseq_area) {
        Some(RseqArea::IfBackported | RseqArea::EndOfDescriptor) => thread::RSEQ_AREA,
        Some(RseqArea::StaticTls) | None => area.rseq_offset as isize,
    };
    __rseq_offset.store(rseq_offset, Relaxed);
}

#[unsafe(no_mangle)]
extern "C" fn _dl_find_dso_for_object(pointer: Pointer) -> Option<Loaded> {
    namespace::object_at(pointer.address())
}

#[unsafe(no_mangle)]
extern "C" fn _dl_audit_preinit(program: Loaded) {
    audit::preinit(program);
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
    // No tunable of the allocator is set, there is no profiler, and `_dl_allocate_tls` has seen to a stack's rights.
    __tunable_is_initialized, _dl_mcount, __nptl_change_stack_perm => 0;
    // Only libc's own dlfcn functions use these.
    _dl_audit_symbind_alt, _dl_catch_exception, _dl_exception_create, _dl_fatal_printf, _dl_rtld_di_serinfo,
    _dl_signal_error, _dl_signal_exception => unexpected();
}
