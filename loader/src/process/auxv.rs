//! The auxiliary vector, in which the kernel describes the machine and the program that it has mapped.

use core::ffi::{CStr, c_char};
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use linux_raw_sys::auxvec::{AT_PAGESZ, AT_SECURE};

/// The values by key, as the kernel gave them. Every key that Linux defines is below 64.
static AUXILIARY: [AtomicUsize; 64] = [const { AtomicUsize::new(0) }; 64];

pub(super) fn record(key: usize, value: usize) {
    if let Some(slot) = AUXILIARY.get(key) {
        slot.store(value, Relaxed);
    }
}

/// A value of the auxiliary vector, or 0.
pub fn auxiliary(key: u32) -> usize {
    AUXILIARY[key as usize].load(Relaxed)
}

pub fn page_size() -> usize {
    auxiliary(AT_PAGESZ)
}

/// Whether the program has more rights than its user, as a setuid one does.
pub fn is_secure() -> bool {
    auxiliary(AT_SECURE) != 0
}

/// The string that a value of the auxiliary vector points to, or an empty one.
pub fn auxiliary_string(key: u32) -> &'static CStr {
    // SAFETY: callers name keys whose values are strings, which lie above the frame for good.
    if auxiliary(key) == 0 { c"" } else { unsafe { CStr::from_ptr(auxiliary(key) as *const c_char) } }
}
