//! glibc's functions that describe the heap. Slabs stand for its arenas, and large blocks for its mapped chunks.

use crate::base::{libc, sys};
use crate::heap::{self, Totals};
use crate::report::{Line, say};
use core::ffi::{c_int, c_void};
use rustix::io::Errno;

/// `struct mallinfo` and `struct mallinfo2`.
#[repr(C)]
#[derive(Default)]
pub struct Info<T> {
    slab_bytes: T,
    unused_counts: [T; 2],
    large_blocks: T,
    large_bytes: T,
    unused_sizes: [T; 2],
    taken_bytes: T,
    free_bytes: T,
    spare_bytes: T,
}

fn info<T: Default>(convert: fn(usize) -> T) -> Info<T> {
    let Totals { slab_bytes, taken_bytes, large_blocks, large_bytes, spare_bytes, .. } = heap::totals();
    Info {
        slab_bytes: convert(slab_bytes + spare_bytes),
        large_blocks: convert(large_blocks),
        large_bytes: convert(large_bytes),
        taken_bytes: convert(taken_bytes),
        free_bytes: convert((slab_bytes + spare_bytes).saturating_sub(taken_bytes)),
        spare_bytes: convert(spare_bytes),
        ..Info::default()
    }
}

#[unsafe(no_mangle)]
#[inline(never)]
extern "C" fn mallinfo2() -> Info<usize> {
    info(|number| number)
}

#[unsafe(no_mangle)]
pub extern "C" fn mallinfo() -> Info<c_int> {
    info(|number| number as c_int)
}

#[unsafe(no_mangle)]
extern "C" fn malloc_stats() {
    let Totals { slab_bytes, spare_bytes, taken_bytes, large_bytes, most_large_blocks, most_large_bytes, .. } =
        heap::totals();
    let lines = [
        ("Arena 0:\nsystem bytes    ", slab_bytes + spare_bytes),
        ("in use bytes    ", taken_bytes),
        ("Total (incl. mmap):\nsystem bytes    ", slab_bytes + spare_bytes + large_bytes),
        ("in use bytes    ", taken_bytes + large_bytes),
        ("max mmap regions", most_large_blocks),
        ("max mmap bytes  ", most_large_bytes),
    ];
    let mut text = Line::new();
    for (label, value) in lines {
        let digits = value.checked_ilog10().unwrap_or(0) as usize + 1;
        text.push(label.as_bytes());
        say!(text, " = {}{}\n", &b"          "[digits.min(10)..], value);
    }
    // SAFETY: a write to a closed descriptor only fails.
    sys::write_all(unsafe { rustix::stdio::stderr() }, text.as_bytes());
}

#[unsafe(no_mangle)]
unsafe extern "C" fn malloc_info(options: c_int, stream: *mut c_void) -> c_int {
    static FWRITE: libc::Function = libc::Function::new(c"fwrite");
    // SAFETY: this is its signature.
    let fwrite = unsafe { FWRITE.get::<unsafe extern "C" fn(*const u8, usize, usize, *mut c_void) -> usize>() };
    let (0, Some(fwrite)) = (options, fwrite) else { return Errno::INVAL.raw_os_error() };
    let Info { slab_bytes, large_blocks, large_bytes, .. } = mallinfo2();
    let mut text = Line::new();
    say!(text, "<malloc version=\"1\">\n<total type=\"mmap\" count=\"{}\" size=\"{}\"/>\n", large_blocks, large_bytes);
    say!(text, "<system type=\"current\" size=\"{}\"/>\n</malloc>\n", slab_bytes);
    // SAFETY: the program passes an open stream.
    unsafe { fwrite(text.as_bytes().as_ptr(), 1, text.as_bytes().len(), stream) };
    0
}
