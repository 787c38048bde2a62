//! Writes a report, a line at a time, in AddressSanitizer's words.

pub mod line;
mod output;
mod child;
mod symbolizer;
mod report;
mod frames;
mod located;
mod locals;
mod objects;
mod tag_map;

pub(crate) use line::say;
pub use output::Colour;
pub use report::Report;
pub use symbolizer::{Symbolizer, bare_name, symbol_at};
pub use tag_map::TagMap;
