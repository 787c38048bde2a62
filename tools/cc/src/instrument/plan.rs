//! Which accesses need a probe, and which probes can serve several.
//!
//! An object's end never moves. So a probe holds for all the code after it, and for all the bytes before its last.

use super::access::{self, Access, Extent};
use super::flow::Flow;
use super::locals::Locals;
use super::place::{self, Indexed};
use super::{reloads, tags};
use crate::llvm::{Module, Opcode, Value};
use std::collections::{HashMap, HashSet};

/// How many blocks or earlier probes a search may look at. That keeps the time linear in a function's size.
const PATIENCE: usize = 48;

/// A probe of `width` bytes at `offset` from `base`, on behalf of `access`.
#[derive(Clone, Copy)]
pub struct Probe {
    pub access: Access,
    pub base: Value,
    pub offset: i64,
    pub width: i64,
}

impl Probe {
    pub fn end(&self) -> i64 {
        self.offset.saturating_add(self.width)
    }
}

/// A check that is to be added.
pub enum Planned {
    /// A probe, and the instruction that it goes before.
    Bytes { probe: Probe, before: Value },
    /// One for an access whose length is known only when it runs.
    Vector(Access),
}

/// A probe and its place.
struct Placed {
    probe: Probe,
    before: Value,
    block: usize,
    /// Names a stretch of code in which, once one instruction runs, all the later ones do.
    stretch: usize,
}

struct Planner<'a> {
    module: Module,
    flow: &'a Flow,
    placed: Vec<Placed>,
    reloads: HashMap<Value, Value>,
    /// Their numbers. A base that was loaded again counts as its first value.
    by_base: HashMap<Value, Vec<usize>>,
    /// For each block so far, the stretches that it starts and ends in.
    stretches: Vec<[usize; 2]>,
}

/// Plans a probe for each access that may pass the end of a tagged object, unless other probes answer for it.
pub fn of(module: Module, flow: &Flow, locals: &Locals) -> Vec<Planned> {
    let mut planner = Planner {
        module,
        flow,
        placed: Vec::new(),
        reloads: reloads::of(flow),
        by_base: HashMap::new(),
        stretches: Vec::new(),
    };
    let (mut vectors, mut names) = (Vec::new(), 0..);
    let mut new_stretch = || names.next().expect("it has no end");
    for (block, instructions) in flow.blocks.iter().map(|block| block.instructions()).enumerate() {
        let first = planner.continued_stretch(block).unwrap_or_else(&mut new_stretch);
        let mut stretch = first;
        for instruction in instructions {
            let accesses = access::of(module, instruction);
            for &access in accesses.iter().filter(|access| may_overflow(module, access, locals)) {
                match access.extent {
                    Extent::Bytes(width) => planner.add(access, width, block, stretch),
                    _ => vectors.push(Planned::Vector(access)),
                }
            }
            // What a call or a volatile access does may be seen before a later access is reached, or in its place.
            let is_seen = may_not_return(instruction) || accesses.iter().any(|access| access.is_volatile);
            // Before its scope starts, a local lacks the tag that a probe looks for.
            let tags_local =
                instruction.calls("llvm.lifetime.start") && instruction.arguments().any(|it| locals.is_tagged(it));
            if is_seen || tags_local {
                stretch = new_stretch();
            }
        }
        planner.stretches.push([first, stretch]);
    }
    let bytes = planner.placed.into_iter().map(|Placed { probe, before, .. }| Planned::Bytes { probe, before });
    bytes.chain(vectors).collect()
}

fn may_not_return(instruction: Value) -> bool {
    let is_trap = || instruction.callee_name().ends_with("trap");
    instruction.callee().is_some() && (!instruction.calls("llvm.") || is_trap())
}

fn may_overflow(module: Module, access: &Access, locals: &Locals) -> bool {
    let root = place::root(access.pointer);
    // An untagged local has SP's top byte, whose padding is that of the whole stack.
    let has_no_padding = (root.is(Opcode::ALLOCA) && !locals.is_tagged(root))
        || root.calls("llvm.threadlocal.address")
        || (root.is_function() && root == access.pointer)
        || (is_whole_granules(module, root) && is_table_lookup(module, access));
    let is_inside = matches!(access.extent, Extent::Bytes(width) if place::is_inside(module, access.pointer, width));
    !has_no_padding && !is_inside
}

