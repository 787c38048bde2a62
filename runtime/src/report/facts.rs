//! What a faulting thread was really doing, whether the fault came from an access, a probe or a wrapper of libc.

use super::access::Access;
use super::trap::{BadCall, Finding};
use super::{probe, sve};
use crate::base::context::{Context, Info};
use crate::base::memory::Memory;
use crate::trace::{is_in_system_library, routine_at};
use core::ffi::CStr;
use linux_raw_sys::general::{SEGV_MTESERR, SIGSEGV};
use memtag_mte::{Address, GRANULE, Pointer, Tag};

/// Where a fault comes from.
#[derive(Clone, Copy)]
pub enum Source {
    /// The access itself.
    Access,
    /// A probe ahead of it.
    Probe,
    /// A wrapper, ahead of the function that would make it.
    Call(&'static BadCall),
}

/// The facts of a fault with an address.
pub struct Facts {
    pub source: Source,
    /// The true access.
    pub access: Access,
    pub is_tag_fault: bool,
    /// The pointer's tag.
    pub tag: Tag,
    /// The pointer's padding, if it is known: the kernel does not pass those bits on.
    pub padding: Option<usize>,
    /// The first byte that the pointer may not touch.
    pub address: Address,
    /// The first byte from there on whose granule has another tag.
    pub mismatch: Address,
}

pub fn is_tag_fault(info: &Info) -> bool {
    info.signal == SIGSEGV && info.code as u32 == SEGV_MTESERR
}

impl Facts {
    pub fn gather(memory: &Memory, info: &Info, context: &Context) -> Self {
        let (source, access) = true_access(memory, info.pointer, context);
        let (tag, is_tag_fault) = (info.pointer.tag(), is_tag_fault(info));
        let pointer = access.start.or(access.base).filter(|pointer| pointer.tag() == tag);
        let padding = pointer.map(|pointer| probe::padding(pointer, context.frame().sp));
        let start = access.start.unwrap_or(info.pointer).address();
        // The kernel may name any byte of an access that spans several granules.
        let mut mismatch = info.pointer.address();
        if is_tag_fault && !matches!(source, Source::Call(_)) {
            let last = mismatch.max(start + (access.size.unwrap_or(1) - 1 + padding.unwrap_or(0)));
            let granules = (start.align_down(GRANULE).get()..=last.get()).step_by(GRANULE).map(Address::new);
            mismatch =
                granules.map(|byte| byte.max(start)).find(|&byte| memory.tag(byte) != Some(tag)).unwrap_or(mismatch);
        }
        let end = mismatch - padding.unwrap_or(0);
        // libc searches a string a granule at a time, so it has already run through the padding.
        let is_scan =
            access.is_write == Some(false) && access.size >= Some(GRANULE) && matches!(source, Source::Access);
        let address = if mismatch > start {
            start.max(end)
        } else if is_scan && memory.tag(mismatch - 1) == Some(tag) && is_in_system_library(Address::new(context.pc)) {
            end
        } else {
            mismatch
        };
        Self { source, access, is_tag_fault, tag, padding, address, mismatch }
    }

    /// Whether it is a bug beyond doubt, and one that could be let pass. Any other is a fault on an inaccessible page.
    pub fn is_certain(&self) -> bool {
        self.is_tag_fault || !matches!(self.source, Source::Access)
    }

    /// The pointer from which the faulty one was computed.
    pub fn origin(&self, context: &Context) -> Option<Pointer> {
        // These work from both ends of a buffer at once, but leave their arguments in x0 and x1.
        if is_in_memory_routine(context) {
            Some(Pointer::new(context.registers[usize::from(!self.access.is_write?)]))
        } else {
            self.access.base
        }
    }
}

fn is_in_memory_routine(context: &Context) -> bool {
    matches!(routine_at(Address::new(context.pc)).map(CStr::to_bytes), Some(b"memcpy" | b"memmove" | b"memset"))
}

/// The size that `memcpy` or `memset` was given with no wrapper to look at it, if the fault is in one and that is
/// negative. They count x2 down, and keep the end of the destination in x4 or x5.
pub fn negative_size(context: &Context) -> Option<usize> {
    let [start, _, left, _, ends @ ..] = *context.registers.first_chunk::<6>()?;
    let is_size = |&size: &usize| (left as isize..0).contains(&(size as isize)) || size == left.wrapping_add(16);
    let size = ends.map(|end| end.wrapping_sub(start)).into_iter().rev().find(is_size);
    size.filter(|&size| (size as isize) < 0 && is_in_memory_routine(context))
}

fn true_access(memory: &Memory, pointer: Pointer, context: &Context) -> (Source, Access) {
    if let Some(call) = BadCall::of(context) {
        let Finding::Access { start, size, is_write } = call.finding else {
            return (Source::Call(call), Access::default());
        };
        let (start, size, is_write) = (Some(start), Some(size), Some(is_write));
        return (Source::Call(call), Access { start, base: start, size, is_write, ..Access::default() });
    }
    if let Some(access) = probe::decode(memory, context) {
        return (Source::Probe, access);
    }
    let decode = |instruction| Access::decode(instruction, &context.registers, pointer);
    let mut access = memory.read(Address::new(context.pc)).map(decode).unwrap_or_default();
    sve::complete(&mut access, memory, context, pointer);
    (Source::Access, access)
}
