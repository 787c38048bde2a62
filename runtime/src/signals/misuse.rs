//! What happens when the heap finds a misuse.

use super::death;
use crate::base::settings::settings;
use crate::base::sys;
use crate::heap::{Findings, Misuse};
use crate::report::{self, Refusal, Turn, recover};
use crate::trace::Backtrace;

/// Runs `work` on the heap, and then reports what that found.
#[inline(always)]
pub fn reporting_misuse<T>(work: impl FnOnce(&mut Findings) -> T) -> T {
    let mut findings = Findings::default();
    let result = work(&mut findings);
    if let Some(misuse) = &findings.worst {
        report_misuse(misuse);
    }
    result
}

/// Reports `misuse` and dies by `SIGABRT`, or returns under `recover=1`.
///
/// The program's handler for that signal may run and allocate, so the caller holds no lock.
#[cold]
pub fn report_misuse(misuse: &Misuse) {
    report_and_abort(misuse.is_fatal(), &|backtrace| report::misuse(*misuse, backtrace));
}

/// The same for a request that cannot be met, unless the allocator may return null.
#[cold]
pub fn report_refusal(refusal: Refusal) {
    if !settings().may_return_null {
        report_and_abort(false, &|backtrace| report::refusal(refusal, backtrace));
    }
}

fn report_and_abort(is_fatal: bool, report: &dyn Fn(&Backtrace)) {
    let backtrace = Backtrace::of_callers();
    let recovers = settings().recover && !is_fatal;
    let blocked = sys::SignalsBlocked::begin();
    let mut turn = Turn::take();
    turn.run(&mut || {
        if !recovers || recover::is_new(backtrace.place()) {
            report(&backtrace);
        }
    });
    if !recovers {
        death::abort(turn, blocked);
    }
}
