//! Remembers where blocks were allocated and freed, in bounded memory.
//!
//! Each distinct backtrace is stored once, in an arena that only grows, and is named by its index there. Nothing
//! takes a lock, so a signal handler or the child of a `fork` finds the arena usable.

use super::memory::Memory;
use crate::thread;
use core::arch::asm;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize};
use memtag_mte::{Address, Pointer};
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};

/// The most frames that a trace holds.
const DEPTH: usize = 32;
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
///
/// It follows frame pointers, which is quick enough for every `malloc`, and is safe on any stack.
#[inline(never)]
pub fn capture() -> u32 {
    let thread = thread::current();
    let mut record: usize;
    // SAFETY: it reads a register.
    unsafe { asm!("mov {}, x29", out(reg) record, options(nomem, nostack, preserves_flags)) };
    let (here, own) = (Pointer::new(record).address(), thread.stacks.own.range());
    let memory = if own.contains(&here) { Memory::trusting(here..own.end) } else { Memory::default() };

    let mut frames = [0; DEPTH];
    let mut depth = 0;
    while depth < DEPTH {
        let address = Pointer::new(record).address();
        let (Some(caller), Some(link @ 1..)) = (memory.word(address), memory.word(address + 8)) else { break };
        frames[depth] = without_signature(link).get();
        depth += 1;
        if Pointer::new(caller).address() <= address {
            break;
        }
        record = caller;
    }
    // Threads that run the same code share the frames.
    let store = |arena: &Arena| arena.intern(&[thread.number as usize, arena.intern(&frames[..depth])? as usize]);
    Arena::get().and_then(store).unwrap_or(0)
}

/// A return address without the signature that pointer authentication may have put on it.
pub(super) fn without_signature(mut link: usize) -> Address {
    // SAFETY: this is XPACLRI, which changes x30 alone, and is no operation on a CPU that lacks it.
    unsafe { asm!("hint #7", inout("x30") link, options(nomem, nostack, preserves_flags, pure)) };
    Pointer::new(link).address()
}
