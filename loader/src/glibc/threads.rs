//! `struct pthread`, which ends at the thread pointer. We make the main thread's; libc makes the others, and calls us
//! before each thread starts and after it ends. That covers the threads that libc starts for itself too.

use super::layout::Layout;
use super::{Fields, LAYOUT, globals, imports};
use crate::base::arena;
use crate::stacks::{self, Source};
use crate::{namespace, tls};
use core::ffi::c_int;
use core::sync::atomic::Ordering::Relaxed;
use linux_raw_sys::general::{__NR_set_robust_list, __NR_set_tid_address};
use memtag_mte::Pointer;
use memtag_runtime::stack::Stack;
use memtag_runtime::{libc, sys, thread};
use rustix::io::{self, Errno};

pub const LIST: usize = 192;
pub const TID: usize = 208;
const ROBUST_LAST: usize = 216;
const ROBUST_HEAD: usize = 224;
const FIRST_KEY_BLOCK: usize = 272;
pub const KEY_BLOCKS: usize = 784;
/// A flag before 2.42.
const IS_USER_STACK: usize = 1042;
/// From 2.42, an int in its place.
const STACK_MODE: usize = 1044;
const USER_STACK_MODE: c_int = 2;
/// From 2.43, the word that the kernel clears when the thread ends.
const JOIN_STATE: usize = 1064;
const JOINABLE: c_int = 2;
/// The block that holds the stack, its size, and the size of the guard at its start.
pub const STACK: usize = 1168;

fn descriptor(pointer: Pointer, layout: &Layout) -> Fields {
    Fields(pointer.offset(-(layout.thread_size as isize)))
}

/// Gives the main thread its thread pointer and its descriptor.
pub fn start_main_thread(area: tls::Area, stack: Stack, source: Source) -> io::Result<()> {
    let before = LAYOUT.get().map_or(0, |layout| layout.thread_size);
    let start = arena::zeroed(before + area.alignment + area.size)?.leak().as_mut_ptr();
    let pointer = Pointer::new((start as usize + before).next_multiple_of(area.alignment));
    // SAFETY: the memory is zeroed, large enough on both sides of the pointer, and never freed.
    unsafe {
        thread::set_pointer(pointer);
        if let Some(layout) = LAYOUT.get() {
            describe_main_thread(descriptor(pointer, layout), layout, stack, source);
            switch_rseq_off(pointer);
        }
        tls::add_thread(pointer, stack, source)
    }
}

/// # Safety
/// `own` is a zeroed descriptor that stays for good.
unsafe fn describe_main_thread(own: Fields, layout: &Layout, stack: Stack, source: Source) {
    const FUTEX_FROM_LINK: isize = -32;
    let user_stacks = globals::global().at(layout.user_stacks);
    // With no block, `pthread_getattr_np` looks for the kernel's stack in the process's maps.
    let block = if source == Source::Kernel { [0, super::frame().stack.get()] } else { [stack.low.get(), stack.size] };
    // SAFETY: `Layout::of` checked these offsets or their neighbours, and the kernel may keep both addresses.
    unsafe {
        own.set(LIST, [user_stacks; 2]);
        Fields(user_stacks).set(0, [own.at(LIST); 2]);
        let cleared_at_exit = if layout.minor >= 43 { JOIN_STATE } else { TID };
        own.set(cleared_at_exit, JOINABLE);
        own.set(TID, sys::syscall(__NR_set_tid_address, [own.at(cleared_at_exit).get()]).unwrap_or(0) as c_int);
        own.set(ROBUST_LAST, [own.at(ROBUST_HEAD); 2]);
        own.set(ROBUST_HEAD + 8, FUTEX_FROM_LINK);
        // Without it libc still works, but for mutexes whose owner dies.
        let _ = sys::syscall(__NR_set_robust_list, [own.at(ROBUST_HEAD).get(), 24]);
        own.set(KEY_BLOCKS, own.at(FIRST_KEY_BLOCK));
        own.set(STACK, block);
        if layout.minor >= 42 { own.set(STACK_MODE, USER_STACK_MODE) } else { own.set(IS_USER_STACK, true) }
    }
}

/// Tells libc that restartable sequences are not registered, so that it registers none for new threads either.
///
/// # Safety
/// `pointer` is the thread pointer of a thread that is not running libc's code.
unsafe fn switch_rseq_off(pointer: Pointer) {
    const CPU_ID: usize = 4;
    const REGISTRATION_FAILED: c_int = -2;
    // SAFETY: the area is in the descriptor or in static TLS, as `imports` told libc.
    unsafe { Fields(pointer.offset(imports::__rseq_offset.load(Relaxed))).set(CPU_ID, REGISTRATION_FAILED) };
}

/// Readies the thread that libc is about to start, on a stack from `source` unless the program supplied it.
///
/// # Safety
/// libc has filled in the descriptor's stack fields.
unsafe fn add(pointer: Pointer, source: Source) -> io::Result<()> {
    let Some(layout) = LAYOUT.get().filter(|_| pointer != Pointer::NULL) else { globals::unexpected() };
    let own = descriptor(pointer, layout);
    // SAFETY: the caller vouches for the fields. The stack ends where the descriptor starts.
    unsafe {
        let [block, _, guard] = own.get::<[usize; 3]>(STACK);
        let stack = Stack { low: Pointer::new(block + guard), size: own.0.get() - (block + guard) };
        let is_supplied = match layout.minor {
            ..42 => own.get(IS_USER_STACK),
            _ => own.get::<c_int>(STACK_MODE) == USER_STACK_MODE,
        };
        let source = if is_supplied { Source::Program } else { source };
        switch_rseq_off(pointer);
        stacks::prepare(stack, source)?;
        tls::add_thread(pointer, stack, source)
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
        tls::remove_thread(pointer);
        add(pointer, Source::Reused)
    };
    // libc does not look at the result.
    added.unwrap_or_else(|why| error!(namespace::program().path, "cannot set up a thread: ", why).exit());
    pointer
}

#[unsafe(no_mangle)]
unsafe extern "C" fn _dl_deallocate_tls(pointer: Pointer) {
    // SAFETY: libc calls it just before it lets go of the thread's stack.
    unsafe { tls::remove_thread(pointer) };
}
