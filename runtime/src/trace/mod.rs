//! Walks stacks: by frame pointers where it must be quick, and by unwind tables where it must be right.

mod records;
mod backtrace;
mod store;
pub mod cfi;
mod frames;

pub use backtrace::Backtrace;
pub use frames::{Frame, Frames, routine_at};
pub use store::{capture, capture_unchecked, recall};
