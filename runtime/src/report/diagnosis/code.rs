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
    let mut fixed_size = 0;
    for instruction in instructions(memory, frame) {
        let signed = |lowest: u32, width: u32| ((instruction << (32 - lowest - width)) as i32 >> (32 - width)) as isize;
        fixed_size += match instruction {
            // STP and STR that move SP down first, of general or vector registers.
            _ if instruction & 0xffc0_03e0 == 0xa980_03e0 || instruction & 0xffc0_03e0 == 0x6d80_03e0 => {
                -8 * signed(15, 7)
            }
            _ if instruction & 0xfbe0_0fe0 == 0xf800_0fe0 => -signed(12, 9),
            // SUB SP, SP, #size, which may be in units of 4096.
            _ if instruction & 0xff80_03ff == 0xd100_03ff => (signed(10, 12) & 0xfff) << (12 * (signed(22, 1) & 1)),
            // MOV SP, Xn, from anything but the frame pointer, makes a block.
            _ if instruction & 0xffff_fc1f == 0x9100_001f && instruction >> 5 & 31 != 29 => {
                return address < frame.stack.end - fixed_size as usize;
            }
            // AND SP, Xn, #mask aligns the frame, by an unknown amount.
            _ if instruction & 0xff80_001f == 0x9200_001f => return false,
            _ => 0,
        };
    }
    false
}
