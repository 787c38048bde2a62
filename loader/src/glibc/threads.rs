//! `struct pthread`, which ends at the thread pointer. We make the main thread's; libc makes the others, and calls us
//! before each thread starts and after it ends. That covers the threads that libc starts for itself too.

use super::fields::Fields;
use super::layout::{LAYOUT, Layout};
use super::offsets::thread::*;
use super::versions::{ExitWord, RseqArea, UserStack};
use super::{callbacks, globals, imports};
use crate::base::arena;
use crate::memtag::stacks::{self, Source};
use crate::{objects, process, threads, tls};
use core::ffi::c_int;
use core::sync::atomic::Ordering::Relaxed;
use linux_raw_sys::general::{__NR_set_robust_list, __NR_set_tid_address};
use memtag_mte::Pointer;
use memtag_runtime::stack::Stack;
use memtag_runtime::threads::set_pointer;
use memtag_runtime::{libc, sys};
use rustix::io::{self, Errno};

/// The [`STACK_MODE`] of a stack that the program supplied.
const USER_STACK_MODE: c_int = 2;
/// That of one whose guard is marked by `madvise`, in pages that are otherwise like the rest.
const MARKED_GUARD_MODE: c_int = 0;
/// The [`JOIN_STATE`] of a thread that is running, and not detached.
const JOINABLE: c_int = 2;

/// The kernel's `struct robust_list_head`: the mutexes that a thread holds, for it to release if the thread dies.
#[repr(C)]
struct RobustList {
    first: Pointer,
    /// From a mutex's link to its futex.
    futex_offset: isize,
    pending: Pointer,
}

fn descriptor(pointer: Pointer, layout: &Layout) -> Fields {
    Fields(pointer.offset(-(layout.thread_size as isize)))
}

/// The id in the descriptor of a thread that has been added and not removed, or 0 if there is no libc.
pub fn thread_id(pointer: Pointer) -> c_int {
    // SAFETY: libc keeps the descriptor for that long.
    LAYOUT.get().map_or(0, |layout| unsafe { descriptor(pointer, layout).get(TID) })
}

/// Gives the main thread its thread pointer and its descriptor.
pub fn start_main_thread(area: tls::Area, stack: Stack, source: Source) -> io::Result<()> {
    let before = LAYOUT.get().map_or(0, |layout| layout.thread_size);
    let start = arena::zeroed(before + area.alignment + area.size)?.leak().as_mut_ptr();
    let pointer = Pointer::new((start as usize + before).next_multiple_of(area.alignment));
    // SAFETY: the memory is zeroed, large enough on both sides of the pointer, and never freed.
    unsafe {
        set_pointer(pointer);
        if let Some(layout) = LAYOUT.get() {
            describe_main_thread(descriptor(pointer, layout), layout, stack, source);
            switch_rseq_off(pointer);
        }
        threads::add(pointer, stack, source)
    }
}

/// # Safety
/// `own` is a zeroed descriptor that stays for good.
unsafe fn describe_main_thread(own: Fields, layout: &Layout, stack: Stack, source: Source) {
    let user_stacks = globals::global().at(layout.user_stacks);
    // With no block, `pthread_getattr_np` looks for the kernel's stack in the process's maps.
    let block =
        if source == Source::Kernel { [0, process::frame().stack.get()] } else { [stack.low.get(), stack.size] };
    let exit_word = match layout.version.exit_word {
        ExitWord::Tid => TID,
        ExitWord::JoinState => JOIN_STATE,
    };
    // SAFETY: the probe checked these offsets or their neighbours, and the kernel may keep both addresses.
    unsafe {
        // The list of threads on supplied stacks has this one member.
        own.set(LIST, [user_stacks; 2]);
        Fields(user_stacks).set(0, [own.at(LIST); 2]);

        own.set(exit_word, JOINABLE);
        own.set(TID, sys::syscall(__NR_set_tid_address, [own.at(exit_word).get()]).unwrap_or(0) as c_int);

        let head = own.at(ROBUST_HEAD);
        own.set(ROBUST_LAST, head);
        own.set(ROBUST_HEAD, RobustList { first: head, futex_offset: -32, pending: Pointer::NULL });
        // Without it libc still works, but for mutexes whose owner dies.
        let _ = sys::syscall(__NR_set_robust_list, [head.get(), size_of::<RobustList>()]);

        own.set(KEY_BLOCKS, own.at(FIRST_KEY_BLOCK));
        own.set(STACK, block);
        match layout.version.user_stack {
            UserStack::Flag => own.set(IS_USER_STACK, true),
            UserStack::Mode => own.set(STACK_MODE, USER_STACK_MODE),
        }
    }
}

/// Tells libc that restartable sequences are not registered, so that it registers none for new threads either.
///
/// # Safety
/// `pointer` is the thread pointer of a thread that is not running libc's code.
unsafe fn switch_rseq_off(pointer: Pointer) {
    const REGISTRATION_FAILED: c_int = -2;
    if LAYOUT.get().is_some_and(|layout| layout.version.rseq_area == RseqArea::IfBackported) {
        return;
    }
    // SAFETY: the area is in the descriptor or in static TLS, as `imports` told libc.
    unsafe { Fields(pointer.offset(imports::__rseq_offset.load(Relaxed))).set(RSEQ_CPU, REGISTRATION_FAILED) };
}

/// Readies the thread that libc is about to start, on a stack from `source` unless the program supplied it.
///
/// # Safety
/// libc has filled in the descriptor's stack fields.
unsafe fn add(pointer: Pointer, source: Source) -> io::Result<()> {
    let Some(layout) = LAYOUT.get().filter(|_| pointer != Pointer::NULL) else { callbacks::unexpected() };
    let own = descriptor(pointer, layout);
    // SAFETY: the caller vouches for the fields. The stack ends where the descriptor starts.
    unsafe {
        let [block, _, guard] = own.get::<[usize; 3]>(STACK);
        let stack = Stack { low: Pointer::new(block), size: own.0.get() - block };
        let is_guard_marked =
            matches!(layout.version.user_stack, UserStack::Mode) && own.get::<c_int>(STACK_MODE) == MARKED_GUARD_MODE;
        let is_supplied = match layout.version.user_stack {
            UserStack::Flag => own.get(IS_USER_STACK),
            UserStack::Mode => own.get::<c_int>(STACK_MODE) == USER_STACK_MODE,
        };
        let source = if is_supplied { Source::Program } else { source };
        switch_rseq_off(pointer);
        stacks::prepare(stack, if is_guard_marked { 0 } else { guard }, source)?;
        threads::add(pointer, stack, source)
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn _dl_allocate_tls(pointer: Pointer) -> Pointer {
    // SAFETY: libc calls it for a new or supplied stack.
    if unsafe { add(pointer, Source::Fresh) }.is_ok() {
        return pointer;
    }
    // libc asserts that this is the reason.
    libc::set_errno(Errno::NOMEM);
    Pointer::NULL
}

#[unsafe(no_mangle)]
unsafe extern "C" fn _dl_allocate_tls_init(pointer: Pointer) -> Pointer {
    // SAFETY: libc calls it for a stack from its cache, whose last thread has ended.
    let added = unsafe {
        threads::remove(pointer);
        add(pointer, Source::Reused)
    };
    // libc does not look at the result.
    added.unwrap_or_else(|why| error!(objects::program().path, "cannot set up a thread: ", why).exit());
    pointer
}

#[unsafe(no_mangle)]
unsafe extern "C" fn _dl_deallocate_tls(pointer: Pointer) {
    // SAFETY: libc calls it just before it lets go of the thread's stack.
    unsafe { threads::remove(pointer) };
}
