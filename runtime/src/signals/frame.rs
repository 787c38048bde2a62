//! Moves a signal's frame to where the program's handler expects it.
//!
//! Our handler asks for the alternate stack. If the program's does not, or has none, the kernel would have pushed the
//! frame onto the interrupted stack. A copy there serves as well, since `sigreturn` takes it from wherever it is.

use super::action::Action;
use super::local::LOCAL;
use crate::base::context::{Context, Info};
use crate::base::memory::Memory;
use crate::base::settings::{ignoring_tags, page_size};
use crate::base::sys;
use crate::stack::stale;
use linux_raw_sys::general::SA_ONSTACK;
use memtag_mte::Pointer;

/// What the handler's entry pushes below the frame.
const ENTRY_ROOM: usize = 16;
/// The kind of the record that points to those that did not fit the context.
const EXTRA_RECORDS: u32 = 0x4558_5401;

/// A signal's frame, and where it belongs.
pub struct Move {
    from: Pointer,
    to: Pointer,
    size: usize,
}

impl Move {
    /// The move that `action` needs, which may be one of no bytes. `None` if the stack has no room for the frame.
    pub fn for_handler(action: &Action, info: &Info, context: &Context) -> Option<Self> {
        let (from, alternate, sp) = (Pointer::of(info), context.stack(), context.frame().sp);
        let has_switched = alternate.holds(from) && !alternate.holds(sp);
        let is_wanted = action.has(SA_ONSTACK) && alternate.low != LOCAL.current().reserve.get().low;
        if !has_switched || is_wanted {
            return Some(Self { from, to: from, size: 0 });
        }
        let size = alternate.range().end.align_down(16) - from.address();
        let to = Pointer::new((sp.get() & !15).wrapping_sub(size));
        is_writable(to.offset(-(ENTRY_ROOM as isize)), size + ENTRY_ROOM).then_some(Self { from, to, size })
    }

    /// Copies the frame, and returns how far it went.
    ///
    /// # Safety
    /// The frame is that of `context`, and the thread has not run on the interrupted stack since.
    pub unsafe fn apply(self, context: &Context) -> usize {
        let distance = self.to.get().wrapping_sub(self.from.get());
        if self.size != 0 {
            stale::clear_below(context.frame().sp, self.size + ENTRY_ROOM);
            // SAFETY: the place is writable, and lies below the interrupted code's stack pointer.
            ignoring_tags(|| unsafe {
                self.to.as_ptr::<u8>().copy_from(self.from.as_ptr(), self.size);
                move_extra_records(context.records() + distance, distance);
            });
        }
        distance
    }
}

fn is_writable(start: Pointer, size: usize) -> bool {
    let (memory, low) = (Memory::default(), start.address());
    let pages = (low.align_down(page_size()).get()..low.get().saturating_add(size)).step_by(page_size());
    pages.rev().map(|page| low.max(memtag_mte::Address::new(page))).all(|word| {
        // SAFETY: nothing below the stack pointer is in use.
        memory.tag(word).is_some_and(|tag| unsafe { sys::try_overwrite(word.with_tag(tag)) })
    })
}

/// Corrects the frame's one pointer to itself that the kernel follows.
///
/// # Safety
/// `record` starts a list of records, each with its kind and size first.
unsafe fn move_extra_records(mut record: Pointer, distance: usize) {
    // SAFETY: a record of size 0 ends the list.
    while let [kind, size @ 1..=u32::MAX] = unsafe { *record.as_ptr::<[u32; 2]>() } {
        if kind == EXTRA_RECORDS {
            // SAFETY: in that kind, the address comes next.
            let address = unsafe { &mut *(record + 8).as_ptr::<usize>() };
            *address = address.wrapping_add(distance);
        }
        record = record + size as usize;
    }
}
