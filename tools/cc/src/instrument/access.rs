//! The memory that an instruction reads and writes.

use crate::llvm::{Module, Opcode, Type, Value};

/// One stretch of memory that an instruction touches.
#[derive(Clone, Copy)]
pub struct Access {
    pub instruction: Value,
    pub pointer: Value,
    pub extent: Extent,
    pub is_write: bool,
    pub is_volatile: bool,
}

/// How far an access goes.
#[derive(Clone, Copy)]
pub enum Extent {
    Bytes(i64),
    /// A vector whose length depends on the CPU.
    Scalable(Type),
    /// Consecutive lanes of `width` bytes, of which `mask` chooses some.
    Masked {
        mask: Value,
        width: i64,
    },
}

/// The accesses of `instruction`. Those of a call count only if the code generator may expand it in place.
pub fn of(module: Module, instruction: Value) -> Vec<Access> {
    let direct = |pointer: u32, kind: Type, is_write| {
        let extent = module.width_of(kind).map(Extent::Bytes).or(kind.is_vector().then_some(Extent::Scalable(kind)));
        let (pointer, is_volatile) = (instruction.operand(pointer), instruction.is_volatile());
        Vec::from_iter(extent.map(|extent| Access { instruction, pointer, extent, is_write, is_volatile }))
    };
    let mut accesses = match instruction.opcode() {
        Some(Opcode::LOAD) => direct(0, instruction.kind(), false),
        Some(Opcode::STORE) => direct(1, instruction.operand(0).kind(), true),
        Some(Opcode::ATOMIC_RMW | Opcode::CMPXCHG) => direct(0, instruction.operand(1).kind(), true),
        Some(Opcode::CALL) => {
            of_block_operation(instruction).or_else(|| of_vectors(module, instruction)).unwrap_or_default()
        }
        _ => Vec::new(),
    };
    accesses.retain(|access| access.pointer.kind() == Type::pointer() && !matches!(access.extent, Extent::Bytes(0)));
    accesses
}

/// `memcpy` and its kin, with a constant size.
fn of_block_operation(call: Value) -> Option<Vec<Access>> {
    let name = call.callee_name();
    // Which arguments are pointers, and whether each is written to.
    let sides: &[(u32, bool)] = match *name.split('.').collect::<Vec<_>>() {
        ["llvm", "memcpy" | "memmove", ..] => &[(1, false), (0, true)],
        ["llvm", "memset", ..] => &[(0, true)],
        ["memcmp" | "bcmp"] if call.callee()?.is_declaration() => &[(0, false), (1, false)],
        _ => return None,
    };
    let extent = Extent::Bytes(call.arguments().nth(2)?.number().filter(|&size| size >= 0)?);
    let is_volatile = call.arguments().nth(3).is_some_and(|flag| flag.number() != Some(0));
    let access =
        |&(side, is_write)| Access { instruction: call, pointer: call.operand(side), extent, is_write, is_volatile };
    Some(sides.iter().map(access).collect())
}

/// The intrinsics that load or store consecutive lanes: LLVM's masked ones, Neon's and SVE's.
fn of_vectors(module: Module, call: Value) -> Option<Vec<Access>> {
    let name = call.callee_name();
    let (family, operation) = match *name.split('.').collect::<Vec<_>>() {
        ["llvm", "masked", "load", ..] => ("masked", "ld"),
        ["llvm", "masked", "store", ..] => ("masked", "st"),
        ["llvm", "aarch64", "sve", _, "gather" | "scatter" | "pn", ..] => return None,
        ["llvm", "aarch64", family @ ("neon" | "sve"), operation, ..] => (family, operation),
        _ => return None,
    };
    let is_write = operation.starts_with("st");
    let form = operation.strip_prefix(if is_write { "st" } else { "ld" })?;
    let is_mask = |kind: Type| kind.is_vector() && kind.element() == Some(Type::integer(1));
    let vectors: Vec<_> = if is_write {
        call.arguments().map(Value::kind).filter(|&kind| kind.is_vector() && !is_mask(kind)).collect()
    } else {
        call.kind().fields().chain([call.kind()]).filter(|kind| kind.is_vector()).collect()
    };
    let (first, count) = (*vectors.first()?, vectors.len() as i64);
    let lane = module.width_of(first.element()?)? * count;
    let extent = match (family, form) {
        ("neon", "1x2" | "1x3" | "1x4" | "2" | "3" | "4") => Extent::Bytes(module.width_of(first)? * count),
        ("neon", "2lane" | "3lane" | "4lane" | "2r" | "3r" | "4r") => Extent::Bytes(lane),
        ("masked", _) | ("sve", "1" | "2" | "3" | "4" | "nt1") => {
            Extent::Masked { mask: call.arguments().find(|argument| is_mask(argument.kind()))?, width: lane }
        }
        _ => return None,
    };
    let pointer = call.arguments().find(|argument| argument.kind() == Type::pointer())?;
    Some(vec![Access { instruction: call, pointer, extent, is_write, is_volatile: false }])
}
