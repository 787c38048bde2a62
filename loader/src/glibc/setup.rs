//! The steps that get libc ready: two before it is relocated, and one after.

use super::globals::{self, Dlfcn};
use super::layout::LAYOUT;
use super::{imports, locks, probe, tunables};
use crate::base::error::Result;
use crate::link::definition::Definition;
use crate::link::target::Target;
use crate::objects::{Loaded, Object, Role};
use crate::process::Frame;
use crate::tls;
use memtag_elf::Wanted;
use memtag_mte::Pointer;

/// Learns the layout of a libc, or refuses one that it cannot be sure of. All in a process must agree with the first.
pub fn study(libc: &Object) -> Result<()> {
    let (layout, warning) = probe::layout_of(libc)?;
    match (LAYOUT.set(layout), warning) {
        (Ok(()), Some(warning)) => warning.warn("; it is run as that"),
        (Err(layout), _) if LAYOUT.get() != Some(&layout) => {
            return Err(error!(libc.path, "another build of glibc is in use already"));
        }
        _ => {}
    }
    Ok(())
}

/// Fills in all that libc reads, before its IFUNC resolvers run.
pub fn prepare(frame: Frame, area: tls::Area, dlfcn: Dlfcn) {
    if let Some(layout) = LAYOUT.get() {
        locks::fill(layout);
        globals::fill_global(layout);
        globals::fill_read_only(layout, frame, area, dlfcn);
    }
    imports::fill(frame, area);
}

/// Lets a libc set itself up, after relocation and before any constructor.
pub fn initialise(libc: Loaded) {
    let definition = Definition::of(libc, &const { Wanted::named(b"__libc_early_init") });
    let Some(Ok(target)) = definition.map(Target::of) else { return };
    // SAFETY: this is its signature; the argument says whether this is the program's libc.
    let early_init = unsafe { core::mem::transmute::<Pointer, extern "C" fn(bool)>(target.resolve()) };
    tunables::expect_early_init();
    early_init(libc.role == Role::Libc);
    tunables::end_early_init();
}

/// Whether this glibc's own `dlopen` would make the stacks executable for a library that asks.
pub fn allows_late_executable_stack() -> bool {
    LAYOUT.get().is_none_or(|layout| layout.version.allows_late_executable_stack)
}
