//! Writes a report to standard error, a line at a time, in AddressSanitizer's words.

pub(super) mod line;
mod output;
mod child;
mod symbolizer;
mod report;
mod frames;
mod objects;
mod tag_map;

pub(super) use line::say;
pub use output::Colour;
pub use report::Report;
pub use tag_map::TagMap;
