//! What the kernel and the user hand us.

mod auxv;
mod frame;
pub mod own;
mod reporting;
pub mod preset;
mod tunables;
mod config;

pub use auxv::{auxiliary, auxiliary_string, is_secure, page_size};
pub use config::{Action, Config};
pub use frame::{Frame, Process, frame, jump};
pub use tunables::Tunable;
