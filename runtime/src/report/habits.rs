//! Things that correct programs are known to do, and that look like bugs.

use super::diagnosis::{Causes, Object};
use super::facts::Facts;
use crate::base::context::Context;
use crate::base::settings::settings;
use crate::base::thread;
use crate::trace::{Backtrace, is_in_system_library};
use memtag_mte::{Address, Tag};

/// The widest aligned block that a routine is likely to read whole.
const CACHE_LINE: usize = 64;

const PYTHON: &str =
    "Hint: CPython's own allocator does not work with tagged memory. Run it with PYTHONMALLOC=malloc.\n";
const OVER_READ: &str = "Hint: this is an aligned read around part of the object, as fast string routines make on purpose.\n\
    If so, mark the function __attribute__((no_sanitize(\"memtag\"))), or suppress it.\n";
const SCAN: &str = "Hint: this reads a word of a tagged variable through an untagged pointer, as a garbage collector does\n\
    when it scans the stack or the globals. If so, mark the function __attribute__((no_sanitize(\"memtag\"))), or suppress it.\n";

/// What to say, if a habit fits the evidence.
pub fn hint(facts: &Facts, causes: &Causes, context: &Context, backtrace: &Backtrace) -> Option<&'static str> {
    if is_pythons_allocator(backtrace) {
        return Some(PYTHON);
    }
    let (start, size) = (facts.access.start?.address(), facts.access.size?);
    // The system's routines keep to their granules, and wrappers judge by the contract.
    let is_system = is_in_system_library(Address::new(context.pc));
    if facts.access.is_write? || is_system || !start.get().is_multiple_of(size) {
        return None;
    }
    let object = causes.settled().and_then(|cause| match &cause.object {
        Object::Block(block) if block.live => Some(block.start.address()..block.start.address() + block.size),
        Object::Global(bytes) | Object::Local(bytes, _) => Some(bytes.clone()),
        _ => None,
    });
    if let Some(object) = object {
        // A plain overflow by one element is aligned too, so the read has to be unlike one.
        let straddles_end = size >= 4 && object.contains(&start);
        let is_vector = size >= 16 && start.align_down(CACHE_LINE) < object.end && start >= object.end;
        let was_aligned_down =
            start < object.start && [32, CACHE_LINE].iter().any(|&to| object.start.align_down(to) == start);
        let skips_elements = object.start - start > size;
        return (straddles_end || is_vector || was_aligned_down && (size >= 16 || skips_elements)).then_some(OVER_READ);
    }
    let is_in_stack = thread::current().stack.range().contains(&start);
    let is_in_globals = settings().host.module_at(start).is_some();
    let is_untagged = is_in_stack && facts.tag == context.frame().sp.tag() || is_in_globals && facts.tag == Tag::ZERO;
    (size >= 8 && is_untagged).then_some(SCAN)
}

fn is_pythons_allocator(backtrace: &Backtrace) -> bool {
    let file = settings().host.module_at(backtrace.place()).map_or(&[][..], |module| module.file_name());
    let is_chosen = settings().variable(b"PYTHONMALLOC").is_some_and(|name| name.starts_with(b"malloc"));
    file.strip_prefix(b"lib").unwrap_or(file).starts_with(b"python") && !is_chosen
}
