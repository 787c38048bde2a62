//! Which loads give a pointer that is already known. Unoptimised code loads a variable again for each use.

use super::escape;
use super::flow::Flow;
use crate::llvm::{Opcode, Value};
use std::collections::HashMap;

/// For each load of a local that is assigned only once, and before that load, the value that was assigned.
pub fn of(flow: &Flow) -> HashMap<Value, Value> {
    let (mut is_fixed, mut assigned, mut reloads) = (HashMap::new(), HashMap::new(), HashMap::new());
    for (block, instructions) in flow.blocks.iter().map(|block| block.instructions()).enumerate() {
        for instruction in instructions {
            if instruction.is(Opcode::STORE) {
                let local = instruction.operand(1);
                if *is_fixed.entry(local).or_insert_with(|| is_assigned_once(local)) {
                    assigned.insert(local, (instruction.operand(0), block));
                }
            } else if instruction.is(Opcode::LOAD)
                && let Some(&(value, at)) = assigned.get(&instruction.operand(0))
                && value.kind() == instruction.kind()
                && flow.dominates(at, block)
            {
                reloads.insert(instruction, value);
            }
        }
    }
    reloads
}

fn is_assigned_once(local: Value) -> bool {
    let stores = || local.users().into_iter().filter(|user| user.is(Opcode::STORE)).count();
    escape::loads_of_plain_local(local).is_some() && stores() == 1
}
