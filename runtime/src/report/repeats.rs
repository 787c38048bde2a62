//! One bug may fault several times, and is reported once.

use super::facts::{Facts, Source};
use crate::base::context::Context;
use crate::base::thread;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// What a thread last faulted on. Threads may share one, at the cost of a second report.
struct Last {
    /// A hash of its registers, if that was reported.
    fingerprint: AtomicUsize,
    /// The pointer of the access, if that was a probe.
    probed: AtomicUsize,
}

fn last() -> &'static Last {
    static ALL: [Last; 31] = [const { Last { fingerprint: AtomicUsize::new(0), probed: AtomicUsize::new(0) } }; _];
    &ALL[thread::current().number as usize % ALL.len()]
}

fn fingerprint(context: &Context) -> usize {
    let mix = |hash: usize, &word: &usize| (hash.rotate_left(5) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    context.registers.iter().fold(context.pc, mix)
}

/// Records that the fault in `context` has been reported.
pub fn note(context: &Context) {
    last().fingerprint.store(fingerprint(context), Relaxed);
}

/// Whether the program's handler has returned from this very fault, so that the instruction has been tried again.
pub fn is_retry(context: &Context) -> bool {
    last().fingerprint.load(Relaxed) == fingerprint(context)
}

/// Whether this is the access whose probe was the thread's last fault. To be asked once for each fault.
pub fn follows_its_probe(facts: &Facts) -> bool {
    let (start, is_probe) = (facts.access.start.map_or(0, |start| start.get()), matches!(facts.source, Source::Probe));
    let probed = last().probed.swap(if is_probe { start } else { 0 }, Relaxed);
    // The code generator may split an access, or join two.
    matches!(facts.source, Source::Access) && probed != 0 && probed.abs_diff(start) < 64
}
