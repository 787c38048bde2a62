//! Calls into the hosted libc, through its public interface only.

use super::settings::settings;
use core::ffi::{CStr, c_int};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use memtag_mte::Address;
use rustix::io::Errno;

/// One of libc's own functions, looked up on first use.
pub struct Function {
    name: &'static CStr,
    address: AtomicUsize,
}

impl Function {
    /// Names the function.
    pub const fn new(name: &'static CStr) -> Self {
        Self { name, address: AtomicUsize::new(0) }
    }

    /// Its address, unless the program has no libc. Async-signal-safe.
    pub fn address(&self) -> Option<Address> {
        if self.address.load(Relaxed) == 0 {
            self.address.store(settings().host.libc_function(self.name)?.get(), Relaxed);
        }
        Some(Address::new(self.address.load(Relaxed)))
    }

    /// The function, ready to call.
    ///
    /// # Safety
    /// `F` is a function pointer type with its signature.
    pub unsafe fn get<F: Copy>(&self) -> Option<F> {
        // SAFETY: the caller vouches for the type.
        self.address().map(|address| unsafe { core::mem::transmute_copy(&address) })
    }
}

/// Sets the calling thread's `errno`, if the program has one.
pub fn set_errno(error: Errno) {
    static LOCATION: Function = Function::new(c"__errno_location");
    // SAFETY: this is its signature, and it returns the address of a thread-local int.
    unsafe {
        if let Some(location) = LOCATION.get::<extern "C" fn() -> *mut c_int>() {
            *location() = error.raw_os_error();
        }
    }
}

/// What a C function returns for `result`: 0, or -1 with `errno` set.
pub fn status_of<T>(result: Result<T, Errno>) -> c_int {
    let Err(error) = result else { return 0 };
    set_errno(error);
    -1
}
