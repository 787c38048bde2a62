//! Reads from libc's machine code which fields of the loader's structures a function uses.
//!
//! Such a function loads the structure's address from the GOT, then loads fields at constant offsets. So it is enough
//! to follow six kinds of instruction through the function, in order of address.

use alloc::vec::Vec;

const FIRST_CALLEE_SAVED: u32 = 19;

/// What is known about a register. libc is small enough for 32 bits.
#[derive(Clone, Copy)]
enum Value {
    Unknown,
    /// A link-time address in libc.
    Address(u32),
    /// This far into the structure that is reached through this GOT slot.
    Field {
        slot: u32,
        offset: u32,
    },
}

/// One load, or one address of a field.
#[derive(Clone, Copy)]
pub struct Use {
    /// The GOT slot of the structure, if the base register was known.
    pub slot: Option<u32>,
    pub offset: i32,
}

/// One instruction.
#[derive(Clone, Copy)]
struct Word(u32);

impl Word {
    #[inline(always)]
    fn is(self, mask: u32, pattern: u32) -> bool {
        self.0 & mask == pattern
    }

    #[inline(always)]
    fn bits(self, low: u32, count: u32) -> u32 {
        self.0 >> low & ((1 << count) - 1)
    }

    #[inline(always)]
    fn signed(self, low: u32, count: u32) -> u32 {
        ((self.0 << (32 - low - count)).cast_signed() >> (32 - count)).cast_unsigned()
    }
}

/// Where the first `BL` in `code` leads. `code` starts at link-time address `start`.
pub fn first_callee(code: &[u32], start: u64) -> Option<u64> {
    let index = code.iter().position(|&word| Word(word).is(0xfc00_0000, 0x9400_0000))?;
    Some((start + 4 * index as u64).wrapping_add_signed((Word(code[index]).signed(0, 26) << 2).cast_signed().into()))
}

/// The uses in `code`, which starts at link-time address `start`.
pub fn uses(code: &[u32], start: u64) -> Vec<Use> {
    let mut registers = [Value::Unknown; 32];
    let mut uses = Vec::with_capacity(code.len().min(64));
    for (index, &word) in code.iter().enumerate() {
        let word = Word(word);
        // Branches, stores, and instructions for vector registers leave the integer registers alone.
        if word.is(0x1c00_0000, 0x1400_0000) || word.is(0x0a40_0000, 0x0800_0000) || word.is(0x0c00_0000, 0x0c00_0000) {
            continue;
        }
        let base = registers[word.bits(5, 5) as usize];
        let mut load = |displacement: u32| {
            let (slot, offset) = match base {
                Value::Address(page) => return Value::Field { slot: page.wrapping_add(displacement), offset: 0 },
                Value::Field { slot, offset } => (Some(slot), offset.wrapping_add(displacement)),
                Value::Unknown => (None, displacement),
            };
            uses.push(Use { slot, offset: offset.cast_signed() });
            Value::Unknown
        };
        registers[word.bits(0, 5) as usize] = match base {
            // ADRP
            _ if word.is(0x9f00_0000, 0x9000_0000) => {
                let page = (start + 4 * index as u64) as u32 & !0xfff;
                Value::Address(page.wrapping_add((word.signed(5, 19) << 2 | word.bits(29, 2)) << 12))
            }
            // LDR of any integer size, with an unsigned offset
            _ if word.is(0x3fc0_0000, 0x3940_0000) => load(word.bits(10, 12) << word.bits(30, 2)),
            // LDUR, with a signed one
            _ if word.is(0x3fe0_0c00, 0x3840_0000) => load(word.signed(12, 9)),
            // An epilogue's LDP from the stack. The code that follows it is reached with the registers as they were.
            _ if word.is(0xffc0_03e0, 0xa940_03e0) && word.bits(0, 5) >= FIRST_CALLEE_SAVED => continue,
            // LDP of two 64-bit registers
            _ if word.is(0xffc0_0000, 0xa940_0000) => {
                let first = word.signed(15, 7) << 3;
                registers[word.bits(10, 5) as usize] = load(first.wrapping_add(8));
                load(first)
            }
            // ADD of a constant
            Value::Field { slot, offset } if word.is(0xff80_0000, 0x9100_0000) => {
                let offset = offset.wrapping_add(word.bits(10, 12) << (12 * word.bits(22, 1)));
                uses.push(Use { slot: Some(slot), offset: offset.cast_signed() });
                Value::Field { slot, offset }
            }
            // MOV
            _ if word.is(0xffe0_ffe0, 0xaa00_03e0) => registers[word.bits(16, 5) as usize],
            _ => Value::Unknown,
        };
        // Number 31 is the stack pointer or zero.
        registers[31] = Value::Unknown;
    }
    uses
}
