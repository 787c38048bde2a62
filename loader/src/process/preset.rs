//! Variables that are built into this copy of the loader.
//!
//! `memtag-run` writes them into a copy that stands in for every interpreter of a run. That way they reach a program
//! whose parent has cleared the environment, and no program sees them.

use core::ffi::CStr;

/// Strings of the form `NAME=VALUE`, up to an empty one. Tools find the section by its name.
#[unsafe(link_section = ".preset")]
static PRESET: [u8; 4096] = [0; 4096];

/// The variables, which those of the environment override.
pub fn variables() -> impl Iterator<Item = &'static CStr> {
    let mut start = PRESET.as_ptr();
    // SAFETY: there is no instruction. It only keeps the compiler from assuming that the bytes are still zeros.
    let bytes = unsafe {
        core::arch::asm!("/* {} */", inout(reg) start, options(nostack, preserves_flags));
        core::slice::from_raw_parts(start, PRESET.len())
    };
    let strings = bytes.split_inclusive(|&byte| byte == 0);
    strings.map_while(|string| CStr::from_bytes_with_nul(string).ok().filter(|string| !string.is_empty()))
}
