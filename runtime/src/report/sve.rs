//! What a load or store of SVE was doing. That depends on the length of a vector and on a predicate register, which
//! are in a record of the signal frame.

use super::access::Access;
use crate::base::context::Context;
use crate::base::memory::Memory;
use memtag_mte::{Address, Pointer};

/// Each record begins with its kind and its size.
const SVE_RECORD: u32 = 0x5356_4501;
/// Points to the records for which there was no room.
const MORE_RECORDS: u32 = 0x4558_5401;

fn record(memory: &Memory, context: &Context) -> Option<Address> {
    let mut record = context.records().address();
    for _ in 0..32 {
        record = match memory.read(record)? {
            SVE_RECORD => return Some(record),
            MORE_RECORDS => Pointer::new(memory.word(record + 8)?).address(),
            _ => record + memory.read::<u32>(record + 4)? as usize,
        };
    }
    None
}

/// The first byte and the size of a contiguous access, from its first active element to its last.
fn extent(instruction: u32, memory: &Memory, context: &Context) -> Option<(Pointer, usize)> {
    let field = |lowest: u32, width: u32| (instruction >> lowest) as usize & ((1 << width) - 1);
    let record = record(memory, context)?;
    let (vector, base) = (usize::from(memory.read::<u16>(record + 8)?), Pointer::new(context.registers[field(5, 5)]));
    if instruction & 0x9fc0_e000 == 0x8580_4000 && matches!(field(29, 2), 0 | 3) {
        // LDR or STR of a whole register.
        let index = ((field(16, 6) << 3 | field(10, 3)) as isize) << 55 >> 55;
        return Some((base.offset(index * vector as isize), vector));
    }
    // The logarithms of an element's size in memory and in the register. A load that extends the sign inverts both.
    let (in_memory, in_register) = match (field(23, 2), field(21, 2)) {
        (high, low) if high > low => (3 - high, 3 - low),
        sizes => sizes,
    };
    let elements = vector >> in_register;
    let index = match (field(25, 7), field(13, 3), field(20, 1)) {
        (0b101_0010, 0b101, _) | (0b111_0010, 0b111, 0) => ((field(16, 4) as isize) << 60 >> 60) * elements as isize,
        (0b101_0010 | 0b111_0010, 0b010, _) => context.registers[field(16, 5)] as isize,
        _ => return None,
    };
    let predicate = record + 16 + 32 * vector + field(10, 3) * vector / 8;
    let has_bit = |bit: usize| memory.read::<u8>(predicate + bit / 8).is_some_and(|byte| byte >> (bit % 8) & 1 != 0);
    let mut active = (0..elements).filter(|element| has_bit(element << in_register));
    let first = active.next()?;
    let count = active.next_back().unwrap_or(first) - first + 1;
    Some((base.offset(index.wrapping_add(first as isize) << in_memory), count << in_memory))
}

/// Adds what the signal frame tells to `access`, which faulted on `pointer`, if it is one of SVE.
pub fn complete(access: &mut Access, memory: &Memory, context: &Context, pointer: Pointer) {
    let Some(instruction) = access.instruction.filter(|instruction| instruction & 0x9e00_0000 == 0x8400_0000) else {
        return;
    };
    if let Some((start, size)) = extent(instruction, memory, context)
        && pointer.address() - start.address() < size
    {
        (access.start, access.size) = (Some(start), Some(size));
    }
}
