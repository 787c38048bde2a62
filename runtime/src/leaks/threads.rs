//! Stops the other threads, each in a signal handler, whose context holds its registers.

use crate::base::context::{Context, Info};
use crate::base::memory::Memory;
use crate::base::settings::settings;
use crate::base::sys;
use crate::base::thread::{self, Thread};
use crate::signals::Action;
use alloc::vec::Vec;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};
use linux_raw_sys::general::{__NR_tgkill, SA_ONSTACK, SA_RESTART, SA_SIGINFO};
use memtag_mte::Address;
use rustix::io::{self, Errno};
use rustix::thread::{Timespec, futex, nanosleep};
use rustix_futex_sync::OnceLock;

/// libc's `SIGSETXID`, which it lets no thread block, and needs no more once the program exits.
const STOP: u32 = 33;
/// How many milliseconds a thread may take to stop.
const PATIENCE: usize = 10_000;

/// A thread other than the one that exits.
pub struct Other {
    pub thread: Thread,
    was_signalled: AtomicBool,
    context: AtomicPtr<Context>,
}

static OTHERS: OnceLock<Vec<Other>> = OnceLock::new();
static MAY_GO_ON: AtomicU32 = AtomicU32::new(0);

impl Other {
    /// Its registers, unless it has ended or is yet to start.
    pub fn context(&self) -> Option<&Context> {
        // SAFETY: the handler that stored it has not returned while `while_stopped` runs its work.
        unsafe { self.context.load(Acquire).as_ref() }
    }

    /// Asks it to stop, once. Says whether it is still running.
    fn ask_to_stop(&self) -> bool {
        let id = settings().host.thread_id(self.thread.pointer);
        if id <= 0 || self.context().is_some() {
            return false;
        }
        // Signal 0 only asks whether the thread exists.
        let signal = if self.was_signalled.swap(true, Relaxed) { 0 } else { STOP };
        let process = rustix::process::getpid().as_raw_pid();
        // SAFETY: it takes three numbers.
        unsafe { sys::syscall(__NR_tgkill, [process as usize, id as usize, signal as usize]) }.is_ok()
    }
}

/// Runs `work` while no other thread runs. It can be called only once.
pub fn while_stopped<T>(work: impl FnOnce(&[Other]) -> io::Result<T>) -> io::Result<T> {
    // The lock keeps threads from being added, and the stacks of ended ones from being unmapped.
    let all = thread::ALL.lock();
    let others = all.iter().filter(|other| other.number != thread::current().number);
    let others =
        others.map(|&thread| Other { thread, was_signalled: false.into(), context: null_mut::<Context>().into() });
    let others = OTHERS.get_or_init(|| others.collect());
    let result = stop(others).and_then(|()| work(others));
    MAY_GO_ON.store(1, Release);
    let _ = futex::wake(&MAY_GO_ON, futex::Flags::PRIVATE, i32::MAX as u32);
    result
}

fn stop(others: &[Other]) -> io::Result<()> {
    let flags = (SA_SIGINFO | SA_RESTART | SA_ONSTACK) as usize;
    Action { handler: wait as *const () as usize, flags, restorer: 0, mask: u64::MAX }.install(STOP)?;
    let count_running = || others.iter().filter(|other| other.ask_to_stop()).count();
    for _ in 0..PATIENCE {
        // During the first count, a thread may have started another just before it stopped.
        if count_running() == 0 && count_running() == 0 {
            return Ok(());
        }
        let _ = nanosleep(&Timespec { tv_sec: 0, tv_nsec: 1_000_000 });
    }
    Err(Errno::TIMEDOUT)
}

extern "C" fn wait(_signal: u32, _info: &Info, context: *mut Context) {
    let own = OTHERS.get().into_iter().flatten().find(|other| other.thread.number == thread::current().number);
    let Some(own) = own else { return };
    // SAFETY: the kernel passes the context.
    let was_waiting = was_waiting(unsafe { &*context });
    own.context.store(context, Release);
    // A thread that was waiting goes on waiting, rather than get an `EINTR` that the program may not expect.
    loop {
        let may_go_on = MAY_GO_ON.load(Acquire);
        if may_go_on != 0 && !was_waiting {
            return;
        }
        let _ = futex::wait(&MAY_GO_ON, futex::Flags::PRIVATE, may_go_on, None);
    }
}

/// Whether the signal made a system call fail.
fn was_waiting(context: &Context) -> bool {
    const SVC: u32 = 0xd400_0001;
    context.registers[0] as isize == -(Errno::INTR.raw_os_error() as isize)
        && Memory::default().read(Address::new(context.pc) - 4) == Some(SVC)
}
