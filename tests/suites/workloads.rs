//! SQLite and Lua, fully tagged, print what a plain build prints under glibc's loader.

use anyhow::Result;
use memtag_tests::workloads::Workload;
use memtag_tests::{Compiler, Lane, Trial, Way, trial};

pub fn trials() -> Vec<Trial> {
    // Each with words from the end of its output.
    let workloads = [
        ("sqlite", Workload::Sqlite, "\nok\n"),
        ("lua", Workload::Lua, "generational collection"),
        ("lua_as_cxx", Workload::LuaAsCxx, "generational collection"),
    ];
    let lanes = [Lane::User, Lane::Vm4K, Lane::Vm16K].into_iter();
    let pairs = lanes.flat_map(|lane| workloads.map(|workload| (lane, workload)));
    pairs
        .map(|(lane, (name, workload, ending))| {
            trial(format!("workloads/{name}@{lane}"), move || agrees_with_a_plain_build(workload, lane, ending))
        })
        .collect()
}

fn agrees_with_a_plain_build(workload: Workload, lane: Lane, ending: &str) -> Result<()> {
    let oracle = workload.run(workload.build(Compiler::Clang, &["-O0"])?, 1).way(Way::Glibc).outcome()?;
    oracle.succeeded()?.stdout_has(ending)?;
    let program = workload.build(Compiler::Memtag, &["-O2"])?;
    crate::compiler::expect_fully_tagged(&program)?;
    for way in [Way::Interpreter, Way::Command] {
        workload.run(program.clone(), 1).lane(lane).way(way).outcome()?.same_as(&oracle)?.stderr_matches("")?;
    }
    Ok(())
}
