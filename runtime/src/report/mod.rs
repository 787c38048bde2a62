//! Explains a memory bug.

mod memory;
mod misuse;
pub(crate) mod trace;

use crate::Settings;

pub use misuse::{Block, Misuse, misuse};

pub(crate) fn start(_settings: &Settings) -> rustix::io::Result<()> {
    Ok(())
}

pub(crate) fn after_fork(_in_child: bool) {}
