//! The tagged heap. `docs/heap.md` states its guarantees.
//!
//! A *block* is what the program asked for. It lies at the start of a *slot*, and slots lie in a *span*: one mapping
//! that is either a slab of equal slots, or the single slot of a large block. What the heap knows about a slot is
//! in its *record*, in memory of its own.
//!
//! | Modules, lowest first | Job |
//! |---|---|
//! | `misuse` | What the heap tells others |
//! | `class`, `bytes`, `random`, `lock`, `pool` | Sizes, copying, shuffling, locks, and memory for metadata |
//! | `record`, `span`, `map`, `slot` | The metadata, and the way to it from an address |
//! | `pages`, `space` | The pages of a block, and addresses for spans |
//! | `protect` | Tags, canaries and poison |
//! | `large`, `queue`, `slabs`, `gate`, `cache` | Where free slots wait: as mappings, in their slab, or with a thread |
//! | `inspect`, `statistics` | What a report, the search for leaks and `mallinfo` need to know |
//! | `block`, `resize` | `malloc`, `free` and `realloc` in every case |
//! | `quick` | The same in the common cases |
//! | `advice`, `fork` | What `madvise`, `mmap` and a child process must mend |
//!
//! A higher module's lock is taken before a lower one's. The heap sets itself up on first use, so a program that
//! never allocates pays nothing. A signal handler may call it, or jump out of it: `lock` and `gate` say how.

mod misuse;
mod class;
mod bytes;
mod random;
mod lock;
mod pool;
mod record;
mod span;
mod map;
mod slot;
mod pages;
mod space;
mod protect;
mod large;
mod queue;
mod slabs;
mod gate;
mod cache;
mod inspect;
mod statistics;
mod block;
mod resize;
pub mod quick;
mod advice;
mod fork;

pub use advice::{advise, before_mapping_over};
pub use block::{allocate, free, trim, usable_size};
pub use cache::{LOCAL, Local};
pub(crate) use fork::after_fork;
pub use inspect::{blocks_near, for_each_live_block, owns};
pub use misuse::{Block, Family, Findings, Form, Misuse, Release};
pub use resize::resize;
pub use space::was_ever_used;
pub use statistics::{Totals, totals};
