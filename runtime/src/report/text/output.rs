//! Where a report goes, a line at a time.

use super::line::{Line, Value, say};
use crate::base::settings::settings;
use crate::base::sys;
use rustix::fd::BorrowedFd;

/// The colours of AddressSanitizer's reports. Each lasts to the end of its line.
#[derive(Clone, Copy)]
pub enum Colour {
    Error = 31,
    Location = 32,
    Access = 34,
    History = 35,
}

/// Standard error.
pub struct Output {
    line: Line,
    has_colours: bool,
    is_coloured: bool,
}

// SAFETY: at worst the program has closed it, and writes fail.
const STANDARD_ERROR: BorrowedFd = unsafe { rustix::stdio::stderr() };

impl Output {
    /// Finds out whether colours are wanted.
    pub fn open() -> Self {
        let is_refused = settings().variable(b"NO_COLOR").is_some_and(|value| !value.is_empty());
        let is_dumb = settings().variable(b"TERM") == Some(b"dumb");
        let has_colours = !is_refused && !is_dumb && rustix::termios::isatty(STANDARD_ERROR);
        Self { line: Line::new(), has_colours, is_coloured: false }
    }

    /// See [`say`]. A template that ends a line sends it.
    pub fn fill(&mut self, template: &str, values: &[Value]) {
        self.line.fill(template, values);
        if template.ends_with('\n') {
            const PLAIN: &[u8] = b"\x1b[0m";
            self.line.length = (self.line.length - 1).min(self.line.bytes.len() - PLAIN.len() - 1);
            if core::mem::take(&mut self.is_coloured) {
                self.line.push(PLAIN);
            }
            self.line.push(b"\n");
            sys::write_all(STANDARD_ERROR, self.line.as_bytes());
            self.line.length = 0;
        }
    }

    /// Writes words of our own.
    pub fn text(&mut self, text: &str) {
        self.fill(text, &[]);
    }

    /// Colours the rest of the line, on a terminal.
    pub fn colour(&mut self, colour: Colour) {
        if self.has_colours {
            say!(self, "\x1b[1;{}m", colour as usize);
            self.is_coloured = true;
        }
    }
}
