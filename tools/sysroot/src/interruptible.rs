//! Runs work that a signal can stop at any moment, along with the programs that it has started, while this process
//! lives on to clean up.

use anyhow::Result;
use nix::libc;
use nix::sys::prctl;
use nix::sys::signal::{SigHandler, SigSet, Signal, killpg, raise, signal};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{ForkResult, Pid, fork, setpgid};

/// Holds back the signals that ask this process to end, and returns them.
pub fn block_signals() -> Result<SigSet> {
    let mut signals = SigSet::empty();
    for ending in [Signal::SIGHUP, Signal::SIGINT, Signal::SIGQUIT, Signal::SIGTERM] {
        // SAFETY: no handler is involved.
        let action =
            unsafe { signal(ending, SigHandler::SigIgn).and_then(|action| signal(ending, action).and(Ok(action))) }?;
        // As under nohup.
        if action != SigHandler::SigIgn {
            signals.add(ending);
        }
    }
    signals.thread_block()?;
    Ok(signals)
}

/// Says whether `work` succeeded. If it failed, it has said why. If one of `signals` stopped it, that is left pending.
pub fn run(signals: &SigSet, work: impl FnOnce() -> Result<()>) -> Result<bool> {
    let awaited = *signals | Signal::SIGCHLD;
    awaited.thread_block()?;
    // apt's own children then come to this process, which can so wait until the last has stopped writing.
    prctl::set_child_subreaper(true)?;
    // SAFETY: there is no other thread, and the default action is no handler.
    let child = match unsafe { signal(Signal::SIGCHLD, SigHandler::SigDfl).and_then(|_| fork()) }? {
        ForkResult::Parent { child } => child,
        ForkResult::Child => {
            let result = become_worker(&awaited).and_then(|()| work());
            let failed = result.inspect_err(|error| crate::say(&format!("{error:#}"))).is_err();
            // SAFETY: what the parent owns is left for the parent to clean up.
            unsafe { libc::_exit(failed.into()) }
        }
    };
    // Both make the group, since either may run first.
    let _ = setpgid(child, child);
    loop {
        let signal = awaited.wait()?;
        if signal != Signal::SIGCHLD {
            killpg(child, Signal::SIGKILL)?;
            while waitpid(Pid::from_raw(-child.as_raw()), None).is_ok() {}
            return Ok(raise(signal).map(|()| false)?);
        }
        match waitpid(child, Some(WaitPidFlag::WNOHANG))? {
            WaitStatus::StillAlive => {}
            status => return Ok(status == WaitStatus::Exited(child, 0)),
        }
    }
}

fn become_worker(blocked: &SigSet) -> Result<()> {
    setpgid(Pid::from_raw(0), Pid::from_raw(0))?;
    prctl::set_pdeathsig(Signal::SIGKILL)?;
    // Outside the terminal's process group, printing could otherwise stop it.
    SigSet::from(Signal::SIGTTOU).thread_block()?;
    Ok(blocked.thread_unblock()?)
}
