//! What to make of a fault: let it pass, report it, or leave it to the program.

use super::diagnosis::{self, Clues};
use super::facts::{self, Facts, Source, is_tag_fault};
use super::suppressions::{self, Suppressions};
use super::trap::{BadCall, Finding};
use super::{bug, crash, fixup, probe, recover, repeats};
use crate::base::context::{Context, Info};
use crate::base::memory::Memory;
use crate::base::settings::settings;
use crate::heap;
use crate::trace::{Backtrace, Frames};
use linux_raw_sys::general::{SEGV_ACCERR, SEGV_MAPERR, SEGV_MTEAERR, SEGV_MTESERR, SIGBUS, SIGSEGV};
use memtag_mte::{Address, Pointer, Tag};
use memtag_options::Subject;

/// What became of a signal.
pub enum Outcome {
    /// It is no memory bug that we can explain, and the program handles it.
    NotOurs,
    Reported,
    /// The program may carry on.
    Recovered,
}

fn is_asynchronous(info: &Info) -> bool {
    info.signal == SIGSEGV && info.code as u32 == SEGV_MTEAERR
}

/// Whether the thread may go on without a word, for which `context` is then ready. It takes no lock.
pub fn passes(info: &Info, context: &mut Context) -> bool {
    if info.signal == SIGSEGV && recover::finish_step(context) {
        return true;
    }
    if !matches!(info.signal, SIGSEGV | SIGBUS) || info.code <= 0 || is_asynchronous(info) {
        return false;
    }
    if fixup::resume(context) {
        return true;
    }
    let memory = Memory::default();
    let is_skipped = match probe::decode(&memory, context) {
        Some(access) => {
            probe::is_needless(&memory, context, &access, is_tag_fault(info)) || suppressions::is_known_place(context)
        }
        None if BadCall::of(context).is_some() => {
            recover::ignores_tags(context) || suppressions::is_known_place(context)
        }
        None => return is_tag_fault(info) && suppressions::is_known_place(context) && recover::repeat_step(context),
    };
    if is_skipped {
        context.pc += 4;
    }
    is_skipped
}

/// A quick test of whether [`report`] could have anything to say of a fault that the program handles.
pub fn may_be_bug(info: &Info, context: &Context) -> bool {
    match info.code as u32 {
        _ if info.signal != SIGSEGV => false,
        SEGV_MTESERR | SEGV_MTEAERR => true,
        SEGV_MAPERR | SEGV_ACCERR if BadCall::of(context).is_some() => true,
        // The pages round a large block, and those of a freed one, are inaccessible rather than tagged.
        SEGV_MAPERR | SEGV_ACCERR if info.pointer.get() != context.pc => {
            info.pointer.tag() != Tag::ZERO || heap::blocks_near(info.pointer.address(), &mut |_| {})
        }
        _ => false,
    }
}

/// Reports the fault if it is a memory bug, or if no handler of the program's will get it. If it is suppressed, or
/// under `recover=1`, this prepares `context` to carry on. The caller has the turn.
pub fn report(info: &Info, context: &mut Context, is_handled: bool) -> Outcome {
    if is_asynchronous(info) {
        if !settings().recover || recover::is_new(Address::default()) {
            bug::asynchronous(context);
        }
        return if settings().recover { Outcome::Recovered } else { Outcome::Reported };
    }
    let memory = Memory::default();
    if may_be_bug(info, context)
        && !crash::is_stack_overflow(&memory, info, context)
        && let Some(outcome) = report_bug(&memory, info, context)
    {
        return outcome;
    }
    if is_handled {
        return Outcome::NotOurs;
    }
    match facts::negative_size(context) {
        Some(size) => {
            let start = Pointer::new(context.registers[0]).address();
            bug::negative_size(start, size, None, &Frames::of(context).backtrace());
        }
        None => crash::report(&memory, info, context),
    }
    Outcome::Reported
}

/// `None` if it turns out to be no memory bug.
fn report_bug(memory: &Memory, info: &Info, context: &mut Context) -> Option<Outcome> {
    let (facts, backtrace) = (Facts::gather(memory, info, context), Frames::of(context).backtrace());
    let call = BadCall::of(context);
    let is_suppressed = facts.is_certain()
        && (call.is_some_and(|call| suppressions::names(Subject::Access, call.plain_name()))
            || Suppressions::default().hides_access(&backtrace));
    if is_suppressed && carry_on(memory, &facts, context) {
        return Some(Outcome::Recovered);
    }
    let recovers = facts.is_certain() && settings().recover;
    let is_new = if recovers {
        !repeats::follows_its_probe(&facts) && recover::is_new(backtrace.place())
    } else {
        !repeats::is_retry(context)
    };
    if is_new {
        describe(memory, &facts, context, &backtrace)?;
        repeats::note(context);
    }
    Some(if recovers && carry_on(memory, &facts, context) { Outcome::Recovered } else { Outcome::Reported })
}

fn describe(memory: &Memory, facts: &Facts, context: &Context, backtrace: &Backtrace) -> Option<()> {
    let call = BadCall::of(context);
    match call.map(|call| (call, &call.finding)) {
        Some((call, Finding::Overlap(ranges))) => bug::overlap(ranges, call, backtrace),
        Some((_, &Finding::NegativeSize { start, size })) => bug::negative_size(start.address(), size, call, backtrace),
        _ => {
            let Facts { address, tag, padding, .. } = *facts;
            let clues = Clues { context, memory, address, tag, padding, origin: facts.origin(context) };
            let causes =
                if facts.is_certain() { diagnosis::of_tag_fault(&clues) } else { diagnosis::of_page_fault(&clues)? };
            match facts::negative_size(context) {
                Some(size) => {
                    bug::negative_size(clues.origin.map_or(address, |it| it.address()), size, None, backtrace)
                }
                None => bug::bad_access(facts, &clues, &causes, backtrace),
            }
        }
    }
    Some(())
}

/// Lets the access happen when the handler returns. False if that is impossible.
fn carry_on(memory: &Memory, facts: &Facts, context: &mut Context) -> bool {
    match facts.source {
        Source::Access => recover::begin_step(context, &facts.access, memory.tag(facts.mismatch).unwrap_or_default()),
        Source::Probe | Source::Call(_) => {
            context.pc += 4;
            true
        }
    }
}
