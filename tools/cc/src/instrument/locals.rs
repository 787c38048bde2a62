//! Which locals get a tag, and where each gains and loses it.

use super::flow::Order;
use super::{escape, place};
use crate::llvm::{Module, Opcode, Value};
use std::collections::HashSet;

/// A larger local is tagged once for its scope, however it is used.
const LARGEST_LENT: i64 = 64;

/// A tagged local of constant size, in the fixed part of its frame.
pub struct Variable {
    pub alloca: Value,
    pub size: i64,
    pub tagged: Period,
}

/// When a local bears its tag.
pub enum Period {
    Scope(Scope),
    /// During these calls, since nothing else can make a bad access to it. Often they are on a rare path.
    Loans(Vec<Value>),
}

/// Where a local gains its tag.
#[derive(Default)]
pub enum Start {
    #[default]
    Entry,
    /// Anywhere before its first use, since it then keeps the tag until the function returns.
    FirstUse,
    Markers(Vec<Value>),
}

/// Where a local gains and loses its tag.
#[derive(Default)]
pub struct Scope {
    pub start: Start,
    /// Where it ends and the function goes on.
    pub ends: Vec<Value>,
    /// Where it ends and the function only returns, and the exits at which it may not have ended.
    pub last_ends: Vec<Value>,
    /// The other exits at which the local may bear the mark of an ended scope.
    pub exits_after: Vec<Value>,
}

/// The tagged locals of one function.
#[derive(Default)]
pub struct Locals {
    pub variables: Vec<Variable>,
    /// `alloca` blocks and variable-length arrays.
    pub blocks: Vec<Value>,
    /// The instructions before which the frame must be free of tags.
    pub exits: Vec<Value>,
    tagged: HashSet<Value>,
}

impl Locals {
    /// Chooses the locals of `function`, and takes that task from LLVM's code generator.
    pub fn choose(module: Module, function: Value) -> Self {
        // A coroutine that has yet to be split keeps its locals elsewhere afterwards.
        if !function.has("sanitize_memtag") || function.has("presplitcoroutine") {
            return Self::default();
        }
        function.remove("sanitize_memtag");
        if !function.text_attribute("target-features").is_some_and(|features| features.contains("+mte")) {
            return Self::default();
        }

        let instructions = function.instructions();
        let mut locals = Self { exits: exits(&instructions), ..Self::default() };
        let order = has_reliable_scopes(&instructions).then(|| Order::of(function));
        for &alloca in instructions.iter().filter(|instruction| instruction.is(Opcode::ALLOCA)) {
            match place::object_size(module, alloca).filter(|_| is_in_entry(alloca)) {
                Some(size) => {
                    locals.variables.extend(Variable::plan(module, alloca, size, order.as_ref(), &locals.exits))
                }
                None if alloca.allocated_type().has_fixed_size() => locals.blocks.push(alloca),
                None => {}
            }
        }
        locals.tagged = locals.variables.iter().map(|variable| variable.alloca).chain(locals.blocks.clone()).collect();
        locals
    }

    pub fn is_tagged(&self, alloca: Value) -> bool {
        self.tagged.contains(&alloca)
    }

    pub fn is_empty(&self) -> bool {
        self.tagged.is_empty()
    }
}

impl Variable {
    /// `None` if no access to it can be a bad one. With no `order`, it is tagged for the whole call.
    fn plan(module: Module, alloca: Value, size: i64, order: Option<&Order>, exits: &[Value]) -> Option<Self> {
        let markers = |name| alloca.users().into_iter().filter(|user| user.calls(name)).collect::<Vec<_>>();
        let (starts, all_ends) = (markers("llvm.lifetime.start"), markers("llvm.lifetime.end"));
        let Some(order) = order else {
            let is_safe = escape::known_uses(module, alloca).is_some_and(|uses| uses.loans.is_empty());
            let tagged = Period::Scope(Scope { last_ends: exits.into(), ..Scope::default() });
            return (!is_safe).then_some(Self { alloca, size, tagged });
        };
        let is_late = |uses: &[Value]| !starts.is_empty() && !order.reached(&all_ends, &starts, uses).is_empty();
        let uses = escape::known_uses(module, alloca).filter(|uses| !is_late(&uses.accesses) && !is_late(&uses.loans));
        let tagged = match uses {
            Some(uses) if uses.loans.is_empty() => return None,
            Some(uses) if size <= LARGEST_LENT => Period::Loans(uses.loans),
            _ if starts.is_empty() => {
                Period::Scope(Scope { start: Start::FirstUse, last_ends: exits.into(), ..Scope::default() })
            }
            _ => Period::Scope(Scope::of(alloca, starts, &all_ends, order, exits)),
        };
        Some(Self { alloca, size, tagged })
    }
}

