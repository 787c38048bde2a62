//! Catches `SIGSEGV` without the program's noticing, and decides how the process goes on or dies after a bug.

mod action;
pub mod mask;
mod emulator;
mod death;
mod misuse;
mod handler;

pub use action::Action;
pub use handler::{cover, is_catching, start};
pub use mask::{LOCAL, Local};
pub use misuse::{report_misuse, reporting_misuse};
