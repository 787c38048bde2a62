//! Tags the locals of constant size.
//!
//! Each has a slot to itself, and after it a guard granule that keeps SP's tag. So an overflow faults whatever tag its
//! neighbour has, and an address in a frame belongs to one variable.

use super::flow::Flow;
use super::locals::{Period, Scope, Start, Variable};
use super::place;
use super::tags::{self, GRANULE, Owner};
use crate::llvm::{Builder, Module, Value};
use std::collections::HashMap;

/// What takes the place of an `alloca`: code gets the pointer, and debug information the slot.
pub struct Replacement {
    pub old: Value,
    pub slot: Value,
    pub pointer: Value,
}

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

/// Tags are chosen and pointers are made as late as may be, so that a path which needs none pays for none.
pub fn tag(module: Module, flow: &Flow, variables: &[Variable], exact: bool) -> Vec<Replacement> {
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

    let homes: Vec<_> = scoped.iter().map(|&(slot, scope)| home(flow, slot, scope)).collect();
    let shared = (!scoped.is_empty()).then(|| {
        let needs = homes.iter().map(|&home| flow.blocks[home].terminator()).chain(loans.calls.iter().copied());
        let block = flow.outside_loops(flow.before_all(needs));
        let slots = scoped.iter().map(|&(slot, _)| slot).chain(loans.slots.values().flatten().copied());
        let count = scoped.len() + loans.slots.values().map(Vec::len).max().unwrap_or(0);
        Choice::new(&at_start(block), &slots.collect::<Vec<_>>(), count)
    });
    for (index, &(slot, scope)) in scoped.iter().enumerate() {
        let builder = at_start(homes[index]);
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

/// The block at whose start the pointer to `slot` is made.
fn home(flow: &Flow, slot: Slot, scope: &Scope) -> usize {
    let users = slot.old.users().into_iter();
    match scope.start {
        Start::Entry => 0,
        Start::Markers(_) => flow.before_all(users),
        Start::FirstUse => {
            let block = flow.before_all(users.filter(|user| !user.calls("llvm.lifetime.")));
            // In a loop it is tagged again each time round.
            if slot.size <= 2 * GRANULE { block } else { flow.outside_loops(block) }
        }
    }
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

fn tag_while_in_scope(home: &Builder, scope: &Scope, slot: Slot, pointer: Value) {
    let before = |&instruction: &Value| Builder::before(home.module, instruction);
    let tag = |builder: &Builder| tags::store(builder, Owner::Pointer, pointer, 0..slot.size);
    match &scope.start {
        Start::Entry | Start::FirstUse => tag(home),
        Start::Markers(markers) => markers.iter().for_each(|marker| tag(&before(marker))),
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
