//! A function's control flow: what must come before an instruction, and what may come after it.

use crate::llvm::{Block, Opcode, Value};
use std::collections::{HashMap, HashSet};
use std::ops::RangeInclusive;

/// The blocks that can run. They are numbered in reverse postorder, so a block comes after all that dominate it.
pub struct Flow {
    pub blocks: Vec<Block>,
    pub successors: Vec<Vec<usize>>,
    pub predecessors: Vec<Vec<usize>>,
    /// For each block, the nearest one that is on every path to it.
    dominators: Vec<usize>,
    numbers: HashMap<Block, usize>,
    /// From the head to the tail of each loop. Such a range may hold some blocks that are outside the loop too.
    loops: Vec<RangeInclusive<usize>>,
}

impl Flow {
    pub fn of(function: Value) -> Self {
        let blocks = reverse_postorder(function);
        let numbers: HashMap<_, _> = blocks.iter().copied().zip(0..).collect();
        let edges = (0..).zip(&blocks).flat_map(|(from, block)| block.successors().map(move |to| (from, to)));
        let edges: Vec<(usize, usize)> = edges.map(|(from, to)| (from, numbers[&to])).collect();

        // Cooper, Harvey and Kennedy's iteration: a block's dominator is the common ancestor of its predecessors.
        let mut dominators = vec![usize::MAX; blocks.len()];
        dominators[0] = 0;
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            for &(from, to) in &edges {
                let old = if dominators[to] == usize::MAX { from } else { dominators[to] };
                let new = common_ancestor(&dominators, old, from);
                has_changed |= std::mem::replace(&mut dominators[to], new) != new;
            }
        }
        let loops = edges.iter().filter(|(from, to)| to <= from).map(|&(from, to)| to..=from).collect();
        let [mut successors, mut predecessors] = [(); 2].map(|()| vec![Vec::new(); blocks.len()]);
        for (from, to) in edges {
            successors[from].push(to);
            predecessors[to].push(from);
        }
        Self { blocks, successors, predecessors, dominators, numbers, loops }
    }

    /// The nearest other block on every path to `block`.
    pub fn dominator(&self, block: usize) -> Option<usize> {
        (block != 0).then(|| self.dominators[block])
    }

    /// The last block whose start is on every path to all of `instructions`.
    pub fn before_all(&self, instructions: impl IntoIterator<Item = Value>) -> usize {
        let blocks = instructions.into_iter().filter_map(|instruction| {
            let block = *self.numbers.get(&instruction.block())?;
            // A phi reads its operands before its block is entered.
            Some(if instruction.is(Opcode::PHI) { self.dominators[block] } else { block })
        });
        blocks.reduce(|one, other| common_ancestor(&self.dominators, one, other)).unwrap_or(0)
    }

    /// The last block on every path to `block` that runs at most once in a call. It may be `block` itself.
    pub fn outside_loops(&self, mut block: usize) -> usize {
        while self.loops.iter().any(|blocks| blocks.contains(&block)) {
            block = self.dominators[block];
        }
        block
    }

    /// Whether every path to the block `later` passes through `earlier`, or they are the same.
    pub fn dominates(&self, earlier: usize, mut later: usize) -> bool {
        while later > earlier {
            later = self.dominators[later];
        }
        later == earlier
    }
}

fn common_ancestor(dominators: &[usize], mut one: usize, mut other: usize) -> usize {
    while one != other {
        (one, other) = (one.min(other), dominators[one.max(other)]);
    }
    one
}

fn reverse_postorder(function: Value) -> Vec<Block> {
    let mut seen: HashSet<_> = function.blocks().take(1).collect();
    let mut path: Vec<_> = seen.iter().map(|&entry| (entry, entry.successors())).collect();
    let mut order = Vec::new();
    while let Some((block, successors)) = path.last_mut() {
        if let Some(next) = successors.find(|&next| seen.insert(next)) {
            path.push((next, next.successors()));
        } else {
            order.push(*block);
            path.pop();
        }
    }
    order.reverse();
    order
}

/// The place of each instruction in its block, for questions about paths.
pub struct Order(HashMap<Value, usize>);

impl Order {
    pub fn of(function: Value) -> Self {
        Self(function.blocks().flat_map(|block| block.instructions().into_iter().zip(0..)).collect())
    }

    /// Those of `goals` that some path from one of `starts` meets before any of `stops`.
    pub fn reached(&self, starts: &[Value], stops: &[Value], goals: &[Value]) -> HashSet<Value> {
        let by_block = |instructions: &[Value]| {
            let mut map: HashMap<_, Vec<_>> = HashMap::new();
            for instruction in instructions {
                map.entry(instruction.block()).or_default().push((self.0[instruction], *instruction));
            }
            map
        };
        let (stops, goals) = (by_block(stops), by_block(goals));
        let mut pending: Vec<_> = starts.iter().map(|start| (start.block(), self.0[start] + 1)).collect();
        let (mut entered, mut reached) = (HashSet::new(), HashSet::new());
        while let Some((block, from)) = pending.pop() {
            let stop = stops.get(&block).into_iter().flatten().map(|&(at, _)| at).filter(|&at| at >= from).min();
            let run = from..stop.unwrap_or(usize::MAX);
            let met = goals.get(&block).into_iter().flatten().filter(|(at, _)| run.contains(at));
            reached.extend(met.map(|&(_, goal)| goal));
            if stop.is_none() {
                pending.extend(block.successors().filter(|&next| entered.insert(next)).map(|next| (next, 0)));
            }
        }
        reached
    }
}
