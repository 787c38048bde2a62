//! The end of a loader that has found a bug in itself.

use super::text;

/// Stops where a debugger or a core file shows the place. The arena may be locked, so it allocates nothing.
///
/// Since it does not look at the message, the linker drops all the code that would format one.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo) -> ! {
    text::print_error(b"ld-memtag: internal error, or out of memory\n");
    // SAFETY: it raises SIGTRAP.
    unsafe { core::arch::asm!("brk #1", options(noreturn)) }
}
