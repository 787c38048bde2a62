//! `--vm`: this process stands for a program that runs in a virtual machine.

use crate::process::{self, FORWARDED};
use crate::setup::{GLIBC_INTERPRETER, Setup};
use anyhow::Result;
use memtag_qemu::{Hardware, Kernel, Launch, Machine, Session, symbolizer};
use nix::libc;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd};

/// Boots `kernel`, runs the program there, and ends as it did.
pub fn run(kernel: Kernel, setup: &Setup, mut launch: Launch) -> Result<u8> {
    fill_closed_streams()?;
    process::set_ignored(libc::SIGPIPE, true);
    // Until the program starts, a signal simply ends this process, and the machine with it.
    let mut machine = Machine::boot(Hardware { kernel, count_instructions: false })?;
    let forwarded = SigSet::from_iter(FORWARDED);
    // With SIGTTIN blocked, a background job finds its terminal at an end, and is not stopped for reading ahead.
    (forwarded | Signal::SIGTTIN).thread_block()?;
    let signals = SignalFd::with_flags(&forwarded, SfdFlags::SFD_CLOEXEC)?;

    let mut in_guest = setup.clone();
    if !setup.symbolizer.as_os_str().is_empty() {
        launch.environment.entry(symbolizer::VARIABLE.into()).or_insert_with(|| setup.symbolizer.clone().into());
        in_guest.symbolizer = symbolizer::STAND_IN.into();
    }
    let folder = memtag_qemu::shared_temporary_folder()?;
    let stand_in = in_guest.write_stand_in(folder.path())?;
    let mounts = [(&*stand_in, &*setup.loader), (&*stand_in, GLIBC_INTERPRETER.as_ref())];

    let (input, output, errors) = (as_file(io::stdin())?, as_file(io::stdout())?, as_file(io::stderr())?);
    let session = Session { signals: Some(&signals), mounts: &mounts, ..Session::new([&input, &output, &errors]) };
    let status = machine.run(&launch, session)?;
    drop(folder);
    process::end_as(status)
}

/// Otherwise the machine's own files would take their numbers.
fn fill_closed_streams() -> io::Result<()> {
    loop {
        let filler = File::options().read(true).write(true).open("/dev/null")?;
        if filler.as_raw_fd() > 2 {
            return Ok(());
        }
        std::mem::forget(filler);
    }
}

fn as_file(stream: impl AsFd) -> io::Result<File> {
    Ok(stream.as_fd().try_clone_to_owned()?.into())
}
