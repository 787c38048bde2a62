//! Reports of bad accesses, and of bad calls of libc's functions.

use super::diagnosis::{Causes, Clues};
use super::facts::{Facts, Source};
use super::habits;
use super::text::{Colour, Report, TagMap, say};
use super::trap::BadCall;
use crate::base::context::Context;
use crate::base::thread;
use crate::trace::{Backtrace, Frames};
use core::ops::Range;
use memtag_mte::{Address, Pointer};

/// An access outside the pointer's object.
pub fn bad_access(facts: &Facts, clues: &Clues, causes: &Causes, backtrace: &Backtrace) {
    // Other threads go on changing tags, so the last of the evidence is gathered before any slow writing.
    let (map, memory_tag) = (TagMap::around(clues.memory, facts.address), clues.memory.tag(facts.mismatch));
    let call = if let Source::Call(call) = facts.source { Some(call) } else { None };
    let pc = call.map_or(Address::new(clues.context.pc), |call| call.function);

    let mut report = Report::begin();
    report.kinds(causes);
    say!(report.out, " on address {} at pc {}\n", facts.address, pc);
    report.out.colour(Colour::Access);
    report.out.text(facts.access.is_write.map_or("ACCESS", |is_write| if is_write { "WRITE" } else { "READ" }));
    match facts.access.size {
        Some(size) => say!(report.out, " of size {}", size),
        None => report.out.text(" of unknown size"),
    }
    say!(report.out, " at {} tags: {}/", facts.access.start.map_or(facts.address, Pointer::address), facts.tag);
    match memory_tag.filter(|_| facts.is_tag_fault) {
        Some(tag) => say!(report.out, "{} (ptr/mem)", tag),
        None => report.out.text("- (ptr/inaccessible page)"),
    }
    say!(report.out, " in thread T{}\n", thread::current().number);
    report.backtrace_from(call, backtrace);
    report.causes(causes, facts.address);
    report.tag_map(&map);
    if let Some(hint) = habits::hint(facts, causes, clues.context, backtrace) {
        report.out.text(hint);
    }
    if facts.is_certain() {
        report.suppression(backtrace);
    }
    report.begin_summary();
    report.kinds(causes);
    report.end_summary(backtrace);
}

/// A size with its top bit set, for the buffer at `start`.
pub fn negative_size(start: Address, size: usize, call: Option<&BadCall>, backtrace: &Backtrace) {
    const KIND: &str = "negative-size-param";
    let mut report = Report::begin();
    say!(report.out, "{}: (size=-{}) in thread T{}\n", KIND, size.wrapping_neg(), thread::current().number);
    report.backtrace_from(call, backtrace);
    report.whatever_holds(start);
    report.summary(KIND, backtrace);
}

/// A copy between buffers that overlap.
pub fn overlap([to, from]: &[Range<Address>; 2], call: &BadCall, backtrace: &Backtrace) {
    let mut report = Report::begin();
    say!(report.out, "{}-param-overlap: memory ranges [{},{})", call.plain_name(), to.start, to.end);
    say!(report.out, " and [{},{}) overlap in thread T{}\n", from.start, from.end, thread::current().number);
    report.backtrace_from(Some(call), backtrace);
    report.whatever_holds(to.start);
    report.whatever_holds(from.start);
    report.suppression(backtrace);
    report.begin_summary();
    say!(report.out, "{}-param-overlap", call.plain_name());
    report.end_summary(backtrace);
}

/// A tag fault in async mode, which was noticed in `context`.
pub fn asynchronous(context: &Context) {
    const KIND: &str = "tag-mismatch";
    let mut report = Report::begin();
    say!(report.out, "{} on an unknown address in thread T{}\n", KIND, thread::current().number);
    report.out.text(
        "The place of the bug is unknown: in async mode, a tag fault is noticed some time after the access.\n\
         To find it, run the program again with MEMTAG_OPTIONS=sync.\n\n\
         By the time it was noticed, the thread had got here:\n",
    );
    report.backtrace(&Frames::of(context).backtrace());
    report.begin_summary();
    say!(report.out, "{} at an unknown place (async mode)\n", KIND);
}
