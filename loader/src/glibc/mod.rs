//! The only code that knows glibc's private contract with its loader.
//!
//! `libc.so.6` reads two large structures of the loader's, its `link_map`s and the main thread's descriptor at offsets
//! that differ between builds, even of one version. [`layout`] takes them from the loaded libc itself, [`globals`],
//! [`link_map`] and [`threads`] fill the structures in, and [`imports`] has the rest of what libc imports.

mod code;
mod globals;
mod imports;
mod layout;
mod link_map;
mod threads;

pub use globals::{lock_loading, make_new_stacks_executable, publish, reset_list_lock};
pub use link_map::LinkMap;
pub use threads::start_main_thread;

use crate::base::error::Result;
use crate::namespace::{self, LIBC, NAMESPACE};
use crate::process::Frame;
use crate::tls;
use core::ffi::CStr;
use core::sync::atomic::Ordering::Relaxed;
use layout::Layout;
use memtag_elf::Wanted;
use memtag_mte::{Address, Pointer};
use memtag_runtime::libc::Function;
use memtag_runtime::stack;
use rustix_futex_sync::OnceLock;

pub const SONAME: &CStr = c"libc.so.6";

/// Present if the program has a libc.
static LAYOUT: OnceLock<Layout> = OnceLock::new();
static FRAME: OnceLock<Frame> = OnceLock::new();

/// Memory whose layout is libc's to decide.
#[derive(Clone, Copy)]
struct Fields(Pointer);

impl Fields {
    fn at(self, offset: usize) -> Pointer {
        self.0 + offset
    }

    /// # Safety
    /// A `T` is at `offset`.
    unsafe fn get<T>(self, offset: usize) -> T {
        // SAFETY: the caller vouches for the field.
        unsafe { self.at(offset).as_ptr::<T>().read() }
    }

    /// # Safety
    /// A `T` is at `offset`, and nothing else is using it.
    unsafe fn set<T>(self, offset: usize, value: T) {
        // SAFETY: the caller vouches for the field.
        unsafe { self.at(offset).as_ptr::<T>().write(value) }
    }
}

/// Fills in all that libc reads, before its IFUNC resolvers run. It refuses a libc that it cannot be sure of.
pub fn prepare(frame: Frame, area: tls::Area) -> Result<()> {
    FRAME.get_or_init(|| frame);
    if let Some(libc) = LIBC.get() {
        let layout = Layout::of(libc)?;
        globals::fill(LAYOUT.get_or_init(|| layout), frame, area);
    }
    imports::fill(frame, area);
    Ok(())
}

/// Lets libc set itself up, after relocation and before any constructor.
pub fn initialise() {
    static EARLY_INIT: Function = Function::new(c"__libc_early_init");
    // SAFETY: this is its signature; the argument says that this is the process's first libc.
    if let Some(early_init) = unsafe { EARLY_INIT.get::<extern "C" fn(bool)>() } {
        early_init(true);
    }
}

/// The program's arguments, and where they are.
pub fn frame() -> Frame {
    *FRAME.get().expect("start-up prepares libc before it runs any code")
}

/// The environment as the program has changed it, once libc's constructor has run.
pub fn environment() -> Option<Address> {
    // The program may have a copy of the variable, which is then the real one.
    let variable = NAMESPACE.read().lookup(namespace::program(), &const { Wanted::named(b"__environ") })?;
    // SAFETY: it is a pointer, and the definition was checked to lie in its object.
    Some(unsafe { *variable.target().ok()?.resolve().as_ptr::<Address>() }).filter(|list| list.get() != 0)
}

/// The frame that a `jmp_buf` leads to. libc stores the stack pointer scrambled.
///
/// # Safety
/// `buffer` is a `jmp_buf`.
pub unsafe fn jump_target(buffer: Pointer) -> stack::Frame {
    const FRAME_POINTER: usize = 80;
    const STACK_POINTER: usize = 104;
    // SAFETY: the caller vouches for it.
    let (fp, sp) = unsafe { (Fields(buffer).get(FRAME_POINTER), Fields(buffer).get::<usize>(STACK_POINTER)) };
    stack::Frame { fp, sp: Pointer::new(sp ^ imports::__pointer_chk_guard.load(Relaxed)) }
}
