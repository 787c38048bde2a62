//! One probe may serve several accesses. Generated functions check that on every path it is neither too far nor missing.

use super::Folder;
use anyhow::Result;
use fastrand::Rng;
use memtag_tests::{Trial, trials};
use std::fs;

const FUNCTIONS: usize = 120;

pub fn trials() -> Vec<Trial> {
    trials![shared_probes_are_exact_on_every_path]
}

fn shared_probes_are_exact_on_every_path() -> Result<()> {
    let (folder, mut random) = (Folder::new("paths")?, Rng::with_seed(1));
    let lines = (0..FUNCTIONS).map(|number| format!("FUNCTION({number}, READ(p, 0) {})\n", statements(&mut random, 3)));
    fs::write(folder.0.join("functions.h"), lines.collect::<String>())?;
    for level in ["-O0", "-O2"] {
        folder
            .sh(&format!("memtag-cc {level} -I. -I$PROJECT/tests/programs $PROJECT/tests/suites/compiler/paths.c"))?;
        folder.run("a.out").outcome()?.succeeded()?.stdout_matches(&format!("{} faults\n", FUNCTIONS * 64))?;
    }
    Ok(())
}

/// Code in the words of `paths.c`, nested at most `depth` deep.
fn statements(random: &mut Rng, depth: u32) -> String {
    let statement = |_| {
        let [pointer, other] = [(); 2].map(|()| if random.bool() { 'p' } else { 'q' });
        let (offset, bit) = (random.usize(..12), random.usize(..30));
        match random.usize(..if depth == 0 { 7 } else { 11 }) {
            0..=2 => format!("READ({pointer}, {offset}) "),
            3 | 4 => format!("WRITE({pointer}, {offset}) "),
            5 if bit % 2 == 0 => format!("{pointer} = {other} + {}; ", offset % 3),
            5 => format!("{{ __auto_type r = {pointer}; READ(r, {offset}) if (CHOSEN({bit})) {{ READ(r, 6) }} }} "),
            6 if offset < 8 => format!("CALL({bit}) "),
            6 => format!("if (CHOSEN({bit})) return sum; "),
            7 => format!("if (CHOSEN({bit})) {{ {} }} ", statements(random, depth - 1)),
            8 => format!("REPEAT({bit}) {{ {} }} ", statements(random, depth - 1)),
            _ => {
                let [one, two] = [(); 2].map(|()| statements(random, depth - 1));
                format!("if (CHOSEN({bit})) {{ {one} }} else {{ {two} }} ")
            }
        }
    };
    (0..=depth).map(statement).collect()
}
