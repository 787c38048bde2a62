//! Remembers where blocks were allocated and freed, in bounded memory.
//!
//! Each distinct backtrace is stored once, in an arena that only grows, and is named by its index there. It is found
//! again by its 64-bit hash alone. Nothing takes a lock, so a signal handler or the child of a `fork` finds it usable.

use super::backtrace::Backtrace;
use super::records::{self, FrameRecords, SPREAD};
use crate::base::host::EPOCH;
use crate::base::settings::ignoring_tags;
use crate::base::thread;
use core::ptr::null_mut;
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicU32, AtomicUsize};
use memtag_mte::{Address, Pointer};
use rustix::mm::{MapFlags, ProtFlags, mmap_anonymous, munmap};

const BUCKETS: usize = 1 << 13;
/// The arena is mapped 1 MiB at a time, up to 32.
const CHUNK_WORDS: usize = 1 << 18;
const CHUNKS: usize = 32;

type Chunk = [AtomicU32; CHUNK_WORDS];

static ARENA: [AtomicPtr<Chunk>; CHUNKS] = [const { AtomicPtr::new(null_mut()) }; CHUNKS];
/// The words handed out so far. No entry is named 0.
static USED: AtomicUsize = AtomicUsize::new(1);
/// The newest entry of each chain.
static TABLE: [AtomicU32; BUCKETS] = [const { AtomicU32::new(0) }; BUCKETS];

/// The start of an entry. Its contents follow, which are either
/// - a *trace*: a thread's number, the loader's epoch, and the name of a list of frames, which threads thus share; or
/// - a *list of frames*: the low half of each address, with bit 0 set if a new high half comes next.
#[repr(C)]
struct Header {
    key: [u32; 2],
    next_in_chain: u32,
    length: u32,
}

const HEADER_WORDS: usize = size_of::<Header>() / 4;

/// # Safety
/// `id` names an entry.
#[inline(always)]
unsafe fn header(id: u32) -> *mut Header {
    let chunk = ARENA[id as usize / CHUNK_WORDS % CHUNKS].load(Relaxed);
    // SAFETY: so its chunk is mapped.
    unsafe { chunk.cast::<u32>().add(id as usize % CHUNK_WORDS).cast() }
}

#[inline(always)]
fn chain_of(key: usize) -> &'static AtomicU32 {
    &TABLE[key.wrapping_mul(SPREAD) >> (usize::BITS - BUCKETS.ilog2())]
}

#[inline(always)]
fn find(key: usize) -> Option<u32> {
    let mut id = chain_of(key).load(Acquire);
    while id != 0 {
        // SAFETY: an entry is whole before a chain leads to it, and never changes.
        let header = unsafe { &*header(id) };
        if header.key[0] as usize | (header.key[1] as usize) << 32 == key {
            return Some(id);
        }
        id = header.next_in_chain;
    }
    None
}

/// Chunk number `index`, which is mapped on first use.
fn chunk(index: usize) -> Option<&'static Chunk> {
    let slot = ARENA.get(index)?;
    if slot.load(Acquire).is_null() {
        let protection = ProtFlags::READ | ProtFlags::WRITE;
        // SAFETY: the kernel picks the place, and the loser of a race unmaps what nobody else has seen.
        unsafe {
            let fresh = mmap_anonymous(null_mut(), size_of::<Chunk>(), protection, MapFlags::PRIVATE).ok()?;
            if slot.compare_exchange(null_mut(), fresh.cast(), AcqRel, Acquire).is_err() {
                munmap(fresh, size_of::<Chunk>()).ok()?;
            }
        }
    }
    // SAFETY: a chunk is never unmapped.
    unsafe { slot.load(Acquire).as_ref() }
}

/// Adds an entry, if there is room.
fn add(key: usize, contents: &[u32]) -> Option<u32> {
    let length = HEADER_WORDS + contents.len();
    let (id, words) = loop {
        let id = USED.fetch_add(length, Relaxed);
        // An entry that would straddle two chunks goes into the second.
        if let Some(words) = chunk(id / CHUNK_WORDS)?[id % CHUNK_WORDS..].get(..length) {
            break (id as u32, words);
        }
    };
    let header = [key as u32, (key >> 32) as u32, chain_of(key).load(Acquire), contents.len() as u32];
    // SAFETY: these words are ours alone until a chain leads to them, and there are as many as both parts need.
    unsafe {
        let start = words.as_ptr().cast::<u32>().cast_mut();
        start.cast::<[u32; HEADER_WORDS]>().write(header);
        start.add(HEADER_WORDS).copy_from_nonoverlapping(contents.as_ptr(), contents.len());
    }
    // A race may drop an entry from its chain. It keeps its name, and at worst is stored again.
    chain_of(key).store(id, Release);
    Some(id)
}

