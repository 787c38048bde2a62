//! The two steps that get libc ready: one before it is relocated, and one after.

use super::globals::{self, Dlfcn};
use super::layout::LAYOUT;
use super::{imports, locks, probe, tunables};
use crate::base::error::Result;
use crate::objects::LIBC;
use crate::process::Frame;
use crate::tls;
use memtag_runtime::libc::Function;

/// Fills in all that libc reads, before its IFUNC resolvers run. It refuses a libc that it cannot be sure of.
pub fn prepare(frame: Frame, area: tls::Area, dlfcn: Dlfcn) -> Result<()> {
    if let Some(libc) = LIBC.get() {
        let (layout, warning) = probe::layout_of(libc)?;
        if let Some(warning) = warning {
            warning.warn("; it is run as that");
        }
        let layout = LAYOUT.get_or_init(|| layout);
        locks::fill(layout);
        globals::fill_global(layout);
        globals::fill_read_only(layout, frame, area, dlfcn);
    }
    imports::fill(frame, area);
    Ok(())
}

/// Lets libc set itself up, after relocation and before any constructor.
pub fn initialise() {
    static EARLY_INIT: Function = Function::new(c"__libc_early_init");
    // SAFETY: this is its signature; the argument says that this is the process's first libc.
    if let Some(early_init) = unsafe { EARLY_INIT.get::<extern "C" fn(bool)>() } {
        tunables::expect_early_init();
        early_init(true);
        tunables::end_early_init();
    }
}

/// Whether this glibc's own `dlopen` would make the stacks executable for a library that asks.
pub fn allows_late_executable_stack() -> bool {
    LAYOUT.get().is_none_or(|layout| layout.version.allows_late_executable_stack)
}
