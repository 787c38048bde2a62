//! `memtag-run`: runs an AArch64 program under ld-memtag.

use std::process::ExitCode;

fn main() -> ExitCode {
    memtag_run::run(std::env::args_os()).unwrap_or_else(|error| {
        eprintln!("memtag-run: {error:#}");
        ExitCode::from(127)
    })
}
