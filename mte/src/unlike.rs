//! Picks a tag unlike those of some pointers, at one instruction for each.

use crate::{Address, Mte, Pointer};
use core::arch::asm;

impl Mte {
    /// `address` with a random tag that is neither 0 nor that of any of `others`.
    #[inline(always)]
    pub fn random_tag_unlike(self, address: Address, others: [Pointer; 6]) -> Pointer {
        let [a, b, c, d, e, f] = others.map(Pointer::get);
        let tagged: usize;
        // SAFETY: GMI and IRG touch no memory.
        unsafe {
            asm!(".arch_extension memtag",
                 "gmi {t}, {a}, xzr", "gmi {t}, {b}, {t}", "gmi {t}, {c}, {t}",
                 "gmi {t}, {d}, {t}", "gmi {t}, {e}, {t}", "gmi {t}, {f}, {t}",
                 "irg {t}, {address}, {t}",
                 t = out(reg) tagged, address = in(reg) address.get(),
                 a = in(reg) a, b = in(reg) b, c = in(reg) c, d = in(reg) d, e = in(reg) e, f = in(reg) f,
                 options(nomem, nostack, preserves_flags));
        }
        Pointer::new(tagged)
    }
}
