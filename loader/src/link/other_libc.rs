//! What the libc of another namespace shares with the program's.
//!
//! It keeps its own stdio, `errno`, environment and all else. But a process has one tagged heap, one fault handler and
//! one set of stacks to keep clean. For those the program's libc stands in, and so in turn the runtime.

use super::definition::Definition;
use crate::base::text;
use crate::objects::{LIBC, Namespaces, Role};
use memtag_elf::Wanted;

const SHARED: &[u8] = b"malloc calloc realloc free cfree free_sized free_aligned_sized memalign aligned_alloc \
    posix_memalign valloc pvalloc malloc_usable_size malloc_trim mallopt mallinfo mallinfo2 malloc_stats \
    __libc_malloc __libc_calloc __libc_realloc __libc_free __libc_memalign __libc_valloc __libc_pvalloc \
    sigaction __sigaction signal bsd_signal ssignal sysv_signal __sysv_signal sigaltstack sigprocmask pthread_sigmask \
    longjmp _longjmp siglongjmp __longjmp_chk makecontext setcontext swapcontext";

/// The program's libc's definition, if `definition` is another libc's and is one of those that are shared.
///
/// An auditor shares nothing, since it runs before the program's libc can.
#[inline(always)]
pub fn shared(namespaces: &Namespaces, definition: Definition, wanted: &Wanted) -> Definition {
    if definition.object.role != Role::OtherLibc || namespaces.of(definition.object).is_auditors {
        return definition;
    }
    in_first_libc(wanted).unwrap_or(definition)
}

#[cold]
fn in_first_libc(wanted: &Wanted) -> Option<Definition> {
    text::words(SHARED, b" ").find(|name| *name == wanted.name.text)?;
    Definition::of(LIBC.get()?, wanted)
}
