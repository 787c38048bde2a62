//! The tunables that libc reads through its loader.
//!
//! It asks for one by a number that differs between builds, and only glibc's own loader has the list of names. But
//! each function that reads tunables always reads them in one order. So they are told apart by who asks, and when.

use crate::link::definition::Definition;
use crate::objects::namespace;
use crate::process::Tunable;
use core::arch::naked_asm;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use memtag_elf::Wanted;
use memtag_mte::Address;

const INT: usize = i32::MAX as usize;

/// What `__libc_early_init` reads first. Its callbacks are only for values that the user has set.
static OF_THREADS: [Tunable; 3] = [
    Tunable { name: "glibc.pthread.mutex_spin_count", range: 0..=32767 },
    Tunable { name: "glibc.pthread.stack_cache_size", range: 0..=usize::MAX },
    Tunable { name: "glibc.pthread.stack_hugetlb", range: 0..=1 },
];

/// What `monstartup` reads for `gprof`, with the defaults.
static OF_PROFILER: [(Tunable, usize); 2] = [
    (Tunable { name: "glibc.gmon.minarcs", range: 50..=INT }, 50),
    (Tunable { name: "glibc.gmon.maxarcs", range: 50..=INT }, 1 << 20),
];

/// All that `libc_malloc_debug.so` reads.
static OF_MALLOC_DEBUG: Tunable = Tunable { name: "glibc.malloc.check", range: 0..=3 };

/// The place in each list of the next that will be read.
static NEXT_OF_THREADS: AtomicUsize = AtomicUsize::new(0);
static NEXT_OF_PROFILER: AtomicUsize = AtomicUsize::new(0);

/// To be called just before a libc's `__libc_early_init`.
pub fn expect_early_init() {
    NEXT_OF_THREADS.store(0, Relaxed);
}

/// To be called just after it.
pub fn end_early_init() {
    NEXT_OF_THREADS.store(OF_THREADS.len(), Relaxed);
}

/// Adds the caller's address to the arguments.
#[unsafe(no_mangle)]
#[unsafe(naked)]
unsafe extern "C" fn __tunable_get_val() {
    naked_asm!("bti c", "mov x3, x30", "b {}", sym read)
}

/// libc uses `value` only for tunables of 32 bits. Any that is in no list reads as 0, which means "off".
extern "C" fn read(_id: u32, value: &mut u32, callback: Option<extern "C" fn(&usize)>, caller: Address) {
    *value = 0;
    if let Some(callback) = callback {
        let of_threads = OF_THREADS.get(NEXT_OF_THREADS.fetch_add(1, Relaxed));
        let tunable = of_threads.or_else(|| is_in_malloc_debug(caller).then_some(&OF_MALLOC_DEBUG));
        if let Some(given) = tunable.and_then(Tunable::get) {
            callback(&given);
        }
    } else if is_in_profiler(caller) {
        let (tunable, default) = &OF_PROFILER[NEXT_OF_PROFILER.fetch_add(1, Relaxed) % OF_PROFILER.len()];
        *value = tunable.get().unwrap_or(*default) as u32;
    }
}

fn is_in_malloc_debug(caller: Address) -> bool {
    namespace::object_at(caller).is_some_and(|object| object.dynamic.soname == Some(c"libc_malloc_debug.so.0"))
}

fn is_in_profiler(caller: Address) -> bool {
    let Some(libc) = namespace::object_at(caller) else { return false };
    let Some(Definition { symbol, .. }) = Definition::of(libc, &const { Wanted::named(b"__monstartup") }) else {
        return false;
    };
    (symbol.st_value..symbol.st_value + symbol.st_size).contains(&libc.mapping.vaddr(caller).0)
}
