//! The table of wrappers.

use crate::base::settings::settings;
use crate::report::fixup::{Relative, section};
use core::ffi::CStr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicBool, AtomicU16, AtomicUsize};
use memtag_mte::Address;

/// One function's row. It starts with code, so the program calls the row itself.
#[repr(C)]
pub struct Wrapper {
    /// Puts its own address in x17 and libc's function in x16, and jumps to the way in.
    code: [u32; 4],
    name: Relative,
    /// A `fn(&mut Call)`.
    pub check: Relative,
    /// Of the name, so that start-up need not read that.
    hash: u32,
}

impl Wrapper {
    pub fn name(&self) -> &'static CStr {
        // SAFETY: the row was assembled with it.
        unsafe { CStr::from_ptr(self.name.get() as *const _) }
    }

    /// libc's function. It is looked up late, since an IFUNC resolver cannot run until libc is relocated.
    pub fn original(&self) -> Address {
        // The third instruction loads it from a variable that is 0 until the first call. Bits 5 to 23 say where.
        let (load, words) = (&raw const self.code[2], self.code[2].cast_signed() << 8 >> 13);
        // SAFETY: the row was assembled with it.
        let known = unsafe { &*load.wrapping_offset(words as isize).cast::<AtomicUsize>() };
        match known.load(Relaxed) {
            0 => self.look_up(known),
            address => Address::new(address),
        }
    }

    #[cold]
    #[inline(never)]
    fn look_up(&self, known: &AtomicUsize) -> Address {
        let found = settings().host.libc_function(self.name()).expect("a lookup has landed on it");
        known.store(found.get(), Relaxed);
        found
    }
}

fn table() -> &'static [Wrapper] {
    section!("memtag_wrappers", Wrapper)
}

/// An open-addressed hash table of the rows' numbers, counted from 1.
static INDEX: [AtomicU16; 1024] = [const { AtomicU16::new(0) }; _];
static IS_INDEXED: AtomicBool = AtomicBool::new(false);

pub const fn hash(mut name: &[u8]) -> u32 {
    let mut hash = 0u32;
    while let [byte, rest @ ..] = name {
        (hash, name) = (hash.wrapping_mul(33).wrapping_add(*byte as u32), rest);
    }
    hash
}

/// The places of the [`INDEX`] to try for a name with this `hash`, in order.
fn places(hash: u32) -> impl Iterator<Item = usize> {
    (hash as usize..).map(|place| place % INDEX.len())
}

/// Lazy binding may get here in several threads at once, or on a signal's small stack. Each run stores the same values.
#[cold]
fn fill_index() {
    for (number, wrapper) in (1..).zip(table()) {
        if let Some(place) = places(wrapper.hash).find(|&place| [0, number].contains(&INDEX[place].load(Relaxed))) {
            INDEX[place].store(number, Relaxed);
        }
    }
    IS_INDEXED.store(true, Release);
}

/// The wrapper for libc's function `name`, if it has one.
pub fn wrapper_of(name: &CStr) -> Option<Address> {
    if !IS_INDEXED.load(Acquire) {
        fill_index();
    }
    let hash = hash(name.to_bytes());
    let mut rows = places(hash).map_while(|place| table().get(usize::from(INDEX[place].load(Relaxed)).checked_sub(1)?));
    rows.find(|wrapper| wrapper.hash == hash && wrapper.name() == name).map(|wrapper| Address::of(wrapper))
}

/// libc's function, if `address` is its wrapper.
pub fn original_of(address: Address) -> Option<Address> {
    table().get((address - Address::of(table().as_ptr())) / size_of::<Wrapper>()).map(Wrapper::original)
}
