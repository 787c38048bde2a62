//! Where a pointer points, as far as its arithmetic shows.

use crate::llvm::{Module, Opcode, Value};
use std::ops::RangeInclusive;

/// A greater step may be meant to change a pointer's top byte.
const LARGEST_STEP: u64 = 1 << 32;
/// The most that a loop's counter goes up or down by.
const LARGEST_COUNT: u64 = 1 << 12;

/// The pointer that all of `pointer`'s arithmetic starts from.
pub fn root(pointer: Value) -> Value {
    let mut seen = 0;
    let mut root = pointer;
    // In code that cannot run, an instruction may be its own operand.
    while root.is(Opcode::GET_ELEMENT_PTR) && seen < 64 {
        (root, seen) = (root.operand(0), seen + 1);
    }
    root
}

/// `pointer` as another one plus a constant.
pub fn base_and_offset(module: Module, pointer: Value) -> (Value, i64) {
    match step(module, pointer) {
        Some(step) if step.start() == step.end() => {
            let (base, offset) = base_and_offset(module, pointer.operand(0));
            (base, offset + step.start())
        }
        _ => (pointer, 0),
    }
}

/// A pointer plus a number of elements that is too small to change its top byte.
pub struct Indexed {
    pub base: Value,
    pub index: Index,
    pub element_size: i64,
}

/// A number of elements.
#[derive(Clone, Copy)]
pub enum Index {
    /// Of 32 bits.
    Signed(Value),
    /// Of at most 32 bits.
    Unsigned(Value),
    /// Of 64 bits, but with a small value.
    Wide(Value),
}

impl Index {
    fn of(wide: Value) -> Option<Self> {
        let bits = || wide.operand(0).kind().bits();
        match wide.opcode()? {
            Opcode::SEXT if bits()? == 32 => Some(Self::Signed(wide.operand(0))),
            Opcode::ZEXT if bits()? <= 32 => Some(Self::Unsigned(wide.operand(0))),
            _ => (wide.kind().bits()? == 64 && is_small(wide, &mut Vec::new())).then_some(Self::Wide(wide)),
        }
    }
}

/// Whether `number` comes from small ones by a few additions, or by counting: no loop runs long enough to matter.
fn is_small(number: Value, seen: &mut Vec<Value>) -> bool {
    let is_bounded =
        |range: RangeInclusive<i64>| [range.start(), range.end()].iter().all(|end| end.unsigned_abs() <= LARGEST_STEP);
    if seen.contains(&number) || values(number, 0).is_some_and(is_bounded) {
        return true;
    }
    seen.push(number);
    match number.opcode() {
        _ if seen.len() > 12 => false,
        Some(Opcode::SEXT) => number.operand(0).kind().bits().is_some_and(|bits| bits <= 32),
        Some(Opcode::PHI) => number.operands().all(|operand| is_small(operand, seen)),
        Some(Opcode::ADD | Opcode::OR) => {
            let step = number.operand(1).number();
            step.is_some_and(|step| step.unsigned_abs() <= LARGEST_COUNT) && is_small(number.operand(0), seen)
        }
        _ => false,
    }
}

impl Indexed {
    pub fn of(module: Module, pointer: Value) -> Option<Self> {
        if !pointer.is(Opcode::GET_ELEMENT_PTR) {
            return None;
        }
        let (base, element, wide) = match *pointer.operands().collect::<Vec<_>>() {
            [base, wide] => (base, pointer.indexed_type(), wide),
            [base, zero, wide] if zero.number() == Some(0) => (base, pointer.indexed_type().element()?, wide),
            _ => return None,
        };
        Some(Self { base, index: Index::of(wide)?, element_size: module.size_of(element)? })
    }
}

/// Whether `width` bytes at `pointer` are certain to lie inside a local or a global.
pub fn is_inside(module: Module, pointer: Value, width: i64) -> bool {
    let (mut object, mut lowest, mut highest) = (pointer, 0, 0);
    while let Some(step) = step(module, object).filter(|_| object.operand(0) != object) {
        (object, lowest, highest) = (object.operand(0), lowest + step.start(), highest + step.end());
    }
    object_size(module, object).is_some_and(|size| lowest >= 0 && highest <= size.saturating_sub(width))
}

/// The size of a local or a global, if it is a constant. A declaration may be wrong about it.
pub fn object_size(module: Module, object: Value) -> Option<i64> {
    if object.is(Opcode::ALLOCA) {
        let count = object.operand(0).number().filter(|&count| count >= 0)?;
        module.size_of(object.allocated_type())?.checked_mul(count)
    } else if object.is_variable() && !object.is_declaration() {
        module.size_of(object.value_type())
    } else {
        None
    }
}

/// What a `getelementptr` may add to its pointer.
fn step(module: Module, address: Value) -> Option<RangeInclusive<i64>> {
    if !address.is(Opcode::GET_ELEMENT_PTR) || !address.indexed_type().has_fixed_size() {
        return None;
    }
    let (mut kind, mut lowest, mut highest) = (address.indexed_type().array(0), 0i64, 0i64);
    for index in address.operands().skip(1) {
        let (low, high);
        if let Some(element) = kind.element() {
            let (size, indices) = (module.size_of(element)?, values(index, 0)?);
            (kind, low, high) = (element, size.checked_mul(*indices.start())?, size.checked_mul(*indices.end())?);
        } else {
            let field = index.number()?;
            let offset = module.offset_of(kind, field as u32);
            (kind, low, high) = (kind.fields().nth(field as usize)?, offset, offset);
        }
        (lowest, highest) = (lowest.checked_add(low)?, highest.checked_add(high)?);
    }
    (lowest.unsigned_abs().max(highest.unsigned_abs()) <= LARGEST_STEP).then_some(lowest..=highest)
}

/// The values that an index can have, such as one that is a byte or has been masked.
///
/// Only what the instructions compute counts. Flags such as `nuw` hold in a correct program alone.
fn values(index: Value, depth: u32) -> Option<RangeInclusive<i64>> {
    if let Some(number) = index.number() {
        return Some(number..=number);
    }
    let (opcode, bits) = (index.opcode().filter(|_| depth < 4)?, index.kind().bits()?);
    let natural = |value| values(value, depth + 1).filter(|range| *range.start() >= 0).map(|range| *range.end());
    let all_ones = |bits: u32| 1i64.checked_shl(bits).filter(|&power| power > 0).map(|power| power - 1);
    let highest = match opcode {
        Opcode::ZEXT => natural(index.operand(0)).or(all_ones(index.operand(0).kind().bits()?))?,
        Opcode::AND => index.operands().filter_map(natural).min()?,
        Opcode::UREM => natural(index.operand(1))? - 1,
        Opcode::LSHR => all_ones(bits.checked_sub(index.operand(1).number()?.try_into().ok()?)?)?,
        _ => return None,
    };
    (highest <= all_ones(bits - 1).unwrap_or(i64::MAX)).then_some(0..=highest)
}
