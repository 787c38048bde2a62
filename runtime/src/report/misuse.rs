//! Reports of what the allocator finds by itself, with no tag fault.

use super::diagnosis::Kind;
use super::text::{Colour, Report, say};
use crate::base::thread;
use crate::heap::Misuse;
use crate::trace::Backtrace;

/// Reports `misuse`, which was noticed at `backtrace`.
pub fn misuse(misuse: Misuse, backtrace: &Backtrace) {
    const FOUND_LATER: &str = "WRITE at an unknown earlier place, which changed this byte. It was noticed here:\n";
    let (kind, address, block) = match misuse {
        Misuse::DoubleFree { pointer, block } | Misuse::StaleFree { pointer, block: block @ Some(_), .. } => {
            ("double-free", pointer.address(), block)
        }
        Misuse::StaleFree { pointer, .. } => ("double-free or bad-free", pointer.address(), None),
        Misuse::BadFree { pointer, block } => ("bad-free", pointer.address(), block),
        Misuse::Overflow { address, block } => (Kind::HeapOverflow.name(), address, Some(block)),
        Misuse::WriteAfterFree { address, block } => (Kind::UseAfterFree.name(), address, Some(block)),
        Misuse::CorruptMetadata { address } => ("heap-corruption", address, None),
    };
    let mut report = Report::begin();
    say!(report.out, "{} on address {} in thread T{}\n", kind, address, thread::current().number);
    report.out.colour(Colour::Access);
    report.out.text(match misuse {
        Misuse::DoubleFree { .. } | Misuse::StaleFree { block: Some(_), .. } => "attempting to free a block again:\n",
        Misuse::StaleFree { .. } => "attempting to free a pointer that is stale, or has lost its tag:\n",
        Misuse::BadFree { .. } => "attempting free on address which was not malloc()-ed:\n",
        Misuse::Overflow { .. } | Misuse::WriteAfterFree { .. } => FOUND_LATER,
        Misuse::CorruptMetadata { .. } => "the allocator's own records were overwritten. It was noticed here:\n",
    });
    report.backtrace(backtrace);

    match (block, misuse) {
        (Some(block), _) => report.block(address, &block),
        (None, Misuse::BadFree { .. }) => report.foreign(address),
        _ => {}
    }
    if let Misuse::StaleFree { pointer, owner, .. } = misuse {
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
