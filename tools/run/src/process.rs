//! Starting and ending processes so that nothing shows of this one. It has a single thread until a machine boots.

use anyhow::{Context, Result};
use nix::libc;
use nix::sys::prctl;
use nix::sys::signal::{SigSet, SigmaskHow, Signal, kill};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::{self, ForkResult, Pid};
use std::ffi::OsStr;
use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitStatus};

/// The signals that go on to a program for which this process stands.
pub const FORWARDED: [Signal; 7] = [
    Signal::SIGHUP,
    Signal::SIGINT,
    Signal::SIGQUIT,
    Signal::SIGTERM,
    Signal::SIGUSR1,
    Signal::SIGUSR2,
    Signal::SIGALRM,
];

/// Prints the error, if it is one.
pub fn exit_status(result: Result<u8>) -> u8 {
    result.unwrap_or_else(|error| {
        eprintln!("memtag-run: {error:#}");
        127
    })
}

pub fn set_variable(name: &str, value: impl AsRef<OsStr>) {
    // SAFETY: there is no other thread.
    unsafe { std::env::set_var(name, value) };
}

/// Ignores `signal`, or gives it its default action. Says whether it was ignored.
pub fn set_ignored(signal: i32, is_ignored: bool) -> bool {
    // SAFETY: neither involves a handler.
    unsafe { libc::signal(signal, if is_ignored { libc::SIG_IGN } else { libc::SIG_DFL }) == libc::SIG_IGN }
}

/// Replaces this process. Unlike `Command::exec`, it hands on an ignored `SIGPIPE`.
pub fn exec(command: &mut Command) -> io::Error {
    let was_ignored = set_ignored(libc::SIGPIPE, true);
    let restore = move || {
        set_ignored(libc::SIGPIPE, was_ignored);
        Ok(())
    };
    // SAFETY: no fork comes before the closure.
    unsafe { command.pre_exec(restore) }.exec()
}

/// Starts a child that does `work`, and exits with its status.
pub fn fork(work: impl FnOnce() -> u8) -> Result<Pid> {
    // SAFETY: there is no other thread.
    match unsafe { unistd::fork() }.context("cannot start a process")? {
        ForkResult::Parent { child } => Ok(child),
        // SAFETY: what the parent owns is left for the parent to clean up.
        ForkResult::Child => unsafe { libc::_exit(work().into()) },
    }
}

/// Runs `start` in a child, and passes signals on to it until it ends.
pub fn supervise(start: impl FnOnce() -> Result<u8>) -> Result<ExitStatus> {
    let awaited = SigSet::from_iter(FORWARDED) | Signal::SIGCHLD;
    let mask = awaited.thread_swap_mask(SigmaskHow::SIG_BLOCK)?;
    let ignores_children = set_ignored(libc::SIGCHLD, false);
    let child = fork(|| {
        set_ignored(libc::SIGCHLD, ignores_children);
        let inherited = prctl::set_pdeathsig(Signal::SIGKILL).and(mask.thread_set_mask());
        exit_status(inherited.map_err(Into::into).and_then(|()| start()))
    })?;
    let signals = SignalFd::with_flags(&awaited, SfdFlags::SFD_CLOEXEC)?;
    loop {
        let mut status = 0;
        // SAFETY: it writes only `status`. nix's own function knows no real-time signals.
        if unsafe { libc::waitpid(child.as_raw(), &raw mut status, libc::WNOHANG) } > 0 {
            return Ok(ExitStatus::from_raw(status));
        }
        let Some(info) = signals.read_signal()? else { continue };
        let signal = Signal::try_from(info.ssi_signo as i32)?;
        // The terminal sends these to the whole job, so the child has its own.
        let is_typed = info.ssi_code == libc::SI_KERNEL && [Signal::SIGINT, Signal::SIGQUIT].contains(&signal);
        if signal != Signal::SIGCHLD && !is_typed {
            kill(child, signal)?;
        }
    }
}

/// Dies by the same signal as a program did, or returns its exit status.
pub fn end_as(status: ExitStatus) -> Result<u8> {
    let Some(signal) = status.signal() else { return Ok(status.code().unwrap_or(127) as u8) };
    // A core file of this process would only mislead.
    prctl::set_dumpable(false)?;
    set_ignored(signal, false);
    SigSet::all().thread_unblock()?;
    // SAFETY: the signal has no handler.
    unsafe { libc::raise(signal) };
    Ok(128 + signal as u8)
}
