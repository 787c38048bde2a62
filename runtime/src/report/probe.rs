//! The probes with which compiled code checks exact bounds.
//!
//! A pointer's top four bits hold its object's padding: the bytes from its end to the end of its last granule. Before
//! an access, compiled code makes a load that is moved up by that much. It reaches the next granule, and so faults,
//! exactly when the access would pass the end.
//!
//! ```text
//! add  x16, xP, xP, lsr #60    x17 if the access is a write
//! LOAD [x16, OFFSET]           as wide as the access; or an LDRSB of its last byte, and then
//! movz xzr, #size
//! ```

use super::access::Access;
use super::diagnosis::live_block_at;
use crate::base::context::Context;
use crate::base::memory::Memory;
use crate::base::settings::settings;
use memtag_mte::{Address, GRANULE, Pointer};

/// The padding of `pointer`'s object, in a thread with this stack pointer.
///
/// An untagged local on a stack from `malloc` has the top byte of the whole stack, whose padding is not its own.
pub fn padding(pointer: Pointer, sp: Pointer) -> usize {
    if pointer.get() >> 56 == sp.get() >> 56 { 0 } else { pointer.padding() }
}

/// The access that the faulting instruction is a probe for, if it is one.
pub fn decode(memory: &Memory, context: &Context) -> Option<Access> {
    let [add, load, next] = [-4, 0, 4].map(|offset| memory.read::<u32>(Address::new(context.pc) + offset as usize));
    let (add, load) = (add?, load?);
    let register = |instruction: u32, lowest: u32| (instruction >> lowest & 31) as usize;
    let (scratch, source) = (register(add, 0), register(add, 5));
    if add & 0xffe0_fc1e != 0x8b40_f010 || register(add, 16) != source || register(load, 5) != scratch {
        return None;
    }
    let (offset, width) = Access::reach(load, &context.registers)?;
    let is_signed_byte = load & 0xfec0_0000 == 0x38c0_0000;
    let size = match next {
        Some(movz) if is_signed_byte && movz & 0xffe0_001f == 0xd280_001f => (movz >> 5 & 0xffff) as usize,
        _ => width,
    };
    let base = Pointer::new(context.registers[source]);
    let start = base.offset(offset + width as isize - size as isize);
    Some(Access {
        is_write: Some(scratch == 17),
        size: Some(size),
        start: Some(start),
        base: Some(base),
        ..Access::default()
    })
}

/// Whether the fault of a probe for `access` means nothing, or nothing that the true access will not show better.
pub fn is_needless(memory: &Memory, context: &Context, access: &Access, is_tag_fault: bool) -> bool {
    let (Some(base), Some(start), Some(size)) = (access.base, access.start, access.size) else { return false };
    let is_inside = |pointer: Pointer| memory.tag(pointer.address()) == Some(pointer.tag());
    let last = start + (size - 1);
    if !settings().exact || base.get() >> 56 == context.frame().sp.get() >> 56 {
        true
    } else if is_tag_fault {
        // One probe may stand for several accesses, and a stale pointer is to be reported at the first of them.
        start.get() > base.get() && !is_inside(base) && !is_inside(last)
    } else {
        // An object may end where the accessible pages do. A page that the program has protected inside one is no end.
        !(is_inside(last) && is_padding(last.address()))
    }
}

/// Whether `address` is after the end of a heap block or a global, in its last granule.
fn is_padding(address: Address) -> bool {
    let mut found = live_block_at(address).is_some_and(|block| address - block.start.address() >= block.size);
    settings().host.tagged_globals_near(address, &mut |global| {
        found |= (global.end..global.end.align_up(GRANULE)).contains(&address);
    });
    found
}
