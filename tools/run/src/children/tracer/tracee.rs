//! A thin layer over `ptrace`. nix's own knows no real-time signals, so waiting and resuming go through libc.

use nix::errno::Errno;
use nix::libc::{self, c_int, c_long, user_regs_struct};
use nix::sys::ptrace::{self, AddressType, Options};
use nix::unistd::Pid;
use std::ffi::OsString;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

const WORD: usize = size_of::<c_long>();

/// How seccomp names the host's system calls.
pub const AUDIT_ARCH: u32 = if cfg!(target_arch = "aarch64") { 0xc000_00b7 } else { 0xc000_003e };

/// One traced thread.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Tracee(pub Pid);

/// Why a tracee has stopped.
#[derive(Clone, Copy)]
pub enum Stop {
    Ended,
    /// It is about to receive this signal.
    Signal(c_int),
    /// Its process was stopped, as by Ctrl-Z.
    JobControl,
    BeforeExec,
    AfterExec,
    SystemCall,
    /// It is new, has made a new one, or was continued.
    Other,
}

impl Tracee {
    /// Traces it, and every thread and process that comes of it.
    pub fn seize(self) -> nix::Result<()> {
        let descendants = Options::PTRACE_O_TRACEFORK | Options::PTRACE_O_TRACEVFORK | Options::PTRACE_O_TRACECLONE;
        let stops = Options::PTRACE_O_TRACESECCOMP | Options::PTRACE_O_TRACEEXEC | Options::PTRACE_O_TRACESYSGOOD;
        ptrace::seize(self.0, descendants | stops)
    }

    /// The next stop of any tracee, unless none is left.
    pub fn wait() -> Option<(Self, Stop)> {
        Self::wait_for(-1)
    }

    #[cfg(target_arch = "aarch64")]
    pub fn next_stop(self) -> Stop {
        Self::wait_for(self.0.as_raw()).map_or(Stop::Ended, |(_, stop)| stop)
    }

    fn wait_for(which: libc::pid_t) -> Option<(Self, Stop)> {
        let mut status = 0;
        let thread = loop {
            // SAFETY: it writes only `status`.
            match Errno::result(unsafe { libc::waitpid(which, &raw mut status, libc::__WALL) }) {
                Err(Errno::EINTR) => {}
                result => break result.ok()?,
            }
        };
        let stop = match (status >> 16, libc::WSTOPSIG(status)) {
            _ if !libc::WIFSTOPPED(status) => Stop::Ended,
            (0, signal) if signal == libc::SIGTRAP | 0x80 => Stop::SystemCall,
            (0, signal) => Stop::Signal(signal),
            (libc::PTRACE_EVENT_SECCOMP, _) => Stop::BeforeExec,
            (libc::PTRACE_EVENT_EXEC, _) => Stop::AfterExec,
            (libc::PTRACE_EVENT_STOP, signal) if signal != libc::SIGTRAP => Stop::JobControl,
            _ => Stop::Other,
        };
        Some((Self(Pid::from_raw(thread)), stop))
    }

    /// Lets it go on, and receive `signal` unless that is 0.
    pub fn resume(self, signal: c_int, stop_at_system_calls: bool) -> nix::Result<()> {
        self.request(if stop_at_system_calls { libc::PTRACE_SYSCALL } else { libc::PTRACE_CONT }, signal)
    }

    /// Leaves it stopped until its process is continued.
    pub fn stay_stopped(self) -> nix::Result<()> {
        self.request(libc::PTRACE_LISTEN, 0)
    }

    fn request(self, request: libc::c_uint, signal: c_int) -> nix::Result<()> {
        // SAFETY: these requests take no pointer.
        Errno::result(unsafe { libc::ptrace(request, self.0.as_raw(), 0_usize, signal as usize) }).map(drop)
    }

    /// After an `exec`, the thread that called it has the id of its process.
    pub fn thread_before_exec(self) -> nix::Result<Self> {
        Ok(Self(Pid::from_raw(ptrace::getevent(self.0)? as i32)))
    }

    pub fn system_call(self) -> nix::Result<SystemCall> {
        ptrace::getregs(self.0).map(SystemCall::new)
    }

    pub fn read_path(self, address: u64) -> nix::Result<PathBuf> {
        // Whole, aligned words never reach into another page.
        let (address, mut bytes) = (address as usize, Vec::new());
        for word in (address / WORD * WORD..).step_by(WORD).take(libc::PATH_MAX as usize / WORD + 1) {
            let read = ptrace::read(self.0, word as AddressType)?.to_ne_bytes();
            bytes.extend(&read[address.saturating_sub(word)..]);
            if let Some(end) = bytes.iter().position(|&byte| byte == 0) {
                return Ok(OsString::from_vec(bytes[..end].into()).into());
            }
        }
        Err(Errno::ENAMETOOLONG)
    }

    /// Makes `path` an argument of the call. It goes on the unused part of the thread's stack.
    pub fn change_path(self, mut call: SystemCall, index: usize, path: &Path) -> nix::Result<()> {
        const RED_ZONE: usize = 128;
        let mut bytes = path.as_os_str().as_bytes().to_vec();
        bytes.resize((bytes.len() + 1).next_multiple_of(WORD), 0);
        let address = (call.stack as usize).wrapping_sub(RED_ZONE + bytes.len()) / WORD * WORD;
        for (at, word) in (address..).step_by(WORD).zip(bytes.as_chunks().0) {
            ptrace::write(self.0, at as AddressType, c_long::from_ne_bytes(*word))?;
        }
        *argument(&mut call.registers, index) = address as u64;
        ptrace::setregs(self.0, call.registers)
    }
}

/// A system call that is about to be made.
#[derive(Clone, Copy)]
pub struct SystemCall {
    pub number: c_long,
    stack: u64,
    registers: user_regs_struct,
}

impl SystemCall {
    fn new(registers: user_regs_struct) -> Self {
        #[cfg(target_arch = "aarch64")]
        let (number, stack) = (registers.regs[8], registers.sp);
        #[cfg(target_arch = "x86_64")]
        let (number, stack) = (registers.orig_rax, registers.rsp);
        Self { number: number as c_long, stack, registers }
    }

    /// The first or the second.
    pub fn argument(mut self, index: usize) -> u64 {
        *argument(&mut self.registers, index)
    }
}

fn argument(registers: &mut user_regs_struct, index: usize) -> &mut u64 {
    #[cfg(target_arch = "aarch64")]
    return &mut registers.regs[index];
    #[cfg(target_arch = "x86_64")]
    if index == 0 { &mut registers.rdi } else { &mut registers.rsi }
}
