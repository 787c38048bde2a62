//! Makes a function's frame a tagged one, and tags its blocks from `alloca`. Each is followed by a guard granule.

use super::flow::Flow;
use super::locals::Locals;
use super::tags::{self, GRANULE, Owner};
use super::variables::{self, Replacement};
use crate::llvm::{Builder, Module, Opcode, Type, Value};

/// Unwind tables that hold at every instruction.
const ASYNCHRONOUS: u64 = 2;

/// Gives `locals` their tags, and if bounds are `exact` their padding.
pub fn tag_locals(module: Module, function: Value, flow: &Flow, locals: &Locals, exact: bool) {
    if locals.is_empty() {
        return;
    }
    // The mark of a tagged frame needs unwind information to go into, in whichever function it ends up.
    if !function.has("uwtable") {
        function.add("uwtable", ASYNCHRONOUS);
        function.remove("alwaysinline");
        function.add("noinline", 0);
    }
    // All that this does now is to place locals by the frame pointer in debug information, as the symbolizer needs.
    function.add("sanitize_hwaddress", 0);

    let entry = flow.blocks[0].start();
    let mut replaced = variables::tag(module, flow, &locals.variables, exact);
    if !locals.blocks.is_empty() {
        untag_released_blocks(&Builder::before(module, entry), function, &locals.exits);
        replaced.extend(locals.blocks.iter().map(|&block| tag_block(&Builder::before(module, block), block, exact)));
    }
    for Replacement { old, slot, pointer } in replaced {
        let (markers, users): (Vec<_>, Vec<_>) = old.users().into_iter().partition(|user| user.calls("llvm.lifetime."));
        markers.into_iter().for_each(Value::erase);
        users.into_iter().for_each(|user| user.replace_operand(old, pointer));
        old.replace_with(slot);
        old.erase();
    }
}

/// Makes a tagged block to take the place of `old`.
fn tag_block(builder: &Builder, old: Value, exact: bool) -> Replacement {
    let element = builder.module.size_of(old.allocated_type()).expect("only such blocks are chosen");
    let size = builder.binary(Opcode::MUL, builder.word(old.operand(0)), Value::word(element));
    let negated = builder.binary(Opcode::SUB, Value::word(0), size);
    let padding = builder.binary(Opcode::AND, negated, Value::word(GRANULE - 1));
    let tagged_size = builder.binary(Opcode::ADD, size, padding);
    let with_guard = builder.binary(Opcode::ADD, tagged_size, Value::word(GRANULE));
    let slot = builder.alloca(with_guard, old.alignment().max(GRANULE as u32));

    let number = tags::choose(builder, slot, 1, exact);
    let pointer = tags::with_padding(builder, number, if exact { padding } else { Value::word(0) });
    tags::store_between(builder, Owner::Pointer, pointer, builder.offset(pointer, tagged_size));
    Replacement { old, slot, pointer }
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
