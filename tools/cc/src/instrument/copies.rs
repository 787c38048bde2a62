//! Hands copies and fills to the C library, where the runtime's wrappers check bounds, size and overlap.
//!
//! The code generator would expand some of them in place. Those that stay so get probes.

use super::place;
use crate::llvm::{Builder, Module, Opcode, Type, Value};

/// The code generator expands nothing larger.
const LARGEST_INLINE: i64 = 256;

/// Replaces the memory intrinsics of `function` that a probe cannot check in full.
pub fn call_library(module: Module, function: Value) {
    for call in function.instructions() {
        let name = match *call.callee_name().split('.').collect::<Vec<_>>() {
            [_, _, "inline" | "element", ..] => continue,
            ["llvm", "memcpy", ..] => c"memcpy",
            ["llvm", "memmove", ..] => c"memmove",
            ["llvm", "memset", ..] => c"memset",
            _ => continue,
        };
        let [to, from, size] = [0, 1, 2].map(|index| call.operand(index));
        let is_small = size.number().is_some_and(|size| (0..=LARGEST_INLINE).contains(&size));
        let is_ordinary = to.kind() == Type::pointer() && (name == c"memset" || from.kind() == Type::pointer());
        if !is_ordinary || (is_small && (name != c"memcpy" || !may_overlap(module, call))) {
            continue;
        }
        let builder = Builder::before(module, call);
        let from = if name == c"memset" { builder.resize(from, 32) } else { from };
        builder.call_library(name, Type::pointer(), &[to, from, builder.word(size)]);
        call.erase();
    }
}

/// Whether a `memcpy` of a constant size could be one whose sides overlap.
fn may_overlap(module: Module, copy: Value) -> bool {
    let sides = [copy.operand(0), copy.operand(1)];
    let [to, from] = sides.map(place::root);
    let is_object = |root: Value| root.is(Opcode::ALLOCA) || root.is_variable();
    let are_apart = (to != from && is_object(to) && is_object(from)) || (from.is_variable() && from.is_read_only());
    let [(to, to_offset), (from, from_offset)] = sides.map(|side| place::base_and_offset(module, side));
    if to == from {
        return Some((to_offset - from_offset).abs()) < copy.operand(2).number();
    }
    // Only an assignment has its types recorded.
    !(are_apart || copy.has_metadata("tbaa.struct") || copy.has_metadata("tbaa"))
}
