//! A list of callers.

use super::blame::{is_in_atomic_helper, is_in_system_library};
use super::records::{self, FrameRecords};
use crate::base::settings::{ignoring_tags, settings};
use memtag_mte::Address;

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
    /// The callers of this function, by their frame pointers.
    #[inline(never)]
    pub fn of_callers() -> Self {
        let (mut backtrace, innermost) = (Self::default(), records::of_caller());
        ignoring_tags(|| FrameRecords::from(innermost).all(|link| backtrace.push(records::call_before(link))));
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
    fn words(&self) -> &[usize] {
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

    /// The place to blame: the innermost frame that is in a module, and is not the system's.
    pub fn place(&self) -> Address {
        let is_system = |pc| is_in_system_library(pc) || is_in_atomic_helper(pc);
        let outside = self.frames().find(|&pc| module_bias(pc).is_some() && !is_system(pc));
        outside.or(self.frames().next()).unwrap_or_default()
    }
}

fn module_bias(address: Address) -> Option<Address> {
    Some(settings().host.module_at(address)?.bias)
}
