//! What qemu-aarch64 does differently from a kernel.

use crate::base::context::{Context, Info};
use crate::base::memory::Memory;
use crate::base::settings::settings;
use crate::base::sys;
use crate::report::is_dc_zva;
use core::arch::asm;
use linux_raw_sys::general::{__NR_get_robust_list, SEGV_MAPERR, SEGV_MTESERR};
use memtag_mte::{Address, GRANULE, Tag};

/// Whether this is qemu-aarch64, the one "kernel" with MTE and without robust futexes.
pub fn is_emulated() -> bool {
    // SAFETY: no thread has this id, so nothing is written.
    unsafe { sys::syscall(__NR_get_robust_list, [i32::MAX as usize]) == Err(rustix::io::Errno::NOSYS) }
}

/// Carries out a `DC ZVA` through a tagged pointer, with which libc's `memset` zeroes large blocks.
///
/// qemu-aarch64 takes the tag for part of the address. If `is_checked` and the tags differ, this leaves the tag
/// fault in `info` instead. On a kernel the signal means that the page is not there, so this does nothing.
#[inline(never)]
pub fn finish_zeroing(info: &mut Info, context: &mut Context, is_checked: bool) -> bool {
    if info.code as u32 != SEGV_MAPERR || info.pointer.tag() == Tag::ZERO {
        return false;
    }
    let (memory, address) = (Memory::default(), info.pointer.address());
    let is_false_alarm = memory.read(Address::new(context.pc)).is_some_and(is_dc_zva) && memory.tag(address).is_some();
    let Some((mte, _)) = settings().checks.filter(|_| is_false_alarm) else { return false };
    let size = mte.zeroing_block();
    let block = address.align_down(size);
    if is_checked && (0..size).step_by(GRANULE).any(|offset| memory.tag(block + offset) != Some(info.pointer.tag())) {
        (info.code, info.pointer) = (SEGV_MTESERR as i32, block.with_tag(info.pointer.tag()));
        return false;
    }
    // SAFETY: it is the program's own instruction, on the block that it named.
    mte.unchecked(|| unsafe { asm!("dc zva, {}", in(reg) address.get(), options(nostack, preserves_flags)) });
    context.pc += 4;
    true
}
