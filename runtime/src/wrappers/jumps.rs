//! `longjmp` in all its forms, and the `ucontext` functions.

use crate::base::context::{Context, Frame};
use crate::base::intercept::original;
use crate::base::libc::Function;
use crate::base::thread;
use crate::stack::cleaner::{CLEANER, Cleaner};
use crate::stack::transfer::{Way, clear_on_way_to, here};
use crate::stack::{LOCAL, coroutines};
use core::arch::naked_asm;
use memtag_mte::Pointer;

/// Clears the way to the frame that `target` reads from the last of `buffers`.
///
/// A buffer may itself lie in a dying frame, so each is tried through the program's pointer, then handed to libc with
/// whatever tag its memory has afterwards.
fn prepare(buffers: &mut [Pointer], way: Way, target: impl Fn(&Cleaner, Pointer) -> Frame) {
    let (Some(cleaner), Some(&last)) = (CLEANER.get(), buffers.last()) else { return };
    // SAFETY: the program vouches for its buffers, and libc is about to make the jump.
    unsafe {
        buffers.iter().for_each(|buffer| _ = buffer.as_ptr::<u8>().read_volatile());
        clear_on_way_to(target(cleaner, last), way);
        buffers.iter_mut().for_each(|buffer| *buffer = cleaner.mte.load_tag(buffer.address()));
    }
}

fn in_jump_buffer(cleaner: &Cleaner, buffer: Pointer) -> Frame {
    // SAFETY: the program passed it as a `jmp_buf`.
    unsafe { (cleaner.jump_target)(buffer) }
}

fn in_context(_: &Cleaner, context: Pointer) -> Frame {
    // SAFETY: the program passed it as a `ucontext_t`.
    unsafe { (*context.as_ptr::<Context>()).frame() }
}

macro_rules! jumps {
    ($($name:ident = $libc:literal: $buffers:literal, $way:ident, $target:ident;)*) => {$(
        intercept! {
            #[unsafe(no_mangle)]
            fn $name(arguments) {
                static ORIGINAL: Function = Function::new($libc);
                prepare(&mut arguments[..$buffers], Way::$way, $target);
                original(&ORIGINAL)
            }
        }
    )*};
}

jumps! {
    longjmp = c"longjmp": 1, Jump, in_jump_buffer;
    _longjmp = c"_longjmp": 1, Jump, in_jump_buffer;
    siglongjmp = c"siglongjmp": 1, Jump, in_jump_buffer;
    __longjmp_chk = c"__longjmp_chk": 1, Jump, in_jump_buffer;
    setcontext = c"setcontext": 1, Jump, in_context;
    swapcontext = c"swapcontext": 2, Swap, in_context;
}

intercept! {
    /// Readies and records the new stack, which an abandoned coroutine may have used.
    #[unsafe(no_mangle)]
    fn makecontext(arguments) {
        static ORIGINAL: Function = Function::new(c"makecontext");
        if CLEANER.get().is_some() {
            // SAFETY: the program passed it as a `ucontext_t`.
            let context = unsafe { &mut *arguments[0].as_ptr::<Context>() };
            let stack = context.stack();
            // A coroutine may remake its own context, and its frames are live until it leaves.
            if !stack.holds(here().sp) {
                // SAFETY: the program gives this memory up to be a stack, and is not running on it.
                unsafe { stack.take_over() };
            }
            coroutines::add(stack);
            if thread::current().stack.holds(stack.low) {
                LOCAL.current().has_inner_stack.set(true);
            }
            context.registers[23] = arguments[1].get();
            arguments[1] = Pointer::of(run_coroutine as *const ());
        }
        original(&ORIGINAL)
    }
}

/// Calls the coroutine's function, in x23, which no version of libc sets.
/// libc would then resume `uc_link`, in x19, without going through us.
#[unsafe(naked)]
unsafe extern "C" fn run_coroutine() {
    naked_asm!(
        ".cfi_startproc",
        ".cfi_undefined x30",
        "bti c",
        "mov x24, x30",
        "blr x23",
        "cbz x19, 2f",
        "mov x0, x19",
        "bl {setcontext}",
        "2: ret x24",
        ".cfi_endproc",
        setcontext = sym setcontext,
    )
}
