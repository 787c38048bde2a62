//! The tracer's loop.

use super::target::{Caller, Target};
use super::tracee::{Stop, Tracee};
use super::{LAUNCHER, REQUEST_FOR_STAND_IN, replaces};
use crate::setup::{LOADER_NAME, Setup};
use nix::libc;
use nix::sys::stat::{Mode, umask};
use std::collections::{HashMap, HashSet};
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

struct Tracer<'a> {
    setup: &'a Setup,
    own_file: &'a Path,
    folder: &'a Path,
    /// The threads that are on their way to the launcher, and what they meant to execute.
    redirected: HashMap<Tracee, Target>,
    /// The processes that have a note.
    noted: HashSet<Tracee>,
    /// The processes that are stopped at each system call, until they open an interpreter.
    awaiting_stand_in: HashSet<Tracee>,
}

/// Returns when no tracee is left.
pub fn serve(setup: &Setup, own_file: &Path, folder: &Path) {
    // A descendant may have become another user.
    umask(Mode::from_bits_truncate(0o022));
    let (redirected, noted, awaiting_stand_in) = Default::default();
    let mut tracer = Tracer { setup, own_file, folder, redirected, noted, awaiting_stand_in };
    while let Some((tracee, stop)) = Tracee::wait() {
        // A tracee can be killed at any time. Then every request fails, and its end is reported next.
        let _ = tracer.handle(tracee, stop);
    }
}

impl Tracer<'_> {
    fn handle(&mut self, tracee: Tracee, stop: Stop) -> nix::Result<()> {
        // If a call cannot be looked at, it goes ahead as it is.
        let _ = match stop {
            Stop::Ended => {
                self.forget(tracee);
                return Ok(());
            }
            Stop::JobControl => return tracee.stay_stopped(),
            Stop::BeforeExec => self.redirect_exec(tracee),
            #[cfg(target_arch = "aarch64")]
            Stop::AfterExec if self.setup.cpu == crate::setup::Cpu::Native => {
                // After a failure, the process is in no state to run on.
                if super::native::start_stand_in(tracee, &self.folder.join(LOADER_NAME)).is_err() {
                    nix::sys::signal::kill(tracee.0, nix::sys::signal::SIGKILL)?;
                }
                Ok(())
            }
            Stop::AfterExec => self.leave_note(tracee),
            Stop::SystemCall => self.redirect_open(tracee),
            Stop::Signal(_) | Stop::Other => Ok(()),
        };
        let signal = if let Stop::Signal(signal) = stop { signal } else { 0 };
        tracee.resume(signal, self.awaiting_stand_in.contains(&tracee))
    }

    fn forget(&mut self, tracee: Tracee) {
        self.redirected.remove(&tracee);
        self.awaiting_stand_in.remove(&tracee);
        if self.noted.remove(&tracee) {
            let _ = fs::remove_file(self.folder.join(tracee.0.to_string()));
        }
    }

    fn redirect_exec(&mut self, tracee: Tracee) -> nix::Result<()> {
        self.redirected.remove(&tracee);
        let call = tracee.system_call()?;
        let (folder, path_index) =
            if call.number == libc::SYS_execveat { (call.argument(0) as i32, 1) } else { (libc::AT_FDCWD, 0) };
        let path = tracee.read_path(call.argument(path_index))?;
        if path.as_os_str().as_bytes() == REQUEST_FOR_STAND_IN.to_bytes() {
            self.awaiting_stand_in.insert(tracee);
        } else if let Some(target) = Caller::new(tracee.0, self.setup, self.own_file).target(folder, &path) {
            tracee.change_path(call, path_index, &self.folder.join(LAUNCHER))?;
            self.redirected.insert(tracee, target);
        }
        Ok(())
    }

    fn leave_note(&mut self, tracee: Tracee) -> nix::Result<()> {
        if let Some(target) = self.redirected.remove(&tracee.thread_before_exec()?) {
            // Without the note, the launcher says that it is missing.
            let _ = fs::write(self.folder.join(tracee.0.to_string()), target.encode());
            self.noted.insert(tracee);
        }
        Ok(())
    }

    fn redirect_open(&mut self, tracee: Tracee) -> nix::Result<()> {
        let call = tracee.system_call()?;
        if call.number == libc::SYS_openat && replaces(&tracee.read_path(call.argument(1))?) {
            self.awaiting_stand_in.remove(&tracee);
            tracee.change_path(call, 1, &self.folder.join(LOADER_NAME))?;
        }
        Ok(())
    }
}
