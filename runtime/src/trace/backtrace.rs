//! A list of callers, and the quick way to get one.

use crate::base::memory::Memory;
use crate::base::settings::settings;
use crate::base::thread;
use core::arch::asm;
use memtag_mte::{Address, Pointer};

/// The most frames that a trace holds.
const DEPTH: usize = 64;

/// The instructions that a thread's innermost functions are at, innermost first.
pub struct Backtrace {
    frames: [usize; DEPTH],
    depth: usize,
    /// For a recalled one, the loader's epoch when it was captured.
    pub(super) epoch: usize,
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
        let (mut record, own) = (Pointer::new(record).address(), thread::current().stack.range());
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

    /// All the frames, as numbers.
    pub(super) fn words(&self) -> &[usize] {
        self.frames.get(..self.depth).unwrap_or_default()
    }

    /// The frames, without those of the runtime itself at the inner end.
    pub fn frames(&self) -> impl Iterator<Item = Address> {
        let runtime = module_bias(Address::of(module_bias as *const ()));
        let all = self.words().iter().map(|&pc| Address::new(pc));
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

/// A return address without the signature that pointer authentication may have put on it.
pub(super) fn without_signature(mut link: usize) -> Address {
    // SAFETY: this is XPACLRI, which changes x30 alone, and is no operation on a CPU that lacks it.
    unsafe { asm!("hint #7", inout("x30") link, options(nomem, nostack, preserves_flags, pure)) };
    Pointer::new(link).address()
}
