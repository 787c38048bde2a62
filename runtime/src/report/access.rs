//! What a faulty instruction was doing. The kernel says neither the size nor, under qemu-aarch64, the direction.

use memtag_mte::Pointer;

/// One load or store. What the instruction does not tell is `None`.
#[derive(Default)]
pub struct Access {
    pub instruction: Option<u32>,
    pub is_write: Option<bool>,
    pub size: Option<usize>,
    /// Its first byte. The kernel may name any byte of an access that spans two granules.
    pub start: Option<Pointer>,
    /// The pointer that an offset was added to, which often still lies in the object that was meant.
    pub base: Option<Pointer>,
    /// For an exclusive load or store, the number of its base register.
    pub exclusive_base: Option<usize>,
}

/// The fields of an instruction.
#[derive(Clone, Copy)]
struct Bits(u32);

impl Bits {
    fn field(self, lowest: u32, width: u32) -> usize {
        (self.0 >> lowest) as usize & ((1 << width) - 1)
    }

    fn signed(self, lowest: u32, width: u32) -> isize {
        ((self.0 << (32 - lowest - width)) as i32 >> (32 - width)) as isize
    }

    fn has(self, bit: u32) -> bool {
        self.field(bit, 1) != 0
    }

    fn matches(self, mask: u32, pattern: u32) -> bool {
        self.0 & mask == pattern
    }
}

impl Access {
    /// The offset from its base and the size of a plain load or store of one register or two.
    pub fn reach(instruction: u32, registers: &[usize; 32]) -> Option<(isize, usize)> {
        let bits = Bits(instruction);
        if bits.matches(0x3800_0000, 0x3800_0000) {
            let (_, scale, offset) = single_register(bits, registers);
            return Some((offset, 1 << scale));
        }
        bits.matches(0x3800_0000, 0x2800_0000).then(|| pair(bits))
    }

    /// Decodes `instruction`, which faulted on `pointer` with these `registers`.
    pub fn decode(instruction: u32, registers: &[usize; 32], pointer: Pointer) -> Self {
        let bits = Bits(instruction);
        let register = |lowest| Pointer::new(registers[bits.field(lowest, 5)]);
        let is_store = !bits.has(22);
        let mut access = Self { instruction: Some(instruction), base: Some(register(5)), ..Self::default() };

        let (is_write, size, offset) = if bits.matches(0x3800_0000, 0x3800_0000) {
            let (is_write, scale, offset) = single_register(bits, registers);
            // With a register offset, either register may be the pointer.
            if bits.matches(0x0120_0c00, 0x0020_0800) && register(5).tag() != pointer.tag() {
                access.base = Some(register(16));
            }
            (is_write, 1 << scale, offset)
        } else if bits.matches(0x3800_0000, 0x2800_0000) {
            let (offset, size) = pair(bits);
            (is_store, size, offset)
        } else if bits.matches(0x3f00_0000, 0x0800_0000) {
            // Exclusive, ordered, or compare and swap.
            let is_pair = bits.has(21) && !bits.has(23);
            let is_swap = bits.has(21) && (bits.has(23) || !bits.has(31));
            access.exclusive_base = (!bits.has(23) && !is_swap).then(|| bits.field(5, 5));
            (is_store || is_swap, if is_pair { 8 << bits.field(30, 1) } else { 1 << bits.field(30, 2) }, 0)
        } else if bits.matches(0x3f20_0c00, 0x1900_0000) {
            // Ordered, with an offset.
            (bits.field(22, 2) == 0, 1 << bits.field(30, 2), bits.signed(12, 9))
        } else if bits.matches(0xbe00_0000, 0x0c00_0000) {
            (is_store, structure_size(bits), 0)
        } else if bits.matches(0x3b20_0c00, 0x1900_0400) {
            // A whole memset or memcpy. Its registers may point at either end.
            let (to, from) = (register(0).tag(), register(16).tag());
            let is_write = if bits.field(22, 2) == 3 { Some(true) } else { (to != from).then(|| to == pointer.tag()) };
            return Self { is_write, base: None, ..access };
        } else if bits.matches(0x9e00_0000, 0x8400_0000) {
            // SVE, where a predicate decides how much.
            return Self { is_write: Some(bits.field(29, 3) == 7), ..access };
        } else {
            return Self { is_write: is_dc_zva(instruction).then_some(true), base: None, ..access };
        };

        // Newer extensions reuse corners of these encodings. The faulty byte must lie in what was decoded.
        let start = register(5).offset(offset);
        if pointer.address() - start.address() < size {
            (access.start, access.size) = (Some(start), Some(size));
        }
        Self { is_write: Some(is_write), ..access }
    }
}

/// Whether `instruction` zeroes a cache line.
pub fn is_dc_zva(instruction: u32) -> bool {
    Bits(instruction).matches(!0x1f, 0xd50b_7420)
}

/// Whether a load or store of one register writes, the logarithm of its size, and its offset from the base.
fn single_register(bits: Bits, registers: &[usize; 32]) -> (bool, usize, isize) {
    let is_vector = bits.has(26);
    let is_write = if is_vector { !bits.has(22) } else { bits.field(22, 2) == 0 };
    let scale = if is_vector && bits.has(23) { 4 } else { bits.field(30, 2) };
    let offset = match (bits.has(24), bits.has(21), bits.field(10, 2)) {
        (true, _, _) => (bits.field(10, 12) << scale) as isize,
        (_, false, 1) => 0,
        (_, false, _) => bits.signed(12, 9),
        // All atomic operations write, but for LDAPR.
        (_, true, 0) => return (bits.field(12, 4) != 0b1100, bits.field(30, 2), 0),
        (_, true, 2) => {
            let index = if bits.field(16, 5) == 31 { 0 } else { registers[bits.field(16, 5)] };
            let index = match bits.field(13, 3) {
                0b010 => index as u32 as isize,
                0b110 => index as i32 as isize,
                _ => index as isize,
            };
            if bits.has(12) { index << scale } else { index }
        }
        // LDRAA and LDRAB.
        _ => return (false, 3, (bits.field(12, 9) as isize - 512 * bits.field(22, 1) as isize) * 8),
    };
    (is_write, scale, offset)
}

/// The offset from the base and the size of a load or store of two registers.
fn pair(bits: Bits) -> (isize, usize) {
    let each = 4 << if bits.has(26) { bits.field(30, 2) } else { bits.field(31, 1) };
    let is_post_indexed = bits.field(23, 2) == 1;
    (if is_post_indexed { 0 } else { bits.signed(15, 7) * each as isize }, 2 * each)
}

/// The bytes that LD1 to LD4, or ST1 to ST4, move.
fn structure_size(bits: Bits) -> usize {
    if !bits.has(24) {
        const REGISTERS: [u8; 16] = [4, 0, 4, 0, 3, 0, 3, 1, 2, 0, 2, 0, 0, 0, 0, 0];
        return usize::from(REGISTERS[bits.field(12, 4)]) * (8 << bits.field(30, 1));
    }
    let scale = match bits.field(14, 2) {
        3 => bits.field(10, 2),
        2 => 2 + bits.field(10, 1),
        scale => scale,
    };
    (2 * bits.field(13, 1) + bits.field(21, 1) + 1) << scale
}
