//! Reports of what the allocator finds by itself, with no tag fault.

use super::diagnosis::Kind;
use super::text::{Colour, Report, say};
use super::trace::Backtrace;
use super::turn::Turn;
use super::{recover, signals};
use crate::{settings, sys, thread};
use memtag_mte::{Address, Pointer};

/// A heap block, live or freed.
#[derive(Clone, Copy)]
pub struct Block {
    /// What `malloc` returned for it, tag included.
    pub start: Pointer,
    /// The size that was asked for.
    pub size: usize,
    /// Whether it has not been freed yet.
    pub live: bool,
    /// The trace of its allocation, or 0.
    pub allocated_by: u32,
    /// The trace of its release, or 0.
    pub freed_by: u32,
}

/// A wrong use of the heap. `pointer` is what the program passed to `free`, `realloc` or their like.
#[derive(Clone, Copy)]
#[allow(missing_docs, reason = "each variant explains its fields")]
pub enum Misuse {
    /// `pointer` was freed before, and its slot is still free. `block` is what it pointed to, if that is remembered.
    DoubleFree { pointer: Pointer, block: Option<Block> },
    /// `pointer` has the address of the live block `owner`, but another tag. `block` is as for `DoubleFree`.
    StaleFree { pointer: Pointer, block: Option<Block>, owner: Block },
    /// `pointer` is not the start of a block. `block` is the one that it points into, if any.
    BadFree { pointer: Pointer, block: Option<Block> },
    /// The byte at `address`, outside `block`, was found changed when the block was freed or resized.
    Overflow { address: Address, block: Block },
    /// The byte at `address` was found changed after `block` was freed.
    WriteAfterFree { address: Address, block: Block },
    /// The allocator's own record at or for `address` makes no sense. This one is fatal even under `recover=1`.
    CorruptMetadata { address: Address },
}

/// Reports `misuse` and dies by `SIGABRT`, or returns under `recover=1`.
///
/// The program's handler for that signal may run and allocate, so the caller holds no lock.
#[cold]
pub fn misuse(misuse: Misuse) {
    let backtrace = Backtrace::of_callers();
    let recovers = settings().recover && !matches!(misuse, Misuse::CorruptMetadata { .. });
    let blocked = sys::SignalsBlocked::begin();
    let mut turn = Turn::take();
    turn.run(&mut || {
        if !recovers || recover::is_new(backtrace.place()) {
            misuse.report(&backtrace);
        }
    });
    if !recovers {
        signals::abort(turn, blocked);
    }
}

impl Misuse {
    fn report(self, backtrace: &Backtrace) {
        const FOUND_LATER: &str = "WRITE at an unknown earlier place, which changed this byte. It was noticed here:\n";
        let (kind, address, block) = match self {
            Self::DoubleFree { pointer, block } | Self::StaleFree { pointer, block: block @ Some(_), .. } => {
                ("double-free", pointer.address(), block)
            }
            Self::StaleFree { pointer, .. } => ("double-free or bad-free", pointer.address(), None),
            Self::BadFree { pointer, block } => ("bad-free", pointer.address(), block),
            Self::Overflow { address, block } => (Kind::HeapOverflow.name(), address, Some(block)),
            Self::WriteAfterFree { address, block } => (Kind::UseAfterFree.name(), address, Some(block)),
            Self::CorruptMetadata { address } => ("heap-corruption", address, None),
        };
        let mut report = Report::begin();
        say!(report.out, "{} on address {} in thread T{}\n", kind, address, thread::current().number);
        report.out.colour(Colour::Access);
        report.out.text(match self {
            Self::DoubleFree { .. } | Self::StaleFree { block: Some(_), .. } => "attempting to free a block again:\n",
            Self::StaleFree { .. } => "attempting to free a pointer that is stale, or has lost its tag:\n",
            Self::BadFree { .. } => "attempting free on address which was not malloc()-ed:\n",
            Self::Overflow { .. } | Self::WriteAfterFree { .. } => FOUND_LATER,
            Self::CorruptMetadata { .. } => "the allocator's own records were overwritten. It was noticed here:\n",
        });
        report.backtrace(backtrace);

        match (block, self) {
            (Some(block), _) => report.block(address, &block),
            (None, Self::BadFree { .. }) => report.foreign(address),
            _ => {}
        }
        if let Self::StaleFree { pointer, owner, .. } = self {
            say!(
                report.out,
                "The pointer has tag {}, but a block with tag {} lies there now:\n",
                pointer.tag(),
                owner.start.tag()
            );
            report.block(address, &owner);
        }
        report.begin_summary();
        report.out.text(kind);
        report.end_summary(backtrace.place());
    }
}
