//! The tagged heap. `docs/heap.md` states its guarantees.
//!
//! A *block* is what the program asked for. It lies at the start of a *slot*, and slots lie in a *span*: one mapping
//! that is either a slab of equal slots, or the single slot of a large block. What the heap knows about a slot is
//! in its *record*, in memory of its own.
//!
//! | Module | Job |
//! |---|---|
//! | `exports`, `advice`, `statistics` | The C interface |
//! | `quick` | `malloc`, `free` and `realloc` in the common cases |
//! | `block`, `resize` | The same in every case |
//! | `protect` | Tags, canaries and poison |
//! | `cache`, `queue`, `slabs`, `large` | Where free slots wait: with a thread, in their slab, or as whole mappings |
//! | `span`, `record`, `class` | The metadata |
//! | `space`, `pool` | Addresses for spans, and memory for metadata |
//! | `fork`, `random` | What a child process mends, and the shuffling of slots |
//! | `inspect` | What a report needs to know |
//!
//! Locks are taken in the order of that table, and none is held while a misuse is reported. The heap sets itself
//! up on first use, so a program that never allocates pays nothing.

mod advice;
mod block;
mod bytes;
mod cache;
mod class;
mod exports;
mod fork;
mod inspect;
mod large;
mod pool;
mod protect;
mod queue;
mod quick;
mod random;
mod record;
mod resize;
mod slabs;
mod space;
mod span;
mod statistics;

pub(crate) use cache::Local;
pub(crate) use fork::after_fork;
pub use inspect::blocks_near;

fn page_size() -> usize {
    crate::settings().page_size
}

fn report_any(finding: Option<crate::report::Misuse>) {
    if let Some(misuse) = finding {
        crate::report::misuse(misuse);
    }
}

/// Gives back all the memory that this thread can reach, and says whether there was any.
fn trim() -> bool {
    crate::thread::current().heap.empty();
    slabs::sweep_all() | large::release_spares()
}
