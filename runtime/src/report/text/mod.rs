//! Writes a report to standard error, a line at a time, in AddressSanitizer's words.

mod child;
mod frames;
mod objects;
mod symbolizer;
mod tag_map;

use super::variable;
use crate::sys;
use memtag_mte::{Address, Tag};
use rustix::fd::BorrowedFd;
use symbolizer::Symbolizer;

pub use tag_map::TagMap;

/// Writes a template, with a [`Value`] in place of each `{}`. It takes a fraction of the code that `write!` does.
macro_rules! say {
    ($output:expr, $template:expr $(, $value:expr)* $(,)?) => {
        $output.fill($template, &[$($crate::report::text::Value::from($value)),*])
    };
}
pub(super) use say;

/// Something to write.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    /// A name from outside, whose control characters are escaped.
    Name(&'a [u8]),
    Decimal(usize),
    /// In hexadecimal, with at least this many digits.
    Digits(usize, u8),
    Address(Address),
}

macro_rules! values {
    ($($value:ident: $type:ty => $conversion:expr,)*) => {$(
        impl<'a> From<$type> for Value<'a> {
            fn from($value: $type) -> Self {
                $conversion
            }
        }
    )*};
}

values! {
    name: &'a [u8] => Self::Name(name),
    name: &'a str => Self::Name(name.as_bytes()),
    number: usize => Self::Decimal(number),
    number: u32 => Self::Decimal(number as usize),
    tag: Tag => Self::Digits(tag.get().into(), 1),
    address: Address => Self::Address(address),
}

/// Text under construction. What does not fit is dropped.
pub struct Line {
    bytes: [u8; 4096],
    length: usize,
}

impl Line {
    fn new() -> Self {
        Self { bytes: [0; _], length: 0 }
    }

    fn as_bytes(&self) -> &[u8] {
        self.bytes.get(..self.length).unwrap_or_default()
    }

    /// Adds `bytes` as they are.
    fn push(&mut self, bytes: &[u8]) {
        for (slot, &byte) in self.bytes.iter_mut().skip(self.length).zip(bytes) {
            *slot = byte;
            self.length += 1;
        }
    }

    fn number(&mut self, number: usize, base: usize, digits: u8) {
        if number >= base || digits > 1 {
            self.number(number / base, base, digits.saturating_sub(1));
        }
        self.push(&[b"0123456789abcdef"[(number % base) & 15]]);
    }

    fn name(&mut self, name: &[u8]) {
        /// Leaves room on the line for what follows a huge C++ name.
        const LONGEST: usize = 1500;
        let end = self.length + LONGEST;
        for chunk in name.utf8_chunks() {
            for character in chunk.valid().chars() {
                if self.length > end {
                    return self.push(b"...");
                }
                let mut buffer = [0; 4];
                let bytes = character.encode_utf8(&mut buffer).as_bytes();
                if character.is_control() { self.escape(bytes) } else { self.push(bytes) }
            }
            self.escape(chunk.invalid());
        }
    }

    fn escape(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.push(b"\\x");
            self.number(byte.into(), 16, 2);
        }
    }

    fn value(&mut self, value: Value) {
        match value {
            Value::Name(name) => self.name(name),
            Value::Decimal(number) => self.number(number, 10, 1),
            Value::Digits(number, digits) => self.number(number, 16, digits),
            Value::Address(address) => say!(self, "0x{}", Value::Digits(address.get(), 12)),
        }
    }

    /// See [`say`].
    fn fill(&mut self, template: &str, values: &[Value]) {
        let mut values = values.iter();
        for byte in template.bytes() {
            match byte {
                b'{' => values.next().into_iter().for_each(|&value| self.value(value)),
                b'}' => {}
                _ => self.push(&[byte]),
            }
        }
    }
}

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

/// A report that is being written.
pub struct Report {
    pub out: Output,
    symbolizer: Symbolizer,
}

impl Report {
    /// Starts the first line, up to the kind of bug.
    pub fn begin() -> Self {
        let wants_colours = variable(b"NO_COLOR").is_none_or(<[u8]>::is_empty) && variable(b"TERM") != Some(b"dumb");
        let has_colours = wants_colours && rustix::termios::isatty(STANDARD_ERROR);
        let mut out = Output { line: Line::new(), has_colours, is_coloured: false };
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
