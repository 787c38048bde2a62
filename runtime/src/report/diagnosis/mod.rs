//! Works out which bug a fault stands for.
//!
//! A fault says only that two tags differ. The object that the pointer was meant for has, or had, the pointer's tag;
//! but so has one object in 15, by chance. So each explanation is graded by its [`Evidence`], and all of the best
//! grade are kept.

mod causes;
mod code;
mod globals;
mod heap;
mod stack;

use memtag_mte::Tag;

pub use causes::{Cause, Causes, Clues, Evidence, Kind, Object, Owner};
pub use heap::{is_stray, live_block_at};

/// Explains a tag fault. There is always at least one cause.
pub fn of_tag_fault(clues: &Clues) -> Causes {
    let mut causes = Causes::default();
    // A stack comes first, because a coroutine's may itself be a heap block or a global.
    if stack::explain_by_origin(clues, &mut causes) || stack::explain(clues, &mut causes) {
        return causes;
    }
    let is_in_heap = heap::explain(clues, &mut causes);
    let is_in_module = globals::explain(clues, &mut causes);
    if !is_in_heap && !is_in_module {
        causes.suggest(Kind::TagMismatch, 0, "the address is in no stack, global or heap block");
    }
    causes
}

/// Explains a fault on an inaccessible page, if it is certainly a bug: programs also cause these on purpose.
pub fn of_page_fault(clues: &Clues) -> Option<Causes> {
    // With the right tag, it is a write to a constant or to a page that the program has protected.
    if clues.memory.tag(clues.address) == Some(clues.tag) {
        return None;
    }
    let mut causes = Causes::default();
    stack::explain_by_origin(clues, &mut causes);
    globals::explain(clues, &mut causes);
    // Only the allocator hands out tagged pointers into the heap.
    let is_stray = heap::explain(clues, &mut causes) && clues.tag != Tag::ZERO;
    let is_bug = is_stray || causes.iter().next()?.evidence != Evidence::Possible;
    (is_bug && !heap::is_inside_own_block(clues)).then_some(causes)
}