impl Scope {
    fn of(alloca: Value, starts: Vec<Value>, all_ends: &[Value], order: &Order, exits: &[Value]) -> Self {
        let (mut last_ends, ends): (Vec<_>, Vec<_>) = all_ends.iter().partition(|&&end| only_returns_after(end));
        let (in_scope, after_scope) = (order.reached(&starts, all_ends, exits), order.reached(&ends, &starts, exits));
        last_ends.extend(exits.iter().filter(|exit| in_scope.contains(exit)));
        let is_only_after = |exit: &Value| after_scope.contains(exit) && !in_scope.contains(exit);
        let uses: Vec<_> = alloca.users().into_iter().filter(|user| !user.calls("llvm.lifetime.")).collect();
        let is_whole_call = ends.is_empty() && starts.iter().all(|&start| is_in_entry(start));
        let start = if is_whole_call && order.reached(all_ends, &[], &uses).is_empty() {
            Start::FirstUse
        } else {
            Start::Markers(starts)
        };
        Self { exits_after: exits.iter().copied().filter(is_only_after).collect(), start, ends, last_ends }
    }
}

fn is_in_entry(instruction: Value) -> bool {
    instruction.block().function().blocks().next() == Some(instruction.block())
}

/// Whether the markers of scopes say all about when a local is in use.
fn has_reliable_scopes(instructions: &[Value]) -> bool {
    instructions.iter().all(|instruction| match instruction.callee() {
        Some(_) if instruction.calls("llvm.lifetime.") => {
            instruction.arguments().last().is_some_and(|local| local.is(Opcode::ALLOCA) || local.is_constant())
        }
        // A `longjmp` enters and leaves scopes unseen.
        Some(callee) => {
            !(instruction.call_has("returns_twice") || (callee.is_function() && callee.has("returns_twice")))
        }
        None => true,
    })
}

/// Each way out of a function but a throw or a jump, after which the runtime clears tags.
pub fn exits(instructions: &[Value]) -> Vec<Value> {
    let tail_calls = instructions.iter().copied().filter(|instruction| instruction.must_be_tail_call());
    let mut exits: Vec<_> = tail_calls.collect();
    let left: HashSet<_> = exits.iter().map(|call| call.block()).collect();
    let is_exit = |instruction: &Value| matches!(instruction.opcode(), Some(Opcode::RETURN | Opcode::RESUME));
    exits.extend(instructions.iter().copied().filter(is_exit).filter(|exit| !left.contains(&exit.block())));
    exits
}

/// Whether the function goes straight on to return, and touches no memory on the way but its own scalars.
fn only_returns_after(end: Value) -> bool {
    let next = |instruction: &Value| {
        instruction.next().or_else(|| match *instruction.block().successors().collect::<Vec<_>>() {
            [only] => only.instructions().first().copied(),
            _ => None,
        })
    };
    let is_idle = |instruction: &Value| match instruction.opcode() {
        Some(Opcode::LOAD) => instruction.operand(0).is(Opcode::ALLOCA) && !instruction.is_volatile(),
        Some(Opcode::STORE | Opcode::ATOMIC_RMW | Opcode::CMPXCHG) => false,
        _ => instruction.callee().is_none() || instruction.calls("llvm.lifetime.end"),
    };
    std::iter::successors(Some(end), next)
        .take(256)
        .take_while(is_idle)
        .any(|instruction| instruction.is(Opcode::RETURN))
}
