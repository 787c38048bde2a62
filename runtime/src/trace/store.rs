//! Remembers where blocks were allocated and freed, in bounded memory.
//!
//! Each distinct backtrace is stored once, in an arena that only grows, and is named by its index there. Nothing
//! takes a lock, so a signal handler or the child of a `fork` finds the arena usable.

use super::backtrace::Backtrace;
use crate::base::settings::settings;
use crate::base::thread;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize};
use memtag_mte::Address;
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};

const BUCKETS: usize = 1 << 14;
/// 32 MiB, which is only touched as it fills.
const WORDS: usize = 1 << 22;

/// Lists of words, each after a header word: its length, and in the upper half the next list in its bucket.
struct Arena {
    used: AtomicUsize,
    buckets: [AtomicU32; BUCKETS],
    words: [AtomicUsize; WORDS],
}

static ARENA: AtomicPtr<Arena> = AtomicPtr::new(null_mut());

impl Arena {
    fn get() -> Option<&'static Self> {
        if ARENA.load(Acquire).is_null() {
            let (protection, flags) = (ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE | MapFlags::NORESERVE);
            // SAFETY: the kernel picks the place, and the loser of a race unmaps what nobody else has seen.
            unsafe {
                let fresh = mmap_anonymous(null_mut(), size_of::<Self>(), protection, flags).ok()?;
                if ARENA.compare_exchange(null_mut(), fresh.cast(), AcqRel, Acquire).is_err() {
                    munmap(fresh, size_of::<Self>()).ok()?;
                }
            }
        }
        // SAFETY: zeros are an empty arena, and it is never unmapped.
        unsafe { ARENA.load(Acquire).as_ref() }
    }

    /// The list named `id`, and the next in its bucket.
    fn list(&self, id: u32) -> Option<(&[AtomicUsize], u32)> {
        let (header, rest) = self.words.get((id as usize).checked_sub(1)?..)?.split_first()?;
        let header = header.load(Relaxed);
        Some((rest.get(..header as u32 as usize)?, (header >> 32) as u32))
    }

    /// The name of `list`, which is added if it is new and there is room.
    fn intern(&self, list: &[usize]) -> Option<u32> {
        let hash =
            list.iter().fold(0usize, |hash, word| (hash.rotate_left(5) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let bucket = &self.buckets[hash >> (usize::BITS - BUCKETS.ilog2())];
        let first = bucket.load(Acquire);
        let mut id = first;
        while let Some((stored, next)) = self.list(id) {
            if stored.iter().map(|word| word.load(Relaxed)).eq(list.iter().copied()) {
                return Some(id);
            }
            id = next;
        }
        let start = self.used.fetch_add(1 + list.len(), Relaxed);
        let header = (first as usize) << 32 | list.len();
        for (slot, &word) in self.words.get(start..=start + list.len())?.iter().zip([header].iter().chain(list)) {
            slot.store(word, Relaxed);
        }
        // A race may drop a list from its bucket. It keeps its name, and at worst is stored again.
        bucket.store(start as u32 + 1, Release);
        Some(start as u32 + 1)
    }
}

/// Records the calling thread's number and backtrace. 0 means that there was no room.
pub fn capture() -> u32 {
    let backtrace = Backtrace::of_callers();
    // Threads that run the same code share the frames.
    let (thread, epoch) = (thread::current().number as usize, settings().host.epoch());
    let store = |arena: &Arena| arena.intern(&[thread, epoch, arena.intern(backtrace.words())? as usize]);
    Arena::get().and_then(store).unwrap_or(0)
}

/// The thread's number and the backtrace that [`capture`] recorded as `id`.
pub fn recall(id: u32) -> Option<(usize, Backtrace)> {
    let arena = (id != 0).then(Arena::get)??;
    let ([thread, epoch, frames], _) = arena.list(id)? else { return None };
    let mut backtrace = Backtrace::default();
    backtrace.epoch = epoch.load(Relaxed);
    for pc in arena.list(frames.load(Relaxed) as u32)?.0 {
        backtrace.push(Address::new(pc.load(Relaxed)));
    }
    Some((thread.load(Relaxed), backtrace))
}
