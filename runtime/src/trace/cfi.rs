//! Reads `.eh_frame`, as far as a backtrace needs it: the frame's address, and where x29 and x30 were saved.

use crate::base::memory::Memory;
use core::ops::Range;
use memtag_mte::Address;

pub const FRAME_POINTER: usize = 29;
pub const LINK_REGISTER: usize = 30;
pub const STACK_POINTER: usize = 31;

/// Version 1 of `.eh_frame_hdr`, with the encodings that every linker uses: a table of pairs of 32-bit offsets.
const INDEX_FORMAT: u32 = 0x3b03_1b01;

/// Where a caller's register is.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Saved {
    /// Still in the register.
    #[default]
    Unchanged,
    /// In memory, at this offset from the frame's address.
    At(isize),
    /// Nowhere, as in a thread's outermost frame.
    Lost,
}

/// How to find the caller from one instruction.
#[derive(Clone, Copy, Default)]
pub struct Rules {
    /// The frame's address, which is the caller's stack pointer, is this register plus `offset`.
    pub register: usize,
    pub offset: usize,
    /// x29 and x30.
    pub saved: [Saved; 2],
}

/// One function's entry.
pub struct Entry<'a> {
    /// The function's code.
    pub function: Range<Address>,
    memory: &'a Memory,
    address: Address,
}

impl<'a> Entry<'a> {
    /// Looks `pc` up in the `.eh_frame_hdr` at `index`.
    pub fn find(memory: &'a Memory, index: Address, pc: Address) -> Option<Self> {
        let number = |address| memory.read::<u32>(address);
        let column =
            |row: usize, column: usize| Some(index + number(index + 12 + 8 * row + 4 * column)? as i32 as usize);
        let mut rows = 0..number(index + 8).filter(|_| number(index) == Some(INDEX_FORMAT))? as usize;
        while rows.len() > 1 {
            let middle = rows.start.midpoint(rows.end);
            rows = if column(middle, 0)? <= pc { middle..rows.end } else { rows.start..middle };
        }
        let (start, address) = (column(rows.next()?, 0)?, column(rows.start - 1, 1)?);
        let function = start..start + number(address + 12)? as usize;
        let has_usual_encoding = address + 8 + number(address + 8)? as i32 as usize == start;
        (has_usual_encoding && function.contains(&pc)).then_some(Self { function, memory, address })
    }

    /// The part that it shares with other functions, from the letters of its augmentation on.
    fn common(&self) -> Option<Reader<'a>> {
        let mut common =
            Reader::of(self.memory, self.address + 4 - self.memory.read::<u32>(self.address + 4)? as usize)?;
        common.rest.start = common.rest.start + 5;
        Some(common)
    }

    /// Whether the function may tag its frame, which the Memtag ABI marks with the letter `G`.
    pub fn tags_frame(&self) -> Option<bool> {
        let mut common = self.common()?;
        let mut letters = core::iter::from_fn(|| common.byte()).take_while(|&letter| letter != 0);
        Some(letters.any(|letter| letter == usize::from(b'G')))
    }

    /// The rules at `pc`, unless they need more than two registers and an offset.
    pub fn rules(&self, pc: Address) -> Option<Rules> {
        let mut common = self.common()?;
        if common.byte()? != usize::from(b'z') {
            return None;
        }
        while common.byte()? != 0 {}
        let (code_unit, data_unit) = (common.unsigned()?, common.signed()?);
        if common.unsigned()? != LINK_REGISTER {
            return None;
        }
        let mut own = Reader::of(self.memory, self.address)?;
        own.rest.start = own.rest.start + 12;

        let mut rules = Rules::default();
        for mut program in [common, own] {
            program.skip_block()?;
            program.run(&mut rules, (pc - self.function.start).checked_div(code_unit)?, data_unit)?;
        }
        Some(rules)
    }
}

struct Reader<'a> {
    memory: &'a Memory,
    rest: Range<Address>,
}

