//! Follows frame pointers: quick enough for every `malloc`, and safe on any stack.
//!
//! x29 points to a *frame record* of two words: the caller's x29, and the return address. Code that does without a
//! frame pointer may leave anything there, so a record counts only if it is readable and lies above the last.

use crate::base::context::Stack;
use crate::base::settings::page_size;
use crate::base::{sys, thread};
use core::arch::asm;
use memtag_mte::{Address, Pointer};

/// How many records a [`hash`] covers.
pub const HASHED: usize = 32;
/// 2^64 divided by the golden ratio: odd, and without pattern.
pub const SPREAD: usize = 0x9e37_79b9_7f4a_7c15;

const RECORD_SIZE: usize = 16;

/// The record of the function that this is inlined into, which calls others and so has one.
#[inline(always)]
pub fn of_caller() -> Pointer {
    let record: usize;
    // SAFETY: it reads a register.
    unsafe { asm!("mov {}, x29", out(reg) record, options(nomem, nostack, preserves_flags)) };
    Pointer::new(record)
}

/// The return addresses in a chain of records, innermost first. Its user has suspended tag checks.
pub struct FrameRecords {
    next: Option<Pointer>,
    /// Memory is known to be readable from `next` up to here.
    readable_end: Address,
}

impl From<Pointer> for FrameRecords {
    /// Starts at a record of one of the calling thread's active functions.
    fn from(innermost: Pointer) -> Self {
        let own = thread::current().stack;
        let end_of_page = (innermost.address() + RECORD_SIZE).align_up(page_size());
        Self { next: Some(innermost), readable_end: if own.holds(innermost) { own.range().end } else { end_of_page } }
    }
}

impl FrameRecords {
    /// The record that will be read next.
    pub fn upcoming(&self) -> Option<Pointer> {
        self.next
    }
}

impl Iterator for FrameRecords {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let record = self.next.take().filter(|record| record.get().is_multiple_of(8))?;
        if record.address() + RECORD_SIZE > self.readable_end {
            self.readable_end = readable_end(record)?;
        }
        // SAFETY: it is aligned and readable.
        let [outer, link] = unsafe { record.as_ptr::<[usize; 2]>().read_volatile() };
        self.next = Some(Pointer::new(outer)).filter(|outer| outer.address() > record.address());
        (link != 0).then_some(link)
    }
}

/// The end of the page that `record` ends in, if it can be read.
#[cold]
fn readable_end(record: Pointer) -> Option<Address> {
    let is_readable = sys::is_readable(record) && sys::is_readable(record + 8);
    is_readable.then(|| (record.address() + RECORD_SIZE).align_up(page_size()))
}

/// A hash of the return addresses from `innermost` on.
pub fn hash(innermost: Pointer) -> usize {
    FrameRecords::from(innermost).take(HASHED).fold(0, |hash, link| hash.wrapping_mul(SPREAD).wrapping_add(link))
}

/// The same but quicker, if `innermost` is on the thread's `own` stack. The caller has suspended tag checks.
///
/// Every record is read each time. One that is as it was in the last walk says nothing about those beyond it.
#[inline(always)]
pub fn hash_on_own_stack(innermost: Pointer, own: &Stack) -> Option<usize> {
    if !own.holds(innermost) {
        return None;
    }
    let mut hash = 0;
    // SAFETY: it reads only records that lie between `innermost` and the top of the stack.
    unsafe {
        asm!(".rept {pairs}",
             "ldp {b}, {link}, [{a}]", "madd {hash}, {hash}, {spread}, {link}",
             "cmp {b}, {a}", "ccmp {b}, {highest}, #2, hi", "b.hs 2f",
             "ldp {a}, {link}, [{b}]", "madd {hash}, {hash}, {spread}, {link}",
             "cmp {a}, {b}", "ccmp {a}, {highest}, #2, hi", "b.hs 2f",
             ".endr", "2:",
             pairs = const HASHED / 2, a = inout(reg) innermost.get() => _, b = out(reg) _, link = out(reg) _,
             hash = inout(reg) hash, spread = in(reg) SPREAD,
             highest = in(reg) (own.low + own.size).get() - (RECORD_SIZE - 1), options(nostack, readonly));
    }
    Some(hash)
}

/// The call that returns to `link`.
pub fn call_before(link: usize) -> Address {
    without_signature(link) - 4
}

/// A return address without the signature that pointer authentication may have put on it.
pub fn without_signature(mut link: usize) -> Address {
    // SAFETY: this is XPACLRI, which changes x30 alone, and is no operation on a CPU that lacks it.
    unsafe { asm!("hint #7", inout("x30") link, options(nomem, nostack, preserves_flags, pure)) };
    Pointer::new(link).address()
}
