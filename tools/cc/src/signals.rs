//! Interruption: the running tool is stopped too, temporary files go, and this process then dies by the same signal.

use anyhow::{Result, ensure};
use rustix::process::{Pid, Signal, kill_process};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::iterator::Signals;
use std::process::Child;
use std::sync::atomic::{AtomicI32, Ordering::SeqCst};

/// The signal that has arrived, or 0.
static RECEIVED: AtomicI32 = AtomicI32::new(0);
/// The process id of the running tool, or 0.
static TOOL: AtomicI32 = AtomicI32::new(0);

/// Starts to catch the signals that end a build, except those that the caller ignores, as `nohup` does.
pub fn catch() -> Result<()> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let heeded = [SIGHUP, SIGINT, SIGTERM].into_iter().filter(|signal| ignored.unwrap_or(0) >> (signal - 1) & 1 == 0);
    let mut signals = Signals::new(heeded)?;
    std::thread::spawn(move || {
        for signal in signals.forever() {
            RECEIVED.store(signal, SeqCst);
            forward();
        }
    });
    Ok(())
}

/// Runs `wait`, during which signals are passed on to the tool. Fails if one has arrived.
pub fn wait_for<T>(tool: Child, wait: impl FnOnce(Child) -> std::io::Result<T>) -> Result<T> {
    TOOL.store(tool.id().cast_signed(), SeqCst);
    forward();
    let result = wait(tool);
    TOOL.store(0, SeqCst);
    ensure!(RECEIVED.load(SeqCst) == 0, "interrupted");
    Ok(result?)
}

fn forward() {
    if let (Some(tool), Some(signal)) =
        (Pid::from_raw(TOOL.load(SeqCst)), Signal::from_named_raw(RECEIVED.load(SeqCst)))
    {
        // It may have ended already.
        let _ = kill_process(tool, signal);
    }
}

/// Dies by the signal that arrived, if any.
pub fn die_if_interrupted() {
    if let signal @ 1.. = RECEIVED.load(SeqCst) {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
}
