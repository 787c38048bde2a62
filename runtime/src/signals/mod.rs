//! Catches faults without the program's noticing, and decides how the process goes on or dies after a bug.

mod local;
mod action;
pub mod mask;
pub mod reserve;
mod frame;
mod emulator;
mod harmless;
mod death;
mod misuse;
mod handler;

pub use action::Action;
pub use handler::{begin_thread, cover, covers, is_catching, start};
pub use local::{LOCAL, Local};
pub use misuse::{report_misuse, report_refusal, reporting_misuse};
