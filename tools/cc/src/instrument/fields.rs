//! Moves the addresses of locals' fields down to where they are used.
//!
//! The optimiser works them out at the function's entry, which would make each such local need its tag from there on.

use super::place;
use crate::llvm::{Builder, Module, Opcode, Value};

/// Leaves no constant offset from a local that is used in another block, but by a phi.
pub fn sink(module: Module, function: Value) {
    for field in function.instructions().into_iter().filter(|instruction| instruction.is(Opcode::GET_ELEMENT_PTR)) {
        let (local, offset) = place::base_and_offset(module, field);
        if !local.is(Opcode::ALLOCA) {
            continue;
        }
        let is_elsewhere = |user: &Value| user.block() != field.block() && !user.is(Opcode::PHI);
        let (moved, kept): (Vec<_>, Vec<_>) = field.users().into_iter().partition(is_elsewhere);
        for &user in &moved {
            user.replace_operand(field, Builder::before(module, user).offset(local, Value::word(offset)));
        }
        if kept.is_empty() && !moved.is_empty() {
            field.erase();
        }
    }
}
