//! What libc must still do in frames that a jump leaves.
//!
//! `sem_wait`, `pthread_once` and others put a routine on a list, and `longjmp` calls those of the frames that it
//! leaves. They use the program's variables in those frames, so we call them first, while these still have their tags.

use crate::base::libc::Function;
use core::ffi::c_int;
use memtag_mte::{Address, Pointer};

/// libc's `struct _pthread_cleanup_buffer`, which lies in the frame that it belongs to.
#[derive(Default)]
#[repr(C)]
struct Cleanup {
    routine: usize,
    argument: usize,
    cancel_type: c_int,
    outer: Pointer,
}

/// Takes each routine whose frame `is_dying` off the list and calls it, innermost first.
pub fn run(is_dying: impl Fn(Address) -> bool) {
    static PUSH: Function = Function::new(c"_pthread_cleanup_push");
    static POP: Function = Function::new(c"_pthread_cleanup_pop");
    // SAFETY: these are their signatures.
    let functions = unsafe {
        (PUSH.get::<extern "C" fn(*mut Cleanup, extern "C" fn(), usize)>(), POP.get::<extern "C" fn(Pointer, c_int)>())
    };
    let (Some(push), Some(pop)) = functions else { return };

    // The only way to see the head of the list is to put something before it.
    extern "C" fn nothing() {}
    let mut probe = Cleanup::default();
    push(&raw mut probe, nothing, 0);
    pop(Pointer::of(&probe), 0);

    let mut next = probe.outer;
    while is_dying(next.address()) {
        let innermost = next;
        // SAFETY: it is on libc's list, in a frame that is still whole.
        next = unsafe { (*innermost.as_ptr::<Cleanup>()).outer };
        pop(innermost, 1);
    }
}
