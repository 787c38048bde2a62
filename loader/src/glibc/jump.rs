//! `jmp_buf`.

use super::fields::Fields;
use super::imports;
use super::layout::LAYOUT;
use super::offsets::jump_buffer::{FRAME_POINTER, STACK_POINTER};
use core::sync::atomic::Ordering::Relaxed;
use memtag_mte::Pointer;
use memtag_runtime::stack;

/// The frame that a `jmp_buf` leads to. libc stores the stack pointer scrambled.
///
/// # Safety
/// `buffer` is a `jmp_buf`.
pub unsafe fn jump_target(buffer: Pointer) -> stack::Frame {
    // SAFETY: the caller vouches for it.
    let (fp, sp) = unsafe { (Fields(buffer).get(FRAME_POINTER), Fields(buffer).get::<usize>(STACK_POINTER)) };
    let rotation = LAYOUT.get().map_or(0, |layout| layout.version.pointer_rotation);
    stack::Frame { fp, sp: Pointer::new(sp.rotate_right(rotation.into()) ^ imports::__pointer_chk_guard.load(Relaxed)) }
}
