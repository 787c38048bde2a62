//! The system calls that rustix leaves to libc.

use core::arch::asm;
use core::ops::Range;
use core::sync::atomic::AtomicBool;
use linux_raw_sys::general::{__NR_exit_group, __NR_rt_sigprocmask, __NR_tgkill, SIG_BLOCK, SIG_SETMASK};
use linux_raw_sys::general::{SIGBUS, SIGFPE, SIGILL, SIGKILL, SIGSEGV, SIGSTOP};
use memtag_mte::{Address, Pointer};
use rustix::io::{Errno, Result};
use rustix::mm;

/// The signals by which the CPU refuses an instruction.
pub const FAULTS: u64 = bit(SIGSEGV) | bit(SIGBUS) | bit(SIGILL) | bit(SIGFPE);

/// The signals that the kernel leaves out of every mask.
pub const UNBLOCKABLE: u64 = bit(SIGKILL) | bit(SIGSTOP);

/// Set before the program first installs a signal handler through libc.
pub static HAS_HANDLERS: AtomicBool = AtomicBool::new(false);

/// Makes system call `number`.
///
/// # Safety
/// The arguments meet that call's contract.
#[inline]
pub unsafe fn syscall<const N: usize>(number: u32, arguments: [usize; N]) -> Result<usize> {
    let argument = |index: usize| arguments.get(index).copied().unwrap_or(0);
    let result: isize;
    // SAFETY: the caller vouches for the call; the kernel changes x0 alone.
    unsafe {
        asm!("svc #0", in("x8") number as usize, inlateout("x0") argument(0) => result, in("x1") argument(1),
             in("x2") argument(2), in("x3") argument(3), in("x4") argument(4), in("x5") argument(5), options(nostack));
    }
    if (-4095..0).contains(&result) { Err(Errno::from_raw_os_error(-result as i32)) } else { Ok(result as usize) }
}

/// Ends the process at once.
pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: it takes a number and does not return.
        let _ = unsafe { syscall(__NR_exit_group, [status.into()]) };
    }
}

/// Writes all of `bytes` to file descriptor 1 or 2, or as much as it takes.
pub fn write_all(descriptor: rustix::fd::BorrowedFd, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        match rustix::io::write(descriptor, bytes) {
            Err(Errno::INTR) => {}
            Ok(0) | Err(_) => return,
            Ok(written) => bytes = &bytes[written..],
        }
    }
}

/// Whether the word at `pointer` can be read. It never faults. In sync mode, the wrong tag reads as no.
pub fn is_readable(pointer: impl Into<Pointer>) -> bool {
    const NO_SUCH_ACTION: usize = usize::MAX;
    let word = pointer.into().get() & !7;
    // SAFETY: the kernel reads the signal set, then refuses the action and changes nothing.
    word != 0 && unsafe { syscall(__NR_rt_sigprocmask, [NO_SUCH_ACTION, word, 0, 8]) } != Err(Errno::FAULT)
}

/// Whether the word at `pointer` can be written, which it finds out by overwriting it. It never faults.
///
/// # Safety
/// The word is not in use.
pub unsafe fn try_overwrite(pointer: Pointer) -> bool {
    // SAFETY: it asks for the signal mask, which the kernel stores there.
    unsafe { syscall(__NR_rt_sigprocmask, [SIG_BLOCK as usize, 0, pointer.get(), 8]) }.is_ok()
}

/// Keeps signals from this thread until it is dropped.
pub struct SignalsBlocked {
    before: u64,
}

impl SignalsBlocked {
    /// Blocks every signal.
    pub fn begin() -> Self {
        Self { before: change_mask(SIG_BLOCK, u64::MAX) }
    }
}

impl Drop for SignalsBlocked {
    fn drop(&mut self) {
        change_mask(SIG_SETMASK, self.before);
    }
}

/// Changes this thread's signal mask, and returns the old one.
pub fn change_mask(how: u32, mask: u64) -> u64 {
    let mut before = 0u64;
    // SAFETY: both sets are the eight bytes that the last argument says.
    let _ =
        unsafe { syscall(__NR_rt_sigprocmask, [how as usize, &raw const mask as usize, &raw mut before as usize, 8]) };
    before
}

/// Makes pages that are about to be written present and private, in one call instead of a fault or two each.
pub fn populate(pages: Range<Address>) {
    if !pages.is_empty() {
        // SAFETY: it changes no contents. A kernel before 5.14 refuses, and the faults then do the same work.
        let _ = unsafe { mm::madvise(pages.start.as_ptr(), pages.end - pages.start, mm::Advice::LinuxPopulateWrite) };
    }
}

/// `signal`, in a mask.
pub const fn bit(signal: u32) -> u64 {
    1 << (signal - 1)
}

/// Sends `signal` to the calling thread.
pub fn raise(signal: u32) {
    let (process, thread) = (rustix::process::getpid().as_raw_pid(), rustix::thread::gettid().as_raw_pid());
    // SAFETY: it takes three numbers.
    let _ = unsafe { syscall(__NR_tgkill, [process as usize, thread as usize, signal as usize]) };
}
