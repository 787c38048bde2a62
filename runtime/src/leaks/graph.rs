//! The live blocks, and which of them pointers lead to.
//!
//! Any aligned word counts as a pointer to a block if it has the block's tag and an address inside it. So a stale
//! pointer keeps nothing alive.

use super::pages::Pages;
use super::scratch::Scratch;
use crate::base::settings::{ignoring_tags, page_size};
use crate::heap;
use core::ops::Range;
use memtag_mte::{Address, Pointer, Tag};
use rustix::io;

/// What is known of a block.
#[derive(Clone, Copy, PartialEq)]
pub enum State {
    Unvisited,
    Reachable,
    /// It is leaked, and no other leak leads to it. Of leaks that lead to one another in a circle, one counts as such.
    DirectLeak,
    /// It is leaked, but would be reachable if a direct leak were.
    IndirectLeak,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub start: Pointer,
    pub size: usize,
    pub allocated_by: u32,
    pub state: State,
}

pub struct Graph {
    /// By address.
    pub nodes: Scratch<Node>,
    /// The indices of blocks that were reached, but are yet to be read.
    pending: Scratch<usize>,
    pages: Pages,
}

impl Graph {
    /// Lists the live blocks, while no other thread runs.
    pub fn of_heap() -> io::Result<Self> {
        let mut count = 0;
        heap::for_each_live_block(&mut |_| count += 1);
        let mut nodes = Scratch::with_capacity(count)?;
        heap::for_each_live_block(&mut |heap::Block { start, size, allocated_by, .. }| {
            nodes.push(Node { start, size, allocated_by, state: State::Unvisited });
        });
        Ok(Self { nodes, pending: Scratch::with_capacity(count)?, pages: Pages::new() })
    }

    /// Marks all that `root` leads to as reachable.
    pub fn reach_from(&mut self, root: Range<Address>) {
        self.scan_pages(root, Tag::ZERO, State::Reachable);
        self.follow(State::Reachable);
    }

    /// Marks a block, and all that it leads to, as reachable.
    pub fn reach(&mut self, index: usize) {
        self.mark(index, State::Reachable);
        self.follow(State::Reachable);
    }

    /// Marks the blocks that are left as leaks.
    pub fn classify_leaks(&mut self) {
        for index in 0..self.nodes.len() {
            if self.nodes[index].state == State::Unvisited {
                self.mark(index, State::IndirectLeak);
                self.follow(State::IndirectLeak);
                self.nodes[index].state = State::DirectLeak;
            }
        }
    }

    fn mark(&mut self, index: usize, state: State) {
        let node = &mut self.nodes[index];
        match node.state {
            State::Unvisited => self.pending.push(index),
            // It was read when it was taken for one.
            State::DirectLeak => {}
            State::Reachable | State::IndirectLeak => return,
        }
        node.state = state;
    }

    /// Gives `state` to all that the pending blocks lead to.
    fn follow(&mut self, state: State) {
        while let Some(index) = self.pending.pop() {
            let Node { start, size, .. } = self.nodes[index];
            let bytes = start.address()..start.address() + size;
            // Only a block that starts or covers a page can have one that is protected.
            if size >= page_size() || bytes.start.get().is_multiple_of(page_size()) {
                self.scan_pages(bytes, start.tag(), state);
            } else {
                self.scan(bytes, state);
            }
        }
    }

    fn scan_pages(&mut self, range: Range<Address>, tag: Tag, state: State) {
        self.pages.for_each_used(range, tag, &mut |part| self.scan(part, state));
    }

    /// Marks the blocks that the words in a readable `range` point to.
    fn scan(&mut self, range: Range<Address>, state: State) {
        let (Some(lowest), Some(highest)) = (self.nodes.first(), self.nodes.last()) else { return };
        let heap = lowest.start.address()..=highest.start.address() + highest.size;
        ignoring_tags(|| {
            for place in (range.start.align_up(8).get()..range.end.align_down(8).get()).step_by(8) {
                // SAFETY: it is aligned, and the caller found it readable.
                let word = unsafe { (place as *const Pointer).read_volatile() };
                if heap.contains(&word.address())
                    && let Some(index) = self.target_of(word)
                {
                    self.mark(index, state);
                }
            }
        });
    }

    fn target_of(&self, word: Pointer) -> Option<usize> {
        let index = self.nodes.partition_point(|node| node.start.address() <= word.address()).checked_sub(1)?;
        let Node { start, size, .. } = self.nodes[index];
        (word.tag() == start.tag() && word.address() - start.address() < size.max(1)).then_some(index)
    }
}
