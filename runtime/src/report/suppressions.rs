//! Which bugs the user has asked to let pass, by the function or library that they are in.

use super::text::{Symbolizer, bare_name, symbol_at};
use crate::base::context::Context;
use crate::base::host::EPOCH;
use crate::base::settings::settings;
use crate::trace::{Backtrace, Frames, is_in_atomic_helper, is_in_system_library, routine_at};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use memtag_mte::Address;
use memtag_options::Subject;

/// Compares frames with the patterns. It starts one symbolizer at most, and only the thread with the turn uses one.
#[derive(Default)]
pub struct Suppressions(Symbolizer);

impl Suppressions {
    /// Whether a leak is suppressed: any frame of its allocation may match.
    pub fn hides_leak(&mut self, backtrace: &Backtrace) -> bool {
        backtrace.frames().any(|pc| !backtrace.is_outdated(pc) && self.matches(Subject::Leak, pc))
    }

    /// Whether a bad access or call is suppressed. It is made by the function that is to blame, and by the routines of
    /// the system that work for that one.
    pub fn hides_access(&mut self, backtrace: &Backtrace) -> bool {
        let place = backtrace.place();
        let mut makers = backtrace.frames().take_while(|&pc| pc != place).chain([place]);
        let matching = makers.find(|&pc| is_known(pc) || self.matches(Subject::Access, pc));
        matching.inspect(|&pc| remember(pc)).is_some()
    }

    fn matches(&mut self, subject: Subject, pc: Address) -> bool {
        let Some(module) = settings().host.module_at(pc).filter(|_| !settings().suppressions.is_empty()) else {
            return false;
        };
        let file = module.file_name();
        let without_version = file.windows(4).position(|part| part == b".so.").map_or(file, |at| &file[..at + 3]);
        let routine = routine_at(pc).map_or(&[][..], |name| name.to_bytes());
        let mut matches = [module.path, file, without_version, routine].iter().any(|name| names(subject, name));
        if !matches {
            symbol_at(pc, &mut |symbol| {
                // A compiler's copy of `f` is called `f.part.0` or the like.
                let original = symbol.name.split(|&byte| byte == b'.').next().unwrap_or_default();
                matches = names(subject, symbol.name) || names(subject, original);
            });
        }
        let is_named = |name| names(subject, name) || names(subject, bare_name(name));
        matches || self.0.code(pc).any(|source| source.certain_name().is_some_and(is_named))
    }
}

/// Whether a pattern matches `name`.
pub fn names(subject: Subject, name: &[u8]) -> bool {
    !name.is_empty() && settings().suppressions.iter().any(|pattern| pattern.matches(subject, name))
}

/// The instructions that have matched. A newcomer may push another out, which then has to be matched again.
static KNOWN: [AtomicUsize; 1021] = [const { AtomicUsize::new(0) }; _];

/// The slot of `pc`, and what it holds for it. After a `dlclose`, other code may come to the same address.
fn entry(pc: Address) -> (&'static AtomicUsize, usize) {
    (&KNOWN[pc.get() % KNOWN.len()], pc.get() ^ EPOCH.load(Relaxed) << 48)
}

fn remember(pc: Address) {
    let (slot, key) = entry(pc);
    slot.store(key, Relaxed);
}

fn is_known(pc: Address) -> bool {
    let (slot, key) = entry(pc);
    slot.load(Relaxed) == key
}

/// Whether [`Suppressions::hides_access`] has already said yes for the code that faulted. It takes no lock.
pub fn is_known_place(context: &Context) -> bool {
    if !settings().suppressions.is_empty() {
        for frame in Frames::of(context) {
            if is_known(frame.pc) || !(is_in_system_library(frame.pc) || is_in_atomic_helper(frame.pc)) {
                return is_known(frame.pc);
            }
        }
    }
    false
}
