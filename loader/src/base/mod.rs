//! What `std` would provide, had we one, and the log.

mod copy;
pub mod arena;
pub mod lock;
#[macro_use]
pub mod text;
#[macro_use]
pub mod error;
#[macro_use]
pub mod log;
mod panic;
