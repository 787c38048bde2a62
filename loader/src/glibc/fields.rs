//! Memory whose layout is libc's to decide.

use memtag_mte::Pointer;

/// A structure, by its address.
#[derive(Clone, Copy)]
pub struct Fields(pub Pointer);

impl Fields {
    pub fn at(self, offset: usize) -> Pointer {
        self.0 + offset
    }

    /// # Safety
    /// A `T` is at `offset`.
    pub unsafe fn get<T>(self, offset: usize) -> T {
        // SAFETY: the caller vouches for the field.
        unsafe { self.at(offset).as_ptr::<T>().read() }
    }

    /// # Safety
    /// A `T` is at `offset`, and nothing else is using it.
    pub unsafe fn set<T>(self, offset: usize, value: T) {
        // SAFETY: the caller vouches for the field.
        unsafe { self.at(offset).as_ptr::<T>().write(value) }
    }
}
