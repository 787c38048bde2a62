//! `make bench`: ld-memtag and its peers, side by side in one boot of a real kernel and under qemu-aarch64.
//! It prints Markdown tables.
//!
//! Arguments choose the rows whose names contain one of them. `--quick` leaves out Scudo and the sanitizers.
//! With `--kinds` it counts the bugs that are caught instead.

mod emulator;
mod growth;
mod guest;
mod heap;
mod kinds;
mod peer;
mod programs;
mod real_programs;
mod start_up;
mod table;

use anyhow::{Result, bail, ensure};
use guest::Guest;
use std::cell::Cell;
use table::Target;

/// What the command line asks for.
struct Choice {
    parts: Vec<String>,
    quick: bool,
    matched: Cell<bool>,
}

impl Choice {
    fn wants(&self, row: &str) -> bool {
        let wanted = self.parts.is_empty() || self.parts.iter().any(|part| row.contains(part));
        self.matched.set(self.matched.get() || wanted);
        wanted
    }
}

fn main() -> Result<()> {
    let (flags, parts): (Vec<_>, _) = std::env::args().skip(1).partition(|word| word.starts_with('-'));
    if flags.iter().any(|flag| flag != "--quick" && flag != "--kinds") {
        bail!("usage: memtag-bench [--quick] [--kinds] [PART OF A ROW'S NAME]...");
    }
    let has = |wanted| flags.iter().any(|flag| flag == wanted);
    let choice = Choice { parts, quick: has("--quick"), matched: Cell::new(false) };
    if has("--kinds") {
        kinds::compare(&choice)?;
    } else {
        measure(&choice)?;
    }
    ensure!(choice.matched.get(), "no row's name contains any of {:?}", choice.parts);
    Ok(())
}

fn measure(choice: &Choice) -> Result<()> {
    let mut targets = count_instructions(&mut Guest::boot()?, choice)?;
    targets.extend(emulator::targets(choice)?);
    real_programs::code_sizes(choice)?;
    start_up::size(choice)?;
    table::print_targets(&targets);
    Ok(())
}

fn count_instructions(guest: &mut Guest, choice: &Choice) -> Result<Vec<Target>> {
    let mut targets = real_programs::targets(guest, choice)?;
    targets.extend(start_up::targets(guest, choice)?);
    targets.extend(heap::targets(guest, choice)?);
    heap::patterns(guest, choice)?;
    heap::flatness(guest, choice)?;
    growth::measure(guest, choice)?;
    Ok(targets)
}
