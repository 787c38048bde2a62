//! The line that relates an address to an object.

use super::line::say;
use super::output::{Colour, Output};
use crate::base::settings::settings;
use core::ops::Range;
use memtag_mte::{Address, GRANULE};

/// A remark on the size of an object that is known by its tags, and was made by the module at `maker`.
pub fn rounding(bytes: &Range<Address>, maker: Address) -> &'static str {
    let is_exact = settings().exact && settings().host.module_at(maker).is_some_and(|module| module.is_exact);
    if is_exact || !bytes.end.get().is_multiple_of(GRANULE) {
        ""
    } else {
        " (its size is rounded up to a multiple of 16)"
    }
}

impl Output {
    /// Starts a line with "`address` is located 3 bytes after ", or as the case may be.
    pub(super) fn located(&mut self, address: Address, object: &Range<Address>) {
        let (distance, side) = if address < object.start {
            (object.start - address, "before")
        } else if address >= object.end {
            (address - object.end, "after")
        } else {
            (address - object.start, "inside of")
        };
        self.colour(Colour::Location);
        say!(self, "{} is located {} bytes {} ", address, distance, side);
    }

    pub(super) fn end_with(&mut self, object: &Range<Address>) {
        say!(self, " [{},{})\n", object.start, object.end);
    }
}