/// The contents of an entry. It checks `id`, which a wild write may have changed.
fn contents(id: u32) -> Option<&'static [AtomicU32]> {
    let index = id as usize / CHUNK_WORDS;
    // SAFETY: a chunk is never unmapped.
    let chunk = unsafe { ARENA.get(index).filter(|_| id != 0)?.load(Acquire).as_ref() }?;
    let ([.., length], rest) = chunk[id as usize % CHUNK_WORDS..].split_first_chunk::<HEADER_WORDS>()?;
    rest.get(..length.load(Relaxed) as usize)
}

/// Records the calling thread's number and backtrace. 0 means that there was no room.
#[inline(never)]
pub fn capture() -> u32 {
    ignoring_tags(capture_unchecked)
}

/// [`capture`], for a caller that has suspended tag checks.
#[inline(always)]
pub fn capture_unchecked() -> u32 {
    let id = capture_from(records::of_caller());
    // SAFETY: it does nothing, but keeps that from being a tail call, which would first give up the record.
    unsafe { core::arch::asm!("", options(nomem, nostack, preserves_flags)) };
    id
}

/// All its calls are its last act, so it needs no frame.
#[inline(never)]
fn capture_from(innermost: Pointer) -> u32 {
    match records::hash_on_own_stack(innermost, &thread::current().stack) {
        Some(hash) => find_or_add_trace(hash, innermost),
        None => capture_on_other_stack(innermost),
    }
}

#[inline(never)]
fn capture_on_other_stack(innermost: Pointer) -> u32 {
    find_or_add_trace(records::hash(innermost), innermost)
}

#[inline(always)]
fn find_or_add_trace(hash: usize, innermost: Pointer) -> u32 {
    let epoch = EPOCH.load(Relaxed);
    let key = hash.wrapping_add((epoch << 32 | (thread::current().number as usize + 1)).wrapping_mul(SPREAD));
    find(key).unwrap_or_else(|| add_trace(key, hash, innermost, epoch))
}

#[cold]
#[inline(never)]
fn add_trace(key: usize, hash: usize, innermost: Pointer, epoch: usize) -> u32 {
    let frames = find(hash).or_else(|| add_frames(hash, innermost));
    frames.and_then(|frames| add(key, &[thread::current().number, epoch as u32, frames])).unwrap_or(0)
}

fn add_frames(hash: usize, innermost: Pointer) -> Option<u32> {
    let (mut words, mut length, mut high) = ([0; 2 * records::HASHED], 0, 0);
    for pc in FrameRecords::from(innermost).take(records::HASHED).map(records::call_before) {
        let has_new_high = pc.get() >> 32 != high;
        high = pc.get() >> 32;
        words[length..length + 2].copy_from_slice(&[pc.get() as u32 & !1 | u32::from(has_new_high), high as u32]);
        length += 1 + usize::from(has_new_high);
    }
    add(hash, &words[..length])
}

/// A number that traces share if they come from the same place, in any thread and by any path through the allocator.
pub fn origin_of(id: u32) -> u32 {
    /// As many of the program's frames as even the longest path through the allocator leaves room for.
    const COMPARED: usize = records::HASHED - 8;
    let Some((_, backtrace)) = recall(id) else { return 0 };
    let hash = backtrace.frames().take(COMPARED).fold(0, |hash: usize, pc| (hash ^ pc.get()).wrapping_mul(SPREAD));
    (hash >> 32) as u32
}

/// The thread's number and the backtrace that [`capture`] recorded as `id`.
pub fn recall(id: u32) -> Option<(usize, Backtrace)> {
    let [thread, epoch, frames] = contents(id)? else { return None };
    let mut backtrace = Backtrace::default();
    backtrace.epoch = epoch.load(Relaxed) as usize;
    let (mut words, mut high) = (contents(frames.load(Relaxed))?.iter().map(|word| word.load(Relaxed) as usize), 0);
    while let Some(low) = words.next() {
        if low & 1 != 0 {
            high = words.next()?;
        }
        backtrace.push(Address::new(high << 32 | low & !1));
    }
    Some((thread.load(Relaxed) as usize, backtrace))
}
