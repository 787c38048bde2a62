//! The tagged heap.

use crate::Settings;

/// One thread's part of the heap. It is dropped, by another thread, once its own is gone.
pub(crate) struct Local;

impl Local {
    pub fn new() -> Self {
        Self
    }
}

pub(crate) fn start(_settings: &Settings) {}

pub(crate) fn before_fork() {}

pub(crate) unsafe fn after_fork(_in_child: bool) {}

/// Visits the live and remembered blocks in and round the slot that holds `address`, and says whether `address`
/// is or was heap memory. It takes no lock and never faults.
pub fn blocks_near(_address: memtag_mte::Address, _visit: &mut dyn FnMut(crate::report::Block)) -> bool {
    false
}
