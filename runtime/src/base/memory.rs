//! Reads memory that may be unmapped or carry any tag.

use super::settings::{ignoring_tags, settings};
use super::sys;
use core::cell::Cell;
use memtag_mte::{Address, Tag};

/// The smallest page that any kernel uses.
const PAGE: usize = 4096;

/// A reader that asks the kernel before it touches a page.
#[derive(Default)]
pub struct Memory {
    /// The last page that the kernel could read.
    probed: Cell<Option<Address>>,
}

impl Memory {
    fn is_readable(&self, address: Address) -> bool {
        let page = address.align_down(PAGE);
        if self.probed.get() == Some(page) {
            return true;
        }
        // The kernel checks tags too, and the granule's own cannot be loaded before the page is known to be there.
        let readable = page.get() != 0 && (0..16).any(|tag| sys::is_readable(page.with_tag(Tag::new(tag))));
        self.probed.set(readable.then_some(page));
        readable
    }

    /// The number at `address`, which must be aligned.
    pub fn read<T: Copy + Into<u64>>(&self, address: Address) -> Option<T> {
        // SAFETY: it runs only once the value is known to be aligned and readable; any bits make a number.
        let load = || unsafe { address.as_ptr::<T>().read_volatile() };
        (address.as_ptr::<T>().is_aligned() && self.is_readable(address)).then(|| ignoring_tags(load))
    }

    /// The tag of the granule at `address`.
    pub fn tag(&self, address: Address) -> Option<Tag> {
        let (mte, _) = settings().checks?;
        // SAFETY: the page is readable.
        self.is_readable(address).then(|| unsafe { mte.load_tag(address) }.tag())
    }

    /// The word at `address`, which must be aligned.
    pub fn word(&self, address: Address) -> Option<usize> {
        self.read::<u64>(address).map(|word| word as usize)
    }
}
