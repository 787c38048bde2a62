//! Tags a function's locals.
//!
//! Each has a slot to itself, and after it a guard granule that keeps SP's tag. So an overflow faults whatever tag its
//! neighbour has, and an address in a frame belongs to one variable.

use super::locals::{Locals, Variable};
use super::tags::{self, DISTINCT_TAGS, GRANULE, Owner};
use crate::llvm::{Builder, Module, Opcode, Type, Value};

/// Unwind tables that hold at every instruction.
const ASYNCHRONOUS: u64 = 2;

/// Gives `locals` their tags, and if bounds are `exact` their padding.
pub fn tag_locals(module: Module, function: Value, locals: &Locals, exact: bool) {
    if locals.is_empty() {
        return;
    }
    // The mark of a tagged frame needs unwind information to go into, in whichever function it ends up.
    if !function.has("uwtable") {
        function.add("uwtable", ASYNCHRONOUS);
        function.remove("alwaysinline");
        function.add("noinline", 0);
    }
    let first = function.instructions()[0];
    let entry = Builder::before(module, first);
    let mut replaced = Vec::new();
    if !locals.variables.is_empty() {
        let slots: Vec<_> = locals.variables.iter().map(|variable| slot(&entry, variable)).collect();
        let excluded = tags::excluded(&entry, slots.len().min(DISTINCT_TAGS));
        let base = entry.intrinsic("llvm.aarch64.irg.sp", &[], &[excluded]);
        let mut mask = None;
        for (index, (variable, slot)) in locals.variables.iter().zip(slots).enumerate() {
            let tag_offset = Value::word((index % DISTINCT_TAGS) as i64);
            let tagged = entry.intrinsic("llvm.aarch64.tagp", &[Type::pointer()], &[slot, base, tag_offset]);
            let mut padding = Value::word(if exact { tags::padding(variable.size) } else { 0 });
            if padding.number() != Some(0) {
                let mask = *mask.get_or_insert_with(|| tags::padding_mask(&entry, base));
                padding = entry.binary(Opcode::AND, padding, mask);
            }
            let pointer = tags::with_padding(&entry, tagged, padding);
            tag_while_in_scope(&entry, variable, slot, pointer);
            replaced.push((variable.alloca, slot, pointer));
        }
    }
    if !locals.blocks.is_empty() {
        untag_released_blocks(&entry, function, &locals.exits);
        replaced.extend(locals.blocks.iter().map(|&block| tag_block(&Builder::before(module, block), block, exact)));
    }
    // Code gets the tagged pointer, and debug information the slot.
    for (old, slot, pointer) in replaced {
        let (markers, users): (Vec<_>, Vec<_>) = old.users().into_iter().partition(|user| user.calls("llvm.lifetime."));
        markers.into_iter().for_each(Value::erase);
        users.into_iter().for_each(|user| user.replace_operand(old, pointer));
        old.replace_with(slot);
        old.erase();
    }
}

/// The bytes that bear a variable's tag.
fn tagged_size(variable: &Variable) -> i64 {
    variable.size + tags::padding(variable.size)
}

fn slot(entry: &Builder, variable: &Variable) -> Value {
    entry.alloca(Value::word(tagged_size(variable) + GRANULE), variable.alloca.alignment().max(GRANULE as u32))
}

fn tag_while_in_scope(entry: &Builder, variable: &Variable, slot: Value, pointer: Value) {
    let (size, before) = (tagged_size(variable), |&instruction| Builder::before(entry.module, instruction));
    if variable.starts.is_empty() {
        tags::store(entry, Owner::Pointer, pointer, 0..size);
    }
    for builder in variable.starts.iter().map(before) {
        tags::store(&builder, Owner::Pointer, pointer, 0..size);
    }
    // The mark takes one granule, so that a return has little to undo for a large variable that it never used.
    for builder in variable.ends.iter().map(before) {
        tags::mark_ended(&builder, pointer);
        tags::store(&builder, Owner::Stack, slot, GRANULE..size);
    }
    for builder in variable.exits_after_scope.iter().map(before) {
        tags::store(&builder, Owner::Stack, slot, 0..GRANULE);
    }
    for builder in variable.last_ends.iter().chain(&variable.exits_in_scope).map(before) {
        tags::store(&builder, Owner::Stack, slot, 0..size);
    }
}

/// Makes a tagged block to take the place of `old`. Returns `old`, the new block and the tagged pointer to it.
fn tag_block(builder: &Builder, old: Value, exact: bool) -> (Value, Value, Value) {
    let element = builder.module.size_of(old.allocated_type()).expect("only such blocks are chosen");
    let size = builder.binary(Opcode::MUL, builder.word(old.operand(0)), Value::word(element));
    let negated = builder.binary(Opcode::SUB, Value::word(0), size);
    let padding = builder.binary(Opcode::AND, negated, Value::word(GRANULE - 1));
    let tagged_size = builder.binary(Opcode::ADD, size, padding);
    let with_guard = builder.binary(Opcode::ADD, tagged_size, Value::word(GRANULE));
    let block = builder.alloca(with_guard, old.alignment().max(GRANULE as u32));

    let tagged = builder.intrinsic("llvm.aarch64.irg", &[], &[block, tags::excluded(builder, 1)]);
    let mask = if exact { tags::padding_mask(builder, tagged) } else { Value::word(0) };
    let pointer = tags::with_padding(builder, tagged, builder.binary(Opcode::AND, padding, mask));
    tags::store_between(builder, Owner::Pointer, pointer, builder.offset(pointer, tagged_size));
    (old, block, pointer)
}

/// Wherever SP goes back up, gives SP's tag to what it passes.
fn untag_released_blocks(entry: &Builder, function: Value, exits: &[Value]) {
    let stack_pointer = |builder: &Builder| builder.intrinsic("llvm.stacksave", &[Type::pointer()], &[]);
    let at_entry = stack_pointer(entry);
    let restores = function.instructions().into_iter().filter(|instruction| instruction.calls("llvm.stackrestore"));
    let restores = restores.map(|restore| (restore, restore.operand(0)));
    for (instruction, top) in restores.chain(exits.iter().map(|&exit| (exit, at_entry))) {
        let builder = Builder::before(entry.module, instruction);
        tags::store_between(&builder, Owner::Stack, stack_pointer(&builder), top);
    }
}
