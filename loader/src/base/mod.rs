//! What `std` would provide, had we one.

#[macro_use]
pub mod text;
#[macro_use]
pub mod error;
pub mod arena;
pub mod lock;

use memtag_runtime::sys;

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    let mut digits = [0; 20];
    let (file, line) = panic.location().map_or(("", 0), |location| (location.file(), location.line()));
    // The arena may be locked, so this allocates nothing.
    for part in
        [b"ld-memtag: internal error at ", file.as_bytes(), b":", text::digits(line as usize, 10, &mut digits), b"\n"]
    {
        text::print_error(part);
    }
    sys::exit(error::STATUS)
}
