//! Undoes the optimiser's relative lookup tables.
//!
//! It turns a constant array of pointers, such as a table of names, into one of 32-bit distances. A distance cannot
//! carry a tag, and the new table has neither the size nor the name that the user gave it.

use crate::llvm::{Builder, Linkage, Module, Opcode, Type, Value};

/// Makes each such table an array of pointers again, and returns the arrays.
pub fn restore(module: Module) -> Vec<Value> {
    module.variables().into_iter().filter_map(|table| restore_one(module, table)).collect()
}

fn restore_one(module: Module, table: Value) -> Option<Value> {
    let (distances, lookups): (Vec<_>, Vec<_>) = table.users().into_iter().partition(|user| user.is_constant());
    let are_lookups = !lookups.is_empty() && lookups.iter().all(|user| user.calls("llvm.load.relative"));
    if !(are_lookups && table.linkage().is_local() && distances.iter().all(|user| user.is(Opcode::PTR_TO_INT))) {
        return None;
    }
    let targets: Option<Vec<_>> = table.operand(0).operands().map(target_of).collect();
    let pointers = Value::array_of_pointers(&targets?);
    let array = module.add_variable(c"", pointers.kind(), Linkage::INTERNAL);
    array.set_initial_value(pointers);
    array.set_read_only(true);
    for lookup in lookups {
        let builder = Builder::before(module, lookup);
        // The offset counts entries of four bytes.
        let entry = builder.index(Type::integer(16), array, lookup.operand(1));
        lookup.replace_with(builder.load(Type::pointer(), entry));
        lookup.erase();
    }
    let name = table.name();
    table.set_initial_value(Value::zero(table.value_type()));
    table.replace_with(array);
    table.delete();
    array.set_name(name.trim_start_matches("reltable.").trim_end_matches(".rel"));
    Some(array)
}

/// `target`, from `trunc (sub (ptrtoint target, ptrtoint table))`.
fn target_of(entry: Value) -> Option<Value> {
    let difference = entry.operands().next().filter(|difference| difference.is(Opcode::SUB))?;
    Some(difference.operand(0)).filter(|number| number.is(Opcode::PTR_TO_INT)).map(|number| number.operand(0))
}
