//! What a function's instructions tell about its frame.

use crate::base::memory::Memory;
use crate::trace::Frame;
use memtag_mte::Address;

fn instructions<'a>(memory: &'a Memory, frame: &'a Frame) -> impl Iterator<Item = u32> + 'a {
    let offsets = (0..frame.function.end - frame.function.start).step_by(4);
    offsets.map_while(|offset| memory.read::<u32>(frame.function.start + offset))
}

/// Whether the function has an `IRG`, without which it tags no variable.
pub fn tags_variables(memory: &Memory, frame: &Frame) -> bool {
    instructions(memory, frame).any(|instruction| instruction & 0xffe0_fc00 == 0x9ac0_1000)
}

/// Whether `address` is below the part of the frame that the prologue sets up: in a block from `alloca`, or in an
/// array of variable length.
pub fn is_dynamic(memory: &Memory, frame: &Frame, address: Address) -> bool {
    // The low end of the fixed part so far, and how much further a prologue that aligns the frame is about to go.
    let (mut bottom, mut pending) = (frame.stack.end, 0);
    for instruction in instructions(memory, frame) {
        let signed = |lowest: u32, width: u32| ((instruction << (32 - lowest - width)) as i32 >> (32 - width)) as usize;
        let is = |mask: u32, bits: u32| instruction & mask == bits;
        // That of a SUB may be in units of 4096.
        let immediate = (signed(10, 12) & 0xfff) << (12 * (signed(22, 1) & 1));
        if is(0xffc0_03e0, 0xa980_03e0) || is(0xffc0_03e0, 0x6d80_03e0) {
            // STP that moves SP down first, of general or vector registers.
            bottom = bottom + signed(15, 7).wrapping_mul(8);
        } else if is(0xfbe0_0fe0, 0xf800_0fe0) {
            // STR that does so.
            bottom = bottom + signed(12, 9);
        } else if is(0xff80_03ff, 0xd100_03ff) {
            // SUB SP, SP, #size.
            bottom = bottom - immediate;
        } else if is(0xff80_001f, 0xd100_0009) {
            // SUB X9, Xn, #size.
            pending += immediate;
        } else if is(0xff80_001f, 0x9200_001f) {
            // AND SP, X9, #mask. The field is one less than the number of the mask's ones.
            bottom = (bottom - pending).align_down(1 << (63 - (signed(10, 6) & 63)));
        } else if is(0xffff_fc1f, 0x9100_001f) && instruction >> 5 & 31 != 29 {
            // MOV SP, Xn, from anything but the frame pointer, makes a block.
            return address < bottom;
        }
    }
    false
}
