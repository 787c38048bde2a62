//! `--vm`: this process stands in for a program that runs in a virtual machine.

use anyhow::Result;
use memtag_qemu::{Hardware, Kernel, Launch, Machine, Session};
use nix::libc;
use nix::sys::prctl;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitCode;

/// The signals that go on to the program.
const FORWARDED: [Signal; 7] = [
    Signal::SIGHUP,
    Signal::SIGINT,
    Signal::SIGQUIT,
    Signal::SIGTERM,
    Signal::SIGUSR1,
    Signal::SIGUSR2,
    Signal::SIGALRM,
];

/// Boots `kernel`, runs the program there, and ends as it did.
pub fn run(kernel: Kernel, launch: &Launch) -> Result<ExitCode> {
    // Until the program starts, a signal simply ends this process, and the machine with it.
    let mut machine = Machine::boot(Hardware { kernel, count_instructions: false })?;
    let forwarded = SigSet::from_iter(FORWARDED);
    // With SIGTTIN blocked, a background job finds its terminal at an end, and is not stopped for reading ahead.
    (forwarded | Signal::SIGTTIN).thread_block()?;
    let signals = SignalFd::with_flags(&forwarded, SfdFlags::SFD_CLOEXEC)?;

    let (input, output, errors) = (as_file(io::stdin())?, as_file(io::stdout())?, as_file(io::stderr())?);
    let status =
        machine.run(launch, Session { signals: Some(&signals), ..Session::new([&input, &output, &errors]) })?;
    if let Some(signal) = status.signal() {
        die_by(signal)?;
    }
    Ok(ExitCode::from(status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(127) as u8))
}

fn as_file(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}

fn die_by(signal: i32) -> Result<()> {
    // A core file of this process would only mislead.
    prctl::set_dumpable(false)?;
    // SAFETY: the default action involves no handler.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
    SigSet::all().thread_unblock()?;
    // SAFETY: likewise.
    unsafe { libc::raise(signal) };
    Ok(())
}
