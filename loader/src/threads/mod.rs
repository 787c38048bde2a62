//! The list of threads, and what the loader keeps for each: its thread-local data, its stack and its `dlerror`.

mod last_error;
mod list;

pub use list::{add, after_fork, before_fork, for_each_stack, install, remove, uninstall, with_last_error};
