//! `dlopen` and its kin. libc's own entry points hand every call to [`HOOK`].

mod inspect;
mod open;
mod symbols;

pub use inspect::find_object;
pub use open::bind_everything_now;

use crate::base::error::{Error, Result};
use crate::base::text;
use crate::namespace::{self, NAMESPACE};
use crate::object::Loaded;
use crate::{glibc, tls};
use alloc::ffi::CString;
use core::ffi::{CStr, c_char, c_int};
use core::mem::MaybeUninit;
use memtag_mte::Pointer;
use rustix_futex_sync::Mutex;

/// Held while objects are half loaded or half unloaded, but not while their constructors run. `fork` waits for it.
pub static CHANGING: Mutex<()> = Mutex::new(());

/// A string argument, or null.
#[derive(Clone, Copy)]
#[repr(transparent)]
struct Text(*const c_char);

impl Text {
    const NONE: Self = Self(core::ptr::null());

    fn get<'a>(self) -> Option<&'a [u8]> {
        // SAFETY: the program vouches for its string, for the length of the call.
        (!self.0.is_null()).then(|| unsafe { CStr::from_ptr(self.0) }.to_bytes())
    }
}

type Info = MaybeUninit<inspect::AddressInfo>;

/// In the order that libc expects. A last `Pointer` is the caller's address, which libc adds.
#[repr(C)]
pub struct Hook(
    extern "C" fn(Text, c_int, Pointer) -> Pointer,
    extern "C" fn(Pointer) -> c_int,
    extern "C" fn(Pointer, Text, Pointer) -> Pointer,
    extern "C" fn(Pointer, Text, Text, Pointer) -> Pointer,
    extern "C" fn() -> *const c_char,
    extern "C" fn(Pointer, &mut Info) -> c_int,
    extern "C" fn(Pointer, &mut Info, *mut Pointer, c_int) -> c_int,
    extern "C" fn(Pointer, c_int, Pointer) -> c_int,
    extern "C" fn(isize, Text, c_int, Pointer) -> Pointer,
    extern "C" fn(Text, c_int) -> Pointer,
    extern "C" fn(Pointer, Text) -> Pointer,
    extern "C" fn(Pointer, Text, Text) -> Pointer,
    extern "C" fn(Pointer) -> c_int,
);

#[rustfmt::skip]
pub static HOOK: Hook = Hook(
    dlopen, dlclose, dlsym, dlvsym, dlerror, dladdr, dladdr1, dlinfo, dlmopen,
    // For what libc loads itself: NSS, iconv and the unwinder. These leave `dlerror` alone.
    libc_dlopen, libc_dlsym, libc_dlvsym, libc_dlclose,
);

/// One thread's `dlerror` state.
#[derive(Default)]
pub struct LastError {
    message: Option<CString>,
    /// Whether `dlerror` has returned the message. It stays valid until the next call.
    was_read: bool,
}

/// Runs a call under the load lock, and leaves its outcome for `dlerror`.
fn reported<T>(call: impl FnOnce() -> Result<T>) -> Option<T> {
    let result = locked(call);
    remember(result.as_ref().err());
    result.ok()
}

fn remember(error: Option<&Error>) {
    let message = error.map(|error| text::c_string(error.for_dlerror()));
    // SAFETY: only this thread uses it.
    unsafe { *tls::Thread::last_error() = LastError { message, was_read: false } };
}

fn locked<T>(call: impl FnOnce() -> T) -> T {
    let _lock = glibc::lock_loading();
    call()
}

/// The object that a handle stands for.
fn object_of(handle: Pointer) -> Result<Loaded> {
    let found = NAMESPACE.read().objects.iter().copied().rfind(|&object| Pointer::of(object) == handle);
    found.ok_or_else(|| error!(handle.address(), "not a handle from dlopen, or closed already"))
}

/// The object that made a call. Generated code counts as the program's.
fn object_calling(caller: Pointer) -> Loaded {
    namespace::object_at(caller.address()).unwrap_or_else(namespace::program)
}

fn handle(object: Option<Loaded>) -> Pointer {
    object.map_or(Pointer::NULL, |object| Pointer::of(object))
}

extern "C" fn dlopen(name: Text, flags: c_int, caller: Pointer) -> Pointer {
    dlmopen(0, name, flags, caller)
}

extern "C" fn dlmopen(namespace: isize, name: Text, flags: c_int, caller: Pointer) -> Pointer {
    let name = name.get().unwrap_or_default();
    let opened = reported(|| match namespace {
        0 => open::open(name, flags, object_calling(caller)),
        _ => Err(error!(name, "dlmopen into a new namespace is not supported by ld-memtag")),
    });
    handle(opened.flatten())
}

extern "C" fn dlclose(handle: Pointer) -> c_int {
    reported(|| open::close(object_of(handle)?)).map_or(-1, |()| 0)
}

extern "C" fn dlsym(handle: Pointer, name: Text, caller: Pointer) -> Pointer {
    dlvsym(handle, name, Text::NONE, caller)
}

extern "C" fn dlvsym(handle: Pointer, name: Text, version: Text, caller: Pointer) -> Pointer {
    reported(|| symbols::address(symbols::find(handle, name, version, object_calling(caller))?)).unwrap_or_default()
}

extern "C" fn dlerror() -> *const c_char {
    // SAFETY: only this thread uses it.
    let last = unsafe { &mut *tls::Thread::last_error() };
    if core::mem::replace(&mut last.was_read, true) {
        last.message = None;
    }
    last.message.as_deref().map_or(core::ptr::null(), CStr::as_ptr)
}

extern "C" fn dladdr(pointer: Pointer, info: &mut Info) -> c_int {
    dladdr1(pointer, info, core::ptr::null_mut(), 0)
}

extern "C" fn dladdr1(pointer: Pointer, info: &mut Info, extra: *mut Pointer, request: c_int) -> c_int {
    // SAFETY: the program vouches for `extra`, if it makes a request.
    let found = locked(|| unsafe { inspect::describe_address(pointer.address(), extra, request) });
    found.map(|found| info.write(found)).is_some().into()
}

extern "C" fn dlinfo(handle: Pointer, request: c_int, result: Pointer) -> c_int {
    // SAFETY: the program vouches that `result` suits the request.
    reported(|| unsafe { inspect::describe_object(object_of(handle)?, request, result) }).unwrap_or(-1)
}

extern "C" fn libc_dlopen(name: Text, flags: c_int) -> Pointer {
    let libc = namespace::LIBC.get().copied().unwrap_or_else(namespace::program);
    handle(locked(|| open::open(name.get().unwrap_or_default(), flags & open::PUBLIC_FLAGS, libc)).ok().flatten())
}

extern "C" fn libc_dlsym(handle: Pointer, name: Text) -> Pointer {
    libc_dlvsym(handle, name, Text::NONE)
}

extern "C" fn libc_dlvsym(handle: Pointer, name: Text, version: Text) -> Pointer {
    let find = || symbols::address_for_libc(symbols::find(handle, name, version, object_of(handle)?)?, name);
    locked(find).unwrap_or_default()
}

extern "C" fn libc_dlclose(handle: Pointer) -> c_int {
    locked(|| open::close(object_of(handle)?)).is_err().into()
}
