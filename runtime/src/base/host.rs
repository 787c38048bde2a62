//! All that the runtime knows about loaded objects. The loader implements it.

use core::ffi::CStr;
use core::ops::Range;
use core::sync::atomic::AtomicUsize;
use memtag_mte::{Address, Pointer};
use rustix::fd::OwnedFd;

/// How often the loader has unloaded modules. An address from an earlier epoch says nothing about a later module.
pub static EPOCH: AtomicUsize = AtomicUsize::new(0);

/// The program or one of its libraries.
#[derive(Clone, Copy)]
pub struct Module<'a> {
    /// The file that it was loaded from.
    pub path: &'a [u8],
    /// What was added to its link-time addresses.
    pub bias: Address,
    /// Its GNU build id, or nothing.
    pub build_id: &'a [u8],
    /// Where its `PT_GNU_EH_FRAME` segment is.
    pub unwind_index: Option<Address>,
    /// The [`Host::epoch`] in which it was loaded.
    pub epoch: usize,
    /// Whether it was built with exact bounds.
    pub is_exact: bool,
}

impl<'a> Module<'a> {
    /// The last part of its path.
    pub fn file_name(&self) -> &'a [u8] {
        file_name(self.path)
    }
}

/// The last part of `path`.
pub fn file_name(path: &[u8]) -> &[u8] {
    path.rsplit(|&byte| byte == b'/').next().unwrap_or(path)
}

/// A function or a variable.
#[derive(Clone, Copy)]
pub struct Symbol<'a> {
    /// Its name, as the linker knows it.
    pub name: &'a [u8],
    /// Its first byte.
    pub start: Address,
    /// Its size in bytes.
    pub size: usize,
}

/// The loader, as the runtime sees it. Every method is async-signal-safe.
pub trait Host: Sync {
    /// libc's own definition of a function, even of one that the runtime replaces.
    fn libc_function(&self, name: &CStr) -> Option<Address>;

    /// The C++ library's own definition of a function.
    fn cxx_function(&self, name: &CStr) -> Option<Address>;

    /// Whether the program is known to have an `operator new` or `operator delete` of its own, even a hidden one.
    fn has_own_operators(&self) -> bool;

    /// The file that the program was loaded from.
    fn program_path(&self) -> &[u8];

    /// What libc has as the id of the thread with this pointer: 0 before it starts or once it has ended, and in most
    /// versions -1 once it has been joined.
    fn thread_id(&self, thread_pointer: Pointer) -> i32;

    /// The bytes from a thread's pointer to the end of its static thread-local data. This alone takes a lock.
    fn static_tls_size(&self) -> usize;

    /// The module that `address` lies in.
    fn module_at(&self, address: Address) -> Option<Module<'_>>;

    /// Opens the file of the module at `address`, unless another has taken its place since it was loaded.
    fn open_module_at(&self, address: Address) -> Option<OwnedFd>;

    /// Calls `found` with the symbol that covers `address`, a static one included, if there is one.
    fn symbol_at(&self, address: Address, found: &mut dyn FnMut(Symbol));

    /// Calls `visit` with the granules of each tagged global of the module at `address`.
    fn tagged_globals_near(&self, address: Address, visit: &mut dyn FnMut(Range<Address>));
}
