//! The fields of libc's structures that move from build to build.
//!
//! A few are found in the loaded libc. The others have kept their distance from one of those in every known build.

use super::versions::Version;
use rustix_futex_sync::OnceLock;

/// Present if the program has a libc.
pub static LAYOUT: OnceLock<Layout> = OnceLock::new();

/// The size of the head of a doubly linked list.
const LIST: usize = 16;
/// How many function pointers come just before `find_object`.
pub const CALLBACKS: usize = 9;

/// Offsets, but for the version and the last field.
pub struct Layout {
    pub version: Version,
    // In `_rtld_global`.
    pub namespace_count: usize,
    pub stack_flags: usize,
    /// The list of threads on stacks that the program supplied.
    pub user_stacks: usize,
    // In `_rtld_global_ro`.
    pub static_tls_size: usize,
    /// The first of the slots for the vDSO's functions.
    pub clock_gettime: usize,
    pub hwcap2: usize,
    pub find_object: usize,
    pub dlfcn_hook: usize,
    // In `struct link_map`.
    pub tls_id: usize,
    /// The size of `struct pthread`.
    pub thread_size: usize,
}

/// In `_rtld_global`.
impl Layout {
    // These follow the count of namespaces.
    const LOAD_LOCK: usize = 8;
    pub const LIST_LOCK: usize = 56;
    const TLS_LOCK: usize = 104;
    pub const LOAD_COUNT: usize = 152;
    const ALL_FOLDERS: usize = 192;

    pub fn load_lock(&self) -> usize {
        self.namespace_count + Self::LOAD_LOCK
    }

    pub fn list_lock(&self) -> usize {
        self.namespace_count + Self::LIST_LOCK
    }

    pub fn tls_lock(&self) -> usize {
        self.namespace_count + Self::TLS_LOCK
    }

    /// How many objects were ever added to the list.
    pub fn load_count(&self) -> usize {
        self.namespace_count + Self::LOAD_COUNT
    }

    pub fn all_folders(&self) -> usize {
        self.namespace_count + Self::ALL_FOLDERS
    }

    /// The list of threads on stacks that libc made.
    pub fn used_stacks(&self) -> usize {
        self.user_stacks.wrapping_sub(LIST)
    }

    /// The list of stacks that wait for another thread.
    pub fn cached_stacks(&self) -> usize {
        self.user_stacks + LIST
    }
}

/// In `_rtld_global_ro`.
impl Layout {
    /// The search path at start-up.
    pub fn initial_folders(&self) -> usize {
        self.static_tls_size + 40
    }

    /// The vDSO's `link_map`.
    pub fn vdso(&self) -> usize {
        self.clock_gettime - 8
    }

    /// The first of the [`CALLBACKS`].
    pub fn callbacks(&self) -> usize {
        self.find_object - 8 * CALLBACKS
    }

    /// The callback that looks a symbol up.
    pub fn lookup_symbol(&self) -> usize {
        self.find_object - 56
    }

    /// The callback that finds the calling thread's copy of a TLS module.
    pub fn tls_block(&self) -> usize {
        self.find_object - 16
    }

    /// The callback by which `__libc_freeres` frees the loader's memory.
    pub fn free_resources(&self) -> usize {
        self.find_object - 8
    }

    /// The callback for [`Version::asks_if_read_only`].
    pub fn is_read_only(&self) -> Option<usize> {
        self.version.asks_if_read_only.then_some(self.find_object + 8)
    }
}

/// In `struct link_map`.
impl Layout {
    /// How many destructors of the object's `thread_local`s have yet to run.
    pub fn tls_destructors(&self) -> usize {
        self.tls_id + 8
    }
}
