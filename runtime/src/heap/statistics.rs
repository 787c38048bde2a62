//! How much memory the heap has, and for what.

use super::{class, large, slabs, space};

/// The heap's memory, over all threads.
pub struct Totals {
    pub slab_bytes: usize,
    /// The part of the slabs that is in use. As in glibc, that counts the slots in a thread's cache.
    pub taken_bytes: usize,
    pub large_blocks: usize,
    pub large_bytes: usize,
    /// The mappings of freed large blocks that are kept for reuse.
    pub spare_bytes: usize,
    /// The peaks of large blocks and spares together.
    pub most_large_blocks: usize,
    pub most_large_bytes: usize,
}

/// Adds them up.
pub fn totals() -> Totals {
    let taken = slabs::CLASSES.iter().enumerate().map(|(class, slabs)| slabs.lock().taken * class::slot_size(class));
    let (taken_bytes, (spares, spare_bytes)) = (taken.sum(), large::spare_total());
    let space = space::SPACE.lock();
    Totals {
        slab_bytes: space.slabs.bytes,
        taken_bytes,
        large_blocks: space.large.spans.saturating_sub(spares),
        large_bytes: space.large.bytes.saturating_sub(spare_bytes),
        spare_bytes,
        most_large_blocks: space.most_large.spans,
        most_large_bytes: space.most_large.bytes,
    }
}
