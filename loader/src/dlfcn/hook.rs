//! The functions as C calls them: their arguments, the load lock and `dlerror`.

use super::handles::{handle_of, object_of};
use super::open::Destination;
use super::{close, inspect, open, symbols};
use crate::base::error::Result;
use crate::objects::{self, Loaded, namespace};
use crate::{glibc, threads};
use core::arch::naked_asm;
use core::ffi::{CStr, c_char, c_int};
use core::mem::MaybeUninit;
use memtag_mte::Pointer;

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

    fn or_empty<'a>(self) -> &'a [u8] {
        self.get().unwrap_or_default()
    }
}

type Info = MaybeUninit<inspect::AddressInfo>;

/// libc's `struct dlfcn_hook`. To the arguments of `dlopen`, `dlmopen`, `dlsym` and `dlvsym`, libc adds the caller's
/// address.
#[repr(C)]
pub struct Hook {
    dlopen: extern "C" fn(Text, c_int, Pointer) -> Pointer,
    dlclose: extern "C" fn(Pointer) -> c_int,
    dlsym: extern "C" fn(Pointer, Text, Pointer) -> Pointer,
    dlvsym: extern "C" fn(Pointer, Text, Text, Pointer) -> Pointer,
    dlerror: extern "C" fn() -> *const c_char,
    dladdr: extern "C" fn(Pointer, &mut Info) -> c_int,
    dladdr1: extern "C" fn(Pointer, &mut Info, *mut Pointer, c_int) -> c_int,
    dlinfo: extern "C" fn(Pointer, c_int, Pointer) -> c_int,
    dlmopen: extern "C" fn(isize, Text, c_int, Pointer) -> Pointer,
    // For what libc loads itself: NSS, iconv and the unwinder. These leave `dlerror` alone.
    libc_dlopen: extern "C" fn(Text, c_int) -> Pointer,
    libc_dlsym: extern "C" fn(Pointer, Text) -> Pointer,
    libc_dlvsym: extern "C" fn(Pointer, Text, Text) -> Pointer,
    libc_dlclose: extern "C" fn(Pointer) -> c_int,
}

#[rustfmt::skip]
pub static HOOK: Hook = Hook {
    dlopen, dlclose, dlsym, dlvsym, dlerror, dladdr, dladdr1, dlinfo, dlmopen,
    libc_dlopen, libc_dlsym, libc_dlvsym, libc_dlclose,
};

/// Runs a call under the load lock, and leaves its outcome for `dlerror`.
fn reported<T>(call: impl FnOnce() -> Result<T>) -> Option<T> {
    let result = locked(call);
    threads::with_last_error(|last| last.set(result.as_ref().err()));
    result.ok()
}

fn locked<T>(call: impl FnOnce() -> T) -> T {
    let _lock = glibc::lock_loading();
    call()
}

/// The object that made a call. Generated code counts as the program's.
fn object_calling(caller: Pointer) -> Loaded {
    namespace::object_at(caller.address()).unwrap_or_else(objects::program)
}

extern "C" fn dlopen(name: Text, flags: c_int, caller: Pointer) -> Pointer {
    open_in(Destination::Callers, name, flags, caller)
}

extern "C" fn dlmopen(namespace: isize, name: Text, flags: c_int, caller: Pointer) -> Pointer {
    const LM_ID_NEWLM: isize = -1;
    open_in(
        if namespace == LM_ID_NEWLM { Destination::New } else { Destination::Numbered(namespace) },
        name,
        flags,
        caller,
    )
}

fn open_in(destination: Destination, name: Text, flags: c_int, caller: Pointer) -> Pointer {
    handle_of(reported(|| open::open(name.or_empty(), flags, object_calling(caller), destination)).flatten())
}

extern "C" fn dlclose(handle: Pointer) -> c_int {
    reported(|| close::close(object_of(handle)?)).map_or(-1, |()| 0)
}

extern "C" fn dlsym(handle: Pointer, name: Text, caller: Pointer) -> Pointer {
    dlvsym(handle, name, Text::NONE, caller)
}

extern "C" fn dlvsym(handle: Pointer, name: Text, version: Text, caller: Pointer) -> Pointer {
    let caller = object_calling(caller);
    let find = || symbols::audited_address(symbols::find(handle, name.or_empty(), version.get(), caller)?, caller);
    reported(find).unwrap_or_default()
}

extern "C" fn dlerror() -> *const c_char {
    threads::with_last_error(|last| last.take().map_or(core::ptr::null(), CStr::as_ptr))
}

extern "C" fn dladdr(pointer: Pointer, info: &mut Info) -> c_int {
    dladdr1(pointer, info, core::ptr::null_mut(), 0)
}

extern "C" fn dladdr1(pointer: Pointer, info: &mut Info, extra: *mut Pointer, request: c_int) -> c_int {
    // SAFETY: the program vouches for `extra`, if it makes a request.
    let found = locked(|| unsafe { inspect::describe_address(pointer.address(), extra, request) });
    let Some(found) = found else { return 0 };
    info.write(found);
    1
}

extern "C" fn dlinfo(handle: Pointer, request: c_int, result: Pointer) -> c_int {
    // SAFETY: the program vouches that `result` suits the request.
    reported(|| unsafe { inspect::describe_object(object_of(handle)?, request, result) }).unwrap_or(-1)
}

/// Adds the caller's address, which tells which libc it is.
#[unsafe(naked)]
extern "C" fn libc_dlopen(_name: Text, _flags: c_int) -> Pointer {
    extern "C" fn open_for(name: Text, flags: c_int, libc: Pointer) -> Pointer {
        let open =
            || open::open(name.or_empty(), flags & open::PUBLIC_FLAGS, object_calling(libc), Destination::Callers);
        handle_of(locked(open).ok().flatten())
    }
    naked_asm!("bti c", "mov x2, x30", "b {}", sym open_for)
}

extern "C" fn libc_dlsym(handle: Pointer, name: Text) -> Pointer {
    libc_dlvsym(handle, name, Text::NONE)
}

extern "C" fn libc_dlvsym(handle: Pointer, name: Text, version: Text) -> Pointer {
    let name = name.or_empty();
    let find = || symbols::address_for_libc(symbols::find(handle, name, version.get(), object_of(handle)?)?, name);
    locked(find).unwrap_or_default()
}

extern "C" fn libc_dlclose(handle: Pointer) -> c_int {
    locked(|| close::close(object_of(handle)?)).is_err().into()
}
