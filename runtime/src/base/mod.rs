//! The kernel, the loader, libc and the calling thread, as the rest of the runtime sees them.

pub mod sys;
pub mod host;
pub mod settings;
pub mod libc;
#[macro_use]
pub mod intercept;
pub mod memory;
pub mod context;
pub mod thread_pointer;
pub mod lock;
pub mod thread;
pub mod resident;
