//! The fields of libc's structures that move from build to build.
//!
//! A few are found in the loaded libc. The others have kept their distance from one of those in every known build.

use super::offsets::{global, link_map};
use super::versions::Version;
use rustix_futex_sync::OnceLock;

/// Present if the program has a libc.
pub static LAYOUT: OnceLock<Layout> = OnceLock::new();

/// The size of the head of a doubly linked list.
const LIST: usize = 16;
/// The size of a `pthread_mutex_t`.
pub const LOCK: usize = 48;

/// Offsets, where a field's name does not say otherwise.
#[derive(PartialEq)]
pub struct Layout {
    pub version: Version,
    // In `_rtld_global`.
    pub namespace_count: usize,
    /// How many objects were ever added to the lists.
    pub load_count: usize,
    pub tls_modules: usize,
    /// The list of threads on stacks that the program supplied.
    pub user_stacks: usize,
    // In `_rtld_global_ro`.
    pub static_tls_size: usize,
    /// The first of the slots for the vDSO's functions.
    pub clock_gettime: usize,
    pub hwcap2: usize,
    /// The callback that finds the calling thread's copy of a TLS module.
    pub tls_block: usize,
    pub find_object: Option<usize>,
    pub dlfcn_hook: usize,
    /// Whether libc uses the hook only while it has no [`Self::initial_folders`], as in a static program.
    pub hooks_only_if_static: bool,
    // In `struct link_map`.
    /// How many dynamic entries it has a place for by their tag.
    pub standard_tags: usize,
    pub tls_id: usize,
    /// The size of `struct pthread`.
    pub thread_size: usize,
}

/// In `_rtld_global`.
impl Layout {
    /// One element of the array that comes before the count.
    pub fn namespace(&self, id: usize) -> usize {
        self.namespace_count / global::NAMESPACES * id
    }

    /// Two or three locks lie between the two counts.
    pub fn locks(&self) -> impl Iterator<Item = usize> {
        (self.load_lock()..self.load_count).step_by(LOCK)
    }

    pub fn load_lock(&self) -> usize {
        self.namespace_count + 8
    }

    pub fn list_lock(&self) -> usize {
        self.load_lock() + LOCK
    }

    pub fn all_folders(&self) -> usize {
        self.load_count + 40
    }

    /// The rights of new stacks.
    pub fn stack_flags(&self) -> usize {
        self.tls_modules.wrapping_sub(16)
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
        self.clock_gettime - 24
    }

    /// The vDSO's `link_map`.
    pub fn vdso(&self) -> usize {
        self.clock_gettime - 8
    }

    /// The first of the callbacks, which go on up to the dlfcn hook.
    pub fn callbacks(&self) -> usize {
        self.tls_block - 56
    }

    /// The callback that looks a symbol up.
    pub fn lookup_symbol(&self) -> usize {
        self.tls_block - 40
    }

    /// The callback by which `__libc_freeres` frees the loader's memory, or an older one that libc never calls.
    pub fn free_resources(&self) -> usize {
        self.tls_block + 8
    }

    /// The callback for [`Version::asks_if_read_only`].
    pub fn is_read_only(&self) -> Option<usize> {
        self.version.asks_if_read_only.then_some(self.dlfcn_hook - 8)
    }
}

/// In `struct link_map`.
impl Layout {
    /// Where the fields of [`link_map::tail`] count from.
    pub fn tail(&self) -> usize {
        link_map::ENTRIES + 8 * self.standard_tags
    }

    /// How many destructors of the object's `thread_local`s have yet to run.
    pub fn tls_destructors(&self) -> usize {
        self.tls_id + 8
    }
}
