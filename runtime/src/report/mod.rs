//! Explains a memory bug.

use crate::Settings;

pub(crate) fn start(_settings: &Settings) -> rustix::io::Result<()> {
    Ok(())
}

pub(crate) fn after_fork(_in_child: bool) {}
