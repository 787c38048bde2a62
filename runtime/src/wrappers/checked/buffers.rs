//! Buffers that a function fills or sends, often by way of the kernel.
//!
//! Offering more room than there is, is no bug until the room is used, and only the function's result tells. So in
//! that rare case the function gets a bounce buffer of the size that was offered.

use super::bounds::{Overrun, overrun};
use super::call::Call;
use super::peek;
use crate::base::settings::ignoring_tags;
use crate::report::trap::Finding;
use core::ptr::null_mut;
use memtag_mte::Pointer;
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};

/// How to tell how much a function has written.
#[derive(Clone, Copy)]
pub enum Filled {
    /// It returns the number of items of this many bytes, or -1.
    Items(usize),
    /// It writes a string, if anything.
    Text,
    /// Unless it returns -1, it has put the number of bytes in this `socklen_t`.
    Stored(Pointer),
}

/// Makes a call with a bounce buffer, of which so many bytes are the program's, and says how many were written.
pub type Fill<'a> = dyn FnMut(&mut Call, Pointer, usize) -> usize + 'a;

/// Zeroed memory that costs nothing until it is used.
pub struct Bounce {
    pub start: Pointer,
    size: usize,
}

impl Bounce {
    pub fn new(size: usize) -> Option<Self> {
        let (protection, flags) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE | MapFlags::NORESERVE);
        // SAFETY: the kernel picks the place.
        Some(Self { start: Pointer::of(unsafe { mmap_anonymous(null_mut(), size, protection, flags) }.ok()?), size })
    }
}

impl Drop for Bounce {
    fn drop(&mut self) {
        // SAFETY: `new` mapped it, and the function that used it has returned.
        let _ = unsafe { munmap(self.start.as_ptr(), self.size) };
    }
}

/// Copies between a bounce buffer and the program's.
pub fn copy(to: Pointer, from: Pointer, size: usize) {
    // SAFETY: it is an access that the program asked for, and that has been checked.
    ignoring_tags(|| unsafe { to.as_ptr::<u8>().copy_from_nonoverlapping(from.as_ptr(), size) });
}

impl Call {
    /// Calls the function with `substitute` wherever `buffer` is an argument.
    pub fn proceed_with(&mut self, buffer: Pointer, substitute: Pointer) -> usize {
        let replace = |word: usize, old: Pointer, new: Pointer| if word == old.get() { new.get() } else { word };
        self.arguments = self.arguments.map(|argument| replace(argument, buffer, substitute));
        let result = replace(self.proceed(), substitute, buffer);
        *self.result.insert(result)
    }

    /// If `buffer` is smaller than `offered`, has `fill` write to a bounce buffer, and passes that on unless it overruns.
    pub fn bounce(&mut self, buffer: Pointer, offered: usize, fill: &mut Fill) {
        let Some(Overrun { room, granule }) = overrun(buffer, offered).filter(|_| self.result.is_none()) else {
            return;
        };
        let Some(bounce) = Bounce::new(offered) else { return };
        copy(bounce.start, buffer, room);
        let size = fill(self, bounce.start, room).min(offered);
        if size > room {
            self.refuse(granule, Finding::Access { start: buffer, size, is_write: true });
        }
        copy(buffer, bounce.start, size.max(room));
    }

    /// The function writes up to `length` characters to `buffer`.
    pub fn fills(&mut self, buffer: Pointer, length: usize, filled: Filled) -> &mut Self {
        self.bounce(buffer, self.size_of(length), &mut |call, bounce, room| {
            // A function that fails leaves the old text, which may have no end. This byte is in no UTF-8 text.
            const UNTOUCHED: u8 = 0xf9;
            copy(bounce + room, Pointer::of(&UNTOUCHED), 1);
            let result = call.proceed_with(buffer, bounce);
            match filled {
                // No count is too large for an `int`, which some of them return.
                Filled::Items(_) | Filled::Stored(_) if result as i32 == -1 => 0,
                Filled::Items(size) => result.saturating_mul(size),
                Filled::Stored(size) => peek::int(size).unwrap_or(0) as usize,
                Filled::Text if peek::byte(bounce + room) == Some(UNTOUCHED.into()) => 0,
                Filled::Text => call.size_of(call.length(bounce, length) + 1).max(room + 1),
            }
        });
        self
    }

    /// A fortified function ends the program if it is offered more than the size that the compiler `knows`.
    #[inline(never)]
    pub fn fortified(&mut self, buffer: Pointer, length: usize, knows: usize) -> &mut Self {
        if length > knows { self.writes(buffer, length) } else { self }
    }

    /// The function writes an address or an option, for which the `socklen_t` at `size` offers room.
    pub fn fills_sized(&mut self, buffer: Pointer, size: Pointer) {
        if buffer != Pointer::NULL {
            self.writes(size, 4).fills(buffer, peek::int(size).unwrap_or(0) as usize, Filled::Stored(size));
        }
    }

    /// The kernel reads `size` bytes at `buffer`. It refuses a negative size by itself.
    pub fn sends(&mut self, buffer: Pointer, size: usize) -> &mut Self {
        let Some(Overrun { granule, .. }) = overrun(buffer, size).filter(|_| size as isize > 0) else { return self };
        self.refuse(granule, Finding::Access { start: buffer, size, is_write: false });
        // The call is to go ahead, and the kernel would check the tags again.
        if let Some(bounce) = Bounce::new(size) {
            copy(bounce.start, buffer, size);
            self.proceed_with(buffer, bounce.start);
        }
        self
    }
}
