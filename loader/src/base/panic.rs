//! The end of a loader that has found a bug in itself.

use super::text;

/// Stops where a debugger or a core file shows the place. The arena may be locked, so it allocates nothing.
#[panic_handler]
fn panic(panic: &core::panic::PanicInfo) -> ! {
    let message = panic.message().as_str().unwrap_or("out of bounds or out of memory");
    for part in ["ld-memtag: internal error: ", message, "\n"] {
        text::print_error(part.as_bytes());
    }
    // SAFETY: it raises SIGTRAP.
    unsafe { core::arch::asm!("brk #1", options(noreturn)) }
}
