//! The allocator behind the loader's own `Box` and `Vec`, apart from the program's heap.

use alloc::vec::Vec;
use core::alloc::{GlobalAlloc, Layout};
use core::ptr::{NonNull, null_mut};
use memtag_runtime::lock::Mutex;
use rustix::io::{self, Errno};
use rustix::mm::{self, MapFlags, ProtFlags};

/// The smallest page, and so the largest alignment on offer.
const MAX_ALIGNMENT: usize = 4096;
/// Anything larger is a mapping of its own.
const LARGEST: usize = 32 << 10;
const CHUNK: usize = 256 << 10;

/// Most programs never need more than this first chunk, which costs no system call.
#[repr(align(16))]
struct Chunk([u8; CHUNK]);
static mut FIRST: Chunk = Chunk([0; CHUNK]);

pub struct Arena {
    /// For each size class, a list of freed blocks linked through their first words.
    free: [usize; class(LARGEST).0 + 1],
    /// The unused rest of the current chunk.
    next: usize,
    end: usize,
}

pub static ARENA: Mutex<Arena> = Mutex::new(Arena { free: [0; _], next: 0, end: 0 });

/// The class of a size, and the size of its blocks: 16, 32, 48 and 64 bytes, then four classes to each power of two.
#[inline(always)]
const fn class(size: usize) -> (usize, usize) {
    let step = ((size - 1) | 64).ilog2() - 2;
    let steps = ((size - 1) >> step) + 1;
    ((step as usize - 4) * 4 + steps - 1, steps << step)
}

fn map(size: usize) -> *mut u8 {
    // SAFETY: the kernel picks an unused address.
    let mapped = unsafe { mm::mmap_anonymous(null_mut(), size, ProtFlags::READ | ProtFlags::WRITE, MapFlags::PRIVATE) };
    mapped.unwrap_or(null_mut()).cast()
}

impl Arena {
    /// Moves on to a new chunk, unless this one has `size` bytes left.
    #[inline(always)]
    fn make_room(&mut self, size: usize) -> bool {
        if self.next + size > self.end {
            // SAFETY: only its address is taken, once.
            let chunk = if self.end == 0 { unsafe { (&raw mut FIRST.0).cast() } } else { map(CHUNK) };
            if chunk.is_null() {
                return false;
            }
            (self.next, self.end) = (chunk as usize, chunk as usize + CHUNK);
        }
        true
    }

    /// A block, and whether it was never used.
    #[inline(always)]
    fn take(&mut self, layout: Layout) -> (*mut u8, bool) {
        let (class, size) = class(layout.size());
        let block = self.free[class];
        if block != 0 && block & (layout.align() - 1) == 0 {
            // SAFETY: `dealloc` put the link there.
            self.free[class] = unsafe { *(block as *const usize) };
            return (block as *mut u8, false);
        }
        if !self.make_room(size + layout.align()) {
            return (null_mut(), true);
        }
        let block = (self.next + layout.align() - 1) & layout.align().wrapping_neg();
        self.next = block + size;
        (block as *mut u8, true)
    }
}

#[inline(never)]
fn allocate(layout: Layout) -> (*mut u8, bool) {
    match layout.size() {
        _ if layout.align() > MAX_ALIGNMENT => (null_mut(), true),
        ..=LARGEST => ARENA.lock().take(layout),
        size => (map(size), true),
    }
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: a block is handed out again only after `dealloc`, and only for a size of its class.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        allocate(layout).0
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let (block, is_new) = allocate(layout);
        // New memory is zero already, and best left untouched.
        if !is_new {
            // SAFETY: the block is as large as asked.
            unsafe { block.write_bytes(0, layout.size()) };
        }
        block
    }

    #[inline(never)]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if layout.size() > LARGEST {
            // SAFETY: `alloc` mapped it for this layout.
            let _ = unsafe { mm::munmap(block.cast(), layout.size()) };
        } else {
            let list = &mut ARENA.lock().free[class(layout.size()).0];
            // SAFETY: the block is ours again, aligned and at least 16 bytes long.
            unsafe { block.cast::<usize>().write(core::mem::replace(list, block as usize)) };
        }
    }
}

/// Zeros that may be too many to be had, and that cost nothing until they are used.
pub fn zeroed(size: usize) -> io::Result<Vec<u8>> {
    let layout = Layout::array::<u8>(size.max(1)).map_err(|_| Errno::NOMEM)?;
    // SAFETY: the layout is not empty, and it is a vector's.
    unsafe {
        let start = NonNull::new(alloc::alloc::alloc_zeroed(layout)).ok_or(Errno::NOMEM)?;
        Ok(Vec::from_raw_parts(start.as_ptr(), size, layout.size()))
    }
}

/// Makes sure of room for one more object's bookkeeping, or for the error that says why not: `Vec` cannot fail softly.
pub fn ensure_headroom() -> io::Result<()> {
    if ARENA.lock().make_room(CHUNK / 4) { Ok(()) } else { Err(Errno::NOMEM) }
}
