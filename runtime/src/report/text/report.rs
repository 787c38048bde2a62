//! A report's first and last lines.

use super::line::say;
use super::output::{Colour, Output};
use super::symbolizer::Symbolizer;

/// A report that is being written.
pub struct Report {
    pub out: Output,
    pub(super) symbolizer: Symbolizer,
}

impl Report {
    /// Starts the first line, up to the kind of bug.
    pub fn begin() -> Self {
        let mut out = Output::open();
        out.text("=================================================================\n");
        out.colour(Colour::Error);
        say!(out, "=={}==ERROR: ld-memtag: ", rustix::process::getpid().as_raw_pid() as usize);
        Self { out, symbolizer: Symbolizer::default() }
    }

    /// Starts the last line, up to the kind of bug.
    pub fn begin_summary(&mut self) {
        self.out.text("SUMMARY: ld-memtag: ");
    }
}
