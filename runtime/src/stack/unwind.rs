//! Exceptions, `pthread_exit` and cancellation. The unwinder knows nothing of tags, so two of its functions are wrapped.

use super::cleaner::CLEANER;
use super::transfer::{Way, clear_on_way_to};
use crate::base::context::Frame;
use crate::base::thread;
use core::mem::transmute;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use memtag_mte::{Address, Pointer};

/// A function of one unwinder, and the `_Unwind_GetCFA` that understands the same contexts.
struct Wrapped {
    function: AtomicUsize,
    get_cfa: AtomicUsize,
}

impl Wrapped {
    const fn new() -> Self {
        Self { function: AtomicUsize::new(0), get_cfa: AtomicUsize::new(0) }
    }

    /// Takes this slot, unless another unwinder has.
    fn claim(&self, function: Address, get_cfa: Address) -> bool {
        let owner = self.function.compare_exchange(0, function.get(), Relaxed, Relaxed).err();
        let ours = owner.is_none_or(|owner| owner == function.get());
        if ours {
            self.get_cfa.store(get_cfa.get(), Release);
        }
        ours
    }

    /// The stack pointer in the frame that the unwinder has reached.
    fn stack_pointer(&self, context: Pointer) -> Pointer {
        // SAFETY: a wrapper is handed out only after `claim`, and this is that function's signature.
        unsafe { transmute::<usize, extern "C" fn(Pointer) -> Pointer>(self.get_cfa.load(Acquire))(context) }
    }

    fn function(&self) -> Address {
        Address::new(self.function.load(Relaxed))
    }
}

/// A process may have several unwinders: libgcc's, LLVM's, libunwind.
static SET_IP: [Wrapped; 4] = [const { Wrapped::new() }; 4];

/// What to bind in place of `_Unwind_SetIP`, which every personality routine calls just before a landing pad runs.
/// The unwinder must stay loaded.
pub fn wrap_set_ip(set_ip: Address, get_cfa: Address) -> Address {
    let wrappers = [wrapped_set_ip::<0>, wrapped_set_ip::<1>, wrapped_set_ip::<2>, wrapped_set_ip::<3>];
    let slot = SET_IP.iter().position(|slot| slot.claim(set_ip, get_cfa));
    slot.map_or(set_ip, |slot| Address::of(wrappers[slot] as *const ()))
}

extern "C" fn wrapped_set_ip<const SLOT: usize>(context: Pointer, landing_pad: usize) {
    let unwinder = &SET_IP[SLOT];
    // SAFETY: the personality routine has chosen this frame, and this is the wrapped function's signature.
    unsafe {
        __memtag_unwind_to(unwinder.stack_pointer(context));
        transmute::<Address, extern "C" fn(Pointer, usize)>(unwinder.function())(context, landing_pad);
    }
}

/// Clears the frames below a landing pad's. `memtag-cc` makes a statically linked unwinder call it too.
#[unsafe(no_mangle)]
unsafe extern "C" fn __memtag_unwind_to(sp: Pointer) {
    // SAFETY: only the unwinder runs between here and the landing pad.
    unsafe { clear_on_way_to(Frame { sp, fp: Pointer::NULL }, Way::Unwind) };
}

static FORCED_UNWIND: Wrapped = Wrapped::new();
/// libc's function that decides where a forced unwind stops.
static STOP: AtomicUsize = AtomicUsize::new(0);

/// What to give libc in place of `_Unwind_ForcedUnwind`. The unwinder must stay loaded.
///
/// libc ends a thread by unwinding to each `jmp_buf` that `pthread_cleanup_push` or the thread's start left, and then
/// calls its own `longjmp`, which cannot be replaced. So we look over the shoulder of its stop function.
pub fn wrap_forced_unwind(forced_unwind: Address, get_cfa: Address) -> Address {
    if FORCED_UNWIND.claim(forced_unwind, get_cfa) {
        Address::of(wrapped_forced_unwind as *const ())
    } else {
        forced_unwind
    }
}

intercept! {
    fn wrapped_forced_unwind(arguments) {
        STOP.store(arguments[1].get(), Relaxed);
        arguments[1] = Pointer::of(wrapped_stop as *const ());
        FORCED_UNWIND.function()
    }
}

intercept! {
    fn wrapped_stop(arguments) {
        const END_OF_STACK: usize = 16;
        let [_, actions, _, _, context, jump_buffer, ..] = *arguments;
        if let Some(cleaner) = CLEANER.get() {
            // SAFETY: libc's parameter for its stop function starts with the `jmp_buf`.
            let target = unsafe { (cleaner.jump_target)(jump_buffer) };
            // Measured from the top of the thread's stack, as libc does, frames on any other stack come first.
            let own = thread::current().stack;
            let height = |sp: Pointer| sp.get().wrapping_sub((own.low + own.size).get());
            if actions.get() & END_OF_STACK != 0 || height(FORCED_UNWIND.stack_pointer(context)) >= height(target.sp) {
                // SAFETY: on the same condition, the stop function jumps there.
                unsafe { clear_on_way_to(target, Way::Jump) };
            }
        }
        Address::new(STOP.load(Relaxed))
    }
}
