//! The tags round an address.

use super::line::say;
use super::report::Report;
use crate::base::memory::Memory;
use memtag_mte::{Address, GRANULE, Tag};

const COLUMNS: usize = 16;
const ROW: usize = COLUMNS * GRANULE;
const ROWS: usize = 5;

/// A copy of the tags round one address.
pub struct TagMap {
    address: Address,
    /// `None` for an inaccessible granule.
    tags: [Option<Tag>; ROWS * COLUMNS],
}

fn first_granule(address: Address) -> Address {
    address.align_down(ROW) - ROWS / 2 * ROW
}

impl TagMap {
    pub fn around(memory: &Memory, address: Address) -> Self {
        Self { address, tags: core::array::from_fn(|index| memory.tag(first_granule(address) + index * GRANULE)) }
    }
}

impl Report {
    /// Writes `map`, unless it is empty.
    pub fn tag_map(&mut self, map: &TagMap) {
        if map.tags.iter().all(Option::is_none) {
            return;
        }
        self.out.text("Memory tags around the buggy address (one tag covers 16 bytes):\n");
        for (row, tags) in map.tags.chunks(COLUMNS).enumerate() {
            let start = first_granule(map.address) + row * ROW;
            say!(self.out, if row == ROWS / 2 { "=>{}:" } else { "  {}:" }, start);
            let faulty = (map.address - start) / GRANULE;
            for (column, tag) in tags.iter().enumerate() {
                self.out.text(if column == faulty {
                    "["
                } else if column == faulty + 1 {
                    "]"
                } else {
                    " "
                });
                match *tag {
                    Some(tag) => say!(self.out, "{}", tag),
                    None => self.out.text("-"),
                }
            }
            self.out.text(if faulty == COLUMNS - 1 { "]\n" } else { "\n" });
        }
    }
}
