//! Reports of what the allocator finds by itself, with no tag fault.

use super::diagnosis::Kind;
use super::text::{Colour, Report, say};
use crate::base::thread;
use crate::heap::{Block, Family, Form, Misuse, Release};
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
        Misuse::BadSizeQuery { pointer, block } => ("bad-malloc_usable_size", pointer.address(), Some(block)),
        Misuse::Mismatch { block, release } if block.form.family() == release.form.family() => {
            ("new-delete-type-mismatch", block.start.address(), Some(block))
        }
        Misuse::Mismatch { block, .. } => ("alloc-dealloc-mismatch", block.start.address(), Some(block)),
        Misuse::Overflow { address, block } => (Kind::HeapOverflow.name(), address, Some(block)),
        Misuse::WriteAfterFree { address, block } => (Kind::UseAfterFree.name(), address, Some(block)),
        Misuse::CorruptMetadata { address } => ("heap-corruption", address, None),
    };
    let mut report = Report::begin();
    report.out.text(kind);
    if let Misuse::Mismatch { block, release } = misuse {
        name_families(&mut report, block.form.family(), release.form.family());
    }
    say!(report.out, " on address {} in thread T{}\n", address, thread::current().number);
    report.out.colour(Colour::Access);
    match misuse {
        Misuse::DoubleFree { .. } | Misuse::StaleFree { block: Some(_), .. } => {
            report.out.text("attempting to free a block again:\n");
        }
        Misuse::StaleFree { .. } => {
            report.out.text("attempting to free a pointer that is stale, or has lost its tag:\n")
        }
        Misuse::BadFree { .. } => report.out.text("attempting free on address which was not malloc()-ed:\n"),
        Misuse::BadSizeQuery { .. } => {
            report.out.text("attempting to call malloc_usable_size() for pointer which is not owned:\n");
        }
        Misuse::Mismatch { block, release } => explain_mismatch(&mut report, &block, release),
        Misuse::Overflow { .. } | Misuse::WriteAfterFree { .. } => report.out.text(FOUND_LATER),
        Misuse::CorruptMetadata { .. } => {
            report.out.text("the allocator's own records were overwritten. It was noticed here:\n");
        }
    }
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
    report.summary(kind, backtrace);
}

fn name_families(report: &mut Report, allocated: Family, freed: Family) {
    let names = |family| match family {
        Family::Malloc => ("malloc", "free"),
        Family::New => ("operator new", "operator delete"),
        Family::NewArray => ("operator new []", "operator delete []"),
    };
    if allocated != freed {
        say!(report.out, " ({} vs {})", names(allocated).0, names(freed).1);
    }
}

fn explain_mismatch(report: &mut Report, block: &Block, release: Release) {
    if block.form.family() != release.form.family() {
        return report.out.text("attempting to free a block with another kind of function than allocated it:\n");
    }
    report.out.text("  object passed to delete has wrong type:\n");
    if let Some(size) = release.size {
        say!(report.out, "  size of the allocated type:   {} bytes;\n", block.size);
        say!(report.out, "  size of the deallocated type: {} bytes.\n", size);
    }
    let mut alignment = |label: &str, form: Form, end: &str| match form.alignment() {
        Some(alignment) => say!(report.out, "  alignment of the {} {} bytes{}\n", label, alignment, end),
        None => say!(report.out, "  alignment of the {} default-aligned{}\n", label, end),
    };
    if block.form != release.form {
        alignment("allocated type:  ", block.form, ";");
        alignment("deallocated type:", release.form, ".");
    }
}
