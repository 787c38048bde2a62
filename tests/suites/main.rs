//! The end-to-end tests: the programs under `tests/programs/`, and the functions in the files beside this one.

mod build_systems;
mod compiler;
mod damaged;
mod damages;
mod debian_programs;
mod debugger;
mod descriptors;
mod installation;
mod lanes;
mod limits;
mod loader_command;
mod memtag_run;
mod patch;
mod search;
mod specimens;
mod symbolizer;
mod unknown_libc;
mod vm;
mod workloads;

use libtest_mimic::{Arguments, Trial};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use std::process::ExitCode;

/// The slowest come first, so that both jobs stay busy to the end.
const SUITES: &[fn() -> Vec<Trial>] = &[
    // One line a suite.
    workloads::trials,
    build_systems::trials,
    compiler::trials,
    installation::trials,
    debian_programs::trials,
    limits::trials,
    damaged::trials,
    unknown_libc::trials,
    descriptors::trials,
    vm::trials,
    lanes::trials,
    memtag_run::trials,
    symbolizer::trials,
    search::trials,
    loader_command::trials,
    debugger::trials,
];

fn main() -> anyhow::Result<ExitCode> {
    // Hundreds of programs are about to crash on purpose.
    setrlimit(Resource::RLIMIT_CORE, 0, getrlimit(Resource::RLIMIT_CORE)?.1)?;
    let mut arguments = Arguments::from_args();
    arguments.test_threads.get_or_insert(2);
    let functions = SUITES.iter().flat_map(|suite| suite());
    let mut trials: Vec<Trial> = functions.chain(memtag_tests::case::trials()?).collect();
    if let Some(list) = arguments.filter.take_if(|filter| filter.contains(',')) {
        trials.retain(|trial| list.split(',').any(|part| trial.name().contains(part)));
    }
    let conclusion = libtest_mimic::run(&arguments, trials);
    if !arguments.list {
        println!("{} passed, {} failed", conclusion.num_passed, conclusion.num_failed);
    }
    Ok(conclusion.exit_code())
}
