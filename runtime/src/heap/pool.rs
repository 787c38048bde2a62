//! Memory for metadata, away from all blocks and between guard pages.
//!
//! It is never unmapped, and a piece is only ever reused for the same kind of thing. So a reader that takes no lock
//! may see stale metadata, but never faults.

use super::class;
use super::lock::Lock;
use crate::base::settings::page_size;
use core::ptr::null_mut;
use core::sync::atomic::AtomicUsize;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use memtag_mte::Address;
use rustix::mm::{Advice, MapFlags, MprotectFlags, ProtFlags, madvise, mmap_anonymous, mprotect, munmap};

/// What is mapped at a time. The largest piece, a slab of the smallest class with traces, is under half of it.
const CHUNK: usize = 1 << 20;
const CACHE_LINE: usize = 64;

/// What a piece is for. All pieces of one kind have one size.
#[derive(Clone, Copy)]
pub enum Kind {
    /// A span of this class, or of [`class::COUNT`] for a large block.
    Span(usize),
    /// The ring of a thread's queue, which is aligned to its size.
    Queue,
    /// A part of the map from addresses to spans.
    Leaf,
}

const KINDS: usize = class::COUNT + 3;

impl Kind {
    fn index(self) -> usize {
        match self {
            Self::Queue => 0,
            Self::Leaf => 1,
            Self::Span(class) => 2 + class,
        }
    }
}

/// What is left of the newest chunk, and the pieces given back.
pub struct Pool {
    next: Address,
    end: Address,
    /// For each kind, a list linked through the pieces' first words.
    spare: [usize; KINDS],
}

impl Pool {
    const EMPTY: Self = Self { next: Address::new(0), end: Address::new(0), spare: [0; KINDS] };
}

impl Default for Pool {
    fn default() -> Self {
        Self::EMPTY
    }
}

/// The newest chunk. Each starts with the address of the one before.
static CHUNKS: AtomicUsize = AtomicUsize::new(0);

pub static POOL: Lock<Pool> = Lock::new(Pool::EMPTY);

/// `size` bytes of zeros.
pub fn take(kind: Kind, size: usize) -> Option<Address> {
    let mut pool = POOL.lock();
    let spare = Address::new(pool.spare[kind.index()]);
    if spare.get() != 0 {
        // SAFETY: `give` left the link there.
        pool.spare[kind.index()] = unsafe { spare.as_ptr::<usize>().replace(0) };
        return Some(spare);
    }
    let alignment = if matches!(kind, Kind::Queue) { size } else { CACHE_LINE };
    if pool.end - pool.next < size + alignment {
        let chunk = map_chunk()?;
        // SAFETY: the chunk is ours.
        unsafe { chunk.as_ptr::<usize>().write(CHUNKS.load(Relaxed)) };
        CHUNKS.store(chunk.get(), Release);
        (pool.next, pool.end) = (chunk + size_of::<usize>(), chunk + CHUNK);
    }
    let piece = pool.next.align_up(alignment);
    pool.next = piece + size;
    Some(piece)
}

/// Takes a piece back.
///
/// # Safety
/// It came from [`take`] with the same arguments, and is no longer used.
pub unsafe fn give(kind: Kind, piece: Address, size: usize) {
    let end = piece + size;
    let (low, high) = (piece.align_up(page_size()), end.align_down(page_size()));
    // SAFETY: every range lies in the piece.
    unsafe {
        let zero = |from: Address, to: Address| from.as_ptr::<u8>().write_bytes(0, to - from);
        if low < high && madvise(low.as_ptr(), high - low, Advice::LinuxDontNeed).is_ok() {
            zero(piece, low);
            zero(high, end);
        } else {
            zero(piece, end);
        }
        let mut pool = POOL.lock();
        piece.as_ptr::<usize>().write(pool.spare[kind.index()]);
        pool.spare[kind.index()] = piece.get();
    }
}

/// Whether `address` lies in the pool. It takes no lock.
pub fn holds(address: Address) -> bool {
    let mut chunk = Address::new(CHUNKS.load(Acquire));
    while chunk.get() != 0 && address - chunk >= CHUNK {
        // SAFETY: `take` left the link there.
        chunk = unsafe { chunk.as_ptr::<Address>().read() };
    }
    chunk.get() != 0
}

fn map_chunk() -> Option<Address> {
    let length = CHUNK + 2 * page_size();
    // SAFETY: the kernel picks the place, and only that mapping is changed.
    unsafe {
        let mapping = mmap_anonymous(null_mut(), length, ProtFlags::empty(), MapFlags::PRIVATE).ok()?;
        let chunk = Address::of(mapping) + page_size();
        if mprotect(chunk.as_ptr(), CHUNK, MprotectFlags::READ | MprotectFlags::WRITE).is_err() {
            let _ = munmap(mapping, length);
            return None;
        }
        Some(chunk)
    }
}
