//! The ways to start a thread. Some things a thread can only do for itself, so it passes through us first.

use crate::base::intercept::original;
use crate::base::libc::Function;
use crate::signals::{begin_thread, is_catching};
use alloc::boxed::Box;
use core::ffi::c_int;
use core::mem::transmute;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use linux_raw_sys::general::SIGEV_THREAD;
use memtag_mte::{Address, Pointer};

/// What the program wants a new thread to call.
struct Start {
    function: Address,
    argument: Pointer,
}

intercept! {
    fn start_thread(arguments) {
        begin_thread();
        // SAFETY: `create` made the box for this thread.
        let mut start: Box<Start> = unsafe { Box::from_raw(arguments[0].as_ptr()) };
        arguments[0] = start.argument;
        // SAFETY: it is the box's own field. A copy that stayed in freed memory would hide a leak.
        unsafe { (&raw mut start.argument).write_volatile(Pointer::NULL) };
        start.function
    }
}

/// Calls `create` with the function and the argument that lead a new thread through us to `start`.
fn create(start: Start, create: impl FnOnce(Address, Pointer) -> c_int) -> c_int {
    if !is_catching() {
        return create(start.function, start.argument);
    }
    let start = Box::into_raw(Box::new(start));
    let failure = create(Address::of(start_thread as *const ()), Pointer::of(start));
    if failure != 0 {
        // SAFETY: no thread has it.
        drop(unsafe { Box::from_raw(start) });
    }
    failure
}

#[unsafe(no_mangle)]
extern "C" fn pthread_create(thread: Pointer, attributes: Pointer, function: Address, argument: Pointer) -> c_int {
    static LIBC: Function = Function::new(c"pthread_create");
    // SAFETY: this is its signature.
    let libc: extern "C" fn(Pointer, Pointer, Address, Pointer) -> c_int = unsafe { transmute(original(&LIBC)) };
    create(Start { function, argument }, |function, argument| libc(thread, attributes, function, argument))
}

#[unsafe(no_mangle)]
extern "C" fn thrd_create(thread: Pointer, function: Address, argument: Pointer) -> c_int {
    static LIBC: Function = Function::new(c"thrd_create");
    // SAFETY: this is its signature.
    let libc: extern "C" fn(Pointer, Address, Pointer) -> c_int = unsafe { transmute(original(&LIBC)) };
    create(Start { function, argument }, |function, argument| libc(thread, function, argument))
}

/// libc's `struct sigevent`.
#[derive(Clone, Copy)]
#[repr(C)]
struct Event {
    value: Pointer,
    signal: c_int,
    kind: u32,
    function: Address,
    rest: [usize; 5],
}

/// The functions that `SIGEV_THREAD` events name. Each has a stub of its own: the event's value stays the program's,
/// and nothing has to be freed when its timer goes. Further functions are called directly.
static CALLBACKS: [AtomicUsize; STUBS] = [const { AtomicUsize::new(0) }; _];
const STUBS: usize = 64;
const STUB_SIZE: usize = 12;

/// Each stub passes its own number as a second argument.
#[unsafe(naked)]
unsafe extern "C" fn stubs() {
    core::arch::naked_asm!(
        "2:",
        ".rept {count}",
        "bti c",
        "mov x1, #(. - 2b) / {size}",
        "b {start}",
        ".endr",
        count = const STUBS,
        size = const STUB_SIZE,
        start = sym start_callback,
    )
}

intercept! {
    fn start_callback(arguments) {
        begin_thread();
        Address::new(CALLBACKS[arguments[1].get()].load(Relaxed))
    }
}

/// Calls libc's `function`, whose second argument is an `event`.
fn notify(function: &Function, first: usize, event: Option<&Event>, third: usize) -> c_int {
    let mut event = event.copied();
    if let Some(event) = event.as_mut().filter(|event| event.kind == SIGEV_THREAD && is_catching()) {
        let wanted = event.function.get();
        for (index, slot) in CALLBACKS.iter().enumerate() {
            let holder = slot.compare_exchange(0, wanted, Relaxed, Relaxed).err();
            if holder.is_none_or(|holder| holder == wanted) {
                event.function = Address::of(stubs as *const ()) + index * STUB_SIZE;
                break;
            }
        }
    }
    // SAFETY: both functions fit this signature.
    let libc: extern "C" fn(usize, Option<&Event>, usize) -> c_int = unsafe { transmute(original(function)) };
    libc(first, event.as_ref(), third)
}

#[unsafe(no_mangle)]
extern "C" fn timer_create(clock: usize, event: Option<&Event>, timer: usize) -> c_int {
    static LIBC: Function = Function::new(c"timer_create");
    notify(&LIBC, clock, event, timer)
}

#[unsafe(no_mangle)]
extern "C" fn mq_notify(queue: usize, event: Option<&Event>) -> c_int {
    static LIBC: Function = Function::new(c"mq_notify");
    notify(&LIBC, queue, event, 0)
}
