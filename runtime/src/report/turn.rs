//! One report at a time, on a stack of its own.

use crate::base::sys;
use core::arch::asm;
use core::mem::MaybeUninit;
use core::sync::atomic::AtomicU32;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use linux_raw_sys::general::__NR_tgkill;
use rustix::io::Errno;
use rustix::thread::{Timespec, futex, gettid};

/// The id of the thread that is reporting, or 0.
static REPORTER: AtomicU32 = AtomicU32::new(0);

/// The program's stack may be nearly full, or a small alternate one, and its dead frames are evidence.
static mut STACK: MaybeUninit<[u128; 4096]> = MaybeUninit::uninit();

/// The right to write a report. A thread that is about to kill the process keeps it, so that no second report starts.
pub struct Turn(());

impl Turn {
    /// Waits for other threads' reports. The caller has blocked every signal.
    pub fn take() -> Self {
        let me = gettid().as_raw_pid() as u32;
        let mut absent = 0;
        while let Err(reporter) = REPORTER.compare_exchange(absent, me, Acquire, Relaxed) {
            absent = if reporter == me || !wait_for(reporter) { reporter } else { 0 };
        }
        Self(())
    }

    /// Calls `work` on the reporter's stack.
    pub fn run(&mut self, mut work: &mut dyn FnMut()) {
        extern "C" fn call(work: &mut &mut dyn FnMut()) {
            work();
        }
        // SAFETY: the turn makes the stack ours, and `call` preserves x20, as any function does.
        unsafe {
            asm!("mov x20, sp", "mov sp, {top}", "bl {call}", "mov sp, x20", top = in(reg) (&raw mut STACK).add(1),
                 call = sym call, in("x0") &raw mut work, out("x20") _, clobber_abi("C"));
        }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        REPORTER.store(0, Release);
        let _ = futex::wake(&REPORTER, futex::Flags::PRIVATE, i32::MAX as u32);
    }
}

/// Waits a moment for `reporter`. False if it is no thread of this process, as after `fork` or a dead `vfork` child.
fn wait_for(reporter: u32) -> bool {
    let process = rustix::process::getpid().as_raw_pid() as usize;
    // SAFETY: signal 0 only asks whether the thread exists.
    if reporter == 0 || unsafe { sys::syscall(__NR_tgkill, [process, reporter as usize, 0]) } == Err(Errno::SRCH) {
        return false;
    }
    let _ = futex::wait(&REPORTER, futex::Flags::PRIVATE, reporter, Some(&Timespec { tv_sec: 1, tv_nsec: 0 }));
    true
}

/// Holds up `exit` while another thread reports: the process would lose the report and claim success.
pub fn finish() {
    if REPORTER.load(Relaxed) != 0 {
        let _blocked = sys::SignalsBlocked::begin();
        drop(Turn::take());
    }
}