fn is_whole_granules(module: Module, object: Value) -> bool {
    place::object_size(module, object).is_some_and(|size| size > 0 && tags::padding(size) == 0)
}

/// Whether `access` loads one element by its index. The code generator keeps such a load as it is, so its own fault
/// tells as much as a probe's.
fn is_table_lookup(module: Module, access: &Access) -> bool {
    let is_scalar = access.instruction.is(Opcode::LOAD) && !access.instruction.kind().is_vector();
    let fills_element = |it: Indexed| matches!(access.extent, Extent::Bytes(width) if width == it.element_size);
    is_scalar && Indexed::of(module, access.pointer).is_some_and(fills_element)
}

impl Planner<'_> {
    fn add(&mut self, access: Access, width: i64, block: usize, stretch: usize) {
        let (base, offset) = place::base_and_offset(self.module, access.pointer);
        let probe = Probe { access, base, offset, width };
        let first_value = self.reloads.get(&base).copied().unwrap_or(base);
        if self.is_probed(first_value, probe.end(), block) {
            return;
        }
        let others = self.by_base.entry(first_value).or_default();
        let mut recent = others.iter().copied().rev().take(PATIENCE);
        match recent.find(|&other| self.placed[other].stretch == stretch && self.placed[other].probe.base == base) {
            Some(other) if !access.is_volatile => self.placed[other].probe = probe,
            _ => {
                others.push(self.placed.len());
                let hoisted = self.before_loops(base, block, stretch).filter(|_| !access.is_volatile);
                let before = hoisted.map_or(access.instruction, |block| self.flow.blocks[block].terminator());
                self.placed.push(Placed { probe, before, block: hoisted.unwrap_or(block), stretch });
            }
        }
    }

    /// The block from which `stretch` enters the outermost loop round `block` in which `base` does not change.
    fn before_loops(&self, base: Value, mut block: usize, stretch: usize) -> Option<usize> {
        let mut found = None;
        while let Some(dominator) = self.flow.dominator(block)
            && self.stretches[dominator][1] == stretch
            && self.flow.blocks[dominator].terminator().callee().is_none()
            && !self.is_made_in(base, block)
        {
            if self.flow.predecessors[block].iter().any(|&from| from >= block) {
                found = Some(dominator);
            }
            block = dominator;
        }
        found
    }

    fn is_made_in(&self, value: Value, block: usize) -> bool {
        value.is_instruction() && value.block() == self.flow.blocks[block]
    }

    /// Whether each path to this point of `block` has a probe that reaches `end` bytes from `base`.
    fn is_probed(&self, base: Value, end: i64, block: usize) -> bool {
        let (mut pending, mut seen) = (vec![(base, end, block)], HashSet::new());
        while let Some((base, end, block)) = pending.pop() {
            let others = self.by_base.get(&base).into_iter().flatten().map(|&other| &self.placed[other]);
            if others.rev().take(PATIENCE).any(|it| it.probe.end() >= end && self.flow.dominates(it.block, block)) {
                continue;
            }
            let is_made_here = self.is_made_in(base, block);
            if block == 0 || (is_made_here && !base.is(Opcode::PHI)) || seen.len() > PATIENCE {
                return false;
            }
            for &from in &self.flow.predecessors[block] {
                let pointer = if is_made_here { base.coming_from(self.flow.blocks[from]) } else { base };
                let (base, offset) = place::base_and_offset(self.module, pointer);
                let need = (base, end.saturating_add(offset), from);
                pending.extend(seen.insert(need).then_some(need));
            }
        }
        true
    }

    /// The stretch that the dominator of `block` ends in, if all paths from there come here with nothing to stop them.
    fn continued_stretch(&self, block: usize) -> Option<usize> {
        let dominator = self.flow.dominator(block).filter(|dominator| block - dominator < PATIENCE)?;
        let goes_on = |between: usize| {
            let (is_whole, next) =
                (self.stretches[between][0] == self.stretches[between][1], &self.flow.successors[between]);
            (is_whole || between == dominator)
                && !next.is_empty()
                && next.iter().all(|&next| between < next && next <= block)
        };
        (dominator..block).all(goes_on).then(|| self.stretches[dominator][1])
    }
}