impl<'a> Reader<'a> {
    /// The record that starts, with its length, at `address`.
    fn of(memory: &'a Memory, address: Address) -> Option<Self> {
        Some(Self { memory, rest: address + 4..address + 4 + memory.read::<u32>(address)? as usize })
    }

    fn byte(&mut self) -> Option<usize> {
        let address = (!self.rest.is_empty()).then_some(self.rest.start)?;
        self.rest.start = address + 1;
        self.memory.read::<u8>(address).map(usize::from)
    }

    fn fixed(&mut self, bytes: usize) -> Option<usize> {
        (0..bytes).try_fold(0, |number, index| Some(number | self.byte()? << (8 * index)))
    }

    /// A LEB128 number, and how many bits it had.
    fn variable(&mut self) -> Option<(usize, u32)> {
        let (mut number, mut bits) = (0, 0);
        while bits < 63 {
            let byte = self.byte()?;
            (number, bits) = (number | (byte & 0x7f) << bits, bits + 7);
            if byte < 0x80 {
                return Some((number, bits));
            }
        }
        None
    }

    fn unsigned(&mut self) -> Option<usize> {
        Some(self.variable()?.0)
    }

    fn signed(&mut self) -> Option<isize> {
        self.variable().map(|(number, bits)| (number as isize) << (64 - bits) >> (64 - bits))
    }

    fn skip_block(&mut self) -> Option<()> {
        let length = self.unsigned()?;
        self.rest.start = self.rest.start + length;
        Some(())
    }

    /// Applies the `DW_CFA_*` operations that cover the first `units` of code.
    fn run(&mut self, rules: &mut Rules, mut units: usize, data_unit: isize) -> Option<()> {
        const UNKNOWN: usize = usize::MAX;
        let mut remembered = [Rules::default(); 4];
        let mut depth = 0usize;
        while let Some(operation) = self.byte() {
            let (mut advance, mut change) = (0, None);
            let at = |units: isize| Saved::At(units.wrapping_mul(data_unit));
            match operation {
                0x40..0x80 => advance = operation & 0x3f,
                0x02..=0x04 => advance = self.fixed(1 << (operation - 2))?,
                0x80..0xc0 => change = Some((operation & 0x3f, at(self.unsigned()? as isize))),
                0x05 => change = Some((self.unsigned()?, at(self.unsigned()? as isize))),
                0x11 => change = Some((self.unsigned()?, at(self.signed()?))),
                // Restore and same_value: on entry to a function, both registers are unchanged.
                0xc0.. => change = Some((operation & 0x3f, Saved::Unchanged)),
                0x06 | 0x08 => change = Some((self.unsigned()?, Saved::Unchanged)),
                0x07 => change = Some((self.unsigned()?, Saved::Lost)),
                // In another register, or given by an expression.
                0x09 => change = Some((self.unsigned()?, self.unsigned().map(|_| Saved::Lost)?)),
                0x10 | 0x16 => change = Some((self.unsigned()?, self.skip_block().map(|()| Saved::Lost)?)),
                0x0a => (*remembered.get_mut(depth)?, depth) = (*rules, depth + 1),
                0x0b => (*rules, depth) = (*remembered.get(depth.checked_sub(1)?)?, depth - 1),
                0x0c => (rules.register, rules.offset) = (self.unsigned()?, self.unsigned()?),
                0x0d => rules.register = self.unsigned()?,
                0x0e => rules.offset = self.unsigned()?,
                0x0f => rules.register = self.skip_block().map(|()| UNKNOWN)?,
                // Padding, and the two that say whether the return address is signed.
                0x00 | 0x2c | 0x2d => {}
                0x2e => _ = self.unsigned()?,
                _ => return None,
            }
            if let Some((register @ (FRAME_POINTER | LINK_REGISTER), saved)) = change {
                rules.saved[register - FRAME_POINTER] = saved;
            }
            let Some(left) = units.checked_sub(advance) else { break };
            units = left;
        }
        Some(())
    }
}
