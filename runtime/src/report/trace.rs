//! Remembers where blocks were allocated and freed, in bounded memory.
//!
//! Each distinct backtrace is stored once, in an arena that only grows, and is named by its index there. Nothing
//! takes a lock, so a signal handler or the child of a `fork` finds the arena usable.

use super::memory::Memory;
use crate::{settings, thread};
use core::arch::asm;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize};
use memtag_mte::{Address, Pointer};
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};

/// The most frames that a trace holds.
const DEPTH: usize = 64;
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

/// The instructions that a thread's innermost functions are at, innermost first.
pub(super) struct Backtrace {
    frames: [usize; DEPTH],
    depth: usize,
    /// For a recalled one, the loader's epoch when it was captured.
    epoch: usize,
}

impl Default for Backtrace {
    fn default() -> Self {
        Self { frames: [0; DEPTH], depth: 0, epoch: usize::MAX }
    }
}

impl Backtrace {
    /// The callers of this function, by their frame pointers: quick enough for every `malloc`, and safe on any stack.
    #[inline(never)]
    pub fn of_callers() -> Self {
        let record: usize;
        // SAFETY: it reads a register.
        unsafe { asm!("mov {}, x29", out(reg) record, options(nomem, nostack, preserves_flags)) };
        let (mut record, own) = (Pointer::new(record).address(), thread::current().stacks.own.range());
        let memory = Memory::trusting(if own.contains(&record) { record..own.end } else { record..record });

        let mut backtrace = Self::default();
        while let (Some(caller), Some(link @ 1..)) = (memory.word(record), memory.word(record + 8)) {
            let caller = Pointer::new(caller).address();
            if !backtrace.push(without_signature(link) - 4) || caller <= record {
                break;
            }
            record = caller;
        }
        backtrace
    }

    /// Adds a caller, if there is room.
    pub fn push(&mut self, pc: Address) -> bool {
        let Some(slot) = self.frames.get_mut(self.depth) else { return false };
        *slot = pc.get();
        self.depth += 1;
        true
    }

    /// The frames, without those of the runtime itself at the inner end.
    pub fn frames(&self) -> impl Iterator<Item = Address> {
        let runtime = module_bias(Address::of(capture as *const ()));
        let all = self.frames.iter().take(self.depth).map(|&pc| Address::new(pc));
        all.skip_while(move |&pc| runtime.is_some() && module_bias(pc) == runtime)
    }

    /// Whether the module now at `pc` came later, and took the place of the one that the frame was in.
    pub fn is_outdated(&self, pc: Address) -> bool {
        settings().host.module_at(pc).is_some_and(|module| module.epoch > self.epoch)
    }

    /// The place to blame: the innermost frame outside libc, whose routines only do as they are told.
    pub fn place(&self) -> Address {
        let libc = settings().host.libc_function(c"abort").and_then(module_bias);
        let outside = self.frames().find(|&pc| libc.is_none() || module_bias(pc) != libc);
        outside.or(self.frames().next()).unwrap_or_default()
    }
}

fn module_bias(address: Address) -> Option<Address> {
    Some(settings().host.module_at(address)?.bias)
}

/// Records the calling thread's number and backtrace. 0 means that there was no room.
pub fn capture() -> u32 {
    let Backtrace { frames, depth, .. } = &Backtrace::of_callers();
    // Threads that run the same code share the frames.
    let (thread, epoch) = (thread::current().number as usize, settings().host.epoch());
    let store = |arena: &Arena| arena.intern(&[thread, epoch, arena.intern(frames.get(..*depth)?)? as usize]);
    Arena::get().and_then(store).unwrap_or(0)
}

/// The thread's number and the backtrace that [`capture`] recorded as `id`.
pub(super) fn recall(id: u32) -> Option<(usize, Backtrace)> {
    let arena = (id != 0).then(Arena::get)??;
    let ([thread, epoch, frames], _) = arena.list(id)? else { return None };
    let mut backtrace = Backtrace { epoch: epoch.load(Relaxed), ..Backtrace::default() };
    for pc in arena.list(frames.load(Relaxed) as u32)?.0 {
        backtrace.push(Address::new(pc.load(Relaxed)));
    }
    Some((thread.load(Relaxed), backtrace))
}

/// A return address without the signature that pointer authentication may have put on it.
pub(super) fn without_signature(mut link: usize) -> Address {
    // SAFETY: this is XPACLRI, which changes x30 alone, and is no operation on a CPU that lacks it.
    unsafe { asm!("hint #7", inout("x30") link, options(nomem, nostack, preserves_flags, pure)) };
    Pointer::new(link).address()
}
