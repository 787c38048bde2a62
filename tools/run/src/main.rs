//! `memtag-run`: runs AArch64 programs under ld-memtag.
// Rust's own start-up would ignore SIGPIPE and fill closed standard streams, and the program would inherit both.
#![no_main]

use std::ffi::c_int;

#[unsafe(no_mangle)]
extern "C" fn main() -> c_int {
    memtag_run::run(std::env::args_os().collect()).into()
}
