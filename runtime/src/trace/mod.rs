//! Walks stacks: by frame pointers where it must be quick, and by unwind tables where it must be right.

mod records;
mod blame;
mod backtrace;
mod store;
pub mod cfi;
mod frames;

pub use backtrace::Backtrace;
pub use blame::{is_in_atomic_helper, is_in_runtime, is_in_system_library};
pub use frames::{Frame, Frames, routine_at};
pub use records::{FrameRecords, call_before};
pub use store::{capture, capture_unchecked, origin_of, recall};
