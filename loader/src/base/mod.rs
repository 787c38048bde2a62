//! What `std` would provide, had we one.

#[macro_use]
pub mod text;
#[macro_use]
pub mod error;
pub mod arena;
mod copy;
pub mod lock;

/// Says so, and stops where a debugger or a core file shows the place. The arena may be locked, so it allocates nothing.
#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    for part in
        ["ld-memtag: internal error: ", panic.message().as_str().unwrap_or("out of bounds or out of memory"), "\n"]
    {
        text::print_error(part.as_bytes());
    }
    // SAFETY: it raises SIGTRAP.
    unsafe { core::arch::asm!("brk #1", options(noreturn)) }
}
