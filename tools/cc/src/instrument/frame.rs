//! Tags a function's locals.
//!
//! Each has a slot to itself, and after it a guard granule that keeps SP's tag. So an overflow faults whatever tag its
//! neighbour has, and an address in a frame belongs to one variable.

use super::flow::Flow;
use super::locals::{Locals, Period, Scope, Variable};
use super::place;
use super::tags::{self, GRANULE, Owner};
use crate::llvm::{Builder, Module, Opcode, Type, Value};
use std::collections::HashMap;

/// Unwind tables that hold at every instruction.
const ASYNCHRONOUS: u64 = 2;

/// A variable's place in the frame.
#[derive(Clone, Copy)]
struct Slot {
    /// The `alloca` that this replaces.
    old: Value,
    address: Value,
    /// The bytes that bear the tag.
    size: i64,
    /// What its pointer is to carry.
    padding: i64,
}

/// A random tag, from which variables that are alive together take different ones.
#[derive(Clone, Copy)]
struct Choice {
    first: Slot,
    number: Value,
}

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
    let mut replaced = tag_variables(module, flow, &locals.variables, exact);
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

/// What takes the place of an `alloca`: code gets the pointer, and debug information the slot.
struct Replacement {
    old: Value,
    slot: Value,
    pointer: Value,
}

/// Tags are chosen and pointers are made as late as may be, so that a path which needs none pays for none.
fn tag_variables(module: Module, flow: &Flow, variables: &[Variable], exact: bool) -> Vec<Replacement> {
    let starts: Vec<_> = flow.blocks.iter().map(|block| block.start()).collect();
    let at_start = |block: usize| Builder::before(module, starts[block]);
    let (mut scoped, mut loans, mut replaced) = (Vec::new(), Loans::default(), Vec::new());
    for variable in variables {
        let slot = Slot::new(&at_start(0), variable, exact);
        match &variable.tagged {
            Period::Scope(scope) => scoped.push((slot, scope)),
            Period::Loans(calls) => {
                calls.iter().for_each(|&call| loans.add(call, slot));
                replaced.push(Replacement { old: slot.old, slot: slot.address, pointer: slot.address });
            }
        }
    }

    let needs =
        |&(slot, scope): &(Slot, &Scope)| if scope.starts.is_empty() { vec![starts[0]] } else { slot.old.users() };
    let shared = (!scoped.is_empty()).then(|| {
        let block = flow.outside_loops(flow.before_all(scoped.iter().flat_map(needs).chain(loans.calls.clone())));
        let slots = scoped.iter().map(|&(slot, _)| slot).chain(loans.slots.values().flatten().copied());
        let count = scoped.len() + loans.slots.values().map(Vec::len).max().unwrap_or(0);
        Choice::new(&at_start(block), &slots.collect::<Vec<_>>(), count)
    });
    for (index, entry @ &(slot, scope)) in scoped.iter().enumerate() {
        let builder = at_start(flow.before_all(needs(entry)));
        let pointer = shared.expect("there is a variable").pointer(&builder, index, slot);
        tag_while_in_scope(&builder, scope, slot, pointer);
        replaced.push(Replacement { old: slot.old, slot: slot.address, pointer });
    }
    for call in loans.calls {
        let (builder, slots) = (Builder::before(module, call), &loans.slots[&call]);
        let choice = shared.unwrap_or_else(|| Choice::new(&builder, slots, slots.len()));
        for (index, &slot) in (scoped.len()..).zip(slots) {
            lend(&builder, call, slot, choice.pointer(&builder, index, slot));
        }
    }
    replaced
}

/// The calls that borrow variables, in a fixed order, and what each borrows.
#[derive(Default)]
struct Loans {
    calls: Vec<Value>,
    slots: HashMap<Value, Vec<Slot>>,
}

impl Loans {
    fn add(&mut self, call: Value, slot: Slot) {
        let slots = self.slots.entry(call).or_default();
        self.calls.extend(slots.is_empty().then_some(call));
        if slots.last().is_none_or(|last| last.old != slot.old) {
            slots.push(slot);
        }
    }
}

impl Slot {
    fn new(entry: &Builder, &Variable { alloca, size, .. }: &Variable, exact: bool) -> Self {
        let padding = tags::padding(size);
        let address = entry.alloca(Value::word(size + padding + GRANULE), alloca.alignment().max(GRANULE as u32));
        Self { old: alloca, address, size: size + padding, padding: if exact { padding } else { 0 } }
    }
}

impl Choice {
    /// One for `slots`, of which at most `count` bear a tag at once.
    fn new(builder: &Builder, slots: &[Slot], count: usize) -> Self {
        let is_padded = slots.iter().any(|slot| slot.padding != 0);
        Self { first: slots[0], number: tags::choose(builder, slots[0].address, count, is_padded) }
    }

    /// The pointer to the variable that is number `index` of those.
    fn pointer(self, builder: &Builder, index: usize, slot: Slot) -> Value {
        let is_first = slot.old == self.first.old;
        let number = if is_first { self.number } else { tags::derive(builder, self.number, index, slot.address) };
        tags::with_padding(builder, number, Value::word(slot.padding))
    }
}

fn tag_while_in_scope(entry: &Builder, scope: &Scope, slot: Slot, pointer: Value) {
    let before = |&instruction| Builder::before(entry.module, instruction);
    if scope.starts.is_empty() {
        tags::store(entry, Owner::Pointer, pointer, 0..slot.size);
    }
    for builder in scope.starts.iter().map(before) {
        tags::store(&builder, Owner::Pointer, pointer, 0..slot.size);
    }
    // The mark takes one granule, so that a return has little to undo for a large variable that it never used.
    for builder in scope.ends.iter().map(before) {
        tags::mark_ended(&builder, pointer);
        tags::store(&builder, Owner::Stack, pointer, GRANULE..slot.size);
    }
    for builder in scope.exits_after.iter().map(before) {
        tags::store(&builder, Owner::Stack, slot.address, 0..GRANULE);
    }
    for builder in scope.last_ends.iter().map(before) {
        tags::store(&builder, Owner::Stack, slot.address, 0..slot.size);
    }
}

/// Tags `slot` for the time of `call`, which alone gets the tagged `pointer`.
fn lend(before: &Builder, call: Value, slot: Slot, pointer: Value) {
    tags::store(before, Owner::Pointer, pointer, 0..slot.size);
    for argument in call.arguments() {
        let (base, offset) = place::base_and_offset(before.module, argument);
        if base == slot.old {
            call.replace_operand(argument, before.offset(pointer, Value::word(offset)));
        }
    }
    let after = Builder::before(before.module, call.next().expect("a block has a terminator")).with_line_of(call);
    tags::store(&after, Owner::Stack, slot.address, 0..slot.size);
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
