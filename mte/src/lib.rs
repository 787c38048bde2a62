//! Arm's Memory Tagging Extension: the only crate that knows the hardware.
//!
//! Memory is tagged in granules of 16 bytes, a pointer carries a tag in its top byte, and an access faults when the
//! two differ. Every instruction is a method of [`Mte`], which exists only on a CPU that has them, so that the rest
//! of the loader is plain Armv8.0.
#![no_std]

mod fill;
mod pointer;
mod unlike;

use core::arch::asm;
use linux_raw_sys::prctl::{PR_MTE_TCF_ASYNC, PR_MTE_TCF_SYNC};
use rustix::mm::{MprotectFlags, ProtFlags};
use rustix::thread::{TaggedAddressMode, set_current_tagged_address_mode};

pub use pointer::{Address, Pointer, Tag, TagSet};

/// The bytes that share one tag.
pub const GRANULE: usize = 16;
/// Makes an anonymous mapping able to hold tags.
pub const PROT_MTE: ProtFlags = ProtFlags::from_bits_retain(0x20);
/// [`PROT_MTE`], for `mprotect`.
pub const MPROTECT_MTE: MprotectFlags = MprotectFlags::from_bits_retain(PROT_MTE.bits());

const HWCAP2_MTE: usize = 1 << 18;
const EVERY_TAG_BUT_0: u32 = 0xfffe;

/// When the CPU raises a tag fault.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Checks {
    /// At the faulty access.
    Sync,
    /// At the next entry to the kernel, with no address.
    Async,
    /// As the CPU prefers, which may be sync for reads and async for writes.
    Preferred,
}

/// Proof that this CPU has MTE.
#[derive(Clone, Copy)]
pub struct Mte(());

impl Mte {
    /// Reads the auxiliary vector's `AT_HWCAP2`.
    pub fn detect(hwcap2: usize) -> Option<Self> {
        (hwcap2 & HWCAP2_MTE != 0).then_some(Self(()))
    }

    /// For code that keeps the proof as one bit of a word.
    ///
    /// # Safety
    /// [`Self::detect`] has found it.
    pub const unsafe fn assumed() -> Self {
        Self(())
    }

    /// Turns checks on for this thread and those that it starts. Random tags are never 0.
    pub fn enable(self, checks: Checks) -> rustix::io::Result<()> {
        let faults = match checks {
            Checks::Sync => PR_MTE_TCF_SYNC,
            Checks::Async => PR_MTE_TCF_ASYNC,
            Checks::Preferred => PR_MTE_TCF_SYNC | PR_MTE_TCF_ASYNC,
        };
        let mode = TaggedAddressMode::ENABLED | TaggedAddressMode::from_bits_retain(faults);
        // SAFETY: memory that nobody has tagged has tag 0, as do all pointers so far.
        unsafe { set_current_tagged_address_mode(Some(mode), EVERY_TAG_BUT_0) }
    }

    /// `address` with a random tag that is neither 0 nor in `excluded`.
    #[inline(always)]
    pub fn random_tag(self, address: Address, excluded: TagSet) -> Pointer {
        let tagged: usize;
        // SAFETY: IRG touches no memory.
        unsafe {
            asm!(".arch_extension memtag", "irg {}, {}, {}", lateout(reg) tagged, in(reg) address.get(),
                 in(reg) excluded.bits(), options(nomem, nostack, preserves_flags));
        }
        Pointer::new(tagged)
    }

    /// `address` with the tag of its granule, which is 0 in memory that cannot hold tags.
    ///
    /// # Safety
    /// `address` is mapped and readable.
    #[inline(always)]
    pub unsafe fn load_tag(self, address: Address) -> Pointer {
        let mut tagged = address.get();
        // SAFETY: the caller vouches for the mapping.
        unsafe {
            asm!(".arch_extension memtag", "ldg {0}, [{0}]", inout(reg) tagged,
                 options(readonly, nostack, preserves_flags));
        }
        Pointer::new(tagged)
    }

    /// The bytes that one `DC ZVA` sets to zero.
    pub fn zeroing_block(self) -> usize {
        let id: usize;
        // SAFETY: any program may read this register.
        unsafe { asm!("mrs {}, dczid_el0", out(reg) id, options(nomem, nostack, preserves_flags, pure)) };
        4 << (id & 15)
    }

    /// Runs `work` with this thread's tag checks suspended.
    #[inline(always)]
    pub fn unchecked<T>(self, work: impl FnOnce() -> T) -> T {
        let before: usize;
        // SAFETY: PSTATE.TCO only decides whether tags are checked.
        unsafe { asm!(".arch_extension memtag", "mrs {}, tco", "msr tco, #1", out(reg) before, options(nostack)) };
        let result = work();
        // SAFETY: as above.
        unsafe { asm!(".arch_extension memtag", "msr tco, {}", in(reg) before, options(nostack)) };
        result
    }

    /// Undoes [`suspend_checks`].
    #[inline(always)]
    pub fn resume_checks(self) {
        // SAFETY: PSTATE.TCO only decides whether tags are checked.
        unsafe { asm!(".arch_extension memtag", "msr tco, #0", options(nostack)) };
    }
}

/// Suspends this thread's tag checks, for assembly whose stack is not fit to use. It changes no register.
///
/// # Safety
/// The CPU has MTE.
#[unsafe(naked)]
pub unsafe extern "C" fn suspend_checks() {
    core::arch::naked_asm!(".arch_extension memtag", "bti c", "msr tco, #1", "ret")
}
