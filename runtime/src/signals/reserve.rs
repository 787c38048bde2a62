//! An alternate signal stack of our own for each thread.
//!
//! The kernel cannot push a signal's frame onto a stack that is full or has stale tags, and kills the process instead.
//! It knows one alternate stack for a thread: the program's while that has one, and otherwise ours.

use super::local::LOCAL;
use crate::base::context::Stack;
use crate::base::settings::page_size;
use crate::base::sys;
use crate::stack::{self, transfer::here};
use core::arch::asm;
use core::ptr::{null, null_mut};
use linux_raw_sys::general::{__NR_sigaltstack, SS_DISABLE, stack_t};
use memtag_mte::Pointer;
use rustix::io;
use rustix::mm::{MapFlags, MprotectFlags, ProtFlags, mmap_anonymous, mprotect, munmap};

/// Far more than we need, since the program's `SA_ONSTACK` handlers run here too while it has no stack for them.
const SIZE: usize = 256 << 10;

/// Gives the calling thread its reserve. Short of memory, it goes without.
pub fn set_up() {
    let flags = MapFlags::PRIVATE | MapFlags::NORESERVE | MapFlags::STACK;
    // SAFETY: the kernel picks the place, of which the first page becomes a guard.
    let Ok(start) = (unsafe { mmap_anonymous(null_mut(), SIZE, ProtFlags::READ | ProtFlags::WRITE, flags) }) else {
        return;
    };
    // SAFETY: as above.
    let _ = unsafe { mprotect(start, page_size(), MprotectFlags::empty()) };
    let reserve = Stack { low: Pointer::of(start), size: SIZE };
    LOCAL.current().reserve.set(reserve);
    let _ = install(reserve, 0, null_mut());
}

/// Frees the `reserve` of a thread that has ended.
///
/// # Safety
/// It came from [`set_up`], or is empty.
pub unsafe fn release(reserve: Stack) {
    if reserve.size != 0 {
        // SAFETY: passed on from the caller.
        let _ = unsafe { munmap(reserve.low.as_ptr(), reserve.size) };
    }
}

/// Tells the kernel, and remembers: asking it would cost every `longjmp` a system call, and `SS_AUTODISARM` hides it.
fn install(stack: Stack, flags: i32, old: *mut stack_t) -> io::Result<()> {
    let new = stack_t { ss_sp: stack.low.as_ptr(), ss_flags: flags, ss_size: stack.size as u64 };
    // SAFETY: the kernel checks both addresses.
    unsafe { sys::syscall(__NR_sigaltstack, [&raw const new as usize, old as usize]) }?;
    let local = stack::LOCAL.current();
    local.alternate.set(if flags as u32 & SS_DISABLE == 0 { stack } else { Stack::default() });
    local.alternate_is_coroutine.set(false);
    Ok(())
}

/// `sigaltstack`, as it would be if there were no reserve.
///
/// # Safety
/// `old` is null or the program's to write to, and the program gives the `new` stack up for signals.
pub unsafe fn exchange(new: Option<stack_t>, old: *mut stack_t) -> io::Result<()> {
    let reserve = LOCAL.current().reserve.get();
    let is_reserve_in_place = reserve.size != 0 && stack::LOCAL.current().alternate.get().low == reserve.low;
    let disables = |new: &stack_t| new.ss_flags as u32 & SS_DISABLE != 0;
    match new {
        Some(new) if !disables(&new) || reserve.size == 0 => {
            let stack = Stack { low: Pointer::of(new.ss_sp), size: new.ss_size as usize };
            install(stack, new.ss_flags, old)?;
            if !disables(&new) && !stack.holds(here().sp) && stack::is_cleaning() {
                // SAFETY: passed on from the caller.
                unsafe { stack.take_over() };
            }
        }
        Some(_) if !is_reserve_in_place => install(reserve, 0, old)?,
        // SAFETY: the kernel checks the address.
        _ => drop(unsafe { sys::syscall(__NR_sigaltstack, [null::<stack_t>() as usize, old as usize]) }?),
    }
    // SAFETY: the kernel has just written it.
    if let Some(old) = unsafe { old.as_mut() }
        && Pointer::of(old.ss_sp) == reserve.low
    {
        *old = stack_t { ss_sp: null_mut(), ss_flags: SS_DISABLE as i32, ss_size: 0 };
    }
    Ok(())
}

/// Calls `work` on the reserve, since the program's alternate stack may be small. Every signal is blocked.
pub fn run_on(mut work: &mut dyn FnMut()) {
    extern "C" fn call(work: &mut &mut dyn FnMut()) {
        work();
    }
    let reserve = LOCAL.current().reserve.get();
    if reserve.size == 0 || reserve.holds(here().sp) {
        return work();
    }
    // SAFETY: nothing else runs there, and `call` preserves x20, as any function does.
    unsafe {
        asm!("mov x20, sp", "mov sp, {top}", "bl {call}", "mov sp, x20", top = in(reg) (reserve.low + reserve.size).get(),
             call = sym call, in("x0") &raw mut work, out("x20") _, clobber_abi("C"));
    }
}
