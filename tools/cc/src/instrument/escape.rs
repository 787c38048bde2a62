//! Whether an object needs a tag: whether any access to it could be a bad one.

use super::access::{self, Extent};
use super::place;
use crate::llvm::{Module, Opcode, Value};
use std::collections::HashSet;

/// The form in which a value holds the object's address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Form {
    Pointer,
    Number,
}

/// What one user does with the address.
enum Use {
    Harmless,
    /// An access that stays inside the object.
    Inside,
    /// It is an argument of a function that keeps no copy of it.
    Lends,
    /// These values now hold it too.
    Passes(Vec<Value>, Form),
    Escapes,
}

/// What is done with an object whose address does not escape.
#[derive(Default)]
pub struct Uses {
    /// Each of these stays inside it.
    pub accesses: Vec<Value>,
    /// The calls that may do anything with it, but only until they return.
    pub loans: Vec<Value>,
}

/// All the uses of `object`, unless its address escapes.
///
/// An address that only ever becomes a number does not escape. Programs compare such numbers with a stack's bounds
/// and with each other, which a tag would upset.
pub fn known_uses(module: Module, object: Value) -> Option<Uses> {
    let mut pending = vec![(object, Form::Pointer)];
    let (mut seen, mut uses) = (HashSet::new(), Uses::default());
    while let Some((value, form)) = pending.pop() {
        for user in value.users() {
            let use_of = if form == Form::Pointer { use_of_pointer } else { use_of_number };
            match use_of(module, value, user) {
                Use::Harmless => {}
                Use::Inside => uses.accesses.push(user),
                Use::Lends if place::base_and_offset(module, value).0 == object => uses.loans.push(user),
                Use::Passes(values, form) => {
                    pending.extend(values.into_iter().map(|value| (value, form)).filter(|&next| seen.insert(next)));
                }
                Use::Lends | Use::Escapes => return None,
            }
        }
    }
    // The number lacks the tag that a loan brings.
    let is_number_too = seen.iter().any(|&(_, form)| form == Form::Number);
    (uses.loans.is_empty() || !is_number_too).then_some(uses)
}

fn use_of_pointer(module: Module, pointer: Value, user: Value) -> Use {
    match user.opcode() {
        Some(Opcode::GET_ELEMENT_PTR) => Use::Passes(vec![user], Form::Pointer),
        Some(Opcode::PTR_TO_INT) => Use::Passes(vec![user], Form::Number),
        Some(Opcode::ICMP) => Use::Harmless,
        Some(Opcode::STORE) if user.operand(0) == pointer => {
            loads_of_plain_local(user.operand(1)).map_or(Use::Escapes, |loads| Use::Passes(loads, Form::Pointer))
        }
        _ if user.calls("llvm.lifetime.") || user.calls("llvm.va_") || user.calls("llvm.fake.use") => Use::Harmless,
        _ => {
            let inside = access::of(module, user).into_iter().filter(|access| {
                let Extent::Bytes(width) = access.extent else { return false };
                access.pointer == pointer && place::is_inside(module, pointer, width)
            });
            let is_only_accessed = inside.count() == user.operands().filter(|&operand| operand == pointer).count();
            if is_only_accessed {
                Use::Inside
            } else if only_borrows(user, pointer) {
                Use::Lends
            } else {
                Use::Escapes
            }
        }
    }
}

/// Whether `user` is a call that keeps no copy of `pointer`, and that either returns or leaves the function.
fn only_borrows(user: Value, pointer: Value) -> bool {
    let is_plain_call = user.is(Opcode::CALL) && user.callee().is_some_and(Value::is_function) && !user.calls("llvm.");
    is_plain_call && (0..).zip(user.operands()).all(|(at, operand)| operand != pointer || user.forgets_argument(at))
}

/// The calling convention passes a small struct, such as a `std::span`, in integers. Those are pointers in disguise.
/// They are put together by `insertvalue`, or lack the `noundef` of a scalar argument.
fn use_of_number(module: Module, number: Value, user: Value) -> Use {
    match user.opcode() {
        None | Some(Opcode::INT_TO_PTR | Opcode::INSERT_VALUE) => Use::Escapes,
        Some(Opcode::ICMP) => Use::Harmless,
        Some(Opcode::STORE) => match loads_of_plain_local(user.operand(1)) {
            Some(loads) => Use::Passes(loads, Form::Number),
            None if stores_pointer_in_disguise(module, user) => Use::Escapes,
            None => Use::Harmless,
        },
        _ if user.callee().is_some() && !user.calls("llvm.") => {
            let mut arguments = (0..).zip(user.arguments());
            let is_scalar = arguments.all(|(at, argument)| argument != number || user.argument_has(at, "noundef"));
            if is_scalar { Use::Harmless } else { Use::Escapes }
        }
        _ => Use::Passes(vec![user], Form::Number),
    }
}

/// Whether a number that is stored comes from such a struct, once inlining has removed the call. A lambda that is
/// given to `std::function` or `std::thread` stores its references so.
fn stores_pointer_in_disguise(module: Module, store: Value) -> bool {
    if let Some(name) = store.source_type() {
        return !name.contains("long");
    }
    // With no type to go by, only C++ that fills a new object with the address as it is counts.
    let object = place::root(store.operand(1));
    let is_new = object.is(Opcode::ALLOCA) || object.callee().is_some() && !object.calls("llvm.");
    let is_cxx = || module.functions().iter().any(|function| function.name().starts_with("_Z"));
    store.operand(0).is(Opcode::PTR_TO_INT) && is_new && !store.block().function().has("optnone") && is_cxx()
}

/// The loads of `slot`, if it is a local that is only loaded and stored whole, as every scalar is at `-O0`.
pub fn loads_of_plain_local(slot: Value) -> Option<Vec<Value>> {
    if !slot.is(Opcode::ALLOCA) {
        return None;
    }
    let is_load = |user: &Value| user.is(Opcode::LOAD) && user.kind() == slot.allocated_type();
    let (loads, others): (Vec<_>, Vec<_>) = slot.users().into_iter().partition(is_load);
    let is_plain = |user: Value| (user.is(Opcode::STORE) && user.operand(0) != slot) || user.calls("llvm.lifetime.");
    others.into_iter().all(is_plain).then_some(loads)
}
