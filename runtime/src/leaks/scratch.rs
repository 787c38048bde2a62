//! Lists that need no allocator.

use core::ops::{Deref, DerefMut, Range};
use core::ptr::null_mut;
use memtag_mte::Address;
use rustix::io;
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous};

/// A list of fixed capacity in a mapping of its own, which lasts for what little is left of the process.
pub struct Scratch<T> {
    start: *mut T,
    length: usize,
    capacity: usize,
}

impl<T> Scratch<T> {
    pub fn with_capacity(capacity: usize) -> io::Result<Self> {
        let (bytes, protection) = (capacity.max(1) * size_of::<T>(), ProtFlags::READ | ProtFlags::WRITE);
        // SAFETY: the kernel picks the place.
        let start = unsafe { mmap_anonymous(null_mut(), bytes, protection, MapFlags::PRIVATE) }?.cast();
        Ok(Self { start, length: 0, capacity })
    }

    /// Adds `item`, if there is room.
    pub fn push(&mut self, item: T) {
        if self.length < self.capacity {
            // SAFETY: that place is in the mapping.
            unsafe { self.start.add(self.length).write(item) };
            self.length += 1;
        }
    }

    pub fn pop(&mut self) -> Option<T> {
        self.length = self.length.checked_sub(1)?;
        // SAFETY: `push` wrote it, and it is no longer part of the list.
        Some(unsafe { self.start.add(self.length).read() })
    }

    /// The memory that it takes.
    pub fn range(&self) -> Range<Address> {
        Address::of(self.start)..Address::of(self.start.wrapping_add(self.capacity))
    }
}

impl<T> Deref for Scratch<T> {
    type Target = [T];
    fn deref(&self) -> &[T] {
        // SAFETY: `push` wrote that many.
        unsafe { core::slice::from_raw_parts(self.start, self.length) }
    }
}

impl<T> DerefMut for Scratch<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        // SAFETY: as above.
        unsafe { core::slice::from_raw_parts_mut(self.start, self.length) }
    }
}
